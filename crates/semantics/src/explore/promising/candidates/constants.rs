//! Writes whose values are known from the program's text.

use crate::explore::future::Promises;
use vouch_ir::{Expr, Op, Pc, Program, RmwOp, Thread, Value, Var};

/// What `op` writes, if that is not computed from what it reads.
pub(super) fn operand_written(op: &Op) -> Option<&Expr> {
    match op {
        Op::Store { value, .. } | Op::Rmw { op: RmwOp::Swap, operand: value, .. } | Op::Cas { new: value, .. } => {
            Some(value)
        }
        _ => None,
    }
}

/// The value that `op` writes, if it always writes the same.
pub(super) fn constant_written(program: &Program, op: &Op) -> Option<i64> {
    let bits = program.variables[op.access()?.0.var.0].bits;
    // Whatever a register can affect is undef.
    operand_written(op)?.eval(&|_| Value::Undef).ok()?.wrap(bits).int()
}

/// The thread's writes to `var`.
pub(super) fn writes(thread: &Thread, var: Var) -> impl Iterator<Item = (Pc, &Op)> {
    thread.ops().filter(move |(_, op)| op.writes() && op.access().is_some_and(|(address, _)| address.var == var))
}

/// Those of them that can fulfil a promise.
pub(super) fn promisable_writes(thread: &Thread, var: Var) -> impl Iterator<Item = (Pc, &Op)> {
    writes(thread, var).filter(|(_, op)| is_promisable(op))
}

pub(super) fn is_promisable(op: &Op) -> bool {
    !Promises::Messages.fulfilled_by(op).is_empty()
}
