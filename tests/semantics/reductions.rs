//! Each reduction alone: switching it off changes no behaviour, on programs where it does something.

use crate::aimed::{self, assertions, dead_values, fences, idle_rounds, non_atomics, private_locations};
use crate::aimed::{reservations, third_thread, value_cycles};
use crate::programs::seeds;
use crate::{asserting, locks};
use rayon::prelude::*;
use vouch_base::Limits;
use vouch_ir::{Model, Program};
use vouch_semantics::explore::{Exploration, Reductions, explore_with};
use vouch_semantics::model::Behaviour;

type Generator = fn(u64) -> Program;

/// Enough for the slower side on most programs, and quick on the rest.
const STATES: usize = 3000;

/// These would answer for most small programs, whatever the other reductions did.
const SHORTCUTS: Reductions = Reductions::RELAXED_EXECUTIONS.union(Reductions::TRIALS);

const WITH_VIEWS: [Model; 4] = [Model::Pf, Model::Vrc11, Model::Psir, Model::Ps2];

pub fn explore(program: &Program, model: Model, reductions: Reductions, reference: bool) -> Exploration {
    let limits =
        Limits::default().with(|it| (it.max_states, it.unroll, it.reference) = (Some(STATES), Some(3), reference));
    explore_with(program, model, &limits, reductions).unwrap()
}

/// A search that is complete has all that the other has. Gives whether that says anything about `fast`.
#[track_caller]
fn agree(fast: &Exploration, slow: &Exploration, what: &str) -> bool {
    for (ours, theirs, fault) in [(fast, slow, "loses"), (slow, fast, "invents")] {
        let missing = ours.complete().and_then(|ours| theirs.behaviours().iter().find(|wanted| ours.lacks(wanted)));
        assert_eq!(missing, None, "the faster search {fault} this: {what}");
    }
    fast.complete().is_some() && slow.bounds().are_orderly()
}

/// Holds the searches with and without `reduction` against each other, where those in `masking`, which would do
/// its work for it, are off, as the shortcuts are. It must make a difference to the work on `percent` of the
/// programs.
fn assert_alone(reduction: Reductions, masking: Reductions, cases: &[(Model, Generator)], percent: usize) {
    for &(model, generator) in cases {
        let fires = |&seed: &u64| {
            let (program, others) = (generator(seed), Reductions::all() - masking - (SHORTCUTS - reduction));
            let [with, without] = [others, others - reduction].map(|used| explore(&program, model, used, false));
            agree(&with, &without, &format!("{reduction:?} under {model}, seed {seed}\n{program}"))
                && (with.states, with.solo_states) != (without.states, without.solo_states)
        };
        let (fired, tried) = (seeds(24).into_par_iter().filter(fires).count(), seeds(24).count());
        println!("{reduction:?} under {model} fired on {fired} of {tried}");
        assert!(100 * fired >= percent * tried, "{reduction:?} under {model} fired on only {fired} of {tried}");
    }
}

/// The same, both in the search of the whole machine and in that of one candidate execution.
fn assert_alone_in_both(reduction: Reductions, cases: &[(Model, Generator)], percent: usize) {
    assert_alone(reduction, Reductions::CANDIDATES, cases, percent);
    assert_alone(reduction, Reductions::empty(), cases, 0);
}

#[test]
fn commuting_steps() {
    let promising: [(Model, Generator); 4] =
        [(Model::Ps2, third_thread), (Model::Ps2, reservations), (Model::Ps2, assertions), (Model::Psir, non_atomics)];
    assert_alone_in_both(Reductions::COMMUTING_STEPS, &promising, 50);
    let others =
        [Model::Sc, Model::Tso, Model::Rmo, Model::Vrc11, Model::Rc11].map(|model| (model, fences as Generator));
    assert_alone(Reductions::COMMUTING_STEPS, Reductions::RC11_AS_VIEWS, &others, 50);
}

#[test]
fn forced_steps() {
    assert_alone_in_both(Reductions::FORCED_STEPS, &[(Model::Pf, dead_values), (Model::Ps2, third_thread)], 30);
    let racy: [(Model, Generator); 3] =
        [(Model::Vrc11, idle_rounds), (Model::Psir, non_atomics), (Model::Vrc11, fences)];
    assert_alone(Reductions::FORCED_STEPS, Reductions::empty(), &racy, 30);
}

#[test]
fn dead_messages() {
    let cases = WITH_VIEWS.map(|model| (model, dead_values as Generator));
    assert_alone(Reductions::DEAD_MESSAGES, Reductions::CANDIDATES, &cases, 40);
}

