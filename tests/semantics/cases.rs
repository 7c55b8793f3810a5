//! The expected answers in tests/cases/run and tests/cases/check.

use crate::common::expectations;
use vouch::{Limits, Model, Options, Source, check, run};

#[test]
fn each_program_has_its_expected_outcomes() {
    for case in expectations("tests/cases/run") {
        let program = Source::read(&case.path).unwrap().program().unwrap();
        let found = run(&program, case.model.parse::<Model>().unwrap(), &Limits::default()).unwrap();
        let answer = match (found.is_undefined(), found.exists()) {
            (true, _) => "undefined",
            (false, Some(true)) => "allowed",
            _ => "forbidden",
        };
        assert!(found.is_complete() && answer == case.answer, "{case:?}: {found}");
    }
}

#[test]
fn each_pair_has_its_expected_verdict() {
    for case in expectations("tests/cases/check") {
        let pair = Source::read(&case.path).unwrap().pair().unwrap();
        let judgement = check(&pair, &Options::under(case.model.parse().unwrap())).unwrap();
        assert_eq!(judgement.verdict().to_string(), case.answer, "{case:?}: {judgement}");
    }
}
