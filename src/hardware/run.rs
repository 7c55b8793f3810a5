//! Running an assembly litmus test.

use super::Architecture;
use super::code::{Code, Instruction, Release};
use super::litmus::{self, Test};
use super::model::Rules;
use super::search::{self, Unfinished};
use crate::{Error, Limits, Run, Source};
use vouch_ir::{Diagnostic, Model, Program, Value};

/// Lists the behaviours of an assembly litmus test; by default, under its architecture's model.
pub(crate) fn run_litmus(source: &Source, model: Option<Model>, limits: &Limits) -> Result<Run, Error> {
    let test = litmus::parse(source.text()).map_err(|why| source.error(why))?;
    let native = if test.architecture == Architecture::Aarch64 { Model::Armv8 } else { Model::Tso };
    let model = model.unwrap_or(native);
    let Some(rules) = Rules::of(model).filter(|rules| *rules == Rules::Sc || Some(*rules) == Rules::of(native)) else {
        return crate::run(&x86_program(source)?, model, limits);
    };
    if model == Model::Armv8 {
        refuse_strong_stores(&test).map_err(|why| source.error(why))?;
    }
    let exploration = search::explore(&test.code, rules, Unfinished::Ignored, limits);
    let Code { observation, cells, .. } = test.code;
    let mut run = Run::new(model, observation, exploration);
    let is_shown = |address: i64| run.outcomes().any(|(_, state)| state.contains(&Value::Int(address)));
    let shown = cells.iter().filter(|cell| is_shown(cell.address));
    run.notes = shown.map(|cell| format!("{} is the address of {}", cell.address, cell.name)).collect();
    Ok(run)
}

/// An X86 or X86_64 litmus test as an ordinary program.
pub(crate) fn x86_program(source: &Source) -> Result<Program, Error> {
    litmus::parse(source.text()).and_then(|test| litmus::to_program(&test)).map_err(|why| source.error(why))
}

fn refuse_strong_stores(test: &Test) -> Result<(), Diagnostic> {
    use Instruction::{Store, StoreExclusive};
    let mut lines = test.code.threads.iter().flat_map(|routine| &routine.lines);
    lines.try_for_each(|line| match line.instruction {
        Store { release: Release::Strong, .. } | StoreExclusive { release: Release::Strong, .. } => {
            Err(Diagnostic::new(line.span, "armv8 has no strong stores; `--model armv8s` has"))
        }
        _ => Ok(()),
    })
}
