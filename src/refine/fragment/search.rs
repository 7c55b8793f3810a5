//! Trying contexts, smallest first.
//!
//! Contexts are tried in parallel, in batches of a fixed size, and the work is counted in states and
//! not in time. So the answer is the same on any machine, unless a deadline cuts the search short.

use super::context::Context;
use super::family::{Family, LARGEST};
use super::setting::{Setting, settings};
use crate::Error;
use crate::explore::{Behaviour, Bound, Bounds, Limits, explore};
use crate::prove::local::Sample;
use crate::refine::Models;
use crate::refine::closed::{Comparison, compare};
use itertools::{Itertools, iproduct};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::ops::ControlFlow;
use vouch_ir::{Model, Pair};

/// How many contexts are tried between two looks at the budget.
const BATCH: usize = 16;
/// The most states in one side of one context, and in a second try at a suspect one.
const STATES: usize = 20_000;
const STATES_OF_A_SUSPECT: usize = 400_000;
/// How many suspects get a second try.
const SUSPECTS: usize = 3;
/// How often a loop goes round in a first try, unless the user says.
const UNROLL: u32 = 4;
/// What setting up one context costs, in states.
const OVERHEAD: usize = 50;

/// How much work the search may do, in states.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort(pub usize);

impl Effort {
    /// A few seconds.
    pub const DEFAULT: Effort = Effort(1_500_000);
}

/// How the search ended.
pub(super) enum Finding {
    Refuting(Context),
    /// Some context may refute the pair, but the source hit these bounds in it.
    Suspect(Bounds),
    /// No context within these bounds refutes the pair.
    Nothing(Bounds),
}

/// What one context showed.
pub(super) struct Trial {
    pub comparison: Comparison,
    states: usize,
}

impl Trial {
    /// A quick comparison of the two sides of a closed pair.
    pub fn quick(closed: &Pair, models: Models, limits: &Limits) -> Result<Trial, Error> {
        let unroll = limits.unroll.or(Some(UNROLL));
        Trial::new(closed, models, &Limits { unroll, max_states: Some(STATES), ..limits.clone() })
    }

    fn new(closed: &Pair, models: Models, limits: &Limits) -> Result<Trial, Error> {
        let source = explore(&closed.source, models.source, limits)?;
        if source.behaviours().contains(&Behaviour::Undefined { prints: Vec::new() }) {
            return Ok(Trial { comparison: Comparison::Included, states: source.states });
        }
        let target = explore(&closed.target, models.target, limits)?;
        let comparison = match compare(&source, &target) {
            // A source that never got to its end gives no more cause for suspicion than a long loop does.
            Comparison::Suspect(_, bounds) if !source.behaviours().iter().any(is_finished) => {
                Comparison::Partial(bounds)
            }
            comparison => comparison,
        };
        Ok(Trial { comparison, states: source.states + target.states })
    }
}

fn is_finished(behaviour: &Behaviour) -> bool {
    matches!(behaviour, Behaviour::Finished { .. })
}

/// Looks for a context that refutes the pair, with values from `samples`.
pub(super) fn search(
    pair: &Pair,
    samples: &[Sample],
    models: Models,
    limits: &Limits,
    effort: Effort,
) -> Result<Finding, Error> {
    let settings = settings(pair, samples);
    let mut search = Search { pair, models, limits, effort, coverage: Coverage::default() };
    let mut seen = FxHashSet::default();
    for (size, rank) in schedule(settings.len()) {
        let contexts = search.contexts(&settings[rank], size).filter(|context| seen.insert(context.clone()));
        for batch in contexts.collect::<Vec<_>>().chunks(BATCH) {
            if let ControlFlow::Break(finding) = search.try_batch(batch)? {
                return Ok(finding);
            }
        }
        search.coverage.complete(size, rank);
    }
    Ok(search.coverage.finding(None))
}

/// The order of sizes and settings. A less promising setting waits as if its contexts were larger.
fn schedule(settings: usize) -> impl Iterator<Item = (usize, usize)> {
    let wait = |&(size, rank): &(usize, usize)| if size < 2 { size } else { size + (rank + 1).ilog2() as usize };
    iproduct!(0..=LARGEST, 0..settings)
        .filter(move |turn| wait(turn) <= LARGEST)
        .sorted_by_key(|turn| (wait(turn), turn.1))
}

