//! What is known of a thread's registers at one position.

use super::Values;
use super::arithmetic::{Outcome, eval};
use std::collections::{BTreeMap, BTreeSet};
use vouch_ir::{Expr, Reg, Value};

/// The most registers that one condition narrows.
const NARROWED: usize = 4;

/// A set of values for each register that may still be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Registers {
    written: BTreeMap<Reg, Values>,
    /// The values of all the others.
    initial: Values,
}

impl Registers {
    pub(super) fn new(initial: Values) -> Registers {
        Registers { written: BTreeMap::new(), initial }
    }

    /// The values of `reg`. They mean nothing if no later instruction reads it.
    pub fn get(&self, reg: Reg) -> &Values {
        self.written.get(&reg).unwrap_or(&self.initial)
    }

    pub(super) fn set(&mut self, reg: Reg, values: Values) {
        self.written.insert(reg, values);
    }

    /// Forgets the registers that are not `needed`, which keeps the facts small.
    pub(super) fn retain(&mut self, needed: impl Fn(Reg) -> bool) {
        self.written.retain(|reg, _| needed(*reg));
    }

    pub(crate) fn eval(&self, expr: &Expr) -> Outcome {
        eval(expr, &|reg| self.get(reg).clone())
    }

    /// The values of `expr` if `changed` had `values` instead.
    pub(super) fn eval_with(&self, expr: &Expr, changed: Reg, values: &Values) -> Values {
        eval(expr, &|reg| if reg == changed { values } else { self.get(reg) }.clone()).values
    }

    /// Adds the values in `other`, by way of `widen` where that adds any. Gives whether it did.
    pub(super) fn merge(&mut self, other: &Registers, widen: impl Fn(&Values, Values) -> Values) -> bool {
        let mut changed = false;
        for reg in self.written.keys().chain(other.written.keys()).copied().collect::<BTreeSet<Reg>>() {
            let joined = self.get(reg).join(other.get(reg));
            if joined != *self.get(reg) {
                self.set(reg, widen(self.get(reg), joined));
                changed = true;
            }
        }
        changed
    }

    /// What is known once a branch on `condition` has gone the way of `truth`, unless it cannot.
    pub(super) fn assuming(&self, condition: &Expr, truth: bool) -> Option<Registers> {
        let mut narrowed = self.eval(condition).values.may_be(truth).then(|| self.clone())?;
        for reg in condition.registers().collect::<BTreeSet<Reg>>().into_iter().take(NARROWED) {
            let allows = |values: &Values| narrowed.eval_with(condition, reg, values).may_be(truth);
            let values = Some(narrow(narrowed.get(reg), allows)).filter(|values| !values.is_empty())?;
            narrowed.set(reg, values);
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
