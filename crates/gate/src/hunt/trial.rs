//! Putting a round of cases through the compiler, and judging what comes out.

use super::{Compiler, Hunt};
use crate::campaign::{Mishap, Outcome, reason};
use crate::{Cause, FailureKind, Language};
use itertools::Itertools;
use rayon::prelude::*;
use vouch_base::{Error, Options, Verdict};
use vouch_check::Judgement;
use vouch_llvm::Change;
use vouch_llvm::text::{Kind, Module, batch, batched_name};

/// How many cases share one run of the compiler.
const BATCH: usize = 32;
/// A batch gets this fraction of the time for a pass, since its cases can still be compiled alone.
const HASTE: u32 = 20;
/// The fraction of each budget for a judgement that need not succeed.
const QUICK_SHARE: u32 = 4;

#[derive(Clone)]
pub(super) struct Case {
    /// In the whole campaign.
    pub number: u64,
    pub origin: String,
    pub text: String,
    pub is_file: bool,
    /// Whether it is a file or comes from one, and so may be malformed once mutated.
    pub is_foreign: bool,
}

/// A case's position in its round, and the changes to it; `None` if it is to be compiled alone.
type Compiled = (usize, Option<Vec<Change>>);

pub(super) struct Tried {
    pub outcome: Outcome,
    /// What the whole compiler did.
    pub changes: Vec<Change>,
    pub suspects: Vec<Suspect>,
}

/// A failure that has not been shrunk.
#[derive(Clone)]
pub(super) struct Suspect {
    pub kind: FailureKind,
    pub cause: Cause,
}

pub(super) fn outcome(change: &Change, judgement: Result<Judgement, Error>) -> Outcome {
    let why = |judgement| format!("{}: {}", change.function, reason(judgement));
    let failed = |kind, detail| Outcome::Failed(Mishap::new(kind, detail, change.after.clone()));
    match &judgement {
        Ok(judgement) => match judgement.verdict() {
            Verdict::Certified => Outcome::Certified,
            Verdict::Refuted => failed(FailureKind::Refuted, judgement.to_string()),
            Verdict::Bounded => Outcome::Bounded(why(judgement)),
            Verdict::Unknown => Outcome::Unknown(why(judgement)),
        },
        Err(error @ Error::Input { file, .. }) if file.starts_with("after") => {
            failed(FailureKind::Nonsense, error.to_string())
        }
        Err(error) => Outcome::Unknown(format!("{}: {error}", change.function)),
    }
}

pub(super) fn quick(options: &Options) -> Options {
    options.with(|it| it.limits.effort = it.limits.effort.divided(QUICK_SHARE))
}

/// The outcome of a whole, from those of its parts.
fn weakest(parts: Vec<Outcome>) -> Outcome {
    let weakness = |outcome: &Outcome| match outcome {
        Outcome::Unchanged => 0,
        Outcome::Certified | Outcome::Vacuous => 1,
        Outcome::Bounded(_) => 2,
        Outcome::Unknown(_) => 3,
        Outcome::Failed(_) => 4,
    };
    let reasons = parts
        .iter()
        .filter_map(|part| if let Outcome::Bounded(why) | Outcome::Unknown(why) = part { Some(why) } else { None });
    let reasons = reasons.unique().join("; ");
    match parts.into_iter().max_by_key(weakness).unwrap_or(Outcome::Unchanged) {
        Outcome::Bounded(_) => Outcome::Bounded(reasons),
        Outcome::Unknown(_) => Outcome::Unknown(reasons),
        other => other,
    }
}

