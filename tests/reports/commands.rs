//! The reports of `opt`, `audit` and `test-pass`.

use crate::ci::{counts, results};
use crate::graph::edges;
use crate::tools::{browse, xpath};
use crate::{report, scratch_with};
use serde_json::json;

#[test]
fn opt_reports_each_step_with_its_change() {
    let scratch = scratch_with(&["examples/passes/lb-g.vch"]);
    report(&scratch, &["opt", "lb-g.vch", "--pass", "dse,dse"], 0);
    assert_eq!((counts(&scratch), results(&scratch)), ("2 0 0".into(), vec![]));
    let page = scratch.read("r.html");
    assert!(page.contains("1 certified, 1 passed") && page.contains("<del>    x.store(42);</del>"), "{page}");
    report(&scratch, &["opt", "missing.vch", "--pass", "dse"], 2);
    assert_eq!(results(&scratch), ["error error missing.vch 1"]);
}

#[test]
fn audit_draws_the_hardware_beside_the_code_and_the_cures() {
    let scratch = scratch_with(&["examples/audit/rp.vch"]);
    report(&scratch, &["audit", "rp.vch", "missing.vch", "--model", "ps1", "--mapping", "armv8-c11"], 1);
    assert_eq!(counts(&scratch), "2 1 1");
    assert_eq!(results(&scratch), ["refuted error rp.vch 1", "error error missing.vch 1"]);
    assert!(edges(&scratch, "rf").contains(&"W y = 1 -> R y = 1".to_owned()));
    assert_eq!(edges(&scratch, "rmw").len(), 1);
    let script =
        "return [/fetch_add.*ldxr/s, /^rmw.rlx.*dmb ishld$/].map((row) => texts('tr').some((text) => row.test(text)));";
    assert_eq!(browse(&scratch, script), json!([true, true]));
}

#[test]
fn merged_shards_report_a_miscompilation_with_its_execution() {
    let scratch = scratch_with(&["examples/hoist-unsound.vch"]);
    for shard in [1, 2] {
        let campaign = ["test-pass", "hoist-unsound.vch", "--command", "sed s/acq/rlx/", "--count", "0", "--json"];
        let output = scratch.vouch(&[&campaign[..], &["--shard", &format!("{shard}/2")]].concat());
        scratch.write(&format!("{shard}.json"), output.stdout);
    }
    report(&scratch, &["test-pass", "--merge", "1.json", "2.json"], 1);
    assert_eq!(
        (counts(&scratch), results(&scratch)),
        ("1 1 0".into(), vec!["refuted error hoist-unsound.vch 1".into()])
    );
    assert_eq!(edges(&scratch, "rf").len(), 2);
    assert!(scratch.read("r.html").contains("flag.load(acq);</del>"));
    report(&scratch, &["test-pass", "--merge", "2.json"], 2);
    assert_eq!(counts(&scratch), "1 0 1");
}

#[test]
fn a_campaign_passes_in_junit_only_if_it_tested_something() {
    let scratch = scratch_with(&["examples/passes/lb-g.vch"]);
    let test = |pass: [&str; 2], code| {
        report(&scratch, &[&["test-pass", "lb-g.vch", "--count", "0"], &pass[..]].concat(), code);
        (counts(&scratch), xpath(&scratch, "r.xml", "//@type"))
    };
    assert_eq!(test(["--pass", "dse"], 0), ("1 0 0".into(), String::new()));
    assert_eq!(test(["--command", "cat"], 3), ("1 0 1".into(), "unknown".into()));
    assert_eq!(test(["--command", "exit 7"], 1), ("1 1 0".into(), "failed".into()));
}
