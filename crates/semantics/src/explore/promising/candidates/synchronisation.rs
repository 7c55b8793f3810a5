//! Holding a candidate execution against what its threads acquire.
//!
//! An access *happens before* an event if it is in the view with which the thread comes to that event: it is the
//! thread's own, or was released and acquired. A promise only ever has a greater view than the write that fulfils it,
//! so this holds of every run. No access may go behind one that happens before it.

use super::execution::Execution;
use super::skeleton::{Event, Kind};
use crate::model::pomset::{Events, events};
use itertools::Itertools;
use smallvec::{SmallVec, smallvec};
use vouch_ir::Fence;

/// A set for each event.
type Relation = SmallVec<[Events; 32]>;

/// Whether each location has an order of its writes that agrees with what happens before what.
pub(super) fn is_coherent(execution: &Execution<'_>) -> bool {
    let (all, before) = (&execution.skeleton.events, happens_before(execution));
    all.iter().filter_map(Event::loc).sorted_unstable().dedup().all(|loc| {
        let accesses = events((0..all.len()).filter(|&event| all[event].loc() == Some(loc)));
        execution.orders(loc).any(|order| {
            let rank = |event: usize| {
                let write = if all[event].written().is_some() { Some(event as u8) } else { execution.sources[event] };
                order.iter().position(|&ordered| Some(ordered) == write)
            };
            let may_follow = |earlier: usize, later: usize| match all[later].written() {
                Some(_) => rank(earlier) < rank(later),
                // A plain read does not hold back a later plain read.
                None if all[later].is_plain() && all[earlier].is_plain() && all[earlier].reads() => true,
                None => rank(earlier) <= rank(later),
            };
            accesses.descending().all(|later| (before[later] & accesses).descending().all(|it| may_follow(it, later)))
        })
    })
}

/// For each event, the accesses that happen before it.
fn happens_before(execution: &Execution<'_>) -> Relation {
    let all = &execution.skeleton.events;
    // `carried` is the view of each write's message.
    let [mut before, mut carried]: [Relation; 2] = [(); 2].map(|()| smallvec![Events::EMPTY; all.len()]);
    loop {
        let known = carried.clone();
        for thread in execution.threads() {
            let [mut cur, mut acq, mut rel] = [Events::EMPTY; 3];
            for index in thread.clone() {
                before[index] = cur;
                cur.add(index);
                if all[index].fence().is_some_and(Fence::acquires) {
                    cur |= acq;
                }
                if all[index].fence().is_some_and(Fence::releases) {
                    rel = cur;
                }
                let Kind::Access { order, writes, .. } = all[index].kind else { continue };
                let source = execution.sources[index].filter(|_| order.is_atomic());
                let read = source.map_or(Events::EMPTY, |write| carried[usize::from(write)]);
                acq |= read;
                if order.acquires() {
                    cur |= read;
                }
                if writes.is_some() && order.is_atomic() {
                    carried[index] = if order.releases() { cur } else { rel } | read | events([index]);
                }
            }
        }
        if carried == known {
            return before;
        }
    }
}
