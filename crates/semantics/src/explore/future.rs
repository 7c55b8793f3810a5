//! What each thread may still do from each position. The reductions rest on these facts, which only
//! ever over-approximate.

use crate::model::local::{Action, Code, Locals, Site};
use bitflags::bitflags;
use smallvec::SmallVec;
use vouch_ir::{Fence, Loc, Op, Ordering};

bitflags! {
    /// What a thread may do to one location.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(super) struct Use: u16 {
        /// Read it without writing: a load, or a compare-and-swap that fails.
        const LOAD = 1;
        const UPDATE = 1 << 1;
        const STORE = 1 << 2;
        const WRITE = Self::UPDATE.bits() | Self::STORE.bits();
        /// Write it with a message that has a view.
        const ATOMIC_WRITE = 1 << 3;
        const PLAIN_STORE = 1 << 4;
        const PLAIN_LOAD = 1 << 5;
        const PLAIN = Self::PLAIN_STORE.bits() | Self::PLAIN_LOAD.bits();
        /// Access it after the next instruction.
        const AGAIN = 1 << 6;
        /// Fulfil a promise that is made now, by a relaxed write.
        const FULFIL_RELAXED = 1 << 7;
        /// Fulfil a promise that is made now, by a plain or non-atomic write.
        const FULFIL_PLAIN = 1 << 8;
        const FULFIL = Self::FULFIL_RELAXED.bits() | Self::FULFIL_PLAIN.bits();
        /// Have a reason to promise it now: the write comes after the next instruction, or may be abandoned.
        const PROMISE = 1 << 9;
        /// Write it in a certification.
        const CERTIFY_WRITE = 1 << 10;
        /// Update it in a certification.
        const CERTIFY_UPDATE = 1 << 11;
        /// Read it in a certification.
        const CERTIFY_READ = 1 << 12;
    }

    /// What a thread may do at all.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(super) struct May: u16 {
        const ACQUIRE = 1;
        const ACQUIRE_FENCE = 1 << 1;
        const RELEASE = 1 << 2;
        const SC_FENCE = 1 << 3;
        const PRINT = 1 << 4;
        /// Have undefined behaviour, other than by a race.
        const FAULT = 1 << 5;
        const ATOMIC_WRITE = 1 << 6;
        /// Have a reason to promise some write now.
        const PROMISE = 1 << 7;
        /// Promise now, and wait for other threads with the promise open: at a read or an SC fence.
        const WAIT = 1 << 8;
        /// The same, with the wait after the next instruction.
        const WAIT_LATER = 1 << 9;
        /// Certify a promise by updating another location, which other threads can then prevent.
        const BE_STRANDED = 1 << 10;
        /// Come to undefined behaviour by what other threads have yet to do. That releases it from its promises.
        const ABANDON = 1 << 11;
    }
}

/// Counts of writes stop here, and a write in a loop has this count.
pub(super) const MANY: u8 = 8;

/// What a thread may still do to one location.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LocationUse {
    pub loc: Loc,
    pub uses: Use,
    /// The most writes on any path, up to [`MANY`].
    pub writes: u8,
}

/// What a thread may do from one position on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Outlook {
    pub may: May,
    /// Sorted by location.
    pub accesses: SmallVec<[LocationUse; 4]>,
}

impl Outlook {
    pub fn access(&self, loc: Loc) -> Option<&LocationUse> {
        self.accesses.iter().find(|access| access.loc >= loc).filter(|access| access.loc == loc)
    }

    pub fn may_use(&self, loc: Loc, uses: Use) -> bool {
        self.access(loc).is_some_and(|access| access.uses.intersects(uses))
    }

    fn entry(&mut self, loc: Loc) -> &mut LocationUse {
        let index = self.accesses.partition_point(|access| access.loc < loc);
        if self.accesses.get(index).is_none_or(|access| access.loc != loc) {
            self.accesses.insert(index, LocationUse { loc, uses: Use::empty(), writes: 0 });
        }
        &mut self.accesses[index]
    }

    fn join(&mut self, other: &Outlook) {
        self.may |= other.may;
        for theirs in &other.accesses {
            let ours = self.entry(theirs.loc);
            (ours.uses, ours.writes) = (ours.uses | theirs.uses, ours.writes.max(theirs.writes));
        }
    }
}

/// Which writes a thread may promise.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Promises {
    None,
    /// Any that does not release, as under PS 2.0.
    Messages,
    /// Non-atomic stores, as under PS-IR.
    Claims,
}

impl Promises {
    /// How `op` may fulfil a promise.
    pub fn fulfilled_by(self, op: &Op) -> Use {
        match (self, op.access().filter(|_| op.writes())) {
            (Promises::None, _) | (_, None) => Use::empty(),
            (_, Some((_, Ordering::Na))) => Use::FULFIL_PLAIN,
            (_, Some((_, order))) if self != Promises::Claims && !order.releases() => Use::FULFIL_RELAXED,
            _ => Use::empty(),
        }
    }
}

/// The races that are undefined behaviour under a model with promises: those of PS-IR's writes.
pub(super) struct Races<'c> {
    code: &'c Code<'c>,
    racy: Option<Vec<bool>>,
}

