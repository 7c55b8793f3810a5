//! Terms, and the table that makes equal ones identical.

use crate::diagram::{self, Diagrams, Shape, Truth};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

/// A number of bits, from 1 to 128.
pub type Width = u8;

/// A constant, or a node of this thread's arena. A term of one bit is also a truth value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(Handle);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Handle {
    Node { index: u32, width: Width },
    Constant { width: Width, high: u64, low: u64 },
}

/// The name of an unknown, or of an uninterpreted function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol {
    pub name: &'static str,
    /// Tells apart symbols of one name.
    pub index: [u32; 2],
    /// When it came to be, on the user's own scale. A term is as old as its latest symbol.
    pub age: u32,
}

impl Symbol {
    /// A symbol that is there from the start.
    pub fn new(name: &'static str, index: u32) -> Symbol {
        Symbol { name, index: [index, 0], age: 0 }
    }
}

/// What a node does with its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Apply(Symbol),
    /// A choice between two values of more than one bit.
    Ite,
    /// A node of a binary decision diagram: an atom, and what follows if it holds and if it does not.
    Branch,
    /// A choice between truth values whose diagram would be too large. It counts as an atom.
    Gate,
    Equal,
    UnsignedLess,
    SignedLess,
    /// A term plus a constant.
    Offset,
    /// The sum of products, with the operands in pairs of a term and its constant factor.
    Sum,
    Multiply,
    UnsignedDivide,
    SignedDivide,
    UnsignedRemainder,
    SignedRemainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    LogicalShiftRight,
    ArithmeticShiftRight,
    Extract {
        low: Width,
    },
    /// Its operands side by side, the lowest first.
    Concat,
    SignExtend,
}

#[derive(Debug)]
pub struct Node {
    pub kind: Kind,
    pub operands: SmallVec<[Term; 3]>,
    /// More than one if it is an `Ite`.
    leaves: u32,
    /// Whether it is an `Ite` with only constants for leaves.
    pub(crate) is_table: bool,
}

/// An operation whose results are remembered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Memo {
    Equal(Term, Term),
    Truncate(Term, Width),
}

#[derive(Default)]
struct Arena {
    diagrams: Diagrams,
    /// A branch has none until it is asked for.
    nodes: Vec<Option<Rc<Node>>>,
    indices: FxHashMap<(Kind, Width, SmallVec<[Term; 3]>), u32>,
    results: FxHashMap<Memo, Term>,
    names: FxHashMap<String, u32>,
}

thread_local! {
    static ARENA: RefCell<Arena> = RefCell::default();
}

/// A number for `name`, to go in a [`Symbol`].
pub fn intern(name: &str) -> u32 {
    ARENA.with_borrow_mut(|arena| {
        let next = arena.names.len() as u32;
        *arena.names.entry(name.to_owned()).or_insert(next)
    })
}

impl Arena {
    fn slot(&mut self, index: u32) -> &mut Option<Rc<Node>> {
        self.nodes.resize(self.nodes.len().max(index as usize + 1), None);
        &mut self.nodes[index as usize]
    }

    fn node(&mut self, index: u32) -> Rc<Node> {
        if let Some(Some(node)) = self.nodes.get(index as usize) {
            return node.clone();
        }
        let Shape { atom, arms: [high, low], .. } = self.diagrams.shape(index);
        let operands = [atom, high, low].map(Term::from_truth).into();
        self.slot(index).insert(Rc::new(Node { kind: Kind::Branch, operands, leaves: 1, is_table: false })).clone()
    }
}

pub(crate) fn with_diagrams<R>(work: impl FnOnce(&mut Diagrams) -> R) -> R {
    ARENA.with_borrow_mut(|arena| work(&mut arena.diagrams))
}

impl Memo {
    pub fn recall(self) -> Option<Term> {
        ARENA.with_borrow(|arena| arena.results.get(&self).copied())
    }

    pub fn remember(self, result: Term) -> Term {
        ARENA.with_borrow_mut(|arena| arena.results.insert(self, result));
        result
    }

    pub fn or_else(self, compute: impl FnOnce() -> Term) -> Term {
        self.recall().unwrap_or_else(|| self.remember(compute()))
    }
}

impl Term {
    pub const FALSE: Term = Term::constant(1, 0);
    pub const TRUE: Term = Term::constant(1, 1);

    /// The low `width` of `bits`.
    #[inline]
    pub const fn constant(width: Width, bits: u128) -> Term {
        let bits = bits & (u128::MAX >> (128 - width));
        Term(Handle::Constant { width, high: (bits >> 64) as u64, low: bits as u64 })
    }

    #[inline]
    pub const fn zero(width: Width) -> Term {
        Term::constant(width, 0)
    }

    #[inline]
    pub const fn ones(width: Width) -> Term {
        Term::constant(width, u128::MAX)
    }

    /// A constant as wide as this term.
    #[inline]
    pub fn like(self, number: i128) -> Term {
        Term::constant(self.width(), number.cast_unsigned())
    }

