//! `vouch analyze`

use super::{Exit, batch, console, flags, inputs};
use crate::report::json;
use crate::{Options, Source};
use std::path::{Path, PathBuf};
use vouch_base::layout;
use vouch_check::analysis::analyze;
use vouch_ir::Model;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch analyze examples/models/message.vch
  vouch analyze examples/models/dekker.vch --model tso
  vouch analyze examples/passes/even.vch --invariant 'x % 2 == 0'")]
pub(super) struct Args {
    /// Programs (.vch or C .litmus), or folders of them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The memory model [default: rc11 with an `sc` access, psir with an `na` access, else ps2]
    #[arg(long)]
    model: Option<Model>,
    /// Check that every value in memory satisfies this, such as 'x >= 0 && x < 10'; exit with 1 if it is not inductive
    #[arg(long, value_name = "EXPR")]
    invariant: Option<String>,
    /// Write each z3 query to this folder
    #[arg(long, value_name = "FOLDER")]
    dump_smt: Option<PathBuf>,
    /// Print one JSON object for each file
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: flags::Search,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let files = inputs::expand(&self.files, inputs::PROGRAMS)?;
        let exits = batch::print_each(&files, self.json, |path| self.analyse(path))?;
        if files.len() > 1 && !self.json {
            let failed = exits.iter().filter(|exit| **exit == Exit::Error).count();
            console::print(format_args!(
                "{} files: {} analysed, {failed} in error\n",
                files.len(),
                files.len() - failed
            ))?;
        }
        Ok(exits.into_iter().max().unwrap_or(Exit::Success))
    }

    /// What to print for one file, and how that ended.
    fn analyse(&self, path: &Path) -> anyhow::Result<(String, Exit)> {
        let source = Source::read(path)?;
        let (invariant, dump_smt) = (self.invariant.clone(), self.dump_smt.clone());
        let options = Options::default().with(|it| {
            it.model = self.model;
            it.limits = self.search.limits();
            it.invariant = invariant;
            it.dump_smt = dump_smt;
        });
        let analysis = analyze(&source.program()?, &options).map_err(|error| source.blame(error))?;
        let text = if self.json {
            serde_json::to_string(&json::Line::new(source.name(), &analysis))?
                + "
"
        } else {
            format!(
                "{} under {}
{}",
                layout::inert(source.name()),
                analysis.model(),
                analysis.painted()
            )
        };
        let exit = match analysis.is_inductive() {
            Some(false) => Exit::Refuted,
            None if self.invariant.is_some() => Exit::Undecided,
            _ => Exit::Success,
        };
        Ok((text, exit))
    }
}
