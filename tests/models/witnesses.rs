//! Traces: that they exist, what they show, and that replay checks them.

use crate::common::{Scratch, repository, vouch};
use crate::seeds;
use serde_json::{Value, json};
use vouch::gate::{Shape, generate};
use vouch::{Limits, Model, Options, Pair, Verdict};

/// The arguments that ask whether `file` has only SC behaviours under `model`.
fn against_sc<'a>(file: &'a str, model: &'a str) -> [&'a str; 7] {
    ["check", file, file, "--source-model", "sc", "--model", model]
}

fn witness(file: &str, model: &str) -> Value {
    let path = repository(file).display().to_string();
    vouch(&[&against_sc(&path, model)[..], &["--json"]].concat()).json()["witness"].take()
}

fn replay(witness: &Value) -> i32 {
    Scratch::new().write("w.json", witness.to_string()).vouch(&["replay", "w.json"]).code
}

#[test]
fn each_weak_behaviour_has_a_witness_that_replays() {
    let mut shape = Shape::under(Model::Tso);
    (shape.threads, shape.accesses) = (2..=2, 2..=4);
    for model in [Model::Tso, Model::Pso, Model::Rmo, Model::PwtC11, Model::PwtMca, Model::PwtMca2] {
        let (mut options, mut refuted) = (Options::under(model), 0);
        (options.source_model, options.limits.max_states) = (Some(Model::Sc), Some(20_000));
        for program in seeds(60).map(|seed| generate(seed, &shape)) {
            let pair = Pair::new(program.clone(), program.clone()).unwrap();
            let judgement = vouch::check(&pair, &options).unwrap_or_else(|why| panic!("{model}: {why}\n{program}"));
            if let Some(witness) = judgement.witness() {
                assert_eq!(
                    witness.replay(&Limits::default()).unwrap().verdict(),
                    Verdict::Refuted,
                    "{model}:\n{program}"
                );
                refuted += 1;
            }
        }
        assert!(refuted > 0, "{model} showed nothing weak");
    }
}

#[test]
fn a_trace_shows_the_buffers() {
    let output = vouch(&against_sc("examples/models/dekker.vch", "tso"));
    let buffered = output.stdout.lines().find(|line| line.contains("left.store(1)")).unwrap();
    assert!(buffered.contains("into its buffer") && buffered.ends_with("left = 1"), "{output:?}");
}

#[test]
fn a_trace_shows_the_predictions() {
    let output = vouch(&against_sc("tests/models/programs/thin-air-branches.vch", "rmo"));
    assert!(output.code == 1 && output.stdout.contains("predicts the result 1"), "{output:?}");
}

#[test]
fn a_run_of_pso_is_no_run_of_tso() {
    let mut witness = witness("examples/models/message.vch", "pso");
    assert_eq!(replay(&witness), 0);
    witness["model"] = json!("tso");
    assert_eq!(replay(&witness), 2);
}

#[test]
fn a_pomset_lists_exactly_its_semantic_dependencies() {
    for model in ["pwt-c11", "pwt-mca", "pwt-mca2"] {
        let witness = witness("examples/models/false-dependency.vch", model);
        let listed: Vec<&Value> = witness["trace"].as_array().unwrap().iter().map(|step| &step["depends_on"]).collect();
        assert_eq!(listed, [&Value::Null, &Value::Null, &Value::Null, &json!([3])]);
        assert_eq!(replay(&witness), 0);
        let changes = [
            ("/trace/3/depends_on", json!([])),
            ("/trace/3/depends_on", json!([99])),
            ("/trace/0/event/from", json!("initial")),
            ("/trace/1/event/placement", json!({"after": {"step": 2}})),
            ("/trace/1/event/value", json!(2)),
            ("/trace/1/thread", json!(7)),
        ];
        for (pointer, value) in changes {
            let mut changed = witness.clone();
            *changed.pointer_mut(pointer).unwrap() = value;
            assert_eq!(replay(&changed), 2, "{model} accepts a change to {pointer}");
        }
        let mut cyclic = witness.clone();
        cyclic["trace"][1]["depends_on"] = json!([1]);
        assert_eq!(replay(&cyclic), 2);
    }
}
