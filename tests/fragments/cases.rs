//! The cases with published answers, and the examples.

use crate::common::{expectations, repository};
use crate::{fragments, judge, pair};
use vouch::Verdict;

fn accepts(expected: &str, verdict: Verdict) -> bool {
    match expected {
        "sound" => verdict == Verdict::Certified,
        "unsound" => verdict == Verdict::Refuted,
        "never-certify" => matches!(verdict, Verdict::Refuted | Verdict::Bounded),
        "not-refuted" => matches!(verdict, Verdict::Certified | Verdict::Bounded),
        exact => verdict.to_string() == exact,
    }
}

#[test]
fn each_file_has_its_expected_verdict() {
    for case in ["tests/cases/fragment", "examples/fragments"].into_iter().flat_map(expectations) {
        let verdict = judge(&pair(&std::fs::read_to_string(&case.path).unwrap()), &case.model).verdict();
        assert!(accepts(&case.answer, verdict), "{verdict}: {case:?}");
    }
}

#[test]
fn each_settled_reordering_has_its_published_answer() {
    let table = std::fs::read_to_string(repository("tests/cases/reorder.tsv")).unwrap();
    let rows = table.lines().skip(1).map(|line| <[&str; 4]>::try_from(line.split('\t').collect::<Vec<_>>()).unwrap());
    let mut wrong = Vec::new();
    for [model, first, second, expected] in rows.filter(|row| row[3] != "open") {
        let outputs: Vec<&str> = [first, second].iter().filter_map(|code| Some(code.split_once(" = ")?.0)).collect();
        let swap = fragments(&outputs.join(", "), &format!("{first}; {second};"), &format!("{second}; {first};"));
        let verdict = judge(&swap, model).verdict();
        if !accepts(expected, verdict) {
            wrong.push(format!("{first}; {second} under {model}: {verdict}, not {expected}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
