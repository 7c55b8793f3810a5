//! The thread-local rules.
