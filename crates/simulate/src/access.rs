//! Loads, stores and copies: which region each goes to, and when it is defined.

use crate::event::{Action, Atomic};
use crate::memory::{Data, Log, Range};
use crate::objects::{FLAT, Id, Kind, MapCases, Objects};
use crate::rights::{Right, Rights};
use crate::run::{Progress, Run};
use crate::state::{State, decided, settled};
use crate::unordered::is_unordered;
use crate::{Side, Theory};
use vouch_function::ir::{Access, Language, Op, Operand, Ordering, Relation, Scalar};
use vouch_function::meaning::{self, is_aligned};
use vouch_function::promises::Use;
use vouch_function::value::{Value, WILD};
use vouch_term::{Symbol, Term};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Region {
    Shared,
    Local(Id),
    /// A variable that nothing writes, and its contents.
    Constant(Log),
}

/// One of the places that an access may go to.
#[derive(Clone, Copy)]
pub struct Route {
    pub when: Term,
    pub region: Region,
    pub range: Range,
}

/// Whether an object cannot be freed before the function returns.
pub fn is_pinned(object: Term) -> Term {
    Term::apply(Symbol::new("pinned", 0), 1, &[object])
}

impl<'r> Run<'r, '_> {
    pub fn routes(&mut self, state: &State, pointer: Value, bytes: Term) -> Vec<Route> {
        let mut routes = Vec::new();
        for (when, object) in pointer.object.cases().into_iter().filter(|(when, _)| !(*when & state.guard).is_zero()) {
            let range = Range { object, address: settled(pointer, state.guard & when).bits, bytes };
            let regions = match self.prover.objects.known(object) {
                Some(id) if id.is_local() => {
                    let has_escaped = state
                        .world
                        .locals
                        .get(&id)
                        .map_or(Term::FALSE, |it| decided(it.has_escaped, state.guard & when));
                    vec![(has_escaped, Region::Shared), (!has_escaped, Region::Local(id))]
                }
                Some(id) if let Some(log) = self.globals.contents(self.side, id, self.prover) => {
                    vec![(Term::TRUE, Region::Constant(log))]
                }
                _ => vec![(Term::TRUE, Region::Shared)],
            };
            routes.extend(regions.into_iter().filter(|it| !it.0.is_zero()).map(|(also, region)| Route {
                when: when & also,
                region,
                range,
            }));
        }
        if let [only] = &mut routes[..] {
            only.when = Term::TRUE;
        }
        routes
    }

    /// Whether so many bytes from `pointer` are in its object, and that is there.
    pub fn is_valid(&mut self, state: &State, pointer: Value, bytes: Term) -> Term {
        let routes = self.routes(state, pointer, bytes);
        Term::any(routes.into_iter().map(|route| route.when & self.is_there(state, route)))
    }

    fn is_there(
        &mut self,
        state: &State,
        Route { region, range: Range { object, address, bytes }, .. }: Route,
    ) -> Term {
        let (objects, world) = (&self.prover.objects, &state.world);
        if object == FLAT {
            let exists = self.prover.memory.rights.exists(world.lives, Objects::owner(address));
            return Objects::is_mapped(address, bytes.value().unwrap_or(0).min(16) as u64) & exists;
        }
        let is_inside = |address| objects.is_within(self.side, object, address);
        let fits = is_inside(address) & is_inside(address + bytes) & !bytes.sign();
        let is_not_null = Term::from(objects.null_is_valid) | address.is_nonzero();
        let mut lasts = || is_pinned(object) | self.prover.memory.rights.exists(world.lives, object);
        let Some(id) = objects.known(object) else {
            let is_gone = world.locals.iter().map(|(id, it)| it.has_escaped & !it.is_alive & object.equals(id.term()));
            return fits & is_not_null & lasts() & !Term::any(is_gone);
        };
        let is_alive = world.locals.get(&id).map_or(Term::FALSE, |local| local.is_alive);
        fits & match (&objects.get(id).kind, region) {
            (Kind::Global(_), _) if objects.get(id).is_distinct => Term::TRUE,
            (Kind::Global(_), _) => objects.get(id).base.is_nonzero() | self.globals.is_there(self.side, id).into(),
            (Kind::Stack(..), _) | (Kind::Heap(_), Region::Local(_)) => is_alive,
            (Kind::Heap(_), _) => is_alive & lasts(),
            (Kind::Unaliased(_), Region::Local(_)) => is_not_null & (is_alive | is_pinned(object)),
            (Kind::Unaliased(_), _) => is_not_null & (is_alive | is_pinned(object)) & lasts(),
        }
    }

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

    /// Whether it is into a variable that writing to has no effect on.
    fn is_never_read(&self, pointer: Value) -> bool {
        let objects = &self.prover.objects;
        self.theory == Theory::Language
            && objects.known(pointer.object).is_some_and(|id| self.globals.is_never_read(id, objects))
    }

    pub fn is_own_stack(&self, object: Term) -> bool {
        self.prover.objects.known(object).is_some_and(|id| matches!(self.prover.objects.get(id).kind, Kind::Stack(..)))
    }

    /// Whether it is a parameter's, through which alone it is reached, and is not written.
    pub fn is_immutable(&self, id: Id) -> bool {
        let parameters = &self.codes[Side::Source].function.parameters;
        matches!(self.prover.objects.get(id).kind, Kind::Unaliased(place) if !parameters[place].passing.usage.contains(Use::WRITE))
    }

    /// Pointers that are strictly inside two objects differ, and neither is null. Gives the result if that settles it.
    pub fn compare_pointers(&mut self, state: &State, relation: Relation, a: Value, b: Value) -> Option<Term> {
        let is_known = |value: Value| {
            self.prover.objects.known(value.object).is_some_and(|id| self.prover.objects.get(id).is_distinct)
        };
        let is_fixed = |value: Value| value.bits.is_zero() || is_known(value);
        // An address that was computed to be 0 keeps its object, and is not inside it.
        let are_null = a.bits.is_zero() && b.bits.is_zero();
        if are_null || !(is_known(a) || is_known(b)) || self.code().function.language != Language::Llvm {
            return None;
        }
        let is_settled = is_fixed(a) && is_fixed(b);
        let mut is_inside = |value: Value| {
            if value.bits.is_zero() { Term::TRUE } else { self.is_valid(state, value, value.bits.like(1)) }
        };
        let differ = is_inside(a) & is_inside(b) & a.object.map_cases(|object| object.differs(b.object));
        // A pointer from outside may be into a constant that shares its address, or be one past the end of its object.
        let is_unaliased = |value: Value| {
            self.prover
                .objects
                .known(value.object)
                .is_some_and(|id| matches!(self.prover.objects.get(id).kind, Kind::Unaliased(_)))
        };
        if is_unaliased(a) || is_unaliased(b) || self.prover.objects.null_is_valid {
            return None;
        }
        self.facts.assume(state.guard & differ, a.bits.differs(b.bits));
        let is_test = matches!(relation, Relation::Equal | Relation::NotEqual);
        (is_settled && is_test && decided(differ, state.guard).is_true())
            .then_some((relation == Relation::NotEqual).into())
    }
}
