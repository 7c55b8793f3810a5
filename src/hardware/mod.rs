//! Instruction sets, their memory models, mappings and the audit.
//!
//! Litmus files are read into one [machine language](code), and programs are [compiled](compile) to
//! it by a [`Mapping`]. The [`search`] finds that code's executions under a [`model`], and the
//! [`audit`] compares their behaviours with the source's.

mod assembler;
pub(crate) mod audit;
mod code;
mod compile;
mod engine;
mod execution;
mod listing;
mod litmus;
mod mapping;
mod model;
mod run;
mod search;

pub use code::Architecture;
pub(crate) use code::{Acquire, Barrier, Release};
pub(crate) use compile::{Flat, check_expressible, flatten, used_results};
pub(crate) use engine::Armv8;
pub(crate) use execution::describe;
pub(crate) use listing::litmus_file;
pub use mapping::Mapping;
pub(crate) use mapping::{Access, Guard, Operation, Row};
pub(crate) use run::run_litmus;
#[cfg(test)]
pub(crate) use run::x86_program;
