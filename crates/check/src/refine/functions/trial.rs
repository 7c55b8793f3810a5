//! Judging one function: the cheapest ways to a verdict come first.
//!
//! `certified` comes only from the prover or from the published rules, and `refuted` only from a closed program that was
//! explored.

use super::refutation::{self, Case, Found, Stage};
use super::{Pursuit, fragments};
use crate::refine::{Judgement, Method, simulation};
use std::cell::LazyCell;
use vouch_base::{Bound, Bounds, Effort, Error, Limits};
use vouch_simulate::{Obstacle, Outcome, Place, Question, Theory};

/// The first try at a proof has at most one part in so many of the default budget, so that a wrong function soon meets a
/// context.
const FIRST_SHARE: u32 = 10;

pub(super) struct Trial<'a> {
    pub case: Case<'a>,
    pub pursuit: Pursuit,
}

impl Trial<'_> {
    pub fn judge(&self) -> Result<Judgement, Error> {
        let (case, limits) = (&self.case, &self.case.options.limits);
        let is_pursued = self.pursuit != Pursuit::None;
        let first = limits.effort.min(Effort::default().divided(FIRST_SHARE));
        let lowered = LazyCell::new(|| fragments::for_proof(case));
        let mut outcome = self.prove(&limits.half().with(|it| it.effort = first));
        if let Outcome::Open(Obstacle { hint, bound, .. }) = &outcome {
            let has_more_budget = first < limits.effort && matches!(bound, Some(Bound::Budget { .. } | Bound::Time));
            // A second proof and the published rules are both slow to give up on a wrong function, so a context goes first.
            // Under a named model, a refutation by fragments is the one that has a counterexample in that model.
            if is_pursued
                && !case.has_model()
                && (has_more_budget || lowered.is_some())
                && let Found::Refuted(judgement) = refutation::search(case, hint.as_deref(), Stage::Quick)
            {
                return self.with_counterexample(judgement);
            } else if has_more_budget {
                outcome = self.prove(&limits.half());
            }
        }
        let (hint, mut bounds) = match outcome {
            Outcome::Proved(derivation) => return Ok(Judgement::proved(case.models, derivation)),
            Outcome::Open(obstacle) => (obstacle.hint.clone(), self.bounds(obstacle)),
            Outcome::Unsupported(constructs) => {
                let mut bounds = Bounds::default();
                constructs.into_iter().for_each(|(what, place)| {
                    bounds.hit(Bound::Unsupported(format!("{what}, at {}", self.name(place))))
                });
                (None, bounds)
            }
        };
        if !is_pursued {
            return Ok(Judgement::undecided(case.models, Method::Proof, bounds));
        } else if let Some(all) = &*lowered
            && let Some(derivation) = fragments::derive(case, all)?
        {
            return Ok(Judgement::proved(case.models, derivation));
        }
        let searched = case.has_model().then(|| fragments::search(case, &limits.half())).transpose()?;
        for found in
            searched.into_iter().chain(std::iter::once_with(|| refutation::search(case, hint.as_deref(), Stage::Full)))
        {
            match found {
                Found::Refuted(judgement) if !case.has_model() => return self.with_counterexample(judgement),
                Found::Refuted(judgement) => return Ok(judgement),
                Found::Nothing(more) => bounds.merge(&more),
            }
        }
        Ok(Judgement::undecided(case.models, Method::ContextSearch, bounds))
    }

    fn prove(&self, limits: &Limits) -> Outcome {
        let Case { modules, names, models, options, .. } = self.case;
        let theory = match simulation::theory(models) {
            _ if !self.case.has_model() => Theory::Language,
            Some(theory) => theory,
            None => return Outcome::Open(Obstacle::new("no theorem relates the two models", None)),
        };
        vouch_simulate::prove(Question { modules, names, theory, limits, dump: options.dump_smt.as_deref() })
    }

    fn with_counterexample(&self, mut judgement: Judgement) -> Result<Judgement, Error> {
        let brief = self.case.options.limits.half().with(|it| it.effort = it.effort.divided(FIRST_SHARE));
        if self.pursuit == Pursuit::Counterexample
            && let Found::Refuted(closed) = fragments::search(&self.case, &brief)?
        {
            judgement.add_counterexample(closed);
        }
        Ok(judgement)
    }

    fn name(&self, Place { side, line }: Place) -> String {
        format!("{}:{line}", self.case.files[side].name())
    }

    /// Where the proof stopped. A budget is an orderly bound, since the search for a context goes on without the proof.
    fn bounds(&self, Obstacle { why, place, bound, .. }: Obstacle) -> Bounds {
        let mut bounds = Bounds::default();
        let at =
            place.filter(|place| place.line > 0).map(|place| format!(" at {}", self.name(place))).unwrap_or_default();
        if !why.is_empty() {
            bounds.hit(Bound::Finite(format!("the proof stopped{at}: {why}")));
        }
        match bound {
            Some(bound @ Bound::Budget { .. }) => bounds.hit(Bound::Finite(bound.to_string())),
            Some(bound) => bounds.hit(bound),
            None => {}
        }
        bounds
    }
}
