//! Listing the candidate executions: for each skeleton, each combination of its locations' arrangements.

use super::coherence::{Arrangement, Arrangements, Source, arrange};
use super::execution::Execution;
use super::paths::{Ending, Skeletons};
use super::skeleton::{Event, Skeleton};
use super::synchronisation::{self, HappensBefore, may_synchronise};
use super::values::Values;
use super::work::{Stop, Work};
use crate::explore::Reductions;
use crate::explore::promising::reduced::Reduced;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Working out what happens before what costs about as much as visiting this many executions.
const WORTH_NARROWING: usize = 32;
/// Holding this many arrangements against what happens before is a unit of work.
const ARRANGEMENTS_FOR_WORK: usize = 8;

/// The arrangements that one location may still have.
struct Choices<'s> {
    /// The location's place among those that the skeleton accesses.
    position: usize,
    of: &'s Arrangements,
    /// Whether the choice may decide what happens before what.
    synchronises: bool,
    left: SmallVec<[&'s Arrangement; 8]>,
}

pub(super) type Visit<'v> = &'v mut dyn FnMut(&Execution<'_>, &mut Work<'_>) -> Result<(), Stop>;

/// Shows `visit` each coherent execution of the `wanted` skeletons, whatever its cycles. Its values may not fit its
/// paths, and it may not agree with [what its threads acquire](synchronisation).
pub(super) fn each_execution(
    machine: &Reduced<'_>,
    ending: Ending,
    wanted: &dyn Fn(&Skeleton) -> bool,
    work: &mut Work<'_>,
    visit: Visit<'_>,
) -> Result<(), Stop> {
    let mut skeletons = Skeletons::new(machine, ending);
    let synchronises = synchronisation::applies(machine);
    while let Some(skeleton) = skeletons.next(work)? {
        if !wanted(&skeleton) {
            continue;
        }
        let Some(arrangements) = arrange_all(machine, &skeleton, work)? else { continue };
        let choices = |position: usize| {
            let of = &arrangements[position];
            let synchronises = synchronises && may_synchronise(&skeleton, of.loc);
            Choices { position, of, synchronises, left: of.all.iter().collect() }
        };
        // Once a lock's arrangement is chosen, few are left for what it guards. So those that synchronise come first.
        let mut open: Vec<Choices<'_>> = (0..arrangements.len()).rev().map(choices).collect();
        open.sort_by_key(|choices| !choices.synchronises);
        complete(&mut Execution::new(&skeleton, &arrangements), &open, work, visit)?;
    }
    Ok(())
}

/// The arrangements of each location that the skeleton accesses, in order; `None` if some location has none.
///
/// An execution is one arrangement for each location, so it pays to drop early those that by themselves contradict a
/// branch, or the success of a compare-and-swap.
fn arrange_all(
    machine: &Reduced<'_>,
    skeleton: &Skeleton,
    work: &mut Work<'_>,
) -> Result<Option<Vec<Arrangements>>, Stop> {
    let (code, mut values, mut all) = (&machine.rules().code, Values::default(), Vec::new());
    let tests_paths = machine.task.uses(Reductions::FEASIBLE_ARRANGEMENTS) && !skeleton.conditions.is_empty();
    let mut feasible: FxHashMap<(u8, Source), bool> = FxHashMap::default();
    for loc in skeleton.events.iter().filter_map(Event::loc).sorted_unstable().dedup() {
        let is_observed = skeleton.failures.is_empty() && code.observed_locations().any(|observed| observed == loc);
        let mut may_update = |update: u8, source: Source| {
            let admits = || values.admits(code, skeleton, &[update], &[source]);
            !tests_paths || *feasible.entry((update, source)).or_insert_with(admits)
        };
        let mut found = arrange(skeleton, loc, is_observed, &mut may_update, work)?;
        if tests_paths {
            found.all.retain(|arrangement| values.admits(code, skeleton, &found.reads, &arrangement.sources));
        }
        if found.all.is_empty() {
            return Ok(None);
        }
        all.push(found);
    }
    Ok(Some(all))
}

/// Shows `visit` the execution with each choice for the `open` locations.
fn complete<'s>(
    execution: &mut Execution<'s>,
    open: &[Choices<'s>],
    work: &mut Work<'_>,
    visit: Visit<'_>,
) -> Result<(), Stop> {
    let Some((first, rest)) = open.split_first() else {
        work.spend(1)?;
        return visit(execution, work);
    };
    let counts = || rest.iter().map(|choices| choices.left.len());
    let narrows = first.synchronises && counts().fold(1, usize::saturating_mul) >= WORTH_NARROWING;
    for &choice in &first.left {
        execution.choose(first.position, Some(choice));
        if !narrows {
            complete(execution, rest, work, visit)?;
            continue;
        }
        work.spend(1 + counts().sum::<usize>() / ARRANGEMENTS_FOR_WORK)?;
        if let Some(rest) = narrowed(execution, rest) {
            complete(execution, &rest, work, visit)?;
        }
    }
    execution.choose(first.position, None);
    Ok(())
}

/// The `open` choices that agree with what happens before what so far; `None` if no execution does.
fn narrowed<'s>(execution: &Execution<'s>, open: &[Choices<'s>]) -> Option<Vec<Choices<'s>>> {
    let before = HappensBefore::of(execution)?;
    let narrow = |choices: &Choices<'s>| {
        let admits = before.admits(choices.of);
        let left: SmallVec<_> = choices.left.iter().copied().filter(|choice| admits(choice)).collect();
        (!left.is_empty()).then_some(Choices { left, ..*choices })
    };
    open.iter().map(narrow).collect()
}
