//! `vouch opt`

use super::{Exit, console, flags};
use crate::gate::{Optimisation, optimise};
use crate::{Source, files, report};
use anyhow::ensure;
use itertools::Itertools;
use serde_json::json;
use std::path::{Path, PathBuf};
use vouch_ir::Model;
use vouch_passes::Pass;

/// Apply passes to a program, validating each step
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch opt examples/passes/lb-g.vch --pass dse,value-range,reorder
  vouch opt examples/passes/private-lock.vch --pass promote,fold -o optimised.vch
  vouch opt --list")]
pub(super) struct Args {
    /// A program or a fragment (.vch or C .litmus), or - for standard input
    #[arg(required_unless_present = "list")]
    file: Option<PathBuf>,
    /// The passes, in order
    #[arg(long = "pass", value_name = "A,B", value_delimiter = ',', required_unless_present = "list")]
    passes: Vec<Pass>,
    /// Write the result here, if every step is certified; with -, print the result alone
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
    judging: flags::Judging,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let Some(path) = &self.file else { return self.list() };
        let is_filter = self.output.as_deref() == Some(Path::new("-"));
        ensure!(!(is_filter && self.json), "--json and `-o -` both want standard output");
        ensure!(
            self.judging.invariant.is_none() || self.passes.contains(&Pass::ValueRange),
            "--invariant is for the value-range pass, which is not among the passes"
        );
        let source = Source::read(path)?;
        let options = self.judging.options(self.model);
        let done = optimise(&source.program()?, &self.passes, &options).map_err(|error| source.blame(error))?;
        let result = done.program(self.judging.allow_bounded);
        let output = self.output.as_deref().filter(|_| !is_filter);
        if let Some((program, path)) = result.zip(output) {
            files::write_whole(path, program.to_string())?;
        }
        if self.json {
            console::print_json(&json!({
                "file": source.name(),
                "model": done.model,
                "verdict": done.verdict(),
                "steps": steps_json(&done)?,
                "program": result.map(ToString::to_string),
            }))?;
        } else {
            let text = format!("{}{}", steps_text(&done), summary(&source, &done, result.is_some(), output));
            if is_filter {
                console::remark(text)
            } else {
                console::print(text + "\n")?
            }
            result.filter(|_| output.is_none()).map_or(Ok(()), console::print)?;
        }
        Ok(Exit::of(done.verdict(), self.judging.allow_bounded))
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
        Some(judgement) => format!("step {number}, {}:\n{}{judgement}\n", step.pass, step.diff()),
        None => format!("step {number}, {}: no change\n\n", step.pass),
    });
    texts.join("")
}

fn summary(source: &Source, done: &Optimisation, is_accepted: bool, output: Option<&Path>) -> String {
    let fate = match output {
        _ if !is_accepted => "; the result is not written".to_owned(),
        Some(path) => format!("; wrote {}", path.display()),
        None => String::new(),
    };
    format!("{}: {} under {}{fate}", source.name(), done.verdict(), done.model)
}
