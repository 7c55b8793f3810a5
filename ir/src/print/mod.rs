//! The `.vch` printer. Its output parses back to the same program.

mod expression;
mod statement;
mod structure;

use crate::{Observation, Observed, Pair, Pc, Predicate, Program, Thread, Variable};
use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};
use structure::{Block, Statement};

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        declarations(f, self)?;
        threads(f, self, &[self])?;
        clauses(f, &self.observation)
    }
}

impl Pair {
    /// Whether one file can hold the pair, which needs both sides to declare the same variables.
    /// `Display` prints such a file, with the source's declarations.
    pub fn fits_one_file(&self) -> bool {
        self.source.variables == self.target.variables
    }
}

impl Display for Pair {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let sides = [&self.source, &self.target];
        declarations(f, &self.source)?;
        threads(f, &self.source, &sides)?;
        writeln!(f, "=>")?;
        threads(f, &self.target, &sides)?;
        clauses(f, &self.source.observation)
    }
}

impl Display for Variable {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if self.is_array {
            write!(f, "[{}]", self.initial.len())?;
        }
        if self.bits != 64 {
            write!(f, ": i{}", self.bits)?;
        }
        match (self.initial.iter().all(|&value| value == 0), self.is_array) {
            (true, _) => Ok(()),
            (false, true) => write!(f, " = {{{}}}", list(&self.initial)),
            (false, false) => write!(f, " = {}", list(&self.initial)),
        }
    }
}

impl Display for Predicate {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.expr.to_text(&|reg| self.names.get(reg.0).map_or_else(|| "0".into(), Observed::to_string)))
    }
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn declarations(f: &mut Formatter<'_>, program: &Program) -> fmt::Result {
    if !program.variables.is_empty() {
        writeln!(f, "shared {};", list(&program.variables))?;
    }
    let observation = &program.observation;
    let asked = |name: &Observed| observation.condition().is_some_and(|c| c.predicate.names.contains(name));
    if !observation.names().iter().all(asked) {
        writeln!(f, "observe {};", list(observation.names()))?;
    }
    Ok(())
}

fn clauses(f: &mut Formatter<'_>, observation: &Observation) -> fmt::Result {
    if let Some(filter) = &observation.filter {
        writeln!(f, "filter ({filter});")?;
    }
    match observation.condition() {
        Some(condition) => writeln!(f, "{} ({});", condition.quantifier.name(), condition.predicate),
        None => Ok(()),
    }
}

/// Prints the threads of `program`, which is one of the `sides` in the file.
fn threads(f: &mut Formatter<'_>, program: &Program, sides: &[&Program]) -> fmt::Result {
    // A file cannot observe a register that it never mentions, so such a one is set to itself.
    let unmentioned: BTreeSet<&Observed> =
        program.observation.needed().filter(|name| !sides.iter().any(|side| mentions(side, name))).collect();
    for (number, thread) in program.threads.iter().enumerate() {
        writeln!(f, "{} {{", if program.is_fragment { "fragment" } else { "thread" })?;
        for observed in &unmentioned {
            if let Observed::Register { thread, name } = observed
                && *thread == number
            {
                writeln!(f, "    {name} = {};", if program.is_fragment { name } else { "0" })?;
            }
        }
        let (body, labels) = structure::recover(thread);
        let mut printer = ThreadPrinter { f, program, thread, labels };
        printer.block(&body, 1)?;
        printer.label(body.end, 1)?;
        writeln!(f, "}}")?;
    }
    Ok(())
}

fn mentions(program: &Program, observed: &Observed) -> bool {
    let Observed::Register { thread, name } = observed else { return true };
    program.threads.get(*thread).is_some_and(|thread| {
        let register = thread.register(name);
        register.is_some()
            && thread.ops().any(|(_, op)| op.dst() == register || op.uses().any(|reg| Some(reg) == register))
    })
}

struct ThreadPrinter<'p, 'f> {
    f: &'p mut Formatter<'f>,
    program: &'p Program,
    thread: &'p Thread,
    /// The labels not printed yet.
    labels: BTreeSet<Pc>,
}

impl ThreadPrinter<'_, '_> {
    fn line(&mut self, depth: usize, text: impl Display) -> fmt::Result {
        writeln!(self.f, "{:indent$}{text}", "", indent = 4 * depth)
    }

    fn label(&mut self, pc: Pc, depth: usize) -> fmt::Result {
        if self.labels.remove(&pc) { self.line(depth - 1, format!("L{}:", pc.0)) } else { Ok(()) }
    }

    fn block(&mut self, block: &Block<'_>, depth: usize) -> fmt::Result {
        block.statements.iter().try_for_each(|(pc, statement)| {
            self.label(*pc, depth)?;
            self.statement(*pc, statement, depth, "")
        })
    }

    /// A block followed by a jump that the syntax implies. A label on that jump ends the block.
    fn closed_block(&mut self, block: &Block<'_>, depth: usize) -> fmt::Result {
        self.block(block, depth)?;
        self.label(block.end, depth)
    }

    fn statement(&mut self, pc: Pc, statement: &Statement<'_>, depth: usize, prefix: &str) -> fmt::Result {
        match statement {
            Statement::Simple => self.line(depth, self.program.op_text(self.thread, &self.thread.code[pc.0].op)),
            Statement::While(condition, body) => {
                self.line(depth, format!("while {} {{", self.thread.expr_text(condition)))?;
                self.closed_block(body, depth + 1)?;
                self.line(depth, "}")
            }
            Statement::DoWhile(body, condition) => {
                self.line(depth, "do {")?;
                self.closed_block(body, depth + 1)?;
                self.line(depth, format!("}} while {};", self.thread.expr_text(condition)))
            }
            Statement::If(condition, then, otherwise) => {
                self.line(depth, format!("{prefix}if {} {{", self.thread.expr_text(condition)))?;
                let Some(otherwise) = otherwise else {
                    self.block(then, depth + 1)?;
                    return self.line(depth, "}");
                };
                self.closed_block(then, depth + 1)?;
                if let [(pc, chained @ Statement::If(..))] = &otherwise.statements[..]
                    && !self.labels.contains(pc)
                {
                    return self.statement(*pc, chained, depth, "} else ");
                }
                self.line(depth, "} else {")?;
                self.block(otherwise, depth + 1)?;
                self.line(depth, "}")
            }
        }
    }
}
