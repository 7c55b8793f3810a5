//! Skeletons: one path through each thread, with its values left as terms over what the reads give.

use super::work::{Stop, Work};
use crate::model::local::{Code, Site};
use crate::model::pomset::Events;
use vouch_ir::{Address, BinaryOp, Expr, Fence, Loc, Op, Ordering, Pc, RmwOp, UnaryOp, Value};

/// Terms are evaluated by recursion, which this keeps shallow.
const MOST_TERMS: usize = 2048;

/// An index into [`Skeleton::formulas`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Term(pub usize);

/// Operands come before the term that uses them.
#[derive(Clone, Copy, Debug)]
pub(super) enum Formula {
    Const(Value),
    /// What the event with this index reads, from this location.
    Read(usize, Loc),
    Unary(UnaryOp, Term),
    Binary(BinaryOp, Term, Term),
    Select(Term, Term, Term),
    Modify(RmwOp, Term, Term),
    Wrap(Term, u8),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// A load, a store, or with both an RMW.
    Access {
        loc: Loc,
        order: Ordering,
        reads: bool,
        writes: Option<Term>,
    },
    Fence(Fence),
    Print(Term),
    Choice(Term),
}

/// An instruction that is a step of the machine.
#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub site: Site,
    pub kind: Kind,
}

impl Event {
    pub fn loc(&self) -> Option<Loc> {
        if let Kind::Access { loc, .. } = self.kind { Some(loc) } else { None }
    }

    pub fn reads(&self) -> bool {
        matches!(self.kind, Kind::Access { reads: true, .. })
    }

    pub fn written(&self) -> Option<(Loc, Term)> {
        if let Kind::Access { loc, writes, .. } = self.kind { Some((loc, writes?)) } else { None }
    }

    pub fn is_plain(&self) -> bool {
        matches!(self.kind, Kind::Access { order: Ordering::Na, .. })
    }

    pub fn fence(&self) -> Option<Fence> {
        match self.kind {
            Kind::Fence(fence) => Some(fence),
            Kind::Print(_) => Some(Fence::Sc),
            Kind::Access { .. } | Kind::Choice(_) => None,
        }
    }
}

/// One side of an equation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Const(Value),
    Term(usize),
}

#[derive(Clone, Default)]
pub(super) struct Skeleton {
    pub formulas: Vec<Formula>,
    /// By thread, and then in program order.
    pub events: Vec<Event>,
    /// The paths are taken if each of these terms is true, or false, as given.
    pub conditions: Vec<(Term, bool)>,
    /// Each thread's registers, at its end.
    pub registers: Vec<Vec<Term>>,
}

impl Skeleton {
    /// The index of the event of an instruction. With no loop, there is at most one.
    pub fn event_at(&self, site: Site) -> Option<usize> {
        self.events.binary_search_by_key(&site, |event| event.site).ok()
    }

    /// The earlier events of its thread before which `write` may be promised, latest first. A release write never
    /// is, and only a plain one is across a release fence.
    pub fn overtaken_by(&self, write: usize) -> impl Iterator<Item = usize> {
        let ours = self.events[write];
        let is_promisable = matches!(ours.kind, Kind::Access { order, writes: Some(_), .. } if !order.releases());
        (0..write).rev().take_while(move |&earlier| {
            let theirs = &self.events[earlier];
            let is_passed = ours.is_plain() || !theirs.fence().is_some_and(Fence::releases);
            is_promisable && theirs.site.thread() == ours.site.thread() && is_passed
        })
    }

    /// Each write that may be promised before a read or an SC fence, with the last of those.
    pub fn overtakings(&self) -> impl Iterator<Item = (usize, usize)> {
        let waits = |&event: &usize| self.events[event].reads() || self.events[event].fence() == Some(Fence::Sc);
        (0..self.events.len()).filter_map(move |write| Some((write, self.overtaken_by(write).find(waits)?)))
    }

    fn term(&mut self, formula: Formula) -> Term {
        let constant = |term: Term| if let Formula::Const(value) = self.formulas[term.0] { Some(value) } else { None };
        self.formulas.push(formula.apply(constant).map_or(formula, Formula::Const));
        Term(self.formulas.len() - 1)
    }

    fn expression(&mut self, thread: usize, expr: &Expr) -> Term {
        let mut operand = |expr: &Expr| self.expression(thread, expr);
        let formula = match expr {
            Expr::Reg(reg) => return self.registers[thread][reg.0],
            Expr::Const(value) => Formula::Const(*value),
            Expr::Unary(op, a) => Formula::Unary(*op, operand(a)),
            Expr::Binary(op, a, b) => Formula::Binary(*op, operand(a), operand(b)),
            Expr::Select(a, b, c) => Formula::Select(operand(a), operand(b), operand(c)),
        };
        self.term(formula)
    }

    fn wrapped(&mut self, term: Term, bits: u8) -> Term {
        if bits < 64 { self.term(Formula::Wrap(term, bits)) } else { term }
    }

