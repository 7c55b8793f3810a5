//! A model as a transition system, which is all that the searches and the replay know of it.

use super::{Behaviour, Fault, Snapshot, Step};
use std::hash::Hash;
use std::sync::Arc;
use vouch_base::{Bound, Bounds, Limits};
use vouch_ir::Value;

/// One program's transition system under one model.
pub trait Machine: Sync {
    /// States with equal hashes must have the same futures.
    type State: Clone + Hash + Send + 'static;

    fn initial(&self) -> Self::State;

    /// Gives every transition from `state`, and every behaviour that ends there.
    fn expand(&self, state: &Self::State, out: &mut Successors<Self::State>);

    /// How much of `state` a reader would find surprising. A trace is chosen to have little of it.
    fn oddness(&self, _state: &Self::State) -> u32 {
        0
    }

    /// The state, for display.
    fn snapshot(&self, _state: &Self::State) -> Snapshot {
        Snapshot::default()
    }

    /// A solo run that fulfils the open promises of `thread`; empty if it has none, or if none exists.
    fn certification(&self, _state: &Self::State, _thread: usize) -> Vec<Step> {
        Vec::new()
    }

    /// Whether `run` is what [`certification`](Self::certification) may give.
    fn accepts(&self, _state: &Self::State, _thread: usize, run: &[Step]) -> bool {
        run.is_empty()
    }
}

/// A transition.
pub struct Successor<S> {
    pub state: S,
    /// The thread that moves.
    pub thread: usize,
    /// How many rounds of loops it stands for. Every endless run must add up to endlessly many.
    pub rounds: u32,
    /// What it does, if steps are being recorded. It is empty if nothing shows in a trace.
    pub steps: Vec<Step>,
}

/// A behaviour that a state has.
pub struct Ending {
    pub behaviour: Behaviour,
    /// For undefined behaviour, its cause.
    pub fault: Option<Fault>,
    /// For undefined behaviour, the step that has it, if steps are being recorded.
    pub step: Option<Step>,
}

/// Within one expansion, the limits are looked at after every so many transitions.
const TRANSITIONS_BETWEEN_CHECKS: usize = 32;

/// Why a state is expanded.
#[derive(Clone)]
enum Purpose {
    /// For the next states alone.
    Search,
    /// For the steps too.
    Record,
    /// For the transitions of one thread that are this step, or that show nothing.
    Follow(Arc<Step>),
}

/// What [`Machine::expand`] fills in.
pub struct Successors<S> {
    purpose: Purpose,
    /// A large state may have very many successors, so the limits hold within one expansion too.
    limits: Option<Arc<Limits>>,
    offered: usize,
    is_stopped: bool,
    pub next: Vec<Successor<S>>,
    pub endings: Vec<Ending>,
    pub bounds: Bounds,
    /// Bounds that matter only if undefined behaviour does not cover these prints anyway.
    pub doubts: Vec<(Vec<Value>, Bound)>,
}

impl<S> Successors<S> {
    /// With `recording`, each transition comes with its steps.
    pub fn new(recording: bool) -> Self {
        Successors::of(if recording { Purpose::Record } else { Purpose::Search }, None)
    }

    /// Keeps only the transitions that are `step`, and the silent ones of its thread.
    pub fn following(step: Arc<Step>) -> Self {
        Successors::of(Purpose::Follow(step), None)
    }

    fn of(purpose: Purpose, limits: Option<Arc<Limits>>) -> Self {
        let (next, endings, bounds, doubts) = Default::default();
        Successors { purpose, limits, offered: 0, is_stopped: false, next, endings, bounds, doubts }
    }

    /// Takes no more transitions once `limits` have run out, and reports that as a bound.
    pub fn within(self, limits: Arc<Limits>) -> Self {
        Successors { limits: Some(limits), ..self }
    }

    pub fn is_recording(&self) -> bool {
        !matches!(self.purpose, Purpose::Search)
    }

    /// The one step that is of use, if a run is being followed.
    pub fn followed(&self) -> Option<&Step> {
        if let Purpose::Follow(step) = &self.purpose { Some(step) } else { None }
    }

    /// Whether transitions of `thread` are still of use.
    pub fn wants(&self, thread: usize) -> bool {
        // A certification that meets a limit reports it here, and offers no transition.
        let has_run_out = |bound: &Bound| matches!(bound, Bound::Time | Bound::Memory | Bound::Interrupted);
        !self.is_stopped
            && (self.bounds.is_empty() || !self.bounds.iter().any(has_run_out))
            && self.followed().is_none_or(|step| step.thread == thread)
    }

    #[inline]
    pub fn push<I: IntoIterator<Item = Step>>(
        &mut self,
        state: S,
        thread: usize,
        rounds: u32,
        steps: impl FnOnce() -> I,
    ) {
        let steps = if self.is_recording() { steps().into_iter().collect() } else { Vec::new() };
        let is_other = self.followed().is_some_and(|step| steps.iter().any(|ours| ours != step));
        if self.wants(thread) && !is_other {
            self.next.push(Successor { state, thread, rounds, steps });
        }
        self.offered += 1;
        if self.offered.is_multiple_of(TRANSITIONS_BETWEEN_CHECKS)
            && let Some(bound) = self.limits.as_deref().and_then(Limits::exhausted)
        {
            self.bounds.hit(bound);
            self.is_stopped = true;
        }
    }

    /// An empty one for another machine, to be [absorbed](Self::absorb) into this.
    pub fn scratch<T>(&self) -> Successors<T> {
        Successors { is_stopped: self.is_stopped, ..Successors::of(self.purpose.clone(), self.limits.clone()) }
    }

    /// Takes over all of `other`, keeping the transitions whose state `convert` accepts.
    pub fn absorb<T>(&mut self, mut other: Successors<T>, mut convert: impl FnMut(T) -> Option<S>) {
        for Successor { state, thread, rounds, steps } in other.next {
            if let Some(state) = convert(state) {
                self.next.push(Successor { state, thread, rounds, steps });
            }
        }
        self.endings.append(&mut other.endings);
        self.doubts.append(&mut other.doubts);
        if !other.bounds.is_empty() {
            self.bounds.merge(&other.bounds);
        }
        self.is_stopped |= other.is_stopped;
    }

    pub fn end(&mut self, behaviour: Behaviour) {
        self.endings.push(Ending { behaviour, fault: None, step: None });
    }

    /// The instruction at `pc` has undefined behaviour, after `prints`.
    pub fn fault(&mut self, prints: &[Value], pc: usize, fault: Fault) {
        let step = || Step::new(fault.thread, Some(pc), super::Event::Undefined { cause: fault.cause.clone() });
        let step = self.is_recording().then(step);
        self.endings.push(Ending {
            behaviour: Behaviour::Undefined { prints: prints.to_vec() },
            fault: Some(fault),
            step,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::{Bound, Successors};

    #[test]
    fn a_limit_that_a_certification_meets_ends_the_expansion() {
        for (bound, goes_on) in [(Bound::Unroll(1), true), (Bound::Time, false), (Bound::Memory, false)] {
            let mut out = Successors::<()>::new(false);
            out.bounds.hit(bound);
            assert_eq!(out.wants(0), goes_on);
        }
    }
}
