//! Expressions over a thread's registers, and their values.

use crate::{Reg, Value};

/// An operator with one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    /// `-e`
    Neg,
    /// `!e`: 1 if `e` is 0, and otherwise 0.
    Not,
}

/// An operator with two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    /// `+`
    Add,
    /// `-`
    Sub,
    /// `*`
    Mul,
    /// `/`, rounding towards zero.
    Div,
    /// `%`, with the sign of the dividend.
    Rem,
    /// `&`
    BitAnd,
    /// `|`
    BitOr,
    /// `^`
    BitXor,
    /// `<<`, by the low six bits of the right operand.
    Shl,
    /// `>>`, arithmetic, by the low six bits of the right operand.
    Shr,
    /// `==`
    Eq,
    /// `!=`
    Ne,
    /// `<`
    Lt,
    /// `<=`
    Le,
    /// `>`
    Gt,
    /// `>=`
    Ge,
    /// `&&`, which skips its right operand if the left is 0.
    And,
    /// `||`, which skips its right operand if the left is definitely not 0.
    Or,
    /// `udiv(a, b)`: unsigned division.
    UDiv,
    /// `urem(a, b)`: unsigned remainder.
    URem,
    /// `lshr(a, b)`: logical shift right, by the low six bits of `b`.
    LShr,
    /// `ult(a, b)`: unsigned less-than.
    ULt,
}

/// Undefined behaviour in an expression: a divisor that is, or may be, zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DivisionByZero;

impl UnaryOp {
    /// The operator's result.
    pub fn apply(self, operand: Value) -> Value {
        operand.int().map_or(Value::Undef, |n| match self {
            Self::Neg => n.wrapping_neg().into(),
            Self::Not => (n == 0).into(),
        })
    }
}

impl BinaryOp {
    /// Every operator.
    pub const ALL: &'static [BinaryOp] = &[
        Self::Add,
        Self::Sub,
        Self::Mul,
        Self::Div,
        Self::Rem,
        Self::BitAnd,
        Self::BitOr,
        Self::BitXor,
        Self::Shl,
        Self::Shr,
        Self::Eq,
        Self::Ne,
        Self::Lt,
        Self::Le,
        Self::Gt,
        Self::Ge,
        Self::And,
        Self::Or,
        Self::UDiv,
        Self::URem,
        Self::LShr,
        Self::ULt,
    ];

    pub(crate) const COMPARISON: u8 = 3;

    /// The spelling in `.vch`: a symbol, or the name of a function.
    pub fn symbol(self) -> &'static str {
        self.syntax().0
    }

    /// How tightly the operator binds; `None` for one that is written as a function.
    pub(crate) fn precedence(self) -> Option<u8> {
        self.syntax().1
    }

    fn syntax(self) -> (&'static str, Option<u8>) {
        match self {
            Self::Or => ("||", Some(1)),
            Self::And => ("&&", Some(2)),
            Self::Eq => ("==", Some(Self::COMPARISON)),
            Self::Ne => ("!=", Some(Self::COMPARISON)),
            Self::Lt => ("<", Some(Self::COMPARISON)),
            Self::Le => ("<=", Some(Self::COMPARISON)),
            Self::Gt => (">", Some(Self::COMPARISON)),
            Self::Ge => (">=", Some(Self::COMPARISON)),
            Self::BitOr => ("|", Some(4)),
            Self::BitXor => ("^", Some(5)),
            Self::BitAnd => ("&", Some(6)),
            Self::Shl => ("<<", Some(7)),
            Self::Shr => (">>", Some(7)),
            Self::Add => ("+", Some(8)),
            Self::Sub => ("-", Some(8)),
            Self::Mul => ("*", Some(9)),
            Self::Div => ("/", Some(9)),
            Self::Rem => ("%", Some(9)),
            Self::UDiv => ("udiv", None),
            Self::URem => ("urem", None),
            Self::LShr => ("lshr", None),
            Self::ULt => ("ult", None),
        }
    }

    /// Whether a right operand of zero is undefined behaviour.
    pub fn divides(self) -> bool {
        matches!(self, Self::Div | Self::Rem | Self::UDiv | Self::URem)
    }

    /// The result, if the left operand alone decides it.
    pub fn short_circuit(self, left: Value) -> Option<Value> {
        match self {
            Self::And if !left.may_be_true() => Some(false.into()),
            Self::Or if !left.may_be_false() => Some(true.into()),
            _ => None,
        }
    }

    /// The operator's result.
    pub fn apply(self, left: Value, right: Value) -> Result<Value, DivisionByZero> {
        if let Some(decided) = self.short_circuit(left) {
            return Ok(decided);
        }
        if self.divides() && right.may_be_false() {
            return Err(DivisionByZero);
        }
        let (Value::Int(a), Value::Int(b)) = (left, right) else {
            return Ok(Value::Undef);
        };
        let (ua, ub) = (a.cast_unsigned(), b.cast_unsigned());
        Ok(Value::Int(match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::Div => a.wrapping_div(b),
            Self::Rem => a.wrapping_rem(b),
            Self::BitAnd => a & b,
            Self::BitOr => a | b,
            Self::BitXor => a ^ b,
            Self::Shl => a << (b & 63),
            Self::Shr => a >> (b & 63),
            Self::Eq => (a == b).into(),
            Self::Ne => (a != b).into(),
            Self::Lt => (a < b).into(),
            Self::Le => (a <= b).into(),
            Self::Gt => (a > b).into(),
            Self::Ge => (a >= b).into(),
            Self::And | Self::Or => (b != 0).into(),
            Self::UDiv => (ua / ub).cast_signed(),
            Self::URem => (ua % ub).cast_signed(),
            Self::LShr => (ua >> (b & 63)).cast_signed(),
            Self::ULt => (ua < ub).into(),
        }))
    }
}

