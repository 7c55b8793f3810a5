//! The flags that write a command's results to files, in every format but the terminal's and JSON.

use super::{Exit, console, inputs};
use crate::report::finding::Finding;
use crate::report::graph::{Graph, dot, svg};
use crate::report::{html, junit, reproducer, sarif};
use crate::{Error, Judgement, Source};
use anyhow::Context;
use clap::builder::{PathBufValueParser, TypedValueParser};
use std::path::{Path, PathBuf};
use vouch_base::files;

const HEADING: &str = "Reports";

// Which reports to write.
#[derive(clap::Args)]
pub(super) struct Reports {
    /// Write a page with every result (.html), or the first refutation's graph (.svg, .dot); may be repeated
    #[arg(long, value_name = "FILE", help_heading = HEADING, value_parser = PathBufValueParser::new().try_map(Drawing::new))]
    report: Vec<Drawing>,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE", help_heading = HEADING, value_parser = destination())]
    junit: Option<PathBuf>,
    /// Write the results that need attention as SARIF
    #[arg(long, value_name = "FILE", help_heading = HEADING, value_parser = destination())]
    sarif: Option<PathBuf>,
}

/// Parses the name of a JSON or XML file to write. `--junit tests/*.vch` would otherwise overwrite the first test.
pub(super) fn destination() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        let is_input = [inputs::PROGRAMS, inputs::FUNCTIONS, &["toml", "c", "cpp", "rs"]]
            .iter()
            .any(|kind| inputs::has_extension(&path, kind));
        let is_no_report = |file: Source| !file.text().is_empty() && !file.text().starts_with(['{', '<']);
        if is_input && path.is_file() && Source::read(&path).is_ok_and(is_no_report) {
            return Err("that is an input file, and would be overwritten; name the file to write first");
        }
        Ok(path)
    })
}

/// Writes the files of the first refutation, if there is one. A folder that holds anything but an earlier reproducer is refused.
pub(super) fn write_reproducer<'j>(
    folder: &Path,
    judgements: impl IntoIterator<Item = &'j Judgement>,
) -> anyhow::Result<()> {
    let Some((judgement, witness)) = judgements.into_iter().find_map(|it| Some((it, it.witness()?))) else {
        return Ok(());
    };
    let cannot = || format!("cannot write a reproducer to {}", folder.display());
    std::fs::create_dir_all(folder).with_context(cannot)?;
    let present: Vec<_> =
        std::fs::read_dir(folder).with_context(cannot)?.flatten().map(|entry| entry.file_name()).collect();
    let is_ours = present.iter().all(|name| reproducer::NAMES.iter().any(|ours| name == ours))
        && ["README.md", "witness.json"].iter().all(|ours| present.iter().any(|name| name == ours));
    anyhow::ensure!(present.is_empty() || is_ours, "{}: it holds other files; name a new folder", cannot());
    let new = reproducer::files(judgement, witness);
    new.iter().try_for_each(|(name, text)| files::write_whole(&folder.join(name), text))?;
    let mut stale = present.iter().filter(|name| !new.iter().any(|(ours, _)| *name == ours.as_str()));
    stale.try_for_each(|name| std::fs::remove_file(folder.join(name))).with_context(cannot)
}

#[derive(Clone)]
struct Drawing {
    path: PathBuf,
    format: Format,
}

#[derive(Clone, Copy)]
enum Format {
    Html,
    Svg,
    Dot,
}

impl Drawing {
    fn new(path: PathBuf) -> Result<Drawing, &'static str> {
        let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("html" | "htm") => Format::Html,
            Some("svg") => Format::Svg,
            Some("dot" | "gv") => Format::Dot,
            _ => return Err("the name must end with .html, .svg or .dot"),
        };
        Ok(Drawing { path, format })
    }
}

impl Reports {
    pub fn are_wanted(&self) -> bool {
        !self.report.is_empty() || self.junit.is_some() || self.sarif.is_some()
    }

    /// Writes each report that is asked for, whatever the results, so that none is left from an earlier run.
    /// One that cannot be written is reported, and stops no other.
    #[must_use]
    pub fn write(&self, command: &str, allow_bounded: bool, findings: impl FnOnce() -> Vec<Finding>) -> Exit {
        if !self.are_wanted() {
            return Exit::Success;
        }
        let findings = findings();
        let drawings = self.report.iter().map(|Drawing { path, format }| match format {
            Format::Html => (path, html::file(command, &findings)),
            Format::Svg => (path, svg::file(&Graph::of_first(&findings))),
            Format::Dot => (path, dot::file(&Graph::of_first(&findings))),
        });
        let junit = self.junit.iter().map(|path| (path, junit::file(command, &findings, allow_bounded)));
        let sarif = self.sarif.iter().map(|path| (path, sarif::file(&findings, allow_bounded)));
        let failures =
            drawings.chain(junit).chain(sarif).filter_map(|(path, text)| files::write_whole(path, text).err());
        failures.map(console::fail).max().unwrap_or(Exit::Success)
    }

    /// For `map_err`: writes the reports of a command that ends with `error`.
    pub fn refuse(&self, command: &str, error: Error) -> Error {
        // The error itself sets the exit code.
        let _ = self.write(command, false, || vec![Finding::of_error(&error)]);
        error
    }
}
