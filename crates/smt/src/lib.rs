//! Expressions as z3 bit-vectors that agree with the interpreter, and the one way to ask z3.

mod solver;

pub use solver::{Answer, Odometer, check, is_possible, isolated, solve, solve_within, write_query};

use vouch_base::{Bound, Limits};
use vouch_ir::{BinaryOp, Expr, Reg, RmwOp, UnaryOp, Value};
use z3::ast::{BV, Bool};

/// A symbolic [`Value`]. `bits` means nothing where `undef` holds.
#[derive(Clone, Debug)]
pub struct Term {
    pub bits: BV,
    pub undef: Bool,
}

/// An expression's value, and the condition under which evaluating it is undefined behaviour.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub value: Term,
    pub traps: Bool,
}

pub fn number(n: i64) -> BV {
    BV::from_i64(n, 64)
}

fn flag(truth: &Bool) -> BV {
    truth.ite(&number(1), &number(0))
}

impl Term {
    pub fn definite(bits: BV) -> Term {
        Term { bits, undef: Bool::from_bool(false) }
    }

    pub fn constant(value: Value) -> Term {
        Term { bits: number(value.int().unwrap_or(0)), undef: Bool::from_bool(value == Value::Undef) }
    }

    /// An unknown called `name`.
    pub fn unknown(name: &str, may_be_undef: bool) -> Term {
        let undef = if may_be_undef { Bool::new_const(format!("{name}.undef")) } else { Bool::from_bool(false) };
        Term { bits: BV::new_const(name, 64), undef }
    }

    /// As [`Value::may_be_true`].
    pub fn may_be_true(&self) -> Bool {
        &self.undef | !self.bits.eq(number(0))
    }

    /// As [`Value::may_be_false`].
    pub fn may_be_false(&self) -> Bool {
        &self.undef | self.bits.eq(number(0))
    }

    /// As [`Value::covers`].
    pub fn covers(&self, target: &Term) -> Bool {
        &self.undef | (!&target.undef & self.bits.eq(&target.bits))
    }

    /// As [`Value::wrap`].
    pub fn wrap(&self, bits: u8) -> Term {
        let bits = u32::from(bits.clamp(1, 64));
        Term { bits: self.bits.extract(bits - 1, 0).sign_ext(64 - bits), undef: self.undef.clone() }
    }

    /// This term where `condition` holds, and `otherwise` elsewhere.
    pub fn when(&self, condition: &Bool, otherwise: &Term) -> Term {
        Term { bits: condition.ite(&self.bits, &otherwise.bits), undef: condition.ite(&self.undef, &otherwise.undef) }
    }

    /// The value in a model that z3 found.
    pub fn value(&self, model: &z3::Model) -> Option<Value> {
        if model.eval(&self.undef, true)?.as_bool()? {
            return Some(Value::Undef);
        }
        Some(Value::Int(model.eval(&self.bits, true)?.as_u64()?.cast_signed()))
    }
}

/// As [`Expr::eval`].
pub fn evaluate(expr: &Expr, register: &dyn Fn(Reg) -> Term) -> Evaluation {
    let safe = |value: Term| Evaluation { value, traps: Bool::from_bool(false) };
    match expr {
        Expr::Const(value) => safe(Term::constant(*value)),
        Expr::Reg(reg) => safe(register(*reg)),
        Expr::Unary(op, operand) => {
            let Evaluation { value: Term { bits, undef }, traps } = evaluate(operand, register);
            let bits = if *op == UnaryOp::Neg { bits.bvneg() } else { flag(&bits.eq(number(0))) };
            Evaluation { value: Term { bits, undef }, traps }
        }
        Expr::Binary(op, left, right) => binary(*op, evaluate(left, register), evaluate(right, register)),
        Expr::Select(condition, then, otherwise) => {
            let [condition, then, otherwise] = [condition, then, otherwise].map(|operand| evaluate(operand, register));
            let (taken, skipped) = (condition.value.may_be_true(), condition.value.may_be_false());
            let Term { bits, undef } = then.value.when(&taken, &otherwise.value);
            let traps = condition.traps | (taken & then.traps) | (skipped & otherwise.traps);
            Evaluation { value: Term { bits, undef: undef | condition.value.undef }, traps }
        }
    }
}

