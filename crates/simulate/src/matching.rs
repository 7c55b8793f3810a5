//! Holding each event of the target to the source's next one (`ProgramEvent.le` and `input_match`).
//!
//! Which event that is may depend on the path. Besides matching one for one, the published rules let an ordering be
//! strengthened, a fence or an unused load be added, and a fence absorb the one right after it.

use crate::event::{Action, Atomic, Event};
use crate::logic::Depth;
use crate::objects::Kind;
use crate::remedy::remedies;
use crate::run::{Progress, Run, Stop};
use crate::state::{State, settled};
use crate::unordered::is_unordered;
use crate::{Side, Theory};
use itertools::Itertools;
use vouch_function::ir::{Access, Call, Callee, Name, Ordering, Pure};
use vouch_function::meaning::compute;
use vouch_function::promises::{Heap, Traits};
use vouch_function::value::{Reading, Value};
use vouch_term::Term;

/// Whether the target's scope is at least as wide as the source's.
fn is_as_wide(ours: &Option<Name>, theirs: &Option<Name>) -> bool {
    ours == theirs || ours.is_none() || theirs.as_deref() == Some("singlethread")
}

fn is_as_strong(ours: &Access, theirs: &Access) -> bool {
    ours.ordering.implies(theirs.ordering)
        && ours.is_volatile == theirs.is_volatile
        && is_as_wide(&ours.scope, &theirs.scope)
}

