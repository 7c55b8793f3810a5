//! Searching vRC11 in place of PS-IR.
//!
//! PS-IR refines vRC11 (Lee et al. 2023), and a run of vRC11 with no race is one of PS-IR. So the two agree on a
//! program that has no undefined behaviour under vRC11, and no promise need be tried.

use super::candidates::relaxed;
use super::reduced::{Node, Reduced};
use crate::explore::Exploration;
use crate::explore::search::search;
use crate::model::{Machine, Successors};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A machine that goes no further once some run has had undefined behaviour.
struct WhileDefined<'m> {
    machine: &'m Reduced<'m>,
    has_faulted: AtomicBool,
}

impl Machine for WhileDefined<'_> {
    type State = Node;

    fn initial(&self) -> Node {
        self.machine.initial()
    }

    fn expand(&self, node: &Node, out: &mut Successors<Node>) {
        if !self.has_faulted.load(Relaxed) {
            self.machine.expand(node, out);
            if out.endings.iter().any(|ending| ending.fault.is_some()) {
                self.has_faulted.store(true, Relaxed);
            }
        }
    }
}

/// The behaviours of a machine that makes no promise, unless one of them is undefined.
pub(super) fn explore(machine: &Reduced<'_>) -> Option<Exploration> {
    let searched = || search(&WhileDefined { machine, has_faulted: AtomicBool::new(false) }, machine.task);
    Some(relaxed::explore(machine).unwrap_or_else(searched)).filter(|found| !found.has_undefined())
}
