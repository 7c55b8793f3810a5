//! Hunting for a function that a real compiler gets wrong.
//!
//! Cases are taken in rounds. A round is compiled in batches and judged on all cores, and then its results are taken in
//! order: failures are sorted by cause, and cases that made the compiler do something new are kept to be mutated. So
//! unless the time runs out, the report is the same on any number of cores.

mod compiler;
mod corpus;
mod cranelift;
mod generate;
mod mutate;
mod reduce;
mod simpler;
#[cfg(test)]
mod soundness;
mod triage;
mod trial;

pub use compiler::Compiler;

use crate::campaign::{Identity, Outcome};
use crate::{Campaign, FailureKind, Known, Language, Remark, Report};
use compiler::Patience;
use corpus::Corpus;
use generate::Dialect;
use triage::Triage;
use trial::Case;
use vouch_base::{Bound, Error, Options};
use vouch_front::Source;
use vouch_ir::Model;
use vouch_llvm::Change;

/// The first round is short, since many hunts end at their first failure. Each is twice the last, up to the longest.
const ROUNDS: std::ops::RangeInclusive<u64> = 16..=1024;
/// A generated function gets this fraction of each budget, since another function is a better use of the time.
const EFFORT_SHARE: u32 = 10;

#[derive(Clone)]
struct Hunt<'a> {
    compiler: &'a Compiler,
    dialect: Dialect,
    patience: Patience,
    /// Whether a hang has been waited out. Later ones only add to its count.
    has_hung: bool,
    /// For the user's files, and for what is generated or shrunk.
    thorough: Options,
    brief: Options,
}

impl Compiler {
    /// Runs `campaign`, and tells `progress` of each case that is done. Its `max_failures` counts causes that are not
    /// `known`.
    pub fn test(&self, campaign: &Campaign, known: &Known, progress: &(dyn Fn() + Sync)) -> Result<Report, Error> {
        let patience = Patience { pass_timeout: campaign.pass_timeout, limits: campaign.limits.clone() };
        let thorough = Options::default().with(|it| (it.model, it.limits) = (campaign.model, campaign.limits.clone()));
        let brief = thorough.with(|it| it.limits.effort = it.limits.effort.divided(EFFORT_SHARE));
        let mut hunt =
            Hunt { compiler: self, dialect: self.dialect(&patience)?, patience, has_hung: false, thorough, brief };
        let files = campaign.files.iter().map(|file| file.name().to_owned()).collect();
        let (model, seed, count) = (campaign.model.unwrap_or(Model::Psir), campaign.seed, campaign.count);
        let mut report = Report::new(Identity { pass: self.arguments(), model, seed, count, files }, campaign.shard);
        let (mut corpus, mut triage) = (Corpus::new(hunt.dialect), Triage::new(known, campaign.max_failures.max(1)));
        let (mut position, mut length, mut suspects) = (0, *ROUNDS.start(), Vec::new());
        // The user's files have rounds of their own, so that the rest can be mutated from them.
        let own = campaign.shard.share_of(campaign.files.len() as u64);
        while position < campaign.size() && !triage.is_full() && report.stopped.is_none() {
            let end =
                campaign.size().min(position.saturating_add(length)).min(if position < own { own } else { u64::MAX });
            let numbers = (position..end).map(|position| campaign.shard.case(position));
            let cases: Vec<Case> =
                numbers.filter_map(|number| hunt.case(number, campaign, &corpus, &mut report)).collect();
            let earlier = std::mem::take(&mut suspects);
            let (sorted, tried) = rayon::join(|| triage.sort(&earlier, &hunt), || hunt.try_all(&cases, progress));
            for (case, tried) in cases.iter().zip(sorted.and(tried)?) {
                let Some(tried) = tried else {
                    report.is_cut_short |= case.is_file;
                    continue;
                };
                // The mutants of a generated case that cannot be judged mostly cannot be either.
                if case.is_file || !matches!(tried.outcome, Outcome::Bounded(_) | Outcome::Unknown(_)) {
                    corpus.learn(case, &tried.changes, self.language());
                }
                report.count(case.is_file.then_some(case.origin.as_str()), &tried.outcome);
                suspects.extend(tried.suspects.into_iter().map(|suspect| (case.clone(), suspect)));
            }
            hunt.has_hung |= suspects.iter().any(|(_, suspect)| suspect.kind == FailureKind::Hung);
            // Shrinking keeps few cores busy, so it goes on beside the next round unless there may be none.
            if !triage.has_room_after(suspects.len()) {
                triage.sort(&std::mem::take(&mut suspects), &hunt)?;
            }
            (position, length) = (end, (2 * length).min(*ROUNDS.end()));
            if let Some(bound) = campaign.limits.exhausted() {
                // The time budget is a way to end a campaign, once the user's own files are done.
                report.is_cut_short |= bound != Bound::Time || position < own;
                report.stopped = Some(bound.to_string());
            }
        }
        triage.sort(&suspects, &hunt)?;
        (report.failures, report.known) = triage.finish();
        Ok(report)
    }
}

impl Hunt<'_> {
    /// The case with this number in the whole campaign. A file that cannot be used is noted in `report`.
    fn case(&self, number: u64, campaign: &Campaign, corpus: &Corpus, report: &mut Report) -> Option<Case> {
        let Some(file) = usize::try_from(number).ok().and_then(|at| campaign.files.get(at)) else {
            return Some(corpus.case(number, campaign.seed_of(number)));
        };
        let text = self.load(file).map_err(|why| report.bad_files.push(Remark::new(file.name(), &why))).ok()?;
        Some(Case { number, origin: file.name().to_owned(), text, is_file: true, is_foreign: true })
    }

    /// The text of `file`, as the compiler would print it if that can be had.
    fn load(&self, file: &Source) -> Result<String, Error> {
        let language = self.compiler.language();
        if file.format() != Source::new(format!("f.{}", language.extension()), "").format() {
            return Err(Error::Usage(format!(
                "{} is not a .{} file, which this pass reads",
                file.name(),
                language.extension()
            )));
        }
        match self.compiler {
            Compiler::Pipeline { opt, .. } => opt
                .run(file.text().as_bytes(), &[])
                .map_err(|why| Error::Usage(why.to_string().replace("<stdin>", file.name()))),
            _ => vouch_check::refine::functions::check(file, Some(file), &self.brief).and(Ok(file.text().to_owned())),
        }
    }

    /// Whether a failure on `text` would be the compiler's fault.
    fn is_well_formed(&self, text: &str) -> bool {
        match self.compiler.language() {
            Language::Clif => cranelift::read(text).is_ok(),
            Language::Llvm => self.load(&Source::new("input.ll", text)).is_ok(),
        }
    }

    /// The outcome of one change. What a command has garbled is nonsense; what LLVM prints is not.
    fn judge(&self, change: &Change, options: &Options) -> Outcome {
        let judgement = match self.compiler {
            Compiler::Command(language, _) => language.try_judge(change, options),
            other => Ok(other.language().judge(change, options)),
        };
        trial::outcome(change, judgement)
    }
}
