//! Which threads to move: the partial-order reduction.
//!
//! With views, the order of steps matters little. A write can go to any place in its location's order
//! whenever it happens, and it only ever gives readers more to choose from. So one thread's next step
//! can be moved to the front of every run, and taken *alone*. If it is a read, the runs in which it
//! reads a message that does not exist yet are kept by one more successor, in which the thread has
//! *declined* the present messages and waits.
//!
//! Promises spoil this in three ways, which [`Reduced::goes_alone`] tests for:
//!
//! 1. A thread with a promise open must stay consistent, which depends on when it moves.
//! 2. A thread may have promised before its step, with a certification that takes the step differently.
//! 3. A write that comes earlier may change the cap, or take the gap, that another's certification used.
//!
//! When no thread can go alone, all of them move, and only then are promises made.

use super::reduced::{Node, Reduced};
use crate::explore::Reductions;
use crate::explore::future::{May, Outlook, Use};
use crate::model::local::Action;
use crate::model::promising::{Gap, Message, State, Turn, Variant};
use vouch_ir::Loc;

pub(super) enum Schedule {
    /// This thread takes its action. If it `may_wait`, it also declines.
    Alone {
        thread: usize,
        action: Action,
        may_wait: bool,
    },
    Everyone,
    /// A thread waits for a message that cannot come. Whatever the others may still do, they also do
    /// in a run in which it did not wait.
    DeadEnd,
}

