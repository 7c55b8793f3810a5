//! Looking for a run of the machine that has one given execution.
//!
//! The steps are the reduced machine's, so a run that is found is real. They are limited to those that agree with
//! the execution: a read takes its source, a promise is one of the thread's own later writes, and the messages
//! stay in one of the execution's orders. Each promise is fulfilled by a write or is an event of its own, so every run
//! with this execution keeps to those limits. The reduced machine's own reductions only reorder a run's steps, or drop
//! a promise in favour of its write, so they keep its execution too.

use super::execution::Execution;
use super::skeleton::Kind;
use super::values::Values;
use super::work::{STATE, Stop, Work};
use crate::explore::fingerprint::{Fingerprint, fingerprint};
use crate::explore::future::Use;
use crate::explore::promising::certifier::Certifier;
use crate::explore::promising::reduced::Reduced;
use crate::explore::promising::speculate::{Steps, useful_views};
use crate::model::local::Action;
use crate::model::promising::{Gap, Message, Move, PromisedViews, Spot, State, Turn, Way, Ways};
use crate::model::{Fault, Step, Successors};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use vouch_base::Bounds;
use vouch_ir::{Loc, Value};

/// A message other than an initial one or a reservation.
#[derive(Clone, Copy)]
struct Placed {
    write: usize,
    is_attached: bool,
    is_promise: bool,
}

pub(super) struct Guided<'g, 'w> {
    pub machine: &'g Reduced<'g>,
    pub execution: &'g Execution<'g>,
    pub values: &'g Values,
    pub prints: &'g [Value],
    /// How many more promises the run may make, where one with few is wanted.
    pub promises_left: Option<usize>,
    /// The steps of the run that was found, last first, if they are wanted.
    pub trail: Option<Vec<Step>>,
    /// The undefined behaviour of the run that was found, if the execution has a failure.
    pub fault: Option<Fault>,
    pub visited: &'g mut FxHashSet<Fingerprint>,
    pub bounds: &'g mut Bounds,
    pub work: &'g mut Work<'w>,
}

impl Guided<'_, '_> {
    pub fn has_run(&mut self) -> Result<bool, Stop> {
        self.visited.clear();
        let finishes = self.finishes(&self.machine.rules().initial())?;
        self.bounds
            .iter()
            .find(|bound| !bound.is_orderly())
            .map_or(Ok(finishes), |bound| Err(Stop::Bound(bound.clone())))
    }

    /// The steps of a run, if the execution [has one](Self::has_run).
    pub fn run_with_fewest_promises(mut self) -> Result<Vec<Step>, Stop> {
        self.trail = Some(Vec::new());
        for promises in 0..=self.execution.skeleton.events.len() {
            self.promises_left = Some(promises);
            if self.has_run()? {
                break;
            }
        }
        Ok(self.trail.into_iter().flatten().rev().collect())
    }

