//! `vouch test-pass`

use super::{Exit, console, flags, inputs, reports::Reports};
use crate::report::finding::Finding;
use crate::{Error, Source};
use indicatif::{ProgressBar, ProgressStyle};
use itertools::{Either, Itertools};
use std::{path::PathBuf, str::FromStr, time::Duration};
use vouch_gate::{Campaign, Compiler, Conclusion, Language, Remark, Report, Shard, Transformer};
use vouch_ir::Model;
use vouch_passes::Pass;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").required(true))]
#[command(mut_arg("timeout", |timeout| timeout.help("The time budget: end the campaign after this long")))]
#[command(after_help = "Examples:
  vouch test-pass --pass reorder --model psir examples/passes
  vouch test-pass --command \"sed 's/load(acq)/load(rlx)/'\"
  vouch test-pass --format llvm --command 'opt -S -passes=instcombine'
  vouch test-pass --passes 'default<O2>' --llvm rustc --timeout 600
  vouch test-pass --pass cranelift
  vouch test-pass --pass dse --count 100000 --shard 3/8 --json > shard-3.json
  vouch test-pass --merge shard-*.json --junit gate.xml --report gate.html")]
pub(super) struct Args {
    /// Your own programs (.vch, C .litmus, .ll or .clif), or folders of them, to try first
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Test these built-in passes, as one chain; or `cranelift`, for Cranelift's own optimiser
    #[arg(long = "pass", value_name = "A,B", value_delimiter = ',', group = "subject")]
    passes: Vec<PassName>,
    /// Test a shell command that reads a program on standard input and prints the optimised one
    #[arg(long, value_name = "CMD", group = "subject")]
    command: Option<String>,
    /// Test this pipeline of LLVM's, written as for opt
    #[arg(long = "passes", value_name = "PIPELINE", group = "subject")]
    pipeline: Option<String>,
    /// The LLVM for --passes: an opt program, a libLLVM, or `rustc` for Rust's [default: opt, or else rustc]
    #[arg(long, value_name = "LLVM", conflicts_with_all = ["passes", "command", "merge"])]
    llvm: Option<String>,
    /// Count the causes that this file lists, and do not fail on them; for LLVM and Cranelift
    #[arg(long, value_name = "FILE", conflicts_with = "merge")]
    known: Option<PathBuf>,
    /// What the command reads and prints
    #[arg(long, value_enum, default_value_t = Format::Vch, conflicts_with_all = ["passes", "pipeline", "merge"])]
    format: Format,
    /// Test nothing, but merge the --json reports of a campaign's shards
    #[arg(long, value_name = "REPORT", num_args = 1.., group = "subject")]
    #[arg(conflicts_with_all = ["files", "model", "count", "seed", "shard"])]
    merge: Vec<PathBuf>,
    /// The memory model [default: ps2; for a file, and for LLVM and Cranelift, as for `vouch check`]
    #[arg(long)]
    model: Option<Model>,
    /// How many programs to generate [default: 2000; with --passes and --timeout, as many as there is time for]
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Which programs to generate
    #[arg(long, value_name = "N", default_value_t = Campaign::default().seed)]
    seed: u64,
    /// Run only the Ith of N equal parts of the campaign
    #[arg(long, value_name = "I/N", default_value_t = Shard::WHOLE)]
    shard: Shard,
    /// Stop after this many failures; for LLVM and Cranelift, causes [default: 1; with --passes, no limit]
    #[arg(long, value_name = "N")]
    max_failures: Option<usize>,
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
    reports: Reports,
    #[command(flatten)]
    search: flags::Search,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Vch,
    #[value(alias = "ll")]
    Llvm,
    #[value(alias = "cranelift")]
    Clif,
}

#[derive(Clone, Copy)]
enum PassName {
    BuiltIn(Pass),
    Cranelift,
}

