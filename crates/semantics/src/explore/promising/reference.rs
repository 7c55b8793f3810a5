//! The promising machines with no reduction: every thread may take every step in every state.
//!
//! The rules offer endlessly many promises and reservations, so those are limited to the ones that can
//! end in a behaviour. A promise has a value that a solo run writes, and one of the views that a write
//! can need. A reservation lies where its thread may still write, and serves an open promise. And a
//! thread does not go on from a state in which no solo run can fulfil its promises.

use super::certifier::{Certifier, Promisable, fault_step};
use super::naive::{capped, solo_moves};
use crate::explore::future::{Future, Use};
use crate::model::local::Action;
use crate::model::promising::{Gap, Move, Rules, State, Turn, Variant};
use crate::model::{Event, Machine, Snapshot, Step, Successors};

/// A certification's trace leaves out backward jumps; this many in a row are followed.
const SILENT_STEPS: usize = 1 << 16;

pub(super) struct Reference<'p> {
    rules: Rules<'p>,
    future: Future,
    certifier: Box<dyn Certifier + 'p>,
}

impl<'p> Reference<'p> {
    pub fn new(rules: Rules<'p>, certifier: Box<dyn Certifier + 'p>) -> Self {
        Reference { future: Future::new(&rules.code), rules, certifier }
    }

    /// The steps that promise, lower or cancel.
    fn promise_moves(&self, state: &State, thread: usize, out: &mut Successors<State>) -> Vec<Move> {
        let doubt = self.certifier.doubt(state, thread, &mut out.bounds);
        out.doubts.extend(doubt.map(|bound| (state.locals.prints.clone(), bound)));
        let mut moves: Vec<Move> = state.reservations(thread).map(|index| state.copy().cancel_step(index)).collect();
        state.promises(thread).for_each(|(index, _)| moves.extend(state.lower_steps(thread, index, &|_| ())));
        let mut writes = self.certifier.writes(state, thread, &mut out.bounds);
        writes.sort_unstable();
        writes.dedup_by_key(|write| (write.loc, write.value));
        for Promisable { loc, value, rounds } in writes {
            if !self.rules.variant.promises_messages() {
                moves.extend(state.claim_step(thread, loc));
                continue;
            }
            for spot in state.promisable(thread, loc) {
                let promises = state.promise_steps(thread, (loc, value), spot, &|_| ());
                promises.for_each(|promise| moves.push(Move { rounds, ..promise }));
            }
        }
        moves
    }

    /// Adds the transition, with whose turn it then is, unless the thread can never be consistent again.
    fn offer(&self, from: &State, thread: usize, Move { mut state, event, rounds }: Move, out: &mut Successors<State>) {
        let ends_step = matches!(from.turn, Turn::Closing(_)) || matches!(event, Some(Event::Print { .. }));
        let steps = || event.clone().map(|event| self.rules.code.step(&from.locals, thread, event));
        let is_other = out.followed().is_some_and(|followed| steps().is_some_and(|step| step != *followed));
        state.turn = Turn::Anyone;
        if is_other || !out.wants(thread) || !state.promise_consistent(thread) {
            return;
        } else if !self.certifier.is_consistent(&state, thread, &mut out.bounds) {
            if !self.certifier.may_become_consistent(&state, thread, &mut out.bounds) {
                return;
            }
            state.turn = if ends_step { Turn::Closing(thread as u8) } else { Turn::Running(thread as u8) };
        }
        out.push(state, thread, rounds, steps);
    }

