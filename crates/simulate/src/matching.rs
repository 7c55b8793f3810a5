//! Holding each event of the target to the source's next one (`ProgramEvent.le` and `input_match`).
//!
//! Which event that is may depend on the path. Besides matching one for one, the published rules let an ordering be
//! strengthened, a fence or an unused load be added, and a fence absorb the one right after it.

use crate::agreement::clears_too;
use crate::event::{Action, Atomic, Event};
use crate::logic::Depth;
use crate::objects::Kind;
use crate::remedy::remedies;
use crate::run::{Progress, Run, Stop};
use crate::state::{State, settled};
use crate::unordered::is_unordered;
use crate::{Side, Theory};
use vouch_function::ir::Ordering;
use vouch_function::promises::{Heap, Traits};
use vouch_function::value::Value;
use vouch_term::Term;

impl<'r> Run<'r, '_> {
    pub fn meet(&mut self, state: &mut State, action: &Action<'r>) -> Progress<Vec<Value>> {
        let (mut states, mut answers) = (Vec::new(), Vec::<Value>::new());
        let matches = self.matches(state.guard, action)?;
        let whole = Term::any(matches.iter().map(|(guard, _)| *guard));
        for (guard, event) in matches {
            let mut taken = State { guard, ..state.clone() };
            let own = match event {
                Some(event) => self.take(&mut taken, action, &event)?,
                None => self.introduce(&mut taken, action)?,
            };
            let when = guard.restrict(whole);
            answers = if answers.is_empty() {
                own
            } else {
                own.into_iter().zip(answers).map(|(own, others)| own.when(when, others)).collect()
            };
            states.push(taken);
        }
        match State::join(states, &mut self.prover.memory) {
            Some(joined) => *state = joined,
            None => state.guard = Term::FALSE,
        }
        Ok(answers)
    }

    /// The source's events that `action` is, each with the paths on which it is. `None` where the target adds it.
    pub fn matches(&mut self, mut remaining: Term, action: &Action<'r>) -> Progress<Vec<(Term, Option<Event<'r>>)>> {
        let (mut matches, mut added) = (Vec::new(), self.store_late(remaining, action, false));
        remaining = remaining & !added;
        while self.events.get(self.first_pending).is_some_and(|event| event.pending.is_zero()) {
            self.first_pending += 1;
        }
        for place in self.first_pending..self.events.len() {
            let mut guard = remaining & self.events[place].pending;
            if guard.is_zero() {
                continue;
            }
            let event = self.events[place].clone();
            let is_hasty = !self.plan.is_thorough && (action.is_cut() || event.action.is_cut());
            let (may_drop, may_add) = (self.may_drop(&event), !is_hasty && self.may_add(action));
            // Where there is no other choice, the operands are left to be proved equal later.
            let agreement = self.agreement(guard, action, &event.action);
            let is_plain = agreement.is_some_and(|agrees| self.facts.plainly(guard, agrees));
            let fits = is_plain
                || agreement.is_some_and(|agrees| !(may_drop || may_add) || self.holds(guard, agrees, Depth::Words));
            let is_sure = fits && (guard == remaining || (is_plain && !action.is_cut()));
            if !fits && may_drop {
                self.events[place].pending = event.pending & !guard;
                self.drop_event(guard, &event);
                continue;
            }
            if !fits {
                self.note_early(action, &event);
                let late = self.store_late(guard, action, true);
                (added, remaining, guard) = (added | late, remaining & !late, guard & !late);
                if guard.is_zero() {
                    continue;
                }
            }
            let is_impossible =
                !(is_sure && is_plain) && (fits || may_add) && self.holds(guard, Term::FALSE, Depth::Shallow);
            match () {
                () if is_impossible => {}
                () if fits => {
                    self.matched.extend([
                        (Side::Source, event.site.block, action.is_cut()),
                        (Side::Target, self.block, action.is_cut()),
                    ]);
                    self.note_passed(guard, &event, true);
                    matches.push((guard, Some(event.clone())));
                }
                () if may_add => added = added | guard,
                () => self.mismatch(guard, action, &event, is_hasty)?,
            }
            if is_impossible || fits || !may_add {
                self.events[place].pending = event.pending & !guard;
            }
            remaining = remaining & !guard;
            if remaining.is_zero() {
                break;
            }
        }
        self.require(remaining, Term::FALSE, "it may go on where the source does not");
        matches.extend((!added.is_zero()).then_some((added, None)));
        Ok(matches)
    }

    fn mismatch(&mut self, guard: Term, action: &Action<'r>, event: &Event<'r>, is_hasty: bool) -> Progress {
        // The target's atomic access may have been taken for a plain one, where the source's object is known to escape later.
        if let Action::Access { pointer, .. } = event.action
            && !self.locals_of(pointer).is_empty()
        {
            let known = self.learnt.published.len();
            self.learnt.published.extend(&self.trail.private_atomics);
            if self.learnt.published.len() > known {
                return Err(Stop::Retry);
            }
        }
        let why = || {
            format!(
                "its {} stands where the source has its {}, on line {}",
                action.describe(),
                event.action.describe(),
                event.line
            )
        };
        let outcome = match is_hasty {
            true if self.holds(guard, Term::FALSE, Depth::Shallow) => Ok(()),
            true => self.stuck(why()),
            false => self.prove(guard, Term::FALSE, why),
        };
        match outcome {
            Err(Stop::Stuck(obstacle, _)) => {
                Err(Stop::Stuck(obstacle, remedies([(&event.action, &event.site), (action, &self.site())])))
            }
            other => other,
        }
    }

    /// Whether the source might as well not make it.
    fn may_drop(&self, event: &Event<'r>) -> bool {
        self.theory != Theory::Traces
            && match &event.action {
                // A store that goes is still in the source's memory, which must be overwritten before it is seen.
                Action::Access { atomic, access, .. } => {
                    let is_optional = matches!(atomic, Atomic::Load) || self.theory == Theory::Language;
                    is_optional && is_unordered(access)
                }
                Action::Call { call, arguments, .. } => match call.promises.heap {
                    _ if call.promises.may_synchronise() || !call.promises.traits.contains(Traits::WILLRETURN) => false,
                    Some(Heap::Allocates { .. }) => !event.is_repeated,
                    Some(Heap::Frees(place)) => arguments.get(place).into_iter().flatten().all(|pointer| {
                        let made =
                            self.prover.objects.known(pointer.object).map(|id| &self.prover.objects.get(id).kind);
                        pointer.bits.is_zero()
                            || matches!(made, Some(Kind::Heap(moment)) if self.elided.contains(moment))
                    }),
                    None => call.promises.only_reads(),
                },
                _ => false,
            }
    }

    fn drop_event(&mut self, guard: Term, event: &Event<'r>) {
        self.note_passed(guard, event, false);
        // The source may be taken to get a small allocation, if that is all that it asks for.
        if let Action::Call { call, arguments, .. } = &event.action
            && let Some(Heap::Allocates { .. }) = call.promises.heap
        {
            self.elided.insert(event.moment);
            let id = self.prover.objects.place(Kind::Heap(event.moment), 1, event.moment);
            if arguments.iter().flatten().all(|value| value.bits.value().is_some_and(|size| size < 1 << 12)) {
                self.facts.assume(guard, self.prover.objects.get(id).base.is_nonzero());
            }
        }
    }

    fn may_add(&self, action: &Action<'r>) -> bool {
        match action {
            Action::Fence(..) => true,
            Action::Access { atomic: Atomic::Load, access, .. } => self.theory != Theory::Traces && !access.is_volatile,
            _ => false,
        }
    }

    fn introduce(&mut self, state: &mut State, action: &Action<'r>) -> Progress<Vec<Value>> {
        let (Action::Access { atomic, bytes, lanes, .. }, Some(range)) = (action, action.range()) else {
            self.remarks.insert("a fence is added [strengthening; Lee et al. 2023, `ord`]");
            return Ok(Vec::new());
        };
        if let Atomic::Store(values) = atomic {
            self.let_out(state, action, action)?;
            state.world.shared = self.prover.memory.write_lanes(state.world.shared, range, values);
            return Ok(values.clone());
        }
        self.remarks.insert("an atomic load is added [unused load introduction; Lee et al. 2023, `intro_load`]");
        let unknown = |_| {
            let object = crate::objects::outside(self.unknown(vouch_function::value::OBJECT - 1));
            Value { poison: self.unknown(1), ..Value::pointer(self.unknown(8 * bytes / lanes), object) }
        };
        Ok((0..*lanes).map(unknown).collect())
    }

    fn take(&mut self, state: &mut State, action: &Action<'r>, event: &Event<'r>) -> Progress<Vec<Value>> {
        let values = |action: &Action<'r>| match action {
            Action::Call { arguments, .. } => arguments.concat(),
            Action::Access { pointer, .. } => vec![*pointer],
            Action::Leave { values, .. } => values.clone(),
            _ => Vec::new(),
        };
        for (ours, theirs) in values(action).into_iter().zip(values(&event.action)) {
            let (ours, theirs) =
                (self.locals_of(settled(ours, state.guard)), self.locals_of(settled(theirs, state.guard)));
            itertools::iproduct!(ours, theirs)
                .filter(|(a, b)| !(state.guard & a.0 & b.0).is_zero())
                .try_for_each(|(a, b)| self.pair(a.1, b.1))?;
        }
        let agrees = self.agreement(state.guard, action, &event.action).unwrap_or(Term::FALSE);
        self.require(
            state.guard,
            agrees,
            match action {
                Action::Leave { .. } => "it may give another result",
                Action::Call { .. } => "it may pass other arguments",
                _ => "it may access another place, or write another value",
            },
        );
        match (action, &event.action) {
            (Action::Call { call, arguments, .. }, Action::Call { call: theirs, .. }) => {
                self.same_promises(state, call, theirs, arguments)?;
            }
            (Action::Access { access, .. }, Action::Access { access: theirs, .. }) => {
                if access.ordering != theirs.ordering {
                    self.remarks.insert("an ordering is strengthened [strengthening; Lee et al. 2023, `ord`]");
                }
                if theirs.ordering == Ordering::SeqCst && self.theory == Theory::Language {
                    self.remarks.insert("assuming that a `seq_cst` access, which is kept, orders plain ones only by acquiring and releasing");
                }
            }
            _ => {}
        }
        let loans = self.let_out(state, action, &event.action)?;
        if let Action::Call { call, .. } = action {
            self.promise(state, state.guard, Err(event.moment), !call.promises.only_reads(), &call.aliasing);
        }
        self.hold_memory(state, event, &loans);
        let mut answers = self.perform(state, event, &loans);
        match (action, &event.action) {
            (Action::Fence(..), _) => self.absorb_fences(state, action, event.moment as usize),
            (Action::Call { call, .. }, Action::Call { call: theirs, .. }) if clears_too(call, theirs) => {
                answers.last().into_iter().for_each(|pointer| self.clear(state, *pointer));
            }
            (Action::Access { bytes, lanes, .. }, Action::Access { lanes: theirs, .. }) if lanes != theirs => {
                let (whole, width) = (Value::join(&answers), 8 * bytes / lanes);
                answers = (0..*lanes).map(|lane| whole.slice(lane * width, width)).collect();
            }
            _ => {}
        }
        Ok(answers)
    }

    /// `merge_fence_fence`
    fn absorb_fences(&mut self, state: &mut State, action: &Action<'r>, start: usize) {
        let end = if self.theory == Theory::Traces { start } else { self.events.len() };
        for place in start..end {
            let event = self.events[place].clone();
            let guard = event.pending & state.guard;
            if guard.is_zero() {
                continue;
            } else if guard != state.guard
                || !event.follows_fence
                || self.agreement(guard, action, &event.action).is_none()
            {
                return;
            }
            self.remarks.insert("a fence absorbs the next [fence merge; Lee et al. 2023, `merge_fence_fence`]");
            self.events[place].pending = event.pending & !guard;
            self.hold_memory(state, &event, &[]);
            self.perform(state, &event, &[]);
        }
    }
}