/// An expression. It reads registers, and never memory.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// A number, or `undef()`.
    Const(Value),
    /// A register's value.
    Reg(Reg),
    /// An operator on one operand.
    Unary(UnaryOp, Box<Expr>),
    /// An operator on two operands.
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// `select(c, a, b)`: evaluates `a` if `c` is not 0, and otherwise `b`. If `c` is undef it
    /// evaluates both, and is undef.
    Select(Box<Expr>, Box<Expr>, Box<Expr>),
}

impl Expr {
    /// A number.
    pub fn int(n: i64) -> Expr {
        Expr::Const(Value::Int(n))
    }

    /// `op operand`
    pub fn unary(op: UnaryOp, operand: impl Into<Expr>) -> Expr {
        Expr::Unary(op, Box::new(operand.into()))
    }

    /// `left op right`
    pub fn binary(op: BinaryOp, left: impl Into<Expr>, right: impl Into<Expr>) -> Expr {
        Expr::Binary(op, Box::new(left.into()), Box::new(right.into()))
    }

    /// `select(condition, then, otherwise)`
    pub fn select(condition: impl Into<Expr>, then: impl Into<Expr>, otherwise: impl Into<Expr>) -> Expr {
        Expr::Select(Box::new(condition.into()), Box::new(then.into()), Box::new(otherwise.into()))
    }

    /// The value, given each register's.
    pub fn eval(&self, register: &impl Fn(Reg) -> Value) -> Result<Value, DivisionByZero> {
        match self {
            Expr::Const(value) => Ok(*value),
            Expr::Reg(reg) => Ok(register(*reg)),
            Expr::Unary(op, operand) => Ok(op.apply(operand.eval(register)?)),
            Expr::Binary(op, left, right) => {
                let left = left.eval(register)?;
                op.short_circuit(left).map_or_else(|| op.apply(left, right.eval(register)?), Ok)
            }
            Expr::Select(condition, then, otherwise) => match condition.eval(register)? {
                Value::Int(0) => otherwise.eval(register),
                Value::Int(_) => then.eval(register),
                Value::Undef => then.eval(register).and(otherwise.eval(register)).and(Ok(Value::Undef)),
            },
        }
    }

    /// The direct operands, left to right.
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        let operands: [Option<&Expr>; 3] = match self {
            Expr::Const(_) | Expr::Reg(_) => [None, None, None],
            Expr::Unary(_, a) => [Some(a), None, None],
            Expr::Binary(_, a, b) => [Some(a), Some(b), None],
            Expr::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }

    /// The direct operands, left to right, to change them.
    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let operands: [Option<&mut Expr>; 3] = match self {
            Expr::Const(_) | Expr::Reg(_) => [None, None, None],
            Expr::Unary(_, a) => [Some(a), None, None],
            Expr::Binary(_, a, b) => [Some(a), Some(b), None],
            Expr::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }

    /// This expression and all those inside it, parents first and left to right.
    pub fn nodes(&self) -> impl Iterator<Item = &Expr> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let node = pending.pop()?;
            let first = pending.len();
            pending.extend(node.operands());
            pending[first..].reverse();
            Some(node)
        })
    }

    /// The registers read, with repeats.
    pub fn registers(&self) -> impl Iterator<Item = Reg> {
        self.nodes().filter_map(|node| match node {
            Expr::Reg(reg) => Some(*reg),
            _ => None,
        })
    }

    /// Replaces each register, left to right, by the expression that `replacement` gives.
    pub fn substitute(&mut self, replacement: &mut impl FnMut(Reg) -> Expr) {
        match self {
            Expr::Reg(reg) => *self = replacement(*reg),
            _ => self.operands_mut().for_each(|operand| operand.substitute(replacement)),
        }
    }

    /// Whether some divisor is not a non-zero constant.
    pub fn may_trap(&self) -> bool {
        self.nodes().any(|node| match node {
            Expr::Binary(op, _, divisor) if op.divides() => {
                !matches!(**divisor, Expr::Const(value) if !value.may_be_false())
            }
            _ => false,
        })
    }

    /// The height of the tree; 1 for a constant or a register.
    pub fn depth(&self) -> usize {
        1 + self.operands().map(Expr::depth).max().unwrap_or(0)
    }
}

impl From<Reg> for Expr {
    fn from(reg: Reg) -> Self {
        Expr::Reg(reg)
    }
}

impl From<i64> for Expr {
    fn from(n: i64) -> Self {
        Expr::int(n)
    }
}
