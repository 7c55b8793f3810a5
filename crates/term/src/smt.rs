//! Terms as z3's.

use crate::{Kind, Symbol, Term};
use rustc_hash::FxHashMap;
use z3::ast::{Ast, BV, Bool};
use z3::{FuncDecl, Sort};

#[derive(Default)]
pub(crate) struct Translation {
    truths: FxHashMap<Term, Bool>,
    vectors: FxHashMap<Term, BV>,
}

impl Translation {
    /// The constant that `term` is in `model`.
    pub fn value(&mut self, model: &z3::Model, term: Term) -> Option<u128> {
        let vector = self.vector(term);
        let half = |low: u32| {
            let high = (low + 63).min(u32::from(term.width()) - 1);
            if low > high { Some(0) } else { model.eval(&vector.extract(high, low), true)?.as_u64().map(u128::from) }
        };
        Some(half(0)? | half(64)? << 64)
    }

    pub fn truth(&mut self, term: Term) -> Bool {
        let Some(node) = term.node() else { return Bool::from_bool(term.is_true()) };
        if let Some(known) = self.truths.get(&term) {
            return known.clone();
        }
        let truth = match (node.kind, &node.operands[..]) {
            (Kind::Branch | Kind::Gate, &[c, a, b]) => self.truth(c).ite(&self.truth(a), &self.truth(b)),
            (Kind::Equal, &[a, b]) => self.vector(a).eq(self.vector(b)),
            (Kind::UnsignedLess, &[a, b]) => self.vector(a).bvult(self.vector(b)),
            (Kind::SignedLess, &[a, b]) => self.vector(a).bvslt(self.vector(b)),
            _ => self.operation(term).eq(BV::from_u64(1, 1)),
        };
        self.truths.insert(term, truth.clone());
        truth
    }

    fn vector(&mut self, term: Term) -> BV {
        if let Some(known) = self.vectors.get(&term) {
            return known.clone();
        }
        let width = u32::from(term.width());
        let vector = match term.value() {
            Some(bits) if width <= 64 => BV::from_u64(bits as u64, width),
            Some(bits) => BV::from_u64((bits >> 64) as u64, width - 64).concat(BV::from_u64(bits as u64, 64)),
            None if width == 1 => self.truth(term).ite(&BV::from_u64(1, 1), &BV::from_u64(0, 1)),
            None => self.operation(term),
        };
        self.vectors.insert(term, vector.clone());
        vector
    }

    /// A node that z3 gives a bit-vector for.
    fn operation(&mut self, term: Term) -> BV {
        let width = u32::from(term.width());
        let Some(node) = term.node() else { return self.vector(term) };
        if let (Kind::Ite, &[condition, a, b]) = (node.kind, &node.operands[..]) {
            return self.truth(condition).ite(&self.vector(a), &self.vector(b));
        }
        let operands: Vec<BV> = node.operands.iter().map(|operand| self.vector(*operand)).collect();
        match (node.kind, &operands[..]) {
            (Kind::Apply(symbol), _) => apply(symbol, width, &operands),
            (Kind::Offset, [a, b]) => a.bvadd(b),
            (Kind::Sum, _) => (0..operands.len()).step_by(2).fold(BV::from_u64(0, width), |sum, place| {
                match node.operands[place + 1].signed_value() {
                    Some(1) => sum.bvadd(&operands[place]),
                    Some(-1) => sum.bvsub(&operands[place]),
                    _ => sum.bvadd(operands[place].bvmul(&operands[place + 1])),
                }
            }),
            (Kind::Multiply, [a, b]) => a.bvmul(b),
            (Kind::UnsignedDivide, [a, b]) => a.bvudiv(b),
            (Kind::SignedDivide, [a, b]) => a.bvsdiv(b),
            (Kind::UnsignedRemainder, [a, b]) => a.bvurem(b),
            (Kind::SignedRemainder, [a, b]) => a.bvsrem(b),
            (Kind::And, [a, b]) => a.bvand(b),
            (Kind::Or, [a, b]) => a.bvor(b),
            (Kind::Xor, [a, b]) => a.bvxor(b),
            (Kind::ShiftLeft, [a, b]) => a.bvshl(b),
            (Kind::LogicalShiftRight, [a, b]) => a.bvlshr(b),
            (Kind::ArithmeticShiftRight, [a, b]) => a.bvashr(b),
            (Kind::Extract { low }, [a]) => a.extract(u32::from(low) + width - 1, low.into()),
            (Kind::SignExtend, [a]) => a.sign_ext(width - a.get_size()),
            (Kind::Concat, [lowest, rest @ ..]) => rest.iter().fold(lowest.clone(), |low, high| high.concat(low)),
            (kind, _) => unreachable!("{kind:?} is a truth value, or has other operands"),
        }
    }
}

fn apply(Symbol { name, index: [first, second], age }: Symbol, width: u32, arguments: &[BV]) -> BV {
    let sorts: Vec<Sort> = arguments.iter().map(Ast::get_sort).collect();
    let name = arguments.iter().fold(format!("{name}.{first}.{second}.{age}:{width}"), |name, argument| {
        format!("{name}:{}", argument.get_size())
    });
    let function = FuncDecl::new(name, &sorts.iter().collect::<Vec<_>>(), &Sort::bitvector(width));
    let arguments: Vec<&dyn Ast> = arguments.iter().map(|argument| argument as &dyn Ast).collect();
    function.apply(&arguments).as_bv().unwrap_or_else(|| unreachable!("it was declared to give a bit-vector"))
}
