//! herd's litmus format: the parts that every dialect shares, and the C dialect.

mod cursor;
mod lexer;
mod question;
mod state;

pub(crate) use cursor::{Kind, Token, Tokens};
pub(crate) use lexer::File;
pub(crate) use question::{Dialect, at_question, observation};
pub(crate) use state::{Initial, Literal, Place, initial_state, thread_number};

use vouch_ir::{Diagnostic, Program, Span};

/// Translates a C litmus test.
pub(crate) fn parse_c(_text: &str) -> Result<Program, Diagnostic> {
    Err(Diagnostic::new(Span::START, "C litmus tests are not read yet"))
}
