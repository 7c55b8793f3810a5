//! Deciding whether a target refines its source.

pub mod closed;
pub mod fragment;
pub mod functions;
mod judgement;
mod simulation;
mod witness;

pub use judgement::Judgement;
pub use judgement::Method;
pub use witness::Witness;

use vouch_base::{Bound, Error, Models, Options, Verdict};
use vouch_ir::{Model, Pair};
use vouch_prove::global::{self, Attempt};
use vouch_semantics::explore::Exploration;
use vouch_semantics::model;

/// Decides whether every behaviour of the target is one of the source; for fragments, in every context.
pub fn check(pair: &Pair, options: &Options) -> Result<Judgement, Error> {
    Judge::default().check(pair, options)
}

/// Judges one pair, or a chain of them in which each target is the next source.
#[derive(Default)]
pub struct Judge {
    /// Whether to try the global theorems before exploring a pair that has no loop.
    prefers_theorems: bool,
    /// The behaviours of the last target, if it was explored.
    explored: Option<Exploration>,
}

impl Judge {
    /// For the steps of a pipeline, which the global theorems are made for.
    pub fn of_passes() -> Judge {
        Judge { prefers_theorems: true, explored: None }
    }

    /// The source must be the last pair's target, under the same model.
    pub fn check(&mut self, pair: &Pair, options: &Options) -> Result<Judgement, Error> {
        let pair = &Pair::new(pair.source.clone(), pair.target.clone())?;
        pair.source.validate()?;
        pair.target.validate()?;
        let models = options.models(pair);
        let mut judgement = if pair.source.is_fragment {
            let judged = fragment::check(pair, models, options)?;
            let asks_progress = options.progress && judged.verdict() != Verdict::Refuted;
            asks_progress
                .then(|| functions::without_progress(pair, models, &options.limits))
                .flatten()
                .unwrap_or(judged)
        } else {
            self.check_closed(pair, models, options)?
        };
        if options.progress && judgement.verdict() != Verdict::Refuted {
            let why = match pair.source.is_fragment {
                true => {
                    "no context was found in which only the target spins for ever, and that is not a proof of progress"
                }
                false => "--progress was not used: it is for fragments",
            };
            judgement.notes.push(why.into());
        }
        let caveat = model::caveat(&pair.source, models.source).or_else(|| model::caveat(&pair.target, models.target));
        judgement.notes.extend(caveat);
        if options.invariant.is_some() && (models.same() != Some(Model::Ps2) || pair.source.is_fragment) {
            let why = "the value-range theorem is about closed programs under ps2";
            judgement.notes.push(format!("the invariant was not used: {why}"));
        }
        Ok(judgement)
    }

    /// The global theorems go first where exploration may not end and they may apply, or where the user has asked about
    /// them. The thread-local ones are slower, and are left for what exploration does not decide.
    fn check_closed(&mut self, pair: &Pair, models: Models, options: &Options) -> Result<Judgement, Error> {
        let known = self.explored.take();
        let is_asked = options.invariant.is_some() || options.dump_smt.is_some();
        let may_spare_search = pair.source.has_loop() && global::keeps_events(pair);
        let (before, after) = THEOREMS.split_at(usize::from(self.prefers_theorems || is_asked || may_spare_search));
        let mut spent = Vec::new();
        if let Some(proved) = prove_by(before, pair, models, options, &mut spent)? {
            return Ok(proved);
        }
        let (source, target) = closed::explore_both(pair, models, known, &options.limits)?;
        let mut explored = closed::judge(pair, models, &source, self.explored.insert(target), &options.limits)?;
        if matches!(explored.verdict(), Verdict::Certified | Verdict::Refuted) {
            return Ok(explored);
        }
        let proved = prove_by(after, pair, models, options, &mut spent)?;
        explored.notes.extend(spent.iter().map(Bound::to_string));
        Ok(proved.unwrap_or(explored))
    }
}

/// Gives the steps of a proof that a closed pair is sound, if it finds one.
type Prover = fn(&Pair, Model, &Options) -> Result<Attempt<Vec<String>>, Error>;

const THEOREMS: [Prover; 2] = [global::derive, global::derive_threadwise];

/// Whether some theorem certifies the closed pair.
pub fn is_provable(pair: &Pair, models: Models, options: &Options) -> Result<bool, Error> {
    Ok(prove_by(&THEOREMS, pair, models, options, &mut Vec::new())?.is_some())
}

/// Adds to `spent` the budgets that run out. An invariant of the user's that fails is an error.
fn prove_by(
    provers: &[Prover],
    pair: &Pair,
    models: Models,
    options: &Options,
    spent: &mut Vec<Bound>,
) -> Result<Option<Judgement>, Error> {
    let Some(model) = models.same().filter(|_| !options.limits.reference) else { return Ok(None) };
    for derive in provers {
        match derive(pair, model, options)? {
            Attempt::Proved(derivation) => return Ok(Some(Judgement::proved(models, derivation))),
            Attempt::BadInvariant(why) => return Err(why.into()),
            Attempt::NoProof(bound) => spent.extend(bound),
        }
    }
    Ok(None)
}
