//! Lock-step simulation of one thread: given the same values to read, the source and the target
//! make the same accesses, fences and prints, and end with the same observed registers.
//!
//! Both run symbolically to their next events, which must agree; paths that meet again are merged.
//! A side stops where a loop starts, and the pair goes on from there with only a [`Relation`] known.
//! Neither side may go round a loop while the other waits, so each ends exactly if the other does.
//!
//! Reads are assumed to satisfy the invariant, and the source's writes are shown to keep it. A
//! thread that can fault can promise any value, so under an invariant the source must not fault.
//! With none it may, and the target is then free.

use super::relation::{Relation, Slots};
use super::{Invariant, Oracle, Side, Stop};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};
use vouch_ir::{Expr, Observed, Op, Pc, Reg, Span};
use vouch_smt::{Term, number};
use z3::ast::{BV, Bool};

const SOURCE: usize = 0;
const TARGET: usize = 1;

/// One way out of a conditional jump.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Arm {
    pub thread: usize,
    pub pc: Pc,
    pub jumps: bool,
}

/// What simulations learn about their source on the way.
#[derive(Default)]
pub(super) struct Findings {
    /// The arms that may be taken.
    pub arms: BTreeSet<Arm>,
    /// The threads and places where undefined behaviour is not ruled out.
    pub faults: BTreeSet<(usize, Span)>,
}

/// Where one side is. Every step leads to a greater place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    /// Whether it has come to the start of a loop, and waits for the other side to stop too.
    is_parked: bool,
    pc: Pc,
    has_moved: bool,
}

#[derive(Clone)]
struct State {
    /// When the two sides get here.
    guard: Bool,
    slots: Slots,
}

pub(super) struct Simulation<'a> {
    sides: [Side<'a>; 2],
    invariant: &'a Invariant<'a>,
    oracle: &'a Oracle<'a>,
    findings: &'a mut Findings,
    relations: BTreeMap<[Pc; 2], Relation<'a>>,
    /// The relations that have changed since the code after them was checked.
    stale: BTreeSet<[Pc; 2]>,
    /// The ends of the paths that are being followed.
    frontier: BTreeMap<[Place; 2], State>,
}

