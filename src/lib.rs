//! Vouch validates compiler optimisations on concurrent code.
#![allow(dead_code, unused_imports)]

#[doc(hidden)]
pub mod cli;
pub mod emit;
mod error;
mod explore;
mod files;
mod front;
pub mod gate;
mod hardware;
mod model;
mod prove;
mod refine;
mod report;

pub use error::Error;
pub use explore::{Behaviour, Bound, Limits, Run, run};
pub use front::Source;
pub use refine::{Judgement, Options, Verdict, Witness, check};
pub use vouch_ir as ir;
pub use vouch_ir::{Model, Pair, Program};
pub use vouch_passes as passes;
