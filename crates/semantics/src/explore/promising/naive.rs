//! The certifier of `--reference`: it runs the rules on the whole state, and forgets nothing.
//!
//! It shares no search with the [fast one](super::solo), so that each can be held against the other.

use super::caps;
use super::certifier::{Certifier, Promisable, Walk, fault_step, promisable, solo_rounds, untried_promises};
use crate::explore::fingerprint::{Table, fingerprint};
use crate::explore::future::Future;
use crate::explore::pace::Pace;
use crate::model::local::{Action, Locals, sampled_freeze};
use crate::model::promising::{Gap, Message, Move, Rules, State, Variant, View};
use crate::model::{Event, Stamp, Step};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::collections::{BTreeSet, VecDeque};
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;
use vouch_base::{Bound, Bounds, Limits};
use vouch_ir::{Loc, Value};

/// With nothing forgotten, a loop that writes has ever more states. One question may visit this many.
const MOST_STATES: usize = 1 << 13;

/// The state in which a certification starts.
pub(super) fn capped(rules: &Rules<'_>, state: &State, thread: usize) -> State {
    let mut capped = rules.capped(state.clone(), thread, rules.code.locations());
    capped.raise_sc();
    capped
}

/// The steps that leave the thread promise-consistent. When alone, it gains nothing by promising or reserving.
pub(super) fn solo_moves(
    rules: &Rules<'_>,
    state: &State,
    thread: usize,
    action: &Action,
) -> impl Iterator<Item = Move> {
    let lowered = state.promises(thread).flat_map(move |(index, _)| state.lower_steps(thread, index, &|_| ()));
    rules.program_steps(state, thread, action).chain(lowered).filter(move |next| next.state.promise_consistent(thread))
}

/// A state of a solo run, and the move that led to it.
struct Reached {
    state: State,
    rounds: u32,
    /// The write that led here, if it does not release.
    wrote: Option<Promisable>,
    /// The last of the steps that led here.
    step: Option<usize>,
}

pub(super) struct Naive<'p> {
    rules: Rules<'p>,
    future: Future,
    limits: &'p Limits,
    consistent: Table<bool>,
    recoverable: Table<bool>,
    surveys: Table<Option<Arc<[Promisable]>>>,
}

impl<'p> Naive<'p> {
    pub fn new(rules: Rules<'p>, limits: &'p Limits) -> Self {
        let (consistent, recoverable, surveys) = (Table::new(), Table::new(), Table::new());
        Naive { future: Future::new(&rules.code), rules, limits, consistent, recoverable, surveys }
    }

    /// `answer`, unless it is known for a state that differs only in the other threads' registers, and in what
    /// they have seen. No step of this thread looks at those.
    fn remembered<T: Clone>(&self, table: &Table<T>, state: &State, thread: usize, answer: impl FnOnce() -> T) -> T {
        let State { locals, views, releases, memory, sc, claims, turn: _, clock: _ } = state;
        let own = (locals.site(thread), self.rules.code.registers(locals, thread), &views[thread]);
        let released: SmallVec<[&View; 4]> = views.iter().map(|views| &views.rel).collect();
        let key = fingerprint(&(own, released, releases, memory, sc, claims));
        table.get(key).unwrap_or_else(|| {
            let answer = answer();
            table.insert(key, answer.clone());
            answer
        })
    }

    /// A state whose solo runs include the real ones, and the certifications with any reservations. A cap gives
    /// nothing that its location's last message does not, unless another thread has reserved the room after that.
    fn unreserved(&self, state: &State, thread: usize) -> State {
        let mut free = state.clone();
        state.reservations(thread).rev().for_each(|index| free.free(index));
        for loc in self.rules.code.locations().filter(|_| self.rules.variant == Variant::Ps2) {
            let end = free.range(loc).end;
            if free.memory[end - 1].value.is_none() {
                free.insert(end, Message::new(loc, Some(free.latest_value(loc)), Gap::Attached, Stamp::CAP));
            }
        }
        free
    }

    /// `state` with one more promise of the thread, to a location of its own, which stands for any that it might make.
    /// The caps' views include it, as they do every promise.
    fn with_promise(&self, mut state: State, thread: usize) -> State {
        let message = Message::new(Loc(self.rules.code.layout.count()), Some(Value::ZERO), Gap::Open, Stamp::INITIAL);
        state.memory.extend([message.clone(), Message { owner: Some(thread as u8), ..message }]);
        let view = View::both(state.singleton(state.memory.len() - 1));
        state.memory.iter_mut().filter(|it| it.stamp == Stamp::CAP).for_each(|cap| cap.view = Some(view.clone()));
        state
    }

