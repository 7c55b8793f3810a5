//! The fuzz targets' entry points accept good files, and refuse cut ones without a panic.

use crate::common::repository;
use crate::scratch_with;
use vouch::fuzzing;

fn exercise(target: fn(&[u8]) -> bool, seed: &[u8]) {
    assert!(target(seed), "{}", String::from_utf8_lossy(seed));
    let refused = (1..seed.len()).step_by(7).filter(|&length| !target(&seed[..length]));
    assert!(refused.count() > 0);
}

#[test]
fn each_reader_takes_a_seed_and_its_prefixes() {
    let read = |path| std::fs::read(repository(path)).unwrap();
    exercise(fuzzing::vch, &read("examples/hoist-unsound.vch"));
    exercise(fuzzing::litmus_c, b"C one\n{ }\nP0 (atomic_int* x) { int r0 = atomic_load(x); }\nexists (0:r0=0)");
    exercise(fuzzing::litmus_assembly, &read("examples/audit/mp-exclusive.litmus"));
    exercise(fuzzing::llvm, &read("tests/cases/llvm/swap-unused-19.src.ll"));
    exercise(fuzzing::mapping, &read("mappings/armv8-c11.toml"));
    let scratch = scratch_with(&["examples/assert-unsound.vch"]);
    scratch.vouch(&["check", "assert-unsound.vch", "--witness", "w.json"]);
    exercise(fuzzing::witness, scratch.read("w.json").as_bytes());
}
