//! Corners of the rules that the cases do not reach. The answers are model-labelled, from the rules.

use vouch::{Bound, Limits, Model, Program, Run, run};

fn explore(model: Model, text: &str) -> Run {
    run(&text.parse::<Program>().unwrap(), model, &Limits::default()).unwrap()
}

#[track_caller]
fn allows(model: Model, text: &str) -> bool {
    let found = explore(model, text);
    assert!(found.is_complete() && !found.is_undefined(), "{found}");
    found.exists().unwrap()
}

/// Load buffering, in which the first thread does `middle` after it reads `a`, and must write `y = 1`.
fn load_buffering(middle: &str) -> String {
    format!(
        "shared x, y, z; thread {{ a = x.load(); {middle} }} thread {{ b = y.load(); x.store(b); }} exists (a == 1 && b == 1);"
    )
}

#[test]
fn only_a_plain_write_is_promised_across_a_release_fence() {
    assert!(allows(Model::Ps2, &load_buffering("fence(rel); y.store(1, na);")));
    assert!(!allows(Model::Ps2, &load_buffering("fence(rel); y.store(1);")));
    assert!(allows(Model::Ps2, &load_buffering("z.store(1, rel); y.store(1);")));
}

#[test]
fn no_certification_passes_an_sc_fence_but_the_real_run_may() {
    assert!(!allows(Model::Ps2, &load_buffering("fence(sc); y.store(1, na);")));
    assert!(allows(Model::Ps2, &load_buffering("if a == 1 { fence(sc); } y.store(1, na);")));
    assert!(!allows(Model::Ps2, &load_buffering("if a == 1 { print(a); } y.store(1);")));
}

#[test]
fn a_promise_is_lowered_to_pass_a_release_fence() {
    assert!(allows(Model::Ps2, &load_buffering("if a == 1 { fence(rel); y.store(1, na); } else { y.store(1); }")));
}

#[test]
fn ps1_certifies_for_every_value_of_a_cap() {
    let after_update = |rest: &str| load_buffering(&format!("c = z.fetch_add(a); {rest}"));
    assert!(allows(Model::Ps1, &after_update("y.store(c + 1 - c);")));
    assert!(allows(Model::Ps1, &after_update("if c * 3 == 21 { y.store(1); } else { y.store(1); }")));
    assert!(!allows(Model::Ps1, &after_update("if c * 3 != 21 { y.store(1); }")));
    assert!(allows(Model::Ps2, &after_update("if c * 3 != 21 { y.store(1); }")));
}

#[test]
fn a_stranded_promise_can_still_lead_to_undefined_behaviour() {
    let text = "shared x, y; thread { a = x.fetch_add(1); y.store(1 + a); } thread { b = x.fetch_add(1); c = y.load(); assert(b != 0 || c != 1); }";
    assert!(explore(Model::Ps2, text).is_undefined());
    assert!(!explore(Model::Pf, text).is_undefined());
}

const SWAP_LOCK: &str = "do { t = lock.swap(1, acq); } while t;";
const CAS_LOCK: &str = "do { do { t = lock.load(); } while t; t = lock.cas(0, 1, acq); } while t;";

fn locked_counter(acquire: &str) -> String {
    let thread = format!("thread {{ {acquire} v = x.load(na); x.store(v + 1, na); lock.store(0, rel); }}");
    format!("shared lock, x; {thread} {thread} exists (x != 2);")
}

#[test]
fn spin_locks_are_explored_completely() {
    for model in [Model::Sc, Model::Pf, Model::Vrc11, Model::Psir, Model::Rc11, Model::Ps2] {
        assert!(!allows(model, &locked_counter(SWAP_LOCK)), "{model}");
        assert!(!allows(model, &locked_counter(CAS_LOCK)), "{model}");
    }
}

/// Each round writes, and any number of those writes can be promised, so the states are endlessly many.
#[test]
fn a_spin_on_swap_meets_the_bound_under_ps1() {
    let mut limits = Limits::default();
    limits.unroll = Some(2);
    let found = run(&locked_counter(SWAP_LOCK).parse().unwrap(), Model::Ps1, &limits).unwrap();
    assert_eq!((found.bounds().collect(), found.exists()), (vec![&Bound::Unroll(2)], Some(false)));
}

