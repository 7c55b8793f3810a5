//! The search of one thread's solo runs, which certifications and candidate promises come from.
//!
//! A *capped* walk runs against the capped memory. A *reserving* one may also use the gaps that capping
//! filled, and notes the reservations that this would have needed; it covers every run that the thread
//! can really make.
//!
//! Neither goes on after acquiring the view of a cap that it has updated. That view is past every promise, so the run
//! could then neither fulfil one nor fail with one open.

use super::certifier::{Walk, solo_rounds};
use super::forget::Forgetter;
use crate::explore::Reductions;
use crate::explore::engine::Task;
use crate::explore::fingerprint::fingerprint;
use crate::explore::future::{Future, May, Use};
use crate::explore::pace::Pace;
use crate::model::local::{Action, sampled_freeze};
use crate::model::promising::{Gap, Move, Rules, State, Turn, Variant};
use crate::model::{Event, Origin, Stamp, Step};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use vouch_base::{Bound, Limits};
use vouch_ir::{Loc, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Mode {
    Capped,
    Reserving,
}

/// Something that a reserving run used and that the capped memory does not give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Need {
    /// A reservation after the message at this index of the walk's root.
    Reservation { after: usize, attached: bool },
    /// Something that no reservation gives, such as passing an SC fence.
    Impossible,
}

/// Sorted.
pub(super) type Needs = SmallVec<[Need; 2]>;

/// Where a solo run's write lies among the messages that were there before the run, which `M` names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place<M> {
    Before(M),
    Last,
    /// It fulfils one of them.
    Promised,
}

impl<M> Place<M> {
    pub fn map<N>(self, rename: impl FnOnce(M) -> Option<N>) -> Option<Place<N>> {
        Some(match self {
            Place::Before(message) => Place::Before(rename(message)?),
            Place::Last => Place::Last,
            Place::Promised => Place::Promised,
        })
    }
}

impl Place<Stamp> {
    /// The place that directly follows the message at `index`.
    pub fn after(state: &State, index: usize) -> Self {
        state
            .following(index)
            .filter(|next| next.stamp != Stamp::CAP)
            .map_or(Place::Last, |next| Place::Before(next.stamp))
    }
}

/// A state of the solo run.
pub(super) struct Point {
    pub state: State,
    pub needs: Needs,
    pub rounds: u32,
    /// What the move that led here wrote, if a promise could have stood for it.
    pub wrote: Option<(Loc, Value, Place<Stamp>)>,
    /// Whether an acquire fence is still to come that would give the thread a cap's view.
    has_updated_cap: bool,
    /// The last of the recorded steps that led here.
    step: Option<usize>,
}

/// What to do after seeing a point.
pub(super) enum Next {
    Expand,
    Skip,
    Stop,
}

/// What the walks of one program share.
pub(super) struct Walker<'p> {
    pub rules: Rules<'p>,
    pub future: Future,
    pub limits: &'p Limits,
    forgetter: Option<Forgetter>,
    stops_at_caps: bool,
    states: AtomicUsize,
}

impl<'p> Walker<'p> {
    pub fn new(task: Task<'p>, rules: Rules<'p>, future: Future) -> Self {
        let forgetter = task.uses(Reductions::DEAD_IN_CERTIFICATIONS).then(|| Forgetter::solo(&rules));
        let stops_at_caps = task.uses(Reductions::ACQUIRED_CAPS);
        Walker { rules, future, limits: task.limits, forgetter, stops_at_caps, states: AtomicUsize::new(0) }
    }

    /// How many states the walks have visited.
    pub fn states(&self) -> usize {
        self.states.load(Relaxed)
    }

    fn forget(&self, state: &mut State) {
        self.forgetter.iter().for_each(|forgetter| forgetter.forget(state, &self.future));
    }

    /// The part of `state` that a solo run of `thread` can tell, capped.
    pub fn root(&self, state: &State, thread: usize, mode: Mode) -> State {
        let (outlook, mut root) = (self.future.of(&state.locals, thread), state.copy());
        self.rules.code.isolate(&mut root.locals, thread);
        root.turn = Turn::Anyone;
        root.claims.retain(|&(loc, holder)| holder == thread || outlook.access(loc).is_some());
        for message in &mut root.memory {
            (message.declined, message.owner) = (0, message.owner.filter(|_| message.is_owned_by(thread)));
            message.author.take_if(|_| !self.rules.may_race_on(message.loc));
        }
        let mut root = self.rules.capped(root, thread, outlook.accesses.iter().map(|access| access.loc));
        if mode == Mode::Capped {
            root.raise_sc();
        } else {
            for index in 1..root.memory.len() {
                let is_reservable = root.memory[index].stamp == Stamp::CAP && root.memory[index - 1].value.is_some();
                if is_reservable || matches!(root.memory[index].gap, Gap::Filled | Gap::Detached) {
                    root.memory[index].gap = Gap::Open;
                }
            }
        }
        self.forget(&mut root);
        for index in (0..root.memory.len()).filter(|_| mode == Mode::Reserving) {
            if root.following(index).is_some_and(|next| next.gap == Gap::Open) {
                root.memory[index].unused_gap = Some(index as u32);
            }
        }
        root
    }

