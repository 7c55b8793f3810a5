//! `vouch emit`. These tests need a C compiler, binutils for both architectures, and qemu-user.

use crate::common::{Scratch, finish, vouch};
use crate::random;
use itertools::Itertools;
use serde_json::{Value, json};
use std::process::Command;
use vouch::emit::{Format, Mapping, emit};
use vouch::ir::{BinaryOp, Expr, Reg, RmwOp};

const EMITTABLE: [&str; 9] = [
    "x86",
    "x86-seqcst",
    "armv8-c11",
    "armv8-ps2",
    "armv8-ps1",
    "armv8-psir",
    "armv8-c11-lse",
    "armv8-lse-discard",
    "armv8-seqcst",
];

/// Runs one of the GNU tools for a mapping's architecture.
fn tool(scratch: &Scratch, mapping: &str, name: &str, arguments: &[&str]) -> String {
    let architecture = if mapping.starts_with("x86") { "x86_64" } else { "aarch64" };
    let output =
        finish(Command::new(format!("{architecture}-linux-gnu-{name}")).args(arguments).current_dir(scratch.path("")));
    assert_eq!(output.code, 0, "{output:?}");
    output.stdout
}

/// The instructions of an object, as objdump decodes them.
fn disassemble(scratch: &Scratch, mapping: &str, object: &str) -> Vec<String> {
    let listing = tool(scratch, mapping, "objdump", &["-d", "--no-show-raw-insn", object]);
    listing
        .lines()
        .filter_map(|line| line.split_once(":\t"))
        .map(|(_, text)| text.split_whitespace().join(" "))
        .collect()
}

/// The accesses outside the stack, the barriers and the branches on a register, by their mnemonics.
fn skeleton(mapping: &str, body: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("p.vch", format!("shared x, y; thread {{ {body} }}"));
    scratch.write("m.toml", "version = 1\nname = \"m\"\nextends = \"armv8-c11\"\n[load]\nacq = [\"ldapr\"]\nsc = [\"dsb ishst\", \"ldr\", \"branch\", \"isb\", \"dmb ishst\"]");
    assert_eq!(scratch.vouch(&["emit", "p.vch", "--mapping", mapping, "-o", "p.o"]).code, 0);
    let name = |text: String| {
        let (mnemonic, operands) =
            text.rsplit_once(' ').filter(|_| text.starts_with("lock")).or(text.split_once(' ')).unwrap_or((&text, ""));
        let is_shared = operands.contains(['[', '(']) && !operands.contains("sp") && mnemonic != "lea";
        match mnemonic {
            "dmb" | "dsb" | "isb" | "mfence" => Some(text.clone()),
            _ if operands.contains("xzr, [") => Some(format!("{mnemonic} xzr")),
            _ => (is_shared || mnemonic == "cbnz").then(|| mnemonic.replace("movq", "mov")),
        }
    };
    disassemble(&scratch, mapping, "p.o").into_iter().filter_map(name).join("; ")
}

#[test]
fn objdump_finds_exactly_the_mappings_instructions() {
    let accesses = "a = x.load(); a = x.load(acq); x.store(1); x.store(1, rel); x.store(1, sc);";
    let fences = "fence(acq); fence(rel); fence(sc);";
    for (mapping, body, wanted) in [
        ("armv8-c11", accesses, "ldr; ldar; str; stlr; stlr"),
        ("armv8-psir", accesses, "ldr; ldar; stlr; stlr; stlr"),
        ("armv8-seqcst", accesses, "ldar; ldar; stlr; stlr; stlr"),
        ("x86", accesses, "mov; mov; mov; mov; xchg"),
        ("x86-seqcst", "x.store(1);", "mov; mfence"),
        ("armv8-c11", fences, "dmb ishld; dmb ish; dmb ish"),
        ("x86", fences, "mfence"),
        ("armv8-c11", "x.fetch_add(1); x.swap(1, acq);", "ldxr; stxr; cbnz; ldaxr; stxr; cbnz"),
        ("armv8-ps2", "x.fetch_add(1); x.cas(0, 1, rel);", "ldxr; stxr; cbnz; cbnz; ldxr; stlxr; cbnz; cbnz"),
        ("armv8-ps1", "x.fetch_or(1);", "ldxr; stxr; cbnz; dmb ishld"),
        (
            "armv8-c11-lse",
            "x.fetch_add(1); x.swap(1, acq); x.fetch_and(1, rel); x.cas(0, 1, rel, acq);",
            "ldadd; swpa; ldclrl; casal",
        ),
        (
            "armv8-lse-discard",
            "x.swap(1); a = x.fetch_add(1); y.store(a); y.fetch_add(1);",
            "swp xzr; ldadd; str; stadd",
        ),
        (
            "x86",
            "x.fetch_add(1); x.swap(1); x.cas(0, 1); x.fetch_or(1);",
            "lock xadd; xchg; lock cmpxchg; mov; lock cmpxchg",
        ),
        ("m.toml", "a = x.load(acq); a = x.load(sc);", "ldapr; dsb ishst; ldr; cbnz; isb; dmb ishst"),
    ] {
        assert_eq!(skeleton(mapping, body), wanted, "{mapping}: {body}");
    }
}

