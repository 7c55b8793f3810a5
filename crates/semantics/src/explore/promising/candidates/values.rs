//! The values of a candidate execution.
//!
//! Mostly they follow from the sources of the reads. Where some depend on each other, they are *open*. Of the
//! writes with open values one is the first to enter the memory, and its thread [supplies](super::supply) its value
//! from the writes that are not open. So each such write is tried with each such value, until none is open.

use super::coherence::Source;
use super::execution::Execution;
use super::linear::Equations;
use super::skeleton::{Formula, Skeleton, Term};
use super::supply::Supply;
use super::viewless::Writes;
use super::work::{Stop, Work};
use crate::explore::fingerprint::fingerprint;
use crate::model::local::Code;
use crate::model::pomset::Events;
use rustc_hash::FxHashSet;
use std::rc::Rc;
use vouch_ir::{Loc, Reg, Value};

/// The value of each term of a skeleton, or `None` while it is open.
#[derive(Clone, Default)]
pub(super) struct Values {
    values: Vec<Option<Value>>,
    /// Whether its evaluation has begun. A term that is met again before that ends depends on itself.
    is_met: Vec<bool>,
}

impl Values {
    pub fn get(&self, term: Term) -> Option<Value> {
        self.values[term.0]
    }

    /// The location and the value of a write that is not open.
    pub fn written(&self, execution: &Execution<'_>, event: usize) -> Option<(Loc, Value)> {
        let (loc, term) = execution.skeleton.events[event].written()?;
        Some((loc, self.get(term)?))
    }

    /// Evaluates every term, taking the guesses as given. Gives whether that fits the guesses and the paths.
    pub fn evaluate(&mut self, code: &Code<'_>, execution: &Execution<'_>, guesses: &[(Term, Value)]) -> bool {
        let (skeleton, source) = (execution.skeleton, |read: usize| Some(execution.sources[read]));
        let mut evaluation = Evaluation::new(self, code, skeleton, guesses, source);
        evaluation.may_take_paths() && {
            (0..skeleton.formulas.len()).for_each(|term| _ = evaluation.value(Term(term)));
            guesses.iter().all(|&(term, guess)| evaluation.compute(term).is_none_or(|value| value == guess))
        }
    }

    /// Whether the paths may be taken if these `reads` have these `sources`, whatever the other reads take.
    pub fn admits(&mut self, code: &Code<'_>, skeleton: &Skeleton, reads: &[u8], sources: &[Source]) -> bool {
        let source = |read: usize| reads.iter().position(|&known| usize::from(known) == read).map(|at| sources[at]);
        Evaluation::new(self, code, skeleton, &[], source).may_take_paths()
    }

    /// Sets `state` to what is observed at the end, with undef for what is open. Gives whether the filter keeps it.
    pub fn observe(&self, code: &Code<'_>, execution: &Execution<'_>, state: &mut Vec<Value>) -> bool {
        let register =
            |thread: usize, reg: Reg| self.get(execution.skeleton.registers[thread][reg.0]).unwrap_or(Value::Undef);
        let memory = |loc: Loc| match execution.last_write(loc) {
            Some(write) => self.written(execution, write.into()).map_or(Value::Undef, |(_, value)| value),
            None => code.initial_value(loc),
        };
        code.observe(&register, &memory, state)
    }

    pub fn has_open(&self) -> bool {
        self.values.contains(&None)
    }
}

/// Fills in [`Values`] on demand. `source` gives what a read takes, if that is known.
struct Evaluation<'e, F> {
    known: &'e mut Values,
    code: &'e Code<'e>,
    skeleton: &'e Skeleton,
    source: F,
}

impl<'e, F: Fn(usize) -> Option<Source>> Evaluation<'e, F> {
    fn new(
        known: &'e mut Values,
        code: &'e Code<'e>,
        skeleton: &'e Skeleton,
        guesses: &[(Term, Value)],
        source: F,
    ) -> Self {
        known.values.clear();
        known.values.resize(skeleton.formulas.len(), None);
        known.is_met.clear();
        known.is_met.resize(skeleton.formulas.len(), false);
        guesses.iter().for_each(|&(term, value)| (known.values[term.0], known.is_met[term.0]) = (Some(value), true));
        Evaluation { known, code, skeleton, source }
    }

