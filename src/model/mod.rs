//! The models' rules.

use vouch_ir::{Model, Ordering, Program};

/// How `model` reads a construct of `program` that it does not have, if there is one.
pub(crate) fn caveat(program: &Program, model: Model) -> Option<String> {
    let lacks_sc = matches!(model, Model::Ps1 | Model::Ps2 | Model::Pf | Model::Psir | Model::Vrc11 | Model::Ra);
    (lacks_sc && program.has_access(Ordering::Sc)).then(|| {
        format!("{model} has no `sc` accesses; each is read as a release or acquire access between SC fences, which is stronger than C11")
    })
}
