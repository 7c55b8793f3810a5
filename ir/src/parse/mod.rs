//! The `.vch` parser: whole files here, their parts in the modules below.

mod access;
mod declaration;
mod expression;
mod lexer;
mod observed;
mod statement;

use crate::syntax::{Kind, Token, Tokens};
use crate::{Diagnostic, Pair, Program, Span, did_you_mean, limits};
use observed::Unresolved;
use statement::Shared;
use std::str::FromStr;

/// What a `.vch` file holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Document {
    /// One program or fragment.
    Program(Box<Program>),
    /// A source and a target, with `=>` between them.
    Pair(Box<Pair>),
}

/// Parses a `.vch` file.
pub fn parse(text: &str) -> Result<Document, Diagnostic> {
    let File { mut first, second, observation } = File::parse(text)?;
    let Some((arrow, target)) = second else {
        first.observation = observation.resolve(&[&first])?;
        return Ok(Document::Program(Box::new(first)));
    };
    first.observation = observation.resolve(&[&first, &target])?;
    let pair = Pair::new(first, target).map_err(|error| Diagnostic::new(arrow, error.message))?;
    Ok(Document::Pair(Box::new(pair)))
}

/// Parses a source and a target that are in two files. Either may observe a register that only the
/// other has. An error comes with the number of the file that it is in: 0 or 1.
pub fn parse_pair(source: &str, target: &str) -> Result<Pair, (usize, Diagnostic)> {
    let side = |number: usize, text| File::parse(text).and_then(File::alone).map_err(|error| (number, error));
    let (mut source, mut target) = (side(0, source)?, side(1, target)?);
    let sides = [&source.first, &target.first];
    let ours = source.observation.resolve(&sides).map_err(|error| (0, error))?;
    let theirs = target.observation.resolve(&sides).map_err(|error| (1, error))?;
    (source.first.observation, target.first.observation) = (ours, theirs);
    Pair::new(source.first, target.first).map_err(|error| (1, error))
}

impl FromStr for Program {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let File { mut first, observation, .. } = File::parse(text)?.alone()?;
        first.observation = observation.resolve(&[&first])?;
        Ok(first)
    }
}

impl FromStr for Pair {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        match parse(text)? {
            Document::Pair(pair) => Ok(*pair),
            Document::Program(_) => Err(Diagnostic::new(
                Span::START.after(text.trim_end()),
                "expected a line `=>` and the target after this program",
            )),
        }
    }
}

/// A file whose observed names are not resolved yet.
struct File<'a> {
    first: Program,
    /// Where `=>` stands, and what follows it.
    second: Option<(Span, Program)>,
    observation: Unresolved<'a>,
}

impl<'a> File<'a> {
    fn parse(text: &'a str) -> Result<Self, Diagnostic> {
        let mut tokens = lexer::tokens(text)?;
        let mut shared = Shared::default();
        let mut file = File { first: Program::default(), second: None, observation: Unresolved::default() };
        loop {
            if file.observation.clause(&mut tokens)? {
                continue;
            }
            let keyword = tokens.advance();
            let (is_source, started) = (file.second.is_none(), !file.first.threads.is_empty());
            let side = file.second.as_mut().map_or(&mut file.first, |(_, target)| target);
            match keyword.text {
                "shared" if started => return keyword.error("declare shared variables before the first thread"),
                "shared" => declaration::declarations(&mut tokens, &mut shared)?,
                "thread" | "fragment" => add_thread(side, keyword, &mut tokens, &shared)?,
                "=>" | "" if side.threads.is_empty() => {
                    return keyword.error("expected a `thread` or a `fragment` here");
                }
                "=>" if is_source => file.second = Some((keyword.span, Program::default())),
                "=>" => return keyword.error("a pair has only one `=>`"),
                _ if keyword.kind == Kind::End => return Ok(file),
                other => {
                    let hint =
                        did_you_mean(other, ["shared", "observe", "thread", "fragment", "exists", "forall", "filter"]);
                    return keyword.error(format!("expected a declaration or a thread, found `{other}`{hint}"));
                }
            }
        }
    }

    fn alone(self) -> Result<Self, Diagnostic> {
        match self.second {
            Some((arrow, _)) => Err(Diagnostic::new(arrow, "expected one program, but this file holds a pair")),
            None => Ok(self),
        }
    }
}

fn add_thread(
    side: &mut Program,
    keyword: Token<'_>,
    tokens: &mut Tokens<'_>,
    shared: &Shared,
) -> Result<(), Diagnostic> {
    let is_fragment = keyword.text == "fragment";
    if side.threads.is_empty() {
        side.variables = shared.variables.clone();
        side.is_fragment = is_fragment;
    } else if is_fragment || side.is_fragment {
        return keyword.error("a fragment stands alone, with no other thread or fragment beside it");
    } else if side.threads.len() == limits::THREADS {
        return keyword.error(format!("more than {} threads", limits::THREADS));
    }
    side.threads.push(statement::thread(tokens, shared)?);
    Ok(())
}
