//! A user's names and comments stay text in every format.

use crate::common::Scratch;
use crate::report;
use crate::tools::{browse, graphviz, sarif_results, xpath};
use serde_json::json;

const NAME: &str = "<img src=x>&amp;\"'\\N ]]> é.litmus";
const COMMENT: &str = "// </script></pre></svg><i id=\"marked\">--> \\\" ]; n0 -> n0 &lt;";

/// A C litmus pair whose refutation quotes a line with `comment`, in a target named [`NAME`].
fn refute(comment: &str) -> Scratch {
    let test = |value: u8| {
        let store = format!("atomic_store_explicit(x, {value}, memory_order_relaxed); {comment}");
        format!("C test\n{{ }}\nP0 (atomic_int* x) {{\n{store}\n}}\nexists (x=1)\n")
    };
    let scratch = Scratch::new();
    scratch.write("source.litmus", test(1)).write(NAME, test(2));
    report(&scratch, &["check", "source.litmus", NAME], 1);
    scratch
}

#[test]
fn in_html() {
    let script = "return [document.querySelectorAll('img, i').length, texts('h2')[0], texts('tr.step .code')[0]];";
    let code = format!("atomic_store_explicit(x, 2, memory_order_relaxed); {COMMENT}");
    assert_eq!(browse(&refute(COMMENT), script), json!([0, format!("refutedsource.litmus => {NAME}"), code]));
}

#[test]
fn in_svg_junit_and_sarif() {
    let scratch = refute(COMMENT);
    assert!(xpath(&scratch, "r.svg", "/*/*[1]").contains(NAME));
    assert!(xpath(&scratch, "r.svg", "//*[@class='event']/*[1]").ends_with(COMMENT));
    assert_eq!(xpath(&scratch, "r.xml", "//testcase/@file"), NAME);
    assert!(xpath(&scratch, "r.xml", "//failure").contains(COMMENT));
    let uri = &sarif_results(&scratch)[0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"];
    assert_eq!(uri, "%3Cimg%20src%3Dx%3E%26amp%3B%22%27%5CN%20%5D%5D%3E%20%C3%A9.litmus");
}

#[test]
fn in_dot() {
    let graph = graphviz(&refute(COMMENT));
    let is_drawn = |object: &serde_json::Value, wanted: &str| {
        let operations = object["_ldraw_"].as_array().unwrap();
        operations.iter().filter_map(|operation| operation["text"].as_str()).any(|text| text.contains(wanted))
    };
    assert!(is_drawn(&graph, NAME), "{graph}");
    assert!(graph["objects"].as_array().unwrap().iter().any(|node| is_drawn(node, COMMENT)), "{graph}");
    assert_eq!(graph["edges"].as_array().unwrap().len(), 1);
}

#[test]
fn characters_that_xml_cannot_hold_are_spelt_out() {
    let scratch = refute("// \u{1}\u{ffff}");
    assert!(xpath(&scratch, "r.xml", "//failure").contains("// \\u{1}\\u{ffff}"));
    assert!(xpath(&scratch, "r.svg", "//*[@class='event']/*[1]").ends_with("// \\u{1}\\u{ffff}"));
}
