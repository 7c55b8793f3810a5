//! The command line: one thin file a command.

mod analyze;
mod audit;
mod batch;
mod check;
mod compiler;
mod completions;
mod console;
mod emit;
mod exit;
mod flags;
mod inputs;
mod man;
mod object;
mod opt;
mod replay;
mod reports;
mod run;
mod table;
mod target;
mod test_pass;
mod tv;
mod worker;

use clap::{Parser, Subcommand};
use exit::Exit;
use std::{process::ExitCode, sync::mpsc, thread};

/// Room for the recursion that the limits on nesting allow, in an unoptimised build too.
const STACK_BYTES: usize = 256 << 20;

/// Validates compiler optimisations on concurrent code.
#[derive(Parser)]
#[command(name = "vouch", version)]
#[command(after_help = "Examples:
  vouch tv -- clang -O2 -c queue.c
  vouch check examples/hoist-unsound.vch
  vouch test-pass --command ./my-pass
  vouch audit --model psir --mapping armv8-psir")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How many cores to use [default: all]
    #[arg(short, long, global = true, value_name = "N", help_heading = "Limits")]
    jobs: Option<usize>,
}

// Only the chosen command's flags are built. A doc comment on a struct of flags would replace its summary here.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    /// List a program's behaviours
    Run(run::Args),
    /// Decide whether every behaviour of a target is one of its source
    Check(check::Args),
    /// Apply passes to a program, validating each step
    Opt(opt::Args),
    /// Judge each step that LLVM takes, and name the guilty pass
    Tv(tv::Args),
    /// Hunt for a program that a pass miscompiles
    TestPass(test_pass::Args),
    /// Compile a program to x86-64 or Armv8 code, with exactly a mapping's instructions
    Emit(emit::Args),
    /// Decide whether the hardware's behaviours, under a mapping or a compiler, are ones that the model allows
    Audit(audit::Args),
    /// Show value ranges, private locations, races, the DRF guarantees that apply, and robustness with a repair
    Analyze(analyze::Args),
    /// Show which pairs of operations may be swapped or merged
    Table(table::Args),
    /// Re-execute a saved witness, step by step, against the model's rules
    ///
    /// Exits with 0 if the witness stands, and with 2 if it is rejected.
    Replay(replay::Args),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Args),
    /// Print the manual page, or write one for each command
    Man(man::Args),
    #[command(name = vouch_llvm::WORKER, hide = true)]
    Worker(worker::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().collect();
    let is_command = |name: &str| name == "help" || Command::has_subcommand(name);
    let cli = Cli::parse_from(tv::launcher_arguments(&arguments, is_command).unwrap_or(arguments));
    // The thread is not joined, as the process would then wait for its stack and heap to be given back.
    let (sender, exit) = mpsc::channel();
    let run = move || sender.send(cli.run().unwrap_or_else(console::fail));
    let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn(run);
    worker.map_or_else(console::fail, |_| exit.recv().unwrap_or(Exit::Error)).into()
}

impl Cli {
    fn run(self) -> anyhow::Result<Exit> {
        rayon::ThreadPoolBuilder::new().num_threads(self.jobs.unwrap_or(0)).stack_size(STACK_BYTES).build_global()?;
        // The first Ctrl-C ends the searches, which then report what they know; the second ends the process.
        ctrlc::set_handler(|| {
            if vouch_base::limits::interrupt() {
                std::process::exit(130);
            }
        })?;
        match self.command {
            Command::Run(args) => args.run(),
            Command::Check(args) => args.run(),
            Command::Opt(args) => args.run(),
            Command::Tv(args) => args.run(),
            Command::TestPass(args) => args.run(),
            Command::Emit(args) => args.run(),
            Command::Audit(args) => args.run(),
            Command::Analyze(args) => args.run(),
            Command::Table(args) => args.run(),
            Command::Replay(args) => args.run(),
            Command::Completions(args) => args.run(),
            Command::Man(args) => args.run(),
            Command::Worker(args) => args.run(),
        }
    }
}
