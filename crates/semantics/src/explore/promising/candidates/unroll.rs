//! Writing a program's loops out, where each either counts to a constant or only waits.
//!
//! Each thread becomes the tree of its paths. A path is cut where it comes back to an instruction with the same
//! live registers, having only read in between, or [failed to set a flag](super::test_and_set). Such an *idle round*
//! can be taken out of a run or a certification: the thread then has views that are no greater, so every later step is
//! still possible. Let it also put off its reads until it next does more than read. It is consistent while it waits,
//! since a certification can make those reads first. It could not repeat a fence that releases, so a round that has one
//! is not idle. So the runs that finish or fail have the same behaviours.

use super::test_and_set::TestAndSet;
use crate::model::Step;
use std::borrow::Cow;
use vouch_ir::{BinaryOp, Expr, Inst, Op, Pc, Program, Reg, RegSet, Span, Thread, Value, Var};

/// A thread that grows beyond this is left to the search of the whole machine.
const MOST_INSTRUCTIONS: usize = 1024;

/// A program with no loop, which ends in the same ways as the one that it was made from.
pub(super) struct Unrolled<'p> {
    pub program: Cow<'p, Program>,
    /// Whether some thread spins on a swap. The original may then have endlessly many states even with no promises.
    pub has_spins: bool,
    /// For each thread that was written out, where each of its instructions came from.
    origins: Vec<Option<Vec<Pc>>>,
}

/// Why a thread was not written out.
enum Obstacle {
    TooLarge,
    /// It may fail to set this variable, and then do more than go round again.
    GoesOn(Var),
}

impl<'p> Unrolled<'p> {
    /// `None` if some path makes more than `most_rounds` rounds. The program must have no undef.
    pub fn of(original: &'p Program, most_rounds: u32, skips_failed_swaps: bool) -> Option<Self> {
        let origins = vec![None; original.threads.len()];
        let mut unrolled = Unrolled { program: Cow::Borrowed(original), has_spins: false, origins };
        for (number, thread) in original.threads.iter().enumerate().filter(|(_, thread)| thread.has_loop()) {
            let mut spins = if skips_failed_swaps { TestAndSet::all(original, thread) } else { Vec::new() };
            let (tree, origins) = loop {
                match Tree::new(original, number, &spins).grow(most_rounds) {
                    Ok(grown) => break grown,
                    Err(Obstacle::GoesOn(var)) => spins.retain(|spin| spin.var != var),
                    Err(Obstacle::TooLarge) => return None,
                }
            };
            unrolled.has_spins |= !spins.is_empty();
            (unrolled.program.to_mut().threads[number], unrolled.origins[number]) = (tree, Some(origins));
        }
        Some(unrolled)
    }

    /// The same run of the original program. A trace has no jumps, so only the positions differ.
    pub fn restore(&self, mut run: Vec<Step>) -> Vec<Step> {
        for step in &mut run {
            if let Some((pc, origins)) = step.pc.as_mut().zip(self.origins[step.thread].as_ref()) {
                *pc = origins[*pc].0;
            }
        }
        run
    }
}

/// What a register holds on a path.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Held {
    Const(i64),
    /// The result of this instruction of the tree.
    Result(Pc),
}

/// A path through the original thread, as far as it has been written out.
#[derive(Clone)]
struct Path {
    pc: Pc,
    registers: Vec<Held>,
    /// What a compare-and-swap that failed has shown to differ.
    unequal: Vec<(Held, Held)>,
    /// The positions and the live registers since the thread last did more than read.
    idle: Vec<(Pc, Vec<Held>)>,
    /// The variable that the thread has failed to set, after which the path must be cut.
    failed_to_set: Option<Var>,
    rounds: u32,
}

impl Path {
    /// The value of `expr`, if it is known and cannot trap.
    fn value(&self, expr: &Expr) -> Option<Held> {
        let definite = |held: Held| if let Held::Const(n) = held { Value::Int(n) } else { Value::Undef };
        let value = match expr {
            Expr::Reg(reg) => return Some(self.registers[reg.0]),
            Expr::Unary(op, operand) => op.apply(definite(self.value(operand)?)),
            Expr::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne), a, b) => {
                self.are_equal(self.value(a)?, self.value(b)?).map(|equal| equal == (*op == BinaryOp::Eq))?.into()
            }
            // Whatever undef can affect is undef, so it stands in for what is not known.
            _ => expr.eval(&|reg| definite(self.registers[reg.0])).ok()?,
        };
        value.int().map(Held::Const)
    }

    fn are_equal(&self, a: Held, b: Held) -> Option<bool> {
        let differ = matches!((a, b), (Held::Const(_), Held::Const(_)))
            || [(a, b), (b, a)].iter().any(|pair| self.unequal.contains(pair));
        (a == b || differ).then_some(a == b)
    }

    fn go_to(&mut self, target: Pc) {
        self.rounds += u32::from(target <= self.pc);
        self.pc = target;
    }
}

struct Tree<'p> {
    program: &'p Program,
    original: &'p Thread,
    spins: &'p [TestAndSet],
    live: Vec<RegSet>,
    code: Vec<Inst>,
    origins: Vec<Pc>,
    /// The paths that are still to be written, each with the branch that leads to it.
    pending: Vec<(Path, Option<Pc>)>,
}

impl<'p> Tree<'p> {
    fn new(program: &'p Program, number: usize, spins: &'p [TestAndSet]) -> Self {
        let original = &program.threads[number];
        let registers = vec![Held::Const(0); original.registers.len()];
        let start =
            Path { pc: Pc(0), registers, unequal: Vec::new(), idle: Vec::new(), failed_to_set: None, rounds: 0 };
        let live = original.live_registers(program.outputs(number));
        Tree { program, original, spins, live, code: Vec::new(), origins: Vec::new(), pending: vec![(start, None)] }
    }

