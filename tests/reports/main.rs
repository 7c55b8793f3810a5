//! The files that `--report`, `--junit` and `--sarif` write, read back by the tools that users read
//! them with; and the help, completions and manual pages.

#[path = "../common/mod.rs"]
mod common;

mod ci;
mod commands;
mod graph;
mod manual;
mod page;
mod seeds;
mod text;
mod tools;

/// Every report's flag, with the files `r.html`, `r.svg`, `r.dot`, `r.xml` and `r.sarif`.
const ALL_REPORTS: [&str; 5] =
    ["--report=r.html", "--report=r.svg", "--report=r.dot", "--junit=r.xml", "--sarif=r.sarif"];

/// A folder with copies of these files of the repository.
fn scratch_with(paths: &[&str]) -> common::Scratch {
    let scratch = common::Scratch::new();
    for path in paths {
        scratch.write(path.rsplit('/').next().unwrap(), std::fs::read(common::repository(path)).unwrap());
    }
    scratch
}

/// Runs `vouch` with these words and every report, and requires the exit code.
fn report(scratch: &common::Scratch, words: &[&str], code: i32) {
    let output = scratch.vouch(&[words, &ALL_REPORTS].concat());
    assert_eq!(output.code, code, "{output:?}");
}