impl<'c> Races<'c> {
    pub fn new(code: &'c Code<'c>, promises: Promises) -> Self {
        Races { code, racy: (promises == Promises::Claims).then(|| code.racy_locations()) }
    }

    /// Whether `op` may have one.
    pub fn may_end(&self, op: &Op) -> bool {
        let written = op.access().filter(|_| op.writes()).zip(self.racy.as_ref());
        written.is_some_and(|((address, _), racy)| self.code.targets(address).0.any(|loc| racy[loc]))
    }
}

/// The outlook of each thread at each position.
pub(super) struct Future {
    outlooks: Vec<Vec<Outlook>>,
    /// For each location, the threads that write it anywhere.
    writers: Vec<SmallVec<[u8; 8]>>,
}

impl Future {
    /// For a search that makes no promise.
    pub fn new(code: &Code<'_>) -> Future {
        Future::with_promises(code, Promises::None, &|_| false)
    }

    /// For a search that makes these promises, to each location that `counts`.
    pub fn with_promises(code: &Code<'_>, promises: Promises, counts: &dyn Fn(Loc) -> bool) -> Future {
        let fulfils = |op: &Op, loc: Loc| if counts(loc) { promises.fulfilled_by(op) } else { Use::empty() };
        let races = Races::new(code, promises);
        let analyse = |thread: &vouch_ir::Thread| {
            let may_promise = thread.ops().any(|(_, op)| !promises.fulfilled_by(op).is_empty());
            thread.flow_backward(Outlook::default(), Outlook::default(), Outlook::join, |_, op, outlook| {
                let after = outlook.may;
                carry_promises(op, promises, outlook);
                add_effects(code, op, outlook);
                add_access(code, op, outlook, |loc| fulfils(op, loc));
                let abandons_now = (op.reads() && after.contains(May::FAULT)) || races.may_end(op);
                if may_promise && (abandons_now || after.contains(May::ABANDON)) {
                    abandon_promises(code, op, promises, after.contains(May::ABANDON), outlook);
                }
            })
        };
        let outlooks: Vec<Vec<Outlook>> = code.program.threads.iter().map(analyse).collect();
        let writers = |loc: Loc| {
            (0..)
                .zip(&outlooks)
                .filter(|(_, thread)| thread[0].may_use(loc, Use::WRITE))
                .map(|(number, _)| number)
                .collect()
        };
        Future { writers: code.locations().map(writers).collect(), outlooks }
    }

    /// The threads that may ever write `loc`.
    pub fn writers(&self, loc: Loc) -> impl Iterator<Item = usize> {
        self.writers[loc.0].iter().map(|&thread| thread.into())
    }

    pub fn of(&self, locals: &Locals, thread: usize) -> &Outlook {
        &self.outlooks[thread][locals.pc(thread).0]
    }

    pub fn at(&self, site: Site) -> &Outlook {
        &self.outlooks[site.thread()][site.pc().0]
    }

    /// Each thread's outlook.
    pub fn all<'f>(&'f self, locals: &'f Locals) -> impl Iterator<Item = (usize, &'f Outlook)> {
        (0..self.outlooks.len()).map(|thread| (thread, self.of(locals, thread)))
    }

    pub fn others<'f>(&'f self, locals: &'f Locals, thread: usize) -> impl Iterator<Item = (usize, &'f Outlook)> {
        self.all(locals).filter(move |(other, _)| *other != thread)
    }

    /// Whether `thread` may take `action` before all that the others may do, if its stores are buffered.
    /// `is_uncontested` says that no other thread may still make one of these uses of a location.
    pub fn commutes(
        &self,
        locals: &Locals,
        thread: usize,
        action: &Action,
        is_uncontested: impl Fn(Loc, Use) -> bool,
    ) -> bool {
        let others_may = |may: May| self.others(locals, thread).any(|(_, other)| other.may.intersects(may));
        match *action {
            Action::Finished => false,
            Action::Fence(_) | Action::Store { .. } => true,
            // A thread that stops here still has its buffer to empty, and others may print first.
            Action::Choose { ref fault, .. } => fault.is_none(),
            // An endless loop must not keep the others from reaching undefined behaviour.
            Action::Repeat => !others_may(May::FAULT),
            Action::Print(_) => !others_may(May::PRINT | May::FAULT),
            Action::Load { loc, .. } => is_uncontested(loc, Use::WRITE),
            Action::Update { loc, .. } => is_uncontested(loc, Use::all()),
        }
    }

    /// What any thread may do.
    pub fn anyone(&self, locals: &Locals) -> May {
        self.all(locals).fold(May::empty(), |may, (_, outlook)| may | outlook.may)
    }

    /// What any thread may do from any position.
    pub fn anywhere(&self) -> May {
        self.outlooks.iter().flatten().fold(May::empty(), |may, outlook| may | outlook.may)
    }
}

