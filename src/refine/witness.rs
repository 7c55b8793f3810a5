//! A refutation that can be saved and checked again.

use serde::{Deserialize, Serialize};

/// A run of a target that its source cannot match, with both programs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Witness {}

impl Witness {
    /// The witness as `vouch replay` reads it.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }
}
