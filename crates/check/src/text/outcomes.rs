//! A program's behaviours, as a table and as JSON.

use crate::Run;
use itertools::Itertools;
use serde::{Serialize, Serializer};
use std::fmt::{self, Write};
use vouch_base::layout::{self, FAINT, STRONG, inert, paint};
use vouch_ir::{Quantifier, Value};
use vouch_semantics::Behaviour;

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&layout::plain(&outcomes(std::slice::from_ref(self))))
    }
}

/// The behaviours of one program under one or more models, as one table.
pub fn outcomes(runs: &[Run]) -> String {
    let summary = |run: &Run| {
        let extent = if run.is_complete() { "" } else { " so far" };
        format!("{}{extent} under {}", layout::count(run.outcomes().count(), "outcome"), run.model)
    };
    let mut text = table(runs);
    text.insert_str(0, &(paint(STRONG, runs.iter().map(summary).join(", ")) + "\n"));
    for run in runs {
        let model = if runs.len() > 1 { format!("{}: ", run.model) } else { String::new() };
        text.extend(remarks(run).into_iter().map(|remark| format!("  {model}{}\n", inert(&remark))));
    }
    text
}

/// Appends the finished behaviours as a JSON array. It can have millions of fields, so it is made here, where the
/// code is optimised, and not in the crate that prints it.
pub fn write_json(run: &Run, out: &mut Vec<u8>) -> serde_json::Result<()> {
    #[derive(Serialize)]
    struct Outcome<'a> {
        prints: &'a [Value],
        state: State<'a>,
    }
    struct State<'a>(&'a [String], &'a [Value]);
    impl Serialize for State<'_> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_map(self.0.iter().zip(self.1))
        }
    }
    let names: Vec<String> = run.names().iter().map(ToString::to_string).collect();
    let outcomes = run.outcomes().map(|(prints, state)| Outcome { prints, state: State(&names, state) });
    serde_json::Serializer::new(out).collect_seq(outcomes)
}

fn table(runs: &[Run]) -> String {
    let all: Vec<&Behaviour> = runs.iter().map(Run::behaviours).kmerge().dedup().collect();
    let Some(first) = runs.first() else { return String::new() };
    let has_prints = all.iter().any(|behaviour| !behaviour.prints().is_empty());
    if all.is_empty() || (first.names().is_empty() && !has_prints) {
        return String::new();
    }
    let compared = if runs.len() > 1 { runs } else { &[] };
    let heading =
        has_prints.then(|| "prints".to_owned()).into_iter().chain(first.names().iter().map(ToString::to_string));
    let heading: Vec<String> = heading.chain(compared.iter().map(|run| run.model.to_string())).collect();
    // There may be millions of cells, so each row is spelt twice and none is kept: once for the widths.
    let mut spelling = String::new();
    let mut cells = |behaviour: &Behaviour, visit: &mut dyn FnMut(usize, &str)| {
        let state = if let Behaviour::Finished { state, .. } = behaviour { &state[..] } else { &[] };
        let start = usize::from(has_prints);
        if has_prints {
            visit(0, &behaviour.prints().iter().join(", "));
        }
        for index in 0..first.names().len() {
            visit(start + index, state.get(index).map_or("-", |&value| spell(value, &mut spelling)));
        }
        compared.iter().zip(start + first.names().len()..).for_each(|(run, at)| visit(at, mark(run, behaviour)));
    };
    let mut widths: Vec<usize> = heading.iter().map(|title| title.chars().count()).collect();
    all.iter().for_each(|behaviour| cells(behaviour, &mut |at, cell| widths[at] = widths[at].max(cell.len())));
    let titles: String = heading.iter().zip(&widths).map(|(title, width)| format!("  {title:width$}")).collect();
    let mut text = paint(FAINT, titles.trim_end()) + "\n";
    let blank = " ".repeat(widths.iter().map(|width| width + 2).sum());
    text.reserve(all.len() * blank.len());
    for behaviour in all {
        let mut gap = 2;
        cells(behaviour, &mut |at, cell| {
            text.push_str(&blank[..gap]);
            text.push_str(cell);
            gap = widths[at] - cell.len() + 2;
        });
        match remark(runs, behaviour) {
            Some(remark) => text.extend([&blank[..gap], remark]),
            None => text.truncate(text.trim_end_matches(' ').len()),
        }
        text.push('\n');
    }
    text
}

/// The value as text, which is put in `buffer` unless it is one digit.
pub fn spell(value: Value, buffer: &mut String) -> &str {
    if let Value::Int(digit @ 0..10) = value {
        return &"0123456789"[digit as usize..=digit as usize];
    }
    buffer.clear();
    // Writing to a string cannot fail.
    let _ = write!(buffer, "{value}");
    buffer
}

/// Whether `run` has the behaviour.
fn mark(run: &Run, behaviour: &Behaviour) -> &'static str {
    if run.behaviours().binary_search(behaviour).is_ok() {
        "yes"
    } else if run.is_complete() {
        "-"
    } else {
        "?"
    }
}

fn remark(runs: &[Run], behaviour: &Behaviour) -> Option<&'static str> {
    match behaviour {
        Behaviour::Finished { state, .. } => {
            let satisfies = |run: &Run| run.observation.condition().is_some() && run.condition_may_be(true, state);
            runs.iter().any(satisfies).then_some("satisfies the condition")
        }
        Behaviour::Undefined { .. } => Some("undefined behaviour"),
        _ => Some("does not finish"),
    }
}

fn remarks(run: &Run) -> Vec<String> {
    let mut remarks = Vec::new();
    if let (Some(condition), Some(holds)) = (run.observation.condition(), run.holds()) {
        // Only a run that was found is certain; that there is none takes a complete search.
        let is_certain = run.is_complete() || holds == (condition.quantifier == Quantifier::Exists);
        let answer = if !is_certain {
            "not decided"
        } else if holds {
            "yes"
        } else {
            "no"
        };
        remarks.push(format!("{} ({}): {answer}", condition.quantifier.name(), condition.predicate));
    }
    if run.is_undefined() {
        remarks.push(
            run.exploration
                .fault
                .as_ref()
                .map_or("undefined behaviour".into(), |fault| format!("undefined behaviour: {fault}")),
        );
    }
    remarks.extend(run.bounds().map(|bound| format!("incomplete: {bound}")));
    remarks.extend(run.notes.iter().map(|note| format!("note: {note}")));
    if run.names().is_empty() && run.behaviours().iter().all(|behaviour| behaviour.prints().is_empty()) {
        remarks.push("note: nothing is observed or printed; name registers or locations with `observe`".into());
    }
    remarks
}
