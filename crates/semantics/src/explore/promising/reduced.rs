//! The promising machines, reduced. The rules are the same, and the reductions are these:
//!
//! - no promise in a program to which promises cannot matter ([`cycles`](super::cycles));
//! - one order of the steps that commute ([`schedule`](super::schedule));
//! - one message for a load whose result is not used ([`Reduced::unused_load`]);
//! - only the promises and reservations that can help ([`speculate`](super::speculate));
//! - states without the parts that no longer matter ([`forget`](super::forget)).

use super::certifier::Certifier;
use super::forget::{Forgetter, Gaps};
use super::schedule::Schedule;
use super::solo::Solo;
use crate::explore::Reductions;
use crate::explore::engine::Task;
use crate::explore::future::Future;
use crate::model::local::Action;
use crate::model::promising::{Message, Rules, State, Variant, Way, Ways};
use crate::model::{Machine, Successors};
use smallvec::{SmallVec, smallvec};
use std::borrow::Cow;

/// A transition takes at most this many forced steps, so that the search soon looks at its limits again.
const FORCED_STEPS: usize = 32;

pub(super) struct Reduced<'p> {
    pub task: Task<'p>,
    pub solo: Solo<'p>,
    forgetter: Forgetter,
    /// Whether promises can matter.
    pub speculates: bool,
    pub may_race: bool,
    /// Whether a transition may take several instructions, which a trace cannot.
    forces_steps: bool,
    /// Whether some load may be an [unused one](Self::unused_load).
    shortens_loads: bool,
}

/// A state, and what its waiting threads have declined: its messages say that of themselves.
#[derive(Clone, Hash)]
pub(super) struct Node {
    pub state: State,
    /// The threads that have declined a race's undef.
    pub declined_race: u64,
}

impl Node {
    /// Whether the thread may still read this message, or with `None` a race's undef.
    pub fn admits(&self, thread: usize, message: Option<&Message>) -> bool {
        message.map_or(self.declined_race >> thread & 1 == 0, |message| !message.is_declined_by(thread))
    }

    /// The node after the thread has done its action, which ends its wait.
    #[inline]
    pub fn woken(&self, mut state: State, thread: usize) -> Node {
        state.memory.iter_mut().for_each(|message| message.declined &= !(1 << thread));
        Node { state, declined_race: self.declined_race & !(1 << thread) }
    }

    fn decline(&mut self, thread: usize, action: &Action, has_races: bool) {
        let Some((loc, order)) = action.access() else { return };
        let readable: SmallVec<[usize; 8]> = self.state.readable(thread, loc, order).map(|(index, _)| index).collect();
        readable.into_iter().for_each(|index| self.state.memory[index].declined |= 1 << thread);
        self.declined_race |= u64::from(has_races && self.state.is_racy(thread, loc, order)) << thread;
    }
}

impl<'p> Reduced<'p> {
    /// Promises are made only if there is a [`speculation`](super::cycles::speculation).
    pub fn new(task: Task<'p>, rules: Rules<'p>, speculation: Option<Future>, tracing: bool) -> Self {
        let speculates = speculation.is_some();
        let future = speculation.unwrap_or_else(|| Future::new(&rules.code));
        let may_race = rules.code.locations().any(|loc| rules.may_race_on(loc));
        let gaps = Gaps {
            merges_open: !speculates && !tracing,
            skips_taken: !speculates && task.uses(Reductions::TAKEN_PLACES),
        };
        let shortens_loads = !speculates
            && task.uses(Reductions::UNUSED_LOADS)
            && rules.code.sites().any(|site| rules.code.is_unused_load(site));
        Reduced {
            task,
            shortens_loads,
            forgetter: Forgetter::new(&rules, gaps),
            solo: Solo::new(task, rules, future, !task.uses(Reductions::PROMISE_SHAPES)),
            speculates,
            may_race,
            forces_steps: task.uses(Reductions::FORCED_STEPS) && !tracing,
        }
    }

