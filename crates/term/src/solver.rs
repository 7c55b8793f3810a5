//! Asking whether terms can all hold: first the SAT solver, and then z3.

use crate::blast::{Decision, Formula, Point};
use crate::smt::Translation;
use crate::{Rewriter, Term};
use rustc_hash::FxHashMap;
use std::cell::{OnceCell, RefCell};
use std::path::Path;
use vouch_base::{Bound, Budget, Effort, Limits, Meter};
use z3::ast::Bool;

/// The SAT solver is given up on after this much work, whose unit takes about as long as one of z3's `rlimit`.
const SAT_TRY: u64 = 400_000;
/// z3's incremental solver reasons about whole words, and is given up on after this much.
const INCREMENTAL_TRY: u64 = 150_000;
/// What z3 spends on taking in a question and each of its terms, which its `rlimit` does not count.
const QUESTION_COST: u64 = 100_000;
const TERM_COST: u64 = 40;

pub enum Answer {
    Unsatisfiable,
    Satisfiable(Model),
    /// The solvers gave up, which proves nothing.
    Undecided(Bound),
}

/// Values for the unknowns, which [`Solver::value`] reads.
pub struct Model(Values);

enum Values {
    /// Every function is 0 at any other point.
    Points(FxHashMap<Point, Term>, RefCell<Rewriter>),
    Z3(z3::Model),
}

/// Every question is paid for from one budget. z3 is not started until one needs it.
pub struct Solver<'a> {
    limits: &'a Limits,
    meter: Meter,
    dump: Option<&'a Path>,
    /// Why the last question that had no answer had none.
    pub gave_up: Option<Bound>,
    incremental: OnceCell<z3::Solver>,
    translation: Translation,
}

impl<'a> Solver<'a> {
    /// With `dump`, each question is also written to that folder.
    pub fn new(budget: Budget, limits: &'a Limits, dump: Option<&'a Path>) -> Solver<'a> {
        let (incremental, translation) = Default::default();
        Solver { limits, meter: limits.meter(budget), dump, gave_up: None, incremental, translation }
    }

    /// Why no further question will be answered, if none will.
    pub fn stopped(&self) -> Option<Bound> {
        self.limits.exhausted().or_else(|| self.meter.spent())
    }

    /// Whether `assertions` can all hold. It takes at most one part in `parts` of what is left of the budget.
    pub fn satisfy(&mut self, assertions: &[Term], parts: u64) -> Answer {
        let answer = self.ask(assertions, self.meter.left() / parts).unwrap_or_else(Answer::Undecided);
        if let Answer::Undecided(bound) = &answer {
            self.gave_up = Some(bound.clone());
        }
        answer
    }

    /// Whether `assertions` can be seen not to hold together with no reasoning about arithmetic.
    pub fn clash(&mut self, assertions: &[Term]) -> bool {
        let decision = self.blast(&Formula::without_arithmetic(assertions), self.meter.left() / 4);
        matches!(decision, Decision::Unsatisfiable)
    }

    /// The constant that `term` is in `model`.
    pub fn value(&mut self, Model(model): &Model, term: Term) -> Option<u128> {
        let (points, rewriter) = match model {
            Values::Z3(model) => return self.translation.value(model, term),
            Values::Points(points, rewriter) => (points, rewriter),
        };
        let at = |application: Term| {
            let node = application.node()?;
            points.get(&(node.kind, application.width(), node.operands.clone())).copied()
        };
        rewriter
            .borrow_mut()
            .rewrite_with(term, &mut |application| at(application).unwrap_or(application.like(0)))
            .value()
    }

    fn ask(&mut self, assertions: &[Term], allowed: u64) -> Result<Answer, Bound> {
        if assertions.iter().any(|assertion| assertion.is_zero()) {
            return Ok(Answer::Unsatisfiable);
        }
        self.write(assertions)?;
        let formula = Formula::exact(assertions);
        Ok(match self.blast(&formula, allowed) {
            Decision::Unsatisfiable => Answer::Unsatisfiable,
            Decision::Satisfiable(points) => Answer::Satisfiable(Model(Values::Points(points, RefCell::default()))),
            Decision::Open => {
                let cost = QUESTION_COST + TERM_COST * formula.size();
                let allowed = allowed.checked_sub(cost).ok_or_else(|| self.meter.bound())?;
                self.meter.spend(cost)?;
                self.stopped().map_or_else(|| self.ask_z3(assertions, allowed), Answer::Undecided)
            }
        })
    }

    /// In a context of its own, since making terms in the proof's would change z3's answers.
    fn write(&self, assertions: &[Term]) -> Result<(), Bound> {
        let Some(folder) = self.dump else { return Ok(()) };
        z3::with_z3_config(&z3::Config::new(), || {
            let (solver, mut translation) = (z3::Solver::new(), Translation::default());
            assertions.iter().for_each(|assertion| solver.assert(translation.truth(*assertion)));
            vouch_smt::write_query("simulation", &solver, folder).map_err(|why| Bound::Unsupported(why.to_string()))
        })
    }

    fn blast(&self, formula: &Formula, allowed: u64) -> Decision {
        if self.stopped().is_some() {
            return Decision::Open;
        }
        let (decision, work) = formula.decide(allowed.min(SAT_TRY));
        // An answer stands even if it took the last of the budget.
        let _ = self.meter.spend(work + formula.size());
        decision
    }

    pub(crate) fn ask_z3(&mut self, assertions: &[Term], allowed: u64) -> Answer {
        let assertions: Vec<Bool> = assertions.iter().map(|assertion| self.translation.truth(*assertion)).collect();
        let incremental = self.incremental.get_or_init(z3::Solver::new);
        incremental.push();
        assertions.iter().for_each(|assertion| incremental.assert(assertion));
        let answer = self.check(incremental, allowed.min(INCREMENTAL_TRY));
        incremental.pop(1);
        if !matches!(answer, Answer::Undecided(Bound::Budget { .. })) || allowed <= INCREMENTAL_TRY {
            return answer;
        }
        let blasting = z3::Solver::new_for_logic("QF_UFBV").unwrap_or_default();
        assertions.iter().for_each(|assertion| blasting.assert(assertion));
        self.check(&blasting, allowed)
    }

    fn check(&self, solver: &z3::Solver, allowed: u64) -> Answer {
        let share = Meter::new(Budget { amount: allowed, ..Budget::QUERY }, Effort::default());
        let answer = self.stopped().map(vouch_smt::Answer::Undecided);
        let answer = answer.unwrap_or_else(|| vouch_smt::check(solver, &[], &share, self.limits));
        // An answer stands even if it took the last of the budget.
        let _ = self.meter.spend(allowed.max(1) - share.left());
        match answer {
            vouch_smt::Answer::Unsatisfiable => Answer::Unsatisfiable,
            vouch_smt::Answer::Satisfiable(model) => Answer::Satisfiable(Model(Values::Z3(model))),
            vouch_smt::Answer::Undecided(Bound::Budget { .. }) => Answer::Undecided(self.meter.bound()),
            vouch_smt::Answer::Undecided(bound) => Answer::Undecided(bound),
        }
    }
}
