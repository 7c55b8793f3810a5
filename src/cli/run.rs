//! `vouch run`

use super::{Exit, batch, console, flags, inputs};
use crate::report::{herd, json, outcomes};
use crate::{Error, Run, Source};
use std::path::{Path, PathBuf};
use vouch_base::layout;
use vouch_check::engines;
use vouch_front::Format;
use vouch_ir::Model;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  vouch run examples/lb.vch\n  vouch run examples/lb.vch --model sc,vrc11,ps2")]
pub(super) struct Args {
    /// .vch or .litmus files, folders of them, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    models: flags::Models,
    /// Print one JSON object for each file and model
    #[arg(long)]
    json: bool,
    /// Print herd7's log format
    #[arg(long, conflicts_with = "json")]
    herd: bool,
    #[command(flatten)]
    search: flags::Search,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let files = inputs::expand(&self.files, inputs::PROGRAMS)?;
        let exits = batch::print_each(&files, self.json, |path| self.explore(path))?;
        if files.len() > 1 && !self.json && !self.herd {
            let count = |exit: Exit| exits.iter().filter(|found| **found == exit).count();
            let [complete, incomplete, failed] = [Exit::Success, Exit::Undecided, Exit::Error].map(count);
            console::print(format_args!(
                "{} files: {complete} complete, {incomplete} incomplete, {failed} in error\n",
                files.len()
            ))?;
        }
        Ok(exits.into_iter().max().unwrap_or(Exit::Success))
    }

    /// What to print for one file, and how that ended.
    fn explore(&self, path: &Path) -> anyhow::Result<(String, Exit)> {
        let source = Source::read(path)?;
        let runs: Vec<Run> = self.models.each().map(|model| self.under(&source, model)).collect::<Result<_, _>>()?;
        let mut text = String::new();
        // One run's text may be many megabytes, and is not copied.
        let mut append = |more: String| if text.is_empty() { text = more } else { text += &more };
        for run in &runs {
            if self.json {
                append(json::run_line(source.name(), run)?);
            } else if self.herd {
                append(herd::log(&layout::inert(&source.test_name()), run));
            }
        }
        if text.is_empty() {
            text = outcomes::outcomes(&runs);
            text.insert_str(0, &format!("{}: ", layout::inert(source.name())));
        }
        Ok((text, if runs.iter().all(Run::is_complete) { Exit::Success } else { Exit::Undecided }))
    }

    fn under(&self, source: &Source, model: Option<Model>) -> Result<Run, Error> {
        if source.format() == Format::AssemblyLitmus {
            return engines::run_litmus(source, model, &self.search.limits());
        }
        let program = source.program()?;
        let model = model.unwrap_or_else(|| Model::default_for([&program]));
        crate::run(&program, model, &self.search.limits()).map_err(|error| source.blame(error))
    }
}
