//! The state of a promising machine.

use super::{Gap, Message, Rules, ThreadView, View};
use crate::model::local::Locals;
use crate::model::{Bits, Stamp};
use vouch_ir::Loc;

/// Who may move. A machine step is any number of steps of one thread, of which only the last has to
/// leave that thread consistent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Turn {
    /// Between machine steps.
    Anyone,
    /// This thread is not consistent, and goes on until it is.
    Running(u8),
    /// This thread has printed, which ends a machine step; it may only still reserve.
    Closing(u8),
}

impl Turn {
    pub fn allows(self, thread: usize) -> bool {
        match self {
            Turn::Anyone => true,
            Turn::Running(only) | Turn::Closing(only) => usize::from(only) == thread,
        }
    }
}

#[derive(Clone, Debug, Hash)]
pub struct State {
    pub locals: Locals,
    pub views: Vec<ThreadView>,
    /// A thread's view at its last release write to a location, since its last release fence. Sorted.
    pub releases: Vec<((usize, Loc), View)>,
    pub memory: Vec<Message>,
    pub sc: Bits,
    /// PS-IR's promises, each with the thread that holds it. Sorted.
    pub claims: Vec<(Loc, usize)>,
    pub turn: Turn,
    /// The stamp of the last step.
    pub clock: Stamp,
}

impl Rules<'_> {
    pub fn initial(&self) -> State {
        let message = |(loc, value)| Message::new(Loc(loc), Some(value), Gap::Open, Stamp::INITIAL);
        State {
            locals: self.code.start(),
            views: vec![ThreadView::BOTTOM; self.code.threads().len()],
            releases: Vec::new(),
            memory: self.code.initial_memory().enumerate().map(message).collect(),
            sc: Bits::EMPTY,
            claims: Vec::new(),
            turn: Turn::Anyone,
            clock: Stamp::INITIAL,
        }
    }
}

impl State {
    /// A copy in which to take the next step, with room for its message.
    #[inline]
    pub fn copy(&self) -> State {
        let mut memory = Vec::with_capacity(self.memory.len() + 2);
        memory.extend_from_slice(&self.memory);
        let (locals, views, releases, claims) =
            (self.locals.clone(), self.views.clone(), self.releases.clone(), self.claims.clone());
        State { locals, views, releases, memory, sc: self.sc.clone(), claims, ..*self }
    }

    /// The papers' `rel(loc)`.
    pub fn release_view(&self, thread: usize, loc: Loc) -> &View {
        self.releases.iter().find(|(key, _)| *key == (thread, loc)).map_or(&self.views[thread].rel, |(_, view)| view)
    }

    /// The thread's promised messages, with their indices.
    pub fn promises(&self, thread: usize) -> impl Iterator<Item = (usize, &Message)> {
        self.memory.iter().enumerate().filter(move |(_, message)| message.is_promise_of(thread))
    }

    /// The indices of the thread's reservations.
    pub fn reservations(&self, thread: usize) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.memory.len()).filter(move |&index| self.memory[index].is_reservation_of(thread))
    }

    /// The locations at which the thread has a promise open, with repeats.
    pub fn promised(&self, thread: usize) -> impl Iterator<Item = Loc> {
        let claimed = self.claims.iter().filter(move |(_, holder)| *holder == thread).map(|(loc, _)| *loc);
        self.promises(thread).map(|(_, promise)| promise.loc).chain(claimed)
    }

    pub fn has_promises(&self, thread: usize) -> bool {
        self.promised(thread).next().is_some()
    }

    /// How many promises and reservations are open.
    pub fn obligations(&self) -> usize {
        self.claims.len() + self.memory.iter().filter(|message| message.owner.is_some()).count()
    }

    /// `Local.promise_consistent`: the thread's view is still below each of its promises.
    pub fn promise_consistent(&self, thread: usize) -> bool {
        self.promises(thread).all(|(index, _)| !self.views[thread].cur.rlx.contains(index))
    }

    pub fn each_timemap(&mut self, mut visit: impl FnMut(&mut Bits)) {
        let mut visit_view = |view: &mut View| {
            if !view.is_bottom() {
                visit(&mut view.pln);
                visit(&mut view.rlx);
            }
        };
        for ThreadView { cur, acq, rel } in &mut self.views {
            [cur, acq, rel].into_iter().for_each(&mut visit_view);
        }
        self.releases.iter_mut().for_each(|(_, view)| visit_view(view));
        self.memory.iter_mut().filter_map(|message| message.view.as_mut()).for_each(visit_view);
        visit(&mut self.sc);
    }
}
