//! Going through the candidates: the cheap tests first, and for those that pass them a run of the machine.

use super::execution::Execution;
use super::growth::Growth;
use super::guided::Guided;
use super::listing::each_execution;
use super::open_promises::are_certifiable;
use super::paths::Ending;
use super::skeleton::{Event, Kind, Skeleton};
use super::synchronisation::{self, HappensBefore};
use super::values::{Solver, Values};
use super::work::{Stop, Work};
use crate::explore::fingerprint::Fingerprint;
use crate::explore::promising::reduced::Reduced;
use crate::explore::{Exploration, Reductions};
use crate::model::{Behaviour, Fault, Step};
use rustc_hash::FxHashSet;
use vouch_base::Bounds;
use vouch_ir::Value;

#[derive(Clone, Copy)]
pub(super) enum Goal<'g> {
    AllBut(&'g Exploration),
    RunWith(&'g Behaviour),
}

pub(super) struct Search<'s> {
    machine: &'s Reduced<'s>,
    goal: Goal<'s>,
    solver: Solver<'s>,
    /// Whether to hold candidates against what their threads acquire.
    synchronises: bool,
    pub found: FxHashSet<Behaviour>,
    pub fault: Option<Fault>,
    pub run: Vec<Step>,
    pub bounds: Bounds,
    /// The states of the latest guided search.
    visited: FxHashSet<Fingerprint>,
}

impl<'s> Search<'s> {
    pub fn new(machine: &'s Reduced<'s>, goal: Goal<'s>) -> Self {
        let solver = Solver::new(&machine.rules().code, machine.task.uses(Reductions::LINEAR_CYCLES));
        let (found, fault, run, bounds, visited) = Default::default();
        let synchronises = synchronisation::applies(machine);
        Search { machine, goal, solver, synchronises, found, fault, run, bounds, visited }
    }

    /// Stops with [`Stop::Found`] at the run that is wanted, or at a failure that covers everything.
    pub fn run(&mut self, ending: Ending, work: &mut Work<'_>) -> Result<(), Stop> {
        let (code, mut values) = (&self.machine.rules().code, Values::default());
        let tries_acyclic = !self.machine.task.uses(Reductions::ACYCLIC_CANDIDATES);
        let growth = self.machine.task.uses(Reductions::GROWING_CYCLES).then(|| Growth::new(code.program));
        let may_need_promise = |skeleton: &Skeleton| {
            tries_acyclic || skeleton.overtakings().next().is_some() || !skeleton.strandings.is_empty()
        };
        each_execution(self.machine, ending, &may_need_promise, work, &mut |execution, work| {
            let needs_promise = tries_acyclic || execution.needs_promise();
            if !needs_promise || !values.evaluate(code, execution, &[]) {
                return Ok(());
            } else if !values.has_open() {
                return self.consider(execution, &values, work);
            } else if growth.as_ref().is_some_and(|growth| growth.rules_out(execution, &values))
                || (self.synchronises && HappensBefore::of(execution).is_none())
            {
                return Ok(());
            }
            let solutions = self.solver.solve(execution, &values, work)?;
            solutions.iter().try_for_each(|solution| self.consider(execution, solution, work))
        })
    }

    /// Looks for a run of the execution with each order of its prints that gives a behaviour which is wanted.
    fn consider(&mut self, execution: &Execution<'_>, values: &Values, work: &mut Work<'_>) -> Result<(), Stop> {
        let (fails, mut state) = (!execution.skeleton.failures.is_empty(), Vec::new());
        if !fails && !values.observe(&self.machine.rules().code, execution, &mut state) {
            return Ok(());
        }
        let printed = |event: &Event| match event.kind {
            Kind::Print(term) => Some((event.site.thread(), values.get(term)?)),
            _ => None,
        };
        let mut prints: Vec<(usize, Value)> = execution.skeleton.events.iter().filter_map(printed).collect();
        interleave(&mut prints, &mut Vec::new(), &mut |prints| {
            work.spend(1)?;
            let behaviour = match prints.to_vec() {
                prints if fails => Behaviour::Undefined { prints },
                prints => Behaviour::Finished { prints, state: state.clone() },
            };
            self.try_for(execution, values, behaviour, work)
        })
    }

    fn try_for(
        &mut self,
        execution: &Execution<'_>,
        values: &Values,
        behaviour: Behaviour,
        work: &mut Work<'_>,
    ) -> Result<(), Stop> {
        let is_wanted = match self.goal {
            Goal::AllBut(known) if matches!(behaviour, Behaviour::Undefined { .. }) => {
                !known.covers(&behaviour) && !self.found.iter().any(|found| found.covers(&behaviour))
            }
            Goal::AllBut(known) => {
                !self.found.contains(&behaviour) && known.behaviours().binary_search(&behaviour).is_err()
            }
            Goal::RunWith(wanted) => behaviour == *wanted,
        };
        let Search { machine, visited, bounds, solver, .. } = self;
        if !is_wanted
            || (self.synchronises && HappensBefore::of(execution).is_none())
            || (machine.task.uses(Reductions::CERTIFIABLE_PROMISES)
                && !are_certifiable(&machine.rules().code, execution, values, work)?)
            || (machine.task.uses(Reductions::GROUNDED_VALUES) && !solver.are_grounded(execution, values, work)?)
        {
            return Ok(());
        }
        let prints = behaviour.prints();
        let mut guided = Guided {
            machine,
            execution,
            values,
            prints,
            promises_left: None,
            trail: None,
            fault: None,
            visited,
            bounds,
            work,
        };
        if guided.has_run()? {
            if let Goal::RunWith(_) = self.goal {
                self.run = guided.run_with_fewest_promises()?;
                return Err(Stop::Found);
            }
            let covers_all = guided.fault.is_some() && prints.is_empty();
            self.fault = self.fault.take().or(guided.fault);
            self.found.insert(behaviour);
            if covers_all {
                return Err(Stop::Found);
            }
        }
        Ok(())
    }
}

/// Calls `visit` with `done` followed by each interleaving of the threads' prints that are `left`.
fn interleave(
    left: &mut Vec<(usize, Value)>,
    done: &mut Vec<Value>,
    visit: &mut dyn FnMut(&[Value]) -> Result<(), Stop>,
) -> Result<(), Stop> {
    if left.is_empty() {
        return visit(done);
    }
    for first in 0..left.len() {
        if first == 0 || left[first - 1].0 != left[first].0 {
            let print = left.remove(first);
            done.push(print.1);
            interleave(left, done, visit)?;
            done.pop();
            left.insert(first, print);
        }
    }
    Ok(())
}
