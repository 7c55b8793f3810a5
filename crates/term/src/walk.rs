//! Going through a term: what it is made of, and the term with parts replaced.

use crate::arena::with_diagrams;
use crate::diagram::{self, Shape};
use crate::{Kind, Term, Width};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

impl Term {
    /// The normal form of a node with these operands.
    pub(crate) fn build(kind: Kind, width: Width, operands: &[Term]) -> Term {
        let operand = |place: usize| operands[place];
        match kind {
            Kind::Apply(symbol) => Term::apply(symbol, width, operands),
            Kind::Ite | Kind::Branch | Kind::Gate => operand(0).ite(operand(1), operand(2)),
            Kind::Equal => operand(0).equals(operand(1)),
            Kind::UnsignedLess => operand(0).unsigned_less(operand(1)),
            Kind::SignedLess => operand(0).signed_less(operand(1)),
            Kind::Offset => operand(0) + operand(1),
            Kind::Sum => operands.chunks(2).fold(Term::zero(width), |sum, pair| sum + pair[0] * pair[1]),
            Kind::Multiply => operand(0) * operand(1),
            Kind::UnsignedDivide => operand(0).unsigned_divide(operand(1)),
            Kind::SignedDivide => operand(0).signed_divide(operand(1)),
            Kind::UnsignedRemainder => operand(0).unsigned_remainder(operand(1)),
            Kind::SignedRemainder => operand(0).signed_remainder(operand(1)),
            Kind::And => operand(0) & operand(1),
            Kind::Or => operand(0) | operand(1),
            Kind::Xor => operand(0) ^ operand(1),
            Kind::ShiftLeft => operand(0).shift_left(operand(1)),
            Kind::LogicalShiftRight => operand(0).logical_shift_right(operand(1)),
            Kind::ArithmeticShiftRight => operand(0).arithmetic_shift_right(operand(1)),
            Kind::Extract { low } => operand(0).extract(low, width),
            Kind::Concat => Term::join(operands),
            Kind::SignExtend => operand(0).sign_extend(width),
        }
    }

    /// Shows `visit` each node of this term that is not in `seen`. It says whether to go on to the node's operands.
    pub fn walk(self, seen: &mut FxHashSet<Term>, mut visit: impl FnMut(Term, Kind) -> bool) {
        let mut pending = vec![self];
        while let Some(term) = pending.pop() {
            if let Some(node) = term.node().filter(|node| seen.insert(term) && visit(term, node.kind)) {
                pending.extend(node.operands.iter().rev());
            }
        }
    }

    /// The atoms of a truth value.
    pub fn atoms(self) -> Vec<Term> {
        let (mut atoms, mut pending, mut seen) = (Vec::new(), vec![self.truth()], FxHashSet::default());
        with_diagrams(|diagrams| {
            while let Some(term) = pending.pop() {
                if term < diagram::FALSE && seen.insert(term) {
                    match diagrams.shape(term) {
                        Shape { atom, .. } if atom == term => atoms.push(Term::from_truth(atom)),
                        Shape { atom, arms: [high, low], .. } => pending.extend([low, high, atom]),
                    }
                }
            }
        });
        atoms
    }

    /// What a value may be chosen from, each with the condition for it.
    pub fn cases(self) -> Vec<(Term, Term)> {
        let (mut cases, mut pending) = (Vec::new(), std::collections::BTreeMap::from([(self, Term::TRUE)]));
        // A choice is younger than its arms, so every way to it is known by the time that it is the last.
        while let Some((term, when)) = pending.pop_last() {
            let Some([condition, then, otherwise]) = term.operands_of(Kind::Ite) else {
                match cases.iter_mut().find(|(_, known)| *known == term) {
                    Some((known, _)) => *known = *known | when,
                    None => cases.push((when, term)),
                }
                continue;
            };
            for (arm, when) in [(then, when & condition), (otherwise, when & !condition)] {
                if !when.is_zero() {
                    pending.entry(arm).and_modify(|known| *known = *known | when).or_insert(when);
                }
            }
        }
        cases
    }
}

/// Rewrites terms for the paths on which a guard holds.
pub struct Specialiser {
    guard: Term,
    known: FxHashMap<Term, Term>,
    /// The conditions of the choices that the guard leaves open.
    pub open: Vec<Term>,
    /// The [count](Term::count) at which it leaves the rest as it is.
    limit: usize,
}

impl Specialiser {
    pub fn new(guard: Term, limit: usize) -> Specialiser {
        Specialiser { guard, known: FxHashMap::default(), open: Vec::new(), limit }
    }

    /// `term` without any choice that the guard settles.
    pub fn specialise(&mut self, term: Term) -> Term {
        let Some(node) = term.node().filter(|_| Term::count() < self.limit) else { return term };
        if let Some(known) = self.known.get(&term) {
            return *known;
        }
        let result = match (node.kind, &node.operands[..]) {
            (Kind::Ite | Kind::Branch, &[condition, then, _]) if (self.guard & !condition).is_zero() => {
                self.specialise(then)
            }
            (Kind::Ite | Kind::Branch, &[condition, _, otherwise]) if (self.guard & condition).is_zero() => {
                self.specialise(otherwise)
            }
            (kind, given) => {
                self.open.extend((kind == Kind::Ite).then(|| given[0]));
                let operands: SmallVec<[Term; 3]> = given.iter().map(|operand| self.specialise(*operand)).collect();
                if operands == node.operands || Term::count() >= self.limit {
                    term
                } else {
                    Term::build(kind, term.width(), &operands)
                }
            }
        };
        self.known.insert(term, result);
        result
    }
}

/// Replaces parts of terms, and remembers what became of each.
#[derive(Clone, Default)]
pub struct Rewriter(FxHashMap<Term, Term>);

impl FromIterator<(Term, Term)> for Rewriter {
    /// Each first term is to become the second. A constant stays as it is.
    fn from_iter<I: IntoIterator<Item = (Term, Term)>>(replacements: I) -> Rewriter {
        Rewriter(replacements.into_iter().collect())
    }
}

impl Rewriter {
    pub fn rewrite(&mut self, term: Term) -> Term {
        self.rewrite_with(term, &mut |application| application)
    }

    /// Also gives each application of a symbol to `interpret`, once its arguments are rewritten.
    pub fn rewrite_with(&mut self, term: Term, interpret: &mut dyn FnMut(Term) -> Term) -> Term {
        let Some(node) = term.node() else { return term };
        if let Some(known) = self.0.get(&term) {
            return *known;
        }
        let operands: SmallVec<[Term; 3]> =
            node.operands.iter().map(|operand| self.rewrite_with(*operand, interpret)).collect();
        let built = if operands == node.operands { term } else { Term::build(node.kind, term.width(), &operands) };
        let result = if matches!(node.kind, Kind::Apply(_)) { interpret(built) } else { built };
        self.0.insert(term, result);
        result
    }
}
