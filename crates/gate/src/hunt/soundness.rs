//! What the prover of functions certifies, no context refutes.
//!
//! Targets are made from generated modules by random edits, most of them unsound, so that the prover is tempted at the edge
//! of each of its rules. The search for a context gets no hint, and so owes nothing to the prover.

use super::generate::{Dialect, generate};
use std::ops::Range;
use vouch_base::generate::Dice;
use vouch_base::{Effort, Limits};
use vouch_function::ir::Name;
use vouch_llvm::text::{Body, Editable, Instruction};
use vouch_refute::{Answer, Reach};
use vouch_simulate::{Outcome, Theory};

const WORDS: [(&str, &str); 14] = [
    (" acquire", " monotonic"),
    (" release", " monotonic"),
    (" acq_rel", " release"),
    (" acq_rel", " acquire"),
    (" seq_cst", " monotonic"),
    (" monotonic", " unordered"),
    (" monotonic", " seq_cst"),
    (" unordered", " monotonic"),
    (" volatile", ""),
    ("add ", "add nuw "),
    (" ult ", " ne "),
    ("getelementptr ", "getelementptr inbounds "),
    ("@x", "@y"),
    ("@y", "@x"),
];
const ATTRIBUTES: [&str; 6] =
    ["nosync", "nofree", "willreturn", "nounwind", "memory(argmem: readwrite)", "memory(read)"];
const PASSINGS: [&str; 6] = ["readonly", "writeonly", "captures(none)", "noalias", "nonnull", "initializes((0, 4))"];

/// A place before one of the instructions that are not phis.
fn place(body: &Body, dice: &mut Dice) -> (usize, usize) {
    let block = dice.below(body.blocks.len());
    let lines = &body.blocks[block].instructions;
    let first = lines.iter().take_while(|line| Instruction::new(line).opcode == "phi").count();
    (block, first + dice.below(lines.len() - first))
}

/// The result need not be well formed.
fn edit(body: &mut Body, dice: &mut Dice) {
    let (block, at) = place(body, dice);
    let line = body.blocks[block].instructions[at].clone();
    let (instruction, is_last) = (Instruction::new(&line), at + 1 == body.blocks[block].instructions.len());
    match dice.below(16) {
        0 => body.header = format!("{} {} ", body.header.trim_end(), ATTRIBUTES[dice.below(ATTRIBUTES.len())]),
        1 => body.header = body.header.replacen("ptr ", &format!("ptr {} ", PASSINGS[dice.below(PASSINGS.len())]), 1),
        _ if is_last => edit(body, dice),
        2..6 => body.blocks[block].instructions.swap(at.saturating_sub(1), at),
        6..9 => {
            body.blocks[block].instructions.remove(at);
            let (block, at) = place(body, dice);
            body.blocks[block].instructions.insert(at, line);
        }
        9 | 10 => {
            let (block, at) = place(body, dice);
            let copy = instruction.result.map_or(line.clone(), |name| line.replacen(name, "%copy", 1));
            body.blocks[block].instructions.insert(at, copy);
        }
        11..14 => {
            body.blocks[block].instructions.remove(at);
            // What takes the place of a load is what an earlier access read or wrote.
            let value = |line: &String| match Instruction::new(line) {
                Instruction { opcode: "store", operands, .. } => {
                    operands.split(',').next()?.rsplit(' ').next().map(String::from)
                }
                other => other.result.filter(|_| other.is_ordered() || other.opcode == "load").map(String::from),
            };
            let earlier = body.blocks[..block]
                .iter()
                .flat_map(|it| &it.instructions)
                .chain(&body.blocks[block].instructions[..at]);
            let values: Vec<String> = earlier.filter_map(value).collect();
            let new = values.iter().rev().nth(dice.below(2)).map_or("0", String::as_str);
            instruction.result.into_iter().for_each(|name| body.replace(name, new));
        }
        _ => {
            let fitting: Vec<_> = WORDS.iter().filter(|(old, _)| line.contains(old)).collect();
            if let Some((old, new)) = fitting.get(dice.below(fitting.len())) {
                body.blocks[block].instructions[at] = line.replacen(old, new, 1);
            }
        }
    }
}

/// The source and the target that `seed` stands for.
fn pair(seed: u64) -> [String; 2] {
    let (dice, source) = (&mut Dice::new(!seed), Editable::new(&generate(seed / 4, Dialect::NewLlvm)));
    let mut target = source.clone();
    for body in target.bodies.iter_mut().filter(|body| body.name == "@f") {
        (0..=dice.below(3) / 2).for_each(|_| edit(body, dice));
    }
    [source.to_string(), target.to_string()]
}

/// Tries to refute each pair that is certified. Gives the sources of those, and the seeds of any that are refuted.
fn challenge(seeds: Range<u64>) -> (Vec<String>, Vec<u64>) {
    let (name, limits) = (Name::from("f"), Limits::default().with(|it| it.effort = Effort::default().divided(20)));
    let (mut certified, mut refuted) = (Vec::new(), Vec::new());
    for seed in seeds {
        let texts = pair(seed);
        let [Ok(source), Ok(target)] = texts.each_ref().map(|text| vouch_function::llvm::read(text, &[])) else {
            continue;
        };
        let (modules, names, limits) = ([&source, &target], [&name; 2], &limits);
        let question = vouch_simulate::Question { modules, names, theory: Theory::Language, limits, dump: None };
        match vouch_simulate::prove(question) {
            Outcome::Proved(_) if texts[0] != texts[1] => certified.push(texts[0].clone()),
            Outcome::Open(obstacle) if format!("{:?}", obstacle.bound).contains("a fault in Vouch") => {
                panic!("seed {seed}")
            }
            _ => continue,
        }
        let question = vouch_refute::Question { modules, names, hint: None, reach: Reach::All, limits };
        refuted.extend(matches!(vouch_refute::search(question), Answer::Refuted(_)).then_some(seed));
    }
    (certified, refuted)
}

#[test]
fn no_certified_function_is_refuted() {
    let (certified, refuted) = challenge(0..400);
    assert!(refuted.is_empty(), "{refuted:?}\n{}", pair(refuted[0]).join("\n"));
    for construct in [" phi ", "call ", "alloca", "@malloc(", "unordered", "acquire", "release", "ptr %"] {
        assert!(certified.iter().filter(|text| text.contains(construct)).count() >= 3, "{construct}");
    }
}

#[test]
#[ignore = "takes many minutes"]
fn long_campaign() {
    let (certified, refuted) = challenge(400..40_000);
    println!("{} certified pairs", certified.len());
    assert_eq!(refuted, [0; 0]);
}
