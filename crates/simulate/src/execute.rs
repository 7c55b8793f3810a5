//! Running one side: its blocks in order, each once for all the paths that reach it.

use crate::Side;
use crate::event::Action;
use crate::logic::Depth;
use crate::loops::{Component, Loop, Pairing};
use crate::memory::Entry;
use crate::objects::{self, FLAT, Kind, MapCases, Objects};
use crate::rights::Change;
use crate::run::{Progress, Run};
use crate::state::{Local, State, World, settled};
use std::collections::BTreeMap;
use std::rc::Rc;
use vouch_function::ir::{BlockId, Exit, Language, Op, Operand, Pure, Reg, Requirement, Scalar};
use vouch_function::meaning;
use vouch_function::promises::{Ownership, Use};
use vouch_function::value::{NOWHERE, Value, WILD};
use vouch_term::{Rewriter, Symbol, Term, intern};

/// The most rounds of a loop that is run to its end.
const MOST_ROUNDS: usize = 130;
/// How many more of its rounds may have an event or an open exit than the other side has events.
const SPARE_ROUNDS: usize = 6;
/// The most conditions of the source that one of the target's is compared with.
const MOST_COMPARISONS: usize = 3;

impl<'r> Run<'r, '_> {
    pub fn execute(&mut self, side: Side, schedule: &[Component]) -> Progress {
        (self.side, self.source) = (side, std::mem::take(&mut self.trail));
        let start = self.start();
        self.trail.waiting.insert(BlockId(0), vec![start]);
        self.components(schedule)
    }

    /// The arguments are as the source's attributes say, on both sides.
    fn start(&mut self) -> State {
        let (memory, function) = (&mut self.prover.memory, &self.codes[self.side].function);
        let (shared, rights) = (memory.unknown(0, 0), memory.rights.after(Change::Unknown(0)));
        let world = World { shared, rights, lives: rights, locals: Rc::default() };
        let mut state = State { guard: Term::TRUE, registers: BTreeMap::new(), world, since: 0, follows_fence: false };
        self.arguments.clear();
        for (place, (parameter, promised)) in
            function.parameters.iter().zip(&self.codes[Side::Source].function.parameters).enumerate()
        {
            let passing = &promised.passing;
            for &reg in &parameter.registers {
                let (index, scalar) = (self.arguments.len() as u32, function.registers[reg.0]);
                let mut value = Value::int(Term::unknown(Symbol::new("argument", index), function.width(scalar)));
                if !passing.is_noundef {
                    value.poison = Term::unknown(Symbol::new("argument_poison", index), 1);
                }
                if scalar == Scalar::Pointer {
                    value.object = objects::earlier(index);
                    if passing.ownership.contains(Ownership::NOALIAS)
                        && passing.by_value.is_none()
                        && self.theory != crate::Theory::Traces
                    {
                        let id = self.prover.objects.place(Kind::Unaliased(place), 1, 0);
                        let contents = self.prover.memory.unknown(0, id.region());
                        let local = Local {
                            contents,
                            is_alive: Term::TRUE,
                            has_escaped: Term::FALSE,
                            rights,
                            owes: Term::FALSE,
                        };
                        Rc::make_mut(&mut state.world.locals).insert(id, local);
                        value.object = id.term();
                    }
                    self.promise_argument(&state, value, passing);
                }
                self.arguments.push(value);
                self.assign(&mut state, reg, value);
            }
        }
        state
    }

    /// What is `dereferenceable` stays so until the function returns.
    fn promise_argument(&mut self, state: &State, pointer: Value, passing: &vouch_function::promises::Passing) {
        if passing.dereferenceable.max(passing.or_null) > 0 {
            self.facts.assume(pointer.bits.is_nonzero(), crate::route::is_pinned(pointer.object));
        }
        if passing.ownership.contains(Ownership::WRITABLE) && passing.usage.contains(Use::WRITE) {
            let range = crate::memory::Range::new(pointer.object, pointer.bits, passing.dereferenceable);
            let may_write = self.prover.memory.rights.permits(state.world.rights, crate::rights::Right::Write, range);
            self.facts.assume(Term::TRUE, may_write);
        }
    }

    fn components(&mut self, components: &[Component]) -> Progress {
        for component in components {
            match component {
                Component::Block(id) => self.arrival(*id).map_or(Ok(()), |state| self.run_block(*id, state))?,
                Component::Loop(it) if it.blocks.iter().any(|block| self.trail.waiting.contains_key(block)) => {
                    self.run_loop(it)?
                }
                Component::Loop(_) => {}
            }
        }
        Ok(())
    }

    fn arrival(&mut self, block: BlockId) -> Option<State> {
        State::join(self.trail.waiting.remove(&block)?, &mut self.prover.memory)
    }

    fn run_loop(&mut self, it: &Loop) -> Progress {
        let (treatment, enclosing) = (it.treatment, self.trail.enclosing);
        let (is_finite, mut cuts) = (treatment.pairing == Pairing::Finite, Vec::new());
        // The other side has each event of each round written out.
        let events = self.codes.map(|code| code.most_events)[1 - self.side as usize];
        let most_rounds = if it.has_event { MOST_ROUNDS.min(events + SPARE_ROUNDS) } else { MOST_ROUNDS };
        let (mut guard, mut exits) = (Term::FALSE, 0);
        self.trail.rounds.push((it.id, 0));
        self.components(&it.body)?;
        for round in 0.. {
            let Some(mut state) = self.arrival(it.head) else { break };
            (self.block, self.line) = (it.head, self.first_line(it.head));
            self.trail.rounds.last_mut().into_iter().for_each(|last| last.1 = round + 1);
            exits += usize::from(std::mem::replace(&mut guard, state.guard) != guard);
            if is_finite
                && round > 1
                && u32::is_power_of_two(round - 1)
                && self.holds(state.guard, Term::FALSE, Depth::Shallow)
            {
                self.demand(state.guard, Term::FALSE, "a loop may go on");
                break;
            } else if is_finite && (round as usize == most_rounds || exits > events + SPARE_ROUNDS) {
                return self.stuck("a loop has none to go with it on the other side");
            } else if !is_finite && round == treatment.peeled {
                let Some(head) = self.enter(it, state, &mut cuts)? else { break };
                (state, self.trail.enclosing) = (head, enclosing + 1);
            } else if !is_finite && round > treatment.peeled + treatment.unrolled {
                self.come_round(it, state, &cuts)?;
                break;
            }
            self.run_block(it.head, state)?;
            self.components(&it.body)?;
        }
        self.trail.rounds.pop();
        self.trail.enclosing = enclosing;
        Ok(())
    }

    fn first_line(&self, block: BlockId) -> u32 {
        let block = self.code().function.block(block);
        block.instructions.first().map_or(block.exit_line, |first| first.line).0
    }

    fn run_block(&mut self, id: BlockId, mut state: State) -> Progress {
        let block = self.code().function.block(id);
        self.spend(1)?;
        self.block = id;
        self.trail.lanes.clear();
        for instruction in &block.instructions {
            self.line = instruction.line.0;
            self.instruction(&mut state, &instruction.op)?;
            self.spend(1)?;
            if state.guard.is_zero() {
                return Ok(());
            }
        }
        self.line = block.exit_line.0;
        match &block.exit {
            Exit::Jump(next) => self.go(*next, state),
            Exit::Switch { value, cases, default } => {
                let value = self.operand(&state, value);
                self.demand(state.guard, value.is_defined(), "it may branch on poison or undef");
                let mut remaining = Some(state);
                for (case, next) in cases {
                    let Some(state) = remaining else { break };
                    let condition = self.condition(state.guard, value.bits.equals(*case));
                    state.given(condition).map_or(Ok(()), |taken| self.go(*next, taken))?;
                    remaining = state.given(!condition);
                }
                remaining.map_or(Ok(()), |state| self.go(*default, state))
            }
            Exit::Call(call) => self.call(state, call),
            Exit::Return(values) => {
                let values = self.operands(&state, values);
                self.event(&mut state, Action::Leave { values, unwinds: false }).map(drop)
            }
            Exit::Unwind(values) => {
                let values = self.operands(&state, values);
                self.event(&mut state, Action::Leave { values, unwinds: true }).map(drop)
            }
            Exit::Trap(code) => self.event(&mut state, Action::Trap(*code)).map(drop),
            Exit::Unreachable => {
                self.demand(state.guard, Term::FALSE, "it may reach what it promises is unreachable");
                Ok(())
            }
            Exit::Unsupported(what) => self.stuck(format!("{what} is not modelled")),
        }
    }

    pub fn go(&mut self, next: BlockId, mut state: State) -> Progress {
        let code = self.code();
        if !code.edges[self.block.0].contains(&next) {
            return self.prove(state.guard, Term::FALSE, || "a branch that seemed impossible may be taken".into());
        }
        self.trail.taken.insert((self.block, next));
        state.registers.retain(|reg, _| code.live[next.0].binary_search(reg).is_ok());
        self.trail.waiting.entry(next).or_default().push(state);
        Ok(())
    }

    /// A condition to branch on. The target's is put in the source's words if it can be, so that both have the same guards.
    fn condition(&mut self, guard: Term, condition: Term) -> Term {
        let novel: Vec<Term> =
            condition.atoms().into_iter().filter(|atom| !self.facts.branches.contains(atom)).collect();
        if self.side == Side::Source {
            self.facts.branches.extend(novel);
            self.branches.extend(Some((guard, condition)).filter(|_| !condition.is_constant()));
            return condition;
        } else if novel.is_empty() || (guard & condition).is_zero() || (guard & !condition).is_zero() {
            return condition;
        }
        if let Some(known) = self.equivalent(guard, condition) {
            return known;
        }
        let parts = novel.into_iter().filter(|atom| *atom != condition && !*atom != condition).take(4);
        let replacements: Vec<(Term, Term)> =
            parts.filter_map(|atom| Some((atom, self.equivalent(guard, atom)?))).collect();
        let atoms = condition.atoms().into_iter().map(|atom| (atom, atom));
        atoms.chain(replacements).collect::<Rewriter>().rewrite(condition)
    }

    fn equivalent(&mut self, guard: Term, condition: Term) -> Option<Term> {
        let (own, mut candidates) = (self.prover.unknowns(condition), Vec::new());
        for &(reached, theirs) in &self.branches {
            let both = reached & guard;
            if !(both & theirs).is_zero()
                && !(both & !theirs).is_zero()
                && !candidates.iter().any(|(_, known)| *known == theirs)
            {
                let others = self.prover.unknowns(theirs);
                candidates.extend((!others.is_disjoint(&own)).then_some((others != own, theirs)));
            }
        }
        candidates.sort_by_key(|(is_unlike, _)| *is_unlike);
        let mut both_ways = candidates.into_iter().take(MOST_COMPARISONS).flat_map(|(_, theirs)| [theirs, !theirs]);
        both_ways.find(|theirs| self.holds(guard, condition.equals(*theirs), Depth::Shallow))
    }

    pub fn operand(&mut self, state: &State, operand: &Operand) -> Value {
        let function = &self.code().function;
        let typed = |value: Value, scalar: &Scalar| Value {
            object: if *scalar == Scalar::Pointer { NOWHERE } else { WILD },
            ..value
        };
        match operand {
            Operand::Reg(reg) => {
                let value = state.registers.get(reg).or_else(|| self.trail.fixed.get(reg));
                // A reader lets no register be used before it is assigned, on any path.
                value.map_or_else(|| unreachable!("{reg:?} has no value"), |value| settled(*value, state.guard))
            }
            Operand::Int(bits) => Value::int(*bits),
            Operand::Null => Value::pointer(Term::zero(function.pointer), NOWHERE),
            Operand::Undef(scalar) => typed(Value::undef(function.width(*scalar)), scalar),
            Operand::Poison(scalar) => typed(Value::poison(function.width(*scalar)), scalar),
            Operand::Global(name) => self.globals.pointer(self.side, name, &mut self.prover.objects),
        }
    }

    pub fn operands(&mut self, state: &State, operands: &[Operand]) -> Vec<Value> {
        operands.iter().map(|operand| self.operand(state, operand)).collect()
    }

    pub fn assign(&mut self, state: &mut State, reg: Reg, value: Value) {
        if self.code().is_varying[reg.0] {
            state.registers.insert(reg, value)
        } else {
            self.trail.fixed.insert(reg, value)
        };
    }

    /// Gives a register a value that came from memory or from the oracle, and so has no type yet.
    pub fn receive(&mut self, state: &mut State, reg: Reg, mut value: Value) -> Progress {
        let function = &self.code().function;
        if function.language == Language::Cranelift {
            // Cranelift has no poison. What a racy read gives is unrelated to what is in memory.
            let garbage = Term::apply(Symbol::new("garbage", 0), value.width(), &[value.bits]);
            value = Value { bits: value.poison.ite(garbage, value.bits), poison: Term::FALSE, object: WILD, ..value };
        }
        match function.registers[reg.0] {
            Scalar::Pointer => value = self.with_object(state, value)?,
            Scalar::Int(width) if width != function.pointer => value.object = WILD,
            Scalar::Int(_) => {}
        }
        self.assign(state, reg, value);
        Ok(())
    }

    /// A pointer that was made from a number is to the local object whose address went into it, if one did.
    pub fn with_object(&mut self, state: &mut State, value: Value) -> Progress<Value> {
        let is_flat = self.code().function.language == Language::Cranelift;
        let mut object = None;
        for (when, carried) in value.object.cases() {
            let mut found = carried;
            if carried == WILD {
                for (chosen, address) in settled(value, state.guard & when).bits.cases() {
                    let own = match self.mentioned(address)[..] {
                        [] if is_flat => FLAT,
                        [] if address.is_zero() || value.poison.is_true() => NOWHERE,
                        [id] if self.mentioned(address - self.prover.objects.get(id).base).is_empty() => id.term(),
                        _ => {
                            self.escape(state, Value::int(address), when & chosen)?;
                            if is_flat {
                                return self.stuck("an address is made from that of a stack slot in an unusual way");
                            } else {
                                Objects::owner(address)
                            }
                        }
                    };
                    found = if found == WILD { own } else { chosen.ite(own, found) };
                }
            } else if crate::memory::Memory::is_open(carried) {
                found = carried.equals(WILD).ite(Objects::owner(value.bits), carried);
            }
            object = Some(object.map_or(found, |others| when.ite(found, others)));
        }
        Ok(Value { object: object.unwrap_or(NOWHERE), ..value })
    }

    fn instruction(&mut self, state: &mut State, op: &'r Op) -> Progress {
        let (function, reading) = (&self.code().function, self.reading());
        match op {
            Op::Compute { dst, pure, operands } => {
                let values = self.operands(state, operands);
                let computed = meaning::compute(pure, &values, function.width(function.registers[dst.0]), reading);
                self.demand(state.guard, !computed.undefined, "a division may be undefined");
                let mut value = computed.value;
                match (pure, &values[..]) {
                    (Pure::JoinLanes, lanes) => drop(self.trail.lanes.insert(*dst, lanes.to_vec())),
                    (Pure::Lane(low), _)
                        if let Some(lanes) = operands[0].reg().and_then(|it| self.trail.lanes.get(&it)) =>
                    {
                        value = Value { object: WILD, ..lanes[usize::from(low / value.width())] };
                    }
                    (Pure::ToPointer, _) => value = self.with_object(state, value)?,
                    (Pure::ToInteger, _) if function.language == Language::Cranelift => value.object = WILD,
                    (Pure::Compare(relation, _), &[a, b]) if function.type_of(&operands[0]) == Scalar::Pointer => {
                        value.bits = self.compare_pointers(state, *relation, a, b).unwrap_or(value.bits);
                    }
                    _ => {}
                }
                let value = self.sweep(state.guard, value);
                self.assign(state, *dst, value);
            }
            Op::Offset { dst, base, indices, flags } => {
                let (base, side) = (self.operand(state, base), self.side);
                let indices: Vec<(Value, i64)> =
                    indices.iter().map(|(index, scale)| (self.operand(state, index), *scale)).collect();
                let is_within = |address: Term| {
                    let cases = base.object.cases().into_iter().map(|(when, object)| {
                        when & self.prover.objects.is_within(
                            side,
                            object,
                            settled(Value::int(address), state.guard & when).bits,
                        )
                    });
                    Term::any(cases)
                };
                let value = meaning::offset(base, &indices, *flags, reading, is_within);
                let value = self.sweep(state.guard, value);
                self.assign(state, *dst, value);
            }
            Op::Move(moves) => {
                let values: Vec<Value> = moves.iter().map(|(_, value)| self.operand(state, value)).collect();
                moves.iter().zip(values).for_each(|((dst, _), value)| self.assign(state, *dst, value));
            }
            Op::Freeze { dst, value } => {
                let value = self.operand(state, value);
                let frozen = self.freeze(state, value)?;
                self.assign(state, *dst, frozen);
            }
            Op::Require(requirement) => self.requirement(state, requirement),
            Op::Allocate { dst, bytes, align, is_live, .. } => {
                let bytes = self.operand(state, bytes);
                let pointer = self.allocate(state, *dst, bytes, *align, *is_live)?;
                self.assign(state, *dst, pointer);
            }
            Op::StartLifetime(pointer) | Op::EndLifetime(pointer) => {
                let pointer = self.operand(state, pointer);
                match self
                    .prover
                    .objects
                    .known(pointer.object)
                    .filter(|id| matches!(self.prover.objects.get(*id).kind, Kind::Stack(..)))
                {
                    Some(id) if pointer.bits == self.prover.objects.get(id).base => {
                        self.set_alive(state, id, matches!(op, Op::StartLifetime(_)))
                    }
                    _ if pointer.poison.is_true() => {}
                    _ => return self.stuck("a lifetime marker is not plainly of one stack object"),
                }
            }
            Op::Declare(scopes) => scopes.iter().for_each(|scope| *self.trail.declared.entry(*scope).or_default() += 1),
            Op::Fence { ordering, scope } => drop(self.event(state, Action::Fence(*ordering, scope))?),
            Op::Observe(values) => {
                let values = self.operands(state, values);
                self.event(state, Action::Observe(values))?;
            }
            Op::Load { .. } | Op::Store { .. } | Op::Update { .. } | Op::CompareExchange(_) => {
                self.access(state, op)?
            }
            Op::Copy { to, from, bytes, may_overlap } => self.copy(state, to, from, bytes, *may_overlap)?,
            Op::Fill { to, byte, bytes } => self.fill(state, to, byte, bytes)?,
        }
        Ok(())
    }

    fn requirement(&mut self, state: &State, requirement: &Requirement) {
        let (formula, why) = match requirement {
            Requirement::Holds(condition) => {
                let condition = self.operand(state, condition);
                (condition.is_defined() & condition.bits, "a promise about a value may be broken")
            }
            Requirement::Defined(value) => {
                (self.operand(state, value).is_defined(), "a `noundef` value may be poison or undef")
            }
            Requirement::Same(a, b) => {
                let (a, b) = (self.operand(state, a), self.operand(state, b));
                (
                    !a.is_defined() | !b.is_defined() | a.bits.equals(b.bits),
                    "it may return other than its `returned` parameter",
                )
            }
            Requirement::Dereferenceable { pointer, bytes, or_null } => {
                let pointer = self.operand(state, pointer);
                let is_there = self.is_valid(state, pointer, pointer.bits.like((*bytes).into()));
                (
                    is_there | (Term::from(*or_null) & !pointer.bits.is_nonzero()),
                    "a pointer may not be `dereferenceable`",
                )
            }
            Requirement::NotOnStack(pointers) => {
                let pointers = self.operands(state, pointers);
                let is_on_stack = |pointer: &Value| pointer.object.map_cases(|object| self.is_own_stack(object).into());
                (!Term::any(pointers.iter().map(is_on_stack)), "a `tail` call may touch the stack")
            }
            Requirement::Claim(name, operands) => {
                let bits: Vec<Term> = self.operands(state, operands).into_iter().map(|value| value.bits).collect();
                (
                    Term::apply(Symbol::new("claim", intern(name)), 1, &bits),
                    "it makes a promise that is not modelled, and that the source does not",
                )
            }
        };
        self.demand(state.guard, formula, why);
    }

    fn allocate(&mut self, state: &mut State, dst: Reg, bytes: Value, align: u64, is_live: bool) -> Progress<Value> {
        let partner =
            self.learnt.pairs.iter().find(|(ours, theirs)| dst == **[theirs, ours][self.side]).map(|(a, b)| (*a, *b));
        // The source may put its object wherever the target puts its own.
        let (kind, align) = match partner {
            Some((ours, theirs)) => (Kind::Stack(Side::Source, theirs), self.alignment(Side::Target, ours)),
            None => (Kind::Stack(self.side, dst), align),
        };
        let id = self.prover.objects.place(kind, align, 0);
        let (object, length) =
            (self.prover.objects.get_mut(id), bytes.bits.zero_extend(self.codes[self.side].function.pointer));
        object.bytes[self.side] = Some(length);
        let (base, theirs) = (object.base, object.bytes[Side::Source]);
        self.demand(state.guard, bytes.is_defined() & !length.sign(), "the size of a stack object may be undefined");
        self.require(
            state.guard,
            theirs.map_or(Term::TRUE, |theirs| theirs.equals(length)),
            "a stack object may have another size",
        );
        if state.world.locals.get(&id).is_some_and(|local| !(local.is_alive & state.guard).is_zero()) {
            return self.stuck("a stack object is made anew in each round of a loop");
        }
        if is_live {
            self.set_alive(state, id, true);
        }
        Ok(Value::pointer(base, id.term()))
    }

    /// The alignment of the stack object that `reg` allocates.
    pub fn alignment(&self, side: Side, reg: Reg) -> u64 {
        let code = self.codes[side];
        let instructions = code.assignments[reg.0].iter().flat_map(|block| &code.function.block(*block).instructions);
        let aligns = instructions.filter_map(|it| {
            if let Op::Allocate { dst, align, .. } = it.op { (dst == reg).then_some(align) } else { None }
        });
        aligns.min().unwrap_or(1)
    }

    pub fn set_alive(&mut self, state: &mut State, id: objects::Id, is_alive: bool) {
        let (memory, object) = (&mut self.prover.memory, self.prover.objects.get(id));
        let has_escaped = state.world.locals.get(&id).map_or(Term::FALSE, |local| local.has_escaped);
        if !(has_escaped & state.guard).is_zero() {
            let range = crate::memory::Range {
                object: id.term(),
                address: object.base,
                bytes: object.bytes[self.side].unwrap_or(object.base.like(0)),
            };
            let byte = if is_alive { Value::undef(8) } else { Value::poison(8) };
            let wiped = memory.write(state.world.shared, range, crate::memory::Data::Fill(byte));
            state.world.shared =
                memory.merge(crate::state::decided(has_escaped, state.guard), wiped, state.world.shared);
        }
        // Cranelift has no undef: a new slot holds some bits, the same at each read.
        let is_fixed = self.codes[self.side].function.language == Language::Cranelift;
        let contents = if is_fixed { memory.unknown(0, id.region()) } else { memory.log(Entry::Blank) };
        let rights = memory.rights.after(Change::Full);
        Rc::make_mut(&mut state.world.locals)
            .insert(id, Local { contents, is_alive: is_alive.into(), has_escaped, rights, owes: Term::FALSE });
        state.world.change_local(id, |_| {});
    }
}