    fn reserve_moves(&self, state: &State, thread: usize) -> Vec<Move> {
        let variant = self.rules.variant;
        if !variant.has_reservations() || !state.has_promises(thread) {
            return Vec::new();
        }
        let accesses = self.future.of(&state.locals, thread).accesses.iter();
        let written = accesses.filter(|access| access.uses.intersects(Use::WRITE));
        let has_gap = |index: &usize| state.gap_after(*index) == Gap::Open;
        let reserve = |index: usize| {
            let is_first_in_gap = !state.memory[index].is_reservation_of(thread)
                && !state.following(index).is_some_and(|next| next.is_reservation_of(thread));
            let detached =
                (variant == Variant::Psir && is_first_in_gap).then(|| state.copy().reserve_step(thread, index, false));
            state.copy().reserve_step(thread, index, true).into_iter().chain(detached.flatten())
        };
        written
            .flat_map(|access| state.from(&state.views[thread].cur.rlx, access.loc))
            .filter(has_gap)
            .flat_map(reserve)
            .collect()
    }

    /// Whether the steps of `run` are a certification from `state`.
    fn certifies(&self, state: &State, thread: usize, run: &[Step]) -> Option<()> {
        let (rules, mut state) = (&self.rules, capped(&self.rules, state, thread));
        for (number, step) in (1..).zip(run) {
            if let Event::Undefined { .. } = step.event {
                let (state, action) = self.at_action(state, thread)?;
                let fault = fault_step(rules, &state, thread, &action)?;
                return (number == run.len() && fault.is_same_as(step)).then_some(());
            }
            let (before, action) =
                self.at_action(state, thread).filter(|(_, next)| !matches!(next, Action::Print(_)))?;
            let is_step = |event: &Event<_>| rules.code.step(&before.locals, thread, event.clone()) == *step;
            state = solo_moves(rules, &before, thread, &action).find(|next| next.event.iter().any(is_step))?.state;
        }
        (!state.has_promises(thread)).then_some(())
    }

    /// The state after the thread's backward jumps, and what it does next.
    fn at_action(&self, mut state: State, thread: usize) -> Option<(State, Action)> {
        let code = &self.rules.code;
        for _ in 0..SILENT_STEPS {
            match code.action(&state.locals, thread) {
                Action::Repeat => code.resume(&mut state.locals, thread, vouch_ir::Value::ZERO),
                action => return Some((state, action)),
            };
        }
        None
    }
}

impl Machine for Reference<'_> {
    type State = State;

    fn initial(&self) -> State {
        self.rules.initial()
    }

    fn expand(&self, state: &State, out: &mut Successors<State>) {
        let rules = &self.rules;
        rules.finish(state, out);
        for thread in rules.code.threads().filter(|&thread| state.turn.allows(thread)) {
            let action = rules.code.action(&state.locals, thread);
            let (mut others, wants_others) = (Vec::new(), out.followed().is_none_or(|step| step.pc.is_none()));
            if out.wants(thread) && !matches!(state.turn, Turn::Closing(_)) {
                rules.report(state, thread, &action, out);
                let mut steps = rules.program_steps(state, thread, &action);
                while let Some(next) = steps.next().filter(|_| out.wants(thread)) {
                    self.offer(state, thread, next, out);
                }
                if wants_others && rules.variant.has_promises() {
                    others = self.promise_moves(state, thread, out);
                }
            }
            if wants_others && out.wants(thread) {
                others.extend(self.reserve_moves(state, thread));
                others.into_iter().for_each(|next| self.offer(state, thread, next, out));
            }
        }
    }

    fn oddness(&self, state: &State) -> u32 {
        state.obligations() as u32
    }

    fn snapshot(&self, state: &State) -> Snapshot {
        self.rules.snapshot(state)
    }

    fn certification(&self, state: &State, thread: usize) -> Vec<Step> {
        let is_needed = state.turn == Turn::Anyone && state.has_promises(thread);
        if is_needed { self.certifier.certification(state, thread) } else { Vec::new() }
    }

    fn accepts(&self, state: &State, thread: usize, run: &[Step]) -> bool {
        let is_needed = state.turn == Turn::Anyone && state.has_promises(thread);
        if is_needed { self.certifies(state, thread, run).is_some() } else { run.is_empty() }
    }
}
