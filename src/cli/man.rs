//! `vouch man`

use super::{Cli, Exit, console};
use crate::Error;
use clap::CommandFactory;
use clap_mangen::Man;
use std::path::{Path, PathBuf};
use vouch_base::files;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch man check | man -l -
  vouch man --output ~/.local/share/man/man1")]
pub(super) struct Args {
    /// The command whose page to print [default: the page of vouch itself]
    command: Option<String>,
    /// Write every page into this folder
    #[arg(short, long, value_name = "FOLDER", conflicts_with = "command")]
    output: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let mut vouch = Cli::command().disable_help_subcommand(true);
        vouch.build();
        match (&self.output, &self.command) {
            (Some(folder), _) => write_all(&vouch, folder)?,
            (None, Some(name)) => console::print(render(&page(find(&vouch, name)?))?)?,
            (None, None) => console::print(render(&page(&vouch))?)?,
        }
        Ok(Exit::Success)
    }
}

fn find<'c>(vouch: &'c clap::Command, name: &str) -> anyhow::Result<&'c clap::Command> {
    vouch.find_subcommand(name).ok_or_else(|| {
        let names = itertools::join(
            vouch.get_subcommands().filter(|command| !command.is_hide_set()).map(clap::Command::get_name),
            ", ",
        );
        anyhow::anyhow!("there is no command `{name}`; the commands are {names}")
    })
}

fn write_all(vouch: &clap::Command, folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
    for page in [vouch].into_iter().chain(vouch.get_subcommands().filter(|command| !command.is_hide_set())).map(page) {
        files::write_whole(&folder.join(page.get_filename()), render(&page)?)?;
    }
    Ok(())
}

fn page(command: &clap::Command) -> Man {
    Man::new(command.clone()).source(concat!("Vouch ", env!("CARGO_PKG_VERSION")))
}

fn render(page: &Man) -> std::io::Result<String> {
    let mut roff = Vec::new();
    page.render(&mut roff)?;
    // What follows the help is always its examples.
    let headings = [".SH EXTRA\nExamples:", ".SH EXTRA\nExample:"];
    Ok(headings.iter().fold(String::from_utf8_lossy(&roff).into(), |roff, old| roff.replace(old, ".SH EXAMPLES")))
}
