//! Contexts that could tell the two sides of a sketch apart.
//!
//! Each is a pattern that shows one kind of fault: a release or an acquire that is lost or passed, an access that is added, torn
//! or moved across a call, an order that `seq_cst` gave. None is sure to suit the source. Exploration decides that.

mod draft;
mod sketch;

pub use sketch::{Signature, Sketch};

use crate::context::{Action, Order, Then, Value};
use crate::machine::trace::Kind;
use crate::scout;
use crate::setting::Setting;
use crate::subject::Subject;
use draft::{Draft, ONE, Slot, WORD, other_than};
use fastrand::Rng;
use itertools::{Itertools, iproduct};
use sketch::{Event, Route, Spot};
use vouch_function::ir::{Name, Ordering};

/// How many of the events of each kind are tried, from those nearest to a change.
const NEAREST: usize = 3;

/// What is handed between the function's thread and another.
#[derive(Clone, Copy)]
enum Payload<'e> {
    /// A variable of the context's, written on one side of the synchronisation and read on the other.
    Fresh,
    /// The context does this to what the function accesses.
    Read(&'e Event),
    Write(&'e Event),
    /// It writes another value than the function read.
    Change(&'e Event),
    Free(&'e Event),
}

/// How the function comes to read what the other thread releases.
#[derive(Clone, Copy, PartialEq)]
enum Steering {
    /// Its thread has read that already.
    Direct,
    /// A third thread has, so that an acquire fence has only the function's own read to go by.
    Relayed,
}

/// A pattern, with the events that it is aimed at. An event that is `None` is the function's entry or return.
#[derive(Clone, Copy)]
enum Pattern<'e> {
    /// The other thread only makes the writes that the path needs.
    Alone,
    Afterwards(&'e Event),
    InBody(&'e Event, Payload<'e>),
    Releases {
        at: Option<&'e Event>,
        payload: Payload<'e>,
        is_fenced: bool,
    },
    Acquires {
        at: Option<&'e Event>,
        payload: Payload<'e>,
        steering: Steering,
    },
    Races(Payload<'e>, Order),
    /// The other thread writes what the function reads, and then reads what it writes.
    StoreBuffering {
        write: Option<&'e Event>,
        read: Option<&'e Event>,
        barrier: Barrier<'e>,
    },
    /// A function of the module runs too.
    Beside(&'e Name, Slot),
}

#[derive(Clone, Copy)]
enum Barrier<'e> {
    Accesses,
    Fence,
    Update(&'e Event),
}

/// The contexts that are aimed at the sketch's changes, the simplest first.
pub fn directed<'a>(subject: &'a Subject<'_>, sketch: &'a Sketch) -> impl Iterator<Item = Setting> {
    patterns(subject, sketch).into_iter().filter_map(move |pattern| {
        let mut draft = Draft::new(subject, sketch);
        draft.follow(pattern)?;
        draft.finish()
    })
}

fn patterns<'a>(subject: &'a Subject<'_>, sketch: &'a Sketch) -> Vec<Pattern<'a>> {
    let nearest = |wanted: &dyn Fn(&Event) -> bool| {
        sketch.nearest(wanted).unique_by(|it| (it.position, it.spot, it.kind)).take(NEAREST).collect_vec()
    };
    let is_call = |it: &Event| matches!(it.kind, Kind::Call { .. });
    let is_visible = |it: &Event| it.spot.is_some_and(|spot| !matches!(spot.route, Route::Private(_)));
    let (calls, atomics) = (nearest(&is_call), nearest(&|it| it.atomic_spot().is_some()));
    let writes = nearest(&|it| it.writes && it.atomic_spot().is_some());
    let reads = nearest(&|it| it.reads && it.atomic_spot().is_some());
    let data = sketch.nearest(|it| is_visible(it) && !it.ordering.is_coherent()).unique_by(|it| (it.spot, it.writes));
    let data = data.take(NEAREST + 1).collect_vec();
    let changed = sketch
        .changed()
        .filter(|it| is_visible(it))
        .unique_by(|it| (it.spot, it.writes))
        .take(2 * NEAREST)
        .collect_vec();
    let uses = |events: &[&'a Event]| -> Vec<Payload<'a>> {
        let of = |it: &&'a Event| {
            if it.writes { vec![Payload::Read(it), Payload::Write(it)] } else { vec![Payload::Write(it)] }
        };
        events.iter().flat_map(of).collect()
    };
    let frees = changed.iter().unique_by(|it| it.spot.map(|spot| spot.route)).map(|it| Payload::Free(it));
    let stale = data.iter().filter(|it| it.is_changed && !it.writes).map(|it| Payload::Change(it));
    let theirs = uses(&data).into_iter().chain(frees).chain(stale).collect_vec();
    let outs = writes.iter().chain(&calls).copied().map(Some).chain([None]).collect_vec();
    let ins = reads.iter().chain(&calls).copied().map(Some).chain([None]).collect_vec();

    let mut patterns = Vec::from_iter(sketch.source().any(|it| it.is_interfered).then_some(Pattern::Alone));
    patterns.extend(changed.iter().filter(|it| it.writes || it.kind == Kind::Free).map(|it| Pattern::Afterwards(it)));
    patterns.extend(iproduct!(&calls, &theirs).map(|(call, payload)| Pattern::InBody(call, *payload)));
    let changes_order = sketch.changed().any(|it| it.ordering.is_coherent() || is_call(it));
    for payload in changes_order.then_some(Payload::Fresh).into_iter().chain(theirs) {
        for pair in outs.iter().zip_longest(&ins) {
            let (out, inward) = pair.left_and_right();
            patterns.extend(out.map(|&at| Pattern::Releases { at, payload, is_fenced: false }));
            patterns.extend(inward.map(|&at| Pattern::Acquires { at, payload, steering: Steering::Direct }));
        }
    }
    // The payload may be atomic too, where it and the synchronisation have changed places.
    for event in atomics.iter().filter(|_| changes_order) {
        let others =
            |events: &[&'a Event]| events.iter().copied().filter(|it| it.spot != event.spot).map(Some).collect_vec();
        for payload in uses(&[event]).into_iter().filter(|it| event.reads || matches!(it, Payload::Read(_))) {
            let steering = Steering::Direct;
            patterns.extend(others(&writes).into_iter().map(|at| Pattern::Releases { at, payload, is_fenced: false }));
            patterns.extend(others(&reads).into_iter().map(|at| Pattern::Acquires { at, payload, steering }));
        }
    }
    for event in &changed {
        let orders = match event.ordering {
            Ordering::Plain => [Order::Plain, Order::Unordered],
            Ordering::Unordered => [Order::Unordered, Order::Relaxed],
            _ => [Order::Relaxed, Order::SeqCst],
        };
        patterns.extend(iproduct!(uses(&[event]), orders).map(|(payload, order)| Pattern::Races(payload, order)));
    }
    if changes_order {
        let (payload, steering) = (Payload::Fresh, Steering::Relayed);
        patterns.extend(reads.iter().map(|it| Pattern::Acquires { at: Some(it), payload, steering }));
        patterns.extend(writes.iter().map(|it| Pattern::Releases { at: Some(it), payload, is_fenced: true }));
        let updates = atomics.iter().filter(|it| it.reads && it.writes).map(|it| Barrier::Update(it));
        let barriers = [Barrier::Accesses, Barrier::Fence].into_iter().chain(updates).collect_vec();
        let or_fresh = |events: &[&'a Event]| [None].into_iter().chain(events.iter().copied().map(Some)).collect_vec();
        let all = iproduct!(or_fresh(&writes), or_fresh(&reads), barriers);
        patterns.extend(all.map(|(write, read, barrier)| Pattern::StoreBuffering { write, read, barrier }));
    }
    let slots = [Slot::After, Slot::Before, Slot::Other(0)];
    patterns.extend(iproduct!(slots, users(subject, sketch)).map(|(slot, name)| Pattern::Beside(name, slot)));
    patterns
}

/// The exported functions that use the module's own variables which this path does.
fn users<'m>(subject: &Subject<'m>, sketch: &Sketch) -> Vec<&'m Name> {
    let names =
        sketch.private.iter().filter_map(|it| sketch.setting.context.objects[*it].global.as_deref()).collect_vec();
    if names.is_empty() {
        return Vec::new();
    }
    let others = subject.exported(|name| names.contains(&&**name));
    others.into_iter().take(2 * NEAREST).chain(subject.entries()).unique().collect()
}

impl Draft<'_, '_> {
    fn follow(&mut self, pattern: Pattern<'_>) -> Option<()> {
        match pattern {
            Pattern::Alone => Some(()),
            Pattern::Afterwards(event) => self.read_in_the_end(event.spot?),
            Pattern::InBody(call, Payload::Write(event)) => {
                let spot = event.spot?;
                self.store(Slot::body(call)?, spot, other_than(event.old.or(event.new), spot.width), Order::Plain)?;
                if event.writes { self.read_in_the_end(spot) } else { Some(()) }
            }
            // A function that cannot print can still return what it has read.
            Pattern::InBody(call @ Event { kind: Kind::Call { object, .. }, .. }, Payload::Read(event))
                if let Some(body) =
                    self.setting.context.objects[*object].body.as_mut().filter(|body| !body.can_count) =>
            {
                *body.replies.last_mut()?.results.first_mut()? = Value::Kept { offset: 0 };
                self.load(Slot::body(call)?, event.spot?, Order::Plain, Then::Hold)
            }
            Pattern::InBody(call, payload) => self.deliver(Slot::body(call)?, payload, Order::Plain),
            Pattern::Releases { at, payload, is_fenced } => self.releases(at, payload, is_fenced),
            Pattern::Acquires { at, payload, steering } => self.acquires(at, payload, steering),
            Pattern::Races(Payload::Write(event), order) if order != Order::Plain => {
                let spot = event.spot?;
                let bits = if let Some(Value::Number { bits, .. }) = event.old.or(event.new) { !bits } else { 0 };
                self.store(Slot::Other(0), spot, Value::number(spot.width, bits), order)?;
                self.read_in_the_end(spot)
            }
            Pattern::Races(Payload::Read(event), order) if order != Order::Plain => {
                let spot = event.spot?;
                // If every byte changes, a value that is torn is neither the old one nor the new.
                if let (Some(Value::Number { bits, .. }), false) = (event.new, self.is_read_first(spot)) {
                    self.initialise(spot, Value::number(spot.width, !bits));
                }
                (0..2).try_for_each(|_| self.load(Slot::Other(0), spot, order, Then::Print))
            }
            Pattern::Races(payload, order) => self.deliver(Slot::Other(0), payload, order),
            Pattern::StoreBuffering { write, read, barrier } => self.store_buffering(write, read, barrier),
            Pattern::Beside(name, slot) => {
                let call = scout::call(self.subject, &mut self.setting, name, None);
                let Slot::Other(_) = slot else {
                    self.add(slot, call);
                    return Some(());
                };
                let (ours, theirs) = (self.variable(WORD), self.variable(WORD));
                self.store(Slot::Before, ours, ONE, Order::Relaxed)?;
                self.store(slot, theirs, ONE, Order::Relaxed)?;
                self.add(slot, call);
                self.load(slot, ours, Order::Relaxed, Then::Print)?;
                self.load(Slot::After, theirs, Order::Relaxed, Then::Print)
            }
        }
    }

    fn is_read_first(&self, spot: Spot) -> bool {
        self.sketch.source().find(|it| it.spot == Some(spot)).is_some_and(|first| first.reads)
    }

    fn read_in_the_end(&mut self, spot: Spot) -> Option<()> {
        self.add(Slot::After, Action::Join);
        self.load(Slot::After, spot, Order::Plain, Then::Print)
    }

    /// Does to the function's memory what `payload` says. A plain write puts there what the function read, so as to keep its path.
    fn deliver(&mut self, slot: Slot, payload: Payload<'_>, order: Order) -> Option<()> {
        match payload {
            Payload::Fresh => None,
            Payload::Read(event) if let Some(spot) = event.atomic_spot().filter(|_| matches!(slot, Slot::Other(_))) => {
                if !self.is_read_first(spot) {
                    self.initialise(spot, other_than(event.new, spot.width));
                }
                self.load(slot, spot, Order::Relaxed, Then::Print)
            }
            Payload::Write(event)
                if let Some(spot) = event.atomic_spot().filter(|_| matches!(slot, Slot::Other(_))) =>
            {
                self.store(slot, spot, other_than(event.old, spot.width), Order::Relaxed)
            }
            Payload::Read(event) => self.load(slot, event.spot?, self.suiting(event, slot, order), Then::Print),
            Payload::Change(event) => {
                let (spot, order) = (event.spot?, self.suiting(event, slot, order));
                self.store(slot, spot, other_than(event.old, spot.width), order)
            }
            Payload::Write(event) => {
                let spot = event.spot?;
                self.store(slot, spot, event.old.unwrap_or(other_than(event.new, spot.width)), order)?;
                if event.writes { self.read_in_the_end(spot) } else { Some(()) }
            }
            Payload::Free(event) => {
                let address = self.address(slot, Spot { offset: 0, ..event.spot? }, order)?;
                self.add(slot, Action::Free(address));
                Some(())
            }
        }
    }

    /// `order`, unless another thread's plain access would race with an atomic one that the function makes to the same place.
    fn suiting(&self, event: &Event, slot: Slot, order: Order) -> Order {
        let is_atomic = self.sketch.source().any(|it| it.spot == event.spot && it.ordering.is_atomic());
        if order == Order::Plain && is_atomic && matches!(slot, Slot::Other(_)) { Order::Relaxed } else { order }
    }

    /// The other thread acquires from the function, and then uses the payload.
    fn releases(&mut self, at: Option<&Event>, payload: Payload<'_>, is_fenced: bool) -> Option<()> {
        let position = at.map_or(self.sketch.events.len(), |it| it.position);
        match at {
            Some(write) if write.kind == Kind::Access => self.await_write(write)?,
            _ => {
                let flag = self.variable(WORD);
                let (slot, order) =
                    at.and_then(Slot::body).map_or((Slot::After, Order::Relaxed), |body| (body, Order::Release));
                self.store(slot, flag, ONE, order)?;
                self.load(Slot::at(position, 0), flag, Order::Acquire, Then::Expect(ONE))?;
            }
        }
        let Payload::Fresh = payload else { return self.deliver(Slot::at(position, 1), payload, Order::Plain) };
        let data = self.variable(WORD);
        self.store(Slot::Before, data, ONE, Order::Relaxed)?;
        if is_fenced {
            self.add(Slot::Before, Action::Fence(Order::Release));
        }
        self.load(Slot::at(position, 1), data, Order::Relaxed, Then::Print)
    }

    /// The other thread uses the payload, and then releases to the function.
    fn acquires(&mut self, at: Option<&Event>, payload: Payload<'_>, steering: Steering) -> Option<()> {
        let is_early = at.is_none_or(|it| it.kind == Kind::Access && !it.is_interfered);
        let [first, second] = at
            .filter(|_| !is_early)
            .map_or([0, 1].map(Slot::Other), |it| [-2, -1].map(|steps| Slot::at(it.position, steps)));
        match at {
            Some(read) if read.is_interfered => {}
            Some(read) if read.kind == Kind::Access => {
                let (spot, value) = (read.atomic_spot()?, read.old?);
                let is_earlier = |it: &Event| {
                    it.position < read.position && it.spot == Some(spot) && (it.writes || it.is_interfered)
                };
                self.initialise(spot, other_than(Some(value), spot.width))
                    .filter(|()| !self.sketch.source().any(is_earlier))?;
                self.store(second, spot, value, Order::Release)?;
                if steering == Steering::Direct {
                    self.load(Slot::Before, spot, Order::Relaxed, Then::Expect(value))?;
                } else {
                    let flag = self.variable(WORD);
                    self.load(Slot::Third, spot, Order::Relaxed, Then::Expect(value))?;
                    self.store(Slot::Third, flag, ONE, Order::Release)?;
                    self.load(Slot::Before, flag, Order::Acquire, Then::Expect(ONE))?;
                }
            }
            _ => {
                let flag = self.variable(WORD);
                let (slot, order) =
                    at.and_then(Slot::body).map_or((Slot::Before, Order::Relaxed), |body| (body, Order::Acquire));
                self.store(second, flag, ONE, Order::Release)?;
                self.load(slot, flag, order, Then::Expect(ONE))?;
            }
        }
        let Payload::Fresh = payload else { return self.deliver(first, payload, Order::Plain) };
        let data = self.variable(WORD);
        self.store(first, data, ONE, Order::Relaxed)?;
        if steering == Steering::Relayed {
            self.add(Slot::After, Action::Fence(Order::Acquire));
        }
        self.load(Slot::After, data, Order::Relaxed, Then::Print)
    }

    fn store_buffering(&mut self, write: Option<&Event>, read: Option<&Event>, barrier: Barrier<'_>) -> Option<()> {
        let order = if let Barrier::Accesses = barrier { Order::SeqCst } else { Order::Relaxed };
        let [ours, theirs] =
            [write, read].map(|event| event.and_then(Event::atomic_spot).unwrap_or_else(|| self.variable(WORD)));
        match write {
            Some(_) if self.is_read_first(ours) => {}
            Some(write) => self.initialise(ours, other_than(write.new, ours.width))?,
            None => self.store(Slot::Before, ours, ONE, order)?,
        }
        self.store(Slot::Other(0), theirs, other_than(read.and_then(|it| it.old), theirs.width), order)?;
        match barrier {
            Barrier::Accesses => {}
            Barrier::Fence => self.add(Slot::Other(0), Action::Fence(Order::SeqCst)),
            Barrier::Update(event) => {
                let (spot, order) = (event.spot?, Order::AcqRel);
                let address = self.address(Slot::Other(0), spot, order)?;
                self.add(Slot::Other(0), Action::Update { address, width: spot.width, order });
            }
        }
        self.load(Slot::Other(0), ours, order, Then::Print)?;
        if read.is_none() { self.load(Slot::After, theirs, order, Then::Print) } else { Some(()) }
    }
}

/// A context of a few actions on the sketch's atomic locations and on one more, for what no pattern foresees.
pub fn random(subject: &Subject<'_>, sketch: &Sketch, dice: &mut Rng) -> Option<Setting> {
    let mut draft = Draft::new(subject, sketch);
    let own = draft.variable(WORD);
    let events = sketch.nearest(|it| it.spot.is_some() && it.ordering.is_atomic()).take(NEAREST + 1).collect_vec();
    let around = [Slot::Before, Slot::After].map(|slot| dice.bool().then_some(slot));
    let slots = std::iter::repeat_n(Slot::Other(0), dice.usize(1..=3))
        .chain(std::iter::repeat_n(Slot::Third, 2 * usize::from(dice.u8(..5) == 0)));
    for slot in slots.chain(around.into_iter().flatten()) {
        let is_other = matches!(slot, Slot::Other(_) | Slot::Third);
        let event = dice.choice(&events).filter(|_| dice.u8(..4) > if is_other { 0 } else { 2 });
        let spot = event.and_then(|it| it.spot).unwrap_or(own);
        let strength = dice.usize(..3);
        match dice.u8(..8) {
            0..=2 => draft.load(slot, spot, [Order::Relaxed, Order::Acquire, Order::SeqCst][strength], Then::Print)?,
            3..=5 => {
                let value = Value::number(spot.width, dice.u128(..4));
                draft.store(slot, spot, value, [Order::Relaxed, Order::Release, Order::SeqCst][strength])?;
            }
            6 => draft.add(slot, Action::Fence([Order::AcqRel, Order::SeqCst, Order::SeqCst][strength])),
            _ => {
                let order = [Order::Relaxed, Order::AcqRel, Order::SeqCst][strength];
                let address = draft.address(slot, spot, order)?;
                draft.add(slot, Action::Update { address, width: spot.width, order });
            }
        }
    }
    for spot in events.iter().filter(|it| it.writes).filter_map(|it| it.spot).unique() {
        draft.read_in_the_end(spot)?;
    }
    draft.finish()
}
