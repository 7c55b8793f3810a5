//! `vouch analyze`

use super::{Exit, console, flags, inputs};
use crate::analysis::{Assurances, analyse};
use crate::layout;

use crate::report::json;
use crate::{Options, Source};
use serde::Serialize;
use std::path::{Path, PathBuf};
use vouch_ir::Model;

/// Show value ranges, private locations, races, the DRF guarantees that apply, and robustness with a repair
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
        Ok(files.iter().map(|path| self.analyse(path).unwrap_or_else(console::fail)).max().unwrap_or(Exit::Success))
    }

    fn analyse(&self, path: &Path) -> anyhow::Result<Exit> {
        let source = Source::read(path)?;
        let (invariant, dump_smt) = (self.invariant.clone(), self.dump_smt.clone());
        let options =
            Options { model: self.model, limits: self.search.limits(), invariant, dump_smt, ..Options::default() };
        let program = source.program()?;
        let analysis = analyse(&program, &options).map_err(|error| source.blame(error))?;
        let assurances = (!program.is_fragment).then(|| Assurances::of(&program, analysis.model, &options.limits));
        let assurances = assurances.transpose().map_err(|error| source.blame(error))?;
        if self.json {
            #[derive(Serialize)]
            struct Both<A, B> {
                #[serde(flatten)]
                analysis: A,
                #[serde(flatten)]
                assurances: B,
            }
            console::print_json(&json::Line::new(source.name(), Both { analysis: &analysis, assurances }))?;
        } else {
            let (name, assurances) = (layout::inert(source.name()), assurances.map(|found| format!("\n{found}")));
            console::print(format_args!(
                "{name} under {}\n{analysis}{}",
                analysis.model,
                assurances.unwrap_or_default()
            ))?;
        }
        Ok(match analysis.counter_model {
            Some(_) => Exit::Refuted,
            None if analysis.invariant.is_some() && !analysis.ranges_proved => Exit::Undecided,
            None => Exit::Success,
        })
    }
}
