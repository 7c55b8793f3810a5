//! `Local.program_step`: the ways in which a thread can execute its next instruction.

use super::thread::Write;
use super::{Move, Rules, Spot, State, Variant};
use crate::model::local::{Action, Rival};
use crate::model::{Behaviour, Event, Origin, Successors};
use smallvec::SmallVec;
use vouch_ir::{Fence, Loc, Ordering, Value};

/// One way to do an action. Messages go by their indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// The one way of a jump, a fence or a print.
    Only,
    Choose(Value),
    /// A load, or a compare-and-swap that fails.
    Read(usize),
    /// `Local.racy_read_step`
    RacyRead,
    Write(Spot),
    /// A write that is also `Promises.fulfill`.
    Discharge(Spot),
    Update(usize, Spot),
}

pub type Ways = SmallVec<[Way; 8]>;

impl Way {
    /// The message that it reads.
    pub fn read(self) -> Option<usize> {
        match self {
            Way::Read(index) | Way::Update(index, _) => Some(index),
            _ => None,
        }
    }

    /// Where it writes.
    pub fn spot(self) -> Option<Spot> {
        match self {
            Way::Write(spot) | Way::Discharge(spot) | Way::Update(_, spot) => Some(spot),
            _ => None,
        }
    }
}

impl Rules<'_> {
    /// The ways that the memory has room for, short of undefined behaviour. The thread's promises may yet forbid one.
    pub fn ways(&self, state: &State, thread: usize, action: &Action) -> Ways {
        let mut ways = Ways::new();
        let takes = |spot: &Spot, value: Value| match *spot {
            Spot::Fulfil(index) => state.memory[index].value == Some(value),
            Spot::After(_) | Spot::Split(_) => true,
        };
        match *action {
            Action::Finished => {}
            Action::Repeat | Action::Fence(_) | Action::Print(_) => ways.push(Way::Only),
            Action::Choose { ref values, .. } => values.iter().for_each(|&value| ways.push(Way::Choose(value))),
            Action::Load { loc, order } => {
                state.readable(thread, loc, order).for_each(|(index, _)| ways.push(Way::Read(index)));
                if self.variant == Variant::Psir && state.is_racy(thread, loc, order) {
                    ways.push(Way::RacyRead);
                }
            }
            Action::Store { loc, value, order } => {
                for spot in state.writable(thread, loc, None).into_iter().filter(|spot| takes(spot, value)) {
                    if !order.is_atomic() && state.claims.contains(&(loc, thread)) {
                        ways.push(Way::Discharge(spot));
                    }
                    ways.push(Way::Write(spot));
                }
            }
            Action::Update { loc, ref update } => {
                for (index, old) in state.readable(thread, loc, update.order) {
                    if update.failure(old).is_some() {
                        ways.push(Way::Read(index));
                    }
                    let Some((new, _)) = update.success(old) else { continue };
                    let spots = state.writable(thread, loc, Some(index)).into_iter().filter(|spot| takes(spot, new));
                    spots.for_each(|spot| ways.push(Way::Update(index, spot)));
                }
            }
        }
        ways
    }

    /// Does `action` on a copy of `state`, in one of its [ways](Self::ways), unless the thread's promises forbid that.
    pub fn take(&self, state: &State, thread: usize, action: &Action, way: Way) -> Option<Move> {
        let mut state = state.copy();
        let (event, rounds) = self.apply(&mut state, thread, action, way)?;
        Some(Move { state, event, rounds })
    }

    /// As [`take`](Self::take), in place. Gives the [`Move`]'s event and rounds; with `None`, the state is spoilt.
    pub fn apply(
        &self,
        state: &mut State,
        thread: usize,
        action: &Action,
        way: Way,
    ) -> Option<(Option<Event<Loc>>, u32)> {
        let mut result = Value::ZERO;
        let mut event = None;
        if !matches!(action, Action::Repeat) {
            state.clock.tick();
            event = Some(self.perform(state, thread, action, way, &mut result)?);
        }
        Some((event, self.code.resume(&mut state.locals, thread, result)))
    }

    /// Each way in which the thread can do `action`.
    pub fn program_steps(&self, state: &State, thread: usize, action: &Action) -> impl Iterator<Item = Move> {
        self.ways(state, thread, action).into_iter().filter_map(move |way| self.take(state, thread, action, way))
    }

    /// Changes the memory and the views, and sets the instruction's `result` if it has one.
    fn perform(
        &self,
        state: &mut State,
        thread: usize,
        action: &Action,
        way: Way,
        result: &mut Value,
    ) -> Option<Event<Loc>> {
        let source = |index: usize| Some((state.memory[index].value?, state.memory[index].stamp.origin()));
        let event;
        (event, *result) = match (action, way) {
            (_, Way::Choose(value)) => (Event::Choice { value }, value),
            (&Action::Fence(fence), _) => (state.fence_step(thread, fence).map(|()| Event::Fence)?, Value::ZERO),
            (&Action::Print(value), _) => {
                (state.fence_step(thread, Fence::Sc).map(|()| Event::Print { value })?, value)
            }
            (&Action::Load { loc: location, .. }, Way::RacyRead) => {
                (Event::Read { location, value: Value::Undef, from: Origin::Race }, Value::Undef)
            }
            (&Action::Load { loc: location, order }, Way::Read(index)) => {
                let (value, from) = source(index)?;
                state.read_step(thread, index, order);
                (Event::Read { location, value, from }, value)
            }
            (&Action::Update { loc: location, ref update }, Way::Read(index)) => {
                let (value, from) = source(index)?;
                let (order, result) = update.failure(value)?;
                state.read_step(thread, index, order);
                (Event::Read { location, value, from }, result)
            }
            (&Action::Update { loc, ref update }, Way::Update(index, spot)) => {
                let ((old, from), placement) = (source(index)?, state.placement(spot));
                let (new, result) = update.success(old)?;
                state.read_step(thread, index, update.order);
                self.write(state, thread, Write { loc, value: new, order: update.order, read: Some(index) }, spot)?;
                (Event::Update { location: loc, old, new, from, placement }, result)
            }
            (&Action::Store { loc: location, value, order }, Way::Write(spot) | Way::Discharge(spot)) => {
                let placement = state.placement(spot);
                self.write(state, thread, Write { loc: location, value, order, read: None }, spot)?;
                if way == Way::Write(spot) {
                    (Event::Write { location, value, placement }, Value::ZERO)
                } else {
                    state.claims.retain(|&(claimed, _)| claimed != location);
                    (Event::Discharge { location, value, placement }, Value::ZERO)
                }
            }
            _ => return None,
        };
        Some(event)
    }

    /// `Local.write_step`, noting on the message what a race with it needs to know.
    fn write(&self, state: &mut State, thread: usize, write: Write, spot: Spot) -> Option<()> {
        let index = state.write_step(thread, write, spot)?;
        if self.may_race_on(write.loc) {
            state.memory[index].non_atomic = write.order == Ordering::Na;
            state.memory[index].author = Some(state.locals.site(thread));
        }
        Some(())
    }

    /// The location of the race and its other side, if `action` has one that is undefined behaviour.
    fn fatal_race(&self, state: &State, thread: usize, action: &Action) -> Option<(Loc, Rival)> {
        let (loc, order) = action.access().filter(|(loc, _)| self.may_race_on(*loc))?;
        let is_fatal = self.variant == Variant::Vrc11 || !matches!(action, Action::Load { .. });
        Some((loc, state.rival(thread, loc, order).filter(|_| is_fatal)?))
    }

    /// `Local.failure_step` and the racy steps: whether `action` may be undefined behaviour.
    pub fn fails(&self, state: &State, thread: usize, action: &Action) -> bool {
        let aborts = matches!(action, Action::Choose { fault: Some(_), .. });
        (aborts && state.promise_consistent(thread)) || self.fatal_race(state, thread, action).is_some()
    }

    /// Reports the undefined behaviour and the bounds of `action`.
    pub fn report<S>(&self, state: &State, thread: usize, action: &Action, out: &mut Successors<S>) {
        if let Some((loc, rival)) = self.fatal_race(state, thread, action) {
            self.code.fault(&state.locals, thread, self.code.race_on(loc, rival), out);
        } else if matches!(action, Action::Choose { .. }) && state.promise_consistent(thread) {
            self.code.report(&state.locals, thread, action, out);
        }
    }

    /// Reports the behaviours of stopping in `state`.
    pub fn finish<S>(&self, state: &State, out: &mut Successors<S>) {
        if self.variant.has_races() && !state.locals.prints.is_empty() {
            out.end(Behaviour::Unfinished { prints: state.locals.prints.clone() });
        }
        if self.code.all_finished(&state.locals) && state.obligations() == 0 {
            self.code.finish(&state.locals, |loc| state.latest_value(loc), out);
        }
    }
}
