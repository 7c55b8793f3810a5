//! C litmus tests.

use crate::common::Scratch;
use vouch::{Program, Source};

/// The final states of a test, each as its values in the order of their names; or `undefined`.
fn states(text: &str) -> Vec<String> {
    let program = Source::new("t.litmus", text).program().unwrap_or_else(|why| panic!("{why}"));
    let printed = program.to_string();
    assert_eq!(printed.parse::<Program>().unwrap_or_else(|why| panic!("{why}\n{printed}")).to_string(), printed);
    let answer = Scratch::new().write("t.litmus", text).vouch(&["run", "t.litmus", "--model", "rc11", "--json"]).json();
    assert_eq!(answer["complete"], true);
    if answer["undefined"] == true {
        return vec!["undefined".into()];
    }
    let state = |outcome: &serde_json::Value| {
        let mut entries: Vec<String> =
            outcome["state"].as_object().unwrap().iter().map(|(name, value)| format!("{name}={value}")).collect();
        entries.sort();
        entries.join(" ")
    };
    answer["outcomes"].as_array().unwrap().iter().map(state).collect()
}

/// The values that `r` may end with, after `code` has run alone with `*x` = 5 and `a` = {1, 2, 3}.
fn results(code: &str) -> String {
    let text = format!(
        "C t\n{{ x = 5; int a[3] = {{1, 2, 3}}; }}\nP0 (atomic_int* x, int* y, int* a) {{ int r = 0; {code} }}\nlocations [0:r]"
    );
    states(&text).join(" ").replace("0:r=", "")
}

#[test]
fn expressions_mean_what_they_do_in_c() {
    let cases = [
        ("r = 1 + 2 * 3 - 8 / 4 % 3;", "5"),
        ("r = 6 & 3 == 3;", "0"),
        ("r = 1 << 2 + 1 | ~-2;", "9"),
        ("r = (int) *x > 4 ? 0x10UL : 2;", "16"),
        ("int i = 3; r = i++; r = r * 10 + ++i;", "35"),
        ("*y = 2; *y += 3; (*y)++; r = *y;", "6"),
        ("r = 0 && atomic_fetch_add(x, 1); r += 1 || atomic_fetch_add(x, 1); r = r * 10 + *x;", "15"),
        ("r = 2 && atomic_fetch_add(x, 1); r = r * 10 + *x;", "16"),
        ("r = (atomic_exchange(x, 7), atomic_load(x));", "7"),
        ("a[1] = a[0] + *(a + 2); r = atomic_load(&a[1]);", "4"),
        ("int* p = r ? x : &a[2]; r = *p;", "3"),
        ("r = a[3];", "undefined"),
        ("1 / r;", "undefined"),
    ];
    cases.into_iter().for_each(|(code, expected)| assert_eq!(results(code), expected, "{code}"));
}

#[test]
fn loops_and_jumps() {
    let cases = [
        ("for (int i = 0; i < 9; i++) { if (i == 1) continue; if (i == 4) break; r += i; }", "5"),
        ("do r++; while (0);", "1"),
        ("while (atomic_fetch_sub(x, 1) > 3) r++;", "2"),
        ("if (*x) return; r = 1;", "0"),
        ("again: r += 2; if (r < 3) goto again;", "4"),
        ("if (0) if (1) r = 1; else r = 2;", "0"),
    ];
    cases.into_iter().for_each(|(code, expected)| assert_eq!(results(code), expected, "{code}"));
}

#[test]
fn compare_exchange_writes_back_what_it_found() {
    assert_eq!(results("r = atomic_compare_exchange_strong(x, y, 9); r = r * 100 + *x * 10 + *y;"), "55");
    assert_eq!(results("int e = 5; r = atomic_compare_exchange_strong(x, &e, 9); r = r * 100 + *x * 10 + e;"), "195");
    assert_eq!(results("int e = 5; r = atomic_compare_exchange_weak(x, &e, 9); r = r * 100 + *x * 10 + e;"), "55 195");
}

