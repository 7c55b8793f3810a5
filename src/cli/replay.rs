//! `vouch replay`

use super::{Exit, console, flags};
use crate::report::{json, layout, terminal};
use crate::{Source, Verdict, Witness};
use serde::Serialize;
use std::path::PathBuf;

/// Re-execute a saved witness, step by step, against the model's rules
///
/// Exits with 0 if the witness stands, and with 2 if it is rejected.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vouch check examples/hoist-unsound.vch --witness witness.json\n  vouch replay witness.json"
)]
pub(super) struct Args {
    /// A file saved by --witness, or a line printed by --json; - for standard input
    #[arg(value_name = "WITNESS")]
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: flags::Search,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let source = Source::read(&self.file)?;
        let judgement = Witness::from_json(&source)?.replay(&self.search.limits())?;
        let valid = judgement.verdict() == Verdict::Refuted;
        if self.json {
            #[derive(Serialize)]
            struct Replayed<T> {
                valid: bool,
                #[serde(flatten)]
                judgement: T,
            }
            console::print_json(&json::Line::new(
                source.name(),
                Replayed { valid, judgement: json::judgement(&judgement) },
            ))?;
        } else {
            let standing = if valid { "the witness stands: " } else { "" };
            console::print(format_args!(
                "{}: {standing}{}",
                layout::inert(source.name()),
                terminal::judgement(&judgement)
            ))?;
        }
        Ok(if valid { Exit::Success } else { Exit::Undecided })
    }
}
