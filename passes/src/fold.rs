//! Constant folding, on what a thread knows by itself: a load may give any value.
//!
//! Folding may make a value more defined, and never less. Under PS-IR `a - a` is undef if `a` is,
//! and may become 0; likewise a division by zero may go, and never come.

use crate::analysis::{Ranges, Registers};
use crate::{Rules, edit};
use vouch_ir::{BinaryOp, Expr, Op, Pc, Program, Reg, Thread, Value};

/// How often dead assignments are looked for, since dropping one can kill those before it.
const SWEEPS: usize = 4;

pub(crate) fn run(program: &mut Program, rules: Rules) {
    if !rules.may_rewrite_values() {
        return;
    }
    // Simplifying first lets the analysis see through `a - a`.
    let code = program.threads.iter_mut().flat_map(|thread| &mut thread.code);
    code.flat_map(|inst| inst.op.exprs_mut()).for_each(simplify);
    let ranges = Ranges::local(program, rules);
    for number in 0..program.threads.len() {
        let outputs: Vec<Reg> = program.outputs(number).collect();
        let thread = &mut program.threads[number];
        fold_thread(thread, |pc| ranges.at(number, pc));
        for _ in 0..SWEEPS {
            if !drop_dead_assignments(thread, &outputs) {
                break;
            }
        }
    }
}

/// Folds each instruction by what is known before it, and drops the code that no run then reaches.
pub(crate) fn fold_thread<'a>(thread: &mut Thread, known: impl Fn(Pc) -> Option<&'a Registers>) {
    let mut truths = Vec::new();
    thread.rewrite(|pc, mut inst| {
        let mut truth = None;
        if let Some(registers) = known(pc) {
            match &inst.op {
                Op::Assert(condition) if registers.eval(condition).values.truth() == Some(true) => return None,
                Op::JumpUnless { condition, .. } => truth = registers.eval(condition).values.truth(),
                _ => {}
            }
            inst.op = fold_op(inst.op, registers);
        }
        truths.push(truth);
        Some(inst)
    });
    edit::resolve_branches(thread, &|pc| truths[pc.0]);
}

fn fold_op(mut op: Op, registers: &Registers) -> Op {
    op.exprs_mut().into_iter().for_each(|expr| fold_expr(expr, registers));
    match op {
        Op::Freeze { dst, value } if !registers.eval(&value).values.may_be_undef() => Op::Assign { dst, value },
        Op::Choose { dst, mut options } if options.iter().all(|option| *option == options[0]) => {
            Op::Assign { dst, value: options.swap_remove(0) }
        }
        other => other,
    }
}

fn fold_expr(expr: &mut Expr, registers: &Registers) {
    match registers.eval(expr).values.only() {
        Some(constant) => *expr = constant.into(),
        None => expr.operands_mut().for_each(|operand| fold_expr(operand, registers)),
    }
    apply_identity(expr);
}

fn simplify(expr: &mut Expr) {
    expr.operands_mut().for_each(simplify);
    apply_identity(expr);
}

fn apply_identity(expr: &mut Expr) {
    use BinaryOp::{Add, BitAnd, BitOr, BitXor, Div, Eq, Ge, Gt, LShr, Le, Lt, Mul, Ne, Shl, Shr, Sub};
    const ZERO: Expr = Expr::Const(Value::ZERO);
    const ONE: Expr = Expr::Const(Value::Int(1));
    *expr = match &*expr {
        Expr::Binary(op, left, right) => match (op, &**left, &**right) {
            (Sub | BitXor | Ne | Lt | Gt, left, right) if left == right => ZERO,
            (Eq | Le | Ge, left, right) if left == right => ONE,
            (Mul | BitAnd, left, right) if *left == ZERO || *right == ZERO => ZERO,
            (Add | Sub | BitOr | BitXor | Shl | Shr | LShr, kept, unit) if *unit == ZERO => kept.clone(),
            (Add | BitOr | BitXor, unit, kept) if *unit == ZERO => kept.clone(),
            (Mul | Div, kept, unit) if *unit == ONE => kept.clone(),
            (Mul, unit, kept) if *unit == ONE => kept.clone(),
            _ => return,
        },
        Expr::Select(condition, then, otherwise) => match **condition {
            Expr::Const(Value::Int(0)) => (**otherwise).clone(),
            Expr::Const(Value::Int(_)) => (**then).clone(),
            _ => return,
        },
        _ => return,
    };
}

/// Whether there were any.
fn drop_dead_assignments(thread: &mut Thread, outputs: &[Reg]) -> bool {
    let (live, length) = (thread.live_registers(outputs.iter().copied()), thread.code.len());
    thread.rewrite(|pc, inst| {
        let is_dead = inst.op.access().is_none() && inst.op.dst().is_some_and(|dst| !live[pc.0 + 1].contains(dst));
        (!is_dead).then_some(inst)
    });
    edit::tidy(thread);
    thread.code.len() < length
}