    pub fn unknown(symbol: Symbol, width: Width) -> Term {
        Term::apply(symbol, width, &[])
    }

    pub fn apply(symbol: Symbol, width: Width, arguments: &[Term]) -> Term {
        Term::make(Kind::Apply(symbol), width, arguments)
    }

    #[inline]
    pub fn width(self) -> Width {
        let (Handle::Node { width, .. } | Handle::Constant { width, .. }) = self.0;
        width
    }

    /// Its value as an unsigned number, if it is a constant.
    #[inline]
    pub fn value(self) -> Option<u128> {
        match self.0 {
            Handle::Constant { high, low, .. } => Some(u128::from(high) << 64 | u128::from(low)),
            Handle::Node { .. } => None,
        }
    }

    #[inline]
    pub fn signed_value(self) -> Option<i128> {
        let unused = 128 - self.width();
        self.value().map(|bits| (bits << unused).cast_signed() >> unused)
    }

    #[inline]
    pub fn is_constant(self) -> bool {
        matches!(self.0, Handle::Constant { .. })
    }

    /// Whether it is the constant 0, which for a truth value is false.
    #[inline]
    pub fn is_zero(self) -> bool {
        self.value() == Some(0)
    }

    #[inline]
    pub fn is_true(self) -> bool {
        self == Term::TRUE
    }

    /// `None` for a constant.
    #[inline]
    pub fn node(self) -> Option<Rc<Node>> {
        let Handle::Node { index, .. } = self.0 else { return None };
        Some(ARENA.with_borrow_mut(|arena| arena.node(index)))
    }

    /// The operands, if it is a node of this kind.
    pub fn operands_of<const N: usize>(self, kind: Kind) -> Option<[Term; N]> {
        self.node().filter(|node| node.kind == kind)?.operands[..].try_into().ok()
    }

    pub fn symbol(self) -> Option<Symbol> {
        if let Kind::Apply(symbol) = self.node()?.kind { Some(symbol) } else { None }
    }

    /// The age of its latest symbol.
    pub fn age(self) -> u32 {
        self.shape().age
    }

    /// How many nodes and results this thread has made, which measures its work on terms.
    pub fn count() -> usize {
        ARENA.with_borrow(|arena| arena.diagrams.count() + arena.results.len())
    }

    /// The node, exactly as given. It is no branch.
    pub(crate) fn make(kind: Kind, width: Width, operands: &[Term]) -> Term {
        let key = (kind, width, SmallVec::from_slice(operands));
        if let Some(index) = ARENA.with_borrow(|arena| arena.indices.get(&key).copied()) {
            return Term(Handle::Node { index, width });
        }
        let own_age = if let Kind::Apply(symbol) = kind { symbol.age } else { 0 };
        let age = operands.iter().map(|operand| operand.age()).fold(own_age, u32::max);
        let (leaves, is_table) = match (kind, operands) {
            (Kind::Ite, &[_, a, b]) => (a.leaves().saturating_add(b.leaves()), a.is_table() && b.is_table()),
            _ => (1, false),
        };
        ARENA.with_borrow_mut(|arena| {
            let index = arena.diagrams.atom(age);
            *arena.slot(index) = Some(Rc::new(Node { kind, operands: key.2.clone(), leaves, is_table }));
            arena.indices.insert(key, index);
            Term(Handle::Node { index, width })
        })
    }

    pub(crate) fn leaves(self) -> u32 {
        self.node().map_or(1, |node| node.leaves)
    }

    pub(crate) fn shape(self) -> Shape {
        with_diagrams(|diagrams| diagrams.shape(self.truth()))
    }

    /// Its number among the diagrams.
    pub(crate) fn truth(self) -> Truth {
        match self.0 {
            Handle::Node { index, .. } => index,
            Handle::Constant { low: 0, .. } => diagram::FALSE,
            Handle::Constant { .. } => diagram::TRUE,
        }
    }

    pub(crate) fn from_truth(truth: Truth) -> Term {
        if truth < diagram::FALSE {
            Term(Handle::Node { index: truth, width: 1 })
        } else {
            (truth == diagram::TRUE).into()
        }
    }

    /// Whether it is a constant, or a choice between constants.
    pub(crate) fn is_table(self) -> bool {
        self.node().is_none_or(|node| node.is_table)
    }
}

impl From<bool> for Term {
    #[inline]
    fn from(truth: bool) -> Term {
        Term::constant(1, truth.into())
    }
}

/// The precision is how deep to print, 6 by default.
impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(node) = self.node() else { return write!(f, "{:#x}", self.value().unwrap_or_default()) };
        match node.kind {
            Kind::Apply(Symbol { name, index: [first, second], .. }) => write!(f, "{name}.{first}.{second}")?,
            kind => write!(f, "{kind:?}")?,
        }
        match f.precision().unwrap_or(6).checked_sub(1) {
            Some(depth) if !node.operands.is_empty() => write!(f, "{:.depth$?}", node.operands),
            _ => Ok(()),
        }
    }
}
