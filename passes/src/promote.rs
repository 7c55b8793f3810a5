//! Register promotion (PS 2.0, section 6.3): a location that one thread alone uses becomes a register
//! of that thread, whatever the accesses' orderings. Updates become arithmetic, so private locks go.
//!
//! If the location's final value is observed, the thread stores it once, at its end.

use crate::Rules;
use crate::analysis::Sharing;
use crate::edit::{FreshNames, insert_on_entry};
use crate::memory::{fixed, footprint, is_shallow, updated, wrapped};
use std::collections::{BTreeMap, BTreeSet};
use vouch_ir::{Address, BinaryOp, Expr, Inst, Loc, Op, Ordering, Pc, Program, Reg};

pub(crate) fn run(program: &mut Program, rules: Rules) {
    if rules.may_promote() {
        promote_locations(program, &|_| true);
    }
}

/// Promotes each location that can be, and that is `wanted`.
pub fn promote_locations(program: &mut Program, wanted: &dyn Fn(Loc) -> bool) {
    let (layout, sharing, mut names) = (program.layout(), Sharing::of(program), FreshNames::of(program));
    let observed: BTreeSet<Loc> = program.observation.needed().filter_map(|name| program.location(name)).collect();
    for number in 0..program.threads.len() {
        let chosen =
            candidates(program, number, &observed).filter(|&loc| sharing.owner(loc) == Some(number) && wanted(loc));
        let chosen: Vec<Loc> = chosen.collect();
        let thread = &mut program.threads[number];
        let (mut cells, mut on_entry, mut on_exit) = (BTreeMap::new(), Vec::new(), Vec::new());
        for loc in chosen {
            let (var, index) = layout.cell(loc);
            let variable = &program.variables[var.0];
            let cell = names.add(&mut thread.registers, &format!("r_{}", variable.name));
            cells.insert(loc, (cell, variable.bits));
            on_entry.push(Op::Assign { dst: cell, value: variable.initial[index].into() }.into());
            if observed.contains(&loc) && sharing.is_written(loc) {
                let address = Address { var, index: variable.is_array.then(|| Expr::int(index as i64)) };
                on_exit.push(Inst::from(Op::Store { address, value: cell.into(), order: Ordering::Rlx }));
            }
        }
        let mut registers = std::mem::take(&mut thread.registers);
        thread.rewrite(|pc, mut inst| {
            let promoted = inst.op.access().and_then(|(address, _)| cells.get(&fixed(&layout, address)?));
            let Some(&(cell, bits)) = promoted else { return vec![inst] };
            let saved = save_result_register(&mut inst.op, || names.add(&mut registers, "t"));
            let span = inst.span;
            saved.into_iter().chain(on_register(inst.op, cell, bits, pc.next())).map(|op| Inst::new(op, span)).collect()
        });
        thread.registers = registers;
        thread.code.extend(on_exit);
        insert_on_entry(thread, BTreeMap::from([(Pc(0), on_entry)]));
    }
}

/// The locations that a thread could keep in registers, with some gain, if they were its own.
fn candidates(program: &Program, thread: usize, observed: &BTreeSet<Loc>) -> impl Iterator<Item = Loc> {
    let layout = program.layout();
    let ops = program.threads[thread].ops().map(|(_, op)| op);
    // An `sc` access is a fence too, and under RC11 even the accesses next to it help to order it.
    let has_sc = ops.clone().any(|op| op.has_ordering(Ordering::Sc));
    let (mut is_barred, mut gain) = (vec![has_sc; layout.count()], vec![0; layout.count()]);
    for op in ops {
        match op.access().and_then(|(address, _)| fixed(&layout, address)).filter(|_| is_shallow(op)) {
            Some(loc) => gain[loc.0] += if op.reads() || !observed.contains(&loc) { 2 } else { 1 },
            None => is_barred[footprint(&layout, op)].fill(true),
        }
    }
    // A lone store to an observed location would only be replaced by another.
    (0..layout.count()).filter(move |&loc| !is_barred[loc] && gain[loc] > 1).map(Loc)
}

/// If an operand of `op` reads the register that takes its result, makes it read a copy instead.
fn save_result_register(op: &mut Op, fresh: impl FnOnce() -> Reg) -> Option<Op> {
    let dst = op.dst().filter(|dst| op.uses().any(|reg| reg == *dst))?;
    let copy = fresh();
    op.exprs_mut().into_iter().for_each(|expr| expr.substitute(&mut |reg| if reg == dst { copy } else { reg }.into()));
    Some(Op::Assign { dst: copy, value: dst.into() })
}

/// What `access` does, on the register `cell`. The code that follows it is at `next`.
fn on_register(access: Op, cell: Reg, bits: u8, next: Pc) -> impl Iterator<Item = Op> {
    let dst = access.dst();
    let give = |value: Expr| dst.map(|dst| Op::Assign { dst, value });
    let set = |value: Expr| Some(Op::Assign { dst: cell, value });
    let code = match access {
        Op::Store { value, .. } => vec![set(wrapped(value, bits))],
        Op::Rmw { op, operand, .. } => vec![give(cell.into()), set(updated(op, cell.into(), operand, bits))],
        Op::Cas { expected, new, weak, .. } => vec![
            give(if weak { 0.into() } else { cell.into() }),
            Some(Op::JumpUnless { condition: Expr::binary(BinaryOp::Eq, cell, wrapped(expected, bits)), target: next }),
            set(wrapped(new, bits)),
            give(1.into()).filter(|_| weak),
        ],
        _ => vec![give(cell.into())],
    };
    code.into_iter().flatten()
}
