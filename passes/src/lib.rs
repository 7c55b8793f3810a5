//! Vouch's optimisation passes.
//!
//! A pass asks what the memory model allows, and does only that. Even so it is not trusted:
//! `vouch opt` validates every step.
//!
//! ```
//! use vouch_ir::{Model, Program};
//! use vouch_passes::Pass;
//!
//! let program: Program = "shared x, y; thread { a = x.load(); y.store(1); }".parse()?;
//! assert_ne!(Pass::Reorder.apply(&program, Model::Ps2), program);
//! assert_eq!(Pass::Reorder.apply(&program, Model::Psir), program);
//! # Ok::<(), vouch_ir::Diagnostic>(())
//! ```

#[doc(hidden)]
pub mod analysis;
mod dse;
mod edit;
mod fence_merge;
mod flow;
mod fold;
mod forward;
mod load_intro;
mod memory;
mod promote;
mod reorder;
mod rules;
mod value_range;

#[doc(hidden)]
pub use {edit::resolve_branches, promote::promote_locations};

use rules::Rules;
use std::{fmt, str::FromStr};
use vouch_ir::{Model, Program, did_you_mean};

/// A built-in pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Pass {
    /// Swaps independent accesses.
    Reorder,
    /// Register promotion.
    Promote,
    /// Load speculation.
    LoadIntro,
    /// Folding by a global invariant.
    ValueRange,
    /// Constant folding.
    Fold,
    /// Load and store forwarding.
    Forward,
    /// Dead-store elimination.
    Dse,
    /// Fence merging.
    FenceMerge,
}

impl Pass {
    /// Every pass.
    pub const ALL: &'static [Pass] = &[
        Self::Reorder,
        Self::Promote,
        Self::LoadIntro,
        Self::ValueRange,
        Self::Fold,
        Self::Forward,
        Self::Dse,
        Self::FenceMerge,
    ];

    /// The spelling on the command line.
    pub fn name(self) -> &'static str {
        self.entry().0
    }

    /// What the pass does, in a line.
    pub fn summary(self) -> &'static str {
        self.entry().1
    }

    fn entry(self) -> (&'static str, &'static str, fn(&mut Program, Rules)) {
        match self {
            Self::Reorder => ("reorder", "move an access or a fence above the independent one before it", reorder::run),
            Self::Promote => ("promote", "keep a location that only one thread uses in a register", promote::run),
            Self::LoadIntro => ("load-intro", "hoist loads out of branches and loops", load_intro::run),
            Self::ValueRange => ("value-range", "fold what the values in memory decide", value_range::run),
            Self::Fold => ("fold", "fold constants and branches, and drop dead code", fold::run),
            Self::Forward => ("forward", "replace a load by the value last stored or loaded there", forward::run),
            Self::Dse => ("dse", "drop a store that every path overwrites", dse::run),
            Self::FenceMerge => ("fence-merge", "merge fences that have no access between them", fence_merge::run),
        }
    }

    /// What the pass makes of `program` under `model`. A program that is not
    /// [valid](Program::validate) comes back as it is.
    pub fn apply(self, program: &Program, model: Model) -> Program {
        let mut result = program.clone();
        if program.validate().is_ok() {
            self.entry().2(&mut result, Rules::of(model));
        }
        if result != *program {
            result.normalise();
        }
        result
    }
}

impl FromStr for Pass {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let names = || Self::ALL.iter().map(|pass| pass.name());
        Self::ALL.iter().copied().find(|pass| pass.name() == name.trim()).ok_or_else(|| {
            let all = names().collect::<Vec<_>>().join(", ");
            format!("unknown pass `{name}`{} (the passes are {all})", did_you_mean(name, names()))
        })
    }
}

impl fmt::Display for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
