//! How each pass's time grows when a program is ten times as long.
//!
//! Run it with `cargo run --release --example pass_scaling`.

use std::time::Instant;
use vouch::gate::{Shape, generate};
use vouch::passes::Pass;
use vouch::{Model, Program};

/// Two threads, each with this many accesses among branches and loops.
fn program(accesses: usize) -> Program {
    let mut shape = Shape::default();
    (shape.threads, shape.accesses, shape.locations) = (2..=2, accesses..=accesses, 16);
    // Nothing may cut a thread short, or the passes would have little to do.
    (shape.asserts, shape.arrays) = (false, false);
    generate(1, &shape)
}

/// The least of five runs.
fn milliseconds(pass: Pass, program: &Program) -> f64 {
    let once = |_| {
        let start = Instant::now();
        std::hint::black_box(pass.apply(program, Model::Ps2));
        start.elapsed().as_secs_f64() * 1e3
    };
    (0..5).map(once).fold(f64::INFINITY, f64::min)
}

fn main() {
    let (small, large) = (program(1_000), program(10_000));
    println!("| pass | {} instructions | {} instructions | ratio |", small.ops().count(), large.ops().count());
    println!("| --- | --- | --- | --- |");
    for &pass in Pass::ALL {
        let (short, long) = (milliseconds(pass, &small), milliseconds(pass, &large));
        println!("| `{pass}` | {short:.1} ms | {long:.1} ms | {:.1} |", long / short);
    }
}
