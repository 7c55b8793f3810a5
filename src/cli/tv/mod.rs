//! `vouch tv`

mod build;
mod input;
mod results;

pub(super) use build::launcher_arguments;

use super::{Exit, batch, flags, reports::Reports};
use indicatif::ProgressBar;
use input::Input;
use rayon::prelude::*;
use results::Results;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use vouch_base::{Error, Options};
use vouch_gate::Shard;
use vouch_gate::tv::{self, Cache, Record, Selection};
use vouch_ir::Model;
use vouch_llvm::Unit;

/// The most changes that wait to be judged. When there are more, the compiler waits.
const WAITING: usize = 64;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").required(true))]
#[command(mut_arg("timeout", |timeout| timeout.help("Give up on a step after this long, and answer `unknown`")))]
#[command(after_help = "Examples:
  vouch tv -- clang-19 -O2 -c examples/tv/handshake.c
  vouch tv -- cargo build --release
  vouch tv build/compile_commands.json --cache .vouch --report tv.html
  vouch tv queue.ll --passes 'function(dse,gvn)' --llvm rustc
  vouch tv llvm/test/Transforms/LICM --llvm build/bin/opt")]
pub(super) struct Args {
    /// Modules (.ll, .bc), C or C++ files, folders of LLVM's tests, or a compile_commands.json
    #[arg(value_name = "FILE", group = "subject")]
    files: Vec<PathBuf>,
    /// A clang, clang++, rustc or opt command; or a cargo, cmake, make or ninja command
    #[arg(last = true, value_name = "COMMAND", group = "subject")]
    command: Vec<String>,
    /// Judge nothing, but gather the --json lines of shards, or the results that a build left in a folder
    #[arg(long, value_name = "FILE", num_args = 1.., group = "subject")]
    merge: Vec<PathBuf>,
    /// The pipeline for the files, as for opt [default: a test's RUN lines, or else default<O2>]
    #[arg(long, value_name = "PIPELINE", conflicts_with_all = ["command", "merge"])]
    passes: Option<String>,
    /// The LLVM for the files: an opt program, a libLLVM, or `rustc` for Rust's [default: opt, or else rustc]
    #[arg(long, value_name = "LLVM", conflicts_with_all = ["command", "merge"])]
    llvm: Option<String>,
    /// Judge the functions that cannot synchronise, too
    #[arg(long)]
    all: bool,
    /// Judge only this function, by its name in the IR; may be repeated
    #[arg(long = "function", value_name = "NAME")]
    functions: Vec<String>,
    /// The memory model [default: as for `vouch check` on functions]
    #[arg(long)]
    model: Option<Model>,
    /// Compile even a large module whole, however long that takes
    #[arg(long)]
    exact: bool,
    /// Judge only the Ith of N parts of the functions
    #[arg(long, value_name = "I/N", default_value_t = Shard::WHOLE)]
    shard: Shard,
    /// Keep verdicts in this folder, for later runs
    #[arg(long, value_name = "FOLDER")]
    cache: Option<PathBuf>,
    /// Count the causes that this file lists, and do not fail on them
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    /// Save both sides of each step that is not certified under this folder, for `vouch check`
    #[arg(long, value_name = "FOLDER")]
    save: Option<PathBuf>,
    /// Act as a compiler launcher: add the results to this folder, for --merge, and exit as the compiler does
    #[arg(long, value_name = "FOLDER", requires = "command")]
    collect: Option<PathBuf>,
    /// Exit with 0 on `bounded`
    #[arg(long)]
    allow_bounded: bool,
    /// Print one JSON object for each step
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reports: Reports,
    #[command(flatten)]
    search: flags::Search,
}

