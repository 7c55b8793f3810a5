//! Judging the functions of an LLVM or Cranelift file, one by one.
//!
//! A function is `certified` only if its fragments are under [`Reading::PROVING`], for every way that
//! its pointers may alias, and they leave nothing out. It is `refuted` only if some are under
//! [`Reading::REFUTING`], and nothing casts doubt on that.

use super::{Judgement, Method, Models, Options, Verdict};
use crate::explore::{Bound, Bounds};
use crate::front::foreign::{self, Aliasing, Comparison, Definition, Function, Reading, Refusal, Translation};
use crate::{Error, Source};
use itertools::Itertools;
use std::collections::HashMap;
use vouch_ir::{Diagnostic, Model, Ordering, Pair, Span};

/// Context search is slow, so once this many ways of aliasing have needed it the rest are left out.
const MOST_SEARCHES: usize = 8;

/// One judgement for each function of `source`, with its name. Without `target`, the file holds both sides.
pub(crate) fn check(
    source: &Source,
    target: Option<&Source>,
    options: &Options,
) -> Result<Vec<(String, Judgement)>, Error> {
    let before = foreign::read(source)?;
    let after = target.map(foreign::read).transpose()?;
    let counterparts: HashMap<&str, &Definition> =
        after.as_ref().unwrap_or(&before).iter().map(|d| (&*d.name, d)).collect();
    let counterpart = |name: &str| if target.is_some() { Some(name.to_owned()) } else { target_name(name) };
    let files = [source, target.unwrap_or(source)];
    let mut judgements = Vec::new();
    for (ours, name) in before.iter().filter_map(|ours| Some((ours, counterpart(&ours.name)?))) {
        let judged = match counterparts.get(&*name) {
            Some(theirs) => judge([ours, theirs], options),
            None if target.is_some() => Ok(unknown(options, "the target does not define this function".into())),
            None => {
                return Err(
                    source.error(Diagnostic::new(Span::NONE, format!("there is a `{}` but no `{name}`", ours.name)))
                );
            }
        };
        judgements.push((ours.name.clone(), judged.or_else(|failure| failure.explain(files, options))?));
    }
    if judgements.is_empty() {
        let why = if before.is_empty() {
            "this file defines no function"
        } else {
            "there is no `@src` and `@tgt` here; name the target's file after this one"
        };
        return Err(source.error(Diagnostic::new(Span::NONE, why)));
    }
    Ok(judgements)
}

/// In a file that holds both sides, `tgt` is the target of `src`, and `tgt_x` that of `src_x`.
fn target_name(source: &str) -> Option<String> {
    source.strip_prefix("src").map(|rest| format!("tgt{rest}"))
}

/// Why a function has no judgement yet.
enum Failure {
    /// With the side that it is about: 0 or 1.
    Refused(usize, Refusal),
    Error(Error),
}

impl From<(usize, Refusal)> for Failure {
    fn from((side, refusal): (usize, Refusal)) -> Failure {
        Failure::Refused(side, refusal)
    }
}

impl Failure {
    fn explain(self, files: [&Source; 2], options: &Options) -> Result<Judgement, Error> {
        let (side, Diagnostic { span, message, .. }) = match self {
            Failure::Error(error) => return Err(files[0].blame(error)),
            Failure::Refused(side, Refusal::Malformed(why)) => return Err(files[side].error(why)),
            Failure::Refused(side, Refusal::Unsupported(why)) => (side, why),
        };
        let place =
            if span == Span::NONE { String::new() } else { format!(", at {}:{}", files[side].name(), span.line) };
        let bounds = Bound::Unsupported(format!("{message}{place}")).into();
        Ok(Judgement::undecided(models_without_code(options), Method::Proof, bounds))
    }
}

fn models_without_code(options: &Options) -> Models {
    let target = options.model.unwrap_or(Model::default_for([]));
    Models { source: options.source_model.unwrap_or(target), target }
}

fn unknown(options: &Options, why: String) -> Judgement {
    Judgement::unknown(models_without_code(options), Method::Proof, Bounds::default(), why)
}

fn judge(definitions: [&Definition; 2], options: &Options) -> Result<Judgement, Failure> {
    let function = |side: usize| definitions[side].function.as_ref().map_err(|why| (side, why.clone()));
    let [source, target]: [&Function; 2] = [function(0)?, function(1)?];
    let comparison = Comparison::new(source, target)?;
    let general = Reading { target: Reading::PROVING.source, ..Reading::PROVING };
    let models = options.models(&comparison.translate(&Aliasing::default(), general, false)?.pair);
    Trial { comparison, models, options }.judge()
}

struct Trial<'a> {
    comparison: Comparison<'a>,
    models: Models,
    options: &'a Options,
}

