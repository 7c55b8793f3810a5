//! The header of a litmus file, and the tokens of the rest.
//!
//! `(* *)`, `/* */` and `//` are comments. The body of a C thread is the one place where `(*` is
//! code, as in `if (*x)`.

use crate::MOST_NESTING;
use vouch_ir::syntax::{Kind, Token, Tokens};
use vouch_ir::{Diagnostic, Span};

/// A litmus file whose header has been read.
pub struct File<'a> {
    /// The first word, such as `C` or `AArch64`.
    pub architecture: Token<'a>,
    /// Everything from the `{` of the initial state on.
    pub tokens: Tokens<'a>,
}

const PAIRS: [&str; 6] = ["/\\", "\\/", "==", "!=", "<>", "=>"];
/// Longest first. In assembly `||` is two column separators, so these are tokens of C only.
const C_OPERATORS: [&str; 19] = [
    "<<=", ">>=", "<=", ">=", "<<", ">>", "&&", "||", "++", "--", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "->",
];

impl<'a> File<'a> {
    /// Skips the test's name, its description and its `key=value` lines, none of which has a meaning.
    pub fn open(text: &'a str) -> Result<Self, Diagnostic> {
        let span_of = |rest: &str| Span::START.after(&text[..text.len() - rest.len()]);
        let mut rest = text;
        let mut architecture = None;
        while !rest.starts_with('{') {
            let skipped = blank(rest, true).map_err(|why| Diagnostic::new(span_of(rest), why))?;
            let length = match (skipped, architecture) {
                (Some(length), _) => length,
                _ if rest.is_empty() => {
                    let end = Span::START.after(text.trim_end());
                    return Err(Diagnostic::new(end, "expected the initial state, in `{ }`"));
                }
                (None, None) => {
                    let word = &rest[..until(rest, |c| c.is_whitespace() || c == '{')];
                    architecture = Some(Token { kind: Kind::Name, text: word, span: span_of(rest) });
                    word.len()
                }
                (None, Some(_)) => header_item(rest),
            };
            rest = &rest[length..];
        }
        let Some(architecture) = architecture else {
            return Err(Diagnostic::new(span_of(rest), "expected the architecture and the test's name before this"));
        };
        let mut scanner = Scanner { is_c: architecture.text.eq_ignore_ascii_case("C"), depth: 0, groups: 0 };
        Ok(File { architecture, tokens: Tokens::scan(rest, span_of(rest), MOST_NESTING, |rest| scanner.next(rest))? })
    }
}

/// `text` from its first word outside comments, which in a litmus file is the architecture.
pub fn after_comments(mut text: &str) -> &str {
    while let Ok(Some(length)) = blank(text, true) {
        text = &text[length..];
    }
    text
}

fn until(text: &str, stop: impl Fn(char) -> bool) -> usize {
    text.find(stop).unwrap_or(text.len())
}

/// The length of a description in quotes, of a `key=value` line, or of a word.
fn header_item(text: &str) -> usize {
    let key = until(text, |c| !c.is_alphanumeric() && !"_-./".contains(c));
    if key > 0 && text[key..].trim_start_matches([' ', '\t']).starts_with('=') {
        return until(text, |c| c == '\n');
    }
    quoted(text).unwrap_or_else(|| until(text, |c| c.is_whitespace() || c == '{'))
}

fn quoted(text: &str) -> Option<usize> {
    Some(text.strip_prefix('"')?.find('"')? + 2)
}

/// The length of the white space or the comment that `text` starts with.
fn blank(text: &str, parenthesised: bool) -> Result<Option<usize>, &'static str> {
    const UNCLOSED: &str = "this comment is never closed";
    Ok(Some(if text.starts_with(char::is_whitespace) {
        until(text, |c| !c.is_whitespace())
    } else if text.starts_with("//") {
        until(text, |c| c == '\n')
    } else if let Some(inside) = text.strip_prefix("/*") {
        inside.find("*/").ok_or(UNCLOSED)? + 4
    } else if parenthesised && text.starts_with("(*") {
        nested_comment(text.as_bytes()).ok_or(UNCLOSED)?
    } else {
        return Ok(None);
    }))
}

fn nested_comment(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1_usize, 2);
    while depth > 0 {
        (depth, at) = match text.get(at..at + 2)? {
            b"(*" => (depth + 1, at + 2),
            b"*)" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

struct Scanner {
    is_c: bool,
    /// How many braces are open.
    depth: usize,
    /// How many outermost braces have been opened. The first is the initial state's.
    groups: usize,
}

impl Scanner {
    fn next(&mut self, text: &str) -> Result<(Option<Kind>, usize), &'static str> {
        let in_c_body = self.is_c && self.depth > 0 && self.groups > 1;
        if let Some(length) = blank(text, !in_c_body)? {
            return Ok((None, length));
        }
        let word = || text.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count();
        let operators = C_OPERATORS.iter().filter(|_| in_c_body).chain(&PAIRS);
        Ok(match text.as_bytes() {
            // Directions for drawing the test.
            [b'<', b'<', ..] if self.depth == 0 => (None, text.find(">>").map_or(text.len(), |end| end + 2)),
            [b'#', ..] if self.is_c && text.starts_with("#include") => (None, until(text, |c| c == '\n')),
            [b'"', ..] => (Some(Kind::Quoted), quoted(text).ok_or("this quotation is never closed")?),
            [b'0'..=b'9', ..] => (Some(Kind::Number), word()),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => (Some(Kind::Name), word()),
            [b'{', ..] => {
                self.groups += usize::from(self.depth == 0);
                self.depth += 1;
                (Some(Kind::Symbol), 1)
            }
            [b'}', ..] => {
                self.depth = self.depth.saturating_sub(1);
                (Some(Kind::Symbol), 1)
            }
            // No operator starts with these, and they are most of the symbols.
            [b'(' | b')' | b'[' | b']' | b',' | b';' | b':', ..] => (Some(Kind::Symbol), 1),
            _ => (Some(Kind::Symbol), operators.into_iter().find(|op| text.starts_with(**op)).map_or(1, |op| op.len())),
        })
    }
}
