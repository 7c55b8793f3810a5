//! Sequential consistency: the threads take turns on one memory, and every ordering means the same.

use super::local::{Action, Code, Locals};
use super::{Entry, Event, Machine, Placement, Snapshot, Stamp, Successors};
use vouch_ir::{Loc, Value};

pub(crate) struct Sc<'p>(pub Code<'p>);

#[derive(Clone, Hash)]
pub(crate) struct State {
    pub locals: Locals,
    /// Each location's value, and the step that wrote it.
    memory: Vec<(Value, Stamp)>,
    clock: Stamp,
}

impl Sc<'_> {
    /// The transitions in which `thread` does its next action.
    pub fn thread_steps(&self, state: &State, thread: usize, out: &mut Successors<State>) {
        let code = &self.0;
        let action = code.action(&state.locals, thread);
        code.report(&state.locals, thread, &action, out);
        let mut take = |event: Option<Event<Loc>>, result: Value, write: Option<(Loc, Value)>| {
            let mut next = state.clone();
            if event.is_some() {
                next.clock.tick();
            }
            if let Some((loc, value)) = write {
                next.memory[loc.0] = (value, next.clock);
            }
            let rounds = code.resume(&mut next.locals, thread, result);
            out.push(next, thread, rounds, || event.map(|event| code.step(&state.locals, thread, event)));
        };
        let current = |loc: Loc| (state.memory[loc.0].0, state.memory[loc.0].1.origin());
        match action {
            Action::Finished => {}
            Action::Repeat => take(None, Value::ZERO, None),
            Action::Choose { values, .. } => {
                values.into_iter().for_each(|value| take(Some(Event::Choice { value }), value, None))
            }
            Action::Fence(_) => take(Some(Event::Fence), Value::ZERO, None),
            Action::Print(value) => take(Some(Event::Print { value }), value, None),
            Action::Load { loc: location, .. } => {
                let (value, from) = current(location);
                take(Some(Event::Read { location, value, from }), value, None);
            }
            Action::Store { loc: location, value, .. } => {
                let placement = Placement::After(current(location).1);
                take(Some(Event::Write { location, value, placement }), Value::ZERO, Some((location, value)));
            }
            Action::Update { loc: location, update } => {
                let (old, from) = current(location);
                if let Some((new, result)) = update.success(old) {
                    let event = Event::Update { location, old, new, from, placement: Placement::After(from) };
                    take(Some(event), result, Some((location, new)));
                }
                if let Some((_, result)) = update.failure(old) {
                    take(Some(Event::Read { location, value: old, from }), result, None);
                }
            }
        }
    }
}

impl Machine for Sc<'_> {
    type State = State;

    fn initial(&self) -> State {
        let memory = self.0.initial_memory().map(|value| (value, Stamp::INITIAL)).collect();
        State { locals: self.0.start(), memory, clock: Stamp::INITIAL }
    }

    fn expand(&self, state: &State, out: &mut Successors<State>) {
        self.0.finish(&state.locals, |loc| state.memory[loc.0].0, out);
        self.0.threads().for_each(|thread| self.thread_steps(state, thread, out));
    }

    fn snapshot(&self, state: &State) -> Snapshot {
        let cell = |(loc, &(value, stamp)): (usize, &(Value, Stamp))| {
            let entry =
                Entry { origin: stamp.origin(), value: Some(value), owner: None, attached: false, seen_by: Vec::new() };
            (self.0.location_name(Loc(loc)), vec![entry])
        };
        Snapshot { memory: state.memory.iter().enumerate().map(cell).collect(), threads: Vec::new() }
    }
}
