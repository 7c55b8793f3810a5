//! What the tests of the command line share.
#![allow(dead_code, reason = "each test program uses a part")]

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// What a run of `vouch` gave.
#[derive(Debug)]
pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    /// Each line of standard output, as JSON.
    pub fn objects(&self) -> Vec<serde_json::Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("{self:?}"))).collect()
    }

    /// The first line of standard output, as JSON.
    pub fn json(&self) -> serde_json::Value {
        self.objects().into_iter().next().unwrap_or_else(|| panic!("no output: {self:?}"))
    }
}

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The built `vouch`, to be run in `folder`.
pub fn command(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vouch"));
    command.current_dir(folder).stdin(Stdio::null()).env_remove("CLICOLOR_FORCE");
    command
}

pub fn finish(command: &mut Command) -> Output {
    let output = command.output().expect("the command starts");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Output {
        code: output.status.code().expect("no signal"),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

/// Runs `vouch` at the root of the repository.
pub fn vouch(args: &[&str]) -> Output {
    finish(command(&repository("")).args(args))
}

/// A temporary folder to write inputs to and to run `vouch` in.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(tempfile::tempdir().expect("a temporary folder"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Scratch {
        std::fs::write(self.path(name), contents).expect("the file is written");
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).expect("the file is read")
    }

    pub fn vouch(&self, args: &[&str]) -> Output {
        finish(command(self.0.path()).args(args))
    }
}

/// One `expect MODEL [MAPPING]: ANSWER` comment.
#[derive(Debug)]
pub struct Expectation {
    pub path: String,
    pub model: String,
    pub mapping: Option<String>,
    pub answer: String,
}

/// The expectations in the files of a folder of the repository.
pub fn expectations(folder: &str) -> Vec<Expectation> {
    let mut paths: Vec<PathBuf> = repository(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut found = Vec::new();
    for path in paths.iter().filter(|path| path.is_file()) {
        for line in std::fs::read_to_string(path).unwrap().lines() {
            let Some(rest) = line.strip_prefix("// expect ").or(line.strip_prefix("; expect ")) else { continue };
            let (subject, answer) = rest.split_once(": ").unwrap();
            let mut words = subject.split(' ').map(str::to_owned);
            let (path, answer) = (path.display().to_string(), answer.split(' ').next().unwrap().to_owned());
            found.push(Expectation { path, model: words.next().unwrap(), mapping: words.next(), answer });
        }
    }
    assert!(!found.is_empty(), "no expectation in {folder}");
    found
}
