//! Moving and removing `unordered` accesses, by the LangRef: such a load may read any write that does not happen after it and
//! is not overwritten before it.
//!
//! Loads only move up and stores only down, so no load is buffered. Each rule picks one of the source's behaviours:
//!
//! - A load that the target lacks reads what the thread last saw or wrote there.
//! - Where the target has hoisted a load, the source makes an unused one, which its own later load then reads as above.
//! - A store that the target lacks may be made later, if nothing is released in between.

use crate::call::answers;
use crate::event::{Action, Atomic, Event};
use crate::invariant::Instance;
use crate::logic::Depth;
use crate::memory::Log;
use crate::rights::Right;
use crate::run::{Progress, Run};
use crate::state::State;
use crate::{Side, Theory};
use std::collections::{BTreeMap, BTreeSet};
use vouch_function::ir::{Access, BlockId, Ordering};
use vouch_function::value::Value;
use vouch_term::Term;

/// The most loads that are added to the source.
const MOST_HOISTED: usize = 12;
const REMARK: &str = "assuming, by the LangRef, that an `unordered` load may be made earlier and such a store later";

/// Which event of the source it is, in any run: its block and line, the rounds that it is in, and whether it is a cut.
pub type Point = (BlockId, u32, Instance, bool);

#[derive(Clone, Copy)]
struct Hoisted {
    pointer: Value,
    bytes: u8,
    lanes: u8,
}

/// How the source is changed, from one run to the next.
#[derive(Default)]
pub struct Moves {
    /// The loads that are no events, since the target never makes them.
    forwarded: BTreeSet<Point>,
    /// The unused loads that come before an event.
    hoisted: BTreeMap<Point, Vec<Hoisted>>,
}

/// What one run has seen of them.
#[derive(Default)]
pub struct Strays<'r> {
    /// For each load of the source that the target has come past, whether it has made it on any path.
    loads: BTreeMap<Point, bool>,
    /// The target's first load that the source has no event for, and the event that it comes before.
    early: Option<(Point, Hoisted)>,
    /// The source's stores that the target may still make, where they are pending.
    postponed: Vec<Event<'r>>,
}

pub fn is_unordered(access: &Access) -> bool {
    access.ordering == Ordering::Unordered && !access.is_volatile
}

impl Moves {
    /// Takes in what a run that got stuck has seen. Gives whether another may get further.
    pub fn learn(&mut self, strays: Strays<'_>) -> bool {
        let may_hoist = self.hoisted.values().map(Vec::len).sum::<usize>() < MOST_HOISTED;
        let early = strays.early.filter(|_| may_hoist);
        let known = self.forwarded.len();
        match early {
            Some((point, load)) => self.hoisted.entry(point).or_default().push(load),
            None => {
                self.forwarded.extend(strays.loads.into_iter().filter(|(_, is_made)| !is_made).map(|it| it.0));
                return self.forwarded.len() > known;
            }
        }
        true
    }
}

