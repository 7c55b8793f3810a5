//! The promises that a body can be seen to keep, whatever its attributes say.

use crate::ir::{BlockId, Exit, Function, Op, Operand, Ordering, Reg};
use crate::module::Module;
use crate::origins::{Origin, Origins, Set};
use crate::promises::{Capture, Effects, Ownership, Passing, Promises, Traits, Use};
use rustc_hash::FxHashMap;

pub struct Summary {
    pub promises: Promises,
    pub parameters: Vec<Passing>,
    pub result: Passing,
    /// Whether it has an acquire, a release, or a call that may. It then affects all memory.
    pub synchronises: bool,
}

impl Summary {
    /// `function` must be flattened.
    pub fn new(module: &Module, function: &Function) -> Summary {
        let origins = Origins::new(function);
        let nothing = Passing { usage: Use::empty(), ownership: Ownership::NOFREE, ..Passing::default() };
        let promises =
            Promises { traits: Traits::all() - Traits::SPECULATABLE, effects: Effects::NONE, ..Promises::default() };
        let parameters = vec![nothing; function.parameters.len()];
        let mut summary = Summary { promises, parameters, result: Passing::default(), synchronises: false };
        if function.has_loop() {
            summary.promises.traits -= Traits::WILLRETURN;
        }
        for block in function.reverse_postorder().into_iter().map(|id| function.block(id)) {
            block.instructions.iter().for_each(|it| summary.step(module, function, &origins, &it.op));
            summary.exit(module, &origins, &block.exit);
        }
        if summary.synchronises {
            summary.promises.traits -= Traits::NOSYNC;
            summary.promises.effects.other = Use::all();
        }
        if !summary.promises.traits.contains(Traits::WILLRETURN) {
            summary.promises.traits -= Traits::MUSTPROGRESS;
        }
        let written = initialized(function, &origins);
        for (place, passing) in summary.parameters.iter_mut().enumerate() {
            let (origin, promised) = (Origin::Parameter(place), &function.parameters[place].passing);
            passing.captured = origins.capture_of(&origin);
            if passing.captured == Capture::NULLNESS && (promised.is_nonnull || promised.dereferenceable > 0) {
                passing.captured = Capture::empty();
            }
            passing.returned = if origins.returned.contains(&origin) { Capture::all() } else { passing.captured };
            if origins.is_captured(&origin) {
                let allowed = if passing.captured.contains(Capture::PROVENANCE) { Use::all() } else { Use::READ };
                passing.usage |= allowed & summary.promises.effects.other;
                passing.ownership.set(Ownership::NOFREE, summary.promises.traits.contains(Traits::NOFREE));
            }
            passing.initializes = promised.initializes.iter().copied().filter(|range| written(place, *range)).collect();
        }
        let is_fresh = |origin: &Origin| matches!(origin, Origin::Fresh(_)) && !origins.is_captured(origin);
        summary.result.ownership.set(Ownership::NOALIAS, origins.returned.iter().all(is_fresh));
        summary
    }

    /// With `is_ordered`, it is an effect on the memory as a write is, even if it only reads through the pointer.
    fn touch(&mut self, module: &Module, origins: &Origins, places: &Set, through: Use, is_ordered: bool) {
        let (effects, usage) = (&mut self.promises.effects, if is_ordered { Use::all() } else { through });
        for place in places {
            match place {
                Origin::Parameter(place) => {
                    effects.arguments |= usage;
                    self.parameters[*place].usage |= through;
                }
                Origin::Stack(_) => {}
                Origin::Global(name) if module.variables.get(name).is_some_and(|it| it.is_constant) => {}
                Origin::Global(_) | Origin::Fresh(_) => effects.other |= usage,
                Origin::Unknown => {
                    effects.other |= usage;
                    let is_argument = (0..self.parameters.len()).any(|it| origins.is_captured(&Origin::Parameter(it)));
                    effects.arguments |= if is_argument { usage } else { Use::empty() };
                }
            }
        }
    }

