//! How far a program's values can grow before one is negative or wraps.

use super::constants::operand_written;
use crate::model::pomset::Events;
use vouch_ir::{BinaryOp, Expr, Op, Program, RmwOp, Thread};

/// For how many rounds no thread can write a value that is made from a negative or wrapped one, where in each round
/// every thread runs alone and reads what the others wrote in the rounds before.
///
/// A message is written by a solo run that reads earlier ones. So a run with fewer messages has no such value.
pub(super) fn safe_rounds(program: &Program) -> usize {
    let greatest = |initial: &[i64]| initial.iter().map(|&n| (n >= 0).then_some(n)).fold(Some(0), either);
    let initial: Vec<Ceiling> = program.variables.iter().map(|variable| greatest(&variable.initial)).collect();
    let mut written = vec![initial.clone(); program.threads.len()];
    for round in 0..=Events::CAPACITY {
        let run = |(number, thread): (usize, &Thread)| {
            let others = written.iter().enumerate().filter(|(other, _)| *other != number);
            let foreign = |var: usize| others.clone().map(|(_, theirs)| theirs[var]).fold(Some(0), either);
            run_alone(program, thread, initial.clone(), &foreign)
        };
        match program.threads.iter().enumerate().map(run).collect::<Option<Vec<_>>>() {
            Some(next) if next == written => break,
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
                    Op::Rmw { op: RmwOp::Add, operand, .. } => old?.checked_add(of(operand)?)?,
                    Op::Load { .. } => 0,
                    _ => of(operand_written(op)?)?,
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
