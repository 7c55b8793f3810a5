//! What the two sides must agree on besides their code: signatures, variables, and the promises that the target adds.

use crate::Side;
use crate::logic::Prover;
use crate::memory::{Data, Entry, Log, Range};
use crate::objects::{FLAT, Id, Kind, Objects};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::collections::BTreeSet;
use vouch_function::ir::{Function, Language, Linkage, Name};
use vouch_function::module::{Byte, Module, Variable};
use vouch_function::promises::{Capture, Passing, Traits, Use};
use vouch_function::summary::Summary;
use vouch_function::value::Value;
use vouch_term::{Symbol, Term};

/// The most bytes other than 0 of a constant whose contents a proof may use.
const MOST_BYTES: usize = 4096;

/// The variables and functions of both modules.
pub struct Globals<'m> {
    modules: [&'m Module; 2],
    /// The functions that are not the same on both sides, or that may call one that is not.
    changed: &'m BTreeSet<Name>,
    language: Language,
    /// Each side's name for an object.
    names: RefCell<FxHashMap<(Side, Id), Name>>,
    contents: RefCell<FxHashMap<(Side, Id), Option<Log>>>,
    never_read: RefCell<FxHashMap<Id, bool>>,
}

/// Constants whose addresses do not matter are known by their contents, since a compiler renames and merges them.
fn key(name: &Name, variable: Option<&Variable>) -> Name {
    match variable
        .filter(|it| it.is_mergeable && it.linkage == Linkage::Internal)
        .and_then(|it| Some((it.bytes, it.initial.as_ref()?)))
    {
        Some(contents) => format!("\0{contents:?}").into(),
        None => name.clone(),
    }
}

impl<'m> Globals<'m> {
    pub fn new(modules: [&'m Module; 2], changed: &'m BTreeSet<Name>, language: Language) -> Globals<'m> {
        let (names, contents, never_read) = Default::default();
        Globals { modules, changed, language, names, contents, never_read }
    }