impl<'a> Simulation<'a> {
    pub fn new(
        sides: [Side<'a>; 2],
        invariant: &'a Invariant<'a>,
        oracle: &'a Oracle<'a>,
        findings: &'a mut Findings,
    ) -> Self {
        let (relations, stale, frontier) = Default::default();
        Simulation { sides, invariant, oracle, findings, relations, stale, frontier }
    }

    pub fn run(mut self) -> Result<(), Stop> {
        let state = State { guard: Bool::from_bool(true), slots: self.sides.each_ref().map(Side::initial) };
        self.follow([self.place(SOURCE, Pc(0)), self.place(TARGET, Pc(0))], state)?;
        while let Some(pcs) = self.stale.pop_first() {
            let unknowns =
                |side: &Side<'_>| side.names().map(|name| self.oracle.unknown(name.unwrap_or("cell"))).collect();
            let slots = self.sides.each_ref().map(unknowns);
            let state = State { guard: self.relations[&pcs].holds(&slots), slots };
            self.follow(pcs.map(|pc| Place { is_parked: false, pc, has_moved: false }), state)?;
        }
        Ok(())
    }

    fn place(&self, side: usize, pc: Pc) -> Place {
        Place { is_parked: self.sides[side].is_loop_head(pc), pc, has_moved: true }
    }

    /// Checks every path from `start` to the next loop or to the end.
    fn follow(&mut self, start: [Place; 2], state: State) -> Result<(), Stop> {
        self.frontier.insert(start, state);
        while let Some((places, state)) = self.frontier.pop_first() {
            self.oracle.proceed()?;
            let ops = [SOURCE, TARGET].map(|side| self.sides[side].thread.op(places[side].pc));
            let silent = |side: usize| {
                ops[side].filter(|op| !places[side].is_parked && self.sides[side].is_silent(op)).map(|op| (side, op))
            };
            match (silent(SOURCE).or_else(|| silent(TARGET)), ops) {
                (Some((side, op)), _) => self.silent_step(side, op, places, state)?,
                _ if places.iter().any(|place| place.is_parked) => self.enter_loop(start, places, &state)?,
                (_, [Some(ours), Some(theirs)]) if shape(ours) == shape(theirs) => {
                    self.event([ours, theirs], places, state)?
                }
                (_, [None, None]) => self.finish(&state)?,
                _ => self.oracle.require("mismatch", &state.guard, &Bool::from_bool(false))?,
            }
        }
        Ok(())
    }

    fn reach(&mut self, places: [Place; 2], mut state: State) {
        // Two paths to one place parted at a branch, so at most one of their guards holds.
        if let Some(other) = self.frontier.remove(&places) {
            for (ours, theirs) in state.slots.iter_mut().flatten().zip(other.slots.iter().flatten()) {
                if ours != theirs {
                    *ours = other.guard.ite(theirs, ours);
                }
            }
            state.guard |= other.guard;
        }
        self.frontier.insert(places, state);
    }

    /// The operands of `op`, once it is known not to fault.
    fn operands(&mut self, side: usize, op: &Op, pc: Pc, state: &mut State) -> Result<Vec<BV>, Stop> {
        let operands = self.sides[side].operands(op, &state.slots[side]);
        let is_safe = !operands.faults;
        match self.oracle.counter_model("fault", &state.guard, &is_safe)? {
            None => {}
            Some(_) if side == TARGET => return Err(Stop::NoProof),
            Some(_) if self.invariant.is_trivial() => {
                self.findings.faults.insert((self.sides[SOURCE].number, self.sides[SOURCE].thread.code[pc.0].span));
                state.guard &= is_safe;
            }
            Some(model) => return Err(self.broken(pc, "may have undefined behaviour", &model, state, Vec::new())),
        }
        Ok(operands.values)
    }

    fn silent_step(&mut self, side: usize, op: &Op, places: [Place; 2], mut state: State) -> Result<(), Stop> {
        let pc = places[side].pc;
        let values = self.operands(side, op, pc, &mut state)?;
        self.sides[side].assign(op, &values, &mut state.slots[side]);
        let go = |this: &mut Self, to: Pc, state: State| {
            let mut places = places;
            places[side] = this.place(side, to);
            this.reach(places, state);
        };
        let Op::JumpUnless { target, .. } = op else {
            self.sides[side].thread.successors(pc).for_each(|next| go(self, next, state.clone()));
            return Ok(());
        };
        let is_zero = values[0].eq(number(0));
        for (jumps, next, condition) in [(false, pc.next(), !&is_zero), (true, *target, is_zero)] {
            if self.oracle.counter_model("branch", &state.guard, &!&condition)?.is_some() {
                self.findings.arms.extend((side == SOURCE).then_some(Arm {
                    thread: self.sides[side].number,
                    pc,
                    jumps,
                }));
                go(self, next, State { guard: &state.guard & condition, slots: state.slots.clone() });
            }
        }
        Ok(())
    }

    fn enter_loop(&mut self, start: [Place; 2], places: [Place; 2], state: &State) -> Result<(), Stop> {
        let spins = |side: usize| !places[1 - side].has_moved && places[side].pc <= start[side].pc;
        if spins(SOURCE) || spins(TARGET) {
            return self.oracle.require("mismatch", &state.guard, &Bool::from_bool(false));
        }
        let pcs = places.map(|place| place.pc);
        let is_new = !self.relations.contains_key(&pcs);
        let relation =
            self.relations.entry(pcs).or_insert_with(|| Relation::guess(&self.sides, pcs[SOURCE], self.invariant));
        if relation.weaken(&state.guard, &state.slots, self.oracle)? || is_new {
            self.stale.insert(pcs);
        }
        Ok(())
    }

    /// Both sides take a step of the same shape, with the same outcome.
    fn event(&mut self, ops: [&Op; 2], places: [Place; 2], mut state: State) -> Result<(), Stop> {
        let values = self.operands(SOURCE, ops[SOURCE], places[SOURCE].pc, &mut state)?;
        let theirs = self.operands(TARGET, ops[TARGET], places[TARGET].pc, &mut state)?;
        let agree = values.iter().zip(&theirs).map(|(ours, theirs)| ours.eq(theirs)).collect_vec();
        self.oracle.require("operands", &state.guard, &Bool::and(&agree))?;
        let result = if ops[SOURCE].access().is_some() {
            self.access(ops[SOURCE], places[SOURCE].pc, &values, &mut state)?
        } else {
            let choice = self.oracle.unknown("choice");
            let options = values.iter().zip(0..).skip(1);
            let first = values.first().cloned().unwrap_or_else(|| number(0));
            options.fold(first, |rest, (option, position)| choice.eq(number(position)).ite(option, &rest))
        };
        for side in [SOURCE, TARGET] {
            ops[side].dst().into_iter().for_each(|dst| state.slots[side][dst.0] = result.clone());
        }
        self.reach([SOURCE, TARGET].map(|side| self.place(side, places[side].pc.next())), state);
        Ok(())
    }

    /// Assumes the invariant of what `op` reads, and shows it of what it writes. Gives its result.
    fn access(&mut self, op: &Op, pc: Pc, values: &[BV], state: &mut State) -> Result<BV, Stop> {
        let (source, oracle) = (&self.sides[SOURCE], self.oracle);
        let old = source.wrap(op, &oracle.unknown("read"));
        let effect = source.effect(op, values, &old, &oracle.unknown("lucky").eq(number(0)));
        let locations = if self.invariant.is_trivial() { Vec::new() } else { source.locations(op, values) };
        for (loc, is_here) in locations.iter().filter(|_| op.reads()) {
            state.guard &= is_here.implies(self.invariant.admits(*loc, &old, oracle));
        }
        for ((loc, is_here), (value, is_written)) in locations.iter().cartesian_product(&effect.write) {
            let (given, guarantee) =
                (&state.guard & is_here & is_written, self.invariant.guarantee(*loc, value, oracle));
            if let Some(model) = oracle.counter_model("invariant", &given, &guarantee.keeps_claim)? {
                let read = op.reads().then(|| ("value read".to_owned(), old.clone()));
                let shown =
                    read.into_iter().chain([("value written".to_owned(), value.clone())]).chain(guarantee.others);
                return Err(self.broken(pc, "may break it", &model, state, shown.collect()));
            }
            oracle.require("range", &given, &guarantee.in_range)?;
        }
        Ok(effect.result)
    }

    fn finish(&self, state: &State) -> Result<(), Stop> {
        let [source, target] = &self.sides;
        let agree = source.program.observation.needed().filter_map(|observed| match observed {
            Observed::Register { thread, name } if *thread == source.number => {
                Some(source.register(name, &state.slots[SOURCE]).eq(target.register(name, &state.slots[TARGET])))
            }
            _ => None,
        });
        self.oracle.require("outputs", &state.guard, &Bool::and(&agree.collect_vec()))
    }

    /// The source's instruction at `pc` defeats the invariant, as `model` shows.
    fn broken(&self, pc: Pc, how: &str, model: &z3::Model, state: &State, more: Vec<(String, BV)>) -> Stop {
        let Side { program, thread, number, .. } = self.sides[SOURCE];
        let inst = &thread.code[pc.0];
        // An instruction that reads no register is there because of those that the branches read.
        let mut shown = inst.op.uses().unique().collect_vec();
        if shown.is_empty() {
            shown.extend(
                thread.ops().take(pc.0).filter(|(_, op)| op.target().is_some()).flat_map(|(_, op)| op.uses()).unique(),
            );
        }
        let registers =
            shown.into_iter().map(|reg| (thread.registers[reg.0].clone(), state.slots[SOURCE][reg.0].clone()));
        let value = |(name, bits): (String, BV)| Some(format!("{name} = {}", Term::definite(bits).value(model)?));
        let values = registers.chain(more).filter_map(value).join(", ");
        let reason = format!("in thread {number}, `{}` {how}", program.op_text(thread, &inst.op).trim_end_matches(';'));
        let reason = if values.is_empty() { reason } else { format!("{reason}; z3's counter-model: {values}") };
        self.invariant.broken(inst.span, &reason)
    }
}

/// `op` without its operands and its result.
pub(super) fn shape(op: &Op) -> Op {
    let mut shape = op.clone();
    shape.exprs_mut().into_iter().for_each(|expr| *expr = Expr::int(0));
    match &mut shape {
        Op::Load { dst, .. } | Op::Rmw { dst, .. } | Op::Cas { dst, .. } => *dst = None,
        Op::Choose { dst, .. } => *dst = Reg(0),
        _ => {}
    }
    shape
}