fn binary(op: BinaryOp, left: Evaluation, right: Evaluation) -> Evaluation {
    let (a, b) = (&left.value.bits, &right.value.bits);
    let (is_zero, shift) = (|bits: &BV| bits.eq(number(0)), || b.bvand(number(63)));
    let bits = match op {
        BinaryOp::Add => a.bvadd(b),
        BinaryOp::Sub => a.bvsub(b),
        BinaryOp::Mul => a.bvmul(b),
        BinaryOp::Div => a.bvsdiv(b),
        BinaryOp::Rem => a.bvsrem(b),
        BinaryOp::UDiv => a.bvudiv(b),
        BinaryOp::URem => a.bvurem(b),
        BinaryOp::BitAnd => a.bvand(b),
        BinaryOp::BitOr => a.bvor(b),
        BinaryOp::BitXor => a.bvxor(b),
        BinaryOp::Shl => a.bvshl(shift()),
        BinaryOp::Shr => a.bvashr(shift()),
        BinaryOp::LShr => a.bvlshr(shift()),
        BinaryOp::Eq => flag(&a.eq(b)),
        BinaryOp::Ne => flag(&!a.eq(b)),
        BinaryOp::Lt => flag(&a.bvslt(b)),
        BinaryOp::Le => flag(&a.bvsle(b)),
        BinaryOp::Gt => flag(&a.bvsgt(b)),
        BinaryOp::Ge => flag(&a.bvsge(b)),
        BinaryOp::ULt => flag(&a.bvult(b)),
        BinaryOp::And => flag(&!(is_zero(a) | is_zero(b))),
        BinaryOp::Or => flag(&!(is_zero(a) & is_zero(b))),
    };
    let reaches_right = match op {
        BinaryOp::And => left.value.may_be_true(),
        BinaryOp::Or => left.value.may_be_false(),
        _ => Bool::from_bool(true),
    };
    let right_traps = if op.divides() { right.traps | right.value.may_be_false() } else { right.traps };
    let undef = left.value.undef | (&reaches_right & right.value.undef);
    Evaluation { value: Term { bits, undef }, traps: left.traps | (reaches_right & right_traps) }
}

/// As [`RmwOp::apply`].
pub fn modify(op: RmwOp, old: &Term, operand: &Term) -> Term {
    let (a, b) = (&old.bits, &operand.bits);
    let bits = match op {
        RmwOp::Swap => return operand.clone(),
        RmwOp::Add => a.bvadd(b),
        RmwOp::Sub => a.bvsub(b),
        RmwOp::And => a.bvand(b),
        RmwOp::Or => a.bvor(b),
        RmwOp::Xor => a.bvxor(b),
        RmwOp::Nand => a.bvnand(b),
        RmwOp::Min => a.bvslt(b).ite(a, b),
        RmwOp::Max => a.bvslt(b).ite(b, a),
        RmwOp::UMin => a.bvult(b).ite(a, b),
        RmwOp::UMax => a.bvult(b).ite(b, a),
    };
    Term { bits, undef: &old.undef | &operand.undef }
}

/// Whether `expr` may be true if each undef among its `registers` is some definite value.
pub fn satisfiable(expr: &Expr, registers: &[Value], limits: &Limits) -> Result<bool, Bound> {
    let register = |reg: Reg| match registers[reg.0] {
        Value::Undef => Term::unknown(&format!("r{}", reg.0), false),
        definite => Term::constant(definite),
    };
    let Evaluation { value, traps } = evaluate(expr, &register);
    is_possible("condition", &[value.may_be_true(), !traps], limits)
}
