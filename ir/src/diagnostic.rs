//! Positions in users' files, and errors that point at them.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use std::fmt;

/// A position in a file. Lines and columns count from 1, and columns count characters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    /// The line, or 0 for code that came from no file.
    pub line: u32,
    /// The column.
    pub column: u32,
}

impl Span {
    /// The position of code that came from no file.
    pub const NONE: Span = Span { line: 0, column: 0 };
    /// The start of a file.
    pub const START: Span = Span { line: 1, column: 1 };

    /// The position just after `text`, which starts here.
    pub fn after(self, text: &str) -> Span {
        text.chars().fold(self, |at, c| match c {
            '\n' => Span { line: at.line.saturating_add(1), column: 1 },
            _ => Span { column: at.column.saturating_add(1), ..at },
        })
    }
}

/// What is wrong with an input, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Where.
    pub span: Span,
    /// The cause.
    pub message: String,
}

impl Diagnostic {
    /// An error at `span`.
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Diagnostic { span, message: message.into() }
    }

    /// The cause, with the file, line and column and the line of `text` that it is about.
    pub fn render(&self, file: &str, text: &str) -> String {
        let Some(index) = (self.span.line as usize).checked_sub(1) else {
            return format!("error: {file}: {}", self.message);
        };
        let line = text.lines().nth(index).unwrap_or_default();
        let column = (self.span.column as usize).saturating_sub(1);
        let start = line.char_indices().nth(column).map_or(line.len(), |(at, _)| at);
        let rest = &line[start..];
        let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        let end = start + word.max(rest.chars().next().map_or(0, char::len_utf8));
        let snippet =
            Snippet::source(line).path(file).line_start(index + 1).annotation(AnnotationKind::Primary.span(start..end));
        Renderer::plain().render(&[Level::ERROR.primary_title(&self.message).element(snippet)])
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.span {
            Span::NONE => f.write_str(&self.message),
            Span { line, column } => write!(f, "{line}:{column}: {}", self.message),
        }
    }
}

impl std::error::Error for Diagnostic {}

/// "; did you mean …?" with the candidate nearest to `word`, or nothing if none is near.
pub fn did_you_mean<S: AsRef<str>>(word: &str, candidates: impl IntoIterator<Item = S>) -> String {
    let word: String = word.chars().take(100).flat_map(char::to_lowercase).collect();
    let distance = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let abbreviates = candidate.len() > 2 && word.starts_with(&candidate);
        if abbreviates { 1 } else { strsim::damerau_levenshtein(&word, &candidate) }
    };
    candidates
        .into_iter()
        .map(|candidate| (distance(candidate.as_ref()), candidate))
        .filter(|(distance, _)| *distance <= word.len().div_ceil(2).min(4))
        .min_by_key(|(distance, _)| *distance)
        .map_or_else(String::new, |(_, nearest)| format!("; did you mean `{}`?", nearest.as_ref()))
}
