//! Instruction sets, their memory models, and mappings.
//!
//! Litmus files are read into one [machine language](code), and programs are [compiled](compile) to
//! it by a [`Mapping`]. The [`search`] finds that code's executions under a [`model`].

mod assembler;
pub(crate) mod code;
pub(crate) mod compile;
mod engine;
pub(crate) mod execution;
pub(crate) mod listing;
pub(crate) mod litmus;
mod mapping;
mod model;
pub(crate) mod search;

pub use code::Architecture;
pub(crate) use code::{Acquire, Barrier, Release};
pub(crate) use compile::{Flat, check_expressible, flatten, used_results};
pub(crate) use engine::Armv8;
pub(crate) use execution::describe;
pub(crate) use listing::litmus_file;
pub use mapping::Mapping;
pub(crate) use mapping::{Access, Guard, Operation, Row, overstates_sc};
pub(crate) use model::{Kind, Rules};
