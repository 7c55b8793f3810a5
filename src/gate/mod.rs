//! Running passes under validation.

mod generate;
pub(crate) mod shrink;

pub use generate::{Shape, generate};
