//! A run, step by step, in terms that every model shares.

use serde::{Deserialize, Serialize};
use vouch_ir::Value;

/// Which write or message a step refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Origin {
    /// The location's initial value.
    Initial,
    /// The one made by the trace's step with this number, counting from 1.
    Step(usize),
    /// The one made by this step, counting from 1, of the certification that refers to it.
    Certification(usize),
    /// The cap that a certification puts after the location's last message.
    Cap,
    /// No write: the read races, and gives undef.
    Race,
}

/// Where a write goes in its location's coherence order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Placement {
    /// Directly after this message, as the memory is at that step.
    After(Origin),
    /// Into the front part of this promise.
    Splits(Origin),
    /// It is this promise.
    Fulfils(Origin),
    /// Not in memory yet: into the thread's write buffer.
    Buffered,
}

/// What a step does. Locations go by name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum Event {
    /// `choose`, `freeze` of undef, or a branch on undef, went this way.
    Choice {
        value: Value,
    },
    Read {
        location: String,
        value: Value,
        from: Origin,
    },
    Write {
        location: String,
        value: Value,
        placement: Placement,
    },
    Update {
        location: String,
        old: Value,
        new: Value,
        from: Origin,
        placement: Placement,
    },
    Fence,
    Print {
        value: Value,
    },
    Undefined {
        cause: String,
    },
    /// A promised message. `attached` leaves no gap before it. `view` lists, for the locations where it
    /// is not the initial write, the message that a reader acquires; a plain promise has none.
    Promise {
        location: String,
        value: Value,
        placement: Placement,
        attached: bool,
        view: Option<Vec<(String, Origin)>>,
    },
    /// A promise's view is lowered.
    Lower {
        location: String,
        promise: Origin,
        view: Option<Vec<(String, Origin)>>,
    },
    /// A PS-IR promise to write the location non-atomically.
    Claim {
        location: String,
    },
    /// A non-atomic write has fulfilled a [`Claim`](Event::Claim).
    Discharge {
        location: String,
    },
    Reserve {
        location: String,
        after: Origin,
    },
    Cancel {
        location: String,
        reservation: Origin,
    },
    /// A buffered write reaches memory.
    Flush {
        location: String,
        value: Value,
        write: Origin,
    },
}

/// One step of one thread. Steps that only compute on registers are left out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Step {
    pub thread: usize,
    /// The instruction's position in its thread, if the step executes one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pc: Option<usize>,
    pub event: Event,
    /// A solo run that fulfils the thread's promises, where the step needs one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub certification: Vec<Step>,
    /// The numbers of the steps that this one depends on, under models that have dependencies.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub depends_on: Vec<usize>,
}

impl Step {
    pub fn new(thread: usize, pc: Option<usize>, event: Event) -> Step {
        Step { thread, pc, event, certification: Vec::new(), depends_on: Vec::new() }
    }
}

/// The machine's state, for display.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Snapshot {
    /// Each location's name, and its messages in coherence order.
    pub memory: Vec<(String, Vec<Entry>)>,
    /// For each thread, named parts of its state, such as its views or its write buffer.
    pub threads: Vec<Vec<(String, String)>>,
}

/// One message in a [`Snapshot`].
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Entry {
    pub origin: Origin,
    /// `None` for a reservation.
    pub value: Option<Value>,
    /// The thread whose open promise or reservation this is.
    pub owner: Option<usize>,
    /// Whether it begins where the previous one ends.
    pub attached: bool,
    /// The threads whose current view of the location is this message.
    pub seen_by: Vec<usize>,
}
