//! `vouch check`

use super::{Exit, batch, console, flags, inputs, object, reports, reports::Reports};
use crate::report::{finding::Finding, json, terminal};
use crate::{Error, Judgement, Options, Source};
use itertools::Itertools;
use std::path::PathBuf;
use vouch_base::files;
use vouch_base::layout;
use vouch_check::refine::functions;
use vouch_front::Format;
use vouch_ir::{Model, Pair};
use vouch_refute::story::demangle;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch check examples/reorder-sound.vch
  vouch check examples/hoist-unsound.vch --witness witness.json --report hoist.html
  vouch check before.ll after.ll --model psir
  vouch check queue.c queue.o")]
pub(super) struct Args {
    /// A source and its target; or files that each hold a pair, folders of them, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    models: flags::Models,
    /// Run the source under another model than the target
    #[arg(long, value_name = "MODEL")]
    source_model: Option<Model>,
    /// Judge only this LLVM or Cranelift function; may be repeated. The others are still there to be called
    #[arg(long = "function", value_name = "NAME")]
    functions: Vec<String>,
    /// Save the first refutation here, for `vouch replay`
    #[arg(long, value_name = "FILE", value_parser = super::reports::destination())]
    witness: Option<PathBuf>,
    /// Write what a bug report needs of the first refutation to this folder
    #[arg(long, value_name = "FOLDER")]
    reproducer: Option<PathBuf>,
    /// Also refute a .vch fragment that can spin for ever where its source must end. Functions always are
    #[arg(long)]
    progress: bool,
    /// Print one JSON object for each pair or function, and model
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    object: object::Flags,
    #[command(flatten)]
    reports: Reports,
    #[command(flatten)]
    judging: flags::Judging,
}

/// A file that holds a pair, or two files that make one.
struct Input {
    first: Source,
    second: Option<Source>,
}

/// The verdicts on one pair or function, one for each model.
struct Checked<'i> {
    input: &'i Input,
    function: Option<String>,
    judgements: Vec<Judgement>,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        if let [source, code] = &self.files[..]
            && object::is_machine_code(code)
        {
            anyhow::ensure!(
                self.reproducer.is_none(),
                "--reproducer is not for machine code; --witness saves its refutation"
            );
            let has_model = self.models.each().chain([self.source_model]).any(|model| model.is_some());
            let (witness, json, flags, reports, judging) =
                (self.witness.as_ref(), self.json, &self.object, &self.reports, &self.judging);
            return object::Check {
                source,
                code,
                functions: &self.functions,
                has_model,
                witness,
                json,
                flags,
                reports,
                judging,
            }
            .run();
        }
        let mut errors: Vec<Finding> = Vec::new();
        let mut complain = |error: Error| {
            errors.push(Finding::of_error(&error));
            console::fail(error);
        };
        let inputs = self.inputs(&mut complain).map_err(|why| self.reports.refuse("check", why))?;
        let mut checked: Vec<Checked> = Vec::new();
        batch::each(
            &inputs.iter().collect_vec(),
            |&input| self.check(input),
            |result| {
                match result {
                    Ok(results) => {
                        checked.extend(results.iter().try_for_each(|result| self.print(result)).and(Ok(results))?)
                    }
                    Err(error) => complain(error),
                }
                Ok(())
            },
        )?;
        let judgements = || checked.iter().flat_map(|checked| &checked.judgements);
        if checked.len() + errors.len() > 1 && !self.json {
            console::print(terminal::summary("check", judgements().map(Judgement::verdict), errors.len()))?;
        }
        let unread = if errors.is_empty() { Exit::Success } else { Exit::Error };
        let findings = || checked.iter().flat_map(Checked::findings).chain(errors).collect();
        let reported = self.reports.write("check", self.judging.allow_bounded, findings);
        if let (Some(path), Some(witness)) = (&self.witness, judgements().find_map(Judgement::witness)) {
            files::write_whole(path, witness.to_json())?;
        }
        self.reproducer.iter().try_for_each(|folder| reports::write_reproducer(folder, judgements()))?;
        let exits = judgements().map(|judgement| Exit::of(judgement.verdict(), self.judging.allow_bounded));
        Ok(exits.fold(unread.max(reported), Exit::max))
    }

    /// The inputs that could be read; the others go to `complain`.
    fn inputs(&self, mut complain: impl FnMut(Error)) -> Result<Vec<Input>, Error> {
        let paths = inputs::expand(&self.files, &["vch", "ll", "clif"])?;
        let sources = paths.iter().filter_map(|path| Source::read(path).map_err(&mut complain).ok()).collect_vec();
        if paths.len() == 2 && paths == self.files && !sources.iter().any(Source::holds_both_sides) {
            let pair = sources.into_iter().next_tuple().map(|(first, second)| Input { first, second: Some(second) });
            return Ok(pair.into_iter().collect());
        }
        Ok(sources.into_iter().map(|first| Input { first, second: None }).collect())
    }

    fn check<'i>(&self, input: &'i Input) -> Result<Vec<Checked<'i>>, Error> {
        let mut checked: Vec<Checked> = Vec::new();
        let shows_pair = self.json || self.witness.is_some() || self.reproducer.is_some();
        for model in self.models.each() {
            let options = self.judging.options(model).with(|it| {
                it.source_model = self.source_model;
                it.progress = self.progress;
                it.functions.clone_from(&self.functions);
            });
            for (index, (function, mut judgement)) in input.judge(&options, shows_pair)?.into_iter().enumerate() {
                judgement.quote(input.target());
                if index == checked.len() {
                    checked.push(Checked { input, function, judgements: Vec::new() });
                }
                checked[index].judgements.push(judgement);
            }
        }
        Ok(checked)
    }

    fn print(&self, Checked { input, function, judgements }: &Checked) -> anyhow::Result<()> {
        if self.json {
            return judgements.iter().try_for_each(|judgement| {
                let line = json::Line::new(input.first.name(), json::judgement(judgement));
                let target = input.second.as_ref().map(Source::name);
                console::print_json(&json::Line { target, function: function.as_deref(), ..line })
            });
        }
        let subject = layout::inert(&input.name());
        let function =
            function.as_ref().map(|name| format!(" {}:", layout::inert(&demangle(name)))).unwrap_or_default();
        match &judgements[..] {
            [judgement] => console::print(format_args!("{subject}:{function} {}", terminal::judgement(judgement))),
            several => console::print(format_args!("{subject}:{function}\n{}", terminal::by_model(several.iter()))),
        }
    }
}

