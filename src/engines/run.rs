//! The answer to "what can this program do?".

use super::explore;
use crate::explore::Exploration;
use crate::model::Behaviour;
use crate::{Bound, Error, Limits, smt};
use vouch_ir::{BinaryOp, Expr, Model, Observation, Observed, Predicate, Program, Quantifier, Value};

/// A program's behaviours under one model.
#[derive(Clone, Debug)]
pub struct Run {
    pub(crate) model: Model,
    pub(crate) observation: Observation,
    pub(crate) exploration: Exploration,
    /// What the reader should know about how the program was read.
    pub(crate) notes: Vec<String>,
}

/// Lists the behaviours of a closed program.
pub fn run(program: &Program, model: Model, limits: &Limits) -> Result<Run, Error> {
    let mut run = Run::new(model, program.observation.clone(), explore(program, model, limits)?);
    run.notes.extend(crate::model::caveat(program, model));
    Ok(run)
}

impl Run {
    pub(crate) fn new(model: Model, observation: Observation, exploration: Exploration) -> Run {
        Run { model, observation, exploration, notes: Vec::new() }
    }

    /// The observed names, in the order of each finished behaviour's values.
    pub fn names(&self) -> &[Observed] {
        self.observation.names()
    }

    /// The behaviours found, distinct and sorted.
    pub fn behaviours(&self) -> &[Behaviour] {
        self.exploration.behaviours()
    }

    /// Whether those are all the behaviours.
    pub fn is_complete(&self) -> bool {
        self.exploration.complete().is_some()
    }

    /// What kept the search from being complete.
    pub fn bounds(&self) -> impl Iterator<Item = &Bound> {
        self.exploration.bounds().iter()
    }

    /// Whether some run has undefined behaviour.
    pub fn is_undefined(&self) -> bool {
        self.exploration.has_undefined()
    }

    /// Whether some outcome satisfies the program's condition, if it has one. Undef may be any value.
    pub fn exists(&self) -> Option<bool> {
        let predicate = &self.observation.condition()?.predicate;
        Some(self.outcomes().any(|(_, state)| self.may_satisfy(predicate, state)))
    }

    /// Whether the condition's claim, with its quantifier, is true of the outcomes found.
    pub(crate) fn holds(&self) -> Option<bool> {
        let condition = self.observation.condition()?;
        let predicate = &condition.predicate;
        match condition.quantifier {
            Quantifier::Exists => self.exists(),
            Quantifier::NotExists => self.exists().map(|exists| !exists),
            Quantifier::Forall => {
                let negation = Predicate::new(&predicate.names, Expr::binary(BinaryOp::Eq, predicate.expr.clone(), 0));
                Some(!self.outcomes().any(|(_, state)| self.may_satisfy(&negation, state)))
            }
        }
    }

    /// The prints and the final state of each finished behaviour.
    pub(crate) fn outcomes(&self) -> impl Iterator<Item = (&[Value], &[Value])> {
        self.behaviours().iter().filter_map(|behaviour| match behaviour {
            Behaviour::Finished { prints, state } => Some((&prints[..], &state[..])),
            _ => None,
        })
    }

    /// Whether `predicate` holds of `state` for some choice of its undef values.
    pub(crate) fn may_satisfy(&self, predicate: &Predicate, state: &[Value]) -> bool {
        let value = |name: &Observed| self.names().binary_search(name).map_or(Value::ZERO, |index| state[index]);
        match predicate.eval(value) {
            Value::Int(truth) => truth != 0,
            Value::Undef => smt::satisfiable(&predicate.expr, &predicate.names.iter().map(value).collect::<Vec<_>>()),
        }
    }
}
