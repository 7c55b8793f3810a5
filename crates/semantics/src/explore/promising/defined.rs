//! Searching vRC11 in place of PS-IR.
//!
//! PS-IR refines vRC11 (Lee et al. 2023), and a run of vRC11 with no race is one of PS-IR. So the two agree on a
//! program that has no undefined behaviour under vRC11, and no promise need be tried.

use super::candidates::relaxed;
use super::reduced::{Node, Reduced};
use super::watched::Watched;
use crate::explore::Exploration;
use crate::explore::search::search;
use crate::model::{Machine, Successors};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The behaviours of a machine that makes no promise, unless one of them is undefined. The first such ends the search.
pub(super) fn explore(machine: &Reduced<'_>) -> Option<Exploration> {
    let has_faulted = AtomicBool::new(false);
    let expand = |node: &Node, out: &mut Successors<Node>| {
        if !has_faulted.load(Relaxed) {
            machine.expand(node, out);
            if out.endings.iter().any(|ending| ending.fault.is_some()) {
                has_faulted.store(true, Relaxed);
            }
        }
    };
    let searched = || search(&Watched { machine, expand: &expand }, machine.task);
    Some(relaxed::explore(machine).unwrap_or_else(searched)).filter(|found| !found.has_undefined())
}
