//! Forgetting the parts of a state that can no longer matter, so that more states are equal.
//!
//! A location's timestamps matter only to threads that still access it, so the messages below all of
//! their views go. A view matters only if it can still reach such a thread. A message that nobody can
//! read matters only as an obstacle to writes, so its value goes, and so does the whole of it if its
//! neighbours make the same obstacle.

use crate::explore::future::{Future, May, Use};
use crate::model::Bits;
use crate::model::promising::{Gap, Message, Rules, State, ThreadView, View};
use smallvec::{SmallVec, smallvec};
use vouch_ir::{Loc, Value};

/// What must be kept although no thread will read it.
pub(super) struct Forgetter {
    /// For each location, whether its final value is observed.
    observed: Vec<bool>,
    /// For each location, whether an access to it may race, which any unseen message can decide.
    racy: Vec<bool>,
    gaps: Gaps,
}

/// What may be done about the room between messages.
#[derive(Clone, Copy, Default)]
pub(super) struct Gaps {
    /// Whether two open gaps may become one. Each has its own place for a reservation, and its own name in a trace.
    pub merges_open: bool,
    /// Whether a thread that only writes a location may move its view past the messages that an update has read, since
    /// it can write after none of them. That needs a machine with no promises, where a place once taken stays so.
    pub skips_taken: bool,
}

/// Which messages the threads can still get at.
struct Reach {
    /// At or above the view of a thread that accesses the location.
    accessed: Bits,
    loaded: Bits,
    updated: Bits,
}

impl Forgetter {
    /// For a search of the whole machine.
    pub fn new(rules: &Rules<'_>, gaps: Gaps) -> Forgetter {
        let mut forgetter = Forgetter { gaps, ..Forgetter::solo(rules) };
        rules.code.observed_locations().for_each(|loc| forgetter.observed[loc.0] = true);
        forgetter
    }

    /// For a certification, whose final state nobody sees.
    pub fn solo(rules: &Rules<'_>) -> Forgetter {
        let racy: Vec<bool> = rules.code.locations().map(|loc| rules.may_race_on(loc)).collect();
        Forgetter { observed: vec![false; racy.len()], racy, gaps: Gaps::default() }
    }

    pub fn forget(&self, state: &mut State, future: &Future) {
        let mut starts: SmallVec<[u32; 32]> = smallvec![0; self.racy.len() + 1];
        let (starts, mut has_owners) = (&mut starts[..], false);
        for (index, message) in state.memory.iter().enumerate() {
            starts[message.loc.0 + 1] = index as u32 + 1;
            has_owners |= message.owner.is_some();
        }
        if has_owners && views_constrain_a_promise(state) {
            return;
        }
        let range = |loc: Loc| starts[loc.0] as usize..starts[loc.0 + 1] as usize;
        // A promise that is certified by an abort may be at a location that its thread never accesses again.
        let mut owned = Bits::EMPTY;
        for message in state.memory.iter().take_while(|_| has_owners).filter(|message| message.owner.is_some()) {
            owned |= &Bits::range(range(message.loc));
        }
        let anyone = future.anyone(&state.locals);
        let skips_taken = |loc: Loc| self.gaps.skips_taken && !self.racy[loc.0];
        let reach = forget_thread_views(state, future, anyone, &owned, range, skips_taken);
        let (mut dropped, mut firsts) = (Bits::EMPTY, Bits::EMPTY);
        // Most locations have one message, with nothing left to forget.
        for loc in (0..self.racy.len()).map(Loc) {
            let (start, messages) = (range(loc).start, &mut state.memory[range(loc)]);
            if let [only] = messages
                && only.view.is_none()
                && (only.value == Some(Value::ZERO) || reach.loaded.contains(start))
            {
                continue;
            }
            firsts.add(self.forget_messages(messages, start, &reach, anyone, &mut dropped));
        }
        if !dropped.is_empty() {
            state.each_timemap(|timemap| *timemap -= &firsts);
            state.remove(&dropped);
            for message in state.memory.iter_mut().filter(|message| message.owner.is_none()) {
                message.view.take_if(|view| view.is_bottom());
            }
        }
    }

