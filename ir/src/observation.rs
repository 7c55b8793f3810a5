//! What counts as a program's final state, and the conditions asked of it.

use crate::{Expr, Reg, Value};
use std::fmt;

/// One component of the final state. It goes by name, so that it means the same in a source and in
/// its target.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Observed {
    /// A register; 0 if the thread does not have it.
    Register {
        /// The thread's number.
        thread: usize,
        /// The register's name.
        name: String,
    },
    /// The value of a location's last message.
    Location {
        /// The variable's name.
        name: String,
        /// The cell, if the variable is an array.
        index: Option<usize>,
    },
}

impl fmt::Display for Observed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Observed::Register { thread, name } => write!(f, "{thread}:{name}"),
            Observed::Location { name, index: None } => f.write_str(name),
            Observed::Location { name, index: Some(index) } => write!(f, "{name}[{index}]"),
        }
    }
}

/// An expression over the final state, in which `Reg(i)` stands for `names[i]`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Predicate {
    /// The names that the expression mentions, in order of appearance.
    pub names: Vec<Observed>,
    /// The expression.
    pub expr: Expr,
}

impl Predicate {
    /// `expr`, in which `Reg(i)` stands for `names[i]`. Repeated and unused names are dropped.
    pub fn new(names: &[Observed], mut expr: Expr) -> Self {
        let mut used: Vec<Observed> = Vec::new();
        expr.substitute(&mut |reg| {
            let Some(name) = names.get(reg.0) else { return Expr::int(0) };
            Expr::Reg(Reg(used.iter().position(|known| known == name).unwrap_or_else(|| {
                used.push(name.clone());
                used.len() - 1
            })))
        });
        Predicate { names: used, expr }
    }

    /// The value in a final state. A division by zero makes it 0.
    pub fn eval(&self, state: impl Fn(&Observed) -> Value) -> Value {
        self.expr.eval(&|reg| self.names.get(reg.0).map_or(Value::ZERO, &state)).unwrap_or(Value::ZERO)
    }
}

/// What a condition claims of the outcomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// Some outcome satisfies it.
    Exists,
    /// No outcome satisfies it.
    NotExists,
    /// Every outcome satisfies it.
    Forall,
}

impl Quantifier {
    /// The spelling in `.vch` and in litmus files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exists => "exists",
            Self::NotExists => "~exists",
            Self::Forall => "forall",
        }
    }
}

/// A litmus test's question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// What is claimed.
    pub quantifier: Quantifier,
    /// What it is claimed about.
    pub predicate: Predicate,
}

/// What is seen of a finished run, besides its prints.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Observation {
    names: Vec<Observed>,
    condition: Option<Condition>,
    /// Runs whose final state fails this are dropped. Its names are not observed.
    pub filter: Option<Predicate>,
}

impl Observation {
    /// The observed names, sorted. A final state has one value for each.
    pub fn names(&self) -> &[Observed] {
        &self.names
    }

    /// The question asked of the outcomes.
    pub fn condition(&self) -> Option<&Condition> {
        self.condition.as_ref()
    }

    /// Observes `names` too.
    pub fn observe(&mut self, names: impl IntoIterator<Item = Observed>) {
        self.names.extend(names);
        self.names.sort();
        self.names.dedup();
    }

    /// Sets the question, and observes the names in it.
    pub fn ask(&mut self, condition: Condition) {
        self.observe(condition.predicate.names.iter().cloned());
        self.condition = Some(condition);
    }

    /// The names whose final values matter: those observed, then those of the filter.
    pub fn needed(&self) -> impl Iterator<Item = &Observed> {
        self.names.iter().chain(self.filter.iter().flat_map(|filter| &filter.names))
    }

    /// The observed part of a finished run's state, unless the filter drops the run.
    pub fn project(&self, state: impl Fn(&Observed) -> Value) -> Option<Vec<Value>> {
        let kept = self.filter.as_ref().is_none_or(|filter| filter.eval(&state).may_be_true());
        kept.then(|| self.names.iter().map(state).collect())
    }
}
