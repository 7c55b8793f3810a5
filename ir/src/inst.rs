//! Instructions.

use crate::{Expr, Fence, Ordering, Span, Value, Var};

/// A register of one thread: an index into [`Thread::registers`](crate::Thread::registers).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reg(pub usize);

/// A position in one thread's code. The position after the last instruction is the thread's end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pc(pub usize);

impl Pc {
    /// The position that follows.
    pub fn next(self) -> Pc {
        Pc(self.0 + 1)
    }
}

/// `x` or `cell[e]`. An index that is out of range, or undef, is undefined behaviour.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    /// The variable.
    pub var: Var,
    /// The index, present exactly if the variable is an array.
    pub index: Option<Expr>,
}

impl From<Var> for Address {
    fn from(var: Var) -> Self {
        Address { var, index: None }
    }
}

/// How a read-modify-write computes the new value from the old one and its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RmwOp {
    /// The sum.
    Add,
    /// The old value less the operand.
    Sub,
    /// Bitwise and.
    And,
    /// Bitwise or.
    Or,
    /// Bitwise exclusive or.
    Xor,
    /// The operand.
    Swap,
    /// The complement of the bitwise and.
    Nand,
    /// The signed minimum.
    Min,
    /// The signed maximum.
    Max,
    /// The unsigned minimum.
    UMin,
    /// The unsigned maximum.
    UMax,
}

impl RmwOp {
    /// Every operation.
    pub const ALL: &'static [RmwOp] = &[
        Self::Add,
        Self::Sub,
        Self::And,
        Self::Or,
        Self::Xor,
        Self::Swap,
        Self::Nand,
        Self::Min,
        Self::Max,
        Self::UMin,
        Self::UMax,
    ];

    /// The method's name in `.vch`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "fetch_add",
            Self::Sub => "fetch_sub",
            Self::And => "fetch_and",
            Self::Or => "fetch_or",
            Self::Xor => "fetch_xor",
            Self::Swap => "swap",
            Self::Nand => "fetch_nand",
            Self::Min => "fetch_min",
            Self::Max => "fetch_max",
            Self::UMin => "fetch_umin",
            Self::UMax => "fetch_umax",
        }
    }

    /// The new value. At a narrow location, both the operand and the result are also wrapped.
    pub fn apply(self, old: Value, operand: Value) -> Value {
        let with = |combine: fn(i64, i64) -> i64| match (old, operand) {
            (Value::Int(a), Value::Int(b)) => Value::Int(combine(a, b)),
            _ => Value::Undef,
        };
        match self {
            Self::Swap => operand,
            Self::Add => with(i64::wrapping_add),
            Self::Sub => with(i64::wrapping_sub),
            Self::And => with(|a, b| a & b),
            Self::Or => with(|a, b| a | b),
            Self::Xor => with(|a, b| a ^ b),
            Self::Nand => with(|a, b| !(a & b)),
            Self::Min => with(i64::min),
            Self::Max => with(i64::max),
            Self::UMin => with(|a, b| a.cast_unsigned().min(b.cast_unsigned()).cast_signed()),
            Self::UMax => with(|a, b| a.cast_unsigned().max(b.cast_unsigned()).cast_signed()),
        }
    }
}

/// What an instruction does. `dst` is the register that takes the result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant's syntax names its fields")]
pub enum Op {
    /// `dst = value;`
    Assign { dst: Reg, value: Expr },
    /// `dst = choose(options...);` evaluates any one of at least one option.
    Choose { dst: Reg, options: Vec<Expr> },
    /// `dst = freeze(value);`
    Freeze { dst: Reg, value: Expr },
    /// `dst = address.load(order);`
    Load { dst: Option<Reg>, address: Address, order: Ordering },
    /// `address.store(value, order);`
    Store { address: Address, value: Expr, order: Ordering },
    /// `dst = address.op(operand, order);` gives the old value.
    Rmw { dst: Option<Reg>, address: Address, op: RmwOp, operand: Expr, order: Ordering },
    /// `dst = address.cas(expected, new, order, fail);` gives the value read. If `weak`, it is
    /// `cas_weak`, which gives 1 or 0 and may fail after reading any value.
    Cas { dst: Option<Reg>, address: Address, expected: Expr, new: Expr, order: Ordering, fail: Ordering, weak: bool },
    /// `fence(kind);`
    Fence(Fence),
    /// `print(value);`
    Print(Expr),
    /// `assert(condition);` is undefined behaviour if the condition may be 0.
    Assert(Expr),
    /// `abort;`
    Abort,
    /// Goes to `target` if `condition` is 0, and to the next instruction otherwise.
    JumpUnless { condition: Expr, target: Pc },
    /// `goto`
    Jump(Pc),
}

impl Op {
    /// The register written.
    pub fn dst(&self) -> Option<Reg> {
        match self {
            Op::Assign { dst, .. } | Op::Choose { dst, .. } | Op::Freeze { dst, .. } => Some(*dst),
            Op::Load { dst, .. } | Op::Rmw { dst, .. } | Op::Cas { dst, .. } => *dst,
            _ => None,
        }
    }

    /// The register written, to change it.
    pub fn dst_mut(&mut self) -> Option<&mut Reg> {
        match self {
            Op::Assign { dst, .. } | Op::Choose { dst, .. } | Op::Freeze { dst, .. } => Some(dst),
            Op::Load { dst, .. } | Op::Rmw { dst, .. } | Op::Cas { dst, .. } => dst.as_mut(),
            _ => None,
        }
    }

