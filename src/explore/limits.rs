//! How far a search may go, and the record of what stopped it.

use serde::Serialize;
use std::collections::BTreeSet;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Makes every search, now and later, stop with [`Bound::Interrupted`]. Gives whether that was so already.
pub(crate) fn interrupt() -> bool {
    INTERRUPTED.swap(true, Relaxed)
}

/// How far a search may go. The default sets no limit on time or memory.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Limits {
    /// How often a thread may go round its loops into states not seen before. With `None`, the bound
    /// is raised for as long as the search stays small.
    pub unroll: Option<u32>,
    /// When to give up.
    pub deadline: Option<Instant>,
    /// The most memory that the process may use, in bytes.
    pub max_memory: Option<usize>,
    /// The most states that one search may visit. Unlike a deadline, this is deterministic.
    pub max_states: Option<usize>,
    /// Run the plain rules, with no reduction.
    pub reference: bool,
}

impl Limits {
    /// These limits, ending `timeout` from now at the latest.
    pub fn within(&self, timeout: Duration) -> Limits {
        let deadline = self.deadline.into_iter().chain(Instant::now().checked_add(timeout)).min();
        Limits { deadline, ..self.clone() }
    }

    /// The time left, if there is a deadline.
    pub(crate) fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// Why work must stop now, if it must. With a memory limit this takes some microseconds.
    pub(crate) fn exhausted(&self) -> Option<Bound> {
        let too_large = |most: usize| memory_stats::memory_stats().is_some_and(|used| used.physical_mem > most);
        if INTERRUPTED.load(Relaxed) {
            Some(Bound::Interrupted)
        } else if self.remaining() == Some(Duration::ZERO) {
            Some(Bound::Time)
        } else {
            self.max_memory.is_some_and(too_large).then_some(Bound::Memory)
        }
    }
}

/// Something that kept a search from covering every behaviour.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "String")]
#[non_exhaustive]
pub enum Bound {
    /// Loops were cut after this many rounds.
    Unroll(u32),
    /// Something else was cut to a finite part, which the text names.
    Finite(String),
    /// The search was stopped after this many states.
    States(usize),
    /// The time ran out.
    Time,
    /// The memory ran out.
    Memory,
    /// The user stopped the search.
    Interrupted,
    /// The input uses something that Vouch cannot judge, which the text names.
    Unsupported(String),
}

impl Bound {
    /// Whether everything inside the bound was covered, so that the verdict may be `bounded` and
    /// need not be `unknown`.
    pub fn is_orderly(&self) -> bool {
        matches!(self, Bound::Unroll(_) | Bound::Finite(_))
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Bound::Unroll(rounds) => write!(f, "loops were cut after {rounds} rounds (--unroll {rounds})"),
            Bound::Finite(what) => f.write_str(what),
            Bound::States(states) => write!(f, "the search was stopped after {states} states"),
            Bound::Time => f.write_str("the time ran out (--timeout)"),
            Bound::Memory => f.write_str("the memory ran out (--max-memory)"),
            Bound::Interrupted => f.write_str("interrupted"),
            Bound::Unsupported(what) => write!(f, "not supported: {what}"),
        }
    }
}

impl From<Bound> for String {
    fn from(bound: Bound) -> String {
        bound.to_string()
    }
}

/// The bounds that a search hit. One can be added, and never taken away.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bounds(BTreeSet<Bound>);

impl Bounds {
    pub fn hit(&mut self, bound: Bound) {
        self.0.insert(bound);
    }

    pub fn merge(&mut self, other: &Bounds) {
        self.0.extend(other.iter().cloned());
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn are_orderly(&self) -> bool {
        self.iter().all(Bound::is_orderly)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Bound> {
        self.0.iter()
    }
}

impl From<Bound> for Bounds {
    fn from(bound: Bound) -> Bounds {
        Bounds(BTreeSet::from([bound]))
    }
}
