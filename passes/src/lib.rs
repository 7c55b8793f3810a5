//! Vouch's optimisation passes.
