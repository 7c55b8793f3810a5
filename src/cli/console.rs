//! Standard output and standard error. Colour is stripped for pipes and under `NO_COLOR`, and a
//! failed write is an error and never a panic.

use super::Exit;
use anstream::{AutoStream, ColorChoice};
use anyhow::Context;
use serde::Serialize;
use std::{fmt::Display, io, io::Write, sync::LazyLock};

/// Prints `text` as it is.
pub(crate) fn print(text: impl Display) -> anyhow::Result<()> {
    print_str(&text.to_string())
}

/// The same, with no copy.
pub(crate) fn print_str(text: &str) -> anyhow::Result<()> {
    // Asking the environment and the terminal costs more than printing a short result.
    static COLOUR: LazyLock<ColorChoice> = LazyLock::new(|| AutoStream::choice(&io::stdout()));
    write(AutoStream::new(io::stdout(), *COLOUR), text.as_bytes())
}

/// Prints one object on one line.
pub(crate) fn print_json(object: &impl Serialize) -> anyhow::Result<()> {
    let mut line = serde_json::to_vec(object)?;
    line.push(b'\n');
    print_bytes(&line)
}

/// Prints bytes that may not be text.
pub(crate) fn print_bytes(bytes: &[u8]) -> anyhow::Result<()> {
    write(io::stdout(), bytes)
}

/// A reader that has gone away wants no more output, but still gets the verdict's exit code.
fn write(mut stream: impl Write, bytes: &[u8]) -> anyhow::Result<()> {
    match stream.write_all(bytes).and_then(|()| stream.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

/// Prints a line on standard error.
pub(crate) fn remark(text: impl Display) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(anstream::stderr(), "{text}");
}

/// Reports an error, so that the command can go on to its next input.
pub(crate) fn fail(error: impl Into<anyhow::Error>) -> Exit {
    remark(format_args!("error: {:#}", error.into()));
    Exit::Error
}
