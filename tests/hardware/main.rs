//! Assembly litmus tests, mappings, the audit and emitted code.

#[path = "../common/mod.rs"]
mod common;

mod audit;
mod emit;
mod litmus;
mod mappings;
mod properties;
mod random;