#[test]
fn no_access_is_merged_or_dropped() {
    let body = "a = x.load(na); a = x.load(na); x.store(1, na); x.store(1, na); b = x.load(na); y.store(b + 1, na);";
    assert_eq!(skeleton("armv8-c11", body), "ldr; ldr; str; str; ldr; str");
    assert_eq!(skeleton("x86", body), "mov; mov; mov; mov; mov; mov");
}

#[test]
fn random_programs_pass_the_check_against_every_mapping() {
    for name in EMITTABLE {
        let mapping = Mapping::built_in(name).unwrap();
        for program in (0..12).map(random::program) {
            assert!(emit(&program, &mapping, Format::Object).unwrap().starts_with(b"\x7fELF"), "{name}: {program}");
        }
    }
}

/// One thread that uses every operator and every RMW on awkward numbers, with many values live at once.
fn arithmetic(has_nand: bool) -> String {
    let mut body =
        vec!["a = p.load(); b = q.load(); least = -9223372036854775807 - 1; print(least / (b + 2));".to_owned()];
    let operands = |reg: Reg| ["a", "b"][reg.0].to_owned();
    let operations = BinaryOp::ALL.iter().map(|op| Expr::binary(*op, Reg(0), Reg(1)).to_text(&operands));
    let others = ["-a", "!b", "select(a < 0, 81985529216486895, a / 0)", "0 && 1 / 0", "choose(4)"].map(String::from);
    let updates = RmwOp::ALL
        .iter()
        .filter(|op| has_nand || **op != RmwOp::Nand)
        .map(|op| format!("cell[b + 4].{}(a + 9)", op.name()));
    let swaps = ["p.cas(a, 5)", "p.cas(a, 6)", "p.cas_weak(0, 7)"].map(String::from);
    let values = operations.chain(others).chain(updates).chain(swaps).collect_vec();
    body.extend(values.iter().enumerate().map(|(number, value)| format!("r{number} = {value};")));
    body.push("while i < 3 { i = i + 1; print(i); } assert(i == 3);".into());
    let registers = (0..values.len()).map(|number| format!("r{number}")).join(", ");
    format!(
        "shared p = -1234567890123, q = -3, cell[2] = {{1, 70}}; observe p, cell[1], {registers};\nthread {{\n{}\n}}",
        body.join("\n")
    )
}

fn run(text: &str, mapping: &str, runs: &str) -> Vec<Value> {
    let output = Scratch::new().write("p.vch", text).vouch(&[
        "emit",
        "p.vch",
        "--mapping",
        mapping,
        "--run",
        "--runs",
        runs,
        "--json",
    ]);
    assert_eq!(output.code, 0, "{mapping}: {output:?}");
    output.json()["histogram"]["outcomes"].as_array().unwrap().clone()
}

#[test]
fn emitted_code_computes_what_the_language_does_natively_and_under_qemu() {
    for mapping in ["x86", "armv8-ps2", "armv8-lse-discard"] {
        let bars = run(&arithmetic(!mapping.contains("lse")), mapping, "3");
        assert_eq!(
            bars.iter().map(|bar| (&bar["count"], &bar["allowed"])).collect_vec(),
            [(&json!(3), &json!(true))],
            "{bars:?}"
        );
    }
}

#[test]
fn compiled_code_computes_what_the_language_does_in_the_audit() {
    for mapping in ["x86", "armv8-ps2", "armv8-c11-lse"] {
        let scratch = Scratch::new();
        scratch.write("p.vch", arithmetic(!mapping.contains("lse")));
        assert_eq!(
            scratch.vouch(&["audit", "p.vch", "--mapping", mapping, "--model", "sc", "--json"]).json()["verdict"],
            "certified"
        );
    }
}

#[test]
fn every_outcome_seen_is_one_that_the_model_allows() {
    let examples = [include_str!("../../examples/audit/sb.vch"), include_str!("../../examples/audit/rp.vch")];
    let counter =
        "shared n; observe n; thread { n.fetch_add(1); n.fetch_add(1); } thread { n.fetch_add(1); n.fetch_xor(8); }";
    for (mapping, text) in ["x86", "armv8-ps2"].into_iter().cartesian_product(examples.into_iter().chain([counter])) {
        let bars = run(text, mapping, "5000");
        assert!(bars.iter().all(|bar| bar["allowed"] == true), "{bars:?}");
        assert_eq!(bars.iter().map(|bar| bar["count"].as_u64().unwrap()).sum::<u64>(), 5000);
    }
}

