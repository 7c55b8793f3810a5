//! What each pass does, and what it leaves alone, on programs chosen for one point each.

use super::common::repository;
use vouch::passes::Pass;
use vouch::{Model, Program};

/// A program whose first thread is `code`. Another thread uses `x`, `y` and `small`, but not `p` or `cell`.
fn program(code: &str) -> Program {
    let other = "x.store(1); y.store(1, na); small.store(1); seen = x.load();";
    let text = format!("shared x, y, p, cell[2], small: i2; thread {{ {code} }} thread {{ {other} }}");
    text.parse().unwrap_or_else(|why| panic!("{code}: {why}"))
}

#[track_caller]
fn turns(pass: Pass, model: Model, before: &str, after: &str) {
    let result = pass.apply(&program(before), model);
    assert!(result.threads[0] == program(after).threads[0], "{pass} under {model} gave\n{result}");
}

#[track_caller]
fn keeps(pass: Pass, model: Model, code: &str) {
    turns(pass, model, code, code);
}

#[test]
fn reorder_makes_exactly_the_swaps_that_are_proved() {
    let table = std::fs::read_to_string(repository("tests/cases/reorder.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    assert!(rows.len() > 300);
    for row in rows {
        let [model, first, second, standing] = row[..] else { panic!("{row:?}") };
        let (straight, swapped) = (format!("{first}; {second};"), format!("{second}; {first};"));
        turns(Pass::Reorder, model.parse().unwrap(), &straight, if standing == "sound" { &swapped } else { &straight });
    }
}

#[test]
fn reorder_crosses_branches_but_no_dependency_or_loop() {
    let turns = |before, after| turns(Pass::Reorder, Model::Ps2, before, after);
    turns("if c { a = x.load(); } y.store(1);", "y.store(1); if c { a = x.load(); }");
    turns("a = x.load(); if a { y.store(1); } else { y.store(1); }", "y.store(1); a = x.load();");
    turns("cell[0].store(1); cell[1].store(2);", "cell[1].store(2); cell[0].store(1);");
    for code in [
        "a = x.load(); y.store(a);",
        "a = x.load(); b = a; y.store(b);",
        "a = x.load(); if a { y.store(1); }",
        "a = x.load(); b = x.load();",
        "cell[i].store(1); cell[1].store(2);",
        "do { a = x.load(); } while a == 0; y.store(1);",
        "a = x.load(); assert(a); y.store(1);",
        "a = x.load(); if a { goto end; } y.store(1); end:",
        "print(1); a = x.load();",
    ] {
        keeps(Pass::Reorder, Model::Ps2, code);
    }
    keeps(Pass::Reorder, Model::Sc, "x.store(1); a = y.load();");
}

#[test]
fn promote_turns_updates_into_arithmetic() {
    let turns = |before, after| turns(Pass::Promote, Model::Ps2, before, after);
    turns("a = p.fetch_add(2, acq); p.store(a, rel);", "r_p = 0; a = r_p; r_p = r_p + 2; r_p = a;");
    turns("a = p.swap(a);", "r_p = 0; t = a; a = r_p; r_p = t;");
    turns("a = p.cas_weak(0, 1);", "r_p = 0; a = 0; if r_p == 0 { r_p = 1; a = 1; }");
    turns("while 1 { cell[1].fetch_sub(1); }", "r_cell = 0; while 1 { r_cell = r_cell - 1; }");
    for code in ["a = x.load();", "cell[i].store(1); a = cell[0].load();", "a = p.load(sc);"] {
        keeps(Pass::Promote, Model::Ps2, code);
    }
    keeps(Pass::Promote, Model::Ps1, "a = p.fetch_add(1);");
}

#[test]
fn promote_writes_an_observed_location_back() {
    let promoted = |text: &str| Pass::Promote.apply(&text.parse().unwrap(), Model::Ps2);
    let expected: Program =
        "shared p: i8; observe p; thread { r_p = 0; r_p = r_p + -1 << 56 >> 56; p.store(r_p); }".parse().unwrap();
    assert_eq!(promoted("shared p: i8; observe p; thread { p.fetch_add(255); }"), expected);
    assert_eq!(promoted(&expected.to_string()), expected);
    let fragment = "shared p; fragment { a = p.load(); }";
    assert_eq!(promoted(fragment), fragment.parse().unwrap());
}

#[test]
fn load_intro_leaves_branches_and_loops() {
    let turns = |model, before, after| turns(Pass::LoadIntro, model, before, after);
    turns(Model::Psir, "if c { if d { a = y.load(na); } }", "t = y.load(na); if c { if d { a = t; } }");
    turns(Model::Ps2, "if c { d = 1; } else { a = x.load(); }", "t = x.load(); if c { d = 1; } else { a = t; }");
    turns(Model::Ps2, "while i < 9 { a = x.load(); i = i + 1; }", "t = x.load(); while i < 9 { a = t; i = i + 1; }");
    turns(Model::Vrc11, "if c { a = x.load(); }", "t = x.load(); if c { a = t; }");
    for code in [
        "if c { fence(acq); a = x.load(); }",
        "if c { a = cell[c].load(); }",
        "while c { a = x.load(); x.store(a + 1); }",
        "while c { a = x.load(); b = y.load(acq); }",
        "do { a = x.load(); } while a == 0;",
    ] {
        keeps(Pass::LoadIntro, Model::Ps2, code);
    }
    keeps(Pass::LoadIntro, Model::Vrc11, "if c { a = y.load(); }");
}

#[test]
fn value_range_folds_what_memory_decides() {
    let turns = |before, after| turns(Pass::ValueRange, Model::Ps2, before, after);
    turns("a = x.load(); y.store(1 + a * a - a);", "a = x.load(); y.store(1);");
    turns("a = x.load(); s = a * a; t = 1 - a; y.store(s + t);", "a = x.load(); s = a * a; t = 1 - a; y.store(1);");
    keeps(Pass::ValueRange, Model::Ps2, "a = x.load(); s = a * a; a = x.load(); print(1 + s - a);");
    turns("a = x.load(); if a >= 2 { abort; } cell[a].store(1);", "a = x.load(); cell[a].store(1);");
    turns(
        "a = x.load(); if a < 1000 { x.store(a + 1); } assert(a <= 1000);",
        "a = x.load(); if a < 1000 { x.store(a + 1); }",
    );
    keeps(Pass::ValueRange, Model::Ps2, "a = x.fetch_add(1); if a >= 0 { y.store(1); }");
    keeps(Pass::ValueRange, Model::Ps1, "a = x.load(); if a < 10 { y.store(1); }");
    // A thread that can abort can promise anything.
    keeps(Pass::ValueRange, Model::Ps2, "a = x.load(); if a < 10 { y.store(1); } assert(a);");
}

#[test]
fn fold_may_define_undef_but_never_counts_on_it() {
    let turns = |before, after| turns(Pass::Fold, Model::Psir, before, after);
    turns("a = y.load(na); x.store(a - a + 1);", "a = y.load(na); x.store(1);");
    turns("a = 2; if a > 1 { x.store(a * 3); } else { abort; }", "x.store(6);");
    turns(
        "i = 0; while i < 100 { i = i + 1; x.store(i); } print(i);",
        "i = 0; while i < 100 { i = i + 1; x.store(i); } print(100);",
    );
    for code in ["a = y.load(na); b = freeze(a); print(b);", "a = x.load(); print(1 / a);", "while 1 { print(1); }"] {
        keeps(Pass::Fold, Model::Psir, code);
    }
    keeps(Pass::Fold, Model::Armv8, "a = x.load(); y.store(a - a);");
}

#[test]
fn forward_stops_at_an_acquire() {
    let turns = |before, after| turns(Pass::Forward, Model::Ps2, before, after);
    turns("x.store(v); if c { y.store(1, rel); } a = x.load(acq);", "x.store(v); if c { y.store(1, rel); } a = v;");
    turns("a = x.load(); while c { y.store(1); } b = x.load(na);", "a = x.load(); while c { y.store(1); } b = a;");
    turns("small.store(3); a = small.load();", "small.store(3); a = -1;");
    for code in [
        "a = x.load(); b = x.load(acq);",
        "x.store(1); b = y.load(acq); a = x.load();",
        "x.store(1); print(0); a = x.load();",
        "x.store(v); v = 2; a = x.load();",
        "cell[0].store(1); cell[i].store(2); a = cell[0].load();",
        "if c { x.store(1); } a = x.load();",
    ] {
        keeps(Pass::Forward, Model::Ps2, code);
    }
    keeps(Pass::Forward, Model::Sc, "x.store(1); y.store(1); a = x.load();");
}

#[test]
fn dse_stops_at_a_release() {
    let turns = |before, after| turns(Pass::Dse, Model::Ps2, before, after);
    turns(
        "x.store(1); if c { x.store(2); } else { x.store(3, rel); }",
        "if c { x.store(2); } else { x.store(3, rel); }",
    );
    turns("x.store(1); while c { c = y.load(acq); } x.store(2);", "while c { c = y.load(acq); } x.store(2);");
    for code in [
        "x.store(1); y.store(1, rel); x.store(2);",
        "x.store(1, rel); x.store(2);",
        "x.store(1); x.fetch_add(1);",
        "x.store(1); if c { x.store(2); }",
        "x.store(1); if c { spin: a = x.load(); goto spin; } x.store(2);",
    ] {
        keeps(Pass::Dse, Model::Ps2, code);
    }
    keeps(Pass::Dse, Model::Psir, "x.store(1); y.store(1); x.store(2);");
}

#[test]
fn fence_merge_needs_a_neighbour_on_every_path() {
    let turns = |before, after| turns(Pass::FenceMerge, Model::Ps2, before, after);
    turns("fence(acq); fence(rel);", "fence(acqrel);");
    turns("fence(rel); if c { fence(sc); } else { print(1); }", "if c { fence(sc); } else { print(1); }");
    turns("fence(sc); while c { c = c - 1; } fence(acq);", "fence(sc); while c { c = c - 1; }");
    for code in [
        "fence(sc); x.store(1); fence(sc);",
        "if c { fence(sc); } fence(acq);",
        "fence(rel); a = 1; fence(acq); a = 2; fence(rel);",
    ] {
        keeps(Pass::FenceMerge, Model::Ps2, code);
    }
}
