//! Sets of events.

use std::ops::{BitAnd, BitOr, BitOrAssign, Not, Range};

/// A set of events, by their indices in a run or in an execution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Events(u128);

/// The set of `members`.
pub fn events(members: impl IntoIterator<Item = usize>) -> Events {
    let mut set = Events::EMPTY;
    members.into_iter().for_each(|member| set.add(member));
    set
}

impl Events {
    pub const EMPTY: Events = Events(0);
    pub const CAPACITY: usize = 128;

    /// The events before `end`.
    pub fn below(end: usize) -> Events {
        Events(if end < Events::CAPACITY { (1 << end) - 1 } else { u128::MAX })
    }

    pub fn range(range: Range<usize>) -> Events {
        Events::below(range.end) & !Events::below(range.start)
    }

    pub fn contains(&self, event: usize) -> bool {
        event < Events::CAPACITY && self.0 >> event & 1 == 1
    }

    pub fn add(&mut self, event: usize) {
        if event < Events::CAPACITY {
            self.0 |= 1 << event;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0 == 0
    }

    pub fn is_subset(&self, other: &Events) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn last(&self) -> Option<usize> {
        Some(self.0.checked_ilog2()? as usize)
    }

    /// The members, greatest first.
    pub fn descending(self) -> impl Iterator<Item = usize> {
        std::iter::successors(self.last(), move |&event| (self & Events::below(event)).last())
    }
}

impl BitOr for Events {
    type Output = Events;

    fn bitor(self, other: Events) -> Events {
        Events(self.0 | other.0)
    }
}

impl BitOrAssign for Events {
    fn bitor_assign(&mut self, other: Events) {
        self.0 |= other.0;
    }
}

impl BitAnd for Events {
    type Output = Events;

    fn bitand(self, other: Events) -> Events {
        Events(self.0 & other.0)
    }
}

impl Not for Events {
    type Output = Events;

    fn not(self) -> Events {
        Events(!self.0)
    }
}
