//! Calls, and what the oracle may do in one.

use crate::event::Action;
use crate::logic::Prover;
use crate::memory::{Data, Entry, Moment, Range};
use crate::objects::{self, Id, Kind};
use crate::rights::Change;
use crate::run::{Progress, Run};
use crate::state::{Local, State, decided};
use crate::{Side, Theory};
use itertools::Itertools;
use std::rc::Rc;
use vouch_function::ir::{Call, Callee, Scalar};
use vouch_function::promises::{Capture, Effects, Heap, Ownership, Traits, Use};
use vouch_function::value::{OBJECT, Value};
use vouch_term::{Symbol, Term, Width, intern};

/// A private object that a call may use for as long as it runs.
pub struct Loan {
    pub object: Id,
    pub when: Term,
    pub usage: Use,
    pub may_free: bool,
}

/// The oracle's answer number `index` at this moment.
pub fn answer(moment: Moment, index: u32, width: Width) -> Value {
    let part = |name, width| Term::unknown(Symbol { name, index: [moment, index], age: moment }, width);
    let object = objects::outside(part("answer_object", OBJECT - 1));
    Value { poison: part("answer_poison", 1), ..Value::pointer(part("answer", width), object) }
}

/// What an access of so many bytes reads at this moment, lane by lane.
pub fn answers(moment: Moment, bytes: u8, lanes: u8) -> Vec<Value> {
    (0..lanes).map(|lane| answer(moment, 3 * u32::from(lane), 8 * bytes / lanes)).collect()
}