#[test]
fn unused_loads() {
    let cases = WITH_VIEWS.map(|model| (model, aimed::unused_loads as Generator));
    assert_alone(Reductions::UNUSED_LOADS, Reductions::empty(), &cases, 25);
}

#[test]
fn taken_places() {
    let cases = WITH_VIEWS.map(|model| (model, aimed::contended_updates as Generator));
    assert_alone(Reductions::TAKEN_PLACES, Reductions::empty(), &cases, 30);
}

/// Each of these loses a behaviour if one side condition of the two reductions above is left out.
#[test]
fn unused_loads_and_taken_places_are_left_alone_where_a_view_matters() {
    let programs = [
        // The oldest message has a view to acquire, and a later one has none.
        "thread { d.store(1); x.store(1, rel); } thread { a = x.load(); x.load(acq); b = d.load(); }
         thread { x.store(2); }",
        // The load races only if it waits.
        "thread { x.load(na); a = d.load(); b = d.load(); } thread { x.store(1); }",
        // The view is released before the update.
        "thread { x.fetch_add(1); d.store(1); } thread { r = d.load(); y.store(r, rel); x.fetch_add(1); }
         thread { a = y.load(acq); b = x.load(); }",
        // The store races with the message that it must go past.
        "thread { x.fetch_add(1); d.store(1); } thread { a = d.load(); if a { x.store(2, na); } b = d.load(); }",
    ];
    for (threads, model) in itertools::iproduct!(programs, WITH_VIEWS) {
        let program: Program = format!("shared d, x, y; observe a, b; {threads}").parse().unwrap();
        let reductions = Reductions::all() - SHORTCUTS;
        let without = reductions - Reductions::UNUSED_LOADS - Reductions::TAKEN_PLACES;
        let [fast, slow] = [reductions, without].map(|used| explore(&program, model, used, false));
        assert!(agree(&fast, &slow, &format!("{model}\n{program}")));
    }
}

#[test]
fn dead_messages_in_certifications() {
    let cases: [(Model, Generator); 3] = [(Model::Ps2, reservations), (Model::Ps2, fences), (Model::Psir, non_atomics)];
    assert_alone_in_both(Reductions::DEAD_IN_CERTIFICATIONS, &cases, 20);
}

#[test]
fn acyclic_programs() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, aimed::one_way), (Model::Ps1, aimed::one_way)];
    assert_alone(Reductions::ACYCLIC_PROGRAMS, Reductions::CANDIDATES, &cases, 30);
}

#[test]
fn promises_to_private_locations() {
    assert_alone_in_both(Reductions::PRIVATE_LOCATIONS, &[(Model::Ps2, private_locations)], 50);
    assert_alone(Reductions::PRIVATE_LOCATIONS, Reductions::empty(), &[(Model::Psir, non_atomics)], 0);
    // It must not apply under ps1, and these programs are where that would show.
    assert_alone_in_both(Reductions::PRIVATE_LOCATIONS, &[(Model::Ps1, private_locations)], 0);
}

#[test]
fn late_promises() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, third_thread), (Model::Ps2, reservations)];
    assert_alone_in_both(Reductions::LATE_PROMISES, &cases, 10);
}

#[test]
fn promise_shapes() {
    let cases: [(Model, Generator); 3] = [(Model::Ps2, reservations), (Model::Ps2, fences), (Model::Ps1, third_thread)];
    assert_alone_in_both(Reductions::PROMISE_SHAPES, &cases, 30);
}

#[test]
fn minimal_reservations() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, reservations), (Model::Psir, non_atomics)];
    assert_alone_in_both(Reductions::MINIMAL_RESERVATIONS, &cases, 25);
}

#[test]
fn candidate_executions() {
    let generators: [Generator; 5] = [private_locations, reservations, third_thread, value_cycles, fences];
    assert_alone(Reductions::CANDIDATES, Reductions::empty(), &generators.map(|aimed| (Model::Ps2, aimed)), 40);
    assert_alone(Reductions::CANDIDATES, Reductions::empty(), &[(Model::Ps1, private_locations)], 40);
    assert_alone(Reductions::CANDIDATES, Reductions::empty(), &[(Model::Ps2, assertions)], 25);
}

#[test]
fn failing_candidates() {
    let generators: [Generator; 5] = [
        asserting::by_abandoning,
        asserting::after_prints,
        asserting::by_stranding,
        asserting::by_promising,
        asserting::hardly,
    ];
    assert_alone(Reductions::FAILING_CANDIDATES, Reductions::empty(), &generators.map(|aimed| (Model::Ps2, aimed)), 20);
    assert_alone(Reductions::FAILING_CANDIDATES, Reductions::empty(), &[(Model::Ps1, asserting::by_abandoning)], 20);
}

