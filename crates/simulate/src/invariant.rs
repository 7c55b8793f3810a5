//! What is known at the head of a loop: guessed, and then pruned until it is inductive.
//!
//! A *slot* is a register or a cell of memory. The first guess is that no slot changes. One that does is guessed to equal
//! an earlier slot of the source, or in the target to be what some slot of the source allows. A guess that the end of a
//! round does not bear out is dropped and spoils the run, so a run that is not spoilt has proved them all.

use crate::counter::Counter;
use crate::event::{Action, Event, Shape};
use crate::footprint::{Drift, Writes};
use crate::logic::Depth;
use crate::loops::{Loop, LoopId, Pairing};
use crate::memory::{Data, Entry, Moment, Range};
use crate::objects::{self, Id};
use crate::rights::Change;
use crate::run::{Progress, Run};
use crate::state::{State, decided, settled};
use crate::{Side, Theory};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};
use vouch_function::ir::{Reg, Scalar};
use vouch_function::value::{OBJECT, Value, WILD};
use vouch_term::{Symbol, Term};

/// A loop in one round of each loop around it.
pub type Instance = Vec<(LoopId, u32)>;

/// A cell's region is a local object, or with `None` shared memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Cell(Option<Id>, Range),
    Register(Reg),
    IsAlive(Id),
    Owes(Id),
}

/// How a slot of the target may follow one of the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Same,
    ZeroExtended,
    SignExtended,
    /// It moves by this many times as much.
    Linear(i128),
}

/// The guesses about one side of a pair of loops that have been found wrong.
#[derive(Clone, Default, PartialEq, Eq)]
struct Wrong {
    /// For each slot, which of its value's terms change.
    changes: BTreeMap<Slot, [bool; 4]>,
    /// The slots that may be undef in some bits and not in others.
    partly_undef: BTreeSet<Slot>,
    unlike: BTreeSet<(Slot, Slot, Form)>,
    /// For a slot and one of the source, the ratio of their first steps.
    ratios: BTreeMap<(Slot, Slot), i128>,
    writes: BTreeMap<Option<Id>, Writes>,
    /// The objects that must have escaped before the loop, since they may in it.
    escaping: BTreeSet<Id>,
}

/// What is guessed of one of the source's loops, and of each of the target's that goes with it.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Guesses {
    sides: BTreeMap<Option<Instance>, Wrong>,
    rights: Drift,
    lives: Drift,
    releases_locals: bool,
}

/// One side of a loop that has been cut, in this run.
#[derive(Clone)]
pub struct Cut {
    moment: Moment,
    /// The source's loop, and the target's if this is the target's side.
    instance: Instance,
    own: Option<Instance>,
    entry: State,
    head: State,
    /// The source's state when it has come round.
    end: Option<State>,
    registers: Vec<Reg>,
    /// The source's slots whose bits are an unknown of their own at the head.
    counters: Vec<Counter>,
    /// What each slot is at the head. Reading a cell back would not give that term, if another may overlap it.
    heads: BTreeMap<Slot, Value>,
    /// What was guessed when the source was cut.
    guesses: Guesses,
}

fn shape(it: &Loop) -> Shape {
    Shape {
        id: it.id,
        treatment: it.treatment,
        other_cut: it.other_cut,
        has_event: it.has_event,
        promises_progress: it.promises_progress,
    }
}

/// What started as `entry`, and has moved `ratio` times as far as another slot has from `start` to `now`.
fn linear(entry: Value, ratio: i128, start: Value, now: Value) -> Value {
    let moved = now.bits.sign_extend(entry.width()) - start.bits.sign_extend(entry.width());
    Value { bits: entry.bits + moved * moved.like(ratio), ..entry.poisoned_if(now.poison) }
}

