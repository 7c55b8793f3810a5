//! Passes, theorems about whole programs, and the gate.

#[path = "../common/mod.rs"]
mod common;
mod generator;
mod passes;
