//! Listing a program's skeletons, by running each thread on terms.

use super::halts::Halts;
use super::skeleton::{Event, Formula, Kind, Skeleton, Term};
use super::work::{Stop, Work};
use crate::explore::promising::reduced::Reduced;
use crate::model::local::{Code, Site};
use crate::model::pomset::Events;
use vouch_ir::{Address, BinaryOp, Expr, Loc, Op, Ordering, Pc, RmwOp, Value};

/// Terms are evaluated by recursion, which this keeps shallow.
const MOST_TERMS: usize = 2048;

/// How the runs that are looked for end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// Every thread finishes.
    Finish,
    /// Some thread has undefined behaviour.
    Failure,
}

/// The skeletons of a program that has no loop and no undef.
pub(super) struct Skeletons<'c> {
    code: &'c Code<'c>,
    /// Where threads may stop, if the runs are to end in a failure.
    halts: Option<Halts<'c>>,
    /// Skeletons that have got as far as an instruction.
    pending: Vec<(Skeleton, Site)>,
}

impl<'c> Skeletons<'c> {
    pub fn new(machine: &'c Reduced<'c>, ending: Ending) -> Self {
        let (code, mut empty) = (&machine.rules().code, Skeleton::default());
        let halts = (ending == Ending::Failure).then(|| Halts::new(machine));
        let zero = empty.term(Formula::Const(Value::ZERO));
        empty.registers = code.program.threads.iter().map(|thread| vec![zero; thread.registers.len()]).collect();
        Skeletons { code, halts, pending: vec![(empty, Site::new(0, Pc(0)))] }
    }

    pub fn next(&mut self, work: &mut Work<'_>) -> Result<Option<Skeleton>, Stop> {
        while let Some((skeleton, site)) = self.pending.pop() {
            work.spend(1)?;
            if skeleton.events.len() > Events::CAPACITY || skeleton.formulas.len() > MOST_TERMS {
                return Err(Stop::TooLarge);
            }
            let next_thread = Site::new(site.thread() + 1, Pc(0));
            match self.code.program.threads.get(site.thread()).map(|thread| thread.op(site.pc())) {
                None if self.halts.is_some() && skeleton.failures.is_empty() => {}
                None => return Ok(Some(skeleton)),
                Some(None) => self.pending.push((skeleton, next_thread)),
                Some(Some(op)) => {
                    if let Some(halts) = &self.halts {
                        let halted = halts.at(&skeleton, site, op, work)?;
                        self.pending.extend(halted.into_iter().map(|halted| (halted, next_thread)));
                    }
                    self.execute(skeleton, site, op);
                }
            }
        }
        Ok(None)
    }

    /// Goes on after the instruction, which has this event and this result.
    fn finish(&mut self, mut skeleton: Skeleton, (site, op): (Site, &Op), kind: Option<Kind>, result: Option<Term>) {
        skeleton.events.extend(kind.map(|kind| Event { site, kind }));
        if let Some((dst, result)) = op.dst().zip(result) {
            skeleton.registers[site.thread()][dst.0] = result;
        }
        self.pending.push((skeleton, Site::new(site.thread(), site.pc().next())));
    }

    fn execute(&mut self, mut skeleton: Skeleton, site: Site, op: &Op) {
        let (thread, here) = (site.thread(), (site, op));
        match op {
            Op::Assign { value, .. } | Op::Freeze { value, .. } => {
                let value = skeleton.expression(thread, value);
                self.finish(skeleton, here, None, Some(value));
            }
            Op::Choose { options, .. } => {
                for option in options {
                    let mut chosen = skeleton.clone();
                    let value = chosen.expression(thread, option);
                    self.finish(chosen, here, Some(Kind::Choice(value)), Some(value));
                }
            }
            Op::Fence(fence) => self.finish(skeleton, here, Some(Kind::Fence(*fence)), None),
            Op::Print(value) => {
                let value = skeleton.expression(thread, value);
                self.finish(skeleton, here, Some(Kind::Print(value)), None);
            }
            Op::Abort => {}
            Op::Jump(target) => self.pending.push((skeleton, Site::new(thread, *target))),
            Op::Assert(condition) | Op::JumpUnless { condition, .. } => {
                let condition = skeleton.expression(thread, condition);
                let path = |skeleton: Skeleton, truth: bool, next: Pc| {
                    Some((skeleton.assuming(condition, truth)?, Site::new(thread, next)))
                };
                self.pending.extend(op.target().and_then(|target| path(skeleton.clone(), false, target)));
                self.pending.extend(path(skeleton, true, site.pc().next()));
            }
            Op::Load { address, order, .. }
            | Op::Store { address, order, .. }
            | Op::Rmw { address, order, .. }
            | Op::Cas { address, order, .. } => {
                for (located, loc) in self.locate(skeleton, thread, address) {
                    self.access(located, here, loc, *order);
                }
            }
        }
    }

    /// A skeleton for each location that `address` may be.
    fn locate(&self, mut skeleton: Skeleton, thread: usize, address: &Address) -> Vec<(Skeleton, Loc)> {
        let first = self.code.layout.range(address.var).start;
        let Some(index) = &address.index else { return vec![(skeleton, Loc(first))] };
        let index = skeleton.expression(thread, index);
        let at = |(mut located, loc): (Skeleton, usize)| {
            let cell = located.term(Formula::Const(Value::Int((loc - first) as i64)));
            let is_there = located.term(Formula::Binary(BinaryOp::Eq, index, cell));
            Some((located.assuming(is_there, true)?, Loc(loc)))
        };
        let targets = self.code.targets(address).0;
        std::iter::repeat_n(skeleton, targets.len()).zip(targets).filter_map(at).collect()
    }

    fn access(&mut self, mut skeleton: Skeleton, here @ (site, op): (Site, &Op), loc: Loc, order: Ordering) {
        let (thread, bits) = (site.thread(), self.code.bits(loc));
        let operand = |skeleton: &mut Skeleton, expr: &Expr| {
            let term = skeleton.expression(thread, expr);
            skeleton.wrapped(term, bits)
        };
        let kind = |order: Ordering, writes: Option<Term>| Some(Kind::Access { loc, order, reads: op.reads(), writes });
        if let Op::Store { value, .. } = op {
            let value = operand(&mut skeleton, value);
            return self.finish(skeleton, here, kind(order, Some(value)), None);
        }
        let old = skeleton.term(Formula::Read(skeleton.events.len(), loc));
        match op {
            Op::Rmw { op: modification, operand: expr, .. } => {
                let mut new = operand(&mut skeleton, expr);
                if *modification != RmwOp::Swap {
                    new = skeleton.term(Formula::Modify(*modification, old, new));
                    new = skeleton.wrapped(new, bits);
                }
                self.finish(skeleton, here, kind(order, Some(new)), Some(old));
            }
            Op::Cas { expected, new, fail, weak, .. } => {
                let (expected, new) = (operand(&mut skeleton, expected), operand(&mut skeleton, new));
                let is_expected = skeleton.term(Formula::Binary(BinaryOp::Eq, old, expected));
                let ways = [(false, kind(*fail, None)), (true, kind(order, Some(new)))];
                for (mut taken, (succeeds, kind)) in std::iter::repeat_n(skeleton, ways.len()).zip(ways) {
                    taken.conditions.extend((succeeds || !weak).then_some((is_expected, succeeds)));
                    let result = if *weak { taken.term(Formula::Const(succeeds.into())) } else { old };
                    self.finish(taken, here, kind, Some(result));
                }
            }
            _ => self.finish(skeleton, here, kind(order, None), Some(old)),
        }
    }
}
