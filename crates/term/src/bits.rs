//! Operations on bits. Masks, shifts by constants and extensions all become slices side by side, so that taking a value
//! apart and putting it together again gives the value.

use crate::arena::Memo;
use crate::boolean::MOST_LEAVES;
use crate::{Kind, Term, Width};
use smallvec::{SmallVec, smallvec};
use std::ops::{BitAnd, BitOr, BitXor, Not};

/// A mask that cuts a value into more slices is left as a mask.
const MOST_SLICES: usize = 8;

type Slices = SmallVec<[Term; 4]>;

impl Term {
    /// `width` bits, from bit `low` up.
    pub fn extract(self, low: Width, width: Width) -> Term {
        let Some(node) = self.node() else { return Term::constant(width, self.value().unwrap_or_default() >> low) };
        let operands = &node.operands[..];
        match node.kind {
            _ if width == self.width() => self,
            Kind::Extract { low: inner } => operands[0].extract(inner + low, width),
            Kind::Ite if node.is_table && self.leaves() <= MOST_LEAVES => {
                self.map_leaves(&|leaf| leaf.extract(low, width))
            }
            Kind::Concat => {
                let (mut start, mut slices) = (0, Slices::new());
                for slice in operands {
                    let (from, to) = (low.max(start), (low + width).min(start + slice.width()));
                    slices.extend((from < to).then(|| slice.extract(from - start, to - from)));
                    start += slice.width();
                }
                Term::join(&slices)
            }
            Kind::SignExtend if low + width <= operands[0].width() => operands[0].extract(low, width),
            Kind::SignExtend if width == 1 => operands[0].sign(),
            Kind::SignExtend if low == 0 => operands[0].sign_extend(width),
            // The low bits of these depend on the low bits of their operands alone.
            Kind::Offset | Kind::Sum | Kind::Multiply | Kind::And | Kind::Or | Kind::Xor if low == 0 => {
                Memo::Truncate(self, width).or_else(|| {
                    let narrow: Slices = operands.iter().map(|operand| operand.extract(0, width)).collect();
                    Term::build(node.kind, width, &narrow)
                })
            }
            _ => Term::make(Kind::Extract { low }, width, &[self]),
        }
    }

    pub fn bit(self, place: Width) -> Term {
        self.extract(place, 1)
    }

    pub fn sign(self) -> Term {
        self.bit(self.width() - 1)
    }

    /// This term with `high` above it.
    pub fn concat(self, high: Term) -> Term {
        Term::join(&[self, high])
    }

    /// At least one term, side by side with the lowest first.
    pub fn join(parts: &[Term]) -> Term {
        let mut slices = Slices::new();
        for mut slice in parts.iter().flat_map(|part| part.slices()) {
            while let Some(merged) = slices.last().and_then(|last| last.continued_by(slice)) {
                slices.pop();
                slice = merged;
            }
            slices.extend(slice.slices());
        }
        let mut unknown = (0..slices.len()).filter(|&place| !slices[place].is_constant());
        match (&slices[..], unknown.next(), unknown.next()) {
            (&[only], ..) => only,
            (_, Some(place), None) if slices[place].width() == 1 || slices[place].is_small_table() => {
                let with = |leaf: Term| Term::join(&[&slices[..place], &[leaf], &slices[place + 1..]].concat());
                let slice = slices[place];
                if slice.width() == 1 {
                    slice.ite(with(Term::TRUE), with(Term::FALSE))
                } else {
                    slice.map_leaves(&with)
                }
            }
            _ => Term::make(Kind::Concat, slices.iter().map(|slice| slice.width()).sum(), &slices),
        }
    }

    fn is_small_table(self) -> bool {
        self.is_table() && self.leaves() <= MOST_LEAVES
    }

    pub(crate) fn slices(self) -> Slices {
        let concat = self.node().filter(|node| node.kind == Kind::Concat);
        concat.map_or_else(|| smallvec![self], |node| Slices::from_slice(&node.operands))
    }

    /// This slice and the one above it as one, if they are neighbours in some term.
    fn continued_by(self, high: Term) -> Option<Term> {
        let width = self.width() + high.width();
        let Some(node) = high.node() else {
            return Some(Term::constant(width, self.value()? | high.value()? << self.width()));
        };
        let Kind::Extract { low } = node.kind else { return None };
        let (whole, start) = (node.operands[0], low.checked_sub(self.width())?);
        (whole.extract(start, self.width()) == self).then(|| whole.extract(start, width))
    }

    /// Truncates, or extends with zeros.
    pub fn zero_extend(self, width: Width) -> Term {
        match self.value() {
            Some(bits) => Term::constant(width, bits),
            None if width <= self.width() => self.extract(0, width),
            None => self.concat(Term::zero(width - self.width())),
        }
    }

    /// Truncates, or extends with the sign.
    pub fn sign_extend(self, width: Width) -> Term {
        match self.signed_value() {
            Some(number) => Term::constant(width, number.cast_unsigned()),
            None if width <= self.width() => self.extract(0, width),
            None if self.width() == 1 => self.ite(Term::ones(width), Term::zero(width)),
            None if self.is_small_table() => self.map_leaves(&|leaf| leaf.sign_extend(width)),
            None if let Some([inner]) = self.operands_of(Kind::SignExtend) => inner.sign_extend(width),
            None if self.slices().last().is_some_and(|top| top.is_zero()) => self.zero_extend(width),
            None => Term::make(Kind::SignExtend, width, &[self]),
        }
    }

