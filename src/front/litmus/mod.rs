//! herd's litmus format.

use vouch_ir::{Diagnostic, Program, Span};

/// Translates a C litmus test.
pub(crate) fn parse_c(_text: &str) -> Result<Program, Diagnostic> {
    Err(Diagnostic::new(Span::START, "C litmus tests are not read yet"))
}
