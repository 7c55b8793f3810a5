//! `vouch emit`

use super::Exit;

/// Not built yet
#[derive(clap::Args)]
pub(super) struct Args {}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        anyhow::bail!("this command is not built yet")
    }
}
