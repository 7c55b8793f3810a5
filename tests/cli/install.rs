//! `cargo install --git` needs no package name only while it finds one package with a program.

use crate::common::repository;
use std::fs;
use std::path::{Path, PathBuf};

/// The packages with programs, searched for as Cargo does: not in hidden folders, behind links or in `target`.
fn installable(folder: &Path) -> Vec<PathBuf> {
    let manifest = fs::read_to_string(folder.join("Cargo.toml")).ok();
    let has_program = manifest.is_some_and(|text| {
        text.contains("[[bin]]") || ["src/main.rs", "src/bin"].iter().any(|path| folder.join(path).exists())
    });
    let below = folder.read_dir().unwrap().map(Result::unwrap).filter(|entry| {
        let name = entry.file_name();
        entry.file_type().unwrap().is_dir() && name != "target" && !name.to_string_lossy().starts_with('.')
    });
    below.flat_map(|entry| installable(&entry.path())).chain(has_program.then(|| folder.to_owned())).collect()
}

#[test]
fn cargo_finds_one_package_to_install() {
    assert_eq!(installable(&repository("")), [repository("")]);
}
