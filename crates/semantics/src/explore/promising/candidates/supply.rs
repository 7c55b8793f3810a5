//! The values that a thread can write, given those that the others have written.
//!
//! A message enters the memory when its thread writes or promises it. Either way a solo run writes its value:
//! the real run so far, and then perhaps a certification. Of the other threads' messages that run reads only those that
//! were there already, so it is among the [`Viewless`] runs over those.

use super::viewless::{Viewless, Writes, insert};
use super::work::{Stop, Work};
use crate::model::local::{Action, Code};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;
use vouch_ir::{Loc, Value};

pub(super) struct Supply<'c> {
    code: &'c Code<'c>,
    known: FxHashMap<(usize, Writes), Rc<Writes>>,
    /// Whether any run so far has had undefined behaviour.
    has_faulted: bool,
}

impl<'c> Supply<'c> {
    pub fn new(code: &'c Code<'c>) -> Self {
        Supply { code, known: FxHashMap::default(), has_faulted: false }
    }

    /// False only if no run of the machine, and no certification, has undefined behaviour.
    ///
    /// Until the first does, each message is a write of a real run or of a certification. So there are no more
    /// messages than the program has writes, and each is supplied by those before it.
    pub fn may_fault(mut self, work: &mut Work<'_>) -> Result<bool, Stop> {
        let code = self.code;
        let mut written: Vec<Rc<Writes>> = vec![Rc::default(); code.threads().len()];
        for _ in 0..=code.program.ops().filter(|op| op.writes()).count() {
            let before = written.clone();
            for thread in code.threads() {
                let others = before.iter().enumerate().filter(|(other, _)| *other != thread);
                written[thread] =
                    self.writes(thread, &mut others.flat_map(|(_, writes)| writes.iter().copied()), work)?;
            }
            if self.has_faulted || written == before {
                break;
            }
        }
        Ok(self.has_faulted)
    }

    /// What `thread` can write if the other threads have written `foreign`.
    pub fn writes(
        &mut self,
        thread: usize,
        foreign: &mut dyn Iterator<Item = (Loc, Value)>,
        work: &mut Work<'_>,
    ) -> Result<Rc<Writes>, Stop> {
        let mut key = (thread, Writes::new());
        foreign.for_each(|write| insert(&mut key.1, write));
        if let Some(writes) = self.known.get(&key) {
            return Ok(writes.clone());
        }
        let writes = Rc::new(self.run(thread, &key.1, work)?);
        self.known.insert(key, writes.clone());
        Ok(writes)
    }

    fn run(&mut self, thread: usize, foreign: &Writes, work: &mut Work<'_>) -> Result<Writes, Stop> {
        let (mut writes, mut visited) = (Writes::new(), FxHashSet::default());
        let mut pending = vec![Viewless::start(self.code, thread)];
        while let Some(state) = pending.pop() {
            work.spend(2 + foreign.len() / 4)?;
            if !visited.insert(state.fingerprint()) {
                continue;
            }
            let action = state.action();
            self.has_faulted |= matches!(action, Action::Choose { fault: Some(_), .. });
            for next in state.moves(&action, foreign) {
                next.written.inspect(|&write| insert(&mut writes, write));
                pending.push(state.after(next));
            }
        }
        Ok(writes)
    }
}
