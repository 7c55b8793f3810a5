//! The contents of memory, as logs of writes. Equal logs are one [`Log`].
//!
//! A read goes back through its log for as long as it is plain what each write has to do with it. Where that is not
//! plain, the read is an unknown function of its address, whose [definition](Memory::definition) is given to z3 only if
//! a proof turns out to need it.

use crate::rights::{Right, Rights, Table};
use rustc_hash::{FxHashMap, FxHashSet};
use vouch_function::value::{OBJECT, Value};
use vouch_term::{Symbol, Term, Width};

/// The number of an event, in the order in which the source makes them. The oracle's answers to it bear that number.
pub type Moment = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Log(u32);

/// Some bytes of one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Range {
    pub object: Term,
    pub address: Term,
    pub bytes: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Data {
    Value(Value),
    /// This byte, over and over.
    Fill(Value),
    /// The bytes of `log` from `address` on. With `rights`, those that may not be read are poison.
    Copy {
        log: Log,
        object: Term,
        address: Term,
        rights: Option<Rights>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    /// Every byte is undef.
    Blank,
    /// Every byte is poison, since nothing can read it any more.
    Dead,
    /// Every byte is whatever the oracle says at this moment. `region` tells apart the memories of one moment.
    Unknown {
        moment: Moment,
        region: u32,
        may_be_undef: bool,
    },
    Write {
        before: Log,
        range: Range,
        data: Data,
    },
    /// The bytes that `held` gives no right to read are those of `fresh`.
    Acquire {
        before: Log,
        held: Rights,
        fresh: Log,
    },
    /// The bytes of `object` are those of `contents`.
    Replace {
        before: Log,
        object: Term,
        contents: Log,
    },
    Merge {
        condition: Term,
        then: Log,
        otherwise: Log,
    },
}

/// How a range that is read lies to one that was written.
pub enum Overlap {
    Apart,
    /// It is inside, this far from the start.
    Inside(Term),
    /// Its first so many bytes are all inside, or all outside, and the next is not.
    Straddles(u8),
    Unclear,
}

impl Range {
    pub fn new(object: Term, address: Term, bytes: u64) -> Range {
        Range { object, address, bytes: address.like(bytes.into()) }
    }

    pub fn length(self) -> Option<u64> {
        self.bytes.value().and_then(|bytes| bytes.try_into().ok())
    }

    pub fn part(self, offset: u64, bytes: u64) -> Range {
        Range::new(self.object, self.address + self.address.like(offset.into()), bytes)
    }

    /// So many equal parts of it.
    pub fn lanes(self, count: u8) -> impl Iterator<Item = Range> {
        let bytes = self.length().unwrap_or(0) / u64::from(count);
        (0..count.into()).map(move |lane| self.part(lane * bytes, bytes))
    }

    pub fn age(self) -> Moment {
        self.object.age().max(self.address.age()).max(self.bytes.age())
    }

    /// Whether the first byte of `other` is in this range.
    pub fn holds(self, other: Range) -> Term {
        self.object.equals(other.object) & (other.address - self.address).unsigned_less(self.bytes)
    }

    pub fn is_apart_from(self, other: Range) -> Term {
        if self.object.equals(other.object).is_zero() {
            return Term::TRUE;
        }
        !(self.holds(other) & other.bytes.is_nonzero()) & !(other.holds(self) & self.bytes.is_nonzero())
    }

    pub fn overlap(self, read: Range) -> Overlap {
        let is_same = self.object.equals(read.object);
        if is_same.is_zero() {
            return Overlap::Apart;
        }
        let distance = read.address - self.address;
        let (Some(start), Some(length), Some(wanted)) = (distance.signed_value(), self.length(), read.length()) else {
            return Overlap::Unclear;
        };
        let (length, end) = (i128::from(length), start + i128::from(wanted));
        match () {
            () if end <= 0 || length <= start => Overlap::Apart,
            () if !is_same.is_true() || wanted > 16 => Overlap::Unclear,
            () if start < 0 => Overlap::Straddles(-start as u8),
            () if length < end => Overlap::Straddles((length - start) as u8),
            () => Overlap::Inside(distance),
        }
    }
}

struct Stored {
    entry: Entry,
    age: Moment,
    has_undef: bool,
}

#[derive(Default)]
pub struct Memory {
    logs: Vec<Stored>,
    indices: FxHashMap<Entry, Log>,
    reads: FxHashMap<(Log, Range), Value>,
    pub rights: Table,
}

/// The names of the functions that give the terms of a value that is read.
const PARTS: [&str; 4] = ["read", "read_poison", "read_undef", "read_object"];

impl Memory {
    pub fn entry(&self, log: Log) -> Entry {
        self.logs[log.0 as usize].entry
    }

    pub fn log(&mut self, entry: Entry) -> Log {
        if let Some(known) = self.indices.get(&entry) {
            return *known;
        }
        let (own_age, has_undef) = match entry {
            Entry::Blank => (0, true),
            Entry::Unknown { moment, may_be_undef, .. } => (moment, may_be_undef),
            Entry::Write { range, data: Data::Value(value) | Data::Fill(value), .. } => {
                (value.terms().map(Term::age).into_iter().fold(range.age(), u32::max), !value.undef.is_zero())
            }
            Entry::Write { range, data: Data::Copy { object, address, rights, .. }, .. } => (
                range.age().max(object.age()).max(address.age()).max(rights.map_or(0, |it| self.rights.age(it))),
                false,
            ),
            Entry::Dead | Entry::Acquire { .. } => (0, false),
            Entry::Replace { object: term, .. } | Entry::Merge { condition: term, .. } => (term.age(), false),
        };
        let parts = || entry.parts().into_iter().map(|log| &self.logs[log.0 as usize]);
        let age = parts().map(|part| part.age).fold(own_age, u32::max);
        let stored = Stored { entry, age, has_undef: has_undef || parts().any(|part| part.has_undef) };
        self.logs.push(stored);
        *self.indices.entry(entry).or_insert(Log(self.logs.len() as u32 - 1))
    }

    pub fn unknown(&mut self, moment: Moment, region: u32) -> Log {
        self.log(Entry::Unknown { moment, region, may_be_undef: false })
    }

    pub fn write(&mut self, before: Log, range: Range, data: Data) -> Log {
        // A write that is covered at once leaves no trace.
        let before = match self.entry(before) {
            Entry::Write { before, range: covered, .. } if covered == range => before,
            _ => before,
        };
        if range.bytes.is_zero() { before } else { self.log(Entry::Write { before, range, data }) }
    }

    pub fn merge(&mut self, condition: Term, then: Log, otherwise: Log) -> Log {
        match condition.value() {
            Some(0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None if then < otherwise => self.log(Entry::Merge { condition, then, otherwise }),
            None => self.log(Entry::Merge { condition: !condition, then: otherwise, otherwise: then }),
        }
    }

    /// `range` has at most 16 bytes.
    pub fn read(&mut self, mut log: Log, range: Range) -> Value {
        let (start, width) = (log, (8 * range.length().unwrap_or(1)) as Width);
        let value = loop {
            if let Some(known) = self.reads.get(&(log, range)) {
                break *known;
            }
            log = match self.entry(log) {
                Entry::Blank => break Value::undef(width),
                Entry::Dead => break Value::poison(width),
                Entry::Write { before, range: written, data } => match written.overlap(range) {
                    Overlap::Apart => before,
                    Overlap::Inside(distance) => break self.part(data, distance, range),
                    Overlap::Straddles(cut) => {
                        let parts = [range.part(0, cut.into()), range.part(cut.into(), u64::from(width / 8 - cut))];
                        break Value::join(&parts.map(|part| self.read(log, part)));
                    }
                    Overlap::Unclear => break self.opaque(log, range),
                },
                Entry::Replace { before, object, contents } => match object.equals(range.object).value() {
                    Some(is_same) => [before, contents][is_same as usize],
                    None => break self.opaque(log, range),
                },
                Entry::Merge { condition, then, otherwise } => {
                    break self.read(then, range).when(condition, self.read(otherwise, range));
                }
                Entry::Unknown { .. } | Entry::Acquire { .. } => break self.opaque(log, range),
            };
        };
        self.reads.insert((start, range), value);
        value
    }

    /// Writes the lanes of a vector, or one scalar.
    pub fn write_lanes(&mut self, before: Log, range: Range, lanes: &[Value]) -> Log {
        range
            .lanes(lanes.len() as u8)
            .zip(lanes)
            .fold(before, |log, (part, lane)| self.write(log, part, Data::Value(*lane)))
    }

    /// As [`Memory::read`], where a byte that may not be read is poison.
    pub fn read_with(&mut self, log: Log, rights: Option<Rights>, range: Range) -> Value {
        let is_racy = rights.map_or(Term::FALSE, |rights| !self.rights.permits(rights, Right::Read, range));
        self.read(log, range).poisoned_if(is_racy)
    }

    /// The bytes of `data` that `range` reads, which start `distance` into it.
    fn part(&mut self, data: Data, distance: Term, range: Range) -> Value {
        let bytes = range.length().unwrap_or(1) as Width;
        match data {
            Data::Value(value) => match distance.value() {
                Some(distance) => value.slice(8 * distance as Width, 8 * bytes),
                None => (1..value.width() / 8).fold(value.slice(0, 8), |others, place| {
                    value
                        .slice(8 * place, 8)
                        .when(distance.extract(0, 4).equals(Term::constant(4, place.into())), others)
                }),
            },
            Data::Fill(byte) => Value::join(&vec![byte; bytes.into()]),
            Data::Copy { log, object, address, rights } => {
                self.read_with(log, rights, Range { object, address: address + distance, ..range })
            }
        }
    }

    fn opaque(&self, log: Log, range: Range) -> Value {
        let (stored, bytes) = (&self.logs[log.0 as usize], range.length().unwrap_or(1) as u32);
        let part = |place: usize, width: Width| {
            let symbol = Symbol { name: PARTS[place], index: [log.0, bytes], age: stored.age };
            Term::apply(symbol, width, &[range.object, range.address])
        };
        let width = 8 * bytes as Width;
        let undef = if stored.has_undef { part(2, width) } else { Term::zero(width) };
        let object = match stored.entry {
            Entry::Unknown { .. } => crate::objects::outside(part(3, OBJECT - 1)),
            _ => part(3, OBJECT),
        };
        Value { bits: part(0, width), poison: part(1, 1), undef, object }
    }

    /// Whether `term` is a read that was left open.
    pub fn is_open(term: Term) -> bool {
        term.symbol().is_some_and(|symbol| PARTS.contains(&symbol.name))
    }

    /// What a read that was left open is equal to, one step further back. Unless it is taken apart `by_bytes`, nothing is
    /// said of one that a write covers in part.
    pub fn definition(&mut self, term: Term, by_bytes: bool) -> Option<Term> {
        let (Symbol { name, index: [log, bytes], .. }, node) = (term.symbol()?, term.node()?);
        let Some(place) = PARTS.iter().position(|part| *part == name) else {
            return self.rights.definition(term, by_bytes);
        };
        let (log, range) = (Log(log), Range::new(node.operands[0], node.operands[1], bytes.into()));
        let is = |value: Value| term.equals(value.terms()[place].extract(0, term.width()));
        let value = match self.entry(log) {
            _ if bytes > 1 && by_bytes => {
                Value::join(&(0..bytes).map(|at| self.read(log, range.part(at.into(), 1))).collect::<Vec<_>>())
            }
            Entry::Write { before, range: written, data } if bytes > 1 => {
                let distance = range.address - written.address;
                let (is_inside, part) = match data {
                    Data::Value(_) if written.length() < range.length() => {
                        (Term::FALSE, Value::poison(8 * bytes as Width))
                    }
                    Data::Value(value) => (
                        written.object.equals(range.object) & !distance.is_nonzero(),
                        value.slice(0, 8 * bytes as Width),
                    ),
                    _ => (
                        written.holds(range) & written.holds(range.part(u64::from(bytes) - 1, 1)),
                        self.part(data, distance, range),
                    ),
                };
                return Some(
                    written.is_apart_from(range).implies(is(self.read(before, range))) & is_inside.implies(is(part)),
                );
            }
            Entry::Acquire { before, held, .. } if bytes > 1 => {
                return Some(self.rights.permits(held, Right::Read, range).implies(is(self.read(before, range))));
            }
            Entry::Write { before, range: written, data } => self
                .part(data, range.address - written.address, range)
                .when(written.holds(range), self.read(before, range)),
            Entry::Acquire { before, held, fresh } => {
                self.read(before, range).when(self.rights.permits(held, Right::Read, range), self.read(fresh, range))
            }
            Entry::Replace { before, object, contents } => self
                .read(contents, Range { object, ..range })
                .when(object.equals(range.object), self.read(before, range)),
            Entry::Blank | Entry::Dead | Entry::Unknown { .. } | Entry::Merge { .. } => return None,
        };
        Some(is(value))
    }

    /// Each entry of `log` that is not in `end`, once.
    pub fn entries(&self, log: Log, end: Option<Log>) -> Vec<Entry> {
        let (mut entries, mut pending, mut seen) = (Vec::new(), vec![log], FxHashSet::from_iter(end));
        // A write that covers the last one of `end` goes on from what came before that.
        if let Some(Entry::Write { before, .. }) = end.map(|end| self.entry(end)) {
            seen.insert(before);
        }
        while let Some(log) = pending.pop() {
            if seen.insert(log) {
                entries.push(self.entry(log));
                pending.extend(self.entry(log).earlier());
            }
        }
        entries
    }
}

impl Entry {
    /// The logs that it continues.
    pub fn earlier(self) -> Vec<Log> {
        match self {
            Entry::Blank | Entry::Dead | Entry::Unknown { .. } => Vec::new(),
            Entry::Write { before, .. } | Entry::Acquire { before, .. } | Entry::Replace { before, .. } => vec![before],
            Entry::Merge { then, otherwise, .. } => vec![then, otherwise],
        }
    }

    /// All the logs that it takes bytes from.
    fn parts(self) -> Vec<Log> {
        let mut parts = self.earlier();
        if let Entry::Write { data: Data::Copy { log, .. }, .. }
        | Entry::Acquire { fresh: log, .. }
        | Entry::Replace { contents: log, .. } = self
        {
            parts.push(log);
        }
        parts
    }
}
