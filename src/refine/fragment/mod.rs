//! Judging a fragment in every context.

use super::{Judgement, Models, Options};
use crate::Error;
use vouch_ir::Pair;

/// Proves the pair sound in every context, or finds a context that refutes it.
pub(crate) fn check(_pair: &Pair, _models: Models, _options: &Options) -> Result<Judgement, Error> {
    Err(Error::Usage("fragments are not judged yet".into()))
}