    /// For running one side alone.
    pub fn of(&self, side: Side) -> Globals<'m> {
        Globals::new([self.modules[side]; 2], self.changed, self.language)
    }

    /// Whether stores to the variable have no effect, on either side.
    pub fn is_never_read(&self, id: Id, objects: &Objects) -> bool {
        let (Kind::Global(name), [source, target]) = (&objects.get(id).kind, self.modules) else { return false };
        let find =
            || source.is_write_only(name) && (target.is_write_only(name) || !target.variables.contains_key(name));
        *self.never_read.borrow_mut().entry(id).or_insert_with(find)
    }

    pub fn has_changed(&self, name: &Name) -> bool {
        self.changed.contains(name)
    }

    /// Whether the source, or LLVM itself, says that the function may be called with any arguments.
    pub fn is_speculatable(&self, name: &Name) -> bool {
        let declared = self.modules[Side::Source].functions.get(name);
        name.starts_with("llvm.") || declared.is_some_and(|it| it.promises.traits.contains(Traits::SPECULATABLE))
    }

    pub fn pointer(&self, side: Side, name: &Name, objects: &mut Objects) -> Value {
        let variable = self.modules[side].variables.get(name);
        let own = key(name, variable);
        // The source's variable may lie wherever the target's definition puts it.
        let namesakes = |module: &'m Module| match module.variables.get(name) {
            Some(same) if key(name, Some(same)) == own => vec![same],
            _ if own == *name => Vec::new(),
            _ => module
                .variables
                .iter()
                .filter(|(other, it)| it.is_mergeable && key(other, Some(it)) == own)
                .map(|it| it.1)
                .collect(),
        };
        let [source, target] = self.modules.map(namesakes);
        let aligns =
            source.iter().chain(target.iter().filter(|it| it.is_exact || source.is_empty())).map(|it| it.align);
        let id = objects.place(Kind::Global(own.clone()), aligns.max().unwrap_or(1), 0);
        self.names.borrow_mut().entry((side, id)).or_insert_with(|| name.clone());
        let object = objects.get_mut(id);
        let declared = object.base.like(variable.map_or(0, |it| it.bytes).into());
        let real = Term::unknown(Symbol::new("declared_length", id.region()), declared.width() - 1)
            .zero_extend(declared.width());
        let bytes = match variable {
            Some(variable) if variable.is_exact => declared,
            _ => declared.unsigned_less(real).ite(real, declared),
        };
        object.bytes[side] = Some(bytes);
        object.is_distinct = variable.map_or_else(
            || {
                self.modules[side]
                    .functions
                    .get(name)
                    .is_some_and(|it| it.has_body() && it.linkage != Linkage::Interposable)
            },
            |it| !it.is_mergeable && !it.may_be_null,
        );
        Value::pointer(object.base, if self.language == Language::Cranelift { FLAT } else { id.term() })
    }

    /// Whether it is surely defined somewhere.
    pub fn is_there(&self, side: Side, id: Id) -> bool {
        self.names
            .borrow()
            .get(&(side, id))
            .and_then(|name| self.modules[side].variables.get(name))
            .is_some_and(|it| !it.may_be_null)
    }

    /// The bytes of a variable that nothing writes.
    pub fn contents(&self, side: Side, id: Id, prover: &mut Prover<'_>) -> Option<Log> {
        if let Some(known) = self.contents.borrow().get(&(side, id)) {
            return *known;
        }
        let (name, module) = (self.names.borrow().get(&(side, id)).cloned()?, self.modules[side]);
        let is_read_only =
            self.modules[Side::Source].is_read_only(&name) || !self.modules[Side::Source].variables.contains_key(&name);
        let log = module.variables.get(&name).filter(|_| is_read_only).map(|variable| {
            let Some(initial) = variable.initial.as_ref().filter(|bytes| bytes.len() <= MOST_BYTES) else {
                return prover.memory.unknown(0, id.region());
            };
            let (whole, blank) =
                (Range::new(id.term(), prover.objects.get(id).base, variable.bytes), prover.memory.log(Entry::Blank));
            let mut log = prover.memory.write(blank, whole, Data::Fill(Value::int(Term::zero(8))));
            for (offset, byte) in initial {
                let value = match byte {
                    Byte::Value(byte) => Value::int(Term::constant(8, (*byte).into())),
                    Byte::Undef => Value::undef(8),
                    Byte::Poison => Value::poison(8),
                    Byte::Address { global, offset, part: 0 } => {
                        let start = self.pointer(side, global, &mut prover.objects);
                        Value { bits: start.bits + start.bits.like((*offset).into()), ..start }
                    }
                    Byte::Address { .. } => continue,
                };
                log = prover.memory.write(log, whole.part(*offset, (value.width() / 8).into()), Data::Value(value));
            }
            log
        });
        *self.contents.borrow_mut().entry((side, id)).or_insert(log)
    }
}

/// A variable that the target may name and that is not the source's, as a clause.
pub fn changed_variable([source, target]: [&Module; 2], root: &Name) -> Option<String> {
    target.reachable(root).into_iter().find_map(|name| {
        let ours = target.variables.get(&name)?;
        let is_same = match source.variables.get(&name) {
            Some(theirs) if key(&name, Some(ours)) == name || key(&name, Some(theirs)) == name => {
                let is_read_only = source.is_read_only(&name);
                let keeps_contents = if is_read_only { ours.initial == theirs.initial } else { !ours.is_constant };
                let shape = |it: &Variable| (it.bytes, it.is_exact, it.is_thread_local, it.may_be_null);
                keeps_contents && shape(ours) == shape(theirs) && (ours.align >= theirs.align || !ours.is_exact)
            }
            _ => ours.is_constant && ours.initial.is_some(),
        };
        (!is_same).then(|| format!("`@{name}` is not the variable that it is in the source"))
    })
}

/// Whether a caller of the source can call the target. The callers of an internal function change with it.
pub fn has_same_signature([source, target]: [&Function; 2]) -> bool {
    let passings = |function: &'_ Function| {
        let all = function.parameters.iter().map(|it| &it.passing).chain([&function.result]);
        all.map(|it| (it.convention.clone(), it.by_value)).collect::<Vec<_>>()
    };
    let mut convention = target.convention.clone();
    if source.linkage == Linkage::Internal {
        convention.name.clone_from(&source.convention.name);
    }
    (source.parameter_types(), &source.results, passings(source))
        == (target.parameter_types(), &target.results, passings(target))
        && (&source.convention, source.pointer) == (&convention, target.pointer)
}

