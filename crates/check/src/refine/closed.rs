//! Judging a pair of closed programs by exploring both.

use super::{Judgement, Method, Witness};
use crate::engines::explore;
use vouch_base::{Bound, Bounds, Error, Limits, Models, Verdict};
use vouch_ir::Pair;
use vouch_semantics::explore::Exploration;
use vouch_semantics::model::Behaviour;

/// How many of a target's states are explored before the first comparison.
const GLANCE: usize = 2000;

/// How a target's behaviours stand to its source's.
#[derive(Clone, Debug)]
pub enum Comparison {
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
pub fn compare(source: &Exploration, target: &Exploration) -> Comparison {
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

/// Judges the pair by exploration alone.
pub fn check(pair: &Pair, models: Models, limits: &Limits) -> Result<Judgement, Error> {
    let (source, target) = explore_both(pair, models, None, limits)?;
    judge(pair, models, &source, &target, limits)
}

/// The source's behaviours, which may be `known`, and as many of the target's as it takes to compare them.
pub(super) fn explore_both(
    pair: &Pair,
    models: Models,
    known: Option<Exploration>,
    limits: &Limits,
) -> Result<(Exploration, Exploration), Error> {
    let explore_source = || known.map_or_else(|| explore(&pair.source, models.source, limits), Ok);
    if pair.source == pair.target && models.same().is_some() {
        return explore_source().map(|both| (both.clone(), both));
    }
    // A wrong target mostly shows it early, so its first states are looked at before all the rest.
    let glance = limits.with(|it| it.max_states = Some(limits.max_states.unwrap_or(GLANCE).min(GLANCE)));
    let (source, target) = rayon::join(explore_source, || explore(&pair.target, models.target, &glance));
    let (source, target) = (source?, target?);
    let was_glanced =
        limits.max_states != glance.max_states && target.bounds().iter().any(|bound| *bound == Bound::States(GLANCE));
    let target = if was_glanced && !matches!(compare(&source, &target), Comparison::Missing(_)) {
        explore_target(pair, models, &source, limits)?
    } else {
        held_to(&source, target, pair, models, limits)?
    };
    Ok((source, target))
}

/// The behaviours of the target, to compare with those of its `source`.
pub fn explore_target(
    pair: &Pair,
    models: Models,
    source: &Exploration,
    limits: &Limits,
) -> Result<Exploration, Error> {
    held_to(source, explore(&pair.target, models.target, limits)?, pair, models, limits)
}

/// A target that went round its loops more often than the source was let is no suspect, and is explored again.
fn held_to(
    source: &Exploration,
    target: Exploration,
    pair: &Pair,
    models: Models,
    limits: &Limits,
) -> Result<Exploration, Error> {
    match source.bounds().unroll().zip(target.bounds().unroll()) {
        Some((ours, theirs)) if ours < theirs => {
            explore(&pair.target, models.target, &limits.with(|it| it.unroll = Some(ours)))
        }
        _ => Ok(target),
    }
}

/// Judges the pair by explorations that were made already.
pub(super) fn judge(
    pair: &Pair,
    models: Models,
    source: &Exploration,
    target: &Exploration,
    limits: &Limits,
) -> Result<Judgement, Error> {
    let unknown = |bounds: Bounds, why: String| Judgement::unknown(models, Method::Exploration, bounds, why);
    let claim =
        |behaviour: &Behaviour| format!("the target can {}", behaviour.describe(pair.source.observation.names()));
    let mut judgement = match compare(source, target) {
        Comparison::Included => Judgement::new(Verdict::Certified, models, Method::Exploration),
        Comparison::Partial(bounds) => Judgement::undecided(models, Method::Exploration, bounds),
        Comparison::Suspect(behaviour, bounds) => {
            return Ok(unknown(
                bounds,
                format!("{}; the source was not seen to, but was not explored completely", claim(&behaviour)),
            ));
        }
        Comparison::Missing(behaviour) => {
            return Ok(match Witness::find(pair, models, &behaviour, source, limits)? {
                Some(witness) => Judgement::refuted(witness),
                None => {
                    let bounds = limits.exhausted().map(Bounds::from).unwrap_or_default();
                    unknown(
                        bounds,
                        format!("{} and the source cannot, but no trace of that was built", claim(&behaviour)),
                    )
                }
            });
        }
    };
    let is_excused =
        |behaviour: &Behaviour| source.covering(behaviour).all(|ours| matches!(ours, Behaviour::Undefined { .. }));
    if source.has_undefined() && target.behaviours().iter().any(is_excused) {
        judgement.excuse = source.fault.clone();
    }
    let is_silent = |behaviour: &Behaviour| behaviour.prints().is_empty();
    if pair.source.observation.names().is_empty()
        && !target.behaviours().is_empty()
        && target.behaviours().iter().all(is_silent)
    {
        judgement.notes.push(
            "nothing is observed or printed, so only termination and undefined behaviour were compared; add `observe`"
                .into(),
        );
    }
    Ok(judgement)
}
