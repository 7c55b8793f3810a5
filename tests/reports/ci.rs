//! JUnit XML and SARIF.

use crate::common::Scratch;
use crate::tools::{sarif_results, xpath};
use crate::{report, scratch_with};
use serde_json::json;

/// The suite's numbers of tests, failures and errors, which must be those of its elements.
pub fn counts(scratch: &Scratch) -> String {
    let stated =
        xpath(scratch, "r.xml", "concat(//testsuite/@tests, ' ', //testsuite/@failures, ' ', //testsuite/@errors)");
    assert_eq!(
        xpath(scratch, "r.xml", "concat(count(//testcase), ' ', count(//failure), ' ', count(//error))"),
        stated
    );
    stated
}

/// Each result's rule, level, file and line.
pub fn results(scratch: &Scratch) -> Vec<String> {
    let describe = |result: &serde_json::Value| {
        let place = &result["locations"][0]["physicalLocation"];
        let parts =
            [&result["ruleId"], &result["level"], &place["artifactLocation"]["uri"], &place["region"]["startLine"]];
        parts.map(ToString::to_string).join(" ").replace('"', "")
    };
    sarif_results(scratch).iter().map(describe).collect()
}

#[test]
fn each_input_is_a_case_and_a_refutation_points_at_the_changed_line() {
    let scratch = scratch_with(&["examples/assert-unsound.vch", "examples/reorder-sound.vch"]);
    scratch.write("bad.vch", "shared x;\nthread { x.stor(1); }\n=>\nthread {}");
    report(&scratch, &["check", "assert-unsound.vch", "bad.vch", "reorder-sound.vch"], 1);
    assert_eq!(counts(&scratch), "3 1 1");
    assert!(xpath(&scratch, "r.xml", "//testcase[@name='assert-unsound.vch']/failure").contains("promises y = 1"));
    assert_eq!(results(&scratch), ["refuted error assert-unsound.vch 15", "error error bad.vch 2"]);
    let flows = &sarif_results(&scratch)[0]["codeFlows"][0]["threadFlows"];
    let order = |thread: usize| {
        flows[thread]["locations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|step| step["executionOrder"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(json!([order(0), order(1)]), json!([[1, 4, 5], [2, 3]]));
}

#[test]
fn bounded_passes_only_where_the_exit_code_does() {
    let scratch = Scratch::new();
    let counter = |step: &str| format!("thread {{ do {{ i = {step}; x.store(i); a = y.load(); }} while a == 0; }}");
    let (source, target) = (counter("i + 1"), counter("i + 2"));
    let other = "thread { y.store(1); }";
    scratch.write("loop.vch", format!("shared x, y; observe a; {source} {other}\n=>\n{target} {other}"));
    let check = ["check", "loop.vch", "--model", "sc", "--unroll", "2"];
    report(&scratch, &check, 3);
    assert_eq!((counts(&scratch), results(&scratch)), ("1 0 1".into(), vec!["bounded warning loop.vch 1".into()]));
    report(&scratch, &[&check[..], &["--allow-bounded"]].concat(), 0);
    assert_eq!((counts(&scratch), results(&scratch)), ("1 0 0".into(), vec!["bounded note loop.vch 1".into()]));
}

#[test]
fn each_model_is_a_case_of_its_own() {
    let scratch = scratch_with(&["examples/reorder-sound.vch"]);
    report(&scratch, &["check", "reorder-sound.vch", "--model", "ps2,sc"], 1);
    assert_eq!(counts(&scratch), "2 1 0");
    assert_eq!(xpath(&scratch, "r.xml", "//testcase[failure]/@name"), "reorder-sound.vch: sc");
}

#[test]
fn a_witness_that_cannot_be_read_is_an_error_in_the_reports() {
    let scratch = Scratch::new();
    report(scratch.write("w.json", "{\n"), &["replay", "w.json"], 2);
    assert_eq!((counts(&scratch), results(&scratch)), ("1 0 1".into(), vec!["error error w.json 2".into()]));
}
