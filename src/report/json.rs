//! Results as JSON objects. Fields may be added, and are never changed or removed.

use crate::{Behaviour, Bound, Judgement, Run, Verdict, Witness};
use serde::Serialize;
use vouch_check::refine::Method;
use vouch_ir::{Model, Value};
use vouch_semantics::model::Fault;

/// The version of every object that `--json` prints.
pub(crate) const VERSION: u32 = 1;

/// What an object is about, in front of the fields of its `body`.
#[derive(Serialize)]
pub(crate) struct Line<'a, T> {
    pub version: u32,
    pub file: &'a str,
    /// The second file, if the pair is in two.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub function: Option<&'a str>,
    #[serde(flatten)]
    pub body: T,
}

impl<'a, T> Line<'a, T> {
    pub fn new(file: &'a str, body: T) -> Self {
        Line { version: VERSION, file, target: None, function: None, body }
    }
}

#[derive(Serialize)]
struct Place<'a> {
    thread: usize,
    line: u32,
    column: u32,
    cause: &'a str,
}

fn place(fault: &Fault) -> Place<'_> {
    Place { thread: fault.thread, line: fault.span.line, column: fault.span.column, cause: &fault.cause }
}

/// The fields of a judgement, to be flattened into an object that says what was judged.
pub(crate) fn judgement(judgement: &Judgement) -> impl Serialize {
    #[derive(Serialize)]
    struct Fields<'a> {
        model: Model,
        source_model: Model,
        verdict: Verdict,
        method: Method,
        bounds: Vec<&'a Bound>,
        derivation: &'a [String],
        notes: &'a [String],
        source_undefined: Option<Place<'a>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        witness: Option<&'a Witness>,
        #[serde(skip_serializing_if = "Option::is_none")]
        counterexample: Option<&'a str>,
    }
    Fields {
        model: judgement.models.target,
        source_model: judgement.models.source,
        verdict: judgement.verdict(),
        method: judgement.method,
        bounds: judgement.bounds().collect(),
        derivation: &judgement.derivation,
        notes: &judgement.notes,
        source_undefined: judgement.excuse.as_ref().map(place),
        witness: judgement.witness(),
        counterexample: judgement.counterexample.as_deref(),
    }
}

/// The line for a run of the program in `file`.
pub(crate) fn run_line(file: &str, run: &Run) -> anyhow::Result<String> {
    let mut line = serde_json::to_vec(&Line::new(file, summary(run)))?;
    // The outcomes are added to the object's text, as a serialiser would parse them again before it took them.
    line.pop();
    line.extend(br#","outcomes":"#);
    super::outcomes::write_json(run, &mut line)?;
    line.extend(b"}\n");
    Ok(String::from_utf8(line)?)
}

/// The fields of a run, but for its outcomes.
fn summary(run: &Run) -> impl Serialize {
    #[derive(Serialize)]
    struct Fields<'a> {
        model: Model,
        complete: bool,
        undefined: bool,
        exists: Option<bool>,
        holds: Option<bool>,
        undefined_after: Vec<&'a [Value]>,
        unfinished: Vec<&'a [Value]>,
        undefined_at: Option<Place<'a>>,
        bounds: Vec<&'a Bound>,
        notes: &'a [String],
        states: usize,
    }
    let prints =
        |wanted: fn(&Behaviour) -> bool| run.behaviours().iter().filter(|b| wanted(b)).map(Behaviour::prints).collect();
    Fields {
        model: run.model,
        complete: run.is_complete(),
        undefined: run.is_undefined(),
        exists: run.exists(),
        holds: run.holds(),
        undefined_after: prints(|behaviour| matches!(behaviour, Behaviour::Undefined { .. })),
        unfinished: prints(|behaviour| matches!(behaviour, Behaviour::Unfinished { .. })),
        undefined_at: run.exploration.fault.as_ref().map(place),
        bounds: run.bounds().collect(),
        notes: &run.notes,
        states: run.exploration.states,
    }
}
