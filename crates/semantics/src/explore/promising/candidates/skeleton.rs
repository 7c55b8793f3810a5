//! Skeletons: one path through each thread, with its values left as terms over what the reads give.

use crate::model::local::Site;
use crate::model::pomset::Events;
use vouch_ir::{BinaryOp, Expr, Fence, Loc, Ordering, RmwOp, UnaryOp, Value};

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
    /// The value of a promise that is never fulfilled, which is any that its thread can supply.
    Abandoned,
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
    /// The thread goes no further. The promises that it leaves open follow, as plain stores.
    Halt,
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
            Kind::Access { .. } | Kind::Choice(_) | Kind::Halt => None,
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
    /// The halts at which a thread has undefined behaviour. With none, every thread finishes.
    pub failures: Events,
    /// The halts at which another thread has spoilt the thread's certification.
    pub strandings: Events,
}

impl Skeleton {
    /// The index of the event of an instruction. With no loop, there is at most one.
    pub fn event_at(&self, site: Site) -> Option<usize> {
        self.events.binary_search_by_key(&site, |event| event.site).ok()
    }

    /// Whether `write` is a promise that its thread leaves open.
    pub fn is_abandoned(&self, write: usize) -> bool {
        let is_own = |event: &&Event| event.site.thread() == self.events[write].site.thread();
        self.events[..write].iter().rev().take_while(is_own).any(|event| matches!(event.kind, Kind::Halt))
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

    pub fn term(&mut self, formula: Formula) -> Term {
        let constant = |term: Term| if let Formula::Const(value) = self.formulas[term.0] { Some(value) } else { None };
        self.formulas.push(formula.apply(constant).map_or(formula, Formula::Const));
        Term(self.formulas.len() - 1)
    }

    pub fn expression(&mut self, thread: usize, expr: &Expr) -> Term {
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

    pub fn wrapped(&mut self, term: Term, bits: u8) -> Term {
        if bits < 64 { self.term(Formula::Wrap(term, bits)) } else { term }
    }

    /// This skeleton where `condition` is `truth`, unless it cannot be.
    pub fn assuming(mut self, condition: Term, truth: bool) -> Option<Skeleton> {
        if let Formula::Const(value) = self.formulas[condition.0] {
            return (value.may_be_true() == truth).then_some(self);
        }
        // Code often tests again what a compare-and-swap has just decided.
        let (sides, are_equal) = self.equation(condition, truth);
        let mut known = self.conditions.iter().map(|&(condition, truth)| self.equation(condition, truth));
        if let Some((_, were_equal)) = known.find(|(theirs, _)| *theirs == sides) {
            return (were_equal == are_equal).then_some(self);
        }
        self.conditions.push((condition, truth));
        Some(self)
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
            Formula::Read(..) | Formula::Abandoned => None,
            Formula::Unary(op, a) => Some(op.apply(operand(a)?)),
            // No run goes on after dividing by zero, so any value will do.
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
