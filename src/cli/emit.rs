//! `vouch emit`

use super::target::{Emitted, Target};
use super::{Exit, console, flags};
use crate::Source;
use crate::report::json::Line;
use anyhow::Context;
use serde::Serialize;
use std::path::PathBuf;
use vouch_emit::Mapping;
use vouch_emit::harness::{self, Histogram, Tools};
use vouch_ir::{Model, Program};

const EXAMPLES: &str = "\
Examples:
  vouch emit examples/audit/rp.vch --mapping armv8-ps2 --format asm
  vouch emit examples/audit/sb.vch --arch x86-64 -o sb.o
  vouch emit examples/audit/sb.vch --run";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A .vch or C litmus file
    file: PathBuf,
    /// The file to write; text goes to standard output without it
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The model that the code must keep to [default: by the program's accesses]
    #[arg(long)]
    model: Option<Model>,
    #[command(flatten)]
    target: Target,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Run the threads many times, and print a histogram beside the outcomes that the model allows
    #[arg(long, help_heading = "Running")]
    run: bool,
    /// How many times
    #[arg(long, value_name = "N", default_value_t = 100_000, requires = "run", help_heading = "Running")]
    runs: u64,
    /// The C compiler that links the driver [default: cc, or a cross-compiler]
    #[arg(long, value_name = "CMD", requires = "run", help_heading = "Running")]
    cc: Option<String>,
    /// What runs the driver [default: nothing, or qemu-user for another architecture]
    #[arg(long, value_name = "CMD", requires = "run", help_heading = "Running")]
    runner: Option<String>,
    #[command(flatten)]
    search: flags::Search,
}

#[derive(Serialize)]
struct Report<'a> {
    model: Model,
    #[serde(flatten)]
    emitted: Emitted,
    /// The code, if it goes to no file.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    histogram: Option<&'a Histogram>,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let source = Source::read(&self.file)?;
        let blame =
            |error: anyhow::Error| error.downcast().map_or_else(|other| other, |ours| source.blame(ours).into());
        self.emit(&source).map_err(blame)
    }

    fn emit(&self, source: &Source) -> anyhow::Result<Exit> {
        let program = source.program()?;
        let model = self.model.unwrap_or_else(|| Model::default_for([&program]));
        let (mapping, mut emitted) = self.target.choose(&program, model)?;
        let mut text = None;
        if !self.run || self.output.is_some() || self.target.names_a_format() {
            text = self.target.write(&program, &mapping, self.output.as_deref(), &mut emitted)?;
        }
        let histogram = self.run.then(|| self.histogram(&program, &mapping, model)).transpose()?;
        if self.json {
            console::print_json(&Line::new(
                source.name(),
                Report { model, emitted, text, histogram: histogram.as_ref() },
            ))?;
        } else {
            console::print(text.unwrap_or_default())?;
            histogram.iter().try_for_each(console::print)?;
        }
        let exits = histogram.iter().flat_map(|histogram| &histogram.outcomes).map(|bar| match bar.allowed {
            Some(true) => Exit::Success,
            Some(false) => Exit::Refuted,
            None => Exit::Undecided,
        });
        let stopped = histogram.iter().flat_map(|histogram| &histogram.bounds).map(|_| Exit::Undecided);
        Ok(exits.chain(stopped).max().unwrap_or(Exit::Success))
    }

    fn histogram(&self, program: &Program, mapping: &Mapping, model: Model) -> anyhow::Result<Histogram> {
        let words =
            |command: &String| shlex::split(command).with_context(|| format!("`{command}` has an open quotation"));
        let Tools { compiler, runner } = Tools::for_architecture(mapping.architecture());
        let tools = Tools {
            compiler: self.cc.as_ref().map_or(Ok(compiler), words)?,
            runner: self.runner.as_ref().map_or(Ok(runner), words)?,
        };
        let limits = self.search.limits();
        Ok(harness::histogram(program, mapping, &crate::run(program, model, &limits)?, self.runs, &tools, &limits)?)
    }
}
