//! The labels of one thread, by name. One may be used before it is placed.

use super::Token;
use crate::{Diagnostic, Label, Span, ThreadBuilder, did_you_mean};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Labels<'a>(BTreeMap<&'a str, Named>);

struct Named {
    label: Label,
    first_use: Span,
    is_placed: bool,
}

impl<'a> Labels<'a> {
    fn entry(&mut self, name: Token<'a>, code: &mut ThreadBuilder) -> &mut Named {
        self.0.entry(name.text).or_insert_with(|| Named { label: code.label(), first_use: name.span, is_placed: false })
    }

    /// The label called `name`, made if it is new.
    pub fn get(&mut self, name: Token<'a>, code: &mut ThreadBuilder) -> Label {
        self.entry(name, code).label
    }

    /// Puts the label called `name` before the next instruction.
    pub fn place(&mut self, name: Token<'a>, code: &mut ThreadBuilder) -> Result<(), Diagnostic> {
        let named = self.entry(name, code);
        if std::mem::replace(&mut named.is_placed, true) {
            return name.error(format!("this thread already has a label `{}`", name.text));
        }
        code.place(named.label);
        Ok(())
    }

    /// Requires that every label that was used has been placed.
    pub fn check(&self) -> Result<(), Diagnostic> {
        let Some((name, missing)) = self.0.iter().find(|(_, named)| !named.is_placed) else { return Ok(()) };
        let placed = self.0.iter().filter(|(_, named)| named.is_placed).map(|(name, _)| name);
        let message = format!("this thread has no label `{name}`{}", did_you_mean(name, placed));
        Err(Diagnostic::new(missing.first_use, message))
    }
}
