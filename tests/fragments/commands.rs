//! What `vouch check` says of a fragment, and `vouch table`.

use crate::common::{Scratch, command, finish, repository, vouch};
use serde_json::Value;

#[test]
fn a_counterexample_is_a_small_closed_pair_that_is_refuted_by_itself() {
    let answer = vouch(&["check", "examples/fragments/exchange.vch", "--json"]).json();
    let closed = answer["counterexample"].as_str().unwrap();
    assert_eq!(closed.matches("thread {").count(), 4, "{closed}");
    assert!(!closed.contains("fence(sc)"), "{closed}");
    let output = Scratch::new().write("closed.vch", closed).vouch(&["check", "closed.vch", "--json"]);
    assert_eq!((output.code, &output.json()["verdict"]), (1, &Value::from("refuted")));
}

#[test]
fn the_counterexample_does_not_depend_on_the_number_of_cores() {
    let with = |cores: &str| {
        let args = ["check", "examples/fragments/one-value.vch", "--json"];
        finish(command(&repository("")).env("RAYON_NUM_THREADS", cores).args(args)).json()["counterexample"].clone()
    };
    let alone = with("1");
    assert!(alone.as_str().unwrap().contains("9362"), "{alone}");
    assert_eq!(alone, with("4"));
}

#[test]
fn a_context_avoids_the_names_that_the_fragments_use() {
    let pair = "shared z; observe r0, w; fragment { r0 = z.load(acq); w = r0; } => fragment { r0 = z.load(); w = r0; }";
    let scratch = Scratch::new();
    let answer = scratch.write("pair.vch", pair).vouch(&["check", "pair.vch", "--json"]).json();
    assert_eq!(
        scratch.write("closed.vch", answer["counterexample"].as_str().unwrap()).vouch(&["check", "closed.vch"]).code,
        1
    );
}

#[test]
fn a_derivation_names_its_theorems_and_assumptions() {
    let under = |model: &str| vouch(&["check", "examples/fragments/forward.vch", "--model", model]).stdout;
    let (ps2, psir) = (under("ps2"), under("psir"));
    assert!(
        ps2.contains("merge_store_load") && ps2.contains("merge_store_store") && !ps2.contains("assuming"),
        "{ps2}"
    );
    assert!(psir.contains("sequential_adequacy_context") && psir.contains("assuming"), "{psir}");
}

#[test]
fn bounded_names_the_contexts_and_a_timeout_is_unknown() {
    let pair = "shared x; fragment { x.store(1); x.store(2); } => fragment { x.store(2); }";
    let scratch = Scratch::new();
    let bounded = scratch.write("pair.vch", pair).vouch(&["check", "pair.vch", "--model", "sc"]);
    assert!(
        bounded.code == 3 && bounded.stdout.contains("bounded") && bounded.stdout.contains("a size of up to 6"),
        "{bounded:?}"
    );
    assert_eq!(scratch.vouch(&["check", "pair.vch", "--timeout", "0", "--json"]).json()["verdict"], "unknown");
}

/// The rules cannot finish on this loop, and must give way to the search for a context.
#[test]
fn a_lock_that_loses_its_acquire_is_refuted() {
    let lock = |order: &str| format!("fragment {{ do {{ held = lock.swap(1, {order}); }} while held; }}");
    let pair = format!("shared lock; {} => {}", lock("acq"), lock("rlx"));
    let answer =
        Scratch::new().write("pair.vch", pair).vouch(&["check", "pair.vch", "--model", "psir", "--json"]).json();
    assert_eq!(answer["verdict"], "refuted", "{answer}");
}

#[test]
fn across_models_a_proof_needs_an_inclusion() {
    let scratch = Scratch::new();
    scratch.write("same.vch", "shared x; observe a; fragment { a = x.load(na); } => fragment { a = x.load(na); }");
    let verdict = |source: &str, target: &str| {
        scratch.vouch(&["check", "same.vch", "--source-model", source, "--model", target, "--json"]).json()["verdict"]
            .clone()
    };
    assert_eq!(verdict("vrc11", "psir"), "certified");
    assert_eq!(verdict("psir", "vrc11"), "refuted");
    assert_eq!(verdict("sc", "ps2"), "refuted");
}

#[test]
fn two_files_may_declare_their_variables_in_any_order_but_not_differently() {
    let scratch = Scratch::new();
    scratch.write("source.vch", "shared x, y; fragment { x.store(1); }");
    let verdict = |target: &str| {
        scratch.write("target.vch", target).vouch(&["check", "source.vch", "target.vch", "--json"]).json()["verdict"]
            .clone()
    };
    assert_eq!(verdict("shared y, x; fragment { x.store(1); }"), "certified");
    assert_eq!(verdict("shared y, x; fragment { y.store(1); }"), "refuted");
    assert_eq!(verdict("shared x: i8; fragment { x.store(1); }"), "unknown");
}

#[test]
fn the_table_gives_a_verdict_for_each_mergeable_pair() {
    let output = vouch(&["table", "--model", "psir", "--only", "merge", "--json"]);
    let entries = output.objects();
    let verdict = |first: &str, second: &str| {
        entries.iter().find(|entry| entry["first"] == first && entry["second"] == second).map(|entry| &entry["verdict"])
    };
    assert_eq!(output.code, 0);
    assert_eq!(verdict("W.rlx", "R.acq").unwrap(), "certified");
    assert_eq!(verdict("U.rlx", "R.acq").unwrap(), "refuted");
    assert_eq!(verdict("R.rlx", "F.acq"), None);
}

#[test]
fn a_fence_that_the_model_lacks_is_an_error_even_if_a_proof_exists() {
    let pair = "fragment { fence(rr); } => fragment { fence(rr); }";
    let output = Scratch::new().write("pair.vch", pair).vouch(&["check", "pair.vch", "--model", "ps2"]);
    assert!(output.code == 2 && output.stderr.contains("fence(rr)"), "{output:?}");
}