    pub fn rules(&self) -> &Rules<'p> {
        &self.solo.walker.rules
    }

    pub fn future(&self) -> &Future {
        &self.solo.walker.future
    }

    pub fn simplify(&self, state: &mut State) {
        if self.task.uses(Reductions::DEAD_MESSAGES) {
            self.forgetter.forget(state, self.future());
        }
    }

    /// For a load whose result is not used, a message that it can read without acquiring anything: the oldest.
    ///
    /// Any other message, present or future, would leave the thread with greater views and the same registers. With no
    /// promises, a smaller view only allows more, so the other ways add no behaviour.
    #[inline]
    pub fn unused_load(&self, state: &State, thread: usize, action: &Action) -> Option<usize> {
        let (true, &Action::Load { loc, order }) = (self.shortens_loads, action) else { return None };
        let applies = self.rules().code.is_unused_load(state.locals.site(thread)) && !self.rules().may_race_on(loc);
        let (index, _) = applies.then(|| state.readable(thread, loc, order).next())??;
        let message = &state.memory[index];
        let acquires_nothing = message.view.as_ref().is_none_or(|view| view.le(&state.views[thread].cur));
        (acquires_nothing && !message.is_declined_by(thread)).then_some(index)
    }

    fn ways(&self, state: &State, thread: usize, action: &Action) -> Ways {
        match self.unused_load(state, thread, action) {
            Some(index) => smallvec![Way::Read(index)],
            None => self.rules().ways(state, thread, action),
        }
    }

    /// The ways to do `action` in `state` that the thread has not declined.
    pub fn undeclined(&self, node: &Node, state: &State, thread: usize, action: &Action) -> Ways {
        let mut ways = self.ways(state, thread, action);
        ways.retain(|way| match way.read() {
            Some(index) => node.admits(thread, Some(&state.memory[index])),
            None => *way != Way::RacyRead || node.admits(thread, None),
        });
        ways
    }

    /// The steps of a thread that has no promise, and so stays consistent.
    fn advance(&self, node: &Node, thread: usize, action: &Action, out: &mut Successors<Node>) {
        let (rules, from) = (self.rules(), &node.state);
        for &way in &self.undeclined(node, from, thread, action) {
            if !out.wants(thread) {
                break;
            }
            let mut next = node.woken(from.copy(), thread);
            let Some((event, rounds)) = rules.apply(&mut next.state, thread, action, way) else { continue };
            if rounds > 0 || self.take_forced_steps(&mut next.state, thread).is_some() {
                self.simplify(&mut next.state);
                out.push(next, thread, rounds, || event.map(|event| rules.code.step(&from.locals, thread, event)));
            }
        }
    }

    /// Takes the thread's next actions while they are accesses or fences that go alone, in one way, and with nothing to
    /// wait for. The state before such a step has one successor, and is not worth remembering. A race that another
    /// thread has there, it still has afterwards.
    fn take_forced_steps(&self, state: &mut State, thread: usize) -> Option<()> {
        let rules = self.rules();
        for _ in (0..FORCED_STEPS).take_while(|_| self.forces_steps) {
            let action = rules.code.action(&state.locals, thread);
            let is_step = action.access().is_some() || matches!(action, Action::Fence(_));
            if !is_step || self.may_wait(state, thread, &action) || rules.fails(state, thread, &action) {
                break;
            }
            match self.ways(state, thread, &action)[..] {
                [way] if self.goes_alone(state, thread, &action) => rules.apply(state, thread, &action, way)?,
                _ => break,
            };
        }
        Some(())
    }

    fn move_everyone(&self, node: &Node, out: &mut Successors<Node>) {
        let (rules, state) = (self.rules(), &node.state);
        let movers = || rules.code.threads().filter(|&thread| state.turn.allows(thread));
        for thread in movers() {
            let action = rules.code.action(&state.locals, thread);
            rules.report(state, thread, &action, out);
            if state.has_promises(thread) {
                self.advance_promising(node, thread, &action, out);
            } else {
                self.advance(node, thread, &action, out);
            }
        }
        movers().filter(|_| self.speculates).for_each(|thread| self.promise(node, thread, out));
    }
}

impl Machine for Reduced<'_> {
    type State = Node;

    fn initial(&self) -> Node {
        Node { state: self.rules().initial(), declined_race: 0 }
    }

    fn expand(&self, node: &Node, out: &mut Successors<Node>) {
        let (rules, state) = (self.rules(), &node.state);
        rules.finish(state, out);
        for thread in
            rules.code.threads().filter(|&thread| (self.may_race || self.speculates) && state.turn.allows(thread))
        {
            // A waiting thread races with a write as soon as that exists, whether or not it can read it.
            if self.may_race {
                rules.report(state, thread, &rules.code.action(&state.locals, thread), out);
            }
            if self.speculates {
                let doubt = self.solo.doubt(state, thread, &mut out.bounds);
                out.doubts.extend(doubt.map(|bound| (state.locals.prints.clone(), bound)));
            }
        }
        let (mut node, mut waiter) = (Cow::Borrowed(node), None);
        loop {
            match self.schedule(&node) {
                Schedule::DeadEnd => return,
                Schedule::Everyone => break,
                Schedule::Alone { thread, action, may_wait } => {
                    rules.report(&node.state, thread, &action, out);
                    self.advance(&node, thread, &action, out);
                    if !may_wait {
                        return;
                    }
                    node.to_mut().decline(thread, &action, rules.variant == Variant::Psir);
                    waiter = Some(thread);
                }
            }
        }
        match waiter {
            // Promises are dear, so it pays to see whether this state is known.
            Some(thread) if self.speculates => out.push(node.into_owned(), thread, 0, Vec::new),
            _ => self.move_everyone(&node, out),
        }
    }

    fn oddness(&self, node: &Node) -> u32 {
        node.state.obligations() as u32
    }
}
