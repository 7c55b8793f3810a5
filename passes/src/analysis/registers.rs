//! What is known of a thread's registers at one position.
//!
//! Besides its values, a register keeps the expression that it was assigned, for as long as that
//! would still give the same result. So `s = a * a; t = 1 + s - a` is as exact as one expression.

use super::Values;
use super::arithmetic::{Outcome, eval};
use std::collections::{BTreeMap, BTreeSet};
use vouch_ir::{Expr, Reg, Value};

/// The most registers that one condition narrows.
const NARROWED: usize = 4;
/// The most nodes in a definition that is kept.
const DEFINITION: usize = 32;

/// A set of values for each register that may still be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Registers {
    written: BTreeMap<Reg, Values>,
    /// The values of all the others.
    initial: Values,
    /// Expressions that equal their registers.
    definitions: BTreeMap<Reg, Expr>,
}

impl Registers {
    pub(super) fn new(initial: Values) -> Registers {
        Registers { written: BTreeMap::new(), initial, definitions: BTreeMap::new() }
    }

    /// The values of `reg`. They mean nothing if no later instruction reads it.
    pub fn get(&self, reg: Reg) -> &Values {
        self.written.get(&reg).unwrap_or(&self.initial)
    }

    /// Gives `reg` a new value, which is one of `values` and is that of `definition` if there is one.
    pub(super) fn assign(&mut self, reg: Reg, values: Values, definition: Option<&Expr>) {
        let is_worth_keeping = |expr: &Expr| values.only().is_none() && expr.nodes().count() <= DEFINITION;
        let definition = definition.map(|expr| self.expand(expr)).filter(is_worth_keeping);
        self.definitions.remove(&reg);
        self.definitions.extend(definition.map(|expr| (reg, expr)));
        self.definitions.retain(|_, expr| expr.registers().all(|operand| operand != reg));
        self.written.insert(reg, values);
    }

    fn expand(&self, expr: &Expr) -> Expr {
        let mut expanded = expr.clone();
        expanded.substitute(&mut |reg| self.definitions.get(&reg).cloned().unwrap_or(reg.into()));
        expanded
    }

    /// Forgets the registers that are not `needed`, which keeps the facts small.
    pub(super) fn retain(&mut self, needed: impl Fn(Reg) -> bool) {
        self.definitions.retain(|reg, _| needed(*reg));
        let operands: BTreeSet<Reg> = self.definitions.values().flat_map(Expr::registers).collect();
        self.written.retain(|reg, _| needed(*reg) || operands.contains(reg));
    }

    pub(crate) fn eval(&self, expr: &Expr) -> Outcome {
        self.eval_by(expr, &|reg| self.get(reg).clone())
    }

    /// The values of `expr` if `changed` had `values` instead.
    pub(super) fn eval_with(&self, expr: &Expr, changed: Reg, values: &Values) -> Values {
        self.eval_by(expr, &|reg| if reg == changed { values } else { self.get(reg) }.clone()).values
    }

    fn eval_by(&self, expr: &Expr, register: &dyn Fn(Reg) -> Values) -> Outcome {
        let direct = eval(expr, register);
        if !expr.registers().any(|reg| self.definitions.contains_key(&reg)) {
            return direct;
        }
        let expanded = eval(&self.expand(expr), register);
        Outcome { values: direct.values.meet(&expanded.values), may_trap: direct.may_trap && expanded.may_trap }
    }

    /// Adds the values in `other`, by way of `widen` where that adds any. Gives whether it did.
    pub(super) fn merge(&mut self, other: &Registers, widen: impl Fn(&Values, Values) -> Values) -> bool {
        let defined = self.definitions.len();
        self.definitions.retain(|reg, expr| other.definitions.get(reg) == Some(expr));
        let mut changed = self.definitions.len() < defined;
        for reg in self.written.keys().chain(other.written.keys()).copied().collect::<BTreeSet<Reg>>() {
            let joined = self.get(reg).join(other.get(reg));
            if joined != *self.get(reg) {
                self.written.insert(reg, widen(self.get(reg), joined));
                changed = true;
            }
        }
        changed
    }

    /// What is known once a branch on `condition` has gone the way of `truth`, unless it cannot.
    pub(super) fn assuming(&self, condition: &Expr, truth: bool) -> Option<Registers> {
        let mut narrowed = self.eval(condition).values.may_be(truth).then(|| self.clone())?;
        let expanded = self.expand(condition);
        for reg in
            condition.registers().chain(expanded.registers()).collect::<BTreeSet<Reg>>().into_iter().take(NARROWED)
        {
            let allows = |values: &Values| narrowed.eval_with(condition, reg, values).may_be(truth);
            let values = Some(narrow(narrowed.get(reg), allows)).filter(|values| !values.is_empty())?;
            narrowed.written.insert(reg, values);
        }
        Some(narrowed)
    }
}

/// `values` without those that `allows` rules out: any of a few, or the two ends of an interval.
fn narrow(values: &Values, allows: impl Fn(&Values) -> bool) -> Values {
    let (None, Some((low, high))) = (values.members(), values.bounds()) else {
        return values.members().into_iter().flatten().filter(|&value| allows(&value.into())).collect();
    };
    let from = bisect(low, high, |end| allows(&Values::between(low, end)));
    let to = bisect(high, from, |start| allows(&Values::between(start, high)));
    Values::between(from, to).or_undef(values.may_be_undef() && allows(&Value::Undef.into()))
}

/// A point on the way from `near` to `far` that is `near`, or is next after one where `holds` fails.
/// If `holds` turns true once and for all on the way, this is where.
fn bisect(mut near: i64, mut far: i64, holds: impl Fn(i64) -> bool) -> i64 {
    if holds(near) {
        return near;
    }
    while near.abs_diff(far) > 1 {
        let middle = near.midpoint(far);
        *(if holds(middle) { &mut far } else { &mut near }) = middle;
    }
    far
}
