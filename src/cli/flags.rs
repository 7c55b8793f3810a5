//! Flags that several commands share.

use crate::{Limits, Options};
use std::{path::PathBuf, time::Duration};
use vouch_ir::Model;

// One model or several.
#[derive(clap::Args, Clone, Debug)]
pub(crate) struct Models {
    /// The memory model, or several with commas between them to compare them [default: by the program's accesses]
    ///
    /// The models are ps2, psir, vrc11, ps1, pf, ra, sc, rc11, tso, pso, rmo, pwt-c11, pwt-mca, pwt-mca2,
    /// armv8 and armv8s. The default is rc11 if there is an `sc` access, psir if there is an `na` access,
    /// and otherwise ps2; for an assembly litmus test, it is its architecture's.
    #[arg(short, long, alias = "models", value_delimiter = ',')]
    model: Vec<Model>,
}

impl Models {
    /// Each model that was named; or just `None`, for the default.
    pub fn each(&self) -> impl Iterator<Item = Option<Model>> {
        self.model.iter().copied().map(Some).chain(self.model.is_empty().then_some(None))
    }
}

// How far to search.
#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Limits")]
// This moves the global `--jobs` here, where it would otherwise put the limits first in the help.
#[command(mut_arg("jobs", std::convert::identity))]
pub(crate) struct Search {
    /// Give up on an input after this long, and answer `unknown`
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Give up when the process uses this much memory, such as 512M or 4G; a bare number is in MiB
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_memory: Option<usize>,
    /// Cut a loop after this many rounds that reach new states [default: raised while the search stays small]
    #[arg(long, value_name = "ROUNDS")]
    pub unroll: Option<u32>,
    /// Multiply the work that a proof, a search for a context, or an analysis may do
    #[arg(long, value_name = "FACTOR", default_value_t)]
    pub effort: vouch_base::Effort,
    /// Run the plain rules with no reduction; very slow
    #[arg(long)]
    pub reference: bool,
}

impl Search {
    /// The limits for one input. The clock starts now.
    pub fn limits(&self) -> Limits {
        let limits = Limits::default().with(|it| {
            it.unroll = self.unroll;
            it.max_memory = self.max_memory;
            it.reference = self.reference;
            it.effort = self.effort;
        });
        self.timeout.map_or(limits.clone(), |timeout| limits.within(timeout))
    }
}

// How to reach a verdict, and what counts as success.
#[derive(clap::Args, Clone, Debug)]
pub(crate) struct Judging {
    /// Exit with 0 on `bounded`
    #[arg(long)]
    pub allow_bounded: bool,
    /// What every value in memory satisfies, for the value-range theorem, such as 'x >= 0 && x < 10'
    #[arg(long, value_name = "EXPR")]
    pub invariant: Option<String>,
    /// Write each z3 query to this folder
    #[arg(long, value_name = "FOLDER")]
    pub dump_smt: Option<PathBuf>,
    #[command(flatten)]
    pub search: Search,
}

impl Judging {
    /// The options for one input. The clock starts now.
    pub fn options(&self, model: Option<Model>) -> Options {
        let (invariant, dump_smt) = (self.invariant.clone(), self.dump_smt.clone());
        Options::default().with(|it| {
            it.model = model;
            it.limits = self.search.limits();
            it.invariant = invariant;
            it.dump_smt = dump_smt;
        })
    }
}

/// The causes in the file that `--known` names.
pub(crate) fn known(path: Option<&std::path::Path>) -> Result<vouch_gate::Known, crate::Error> {
    path.map_or_else(|| Ok(Default::default()), |path| vouch_gate::Known::parse(&crate::Source::read(path)?))
}

pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or_else(|| "expected a number of seconds, such as 30 or 0.5".into())
}

fn size(text: &str) -> Result<usize, String> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit: Option<usize> = match text[digits.len()..].to_uppercase().as_str() {
        "K" | "KB" | "KIB" => Some(1 << 10),
        "" | "M" | "MB" | "MIB" => Some(1 << 20),
        "G" | "GB" | "GIB" => Some(1 << 30),
        _ => None,
    };
    let bytes = unit.zip(digits.trim().parse::<usize>().ok()).and_then(|(unit, count)| count.checked_mul(unit));
    bytes.ok_or_else(|| "expected a size such as 512M or 4G".into())
}
