//! Shrinking a failure: its pipeline to the guilty pass, and its module to a few instructions.

use super::simpler::{accesses, simpler};
use super::trial::{Case, Suspect, quick};
use super::{Compiler, Hunt};
use crate::campaign::{Evidence, GRACE, Mishap, Outcome};
use crate::{Cause, Failure, FailureKind};
use itertools::Itertools;
use std::time::Instant;
use vouch_base::shrink::shrink;
use vouch_base::{Error, Options};
use vouch_ir::Model;
use vouch_llvm::{Change, passes};

/// How a failure shows.
struct Symptom {
    mishap: Mishap,
    /// The refuted change.
    change: Option<Change>,
    /// The passes that changed something before that.
    earlier: Vec<String>,
}

impl Hunt<'_> {
    pub(super) fn reduce(&self, case: &Case, suspect: &Suspect) -> Result<(Cause, Failure), Error> {
        let deadline = self.patience.limits.deadline.map(|deadline| deadline.max(Instant::now() + GRACE));
        let mut hunt = self.clone();
        (hunt.patience.limits.deadline, hunt.brief.limits.deadline, hunt.thorough.limits.deadline) =
            (deadline, deadline, deadline);
        let language = self.compiler.language();
        let (mut compiler, mut text) = (self.compiler.clone(), case.text.clone());
        let unshrunk = |mishap: Mishap| {
            let symptom = Symptom { mishap, change: None, earlier: Vec::new() };
            Ok(hunt.failure(case, self.compiler, case.text.clone(), suspect, symptom, &hunt.brief))
        };
        // A hang is left as it is, since each try would wait it out.
        if suspect.kind == FailureKind::Hung {
            return unshrunk(Mishap::hung(self.patience.pass_timeout));
        }
        // Shrinking judges many candidates that are sound, so it takes the least effort at which the failure shows.
        let efforts =
            if case.is_file { vec![hunt.thorough.clone()] } else { vec![quick(&hunt.brief), hunt.brief.clone()] };
        let shows = |options| Some((hunt.symptom(&compiler, &text, suspect, options)?, options));
        let Some((mut symptom, options)) = efforts.iter().find_map(shows) else {
            // It showed in its batch alone, or the limits have run out.
            let why = "it did not fail again when it was run by itself";
            return unshrunk(Mishap::new(suspect.kind, why.into(), String::new()));
        };
        hunt.shorten(&mut compiler, &mut symptom, &text, suspect, options);
        let candidates = |text: &String| {
            simpler(text, language).into_iter().take_while(|_| hunt.patience.limits.exhausted().is_none())
        };
        text = shrink(text, candidates, |candidate| {
            let found = hunt.symptom(&compiler, candidate, suspect, options);
            found
                .filter(|_| suspect.kind == FailureKind::Refuted || hunt.is_well_formed(candidate))
                .map(|found| symptom = found)
                .is_some()
        });
        hunt.shorten(&mut compiler, &mut symptom, &text, suspect, options);
        Ok(hunt.failure(case, &compiler, text, suspect, symptom, options))
    }

    /// How `compiler` fails on `text`, if it does so as in `suspect`: by the same pass, doing nothing new.
    fn symptom(&self, compiler: &Compiler, text: &str, suspect: &Suspect, options: &Options) -> Option<Symptom> {
        let (changes, passes) = if suspect.cause.pass == compiler.name() || suspect.kind != FailureKind::Refuted {
            let whole = compiler.compile(text, &self.patience).ok()?.and_then(|output| compiler.compare(text, &output));
            match whole {
                Ok(changes) => (changes, Vec::new()),
                Err(mishap) => {
                    return (mishap.kind == suspect.kind).then_some(Symptom {
                        mishap,
                        change: None,
                        earlier: Vec::new(),
                    });
                }
            }
        } else {
            compiler.trace(text, &self.patience).ok()?.ok()?
        };
        let is_alike = |change: &Change| {
            let deed = Cause::of(change, compiler.language()).deed();
            suspect.kind != FailureKind::Refuted
                || deed.explains(&suspect.cause)
                || (deed.infers() && suspect.cause.infers() && deed.pass == suspect.cause.pass)
        };
        changes.into_iter().filter(is_alike).find_map(|change| match self.judge(&change, options) {
            Outcome::Failed(mishap) if mishap.kind == suspect.kind => {
                let earlier =
                    passes.iter().filter(|(number, _)| *number < change.step).map(|(_, pass)| pass.clone()).collect();
                Some(Symptom { mishap, change: Some(change), earlier })
            }
            _ => None,
        })
    }

    /// Replaces a pipeline by the guilty pass, or by that and as few of those before it as it needs.
    fn shorten(
        &self,
        compiler: &mut Compiler,
        symptom: &mut Symptom,
        text: &str,
        suspect: &Suspect,
        options: &Options,
    ) {
        let Compiler::Pipeline { passes: whole, .. } = &*compiler else { return };
        let is_one_pass = !whole.contains(',') && !whole.contains("<O");
        if is_one_pass || symptom.change.is_none() {
            return;
        }
        let mut found = None;
        let mut fails_after = |earlier: &Vec<String>| {
            let pipeline = earlier.iter().chain([&suspect.cause.pass]).map(|class| passes::pipeline(class)).join(",");
            let shorter =
                compiler.with_passes(pipeline).and_then(|it| Some((self.symptom(&it, text, suspect, options)?, it)));
            shorter.map(|shorter| found = Some(shorter)).is_some()
        };
        let earlier = symptom.earlier.iter().dedup().cloned().collect_vec();
        let mut few = [Vec::new()].into_iter().chain(earlier.iter().rev().unique().map(|pass| vec![pass.clone()]));
        if !few.any(|few| fails_after(&few)) && fails_after(&earlier) {
            let without_one = |all: &Vec<String>| {
                (0..all.len()).map(|at| [&all[..at], &all[at + 1..]].concat()).collect_vec().into_iter()
            };
            shrink(earlier, without_one, &mut fails_after);
        }
        if let Some(shorter) = found {
            (*symptom, *compiler) = shorter;
        }
    }

    fn failure(
        &self,
        case: &Case,
        compiler: &Compiler,
        text: String,
        suspect: &Suspect,
        symptom: Symptom,
        options: &Options,
    ) -> (Cause, Failure) {
        let (language, mut mishap) = (compiler.language(), symptom.mishap);
        // The evidence is gathered whatever the time.
        let mut hunt = self.clone();
        (hunt.patience.limits.deadline, hunt.brief.limits.deadline, hunt.thorough.limits.deadline) = (None, None, None);
        let refuted = symptom.change.filter(|_| suspect.kind == FailureKind::Refuted);
        if let Some(Ok(Ok(output))) = refuted.is_some().then(|| compiler.compile(&text, &hunt.patience)) {
            mishap.output = output
                .lines()
                .filter(|it| !it.starts_with(';') && !it.starts_with("source_filename"))
                .flat_map(|it| [it, "\n"])
                .collect();
        }
        let model = self.thorough.model.unwrap_or(Model::Psir);
        let mut evidence = Evidence::new(model, language.extension(), text.clone(), accesses(&text), mishap);
        if let Some(change) = &refuted {
            let judgement = language.judge(change, &options.with(|it| it.limits.deadline = None));
            (evidence.witness, evidence.pair) = (judgement.witness().cloned(), judgement.counterexample);
        }
        let cause = refuted.map_or_else(|| suspect.cause.clone(), |change| hunt.cause(&change));
        let mut failure = Failure::new(case.number, case.origin.clone(), evidence);
        let asked = self.thorough.model.into_iter().flat_map(|model| ["--model".into(), model.name().into()]);
        (failure.cause, failure.arguments) =
            (Some(cause.to_string()), Some(asked.chain(compiler.arguments()).collect()));
        (cause, failure)
    }
}