struct Search<'a> {
    pair: &'a Pair,
    models: Models,
    limits: &'a Limits,
    effort: Effort,
    coverage: Coverage,
}

impl Search<'_> {
    fn contexts<'s>(&self, setting: &'s Setting, size: usize) -> impl Iterator<Item = Context> + use<'s> {
        let catches_races = |model: Model| matches!(model, Model::Psir | Model::Vrc11 | Model::Rc11 | Model::PwtC11);
        let races_matter = catches_races(self.models.source) || catches_races(self.models.target);
        Family { places: &setting.places, races_matter }.of_size(size).into_iter().map(|shape| setting.fill(shape))
    }

    fn try_batch(&mut self, batch: &[Context]) -> Result<ControlFlow<Finding>, Error> {
        if self.coverage.states >= self.effort.0 {
            return Ok(ControlFlow::Break(self.coverage.finding(None)));
        }
        let quick = |context: &Context| Trial::quick(&context.close(self.pair)?, self.models, self.limits);
        let trials: Vec<Result<Trial, Error>> = batch.par_iter().map(quick).collect();
        for (context, trial) in batch.iter().zip(trials) {
            let mut trial = trial?;
            if matches!(trial.comparison, Comparison::Suspect(..)) && self.coverage.retried < SUSPECTS {
                self.coverage.retried += 1;
                self.coverage.states += trial.states;
                let limits = Limits { max_states: Some(STATES_OF_A_SUSPECT), ..self.limits.clone() };
                trial = Trial::new(&context.close(self.pair)?, self.models, &limits)?;
            }
            if matches!(trial.comparison, Comparison::Missing(_)) {
                return Ok(ControlFlow::Break(Finding::Refuting(context.clone())));
            }
            if let Some(fatal) = self.coverage.count(context, trial).or_else(|| self.limits.exhausted()) {
                return Ok(ControlFlow::Break(self.coverage.finding(Some(fatal))));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// What the search has covered so far.
#[derive(Default)]
struct Coverage {
    states: usize,
    /// The contexts that were explored, and those that were too large to be.
    explored: usize,
    too_large: usize,
    retried: usize,
    /// The size up to which every shape was tried with the first setting.
    size: usize,
    threads: usize,
    settings: usize,
    /// The orderly bounds that explorations hit.
    bounds: Bounds,
    /// The bounds that a source hit without matching its target.
    suspect: Bounds,
}

impl Coverage {
    fn complete(&mut self, size: usize, rank: usize) {
        self.settings = self.settings.max(rank + 1);
        if rank == 0 {
            self.size = size;
        }
    }

    /// Notes a context that did not refute the pair. Gives the bound, if any, that ends the search.
    fn count(&mut self, context: &Context, Trial { comparison, states }: Trial) -> Option<Bound> {
        self.states += states + OVERHEAD;
        let bounds = match comparison {
            Comparison::Included | Comparison::Missing(_) => Bounds::default(),
            Comparison::Partial(bounds) => bounds,
            Comparison::Suspect(_, bounds) => {
                if bounds.are_orderly() {
                    self.suspect.merge(&bounds);
                }
                bounds
            }
        };
        bounds.iter().filter(|bound| bound.is_orderly()).for_each(|bound| self.bounds.hit(bound.clone()));
        if bounds.are_orderly() {
            self.explored += 1;
            self.threads = self.threads.max(context.others.len());
        } else {
            self.too_large += 1;
        }
        let is_fatal = |bound: &&Bound| match bound {
            Bound::States(_) | Bound::Unsupported(_) => self.explored == 0,
            other => !other.is_orderly(),
        };
        bounds.iter().find(is_fatal).cloned()
    }

    fn finding(&self, fatal: Option<Bound>) -> Finding {
        let mut bounds = self.bounds.clone();
        fatal.into_iter().for_each(|bound| bounds.hit(bound));
        bounds.hit(Bound::Finite(self.summary()));
        if self.suspect.is_empty() { Finding::Nothing(bounds) } else { Finding::Suspect(bounds) }
    }

    fn summary(&self) -> String {
        let Coverage { explored, too_large, size, threads, settings, .. } = self;
        let skipped = if *too_large > 0 { format!("; {too_large} more could not be explored") } else { String::new() };
        format!(
            "no proof was found, and no refutation in {explored} contexts (accesses: every shape up to {size}; \
             other threads: up to {threads}; choices of values: {settings}{skipped})"
        )
    }
}