/// A promise of the flattened `target` that neither the source makes nor its body is seen to keep, as a clause.
///
/// One that the source makes is kept by whatever refines it, if it is about events and results. But a target may add
/// reads, and may use a parameter where its source has poison or an equal pointer. So what the source's body is seen not to
/// do, the target's must be seen not to do. Promises about values are instructions by now.
pub fn unproved_promise(modules: [&Module; 2], name: &Name, [source, target]: [&Function; 2]) -> Option<String> {
    let (ours, theirs) = (&target.promises, &source.promises);
    if ours.null_is_valid != theirs.null_is_valid {
        return Some("it differs from the source in `null_pointer_is_valid`".into());
    } else if let Some(other) = ours.other.symmetric_difference(&theirs.other).next() {
        return Some(format!("it differs from the source in `{other}`, which is not modelled"));
    }
    let [before, after] = [(Side::Source, source), (Side::Target, target)]
        .map(|(side, function)| std::cell::LazyCell::new(move || Summary::new(modules[side], function)));
    let unproved = |what: &str| Some(format!("it promises `{what}`, which could not be proved"));
    let mut new = ours.traits - theirs.traits - Traits::NOUNWIND - Traits::NORETURN;
    if !new.is_empty() {
        new -= after.promises.traits | (before.promises.traits - Traits::NOCALLBACK - Traits::NORECURSE);
        let only_reads = !after.promises.effects.anywhere().contains(Use::WRITE);
        new -= if theirs.traits.contains(Traits::MUSTPROGRESS) && only_reads {
            Traits::WILLRETURN | Traits::MUSTPROGRESS
        } else {
            Traits::empty()
        };
        new -= if theirs.traits.contains(Traits::WILLRETURN) { Traits::MUSTPROGRESS } else { Traits::empty() };
        let recurses = |caller: &Name| {
            modules[Side::Target].functions.get(caller).is_none_or(|it| !it.promises.traits.contains(Traits::NORECURSE))
        };
        if modules[Side::Target]
            .callers(name)
            .is_some_and(|calls| calls.iter().all(|(caller, _)| *caller != name && !recurses(caller)))
        {
            new -= Traits::NORECURSE;
        }
    }
    // A target may add a fence or strengthen an ordering.
    if ours.traits.contains(Traits::NOSYNC) && after.synchronises && !before.synchronises {
        new |= Traits::NOSYNC;
    }
    if let Some((name, _)) = new.iter_names().next() {
        return unproved(&name.to_lowercase());
    }
    if ours.effects != Default::default() {
        let parts = |it: vouch_function::promises::Effects| [it.arguments, it.inaccessible, it.other];
        let is_broken = itertools::izip!(
            parts(ours.effects),
            parts(theirs.effects),
            parts(after.promises.effects),
            parts(before.promises.effects)
        )
        .any(|(promised, known, seen, seen_before)| {
            !(seen & (known | (Use::READ - seen_before))).difference(promised).is_empty()
        });
        if is_broken && after.synchronises && !ours.effects.other.is_all() {
            return Some(
                "it promises with `memory` to leave other memory alone, but it synchronises, which orders all memory"
                    .into(),
            );
        } else if is_broken && !after.synchronises {
            return unproved("memory");
        }
    }
    if ours.heap.is_some() && ours.heap != theirs.heap {
        return unproved("allockind");
    }
    let is_aligned = source.parameter_types() == target.parameter_types();
    for (place, parameter) in target.parameters.iter().enumerate() {
        let mut known =
            source.parameters.get(place).filter(|_| is_aligned).map(|it| it.passing.clone()).unwrap_or_default();
        known.ownership |= vouch_function::promises::Ownership::RETURNED;
        if parameter.passing.exceeds(&Passing::default()).is_some() {
            if let Some(seen) = before.parameters.get(place) {
                known.usage |= !seen.usage;
                known.captured = if seen.captured.is_all() { known.captured } else { Capture::all() };
                known.returned = if seen.returned.is_all() { known.returned } else { Capture::all() };
            }
            known.add(&after.parameters[place]);
            if let Some(what) = parameter.passing.exceeds(&known) {
                return unproved(&what);
            }
        }
    }
    target
        .result
        .exceeds(&source.result)
        .filter(|_| target.result.exceeds(&after.result).is_some())
        .and_then(|what| unproved(&what))
}
