//! What the theorems certify, and that exploration never contradicts them.

use super::common::{Scratch, vouch};
use super::wrong_passes;
use vouch::gate::{Shape, generate};
use vouch::passes::Pass;
use vouch::{Error, Limits, Model, Options, Pair, Program, Run, Verdict, check, run};

/// Options under which only a theorem can certify: a search stops at its first state.
fn theorems_only(model: Model) -> Options {
    let mut options = Options::under(model);
    options.limits.max_states = Some(0);
    options
}

fn is_proved(pair: &Pair, model: Model) -> bool {
    check(pair, &theorems_only(model)).unwrap().verdict() == Verdict::Certified
}

fn explore(program: &Program, model: Model) -> Run {
    let mut limits = Limits::default();
    limits.max_states = Some(5_000);
    run(program, model, &limits).unwrap()
}

/// Whether the completely explored `source` lacks a behaviour of `target`.
fn refutes(source: &Run, target: &Program, model: Model) -> bool {
    let is_new = |theirs| !source.behaviours().iter().any(|ours| ours.covers(theirs));
    source.is_complete() && explore(target, model).behaviours().iter().any(is_new)
}

/// A pair whose first thread goes from `before` to `after`, beside an endless thread that copies `y` to `x`.
fn pair(declarations: &str, before: &str, after: &str) -> Pair {
    let other = "thread { while 1 { b = y.load(); x.store(b); print(b); } }";
    let text = format!(
        "shared x, y, p, cell[2]; {declarations} thread {{ {before} }} {other} => thread {{ {after} }} {other}"
    );
    text.parse().unwrap_or_else(|why| panic!("{text}: {why}"))
}

#[test]
fn endless_programs_are_certified_under_ps2_alone() {
    for (before, after) in [
        ("while 1 { a = x.load(); if a < 10 { y.store(1); } }", "while 1 { a = x.load(); y.store(1); }"),
        ("while 1 { a = x.load(); y.store(1 + a * a - a); }", "top: c = x.load(); y.store(1); goto top;"),
        ("a = x.load(); s = a * a; y.store(1); y.store(1 + s - a);", "x.load(); y.store(1); y.store(1);"),
        ("while 1 { a = p.fetch_add(3, acqrel); y.store(a); }", "while 1 { y.store(n); n = n + 3; }"),
        ("do { a = p.cas(0, 1, acq); } while a; y.store(1); p.store(0, rel);", "y.store(1);"),
        ("a = x.load(); if a >= 2 { abort; } y.store(1); print(c);", "a = x.load(); y.store(1); print(0);"),
    ] {
        let pair = pair("", before, after);
        assert!(is_proved(&pair, Model::Ps2), "{pair}");
        assert!(!is_proved(&pair, Model::Ps1) && !is_proved(&pair, Model::Psir), "{pair}");
    }
}

#[test]
fn asserting_what_an_index_requires_needs_no_global_theorem() {
    let code = |assertion: &str| format!("a = x.load(); y.store(1); {assertion} c = cell[a].load();");
    for model in [Model::Ps2, Model::Ps1, Model::Psir] {
        assert!(is_proved(&pair("", &code(""), &code("assert(a < 2);")), model), "{model}");
        assert!(!is_proved(&pair("", &code(""), &code("assert(a < 1);")), model), "{model}");
    }
}

