//! Spin locks under PS 2.0. The answers are model-labelled, from the rules.

use fastrand::Rng;
use vouch::{Bound, Limits, Model, Options, Pair, Program, Run, Verdict, check, run};

const SWAP: &str = "do { f = l.swap(1, acq); } while f;";

/// Each takes the lock `l`, with an acquire where it has `%`.
const SPINS: [&str; 5] = [
    "do { f = l.swap(1, %); } while f;",
    "do { f = l.swap(1, rlx); } while f == 1; fence(acq);",
    "do { do { f = l.load(); } while f; f = l.swap(1, %); } while f;",
    "do { f = l.swap(1, %); if f { do { t = l.load(); } while t; } } while f;",
    "do { f = l.cas(0, 1, %); } while f;",
];

/// Each gives it back.
const RELEASES: [&str; 3] = ["l.store(0, rel);", "l.swap(0, rel);", "fence(rel); l.store(0);"];

const GUARDED: &str = "a = x.load(); b = y.load(); assert(a == b); x.store(a + 1); y.store(b + 1);";

fn pick(random: &mut Rng, options: &[&str]) -> String {
    random.choice(options).unwrap().replace('%', random.choice(["acq", "acq", "rlx", "acqrel"]).unwrap())
}

fn any_release(random: &mut Rng) -> String {
    pick(random, &[&RELEASES[..], &["l.store(0);", ""]].concat())
}

fn program(first: &str, second: &str) -> Program {
    format!("shared l, x, y; observe l, x, 0:a, 1:a; thread {{ {first} }} thread {{ {second} }}").parse().unwrap()
}

/// Load buffering, with a spin anywhere in the first thread, and any use of its lock in the second.
pub fn on_cycles(seed: u64) -> Program {
    let random = &mut Rng::with_seed(seed);
    let mut first = vec!["a = x.load();".to_owned(), "y.store(1);".to_owned(), any_release(random)];
    first.insert(random.usize(..=2), pick(random, &SPINS[..4]));
    let mut second = vec!["a = y.load();".to_owned(), "x.store(a);".to_owned()];
    let uses =
        ["l.swap(1, %);", "l.store(1); l.store(0);", "l.cas(1, 0, %);", "t = l.load(); a = a + t;", "l.store(1);"];
    second.insert(random.usize(..=2), pick(random, &uses));
    program(&first.join(" "), &second.join(" "))
}

/// One thread spins and the other tries once, and each asserts that it is alone.
pub fn asserting_exclusion(seed: u64) -> Program {
    let random = &mut Rng::with_seed(seed);
    let first = format!("{} a = x.load(); assert(a == 0); {}", pick(random, &SPINS[..4]), any_release(random));
    program(&first, &attempt(random))
}

/// Both only try once, so that the plain rules can be searched.
pub fn trying(seed: u64) -> Program {
    let random = &mut Rng::with_seed(seed);
    program(&attempt(random), &attempt(random))
}

fn attempt(random: &mut Rng) -> String {
    let take = pick(random, &["f = l.cas(0, 1, %);", "f = l.swap(1, %);", "f = l.cas(0, 1); fence(acq);"]);
    let body =
        pick(random, &["a = x.load(); assert(a == 0); x.store(1);", "a = x.load(); assert(a == 0);", "x.store(1);"]);
    format!("a = 0; {take} if f == 0 {{ {body} }}")
}

fn clients(thread: &str, count: usize) -> String {
    format!("thread {{ {thread} }}").repeat(count)
}

fn explore(threads: &str) -> Run {
    let mut limits = Limits::default();
    limits.unroll = Some(2);
    run(&format!("shared l, x, y; {threads}").parse().unwrap(), Model::Ps2, &limits).unwrap()
}

/// A certification can take the lock from its cap, but has then acquired too much to fail with a promise open.
#[test]
fn an_assertion_under_a_lock_is_shown_to_hold() {
    for (spin, release) in itertools::iproduct!(SPINS, RELEASES) {
        let thread = format!("{} {GUARDED} {release}", spin.replace('%', "acq"));
        let found = explore(&(clients(&thread, 2) + "exists (x != 2);"));
        assert!(found.is_complete() && !found.is_undefined() && found.exists() == Some(false), "{thread}\n{found}");
    }
}

#[test]
fn a_weakened_lock_is_refuted_and_a_strengthened_one_certified() {
    let source = format!("{SWAP} {GUARDED} l.store(0, rel);");
    let changes = [
        (", acq", "", Verdict::Refuted),
        (", rel", "", Verdict::Refuted),
        (", acq", ", acqrel", Verdict::Certified),
        ("l.store(0, rel);", "fence(rel); l.store(0);", Verdict::Certified),
    ];
    for (old, new, verdict) in changes {
        let text =
            format!("shared l, x, y; observe x; {} => {}", clients(&source, 2), clients(&source.replace(old, new), 2));
        let pair: Pair = text.parse().unwrap();
        assert_eq!(check(&pair, &Options::default()).unwrap().verdict(), verdict, "{text}");
    }
}

/// The reader keeps every message to the lock alive, so the states are endlessly many even with no promises.
#[test]
fn a_lock_may_be_watched() {
    let found = explore(
        &(clients(&format!("{SWAP} l.store(0, rel);"), 2) + "thread { a = l.load(); b = l.load(); } exists (a && !b);"),
    );
    assert!(found.is_complete() && found.exists() == Some(true), "{found}");
}

#[test]
fn a_spinning_thread_does_not_hide_a_failure() {
    let found = explore(&format!(
        "thread {{ {SWAP} {SWAP} }} thread {{ a = x.load(); assert(a == 0); }} thread {{ x.store(1); }}"
    ));
    assert!(found.is_complete() && found.is_undefined(), "{found}");
}

/// In each, `n` shows that a swap failed, or the spin has a value or a promise that the argument does not cover.
#[test]
fn a_failed_swap_that_may_matter_is_kept() {
    let spins = [
        "do { f = l.swap(1, acq); n = n | f; } while f;",
        "do { f = l.swap(1, acq); if f { y.store(1); } } while f; n = y.load();",
        "n = l.swap(1, acq); do { f = l.swap(1, acq); } while f;",
        "do { f = l.swap(1, acq); } while f; n = 1; l.store(1);",
        "l.store(0); do { f = l.swap(1, acq); } while f; n = 1;",
        "do { f = l.swap(1, acq); } while f; n = 1; l.store(n - 1, rel);",
    ];
    for spin in spins {
        let other = "thread { a = x.load(); l.store(1); l.store(0); }";
        let found = explore(&format!("thread {{ {spin} x.store(1); }} {other} exists (n == 1);"));
        assert_eq!((found.bounds().collect(), found.exists()), (vec![&Bound::Unroll(2)], Some(true)), "{spin}");
    }
}
