//! The memory: all messages in one vector, by location and then by timestamp.
//!
//! Only the order of timestamps matters, and whether there is room between two neighbours. So a
//! message's timestamp is its index, and states that differ only in the numbers are equal.

use super::{State, View};
use crate::model::local::Site;
use crate::model::{Bits, Stamp};
use std::hash::{Hash, Hasher};
use std::ops::Range;
use vouch_ir::{Loc, Value};

/// Below this many messages, a scan is quicker than a binary search.
const SHORT_MEMORY: usize = 32;

/// The room between a message and the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Gap {
    /// Free. No message fills a gap to its end, so some always stays free.
    Open,
    /// None: the message begins where the one before ends.
    Attached,
    /// Filled by the reservations that capping adds.
    Filled,
    /// Filled next to the message before, and free further on.
    Detached,
}

/// A concrete message or a reservation.
#[derive(Clone, Debug)]
pub struct Message {
    pub loc: Loc,
    /// `None` for a reservation.
    pub value: Option<Value>,
    /// `None` for a plain or non-atomic write.
    pub view: Option<View>,
    pub gap: Gap,
    /// The thread whose open promise or reservation this is.
    pub owner: Option<u8>,
    /// Whether a non-atomic write made it, at a location that may have a race.
    pub non_atomic: bool,
    /// The instruction that writes it. The rules note that only where a race may have to name it.
    pub author: Option<Site>,
    pub stamp: Stamp,
    /// For a search: a bit for each waiting thread that has chosen not to read it. Lowering its view clears them.
    pub declined: u64,
    /// For a certification: its index at the start, if the gap after it is one that the run has not used yet.
    pub unused_gap: Option<u32>,
}

/// Every field but the stamp, with no room taken by the usual values, since hashing is much of a search's work.
impl Hash for Message {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Message { loc, value, view, gap, owner, non_atomic, author, stamp: _, declined, unused_gap } = self;
        let number = value.and_then(Value::int).filter(|&n| n != 0);
        let is_marked = *non_atomic || author.is_some() || unused_gap.is_some();
        let flags = [
            value.is_some(),
            *value == Some(Value::Undef),
            number.is_some(),
            view.is_some(),
            is_marked,
            *declined != 0,
        ];
        let flags = flags.into_iter().fold(*gap as u8, |packed, flag| packed << 1 | u8::from(flag));
        let [low, high] = (loc.0 as u16).to_le_bytes();
        hasher.write(&[low, high, flags, owner.unwrap_or(u8::MAX)]);
        number.inspect(|number| number.hash(hasher));
        view.as_ref().inspect(|view| view.hash(hasher));
        if is_marked {
            (non_atomic, author, unused_gap).hash(hasher);
        }
        if *declined != 0 {
            declined.hash(hasher);
        }
    }
}

impl Message {
    pub fn new(loc: Loc, value: Option<Value>, gap: Gap, stamp: Stamp) -> Self {
        let (view, owner, non_atomic, author, declined, unused_gap) = Default::default();
        Message { loc, value, view, gap, owner, non_atomic, author, stamp, declined, unused_gap }
    }

    pub fn is_owned_by(&self, thread: usize) -> bool {
        self.owner.map(usize::from) == Some(thread)
    }

    pub fn is_declined_by(&self, thread: usize) -> bool {
        self.declined >> thread & 1 == 1
    }

    pub fn is_promise_of(&self, thread: usize) -> bool {
        self.is_owned_by(thread) && self.value.is_some()
    }

    pub fn is_reservation_of(&self, thread: usize) -> bool {
        self.is_owned_by(thread) && self.value.is_none()
    }

    /// Gives the message a view that is no greater.
    pub(super) fn lower(&mut self, view: Option<View>) {
        if self.view != view {
            (self.view, self.declined) = (view, 0);
        }
    }
}

impl State {
    /// The indices of the messages to `loc`. There is always one.
    pub fn range(&self, loc: Loc) -> Range<usize> {
        let is_before = |message: &Message| message.loc < loc;
        let start = match self.memory.len() {
            ..SHORT_MEMORY => self.memory.iter().take_while(|message| is_before(message)).count(),
            _ => self.memory.partition_point(is_before),
        };
        start..start + self.memory[start..].iter().take_while(|message| message.loc == loc).count()
    }

    /// The messages to `loc` from the timestamp that `timemap` has for it.
    pub fn from(&self, timemap: &Bits, loc: Loc) -> Range<usize> {
        let range = self.range(loc);
        timemap.last_in(range.clone()).unwrap_or(range.start)..range.end
    }

    /// The timemap that has reached the message at `index`, and nothing elsewhere.
    pub fn singleton(&self, index: usize) -> Bits {
        let loc = self.memory[index].loc;
        let earlier = self.memory[..index].iter().rev().take_while(|message| message.loc == loc).count();
        Bits::range(index + 1 - earlier..index + 1)
    }

    /// The message after the one at `index`, to the same location.
    pub fn following(&self, index: usize) -> Option<&Message> {
        self.memory.get(index + 1).filter(|next| next.loc == self.memory[index].loc)
    }

    /// The index of the message that the last step made, if it made one.
    pub fn newest(&self) -> Option<usize> {
        self.memory.iter().position(|message| message.stamp == self.clock)
    }

    /// The room after the message at `index`.
    pub fn gap_after(&self, index: usize) -> Gap {
        self.following(index).map_or(Gap::Open, |next| next.gap)
    }

    /// The value of the last concrete message to `loc`.
    pub fn latest_value(&self, loc: Loc) -> Value {
        self.memory[self.range(loc)].iter().rev().find_map(|message| message.value).unwrap_or(Value::ZERO)
    }

    /// Puts `message` at `index`. A timemap that has reached the message after it has reached it too.
    pub fn insert(&mut self, index: usize, message: Message) {
        let is_last = self.memory.get(index).is_none_or(|next| next.loc != message.loc);
        self.each_timemap(|timemap| {
            let passed = !is_last && timemap.contains(index);
            timemap.open(index);
            if passed {
                timemap.add(index);
            }
        });
        self.memory.insert(index, message);
    }

    /// Takes out the messages at `indices`.
    pub fn remove(&mut self, indices: &Bits) {
        self.each_timemap(|timemap| timemap.close(indices));
        let mut index = 0..;
        self.memory.retain(|_| index.next().is_some_and(|index| !indices.contains(index)));
        // A search keeps many states, and none of them should hold on to the room of a much larger one.
        if self.memory.capacity() > 4 * self.memory.len() + 16 {
            self.memory = self.memory.clone();
        }
    }
}
