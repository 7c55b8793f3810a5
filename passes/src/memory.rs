//! Which locations an access may touch, and what it writes there, as an expression.

use std::ops::Range;
use vouch_ir::{Address, BinaryOp, Expr, Layout, Loc, Op, RmwOp, Value};

/// The location of `address`, if that is the same in every run.
pub(crate) fn fixed(layout: &Layout, address: &Address) -> Option<Loc> {
    match address.index {
        None => layout.locate(address.var, 0),
        Some(Expr::Const(Value::Int(index))) => layout.locate(address.var, index),
        Some(_) => None,
    }
}

/// The numbers of the locations that `op` may touch.
pub(crate) fn footprint(layout: &Layout, op: &Op) -> Range<usize> {
    op.access().map_or(0..0, |(address, _)| {
        fixed(layout, address).map_or_else(|| layout.range(address.var), |loc| loc.0..loc.0 + 1)
    })
}

pub(crate) fn may_alias(layout: &Layout, first: &Op, second: &Op) -> bool {
    let (first, second) = (footprint(layout, first), footprint(layout, second));
    first.start.max(second.start) < first.end.min(second.end)
}

/// Whether `op` is an access, a fence or a print.
pub(crate) fn is_event(op: &Op) -> bool {
    op.access().is_some() || matches!(op, Op::Fence(_) | Op::Print(_))
}

/// Whether `op` may have undefined behaviour other than a race.
pub(crate) fn may_fault(layout: &Layout, op: &Op) -> bool {
    matches!(op, Op::Abort | Op::Assert(_))
        || op.exprs().into_iter().any(Expr::may_trap)
        || op.access().is_some_and(|(address, _)| fixed(layout, address).is_none())
}

/// What a location of `bits` bits makes of `value`.
pub(crate) fn wrapped(value: Expr, bits: u8) -> Expr {
    let spare = 64 - i64::from(bits);
    match value {
        _ if spare == 0 => value,
        Expr::Const(constant) => Expr::Const(constant.wrap(bits)),
        _ => Expr::binary(BinaryOp::Shr, Expr::binary(BinaryOp::Shl, value, spare), spare),
    }
}

/// What a read-modify-write leaves at a location of `bits` bits that held `old`.
pub(crate) fn updated(op: RmwOp, old: Expr, operand: Expr, bits: u8) -> Expr {
    let operand = wrapped(operand, bits);
    let with = |op: BinaryOp| Expr::binary(op, old.clone(), operand.clone());
    match op {
        RmwOp::Swap => operand,
        RmwOp::Add => wrapped(with(BinaryOp::Add), bits),
        RmwOp::Sub => wrapped(with(BinaryOp::Sub), bits),
        RmwOp::And => with(BinaryOp::BitAnd),
        RmwOp::Or => with(BinaryOp::BitOr),
        RmwOp::Xor => with(BinaryOp::BitXor),
        RmwOp::Nand => Expr::binary(BinaryOp::BitXor, with(BinaryOp::BitAnd), -1),
        RmwOp::Min => Expr::select(with(BinaryOp::Lt), old, operand),
        RmwOp::Max => Expr::select(with(BinaryOp::Lt), operand, old),
        RmwOp::UMin => Expr::select(with(BinaryOp::ULt), old, operand),
        RmwOp::UMax => Expr::select(with(BinaryOp::ULt), operand, old),
    }
}

/// Whether the expressions of `op` leave room for what `wrapped` and `updated` put around them.
pub(crate) fn is_shallow(op: &Op) -> bool {
    op.exprs().into_iter().all(|expr| expr.depth() + 8 <= vouch_ir::limits::NESTING)
}