#[test]
fn a_counted_loop_is_explored_completely() {
    assert!(allows(Model::Ps2, "shared x; thread { while i < 300 { x.fetch_add(1); i = i + 1; } } exists (x == 300);"));
}

#[test]
fn an_endless_loop_does_not_hide_another_threads_abort() {
    for model in [Model::Sc, Model::Ps2, Model::Psir, Model::Rc11] {
        let found = explore(model, "shared x; thread { while 1 {} } thread { x.store(1, na); abort; }");
        assert!(found.is_complete() && found.is_undefined(), "{found}");
    }
}

#[test]
fn undef_in_a_condition_is_one_value() {
    let racy = |condition: &str| {
        format!("shared x; thread {{ x.store(1, na); }} thread {{ a = x.load(na); }} exists ({condition});")
    };
    assert!(allows(Model::Psir, &racy("a * 3 == 21")));
    assert!(!allows(Model::Psir, &racy("a == 5 && a == 6")));
}

#[test]
fn freeze_is_exact_where_its_result_is_only_compared() {
    let frozen = |rest: &str| format!("thread {{ f = freeze(undef()); {rest} }} exists (r == 1);");
    assert!(allows(Model::Psir, &frozen("r = f > 40 && f < 42;")));
    assert!(!allows(Model::Psir, &frozen("r = f > 40 && f < 41;")));
    assert!(!explore(Model::Psir, &frozen("r = f * 3 == 21;")).is_complete());
}

#[test]
fn narrow_variables_wrap() {
    assert!(allows(
        Model::Sc,
        "shared x: i8 = 127; thread { x.fetch_add(1); a = x.cas(128, 300); } exists (a == -128 && x == 44);"
    ));
}

#[test]
fn sc_accesses_are_exact_under_rc11_and_fenced_under_ps2() {
    let text = "shared x, y; thread { x.store(1, sc); a = y.load(); } thread { y.store(1, sc); b = x.load(); } exists (a == 0 && b == 0);";
    assert!(allows(Model::Rc11, text));
    assert!(!allows(Model::Ps2, text));
    assert!(explore(Model::Ps2, text).to_string().contains("stronger than C11"));
}

#[test]
fn a_state_may_outgrow_one_word() {
    let text = "shared cell[100]; thread { while i < 100 { cell[i].store(i); i = i + 1; } } thread { a = cell[99].load(); } exists (a == 99);";
    assert!(allows(Model::Ps2, text));
    assert!(allows(Model::Rc11, &text.replace("store(i)", "store(i, sc)")));
}

#[test]
fn a_race_names_both_accesses() {
    let text =
        "shared x, f;\nthread {\n x.store(1, na);\n f.store(1); }\nthread { a = f.load();\n if a { x.fetch_add(1); } }";
    for model in [Model::Vrc11, Model::Psir, Model::Rc11, Model::PwtC11] {
        let shown = explore(model, text).to_string();
        let orders = [
            "a data race on x (with thread 0's store at line 3) in thread 1, at line 6",
            "a data race on x (with thread 1's read-modify-write at line 6) in thread 0, at line 3",
        ];
        assert!(orders.iter().any(|race| shown.contains(race)), "{model}: {shown}");
    }
}

/// Each value is greater than those that it was made from, so no cycle has any, and promises add nothing.
#[test]
fn fibonacci_is_explored_completely_with_promises() {
    let thread =
        |own: &str, other: &str| format!("a = {own}.load(); b = {other}.load(); {own}.store(a + b + 1);").repeat(4);
    let text =
        format!("shared x, y; observe x, y; thread {{ {} }} thread {{ {} }}", thread("x", "y"), thread("y", "x"));
    let found = explore(Model::Ps2, &text);
    assert!(found.is_complete());
    assert_eq!(found.behaviours(), explore(Model::Pf, &text).behaviours());
}

#[test]
fn a_value_on_a_cycle_comes_from_a_certification_and_not_from_thin_air() {
    assert!(allows(Model::Ps2, &load_buffering("y.store(a * 0 + 1);")));
    assert!(allows(Model::Ps2, &load_buffering("if a == 1 { y.store(a); } else { y.store(1); }")));
    assert!(!allows(Model::Ps2, &load_buffering("y.store(a);")));
    assert!(!allows(Model::Ps2, &load_buffering("y.store(2 * a - 1);")));
}