impl<'r> Run<'r, '_> {
    fn wrong(&mut self, instance: &Instance, own: &Option<Instance>) -> &mut Wrong {
        self.learnt.loops.entry(instance.clone()).or_default().sides.entry(own.clone()).or_default()
    }

    fn value_of(&mut self, state: &State, slot: Slot) -> Option<Value> {
        let local = |id: Id| state.world.locals.get(&id);
        let value = match slot {
            Slot::Register(reg) => *state.registers.get(&reg)?,
            Slot::Cell(None, range) => self.prover.memory.read(state.world.shared, range),
            Slot::Cell(Some(id), range) => local(id)
                .map_or(Value::undef(8 * range.length()? as u8), |it| self.prover.memory.read(it.contents, range)),
            Slot::IsAlive(id) => Value::int(local(id).map_or(Term::FALSE, |it| decided(it.is_alive, state.guard))),
            Slot::Owes(id) => Value::int(local(id).map_or(Term::FALSE, |it| decided(it.owes, state.guard))),
        };
        Some(settled(value, state.guard))
    }

    fn slots(cut: &Cut, wrong: &Wrong) -> Vec<Slot> {
        let locals = &cut.entry.world.locals;
        let present = wrong.writes.iter().filter(|(region, _)| region.is_none_or(|id| locals.contains_key(&id)));
        let cells = present.flat_map(|(region, writes)| writes.cells.iter().map(|cell| Slot::Cell(*region, *cell)));
        let flags = locals.keys().flat_map(|id| [Slot::IsAlive(*id), Slot::Owes(*id)]);
        cells.chain(cut.registers.iter().copied().map(Slot::Register)).chain(flags).collect()
    }

    /// Cuts the loop here. Gives the state at its head in any round, and adds to `cuts` each pair that it is in.
    pub fn enter(&mut self, it: &Loop, mut state: State, cuts: &mut Vec<Cut>) -> Progress<Option<State>> {
        let (code, own) = (self.code(), self.trail.rounds.clone());
        let is_assigned = |reg: &Reg| code.assignments[reg.0].iter().any(|block| it.blocks.contains(block));
        let registers = code.live[it.head.0].iter().copied().filter(is_assigned).collect_vec();
        // An alias scope that the loop declares is another one in another round.
        let declared = it.blocks.iter().flat_map(|block| &code.function.block(*block).instructions);
        for scope in declared
            .filter_map(|it| if let vouch_function::ir::Op::Declare(scopes) = &it.op { Some(scopes) } else { None })
            .flatten()
        {
            *self.trail.declared.entry(*scope).or_default() += 1;
        }
        if self.side == Side::Source {
            self.load_early(&mut state, true)?;
            let mut cut = Cut {
                moment: self.now(),
                guesses: self.learnt.loops.entry(own.clone()).or_default().clone(),
                counters: Vec::new(),
                heads: BTreeMap::new(),
                instance: own,
                own: None,
                entry: state.clone(),
                head: state,
                end: None,
                registers,
            };
            self.escape_early(&mut cut)?;
            let event = self.record(&cut.entry, Action::Enter(shape(it)));
            if it.treatment.pairing == Pairing::Deleted {
                self.events.last_mut().into_iter().for_each(|event| event.pending = Term::FALSE);
            } else {
                self.perform(&mut cut.head, &event, &[]);
            }
            self.generalise(&mut cut, None)?;
            self.cuts.insert(cut.moment, cut.clone());
            cuts.push(cut);
        } else {
            for (guard, event) in self.matches(state.guard, &Action::Enter(shape(it)))? {
                let Some(event @ Event { action: Action::Enter(theirs), .. }) = event else { continue };
                if it.may_promise_progress && !it.has_event && !theirs.promises_progress {
                    self.prove(guard, Term::FALSE, || "its loop is promised to end, and the source's is not".into())?;
                }
                let (source, entry) = (self.cuts[&event.moment].clone(), State { guard, ..state.clone() });
                let (instance, own, registers) = (source.instance.clone(), Some(own.clone()), registers.clone());
                let mut cut = Cut {
                    moment: event.moment,
                    guesses: source.guesses.clone(),
                    counters: Vec::new(),
                    heads: BTreeMap::new(),
                    instance,
                    own,
                    entry: entry.clone(),
                    head: entry,
                    end: None,
                    registers,
                };
                self.escape_early(&mut cut)?;
                self.perform(&mut cut.head, &event, &[]);
                self.generalise(&mut cut, Some(&source))?;
                cuts.push(cut);
            }
        }
        Ok(State::join(cuts.iter().map(|cut| cut.head.clone()).collect(), &mut self.prover.memory))
    }

    fn escape_early(&mut self, cut: &mut Cut) -> Progress {
        for id in self.wrong(&cut.instance, &cut.own).escaping.clone() {
            self.escape_object(&mut cut.entry, id, Term::TRUE)?;
        }
        cut.head = cut.entry.clone();
        Ok(())
    }

    /// Makes the head of `cut` stand for every round. `source` is the other side, if this is the target's.
    fn generalise(&mut self, cut: &mut Cut, source: Option<&Cut>) -> Progress {
        let wrong = self.wrong(&cut.instance, &cut.own).clone();
        let (guesses, moment) = (cut.guesses.clone(), cut.moment);
        let (memory, world) = (&mut self.prover.memory, &mut cut.head.world);
        let before = source.map_or(&cut.entry.world, |source| &source.entry.world);
        if guesses.rights.gains {
            let fresh = memory.unknown(moment, 0);
            world.shared = memory.log(Entry::Acquire { before: world.shared, held: before.rights, fresh });
        }
        (world.rights, world.lives) =
            (guesses.rights.apply(memory, before.rights, moment), guesses.lives.apply(memory, before.lives, moment));
        for (id, theirs) in
            before.locals.iter().filter(|(id, _)| guesses.releases_locals && self.is_common(**id)).collect_vec()
        {
            if !matches!(self.prover.objects.get(*id).kind, objects::Kind::Unaliased(_)) {
                let rights = self.prover.memory.rights.after(Change::Lose(theirs.rights, moment));
                cut.head.world.change_local(*id, |local| local.rights = rights);
            }
        }
        for region in self.wild_regions(cut, &guesses) {
            let is_common = region.is_none_or(|id| self.is_common(id));
            if let (Some(id), Some(source), false) = (region, source, is_common) {
                self.wild_regions(source, &guesses)
                    .into_iter()
                    .flatten()
                    .try_for_each(|theirs| self.pair(id, theirs))?;
            }
            let entry = Entry::Unknown { moment, region: region.map_or(0, Id::region), may_be_undef: !is_common };
            let unknown = self.prover.memory.log(entry);
            match region {
                Some(id) => cut.head.world.change_local(id, |local| local.contents = unknown),
                None => cut.head.world.shared = unknown,
            }
            source.into_iter().for_each(|source| self.require_region(region, &cut.entry, &source.entry));
        }
        for (slot, number) in Self::slots(cut, &wrong).into_iter().zip(0..) {
            let Some(entry) = self.value_of(&cut.entry, slot) else { continue };
            let changes = wrong.changes.get(&slot).copied().unwrap_or_default();
            let likeness = if changes.contains(&true) {
                self.likenesses(cut, source, slot, &wrong).into_iter().next()
            } else {
                None
            };
            let value = match (likeness, source) {
                (Some((other, form)), Some(source)) => {
                    let cell = source.heads.get(&other).copied().filter(|_| matches!(other, Slot::Cell(..)));
                    let theirs = cell.or_else(|| self.value_of(&source.head, other));
                    theirs.and_then(|theirs| self.follower(source, other, form, entry, theirs))
                }
                (Some((other, Form::Linear(ratio))), None) => {
                    let moved = cut.heads.get(&other).zip(self.value_of(&cut.entry, other));
                    moved.map(|(now, start)| linear(entry, ratio, start, *now))
                }
                (Some((other, _)), None) => cut.heads.get(&other).copied(),
                (None, _) => None,
            };
            let is_counter = source.is_none() && value.is_none() && changes[0] && entry.width() > 1;
            let mut value = value.unwrap_or_else(|| {
                self.unknown_value(moment, number, entry, changes, wrong.partly_undef.contains(&slot))
            });
            cut.heads.insert(slot, value);
            if is_counter {
                let counter = Counter { slot, entry: entry.bits, head: value.bits };
                self.assume_bounds(&cut.instance, moment, cut.head.guard, counter);
                cut.counters.push(counter);
            }
            let (memory, world) = (&mut self.prover.memory, &mut cut.head.world);
            match slot {
                Slot::Register(reg) => {
                    if self.code().function.registers[reg.0] == Scalar::Pointer {
                        value = self.with_object(&mut cut.head, value)?;
                    }
                    cut.head.registers.insert(reg, value);
                }
                Slot::Cell(None, range) if !guesses.is_wild(None) => {
                    world.shared = memory.write(world.shared, range, Data::Value(value))
                }
                Slot::Cell(Some(id), range) if value != entry => {
                    world.change_local(id, |it| it.contents = memory.write(it.contents, range, Data::Value(value)))
                }
                Slot::Cell(..) => {}
                Slot::IsAlive(id) if value != entry => world.change_local(id, |local| local.is_alive = value.bits),
                Slot::Owes(id) if value != entry => world.change_local(id, |local| local.owes = value.bits),
                Slot::IsAlive(_) | Slot::Owes(_) => {}
            }
        }
        cut.head.follows_fence = false;
        Ok(())
    }

    fn wild_regions(&self, cut: &Cut, guesses: &Guesses) -> Vec<Option<Id>> {
        let regions = [None].into_iter().chain(cut.entry.world.locals.keys().copied().map(Some));
        regions.filter(|region| guesses.is_wild(*region)).collect()
    }

    /// A region that may be written anywhere is the same unknown on both sides, so the target's must refine the source's.
    fn require_region(&mut self, region: Option<Id>, ours: &State, theirs: &State) {
        let log = |state: &State| {
            region.map_or(Some(state.world.shared), |id| state.world.locals.get(&id).map(|it| it.contents))
        };
        match (log(ours), log(theirs)) {
            (Some(own), Some(allowed)) => self.require_refinement(ours.guard, own, allowed),
            (Some(_), None) if region.is_some_and(|id| self.is_common(id)) => {
                self.require(ours.guard, Term::FALSE, "a stack object may outlive the source's")
            }
            _ => {}
        }
    }

    fn unknown_value(
        &mut self,
        moment: Moment,
        number: u32,
        entry: Value,
        changes: [bool; 4],
        is_partly_undef: bool,
    ) -> Value {
        let mut fresh = |name: &'static str, width| match self.side {
            Side::Source => Term::unknown(Symbol { name, index: [moment, number], age: moment }, width),
            Side::Target => self.unknown(width),
        };
        let width = entry.width();
        Value {
            bits: if changes[0] { fresh("round", width) } else { entry.bits },
            poison: if changes[1] { fresh("round_poison", 1) } else { entry.poison },
            undef: if changes[2] {
                fresh("round_undef", if is_partly_undef { width } else { 1 }).sign_extend(width)
            } else {
                entry.undef
            },
            object: if changes[3] { objects::outside(fresh("round_object", OBJECT - 1)) } else { entry.object },
        }
    }

    /// What a slot that starts as `entry` is, if it follows the source's `slot` in this form and that is `theirs`.
    fn follower(&mut self, source: &Cut, slot: Slot, form: Form, entry: Value, theirs: Value) -> Option<Value> {
        let width = entry.width();
        let resized = |resize: fn(Term, u8) -> Term| Value {
            bits: resize(theirs.bits, width),
            undef: resize(theirs.undef, width),
            object: WILD,
            ..theirs
        };
        match form {
            Form::Same => (theirs.width() == width).then_some(theirs),
            Form::ZeroExtended => (theirs.width() != width).then(|| resized(Term::zero_extend)),
            Form::SignExtended => (theirs.width() < width).then(|| resized(Term::sign_extend)),
            Form::Linear(ratio) => Some(linear(entry, ratio, self.value_of(&source.entry, slot)?, theirs)),
        }
    }

    /// The slots that `slot` is like when the loop is entered, and has not been seen to be unlike since.
    fn likenesses(&mut self, cut: &Cut, source: Option<&Cut>, slot: Slot, wrong: &Wrong) -> Vec<(Slot, Form)> {
        let Some(entry) = self.value_of(&cut.entry, slot) else { return Vec::new() };
        let (other, guard) = (source.unwrap_or(cut), cut.entry.guard);
        // A slot that changed before this run was given its likeness by what was guessed of the source then.
        let was_changing = cut.guesses.sides.get(&cut.own).is_some_and(|then| then.changes.contains_key(&slot));
        let guesses = if was_changing { &cut.guesses } else { &self.learnt.loops[&cut.instance] };
        let theirs = guesses.sides.get(&None).cloned().unwrap_or_default();
        let slots = Self::slots(other, &theirs).into_iter().take_while(|other| source.is_some() || *other != slot);
        let is_flag = |slot: &Slot| matches!(slot, Slot::IsAlive(_) | Slot::Owes(_));
        // One that is plainly of the same kind and place comes first.
        let slots = slots.filter(|other| {
            theirs.changes.contains_key(other)
                && (is_flag(other) == is_flag(&slot))
                && (!is_flag(other) || *other == slot)
        });
        let slots = slots
            .sorted_by_key(|other| source.is_some() && (*other != slot || matches!(slot, Slot::Register(_))))
            .collect_vec();
        let mut candidates = slots.iter().map(|other| (*other, Form::Same)).collect_vec();
        if source.is_some() {
            candidates.extend(
                itertools::iproduct!([Form::ZeroExtended, Form::SignExtended], &slots)
                    .map(|(form, other)| (*other, form)),
            );
        }
        candidates
            .extend(slots.iter().filter_map(|other| Some((*other, Form::Linear(*wrong.ratios.get(&(slot, *other))?)))));
        candidates.retain(|(other, form)| !wrong.unlike.contains(&(slot, *other, *form)));
        self.surviving(guard, other, entry, candidates, &other.entry, entry)
    }

    /// Those `candidates` that `value` is like when the source is in `state`. z3 is asked only if none plainly is.
    fn surviving(
        &mut self,
        guard: Term,
        source: &Cut,
        entry: Value,
        candidates: Vec<(Slot, Form)>,
        state: &State,
        value: Value,
    ) -> Vec<(Slot, Form)> {
        let mut questions = Vec::new();
        for (slot, form) in candidates {
            let theirs = self.value_of(state, slot).and_then(|theirs| self.follower(source, slot, form, entry, theirs));
            let Some(theirs) = theirs.map(|theirs| settled(theirs, guard)) else {
                continue;
            };
            let is_like = match self.side {
                Side::Source => Term::all(theirs.terms().into_iter().zip(value.terms()).map(|(a, b)| a.equals(b))),
                Side::Target => theirs.covers(value),
            };
            let may_be = !theirs.bits.equals(value.bits).is_zero()
                && (form == Form::Same
                    || !self.prover.unknowns(theirs.bits).is_disjoint(&self.prover.unknowns(value.bits)));
            questions.push(((slot, form), is_like, may_be));
        }
        let plain = questions.iter().filter(|it| self.facts.plainly(guard, it.1)).map(|it| it.0).collect_vec();
        if !plain.is_empty() || self.side == Side::Source {
            return plain;
        }
        let asked = questions.into_iter().filter(|it| it.2).take(6);
        asked
            .filter(|it| {
                self.holds(guard, it.1, Depth::Shallow)
                    || (it.0.1 == Form::Same && self.holds(guard, it.1, Depth::Words))
            })
            .map(|it| it.0)
            .collect()
    }

    /// Checks the guesses against the state in which the loop comes round.
    pub fn come_round(&mut self, it: &Loop, state: State, cuts: &[Cut]) -> Progress {
        if let (Side::Source, [cut]) = (self.side, cuts) {
            let mut ends = Vec::new();
            for &counter in &cut.counters {
                let Some(end) = self.value_of(&state, counter.slot) else { continue };
                self.prune_bounds(&cut.instance, cut.moment, state.guard, counter, end.bits);
                ends.push((counter, end.bits));
            }
            self.cuts.entry(cut.moment).and_modify(|cut| cut.end = Some(state.clone()));
            self.prune(cut, None, &state)?;
            if it.treatment.pairing != Pairing::Deleted {
                self.record(&state, Action::ComeRound(shape(it), Some(cut.moment)));
            } else if self.events[cut.moment as usize..].iter().all(|event| event.pending.is_zero()) {
                let is_finite = it.promises_progress
                    || self.is_spoilt
                    || ends.into_iter().any(|(counter, end)| self.is_ranking(state.guard, counter, end));
                if !is_finite {
                    return self.stuck("a loop that may not end has none to go with it in the target");
                }
                // The loop ends, so the round that is run here may be taken to be its last.
                self.facts.assume(state.guard, Term::FALSE);
                self.remarks.insert("a loop that makes no event, and ends, is deleted");
            } else {
                return self.stuck("a loop that makes events has none to go with it in the target");
            }
            return Ok(());
        }
        for (guard, event) in self.matches(state.guard, &Action::ComeRound(shape(it), None))? {
            let Some(Event { action: Action::ComeRound(_, Some(moment)), .. }) = event else { continue };
            let own = cuts.iter().find(|cut| cut.moment == moment);
            let why = || "its loops are nested in another way than the source's".into();
            self.prove(guard, own.map_or(Term::FALSE, |cut| cut.head.guard), why)?;
            if let Some(cut) = own {
                self.prune(cut, Some(&self.cuts[&moment].clone()), &State { guard, ..state.clone() })?;
            }
        }
        Ok(())
    }

    fn prune(&mut self, cut: &Cut, source: Option<&Cut>, end: &State) -> Progress {
        let (before, assumed) = (self.learnt.loops[&cut.instance].clone(), self.wrong(&cut.instance, &cut.own).clone());
        let mut wrong = assumed.clone();
        self.observe_memory(cut, end, &mut wrong)?;
        let their_end = source.map_or(Some(end), |source| source.end.as_ref()).unwrap_or(end);
        for region in self.wild_regions(cut, &before).into_iter().filter(|_| source.is_some()) {
            self.require_region(region, end, their_end);
        }
        for slot in Self::slots(cut, &wrong) {
            let [Some(entry), Some(value)] = [&cut.entry, end].map(|state| self.value_of(state, slot)) else {
                continue;
            };
            let was_changing = assumed.changes.contains_key(&slot);
            let followed = if was_changing { self.likenesses(cut, source, slot, &assumed) } else { Vec::new() };
            let mut changes = assumed.changes.get(&slot).copied().unwrap_or_default();
            for (part, (ours, then)) in value.terms().into_iter().zip(entry.terms()).enumerate() {
                // A slot that follows another is known to be no more than what that one allows.
                let is_kept = ours == then || self.facts.plainly(end.guard, ours.equals(then.under(end.guard)));
                changes[part] |= !is_kept;
            }
            if !changes.contains(&true) {
                continue;
            }
            wrong.changes.insert(slot, changes);
            let is_whole = |it: Value| {
                it.undef.cases().iter().all(|(_, mask)| mask.is_zero() || *mask == Term::ones(mask.width()))
            };
            wrong.partly_undef.extend((!is_whole(entry) || !is_whole(value)).then_some(slot));
            // What an unknown value leads to must have escaped.
            for held in [entry, value] {
                let led = self.locals_of(held).into_iter().map(|it| it.1);
                wrong.escaping.extend(led.filter(|id| changes[3] || (changes[0] && held.object != id.term())));
            }
            // It is seldom that a loop which is kept needs its own slots in closed form.
            if !was_changing && (source.is_some() || self.plan.is_thorough || self.is_deleted(cut)) {
                self.note_ratios(source.unwrap_or(cut), their_end, slot, value.bits - entry.bits, &mut wrong);
            }
            let candidates = if was_changing { followed } else { self.likenesses(cut, source, slot, &wrong) };
            let surviving =
                self.surviving(end.guard, source.unwrap_or(cut), entry, candidates.clone(), their_end, value);
            // Only the first was assumed, so the others' failing spoils nothing; but they are better forgotten with it.
            let was_wrong = was_changing && candidates.first().is_some_and(|first| !surviving.contains(first));
            self.knows_more |= was_wrong && source.is_none();
            self.has_misled |= was_wrong;
            if !was_changing || was_wrong {
                // The target's are forgotten only up to the first that holds, since the solver was not asked about the rest.
                let tried = candidates.into_iter().take_while(|it| source.is_none() || !surviving.contains(it));
                wrong
                    .unlike
                    .extend(tried.filter(|it| !surviving.contains(it)).map(|(other, form)| (slot, other, form)));
            }
        }
        *self.wrong(&cut.instance, &cut.own) = wrong;
        self.followed.extend(source.map(|_| cut.instance.clone()));
        self.is_spoilt |= self.learnt.loops[&cut.instance] != before;
        Ok(())
    }

    /// A loop that only the source has come round waits for the target, as long as the guesses about others have changed.
    pub fn keep_in_step(&mut self, earlier: &BTreeMap<Instance, Guesses>) {
        let loops = &mut self.learnt.loops;
        if self.followed.iter().any(|instance| loops.get(instance) != earlier.get(instance)) {
            let ahead = loops.iter_mut().filter(|(instance, _)| !self.followed.contains(*instance));
            ahead.for_each(|(instance, guesses)| guesses.rewind(earlier.get(instance)));
        }
    }

    fn is_deleted(&self, cut: &Cut) -> bool {
        let treatment = cut.instance.last().and_then(|(id, _)| self.plan.treatments.get(id));
        treatment.is_some_and(|treatment| treatment.pairing == Pairing::Deleted)
    }

    fn note_ratios(&mut self, source: &Cut, end: &State, slot: Slot, step: Term, wrong: &mut Wrong) {
        let theirs = self.wrong(&source.instance, &None).clone();
        for other in Self::slots(source, &theirs) {
            let values = self.value_of(&source.head, other).zip(self.value_of(end, other));
            let steps = values.and_then(|(head, end)| step.signed_value().zip((end.bits - head.bits).signed_value()));
            if let Some((ours, theirs)) = steps.filter(|(ours, theirs)| ours.checked_rem(*theirs) == Some(0)) {
                wrong.ratios.insert((slot, other), ours / theirs);
            }
        }
    }

    fn observe_memory(&mut self, cut: &Cut, end: &State, wrong: &mut Wrong) -> Progress {
        let (entry, head, moment) = (&cut.entry.world, &cut.head.world, cut.moment);
        let (memory, guesses) = (&self.prover.memory, self.learnt.loops.entry(cut.instance.clone()).or_default());
        if cut.own.is_none() {
            guesses.rights.observe(memory, head.rights, end.world.rights, moment);
            guesses.lives.observe(memory, head.lives, end.world.lives, moment);
            guesses.releases_locals |=
                end.world.locals.iter().any(|(id, it)| head.locals.get(id).is_some_and(|was| was.rights != it.rights));
        }
        let shared = wrong.writes.entry(None).or_default();
        shared.is_wild |= guesses.rights.forgets();
        if self.theory != Theory::Traces {
            shared.observe(memory, [entry.shared, head.shared, end.world.shared], moment);
        }
        for (id, local) in end.world.locals.iter() {
            let was = head.locals.get(id);
            if !(end.guard & local.has_escaped & !was.map_or(Term::FALSE, |was| was.has_escaped)).is_zero() {
                wrong.escaping.insert(*id);
            }
            match was.zip(entry.locals.get(id)) {
                Some((was, first)) if was.contents != local.contents && !(end.guard & !local.has_escaped).is_zero() => {
                    let writes = wrong.writes.entry(Some(*id)).or_default();
                    writes.observe(&self.prover.memory, [first.contents, was.contents, local.contents], moment);
                    if writes.is_wild {
                        wrong
                            .escaping
                            .extend([first.contents, local.contents].into_iter().flat_map(|log| self.held_in(log)));
                    }
                }
                None if !(end.guard & local.is_alive).is_zero() => {
                    return self.stuck("an object is alive after a round of a loop and not before it");
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl Guesses {
    /// Goes back to `earlier`, but remembers which of the source's slots are unlike.
    pub fn rewind(&mut self, earlier: Option<&Guesses>) {
        let unlike = self.sides.remove(&None).unwrap_or_default().unlike;
        *self = earlier.cloned().unwrap_or_default();
        self.sides.entry(None).or_default().unlike = unlike;
    }

    fn is_wild(&self, region: Option<Id>) -> bool {
        self.sides.values().any(|wrong| wrong.writes.get(&region).is_some_and(|writes| writes.is_wild))
    }
}
