//! Seeded properties of the models and of the reduced search.

use crate::programs::{dense, seeds, tiny};
use rayon::prelude::*;
use vouch::gate::{Shape, generate};
use vouch::ir::{Op, Ordering};
use vouch::{Behaviour, Limits, Model, Program, Run, run};

fn explore(program: &Program, model: Model) -> Run {
    let found = run(program, model, &Limits::default()).unwrap();
    assert!(found.is_complete(), "{model}: {found}\n{program}");
    found
}

fn uncovered<'r>(narrow: &'r Run, wide: &Run) -> Option<&'r Behaviour> {
    narrow.behaviours().iter().find(|behaviour| !wide.behaviours().iter().any(|ours| ours.covers(behaviour)))
}

fn assert_within(program: &Program, narrow: Model, wide: Model) {
    let extra = uncovered(&explore(program, narrow), &explore(program, wide)).cloned();
    assert_eq!(extra, None, "{narrow} has more than {wide}:\n{program}");
}

/// Compares the two searches wherever the reference is quick, which must be on most programs.
fn assert_reference_agrees(model: Model, count: u64, program: impl Fn(u64) -> Program + Sync) {
    let mut limits = Limits::default();
    (limits.reference, limits.max_states) = (true, Some(4000));
    let agrees = |seed: &u64| {
        let program = program(*seed);
        let (reference, fast) =
            (run(&program, model, &limits).unwrap(), run(&program, model, &Limits::default()).unwrap());
        if fast.is_complete() {
            assert_eq!(
                uncovered(&reference, &fast),
                None,
                "seed {seed}: the fast search loses this under {model}:\n{program}"
            );
        }
        if reference.is_complete() {
            assert!(fast.is_complete(), "seed {seed}: {fast}\n{program}");
            assert_eq!(
                uncovered(&fast, &reference),
                None,
                "seed {seed}: the fast search invents this under {model}:\n{program}"
            );
            // Which runs finish beside undefined behaviour is of no account, since that covers them.
            assert!(
                fast.is_undefined() || fast.behaviours() == reference.behaviours(),
                "seed {seed} under {model}:\n{program}"
            );
        }
        reference.is_complete()
    };
    let compared = seeds(count).into_par_iter().filter(agrees).count();
    println!("{model}: {compared} of {} compared in full", seeds(count).count());
    assert!(3 * compared >= 2 * seeds(count).count(), "{model}: only {compared} programs were compared");
}

#[test]
fn the_fast_search_agrees_with_the_reference_under_ps2() {
    assert_reference_agrees(Model::Ps2, 100, tiny);
}

#[test]
fn the_fast_search_agrees_with_the_reference_under_ps1() {
    assert_reference_agrees(Model::Ps1, 100, tiny);
}

#[test]
fn the_fast_search_agrees_with_the_reference_under_psir() {
    assert_reference_agrees(
        Model::Psir,
        200,
        |seed| if seed % 3 == 0 { tiny(seed) } else { mostly_non_atomic(tiny(seed)) },
    );
}

#[test]
fn the_fast_search_agrees_with_the_reference_without_promises() {
    for model in [Model::Sc, Model::Pf, Model::Ra, Model::Vrc11, Model::Rc11] {
        let shape = Shape::under(model);
        assert_reference_agrees(
            model,
            100,
            |seed| if seed % 3 == 0 { dense(seed, 3, 3) } else { generate(seed, &shape) },
        );
    }
}

/// Every other relaxed load and store made non-atomic.
fn mostly_non_atomic(mut program: Program) -> Program {
    for (number, thread) in program.threads.iter_mut().enumerate() {
        for inst in &mut thread.code {
            match &mut inst.op {
                Op::Load { order, address, .. } | Op::Store { order, address, .. }
                    if *order == Ordering::Rlx && address.var.0 % 2 <= number % 2 =>
                {
                    *order = Ordering::Na;
                }
                _ => {}
            }
        }
    }
    program
}