impl FromStr for PassName {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if name.eq_ignore_ascii_case("cranelift") {
            return Ok(PassName::Cranelift);
        }
        name.parse().map(PassName::BuiltIn).map_err(|why| format!("{why}; there is also `cranelift`"))
    }
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let (mut exit, mut errors) = (Exit::Success, Vec::new());
        let report = if self.merge.is_empty() {
            self.test(|error| {
                errors.push(Finding::of_error(&error));
                exit = console::fail(error);
            })
        } else {
            let shards = self.merge.iter().map(|path| Report::read(&Source::read(path)?));
            shards.collect::<Result<_, _>>().and_then(Report::merge)
        };
        let report = report.map_err(|why| self.reports.refuse("test-pass", why))?;
        for remark in &report.bad_files {
            exit = console::fail(anyhow::anyhow!("{}", remark.error));
        }
        if self.json {
            console::print_json(&report.to_json())?
        } else {
            console::print(&report)?
        }
        let findings = || Finding::of_campaign(&report).into_iter().chain(errors).collect();
        let reported = self.reports.write("test-pass", self.allow_bounded, findings);
        Ok(exit.max(reported).max(match report.conclusion() {
            Conclusion::Passed => Exit::Success,
            Conclusion::Bounded if self.allow_bounded => Exit::Success,
            Conclusion::Failed => Exit::Refuted,
            _ => Exit::Undecided,
        }))
    }

    /// Runs the campaign. A failure that cannot be saved goes to `complain`, and stops nothing.
    fn test(&self, complain: impl FnMut(Error)) -> Result<Report, Error> {
        let (tested, known) = (self.tested()?, flags::known(self.known.as_deref())?);
        if self.known.is_some() && tested.is_left() {
            return Err(Error::Usage("--known is for LLVM and Cranelift, whose failures have causes".into()));
        }
        let paths = match &tested {
            Either::Left(_) => inputs::expand(&self.files, inputs::PROGRAMS)?,
            Either::Right(compiler) => inputs::expand(&self.files, &[compiler.language().extension()])?,
        };
        let read = |path: &PathBuf| Source::read(path).map_err(|why| Remark::new(&path.display().to_string(), &why));
        let (files, unread): (Vec<Source>, Vec<Remark>) = paths.iter().map(read).partition_result();
        let campaign = self.campaign(files);
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} programs, {elapsed}")
            .map_err(|why| Error::Internal(why.to_string()))?;
        let bar = ProgressBar::new(campaign.size()).with_style(style);
        let report = match &tested {
            Either::Left(transformer) => transformer.test(&campaign, &|| bar.inc(1)),
            Either::Right(compiler) => compiler.test(&campaign, &known, &|| bar.inc(1)),
        };
        bar.finish_and_clear();
        let mut report = report?;
        report.bad_files.extend(unread);
        report.save(&self.save, campaign.pass_timeout).unwrap_or_else(complain);
        Ok(report)
    }

    /// A pass on programs, or a compiler's pass on functions.
    fn tested(&self) -> Result<Either<Transformer, Compiler>, Error> {
        if let Some(passes) = self.pipeline.clone() {
            let opt = vouch_llvm::Opt::find(self.llvm.as_deref())?;
            return Ok(Either::Right(Compiler::Pipeline { opt, llvm: self.llvm.clone(), passes }));
        }
        let built_in = |name: &PassName| match name {
            PassName::BuiltIn(pass) => Ok(*pass),
            PassName::Cranelift => Err(Error::Usage("`cranelift` cannot be chained with another pass".into())),
        };
        Ok(match (self.command.clone(), self.format, &self.passes[..]) {
            (Some(command), Format::Vch, _) => Either::Left(Transformer::Command(command)),
            (Some(command), Format::Llvm, _) => Either::Right(Compiler::Command(Language::Llvm, command)),
            (Some(command), Format::Clif, _) => Either::Right(Compiler::Command(Language::Clif, command)),
            (None, _, [PassName::Cranelift]) => Either::Right(Compiler::Cranelift),
            (None, _, names) => {
                Either::Left(Transformer::BuiltIn(names.iter().map(built_in).collect::<Result<_, _>>()?))
            }
        })
    }

    fn campaign(&self, files: Vec<Source>) -> Campaign {
        let base = self.model.map_or_else(Campaign::default, Campaign::under);
        let patience = self.search.timeout.map_or(base.pass_timeout, |budget| base.pass_timeout.min(budget / 2));
        let Args { seed, shard, .. } = *self;
        let is_open_ended = self.pipeline.is_some() && self.search.timeout.is_some();
        let count = self.count.unwrap_or(if is_open_ended { u32::MAX.into() } else { base.count });
        let max_failures =
            self.max_failures.unwrap_or(if self.pipeline.is_some() { usize::MAX } else { base.max_failures });
        let (pass_timeout, limits) = (self.pass_timeout.unwrap_or(patience), self.search.limits());
        let mut campaign = base;
        (campaign.files, campaign.count, campaign.seed, campaign.shard) = (files, count, seed, shard);
        (campaign.max_failures, campaign.pass_timeout, campaign.limits) = (max_failures, pass_timeout, limits);
        campaign
    }
}
