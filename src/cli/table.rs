//! `vouch table`

use super::{Exit, console, flags};
use crate::report::json::VERSION;
use crate::{Judgement, Options, Verdict};
use itertools::Itertools;
use serde_json::json;
use vouch_check::refine::fragment::table::{Entry, Operation, Transformation};
use vouch_ir::Model;

const LEGEND: &str = "\
A row is the first operation and a column the second: R load, W store, U fetch_add, F fence.
yes: certified in every context    no: refuted by a context    ?: neither
";

#[derive(clap::Args)]
#[command(after_help = "Example:\n  vouch table --model psir --only swap")]
pub(super) struct Args {
    /// The memory model
    #[arg(long, default_value = "ps2")]
    model: Model,
    /// Print one of the two tables
    #[arg(long, value_name = "TABLE")]
    only: Option<Table>,
    /// Print one JSON object for each entry
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: flags::Search,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Table {
    /// Exchange two operations on different locations
    Swap,
    /// Make one operation of two on the same location
    Merge,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let operations = Operation::all(self.model);
        let mut exit = Exit::Success;
        let tables = match self.only {
            Some(Table::Swap) => &[Transformation::Swap][..],
            Some(Table::Merge) => &[Transformation::Merge],
            None => &[Transformation::Swap, Transformation::Merge],
        };
        for &table in tables {
            self.print(&self.heading(table, &operations))?;
            for &first in &operations {
                let verdicts: Vec<_> =
                    operations.iter().map(|&second| self.entry(table, first, second)).try_collect()?;
                if verdicts.contains(&Some(Verdict::Unknown)) {
                    exit = Exit::Undecided;
                }
                self.print(&row(&first.to_string(), verdicts.into_iter().map(mark)))?;
            }
            self.print("\n")?;
        }
        self.print(LEGEND).and(Ok(exit))
    }

    fn print(&self, text: &str) -> anyhow::Result<()> {
        if self.json { Ok(()) } else { console::print(text) }
    }

    fn heading(&self, table: Transformation, operations: &[Operation]) -> String {
        let question = match table {
            Transformation::Swap => "may two operations on different locations be swapped?",
            Transformation::Merge => "may two operations on one location be merged?",
        };
        let names = || operations.iter().map(|operation| operation.name());
        let (letters, orders) = (row("", names().map(|name| name.0)), row("", names().map(|name| name.1)));
        format!("Under {}, {question}\n{letters}{orders}", self.model)
    }

    /// Judges one entry, if there is one, and prints it if JSON is wanted.
    fn entry(&self, table: Transformation, first: Operation, second: Operation) -> anyhow::Result<Option<Verdict>> {
        let Some(entry) = Entry::new(table, first, second) else { return Ok(None) };
        let judgement: Judgement =
            entry.judge(&Options::under(self.model).with(|it| it.limits = self.search.limits()))?;
        if self.json {
            console::print_json(&json!({
                "version": VERSION,
            "model": self.model,
                "table": table,
                "first": first.to_string(),
                "second": second.to_string(),
                "source": entry.source,
                "target": entry.target,
                "verdict": judgement.verdict(),
                "derivation": judgement.derivation,
                "counterexample": judgement.counterexample,
            }))?;
        }
        Ok(Some(judgement.verdict()))
    }
}

fn mark(verdict: Option<Verdict>) -> &'static str {
    match verdict {
        Some(Verdict::Certified) => "yes",
        Some(Verdict::Refuted) => "no",
        Some(Verdict::Bounded | Verdict::Unknown) => "?",
        None => "",
    }
}

fn row<'a>(name: &str, cells: impl Iterator<Item = &'a str>) -> String {
    let line = format!("{name:<10}{}", cells.map(|cell| format!("{cell:<7}")).join(""));
    format!("{}\n", line.trim_end())
}
