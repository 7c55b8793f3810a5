//! Deciding whether a target refines its source.

pub(crate) mod closed;
pub(crate) mod fragment;
pub(crate) mod functions;
mod judgement;
mod witness;

pub use judgement::{Judgement, Verdict};
pub(crate) use judgement::{Method, Models};
pub use witness::Witness;

use crate::{Error, Limits, model, prove};
use std::path::PathBuf;
use vouch_ir::{Model, Pair};

/// How to judge a pair.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The model; by default, [`Model::default_for`] the pair.
    pub model: Option<Model>,
    /// The source's model, if it is not the target's.
    pub source_model: Option<Model>,
    /// How far to search.
    pub limits: Limits,
    /// An invariant for the value-range theorem, written as for `--invariant`.
    pub invariant: Option<String>,
    /// A folder to write each z3 query to.
    pub dump_smt: Option<PathBuf>,
}

impl Options {
    /// The default options, under `model`.
    pub fn under(model: Model) -> Options {
        Options { model: Some(model), ..Options::default() }
    }

    pub(crate) fn models(&self, pair: &Pair) -> Models {
        let target = self.model.unwrap_or_else(|| Model::default_for([&pair.source, &pair.target]));
        Models { source: self.source_model.unwrap_or(target), target }
    }
}

/// Decides whether every behaviour of the target is one of the source; for fragments, in every context.
pub fn check(pair: &Pair, options: &Options) -> Result<Judgement, Error> {
    let pair = &Pair::new(pair.source.clone(), pair.target.clone())?;
    pair.source.validate()?;
    pair.target.validate()?;
    let models = options.models(pair);
    let mut judgement = if pair.source.is_fragment {
        fragment::check(pair, models, options)?
    } else {
        check_closed(pair, models, options)?
    };
    let caveat = model::caveat(&pair.source, models.source).or_else(|| model::caveat(&pair.target, models.target));
    judgement.notes.extend(caveat);
    if options.invariant.is_some() && (models.same() != Some(Model::Ps2) || pair.source.is_fragment) {
        judgement
            .notes
            .push("the invariant was not used: the value-range theorem is about closed programs under ps2".into());
    }
    Ok(judgement)
}

/// Theorems go first where exploration may not end, or where the user has asked about them.
fn check_closed(pair: &Pair, models: Models, options: &Options) -> Result<Judgement, Error> {
    let by_theorem = || -> Result<Option<Judgement>, Error> {
        let Some(model) = models.same().filter(|_| !options.limits.reference) else { return Ok(None) };
        Ok(prove::global::derive(pair, model, options)?.map(|derivation| Judgement::proved(models, derivation)))
    };
    let theorems_first = pair.source.has_loop() || options.invariant.is_some() || options.dump_smt.is_some();
    if theorems_first && let Some(proved) = by_theorem()? {
        return Ok(proved);
    }
    let explored = closed::check(pair, models, &options.limits)?;
    let retry = !theorems_first && matches!(explored.verdict(), Verdict::Bounded | Verdict::Unknown);
    Ok(if retry { by_theorem()?.unwrap_or(explored) } else { explored })
}