    /// Shows `visit` each point that `thread` can reach from `root` while it is promise-consistent:
    /// those with fewer needs first, and then those with fewer rounds.
    pub fn walk(
        &self,
        root: State,
        thread: usize,
        (mode, recording): (Mode, bool),
        visit: &mut dyn FnMut(&Point, &Action) -> Next,
    ) -> Walk {
        let (most_rounds, mut pace) = (solo_rounds(self.limits), Pace::new(self.limits));
        let start =
            Point { state: root, needs: Needs::new(), rounds: 0, wrote: None, has_updated_cap: false, step: None };
        let mut pending = BTreeMap::from([((0, 0), vec![start])]);
        let (mut walk, mut visited) = (Walk::default(), FxHashSet::default());
        let mut steps: Vec<(Option<usize>, Step)> = Vec::new();
        while let Some(mut queue) = pending.first_entry() {
            let Some(point) = queue.get_mut().pop() else {
                queue.remove();
                continue;
            };
            let action = self.rules.code.action(&point.state.locals, thread);
            match visit(&point, &action) {
                Next::Expand if visited.insert(fingerprint(&(&point.state, &point.needs, point.has_updated_cap))) => {}
                Next::Expand | Next::Skip => continue,
                Next::Stop => {
                    walk.trail = std::iter::successors(point.step, |&step| steps[step].0)
                        .map(|step| steps[step].1.clone())
                        .collect();
                    walk.trail.reverse();
                    break;
                }
            }
            if point.rounds > most_rounds {
                walk.bounds.hit(Bound::Unroll(most_rounds));
                continue;
            } else if matches!(action, Action::Choose { sampled: true, .. }) {
                walk.bounds.hit(sampled_freeze());
            }
            for Move { mut state, event, rounds } in self.moves(&point.state, thread, &action, mode) {
                if let Err(bound) = pace.spend(state.memory.len() + 16) {
                    return Walk { bounds: bound.into(), ..walk };
                }
                let updates_cap = self.stops_at_caps && matches!(event, Some(Event::Update { from: Origin::Cap, .. }));
                if acquires_cap(&action, updates_cap, point.has_updated_cap) {
                    continue;
                }
                let has_updated_cap = (updates_cap || point.has_updated_cap)
                    && self.future.of(&state.locals, thread).may.contains(May::ACQUIRE_FENCE);
                let written = event
                    .as_ref()
                    .and_then(Event::written)
                    .filter(|_| action.access().is_some_and(|(_, order)| !order.releases()));
                let place = |state: &State| state.newest().map_or(Place::Promised, |index| Place::after(state, index));
                let wrote = written.map(|(&loc, value, _)| (loc, value, place(&state)));
                let needs = self.needs(&point.needs, &action, event.as_ref(), &mut state);
                self.forget(&mut state);
                let mut step = point.step;
                if let Some(event) = event.clone().filter(|_| recording) {
                    steps.push((step.replace(steps.len()), self.rules.code.step(&point.state.locals, thread, event)));
                }
                let next = Point { state, needs, rounds: point.rounds + rounds, wrote, has_updated_cap, step };
                pending.entry((next.needs.len(), next.rounds)).or_default().push(next);
            }
        }
        self.states.fetch_add(visited.len(), Relaxed);
        walk
    }

    /// The thread's promise-consistent moves. It need not promise or reserve when alone, and it lowers a
    /// promise only to get past a release. The last is tried first: that reads the oldest message, so that a
    /// certification reads a cap only if it must.
    fn moves(&self, state: &State, thread: usize, action: &Action, mode: Mode) -> impl Iterator<Item = Move> {
        let outlook = self.future.of(&state.locals, thread);
        let releases = match action {
            Action::Fence(fence) => fence.releases(),
            Action::Load { .. } => false,
            other => other.is_sc_fence() || other.access().is_some_and(|(_, order)| order.releases()),
        };
        let (mut ways, mut lowered) = (SmallVec::new(), Vec::new());
        if mode == Mode::Reserving || !matches!(action, Action::Print(_)) {
            ways = self.rules.ways(state, thread, action);
            for (index, promise) in state.promises(thread).filter(|_| releases) {
                if outlook.may.contains(May::FAULT) || outlook.may_use(promise.loc, Use::PLAIN_STORE) {
                    lowered.extend(state.lower_steps(thread, index, &|views| views.retain(|(_, view)| view.is_none())));
                }
            }
        }
        let steps = ways.into_iter().rev().filter_map(move |way| self.rules.take(state, thread, action, way));
        steps.filter(move |next| next.state.promise_consistent(thread)).chain(lowered.into_iter().rev())
    }

    /// `needs`, and what the move that led to `state` adds to them.
    fn needs(&self, needs: &Needs, action: &Action, event: Option<&Event<Loc>>, state: &mut State) -> Needs {
        let mut needs = needs.clone();
        let need = match event {
            Some(Event::Fence | Event::Print { .. }) => action.is_sc_fence().then_some(Need::Impossible),
            Some(event) if event.adds_message() => self.use_gap(state),
            _ => None,
        };
        if let Some(need) = need
            && let Err(position) = needs.binary_search(&need)
        {
            needs.insert(position, need);
        }
        needs
    }

    /// What the newest message needs, if it is the first in a gap of the root.
    fn use_gap(&self, state: &mut State) -> Option<Need> {
        let index = state.newest()?;
        let after = state.memory[index - 1].unused_gap.take()? as usize;
        // With the reservation, the location would have had no cap.
        if state.following(index).is_some_and(|next| next.stamp == Stamp::CAP) {
            state.free(index + 1);
        }
        Some(match self.rules.variant {
            Variant::Psir => Need::Reservation { after, attached: state.memory[index].gap == Gap::Attached },
            Variant::Ps2 if state.memory[index - 1].value.is_some() => Need::Reservation { after, attached: true },
            _ => Need::Impossible,
        })
    }
}

/// Whether `action` acquires a cap's view: as it `updates` the cap, or as a fence once the thread `has_updated` one.
fn acquires_cap(action: &Action, updates: bool, has_updated: bool) -> bool {
    match action {
        Action::Update { update, .. } => updates && update.order.acquires(),
        Action::Fence(fence) => has_updated && fence.acquires(),
        _ => false,
    }
}