    /// Whether the run can be finished from `state`: to the end of every thread, or to a failure if it has one.
    fn finishes(&mut self, state: &State) -> Result<bool, Stop> {
        let machine = self.machine;
        let code = &machine.rules().code;
        if code.all_finished(&state.locals) {
            return Ok(state.obligations() == 0);
        } else if !self.visited.insert(fingerprint(&(state, self.promises_left))) {
            return Ok(false);
        }
        self.work.spend(STATE)?;
        if !self.execution.skeleton.failures.is_empty() && self.fails(state)? {
            return Ok(true);
        }
        let movers =
            || code.threads().filter(|&thread| state.turn.allows(thread) && !code.is_finished(&state.locals, thread));
        let actions: SmallVec<[(usize, Action); 4]> =
            movers().map(|thread| (thread, code.action(&state.locals, thread))).collect();
        if let Some((thread, action)) = actions.iter().find(|(thread, action)| self.goes_alone(state, *thread, action))
        {
            return self.advances(state, &Steps::cancelling(state, *thread), *thread, action);
        }
        let starts: SmallVec<[Steps<'_>; 4]> = movers().map(|thread| Steps::cancelling(state, thread)).collect();
        for ((thread, action), start) in actions.iter().zip(&starts) {
            if self.advances(state, start, *thread, action)? {
                return Ok(true);
            }
        }
        // A promise that a thread is waiting to read is the likeliest to help.
        for is_awaited in [true, false] {
            for (thread, start) in movers().zip(&starts) {
                if self.promises(state, start, thread, is_awaited)? {
                    return Ok(true);
                }
            }
        }
        for (thread, start) in movers().zip(&starts) {
            let cancelled = (!start.events.is_empty()).then(|| start.clone());
            let lowered =
                machine.lowerings(&start.state, thread).into_iter().filter(|next| self.can_fulfil(&next.state));
            for steps in cancelled.into_iter().chain(lowered.map(|next| start.then(next))).collect::<Vec<_>>() {
                if self.follows(state, steps, thread)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether some thread has undefined behaviour next, after all the prints.
    fn fails(&mut self, state: &State) -> Result<bool, Stop> {
        let (rules, mut out) = (self.machine.rules(), Successors::<()>::new(true));
        for thread in rules.code.threads().filter(|&thread| state.turn.allows(thread)) {
            rules.report(state, thread, &rules.code.action(&state.locals, thread), &mut out);
            if let Some(ending) = out.endings.pop().filter(|_| state.locals.prints == self.prints) {
                self.trail.iter_mut().for_each(|trail| trail.extend(ending.step.clone()));
                self.fault = ending.fault;
                return Ok(true);
            } else if self.machine.solo.doubt(state, thread, self.bounds).is_some() {
                // The thread may promise anything, which no candidate has.
                return Err(Stop::TooLarge);
            }
        }
        Ok(false)
    }

    /// Whether the run can be finished after these steps of the thread.
    fn follows(&mut self, from: &State, steps: Steps<'_>, thread: usize) -> Result<bool, Stop> {
        self.work.spend(STATE / 2)?;
        for Steps { state, events, .. } in self.machine.concluded(steps, thread, self.bounds) {
            if self.finishes(&state)? {
                let step = |event| self.machine.rules().code.step(&from.locals, thread, event);
                self.trail.iter_mut().for_each(|trail| trail.extend(events.iter().rev().cloned().map(step)));
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn write_of(&self, message: &Message) -> Option<usize> {
        self.execution.skeleton.event_at(message.author?)
    }

    fn next_event(&self, state: &State, thread: usize) -> Option<usize> {
        self.execution.skeleton.event_at(state.locals.site(thread))
    }

    /// The thread's next event, unless it is to stop.
    fn next_step(&self, state: &State, thread: usize) -> Option<usize> {
        self.next_event(state, thread).filter(|&next| !matches!(self.execution.skeleton.events[next].kind, Kind::Halt))
    }

    /// The message that the thread's next event reads, if it is in memory.
    fn source<'s>(&self, state: &'s State, event: usize) -> Option<(usize, &'s Message)> {
        let (events, source) = (&self.execution.skeleton.events, self.execution.sources[event]);
        let mut range = state.range(events[event].loc()?);
        let index =
            range.find(|&index| state.memory[index].author == source.map(|write| events[usize::from(write)].site))?;
        Some((index, &state.memory[index]))
    }

    /// A read that goes alone need not also wait, since its source is known; unless that may yet be lowered.
    fn goes_alone(&self, state: &State, thread: usize, action: &Action) -> bool {
        let is_ready = |event: usize| {
            !self.execution.skeleton.events[event].reads()
                || self.source(state, event).is_some_and(|(_, source)| !self.machine.may_lower(state, source))
        };
        state.turn == Turn::Anyone
            && self.next_step(state, thread).is_some_and(is_ready)
            && self.machine.goes_alone(state, thread, action)
    }

    /// The ways to do `action` that are the thread's next event.
    fn ways(&self, state: &State, thread: usize, action: &Action) -> Option<Ways> {
        let index = self.next_step(state, thread)?;
        let event = self.execution.skeleton.events[index];
        let source = if event.reads() { Some(self.source(state, index)?.0) } else { None };
        let promise = state.promises(thread).find(|(_, promise)| promise.author == Some(event.site));
        let mut ways = self.machine.rules().ways(state, thread, action);
        ways.retain(|way| match (event.kind, way.spot()) {
            _ if way.read() != source => false,
            (Kind::Choice(term), _) => self.values.get(term).map(Way::Choose) == Some(*way),
            (Kind::Print(term), _) => self.values.get(term).as_ref() == self.prints.get(state.locals.prints.len()),
            (Kind::Access { loc, reads, writes: Some(_), .. }, Some(spot)) => match (promise, spot) {
                (Some((index, _)), spot) => spot == Spot::Fulfil(index),
                (None, Spot::Fulfil(_)) => false,
                (None, spot) => {
                    self.fits(state, loc, spot, Placed { write: index, is_attached: reads, is_promise: false })
                }
            },
            (_, spot) => spot.is_none() && event.written().is_none(),
        });
        Some(ways)
    }

    /// Whether the run can be finished with the thread's next event first.
    fn advances(&mut self, from: &State, start: &Steps<'_>, thread: usize, action: &Action) -> Result<bool, Stop> {
        for way in self.ways(&start.state, thread, action).into_iter().flatten() {
            let Some(mut next) = self.machine.take_promising(&start.state, thread, action, way) else { continue };
            if let Some(index) = way.spot().map(|spot| spot.previous() + 1) {
                next.state.memory[index].author = Some(from.locals.site(thread));
            }
            if self.follows(from, start.then(next), thread)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the run can be finished with a promise of the thread first: one that `is_awaited`, or one that is not.
    fn promises(&mut self, from: &State, start: &Steps<'_>, thread: usize, is_awaited: bool) -> Result<bool, Stop> {
        let (machine, execution, state) = (self.machine, self.execution, &*start.state);
        let skeleton = execution.skeleton;
        let next = self
            .next_event(state, thread)
            .filter(|_| self.promises_left != Some(0) && machine.is_held_back(from, thread));
        let Some(next) = next else { return Ok(false) };
        let outlook = machine.future().of(&state.locals, thread);
        for (write, event) in
            skeleton.events.iter().enumerate().skip(next).take_while(|(_, event)| event.site.thread() == thread)
        {
            let (Some((loc, value)), Kind::Access { order, .. }) = (self.values.written(execution, write), event.kind)
            else {
                continue;
            };
            let awaits = |other: usize| {
                other != thread
                    && self.next_event(state, other).is_some_and(|read| execution.sources[read] == Some(write as u8))
            };
            if order.releases()
                || !outlook.may_use(loc, Use::PROMISE)
                || skeleton.overtaken_by(write).count() < write - next
                || machine.rules().code.threads().any(awaits) != is_awaited
                || state.promises(thread).any(|(_, promise)| promise.author == Some(event.site))
                || !machine.cannot_wait(from, thread, loc, &awaits)
            {
                continue;
            }
            let select = |views: &mut PromisedViews| {
                useful_views(views, event.is_plain(), outlook.may_use(loc, Use::ATOMIC_WRITE))
            };
            for (spot, is_attached) in machine.spots(state, thread, loc) {
                if !self.fits(state, loc, spot, Placed { write, is_attached, is_promise: true }) {
                    continue;
                }
                for Move { state: mut promised, event: step, rounds } in
                    state.promise_steps(thread, (loc, value), (spot, is_attached), &select)
                {
                    promised.memory[spot.previous() + 1].author = Some(event.site);
                    let left = self.promises_left;
                    self.promises_left = left.map(|left| left - 1);
                    let finishes =
                        self.follows(from, start.then(Move { state: promised, event: step, rounds }), thread);
                    self.promises_left = left;
                    if finishes? {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    /// Whether each promise of an atomic write still has a view, as it must to be fulfilled.
    fn can_fulfil(&self, state: &State) -> bool {
        let is_plain = |write: usize| self.execution.skeleton.events[write].is_plain();
        let mut promises = state.memory.iter().filter(|message| message.owner.is_some() && message.view.is_none());
        promises.all(|promise| self.write_of(promise).is_none_or(is_plain))
    }

    /// Whether the messages to `loc`, with `new` at `spot`, can still become one of the execution's orders.
    fn fits(&self, state: &State, loc: Loc, spot: Spot, new: Placed) -> bool {
        let mut placed: SmallVec<[Placed; 8]> = SmallVec::new();
        for index in state.range(loc) {
            let message = &state.memory[index];
            if let Some(write) = self.write_of(message) {
                let is_attached = message.gap == Gap::Attached || spot == Spot::Split(index);
                placed.push(Placed { write, is_attached, is_promise: message.owner.is_some() });
            }
            if index == spot.previous() {
                let takes_gap = matches!(spot, Spot::Split(next) if state.memory[next].gap == Gap::Attached);
                placed.push(Placed { is_attached: new.is_attached || takes_gap, ..new });
            }
        }
        self.execution.orders(loc).any(|order| {
            let mut rest = &order[..];
            placed.iter().all(|message| {
                let Some(count) = rest.iter().position(|&write| usize::from(write) == message.write) else {
                    return false;
                };
                let absent = &rest[..count];
                rest = &rest[count + 1..];
                self.has_room_for(message, absent)
            })
        })
    }

    /// Whether the `absent` writes can still come between `message` and the one before it.
    ///
    /// No new message may end where another begins, except by splitting a promise of its own thread. So that is
    /// the only way in before an attached message, and the only way for an RMW to get a source after its promise.
    fn has_room_for(&self, message: &Placed, absent: &[u8]) -> bool {
        let events = &self.execution.skeleton.events;
        let is_own = |write: &u8| events[usize::from(*write)].site.thread() == events[message.write].site.thread();
        if message.is_attached {
            return absent.is_empty() || (message.is_promise && absent.iter().all(is_own));
        }
        let mut later = message.write;
        for write in absent.iter().rev() {
            if !events[later].reads() {
                return true;
            } else if !is_own(write) {
                return false;
            }
            later = usize::from(*write);
        }
        !events[later].reads()
    }
}
