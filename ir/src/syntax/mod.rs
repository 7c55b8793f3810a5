//! What the parsers of `.vch` and of other languages share. This module serves `vouch-tv` alone, and is not a
//! stable interface.

mod cursor;
mod labels;

pub use cursor::{Kind, Token, Tokens};
pub use labels::Labels;

/// The words that name nothing in `.vch`.
pub const RESERVED: [&str; 6] = ["if", "else", "while", "do", "goto", "abort"];
