//! Loads, stores and copies: what each does, and when it is defined.

use crate::event::{Action, Atomic};
use crate::memory::{Data, Log, Range};
use crate::objects::{Id, Kind};
use crate::rights::{Right, Rights};
use crate::route::{Region, Route};
use crate::run::{Progress, Run};
use crate::state::{State, settled};
use crate::unordered::is_unordered;
use crate::{Side, Theory};
use vouch_function::ir::{Access, Op, Operand, Ordering, Scalar};
use vouch_function::meaning::{self, is_aligned};
use vouch_function::value::{Value, WILD};
use vouch_term::Term;

impl<'r> Run<'r, '_> {
    /// Demands all that an access needs but the right to make it.
    fn reach(&mut self, state: &State, access: &Access, bytes: Term, writes: bool) -> (Value, Vec<Route>) {
        let (pointer, guard) = (self.operand(state, &access.pointer), state.guard & bytes.is_nonzero());
        self.demand(guard, pointer.is_defined(), "it may access memory through poison or undef");
        let routes = self.routes(state, pointer, bytes);
        for route in &routes {
            self.demand(
                guard & route.when,
                is_aligned(route.range.address, access.align),
                "an access may not have the alignment that it promises",
            );
            // A volatile access may be to a device, at any address.
            if !access.is_volatile {
                let is_allowed =
                    self.is_there(state, *route) & (!writes || !matches!(route.region, Region::Constant(_))).into();
                self.demand(guard & route.when, is_allowed, "it may access memory that is not there");
            }
            self.promise(state, guard & route.when, Ok(*route), writes, &access.aliasing);
        }
        (pointer, routes)
    }

    fn source_of(&self, state: &State, region: Region) -> Option<(Log, Option<Rights>)> {
        match region {
            Region::Shared => Some((state.world.shared, Some(state.world.rights))),
            Region::Local(id) => state.world.locals.get(&id).map(|local| (local.contents, None)),
            Region::Constant(log) => Some((log, None)),
        }
    }

    /// A read that `may_race` gives what memory holds even so.
    fn read(&mut self, state: &mut State, routes: &[Route], bytes: u8, may_race: bool) -> Progress<Value> {
        let mut result = None;
        for route in routes {
            let source = self.source_of(state, route.region).map(|(log, rights)| (log, rights.filter(|_| !may_race)));
            let read = |(log, rights)| {
                settled(self.prover.memory.read_with(log, rights, route.range), state.guard & route.when)
            };
            let value = source.map_or(Value::poison(8 * bytes), read);
            match route.region {
                // Which pointer an unclear read gives is not known, so it must be one that has escaped.
                Region::Local(id)
                    if value.object.cases().iter().any(|(_, object)| crate::memory::Memory::is_open(*object)) =>
                {
                    self.escape_contents(state, id, route.when)?;
                }
                Region::Shared => state.follows_fence = false,
                _ => {}
            }
            if let (Some((log, rights)), [_], true) =
                (source, routes, self.plan.copies_bytes && self.side == Side::Target && !value.is_concrete())
            {
                self.trail.loaded.insert(
                    value,
                    Data::Copy { log, object: route.range.object, address: route.range.address, rights },
                );
            }
            if self.side == Side::Source
                && !matches!(route.region, Region::Constant(_))
                && !self.is_own_stack(route.range.object)
            {
                self.results.push((self.line, state.guard & route.when, value));
            }
            result = Some(result.map_or(value, |others| value.when(route.when, others)));
        }
        Ok(result.unwrap_or(Value::poison(8 * bytes)))
    }

    fn write(&mut self, state: &mut State, route: Route, data: Data) -> Progress {
        let (guard, why) = (
            state.guard & route.when & route.range.bytes.is_nonzero(),
            "it may write where the source does not, or not at this point",
        );
        if route.region == Region::Shared {
            self.escape_data(state, data, route.when)?;
        }
        let memory = &mut self.prover.memory;
        match route.region {
            Region::Shared => {
                let written = memory.write(state.world.shared, route.range, data);
                (state.world.shared, state.follows_fence) =
                    (memory.merge(route.when, written, state.world.shared), false);
                let may_write = memory.rights.permits(state.world.rights, Right::Write, route.range);
                self.demand(guard, may_write, why);
            }
            Region::Local(id) if let Some(local) = state.world.locals.get(&id).copied() => {
                let written = memory.write(local.contents, route.range, data);
                let contents = memory.merge(route.when, written, local.contents);
                let (may_write, mut owes) =
                    (memory.rights.permits(local.rights, Right::Write, route.range), local.owes);
                if self.side == Side::Source || matches!(self.prover.objects.get(id).kind, Kind::Unaliased(_)) {
                    self.demand(guard, may_write, why);
                } else if !self.facts.plainly(guard, may_write) {
                    owes = owes | (route.when & !may_write);
                }
                state.world.change_local(id, |local| (local.contents, local.owes) = (contents, owes));
            }
            Region::Local(_) | Region::Constant(_) => {}
        }
        Ok(())
    }

    fn store(&mut self, state: &mut State, routes: &[Route], value: Value, is_pointer: bool) -> Progress {
        for route in routes {
            let value = settled(value, state.guard & route.when);
            let data = match self.trail.loaded.get(&value) {
                Some(copy) if !is_pointer => *copy,
                _ if route.region == Region::Shared && !is_pointer => {
                    self.escape(state, value, route.when)?;
                    Data::Value(Value { object: WILD, ..value })
                }
                _ => Data::Value(value),
            };
            self.write(state, *route, data)?;
        }
        Ok(())
    }

    pub fn access(&mut self, state: &mut State, op: &'r Op) -> Progress {
        let (function, (access, _, writes)) = (&self.code().function, op.accesses()[0]);
        let (dst, written) = match op {
            Op::Load { dst, .. } => (Some(*dst), None),
            Op::Store { value, .. } => (None, Some(value)),
            Op::Update { dst, operand, .. } => (Some(*dst), Some(operand)),
            Op::CompareExchange(exchange) => (Some(exchange.old), Some(&exchange.new)),
            _ => return Ok(()),
        };
        let scalar =
            written.map_or_else(|| function.registers[dst.map_or(0, |dst| dst.0)], |value| function.type_of(value));
        let (bytes, is_pointer) = (function.width(scalar) / 8, scalar == Scalar::Pointer);
        let (pointer, routes) = self.reach(state, access, Term::constant(function.pointer, bytes.into()), writes);
        if self.is_never_read(pointer) {
            return Ok(());
        }
        let value = written.map_or(Value::poison(8 * bytes), |value| self.operand(state, value));
        let joined = written.and_then(Operand::reg).and_then(|reg| self.trail.lanes.remove(&reg));
        let loaded = dst.and_then(|dst| self.code().lanes.get(&dst).copied());
        let lanes = joined.as_ref().map(|lanes| lanes.len() as u8).or(loaded).unwrap_or(1);
        let atomic = match op {
            Op::Store { .. } => Atomic::Store(joined.unwrap_or(vec![value])),
            Op::Update { pure, .. } => Atomic::Update(pure, value),
            Op::CompareExchange(exchange) => {
                Atomic::Exchange { exchange, expected: self.operand(state, &exchange.expected), new: value }
            }
            _ => Atomic::Load,
        };
        let is_forwarded = self.is_forwarded(access, writes);
        let mut results = if !is_forwarded && self.is_event(op, access, &routes) {
            self.event(state, Action::Access { atomic, access, pointer, bytes, lanes })?
        } else {
            let each = (0..lanes.into()).map(|lane| {
                let part = |route: &Route| Some(Route { range: route.range.lanes(lanes).nth(lane)?, ..*route });
                let routes: Vec<Route> = routes.iter().filter_map(part).collect();
                let old = if dst.is_some() { self.read(state, &routes, bytes / lanes, is_forwarded)? } else { value };
                let won = self.private_outcome(state, &atomic, old);
                let new = match &atomic {
                    Atomic::Load => return Ok(vec![old]),
                    Atomic::Store(new) => new[lane],
                    Atomic::Update(pure, operand) => {
                        meaning::compute(pure, &[old, *operand], 8 * bytes, self.reading()).value
                    }
                    Atomic::Exchange { new, .. } => new.when(won.bits, old).poisoned_if(won.poison),
                };
                self.store(state, &routes, new, is_pointer).and(Ok(vec![old, won]))
            });
            let results = each.collect::<Progress<Vec<_>>>()?.concat();
            if access.is_volatile {
                // The two sides' objects are unrelated, so the addresses cannot be compared.
                if self.side == Side::Target {
                    let is_there = self.is_valid(state, pointer, pointer.bits.like(bytes.into()));
                    self.require(state.guard, is_there, "it may access memory that is not there");
                }
                let lanes = if let Atomic::Store(lanes) = atomic { lanes } else { results.clone() };
                self.event(state, Action::Volatile { access, writes, lanes })?;
            }
            results
        };
        let Some(dst) = dst.filter(|_| !state.guard.is_zero()) else { return Ok(()) };
        if let Op::CompareExchange(exchange) = op {
            self.assign(state, exchange.won, results[1]);
        } else if loaded.is_some() {
            self.trail.lanes.insert(dst, results.clone());
            results = vec![Value::join(&results)];
        }
        self.receive(state, dst, results[0])
    }

    /// Whether a compare-and-swap of private memory succeeds. The source's need not fail spuriously, and the target's may.
    fn private_outcome(&mut self, state: &State, atomic: &Atomic<'_>, old: Value) -> Value {
        let Atomic::Exchange { exchange, expected, .. } = atomic else { return old };
        self.demand(state.guard, !(old.has_undef() | expected.has_undef()), "it may compare undef");
        let is_lucky = if exchange.is_weak && self.side == Side::Target { self.unknown(1) } else { Term::TRUE };
        Value::int(old.bits.equals(expected.bits) & is_lucky).poisoned_if(old.poison | expected.poison)
    }

    /// An atomic access to a new object that no other thread ever sees is a plain one.
    fn is_event(&mut self, op: &Op, access: &Access, routes: &[Route]) -> bool {
        let private = |route: &Route| match route.region {
            Region::Local(id)
                if !matches!(self.prover.objects.get(id).kind, Kind::Unaliased(_))
                    && !self.learnt.published.contains(&id) =>
            {
                Some(id)
            }
            _ => None,
        };
        let is_constant = |route: &Route| matches!(route.region, Region::Constant(_));
        if access.is_plain() {
            return self.theory == Theory::Traces
                && !routes.iter().all(|route| private(route).is_some() || is_constant(route));
        }
        let is_fixed = |route: &Route| match route.region {
            Region::Local(id) => is_unordered(access) && self.is_immutable(id),
            _ => is_constant(route),
        };
        // With no write to read from, an acquire acquires nothing.
        let is_inert = !access.is_volatile && access.ordering != Ordering::SeqCst && self.theory == Theory::Language;
        if is_inert && matches!(op, Op::Load { .. }) && routes.iter().all(is_fixed) {
            return false;
        }
        let ids: Option<Vec<Id>> = routes.iter().map(private).collect();
        let is_simple = matches!(op, Op::Load { .. } | Op::Store { .. }) && self.theory == Theory::Language;
        ids.filter(|ids| !access.is_volatile || (is_simple && ids.iter().all(|id| self.is_own_stack(id.term()))))
            .map(|ids| self.trail.private_atomics.extend(ids))
            .is_none()
    }

    fn length(&mut self, state: &State, bytes: &Operand) -> Progress<Term> {
        let (bytes, width) = (self.operand(state, bytes), self.code().function.pointer);
        if self.theory == Theory::Traces {
            return self.stuck("copying or filling memory is not one access, which this model's theorems are about");
        }
        let fits = bytes.bits.zero_extend(width).zero_extend(bytes.width()).equals(bytes.bits);
        self.demand(state.guard, bytes.is_defined() & fits, "a length may be poison or undef");
        Ok(bytes.bits.zero_extend(width))
    }

    pub fn fill(&mut self, state: &mut State, to: &Access, byte: &Operand, bytes: &Operand) -> Progress {
        let (bytes, byte) = (self.length(state, bytes)?, self.operand(state, byte));
        let (pointer, routes) = self.reach(state, to, bytes, true);
        if self.is_never_read(pointer) {
            return Ok(());
        }
        routes.into_iter().try_for_each(|route| self.write(state, route, Data::Fill(byte)))
    }

    pub fn copy(
        &mut self,
        state: &mut State,
        to: &Access,
        from: &Access,
        bytes: &Operand,
        may_overlap: bool,
    ) -> Progress {
        let bytes = self.length(state, bytes)?;
        let (sources, targets) = (self.reach(state, from, bytes, false).1, self.reach(state, to, bytes, true).1);
        let logs: Vec<_> = sources.iter().map(|source| self.source_of(state, source.region)).collect();
        for ((source, log), target) in itertools::iproduct!(sources.iter().zip(logs), targets) {
            let (when, Range { object, address, .. }) = (source.when & target.when, source.range);
            if !may_overlap {
                let is_allowed = source.range.is_apart_from(target.range) | address.equals(target.range.address);
                self.demand(state.guard & when, is_allowed, "the ranges of a `memcpy` may overlap");
            }
            state.follows_fence &= source.region != Region::Shared;
            if let Some((log, rights)) = log.filter(|_| !(when & state.guard).is_zero()) {
                self.write(state, Route { when, ..target }, Data::Copy { log, object, address, rights })?;
            }
        }
        Ok(())
    }
}
