//! Writes whose values are known from the program's text.

use crate::explore::future::Promises;
use vouch_ir::{Op, Pc, Program, RmwOp, Thread, Value, Var};

/// The value that `op` writes, if it always writes the same.
pub(super) fn constant_written(program: &Program, op: &Op) -> Option<i64> {
    let (Op::Store { address, value, .. }
    | Op::Rmw { address, op: RmwOp::Swap, operand: value, .. }
    | Op::Cas { address, new: value, .. }) = op
    else {
        return None;
    };
    // Whatever a register can affect is undef.
    value.eval(&|_| Value::Undef).ok()?.wrap(program.variables[address.var.0].bits).int()
}

/// The thread's writes to `var`.
pub(super) fn writes(thread: &Thread, var: Var) -> impl Iterator<Item = (Pc, &Op)> {
    thread.ops().filter(move |(_, op)| op.writes() && op.access().is_some_and(|(address, _)| address.var == var))
}

/// Those of them that can fulfil a promise.
pub(super) fn promisable_writes(thread: &Thread, var: Var) -> impl Iterator<Item = (Pc, &Op)> {
    writes(thread, var).filter(|(_, op)| !Promises::Messages.fulfilled_by(op).is_empty())
}
