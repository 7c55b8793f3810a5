//! Running passes under validation: [`optimise`] for one program, and a [`Campaign`] to hunt for
//! one that a pass gets wrong.
//!
//! A pass in Rust is gated by one call in a test:
//!
//! ```
//! use vouch::{Model, Program, gate, passes::Pass};
//!
//! fn my_pass(program: &Program) -> Program {
//!     Pass::FenceMerge.apply(program, Model::Ps2)
//! }
//! gate::assert_sound(Model::Ps2, my_pass);
//! ```

mod campaign;
mod command;
mod foreign;
mod generate;
mod pipeline;
mod programs;

pub(crate) use campaign::Remark;
pub use campaign::{Campaign, Conclusion, Failure, FailureKind, Report, Shard, Tally};
pub(crate) use foreign::{Compiler, Language};
pub use generate::{Shape, generate};
pub use pipeline::{Optimisation, Step, optimise};
pub(crate) use programs::Transformer;

use vouch_ir::{Model, Program};

/// Runs the default [`Campaign`] on `pass` under `model`.
///
/// # Panics
/// With the report, unless the campaign ends in [`Conclusion::Passed`].
#[track_caller]
pub fn assert_sound(model: Model, pass: impl Fn(&Program) -> Program + Send + Sync + 'static) {
    match Campaign::under(model).run(pass) {
        Ok(report) => assert!(report.conclusion() == Conclusion::Passed, "{report}"),
        Err(error) => panic!("{error}"),
    }
}
