//! `vouch check`

use super::{Exit, batch, console, flags, inputs};
use crate::front::Format;
use crate::refine::functions;
use crate::report::{json, layout, terminal};
use crate::{Error, Judgement, Options, Source, Verdict, files};
use itertools::Itertools;
use std::path::PathBuf;
use vouch_ir::Model;

/// Decide whether every behaviour of a target is one of its source
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vouch check examples/reorder-sound.vch
  vouch check examples/hoist-unsound.vch --witness witness.json
  vouch check before.ll after.ll --model psir")]
pub(super) struct Args {
    /// A source and its target; or files that each hold a pair, folders of them, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    models: flags::Models,
    /// Run the source under another model than the target
    #[arg(long, value_name = "MODEL")]
    source_model: Option<Model>,
    /// Save the first refutation here, for `vouch replay`
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,
    /// Print one JSON object for each pair or function, and model
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    judging: flags::Judging,
}

/// A file that holds a pair, or two files that make one.
struct Input {
    first: Source,
    second: Option<Source>,
}

/// The verdicts on one pair or function, one for each model.
struct Checked {
    file: String,
    target: Option<String>,
    function: Option<String>,
    judgements: Vec<Judgement>,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let (inputs, mut errors) = self.inputs()?;
        let mut checked: Vec<Checked> = Vec::new();
        batch::each(
            &inputs,
            |input| self.check(input),
            |result| {
                match result {
                    Ok(results) => {
                        checked.extend(results.iter().try_for_each(|result| self.print(result)).and(Ok(results))?)
                    }
                    Err(error) => errors.push(console::fail(error)),
                }
                Ok(())
            },
        )?;
        let judgements = || checked.iter().flat_map(|checked| &checked.judgements);
        if checked.len() + errors.len() > 1 && !self.json {
            console::print(summary(judgements().map(Judgement::verdict), errors.len()))?;
        }
        if let (Some(path), Some(witness)) = (&self.witness, judgements().find_map(Judgement::witness)) {
            files::write_whole(path, witness.to_json())?;
        }
        let exits = judgements().map(|judgement| Exit::of(judgement.verdict(), self.judging.allow_bounded));
        Ok(exits.chain(errors).max().unwrap_or(Exit::Success))
    }

    /// The inputs that could be read; the others are reported.
    fn inputs(&self) -> Result<(Vec<Input>, Vec<Exit>), Error> {
        let paths = inputs::expand(&self.files, &["vch", "ll", "clif"])?;
        let (sources, errors): (Vec<Source>, Vec<Exit>) =
            paths.iter().map(|path| Source::read(path).map_err(console::fail)).partition_result();
        if paths.len() == 2 && paths == self.files && !sources.iter().any(Source::holds_both_sides) {
            let pair = sources.into_iter().next_tuple().map(|(first, second)| Input { first, second: Some(second) });
            return Ok((pair.into_iter().collect(), errors));
        }
        Ok((sources.into_iter().map(|first| Input { first, second: None }).collect(), errors))
    }

    fn check(&self, input: &Input) -> Result<Vec<Checked>, Error> {
        let mut checked: Vec<Checked> = Vec::new();
        for model in self.models.each() {
            let options = Options { source_model: self.source_model, ..self.judging.options(model) };
            for (index, (function, mut judgement)) in input.judge(&options)?.into_iter().enumerate() {
                judgement.quote(input.second.as_ref().unwrap_or(&input.first));
                if index == checked.len() {
                    let (file, target) =
                        (input.first.name().to_owned(), input.second.as_ref().map(|second| second.name().to_owned()));
                    checked.push(Checked { file, target, function, judgements: Vec::new() });
                }
                checked[index].judgements.push(judgement);
            }
        }
        Ok(checked)
    }

    fn print(&self, Checked { file, target, function, judgements }: &Checked) -> anyhow::Result<()> {
        if self.json {
            return judgements.iter().try_for_each(|judgement| {
                let line = json::Line::new(file, json::judgement(judgement));
                console::print_json(&json::Line { target: target.as_deref(), function: function.as_deref(), ..line })
            });
        }
        let subject = layout::inert(&[file].into_iter().chain(target).join(" => "));
        let function = function.as_ref().map(|name| format!(" {}:", layout::inert(name))).unwrap_or_default();
        match &judgements[..] {
            [judgement] => console::print(format_args!("{subject}:{function} {}", terminal::judgement(judgement))),
            several => console::print(format_args!("{subject}:{function}\n{}", terminal::by_model(several.iter()))),
        }
    }
}

impl Input {
    /// The judgement, or for LLVM and Cranelift one for each function with its name.
    fn judge(&self, options: &Options) -> Result<Vec<(Option<String>, Judgement)>, Error> {
        let Input { first, second } = self;
        if matches!(first.format(), Format::Llvm | Format::Clif) {
            let judged = functions::check(first, second.as_ref(), options)?;
            return Ok(judged.into_iter().map(|(name, judgement)| (Some(name), judgement)).collect());
        }
        let pair = second.as_ref().map_or_else(|| first.pair(), |second| first.pair_with(second))?;
        let blame = |error: Error| {
            let is_in_source = |error: &vouch_ir::Diagnostic| {
                crate::model::prepare(&pair.source, options.models(&pair).source).err().as_ref() == Some(error)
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

/// Such as "3 checks: 2 certified, 1 refuted".
fn summary(verdicts: impl Iterator<Item = Verdict>, errors: usize) -> String {
    let counts = verdicts.counts();
    let counted = [Verdict::Certified, Verdict::Refuted, Verdict::Bounded, Verdict::Unknown].into_iter();
    let parts = counted.filter_map(|verdict| Some(format!("{} {}", counts.get(&verdict)?, layout::verdict(verdict))));
    let parts = parts.chain((errors > 0).then(|| format!("{errors} in error"))).join(", ");
    format!("{}: {parts}\n", layout::count(counts.values().sum::<usize>() + errors, "check"))
}