#[test]
fn no_side_condition_is_skipped() {
    for (declarations, before, after) in [
        // The range is wrong: by another write, by overflow, and after a possible abort.
        ("", "y.store(10); a = x.load(); if a < 10 { print(1); }", "y.store(10); a = x.load(); print(1);"),
        (
            "",
            "while 1 { a = x.load(); y.store(a + 1); print(a >= 0); }",
            "while 1 { a = x.load(); y.store(a + 1); print(1); }",
        ),
        ("", "y.store(1); a = x.load(); print(a < 10); assert(a);", "y.store(1); a = x.load(); print(1); assert(a);"),
        // The location is shared, observed, fenced, or indexed by a variable.
        ("", "a = x.load(); print(a); y.store(1);", "print(0); y.store(1);"),
        ("observe p;", "p.store(1);", ""),
        ("", "p.store(1, sc);", ""),
        (
            "",
            "a = x.load(); cell[a].store(1); c = cell[0].load(); print(c);",
            "a = x.load(); cell[a].store(1); print(0);",
        ),
        // The target ends, faults or observes otherwise.
        ("", "while 1 { i = i + 1; } print(1);", "print(1);"),
        ("", "do { a = p.load(); } while a == 0; print(1);", "print(1);"),
        ("", "y.store(1); a = x.load();", "y.store(1); a = x.load(); c = 1 / a;"),
        ("observe 0:a;", "y.store(1); a = x.load();", "y.store(1); x.load();"),
        ("", "a = x.load(acq);", "a = x.load();"),
        ("", "i = 0; while i < 100 { print(i); i = i + 1; }", "i = 0; while i < 101 { print(i); i = i + 1; }"),
    ] {
        let pair = pair(declarations, before, after);
        assert!(!is_proved(&pair, Model::Ps2), "{pair}");
    }
}

#[test]
fn a_proof_that_leans_on_undefined_behaviour_says_so() {
    let pair = pair("", "y.store(1); a = x.load(); assert(a == 0); print(a);", "y.store(1); a = x.load(); print(0);");
    let judgement = check(&pair, &theorems_only(Model::Ps2)).unwrap();
    assert_eq!(judgement.verdict(), Verdict::Certified);
    assert!(judgement.to_string().contains("undefined behaviour (thread 0, line 1)"), "{judgement}");
    let ruled_out = vouch(&["check", "examples/passes/endless-pair.vch"]);
    assert!(ruled_out.stdout.contains("theorem 6.2") && !ruled_out.stdout.contains("undefined"), "{ruled_out:?}");
}

#[test]
fn a_users_invariant_proves_more_or_gets_a_counter_model() {
    let code = |value: &str| format!("while 1 {{ a = x.load(); y.store(a + 2); print({value}); }}");
    let pair = pair("", &code("a & 1"), &code("0"));
    let with = |invariant: &str| {
        let mut options = theorems_only(Model::Ps2);
        options.invariant = Some(invariant.into());
        check(&pair, &options)
    };
    assert!(!is_proved(&pair, Model::Ps2));
    assert_eq!(with("x & 1 == 0 && y & 1 == 0").unwrap().verdict(), Verdict::Certified);
    for (invariant, complaint) in [
        ("x == 0 && y == 0", "`y.store(a + 2)` may break it; z3's counter-model: a = 0, value written = 2"),
        ("x > 0", "fails in the initial memory; counter-model: x = 0"),
        ("x >= 0 && y >= 0", "counter-model: a = 92233720368547758"),
        ("z == 0", "no location is called `z`"),
        ("x ==", "the expression is not complete"),
    ] {
        let error: Error = with(invariant).unwrap_err();
        assert!(error.to_string().contains(complaint), "{error}");
    }
}

#[test]
fn with_no_time_there_is_no_proof() {
    let mut options = Options::under(Model::Ps2);
    options.limits = options.limits.within(std::time::Duration::ZERO);
    let pair = pair("", "a = x.load(); y.store(1 + a * a - a);", "a = x.load(); y.store(1);");
    assert_eq!(check(&pair, &options).unwrap().verdict(), Verdict::Unknown);
}

