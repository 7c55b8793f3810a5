//! When one event of the target is allowed by one of the source: its kind, its operands and what it promises.

use crate::Side;
use crate::event::{Action, Atomic};
use crate::run::{Progress, Run};
use crate::state::{State, settled};
use itertools::Itertools;
use vouch_function::ir::{Access, Call, Callee, Name, Pure};
use vouch_function::meaning::compute;
use vouch_function::promises::Traits;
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
pub fn clears_too(ours: &Call, theirs: &Call) -> bool {
    let is = |call: &Call, name: &str| call.name().is_some_and(|it| **it == *name) && call.promises.heap.is_some();
    is(ours, "calloc") && is(theirs, "malloc")
}

impl<'r> Run<'r, '_> {
    /// When the target's action is one that the source's allows; `None` if it is of another kind.
    pub fn agreement(&mut self, guard: Term, ours: &Action<'r>, theirs: &Action<'r>) -> Option<Term> {
        let covers = |theirs: &Value, ours: &Value| {
            (theirs.width() == ours.width()).then(|| settled(*theirs, guard).covers(settled(*ours, guard)))
        };
        let all = |theirs: &[Value], ours: &[Value]| -> Option<Term> {
            let each: Option<Vec<Term>> = theirs.iter().zip(ours).map(|(theirs, ours)| covers(theirs, ours)).collect();
            each.filter(|_| theirs.len() == ours.len()).map(Term::all)
        };
        let vector = |theirs: &[Value], ours: &[Value]| {
            let whole = |lanes: &[Value], reading| {
                compute(&Pure::JoinLanes, lanes, lanes.iter().map(|lane| lane.width()).sum(), reading).value
            };
            all(theirs, ours).or_else(|| covers(&whole(theirs, Reading::Least), &whole(ours, Reading::Most)))
        };
        match (ours, theirs) {
            (
                Action::Access { atomic, access, pointer, bytes, .. },
                Action::Access { atomic: their_atomic, access: their_access, pointer: place, bytes: length, .. },
            ) => {
                let operands = match (atomic, their_atomic) {
                    _ if bytes != length || !is_as_strong(access, their_access) => None,
                    (Atomic::Load, Atomic::Load) => Some(Term::TRUE),
                    (Atomic::Store(ours), Atomic::Store(theirs)) => vector(theirs, ours),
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
            ) if writes == they_write && is_as_strong(access, their_access) => vector(theirs, lanes),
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

    /// The target may promise of a call only what the source does. Its attributes about values are instructions by now.
    pub fn same_promises(&mut self, state: &State, ours: &Call, theirs: &Call, arguments: &[Vec<Value>]) -> Progress {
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