impl<'r> Run<'r, '_> {
    pub fn call(&mut self, mut state: State, call: &'r Call) -> Progress {
        let callee =
            if let Callee::Pointer(pointer) = &call.callee { Some(self.operand(&state, pointer)) } else { None };
        let arguments: Vec<Vec<Value>> = call.arguments.iter().map(|(parts, _)| self.operands(&state, parts)).collect();
        if let Some(callee) = callee.filter(|_| call.name().is_none()) {
            self.demand(
                state.guard,
                callee.is_defined() & callee.bits.is_nonzero(),
                "it may call through null, poison or undef",
            );
        }
        let answers = match self.pure_call(&state, call, &arguments) {
            Some(answers) => answers,
            None => self.event(&mut state, Action::Call { call, callee, arguments })?,
        };
        let [threw, exception, selector, results @ ..] = &answers[..] else { return Ok(()) };
        let exits = [
            (threw.bits, call.unwinds, &call.exception[..], &[*exception, *selector][..]),
            (!threw.bits, call.returns, &call.results, results),
        ];
        for (when, next, registers, values) in exits {
            if let Some(mut state) = state.given(when) {
                registers.iter().zip(values).try_for_each(|(reg, value)| self.receive(&mut state, *reg, *value))?;
                self.go(next, state)?;
            }
        }
        Ok(())
    }

    /// A call that touches no memory and comes back is a function of its arguments, and no event.
    fn pure_call(&mut self, state: &State, call: &Call, arguments: &[Vec<Value>]) -> Option<Vec<Value>> {
        let name = call.name().filter(|name| {
            call.promises.effects == Effects::NONE && call.promises.only_reads() && !self.globals.has_changed(name)
        })?;
        let function = &self.code().function;
        if arguments.iter().flatten().any(|value| !self.locals_of(*value).is_empty())
            || call.results.iter().any(|reg| function.registers[reg.0] == Scalar::Pointer)
        {
            return None;
        }
        let terms = arguments.iter().flatten().flat_map(|value| [value.bits, value.poison, value.undef]).collect_vec();
        let apply = |what, place: usize, width| {
            Term::apply(Symbol { name: what, index: [intern(name), place as u32], age: 0 }, width, &terms)
        };
        if !call.promises.traits.contains(Traits::SPECULATABLE) || !self.globals.is_speculatable(name) {
            self.demand(state.guard, apply("claim", 1, 1), "it makes a call that the source does not");
        }
        let result = |(place, reg): (usize, &vouch_function::ir::Reg)| {
            Value::int(apply("result", place, function.width(function.registers[reg.0]))).poisoned_if(apply(
                "result_poison",
                place,
                1,
            ))
        };
        Some([Value::int(Term::FALSE); 3].into_iter().chain(call.results.iter().enumerate().map(result)).collect())
    }

    /// Lets go of what the callee may keep, and gives what it may only borrow. `call` is the source's, on both sides.
    pub fn hand_over(&mut self, state: &mut State, call: &Call, arguments: &[Vec<Value>]) -> Progress<Vec<Loan>> {
        let mut loans = Vec::new();
        for (place, (values, (_, passing))) in arguments.iter().zip(&call.arguments).enumerate() {
            let is_freed = call.promises.heap == Some(Heap::Frees(place));
            for &value in values {
                let is_pointer = value.object != vouch_function::value::WILD && values.len() == 1;
                if !is_freed && (!is_pointer || (passing.captured | passing.returned).intersects(Capture::PROVENANCE)) {
                    self.escape(state, value, Term::TRUE)?;
                }
                for (when, object) in self.locals_of(value) {
                    let Some(local) = state.world.locals.get(&object).copied() else { continue };
                    let when = decided(when & !local.has_escaped, state.guard);
                    if when.is_zero() {
                        continue;
                    } else if self.theory == Theory::Traces {
                        return self
                            .stuck("a stack object is lent to a call, and this model has no theorem about that");
                    }
                    self.expose(object, state.guard & when)?;
                    let allowed = if self.is_immutable(object) {
                        Use::READ
                    } else if is_freed {
                        Use::empty()
                    } else {
                        Use::all()
                    };
                    let usage = passing.usage & call.promises.effects.arguments & allowed;
                    for &(start, end) in passing
                        .initializes
                        .iter()
                        .filter(|_| arguments.iter().flatten().filter(|it| it.object == value.object).count() == 1)
                    {
                        let range = Range {
                            object: object.term(),
                            address: value.bits + value.bits.like(start.into()),
                            bytes: value.bits.like(i128::from(end) - i128::from(start)),
                        };
                        let memory = &mut self.prover.memory;
                        state.world.change_local(object, |local| {
                            let dead = memory.write(local.contents, range, Data::Fill(Value::poison(8)));
                            local.contents = memory.merge(when, dead, local.contents);
                        });
                    }
                    if !usage.is_empty() {
                        self.escape_contents(state, object, when)?;
                    }
                    let may_free =
                        is_freed || (call.promises.may_free() && !passing.ownership.contains(Ownership::NOFREE));
                    loans.push(Loan { object, when, usage, may_free: may_free && !self.is_own_stack(object.term()) });
                }
            }
        }
        // What a loan leads to may have escaped since the loan was noted.
        for loan in &mut loans {
            loan.when =
                loan.when & state.world.locals.get(&loan.object).map_or(Term::FALSE, |local| !local.has_escaped);
        }
        if let Some(Heap::Frees(place)) = call.promises.heap {
            for &pointer in
                arguments.get(place).into_iter().flatten().filter(|_| self.side == Side::Source).collect_vec()
            {
                let is_there = self.is_valid(state, pointer, pointer.bits.like(0));
                self.facts.assume(state.guard & pointer.bits.is_nonzero(), is_there);
            }
            for pointer in arguments
                .get(place)
                .into_iter()
                .flatten()
                .filter(|it| loans.iter().all(|loan| loan.object.term() != it.object || !loan.when.is_true()))
            {
                let memory = &mut self.prover.memory;
                let contents = memory.log(Entry::Dead);
                let wiped = memory.log(Entry::Replace { before: state.world.shared, object: pointer.object, contents });
                state.world.shared = memory.merge(pointer.bits.is_nonzero(), wiped, state.world.shared);
            }
        }
        Ok(loans)
    }

    /// What the call does. Gives whether it unwinds, its exception and selector, and its results.
    pub fn suffer(
        &mut self,
        state: &mut State,
        moment: Moment,
        call: &Call,
        arguments: &[Vec<Value>],
        loans: &[Loan],
        is_repeated: bool,
    ) -> Vec<Value> {
        let (promises, function) = (&call.promises, &self.codes[Side::Source].function);
        if promises.may_synchronise() {
            self.release_locals(state, moment);
        }
        let (memory, world) = (&mut self.prover.memory, &mut state.world);
        if promises.may_synchronise() {
            world.rights = memory.rights.after(Change::Unknown(moment));
        }
        let fresh = memory.unknown(moment, 0);
        if promises.effects.other.contains(Use::WRITE) {
            world.shared = fresh;
        } else {
            let written = arguments
                .iter()
                .zip(&call.arguments)
                .filter(|(_, (_, it))| (it.usage & promises.effects.arguments).contains(Use::WRITE));
            for (value, _) in written
                .flat_map(|(values, (parts, _))| values.iter().zip(parts))
                .filter(|(_, part)| function.type_of(part) == Scalar::Pointer)
            {
                if self
                    .prover
                    .objects
                    .known(value.object)
                    .is_none_or(|id| world.locals.get(&id).is_none_or(|local| !local.has_escaped.is_zero()))
                {
                    world.shared =
                        memory.log(Entry::Replace { before: world.shared, object: value.object, contents: fresh });
                }
            }
        }
        match promises.heap {
            Some(Heap::Frees(place)) if !promises.may_synchronise() => {
                for pointer in arguments.get(place).into_iter().flatten() {
                    world.lives = memory.rights.after(Change::Free(world.lives, moment, pointer.object));
                }
            }
            Some(Heap::Allocates { .. }) if !promises.may_synchronise() => {}
            _ if promises.may_free() => world.lives = memory.rights.after(Change::Lose(world.lives, moment)),
            _ => {}
        }
        for &Loan { object, when, usage, may_free } in loans {
            let survives = Term::unknown(Symbol { name: "survives", index: [moment, object.region()], age: moment }, 1);
            let written = memory.unknown(moment, object.region());
            world.change_local(object, |local| {
                local.contents = memory.merge(when & usage.contains(Use::WRITE).into(), written, local.contents);
                local.is_alive = local.is_alive & (survives | !when | (!may_free).into());
            });
        }
        let may_throw = !promises.traits.contains(Traits::NOUNWIND);
        let mut answers = vec![Value::int(answer(moment, 0, 1).bits & may_throw.into())];
        answers.extend(
            [(1, function.pointer), (2, 32)]
                .map(|(index, width)| Value { poison: Term::FALSE, ..answer(moment, index, width) }),
        );
        answers.extend(
            call.results
                .iter()
                .zip(3..)
                .map(|(reg, index)| answer(moment, index, function.width(function.registers[reg.0]))),
        );
        // One object cannot stand for those of all the rounds of a loop.
        if let (Some(Heap::Allocates { size, count, is_zeroed }), [_, _, _, result], false) =
            (promises.heap, &mut answers[..], is_repeated || self.theory == Theory::Traces)
        {
            let factor = |place: usize| Some(arguments.get(place)?.first()?.bits.zero_extend(result.width()));
            if let Some((size, count)) = factor(size).zip(count.map_or(Some(result.bits.like(1)), factor)) {
                *result = self.allocation(state, moment, size, count);
                if is_zeroed {
                    self.clear(state, *result);
                }
            }
        }
        answers
    }

    /// Fills a new object with zeros, unless it is one that the oracle gives.
    pub fn clear(&mut self, state: &mut State, pointer: Value) {
        let Prover { objects, memory, .. } = &mut *self.prover;
        let Some(id) = objects.known(pointer.object) else { return };
        let Some(bytes) = objects.get(id).bytes[self.side].map(|bytes| bytes.under(pointer.bits.is_nonzero())) else {
            return;
        };
        let (range, zero) = (Range { object: pointer.object, address: pointer.bits, bytes }, Value::int(Term::zero(8)));
        state.world.change_local(id, |local| local.contents = memory.write(local.contents, range, Data::Fill(zero)));
    }

    fn allocation(&mut self, state: &mut State, moment: Moment, size: Term, count: Term) -> Value {
        let id = self.prover.objects.place(Kind::Heap(moment), 1, moment);
        let (object, bytes) = (self.prover.objects.get_mut(id), size * count);
        let (base, memory) = (object.base, &mut self.prover.memory);
        object.bytes = [Some(base.is_nonzero().ite(bytes, bytes.like(0))); 2];
        let overflows =
            vouch_function::ir::Pure::Overflows(vouch_function::ir::Binary::Mul, vouch_function::ir::Sign::Unsigned);
        let is_too_large = vouch_function::meaning::compute(
            &overflows,
            &[size, count].map(Value::int),
            1,
            vouch_function::value::Reading::Least,
        )
        .value
        .bits;
        self.facts
            .assume(state.guard & base.is_nonzero(), !is_too_large & !bytes.sign() & base.unsigned_at_most(!bytes));
        let contents = memory.log(Entry::Blank);
        let local = Local {
            contents,
            is_alive: base.is_nonzero(),
            has_escaped: Term::FALSE,
            rights: memory.rights.after(Change::Full),
            owes: Term::FALSE,
        };
        Rc::make_mut(&mut state.world.locals).insert(id, local);
        Value::pointer(base, id.term())
    }
}