/// Judges units, with one cache.
struct Validator<'a> {
    args: &'a Args,
    selection: Selection,
    cache: Cache,
    /// Whether any function was selected.
    has_watched: AtomicBool,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        if let Some(folder) = &self.collect {
            return self.launch(folder);
        }
        let refuse = |why| self.reports.refuse("tv", why);
        let mut results = Results::new(&self, flags::known(self.known.as_deref()).map_err(refuse)?);
        let scratch = tempfile::tempdir().map_err(Error::io("a temporary folder"))?;
        if !self.merge.is_empty() {
            build::gather(&self.merge, &mut results)?;
        } else if self.command.first().is_some_and(|program| build::is_build_tool(program)) {
            self.build(scratch.path()).map_err(refuse)?;
            build::gather(&[scratch.path().to_owned()], &mut results)?;
        } else {
            let validator = self.validator(scratch.path().to_owned()).map_err(refuse)?;
            validator.validate_all(&self.inputs().map_err(refuse)?, &mut results)?;
        }
        results.finish()
    }

    /// With the cache in `folder`, unless the user has named one.
    fn validator(&self, folder: PathBuf) -> Result<Validator<'_>, Error> {
        let selection =
            Selection { all: self.all, functions: self.functions.clone(), shard: self.shard, is_exact: self.exact };
        let cache = Cache::open(self.cache.as_ref().unwrap_or(&folder))?;
        Ok(Validator { args: self, selection, cache, has_watched: AtomicBool::new(false) })
    }
}

impl Validator<'_> {
    /// One input is shown step by step. Several are compiled side by side, and each is shown when it is done.
    fn validate_all(&self, inputs: &[Input], results: &mut Results<'_>) -> anyhow::Result<()> {
        if let [only] = inputs {
            let (bar, mut shown) = (ProgressBar::new_spinner(), Ok(()));
            self.validate(only, &mut |result| {
                shown = std::mem::replace(&mut shown, Ok(())).and_then(|()| bar.suspend(|| results.take(result)));
                bar.set_message(format!("{} steps", results.steps()));
            });
            bar.finish_and_clear();
            shown?;
        } else {
            let work = |input: &Input| {
                let mut all = Vec::new();
                self.validate(input, &mut |result| all.push(result));
                all
            };
            batch::each(inputs, work, |all| all.into_iter().try_for_each(|result| results.take(result)))?;
        }
        if !self.args.functions.is_empty() && self.args.shard == Shard::WHOLE && !self.has_watched.load(Relaxed) {
            results.take(Err(Error::Usage(format!(
                "no function is called `{}` in the IR",
                self.args.functions.join("` or `")
            ))))?;
        }
        Ok(())
    }

    fn validate(&self, input: &Input, take: &mut dyn FnMut(Result<Record, Error>)) {
        match input.units() {
            Ok(units) => {
                units.iter().for_each(|unit| self.follow(unit, take).unwrap_or_else(|why| take(Err(blame(unit, why)))))
            }
            Err(why) => take(Err(why)),
        }
    }

    /// The compiler's dumps are read on a thread of their own, so that it runs while its steps are judged.
    fn follow(&self, unit: &Unit, take: &mut dyn FnMut(Result<Record, Error>)) -> Result<(), Error> {
        let is_interrupted = || self.args.search.limits().exhausted() == Some(vouch_base::Bound::Interrupted);
        if is_interrupted() {
            return Ok(());
        }
        let mut trace = self.selection.trace(unit)?;
        self.has_watched.fetch_or(trace.watches_any(), Relaxed);
        let in_parts = trace.is_cut();
        let judge = |change| {
            let options =
                Options::default().with(|it| (it.model, it.limits) = (self.args.model, self.args.search.limits()));
            let fields =
                |judgement: &_| serde_json::to_value(crate::report::json::judgement(judgement)).unwrap_or_default();
            let mut record = tv::judge(&unit.name, change, &options, &self.cache, fields);
            record.in_parts = in_parts;
            record
        };
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(WAITING);
            // Sending fails once nobody judges, which ends the compiler.
            scope.spawn(move || trace.try_for_each(|change| sender.send(change).map_err(drop)));
            while let Some(first) = receiver.recv().ok().filter(|_| !is_interrupted()) {
                let changes: Vec<_> = [first].into_iter().chain(receiver.try_iter().take(WAITING)).collect();
                let records: Vec<_> = changes.into_par_iter().with_max_len(1).map(|change| change.map(judge)).collect();
                records.into_iter().try_for_each(|record| record.map(|record| take(Ok(record))))?;
            }
            Ok(())
        })
    }
}

fn blame(unit: &Unit, error: Error) -> Error {
    match error {
        Error::Usage(why) => Error::Usage(format!("{}: {why}", unit.name)),
        other => other,
    }
}
