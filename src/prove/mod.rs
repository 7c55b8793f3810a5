//! Proofs, with z3: theorems about whole programs, and rules about one thread.

pub(crate) mod global;
pub(crate) mod local;
