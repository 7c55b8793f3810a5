//! `vouch completions`

use super::{Cli, Exit, console};
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch completions bash > ~/.local/share/bash-completion/completions/vouch
  vouch completions fish > ~/.config/fish/completions/vouch.fish")]
pub(super) struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "vouch", &mut script);
        console::print_bytes(&script).and(Ok(Exit::Success))
    }
}
