//! Holding a candidate execution against what its threads acquire.
//!
//! An access *happens before* an event if it is in the view with which the thread comes to that event: it is the
//! thread's own, or was released and acquired. A promise only ever has a greater view than the write that fulfils it,
//! so this holds of every run. No access may go behind one that happens before it.

use super::coherence::{Arrangement, Arrangements, Source};
use super::execution::Execution;
use super::skeleton::{Event, Kind, Skeleton};
use crate::explore::Reductions;
use crate::explore::future::May;
use crate::explore::promising::reduced::Reduced;
use crate::model::pomset::{Events, events};
use smallvec::{SmallVec, smallvec};
use vouch_ir::{Fence, Loc};

/// A set for each event.
type Relation = SmallVec<[Events; 32]>;

/// For each event, the accesses that happen before it. A read whose source is not chosen yet can only add to them.
pub(super) struct HappensBefore<'s> {
    events: &'s [Event],
    before: Relation,
}

impl<'s> HappensBefore<'s> {
    /// `None` if, in the arrangements that are chosen, an access goes behind one that happens before it.
    pub fn of(execution: &Execution<'s>) -> Option<Self> {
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
                let relation = HappensBefore { events: all, before };
                return execution.chosen().all(|(of, chosen)| relation.admits(of)(chosen)).then_some(relation);
            }
        }
    }

    /// A test of whether an arrangement of one location has an order of its writes that agrees with this relation.
    pub fn admits<'a>(&'a self, arrangements: &'a Arrangements) -> impl Fn(&Arrangement) -> bool + 'a {
        let all = self.events;
        let accesses = events((0..all.len()).filter(|&event| all[event].loc() == Some(arrangements.loc)));
        // Every arrangement agrees with program order. A plain read does not hold back a later plain read.
        let holds_back = |&(earlier, later): &(usize, usize)| {
            let is_plain_read = |event: usize| all[event].is_plain() && all[event].reads();
            all[earlier].site.thread() != all[later].site.thread() && !(is_plain_read(earlier) && is_plain_read(later))
        };
        let pairs_to = |later: usize| (self.before[later] & accesses).descending().map(move |earlier| (earlier, later));
        let pairs: SmallVec<[(usize, usize); 16]> =
            accesses.descending().flat_map(pairs_to).filter(holds_back).collect();
        move |arrangement| {
            let message = |event: usize| -> Source {
                let read = arrangements.reads.iter().position(|&read| usize::from(read) == event);
                read.filter(|_| all[event].written().is_none()).map_or(Some(event as u8), |at| arrangement.sources[at])
            };
            arrangement.orders.iter().map(|&order| &arrangements.orders[order as usize]).any(|order| {
                let rank = |event: usize| message(event).and_then(|write| order.iter().position(|&it| it == write));
                pairs.iter().all(|&(earlier, later)| match all[later].written() {
                    Some(_) => rank(earlier) < rank(later),
                    None => rank(earlier) <= rank(later),
                })
            })
        }
    }
}

/// Whether to hold the machine's candidates against what their threads acquire.
pub(super) fn applies(machine: &Reduced<'_>) -> bool {
    machine.task.uses(Reductions::SYNCHRONISED_CANDIDATES)
        && machine.future().anywhere().contains(May::ACQUIRE | May::RELEASE)
}

/// Whether the sources of the reads of `loc` may decide what happens before what.
pub(super) fn may_synchronise(skeleton: &Skeleton, loc: Loc) -> bool {
    let (mut releases, mut acquires) = (false, false);
    for thread in skeleton.events.chunk_by(|a, b| a.site.thread() == b.site.thread()) {
        for (index, event) in thread.iter().enumerate().filter(|(_, event)| event.loc() == Some(loc)) {
            let Kind::Access { order, reads, writes, .. } = event.kind else { continue };
            let has = |events: &[Event], kind: fn(Fence) -> bool| events.iter().filter_map(Event::fence).any(kind);
            releases |= writes.is_some() && (order.releases() || has(&thread[..index], Fence::releases));
            acquires |= reads && (order.acquires() || has(&thread[index..], Fence::acquires));
        }
    }
    releases && acquires
}