/// Holds the theorems against exploration, on what sound and wrong passes make of `usual` generated programs.
/// More than `floor` pairs must be proved, and more than that refuted.
/// `VOUCH_SCALE=40 cargo test --release --test gate whatever` takes forty times as many.
fn compare_theorems_with_exploration(model: Model, usual: u64, floor: u64) {
    let (mut proved, mut refuted) = (0, 0);
    let scale = std::env::var("VOUCH_SCALE").map_or(1, |scale| scale.parse().unwrap());
    for source in (0..usual * scale).map(|seed| generate(seed, &Shape::under(model))) {
        let behaviours = explore(&source, model);
        let chain = |passes: &[Pass]| passes.iter().fold(source.clone(), |program, pass| pass.apply(&program, model));
        let sound = [
            chain(&[Pass::ValueRange]),
            chain(&[Pass::Promote]),
            chain(&[Pass::Promote, Pass::ValueRange, Pass::Fold]),
            chain(&[Pass::Reorder]),
        ];
        let wrong = wrong_passes::ALL.iter().map(|(_, _, pass)| pass(&source));
        for target in sound.into_iter().chain(wrong).filter(|target| *target != source) {
            let pair = Pair::new(source.clone(), target).unwrap();
            if refutes(&behaviours, &pair.target, model) {
                assert!(!is_proved(&pair, model), "{model}: {pair}");
                refuted += 1;
            } else if proved < usual * scale {
                proved += u64::from(is_proved(&pair, model));
            }
        }
    }
    println!("{model}: {proved} proved, {refuted} refuted");
    assert!(proved > floor && refuted > floor);
}

#[test]
fn whatever_a_theorem_certifies_under_ps2_exploration_does_not_refute() {
    compare_theorems_with_exploration(Model::Ps2, 25, 20);
}

#[test]
fn whatever_a_theorem_certifies_under_other_models_exploration_does_not_refute() {
    for model in [Model::Psir, Model::Ps1, Model::Vrc11, Model::Rc11, Model::Sc] {
        compare_theorems_with_exploration(model, 10, 5);
    }
}

#[test]
fn queries_are_dumped_and_ranges_shown() {
    let scratch = Scratch::new();
    let folder = scratch.path("queries");
    let output =
        vouch(&["opt", "examples/passes/endless.vch", "--pass", "value-range", "--dump-smt", folder.to_str().unwrap()]);
    assert_eq!(output.code, 0, "{output:?}");
    let queries: Vec<String> =
        folder.read_dir().unwrap().map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
    assert!(
        queries.iter().all(|query| query.contains("(check-sat)"))
            && queries.iter().any(|query| query.contains("bvmul"))
    );

    let analysis = vouch(&["analyze", "examples/passes/private-lock.vch", "--json"]).json();
    let lock = &analysis["locations"][0];
    assert_eq!(
        (&lock["name"], &lock["private"], &lock["range"]["values"]),
        (&"lock".into(), &true.into(), &vec![0, 1].into())
    );
    assert_eq!((&analysis["locations"][2]["private"], &analysis["ranges_proved"]), (&false.into(), &true.into()));
    let broken = vouch(&["analyze", "examples/passes/lb-g.vch", "--invariant", "x < 10"]);
    assert!(broken.code == 1 && broken.stdout.contains("value written = 42"), "{broken:?}");
}

/// A thread with endlessly many states, beside which exploration decides nothing.
const COUNTER: &str = "thread { do { i = i + 1; more = choose(0, 1); } while more; }";

fn beside_a_counter(model: Model, source: &str, target: &str, other: &str) -> Verdict {
    let side = |code: &str| format!("thread {{ {code} }} thread {{ {other} }} {COUNTER}");
    let pair = format!("shared x, y, z; observe x, y, i; {} => {}", side(source), side(target));
    let mut options = Options::under(model);
    options.limits.unroll = Some(2);
    vouch::check(&pair.parse().unwrap(), &options).unwrap().verdict()
}

#[test]
fn a_thread_is_proved_alone_only_for_the_values_that_the_others_write() {
    let (source, target) = ("a = x.load(); y.store(0);", "a = x.load(); y.store(a - a);");
    assert_eq!(beside_a_counter(Model::Sc, source, target, "x.store(1);"), Verdict::Certified);
    assert_eq!(beside_a_counter(Model::Sc, source, target, "x.store(undef());"), Verdict::Unknown);
}

#[test]
fn sequential_reasoning_needs_the_whole_program_to_keep_atomic_locations_apart() {
    let (source, target) = ("x.store(1, na); x.store(2, na);", "x.store(2, na);");
    assert_eq!(beside_a_counter(Model::Psir, source, target, "a = z.load();"), Verdict::Certified);
    assert_eq!(beside_a_counter(Model::Psir, source, target, "a = x.load();"), Verdict::Bounded);
}