#[test]
fn unrolled_loops() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, aimed::loops_on_cycles), (Model::Ps1, aimed::loops_on_cycles)];
    assert_alone(Reductions::UNROLLED_LOOPS, Reductions::empty(), &cases, 30);
}

#[test]
fn failed_swaps() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, locks::on_cycles), (Model::Ps2, locks::asserting_exclusion)];
    assert_alone(Reductions::FAILED_SWAPS, Reductions::empty(), &cases, 25);
}

#[test]
fn acquired_caps() {
    assert_alone_in_both(Reductions::ACQUIRED_CAPS, &[(Model::Ps2, locks::trying)], 25);
    assert_alone_in_both(Reductions::ACQUIRED_CAPS, &[(Model::Ps2, asserting::by_stranding)], 0);
}

#[test]
fn constant_promises() {
    assert_alone(Reductions::CONSTANT_PROMISES, Reductions::empty(), &[(Model::Ps2, locks::trying)], 25);
    assert_alone(Reductions::CONSTANT_PROMISES, Reductions::empty(), &[(Model::Ps2, asserting::by_abandoning)], 0);
}

#[test]
fn certifiable_promises() {
    let cases = [Model::Ps2, Model::Ps1].map(|model| (model, asserting::on_two_promises as Generator));
    assert_alone(Reductions::CERTIFIABLE_PROMISES, Reductions::empty(), &cases, 20);
    let others: [(Model, Generator); 2] =
        [(Model::Ps2, asserting::by_abandoning), (Model::Ps2, asserting::by_stranding)];
    assert_alone(Reductions::CERTIFIABLE_PROMISES, Reductions::empty(), &others, 0);
}

#[test]
fn trials_of_the_whole_machine() {
    assert_alone(Reductions::TRIALS, Reductions::empty(), &[(Model::Ps2, aimed::few_states)], 25);
}

#[test]
fn relaxed_executions() {
    let cases: [(Model, Generator); 3] =
        [(Model::Pf, aimed::unsynchronised), (Model::Pf, aimed::crowded), (Model::Ps2, aimed::unsynchronised)];
    assert_alone(Reductions::RELAXED_EXECUTIONS, Reductions::empty(), &cases, 25);
}

#[test]
fn acyclic_candidates() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, fences), (Model::Ps2, aimed::synchronised)];
    assert_alone(Reductions::ACYCLIC_CANDIDATES, Reductions::empty(), &cases, 10);
}

#[test]
fn grounded_values() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, aimed::guarded_cycles), (Model::Ps2, aimed::crowded)];
    assert_alone(Reductions::GROUNDED_VALUES, Reductions::empty(), &cases, 10);
}

#[test]
fn feasible_arrangements() {
    let generators: [Generator; 3] = [aimed::guarded_cycles, aimed::crowded, aimed::loops_on_cycles];
    assert_alone(
        Reductions::FEASIBLE_ARRANGEMENTS,
        Reductions::empty(),
        &generators.map(|aimed| (Model::Ps2, aimed)),
        10,
    );
}

#[test]
fn synchronised_candidates() {
    let cases: [(Model, Generator); 3] =
        [(Model::Ps2, aimed::released_cycles), (Model::Ps1, aimed::released_cycles), (Model::Ps2, aimed::synchronised)];
    assert_alone(Reductions::SYNCHRONISED_CANDIDATES, Reductions::empty(), &cases, 25);
}

/// Each has a cycle that would be ruled out if a plain access did all that a relaxed one does.
#[test]
fn plain_accesses_do_not_synchronise_candidates() {
    let programs = [
        "thread { a = x.load(); y.store(1, rel); } thread { b = y.load(na); fence(acq); x.store(1); }",
        "thread { a = x.load(); fence(rel); y.store(1, na); } thread { b = y.load(acq); x.store(b); }",
        "thread { a = x.load(); b = d.load(na); c = d.load(na); y.store(1); }
         thread { e = y.load(acq); x.store(e, rel); } thread { d.store(1); } observe c;",
    ];
    for threads in programs {
        let program: Program = format!("shared d, x, y; observe a, b; {threads}").parse().unwrap();
        let reductions = Reductions::all() - SHORTCUTS;
        let without = reductions - Reductions::SYNCHRONISED_CANDIDATES;
        let [fast, slow] = [reductions, without].map(|used| explore(&program, Model::Ps2, used, false));
        assert!(agree(&fast, &slow, threads));
    }
}

