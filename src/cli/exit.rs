//! Exit codes.

use crate::Verdict;
use std::process::ExitCode;

/// How a command ended. Of several results, the greatest decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exit {
    Success,
    Undecided,
    Error,
    Refuted,
}

impl Exit {
    pub fn of(verdict: Verdict, allow_bounded: bool) -> Exit {
        match verdict {
            Verdict::Certified => Exit::Success,
            Verdict::Bounded if allow_bounded => Exit::Success,
            Verdict::Bounded | Verdict::Unknown => Exit::Undecided,
            Verdict::Refuted => Exit::Refuted,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> ExitCode {
        ExitCode::from(match exit {
            Exit::Success => 0,
            Exit::Refuted => 1,
            Exit::Error => 2,
            Exit::Undecided => 3,
        })
    }
}
