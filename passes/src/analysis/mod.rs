//! What the passes know of a program. The validator takes it as hints, and checks it before use.
//! This module serves `vouch-tv` alone, and is not a stable interface.

mod arithmetic;
mod ranges;
mod registers;
mod sharing;
mod values;

pub use ranges::Ranges;
pub use registers::Registers;
pub use sharing::Sharing;
pub use values::{Integers, Values};
