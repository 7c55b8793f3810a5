//! A candidate execution: a skeleton, with a source for each read.

use super::coherence::{Arrangement, Arrangements, Order, Source, arrange};
use super::paths::{Ending, Skeletons};
use super::skeleton::{Event, Skeleton};
use super::synchronisation::{self, HappensBefore, may_synchronise};
use super::values::Values;
use super::work::{Stop, Work};
use crate::explore::Reductions;
use crate::explore::promising::reduced::Reduced;
use crate::model::pomset::{Events, events};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::ops::Range;
use vouch_ir::{Fence, Loc};

/// Working out what happens before what costs about as much as visiting this many executions.
const WORTH_NARROWING: usize = 32;
/// Holding this many arrangements against what happens before is a unit of work.
const ARRANGEMENTS_FOR_WORK: usize = 8;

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

/// The arrangements that one location may still have.
struct Choices {
    /// An index into [`Execution::arranged`].
    position: usize,
    /// Whether the choice may decide what happens before what.
    synchronises: bool,
    left: SmallVec<[u32; 8]>,
}

pub(super) type Visit<'v> = &'v mut dyn FnMut(&Execution<'_>, &mut Work<'_>) -> Result<(), Stop>;

/// Shows `visit` each coherent execution of the `wanted` skeletons, whatever its cycles. Its values may not fit its paths,
/// and it may not be [synchronised](Execution::is_synchronised).
pub(super) fn each_execution(
    machine: &Reduced<'_>,
    ending: Ending,
    wanted: &dyn Fn(&Skeleton) -> bool,
    work: &mut Work<'_>,
    visit: Visit<'_>,
) -> Result<(), Stop> {
    let mut skeletons = Skeletons::new(machine, ending);
    let synchronises = synchronisation::applies(machine);
    while let Some(skeleton) = skeletons.next(work)? {
        if !wanted(&skeleton) {
            continue;
        }
        let Some(arrangements) = arrange_all(machine, &skeleton, work)? else { continue };
        let choices = |(position, of): (usize, &Arrangements)| Choices {
            position,
            synchronises: synchronises && may_synchronise(&skeleton, of.loc),
            left: (0..of.all.len() as u32).collect(),
        };
        // Once a lock's arrangement is chosen, few are left for what it guards. So those that synchronise come first.
        let mut open: Vec<Choices> = arrangements.iter().enumerate().rev().map(choices).collect();
        open.sort_by_key(|choices| !choices.synchronises);
        Execution::new(&skeleton, &arrangements).complete(&open, work, visit)?;
    }
    Ok(())
}

/// The arrangements of each location that the skeleton accesses, in order; `None` if some location has none.
///
/// An execution is one arrangement for each location, so it pays to drop early those that by themselves contradict a
/// branch, or the success of a compare-and-swap.
fn arrange_all(
    machine: &Reduced<'_>,
    skeleton: &Skeleton,
    work: &mut Work<'_>,
) -> Result<Option<Vec<Arrangements>>, Stop> {
    let (code, mut values, mut all) = (&machine.rules().code, Values::default(), Vec::new());
    let tests_paths = machine.task.uses(Reductions::FEASIBLE_ARRANGEMENTS) && !skeleton.conditions.is_empty();
    let mut feasible: FxHashMap<(u8, Source), bool> = FxHashMap::default();
    for loc in skeleton.events.iter().filter_map(Event::loc).sorted_unstable().dedup() {
        let is_observed = skeleton.failures.is_empty() && code.observed_locations().any(|observed| observed == loc);
        let mut may_update = |update: u8, source: Source| {
            let admits = || values.admits(code, skeleton, &[update], &[source]);
            !tests_paths || *feasible.entry((update, source)).or_insert_with(admits)
        };
        let mut found = arrange(skeleton, loc, is_observed, &mut may_update, work)?;
        if tests_paths {
            found.all.retain(|arrangement| values.admits(code, skeleton, &found.reads, &arrangement.sources));
        }
        if found.all.is_empty() {
            return Ok(None);
        }
        all.push(found);
    }
    Ok(Some(all))
}

impl<'s> Execution<'s> {
    /// The skeleton, with no arrangement chosen yet.
    fn new(skeleton: &'s Skeleton, arrangements: &'s [Arrangements]) -> Self {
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

    fn choose(&mut self, position: usize, choice: Option<u32>) {
        let (arrangements, chosen) = &mut self.arranged[position];
        *chosen = choice.map(|choice| &arrangements.all[choice as usize]);
        for (at, &read) in arrangements.reads.iter().enumerate() {
            self.sources[usize::from(read)] = chosen.and_then(|chosen| chosen.sources[at]);
        }
    }

    /// Shows `visit` this execution with each choice for the `open` locations.
    fn complete(&mut self, open: &[Choices], work: &mut Work<'_>, visit: Visit<'_>) -> Result<(), Stop> {
        let Some((first, rest)) = open.split_first() else {
            work.spend(1)?;
            return visit(self, work);
        };
        let executions = || rest.iter().fold(1_usize, |count, choices| count.saturating_mul(choices.left.len()));
        let narrows = first.synchronises && executions() >= WORTH_NARROWING;
        for &choice in &first.left {
            self.choose(first.position, Some(choice));
            if !narrows {
                self.complete(rest, work, visit)?;
                continue;
            }
            work.spend(1 + rest.iter().map(|choices| choices.left.len()).sum::<usize>() / ARRANGEMENTS_FOR_WORK)?;
            if let Some(rest) = self.narrowed(rest) {
                self.complete(&rest, work, visit)?;
            }
        }
        self.choose(first.position, None);
        Ok(())
    }

    /// Whether no access goes behind one that happens before it.
    pub fn is_synchronised(&self) -> bool {
        self.narrowed(&[]).is_some()
    }

    /// The `open` choices that agree with what happens before what so far; `None` if no execution does.
    fn narrowed(&self, open: &[Choices]) -> Option<Vec<Choices>> {
        let before = HappensBefore::of(self);
        let narrow = |choices: &Choices| {
            let arrangements = self.arranged[choices.position].0;
            let (admits, mut left) = (before.admits(arrangements), choices.left.clone());
            left.retain(|choice| admits(&arrangements.all[*choice as usize]));
            (!left.is_empty()).then_some(Choices { left, ..*choices })
        };
        let stands = self.arranged.iter().all(|&(of, chosen)| chosen.is_none_or(|chosen| before.admits(of)(chosen)));
        stands.then(|| open.iter().map(narrow).collect())?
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
