//! Results as JSON objects.

use crate::Judgement;
use serde::Serialize;
use serde_json::json;

/// The fields of a judgement, to be flattened into an object that says what was judged.
pub(crate) fn judgement(judgement: &Judgement) -> impl Serialize {
    json!({"model": judgement.model(), "verdict": judgement.verdict(), "counterexample": judgement.counterexample})
}
