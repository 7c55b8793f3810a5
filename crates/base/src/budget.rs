//! How much work each part of a check may do.
//!
//! Work is counted, in states or in z3's `rlimit`, and never timed. So a verdict is the same on a slow machine, on a
//! busy one, and with any number of cores. Every amount is here, and [`Effort`] scales them all.

use crate::Bound;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{fmt, str::FromStr};

/// An amount of work for one purpose, at the default effort.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budget {
    /// What the work is for, as the subject of a sentence.
    pub purpose: &'static str,
    pub amount: u64,
    pub unit: &'static str,
}

impl Budget {
    pub const QUERY: Budget = Budget::rlimit("a query to z3", 30_000_000);
    pub const PROGRAM_PROOF: Budget = Budget::rlimit("the proof of the program", 90_000_000);
    pub const FRAGMENT_PROOF: Budget = Budget::rlimit("the proof of the fragment", 15_000_000);
    pub const CONTEXT_VALUES: Budget = Budget::rlimit("the choice of values for contexts", 2_000_000);
    pub const CONTEXT_SEARCH: Budget = Budget::states("the search for a context", 600_000);
    pub const FUNCTION_PROOF: Budget = Budget::rlimit("the proof of the function", 12_000_000);
    pub const SYMBOLIC_STEPS: Budget = Budget::steps("the symbolic execution of the function", 5_000_000);
    pub const FUNCTION_REFUTATION: Budget = Budget::states("the search for a refutation", 400_000);
    pub const CLOSED_FUNCTIONS: Budget = Budget::steps("the search for a context of the function", 2_400_000);
    pub const ANALYSIS: Budget = Budget::states("the analysis", 2_000_000);
    pub const GENERATED_PROGRAM: Budget = Budget::states("the search of a generated program", 100_000);

    const fn rlimit(purpose: &'static str, amount: u64) -> Budget {
        Budget { purpose, amount, unit: "units of z3's rlimit" }
    }

    const fn states(purpose: &'static str, amount: u64) -> Budget {
        Budget { purpose, amount, unit: "states" }
    }

    const fn steps(purpose: &'static str, amount: u64) -> Budget {
        Budget { purpose, amount, unit: "steps" }
    }
}

/// The factor on every budget of work. It is written and parsed as for `--effort`, and is 1 by default.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Effort {
    thousandths: u32,
}

impl Effort {
    /// `None` unless `factor` is from 0.001 to a million.
    pub fn new(factor: f64) -> Option<Effort> {
        (0.001..=1e6).contains(&factor).then(|| Effort { thousandths: (factor * 1000.0).round() as u32 })
    }

    /// `amount` times this factor, and at least 1.
    #[doc(hidden)]
    pub fn scale(self, amount: u64) -> u64 {
        (amount.saturating_mul(self.thousandths.into()) / 1000).max(1)
    }

    /// One part in `parts` of this effort.
    #[doc(hidden)]
    pub fn divided(self, parts: u32) -> Effort {
        Effort { thousandths: (self.thousandths / parts.max(1)).max(1) }
    }
}

impl Default for Effort {
    fn default() -> Effort {
        Effort { thousandths: 1000 }
    }
}

impl FromStr for Effort {
    type Err = String;

    fn from_str(text: &str) -> Result<Effort, String> {
        let effort = text.trim().parse().ok().and_then(Effort::new);
        effort.ok_or_else(|| "expected a factor from 0.001 to 1000000, such as 0.5 or 10".into())
    }
}

impl fmt::Display for Effort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f64::from(self.thousandths) / 1000.0).fmt(f)
    }
}

/// What is left of one budget. Spend from it in an order that does not depend on the cores.
#[derive(Debug)]
pub struct Meter {
    budget: Budget,
    effort: Effort,
    left: AtomicU64,
}

impl Meter {
    pub fn new(budget: Budget, effort: Effort) -> Meter {
        Meter { budget, effort, left: AtomicU64::new(effort.scale(budget.amount)) }
    }

    pub fn left(&self) -> u64 {
        self.left.load(Relaxed)
    }

    /// Counts `work`. It is an error to need more than is left, and then nothing is.
    pub fn spend(&self, work: u64) -> Result<(), Bound> {
        let (Ok(had) | Err(had)) = self.left.fetch_update(Relaxed, Relaxed, |left| Some(left.saturating_sub(work)));
        if work <= had { Ok(()) } else { Err(self.bound()) }
    }

    /// The bound to report, if nothing is left.
    pub fn spent(&self) -> Option<Bound> {
        (self.left() == 0).then(|| self.bound())
    }

    /// The bound that names this budget.
    pub fn bound(&self) -> Bound {
        let Budget { purpose, amount, unit } = self.budget;
        Bound::Budget { purpose, amount: self.effort.scale(amount), unit, effort: self.effort }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_meter_runs_out_at_the_scaled_amount_and_says_so() {
        let meter = Meter::new(Budget::CONTEXT_SEARCH, "0.01".parse().unwrap());
        assert_eq!((meter.spend(5999), meter.spent()), (Ok(()), None));
        let bound = meter.spend(2).unwrap_err();
        assert_eq!(bound.to_string(), "the search for a context used up its 6000 states (--effort 0.01)");
        assert_eq!(meter.spent(), Some(bound));
    }

    #[test]
    fn an_effort_is_a_positive_number() {
        for bad in ["0", "-1", "nan", "inf", "1e7", "much", ""] {
            assert!(bad.parse::<Effort>().is_err(), "{bad}");
        }
        assert_eq!("1".parse(), Ok(Effort::default()));
    }
}
