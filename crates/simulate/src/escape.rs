//! Local objects becoming known outside.
//!
//! An object escapes when its number or its address goes into shared memory or to other code. Its bytes then move into
//! shared memory, where a pointer from outside can reach them. One of the target's must first be paired with one of the
//! source's, so that the two have one number and one address.

use crate::memory::{Data, Entry, Log};
use crate::objects::{Id, Kind};
use crate::run::{Progress, Run, Stop};
use crate::state::{State, decided};
use crate::{Side, Theory};
use itertools::Itertools;
use vouch_function::value::Value;
use vouch_term::Term;

impl Run<'_, '_> {
    /// The local objects whose addresses go into `term`. A truth value, or what is read at an address, tells nothing of it.
    pub fn mentioned(&mut self, term: Term) -> Vec<Id> {
        let Some(node) = term.node().filter(|_| term.width() > 1) else { return Vec::new() };
        if let Some(known) = self.mentions.get(&term) {
            return known.clone();
        }
        let ids: Vec<Id> = match term.symbol() {
            Some(symbol) if symbol.name != "operation" => {
                self.prover.objects.based_at(term).into_iter().filter(|id| id.is_local()).collect()
            }
            _ => node.operands.iter().flat_map(|operand| self.mentioned(*operand)).unique().collect(),
        };
        self.mentions.entry(term).or_insert(ids).clone()
    }

    /// The local objects that `value` may lead to, each with the condition for that.
    pub fn locals_of(&mut self, value: Value) -> Vec<(Term, Id)> {
        let known = |(when, object)| Some((when, self.prover.objects.known(object).filter(|id| id.is_local())?));
        let mut locals: Vec<(Term, Id)> = value.object.cases().into_iter().filter_map(known).collect();
        let others = self
            .mentioned(value.bits)
            .into_iter()
            .filter(|id| locals.iter().all(|(_, known)| known != id))
            .collect_vec();
        locals.extend(others.into_iter().map(|id| (Term::TRUE, id)));
        locals
    }

    pub fn escape(&mut self, state: &mut State, value: Value, when: Term) -> Progress {
        self.locals_of(value).into_iter().try_for_each(|(also, id)| self.escape_object(state, id, when & also))
    }

    pub fn escape_data(&mut self, state: &mut State, data: Data, when: Term) -> Progress {
        match data {
            Data::Value(value) | Data::Fill(value) => self.escape(state, value, when),
            // What is in shared memory has escaped already.
            Data::Copy { rights: Some(_), .. } => Ok(()),
            Data::Copy { log, .. } => self.escape_log(state, log, when),
        }
    }

    pub fn escape_contents(&mut self, state: &mut State, id: Id, when: Term) -> Progress {
        state.world.locals.get(&id).copied().map_or(Ok(()), |local| self.escape_log(state, local.contents, when))
    }

    fn escape_log(&mut self, state: &mut State, log: Log, when: Term) -> Progress {
        self.held_in(log).into_iter().try_for_each(|id| self.escape_object(state, id, when))
    }

    /// The local objects that were ever pointed to from this private memory.
    pub fn held_in(&mut self, log: Log) -> Vec<Id> {
        let (mut held, mut pending, mut seen) = (Vec::new(), vec![log], vec![]);
        while let Some(log) = pending.pop() {
            for entry in self.prover.memory.entries(log, None).into_iter().rev() {
                match entry {
                    Entry::Write { data: Data::Value(value) | Data::Fill(value), .. } => {
                        held.extend(self.locals_of(value).into_iter().map(|it| it.1))
                    }
                    Entry::Write { data: Data::Copy { log, rights: None, .. }, .. } if !seen.contains(&log) => {
                        seen.push(log);
                        pending.push(log);
                    }
                    _ => {}
                }
            }
        }
        held.into_iter().unique().collect()
    }

    pub fn escape_object(&mut self, state: &mut State, id: Id, when: Term) -> Progress {
        if (when & state.guard).is_zero() || self.is_immutable(id) {
            return Ok(());
        }
        self.expose(id, state.guard & when)?;
        // A pointer to a dead object reaches it again if its lifetime starts again.
        let dead = || {
            let (contents, rights) = (self.prover.memory.log(Entry::Blank), state.world.rights);
            crate::state::Local { contents, is_alive: Term::FALSE, has_escaped: Term::FALSE, rights, owes: Term::FALSE }
        };
        let local = state.world.locals.get(&id).copied().unwrap_or_else(dead);
        let is_new = decided(when & !local.has_escaped, state.guard);
        if is_new.is_zero() {
            return Ok(());
        } else if self.theory == Theory::Traces {
            return self.stuck("a stack object escapes, and this model has no theorem about that");
        } else if self.trail.private_atomics.contains(&id) && self.learnt.published.insert(id) {
            return Err(Stop::Retry);
        }
        let why = "an object is published here, and an earlier release may not order the target's writes to it as it does the source's";
        self.require(state.guard & is_new, !local.owes, why);
        let memory = &mut self.prover.memory;
        let moved =
            memory.log(Entry::Replace { before: state.world.shared, object: id.term(), contents: local.contents });
        state.world.shared = memory.merge(is_new, moved, state.world.shared);
        let has_escaped = decided(local.has_escaped | is_new, state.guard);
        std::rc::Rc::make_mut(&mut state.world.locals).insert(id, crate::state::Local { has_escaped, ..local });
        self.escape_log(state, local.contents, is_new)
    }

    /// Notes that the object is seen from outside. One of the target's that has no partner gets the first that fits.
    pub fn expose(&mut self, id: Id, guard: Term) -> Progress {
        self.trail.exposed.push((id, guard));
        if !matches!(self.prover.objects.get(id).kind, Kind::Stack(Side::Target, _)) {
            return Ok(());
        }
        let candidates =
            self.source.exposed.iter().filter(|(_, theirs)| !(*theirs & guard).is_zero()).map(|it| it.0).collect_vec();
        candidates.into_iter().try_for_each(|theirs| self.pair(id, theirs))?;
        self.stuck("a stack object is seen from outside, and none of the source's goes with it")
    }

    /// Starts again with the two paired, if they can be.
    pub fn pair(&mut self, ours: Id, theirs: Id) -> Progress {
        let (ours, theirs) = (self.prover.objects.get(ours), self.prover.objects.get(theirs));
        let (&Kind::Stack(Side::Target, target), &Kind::Stack(Side::Source, source)) = (&ours.kind, &theirs.kind)
        else {
            return Ok(());
        };
        let differs =
            ours.bytes[Side::Target].zip(theirs.bytes[Side::Source]).is_none_or(|(a, b)| a.equals(b).is_zero());
        if differs
            || self.learnt.pairs.values().contains(&source)
            || self.alignment(Side::Target, target) < self.alignment(Side::Source, source)
        {
            return Ok(());
        }
        self.learnt.pairs.insert(target, source);
        Err(Stop::Retry)
    }

    /// Whether the target has this object too.
    pub fn is_common(&self, id: Id) -> bool {
        match self.prover.objects.get(id).kind {
            Kind::Stack(side, reg) => side == Side::Source && self.learnt.pairs.values().contains(&reg),
            _ => true,
        }
    }
}
