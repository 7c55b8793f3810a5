//! Reordering: an access or a fence moves above the one before it, if the two are independent and
//! the model lets them swap. It crosses register code and whole branches on the way, but no loop,
//! which might not end.
//!
//! An access that starts both arms of a branch is first taken out of it, since it depends on the
//! branch only in appearance.

use crate::memory::{is_event, may_alias, may_fault};
use crate::{Rules, edit, flow};
use std::collections::HashMap;
use vouch_ir::{Layout, Op, Pc, Program, Thread};

pub(crate) fn run(program: &mut Program, rules: Rules) {
    let layout = program.layout();
    for thread in &mut program.threads {
        if rules.may_rewrite_values() {
            hoist_from_both_arms(thread);
        }
        swap(thread, &layout, rules);
    }
}

fn hoist_from_both_arms(thread: &mut Thread) {
    let predecessors = thread.predecessors();
    let mut replacements = HashMap::new();
    for (pc, branch) in thread.ops() {
        let Op::JumpUnless { condition, target } = branch else { continue };
        let Some(first) = thread.op(pc.next()).filter(|op| op.access().is_some()) else { continue };
        let has_own_arms = [pc.next(), *target].iter().all(|arm| predecessors[arm.0] == [pc]) && *target > pc;
        if has_own_arms && thread.op(*target) == Some(first) && !condition.may_trap() && !writes_to(first, branch) {
            let hoisted = vec![thread.code[pc.0 + 1].clone(), thread.code[pc.0].clone()];
            replacements.extend([(pc, hoisted), (pc.next(), Vec::new()), (*target, Vec::new())]);
        }
    }
    if !replacements.is_empty() {
        thread.rewrite(|pc, inst| replacements.remove(&pc).unwrap_or_else(|| vec![inst]));
        edit::tidy(thread);
    }
}

/// Each instruction takes part in one swap at most, so that the swaps cannot disturb each other.
fn swap(thread: &mut Thread, layout: &Layout, rules: Rules) {
    let predecessors = thread.predecessors();
    let mut replacements = HashMap::new();
    let mut untouched = 0;
    for (pc, op) in thread.ops().filter(|(_, op)| is_event(op) && !may_fault(layout, op)) {
        let crossed = |start: usize| (start..pc.0).map(|at| (Pc(at), &thread.code[at].op));
        let Some(region) = flow::regions(&predecessors, pc, false)
            .find(|region| crossed(region.start).any(|(_, earlier)| is_event(earlier)))
            .filter(|region| region.start >= untouched && region.end == pc.0 + 1)
        else {
            continue;
        };
        let commutes = |(at, earlier): (Pc, &Op)| {
            earlier.target().is_none_or(|target| at < target && target <= pc)
                && !(may_fault(layout, earlier) || writes_to(earlier, op) || writes_to(op, earlier))
                && (!is_event(earlier) || (!may_alias(layout, earlier, op) && rules.may_swap(earlier, op)))
        };
        if crossed(region.start).all(commutes) {
            let swapped = vec![thread.code[pc.0].clone(), thread.code[region.start].clone()];
            replacements.extend([(Pc(region.start), swapped), (pc, Vec::new())]);
            untouched = region.end;
        }
    }
    thread.rewrite(|pc, inst| replacements.remove(&pc).unwrap_or_else(|| vec![inst]));
}

/// Whether `writer` sets a register that `other` reads or sets.
fn writes_to(writer: &Op, other: &Op) -> bool {
    writer.dst().is_some_and(|dst| other.uses().chain(other.dst()).any(|reg| reg == dst))
}
