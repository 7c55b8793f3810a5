//! The reduced machine's promises and reservations.
//!
//! A reservation does nothing but serve its thread's certification and hold other threads back. So a
//! thread cancels all of its own before each step, and afterwards makes a minimal set with which it is
//! consistent. A promise is made only in a shape that one of the thread's writes can fulfil, and
//! where a solo run writes it.

use super::certifier::{Certifier, Promisable};
use super::reduced::{Node, Reduced};
use super::solo::{Options, Reservation};
use super::walk::Place;
use crate::explore::Reductions;
use crate::explore::future::{LocationUse, May, Use};
use crate::model::local::Action;
use crate::model::promising::{Gap, Move, PromisedViews, Spot, State, Turn, Variant, Way};
use crate::model::{Event, Successors};
use itertools::Itertools;
use std::borrow::Cow;
use vouch_base::Bounds;
use vouch_ir::Loc;

/// Some steps of one thread, which make one transition.
#[derive(Clone)]
pub(super) struct Steps<'s> {
    pub state: Cow<'s, State>,
    pub events: Vec<Event<Loc>>,
    pub rounds: u32,
}

impl<'s> Steps<'s> {
    /// The thread cancels its reservations.
    pub fn cancelling(state: &'s State, thread: usize) -> Self {
        let none = Steps { state: Cow::Borrowed(state), events: Vec::new(), rounds: 0 };
        state.reservations(thread).rev().fold(none, |steps, index| steps.then(steps.state.copy().cancel_step(index)))
    }

    pub fn then(&self, Move { state, event, rounds }: Move) -> Steps<'static> {
        let mut events = self.events.clone();
        events.extend(event);
        Steps { state: Cow::Owned(state), events, rounds: self.rounds + rounds }
    }

    /// These steps and then the reservations, which end the thread's turn.
    pub fn reserving(self, thread: usize, reservations: &[Reservation]) -> Option<Steps<'static>> {
        let (mut state, mut events) = (self.state.into_owned(), self.events);
        for &(after, attached) in reservations.iter().rev() {
            let reserved = state.reserve_step(thread, after, attached)?;
            events.extend(reserved.event);
            state = reserved.state;
        }
        state.turn = Turn::Anyone;
        Some(Steps { state: Cow::Owned(state), events, rounds: self.rounds })
    }
}

/// Keeps the views that can be of use. Of two equal views the first is kept: it is the one that is no
/// smaller with what was forgotten.
pub(super) fn useful_views(views: &mut PromisedViews, without_view: bool, with_view: bool) {
    views.retain(|(_, view)| if view.is_none() { without_view } else { with_view });
    views.dedup_by(|(_, a), (_, b)| a == b);
}

