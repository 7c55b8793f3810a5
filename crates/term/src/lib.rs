//! Bit-vector terms of 1 to 128 bits, hash-consed and kept in a normal form.
//!
//! Most of a compiler's steps change little, so the two sides of a proof usually come out as the very same term, and
//! need no solver. A constant is held in the [`Term`] itself, and every operation folds constants. So code that is
//! written over terms is a concrete interpreter too.
//!
//! Terms other than constants belong to the thread that made them, and last as long as it does: see [`isolated`].

mod arena;
mod arithmetic;
mod bits;
mod blast;
mod boolean;
mod compare;
mod diagram;
mod smt;
mod solver;
#[cfg(test)]
mod tests;
mod walk;

pub use arena::{Kind, Node, Symbol, Term, Width, intern};
pub use solver::{Answer, Model, Solver};
pub use walk::{Rewriter, Specialiser};

/// Terms are walked recursively, and may be as deep as a function is long.
const STACK_BYTES: usize = 1 << 30;

/// Does `work` on a new thread, so with no terms and with a z3 context of its own. The order of terms, and with it the
/// work that a proof takes, then depends on nothing that was done before.
pub fn isolated<R: Send>(work: impl FnOnce() -> R + Send) -> std::io::Result<R> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)?;
        thread.join().map_err(|_| std::io::Error::other("the thread of a proof panicked"))
    })
}