#[test]
fn linear_cycles() {
    let cases: [(Model, Generator); 2] = [(Model::Ps2, value_cycles), (Model::Ps2, aimed::crowded)];
    assert_alone(Reductions::LINEAR_CYCLES, Reductions::empty(), &cases, 10);
}

#[test]
fn growing_cycles() {
    assert_alone(Reductions::GROWING_CYCLES, Reductions::empty(), &[(Model::Ps2, aimed::cycles_of_sums)], 20);
}

/// The outcome needs a cycle on which 1 is added, and then taken away by a number that is negative or wraps.
#[test]
fn a_cycle_of_sums_need_not_grow() {
    let most = i64::MAX;
    let cycles = [
        ("x, y, z", "x.store(b + -1);".to_owned()),
        ("x, y, z = -1", "c = z.load(); x.store(b + c);".to_owned()),
        ("x, y, z", "z.store(0 - 1); c = z.load(); x.store(b + c);".to_owned()),
        ("x, y, z", format!("x.store(b + {most} + {most} + 1);")),
        ("x: i8, y, z", "x.store(b + 255);".to_owned()),
    ];
    for (shared, second) in cycles {
        let threads = format!("thread {{ a = x.swap(5); y.store(a + 1); }} thread {{ b = y.load(); {second} }}");
        let program = format!("shared {shared}; {threads} observe a, b, x;").parse().unwrap();
        let found = explore(&program, Model::Ps2, Reductions::all() - SHORTCUTS, false);
        assert!(
            found.covers(&Behaviour::Finished { prints: Vec::new(), state: [0, 1, 5].map(Into::into).into() }),
            "{program}"
        );
    }
}

#[test]
fn idle_rounds_of_loops() {
    assert_alone(Reductions::IDLE_ROUNDS, Reductions::RC11_AS_VIEWS, &[(Model::Rc11, idle_rounds)], 50);
    assert_alone(Reductions::IDLE_ROUNDS, Reductions::empty(), &[(Model::Rmo, idle_rounds)], 20);
}

#[test]
fn one_model_searched_as_another() {
    assert_alone(Reductions::RC11_AS_VIEWS, Reductions::empty(), &[(Model::Rc11, third_thread)], 40);
    assert_alone(Reductions::PSIR_AS_VRC11, Reductions::empty(), &[(Model::Psir, aimed::race_free)], 25);
}

#[test]
fn predictions() {
    assert_alone(Reductions::OVERTAKEN_READS, Reductions::empty(), &[(Model::Rmo, fences)], 30);
    assert_alone(Reductions::LIVE_PREDICTIONS, Reductions::empty(), &[(Model::Rmo, third_thread)], 30);
}

/// All the reductions together, and all but the candidates, against the plain rules and the naive certifier.
#[test]
fn the_reference_agrees_on_the_aimed_programs() {
    let ps2: [Generator; 7] =
        [private_locations, reservations, dead_values, third_thread, value_cycles, fences, assertions];
    let others: [(Model, Generator); 11] = [
        (Model::Ps2, locks::trying),
        (Model::Ps2, asserting::by_stranding),
        (Model::Ps2, asserting::by_abandoning),
        (Model::Psir, aimed::diverging_non_atomics),
        (Model::Vrc11, aimed::unused_loads),
        (Model::Pf, aimed::contended_updates),
        (Model::Ps1, private_locations),
        (Model::Ps1, fences),
        (Model::Psir, non_atomics),
        (Model::Vrc11, idle_rounds),
        (Model::Rc11, idle_rounds),
    ];
    let cases: Vec<(Model, Generator)> = ps2.map(|aimed| (Model::Ps2, aimed)).into_iter().chain(others).collect();
    let is_compared = |&(seed, (model, generator)): &(u64, (Model, Generator))| {
        let program = generator(seed);
        let (reference, what) =
            (explore(&program, model, Reductions::all(), true), format!("{model}, seed {seed}\n{program}"));
        [Reductions::all() - Reductions::TRIALS, Reductions::all() - Reductions::CANDIDATES]
            .map(|used| agree(&explore(&program, model, used, false), &reference, &what))[0]
    };
    let trials: Vec<_> = itertools::iproduct!(seeds(4), cases).collect();
    let compared = trials.par_iter().copied().filter(is_compared).count();
    println!("{compared} of {} compared in full", trials.len());
    assert!(2 * compared >= trials.len(), "only {compared} of {} programs were compared in full", trials.len());
}