impl Trial<'_> {
    fn judge(&self) -> Result<Judgement, Failure> {
        let mut gaps = self.comparison.new_promises();
        if self.models.same().is_some() && self.comparison.is_unchanged() {
            let proof = Judgement::proved(self.models, vec!["reflexivity: both functions are the same code".into()]);
            return Ok(limited(proof, gaps));
        }
        let (aliasings, left_out) = self.comparison.aliasings();
        gaps.extend(left_out);
        let mut parts: Vec<Judgement> = Vec::new();
        for aliasing in &aliasings {
            if parts.iter().filter(|part| part.method != Method::Proof).count() == MOST_SEARCHES {
                gaps.push(format!("only {} of {} ways of aliasing were tried", parts.len(), aliasings.len()));
                break;
            }
            let mut part = self.judge_aliased(aliasing)?;
            let overlaps = self.comparison.describe(aliasing);
            if part.verdict() == Verdict::Refuted {
                part.notes.extend((!overlaps.is_empty()).then(|| format!("The pointers alias: {overlaps}.")));
                return Ok(part);
            }
            if aliasings.len() > 1 {
                let case = if overlaps.is_empty() { "no pointers alias" } else { &overlaps };
                part.derivation.iter_mut().for_each(|step| *step = format!("if {case}: {step}"));
            }
            parts.push(part);
        }
        Ok(limited(self.all_of(parts), gaps))
    }

    fn translate(&self, aliasing: &Aliasing, reading: Reading) -> Result<Translation, Failure> {
        let is_plain = |model: Model| matches!(model, Model::Ps1 | Model::Ps2 | Model::Pf);
        Ok(self.comparison.translate(
            aliasing,
            reading,
            is_plain(self.models.source) && is_plain(self.models.target),
        )?)
    }

    fn check(&self, pair: &Pair, models: Models) -> Result<Judgement, Failure> {
        let options = Options { model: Some(models.target), source_model: Some(models.source), ..self.options.clone() };
        super::check(pair, &options).map_err(Failure::Error)
    }

    fn judge_aliased(&self, aliasing: &Aliasing) -> Result<Judgement, Failure> {
        let Translation { mut pair, approximations } = self.translate(aliasing, Reading::PROVING)?;
        let mut gaps = self.comparison.gaps(aliasing, &pair);
        let mut judgement = self.check(&pair, self.models)?;
        for reading in [Reading::EVEN, Reading::REFUTING] {
            if judgement.verdict() != Verdict::Refuted {
                return Ok(limited(judgement, gaps));
            }
            let next = self.translate(aliasing, reading)?.pair;
            if next != pair {
                (judgement, pair) = (self.check(&next, self.models)?, next);
                gaps.extend(approximations.iter().cloned());
            }
        }
        if judgement.verdict() != Verdict::Refuted {
            let readings = approximations.iter().join("; ");
            return Ok(self.doubtful(&format!("only if {readings}")));
        }
        self.confirm(judgement, aliasing, &pair)
    }

    /// Lets a refutation stand, unless something that the fragments leave out may excuse the target.
    fn confirm(&self, refutation: Judgement, aliasing: &Aliasing, pair: &Pair) -> Result<Judgement, Failure> {
        if let Some(why) = self.comparison.may_be_forbidden(aliasing) {
            if *aliasing == Aliasing::default() {
                return Ok(self.doubtful(&format!("but only by accesses that {why}")));
            }
            let left_out = Bound::Finite(format!("aliasing that {why} is left out"));
            return Ok(Judgement::undecided(self.models, Method::ContextSearch, left_out.into()));
        }
        if let Some(why) = self.comparison.doubt() {
            return Ok(self.doubtful(&format!("but {why}")));
        }
        // A compiler may add a racy load, which `rc11` forbids. Nobody asked for `rc11` if it is the default.
        let by_default = self.options.model.is_none() && self.options.source_model.is_none();
        if by_default && self.models.target == Model::Rc11 && pair.target.has_access(Ordering::Na) {
            let mut lenient = self.check(pair, Model::Psir.into())?;
            if lenient.verdict() != Verdict::Refuted {
                lenient.notes.push("Under rc11, where a racy load is undefined behaviour, this is refuted.".into());
                let strengthened = Bound::Finite("`seq_cst` accesses are taken to be fenced".into());
                return Ok(limited_by(lenient, strengthened.into()));
            }
        }
        Ok(refutation)
    }

    fn doubtful(&self, condition: &str) -> Judgement {
        let why = format!("Some context tells the two functions apart, {condition}.");
        Judgement::unknown(self.models, Method::ContextSearch, Bounds::default(), why)
    }

    /// The weakest of verdicts of which none is `refuted`.
    fn all_of(&self, parts: Vec<Judgement>) -> Judgement {
        let mut bounds = Bounds::default();
        parts.iter().for_each(|part| bounds.merge(&part.bounds));
        let notes = parts.iter().flat_map(|part| part.notes.clone()).unique().collect();
        let derivation = parts.iter().flat_map(|part| part.derivation.clone()).collect();
        let weakness = |part: &Judgement| (part.verdict() == Verdict::Unknown, part.verdict() == Verdict::Bounded);
        let mut whole =
            parts.into_iter().max_by_key(weakness).unwrap_or_else(|| Judgement::proved(self.models, Vec::new()));
        (whole.bounds, whole.notes) = (bounds, notes);
        whole.derivation = if whole.verdict() == Verdict::Certified { derivation } else { Vec::new() };
        whole
    }
}

/// `judgement`, which is not `refuted`, holds only within `gaps`.
fn limited(judgement: Judgement, gaps: Vec<String>) -> Judgement {
    let mut bounds = Bounds::default();
    gaps.into_iter().for_each(|gap| bounds.hit(Bound::Finite(gap)));
    if bounds.is_empty() { judgement } else { limited_by(judgement, bounds) }
}

fn limited_by(mut judgement: Judgement, mut bounds: Bounds) -> Judgement {
    bounds.merge(&judgement.bounds);
    if judgement.verdict() == Verdict::Certified {
        let notes = judgement.notes;
        judgement = Judgement::undecided(judgement.models, judgement.method, bounds.clone());
        judgement.notes = notes;
    }
    judgement.bounds = bounds;
    judgement
}
