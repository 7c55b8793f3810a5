//! Running passes under validation.

mod generate;

pub use generate::{Shape, generate};
