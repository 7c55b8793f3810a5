//! The papers' examples, and the corners of each model.

use crate::common::{Scratch, expectations, vouch};

#[test]
fn each_program_has_its_expected_answer() {
    let mut wrong = Vec::new();
    for expected in expectations("tests/models/programs") {
        let run = vouch(&["run", &expected.path, "--model", &expected.model, "--json"]).json();
        let answer = match (&run["complete"], &run["undefined"], &run["exists"]) {
            (complete, ..) if *complete != true => "incomplete",
            (_, undefined, _) if *undefined == true => "undefined",
            (.., exists) if *exists == true => "allowed",
            _ => "forbidden",
        };
        wrong.extend((answer != expected.answer).then(|| format!("{expected:?} is {answer}")));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_value_out_of_thin_air_is_shown_under_rmo_and_named_as_a_bound() {
    let output = vouch(&["run", "tests/cases/run/oota.vch", "--model", "rmo", "--json"]);
    assert_eq!((output.code, &output.json()["exists"]), (3, &true.into()));
    assert!(output.stdout.contains("out of thin air"), "{output:?}");
}

#[test]
fn pomsets_name_the_bound_on_a_loop() {
    for (flags, bound) in [(&[][..], "--unroll 2"), (&["--unroll", "1"], "--unroll 1")] {
        let output = vouch(&[&["run", "tests/cases/run/spin-mp.vch", "--model", "pwt-c11"], flags].concat());
        assert!(output.code == 3 && output.stdout.contains(bound), "{output:?}");
    }
}

#[test]
fn pomsets_do_not_judge_undef() {
    let scratch = Scratch::new();
    let output =
        scratch.write("p.vch", "shared x; thread { x.store(undef()); }").vouch(&["run", "p.vch", "--model", "pwt-mca"]);
    assert!(output.code == 3 && output.stdout.contains("undef"), "{output:?}");
}
