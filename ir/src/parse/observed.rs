//! `observe`, `exists`, `forall` and `filter`. Their names are resolved last, when both sides of a
//! pair are known.

use super::expression::expression;
use super::lexer::{identifier, natural};
use crate::syntax::{Kind, Token, Tokens};
use crate::{Condition, Diagnostic, Expr, Observation, Observed, Predicate, Program, Quantifier, Reg, did_you_mean};
use std::collections::BTreeSet;

/// `name`, `thread:name` or `name[index]`, as written.
struct Name<'a> {
    thread: Option<usize>,
    word: Token<'a>,
    index: Option<usize>,
}

/// An expression in which `Reg(i)` stands for `names[i]`.
struct Formula<'a> {
    names: Vec<Name<'a>>,
    expr: Expr,
}

/// An [`Observation`] whose names are not resolved yet.
#[derive(Default)]
pub(super) struct Unresolved<'a> {
    observed: Vec<Name<'a>>,
    condition: Option<(Quantifier, Formula<'a>)>,
    filter: Option<Formula<'a>>,
}

impl<'a> Unresolved<'a> {
    /// Reads one clause, if one comes next.
    pub fn clause(&mut self, tokens: &mut Tokens<'a>) -> Result<bool, Diagnostic> {
        let keyword = tokens.peek();
        let repeated = if tokens.eat("observe") {
            self.observed.push(Name::parse(tokens)?);
            while tokens.eat(",") {
                self.observed.push(Name::parse(tokens)?);
            }
            false
        } else if tokens.eat("filter") {
            self.filter.replace(Formula::parse(tokens)?).is_some()
        } else if let Some(quantifier) = quantifier(tokens) {
            self.condition.replace((quantifier, Formula::parse(tokens)?)).is_some()
        } else {
            return Ok(false);
        };
        if repeated {
            return keyword.error("a program has at most one condition and one filter");
        }
        tokens.expect(";").and(Ok(true))
    }

    pub fn resolve(&self, sides: &[&Program]) -> Result<Observation, Diagnostic> {
        let mut observation = Observation::default();
        let names = self.observed.iter().map(|name| name.resolve(sides)).collect::<Result<Vec<_>, _>>()?;
        observation.observe(names.into_iter().flatten());
        if let Some((quantifier, formula)) = &self.condition {
            observation.ask(Condition { quantifier: *quantifier, predicate: formula.resolve(sides)? });
        }
        observation.filter = self.filter.as_ref().map(|formula| formula.resolve(sides)).transpose()?;
        Ok(observation)
    }
}

fn quantifier(tokens: &mut Tokens<'_>) -> Option<Quantifier> {
    if tokens.eat("exists") {
        Some(Quantifier::Exists)
    } else if tokens.eat_all(&["~", "exists"]) {
        Some(Quantifier::NotExists)
    } else {
        tokens.eat("forall").then_some(Quantifier::Forall)
    }
}

impl<'a> Formula<'a> {
    fn parse(tokens: &mut Tokens<'a>) -> Result<Self, Diagnostic> {
        let mut names = Vec::new();
        let expr = expression(tokens, &mut |tokens| {
            names.push(Name::parse(tokens)?);
            Ok(Reg(names.len() - 1))
        })?;
        Ok(Formula { names, expr })
    }

    fn resolve(&self, sides: &[&Program]) -> Result<Predicate, Diagnostic> {
        let one = |name: &Name<'_>| match <[Observed; 1]>::try_from(name.resolve(sides)?) {
            Ok([observed]) => Ok(observed),
            Err(_) => name.word.error(format!("`{}` is an array; give an index", name.word.text)),
        };
        let names: Vec<Observed> = self.names.iter().map(one).collect::<Result<_, _>>()?;
        Ok(Predicate::new(&names, self.expr.clone()))
    }
}

impl<'a> Name<'a> {
    fn parse(tokens: &mut Tokens<'a>) -> Result<Self, Diagnostic> {
        let (mut thread, mut index) = (None, None);
        if tokens.peek().kind == Kind::Number {
            thread = Some(natural(tokens)?);
            tokens.expect(":")?;
        }
        let word = identifier(tokens, "a register or a location")?;
        if thread.is_none() && tokens.eat("[") {
            index = Some(natural(tokens)?);
            tokens.expect("]")?;
        }
        Ok(Name { thread, word, index })
    }

    /// What the name stands for: several locations, if it is a whole array.
    fn resolve(&self, sides: &[&Program]) -> Result<Vec<Observed>, Diagnostic> {
        let name = self.word.text;
        let variables = || sides.iter().flat_map(|side| &side.variables).filter(|_| self.thread.is_none());
        if let Some(variable) = variables().find(|variable| variable.name == name) {
            return match self.index {
                None => Ok(variable.cells().collect()),
                Some(index) => match variable.cells().nth(index).filter(|_| variable.is_array) {
                    Some(cell) => Ok(vec![cell]),
                    None => self.word.error(format!("`{name}` has no cell {index}")),
                },
            };
        }
        let threads = || {
            let all = sides.iter().flat_map(|side| side.threads.iter().enumerate());
            all.filter(|(number, _)| self.index.is_none() && self.thread.is_none_or(|wanted| wanted == *number))
        };
        let owners: BTreeSet<usize> = threads().filter(|(_, t)| t.register(name).is_some()).map(|(n, _)| n).collect();
        match owners.into_iter().collect::<Vec<_>>()[..] {
            [thread] => Ok(vec![Observed::Register { thread, name: name.to_owned() }]),
            [first, second, ..] => self.word.error(format!(
                "several threads have a register `{name}`; write `{first}:{name}` or `{second}:{name}`"
            )),
            [] => {
                let known = threads().flat_map(|(_, thread)| &thread.registers).chain(variables().map(|v| &v.name));
                let hint = did_you_mean(name, known);
                self.word.error(match self.thread {
                    Some(thread) => format!("thread {thread} has no register `{name}`{hint}"),
                    None => format!("no register or location is called `{name}`{hint}"),
                })
            }
        }
    }
}