impl Hunt<'_> {
    /// What came of each of `cases`; `None` for one that the limits cut short, or that is malformed.
    pub(super) fn try_all(&self, cases: &[Case], progress: &(dyn Fn() + Sync)) -> Result<Vec<Option<Tried>>, Error> {
        let target = |case: &Case| {
            Module::new(&case.text).items.iter().filter(|it| it.kind == Kind::Common).map(|it| it.text).join("\n")
        };
        let shares = |(at, case): &(usize, &Case)| (target(case), if case.is_file { *at + 1 } else { 0 });
        let groups = cases.iter().enumerate().sorted_by_cached_key(shares).chunk_by(shares);
        let groups = groups.into_iter().map(|(_, group)| group.collect_vec()).collect_vec();
        let batches = groups.iter().flat_map(|group| group.chunks(BATCH)).collect_vec();
        let compiled: Vec<_> =
            batches.par_iter().with_max_len(1).map(|batch| self.compile_batch(batch)).collect::<Result<_, _>>()?;
        let compiled = compiled.into_iter().flatten().sorted_by_key(|(at, _)| *at).collect_vec();
        let try_one = |(at, changes)| self.try_one(&cases[at], changes).inspect(|_| progress());
        compiled.into_par_iter().with_max_len(1).map(try_one).collect()
    }

    fn compile_batch(&self, cases: &[(usize, &Case)]) -> Result<Vec<Compiled>, Error> {
        let mut changes = None;
        if cases.len() > 1 && self.compiler.language() == Language::Llvm {
            let input = batch(&cases.iter().map(|(_, case)| Module::new(&case.text)).collect_vec());
            changes = self
                .compiler
                .compile(&input, &self.patience.divided(HASTE))?
                .and_then(|output| self.compiler.compare(&input, &output))
                .ok();
        }
        let own = |number: usize, all: &Vec<Change>| {
            let prefix = batched_name("@", number);
            all.iter().filter(|change| change.function.starts_with(&prefix[1..])).cloned().collect()
        };
        Ok(cases
            .iter()
            .enumerate()
            .map(|(number, (at, _))| (*at, changes.as_ref().map(|all| own(number, all))))
            .collect())
    }

    fn try_one(&self, case: &Case, changes: Option<Vec<Change>>) -> Result<Option<Tried>, Error> {
        if self.patience.limits.exhausted().is_some() {
            return Ok(None);
        }
        let options = if case.is_file { &self.thorough } else { &self.brief };
        let alone = || {
            Ok::<_, Error>(
                self.compiler
                    .compile(
                        &case.text,
                        &self.patience.divided(if self.has_hung && !case.is_file { HASTE } else { 1 }),
                    )?
                    .and_then(|it| self.compiler.compare(&case.text, &it)),
            )
        };
        let tried = match changes.map_or_else(alone, |changes| Ok(Ok(changes)))? {
            Ok(changes) => self.examine(case, changes, options)?,
            Err(_) if case.is_foreign && !case.is_file && !self.is_well_formed(&case.text) => return Ok(None),
            Err(mishap) => Tried {
                changes: Vec::new(),
                suspects: vec![self.suspect(mishap.kind)],
                outcome: Outcome::Failed(mishap),
            },
        };
        let is_cut_short =
            matches!(tried.outcome, Outcome::Unknown(_) | Outcome::Failed(Mishap { kind: FailureKind::Hung, .. }));
        Ok(Some(tried).filter(|_| !is_cut_short || self.patience.limits.exhausted().is_none()))
    }

    /// Most changes are certified whole. The others are judged step by step, which is easier and names the pass.
    fn examine(&self, case: &Case, changes: Vec<Change>, options: &Options) -> Result<Tried, Error> {
        let mut steps = None;
        if matches!(self.compiler, Compiler::Pipeline { .. }) && !changes.is_empty() {
            // The steps of a hard change are usually cheaper than the whole.
            let quick = quick(options);
            let open = changes.iter().filter(|change| !Language::Llvm.is_proved(change, &quick)).collect_vec();
            if open.is_empty() {
                return Ok(Tried { outcome: Outcome::Certified, changes, suspects: Vec::new() });
            }
            let is_proved = |step: &Change| {
                changes.iter().any(|it| it.function == step.function)
                    && open.iter().all(|it| it.function != step.function)
            };
            steps = self.compiler.trace(&case.text, &self.patience)?.ok().map(|(mut steps, _)| {
                steps.retain(|step| !is_proved(step));
                steps
            });
        }
        let (outcome, suspects) =
            self.judge_all(steps.as_ref().filter(|it| !it.is_empty()).unwrap_or(&changes), case.is_file, options);
        Ok(Tried { outcome, changes, suspects })
    }

    fn judge_all(&self, changes: &[Change], is_file: bool, options: &Options) -> (Outcome, Vec<Suspect>) {
        // Once the case cannot be certified, all that matters of a change is whether it is refuted, which mostly shows soon.
        let (quick, mut outcomes) = (quick(options), Vec::new());
        for change in changes {
            let is_open = outcomes.iter().all(|outcome| matches!(outcome, Outcome::Certified));
            outcomes.push(self.judge(change, if is_open || is_file { options } else { &quick }));
        }
        let suspects = changes.iter().zip(&outcomes).filter_map(|(change, outcome)| match outcome {
            Outcome::Failed(Mishap { kind: kind @ FailureKind::Refuted, .. }) => {
                Some(Suspect { kind: *kind, cause: self.cause(change) })
            }
            Outcome::Failed(mishap) => Some(self.suspect(mishap.kind)),
            _ => None,
        });
        let suspects = suspects.unique_by(|suspect| suspect.cause.to_string()).collect();
        (weakest(outcomes), suspects)
    }

    pub(super) fn cause(&self, refuted: &Change) -> Cause {
        // Finding the wrong one among attributes takes more judging, which is of no use until the pass is known.
        match self.compiler {
            Compiler::Pipeline { .. } if refuted.pass == self.compiler.name() => Cause::of(refuted, Language::Llvm),
            compiler => Cause::of_refuted(refuted, compiler.language(), &self.brief),
        }
    }

    /// For a failure that is no refutation.
    fn suspect(&self, kind: FailureKind) -> Suspect {
        Suspect { kind, cause: Cause::new(&kind.to_string(), []) }
    }
}
