//! `vouch opt`

use super::target::{Emitted, Target};
use super::{Exit, batch, console, flags, inputs, reports::Reports};
use crate::Source;
use crate::report::{self, finding::Finding, terminal};
use anyhow::ensure;
use itertools::Itertools;
use serde_json::json;
use std::path::{Path, PathBuf};
use vouch_base::files;
use vouch_base::layout;
use vouch_gate::{Optimisation, optimise};
use vouch_ir::{Model, Program};
use vouch_passes::Pass;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch opt examples/passes/lb-g.vch --pass dse,value-range,reorder --report steps.html
  vouch opt examples/passes/private-lock.vch --pass promote,fold -o optimised.vch
  vouch opt examples/passes/lb-g.vch --pass dse --mapping armv8-ps2 -o lb-g.o
  vouch opt --list")]
pub(super) struct Args {
    /// A program or a fragment (.vch or C .litmus), or - for standard input
    #[arg(required_unless_present = "list")]
    file: Option<PathBuf>,
    /// The passes, in order
    #[arg(long = "pass", value_name = "A,B", value_delimiter = ',', required_unless_present = "list")]
    passes: Vec<Pass>,
    /// Write the result here, if every step is certified: as machine code for .o, .s, .litmus or .c; with -, print the result alone
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The memory model [default: rc11 with an `sc` access, psir with an `na` access, else ps2]
    #[arg(long)]
    model: Option<Model>,
    /// List the passes
    #[arg(long, conflicts_with_all = ["file", "passes"])]
    list: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reports: Reports,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    judging: flags::Judging,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let Some(path) = &self.file else { return self.list() };
        let file = self.output.as_deref().filter(|path| *path != Path::new("-"));
        let is_filter = file.is_none() && (self.output.is_some() || self.target.is_requested());
        ensure!(!(is_filter && self.json), "--json needs standard output; name a file for the result with -o");
        ensure!(
            self.judging.invariant.is_none() || self.passes.contains(&Pass::ValueRange),
            "--invariant is for the value-range pass, which is not among the passes"
        );
        ensure!(
            !file.is_some_and(|file| inputs::has_extension(file, &["ll", "bc", "clif"])),
            "a program cannot be written as LLVM or Cranelift IR; name a .vch, .litmus, .s, .o or .c file"
        );
        let refuse = |why| self.reports.refuse("opt", why);
        let source = Source::read(path).map_err(refuse)?;
        let options = self.judging.options(self.model);
        let done = batch::one(|| optimise(&source.program()?, &self.passes, &options))?;
        let done = done.map_err(|error| refuse(source.blame(error)))?;
        let findings = || Finding::of_optimisation(source.name(), &done);
        let reported = self.reports.write("opt", self.judging.allow_bounded, findings);
        let result = done.program(self.judging.allow_bounded);
        if !self.json {
            let fate = if result.is_some() { "" } else { "; the result is not written" };
            let verdict = layout::verdict(done.verdict());
            let text =
                format!("{}{}: {verdict} under {}{fate}", steps_text(&done), layout::inert(source.name()), done.model);
            if is_filter { console::remark(text) } else { console::print(text + "\n")? }
        }
        let emitted = result.map(|program| self.write(program, done.model, file)).transpose()?.flatten();
        if self.json {
            let (steps, program) = (steps_json(&done)?, result.map(ToString::to_string));
            let body = json!({"model": done.model, "verdict": done.verdict(), "steps": steps, "program": program, "emitted": emitted});
            console::print_json(&report::json::Line::new(source.name(), body))?;
        }
        Ok(Exit::of(done.verdict(), self.judging.allow_bounded).max(reported))
    }

    /// Writes the accepted result, as machine code if a flag or the extension asks for that.
    fn write(&self, program: &Program, model: Model, file: Option<&Path>) -> anyhow::Result<Option<Emitted>> {
        let is_code = file.is_some_and(|file| inputs::has_extension(file, &["o", "obj", "s", "asm", "litmus", "c"]));
        match file {
            _ if is_code || self.target.is_requested() => return self.target.emit(program, model, file).map(Some),
            Some(path) => files::write_whole(path, program.to_string())?,
            None if self.json => {}
            None => console::print(program)?,
        }
        Ok(None)
    }

    fn list(&self) -> anyhow::Result<Exit> {
        for pass in Pass::ALL {
            if self.json {
                console::print_json(&json!({"pass": pass.name(), "summary": pass.summary()}))?;
            } else {
                console::print(format_args!("{pass:12} {}\n", pass.summary()))?;
            }
        }
        Ok(Exit::Success)
    }
}

fn steps_json(done: &Optimisation) -> serde_json::Result<Vec<serde_json::Value>> {
    let objects = done.steps.iter().map(|step| {
        let mut object = serde_json::to_value(step.judgement.as_ref().map(report::json::judgement))?;
        object["pass"] = json!(step.pass.name());
        object["changed"] = json!(step.judgement.is_some());
        object["diff"] = json!(step.diff());
        Ok(object)
    });
    objects.collect()
}

fn steps_text(done: &Optimisation) -> String {
    let mut texts = done.steps.iter().zip(1..).map(|(step, number)| match &step.judgement {
        Some(judgement) => {
            format!("step {number}, {}:\n{}{}\n", step.pass, step.diff(), terminal::judgement(judgement))
        }
        None => format!("step {number}, {}: no change\n\n", step.pass),
    });
    texts.join("")
}