    pub fn shift_left(self, amount: Term) -> Term {
        match amount.value() {
            Some(amount) if amount >= self.width().into() => self.like(0),
            Some(amount) => self * Term::constant(self.width(), 1 << amount),
            None if self.width() == 1 => self & !amount,
            None => self.shift(Kind::ShiftLeft, amount, &Term::shift_left),
        }
    }

    pub fn logical_shift_right(self, amount: Term) -> Term {
        match amount.value() {
            Some(amount) if amount >= self.width().into() => self.like(0),
            Some(amount) => self.extract(amount as Width, self.width() - amount as Width).zero_extend(self.width()),
            None if self.width() == 1 => self & !amount,
            None => self.shift(Kind::LogicalShiftRight, amount, &Term::logical_shift_right),
        }
    }

    pub fn arithmetic_shift_right(self, amount: Term) -> Term {
        match amount.value().map(|amount| amount.min(u128::from(self.width()) - 1) as Width) {
            Some(amount) => self.extract(amount, self.width() - amount).sign_extend(self.width()),
            None if self.width() == 1 => self,
            None => self.shift(Kind::ArithmeticShiftRight, amount, &Term::arithmetic_shift_right),
        }
    }

    fn shift(self, kind: Kind, amount: Term, operation: &dyn Fn(Term, Term) -> Term) -> Term {
        if self.is_zero() {
            return self;
        }
        self.tabulate(amount, operation).unwrap_or_else(|| Term::make(kind, self.width(), &[self, amount]))
    }

    /// The bits at which a slice ends. In a constant, a slice is a run of equal bits.
    fn boundaries(self) -> u128 {
        let mut end = 0;
        let of_slice = |slice: Term| {
            let start = end;
            end += slice.width();
            slice.value().map_or(0, |bits| (bits ^ bits >> 1) << start) | 1 << (end - 1)
        };
        self.slices().into_iter().map(of_slice).fold(0, u128::bitor)
    }

    fn bitwise(self, kind: Kind, other: Term) -> Term {
        let (width, a, b) = (self.width(), self.min(other), self.max(other));
        let again = |a: Term, b: Term| Term::build(kind, a.width(), &[a, b]);
        match kind {
            Kind::And | Kind::Or if a == b => return a,
            Kind::Xor if a == b => return a.like(0),
            Kind::And if b.is_zero() => return b,
            Kind::Or | Kind::Xor if b.is_zero() => return a,
            Kind::And if b == Term::ones(width) => return a,
            Kind::Or if b == Term::ones(width) => return b,
            _ if let Some(table) = a.tabulate(b, &again) => return table,
            _ => {}
        }
        if let Some([inner, constant]) = a.operands_of(kind).filter(|[_, c]| c.is_constant() && b.is_constant()) {
            return again(inner, again(constant, b));
        }
        let has_constant = |term: Term| term.slices().iter().any(|slice| slice.is_constant());
        let ends = a.boundaries() | b.boundaries();
        let is_sliced =
            (has_constant(a) || has_constant(b)) && !(kind == Kind::Xor && b.is_constant() && !has_constant(a));
        if is_sliced && (2..=MOST_SLICES).contains(&(ends.count_ones() as usize)) {
            let mut start = 0;
            let slice = |last: Width| {
                let low = std::mem::replace(&mut start, last + 1);
                again(a.extract(low, start - low), b.extract(low, start - low))
            };
            return Term::join(&(0..width).filter(|place| ends >> place & 1 == 1).map(slice).collect::<Slices>());
        }
        Term::make(kind, width, &[a, b])
    }
}

impl BitAnd for Term {
    type Output = Term;

    #[inline]
    fn bitand(self, other: Term) -> Term {
        match (self.value(), other.value()) {
            (Some(a), Some(b)) => Term::constant(self.width(), a & b),
            _ if self.width() == 1 => self.max(other).ite(self.min(other), Term::FALSE),
            _ => self.bitwise(Kind::And, other),
        }
    }
}

impl BitOr for Term {
    type Output = Term;

    #[inline]
    fn bitor(self, other: Term) -> Term {
        match (self.value(), other.value()) {
            (Some(a), Some(b)) => Term::constant(self.width(), a | b),
            _ if self.width() == 1 => self.max(other).ite(Term::TRUE, self.min(other)),
            _ => self.bitwise(Kind::Or, other),
        }
    }
}

impl BitXor for Term {
    type Output = Term;

    #[inline]
    fn bitxor(self, other: Term) -> Term {
        match (self.value(), other.value()) {
            (Some(a), Some(b)) => Term::constant(self.width(), a ^ b),
            _ if self.width() == 1 => self.max(other).ite(!self.min(other), self.min(other)),
            _ => self.bitwise(Kind::Xor, other),
        }
    }
}

impl Not for Term {
    type Output = Term;

    #[inline]
    fn not(self) -> Term {
        if self.width() == 1 { self.ite(Term::FALSE, Term::TRUE) } else { self ^ Term::ones(self.width()) }
    }
}
