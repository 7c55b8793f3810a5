//! The DRF guarantees, robustness and repairs of `vouch analyze`.

use crate::common::{Scratch, vouch};
use crate::{explored, includes, seeds};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use vouch::gate::{Shape, generate};
use vouch::ir::Ordering;
use vouch::{Limits, Model, Program};

fn analyze(file: &str, model: &str) -> Value {
    vouch(&["analyze", file, "--model", model, "--json"]).json()
}

fn analyze_text(text: &str, model: &str) -> Value {
    Scratch::new().write("p.vch", text).vouch(&["analyze", "p.vch", "--model", model, "--json"]).json()
}

fn applying(analysis: &Value) -> Vec<&str> {
    let guarantees = analysis["guarantees"].as_array().unwrap().iter();
    guarantees
        .filter(|guarantee| guarantee["applies"] == true)
        .map(|guarantee| guarantee["name"].as_str().unwrap())
        .collect()
}

/// A program with a lock round the accesses that `seed` picks, and round all of them for some seeds.
fn locked(seed: u64) -> Program {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut text = "shared l, x, y;\nobserve 0:a, 0:b, 1:a, 1:b, x, y;\n".to_owned();
    for _ in 0..2 {
        text += "thread {\n";
        for register in ["a", "b"] {
            let (from, to) = (["x", "y"][random.usize(..2)], ["x", "y"][random.usize(..2)]);
            let body = format!("{register} = {from}.load(); {to}.store({register} + 1);");
            text += &match random.u8(..8) {
                0 => body,
                1 | 2 => format!("ok = l.cas_weak(0, 1, acq, rlx); if ok {{ {body} l.store(0, rel); }}"),
                3 => format!("do {{ old = l.cas(0, 1, acq); }} while old; {body} l.store(0, rel);"),
                _ => format!("do {{ ok = l.cas_weak(0, 1, acq, rlx); }} while !ok; {body} l.store(0, rel);"),
            };
        }
        text += "}\n";
    }
    text.parse().unwrap()
}

#[test]
fn where_a_guarantee_applies_the_two_models_agree() {
    let mut shape = Shape::tiny();
    (shape.locations, shape.arrays, shape.loops) = (3, true, true);
    let mut synchronised = shape.clone();
    synchronised.orderings = vec![Ordering::Rlx, Ordering::Acq, Ordering::Rel];
    let generated = seeds(20).flat_map(|seed| [generate(seed, &shape), generate(seed, &synchronised)]);
    let mut applied = BTreeSet::new();
    for program in generated.chain(seeds(6).map(locked)) {
        let analysis = analyze_text(&program.to_string(), "sc");
        for guarantee in
            analysis["guarantees"].as_array().unwrap().iter().filter(|guarantee| guarantee["applies"] == true)
        {
            let models = [Model::Ps2, guarantee["model"].as_str().unwrap().parse().unwrap()];
            let [weak, strong] = models.map(|model| vouch::run(&program, model, &Limits::default()).unwrap());
            assert!(!strong.is_complete() || includes(&strong, &weak), "{guarantee}\n{program}");
            assert!(!weak.is_complete() || includes(&weak, &strong), "{guarantee}\n{program}");
            applied.insert(guarantee["name"].to_string());
        }
    }
    assert_eq!(applied.len(), 4, "only {applied:?} ever applied");
}

#[test]
fn a_race_is_shown_by_its_two_lines() {
    let analysis = analyze("examples/models/message.vch", "ps2");
    assert!(applying(&analysis).is_empty());
    let race = &analysis["guarantees"][1]["race"];
    assert_eq!(
        [&race["location"], &race["accesses"][0]["line"], &race["accesses"][1]["line"]],
        [&json!("flag"), &json!(5), &json!(8)]
    );
}

#[test]
fn each_guarantee_asks_for_its_own_discipline() {
    let message = |store: &str, load: &str| {
        format!(
            "shared d, f; thread {{ d.store(1); f.store(1, {store}); }} thread {{ a = f.load({load}); if a {{ b = d.load(); }} }}"
        )
    };
    assert_eq!(applying(&analyze_text(&message("rel", "acq"), "ps2")), ["DRF-Promise", "DRF-RA", "DRF-Lock"]);
    assert_eq!(applying(&analyze_text(&message("rel", "rlx"), "ps2")), ["DRF-Promise"]);
    assert_eq!(applying(&analyze("examples/models/counter.vch", "ps2")), ["DRF-Lock", "DRF-SC"]);
    let apart = "shared c[2]; thread { i = 1; c[i].store(1); } thread { a = c[0].load(); }";
    assert_eq!(applying(&analyze_text(apart, "ps2")).len(), 4);
}

#[test]
fn only_a_well_used_lock_is_a_lock() {
    let threads = [
        "ok = l.cas_weak(0, 1, acq, rlx); l.store(0, rel);",
        "old = l.cas(0, 1, acq); if !old { l.store(0, rel); }",
        "ok = l.cas_weak(0, 1); if ok { l.store(0, rel); }",
        "ok = l.cas_weak(0, 1, acq, rlx); if ok { l.store(0); }",
        "ok = l.cas_weak(0, 1, acq, rlx); ok = 1; if ok { l.store(0, rel); }",
    ];
    for thread in threads {
        let analysis = analyze_text(&format!("shared l; thread {{ {thread} }} thread {{ {thread} }}"), "ps2");
        assert!(!applying(&analysis).contains(&"DRF-SC"), "{thread}");
    }
}

#[test]
fn a_repair_is_the_weakest_that_the_model_needs() {
    let cases = [
        ("dekker", "tso", vec!["wr", "wr"]),
        ("dekker", "ps2", vec!["sc", "sc"]),
        ("message", "pso", vec!["flag.store(1, rel);"]),
        ("message", "ps2", vec!["flag.store(1, rel);", "seen = flag.load(acq);"]),
    ];
    for (name, model, expected) in cases {
        let analysis = analyze(&format!("examples/models/{name}.vch"), model);
        let changes = analysis["robustness"]["repair"]["changes"].as_array().unwrap().iter();
        let changes: Vec<_> =
            changes.map(|change| change["fence"].as_str().or(change["to"].as_str()).unwrap()).collect();
        assert_eq!(changes, expected, "{name} under {model}");
    }
    assert_eq!(analyze("examples/models/message.vch", "tso")["robustness"]["robust"], true);
}

#[test]
fn a_repaired_program_is_robust() {
    let mut repaired = 0;
    for model in [Model::Pso, Model::Rmo, Model::Ps2, Model::Vrc11, Model::PwtMca] {
        for program in seeds(20).map(|seed| generate(seed, &Shape::tiny())) {
            let robustness = analyze_text(&program.to_string(), model.name())["robustness"].take();
            let text = robustness["repair"]["program"].as_str();
            assert_eq!(text.is_some(), robustness["robust"] == false, "{model}: {robustness}\n{program}");
            if let Some(text) = text {
                assert!(includes(&explored(&program, Model::Sc), &explored(&text.parse().unwrap(), model)), "{text}");
                repaired += 1;
            }
        }
    }
    assert!(repaired > 0);
}
