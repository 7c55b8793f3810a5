//! Which threads use each location, going by the text of the program alone.

use crate::memory::footprint;
use std::collections::BTreeSet;
use vouch_ir::{Loc, Ordering, Program};

#[derive(Clone, Debug, Default)]
struct Use {
    threads: BTreeSet<usize>,
    writers: BTreeSet<usize>,
    has_plain_write: bool,
}

/// Who may touch each location. The context of a fragment may do anything to any of them.
#[derive(Clone, Debug)]
pub struct Sharing {
    uses: Vec<Use>,
    is_open: bool,
}

impl Sharing {
    /// The sharing in a valid program.
    pub fn of(program: &Program) -> Sharing {
        let layout = program.layout();
        let mut uses = vec![Use::default(); layout.count()];
        for (number, thread) in program.threads.iter().enumerate() {
            for (_, op) in thread.ops() {
                for used in &mut uses[footprint(&layout, op)] {
                    used.threads.insert(number);
                    used.writers.extend(op.writes().then_some(number));
                    used.has_plain_write |= op.writes() && op.has_ordering(Ordering::Na);
                }
            }
        }
        Sharing { uses, is_open: program.is_fragment }
    }

    /// The threads that may access `loc`, in order.
    pub fn users(&self, loc: Loc) -> impl Iterator<Item = usize> {
        self.uses[loc.0].threads.iter().copied()
    }

    /// The thread that `loc` is private to, if there is one.
    pub fn owner(&self, loc: Loc) -> Option<usize> {
        self.users(loc).next().filter(|_| !self.is_open && self.uses[loc.0].threads.len() == 1)
    }

    pub(crate) fn is_written(&self, loc: Loc) -> bool {
        !self.uses[loc.0].writers.is_empty()
    }

    /// Whether a read of `loc` with `order` by `thread` may race with a write.
    pub(crate) fn may_race(&self, thread: usize, loc: Loc, order: Ordering) -> bool {
        let Use { writers, has_plain_write, .. } = &self.uses[loc.0];
        self.is_open || ((*has_plain_write || !order.is_atomic()) && writers.iter().any(|writer| *writer != thread))
    }
}
