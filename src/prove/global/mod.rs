//! Theorems about whole programs.

use crate::{Error, Options};
use vouch_ir::{Model, Pair};

/// The steps of a proof that the closed pair is sound under `model`, if a theorem gives one.
pub(crate) fn derive(_pair: &Pair, _model: Model, _options: &Options) -> Result<Option<Vec<String>>, Error> {
    Ok(None)
}
