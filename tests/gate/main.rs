//! Passes, theorems about whole programs, and the gate.

mod generator;
