//! Edits that several passes make.

use std::collections::{BTreeMap, HashSet};
use vouch_ir::{Inst, Observed, Op, Pc, Program, Reg, Thread};

/// Removes each branch whose condition has a known `truth`, with the arm that is never taken. The test
/// of an endless loop stays, as `while 1`.
pub fn resolve_branches(thread: &mut Thread, truth: &dyn Fn(Pc) -> Option<bool>) {
    let back_jumps: Vec<Option<Pc>> = thread.ops().map(|(pc, op)| op.target().filter(|&top| top <= pc)).collect();
    thread.rewrite(|pc, mut inst| {
        let (Op::JumpUnless { target, .. }, Some(truth)) = (&inst.op, truth(pc)) else { return Some(inst) };
        let top = back_jumps[target.0.saturating_sub(1)].filter(|_| *target > pc);
        let is_loop_test = top.is_some_and(|top| top == pc || (top < pc && target.0 == pc.0 + 2));
        inst.op = match truth {
            false => Op::Jump(*target),
            true if is_loop_test => Op::JumpUnless { condition: 1.into(), target: *target },
            true => return None,
        };
        Some(inst)
    });
    tidy(thread);
}

/// Drops unreachable code, and the jumps and branches that lead only to the next instruction.
pub(crate) fn tidy(thread: &mut Thread) {
    let reached = thread.reachable();
    // For each position, the first instruction from there on that stays.
    let mut next_kept = vec![thread.end(); thread.code.len() + 1];
    for (pc, op) in thread.ops().rev() {
        let next = next_kept[pc.0 + 1];
        let is_idle = op.target().is_some_and(|target| target > pc && next_kept[target.0] == next);
        next_kept[pc.0] = if is_idle || !reached[pc.0] { next } else { pc };
    }
    thread.rewrite(|pc, inst| (next_kept[pc.0] == pc).then_some(inst));
}

/// Puts code before some positions, and outside any loop that starts there.
pub(crate) fn insert_on_entry(thread: &mut Thread, mut inserted: BTreeMap<Pc, Vec<Inst>>) {
    let mut skips = Vec::new();
    let counts: BTreeMap<Pc, usize> = inserted.iter().map(|(pc, code)| (*pc, code.len())).collect();
    thread.rewrite(|pc, inst| {
        let mut code = inserted.remove(&pc).unwrap_or_default();
        skips.resize(skips.len() + code.len(), 0);
        skips.push(inst.op.target().filter(|&to| to <= pc).and_then(|to| counts.get(&to)).map_or(0, |count| *count));
        code.push(inst);
        code
    });
    for (inst, skip) in thread.code.iter_mut().zip(skips) {
        inst.op.target_mut().into_iter().for_each(|target| target.0 += skip);
    }
}

/// Makes registers whose names nothing in a program has.
pub(crate) struct FreshNames {
    taken: HashSet<String>,
    counter: usize,
}

impl FreshNames {
    pub fn of(program: &Program) -> FreshNames {
        let observed = program
            .observation
            .needed()
            .map(|(Observed::Register { name, .. } | Observed::Location { name, .. })| name);
        let registers = program.threads.iter().flat_map(|thread| &thread.registers);
        let variables = program.variables.iter().map(|variable| &variable.name);
        FreshNames { taken: observed.chain(registers).chain(variables).cloned().collect(), counter: 0 }
    }

    /// Adds a register to `registers`, called `stem` and a number if need be.
    pub fn add(&mut self, registers: &mut Vec<String>, stem: &str) -> Reg {
        let mut name = stem.to_owned();
        while !self.taken.insert(name.clone()) {
            self.counter += 1;
            name = format!("{stem}{}", self.counter);
        }
        registers.push(name);
        Reg(registers.len() - 1)
    }
}
