//! Instruction sets, their memory models, mappings and the audit.

use crate::{Error, Limits, Run, Source};
use vouch_ir::Model;

/// Lists the behaviours of an assembly litmus test; by default, under its architecture's model.
pub(crate) fn run_litmus(_source: &Source, _model: Option<Model>, _limits: &Limits) -> Result<Run, Error> {
    Err(Error::Usage("assembly litmus tests are not read yet".into()))
}
