//! Looking for a context in which two functions part.

use crate::refine::{Judgement, Witness};
use vouch_base::{Bound, Bounds, Limits, Models, Options};
use vouch_front::Source;
use vouch_function::fragment;
use vouch_function::ir::Name;
use vouch_function::module::Module;
use vouch_function::value::Hint;
use vouch_ir::Pair;
use vouch_refute::{Answer, File, Format, Question, Reach, Rejection};

/// A quick search has one part in so many of the budget.
const QUICK_SHARE: u32 = 8;

pub(super) struct Case<'a> {
    pub files: [&'a Source; 2],
    pub modules: [&'a Module; 2],
    pub names: [&'a Name; 2],
    pub models: Models,
    pub options: &'a Options,
}

impl Case<'_> {
    /// Whether the user has named a model. If not, a function means what the LangRef says.
    pub fn has_model(&self) -> bool {
        self.options.model.or(self.options.source_model).is_some()
    }
}

pub(super) enum Stage {
    Quick,
    Full,
}

pub(super) enum Found {
    Refuted(Judgement),
    Nothing(Bounds),
}

/// Contexts are explored under the LangRef's model. So where a model is named, only those of one thread are tried.
pub(super) fn search(case: &Case<'_>, hint: Option<&Hint>, stage: Stage) -> Found {
    let Case { files, modules, names, models, options } = *case;
    let limits = &match stage {
        Stage::Quick => options.limits.half().with(|it| it.effort = it.effort.divided(QUICK_SHARE)),
        Stage::Full => options.limits.clone(),
    };
    let reach = if case.has_model() { Reach::OneThread } else { Reach::All };
    let format = if files[0].format() == vouch_front::Format::Clif { Format::Clif } else { Format::Llvm };
    let file = |side: usize| File {
        name: files[side].name().into(),
        function: names[side].to_string(),
        text: files[side].text().into(),
    };
    refute(Question { modules, names, hint, reach, limits }, models, format, || [0, 1].map(file))
}

/// A context in which the target fragment spins for ever and its source does not.
pub(in crate::refine) fn without_progress(pair: &Pair, models: Models, limits: &Limits) -> Option<Judgement> {
    let (modules, name) = (fragment::lift(pair)?, Name::from(fragment::NAME));
    let question =
        Question { modules: modules.each_ref(), names: [&name; 2], hint: None, reach: Reach::Progress, limits };
    let sides = [("source", &pair.source), ("target", &pair.target)];
    let files = || {
        sides.map(|(side, program)| File { name: side.into(), function: name.to_string(), text: program.to_string() })
    };
    if let Found::Refuted(judgement) = refute(question, models, Format::Vch, files) { Some(judgement) } else { None }
}

fn refute(question: Question<'_>, models: Models, format: Format, files: impl FnOnce() -> [File; 2]) -> Found {
    let context = match vouch_refute::search(question) {
        Answer::Refuted(context) => context,
        Answer::Nothing(bounds) => return Found::Nothing(bounds),
    };
    // The search is over, and what it found is worth more than the time that a replay takes.
    let limits = question.limits.with(|it| it.deadline = None);
    match vouch_refute::Witness::new(format, files(), context, question.reach, &limits) {
        Ok(witness) => Found::Refuted(Judgement::refuted(Witness::of_function(models, witness))),
        Err(Rejection::Undecided(bound)) => Found::Nothing(bound.into()),
        Err(Rejection::Wrong(why)) => {
            Found::Nothing(Bound::Unsupported(format!("a counterexample that does not replay, since {why}")).into())
        }
    }
}
