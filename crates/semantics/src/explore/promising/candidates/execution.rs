//! A candidate execution: a skeleton, with a source for each read.

use super::coherence::{Arrangement, Arrangements, Order, Source};
use super::skeleton::Skeleton;
use crate::model::pomset::{Events, events};
use smallvec::SmallVec;
use std::ops::Range;
use vouch_ir::{Fence, Loc};

type Threads = SmallVec<[Range<usize>; 16]>;

pub(super) struct Execution<'s> {
    pub skeleton: &'s Skeleton,
    /// For each location that the skeleton accesses, in order, its arrangements and the one that is chosen.
    arranged: Vec<(&'s Arrangements, Option<&'s Arrangement>)>,
    /// For each event, the write that it reads, if it reads one.
    pub sources: Vec<Source>,
    /// See [`Skeleton::overtakings`].
    overtakings: Vec<(usize, usize)>,
    sc_fences: Events,
    threads: Threads,
}

impl<'s> Execution<'s> {
    /// The skeleton, with no arrangement chosen yet.
    pub fn new(skeleton: &'s Skeleton, arrangements: &'s [Arrangements]) -> Self {
        let all = 0..skeleton.events.len();
        let sc_fences = events(all.clone().filter(|&event| skeleton.events[event].fence() == Some(Fence::Sc)));
        let threads = skeleton
            .events
            .chunk_by(|a, b| a.site.thread() == b.site.thread())
            .scan(0, |end, events| Some(std::mem::replace(end, *end + events.len())..*end));
        Execution {
            skeleton,
            threads: threads.collect(),
            arranged: arrangements.iter().map(|arrangements| (arrangements, None)).collect(),
            sources: vec![None; all.len()],
            overtakings: skeleton.overtakings().collect(),
            sc_fences,
        }
    }

    /// Gives the location at `position` one of its arrangements, or none.
    pub fn choose(&mut self, position: usize, choice: Option<&'s Arrangement>) {
        let (arrangements, chosen) = &mut self.arranged[position];
        *chosen = choice;
        for (at, &read) in arrangements.reads.iter().enumerate() {
            self.sources[usize::from(read)] = chosen.and_then(|chosen| chosen.sources[at]);
        }
    }

    /// The arrangements that are chosen, each with the others of its location.
    pub fn chosen(&self) -> impl Iterator<Item = (&'s Arrangements, &'s Arrangement)> {
        self.arranged.iter().filter_map(|&(arrangements, chosen)| Some((arrangements, chosen?)))
    }

    fn arrangement(&self, loc: Loc) -> Option<(&'s Arrangements, &'s Arrangement)> {
        let position = self.arranged.binary_search_by_key(&loc, |(arrangements, _)| arrangements.loc).ok()?;
        let (arrangements, chosen) = self.arranged[position];
        Some((arrangements, chosen?))
    }

    /// The events of each thread that has some.
    pub fn threads(&self) -> &[Range<usize>] {
        &self.threads
    }

    /// The last write to an observed location.
    pub fn last_write(&self, loc: Loc) -> Source {
        *self.arrangement(loc)?.1.sources.last()?
    }

    /// The orders that the writes to `loc` may have.
    pub fn orders(&self, loc: Loc) -> impl Iterator<Item = &'s Order> {
        self.arrangement(loc)
            .into_iter()
            .flat_map(|(arrangements, chosen)| chosen.orders.iter().map(|&order| &arrangements.orders[order as usize]))
    }

    /// Whether the run can come to its ending with the events in program order, and each read after its source.
    pub fn ends_in_order(&self) -> bool {
        let (mut left, mut done) = (self.threads.clone(), Events::EMPTY);
        loop {
            let (before, mut is_stuck) = (done, false);
            for events in &mut left {
                while events.start < events.end
                    && self.sources[events.start].is_none_or(|write| done.contains(write.into()))
                    && !self.skeleton.strandings.contains(events.start)
                {
                    done.add(events.start);
                    events.start += 1;
                }
                is_stuck |= events.start < events.end;
            }
            if !is_stuck || done == before {
                return !is_stuck || !(done & self.skeleton.failures).is_empty();
            }
        }
    }

    /// Whether a run may need a promise to have this execution.
    ///
    /// Order a run's events by when they happen, and a promised write by when it is promised. Reads-from and
    /// the order of SC fences then go forwards, and so does program order, except into a write from an event that
    /// it overtakes. So a cycle has such an edge. With no cycle, the events can be taken in an order that needs
    /// no promise, and with views that are no greater. The order of the SC fences is not known, so each counts
    /// as following all the others. A stranded thread's promises need no cycle, as it could not have written them.
    pub fn needs_promise(&self) -> bool {
        if self.sc_fences.is_empty() && self.ends_in_order() {
            return false;
        } else if !self.skeleton.strandings.is_empty() {
            return true;
        }
        self.threads.iter().any(|own| {
            // What follows a write also follows the earlier ones of its thread, so one set grows to serve them all.
            let mut reached = Events::EMPTY;
            self.overtakings.iter().rev().filter(|(write, _)| own.contains(write)).any(|&(write, wait)| {
                reached |= Events::range(write..own.end);
                self.add_followers(&mut reached);
                reached.contains(wait)
            })
        })
    }

    /// Adds the events to which a path leads from those `reached`, which hold the rest of each of their threads.
    fn add_followers(&self, reached: &mut Events) {
        loop {
            let before = *reached;
            for thread in &self.threads {
                let is_fenced = !(*reached & self.sc_fences).is_empty();
                let follows = |&event: &usize| match self.sources[event] {
                    Some(write) => reached.contains(write.into()),
                    None => is_fenced && self.sc_fences.contains(event),
                };
                if let Some(first) = thread.clone().take_while(|&event| !reached.contains(event)).find(follows) {
                    *reached |= Events::range(first..thread.end);
                }
            }
            if *reached == before {
                return;
            }
        }
    }
}