    fn grow(mut self, most_rounds: u32) -> Result<(Thread, Vec<Pc>), Obstacle> {
        let (mut thread, mut leaves) = (self.original.clone(), Vec::new());
        let spare = Reg(thread.registers.len());
        thread.registers.push(String::new());
        while let Some((mut path, branch)) = self.pending.pop() {
            branch.inspect(|&branch| self.aim_here(branch));
            loop {
                let op = self.original.op(path.pc);
                let place = (path.pc, self.live[path.pc.0].iter().map(|reg| path.registers[reg.0]).collect());
                if path.idle.contains(&place) {
                    // With nothing to choose from, the thread cannot go on.
                    self.push(&path, Op::Choose { dst: spare, options: Vec::new() });
                    break;
                } else if let Some(var) = path.failed_to_set
                    && op.is_none_or(|op| ends_waiting(op) || op.may_fault())
                {
                    return Err(Obstacle::GoesOn(var));
                }
                let Some(op) = op else { break };
                if path.rounds > most_rounds || self.code.len().max(path.idle.len()) > MOST_INSTRUCTIONS {
                    return Err(Obstacle::TooLarge);
                }
                path.idle.push(place);
                self.execute(&mut path, op);
            }
            leaves.push(self.push(&path, Op::Jump(Pc(0))));
        }
        leaves.into_iter().for_each(|leaf| self.aim_here(leaf));
        thread.code = self.code;
        Ok((thread, self.origins))
    }

    fn push(&mut self, path: &Path, op: Op) -> Pc {
        self.code.push(Inst::new(op, self.original.code.get(path.pc.0).map_or(Span::NONE, |inst| inst.span)));
        self.origins.push(path.pc);
        Pc(self.code.len() - 1)
    }

    /// Makes `jump` go to the instruction that is written next.
    fn aim_here(&mut self, jump: Pc) {
        let here = Pc(self.code.len());
        self.code[jump.0].op.target_mut().into_iter().for_each(|target| *target = here);
    }

    /// `path` goes on where `condition` holds, and `other` is written later for where it does not.
    fn fork(&mut self, path: &Path, condition: Expr, other: Path) {
        let branch = self.push(path, Op::JumpUnless { condition, target: Pc(0) });
        self.pending.push((other, Some(branch)));
    }

    fn execute(&mut self, path: &mut Path, op: &Op) {
        match op {
            Op::Jump(target) => return path.go_to(*target),
            Op::JumpUnless { condition, target } => match path.value(condition) {
                Some(Held::Const(0)) => return path.go_to(*target),
                Some(Held::Const(_)) => {}
                _ => {
                    let mut other = path.clone();
                    other.go_to(*target);
                    self.fork(path, condition.clone(), other);
                }
            },
            _ => {
                let result = Held::Result(self.push(path, op.clone()));
                let known = if let Op::Assign { value, .. } = op { path.value(value) } else { None };
                op.dst().inspect(|dst| path.registers[dst.0] = known.unwrap_or(result));
                if let Some((spin, dst)) = self.spins.iter().find(|it| it.is_done_by(self.program, op)).zip(op.dst()) {
                    self.part_by_value(path, spin, dst);
                } else if ends_waiting(op) {
                    self.part_from_failure(path, op);
                    path.idle.clear();
                }
            }
        }
        path.pc = path.pc.next();
    }

    /// After a swap into `dst`, keeps `path` to where it failed, and leaves a path for each other value.
    fn part_by_value(&mut self, path: &mut Path, spin: &TestAndSet, dst: Reg) {
        for &value in spin.values.iter().filter(|&&value| value != spin.set) {
            let mut other = Path { pc: path.pc.next(), idle: Vec::new(), ..path.clone() };
            other.registers[dst.0] = Held::Const(value);
            self.fork(path, Expr::binary(BinaryOp::Ne, dst, Expr::int(value)), other);
        }
        (path.registers[dst.0], path.failed_to_set) = (Held::Const(spin.set), Some(spin.var));
    }

    /// After a compare-and-swap in a loop whose result tells whether it wrote, keeps `path` to where it did.
    fn part_from_failure(&mut self, path: &mut Path, op: &Op) {
        let Op::Cas { dst: Some(dst), address, expected, weak, .. } = op else { return };
        let goes_back = |(pc, op): (Pc, &Op)| pc > path.pc && op.target().is_some_and(|target| target <= path.pc);
        let is_comparable = self.program.variables[address.var.0].bits == 64 && expected.registers().all(|r| r != *dst);
        let success = if *weak { Some(Expr::int(1)) } else { is_comparable.then(|| expected.clone()) };
        let Some(success) = success.filter(|_| self.original.ops().any(goes_back)) else { return };
        let (result, mut failed) = (path.registers[dst.0], Path { pc: path.pc.next(), ..path.clone() });
        if *weak {
            failed.registers[dst.0] = Held::Const(0);
        }
        if let Some(wanted) = path.value(&success) {
            failed.unequal.push((result, wanted));
            path.registers[dst.0] = wanted;
        }
        self.fork(path, Expr::binary(BinaryOp::Eq, Expr::Reg(*dst), success), failed);
    }
}

/// Whether `op` may do more than read.
fn ends_waiting(op: &Op) -> bool {
    op.writes() || op.is_sc_fence() || matches!(op, Op::Fence(fence) if fence.releases())
}
