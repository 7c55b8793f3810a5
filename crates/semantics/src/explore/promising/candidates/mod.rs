//! Trying promises only for the outcomes that are in doubt.
//!
//! The promise-free outcomes are cheap to find, and all of them are real. Every other outcome is that of a
//! *candidate execution*: a path through each thread ([`paths`]), a coherent source for each read ([`coherence`],
//! [`synchronisation`]), a cycle through a promise ([`execution`]), and values that the threads can supply
//! ([`values`]). Candidates are cheap too. For each whose outcome is still unknown, the machine is searched for a run
//! that has just that execution ([`guided`]), which is a small search. Undefined behaviour has candidates too, in which
//! threads stop early ([`halts`]).
//!
//! This needs runs of bounded length, so it applies to programs whose loops can be written out ([`unroll`]). The others
//! are left to the search of the whole machine.

mod ceilings;
mod coherence;
mod constants;
mod execution;
mod growth;
mod guided;
mod halts;
mod linear;
mod listing;
mod open_promises;
mod paths;
pub(super) mod relaxed;
mod search;
mod skeleton;
mod supply;
mod synchronisation;
mod test_and_set;
mod trial;
mod unroll;
mod values;
mod viewless;
mod work;

use super::Promising;
use super::certifier::solo_rounds;
use super::reduced::Reduced;
use crate::explore::engine::{Machines, Task};
use crate::explore::future::May;
use crate::explore::{Exploration, Reductions, path};
use crate::model::promising::Variant;
use crate::model::{Behaviour, Step};
use paths::Ending;
use search::{Goal, Search};
use std::borrow::Cow;
use supply::Supply;
use unroll::Unrolled;
use vouch_ir::Op;
use work::{Stop, Work};

/// The most work that goes into showing that a program has no undefined behaviour.
const WORK_ON_FAULTS: usize = 1 << 16;
/// A run with the fewest promises is looked for among this many states, before one is taken from a candidate.
const SHORTEST_RUN_STATES: usize = 2000;

/// The program to take candidates from, if the runs of the machine can be found in this way.
fn unrolled<'p>(whole: &Reduced<'p>) -> Option<Unrolled<'p>> {
    let Task { program, limits, .. } = whole.task;
    let variant = whole.rules().variant;
    // PS 1.0's caps have any value, and not only those that are written.
    let skips_failed_swaps =
        variant == Variant::Ps2 && whole.task.uses(Reductions::FAILED_SWAPS) && test_and_set::may_spin(program);
    let applies = (whole.speculates || skips_failed_swaps)
        && whole.task.uses(Reductions::CANDIDATES)
        && (whole.task.uses(Reductions::UNROLLED_LOOPS) || !program.has_loop())
        && variant.promises_messages()
        && !program.ops().any(Op::mentions_undef);
    // A run is replayed on the original program, where a certification may make only so many rounds.
    let unrolled = applies.then(|| Unrolled::of(program, solo_rounds(limits), skips_failed_swaps))?;
    unrolled.filter(|unrolled| whole.speculates || unrolled.has_spins)
}

/// The machine of the program with its loops written out, if it had any.
fn machine_of<'p>(unrolled: &'p Unrolled<'_>, whole: &Reduced<'p>, tracing: bool) -> Option<Reduced<'p>> {
    let Cow::Owned(program) = &unrolled.program else { return None };
    Some(Promising(whole.rules().variant).machine(Task { program, ..whole.task }, tracing))
}

/// What to search with no promises. The original has fewer states if it has finitely many, since its paths join.
fn promise_free_task<'p>(unrolled: &'p Unrolled<'_>, whole: &Reduced<'p>) -> Task<'p> {
    if unrolled.has_spins { Task { program: &unrolled.program, ..whole.task } } else { whole.task }
}

/// Whether promises may lead to undefined behaviour that is not known yet.
fn may_add_faults(machine: &Reduced<'_>, known: &Exploration) -> bool {
    let mut work = Work::new(machine.task.limits, 0, None, &|_| None).allowing(WORK_ON_FAULTS);
    machine.future().anywhere().contains(May::FAULT)
        && !known.covers(&Behaviour::Undefined { prints: Vec::new() })
        && !matches!(Supply::new(&machine.rules().code).may_fault(&mut work), Ok(false))
}

/// The machine's behaviours; `None` if the program is beyond this method.
pub(super) fn explore(whole: &Reduced<'_>) -> Option<Exploration> {
    let unrolled = unrolled(whole)?;
    let promise_free = Promising(Variant::PromiseFree).explore(promise_free_task(&unrolled, whole));
    if promise_free.complete().is_none() {
        // An orderly bound says that all within it was covered, which is not so until promises have been tried.
        return Some(promise_free).filter(|cut| !cut.bounds().are_orderly());
    }
    let straight = machine_of(&unrolled, whole, false);
    let machine = straight.as_ref().unwrap_or(whole);
    if !machine.speculates {
        return Some(promise_free);
    }
    let may_fail = may_add_faults(machine, &promise_free);
    if may_fail && !machine.task.uses(Reductions::FAILING_CANDIDATES) {
        return None;
    }
    let tried = if unrolled.has_spins { machine } else { whole };
    let (limits, trial) = (whole.task.limits, |steps: usize| trial::trial(tried, steps));
    let mut work = Work::new(limits, promise_free.states, limits.max_states, &trial);
    let mut search = Search::new(machine, Goal::AllBut(&promise_free));
    for ending in may_fail.then_some(Ending::Failure).into_iter().chain([Ending::Finish]) {
        match search.run(ending, &mut work) {
            Ok(()) | Err(Stop::Found) => {}
            Err(Stop::Bound(bound)) => {
                search.bounds.hit(bound);
                break;
            }
            Err(Stop::TooLarge) => return None,
            Err(Stop::Explored(exploration)) => return Some(*exploration),
        }
    }
    let Search { found, fault, bounds, .. } = search;
    let mut exploration = promise_free.extended(found, &bounds);
    exploration.fault = exploration.fault.or(fault);
    exploration.states = work.states();
    Some(exploration)
}

/// A run with `behaviour`, if the program is within this method. One with no promise, or few, is preferred.
pub(super) fn find(whole: &Reduced<'_>, behaviour: &Behaviour) -> Option<Vec<Step>> {
    let unrolled = unrolled(whole)?;
    let from_candidate = || {
        let straight = machine_of(&unrolled, whole, true);
        let mut work = Work::new(whole.task.limits, 0, None, &|_| None);
        let mut search = Search::new(straight.as_ref().unwrap_or(whole), Goal::RunWith(behaviour));
        let ending = match behaviour {
            Behaviour::Finished { .. } => Ending::Finish,
            _ => Ending::Failure,
        };
        matches!(search.run(ending, &mut work), Err(Stop::Found)).then(|| unrolled.restore(search.run))
    };
    let promise_free = || {
        let run = Promising(Variant::PromiseFree).find(promise_free_task(&unrolled, whole), behaviour)?;
        Some(if unrolled.has_spins { unrolled.restore(run) } else { run })
    };
    path::find(whole, behaviour, SHORTEST_RUN_STATES, whole.task.limits).or_else(promise_free).or_else(from_candidate)
}