    fn step(&mut self, module: &Module, function: &Function, origins: &Origins, op: &Op) {
        // It is the caller that makes the copy of a `byval` argument.
        let is_by_value = |pointer: &Operand| {
            let mut copied = function.parameters.iter().filter(|parameter| parameter.passing.by_value.is_some());
            copied.any(|parameter| pointer.reg().is_some_and(|reg| parameter.registers == [reg]))
        };
        if matches!(op, Op::Copy { from, .. } if is_by_value(&from.pointer)) {
            return;
        }
        for (access, reads, writes) in op.accesses() {
            let usage = match (reads, writes) {
                (true, false) => Use::READ,
                (false, true) => Use::WRITE,
                _ => Use::all(),
            };
            // An atomic load may be what a later fence acquires through, so it is more than a read.
            self.touch(module, origins, &origins.of(&access.pointer), usage, access.ordering.is_coherent());
            // No other thread can reach a stack object that is never captured, but `seq_cst` orders all accesses.
            let is_private = |it: &Origin| matches!(it, Origin::Stack(_)) && !origins.is_captured(it);
            let is_shared = access.ordering == Ordering::SeqCst || !origins.of(&access.pointer).iter().all(is_private);
            self.synchronises |= is_shared && (access.ordering.acquires() || access.ordering.releases());
            if access.is_volatile {
                self.promises.effects.inaccessible = Use::all();
                // The LangRef lets only a volatile store stop the program.
                self.promises.traits -= if reads { Traits::NOSYNC } else { Traits::NOSYNC | Traits::WILLRETURN };
            }
        }
        match op {
            Op::CompareExchange(exchange) => self.synchronises |= exchange.failure.acquires(),
            Op::Fence { scope: None, .. } | Op::Observe(_) => self.synchronises = true,
            Op::Fence { scope: Some(scope), .. } => {
                self.promises.effects = Effects::default();
                self.synchronises |= &**scope != "singlethread";
            }
            _ => {}
        }
    }

    fn exit(&mut self, module: &Module, origins: &Origins, exit: &Exit) {
        match exit {
            Exit::Call(call) => {
                let Promises { traits, effects, .. } = call.promises;
                // A function that recurses by way of this call would make its callee recurse too.
                let is_leaf = traits.intersects(Traits::NORECURSE | Traits::NOCALLBACK);
                let mut kept = traits | Traits::NOUNWIND | Traits::NORETURN | Traits::MUSTPROGRESS;
                kept.set(Traits::NORECURSE, is_leaf);
                kept |= if effects.anywhere().contains(Use::WRITE) { Traits::empty() } else { Traits::NOFREE };
                kept |= if effects == Effects::NONE { Traits::NOSYNC } else { Traits::empty() };
                self.promises.traits &= kept;
                self.synchronises |= call.promises.may_synchronise();
                self.promises.effects.inaccessible |= effects.inaccessible;
                self.touch(module, origins, &[Origin::Unknown].into(), effects.other, false);
                for (parts, passing) in &call.arguments {
                    let places: Set = parts.iter().flat_map(|part| origins.of(part)).collect();
                    self.touch(module, origins, &places, effects.arguments & passing.usage, false);
                    let may_free = !kept.contains(Traits::NOFREE) && !passing.ownership.contains(Ownership::NOFREE);
                    for place in places.iter().filter(|_| may_free) {
                        if let Origin::Parameter(place) = place {
                            self.parameters[*place].ownership -= Ownership::NOFREE;
                        }
                    }
                }
            }
            Exit::Return(_) => self.promises.traits -= Traits::NORETURN,
            Exit::Unwind(_) => self.promises.traits -= Traits::NOUNWIND,
            Exit::Trap(_) => {
                self.promises.traits -= Traits::WILLRETURN;
                self.promises.effects.inaccessible |= Use::WRITE;
            }
            Exit::Unsupported(_) => {
                (self.promises, self.synchronises) = (Promises::default(), true);
                self.parameters.fill(Passing::default());
            }
            Exit::Jump(_) | Exit::Switch { .. } | Exit::Unreachable => {}
        }
    }
}

