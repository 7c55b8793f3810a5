//! The files that a command line names.

use crate::Error;
use std::path::{Path, PathBuf};

/// The extensions of files that hold a closed program.
pub(crate) const PROGRAMS: &[&str] = &["vch", "litmus"];
/// The extensions of files that hold functions.
pub(crate) const FUNCTIONS: &[&str] = &["ll", "clif"];

/// `paths`, with each folder replaced by the files under it that have one of `extensions`, sorted.
pub(crate) fn expand(paths: &[PathBuf], extensions: &[&str]) -> Result<Vec<PathBuf>, Error> {
    let mut files = Vec::new();
    for path in paths {
        let before = files.len();
        if path.is_dir() {
            walk(path, extensions, &mut files)?
        } else {
            files.push(path.clone())
        }
        if files.len() == before {
            return Err(Error::Usage(format!("{} holds no .{} file", path.display(), extensions.join(" or ."))));
        }
        files[before..].sort();
    }
    Ok(files)
}

pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted)))
}

fn walk(folder: &Path, extensions: &[&str], files: &mut Vec<PathBuf>) -> Result<(), Error> {
    for entry in folder.read_dir().map_err(Error::io(folder))? {
        let entry = entry.map_err(Error::io(folder))?;
        let path = entry.path();
        // Links to folders are not followed, since they may form a cycle.
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            walk(&path, extensions, files)?;
        } else if has_extension(&path, extensions) {
            files.push(path);
        }
    }
    Ok(())
}
