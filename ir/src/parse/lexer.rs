//! `.vch` tokens, and a cursor over them.

use crate::{Diagnostic, Span, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    Number,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

impl Token<'_> {
    pub fn error<T>(&self, message: impl Into<String>) -> Result<T, Diagnostic> {
        Err(Diagnostic::new(self.span, message))
    }
}

const PAIRS: [&str; 9] = ["=>", "==", "!=", "<=", ">=", "<<", ">>", "&&", "||"];
const SINGLES: &str = "{}()[],;:.=<>+-*/%&|^!~";
const RESERVED: [&str; 6] = ["if", "else", "while", "do", "goto", "abort"];

/// The tokens of one file, the last of which is [`Kind::End`].
pub(super) struct Tokens<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Result<Self, Diagnostic> {
        let mut tokens = Vec::new();
        let mut rest = text.strip_prefix('\u{feff}').unwrap_or(text);
        let (mut span, mut end) = (Span::START, Span::START);
        while let Some(first) = rest.chars().next() {
            let until = |stop: fn(char) -> bool| rest.find(stop).unwrap_or(rest.len());
            let word = || until(|c| !c.is_alphanumeric() && c != '_');
            let (kind, length) = match first {
                _ if first.is_whitespace() => (None, first.len_utf8()),
                _ if rest.starts_with("//") => (None, until(|c| c == '\n')),
                _ if first.is_ascii_digit() => (Some(Kind::Number), word()),
                _ if first.is_alphabetic() || first == '_' => (Some(Kind::Name), word()),
                _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (Some(Kind::Symbol), 2),
                _ if SINGLES.contains(first) => (Some(Kind::Symbol), 1),
                _ => return Err(Diagnostic::new(span, format!("unexpected character {first:?}"))),
            };
            let (text, after) = rest.split_at(length);
            if let Some(kind) = kind {
                tokens.push(Token { kind, text, span });
                end = span.after(text);
            }
            (rest, span) = (after, span.after(text));
        }
        tokens.push(Token { kind: Kind::End, text: "", span: end });
        Ok(Tokens { tokens, position: 0, depth: 0 })
    }

    pub fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> Token<'a> {
        self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    /// Takes the next tokens if they are `texts`.
    pub fn eat_all(&mut self, texts: &[&str]) -> bool {
        let found = texts.iter().enumerate().all(|(distance, text)| self.ahead(distance).text == *text);
        self.position += if found { texts.len() } else { 0 };
        found
    }

    pub fn eat(&mut self, text: &str) -> bool {
        self.eat_all(&[text])
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Diagnostic> {
        if self.eat(text) {
            return Ok(());
        }
        // A missing `;` belongs to the line that lacks it, not to the line that follows.
        let previous = self.tokens[self.position.saturating_sub(1)];
        let error = self.expected(&format!("`{text}`"));
        Err(if text == ";" { Diagnostic::new(previous.span.after(previous.text), error.message) } else { error })
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let token = self.peek();
        let found = if token.kind == Kind::End { "the end of the file".into() } else { format!("`{}`", token.text) };
        Diagnostic::new(token.span, format!("expected {what}, found {found}"))
    }

    pub fn name(&mut self, what: &str) -> Result<Token<'a>, Diagnostic> {
        let token = self.peek();
        if token.kind == Kind::Name && !RESERVED.contains(&token.text) {
            Ok(self.advance())
        } else {
            Err(self.expected(what))
        }
    }

    /// A number with an optional minus sign. A hexadecimal or binary one may use all 64 bits.
    pub fn integer(&mut self) -> Result<i64, Diagnostic> {
        let negative = self.eat("-");
        if self.peek().kind != Kind::Number {
            return Err(self.expected("a number"));
        }
        let token = self.advance();
        let digits = token.text.replace('_', "");
        let magnitude = match digits.split_at_checked(2) {
            Some(("0x", hex)) => u64::from_str_radix(hex, 16).ok(),
            Some(("0b", binary)) => u64::from_str_radix(binary, 2).ok(),
            _ => digits.parse::<u64>().ok().filter(|&n| n < (1 << 63) + u64::from(negative)),
        };
        match magnitude.map(u64::cast_signed) {
            Some(n) => Ok(if negative { n.wrapping_neg() } else { n }),
            None => token.error(format!("`{}` is not a signed 64-bit number", token.text)),
        }
    }

    /// A thread number, an index or a length.
    pub fn natural(&mut self) -> Result<usize, Diagnostic> {
        let token = self.peek();
        usize::try_from(self.integer()?).or_else(|_| token.error("this number cannot be negative"))
    }

    /// Goes one level deeper, until the matching [`leave`](Self::leave).
    pub fn enter(&mut self) -> Result<(), Diagnostic> {
        self.depth += 1;
        // An expression of the greatest depth may stand in a block of the greatest depth.
        if self.depth > 2 * limits::NESTING { self.too_deep() } else { Ok(()) }
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    pub fn too_deep<T>(&self) -> Result<T, Diagnostic> {
        self.peek().error(format!("nested more than {} deep", limits::NESTING))
    }
}