impl Reduced<'_> {
    /// The steps of a thread that has promises, other than promising more.
    pub(super) fn advance_promising(&self, node: &Node, thread: usize, action: &Action, out: &mut Successors<Node>) {
        let start = Steps::cancelling(&node.state, thread);
        let state = &*start.state;
        if !start.events.is_empty() {
            self.conclude(node, node.declined_race, start.clone(), thread, out);
        }
        for way in self.undeclined(node, state, thread, action) {
            if out.wants(thread)
                && let Some(next) = self.take_promising(state, thread, action, way)
            {
                let Node { state, declined_race } = node.woken(next.state, thread);
                self.conclude(node, declined_race, start.then(Move { state, ..next }), thread, out);
            }
        }
        for lowered in self.lowerings(state, thread) {
            self.conclude(node, node.declined_race, start.then(lowered), thread, out);
        }
    }

    /// The step, unless it splits a promise where it could use the gap before it, and no RMW can profit.
    pub(super) fn take_promising(&self, state: &State, thread: usize, action: &Action, way: Way) -> Option<Move> {
        let next = self.rules().take(state, thread, action, way)?;
        let Way::Write(Spot::Split(index)) = way else { return Some(next) };
        let may_profit = self.future().of(&next.state.locals, thread).may_use(state.memory[index].loc, Use::UPDATE);
        (may_profit || state.memory[index].gap != Gap::Open || !self.shapes()).then_some(next)
    }

    /// The steps that lower one of the thread's promises to a view that it can be fulfilled with.
    pub(super) fn lowerings(&self, state: &State, thread: usize) -> Vec<Move> {
        let (outlook, mut moves) = (self.future().of(&state.locals, thread), Vec::new());
        for (index, promise) in state.promises(thread) {
            let may_be_plain = outlook.may.contains(May::FAULT) || outlook.may_use(promise.loc, Use::PLAIN_STORE);
            let select = |views: &mut PromisedViews| useful_views(views, may_be_plain || !self.shapes(), true);
            moves.extend(state.lower_steps(thread, index, &select));
        }
        moves
    }

    fn shapes(&self) -> bool {
        self.task.uses(Reductions::PROMISE_SHAPES)
    }

    /// Whether the thread has a reason to promise anything now. With nothing to wait for, it can do its writes
    /// in place of promising them.
    pub(super) fn is_held_back(&self, state: &State, thread: usize) -> bool {
        let outlook = self.future().of(&state.locals, thread);
        outlook.may.contains(May::PROMISE)
            && (outlook.may.contains(May::WAIT)
                || state.has_promises(thread)
                || self.may_disturb(state, thread, outlook)
                || !self.task.uses(Reductions::LATE_PROMISES))
    }

    /// Where a promise to `loc` may go. Only an RMW needs a message to be attached, and a gap leaves the others
    /// more room.
    pub(super) fn spots(&self, state: &State, thread: usize, loc: Loc) -> impl Iterator<Item = (Spot, bool)> {
        let may_attach = self.future().of(&state.locals, thread).may_use(loc, Use::UPDATE) || !self.shapes();
        state.promisable(thread, loc).filter(move |&(spot, attached)| {
            let has_gap_instead = if let Spot::After(_) = spot { attached } else { !attached };
            may_attach || !has_gap_instead
        })
    }

    /// The thread's new promises.
    pub(super) fn promise(&self, node: &Node, thread: usize, out: &mut Successors<Node>) {
        let (code, outlook) = (&self.rules().code, self.future().of(&node.state.locals, thread));
        let is_wanted = |loc: Loc| {
            let is_about_to_read = |other: usize| matches!(code.action(&node.state.locals, other), Action::Load { loc: read, .. } if read == loc);
            outlook.may_use(loc, Use::PROMISE) && self.cannot_wait(&node.state, thread, loc, &is_about_to_read)
        };
        if !self.is_held_back(&node.state, thread) || !outlook.accesses.iter().any(|access| is_wanted(access.loc)) {
            return;
        }
        let start = Steps::cancelling(&node.state, thread);
        let state = &*start.state;
        let mut candidates = self.solo.candidates(state, thread, &mut out.bounds);
        candidates.retain(|(promise, _)| is_wanted(promise.loc));
        if !self.rules().variant.promises_messages() {
            candidates.dedup_by_key(|(promise, _)| promise.loc);
            for claim in candidates.into_iter().filter_map(|(promise, _)| state.claim_step(thread, promise.loc)) {
                self.conclude(node, node.declined_race, start.then(claim), thread, out);
            }
            return;
        }
        for (Promisable { loc, value, rounds }, place) in candidates {
            let may = |uses: Use| outlook.may_use(loc, uses) || !self.shapes();
            let select = |views: &mut PromisedViews| useful_views(views, may(Use::PLAIN_STORE), may(Use::ATOMIC_WRITE));
            for (spot, attached) in self.spots(state, thread, loc) {
                if out.wants(thread) && (Place::after(state, spot.previous()) == place || !self.shapes()) {
                    for promise in state.promise_steps(thread, (loc, value), (spot, attached), &select) {
                        self.conclude(node, node.declined_race, start.then(Move { rounds, ..promise }), thread, out);
                    }
                }
            }
        }
    }

    /// Whether a promise to `loc` may have to be made now.
    ///
    /// A certification stays possible while others move, so a promise can wait until another thread is
    /// about to read it, really or in a certification. Not so if the certification updates a cap, which
    /// others change; nor if the promise stands in for a reservation, which another thread may contest,
    /// and which PS 1.0 does not have.
    pub(super) fn cannot_wait(
        &self,
        state: &State,
        thread: usize,
        loc: Loc,
        is_about_to_read: &dyn Fn(usize) -> bool,
    ) -> bool {
        let ours = self.future().of(&state.locals, thread);
        self.rules().variant == Variant::Ps1
            || !self.task.uses(Reductions::LATE_PROMISES | Reductions::PRIVATE_LOCATIONS)
            || self.future().others(&state.locals, thread).any(|(other, theirs)| {
                let changes_cap = |access: &LocationUse| {
                    access.uses.contains(Use::CERTIFY_UPDATE) && theirs.may_use(access.loc, Use::WRITE)
                };
                theirs.may_use(loc, Use::CERTIFY_READ | Use::CERTIFY_WRITE | Use::UPDATE)
                    || is_about_to_read(other)
                    || ours.accesses.iter().any(changes_cap)
            })
    }

    /// The steps followed by each minimal set of reservations; if there is none, the thread's turn goes on.
    pub(super) fn concluded(&self, mut steps: Steps<'_>, thread: usize, bounds: &mut Bounds) -> Vec<Steps<'static>> {
        let Some(mut options) = self.solo.reservations(&steps.state, thread, bounds) else { return Vec::new() };
        if !self.task.uses(Reductions::MINIMAL_RESERVATIONS) && steps.state.has_promises(thread) {
            options = self.all_reservations(&steps, thread, bounds);
        }
        if options.is_empty() && !matches!(steps.events.last(), Some(Event::Print { .. })) {
            steps.state.to_mut().turn = Turn::Running(thread as u8);
            return vec![Steps { state: Cow::Owned(steps.state.into_owned()), ..steps }];
        }
        let copies = std::iter::repeat_n(steps, options.len()).zip(options);
        copies.filter_map(|(steps, reservations)| steps.reserving(thread, &reservations)).collect()
    }

    /// Every set of reservations, one to a gap, with which the thread is consistent.
    fn all_reservations(&self, steps: &Steps<'_>, thread: usize, bounds: &mut Bounds) -> Options {
        let (state, variant) = (&*steps.state, self.rules().variant);
        let accesses = self.future().of(&state.locals, thread).accesses.iter();
        let written = accesses.filter(|access| variant.has_reservations() && access.uses.intersects(Use::WRITE));
        let mut options: Options = smallvec::smallvec![Default::default()];
        for after in written.flat_map(|access| state.from(&state.views[thread].cur.rlx, access.loc)) {
            let kinds: &[bool] = if variant == Variant::Psir { &[true, false] } else { &[true] };
            for (mut option, &attached) in options.clone().into_iter().cartesian_product(kinds) {
                option.push((after, attached));
                options.push(option);
            }
        }
        options.retain(|option| {
            let reserved = steps.clone().reserving(thread, option);
            reserved.is_some_and(|reserved| self.solo.is_consistent(&reserved.state, thread, bounds))
        });
        options
    }

    fn conclude(&self, from: &Node, declined_race: u64, steps: Steps<'_>, thread: usize, out: &mut Successors<Node>) {
        for Steps { state, events, rounds } in self.concluded(steps, thread, &mut out.bounds) {
            let steps = || events.into_iter().map(|event| self.rules().code.step(&from.state.locals, thread, event));
            let mut state = state.into_owned();
            self.simplify(&mut state);
            out.push(Node { state, declined_race }, thread, rounds, steps);
        }
    }
}