    /// This skeleton where `condition` is `truth`, unless it cannot be.
    fn assuming(&self, condition: Term, truth: bool) -> Option<Skeleton> {
        if let Formula::Const(value) = self.formulas[condition.0] {
            return (value.may_be_true() == truth).then(|| self.clone());
        }
        // Code often tests again what a compare-and-swap has just decided.
        let (sides, are_equal) = self.equation(condition, truth);
        let mut known = self.conditions.iter().map(|&(condition, truth)| self.equation(condition, truth));
        if let Some((_, were_equal)) = known.find(|(theirs, _)| *theirs == sides) {
            return (were_equal == are_equal).then(|| self.clone());
        }
        let mut narrower = self.clone();
        narrower.conditions.push((condition, truth));
        Some(narrower)
    }

    /// That `condition` is `truth`, as two sides and whether they are equal.
    fn equation(&self, condition: Term, truth: bool) -> ([Side; 2], bool) {
        let side = |term: Term| match self.formulas[term.0] {
            Formula::Const(value) => Side::Const(value),
            _ => Side::Term(term.0),
        };
        let ([a, b], are_equal) = match self.formulas[condition.0] {
            Formula::Binary(BinaryOp::Eq, a, b) => ([side(a), side(b)], truth),
            Formula::Binary(BinaryOp::Ne, a, b) => ([side(a), side(b)], !truth),
            _ => ([side(condition), Side::Const(Value::ZERO)], !truth),
        };
        ([a.min(b), a.max(b)], are_equal)
    }
}

impl Formula {
    /// The value, if the operands have theirs. A read has no operand.
    pub fn apply(self, mut operand: impl FnMut(Term) -> Option<Value>) -> Option<Value> {
        match self {
            Formula::Const(value) => Some(value),
            Formula::Read(..) => None,
            Formula::Unary(op, a) => Some(op.apply(operand(a)?)),
            // Dividing by zero is no part of a run that finishes, so any value will do.
            Formula::Binary(op, a, b) => Some(op.apply(operand(a)?, operand(b)?).unwrap_or(Value::ZERO)),
            Formula::Select(a, b, c) => {
                let chosen = if operand(a)?.may_be_true() { b } else { c };
                operand(chosen)
            }
            Formula::Modify(op, a, b) => Some(op.apply(operand(a)?, operand(b)?)),
            Formula::Wrap(a, bits) => Some(operand(a)?.wrap(bits)),
        }
    }
}

/// The skeletons of a program that has no loop and no undef, in which every thread finishes.
pub(super) struct Skeletons<'c> {
    code: &'c Code<'c>,
    /// Skeletons that have got as far as an instruction.
    pending: Vec<(Skeleton, Site)>,
}

impl<'c> Skeletons<'c> {
    pub fn new(code: &'c Code<'c>) -> Self {
        let mut empty = Skeleton::default();
        let zero = empty.term(Formula::Const(Value::ZERO));
        empty.registers = code.program.threads.iter().map(|thread| vec![zero; thread.registers.len()]).collect();
        Skeletons { code, pending: vec![(empty, Site::new(0, Pc(0)))] }
    }

    pub fn next(&mut self, work: &mut Work<'_>) -> Result<Option<Skeleton>, Stop> {
        while let Some((skeleton, site)) = self.pending.pop() {
            work.spend(1)?;
            if skeleton.events.len() > Events::CAPACITY || skeleton.formulas.len() > MOST_TERMS {
                return Err(Stop::TooLarge);
            }
            match self.code.program.threads.get(site.thread()).map(|thread| thread.op(site.pc())) {
                None => return Ok(Some(skeleton)),
                Some(None) => self.pending.push((skeleton, Site::new(site.thread() + 1, Pc(0)))),
                Some(Some(op)) => self.execute(skeleton, site, op),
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
                for (truth, next) in [(false, op.target()), (true, Some(site.pc().next()))] {
                    let taken =
                        next.and_then(|next| Some((skeleton.assuming(condition, truth)?, Site::new(thread, next))));
                    self.pending.extend(taken);
                }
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
        let at = |loc: usize| {
            let mut located = skeleton.clone();
            let cell = located.term(Formula::Const(Value::Int((loc - first) as i64)));
            let is_there = located.term(Formula::Binary(BinaryOp::Eq, index, cell));
            Some((located.assuming(is_there, true)?, Loc(loc)))
        };
        self.code.targets(address).0.filter_map(at).collect()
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
                for (succeeds, kind) in [(false, kind(*fail, None)), (true, kind(order, Some(new)))] {
                    let mut taken = skeleton.clone();
                    taken.conditions.extend((succeeds || !weak).then_some((is_expected, succeeds)));
                    let result = if *weak { taken.term(Formula::Const(succeeds.into())) } else { old };
                    self.finish(taken, here, kind, Some(result));
                }
            }
            _ => self.finish(skeleton, here, kind(order, None), Some(old)),
        }
    }
}