impl Reduced<'_> {
    pub(super) fn schedule(&self, node: &Node) -> Schedule {
        let state = &node.state;
        let (code, mut best) = (&self.rules().code, Schedule::Everyone);
        for thread in
            code.threads().filter(|&thread| state.turn == Turn::Anyone && !code.is_finished(&state.locals, thread))
        {
            let action = code.action(&state.locals, thread);
            let may_wait = self.may_wait(state, thread, &action);
            if may_wait && !matches!(best, Schedule::Everyone) {
                continue;
            }
            let is_ready = self.has_undeclined(node, thread, &action);
            if !is_ready && !may_wait {
                return Schedule::DeadEnd;
            }
            if is_ready && self.goes_alone(state, thread, &action) {
                best = Schedule::Alone { thread, action, may_wait };
                if !may_wait {
                    break;
                }
            }
        }
        best
    }

    /// Whether `action` is a read that some run does not take with the messages that there are now.
    pub(super) fn may_wait(&self, state: &State, thread: usize, action: &Action) -> bool {
        let (Action::Load { loc, .. } | Action::Update { loc, .. }) = *action else { return false };
        (self.may_get_message(state, thread, loc) || self.may_be_stranded(state, thread))
            && self.unused_load(state, thread, action).is_none()
    }

    /// Whether another thread may yet add a message to `loc`, or lower the view of one.
    fn may_get_message(&self, state: &State, thread: usize, loc: Loc) -> bool {
        self.future().writers(loc).filter(|&other| other != thread).any(|other| {
            match self.future().of(&state.locals, other).access(loc) {
                Some(access) if access.writes == 1 && self.speculates => {
                    !state.promises(other).any(|(_, promise)| promise.loc == loc && !self.may_lower(state, promise))
                }
                Some(access) => access.writes > 0,
                None => false,
            }
        })
    }

    /// Whether `message` is a promise whose view may yet become smaller.
    pub(super) fn may_lower(&self, state: &State, message: &Message) -> bool {
        message.owner.filter(|_| message.view.is_some()).is_some_and(|owner| {
            message.gap == Gap::Attached
                || self.future().of(&state.locals, owner.into()).may_use(message.loc, Use::PLAIN_STORE)
        })
    }

    /// Whether the thread may stop for good with a promise open, in a run that can be seen.
    fn may_be_stranded(&self, state: &State, thread: usize) -> bool {
        self.rules().variant.promises_messages()
            && self.future().of(&state.locals, thread).may.contains(May::BE_STRANDED)
            && self.sees_unfinished(state)
    }

    /// Whether a run that does not finish may yet show a behaviour.
    fn sees_unfinished(&self, state: &State) -> bool {
        let shown = if self.rules().variant.has_races() { May::FAULT | May::PRINT } else { May::FAULT };
        self.may_race || self.future().anyone(&state.locals).intersects(shown)
    }

    fn has_undeclined(&self, node: &Node, thread: usize, action: &Action) -> bool {
        let reads = |_: &_| !matches!(action, Action::Store { .. });
        let (state, Some((loc, order))) = (&node.state, action.access().filter(reads)) else { return true };
        state.readable(thread, loc, order).any(|(index, _)| node.admits(thread, Some(&state.memory[index])))
            || (self.rules().variant == Variant::Psir && node.admits(thread, None) && state.is_racy(thread, loc, order))
    }

    pub(super) fn goes_alone(&self, state: &State, thread: usize, action: &Action) -> bool {
        let commutes = match action {
            // An endless loop, one that was cut, or a print, must not hide what the others do before it.
            Action::Repeat | Action::Print(_) if self.sees_unfinished(state) => false,
            Action::Choose { values, fault: None, .. } if values.is_empty() => !self.sees_unfinished(state),
            _ if action.is_sc_fence() => {
                !self.future().others(&state.locals, thread).any(|(_, other)| other.may.contains(May::SC_FENCE))
            }
            _ => true,
        };
        let spares_promises = || {
            !state.has_promises(thread)
                && !self.disturbs_by(state, thread, action)
                && self.need_not_promise_before(state, thread, action)
        };
        self.task.uses(Reductions::COMMUTING_STEPS) && commutes && (!self.speculates || spares_promises())
    }

    /// Whether `action` may spoil another thread's certification.
    fn disturbs_by(&self, state: &State, thread: usize, action: &Action) -> bool {
        match *action {
            Action::Store { loc, .. } => self.disturbs(state, thread, loc, Use::STORE),
            Action::Update { loc, .. } => {
                self.disturbs(state, thread, loc, Use::UPDATE)
                    || state.memory[state.range(loc)].iter().any(|message| message.value.is_none())
            }
            _ => false,
        }
    }

    /// A store changes the cap that an RMW reads; an RMW also takes the room that any write reserves.
    fn disturbs(&self, state: &State, thread: usize, loc: Loc, uses: Use) -> bool {
        let spoilt = if uses.contains(Use::UPDATE) { Use::CERTIFY_WRITE } else { Use::CERTIFY_UPDATE };
        uses.intersects(Use::WRITE)
            && self.future().others(&state.locals, thread).any(|(_, other)| other.may_use(loc, spoilt))
    }

    /// Whether the thread's writes, taken early, may spoil another thread's certification.
    pub(super) fn may_disturb(&self, state: &State, thread: usize, outlook: &Outlook) -> bool {
        outlook.accesses.iter().any(|access| self.disturbs(state, thread, access.loc, access.uses))
    }

    /// Whether all that the thread could promise before `action` it can promise, or simply do, after it.
    fn need_not_promise_before(&self, state: &State, thread: usize, action: &Action) -> bool {
        let outlook = self.future().of(&state.locals, thread);
        let runs_straight = || !outlook.may.contains(May::WAIT_LATER) && !self.may_disturb(state, thread, outlook);
        // The certification and the real run then take the step in the same way.
        let is_determined = |loc: Loc| {
            let visible = state.from(&state.views[thread].cur.pln, loc);
            visible.len() == 1
                && !self.future().others(&state.locals, thread).any(|(_, other)| other.may_use(loc, Use::WRITE))
        };
        !outlook.may.contains(May::PROMISE)
            || match action {
                Action::Finished | Action::Repeat | Action::Fence(_) | Action::Print(_) => true,
                Action::Choose { .. } => runs_straight(),
                Action::Store { loc, .. } => {
                    !outlook.may_use(*loc, Use::AGAIN) || is_determined(*loc) || runs_straight()
                }
                Action::Load { loc, .. } => is_determined(*loc) || runs_straight(),
                Action::Update { .. } => runs_straight(),
            }
    }
}
