//! Audits for people to read.

use super::minimise::{Finding, Minimisation};
use super::refutation::{Located, Refutation, SideBySide};
use super::{Audit, Tally};
use crate::hardware::model::Kind;
use itertools::{EitherOrBoth, Itertools};
use std::fmt::{self, Display, Formatter};

/// Prints rows with their columns aligned.
fn table<const N: usize>(f: &mut Formatter<'_>, rows: impl IntoIterator<Item = [String; N]>) -> fmt::Result {
    let rows = rows.into_iter().collect_vec();
    let widths: [usize; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    for row in &rows {
        let line =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell}{}", " ".repeat(width - cell.chars().count())));
        writeln!(f, "  {}", line.collect_vec().join("   ").trim_end())?;
    }
    Ok(())
}

impl Display for Audit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {} under {} with {}", self.file, self.verdict, self.model, self.mapping)?;
        if let Some(Tally { programs, refuted, undecided }) = &self.suite {
            let (refuted, undecided) = (refuted.len(), undecided.len());
            let certified = programs - refuted - undecided;
            writeln!(
                f,
                "  of the suite's {programs} programs, {certified} are certified, {refuted} refuted and {undecided} undecided"
            )?;
        }
        self.bounds.iter().try_for_each(|bound| writeln!(f, "  {bound}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "  note: {note}"))?;
        let Some(witness) = &self.witness else { return Ok(()) };
        writeln!(f, "\n{} allows, and {} does not:\n  {}\n{witness}", witness.hardware, self.model, witness.outcome)
    }
}

impl Display for Refutation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (thread, code) in self.threads.iter().enumerate() {
            write!(f, "\nthread {thread}{code}")?;
        }
        writeln!(f, "\nthe hardware's execution")?;
        table(f, self.events.iter().enumerate().map(|(number, event)| self.event(number, event)))?;
        let writes =
            self.events.iter().enumerate().filter_map(|(number, Located { event, .. })| {
                Some((event.location.as_deref()?, event.coherence?, number))
            });
        for (location, writes) in &writes.sorted().chunk_by(|(location, ..)| *location) {
            writeln!(f, "  writes to {location}: initial, {}", writes.map(|(.., number)| name(number)).join(", "))?;
        }
        writeln!(f, "\nthe mapping's rows")?;
        let cure = |cure: &String| format!("`{cure}` here rules this outcome out");
        table(
            f,
            self.rows.iter().map(|row| {
                [row.row.to_string(), row.instructions.clone(), row.cure.as_ref().map(cure).unwrap_or_default()]
            }),
        )
    }
}

fn name(event: usize) -> String {
    format!("e{}", event + 1)
}

impl Refutation {
    fn event(&self, number: usize, Located { statement, event }: &Located) -> [String; 5] {
        let (location, value) = (event.location.as_deref().unwrap_or_default(), event.value);
        let what = match event.kind {
            Kind::Read => {
                format!("reads {location} = {value} from {}", event.reads_from.map_or("the initial value".into(), name))
            }
            Kind::Write => format!("writes {location} = {value}"),
            Kind::Print => format!("prints {value}"),
        };
        let passed = self.passed(number).map(name).join(", ");
        let line = self.threads[event.thread].statements[*statement].line;
        let order = if passed.is_empty() { passed } else { format!("not ordered after {passed}") };
        [name(number), format!("thread {}", event.thread), format!("line {line}"), what, order]
    }

    /// The earlier events of its thread that nothing keeps before `number`.
    fn passed(&self, number: usize) -> impl Iterator<Item = usize> {
        let mut ordered = self.events[number].event.ordered_after.clone();
        for earlier in (0..number).rev() {
            if ordered.contains(&earlier) {
                ordered.extend(&self.events[earlier].event.ordered_after);
            }
        }
        let thread = self.events[number].event.thread;
        (0..number).filter(move |earlier| self.events[*earlier].event.thread == thread && !ordered.contains(earlier))
    }
}

impl Display for SideBySide {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let addresses =
            self.addresses.iter().map(|(register, variable)| format!("{register} = &{variable}")).join(", ");
        if addresses.is_empty() { writeln!(f) } else { writeln!(f, " ({addresses})") }?;
        let rows = self.statements.iter().flat_map(|statement| {
            let source = [statement.line.to_string(), statement.source.clone()];
            [source].into_iter().zip_longest(&statement.assembly).map(|row: EitherOrBoth<[String; 2], &String>| {
                let ([line, source], assembly) = row.map_right(String::clone).or_default();
                [line, source, format!("| {assembly}")]
            })
        });
        table(f, rows)
    }
}

impl Display for Minimisation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "weakenings of {}, each tried alone", self.mapping)?;
        let rows = self.weakenings.iter().map(|trial| {
            let finding = match &trial.finding {
                Finding::Needed { program, outcome, .. } => format!("needed: {program} would give {outcome}"),
                Finding::NotNeeded { programs } => format!("not needed on this suite ({programs} use the row)"),
                Finding::Undecided { program } => format!("undecided: {program} has no verdict"),
                Finding::Untested => "untested: no program uses the row".into(),
            };
            [trial.row.to_string(), trial.from.clone(), trial.to.clone(), finding]
        });
        table(f, [["row", "now", "weakened to", "what is there now is"].map(String::from)].into_iter().chain(rows))?;
        writeln!(f, "`needed` is shown by an execution. `not needed` is evidence from these programs, not proof.")
    }
}
