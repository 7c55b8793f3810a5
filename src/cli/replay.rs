//! `vouch replay`

use super::{Exit, console, flags, reports, reports::Reports};
use crate::report::{finding::Finding, json, terminal};
use crate::{Source, Verdict, Witness};
use serde::Serialize;
use std::path::PathBuf;
use vouch_base::layout;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch check examples/hoist-unsound.vch --witness witness.json
  vouch replay witness.json
  vouch replay witness.json --report witness.html")]
pub(super) struct Args {
    /// A file saved by --witness, or a line printed by --json; - for standard input
    #[arg(value_name = "WITNESS")]
    file: PathBuf,
    /// Write what a bug report needs to this folder
    #[arg(long, value_name = "FOLDER")]
    reproducer: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reports: Reports,
    #[command(flatten)]
    search: flags::Search,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let source = Source::read(&self.file).map_err(|why| self.reports.refuse("replay", why))?;
        if vouch_machine::Witness::is_one(source.text()) {
            anyhow::ensure!(self.reproducer.is_none(), "--reproducer is not for machine code");
            return super::object::replay(&source, self.json, &self.reports, &self.search);
        } else if vouch_check::audit::is_witness(source.text()) {
            return super::audit::replay(&source, self.json, &self.reports, &self.search);
        }
        let replayed = Witness::from_json(&source).and_then(|witness| witness.replay(&self.search.limits()));
        let judgement = replayed.map_err(|why| self.reports.refuse("replay", why))?;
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
        self.reproducer.iter().try_for_each(|folder| reports::write_reproducer(folder, [&judgement]))?;
        let finding = || vec![Finding::of_judgement(source.name().to_owned(), &judgement, None)];
        Ok(self.reports.write("replay", false, finding).max(if valid { Exit::Success } else { Exit::Undecided }))
    }
}
