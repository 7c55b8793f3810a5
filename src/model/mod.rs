//! The models' rules, and the terms in which they describe a run. Nothing here searches.

mod behaviour;
mod bits;
pub(crate) mod buffers;
mod freeze;
pub(crate) mod local;
mod machine;
pub(crate) mod pomset;
mod prepare;
pub(crate) mod promising;
pub(crate) mod rc11;
pub(crate) mod sc;
pub(crate) mod speculation;
mod store;
mod trace;

pub use behaviour::Behaviour;
pub(crate) use behaviour::Fault;
pub(crate) use bits::Bits;
pub(crate) use machine::{Machine, Successors};
pub(crate) use prepare::{caveat, prepare};
pub(crate) use trace::{Entry, Event, Origin, Placement, PromisedView, Snapshot, Stamp, Step};
