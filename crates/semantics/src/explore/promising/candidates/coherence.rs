//! The coherent ways to arrange a skeleton's accesses to one location.
//!
//! These are the constraints that a thread's own view puts on its accesses, and atomicity. What a thread
//! acquires only adds to them, so every run has one of these arrangements at each location.

use super::skeleton::Skeleton;
use super::work::{Stop, Work};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use vouch_ir::Loc;

/// Arrangements are kept in memory, so a location may have only this many.
const MOST_ARRANGEMENTS: usize = 1 << 21;

/// Events, by their indices.
pub(super) type Order = SmallVec<[u8; 16]>;

/// The write that a read takes; `None` for the initial value.
pub(super) type Source = Option<u8>;

/// All that an outcome can tell of one location, and the orders of the writes that give it.
pub(super) struct Arrangement {
    /// One for each of [`Arrangements::reads`], and then the last write if the location is observed.
    pub sources: SmallVec<[Source; 8]>,
    /// Indices into [`Arrangements::orders`].
    pub orders: SmallVec<[u32; 4]>,
}

pub(super) struct Arrangements {
    pub loc: Loc,
    pub reads: Order,
    pub orders: Vec<Order>,
    pub all: Vec<Arrangement>,
}

/// The timestamps of a thread's view of the location, as ranks in an order. The initial value has rank 0.
#[derive(Clone, Copy, Default)]
struct View {
    pln: usize,
    rlx: usize,
}

/// Whether an update may read a source, and so come directly after it.
type MayUpdate<'m> = &'m mut dyn FnMut(u8, Source) -> bool;

struct Arranger<'a, 'w> {
    skeleton: &'a Skeleton,
    work: &'a mut Work<'w>,
    may_update: MayUpdate<'a>,
    is_observed: bool,
    has_one_writer: bool,
    accesses: Order,
    writes: Order,
    order: Order,
    sources: SmallVec<[Source; 8]>,
    positions: FxHashMap<SmallVec<[Source; 8]>, usize>,
    count: usize,
    found: Arrangements,
}

pub(super) fn arrange(
    skeleton: &Skeleton,
    loc: Loc,
    is_observed: bool,
    may_update: MayUpdate<'_>,
    work: &mut Work<'_>,
) -> Result<Arrangements, Stop> {
    let accesses: Order =
        (0..).zip(&skeleton.events).filter(|(_, event)| event.loc() == Some(loc)).map(|(n, _)| n).collect();
    let event = |index: &u8| &skeleton.events[usize::from(*index)];
    let reads = accesses.iter().copied().filter(|index| event(index).reads()).collect();
    let writes: Order = accesses.iter().copied().filter(|index| event(index).written().is_some()).collect();
    let has_one_writer = writes.iter().map(|write| event(write).site.thread()).all_equal();
    let found = Arrangements { loc, reads, orders: Vec::new(), all: Vec::new() };
    let (order, sources, positions, count) = Default::default();
    let mut arranger = Arranger {
        skeleton,
        work,
        may_update,
        is_observed,
        has_one_writer,
        accesses,
        writes,
        order,
        sources,
        positions,
        count,
        found,
    };
    arranger.order_writes()?;
    Ok(arranger.found)
}

impl Arranger<'_, '_> {
    fn thread(&self, event: u8) -> usize {
        self.skeleton.events[usize::from(event)].site.thread()
    }

    /// Extends the order in each way that keeps program order.
    fn order_writes(&mut self) -> Result<(), Stop> {
        if self.order.len() == self.writes.len() {
            self.found.orders.push(Order::from_slice(&self.order));
            return self.choose_sources(0, View::default());
        }
        let (mut previous, mut is_dead_end) = (None, true);
        for write in Order::from_slice(&self.writes) {
            let is_next =
                !self.order.contains(&write) && previous.replace(self.thread(write)) != Some(self.thread(write));
            let updates = self.skeleton.events[usize::from(write)].reads();
            if is_next && (!updates || (self.may_update)(write, self.order.last().copied())) {
                is_dead_end = false;
                self.order.push(write);
                self.order_writes()?;
                self.order.pop();
            }
        }
        if is_dead_end { self.work.spend(1) } else { Ok(()) }
    }

    /// Chooses a source for each read from the access at `position` on, which its thread makes with `view`.
    fn choose_sources(&mut self, position: usize, mut view: View) -> Result<(), Stop> {
        let Some(&access) = self.accesses.get(position) else { return self.record() };
        if position > 0 && self.thread(self.accesses[position - 1]) != self.thread(access) {
            view = View::default();
        }
        // The thread's next write, which may be this access, has to stay above its view.
        let next_write =
            self.writes.iter().find(|&&write| write >= access && self.thread(write) == self.thread(access));
        let ceiling = 1 + self.order.iter().take_while(|&write| Some(write) != next_write).count();
        let event = self.skeleton.events[usize::from(access)];
        if !event.reads() {
            return self.choose_sources(position + 1, View { pln: ceiling, rlx: ceiling });
        }
        let updates = event.written().is_some();
        let floor = if event.is_plain() { view.pln } else { view.rlx };
        for rank in if updates { ceiling - 1 } else { floor }..ceiling {
            let seen = if updates { ceiling } else { rank };
            let pln = if event.is_plain() { view.pln } else { seen };
            self.sources.push(rank.checked_sub(1).map(|index| self.order[index]));
            self.choose_sources(position + 1, View { pln, rlx: view.rlx.max(seen) })?;
            self.sources.pop();
        }
        Ok(())
    }

    fn record(&mut self) -> Result<(), Stop> {
        self.count += 1;
        if self.count > MOST_ARRANGEMENTS {
            return Err(Stop::TooLarge);
        }
        let (mut sources, all) = (SmallVec::<[Source; 8]>::from_slice(&self.sources), &mut self.found.all);
        if self.is_observed {
            sources.push(self.order.last().copied());
        }
        let mut add = |sources: &[Source]| {
            all.push(Arrangement { sources: SmallVec::from_slice(sources), orders: SmallVec::new() });
            all.len() - 1
        };
        // One thread's writes have one order, in which no choice of sources comes twice.
        let position = match self.has_one_writer {
            true => add(&sources),
            false => *self.positions.entry(sources).or_insert_with_key(|sources| add(sources)),
        };
        all[position].orders.push(self.found.orders.len() as u32 - 1);
        self.work.spend(1)
    }
}
