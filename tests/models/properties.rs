//! How the models stand to each other, on generated programs.

use crate::{explored, includes, seeds};
use vouch::gate::{Shape, generate};
use vouch::ir::Ordering;
use vouch::{Limits, Model, Run};

fn small(model: Model) -> Shape {
    let mut shape = Shape::under(model);
    (shape.threads, shape.accesses, shape.locations) = (2..=3, 2..=3, 3);
    shape
}

fn unrolled(rounds: u32, reference: bool) -> Limits {
    let mut limits = Limits::default();
    (limits.unroll, limits.reference, limits.max_states) = (Some(rounds), reference, Some(20_000));
    limits
}

/// Checks that each model has the behaviours of the one before it, and that each also adds some.
fn assert_chain(models: &[Model], shape: &Shape, usual: u64) {
    let mut adds = vec![false; models.len() - 1];
    for seed in seeds(usual) {
        let program = generate(seed, shape);
        let runs: Vec<Run> =
            models.iter().map(|&model| vouch::run(&program, model, &unrolled(2, false)).unwrap()).collect();
        for (index, pair) in runs.windows(2).enumerate().filter(|(_, pair)| pair[1].is_complete()) {
            assert!(
                includes(&pair[1], &pair[0]),
                "{} lacks a behaviour of {}:\n{program}",
                models[index + 1],
                models[index]
            );
            adds[index] |= !includes(&pair[0], &pair[1]);
        }
    }
    assert!(adds.iter().all(|adds| *adds), "{models:?} are not all told apart: {adds:?}");
}

#[test]
fn sc_is_within_tso_is_within_pso_is_within_rmo() {
    assert_chain(&[Model::Sc, Model::Tso, Model::Pso, Model::Rmo], &small(Model::Tso), 120);
}

#[test]
fn rc11_is_within_pwt_c11() {
    assert_chain(&[Model::Rc11, Model::PwtC11], &small(Model::Rc11), 80);
}

#[test]
fn sc_is_within_both_multi_copy_atomic_pomsets() {
    let shape = small(Model::Rc11);
    assert_chain(&[Model::Sc, Model::PwtMca], &shape, 80);
    for program in seeds(80).map(|seed| generate(seed, &shape)).filter(|program| !program.has_loop()) {
        assert!(includes(&explored(&program, Model::PwtMca2), &explored(&program, Model::PwtMca)), "{program}");
    }
}

/// With every read acquiring and every write releasing, a cycle of program order and reads-from is one of happens-before.
#[test]
fn pwt_c11_is_rc11_where_nothing_is_relaxed() {
    let mut shape = small(Model::Rc11);
    (shape.orderings, shape.loops) = (vec![Ordering::Acq, Ordering::Rel, Ordering::Sc], false);
    for program in seeds(80).map(|seed| generate(seed, &shape)) {
        let (pomsets, graphs) = (explored(&program, Model::PwtC11), explored(&program, Model::Rc11));
        assert!(includes(&pomsets, &graphs) && includes(&graphs, &pomsets), "{program}");
    }
}

#[test]
fn the_reductions_lose_nothing() {
    let mut shape = Shape::tiny();
    (shape.loops, shape.arrays, shape.locations) = (true, true, 3);
    shape.orderings.push(Ordering::Sc);
    for model in [Model::Tso, Model::Pso, Model::Rmo] {
        for program in seeds(80).map(|seed| generate(seed, &shape)) {
            let [plain, reduced] =
                [true, false].map(|reference| vouch::run(&program, model, &unrolled(1, reference)).unwrap());
            assert!(!plain.is_complete() || includes(&plain, &reduced), "{model} gains a behaviour:\n{program}");
            assert!(!reduced.is_complete() || includes(&reduced, &plain), "{model} loses a behaviour:\n{program}");
        }
    }
}
