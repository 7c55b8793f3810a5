//! `vouch test-pass`

use super::{Exit, console, flags, inputs};
use crate::gate::{Campaign, Conclusion, Report, Shard, Transformer};
use crate::{Error, Source};
use indicatif::{ProgressBar, ProgressStyle};
use std::{path::PathBuf, time::Duration};
use vouch_ir::Model;
use vouch_passes::Pass;

/// Hunt for a program that a pass miscompiles
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").required(true))]
#[command(mut_arg("timeout", |timeout| timeout.help("The time budget: end the campaign after this long")))]
#[command(after_help = "Examples:
  vouch test-pass --pass reorder --model psir examples/passes
  vouch test-pass --command \"sed 's/load(acq)/load(rlx)/'\"
  vouch test-pass --pass dse --count 100000 --shard 3/8 --json > shard-3.json
  vouch test-pass --merge shard-*.json")]
pub(super) struct Args {
    /// Your own programs (.vch or C .litmus), or folders of them, to try first
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Test these built-in passes, as one chain
    #[arg(long = "pass", value_name = "A,B", value_delimiter = ',', group = "subject")]
    passes: Vec<Pass>,
    /// Test a shell command that reads a program on standard input and prints the optimised one
    #[arg(long, value_name = "CMD", group = "subject")]
    command: Option<String>,
    /// Test nothing, but merge the --json reports of a campaign's shards
    #[arg(long, value_name = "REPORT", num_args = 1.., group = "subject")]
    #[arg(conflicts_with_all = ["files", "model", "count", "seed", "shard"])]
    merge: Vec<PathBuf>,
    /// The memory model [default: ps2; for a file, as for `vouch run`]
    #[arg(long)]
    model: Option<Model>,
    /// How many programs to generate
    #[arg(long, value_name = "N", default_value_t = Campaign::default().count)]
    count: u64,
    /// Which programs to generate
    #[arg(long, value_name = "N", default_value_t = Campaign::default().seed)]
    seed: u64,
    /// Run only the Ith of N equal parts of the campaign
    #[arg(long, value_name = "I/N", default_value_t = Shard::WHOLE)]
    shard: Shard,
    /// Stop after this many failures
    #[arg(long, value_name = "N", default_value_t = Campaign::default().max_failures)]
    max_failures: usize,
    /// Save each failure under this folder
    #[arg(long, value_name = "FOLDER", default_value = "vouch-failures")]
    save: PathBuf,
    /// Report a hang if the pass takes this long on one program [default: 10, or half of --timeout if less]
    #[arg(long, value_name = "SECONDS", value_parser = flags::seconds)]
    pass_timeout: Option<Duration>,
    /// Exit with 0 if one of your programs is only `bounded`
    #[arg(long)]
    allow_bounded: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: flags::Search,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let mut exit = Exit::Success;
        let report = if self.merge.is_empty() {
            self.test(|error| exit = console::fail(error))?
        } else {
            Report::merge(self.merge.iter().map(|path| Report::read(&Source::read(path)?)).collect::<Result<_, _>>()?)?
        };
        for remark in &report.bad_files {
            exit = console::fail(anyhow::anyhow!("{}", remark.error));
        }
        if self.json {
            console::print_json(&report.to_json())?
        } else {
            console::print(&report)?
        }
        Ok(exit.max(match report.conclusion() {
            Conclusion::Passed => Exit::Success,
            Conclusion::Bounded if self.allow_bounded => Exit::Success,
            Conclusion::Failed => Exit::Refuted,
            Conclusion::ChangedNothing | Conclusion::Bounded | Conclusion::Inconclusive => Exit::Undecided,
        }))
    }

    /// Runs the campaign. A file that cannot be read or saved goes to `complain`, and stops nothing.
    fn test(&self, mut complain: impl FnMut(Error)) -> anyhow::Result<Report> {
        let paths = inputs::expand(&self.files, inputs::PROGRAMS)?;
        let campaign =
            self.campaign(paths.iter().filter_map(|path| Source::read(path).map_err(&mut complain).ok()).collect());
        let transformer =
            self.command.clone().map_or_else(|| Transformer::BuiltIn(self.passes.clone()), Transformer::Command);
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} programs, {elapsed}")?;
        let bar = ProgressBar::new(campaign.size()).with_style(style);
        let report = transformer.test(&campaign, &|| bar.inc(1));
        bar.finish_and_clear();
        let mut report = report?;
        report.save(&self.save, campaign.pass_timeout).unwrap_or_else(complain);
        Ok(report)
    }

    fn campaign(&self, files: Vec<Source>) -> Campaign {
        let base = self.model.map_or_else(Campaign::default, Campaign::under);
        let patience = self.search.timeout.map_or(base.pass_timeout, |budget| base.pass_timeout.min(budget / 2));
        let Args { count, seed, shard, max_failures, .. } = *self;
        let (pass_timeout, limits) = (self.pass_timeout.unwrap_or(patience), self.search.limits());
        Campaign { files, count, seed, shard, max_failures, pass_timeout, limits, ..base }
    }
}