impl<'r> Run<'r, '_> {
    pub fn point(&self, is_cut: bool) -> Point {
        (self.block, self.line, self.trail.rounds.clone(), is_cut)
    }

    pub fn is_forwarded(&self, access: &Access, writes: bool) -> bool {
        self.side == Side::Source
            && !writes
            && is_unordered(access)
            && self.learnt.moves.forwarded.contains(&self.point(false))
    }

    /// Makes the unused loads that go before the source's next event. That they are defined is proved of the target's.
    pub fn load_early(&mut self, state: &mut State, is_cut: bool) -> Progress {
        for Hoisted { pointer, bytes, lanes } in
            self.learnt.moves.hoisted.get(&self.point(is_cut)).cloned().unwrap_or_default()
        {
            let action = Action::Access { atomic: Atomic::Load, access: &self.code().unordered, pointer, bytes, lanes };
            self.let_out(state, &action, &action)?;
            let event = self.record(state, action);
            self.events.last_mut().into_iter().for_each(|added| added.point = None);
            self.perform(state, &event, &[]);
            self.remarks.insert(REMARK);
        }
        Ok(())
    }

    /// Notes that the target makes `action`, and the source's next event is another.
    pub fn note_early(&mut self, action: &Action<'r>, next: &Event<'r>) {
        if let (&Action::Access { atomic: Atomic::Load, access, pointer, bytes, lanes }, Some(point)) =
            (action, &next.point)
            && is_unordered(access)
            && self.theory == Theory::Language
            && !matches!(next.action, Action::ComeRound(..))
        {
            self.strays.early.get_or_insert((point.clone(), Hoisted { pointer, bytes, lanes }));
        }
    }

    /// Notes whether the target makes the source's `event`, on the paths of `guard`.
    pub fn note_passed(&mut self, guard: Term, event: &Event<'r>, is_made: bool) {
        match &event.action {
            Action::Access { atomic: Atomic::Load, access, .. } if is_unordered(access) => {
                if let Some(point) = event.point.clone().filter(|_| self.theory == Theory::Language) {
                    *self.strays.loads.entry(point).or_default() |= is_made;
                }
                if !is_made {
                    self.read_as_held(guard, event, event.world.shared);
                }
            }
            Action::Access { atomic: Atomic::Store(_), .. } if is_made => self.overtake(guard, event),
            Action::Access { atomic: Atomic::Store(_), .. } => {
                self.strays.postponed.push(Event { pending: guard, ..event.clone() });
            }
            _ => {}
        }
    }

    /// A load that does not race can read only what memory holds.
    pub fn read_without_race(&mut self, state: &State, event: &Event<'r>) {
        if let (Action::Access { atomic: Atomic::Load, access, .. }, Some(range)) =
            (&event.action, event.action.range())
            && is_unordered(access)
            && self.theory == Theory::Language
        {
            let may_read = self.prover.memory.rights.permits(state.world.rights, Right::Read, range);
            self.read_as_held(state.guard & may_read, event, state.world.shared);
        }
    }

    fn read_as_held(&mut self, guard: Term, event: &Event<'r>, log: Log) {
        let (&Action::Access { bytes, lanes, .. }, Some(range)) = (&event.action, event.action.range()) else { return };
        for (range, read) in range.lanes(lanes).zip(answers(event.moment, bytes, lanes)) {
            let held = self.prover.memory.read(log, range);
            let has_object = held.object.sign().implies(held.object.equals(read.object));
            let is_read = held.bits.equals(read.bits) & held.poison.equals(read.poison) & has_object;
            self.facts.assume(guard & !held.has_undef(), is_read);
        }
    }

    /// The paths of `guard` on which `action` is a store that the source has made already.
    /// If it `is_last_resort`, the latest that may be to the same place is taken, and the rest is left to be proved.
    pub fn store_late(&mut self, guard: Term, action: &Action<'r>, is_last_resort: bool) -> Term {
        let mut late = Term::FALSE;
        if !matches!(action, Action::Access { atomic: Atomic::Store(_), access, .. } if is_unordered(access)) {
            return late;
        }
        for place in (0..self.strays.postponed.len()).rev() {
            let theirs = self.strays.postponed[place].clone();
            let both = guard & !late & theirs.pending;
            let agrees = (!both.is_zero()).then(|| self.agreement(both, action, &theirs.action)).flatten();
            let Some(agrees) = agrees else { continue };
            let is_taken = match action.range().zip(theirs.action.range()) {
                Some((ours, theirs)) if is_last_resort => !ours.is_apart_from(theirs).is_true(),
                _ => self.holds(both, agrees, Depth::Words),
            };
            if is_taken {
                self.require(both, agrees, "it may access another place, or write another value");
                late = late | both;
                self.overtake(both, &theirs);
                self.remarks.insert(REMARK);
            }
        }
        late
    }

    /// The target makes this store of the source's. Stores to one place keep their order, so no earlier one may follow.
    fn overtake(&mut self, guard: Term, made: &Event<'r>) {
        let place = |event: &Event<'r>| event.action.range();
        for store in self.strays.postponed.iter_mut().filter(|store| store.moment <= made.moment) {
            let is_apart = place(store).zip(place(made)).is_some_and(|(a, b)| a.is_apart_from(b).is_true());
            store.pending = store.pending & !(guard & (!is_apart).into());
        }
    }

    /// No store that the source has made so far may be made after this, on the paths of `guard`.
    pub fn forbid_late_stores(&mut self, guard: Term) {
        self.strays.postponed.retain_mut(|store| {
            store.pending = store.pending & !guard;
            !store.pending.is_zero()
        });
    }
}
