//! Judging the functions of an LLVM or Cranelift file, one by one.

use super::{Judgement, Options};
use crate::{Error, Source};

/// One judgement for each function of `source`, with its name. Without `target`, the file holds both sides.
pub(crate) fn check(
    _source: &Source,
    _target: Option<&Source>,
    _options: &Options,
) -> Result<Vec<(String, Judgement)>, Error> {
    Err(Error::Usage("LLVM and Cranelift files are not read yet".into()))
}
