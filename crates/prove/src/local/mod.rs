//! Proving that a fragment refines another in every context, by the published thread-local theorems.
//!
//! Both sides are executed symbolically into lists of guarded [events](event). The source's list is
//! then rewritten into the target's, one theorem at a time: [`merge`] removes events, and [`align`]
//! brings the rest into the target's order. Heuristics pick the steps, but a step is taken only
//! where the [`theory`] has a rule for it and z3 shows its side conditions, so a bad pick can lose a
//! proof and never makes a wrong one.

mod align;
mod choice;
mod event;
mod identical;
mod logic;
mod loops;
mod merge;
mod plan;
mod rewriter;
mod rule;
mod sample;
mod split;
mod symbolic;
mod theory;

pub use sample::{Cell, Sample};
pub use theory::mixes;

use logic::Oracle;
use rule::{Derivation, Rule};
use symbolic::{Executor, Side};
use theory::Theory;
use vouch_base::{Bound, Budget};
use vouch_base::{Error, Models, Options};
use vouch_ir::{Model, Op, Pair};

/// What came of the search for a proof.
pub enum Outcome {
    /// The steps of a derivation, each naming its theorem.
    Proved(Vec<String>),
    /// There is no proof, and these values are worth trying in a context. The bound is the proof's budget, if that
    /// ran out.
    Open(Vec<Sample>, Option<Bound>),
}

/// Looks for a derivation of the target from the source. Both must declare the same variables.
pub fn derive(pair: &Pair, models: Models, options: &Options) -> Result<Outcome, Error> {
    derive_within(pair, pair, models, options)
}

/// As [`derive`], for fragments that are a part of `whole`. Whether a read may be undef, and whether a location
/// is accessed both atomically and not, are questions about all of that.
pub(crate) fn derive_within(pair: &Pair, whole: &Pair, models: Models, options: &Options) -> Result<Outcome, Error> {
    vouch_smt::isolated(|| search(pair, whole, models, options)).map_err(Error::io("a proof"))?
}

fn search(pair: &Pair, whole: &Pair, models: Models, options: &Options) -> Result<Outcome, Error> {
    let included = Rule::inclusion(models);
    let comparable = models.same().is_some() || included.is_some();
    let conclude = |mut derivation: Derivation| {
        if let Some(rule) = included {
            derivation.record(rule, format!("run the source under {}", models.source));
        }
        Outcome::Proved(derivation.into_lines(models.target))
    };
    if comparable && identical::up_to_renaming(pair) {
        let mut derivation = Derivation::default();
        derivation.record(Rule::Identity, "the two sides are the same code, up to the names of temporaries".into());
        return Ok(conclude(derivation));
    }

    let undef = undef_is_possible(whole, models);
    let limits = options.limits.half();
    let oracle = Oracle::new(Budget::FRAGMENT_PROOF, limits.clone(), options.dump_smt.clone());
    let [source, target] = [Side::Source, Side::Target].map(|side| Executor::new(pair, side, undef, &limits));
    let theory = Theory::new(models.target, whole).filter(|_| comparable);
    // This comes first, so that there are samples even if the search for a proof takes all its budget.
    let unrolled = source.unrolled().zip(target.unrolled());
    if let Some(theory) = theory.filter(|_| pair.source.has_loop() && pair.target.has_loop())
        && let Some(derivation) = loops::in_lockstep(&source, &target, theory, &oracle)?
    {
        return Ok(conclude(derivation));
    }
    let Some((ours, theirs)) = unrolled else {
        return Ok(Outcome::Open(Vec::new(), oracle.meter.spent()));
    };
    // Where no theorem holds, the places at which a proof would fail are still the ones to test.
    let attempt = rewriter::prove(&ours, &theirs, theory.unwrap_or(Theory::TRACES), &oracle, &mut |rewriter| {
        rewriter.same_results()
    })?;
    let obstacles = match attempt {
        Ok(derivation) if theory.is_some() => return Ok(conclude(derivation)),
        Ok(_) => Vec::new(),
        Err(obstacles) => obstacles,
    };
    let spent = oracle.meter.spent();
    let oracle = Oracle::new(Budget::CONTEXT_VALUES, options.limits.half(), options.dump_smt.clone());
    Ok(Outcome::Open(sample::draw([&ours, &theirs], &obstacles, &oracle)?, spent))
}

/// Whether inputs and reads may be undef. Outside `psir`, only `undef()` makes one.
fn undef_is_possible(pair: &Pair, models: Models) -> bool {
    [models.source, models.target].contains(&Model::Psir)
        || pair.source.ops().chain(pair.target.ops()).any(Op::mentions_undef)
}
