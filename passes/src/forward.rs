//! Load and store forwarding: a load takes the value that the thread last stored or loaded there.
//!
//! Until a thread acquires or touches a location again, its view of that location stands still, so
//! it could read the same message once more. The load must not be stronger than the one it copies,
//! or it would have synchronised with something new.

use crate::memory::{fixed, footprint, is_shallow, wrapped};
use crate::{Rules, flow};
use std::collections::BTreeMap;
use vouch_ir::{Expr, Layout, Loc, Op, Ordering, Program, Variable};

/// What a location is known to hold, and the strongest load that may be replaced by that.
type Known = BTreeMap<Loc, (Expr, Ordering)>;

pub(crate) fn run(program: &mut Program, rules: Rules) {
    if !rules.may_rewrite_values() {
        return;
    }
    let layout = program.layout();
    let forwarding = Forwarding { layout: &layout, variables: &program.variables, rules };
    for thread in &mut program.threads {
        let facts = flow::forward(
            thread,
            Known::new(),
            |_, op, _, known| Some(forwarding.after(op, known)),
            |_, known, arriving| {
                let count = known.len();
                known.retain(|loc, fact| arriving.get(loc) == Some(fact));
                known.len() < count
            },
        );
        thread.rewrite(|pc, mut inst| {
            if let Some(value) = facts[pc.0].as_ref().and_then(|known| forwarding.available(&inst.op, known)) {
                let dst = inst.op.dst().filter(|dst| *value != Expr::Reg(*dst))?;
                inst.op = Op::Assign { dst, value: value.clone() };
            }
            Some(inst)
        });
    }
}

struct Forwarding<'a> {
    layout: &'a Layout,
    variables: &'a [Variable],
    rules: Rules,
}

impl Forwarding<'_> {
    /// The value of `op`, if it is a load that need not be done.
    fn available<'k>(&self, op: &Op, known: &'k Known) -> Option<&'k Expr> {
        let Op::Load { address, order, .. } = op else { return None };
        let (value, strongest) = known.get(&fixed(self.layout, address)?)?;
        (strongest.implies(*order) && *order != Ordering::Sc).then_some(value)
    }

    /// What is known after `op`. It holds whether or not `op` is replaced.
    fn after(&self, op: &Op, before: &Known) -> Known {
        let mut known = if self.rules.acquires(op) { Known::new() } else { before.clone() };
        let touched = footprint(self.layout, op);
        let is_stale = |value: &Expr| op.dst().is_some_and(|dst| value.registers().any(|reg| reg == dst));
        known.retain(|loc, (value, _)| !touched.contains(&loc.0) && !is_stale(value));
        let learnt = match op {
            // Under the promising models an `sc` access ends in a fence, which may move the view.
            _ if op.has_ordering(Ordering::Sc) => None,
            Op::Load { dst: Some(dst), order, .. } => Some((Expr::Reg(*dst), *order)),
            Op::Store { address, value, .. } if is_shallow(op) => {
                Some((wrapped(value.clone(), self.variables[address.var.0].bits), Ordering::Acq))
            }
            _ => None,
        };
        known.extend(op.access().and_then(|(address, _)| fixed(self.layout, address)).zip(learnt));
        known
    }
}
