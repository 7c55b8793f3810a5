//! Dead-store elimination: a store goes if every path overwrites it, with a store at least as
//! strong, before the thread reads the location, publishes it or ends.
//!
//! No other thread can then be made to see the store: each may as well miss it.

use crate::Rules;
use crate::memory::{fixed, footprint, is_event, may_fault};
use std::collections::BTreeSet;
use vouch_ir::{Layout, Loc, Op, Ordering, Program};

/// The orderings of the stores that may be dropped.
const DROPPABLE: [Ordering; 3] = [Ordering::Na, Ordering::Rlx, Ordering::Rel];

/// The stores that would be dead here, each a location and a position in `DROPPABLE`. It is `None`
/// until some path from here is known to end.
type Dead = Option<BTreeSet<(Loc, usize)>>;

pub(crate) fn run(program: &mut Program, rules: Rules) {
    if !rules.may_rewrite_values() {
        return;
    }
    let layout = program.layout();
    for thread in &mut program.threads {
        // A path that never ends may still read what is stored, so it counts as one that ends at once.
        let ends = thread.flow_backward(false, true, |ends, other| *ends |= *other, |_, _, _| {});
        let facts = thread.flow_backward(None, Some(BTreeSet::new()), intersect, |pc, op, dead| match dead {
            _ if !ends[pc.0] => *dead = Some(BTreeSet::new()),
            Some(dead) => step_back(op, dead, &layout, rules),
            None => {}
        });
        thread.rewrite(|pc, inst| {
            let is_dead = |(loc, order): (Loc, Ordering)| {
                let strength = DROPPABLE.iter().position(|droppable| *droppable == order);
                facts[pc.0 + 1].as_ref().zip(strength).is_some_and(|(dead, strength)| dead.contains(&(loc, strength)))
            };
            (!store(&inst.op, &layout).is_some_and(is_dead)).then_some(inst)
        });
    }
}

fn intersect(dead: &mut Dead, other: &Dead) {
    match (dead.as_mut(), other) {
        (Some(dead), Some(other)) => dead.retain(|store| other.contains(store)),
        (None, _) => dead.clone_from(other),
        (_, None) => {}
    }
}

/// The location and ordering of `op`, if it is a store to a fixed location.
fn store(op: &Op, layout: &Layout) -> Option<(Loc, Ordering)> {
    let Op::Store { address, order, .. } = op else { return None };
    Some((fixed(layout, address)?, *order))
}

fn step_back(op: &Op, dead: &mut BTreeSet<(Loc, usize)>, layout: &Layout, rules: Rules) {
    let touched = footprint(layout, op);
    if may_fault(layout, op) {
        dead.clear();
    } else if is_event(op) {
        dead.retain(|&(loc, strength)| !touched.contains(&loc.0) && rules.stays_dead(DROPPABLE[strength], op));
    }
    // Under the promising models an `sc` store starts with a fence, which publishes the earlier one.
    if let Some((loc, order)) = store(op, layout).filter(|(_, order)| *order != Ordering::Sc) {
        dead.extend(
            (0..DROPPABLE.len()).filter(|&weaker| order.implies(DROPPABLE[weaker])).map(|weaker| (loc, weaker)),
        );
    }
}
