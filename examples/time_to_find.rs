//! How long the default campaign takes to catch and shrink each deliberately wrong pass.
//!
//! Run it with `cargo run --release --example time_to_find`. It tries five seeds for each pass.

#[path = "../tests/gate/wrong_passes.rs"]
mod wrong_passes;

use std::process::ExitCode;
use std::time::{Duration, Instant};
use vouch::gate::Campaign;

const SEEDS: u64 = 5;

fn main() -> Result<ExitCode, vouch::Error> {
    println!("| wrong pass | model | caught | most programs | most accesses | longest time |");
    println!("| --- | --- | --- | --- | --- | --- |");
    let mut exit = ExitCode::SUCCESS;
    for &(name, model, pass) in wrong_passes::ALL {
        let (mut caught, mut programs, mut accesses, mut time) = (0, 0, 0, Duration::ZERO);
        for seed in 0..SEEDS {
            let mut campaign = Campaign::under(model);
            campaign.seed = seed;
            let start = Instant::now();
            let report = campaign.run(pass)?;
            time = time.max(start.elapsed());
            programs = programs.max(report.tally.programs);
            if let Some(failure) = report.failures.first() {
                (caught, accesses) = (caught + 1, accesses.max(failure.accesses));
            }
        }
        println!("| {name} | {model} | {caught}/{SEEDS} | {programs} | {accesses} | {:.2} s |", time.as_secs_f64());
        if caught < SEEDS {
            exit = ExitCode::FAILURE;
        }
    }
    Ok(exit)
}
