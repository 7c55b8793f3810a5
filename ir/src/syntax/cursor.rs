//! A cursor over tokens, for parsers that descend recursively.
//!
//! The last token is always [`Kind::End`] and the cursor never passes it, so looking ahead cannot
//! fail. A parser recurses only through [`Tokens::enter`], which bounds its depth.

use crate::{Diagnostic, Span};
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Number,
    /// Text in quotes, with the quotes.
    Quoted,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

impl Token<'_> {
    pub fn error<T>(&self, message: impl Into<String>) -> Result<T, Diagnostic> {
        Err(Diagnostic::new(self.span, message))
    }
}

/// A clone is a second cursor over the same tokens.
#[derive(Clone, Debug)]
pub struct Tokens<'a> {
    tokens: Rc<[Token<'a>]>,
    end: Token<'a>,
    position: usize,
    depth: usize,
    most_depth: usize,
}

impl<'a> Tokens<'a> {
    /// Cuts `text`, which starts at `span`, into tokens. `scan` gives the kind and the length in
    /// bytes of the token that its argument starts with, or no kind for what is to be skipped.
    /// A parser may [`enter`](Self::enter) `most_depth` times.
    pub fn scan<E: Into<String>>(
        mut text: &'a str,
        mut span: Span,
        most_depth: usize,
        mut scan: impl FnMut(&'a str) -> Result<(Option<Kind>, usize), E>,
    ) -> Result<Self, Diagnostic> {
        let (mut tokens, mut end) = (Vec::new(), span);
        while !text.is_empty() {
            let (kind, length) = scan(text).map_err(|why| Diagnostic::new(span, why))?;
            let (taken, rest) = text.split_at(text.ceil_char_boundary(length.max(1)));
            let after = span.after(taken);
            if let Some(kind) = kind {
                tokens.push(Token { kind, text: taken, span });
                end = after;
            }
            (text, span) = (rest, after);
        }
        let end = Token { kind: Kind::End, text: "", span: end };
        Ok(Tokens { tokens: tokens.into(), end, position: 0, depth: 0, most_depth })
    }

    pub fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> Token<'a> {
        self.tokens.get(self.position + distance).copied().unwrap_or(self.end)
    }

    /// The token that was taken last.
    pub fn previous(&self) -> Token<'a> {
        self.tokens.get(self.position.saturating_sub(1)).copied().unwrap_or(self.end)
    }

    pub fn at(&self, text: &str) -> bool {
        self.peek().text == text
    }

    /// Whether the next token is the first of its line, or the end.
    pub fn at_new_line(&self) -> bool {
        self.at_end() || self.peek().span.line > self.previous().span.line
    }

    pub fn at_end(&self) -> bool {
        self.peek().kind == Kind::End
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
        let mut error = self.expected(&format!("`{text}`"));
        if text == ";" {
            // A missing `;` belongs to the line that lacks it, not to the line that follows.
            error.span = self.previous().span.after(self.previous().text);
        }
        Err(error)
    }

    /// The error that `what` does not come next.
    pub fn expected(&self, what: &str) -> Diagnostic {
        let token = self.peek();
        let found = if self.at_end() { "the end of the file".into() } else { format!("`{}`", token.text) };
        Diagnostic::new(token.span, format!("expected {what}, found {found}"))
    }

    /// Takes a token of this kind. `what` says what it is for.
    pub fn take(&mut self, kind: Kind, what: &str) -> Result<Token<'a>, Diagnostic> {
        if self.peek().kind == kind { Ok(self.advance()) } else { Err(self.expected(what)) }
    }

    pub fn name(&mut self, what: &str) -> Result<Token<'a>, Diagnostic> {
        self.take(Kind::Name, what)
    }

    /// A decimal or hexadecimal number with an optional minus sign. It may use all 64 bits.
    pub fn integer(&mut self) -> Result<i64, Diagnostic> {
        let negative = self.eat("-");
        let token = self.take(Kind::Number, "a number")?;
        let magnitude = match token.text.split_at_checked(2) {
            Some(("0x" | "0X", digits)) => u64::from_str_radix(digits, 16),
            _ => token.text.parse(),
        };
        match magnitude.map(u64::cast_signed) {
            Ok(n) => Ok(if negative { n.wrapping_neg() } else { n }),
            Err(_) => token.error(format!("`{}` is not a 64-bit number", token.text)),
        }
    }

    /// An index or a length.
    pub fn natural(&mut self) -> Result<usize, Diagnostic> {
        let token = self.peek();
        usize::try_from(self.integer()?).or_else(|_| token.error("this number cannot be negative"))
    }

    /// This cursor, as deep as `outer` is: for following a reference that `outer` has met.
    pub fn within(&self, outer: &Tokens<'a>) -> Tokens<'a> {
        Tokens { depth: outer.depth, ..self.clone() }
    }

    /// Goes one level deeper, until the matching [`leave`](Self::leave).
    pub fn enter(&mut self) -> Result<(), Diagnostic> {
        self.depth += 1;
        if self.depth > self.most_depth { self.too_deep() } else { Ok(()) }
    }

    pub fn leave(&mut self) {
        self.depth = self.depth.saturating_sub(1);
    }

    pub fn too_deep<T>(&self) -> Result<T, Diagnostic> {
        self.peek().error(format!("nested more than {} deep", self.most_depth))
    }
}
