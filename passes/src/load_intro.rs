//! Load speculation: a load inside a branch or a loop is done once before it, into a new register.
//!
//! This is two sound steps. The new load is introduced, unused; then the old one is moved up to it
//! and merged with it, which needs it to swap with everything on the way. Where a race is undefined
//! behaviour, only a load that cannot race is introduced.

use crate::analysis::Sharing;
use crate::edit::{FreshNames, insert_on_entry};
use crate::memory::{fixed, is_event, may_alias};
use crate::{Rules, flow};
use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use vouch_ir::{Inst, Layout, Op, Pc, Program, Reg, Thread};

pub(crate) fn run(program: &mut Program, rules: Rules) {
    let (layout, sharing, mut names) = (program.layout(), Sharing::of(program), FreshNames::of(program));
    for (number, thread) in program.threads.iter_mut().enumerate() {
        let predecessors = thread.predecessors();
        let may_speculate = |op: &Op| match op {
            Op::Load { dst: Some(_), address, order } if !order.acquires() => fixed(&layout, address)
                .is_some_and(|loc| rules.may_introduce_races() || !sharing.may_race(number, loc, *order)),
            _ => false,
        };
        let moves: Vec<(Pc, Pc)> = thread
            .ops()
            .filter(|(_, op)| rules.may_rewrite_values() && may_speculate(op))
            .filter_map(|(pc, _)| Some((pc, destination(thread, &predecessors, pc, &layout, rules)?)))
            .collect();
        let mut hoisted: BTreeMap<Pc, Vec<Inst>> = BTreeMap::new();
        for (from, to) in moves {
            let mut load = thread.code[from.0].clone();
            let Some(dst) = load.op.dst_mut() else { continue };
            let early = names.add(&mut thread.registers, "t");
            thread.code[from.0].op = Op::Assign { dst: std::mem::replace(dst, early), value: early.into() };
            hoisted.entry(to).or_default().push(load);
        }
        insert_on_entry(thread, hoisted);
    }
}

/// The start of the outermost branch or loop that the load at `pc` can leave.
fn destination(thread: &Thread, predecessors: &[Vec<Pc>], pc: Pc, layout: &Layout, rules: Rules) -> Option<Pc> {
    let load = &thread.code[pc.0].op;
    let can_leave = |region: &Range<usize>| {
        let mut events =
            region.clone().filter(|&at| at != pc.0).map(|at| &thread.code[at].op).filter(|op| is_event(op));
        let is_spinning = region.end > pc.0 + 1 && waits_for(load, &thread.code[region.clone()]);
        !is_spinning && events.all(|op| !may_alias(layout, op, load) && rules.may_swap(op, load))
    };
    let mut outermost = None;
    for region in flow::regions(predecessors, pc, true).take_while(can_leave) {
        let starts_loop = predecessors[region.start].iter().any(|from| *from > pc);
        let starts_branch = matches!(thread.code[region.start].op, Op::JumpUnless { target, .. }
            if target > pc || thread.code[target.0.saturating_sub(1)].op.target().is_some_and(|join| join > pc));
        if starts_loop || starts_branch {
            outermost = Some(Pc(region.start));
        }
    }
    outermost
}

/// Whether a branch in `body` depends on an atomic load. The models would let the load leave the
/// loop, but the thread would then wait for ever.
fn waits_for(load: &Op, body: &[Inst]) -> bool {
    let mut tainted: HashSet<Reg> =
        load.dst().filter(|_| load.access().is_some_and(|(_, order)| order.is_atomic())).into_iter().collect();
    loop {
        let known = tainted.len();
        for inst in body {
            if inst.op.uses().any(|reg| tainted.contains(&reg)) {
                if inst.op.target().is_some() {
                    return true;
                }
                tainted.extend(inst.op.dst());
            }
        }
        if tainted.len() == known {
            return false;
        }
    }
}
