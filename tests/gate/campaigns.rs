//! Campaigns pass the built-in passes and catch the wrong ones.

use super::wrong_passes;
use std::time::Duration;
use vouch::gate::{Campaign, Conclusion, FailureKind};
use vouch::passes::Pass;
use vouch::{Model, Options, Program, Verdict, check};

#[test]
fn every_built_in_pass_survives() {
    for model in [Model::Ps2, Model::Psir, Model::Vrc11, Model::Sc] {
        for &pass in Pass::ALL {
            let mut campaign = Campaign::under(model);
            campaign.count = 120;
            let report = campaign.run(move |program| pass.apply(program, model)).unwrap();
            assert_eq!(report.conclusion(), Conclusion::Passed, "{pass}: {report}");
        }
    }
}

#[test]
fn every_wrong_pass_is_caught_and_shrunk() {
    for &(name, model, pass) in wrong_passes::ALL {
        let report = Campaign::under(model).run(pass).unwrap();
        let [failure] = &report.failures[..] else { panic!("{name}: {report}") };
        assert!(
            failure.kind == FailureKind::Refuted && failure.accesses <= 8 && failure.witness.is_some(),
            "{name}: {report}"
        );
        let pair = failure.counterexample.as_ref().unwrap().parse().unwrap();
        assert_eq!(check(&pair, &Options::under(model)).unwrap().verdict(), Verdict::Refuted, "{name}");
    }
}

#[test]
fn a_function_that_panics_hangs_or_builds_nonsense_is_reported_as_that() {
    let mut campaign = Campaign::default();
    let crashed =
        campaign.run(|program| if program.has_loop() { panic!("no loops, please") } else { program.clone() }).unwrap();
    let failure = &crashed.failures[0];
    assert!(failure.kind == FailureKind::Crashed && failure.detail.contains("no loops, please"), "{crashed}");
    assert!(failure.accesses == 0 && failure.input.parse::<Program>().unwrap().has_loop(), "{crashed}");

    let nonsense = campaign.run(|program| Program::new(Vec::new(), program.threads.clone())).unwrap();
    assert_eq!((nonsense.failures[0].kind, nonsense.failures[0].accesses), (FailureKind::Nonsense, 1));

    campaign.pass_timeout = Duration::from_millis(100);
    let hung = campaign
        .run(|_| {
            loop {
                std::thread::park()
            }
        })
        .unwrap();
    assert_eq!(hung.failures[0].kind, FailureKind::Hung);
}

#[test]
#[should_panic(expected = "changed no program")]
fn a_pass_that_changes_nothing_does_not_pass() {
    vouch::gate::assert_sound(Model::Ps2, Program::clone);
}