/// Gives a test of whether these bytes of a parameter are written on every way to a return, before any might be read.
fn initialized<'f>(function: &'f Function, origins: &'f Origins) -> impl Fn(usize, (i64, i64)) -> bool + 'f {
    move |place, (start, end)| {
        let offsets = constant_offsets(function, function.parameters[place].registers.first().copied());
        let at = |pointer: &Operand| pointer.reg().and_then(|reg| offsets.get(&reg).copied());
        let origin = Origin::Parameter(place);
        let is_based = |pointer: &Operand| origins.of(pointer).contains(&origin);
        let may_reach = |pointer: &Operand, is_out: bool| {
            is_based(pointer) || (is_out && origins.of(pointer).contains(&Origin::Unknown))
        };
        let lets_out = |op: &Op| match op {
            Op::Offset { .. } | Op::Move(_) | Op::Require(_) | Op::Load { .. } | Op::Fill { .. } => false,
            Op::Store { value, .. } => is_based(value),
            Op::Compute { operands, .. } => operands.iter().any(is_based),
            Op::Fence { .. } | Op::Declare(_) | Op::StartLifetime(_) | Op::EndLifetime(_) | Op::Allocate { .. } => {
                false
            }
            _ => true,
        };
        let length = |op: &Op| match op {
            Op::Store { value, .. } => Some(i64::from(function.width_of(value) / 8)),
            Op::Load { dst, .. } | Op::Update { dst, .. } => {
                Some(i64::from(function.width(function.registers[dst.0]) / 8))
            }
            Op::CompareExchange(exchange) => Some(i64::from(function.width_of(&exchange.new) / 8)),
            Op::Copy { bytes, .. } | Op::Fill { bytes, .. } => bytes.number().and_then(|bytes| bytes.try_into().ok()),
            _ => None,
        };
        // What is left to write on each way through the function, and whether the pointer may have been captured by then.
        let mut pending = vec![(BlockId(0), vec![(start, end)], false)];
        let mut seen = Vec::new();
        while let Some((id, mut left, mut is_out)) = pending.pop() {
            if left.is_empty() || seen.contains(&(id, left.clone(), is_out)) {
                continue;
            }
            seen.push((id, left.clone(), is_out));
            for op in function.block(id).instructions.iter().map(|instruction| &instruction.op) {
                is_out |= origins.is_captured(&origin) && lets_out(op);
                for (access, reads, _) in op.accesses().into_iter().filter(|(it, ..)| may_reach(&it.pointer, is_out)) {
                    match at(&access.pointer).zip(length(op)).map(|(from, length)| (from, from.saturating_add(length)))
                    {
                        Some(range) if !reads && access.is_plain() => left = without(&left, range),
                        Some(range) if without(&left, range) == left => {}
                        _ if left.is_empty() || (!reads && access.is_plain()) => {}
                        _ => return false,
                    }
                }
            }
            match &function.block(id).exit {
                _ if left.is_empty() => continue,
                Exit::Return(_) | Exit::Unsupported(_) => return false,
                Exit::Call(call) => {
                    is_out |= origins.is_captured(&origin) && call.arguments.iter().flat_map(|it| &it.0).any(is_based);
                    for (parts, passing) in
                        call.arguments.iter().filter(|(parts, _)| parts.iter().any(|it| may_reach(it, is_out)))
                    {
                        for (from, to) in passing
                            .initializes
                            .iter()
                            .filter_map(|it| Some((at(&parts[0])?, it)))
                            .map(|(at, it)| (at.saturating_add(it.0), at.saturating_add(it.1)))
                        {
                            left = without(&left, (from, to));
                        }
                        if !left.is_empty() && passing.usage.contains(Use::READ) {
                            return false;
                        }
                    }
                    if !left.is_empty() && is_out && call.promises.effects.other.contains(Use::READ) {
                        return false;
                    }
                }
                _ => {}
            }
            pending.extend(function.successors(id).into_iter().map(|next| (next, left.clone(), is_out)));
        }
        true
    }
}

fn without(ranges: &[(i64, i64)], (from, to): (i64, i64)) -> Vec<(i64, i64)> {
    let parts = ranges.iter().flat_map(|&(start, end)| [(start, end.min(from)), (start.max(to), end)]);
    parts.filter(|(start, end)| start < end).collect()
}

/// The registers that are always a constant number of bytes from `base`.
fn constant_offsets(function: &Function, base: Option<Reg>) -> FxHashMap<Reg, i64> {
    let (mut offsets, assignments) = (FxHashMap::from_iter(base.map(|reg| (reg, 0_i64))), function.assignments());
    for block in function.reverse_postorder() {
        for instruction in &function.block(block).instructions {
            let step = |(index, scale): &(Operand, i64)| match index {
                Operand::Int(index) => i64::try_from(index.signed_value()?).ok()?.checked_mul(*scale),
                _ => None,
            };
            let copies: Vec<(Reg, &Operand, Option<i64>)> = match &instruction.op {
                Op::Offset { dst, base, indices, .. } => {
                    vec![(*dst, base, indices.iter().try_fold(0_i64, |sum, index| sum.checked_add(step(index)?)))]
                }
                Op::Compute { dst, pure: crate::ir::Pure::PoisonUnless, operands } => {
                    vec![(*dst, &operands[0], Some(0))]
                }
                Op::Move(moves) => moves.iter().map(|(dst, value)| (*dst, value, Some(0))).collect(),
                _ => Vec::new(),
            };
            for (dst, from, step) in copies.into_iter().filter(|(dst, ..)| assignments[dst.0].len() == 1) {
                let offset = from.reg().and_then(|from| offsets.get(&from)?.checked_add(step?));
                offsets.extend(offset.map(|offset| (dst, offset)));
            }
        }
    }
    offsets
}
