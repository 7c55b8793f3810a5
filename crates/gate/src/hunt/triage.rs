//! Sorting failures by cause, so that a common fault is shrunk a few times and hides no other.
//!
//! Only shrinking shows a failure's cause for sure, and it is slow. So a failure that has all the traits of a cause is
//! counted under it; but of the failures that look alike, one in ever more is shrunk all the same.

use super::Hunt;
use super::trial::{Case, Suspect};
use crate::{Cause, Failure, Known};
use rayon::prelude::*;
use std::collections::BTreeMap;
use vouch_base::Error;

/// Of the failures that look alike and are explained, those whose count is a power of this are shrunk.
const SAMPLING: u64 = 8;

pub(super) struct Triage<'k> {
    known: &'k Known,
    most: usize,
    found: Vec<(Cause, Failure)>,
    counted: BTreeMap<String, u64>,
    /// How often each unshrunk cause was seen, and what it last shrank to.
    seen: BTreeMap<Cause, (u64, Option<Cause>)>,
}

impl<'k> Triage<'k> {
    pub fn new(known: &'k Known, most: usize) -> Self {
        Triage { known, most, found: Vec::new(), counted: BTreeMap::new(), seen: BTreeMap::new() }
    }

    pub fn is_full(&self) -> bool {
        self.found.len() >= self.most
    }

    /// Whether so many more failures cannot make it full.
    pub fn has_room_after(&self, failures: usize) -> bool {
        self.found.len() + failures < self.most
    }

    /// The failures of a round, in order.
    pub fn sort(&mut self, failures: &[(Case, Suspect)], hunt: &Hunt<'_>) -> Result<(), Error> {
        let mut waiting: Vec<_> = failures.iter().map(|(case, suspect)| (case, suspect.clone())).collect();
        while !waiting.is_empty() && !self.is_full() {
            // One for each pass is shrunk at a time, since it may explain the others.
            let mut chosen: Vec<(&Case, Suspect)> = Vec::new();
            for (case, suspect) in std::mem::take(&mut waiting) {
                let is_busy = chosen.iter().any(|(_, other)| other.cause.pass == suspect.cause.pass);
                if is_busy || self.found.len() + chosen.len() >= self.most {
                    waiting.push((case, suspect));
                } else if let Some(cause) = self.explanation(&suspect.cause, hunt.patience.limits.exhausted().is_some())
                {
                    self.count(cause, None);
                } else {
                    chosen.push((case, suspect));
                }
            }
            let reduced: Vec<_> =
                chosen.par_iter().map(|(case, suspect)| hunt.reduce(case, suspect)).collect::<Result<_, _>>()?;
            for ((_, suspect), (cause, failure)) in chosen.into_iter().zip(reduced) {
                self.seen.entry(suspect.cause).or_default().1 = Some(cause.clone());
                self.count(cause, Some(failure));
            }
        }
        Ok(())
    }

    /// The cause to count a failure under, unless it is to be shrunk.
    fn explanation(&mut self, cause: &Cause, is_late: bool) -> Option<Cause> {
        let (count, last) = self.seen.entry(cause.clone()).or_default();
        *count += 1;
        let is_sampled = *count > 1 && *count == SAMPLING.pow(count.ilog(SAMPLING)) && !is_late;
        let found = || self.found.iter().map(|(found, _)| found).find(|found| found.explains(cause));
        last.as_ref().or_else(|| self.known.find(cause)).or_else(found).filter(|_| !is_sampled).cloned()
    }

    /// Of two examples of a cause, the shorter is kept.
    fn count(&mut self, cause: Cause, example: Option<Failure>) {
        if let Some(known) = self.known.find(&cause) {
            *self.counted.entry(known.to_string()).or_default() += 1;
        } else if let Some((_, kept)) = self.found.iter_mut().find(|(found, _)| *found == cause) {
            match example {
                Some(example) => kept.absorb(example),
                None => kept.occurrences += 1,
            }
        } else {
            self.found.extend(example.map(|example| (cause, example)));
        }
    }

    /// One failure for each cause, and how often each known cause was met.
    pub fn finish(self) -> (Vec<Failure>, BTreeMap<String, u64>) {
        let mut failures: Vec<Failure> = self.found.into_iter().map(|(_, failure)| failure).collect();
        failures.sort_by_key(|failure| failure.number);
        (failures, self.counted)
    }
}