/// Keeps the promises that can stay open across `op`. A promise with a view cannot cross a release
/// fence, nor a claim an SC fence.
fn carry_promises(op: &Op, promises: Promises, outlook: &mut Outlook) {
    let blocked = match op {
        _ if op.is_sc_fence() && promises == Promises::Claims => Use::FULFIL,
        Op::Fence(fence) if fence.releases() => Use::FULFIL_RELAXED,
        Op::Print(_) => Use::FULFIL_RELAXED,
        _ => Use::empty(),
    };
    for access in &mut outlook.accesses {
        access.uses = (access.uses - blocked) | Use::AGAIN;
        access.uses.set(Use::PROMISE, access.uses.intersects(Use::FULFIL));
    }
    let promises = outlook.accesses.iter().any(|access| access.uses.contains(Use::PROMISE));
    let waits_later = promises && outlook.may.contains(May::WAIT);
    outlook.may.set(May::PROMISE, promises);
    outlook.may.set(May::WAIT_LATER, waits_later);
    outlook.may.set(May::WAIT, waits_later || (promises && (op.reads() || op.is_sc_fence())));
}

/// A thread that may [abandon](May::ABANDON) its promises can keep one open past its write, up to the last read before
/// it fails. It may even promise the very next write, and then make that a second message, below the promise.
fn abandon_promises(code: &Code<'_>, op: &Op, promises: Promises, is_later: bool, outlook: &mut Outlook) {
    outlook.may |= May::ABANDON;
    for loc in op.access().into_iter().flat_map(|(address, _)| code.targets(address).0) {
        let uses = &mut outlook.entry(Loc(loc)).uses;
        if op.reads() {
            *uses |= Use::CERTIFY_READ;
        }
        if promises == Promises::Messages && uses.intersects(Use::FULFIL) {
            *uses |= Use::PROMISE;
        }
    }
    if outlook.accesses.iter().any(|access| access.uses.contains(Use::PROMISE)) {
        outlook.may |= May::PROMISE | May::WAIT;
        outlook.may |= if is_later { May::WAIT_LATER } else { May::empty() };
    }
}

/// Whether `op` may have undefined behaviour, other than by a race.
pub(super) fn may_fault(code: &Code<'_>, op: &Op) -> bool {
    matches!(op, Op::Abort | Op::Assert(_))
        || op.exprs().iter().any(|expr| expr.may_trap())
        || op.access().is_some_and(|(address, _)| !code.targets(address).1)
}

fn add_effects(code: &Code<'_>, op: &Op, outlook: &mut Outlook) {
    let fence = match op {
        Op::Fence(fence) => Some(*fence),
        Op::Print(_) => Some(Fence::Sc),
        _ => None,
    };
    let order = op.access().map(|(_, order)| order);
    let acquires =
        (op.reads() && order.is_some_and(Ordering::acquires)) || matches!(op, Op::Cas { fail, .. } if fail.acquires());
    let effects = [
        (May::ACQUIRE, acquires),
        (May::ACQUIRE | May::ACQUIRE_FENCE, fence.is_some_and(Fence::acquires)),
        (May::RELEASE, fence.is_some_and(Fence::releases) || (op.writes() && order.is_some_and(Ordering::releases))),
        (May::SC_FENCE, op.is_sc_fence()),
        (May::PRINT, matches!(op, Op::Print(_))),
        (May::FAULT, may_fault(code, op)),
        (May::ATOMIC_WRITE, op.writes() && order.is_some_and(Ordering::is_atomic)),
    ];
    effects.into_iter().filter(|(_, present)| *present).for_each(|(effect, _)| outlook.may |= effect);
}

fn add_access(code: &Code<'_>, op: &Op, outlook: &mut Outlook, fulfils: impl Fn(Loc) -> Use) {
    let Some((address, order)) = op.access() else { return };
    let mut uses = match (op, order) {
        (Op::Load { .. }, Ordering::Na) => Use::LOAD | Use::PLAIN_LOAD,
        (Op::Load { .. }, _) => Use::LOAD,
        (Op::Store { .. }, Ordering::Na) => Use::STORE | Use::PLAIN_STORE,
        (Op::Store { .. }, _) => Use::STORE | Use::ATOMIC_WRITE,
        (Op::Cas { .. }, _) => Use::LOAD | Use::UPDATE | Use::ATOMIC_WRITE,
        _ => Use::UPDATE | Use::ATOMIC_WRITE,
    };
    let targets = code.targets(address).0;
    uses.set(Use::CERTIFY_READ, outlook.may.contains(May::PROMISE) && op.reads());
    if outlook.may.contains(May::PROMISE) && op.writes() {
        uses |= if op.reads() { Use::CERTIFY_WRITE | Use::CERTIFY_UPDATE } else { Use::CERTIFY_WRITE };
        let elsewhere =
            |access: &LocationUse| access.uses.contains(Use::PROMISE) && targets != (access.loc.0..access.loc.0 + 1);
        if op.reads() && outlook.accesses.iter().any(elsewhere) {
            outlook.may |= May::BE_STRANDED;
        }
    }
    for loc in targets.map(Loc) {
        let access = outlook.entry(loc);
        access.uses |= uses | fulfils(loc);
        access.writes = MANY.min(access.writes + u8::from(op.writes()));
    }
}
