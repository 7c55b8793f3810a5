//! `vouch check` on LLVM and Cranelift files.

use crate::common::{Scratch, expectations, repository, vouch};
use serde_json::Value;

fn accepts(expected: &str, verdict: &Value) -> bool {
    match expected {
        "not-refuted" => verdict == "certified" || verdict == "bounded",
        "not-certified" => verdict != "certified",
        _ => verdict == expected,
    }
}

/// The closed pair that comes with a refutation is refuted by itself.
fn assert_stands_alone(answer: &Value) {
    if let Some(counterexample) = answer["counterexample"].as_str() {
        let scratch = Scratch::new();
        scratch.write("closed.vch", counterexample);
        assert_eq!(
            scratch.vouch(&["check", "closed.vch", "--model", answer["model"].as_str().unwrap()]).code,
            1,
            "{answer}"
        );
    }
}

/// Each function has a line `; expect NAME: VERDICT [words of the explanation]`.
fn meets_expectations(name: &str) {
    let path = format!("tests/fronts/cases/{name}");
    let (text, answers) =
        (std::fs::read_to_string(repository(&path)).unwrap(), vouch(&["check", &path, "--json"]).objects());
    let expected: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("; expect ")?.split_once(": ")).collect();
    assert_eq!(expected.len(), answers.len());
    for ((function, expected), answer) in expected.into_iter().zip(answers) {
        let (verdict, words) = expected.split_once(' ').unwrap_or((expected, ""));
        assert_eq!(answer["function"], function);
        assert!(
            accepts(verdict, &answer["verdict"]) && answer.to_string().contains(words),
            "expected {expected}: {answer}"
        );
        assert_stands_alone(&answer);
    }
}

#[test]
fn widths_poison_and_undef() {
    meets_expectations("arithmetic.ll");
}

#[test]
fn pointers_and_accesses() {
    meets_expectations("memory.ll");
}

#[test]
fn unordered_and_private_accesses() {
    meets_expectations("moves.ll");
}

#[test]
fn loops_are_proved_by_induction() {
    meets_expectations("loops.ll");
}

#[test]
fn the_edges_of_the_provers_rules() {
    meets_expectations("edges.ll");
}

#[test]
fn an_unsupported_construct_is_named() {
    meets_expectations("unsupported.ll");
}

#[test]
fn cranelift_functions() {
    meets_expectations("functions.clif");
}

#[test]
fn what_opt_really_printed() {
    for case in expectations("tests/cases/llvm") {
        let target = case.path.replace(".src.ll", ".tgt.ll");
        let answer = vouch(&["check", &case.path, &target, "--model", &case.model, "--json"]).json();
        assert!(accepts(&case.answer, &answer["verdict"]), "{case:?}: {answer}");
        assert_eq!(answer["verdict"] == "refuted", answer["counterexample"].is_string(), "{case:?}");
        assert_stands_alone(&answer);
    }
}

#[test]
fn a_trace_quotes_the_lines_of_the_target() {
    let output = vouch(&["check", "tests/cases/llvm/swap-unused-14.src.ll", "tests/cases/llvm/swap-unused-14.tgt.ll"]);
    let quotes = |line: &str| line.contains(" 13 ") && line.contains("store atomic i32 0, i32* @x monotonic");
    assert!(output.stdout.lines().any(quotes), "{output:?}");
}

#[test]
fn each_function_of_two_files_has_its_own_verdict() {
    let scratch = Scratch::new();
    let function = |name: &str, result: u8| format!("define i8 @{name}() {{\n  ret i8 {result}\n}}\n");
    scratch.write("a.ll", function("same", 1) + &function("gone", 1) + &function("wrong", 1));
    scratch.write("b.ll", function("wrong", 2) + &function("same", 1));
    let output = scratch.vouch(&["check", "a.ll", "b.ll", "--json"]);
    let verdicts: Vec<Value> = output.objects().iter().map(|answer| answer["verdict"].clone()).collect();
    assert_eq!((output.code, verdicts), (1, ["certified", "unknown", "refuted"].map(Value::from).to_vec()));
}

#[test]
fn a_function_that_was_inlined_away_is_certified_unless_it_is_still_called() {
    let module = |body: &str, call: &str| {
        format!("define internal void @f() {{\n  {body}\n}}\ndefine void @g() {{\n  {call}\n  ret void\n}}\n")
    };
    let scratch = Scratch::new();
    scratch.write("a.ll", module("ret void", "call void @f()"));
    scratch.write("dropped.ll", module("unreachable", "")).write("called.ll", module("unreachable", "call void @f()"));
    let is_certified = |target| scratch.vouch(&["check", "a.ll", target, "--function", "f"]).code == 0;
    assert!(is_certified("dropped.ll") && !is_certified("called.ll"));
}

#[test]
fn a_malformed_file_is_an_error_with_its_place() {
    let body = |code: &str| format!("define i32 @f(i32 %a) {{\n{code}\n}}\n");
    let cases = [
        ("a.ll", body("  %r = ad i32 %a, 1\n  ret i32 %r"), "2:8", "did you mean `add`"),
        ("a.ll", body("  ret i32 %b"), "2:11", "`%b` is not defined"),
        ("a.ll", body("  ret i64 0"), "2:3", "not the type that the function returns"),
        ("a.ll", body("  %r = add i32 %a, 1"), "3:1", "a block ends with"),
        ("a.ll", body("  %r = load i32, ptr @x\n  ret i32 %r"), "2:22", "`@x` is not defined"),
        ("a.ll", body("  fence monotonic\n  ret i32 0"), "2:9", "`acquire`"),
        ("a.ll", body("  %r = add i32 %s, 1\n  %s = add i32 %a, 1\n  ret i32 %r"), "2:16", "dominate"),
        ("a.ll", "define void @f() {\n  ret void\n".into(), "1:18", "never closed"),
        ("a.clif", "function %f() {\nblock0:\n    retrun\n}\n".into(), "3:5", "opcode"),
        ("a.clif", "function %f() {\nblock0:\n    v4000000000 = iconst.i8 0\n}\n".into(), "3:5", "above"),
    ];
    for (name, text, place, cause) in cases {
        let output = Scratch::new().write(name, &text).vouch(&["check", name, name]);
        let is_clear = output.stderr.contains(&format!("{name}:{place}")) && output.stderr.contains(cause);
        assert!(output.code == 2 && is_clear, "{text}\n{output:?}");
    }
}

#[test]
fn cranelift_functions_of_one_name_are_paired_in_order() {
    let file = |results: [i32; 2]| {
        results.map(|n| format!("function %f() -> i32 {{\nblock0:\n  v0 = iconst.i32 {n}\n  return v0\n}}\n")).concat()
    };
    let scratch = Scratch::new();
    scratch.write("a.clif", file([1, 2])).write("b.clif", file([2, 2]));
    for (target, verdicts) in [("a.clif", ["certified", "certified"]), ("b.clif", ["refuted", "certified"])] {
        let objects = scratch.vouch(&["check", "a.clif", target, "--json"]).objects();
        assert_eq!(objects.iter().map(|object| &object["verdict"]).collect::<Vec<_>>(), verdicts);
    }
}
