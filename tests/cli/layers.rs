//! The modules of the main crate depend one way, in the order that docs/architecture.md gives.

use crate::common::repository;
use std::collections::HashMap;
use std::fs;
use std::path::Path;

/// The modules of the table's rows, from the bottom layer up.
fn layers() -> Vec<Vec<String>> {
    let page = fs::read_to_string(repository("docs/architecture.md")).unwrap();
    let rows = page.lines().filter(|line| line.starts_with("| `src/")).map(|row| row.split('|').nth(1).unwrap());
    let module =
        |path: &str| path.trim_matches([' ', '`']).trim_start_matches("src/").trim_end_matches(".rs").to_owned();
    rows.map(|cell| cell.split(',').map(module).collect()).collect()
}

/// The code of a file or a folder, without its comments and its tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return path.read_dir().unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect()
}

/// The names that follow `prefix` in `code`, alone or in braces.
fn names_after<'c>(prefix: &str, code: &'c str) -> Vec<&'c str> {
    let word = |text: &'c str| text.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
    let names = |rest: &'c str| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').map(word).collect(),
        None => vec![word(rest)],
    };
    code.split(prefix).skip(1).flat_map(names).collect()
}

#[test]
fn no_module_uses_one_that_is_listed_after_it() {
    let (layers, root) = (layers(), code(&repository("src/lib.rs")));
    let mut ranks: HashMap<&str, usize> = HashMap::new();
    for (rank, module) in layers.iter().enumerate().flat_map(|(rank, row)| row.iter().map(move |name| (rank, name))) {
        let exported = names_after(&format!("use {module}::"), &root);
        ranks.extend(exported.into_iter().chain([module.as_str()]).map(|name| (name, rank)));
    }
    for entry in repository("src").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = *ranks.get(module).unwrap_or_else(|| panic!("docs/architecture.md does not list {module}"));
        for name in names_after("crate::", &code(&path)) {
            assert!(ranks.get(name).is_none_or(|rank| *rank <= own), "{module} uses {name}");
        }
    }
}
