//! Whether a thread could have certified the promises that it leaves open.
//!
//! One certification wrote them all, and it began at some point of the thread's real run. For a thread that is
//! [stranded](super::halts), that point is where it stops, and the certification has an update.

use super::execution::Execution;
use super::skeleton::Kind;
use super::values::Values;
use super::viewless::{Viewless, Writes, insert};
use super::work::{Stop, Work};
use crate::model::local::{Action, Code};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::ops::Range;
use vouch_ir::{Loc, Value};

/// What a certification has yet to do.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Owed {
    writes: SmallVec<[(Loc, Value); 4]>,
    update: bool,
}

/// Whether each thread has such a certification, among the runs that ignore views. No value may be open.
pub(super) fn are_certifiable(
    code: &Code<'_>,
    execution: &Execution<'_>,
    values: &Values,
    work: &mut Work<'_>,
) -> Result<bool, Stop> {
    let skeleton = execution.skeleton;
    for own in execution.threads() {
        let halt = own.clone().find(|&event| matches!(skeleton.events[event].kind, Kind::Halt));
        let Some(halt) = halt.filter(|halt| halt + 1 < own.end) else { continue };
        let mut foreign = Writes::new();
        for write in (0..skeleton.events.len()).filter(|event| !own.contains(event)) {
            values.written(execution, write).inspect(|&write| insert(&mut foreign, write));
        }
        let is_stranded = skeleton.strandings.contains(halt);
        let run = real_run(code, (execution, values), own.start..halt, &foreign);
        let first = if is_stranded { halt - own.start } else { 0 };
        let starts = run.get(first..).unwrap_or_default();
        let writes = (halt + 1..own.end).filter_map(|promise| values.written(execution, promise)).collect();
        if !can_pay(starts, &Owed { writes, update: is_stranded }, &foreign, work)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The state before each of one thread's first `events`, and after the last; fewer if the thread cannot make them all.
fn real_run<'c>(
    code: &'c Code<'c>,
    (execution, values): (&Execution<'_>, &Values),
    events: Range<usize>,
    foreign: &Writes,
) -> Vec<Viewless<'c>> {
    let all = &execution.skeleton.events;
    let (start, mut events) = (Viewless::start(code, all[events.start].site.thread()), events);
    let step = |state: &Viewless<'c>| {
        let event = events.next()?;
        let taken = match all[event].kind {
            Kind::Choice(term) => values.get(term),
            Kind::Access { loc, reads: true, .. } => match execution.sources[event] {
                Some(write) => values.written(execution, write.into()).map(|(_, value)| value),
                None => Some(code.initial_value(loc)),
            },
            _ => None,
        };
        let mut moves = state.moves(&state.action(), foreign).into_iter();
        let real = moves.find(|next| (next.taken, next.written) == (taken, values.written(execution, event)))?;
        Some(state.after(real))
    };
    std::iter::successors(Some(start), step).collect()
}

/// Whether a run from one of the `starts` does all that is `owed`.
fn can_pay(starts: &[Viewless<'_>], owed: &Owed, foreign: &Writes, work: &mut Work<'_>) -> Result<bool, Stop> {
    let mut pending: Vec<_> = starts.iter().map(|start| (start.clone(), owed.clone())).collect();
    let mut visited = FxHashSet::default();
    while let Some((state, owed)) = pending.pop() {
        work.spend(2)?;
        if owed.writes.is_empty() && !owed.update {
            return Ok(true);
        } else if !visited.insert((state.fingerprint(), owed.clone())) {
            continue;
        }
        let action = state.action();
        for next in state.moves(&action, foreign) {
            let mut left = owed.clone();
            left.update &= !(matches!(action, Action::Update { .. }) && next.written.is_some());
            if let Some(fulfilled) = left.writes.iter().position(|&promise| Some(promise) == next.written) {
                left.writes.remove(fulfilled);
            }
            pending.push((state.after(next), left));
        }
    }
    Ok(false)
}
