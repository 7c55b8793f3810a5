//! `vouch run`

use super::{Exit, console, flags, inputs};
use crate::front::Format;
use crate::{Source, hardware};
use serde_json::json;
use std::path::PathBuf;
use vouch_ir::Model;

/// List a program's behaviours
#[derive(clap::Args)]
pub(super) struct Args {
    files: Vec<PathBuf>,
    #[arg(long)]
    model: Option<Model>,
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: flags::Search,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        for path in inputs::expand(&self.files, inputs::PROGRAMS)? {
            let source = Source::read(&path)?;
            let run = if source.format() == Format::AssemblyLitmus {
                hardware::run_litmus(&source, self.model, &self.search.limits())?
            } else {
                let program = source.program()?;
                crate::run(&program, self.model.unwrap_or(Model::default_for([&program])), &self.search.limits())?
            };
            let outcomes: Vec<_> = run.outcomes().map(|(prints, state)| json!({"prints": prints, "state": run.names().iter().map(|n| n.to_string()).zip(state).collect::<std::collections::BTreeMap<_, _>>()})).collect();
            console::print_json(
                &json!({"file": source.name(), "model": run.model, "complete": run.is_complete(), "undefined": run.is_undefined(), "exists": run.exists(), "outcomes": outcomes}),
            )?;
        }
        Ok(Exit::Success)
    }
}
