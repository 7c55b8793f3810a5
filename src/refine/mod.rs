//! Deciding whether a target refines its source.

pub(crate) mod closed;
pub(crate) mod fragment;
pub(crate) mod functions;
mod judgement;
mod witness;

pub use judgement::Judgement;
pub(crate) use judgement::Method;
pub use witness::Witness;

use crate::{Error, Models, Options, Verdict, model, prove};
use vouch_ir::{Model, Pair};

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