#[test]
fn the_harness_reports_an_outcome_that_the_model_forbids() {
    let scratch = Scratch::new();
    scratch.write("p.vch", "shared x; observe x; thread { x.store(1); }").write("liar.sh", "echo 3 x=2");
    let output = scratch.vouch(&["emit", "p.vch", "--run", "--runner", "sh liar.sh"]);
    assert!(
        output.code == 1 && output.stdout.lines().any(|line| line.contains("x=2") && line.ends_with("FORBIDDEN")),
        "{output:?}"
    );
}

#[test]
fn an_object_links_with_a_driver_that_a_user_wrote() {
    let driver = "#include <stdint.h>
        #include <stdio.h>
        extern const int64_t vouch_initial[];
        void vouch_thread_0(int64_t *memory, int64_t *results, void (*print)(int64_t));
        static void print(int64_t value) { printf(\"%d \", (int)value); }
        int main(void) {
            int64_t memory[2] = { vouch_initial[0], vouch_initial[1] }, results[1];
            vouch_thread_0(memory, results, print);
            printf(\"%d %d\", (int)results[0], (int)memory[1]);
        }";
    let scratch = Scratch::new();
    scratch
        .write("main.c", driver)
        .write("p.vch", "shared x = 4, y = 5; observe a; thread { b = x.load(); print(b); a = y.fetch_add(b); }");
    let native = if cfg!(target_arch = "x86_64") { "x86-seqcst" } else { "armv8-seqcst" };
    assert_eq!(scratch.vouch(&["emit", "p.vch", "--mapping", native, "-o", "p.o"]).code, 0);
    tool(&scratch, native, "gcc", &["-Wl,--fatal-warnings", "main.c", "p.o", "-o", "main"]);
    assert_eq!(finish(&mut Command::new(scratch.path("main"))).stdout, "4 5 9");
}

#[test]
fn the_listing_assembles_to_the_objects_instructions() {
    for mapping in ["x86", "armv8-ps2", "armv8-lse-discard"] {
        let scratch = Scratch::new();
        scratch.write("p.vch", arithmetic(!mapping.contains("lse")));
        for output in ["direct.o", "p.s"] {
            assert_eq!(scratch.vouch(&["emit", "p.vch", "--mapping", mapping, "-o", output]).code, 0);
        }
        tool(&scratch, mapping, "as", &["p.s", "-o", "assembled.o"]);
        // What follows the instructions is constants, which objdump cannot tell from code.
        let listing = scratch.read("p.s");
        let instructions =
            listing.lines().filter(|line| line.starts_with("    ") && !line.starts_with("    .")).count();
        assert!(instructions > 200);
        let [direct, assembled] = ["direct.o", "assembled.o"].map(|object| {
            let mnemonics = disassemble(&scratch, mapping, object)
                .into_iter()
                .map(|text| text.split(' ').next().unwrap().to_owned());
            mnemonics.take(instructions).collect_vec()
        });
        assert_eq!(direct, assembled, "{mapping}");
    }
}

#[test]
fn a_mapping_that_is_not_proved_draws_a_warning() {
    let emitted = |flags: &[&str]| vouch(&[&["emit", "examples/audit/rp.vch", "--json"], flags].concat());
    let proved = emitted(&["--arch", "aarch64", "--model", "ps1"]);
    assert_eq!((&proved.json()["mapping"], proved.stderr.as_str()), (&json!("armv8-ps1"), ""));
    let unproved = emitted(&["--mapping", "armv8-ps2", "--model", "ps1"]);
    assert!(unproved.code == 0 && unproved.stderr.contains("warning: the mapping armv8-ps2 is not proved for ps1"));
}

#[test]
fn what_cannot_be_emitted_is_refused_and_nothing_is_written() {
    for (text, flags, cause) in [
        ("shared x; thread { x.store(1); }", &["--mapping", "armv8s-psir"][..], "can only be audited"),
        ("shared x; thread { x.store(1); }", &["--mapping", "x86", "--arch", "aarch64"], "is a mapping for x86-64"),
        ("shared x: i8; thread { x.store(1); }", &[], "64-bit accesses only"),
        ("shared x; thread { x.store(undef()); }", &[], "p.vch:1:20"),
        ("shared x; thread { fence(rw); }", &[], "no row `fence.rw`"),
        ("shared x; thread { x.fetch_nand(1); }", &["--mapping", "armv8-c11-lse"], "`fetch_nand`"),
        ("shared x; fragment { x.store(1); }", &[], "a fragment has no machine code"),
        ("shared x; thread { print(1); }", &["--format", "litmus"], "cannot hold `print`"),
    ] {
        let scratch = Scratch::new();
        let output = scratch.write("p.vch", text).vouch(&[&["emit", "p.vch", "-o", "out"], flags].concat());
        assert!(output.code == 2 && output.stderr.contains(cause) && !scratch.path("out").exists(), "{output:?}");
    }
}
