//! The models and the searches: the cases' answers, seeded properties, bounds and witnesses.

#[path = "../common/mod.rs"]
mod common;

mod aimed;
mod bounds;
mod cases;
mod failing;
mod programs;
mod properties;
mod reductions;
mod rules;
mod witnesses;
