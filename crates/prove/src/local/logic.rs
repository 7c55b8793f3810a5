//! Formulae, and questions about them. Only "impossible" is ever relied on, so a query that z3 gives
//! up on counts as possible.

use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use vouch_base::{Budget, Meter};
use vouch_base::{Error, Limits};
use vouch_smt::{self as smt, Answer, Odometer, Term};
use z3::ast::{Ast, BV, Bool, Dynamic};

/// How many of the latest models are tried on a formula before z3 is asked.
const MODELS_TRIED: usize = 8;
/// What a question counts as, in `rlimit`, even if it needs no solver.
const QUESTION_COST: u64 = 300;
/// Most proofs end within so many questions, and are spared the cost of counting what went into simplifying.
const UNCOUNTED_QUESTIONS: usize = 64;

pub(super) fn always() -> Bool {
    Bool::from_bool(true)
}

pub(super) fn never() -> Bool {
    Bool::from_bool(false)
}

/// Whether `formula` is false as it is written.
pub(super) fn is_never(formula: &Bool) -> bool {
    formula.as_bool() == Some(false)
}

/// A value that occurs nowhere else.
pub(super) fn fresh(stem: &str, may_be_undef: bool) -> Term {
    Term { bits: BV::fresh_const(stem, 64), undef: if may_be_undef { Bool::fresh_const(stem) } else { never() } }
}

/// Whether the two are the same number, or both undef.
pub(super) fn same(a: &Term, b: &Term) -> Bool {
    a.covers(b) & b.covers(a)
}

/// A simultaneous replacement of unknowns.
#[derive(Default)]
pub(super) struct Substitution(Vec<(Dynamic, Dynamic)>);

impl Substitution {
    /// Makes the unknown `term` stand for `value` where `condition` holds.
    pub fn term(mut self, term: &Term, condition: &Bool, value: &Term) -> Self {
        let value = if condition.as_bool() == Some(true) { value.clone() } else { value.when(condition, term) };
        self.0.push((Dynamic::from_ast(&term.bits), Dynamic::from_ast(&value.bits)));
        self.flag(&term.undef, &always(), &value.undef)
    }

    /// Makes the unknown `flag` stand for `value` where `condition` holds. A constant stays as it is.
    pub fn flag(mut self, flag: &Bool, condition: &Bool, value: &Bool) -> Self {
        if flag.as_bool().is_none() {
            self.0.push((Dynamic::from_ast(flag), Dynamic::from_ast(&condition.ite(value, flag))));
        }
        self
    }

    pub fn apply<A: Ast>(&self, formula: &A) -> A {
        formula.substitute(&self.0.iter().map(|(from, to)| (from, to)).collect::<Vec<_>>())
    }

    pub fn apply_to_term(&self, term: &Term) -> Term {
        Term { bits: self.apply(&term.bits), undef: self.apply(&term.undef) }
    }
}

/// Decides formulae, and remembers the answers.
pub(super) struct Oracle {
    pub meter: Meter,
    limits: Limits,
    dump: Option<PathBuf>,
    known: RefCell<FxHashMap<Bool, bool>>,
    models: RefCell<Vec<z3::Model>>,
    questions: Cell<usize>,
    odometer: RefCell<Option<Odometer>>,
}

impl Oracle {
    pub fn new(budget: Budget, limits: Limits, dump: Option<PathBuf>) -> Oracle {
        let (known, models, questions, odometer) = Default::default();
        Oracle { meter: limits.meter(budget), limits, dump, known, models, questions, odometer }
    }

    pub fn is_exhausted(&self) -> bool {
        self.meter.left() == 0 || self.limits.exhausted().is_some()
    }

    /// False only if `formula` has no model.
    pub fn possible(&self, formula: &Bool) -> Result<bool, Error> {
        let formula = formula.simplify();
        self.charge();
        if let Some(truth) = formula.as_bool().or_else(|| self.known.borrow().get(&formula).copied()) {
            return Ok(truth);
        }
        let satisfies = |model: &z3::Model| model.eval(&formula, true).and_then(|truth| truth.as_bool()) == Some(true);
        let seen = self.models.borrow().iter().rev().take(MODELS_TRIED).any(satisfies);
        let possible = seen
            || match self.ask(&formula)? {
                Answer::Unsatisfiable => false,
                Answer::Undecided(_) => true,
                Answer::Satisfiable(model) => {
                    self.models.borrow_mut().push(model);
                    true
                }
            };
        self.known.borrow_mut().insert(formula, possible);
        Ok(possible)
    }

    /// A model of `formula`, if z3 finds one.
    pub fn model(&self, formula: &Bool) -> Result<Option<z3::Model>, Error> {
        Ok(match self.ask(formula)? {
            Answer::Satisfiable(model) => Some(model),
            Answer::Unsatisfiable | Answer::Undecided(_) => None,
        })
    }

    /// Counts a question, and the terms that were simplified since the last one. On an unrolled loop those can take far
    /// longer than the queries.
    fn charge(&self) {
        let is_counted = self.questions.replace(self.questions.get() + 1) >= UNCOUNTED_QUESTIONS;
        let simplifying = is_counted.then(|| self.odometer.borrow_mut().get_or_insert_with(Odometer::start).lap());
        // Running out is noticed by `is_exhausted`.
        let _ = self.meter.spend(QUESTION_COST + simplifying.unwrap_or(0));
    }

    fn ask(&self, formula: &Bool) -> Result<Answer, Error> {
        let (formulae, dump) = (std::slice::from_ref(formula), self.dump.as_deref());
        let answer = smt::solve_within("fragment", formulae, &self.meter, &self.limits, dump);
        // The query has paid for itself.
        self.odometer.borrow_mut().as_mut().map(Odometer::lap);
        answer
    }
}
