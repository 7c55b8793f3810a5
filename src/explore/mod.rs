//! Finding a program's behaviours under a model.

mod behaviour;
mod limits;
mod run;
mod trace;

pub use behaviour::Behaviour;
pub(crate) use behaviour::{Exploration, Fault};
pub use limits::{Bound, Limits};
pub(crate) use limits::{Bounds, interrupt};
pub use run::{Run, run};
pub(crate) use trace::{Entry, Event, Origin, Placement, Snapshot, Step};

use crate::Error;
use vouch_ir::{Model, Program};

/// One model's way of finding and checking runs. Programs are closed, and have been validated.
pub(crate) trait Engine {
    /// The program's behaviours.
    fn explore(&self, program: &Program, limits: &Limits) -> Result<Exploration, Error>;

    /// A short run with a behaviour that `explore` found, unless the limits run out first.
    fn trace(&self, program: &Program, behaviour: &Behaviour, limits: &Limits) -> Result<Option<Vec<Step>>, Error>;

    /// Checks by the plain rules that `steps` is a run with this behaviour, or gives [`Error::Rejected`].
    /// The result is the machine after each step, and is empty under a model that has no machine.
    fn replay(&self, program: &Program, steps: &[Step], behaviour: &Behaviour) -> Result<Vec<Snapshot>, Error>;
}

/// The behaviours of a closed program.
pub(crate) fn explore(program: &Program, model: Model, limits: &Limits) -> Result<Exploration, Error> {
    program.validate()?;
    let _ = limits;
    Ok(Exploration::stopped(Bound::Unsupported(format!("the model {model}"))))
}
