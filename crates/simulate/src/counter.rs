//! The bounds that a loop of the source keeps its counters to, and whether they make it end.
//!
//! A bound is a formula about one slot, with nothing else in it that changes in the loop. At the head, the slot is as it
//! was at the entry or else within the bound. As with any guess, a run that assumes one also checks it.

use crate::invariant::{Instance, Slot};
use crate::logic::Depth;
use crate::memory::Moment;
use crate::run::Run;
use std::collections::BTreeMap;
use vouch_term::{Rewriter, Symbol, Term};

/// The most tests of one loop that are tried as bounds.
const MOST_TESTS: usize = 8;

/// For each slot of each loop, the formulae that were guessed, and whether each still stands.
pub type Bounds = BTreeMap<(Instance, Slot), BTreeMap<Term, bool>>;

/// The bits of a slot that changes.
#[derive(Clone, Copy)]
pub struct Counter {
    pub slot: Slot,
    pub entry: Term,
    pub head: Term,
}

impl Counter {
    /// What stands for the slot in a bound.
    fn blank(self) -> Term {
        Term::unknown(Symbol::new("slot", 0), self.entry.width())
    }

    fn keeps(self, bound: Term, value: Term) -> Term {
        value.equals(self.entry) | Rewriter::from_iter([(self.blank(), value)]).rewrite(bound)
    }
}

impl Run<'_, '_> {
    fn standing(&self, instance: &Instance, counter: Counter, cut: Moment) -> Vec<Term> {
        let guessed = self.learnt.bounds.get(&(instance.clone(), counter.slot)).into_iter().flatten();
        guessed.filter(|(bound, stands)| **stands && bound.age() < cut).map(|(bound, _)| *bound).collect()
    }

    pub fn assume_bounds(&mut self, instance: &Instance, cut: Moment, guard: Term, counter: Counter) {
        for bound in self.standing(instance, counter, cut) {
            self.facts.assume(guard, counter.keeps(bound, counter.head));
        }
    }

    /// Checks the bounds against `end`, the slot's value when the loop comes round, and guesses more.
    pub fn prune_bounds(&mut self, instance: &Instance, cut: Moment, guard: Term, counter: Counter, end: Term) {
        let key = (instance.clone(), counter.slot);
        for bound in self.standing(instance, counter, cut) {
            if !self.holds(guard, counter.keeps(bound, end), Depth::Shallow) {
                self.learnt.bounds.entry(key.clone()).or_default().insert(bound, false);
                self.is_spoilt = true;
            }
        }
        let (blank, step) = (counter.blank(), end - counter.head);
        let mut rewriter =
            Rewriter::from_iter([if step.is_constant() { (counter.head, blank - step) } else { (end, blank) }]);
        // What let the loop come round is true of the next value.
        let tests = self.branches.iter().rev().filter(|(_, test)| test.age() >= cut).take(MOST_TESTS);
        let passed = tests.flat_map(|(_, test)| [*test, !*test]).filter(|test| (guard & !*test).is_zero());
        let mut guesses: Vec<Term> = passed.map(|test| rewriter.rewrite(test)).collect();
        if self.plan.is_thorough && step.is_constant() {
            let (low, high) = if step.sign().is_true() { (blank, counter.entry) } else { (counter.entry, blank) };
            guesses.extend([low.unsigned_less(high), low.signed_less(high)]);
        }
        let known = self.learnt.bounds.entry(key).or_default();
        for guess in guesses.into_iter().filter(|guess| guess.age() < cut && !guess.is_constant()) {
            self.knows_more |= !known.contains_key(&guess);
            known.entry(guess).or_insert(true);
        }
    }

    /// Whether the counter comes strictly nearer to an end of its range in each round, so that there is a last.
    pub fn is_ranking(&mut self, guard: Term, counter: Counter, end: Term) -> bool {
        let step = end - counter.head;
        let (low, high) = if step.sign().is_true() { (end, counter.head) } else { (counter.head, end) };
        step.is_constant()
            && [low.unsigned_less(high), low.signed_less(high)]
                .into_iter()
                .any(|moves| self.holds(guard, moves, Depth::Shallow))
    }
}
