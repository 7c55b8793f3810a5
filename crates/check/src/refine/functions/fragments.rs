//! Judging functions by way of their `.vch` fragments, where they have such.

use super::refutation::{Case, Found};
use crate::refine::fragment;
use vouch_base::{Bound, Bounds, Error, Limits, Verdict};
use vouch_function::lower::{Lowered, Purpose, lower};
use vouch_prove::local::{self, Outcome};

/// The fragments on which [`derive`] may work, one pair for each way that the pointers may alias.
pub(super) fn for_proof(case: &Case<'_>) -> Option<Vec<Lowered>> {
    lower(case.modules, case.names, Purpose::Proof)
        .filter(|_| vouch_simulate::keeps_interface(case.modules, case.names))
}

/// A derivation of `all` the pairs by the published rules on atomics.
pub(super) fn derive(case: &Case<'_>, all: &[Lowered]) -> Result<Option<Vec<String>>, Error> {
    let mut derivation = Vec::new();
    for Lowered { pair, aliasing } in all {
        if fragment::admit(pair, case.models).is_err() {
            return Ok(None);
        }
        let Outcome::Proved(steps) = local::derive(pair, case.models, case.options)? else { return Ok(None) };
        let condition = if aliasing.is_empty() { "no pointers alias" } else { aliasing };
        derivation
            .extend(steps.into_iter().map(|step| if all.len() > 1 { format!("if {condition}: {step}") } else { step }));
    }
    Ok(Some(derivation))
}

/// Looks for a context that refutes the fragments under the case's models.
pub(super) fn search(case: &Case<'_>, limits: &Limits) -> Result<Found, Error> {
    let Some(all) = lower(case.modules, case.names, Purpose::Refutation).filter(|all| !all.is_empty()) else {
        let why = format!(
            "no other thread was tried under {}, since the functions have no form as `.vch` fragments",
            case.models
        );
        return Ok(Found::Nothing(Bound::Finite(why).into()));
    };
    let (options, mut bounds) = (case.options.with(|it| it.limits = limits.clone()), Bounds::default());
    for Lowered { pair, aliasing } in all {
        match fragment::check(&pair, case.models, &options) {
            Ok(mut judgement) if judgement.verdict() == Verdict::Refuted => {
                judgement.notes.extend((!aliasing.is_empty()).then(|| format!("the pointers alias, with {aliasing}")));
                return Ok(Found::Refuted(judgement));
            }
            Ok(judgement) => bounds.merge(&judgement.bounds),
            Err(Error::Program(why)) => bounds.hit(Bound::Unsupported(why.message)),
            Err(error) => return Err(error),
        }
    }
    Ok(Found::Nothing(bounds))
}
