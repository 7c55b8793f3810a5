//! A file's functions and variables.

use crate::ir::{Access, Call, Function, Linkage, Name, Op, Operand, Ordering};
use std::collections::{BTreeMap, BTreeSet};

/// A byte of a variable's initial value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Byte {
    Value(u8),
    Undef,
    Poison,
    /// Byte number `part` of the address of `global`, plus `offset`.
    Address {
        global: Name,
        offset: i64,
        part: u8,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    pub linkage: Linkage,
    /// Unless it `is_exact`, the variable may be longer.
    pub bytes: u64,
    pub is_exact: bool,
    pub align: u64,
    pub is_constant: bool,
    pub is_thread_local: bool,
    /// Whether its address may be that of another variable, or null.
    pub is_mergeable: bool,
    pub may_be_null: bool,
    /// The bytes of the initial value that are not 0, if it is known.
    pub initial: Option<BTreeMap<u64, Byte>>,
}

impl Variable {
    /// One that is defined elsewhere, of which nothing is known.
    pub fn external() -> Variable {
        let (is_exact, is_constant, is_thread_local, is_mergeable, may_be_null) = Default::default();
        let (linkage, bytes, align, initial) = (Linkage::External, 0, 1, None);
        Variable { linkage, bytes, is_exact, align, is_constant, is_thread_local, is_mergeable, may_be_null, initial }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Module {
    /// The names of the functions with bodies, in the file's order. Only those that were asked for need have been read.
    pub defined: Vec<Name>,
    /// Those of them that a compiler may drop once nothing here uses them.
    pub discardable: BTreeSet<Name>,
    pub functions: BTreeMap<Name, Function>,
    pub variables: BTreeMap<Name, Variable>,
    /// Whether every function and variable was read and understood, so that all uses of an internal one are known.
    pub is_whole: bool,
}

impl Module {
    /// The function that `call` runs, if it is named and the two agree on types.
    pub fn callee(&self, caller: &Function, call: &Call) -> Option<&Function> {
        let callee = self.functions.get(call.name()?)?;
        let types = |parts: &[Operand]| parts.iter().map(|part| caller.type_of(part)).collect::<Vec<_>>();
        let fixed = call.arguments.iter().take(call.convention.variadic_after.unwrap_or(usize::MAX));
        let agrees = fixed.map(|(parts, _)| types(parts)).eq(callee.parameter_types())
            && call.results.iter().map(|reg| caller.registers[reg.0]).eq(callee.results.iter().copied())
            && call.convention == callee.convention;
        agrees.then_some(callee)
    }

    /// The body that `call` is sure to run.
    pub fn body(&self, caller: &Function, call: &Call) -> Option<&Function> {
        self.callee(caller, call).filter(|callee| callee.has_body() && callee.linkage != Linkage::Interposable)
    }

    /// The functions and variables that `root` may come to name, itself among them.
    pub fn reachable(&self, root: &Name) -> BTreeSet<Name> {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![root]);
        while let Some(name) = pending.pop() {
            if reached.insert(name.clone()) {
                pending.extend(self.functions.get(name).into_iter().flat_map(Function::globals));
                pending.extend(self.variables.get(name).into_iter().flat_map(named_by));
            }
        }
        reached
    }

    /// Every call of an internal function, with its caller; or `None` if there may be others.
    pub fn callers(&self, name: &Name) -> Option<Vec<(&Name, &Call)>> {
        self.functions.get(name).filter(|function| self.is_whole && function.linkage == Linkage::Internal)?;
        let calls = self.functions.iter().flat_map(|(caller, function)| {
            let calls = function.calls().filter(move |call| self.callee(function, call).is_some());
            calls.filter(|call| call.name() == Some(name)).map(move |call| (caller, call))
        });
        let calls: Vec<_> = calls.collect();
        (calls.len() == self.mentions(name)).then_some(calls)
    }

    /// Whether nothing ever writes the variable: it is constant, or it is internal and is only loaded from.
    pub fn is_read_only(&self, name: &Name) -> bool {
        self.variables.get(name).is_some_and(|variable| variable.is_constant)
            || self.is_only_accessed(name, |op| if let Op::Load { access, .. } = op { Some(access) } else { None })
    }

    /// Whether the variable is internal and is only stored to. A `seq_cst` store also orders others.
    pub fn is_write_only(&self, name: &Name) -> bool {
        self.is_only_accessed(name, |op| match op {
            Op::Store { access, .. } | Op::Fill { to: access, .. } if access.ordering != Ordering::SeqCst => {
                Some(access)
            }
            _ => None,
        })
    }

    /// Whether the variable is internal, and pointers into it are used only for the accesses that `allowed` picks out.
    fn is_only_accessed(&self, name: &Name, allowed: fn(&Op) -> Option<&Access>) -> bool {
        let is_confined = |function: &Function| {
            let (mut pending, mut seen) = (vec![Operand::Global(name.clone())], BTreeSet::new());
            while let Some(pointer) = pending.pop() {
                let (mut derived, mut accesses) = (Vec::new(), 0);
                for instruction in function.instructions() {
                    match &instruction.op {
                        Op::Offset { dst, base, .. } if *base == pointer => derived.push(*dst),
                        Op::Move(moves) => derived.extend(moves.iter().filter(|it| it.1 == pointer).map(|it| it.0)),
                        op => {
                            accesses +=
                                usize::from(allowed(op).is_some_and(|it| it.pointer == pointer && !it.is_volatile))
                        }
                    }
                }
                if function.operands().filter(|operand| **operand == pointer).count() > derived.len() + accesses {
                    return false;
                }
                pending.extend(derived.into_iter().filter(|reg| seen.insert(*reg)).map(Operand::Reg));
            }
            true
        };
        self.is_whole
            && self.variables.get(name).is_some_and(|it| it.linkage == Linkage::Internal)
            && !self.variables.values().flat_map(named_by).any(|named| named == name)
            && self.functions.values().all(is_confined)
    }

    /// Whether the function is as good as deleted. LLVM's inliner first empties one that it has inlined everywhere.
    pub fn has_dropped(&self, name: &Name) -> bool {
        self.functions.get(name).filter(|it| it.has_body()).is_none_or(|function| {
            function.is_emptied() && self.discardable.contains(name) && self.is_whole && self.mentions(name) == 0
        })
    }

    fn mentions(&self, name: &Name) -> usize {
        let in_code = self.functions.values().flat_map(Function::globals);
        in_code.chain(self.variables.values().flat_map(named_by)).filter(|named| *named == name).count()
    }
}

/// What a variable's initial value points to.
pub(crate) fn named_by(variable: &Variable) -> impl Iterator<Item = &Name> {
    let bytes = variable.initial.iter().flat_map(BTreeMap::values);
    bytes.filter_map(|byte| if let Byte::Address { global, part: 0, .. } = byte { Some(global) } else { None })
}
