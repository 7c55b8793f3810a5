//! The `vouch` command.

/// A search spends much of its time copying small states, on several threads.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    use_huge_pages_when_large();
    vouch::cli::main()
}

/// Asks for huge pages in all but the start of the allocator's first arena.
///
/// They save a large search a quarter of its time. But a virtual machine can take 5 ms to supply each, which is more
/// than a small search takes in all.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the allocator has no such setting")]
fn use_huge_pages_when_large() {
    const HUGE_PAGE: usize = 2 << 20;
    const SMALL_HEAP: usize = 12 << 20;
    const ARENA: usize = 1 << 30;
    let early = Box::new(0_u8);
    let start = (&raw const *early).cast_mut().map_addr(|at| at.wrapping_add(SMALL_HEAP) & !(HUGE_PAGE - 1));
    // SAFETY: this advice changes no contents and no permissions, whatever is or is not mapped there.
    let _ = unsafe { rustix::mm::madvise(start.cast(), ARENA - SMALL_HEAP, rustix::mm::Advice::LinuxHugepage) };
}