    /// Shows `visit` each state of the thread's solo runs, until it breaks. Gives whether it did.
    fn run(
        &self,
        (root, thread): (State, usize),
        passes_prints: bool,
        visit: &mut dyn FnMut(&Reached, &Action) -> ControlFlow<()>,
    ) -> (bool, Walk) {
        let (rules, most_rounds) = (&self.rules, solo_rounds(self.limits));
        let mut pending = VecDeque::from([Reached { state: root, rounds: 0, wrote: None, step: None }]);
        let (mut visited, mut walk, mut pace) = (FxHashSet::default(), Walk::default(), Pace::new(self.limits));
        let mut steps: Vec<(Option<usize>, Locals, Event<Loc>)> = Vec::new();
        while let Some(reached) = pending.pop_front() {
            let action = rules.code.action(&reached.state.locals, thread);
            if visit(&reached, &action).is_break() {
                let trail = std::iter::successors(reached.step, |&step| steps[step].0).map(|step| &steps[step]);
                walk.trail = trail.map(|(_, from, event)| rules.code.step(from, thread, event.clone())).collect();
                walk.trail.reverse();
                let faults = reached.state.has_promises(thread);
                walk.trail.extend(fault_step(rules, &reached.state, thread, &action).filter(|_| faults));
                return (true, Walk { trail: walk.trail, ..Walk::default() });
            }
            if (matches!(action, Action::Print(_)) && !passes_prints) || !visited.insert(fingerprint(&reached.state)) {
                continue;
            } else if reached.rounds > most_rounds {
                walk.bounds.hit(Bound::Unroll(most_rounds));
                continue;
            } else if visited.len() > MOST_STATES {
                walk.bounds
                    .hit(Bound::Finite(format!("--reference tried only {MOST_STATES} states of a thread alone")));
                break;
            } else if matches!(action, Action::Choose { sampled: true, .. }) {
                walk.bounds.hit(sampled_freeze());
            }
            let mut next = Vec::new();
            for Move { state, event, rounds } in solo_moves(rules, &reached.state, thread, &action) {
                if let Err(bound) = pace.spend(state.memory.len() + 16) {
                    return (false, Walk { bounds: bound.into(), ..walk });
                }
                let (rounds, releases) =
                    (reached.rounds + rounds, action.access().is_some_and(|(_, order)| order.releases()));
                let written = event.as_ref().and_then(Event::written).filter(|_| !releases);
                let wrote = written.map(|(&loc, value, _)| Promisable { loc, value, rounds });
                let step = event.is_some().then_some(steps.len()).or(reached.step);
                steps.extend(event.map(|event| (reached.step, reached.state.locals.clone(), event)));
                next.push(Reached { state, rounds, wrote, step });
            }
            // Runs with fewer rounds come first, and among those the search goes deep.
            for next in next.into_iter().rev() {
                if next.rounds > reached.rounds { pending.push_back(next) } else { pending.push_front(next) }
            }
        }
        (false, walk)
    }

    /// Whether a solo run fulfils every promise, or reaches undefined behaviour.
    fn fulfils(&self, root: State, thread: usize, passes_prints: bool) -> (bool, Walk) {
        self.run((root, thread), passes_prints, &mut |Reached { state, .. }, action| {
            if !state.has_promises(thread) || self.rules.fails(state, thread, action) {
                Break(())
            } else {
                Continue(())
            }
        })
    }

    /// What the solo runs write with a promise open; `None` if one of them has undefined behaviour.
    fn survey(&self, state: &State, thread: usize, bounds: &mut Bounds) -> Option<Arc<[Promisable]>> {
        self.remembered(&self.surveys, state, thread, || {
            let (root, mut writes) = (self.with_promise(self.unreserved(state, thread), thread), BTreeSet::new());
            let (faults, walk) = self.run((root, thread), false, &mut |reached, action| {
                writes.extend(reached.wrote);
                if self.rules.fails(&reached.state, thread, action) { Break(()) } else { Continue(()) }
            });
            bounds.merge(&walk.bounds);
            (!faults).then(|| writes.into_iter().collect())
        })
    }
}

impl Certifier for Naive<'_> {
    fn is_consistent(&self, state: &State, thread: usize, bounds: &mut Bounds) -> bool {
        let answer = || {
            let (root, certify) = (capped(&self.rules, state, thread), |root| self.fulfils(root, thread, false));
            let (is_consistent, walk) = match self.rules.variant {
                Variant::Ps1 => caps::certify_for_all(&self.rules.code, self.limits, (&root, thread), &certify),
                _ => certify(root),
            };
            bounds.merge(&walk.bounds);
            is_consistent
        };
        !state.has_promises(thread) || self.remembered(&self.consistent, state, thread, answer)
    }

    fn may_become_consistent(&self, state: &State, thread: usize, bounds: &mut Bounds) -> bool {
        self.remembered(&self.recoverable, state, thread, || {
            let (fulfils, walk) = self.fulfils(self.unreserved(state, thread), thread, true);
            bounds.merge(&walk.bounds);
            fulfils
        })
    }

    fn writes(&self, state: &State, thread: usize, bounds: &mut Bounds) -> Vec<Promisable> {
        let writes = self.survey(state, thread, bounds).unwrap_or_default();
        writes.iter().filter_map(|&write| promisable(&self.rules.code, &self.future, (state, thread), write)).collect()
    }

    /// The search drops the bound again if it finds the undefined behaviour.
    fn doubt(&self, state: &State, thread: usize, bounds: &mut Bounds) -> Option<Bound> {
        self.survey(state, thread, bounds).is_none().then(|| untried_promises(thread))
    }

    fn certification(&self, state: &State, thread: usize) -> Vec<Step> {
        self.fulfils(capped(&self.rules, state, thread), thread, false).1.trail
    }
}
