//! Other compilers' IRs.
