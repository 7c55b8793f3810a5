//! Judgements for people to read.

use crate::Judgement;
use std::fmt;

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} under {}: {self:?}", self.verdict(), self.models)
    }
}
