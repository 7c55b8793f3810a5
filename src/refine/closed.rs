//! Judging a pair of closed programs by exploring both.

use super::{Judgement, Method, Models, Verdict};
use crate::Error;
use crate::explore::{Behaviour, Bounds, Exploration, Limits, explore};
use vouch_ir::Pair;

/// How a target's behaviours stand to its source's.
#[derive(Clone, Debug)]
pub(crate) enum Comparison {
    /// Both searches were complete, and the source covers the target.
    Included,
    /// The source's search was complete, and nothing in it covers this behaviour of the target.
    Missing(Behaviour),
    /// Nothing found covers this behaviour of the target, but the source's search hit these bounds.
    Suspect(Behaviour, Bounds),
    /// The source covers all that was found of the target, but a search hit these bounds.
    Partial(Bounds),
}

/// The one place where explorations become an answer.
pub(crate) fn compare(source: &Exploration, target: &Exploration) -> Comparison {
    let shortest = |behaviour: &&Behaviour| behaviour.prints().len();
    match source.complete() {
        Some(source) if target.complete().is_some_and(|target| target.refines(source)) => return Comparison::Included,
        Some(source) => {
            if let Some(missing) = target.behaviours().iter().filter(|b| source.lacks(b)).min_by_key(shortest) {
                return Comparison::Missing(missing.clone());
            }
        }
        None => {
            if let Some(suspect) = target.behaviours().iter().filter(|b| !source.covers(b)).min_by_key(shortest) {
                return Comparison::Suspect(suspect.clone(), source.bounds().clone());
            }
        }
    }
    let mut bounds = source.bounds().clone();
    bounds.merge(target.bounds());
    Comparison::Partial(bounds)
}

/// Explores both sides and compares them, without building a witness.
pub(crate) fn compare_pair(pair: &Pair, models: Models, limits: &Limits) -> Result<Comparison, Error> {
    Ok(compare(&explore(&pair.source, models.source, limits)?, &explore(&pair.target, models.target, limits)?))
}

/// Judges the pair by exploration alone.
pub(crate) fn check(pair: &Pair, models: Models, limits: &Limits) -> Result<Judgement, Error> {
    let source = explore(&pair.source, models.source, limits)?;
    judge(pair, models, &source, &explore(&pair.target, models.target, limits)?, limits)
}

/// Judges the pair by explorations that were made already.
pub(crate) fn judge(
    pair: &Pair,
    models: Models,
    source: &Exploration,
    target: &Exploration,
    limits: &Limits,
) -> Result<Judgement, Error> {
    let _ = (pair, limits);
    Ok(match compare(source, target) {
        Comparison::Included => Judgement::new(Verdict::Certified, models, Method::Exploration),
        Comparison::Missing(_) => Judgement::new(Verdict::Refuted, models, Method::Exploration),
        Comparison::Suspect(_, bounds) => Judgement::unknown(models, Method::Exploration, bounds, String::new()),
        Comparison::Partial(bounds) => Judgement::undecided(models, Method::Exploration, bounds),
    })
}
