//! Whether promises can matter to a program at all.
//!
//! If program order, reads-from and the order of SC fences have no cycle in some execution, then its
//! steps can be taken in that order with no promise, and with views that are no greater. Coherence rules
//! out a cycle on one location. So promises matter only if the program's text admits a cycle that has
//! two locations and a write that can be promised.
//!
//! A run that stops with a promise open can be completed by that promise's certification, and then the
//! same argument holds. There are two exceptions. A certification that updated a cap may since have been made
//! impossible by another thread; that counts wherever a run that stops early can be seen. And a thread that has
//! undefined behaviour never fulfils its promises, so each counts as a write that follows the failing instruction.

use crate::explore::Reductions;
use crate::explore::engine::Task;
use crate::explore::future::{Future, May, Promises, Races, may_fault};
use crate::model::local::Code;
use crate::model::promising::{Rules, Variant};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use vouch_ir::{Op, Pc};

/// The outlooks with promises, if promises may matter.
pub(super) fn speculation(Rules { code, variant, .. }: &Rules<'_>, task: Task<'_>) -> Option<Future> {
    let promises = match variant {
        Variant::Ps1 | Variant::Ps2 => Promises::Messages,
        Variant::Psir => Promises::Claims,
        Variant::PromiseFree | Variant::Vrc11 => return None,
    };
    // Nobody reads a promise to a location that one thread alone uses. All that it does is to keep room for
    // that thread's certifications. A reservation, which nobody contests there, does that too; but PS 1.0 has none.
    let skips_private = variant.has_reservations() && task.uses(Reductions::PRIVATE_LOCATIONS);
    let shared = code.shared_locations();
    let future = Future::with_promises(code, promises, &|loc| shared[loc.0] || !skips_private);
    let may = future.anywhere();
    let strands = variant.promises_messages() && may.contains(May::BE_STRANDED | May::FAULT);
    let matters = || may.contains(May::WAIT) && (strands || has_cycle(code, promises));
    (!task.uses(Reductions::ACYCLIC_PROGRAMS) || matters()).then_some(future)
}

/// What one thread can learn from the others by: a location, or with `None` the SC fences.
type Channel = Option<usize>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Instruction(usize, Pc),
    /// Stands between the other threads' writes to a channel and this thread's reads of it.
    Inbox(usize, Channel),
    /// Stands between a thread's instructions that may fail and the writes that it may have promised by then.
    Failure(usize),
}

fn has_cycle(code: &Code<'_>, promises: Promises) -> bool {
    let channels = |op: &Op| -> Vec<Channel> {
        match op.access() {
            Some((address, _)) => code.targets(address).0.map(Some).collect(),
            None => op.is_sc_fence().then_some(None).into_iter().collect(),
        }
    };
    let mut graph: DiGraph<Node, ()> = DiGraph::new();
    let mut indices: FxHashMap<Node, NodeIndex> = FxHashMap::default();
    let mut link = |from: Node, to: Node| {
        let [from, to] = [from, to].map(|node| *indices.entry(node).or_insert_with(|| graph.add_node(node)));
        graph.add_edge(from, to, ());
    };
    let (races, is_promisable) = (Races::new(code, promises), |op: &Op| !promises.fulfilled_by(op).is_empty());
    for (number, thread) in code.program.threads.iter().enumerate() {
        for (pc, op) in thread.ops() {
            let here = Node::Instruction(number, pc);
            thread.successors(pc).for_each(|next| link(here, Node::Instruction(number, next)));
            if may_fault(code, op) || races.may_end(op) {
                link(here, Node::Failure(number));
            }
            if is_promisable(op) {
                link(Node::Failure(number), here);
            }
            for channel in channels(op) {
                if op.reads() || races.may_end(op) || channel.is_none() {
                    link(Node::Inbox(number, channel), here);
                }
                let readers = code.threads().filter(|&other| other != number && (op.writes() || channel.is_none()));
                readers.for_each(|other| link(here, Node::Inbox(other, channel)));
            }
        }
    }
    kosaraju_scc(&graph).iter().any(|component| {
        let nodes = || component.iter().map(|&index| graph[index]);
        let mut inboxes =
            nodes().filter_map(|node| if let Node::Inbox(_, channel) = node { Some(channel) } else { None });
        let promises = |node: Node| match node {
            Node::Instruction(thread, pc) => code.program.threads[thread].op(pc).is_some_and(is_promisable),
            Node::Inbox(..) | Node::Failure(_) => false,
        };
        inboxes.next().is_some_and(|first| inboxes.any(|other| other != first)) && nodes().any(promises)
    })
}
