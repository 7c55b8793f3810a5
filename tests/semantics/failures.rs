//! Undefined behaviour that only a promise leads to, with that promise still open.

use crate::reductions::explore;
use vouch_base::{Bound, Limits};
use vouch_ir::{Model, Program};
use vouch_semantics::explore::{Exploration, Reductions, engine};
use vouch_semantics::model::Behaviour;

fn program(threads: &str) -> Program {
    format!("shared d, x, y, z; {threads}").parse().unwrap()
}

/// The search as it is, by candidates alone, and by the whole machine alone.
fn each_search(program: &Program, model: Model) -> [Exploration; 3] {
    [Reductions::empty(), Reductions::TRIALS, Reductions::CANDIDATES]
        .map(|off| explore(program, model, Reductions::all() - off, false))
}

#[track_caller]
fn assert_fails_by_promising(threads: &str, model: Model) {
    let program = program(threads);
    assert!(!explore(&program, Model::Pf, Reductions::all(), false).has_undefined(), "{threads}");
    for (number, found) in each_search(&program, model).iter().enumerate() {
        assert!(found.has_undefined() && found.fault.is_some(), "search {number} under {model}: {threads}");
    }
    assert_has_failing_run(&program, model);
}

#[track_caller]
fn assert_has_failing_run(program: &Program, model: Model) {
    let (limits, undefined) = (Limits::default(), Behaviour::Undefined { prints: Vec::new() });
    let engine = engine(program, model, &limits).unwrap();
    let run = engine.trace(program, &undefined, &limits).unwrap().unwrap();
    engine.replay(program, &run, &undefined, &limits).unwrap();
}

#[test]
fn a_thread_can_fail_on_what_its_abandoned_promise_led_to() {
    let programs = [
        // The promised write is on the other branch.
        "thread { r = choose(0, 1); if r { x.store(1); } else { s = z.load(); assert(s == 0); } }
         thread { a = x.load(); z.store(a); }",
        // It is made, with another value.
        "thread { r = y.load(); x.store(1 - r); s = z.load(); assert(s == 0 || r == 0); }
         thread { a = x.load(); z.store(a); } thread { y.store(1); }",
        // It is the next instruction, and is made as a second message, below the promise.
        "thread { x.store(1); r = x.load(); s = z.load(); assert(r != 2 || s != 1); }
         thread { x.store(2); a = x.load(); z.store(a); }",
        // Two promises to one location are left open, and the failure is a division.
        "thread { r = choose(0, 1); if r { x.store(1); x.store(2); } else { s = z.load(); s = 1 / (1 - s); } }
         thread { a = x.load(); b = x.load(); z.store(a == 1 && b == 2); }",
        // The failure is an index.
        "shared cells[1];
         thread { r = choose(0, 1); if r { x.store(1); } else { s = z.load(); cells[s].store(1); } }
         thread { a = x.load(); z.store(a); }",
        // The other thread never finishes.
        "thread { r = y.load(); assert(r == 0); x.store(1); }
         thread { a = x.load(); y.store(a); do { b = d.load(); } while b == 0; }",
    ];
    for (threads, model) in itertools::iproduct!(programs, [Model::Ps2, Model::Ps1]) {
        assert_fails_by_promising(threads, model);
    }
}

#[test]
fn so_it_can_under_psir_by_an_assertion_or_a_race() {
    let programs = [
        "thread { r = choose(0, 1); if r { x.store(1, na); } else { s = z.load(); assert(s == 0); } }
         thread { a = x.load(na); if a { z.store(1); } }",
        "thread { r = choose(0, 1); if r { x.store(1, na); } else { y.store(1, na); } }
         thread { a = x.load(na); if a { y.store(2, na); } }",
    ];
    programs.into_iter().for_each(|threads| assert_fails_by_promising(threads, Model::Psir));
}

#[test]
fn a_failure_follows_only_the_prints_that_it_needs() {
    let program = program(
        "thread { r = choose(0, 1); if r { x.store(1); } else { s = z.load(); assert(s == 0); } }
         thread { a = x.load(); print(a); z.store(a); print(7); }",
    );
    let undefined = Behaviour::Undefined { prints: vec![1.into()] };
    for found in each_search(&program, Model::Ps2) {
        let failures = found.behaviours().iter().filter(|found| matches!(found, Behaviour::Undefined { .. }));
        assert!(failures.eq([&undefined]), "{:?}", found.behaviours());
    }
}

#[test]
fn a_thread_can_fail_on_the_promise_of_one_that_it_strands() {
    let threads = "thread { r = x.load(); s = z.fetch_add(1); assert(r == 0 || s == 1); }
                   thread { a = z.fetch_add(1); if a == 0 { x.store(1); } }";
    assert_fails_by_promising(threads, Model::Ps2);
}

/// The last three threads put too many states before the failure for its run to be found among them.
#[test]
fn a_failure_has_a_run_however_many_states_come_before_it() {
    let reader = |name: &str| format!("thread {{ {name}1 = d.load(); {name}2 = d.load(); {name}3 = d.load(); }}");
    let program = program(&format!(
        "observe e1, e2, e3, f1, f2, f3;
         thread {{ r = choose(0, 1); if r {{ x.store(1); }} else {{ s = z.load(); assert(s == 0); }} }}
         thread {{ a = x.load(); z.store(a); }}
         thread {{ d.store(1); d.store(2); d.store(3); d.store(4); }} {} {}",
        reader("e"),
        reader("f")
    ));
    assert_has_failing_run(&program, Model::Ps2);
}

/// The acquire makes the second thread reserve, so the first can fail only in a certification.
#[test]
fn a_failure_that_only_certifies_leaves_the_search_incomplete() {
    let program = program(
        "thread { r = x.load(); s = z.fetch_add(1); assert(r == 0 || s == 1); }
         thread { a = z.fetch_add(1, acq); if a == 0 { x.store(1); } }",
    );
    for found in each_search(&program, Model::Ps2) {
        assert!(!found.has_undefined());
        assert!(matches!(found.bounds().iter().collect::<Vec<_>>()[..], [Bound::Finite(_)]), "{:?}", found.bounds());
    }
}