    fn may_take_paths(&mut self) -> bool {
        let mut conditions = self.skeleton.conditions.iter();
        conditions.all(|&(condition, truth)| self.value(condition).is_none_or(|value| value.may_be_true() == truth))
    }

    fn value(&mut self, term: Term) -> Option<Value> {
        if !std::mem::replace(&mut self.known.is_met[term.0], true) {
            self.known.values[term.0] = self.compute(term);
        }
        self.known.get(term)
    }

    fn compute(&mut self, term: Term) -> Option<Value> {
        match self.skeleton.formulas[term.0] {
            Formula::Read(event, loc) => match (self.source)(event)? {
                Some(write) => self.value(self.skeleton.events[usize::from(write)].written()?.1),
                None => Some(self.code.initial_value(loc)),
            },
            formula => formula.apply(|operand| self.value(operand)),
        }
    }
}

pub(super) struct Solver<'c> {
    code: &'c Code<'c>,
    supply: Supply<'c>,
    uses_equations: bool,
}

impl<'c> Solver<'c> {
    pub fn new(code: &'c Code<'c>, uses_equations: bool) -> Self {
        Solver { code, supply: Supply::new(code), uses_equations }
    }

    /// What `thread` can write once the writes in `present` are in memory.
    fn supplied(
        &mut self,
        (execution, values): (&Execution<'_>, &Values),
        thread: usize,
        present: Events,
        work: &mut Work<'_>,
    ) -> Result<Rc<Writes>, Stop> {
        let foreign = present.descending().filter(|&write| execution.skeleton.events[write].site.thread() != thread);
        self.supply.writes(thread, &mut foreign.filter_map(|write| values.written(execution, write)), work)
    }

    /// Each way to close the `open` values of the execution.
    pub fn solve(
        &mut self,
        execution: &Execution<'_>,
        open: &Values,
        work: &mut Work<'_>,
    ) -> Result<Vec<Values>, Stop> {
        let (events, mut met, mut solutions) = (&execution.skeleton.events, FxHashSet::default(), Vec::new());
        let equations = if self.uses_equations { Equations::of(execution, open) } else { Some(Equations::NONE) };
        let mut pending = Vec::from_iter(equations.map(|equations| (open.clone(), Vec::new(), equations)));
        while let Some((values, guesses, equations)) = pending.pop() {
            if !values.has_open() {
                solutions.push(values);
                continue;
            }
            for (write, event) in events.iter().enumerate() {
                let Some((loc, term)) = event.written().filter(|(_, term)| values.get(*term).is_none()) else {
                    continue;
                };
                let supplied =
                    self.supplied((execution, &values), event.site.thread(), Events::below(events.len()), work)?;
                let question = equations.about(write);
                work.spend(2 + supplied.len() / 16)?;
                for &(_, value) in supplied.iter().filter(|(at, _)| *at == loc) {
                    let Some(equations) = question.assuming(value) else { continue };
                    work.spend(4)?;
                    let (mut closer, guesses) = (Values::default(), [&guesses[..], &[(term, value)]].concat());
                    if closer.evaluate(self.code, execution, &guesses) && met.insert(fingerprint(&closer.values)) {
                        pending.push((closer, guesses, equations));
                    }
                }
            }
        }
        Ok(solutions)
    }

    /// Whether the writes can enter the memory one after another, each with a value that those before supply.
    pub fn are_grounded(
        &mut self,
        execution: &Execution<'_>,
        values: &Values,
        work: &mut Work<'_>,
    ) -> Result<bool, Stop> {
        let (events, mut present) = (&execution.skeleton.events, Events::EMPTY);
        loop {
            let (before, mut is_whole) = (present, true);
            for (write, event) in events.iter().enumerate() {
                let Some(written) = values.written(execution, write).filter(|_| !present.contains(write)) else {
                    continue;
                };
                // The thread's real run supplies it too, once that has all that it reads.
                let mut own =
                    (0..=write).rev().take_while(|&earlier| events[earlier].site.thread() == event.site.thread());
                let is_ready =
                    own.all(|read| execution.sources[read].is_none_or(|source| present.contains(source.into())));
                if (is_ready && !execution.skeleton.is_abandoned(write))
                    || self.supplied((execution, values), event.site.thread(), present, work)?.contains(&written)
                {
                    present.add(write);
                } else {
                    is_whole = false;
                }
            }
            if is_whole || present == before {
                return Ok(is_whole);
            }
        }
    }
}