    /// Clears or marks as `dropped` the messages to one location, whose indices begin at `start`. Gives the first that
    /// stays.
    fn forget_messages(
        &self,
        messages: &mut [Message],
        start: usize,
        reach: &Reach,
        anyone: May,
        dropped: &mut Bits,
    ) -> usize {
        let (loc, range) = (messages[0].loc, start..start + messages.len());
        let last = start + messages.iter().rposition(|message| message.value.is_some()).unwrap_or(0);
        let precedes_owned = |index: usize| messages.get(index - start + 1).is_some_and(|next| next.owner.is_some());
        let first =
            range.clone().find(|&index| reach.accessed.contains(index) || precedes_owned(index)).unwrap_or(last);
        let (own, mut messages) = (Bits::range(range.clone()), messages.iter_mut());
        for index in range {
            let Some(message) = messages.next() else { break };
            if message.owner.is_none() && index != first && !reach.accessed.contains(index) {
                dropped.add(index);
                continue;
            }
            let next = messages.as_slice().first().filter(|next| next.owner.is_none() && next.value.is_some());
            let next = next.map(|next| next.gap);
            let is_read = message.owner.is_some()
                || reach.loaded.contains(index)
                || (reach.updated.contains(index) && next != Some(Gap::Attached))
                || (index == last && self.observed[loc.0]);
            if let Some(view) = &mut message.view {
                if is_read && anyone.contains(May::ACQUIRE) {
                    *view -= &own
                } else {
                    *view = View::BOTTOM
                }
                message.view.take_if(|view| message.owner.is_none() && view.is_bottom());
            }
            if index == first {
                (message.gap, message.non_atomic) = (Gap::Open, false);
                message.author = None;
            }
            if !is_read && message.value.is_some() {
                message.value = Some(Value::ZERO);
                let is_redundant = next == Some(message.gap) && (message.gap == Gap::Attached || self.gaps.merges_open);
                if is_redundant && index != first && !self.racy[loc.0] {
                    dropped.add(index);
                }
            }
        }
        first
    }
}

/// Whether an RMW could not fulfil some promise only because of the view that it would inherit. Then
/// even a view that reaches no thread decides something.
fn views_constrain_a_promise(state: &State) -> bool {
    state.memory.windows(2).enumerate().any(|(index, pair)| match (&pair[0].view, &pair[1].view) {
        (Some(inherited), Some(promised)) if pair[1].owner.is_some() && pair[1].gap == Gap::Attached => {
            !inherited.le(&(View::both(state.singleton(index + 1)) | promised))
        }
        _ => false,
    })
}

/// Keeps of each thread's views what it may still use or pass on, and what they say of the messages in `owned`.
fn forget_thread_views(
    state: &mut State,
    future: &Future,
    anyone: May,
    owned: &Bits,
    range: impl Fn(Loc) -> std::ops::Range<usize>,
    skips_taken: impl Fn(Loc) -> bool,
) -> Reach {
    let State { locals, views, releases, sc, memory, .. } = state;
    let is_heard = anyone.contains(May::ACQUIRE);
    let mut reach = Reach { accessed: Bits::EMPTY, loaded: Bits::EMPTY, updated: Bits::EMPTY };
    for ((_, outlook), view) in future.all(locals).zip(views) {
        if outlook.accesses.is_empty() && [&view.cur, &view.acq, &view.rel].into_iter().all(View::is_bottom) {
            continue;
        }
        let (mut kept, is_passed_on) = (owned.clone(), is_heard && outlook.may.contains(May::RELEASE));
        for access in &outlook.accesses {
            let range = range(access.loc);
            let mut seen = view.cur.pln.last_in(range.clone()).unwrap_or(range.start);
            if !access.uses.contains(Use::LOAD) && !is_passed_on && skips_taken(access.loc) {
                let taken = memory[seen + 1..range.end].iter().take_while(|next| next.gap == Gap::Attached).count();
                if taken > 0 {
                    seen += taken;
                    view.cur |= &View::both(Bits::range(range.start + 1..seen + 1));
                }
            }
            let visible = Bits::range(seen..range.end);
            kept |= &Bits::range(range);
            reach.accessed |= &visible;
            if access.uses.contains(Use::LOAD) {
                reach.loaded |= &visible;
            }
            if access.uses.contains(Use::UPDATE) {
                reach.updated |= &visible;
            }
        }
        let ThreadView { cur, acq, rel } = view;
        if outlook.may.contains(May::ACQUIRE_FENCE) {
            *acq |= cur
        } else {
            *acq = View::BOTTOM
        }
        if !is_passed_on {
            *cur &= &kept;
            *acq &= &kept;
        }
        if !(is_heard && outlook.may.contains(May::ATOMIC_WRITE)) {
            *rel = View::BOTTOM;
        }
    }
    releases.retain(|((thread, loc), _)| is_heard && future.of(locals, *thread).may_use(*loc, Use::ATOMIC_WRITE));
    if !anyone.contains(May::SC_FENCE) {
        *sc = Bits::EMPTY;
    }
    reach
}