impl Checked<'_> {
    fn findings(&self) -> impl Iterator<Item = Finding> {
        let Checked { input, function, judgements } = self;
        let pair = function.is_none().then(|| input.pair().ok()).flatten();
        judgements.iter().map(move |judgement| {
            let model = (judgements.len() > 1).then(|| judgement.model().to_string());
            let name = [input.name()].into_iter().chain(function.as_deref().map(demangle)).chain(model).join(": ");
            let finding = Finding::of_judgement(name, judgement, pair.as_ref()).in_target(input.target().name());
            match function {
                Some(function) => finding.with_function(function, &input.first, input.second.as_ref()),
                None => finding,
            }
        })
    }
}

impl Input {
    fn name(&self) -> String {
        [&self.first].into_iter().chain(&self.second).map(Source::name).join(" => ")
    }

    /// The file that holds the target.
    fn target(&self) -> &Source {
        self.second.as_ref().unwrap_or(&self.first)
    }

    fn pair(&self) -> Result<Pair, Error> {
        self.second.as_ref().map_or_else(|| self.first.pair(), |second| self.first.pair_with(second))
    }

    /// The judgement, or for LLVM and Cranelift one for each function with its name. A function's `.vch` counterexample takes
    /// time to find, and is looked for only if the output `shows_pair`.
    fn judge(&self, options: &Options, shows_pair: bool) -> Result<Vec<(Option<String>, Judgement)>, Error> {
        let Input { first, second } = self;
        if matches!(first.format(), Format::Llvm | Format::Clif) {
            let pursuit = if shows_pair { functions::Pursuit::Counterexample } else { functions::Pursuit::Witness };
            let judged = functions::pursue(first, second.as_ref(), options, pursuit)?;
            return Ok(judged.into_iter().map(|(name, judgement)| (Some(name), judgement)).collect());
        }
        let pair = self.pair()?;
        let blame = |error: Error| {
            let is_in_source = |error: &vouch_ir::Diagnostic| {
                vouch_semantics::model::prepare(&pair.source, options.models(&pair).source).err().as_ref()
                    == Some(error)
            };
            second
                .as_ref()
                .filter(|_| !matches!(&error, Error::Program(why) if is_in_source(why)))
                .unwrap_or(first)
                .blame(error)
        };
        Ok(vec![(None, crate::check(&pair, options).map_err(blame)?)])
    }
}
