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
pub use vouch_smt::isolated;
pub use walk::{Rewriter, Specialiser};