#[test]
fn operands_run_in_every_order() {
    assert_eq!(
        results("r = atomic_exchange(x, 1) * 100 + atomic_exchange(x, 2) * 10 + atomic_load(x) * 0;"),
        "250 510"
    );
}

#[test]
fn a_star_is_not_atomic_whatever_the_type() {
    let text =
        "C t\n{}\nP0 (atomic_int* x) { *x = 1; }\nP1 (atomic_int* x) { int r = atomic_load(x); }\nexists (1:r=1)";
    assert_eq!(states(text), ["undefined"]);
}

#[test]
fn a_mutex_excludes() {
    let thread = "(mtx_t* m, int* c) { mtx_lock(m); *c = *c + 1; mtx_unlock(m); }";
    assert_eq!(states(&format!("C t\n{{}}\nP0 {thread}\nP1 {thread}\nforall (c=2)")), ["c=2"]);
}

#[test]
fn the_header_the_initial_state_and_the_question() {
    let text = "(* a (* nested *) comment *)\nC name+x\n\"a {description}\"\nKey={value}\n\
        { [x] = 1; uint8_t y; 0:k = 7; int* p = &x }\n\
        P1 (int** p) { int r = **p; } // not first\n\
        P0 (int* y) { *y = k; }\n\
        locations [y;] filter 0:k != 0\n~exists (1:r=0 \\/ not [x]=1 => true)\n<< ignored >>";
    assert_eq!(states(text), ["1:r=1 x=1 y=7"]);
}

#[test]
fn an_observed_name_keeps_its_spelling_when_names_clash() {
    let text = "C t\n{}\nP0 (int* a, int* b) { *a = 1; *b = 2; }\nP1 () { int a = 3, b = 4, abort = 5; }\nexists (1:a=3 /\\ b=2)";
    assert_eq!(states(text), ["1:a=3 b=2"]);
}

#[test]
fn a_long_condition_stays_shallow() {
    let terms: Vec<String> = (0..3000).map(|n| format!("x={n}")).collect();
    assert_eq!(states(&format!("C t\n{{}}\nP0 (int* x) {{ *x = 1; }}\nexists ({})", terms.join(" \\/ "))), ["x=1"]);
}

#[test]
fn a_register_that_one_side_lacks_is_zero_there() {
    let scratch = Scratch::new();
    let test = |body: &str| format!("C t\n{{}}\nP0 (atomic_int* x) {{ {body} }}\nexists (0:r=0)");
    scratch.write("a.litmus", test("int r = atomic_load(x);")).write("b.litmus", test(""));
    assert_eq!(scratch.vouch(&["check", "a.litmus", "b.litmus"]).code, 0);
    assert_eq!(scratch.vouch(&["check", "b.litmus", "b.litmus"]).code, 2);
}

#[test]
fn errors_give_the_place_and_the_cause() {
    let cases = [
        ("int r = atomic_lod(x);", "4:9", "did you mean `atomic_load`"),
        ("int r = atomic_load_explicit(x, memory_order_release);", "4:33", "a load cannot be"),
        ("int r = atomic_load_explicit(x);", "4:9", "takes 2 arguments"),
        ("int r = 1", "4:10", "expected `;`"),
        ("int r = q;", "4:9", "`q` is not declared"),
        ("int r; x = 1;", "4:8", "did you mean `*x`"),
        ("int r = READ_ONCE(*x);", "4:9", "Linux"),
        ("int r; break;", "4:8", "not inside a loop"),
        ("int rr;", "6:11", "did you mean `rr`"),
    ];
    for (code, place, cause) in cases {
        let text = format!("C t\n{{}}\nP0 (atomic_int* x) {{\n{code}\n}}\nexists (0:r=1)");
        let error = Source::new("t.litmus", &text).program().unwrap_err().to_string();
        assert!(error.contains(&format!("t.litmus:{place}")) && error.contains(cause), "{error}");
    }
}
