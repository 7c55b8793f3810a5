//! Whether the target's memory is what the source's allows, where an event lets others see it.
//!
//! Once it is, the target goes on with the source's memory, which allows no less. The two then read the same terms again.

use crate::call::Loan;
use crate::event::{Action, Atomic, Event};
use crate::logic::Depth;
use crate::memory::{Data, Entry, Log, Range};
use crate::objects::Kind;
use crate::rights::{Change, Right, Rights};
use crate::run::Run;
use crate::state::{State, settled};
use crate::{Side, Theory};
use itertools::Itertools;
use std::collections::BTreeMap;
use vouch_function::promises::Use;
use vouch_term::Term;

/// A longer range is compared at one unknown place in it.
const MOST_BYTES: u64 = 64;
const DIFFERS: &str = "other code may see other contents of memory here than it does in the source";

/// Where two logs may differ.
#[derive(Default)]
struct Difference {
    /// Each with the paths on which it may.
    ranges: BTreeMap<Range, Term>,
    /// The paths on which they may differ anywhere.
    anywhere: Vec<Term>,
}

impl<'r> Run<'r, '_> {
    pub fn hold_memory(&mut self, state: &mut State, event: &Event<'r>, loans: &[Loan]) {
        let (theirs, guard) = (&event.world, state.guard);
        (state.world.rights, state.world.lives) = (theirs.rights, theirs.lives);
        let is_seen = match &event.action {
            // What is written only in part still shows what was there.
            Action::Call { call, .. } => !call.promises.effects.other.is_empty(),
            Action::Leave { .. } => true,
            _ => false,
        };
        if is_seen {
            self.require_refinement(guard, state.world.shared, theirs.shared);
            state.world.shared = theirs.shared;
        } else if self.refines(guard, state.world.shared, theirs.shared, event.action.releases(self.theory)) {
            state.world.shared = theirs.shared;
        } else {
            let after = self.prover.memory.rights.after(Change::Lose(theirs.rights, event.moment));
            let agrees = self.agreement_of(guard, state.world.shared, theirs.shared, &mut |run, byte| match &event
                .action
            {
                Action::Call { call, arguments, .. } => {
                    let used = arguments
                        .iter()
                        .zip(&call.arguments)
                        .filter(|(_, it)| !(it.1.usage & call.promises.effects.arguments).is_empty());
                    Term::any(used.flat_map(|it| it.0).map(|value| value.object.equals(byte.object)))
                }
                action => {
                    let is_lost = Term::from(action.releases(run.theory))
                        & !run.prover.memory.rights.permits(after, Right::Write, byte);
                    let (Action::Access { atomic, .. }, Some(range)) = (action, action.range()) else { return is_lost };
                    let is_accessed = range.holds(byte);
                    // Whoever reads what a store overwrites, and not the store, races with the write of it.
                    let overwrites = matches!(atomic, Atomic::Store(_)) && run.theory == Theory::Language;
                    if overwrites { is_lost & !is_accessed } else { is_lost | is_accessed }
                }
            });
            self.require(guard, agrees, DIFFERS);
        }
        self.hold_locals(state, event, loans);
    }

    fn hold_locals(&mut self, state: &mut State, event: &Event<'r>, loans: &[Loan]) {
        let guard = state.guard;
        for (&id, theirs) in event.world.locals.iter().filter(|(id, _)| self.is_common(**id)).collect_vec() {
            let (ours, is_unaliased) =
                (state.world.locals.get(&id).copied(), matches!(self.prover.objects.get(id).kind, Kind::Unaliased(_)));
            let lent = |usage: Use| {
                Term::any(loans.iter().filter(|it| it.object == id && it.usage.intersects(usage)).map(|it| it.when))
            };
            if self.is_own_stack(id.term()) {
                let is_reached =
                    theirs.is_alive & (lent(Use::all()) | ours.map_or(Term::FALSE, |ours| ours.has_escaped));
                self.require(
                    guard & is_reached,
                    ours.map_or(Term::FALSE, |ours| ours.is_alive),
                    "a stack object may be dead while other code can reach it",
                );
            }
            let Some(mut ours) = ours else { continue };
            let is_private = theirs.is_alive & !theirs.has_escaped & !ours.has_escaped;
            // An object that the source has let out and the target has not has no bytes to compare with.
            let is_lost = theirs.has_escaped & !ours.has_escaped;
            let is_seen = lent(Use::all()) | (is_unaliased && matches!(event.action, Action::Leave { .. })).into();
            self.require(guard & is_seen, !is_lost, DIFFERS);
            self.require_refinement(guard & is_private & is_seen, ours.contents, theirs.contents);
            if !is_unaliased && event.action.releases(self.theory) {
                let after = self.prover.memory.rights.after(Change::Lose(theirs.rights, event.moment));
                let unseen = guard & is_private & !is_seen;
                ours.owes = ours.owes
                    | crate::state::decided(is_lost, guard)
                    | (is_private & !is_seen & !self.agrees_where_lost(unseen, ours.contents, theirs.contents, after));
                ours.owes = crate::state::decided(ours.owes, guard);
            }
            if (guard & !(is_private & is_seen)).is_zero() {
                ours.contents = theirs.contents;
            }
            ours.rights = theirs.rights;
            state.world.change_local(id, |local| *local = ours);
        }
    }

    fn agrees_where_lost(&mut self, guard: Term, ours: Log, theirs: Log, after: Rights) -> Term {
        let agrees = self.agreement_of(guard, ours, theirs, &mut |run, byte| {
            !run.prover.memory.rights.permits(after, Right::Write, byte)
        });
        if self.facts.plainly(guard, agrees) { Term::TRUE } else { agrees }
    }

    pub fn require_refinement(&mut self, guard: Term, ours: Log, theirs: Log) {
        if !self.in_step(guard, ours, theirs) {
            let agrees = self.agreement_of(guard, ours, theirs, &mut |_, _| Term::TRUE);
            self.require(guard, agrees, DIFFERS);
        }
    }

    /// Whether the target's log is known to refine the source's. Unless it `matters`, z3 is not asked about aliasing.
    fn refines(&mut self, guard: Term, ours: Log, theirs: Log, matters: bool) -> bool {
        self.in_step(guard, ours, theirs) || {
            let agrees = self.agreement_of(guard, ours, theirs, &mut |_, _| Term::TRUE);
            self.holds(guard, agrees, if matters { Depth::Deep } else { Depth::Shallow })
        }
    }

    /// Goes back through both logs at once. `step` is shown two entries that are not merges, and gives the logs to go on with.
    fn descend(
        &mut self,
        guard: Term,
        ours: Log,
        theirs: Log,
        mut step: impl FnMut(&mut Self, Term, Log, Log) -> Option<(Log, Log)>,
    ) {
        let mut pending = BTreeMap::from([((ours.max(theirs), ours, theirs), guard)]);
        while let Some(((_, ours, theirs), guard)) = pending.pop_last() {
            let next = match (self.prover.memory.entry(ours), self.prover.memory.entry(theirs)) {
                _ if ours == theirs || guard.is_zero() => continue,
                (Entry::Merge { condition, then, otherwise }, other)
                    if ours > theirs || !matches!(other, Entry::Merge { .. }) =>
                {
                    vec![(then, theirs, condition), (otherwise, theirs, !condition)]
                }
                (_, Entry::Merge { condition, then, otherwise }) => {
                    vec![(ours, then, condition), (ours, otherwise, !condition)]
                }
                _ => Vec::from_iter(step(self, guard, ours, theirs).map(|(ours, theirs)| (ours, theirs, Term::TRUE))),
            };
            for (ours, theirs, when) in next {
                let known = pending.entry((ours.max(theirs), ours, theirs)).or_insert(Term::FALSE);
                *known = *known | (guard & when);
            }
        }
    }

    /// Whether the two make the same writes in the same order, which needs no reasoning about aliasing.
    fn in_step(&mut self, guard: Term, ours: Log, theirs: Log) -> bool {
        let mut conditions = Vec::new();
        self.descend(guard, ours, theirs, |run, guard, ours, theirs| {
            let same = |a: Term, b: Term| a.under(guard).equals(b.under(guard));
            let (condition, next) = match (run.prover.memory.entry(ours), run.prover.memory.entry(theirs)) {
                (
                    Entry::Write { before, range, data },
                    Entry::Write { before: earlier, range: place, data: allowed },
                ) if range.bytes == place.bytes => {
                    let covers = match (allowed, data) {
                        (Data::Value(allowed), Data::Value(value)) | (Data::Fill(allowed), Data::Fill(value)) => {
                            settled(allowed, guard).covers(settled(value, guard))
                        }
                        _ => (allowed == data).into(),
                    };
                    (
                        covers & same(range.object, place.object) & same(range.address, place.address),
                        Some((before, earlier)),
                    )
                }
                (Entry::Acquire { before, fresh, .. }, Entry::Acquire { before: earlier, fresh: theirs, .. }) => {
                    ((fresh == theirs).into(), Some((before, earlier)))
                }
                (
                    Entry::Replace { before, object, contents },
                    Entry::Replace { before: earlier, object: theirs, contents: allowed },
                ) if object == theirs => (run.in_step(guard, contents, allowed).into(), Some((before, earlier))),
                _ => (Term::FALSE, None),
            };
            conditions.push((guard, condition));
            next.filter(|_| !condition.is_zero())
        });
        let depth = |condition: Term| if condition.is_zero() { Depth::Plain } else { Depth::Shallow };
        conditions.sort_by_key(|(_, condition)| !condition.is_zero());
        conditions.into_iter().all(|(guard, condition)| self.holds(guard, condition, depth(condition)))
    }

    fn difference(&mut self, guard: Term, ours: Log, theirs: Log) -> Difference {
        let mut difference = Difference::default();
        self.descend(guard, ours, theirs, |run, guard, ours, theirs| {
            let entries = [ours, theirs].map(|log| run.prover.memory.entry(log));
            let is_local = |entry: &Entry| matches!(entry, Entry::Write { .. } | Entry::Replace { .. });
            let place = match entries {
                [Entry::Acquire { before, fresh, .. }, Entry::Acquire { before: earlier, fresh: same, .. }]
                    if fresh == same =>
                {
                    return Some((before, earlier));
                }
                [a, b] if is_local(&a) && (ours > theirs || !is_local(&b)) => 0,
                [_, b] if is_local(&b) => 1,
                [_, Entry::Dead] => return None,
                _ => {
                    difference.anywhere.push(guard);
                    return None;
                }
            };
            let (before, range) = match entries[place] {
                Entry::Write { before, range, .. } => (before, range),
                Entry::Replace { before, object, .. } => (before, run.extent(object)),
                _ => return None,
            };
            let known = difference.ranges.entry(range).or_insert(Term::FALSE);
            *known = *known | guard;
            Some(if place == 0 { (before, theirs) } else { (ours, before) })
        });
        difference
    }

    /// All of an object, or all addresses if its extent is not known.
    fn extent(&self, object: Term) -> Range {
        let (known, width) =
            (self.prover.objects.known(object).map(|id| self.prover.objects.get(id)), self.prover.objects.pointer);
        let extent = known.and_then(|it| Some((it.base, it.bytes[Side::Source].or(it.bytes[Side::Target])?)));
        let (address, bytes) = extent.unwrap_or((Term::zero(width), Term::ones(width)));
        Range { object, address, bytes }
    }

    /// Whether each byte for which `is_seen` holds is one that the source's allows.
    fn agreement_of(
        &mut self,
        guard: Term,
        ours: Log,
        theirs: Log,
        is_seen: &mut dyn FnMut(&mut Self, Range) -> Term,
    ) -> Term {
        let Difference { ranges, anywhere } = self.difference(guard, ours, theirs);
        let mut all = Term::TRUE;
        let everything = (!anywhere.is_empty()).then(|| {
            let object = self.unknown(vouch_function::value::OBJECT);
            (self.extent(object), Term::any(anywhere))
        });
        for (range, reached) in ranges.into_iter().chain(everything) {
            // The context never saw an object that only the source lets out.
            if self.prover.objects.known(range.object).is_some_and(|id| id.is_local() && !self.is_common(id)) {
                continue;
            }
            let bytes = match range.length().filter(|length| *length <= MOST_BYTES) {
                Some(length) => (0..length).map(|at| (Term::TRUE, range.part(at, 1))).collect(),
                None => {
                    let offset = self.unknown(range.address.width());
                    vec![(offset.unsigned_less(range.bytes), Range::new(range.object, range.address + offset, 1))]
                }
            };
            for (is_inside, byte) in bytes {
                let [allowed, actual] = [theirs, ours].map(|log| settled(self.prover.memory.read(log, byte), reached));
                let covers = allowed.covers(actual);
                if self.spend(1).is_err() {
                    return Term::FALSE;
                } else if !self.facts.plainly(reached, covers) {
                    all = !(!all).or_opaquely(reached.restrict(guard) & is_inside & is_seen(self, byte) & !covers);
                }
            }
        }
        all
    }
}
