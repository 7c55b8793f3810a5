//! Cycles of sums, on which a value would have to exceed itself.
//!
//! Where nothing is negative and nothing wraps, a sum is at least each of its operands, and exceeds one if the other is
//! positive. That rules out a cycle with no need to list the values that its threads can [supply](super::supply).

use super::execution::Execution;
use super::skeleton::{Event, Formula, Term};
use super::values::Values;
use crate::model::pomset::Events;
use smallvec::SmallVec;
use std::cell::OnceCell;
use vouch_ir::{BinaryOp, Expr, Op, Program, RmwOp, Thread};

pub(super) struct Growth<'p> {
    program: &'p Program,
    /// See [`safe_rounds`].
    safe_rounds: OnceCell<usize>,
}

/// What is known of a value from below.
#[derive(Clone, Copy, Default)]
struct Floor {
    /// The writes whose values it is at least.
    reaches: Events,
    /// Those of them that it exceeds.
    exceeds: Events,
    is_positive: bool,
}

impl Floor {
    fn plus(self, other: Floor) -> Floor {
        let exceeded = |ours: Floor, theirs: Floor| if theirs.is_positive { ours.reaches } else { ours.exceeds };
        Floor {
            reaches: self.reaches | other.reaches,
            exceeds: exceeded(self, other) | exceeded(other, self),
            is_positive: self.is_positive || other.is_positive,
        }
    }

    /// Adds what follows from the floor of a `write` that this one may reach.
    fn follow(&mut self, write: usize, theirs: Floor) {
        if self.reaches.contains(write) {
            self.exceeds |= if self.exceeds.contains(write) { theirs.reaches } else { theirs.exceeds };
            self.reaches |= theirs.reaches;
        }
    }
}

impl<'p> Growth<'p> {
    /// The program must have no loop.
    pub fn new(program: &'p Program) -> Self {
        Growth { program, safe_rounds: OnceCell::new() }
    }

    /// Whether one of the execution's open values would exceed itself.
    pub fn rules_out(&self, execution: &Execution<'_>, values: &Values) -> bool {
        let skeleton = execution.skeleton;
        let mut terms: SmallVec<[Floor; 64]> = SmallVec::new();
        for (index, formula) in skeleton.formulas.iter().enumerate() {
            let mut floor = Floor::default();
            match (values.get(Term(index)), *formula) {
                (Some(value), _) => floor.is_positive = value.int() > Some(0),
                (_, Formula::Read(read, _)) => {
                    execution.sources[read].iter().for_each(|&it| floor.reaches.add(it.into()))
                }
                (_, Formula::Binary(BinaryOp::Add, a, b) | Formula::Modify(RmwOp::Add, a, b)) => {
                    floor = terms[a.0].plus(terms[b.0]);
                }
                (_, Formula::Wrap(a, _)) => floor = terms[a.0],
                _ => {}
            }
            terms.push(floor);
        }
        let written = |(write, event): (usize, &Event)| Some((write, terms[event.written()?.1.0]));
        let mut writes: SmallVec<[(usize, Floor); 16]> =
            skeleton.events.iter().enumerate().filter_map(written).collect();
        // Warshall's algorithm.
        let has_cycle = (0..writes.len()).any(|middle| {
            let (write, floor) = writes[middle];
            writes.iter_mut().for_each(|(_, other)| other.follow(write, floor));
            floor.exceeds.contains(write)
        });
        has_cycle && writes.len() < *self.safe_rounds.get_or_init(|| safe_rounds(self.program))
    }
}

/// For how many rounds no thread can write a value that is made from a negative or wrapped one, where in each round
/// every thread runs alone and reads what the others wrote in the rounds before.
///
/// A message is written by a solo run that reads earlier ones. So a run with fewer messages than that has no such value.
fn safe_rounds(program: &Program) -> usize {
    let greatest = |initial: &[i64]| initial.iter().try_fold(0, |most, &n| (n >= 0).then_some(n.max(most)));
    let initial: Vec<Ceiling> = program.variables.iter().map(|variable| greatest(&variable.initial)).collect();
    let mut written = vec![initial.clone(); program.threads.len()];
    for round in 0..=Events::CAPACITY {
        let run = |(number, thread): (usize, &Thread)| {
            let others = written.iter().enumerate().filter(|(other, _)| *other != number);
            let foreign = |var: usize| others.clone().try_fold(0, |most, (_, theirs)| Some(theirs[var]?.max(most)));
            run_alone(program, thread, initial.clone(), &foreign)
        };
        match program.threads.iter().enumerate().map(run).collect() {
            Some(next) => written = next,
            None => return round,
        }
    }
    usize::MAX
}

/// The greatest that a value can be; `None` if it may be negative, or have wrapped.
type Ceiling = Option<i64>;

fn either(a: Ceiling, b: Ceiling) -> Ceiling {
    Some(a?.max(b?))
}

/// `own`, raised for each variable to what the thread can write there; `None` if some write has no ceiling.
/// Jumps only go forwards, so one pass that never lowers a ceiling covers every path.
fn run_alone(
    program: &Program,
    thread: &Thread,
    mut own: Vec<Ceiling>,
    foreign: &dyn Fn(usize) -> Ceiling,
) -> Option<Vec<Ceiling>> {
    let mut registers: Vec<Ceiling> = vec![Some(0); thread.registers.len()];
    for (_, op) in thread.ops() {
        let of = |expr: &Expr| ceiling(expr, &registers);
        let result = match op.access() {
            None => op.exprs().into_iter().map(of).fold(Some(0), either),
            Some((address, _)) => {
                let var = address.var.0;
                let old = either(own[var], foreign(var));
                let new = match op {
                    Op::Store { value, .. }
                    | Op::Rmw { op: RmwOp::Swap, operand: value, .. }
                    | Op::Cas { new: value, .. } => of(value)?,
                    Op::Rmw { op: RmwOp::Add, operand, .. } => old?.checked_add(of(operand)?)?,
                    Op::Load { .. } => 0,
                    _ => return None,
                };
                let fits = new <= i64::MAX >> (64 - program.variables[var].bits);
                own[var] = either(own[var], Some(fits.then_some(new)?));
                if matches!(op, Op::Cas { weak: true, .. }) { Some(1) } else { old }
            }
        };
        op.dst().inspect(|dst| registers[dst.0] = either(registers[dst.0], result));
    }
    Some(own)
}

fn ceiling(expr: &Expr, registers: &[Ceiling]) -> Ceiling {
    let of = |operand: &Expr| ceiling(operand, registers);
    match expr {
        Expr::Const(value) => value.int().filter(|&n| n >= 0),
        Expr::Reg(reg) => registers[reg.0],
        Expr::Binary(BinaryOp::Add, a, b) => of(a)?.checked_add(of(b)?),
        _ => None,
    }
}
