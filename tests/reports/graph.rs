//! The execution's graph, as Graphviz and an XML parser read it.

use crate::common::Scratch;
use crate::tools::{graphviz, xpath};
use crate::{report, scratch_with};

/// The edges with this label, sorted, each as `FROM -> TO` without the events' numbers.
pub fn edges(scratch: &Scratch, relation: &str) -> Vec<String> {
    let graph = graphviz(scratch);
    let name = |end: &serde_json::Value| {
        let label = graph["objects"][end.as_u64().unwrap() as usize]["label"].as_str().unwrap();
        label.split("\\n").next().unwrap().rsplit(": ").next().unwrap().to_owned()
    };
    let edges = graph["edges"].as_array().unwrap().iter().filter(|edge| edge["label"] == relation);
    let mut edges: Vec<_> = edges.map(|edge| format!("{} -> {}", name(&edge["tail"]), name(&edge["head"]))).collect();
    edges.sort();
    assert_eq!(xpath(scratch, "r.svg", &format!("count(//*[@class='edge {relation}'])")), edges.len().to_string());
    edges
}

#[test]
fn a_promise_is_read_and_then_fulfilled() {
    let scratch = scratch_with(&["tests/cases/check/promote.vch"]);
    report(&scratch, &["check", "promote.vch", "--model", "ps1"], 1);
    assert_eq!(edges(&scratch, "po"), ["R x = 1 -> W y = 1", "R y = 1 -> W x = 1"]);
    assert_eq!(edges(&scratch, "rf"), ["W x = 1 -> R x = 1", "promise y = 1 -> R y = 1"]);
    assert_eq!(edges(&scratch, "co"), ["x -> W x = 1", "y -> W y = 1"]);
    assert_eq!(edges(&scratch, "promise"), ["promise y = 1 -> W y = 1"]);
}

#[test]
fn every_kind_of_model_draws_the_same_execution() {
    let scratch = scratch_with(&["examples/hoist-unsound.vch"]);
    for model in ["sc", "ra", "ps2", "psir", "rc11", "tso", "pso", "rmo", "armv8", "pwt-mca"] {
        report(&scratch, &["check", "hoist-unsound.vch", "--model", model], 1);
        assert_eq!(edges(&scratch, "po"), ["R data = 0 -> R flag = 1", "W data = 42 -> W flag = 1"], "{model}");
        assert_eq!(edges(&scratch, "rf"), ["W flag = 1 -> R flag = 1", "data -> R data = 0"], "{model}");
        assert_eq!(edges(&scratch, "co"), ["data -> W data = 42", "flag -> W flag = 1"], "{model}");
    }
}

#[test]
fn coherence_and_program_order_are_not_the_order_of_the_steps() {
    let scratch = Scratch::new();
    let threads = "thread { x.store(1); y.store(2); } thread { y.store(1); x.store(2); }";
    scratch.write("writes.vch", format!("shared x, y; observe x, y; {threads}\n=>\n{threads}"));
    for model in ["ps2", "rc11", "pso", "armv8"] {
        report(&scratch, &["check", "writes.vch", "--source-model", "sc", "--model", model], 1);
        let expected = ["W x = 2 -> W x = 1", "W y = 2 -> W y = 1", "x -> W x = 2", "y -> W y = 2"];
        assert_eq!(edges(&scratch, "co"), expected, "{model}");
    }
    let threads = "thread { a = x.load(); y.store(1); } thread { b = y.load(); x.store(1); }";
    scratch.write("reads.vch", format!("shared x, y; observe a, b; {threads}\n=>\n{threads}"));
    for model in ["ps2", "rmo", "armv8", "pwt-mca"] {
        report(&scratch, &["check", "reads.vch", "--source-model", "sc", "--model", model], 1);
        assert_eq!(edges(&scratch, "po"), ["R x = 1 -> W y = 1", "R y = 1 -> W x = 1"], "{model}");
    }
}

#[test]
fn a_picture_of_an_earlier_refutation_is_not_left_behind() {
    let scratch = scratch_with(&["examples/hoist-unsound.vch", "examples/reorder-sound.vch"]);
    report(&scratch, &["check", "hoist-unsound.vch"], 1);
    report(&scratch, &["check", "reorder-sound.vch"], 0);
    assert_eq!(graphviz(&scratch)["label"], "There is no counterexample to draw.");
    assert_eq!(xpath(&scratch, "r.svg", "count(//*[@class='event'])"), "0");
}