    /// The address and ordering, if this accesses memory.
    pub fn access(&self) -> Option<(&Address, Ordering)> {
        match self {
            Op::Load { address, order, .. }
            | Op::Store { address, order, .. }
            | Op::Rmw { address, order, .. }
            | Op::Cas { address, order, .. } => Some((address, *order)),
            _ => None,
        }
    }

    /// The address and ordering, to change them.
    pub fn access_mut(&mut self) -> Option<(&mut Address, &mut Ordering)> {
        match self {
            Op::Load { address, order, .. }
            | Op::Store { address, order, .. }
            | Op::Rmw { address, order, .. }
            | Op::Cas { address, order, .. } => Some((address, order)),
            _ => None,
        }
    }

    /// Whether this reads memory.
    pub fn reads(&self) -> bool {
        matches!(self, Op::Load { .. } | Op::Rmw { .. } | Op::Cas { .. })
    }

    /// Whether this may write memory.
    pub fn writes(&self) -> bool {
        matches!(self, Op::Store { .. } | Op::Rmw { .. } | Op::Cas { .. })
    }

    /// Whether this is an access with ordering `wanted`, on success or on failure.
    pub fn has_ordering(&self, wanted: Ordering) -> bool {
        self.access().is_some_and(|(_, order)| order == wanted)
            || matches!(self, Op::Cas { fail, .. } if *fail == wanted)
    }

    /// Whether this is an SC fence, which a print is too.
    pub fn is_sc_fence(&self) -> bool {
        matches!(self, Op::Fence(Fence::Sc) | Op::Print(_))
    }

    /// Whether an operand has the constant `undef()` in it.
    pub fn mentions_undef(&self) -> bool {
        self.exprs().into_iter().flat_map(Expr::nodes).any(|node| *node == Expr::Const(Value::Undef))
    }

    /// Whether this may have undefined behaviour other than a race, if any index may be out of range.
    pub fn may_fault(&self) -> bool {
        matches!(self, Op::Abort | Op::Assert(_))
            || self.exprs().into_iter().any(Expr::may_trap)
            || self.access().is_some_and(|(address, _)| address.index.is_some())
    }

    /// Where this may jump to.
    pub fn target(&self) -> Option<Pc> {
        match self {
            Op::JumpUnless { target, .. } | Op::Jump(target) => Some(*target),
            _ => None,
        }
    }

    /// Where this may jump to, to change it.
    pub fn target_mut(&mut self) -> Option<&mut Pc> {
        match self {
            Op::JumpUnless { target, .. } | Op::Jump(target) => Some(target),
            _ => None,
        }
    }

    /// The expressions, an array index first.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Op::Assign { value, .. } | Op::Freeze { value, .. } | Op::Print(value) => vec![value],
            Op::Assert(condition) | Op::JumpUnless { condition, .. } => vec![condition],
            Op::Choose { options, .. } => options.iter().collect(),
            Op::Load { address, .. } => address.index.iter().collect(),
            Op::Store { address, value, .. } | Op::Rmw { address, operand: value, .. } => {
                address.index.iter().chain([value]).collect()
            }
            Op::Cas { address, expected, new, .. } => address.index.iter().chain([expected, new]).collect(),
            Op::Fence(_) | Op::Abort | Op::Jump(_) => Vec::new(),
        }
    }

    /// The expressions, an array index first, to change them.
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Op::Assign { value, .. } | Op::Freeze { value, .. } | Op::Print(value) => vec![value],
            Op::Assert(condition) | Op::JumpUnless { condition, .. } => vec![condition],
            Op::Choose { options, .. } => options.iter_mut().collect(),
            Op::Load { address, .. } => address.index.iter_mut().collect(),
            Op::Store { address, value, .. } | Op::Rmw { address, operand: value, .. } => {
                address.index.iter_mut().chain([value]).collect()
            }
            Op::Cas { address, expected, new, .. } => address.index.iter_mut().chain([expected, new]).collect(),
            Op::Fence(_) | Op::Abort | Op::Jump(_) => Vec::new(),
        }
    }

    /// The registers read, with repeats.
    pub fn uses(&self) -> impl Iterator<Item = Reg> {
        self.exprs().into_iter().flat_map(Expr::registers)
    }

    /// Replaces each register: the one written, then those read.
    pub fn rename(&mut self, mut renamed: impl FnMut(Reg) -> Reg) {
        if let Some(dst) = self.dst_mut() {
            *dst = renamed(*dst);
        }
        for expr in self.exprs_mut() {
            expr.substitute(&mut |reg| Expr::Reg(renamed(reg)));
        }
    }
}

/// An operation and the place in the user's file that it came from. Equality ignores the place.
#[derive(Clone, Debug, Eq)]
#[non_exhaustive]
pub struct Inst {
    /// What it does.
    pub op: Op,
    /// Where it came from.
    pub span: Span,
}

impl Inst {
    /// An instruction that came from `span`.
    pub fn new(op: Op, span: Span) -> Self {
        Inst { op, span }
    }
}

impl From<Op> for Inst {
    fn from(op: Op) -> Self {
        Inst::new(op, Span::NONE)
    }
}

impl PartialEq for Inst {
    fn eq(&self, other: &Self) -> bool {
        self.op == other.op
    }
}
