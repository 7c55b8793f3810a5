//! Solo runs that ignore views: each read takes the thread's own latest write, or any that another thread has made.
//!
//! A real solo run reads one of those, or a cap, which repeats one. So it is among these.

use crate::explore::fingerprint::{Fingerprint, fingerprint};
use crate::model::local::{Action, Code, Locals};
use smallvec::SmallVec;
use vouch_ir::{Loc, Value};

/// Locations and values, sorted and distinct.
pub(super) type Writes = SmallVec<[(Loc, Value); 8]>;

pub(super) fn insert(writes: &mut Writes, write: (Loc, Value)) {
    if let Err(position) = writes.binary_search(&write) {
        writes.insert(position, write);
    }
}

/// One way to do an action.
#[derive(Clone, Copy)]
pub(super) struct Move {
    /// The value that it reads or chooses, if any.
    pub taken: Option<Value>,
    pub written: Option<(Loc, Value)>,
    result: Value,
}

/// A state of such a run.
#[derive(Clone)]
pub(super) struct Viewless<'c> {
    code: &'c Code<'c>,
    thread: usize,
    locals: Locals,
    /// The thread's latest write to each location that it has written.
    own: Writes,
}

impl<'c> Viewless<'c> {
    pub fn start(code: &'c Code<'c>, thread: usize) -> Self {
        Viewless { code, thread, locals: code.start(), own: Writes::new() }
    }

    pub fn fingerprint(&self) -> Fingerprint {
        fingerprint(&(self.locals.pc(self.thread), self.code.registers(&self.locals, self.thread), &self.own[..]))
    }

    pub fn action(&self) -> Action {
        self.code.action(&self.locals, self.thread)
    }

    /// The ways to do `action`, if the other threads have written `foreign`.
    pub fn moves(&self, action: &Action, foreign: &Writes) -> SmallVec<[Move; 8]> {
        let readable = |loc: Loc| {
            let latest = self.own.iter().find(|write| write.0 == loc).map_or(self.code.initial_value(loc), |it| it.1);
            foreign.iter().filter(move |write| write.0 == loc).map(|write| write.1).chain([latest])
        };
        let taking = |value: Value| Move { taken: Some(value), written: None, result: value };
        let silent = Move { taken: None, written: None, result: Value::ZERO };
        let mut moves = SmallVec::new();
        match *action {
            Action::Finished => {}
            Action::Repeat | Action::Fence(_) | Action::Print(_) => moves.push(silent),
            Action::Choose { ref values, .. } => moves.extend(values.iter().copied().map(taking)),
            Action::Load { loc, .. } => moves.extend(readable(loc).map(taking)),
            Action::Store { loc, value, .. } => moves.push(Move { written: Some((loc, value)), ..silent }),
            Action::Update { loc, update } => {
                for old in readable(loc) {
                    let writing = |(new, result)| Move { written: Some((loc, new)), result, ..taking(old) };
                    moves.extend(update.failure(old).map(|(_, result)| Move { result, ..taking(old) }));
                    moves.extend(update.success(old).map(writing));
                }
            }
        }
        moves
    }

    pub fn after(&self, Move { written, result, .. }: Move) -> Self {
        let mut next = self.clone();
        self.code.resume(&mut next.locals, self.thread, result);
        if let Some(write) = written {
            next.own.retain(|earlier| earlier.0 != write.0);
            insert(&mut next.own, write);
        }
        next
    }
}