/// Whether the target calls C's `calloc` where the source calls its `malloc`.
fn clears_too(ours: &Call, theirs: &Call) -> bool {
    let is = |call: &Call, name: &str| call.name().is_some_and(|it| **it == *name) && call.promises.heap.is_some();
    is(ours, "calloc") && is(theirs, "malloc")
}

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

    /// When the target's action is one that the source's allows; `None` if it is of another kind.
    pub fn agreement(&mut self, guard: Term, ours: &Action<'r>, theirs: &Action<'r>) -> Option<Term> {
        let covers = |theirs: &Value, ours: &Value| {
            (theirs.width() == ours.width()).then(|| settled(*theirs, guard).covers(settled(*ours, guard)))
        };
        let all = |theirs: &[Value], ours: &[Value]| -> Option<Term> {
            let each: Option<Vec<Term>> = theirs.iter().zip(ours).map(|(theirs, ours)| covers(theirs, ours)).collect();
            each.filter(|_| theirs.len() == ours.len()).map(Term::all)
        };
        match (ours, theirs) {
            (
                Action::Access { atomic, access, pointer, bytes, .. },
                Action::Access { atomic: their_atomic, access: their_access, pointer: place, bytes: length, .. },
            ) => {
                let operands = match (atomic, their_atomic) {
                    _ if bytes != length || !is_as_strong(access, their_access) => None,
                    (Atomic::Load, Atomic::Load) => Some(Term::TRUE),
                    (Atomic::Store(ours), Atomic::Store(theirs)) => all(theirs, ours).or_else(|| {
                        let whole = |lanes, reading| compute(&Pure::JoinLanes, lanes, 8 * bytes, reading).value;
                        covers(&whole(theirs, Reading::Least), &whole(ours, Reading::Most))
                    }),
                    (Atomic::Update(pure, ours), Atomic::Update(their_pure, theirs)) if pure == their_pure => {
                        covers(theirs, ours)
                    }
                    (Atomic::Update(pure, ours), Atomic::Update(their_pure, theirs)) => {
                        let old = Value { poison: self.unknown(1), ..Value::int(self.unknown(8 * bytes)) };
                        let new =
                            |pure, operand: &Value, reading| compute(pure, &[old, *operand], 8 * bytes, reading).value;
                        covers(&new(their_pure, theirs, Reading::Least), &new(pure, ours, Reading::Most))
                    }
                    (
                        Atomic::Exchange { exchange, expected, new },
                        Atomic::Exchange { exchange: theirs, expected: wanted, new: written },
                    ) => {
                        let is_as_strong =
                            exchange.failure.implies(theirs.failure) && exchange.is_weak <= theirs.is_weak;
                        let is_compared = settled(*wanted, guard).covers_bits(settled(*expected, guard));
                        covers(written, new).filter(|_| is_as_strong).map(|is_written| is_written & is_compared)
                    }
                    _ => None,
                };
                Some(operands? & covers(place, pointer)?)
            }
            (
                Action::Volatile { access, writes, lanes },
                Action::Volatile { access: their_access, writes: they_write, lanes: theirs },
            ) if writes == they_write && is_as_strong(access, their_access) => all(theirs, lanes),
            (Action::Fence(ours, scope), Action::Fence(theirs, their_scope)) => {
                (ours.implies(*theirs) && is_as_wide(scope, their_scope)).then_some(Term::TRUE)
            }
            (Action::Call { call, arguments, .. }, Action::Call { call: theirs, arguments: size, .. })
                if clears_too(call, theirs) =>
            {
                let ([count, each], [size]) = (&arguments.concat()[..], &size.concat()[..]) else { return None };
                let is_one = count.is_defined() & count.bits.equals(count.bits.like(1));
                Some(is_one & covers(size, each)?)
            }
            (
                Action::Call { call, callee, arguments },
                Action::Call { call: their_call, callee: their_callee, arguments: their_arguments },
            ) => {
                let is_same = match (call.name().zip(their_call.name()), callee.zip(*their_callee)) {
                    (Some((ours, theirs)), _) => (ours == theirs).then_some(Term::TRUE)?,
                    (_, Some((ours, theirs))) => settled(theirs, guard).covers_bits(settled(ours, guard)),
                    _ => (matches!(call.callee, Callee::Assembly(_)) && call.callee == their_call.callee)
                        .then_some(Term::TRUE)?,
                };
                let types = |side: Side, call: &Call| {
                    let function = &self.codes[side].function;
                    let arguments = call
                        .arguments
                        .iter()
                        .map(|(parts, _)| parts.iter().map(|part| function.type_of(part)).collect_vec());
                    arguments.chain([call.results.iter().map(|reg| function.registers[reg.0]).collect()]).collect_vec()
                };
                let is_known = [call, their_call]
                    .iter()
                    .all(|call| call.name().is_none_or(|name| !self.globals.has_changed(name)));
                let is_alike = is_known
                    && call.convention == their_call.convention
                    && types(Side::Target, call) == types(Side::Source, their_call);
                Some(is_same & all(&their_arguments.concat(), &arguments.concat()).filter(|_| is_alike)?)
            }
            (Action::Observe(ours), Action::Observe(theirs)) => all(theirs, ours),
            (Action::Leave { values, unwinds }, Action::Leave { values: theirs, unwinds: they_unwind })
                if unwinds == they_unwind =>
            {
                all(theirs, values)
            }
            (Action::Trap(ours), Action::Trap(theirs)) => (ours == theirs).then_some(Term::TRUE),
            (Action::Enter(_), Action::Enter(_)) | (Action::ComeRound(..), Action::ComeRound(..)) => Some(Term::TRUE),
            _ => None,
        }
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

    /// The target may promise of a call only what the source does. Its attributes about values are instructions by now.
    fn same_promises(&mut self, state: &State, ours: &Call, theirs: &Call, arguments: &[Vec<Value>]) -> Progress {
        let (mine, known) = (&ours.promises, &theirs.promises);
        let implied = if known.traits.contains(Traits::WILLRETURN) { Traits::MUSTPROGRESS } else { Traits::empty() };
        let traits = (mine.traits - known.traits - implied - Traits::NORETURN - Traits::NOUNWIND)
            .iter_names()
            .next()
            .map(|(name, _)| name.to_lowercase());
        let passings = || {
            ours.arguments
                .iter()
                .map(|it| &it.1)
                .chain([&ours.result])
                .zip(theirs.arguments.iter().map(|it| &it.1).chain([&theirs.result]))
        };
        // A handler that catches everything hides those after it.
        let handlers = |call: &Call| {
            call.handlers
                .iter()
                .unique()
                .take_while_inclusive(|it| !matches!(&***it, "catch" | "filter"))
                .cloned()
                .collect_vec()
        };
        let new = traits
            .or_else(|| (mine.effects.meet(known.effects) != known.effects).then(|| "memory".into()))
            .or_else(|| mine.other.symmetric_difference(&known.other).next().map(ToString::to_string))
            .or_else(|| {
                (mine.heap.is_some() && mine.heap != known.heap && !clears_too(ours, theirs))
                    .then(|| "allockind".into())
            })
            .or_else(|| passings().find_map(|(ours, theirs)| ours.exceeds(theirs)))
            .or_else(|| {
                passings()
                    .any(|(a, b)| a.convention != b.convention || a.by_value != b.by_value)
                    .then(|| "a way of passing values".into())
            })
            .or_else(|| {
                (!mine.traits.contains(Traits::NOUNWIND) && handlers(ours) != handlers(theirs)).then(|| "catch".into())
            });
        if let Some(new) = new {
            self.prove(state.guard, Term::FALSE, || format!("its call differs from the source's in `{new}`"))?;
        }
        if ours.is_tail && !theirs.is_tail && !mine.effects.anywhere().is_empty() {
            let passed =
                arguments.iter().zip(&ours.arguments).filter(|(_, it)| it.1.by_value.is_none()).flat_map(|it| it.0);
            let passed = passed.flat_map(|value| self.locals_of(*value)).collect_vec();
            let escaped = state
                .world
                .locals
                .iter()
                .filter(|_| !mine.effects.other.is_empty())
                .map(|(id, it)| (it.has_escaped & it.is_alive, *id));
            let touches = Term::any(
                passed.into_iter().chain(escaped).filter(|(_, id)| self.is_own_stack(id.term())).map(|it| it.0),
            );
            self.require(state.guard, !touches, "a `tail` call may touch the stack");
        }
        Ok(())
    }
}
