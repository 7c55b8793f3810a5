//! Choices. Truth values are reduced ordered binary decision diagrams, with the oldest atom on top, so that two ways of
//! branching to the same place give the same condition.

use crate::arena::with_diagrams;
use crate::{Kind, Term};

/// The most new nodes that one operation on diagrams may visit.
const FUEL: u32 = 20_000;
/// [`Term::or_opaquely`] keeps diagrams within this depth.
const SHALLOW: u32 = 48;
/// The most leaves of a choice that an operation is applied to one by one.
pub(crate) const MOST_LEAVES: u32 = 16;

impl Term {
    /// `then` where this holds, and `otherwise` elsewhere.
    #[inline]
    pub fn ite(self, then: Term, otherwise: Term) -> Term {
        match self.value() {
            Some(0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None if then.width() == 1 => choose([self, then, otherwise]),
            None => select(self, then, otherwise),
        }
    }

    #[inline]
    pub fn implies(self, other: Term) -> Term {
        self.ite(other, Term::TRUE)
    }

    /// A disjunction that may grow without end, as poison does along a chain of arithmetic.
    #[inline]
    pub fn or_opaquely(self, other: Term) -> Term {
        let is_small = self.is_constant() || other.is_constant() || self == other;
        if is_small || self.shape().depth + other.shape().depth <= SHALLOW {
            self | other
        } else {
            Term::make(Kind::Gate, 1, &[self.min(other), Term::TRUE, self.max(other)])
        }
    }

    pub fn all(terms: impl IntoIterator<Item = Term>) -> Term {
        terms.into_iter().fold(Term::TRUE, |all, term| all & term)
    }

    pub fn any(terms: impl IntoIterator<Item = Term>) -> Term {
        terms.into_iter().fold(Term::FALSE, |any, term| any | term)
    }

    /// A truth value that is the same wherever `care` holds, and is usually smaller (Coudert and Madre).
    pub fn restrict(self, care: Term) -> Term {
        if self.is_constant() || care.is_constant() {
            return self;
        }
        let key = [self, care].map(Term::truth);
        if let Some(known) = with_diagrams(|diagrams| diagrams.restrictions.get(&key).copied()) {
            return Term::from_truth(known);
        }
        let atom = self.top().min(care.top());
        let ([ours, our_other], [cared, other_cared]) = (self.cofactors(atom), care.cofactors(atom));
        let result = if cared.is_zero() {
            our_other.restrict(other_cared)
        } else if other_cared.is_zero() {
            ours.restrict(cared)
        } else if ours == our_other {
            self.restrict(cared | other_cared)
        } else {
            atom.ite(ours.restrict(cared), our_other.restrict(other_cared))
        };
        with_diagrams(|diagrams| diagrams.restrictions.insert(key, result.truth()));
        result
    }

    /// This value without the outermost choices that `guard` settles.
    pub fn under(self, guard: Term) -> Term {
        let Some([condition, then, otherwise]) = self.operands_of(Kind::Ite) else { return self };
        if (guard & !condition).is_zero() {
            then.under(guard)
        } else if (guard & condition).is_zero() {
            otherwise.under(guard)
        } else {
            self
        }
    }

    /// The atom that a truth value asks about first.
    pub fn top(self) -> Term {
        Term::from_truth(self.shape().atom)
    }

    /// What is left if `atom` holds, and if it does not. No atom of this term may be older.
    pub fn cofactors(self, atom: Term) -> [Term; 2] {
        with_diagrams(|diagrams| diagrams.cofactors(self.truth(), atom.truth())).map(Term::from_truth)
    }

    /// Whether it holds when none of its atoms does.
    fn holds_by_default(mut self) -> bool {
        while !self.is_constant() {
            self = Term::from_truth(self.shape().arms[1]);
        }
        self.is_true()
    }

    /// `operation` on each leaf of a choice.
    pub(crate) fn map_leaves(self, operation: &dyn Fn(Term) -> Term) -> Term {
        match self.operands_of(Kind::Ite) {
            Some([condition, a, b]) => condition.ite(a.map_leaves(operation), b.map_leaves(operation)),
            None => operation(self),
        }
    }

    /// `operation` on each pair of leaves, if both are small choices between constants and one is not a constant.
    pub(crate) fn tabulate(self, other: Term, operation: &dyn Fn(Term, Term) -> Term) -> Option<Term> {
        let is_small = || (2..=MOST_LEAVES).contains(&self.leaves().saturating_mul(other.leaves()));
        (self.is_table() && other.is_table() && is_small())
            .then(|| self.map_leaves(&|a| other.map_leaves(&|b| operation(a, b))))
    }
}

/// A choice between truth values.
fn choose(operands: [Term; 3]) -> Term {
    let truths = operands.map(Term::truth);
    with_diagrams(|diagrams| diagrams.choose(truths, &mut { FUEL })).map(Term::from_truth).unwrap_or_else(|| {
        let gate = Term::make(Kind::Gate, 1, &operands);
        // Remembered, or what the failed attempt left behind could let a second one succeed with another term.
        with_diagrams(|diagrams| diagrams.choices.insert(truths, gate.truth()));
        gate
    })
}

/// A choice between wide values. One that is nested in it is merged with it where the two have an arm in common.
fn select(condition: Term, then: Term, otherwise: Term) -> Term {
    let (then, otherwise) = (then.under(condition), otherwise.under(!condition));
    if then == otherwise {
        return then;
    }
    for (outer, nested, other) in [(condition, then, otherwise), (!condition, otherwise, then)] {
        match nested.operands_of(Kind::Ite) {
            Some([inner, a, b]) if b == other => return (outer & inner).ite(a, other),
            Some([inner, a, b]) if a == other => return (outer & !inner).ite(b, other),
            _ => {}
        }
    }
    let operands =
        if condition.holds_by_default() { [!condition, otherwise, then] } else { [condition, then, otherwise] };
    Term::make(Kind::Ite, then.width(), &operands)
}
