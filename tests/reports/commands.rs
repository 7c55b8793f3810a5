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
