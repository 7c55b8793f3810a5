//! Write buffers, speculation, pomsets, and the guarantees of `vouch analyze`.

mod analyze;
#[path = "../common/mod.rs"]
mod common;
mod programs;
mod properties;
mod witnesses;

use vouch::{Limits, Model, Program, Run};

/// The behaviours of a program that must be explored completely.
fn explored(program: &Program, model: Model) -> Run {
    let run = vouch::run(program, model, &Limits::default()).unwrap();
    assert!(run.is_complete(), "{model} hit {:?} on\n{program}", run.bounds().collect::<Vec<_>>());
    run
}

/// Whether `weak` justifies each behaviour of `strong`.
fn includes(weak: &Run, strong: &Run) -> bool {
    strong.behaviours().iter().all(|wanted| weak.behaviours().iter().any(|found| found.covers(wanted)))
}

/// How many programs a property is tried on: `usual`, unless `VOUCH_SEEDS` says otherwise.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("VOUCH_SEEDS").map_or(usual, |count| count.parse().unwrap())
}
