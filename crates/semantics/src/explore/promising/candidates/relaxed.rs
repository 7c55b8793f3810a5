//! The promise-free outcomes of a program in which no thread can synchronise with another.
//!
//! There a thread's view comes from its own accesses alone, which is just what the arrangements keep to. So the
//! runs are exactly the executions with no cycle, and listing those takes no state at all. It pays where nearly
//! every execution has an outcome of its own, and is given up as soon as that is not so.

use super::listing::each_execution;
use super::paths::Ending;
use super::values::Values;
use super::work::{Stop, Work};
use crate::explore::fingerprint::fingerprint;
use crate::explore::future::May;
use crate::explore::promising::reduced::Reduced;
use crate::explore::{Exploration, Reductions};
use crate::model::Behaviour;
use rustc_hash::FxHashSet;
use vouch_base::Bounds;
use vouch_ir::Op;

/// The work that may be done for nothing, and what each new outcome adds to that. It is less than a state costs.
const FREE_WORK: usize = 1024;
const WORK_FOR_OUTCOME: usize = 8;

/// The behaviours of a machine that makes no promise, if this method applies and pays.
pub(in crate::explore::promising) fn explore(machine: &Reduced<'_>) -> Option<Exploration> {
    let (task, code, may) = (machine.task, &machine.rules().code, machine.future().anywhere());
    let synchronises = may.contains(May::ACQUIRE | May::RELEASE);
    if !task.uses(Reductions::RELAXED_EXECUTIONS)
        || synchronises
        || machine.may_race
        || may.contains(May::FAULT)
        || task.program.has_loop()
        || task.program.ops().any(Op::mentions_undef)
    {
        return None;
    }
    let (mut values, mut state, mut seen, mut found) =
        (Values::default(), Vec::new(), FxHashSet::default(), Vec::new());
    // Where no register is observed, executions that differ only in what they read soon outnumber the outcomes.
    let shows_reads = code.threads().any(|thread| task.program.outputs(thread).next().is_some());
    let mut work = Work::new(task.limits, 1, task.limits.max_states, &|_| None).allowing(FREE_WORK);
    let listed = each_execution(machine, Ending::Finish, &|_| true, &mut work, &mut |execution, work| {
        if execution.ends_in_order()
            && values.evaluate(code, execution, &[])
            && values.observe(code, execution, &mut state)
            && seen.insert(fingerprint(&state))
        {
            found.push(Behaviour::Finished { prints: Vec::new(), state: state.clone() });
            work.allow(if shows_reads { WORK_FOR_OUTCOME } else { 0 });
        }
        Ok(())
    });
    let bounds = match listed {
        Ok(()) => Bounds::default(),
        Err(Stop::Bound(bound)) => bound.into(),
        Err(_) => return None,
    };
    let mut exploration = Exploration::new(found, bounds);
    exploration.states = work.states();
    Some(exploration)
}
