//! Finding a program's behaviours under a model, and runs that show them.
//!
//! [`search`] visits every state of a [`Machine`](crate::model::Machine). Each operational model has two
//! of those: its plain rules, which `--reference` and [`replay`] run, and a reduced one, which has the
//! same behaviours in fewer states.

mod buffers;
mod engine;
mod exploration;
mod fingerprint;
mod future;
mod limits;
mod path;
mod pomset;
mod promising;
mod rc11;
mod replay;
mod run;
mod sc;
mod search;
mod speculation;

pub use crate::model::{Behaviour, Bound};
pub(crate) use crate::model::{Bounds, Event, Fault, Origin, Placement, Snapshot, Step};
pub(crate) use engine::Engine;
pub(crate) use exploration::Exploration;
pub use limits::Limits;
pub(crate) use limits::interrupt;
pub use run::{Run, run};

use crate::Error;
use crate::hardware::Armv8;
use crate::model::{buffers::Sparc, pomset::Variant as Pwt, prepare, promising::Variant};
use vouch_ir::{Model, Program};

fn engine(program: &Program, model: Model, limits: &Limits) -> Result<&'static dyn Engine, Error> {
    Ok(match model {
        Model::Ps2 => &promising::Promising(Variant::Ps2),
        Model::Ps1 => &promising::Promising(Variant::Ps1),
        Model::Pf | Model::Ra => &promising::Promising(Variant::PromiseFree),
        Model::Vrc11 => &promising::Promising(Variant::Vrc11),
        Model::Psir => &promising::Psir,
        Model::Rc11 if !limits.reference && rc11::views_suffice(program) => &promising::Promising(Variant::PromiseFree),
        Model::Rc11 => &rc11::Graphs,
        Model::Sc => &sc::Interleavings,
        Model::Tso => &buffers::WriteBuffers(Sparc::Tso),
        Model::Pso => &buffers::WriteBuffers(Sparc::Pso),
        Model::Rmo => &speculation::Speculative(Sparc::Rmo),
        Model::PwtC11 => &pomset::Pomsets(Pwt::C11),
        Model::PwtMca => &pomset::Pomsets(Pwt::Mca1),
        Model::PwtMca2 => &pomset::Pomsets(Pwt::Mca2),
        Model::Armv8 => &Armv8::PLAIN,
        Model::Armv8s => &Armv8::STRONG,
        _ => return Err(Error::Internal(format!("the model {model} has no engine"))),
    })
}

/// The behaviours of a closed program.
pub(crate) fn explore(program: &Program, model: Model, limits: &Limits) -> Result<Exploration, Error> {
    let program = prepare(program, model)?;
    engine(&program, model, limits)?.explore(&program, limits)
}

/// A short run with a behaviour that [`explore`] found, unless the limits run out first.
pub(crate) fn trace(
    program: &Program,
    model: Model,
    behaviour: &Behaviour,
    limits: &Limits,
) -> Result<Option<Vec<Step>>, Error> {
    let program = prepare(program, model)?;
    engine(&program, model, limits)?.trace(&program, behaviour, limits)
}

/// Checks by the model's plain rules that `steps` is a run with this behaviour; see [`Engine::replay`].
pub(crate) fn replay(
    program: &Program,
    model: Model,
    steps: &[Step],
    behaviour: &Behaviour,
    limits: &Limits,
) -> Result<Vec<Snapshot>, Error> {
    let (program, limits) = (prepare(program, model)?, Limits { reference: true, ..limits.clone() });
    engine(&program, model, &limits)?.replay_within(&program, steps, behaviour, &limits)
}
