//! Searching the whole machine for a while, in case that is quicker than the candidates.

use crate::explore::engine::Task;
use crate::explore::promising::reduced::{Node, Reduced};
use crate::explore::promising::watched::Watched;
use crate::explore::search::search;
use crate::explore::{Exploration, Reductions};
use crate::model::{Machine, Successors};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use vouch_base::Bound;

/// The machine's behaviours, if so many `steps` are enough to find them all. A step is a transition, or a state of a
/// certification.
pub(super) fn trial(machine: &Reduced<'_>, steps: usize) -> Option<Exploration> {
    if !machine.task.uses(Reductions::TRIALS) {
        return None;
    }
    // A limit on states keeps the search on one thread, so that it stops at the same place each time.
    let limits = machine.task.limits.with(|it| it.max_states = Some(steps));
    let (transitions, most) = (AtomicUsize::new(0), machine.solo.walker.states() + steps);
    let expand = |node: &Node, out: &mut Successors<Node>| {
        if transitions.load(Relaxed) + machine.solo.walker.states() > most {
            return out.bounds.hit(Bound::States(most));
        }
        let before = out.next.len();
        machine.expand(node, out);
        transitions.fetch_add(out.next.len() - before, Relaxed);
    };
    let found = search(&Watched { machine, expand: &expand }, Task { limits: &limits, ..machine.task });
    found.complete().is_some().then_some(found)
}
