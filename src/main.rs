//! The `vouch` command.

/// A search spends much of its time copying small states, on several threads.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    vouch::cli::main()
}
