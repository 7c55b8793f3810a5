//! Proving that one function refines another in every context, by simulation in the sequential machine of PS-IR (Cho et
//! al. 2022, `sequential_adequacy_concurrent_context`).
//!
//! Both sides run against one oracle, which stands for all other code. The source runs first, symbolically and along all
//! its paths at once. What would be undefined behaviour in it is assumed not to happen, and each of its atomic accesses,
//! fences and calls is kept as an *event*. Then the target runs. What would be undefined behaviour in it is to be
//! proved not to happen, and each of its events must be the source's next.
//!
//! | module | job |
//! | --- | --- |
//! | `question`, `interface` | what to inline; whether signatures, variables and new attributes agree |
//! | `search`, `loops`, `remedy` | where to cut loops, and running both sides until the guesses about them hold |
//! | `execute`, `route`, `access`, `aliasing`, `choice`, `escape`, `call` | one side's instructions |
//! | `event`, `matching`, `agreement`, `refinement`, `sweep`, `unordered` | events, and holding the target's to the source's |
//! | `invariant`, `footprint`, `counter` | what is known at the head of a loop |
//! | `memory`, `rights`, `objects` | bytes, permissions and objects as terms |
//! | `logic` | facts, and deciding what follows from them |

mod access;
mod agreement;
mod aliasing;
mod call;
mod choice;
mod counter;
mod escape;
mod event;
mod execute;
mod footprint;
mod interface;
mod invariant;
mod logic;
mod loops;
mod matching;
mod memory;
mod objects;
mod question;
mod refinement;
mod remedy;
mod rights;
mod route;
mod run;
mod search;
mod state;
mod sweep;
mod unordered;

use vouch_base::Bound;
use vouch_function::ir::Name;
use vouch_function::value::Hint;

pub use question::{Question, keeps_interface, prove};
pub use vouch_function::Side;

/// What a proof may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Theory {
    /// Nothing: the model sees even dependencies, so only the same code is known to be right.
    Identity,
    /// Every access is an event, so the two sides have the same traces. It holds in any model that sees only traces.
    Traces,
    /// PS-IR's theorem as it stands.
    Sequential,
    /// That theorem, where undefined behaviour also reaches back past an acquire, as it does in LLVM.
    Language,
}

/// A line of one side's file; 0 if there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub side: Side,
    pub line: u32,
}

/// Where a proof stopped.
#[derive(Clone, Debug)]
pub struct Obstacle {
    /// What could not be shown, as a clause.
    pub why: String,
    pub place: Option<Place>,
    /// The budget or the limit that ran out, if one did.
    pub bound: Option<Bound>,
    pub hint: Option<Box<Hint>>,
}

pub enum Outcome {
    /// The steps of the proof, and then what it assumes.
    Proved(Vec<String>),
    Open(Obstacle),
    /// Each construct that is not modelled.
    Unsupported(Vec<(Name, Place)>),
}

impl Obstacle {
    pub fn new(why: impl Into<String>, place: Option<Place>) -> Obstacle {
        Obstacle { why: why.into(), place, bound: None, hint: None }
    }
}
