//! The models and the searches: the cases' answers, seeded properties, bounds and witnesses.

#[path = "../common/mod.rs"]
mod common;

mod aimed;
mod asserting;
mod bounds;
mod cases;
mod failures;
mod locks;
mod programs;
mod properties;
mod reductions;
mod rules;
mod witnesses;