#[test]
fn sc_is_within_pf_which_is_within_ps1_and_ps2() {
    seeds(200).into_par_iter().for_each(|seed| {
        let program = if seed % 4 == 0 { generate(seed, &Shape::default()) } else { tiny(seed) };
        assert_within(&program, Model::Sc, Model::Ra);
        assert_within(&program, Model::Ra, Model::Pf);
        assert_within(&program, Model::Pf, Model::Ps1);
        assert_within(&program, Model::Ps1, Model::Ps2);
    });
}

/// By the reference, since the fast search for PS-IR takes this theorem for granted.
#[test]
fn psir_refines_vrc11() {
    let mut limits = Limits::default();
    (limits.reference, limits.max_states) = (true, Some(4000));
    let race_free = |seed: &u64| {
        let mut shape = Shape::tiny();
        (shape.orderings, shape.locations) = (vec![Ordering::Na, Ordering::Acq, Ordering::Rel], 3);
        let program = if seed.is_multiple_of(2) { generate(*seed, &shape) } else { tiny(*seed) };
        let (psir, vrc11) = (run(&program, Model::Psir, &limits).unwrap(), explore(&program, Model::Vrc11));
        assert_eq!(uncovered(&psir, &vrc11), None, "\n{program}");
        !vrc11.is_undefined() && program.has_access(Ordering::Na)
    };
    assert!(
        seeds(300).into_par_iter().filter(race_free).count() >= 10,
        "too few programs use non-atomics without a race"
    );
}

#[test]
fn pf_equals_ps2_with_only_release_and_acquire() {
    let mut shape = Shape::tiny();
    shape.orderings = vec![Ordering::Acq, Ordering::Rel];
    let mut reference = Limits::default();
    reference.reference = true;
    seeds(150).into_par_iter().for_each(|seed| {
        let program = generate(seed, &shape);
        let pf = explore(&program, Model::Pf);
        assert_eq!(pf.behaviours(), explore(&program, Model::Ps2).behaviours(), "\n{program}");
        assert_eq!(pf.behaviours(), run(&program, Model::Ps2, &reference).unwrap().behaviours(), "\n{program}");
    });
}

#[test]
fn a_fair_share_of_the_programs_need_a_promise() {
    let needs_promise =
        |program: &Program| uncovered(&explore(program, Model::Ps2), &explore(program, Model::Pf)).is_some();
    let needing: Vec<Program> = (0..400).into_par_iter().map(tiny).filter(needs_promise).collect();
    let with = |wanted: fn(&Op) -> bool| needing.iter().filter(|program| program.ops().any(wanted)).count();
    let (rmws, branches) = (with(|op| op.reads() && op.writes()), with(|op| matches!(op, Op::JumpUnless { .. })));
    println!("of 400, {} need a promise; {rmws} of those have an RMW and {branches} a branch", needing.len());
    assert!(
        needing.len() >= 60 && rmws >= 30 && branches >= 30,
        "{} need a promise, {rmws} with RMWs, {branches} with branches",
        needing.len()
    );
}

#[test]
fn printing_then_parsing_is_the_identity() {
    for seed in seeds(1000) {
        let program = if seed % 2 == 0 { generate(seed, &Shape::under(Model::Rc11)) } else { dense(seed, 3, 5) };
        assert_eq!(program.to_string().parse::<Program>().as_ref(), Ok(&program), "\n{program}");
    }
}

#[test]
fn the_result_does_not_depend_on_the_number_of_threads() {
    let writers =
        (1..=4).map(|n| format!("thread {{ x.store({n}); a = x.load(); do {{ b = y.fetch_add(1); }} while b < 2; }}"));
    let program: Program =
        format!("shared x, y; observe 0:a, 1:a, 2:a, 3:b; {}", writers.collect::<String>()).parse().unwrap();
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| explore(&program, Model::Pf).behaviours().to_vec())
    };
    let alone = on(1);
    assert!(alone.len() > 100);
    assert_eq!(alone, on(4));
}
