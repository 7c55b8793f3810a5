//! Programs, their shared variables, and pairs of programs.

use crate::{Diagnostic, Observation, Observed, Op, Ordering, Reg, Span, Thread};
use std::ops::Range;

/// A shared variable: an index into [`Program::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

/// A memory location: a scalar variable, or one cell of an array. See [`Layout`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Loc(pub usize);

/// A shared scalar or array.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Each cell's initial value; a scalar has one.
    pub initial: Vec<i64>,
    /// Whether accesses take an index.
    pub is_array: bool,
    /// Its width, from 1 to 64. Every value that is written to it, combined with it or compared
    /// with it by a compare-and-swap is first [wrapped](crate::Value::wrap) to this width.
    pub bits: u8,
}

impl Variable {
    /// A 64-bit scalar.
    pub fn scalar(name: impl Into<String>, initial: i64) -> Self {
        Variable { name: name.into(), initial: vec![initial], is_array: false, bits: 64 }
    }

    /// An array of 64-bit cells.
    pub fn array(name: impl Into<String>, initial: Vec<i64>) -> Self {
        Variable { name: name.into(), initial, is_array: true, bits: 64 }
    }

    /// The names under which its cells are observed.
    pub fn cells(&self) -> impl Iterator<Item = Observed> {
        (0..self.initial.len())
            .map(|cell| Observed::Location { name: self.name.clone(), index: self.is_array.then_some(cell) })
    }
}

/// A closed concurrent program, or a fragment of one thread.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Program {
    /// The shared variables, indexed by [`Var`].
    pub variables: Vec<Variable>,
    /// The threads, numbered from 0. A fragment has one.
    pub threads: Vec<Thread>,
    /// What counts as the final state; for a fragment, its outputs.
    pub observation: Observation,
    /// Whether this is a piece of one thread, to be judged in every context.
    pub is_fragment: bool,
}

impl Program {
    /// A closed program that observes nothing.
    pub fn new(variables: Vec<Variable>, threads: Vec<Thread>) -> Self {
        Program { variables, threads, ..Program::default() }
    }

    /// The variable called `name`.
    pub fn variable(&self, name: &str) -> Option<Var> {
        self.variables.iter().position(|variable| variable.name == name).map(Var)
    }

    /// Every operation of every thread.
    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.threads.iter().flat_map(|thread| &thread.code).map(|inst| &inst.op)
    }

    /// Whether some access has ordering `order`.
    pub fn has_access(&self, order: Ordering) -> bool {
        self.ops().any(|op| op.has_ordering(order))
    }

    /// Whether some thread has a loop.
    pub fn has_loop(&self) -> bool {
        self.threads.iter().any(Thread::has_loop)
    }

    /// The registers of `thread` whose final values matter.
    pub fn outputs(&self, thread: usize) -> impl Iterator<Item = Reg> {
        self.observation.needed().filter_map(move |observed| match observed {
            Observed::Register { thread: owner, name } if *owner == thread => self.threads.get(thread)?.register(name),
            _ => None,
        })
    }

    /// Whether the program has this register or location.
    pub fn has(&self, observed: &Observed) -> bool {
        match observed {
            Observed::Register { thread, name } => {
                self.threads.get(*thread).is_some_and(|t| t.register(name).is_some())
            }
            Observed::Location { .. } => self.location(observed).is_some(),
        }
    }

    /// The location that `observed` names, if it names one.
    pub fn location(&self, observed: &Observed) -> Option<Loc> {
        let Observed::Location { name, index } = observed else { return None };
        let var = self.variable(name)?;
        let (variable, cell) = (&self.variables[var.0], index.unwrap_or(0));
        let before: usize = self.variables[..var.0].iter().map(|variable| variable.initial.len()).sum();
        (variable.is_array == index.is_some() && cell < variable.initial.len()).then(|| Loc(before + cell))
    }

    /// Adds a register to `thread`, named `stem` and a number if needed to make the name new.
    pub fn fresh_register(&mut self, thread: usize, stem: &str) -> Reg {
        let taken = |name: &str| {
            self.variable(name).is_some()
                || self.threads.iter().any(|thread| thread.register(name).is_some())
                || self.observation.needed().any(|o| matches!(o, Observed::Register { name: n, .. } if n == name))
        };
        let mut name = stem.to_owned();
        let mut number = self.threads[thread].registers.len();
        while taken(&name) {
            name = format!("{stem}{number}");
            number += 1;
        }
        let registers = &mut self.threads[thread].registers;
        registers.push(name);
        Reg(registers.len() - 1)
    }

    /// Applies [`Thread::normalise`] to each thread.
    pub fn normalise(&mut self) {
        self.threads.iter_mut().for_each(Thread::normalise);
    }

    /// Numbers the locations.
    pub fn layout(&self) -> Layout {
        let mut layout = Layout { starts: vec![0], cells: Vec::new() };
        for (var, variable) in self.variables.iter().enumerate() {
            layout.cells.extend((0..variable.initial.len()).map(|cell| (Var(var), cell)));
            layout.starts.push(layout.cells.len());
        }
        layout
    }
}

/// The numbering of a program's locations: the variables' cells, in order of declaration.
#[derive(Clone, Debug)]
pub struct Layout {
    starts: Vec<usize>,
    cells: Vec<(Var, usize)>,
}

impl Layout {
    /// How many locations there are.
    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// The numbers of the locations of `var`.
    pub fn range(&self, var: Var) -> Range<usize> {
        self.starts[var.0]..self.starts[var.0 + 1]
    }

    /// The location of `var[index]`, if that is in range. A scalar's index is 0.
    pub fn locate(&self, var: Var, index: i64) -> Option<Loc> {
        self.range(var).nth(usize::try_from(index).ok()?).map(Loc)
    }

    /// The variable that `loc` belongs to, and its index there.
    pub fn cell(&self, loc: Loc) -> (Var, usize) {
        self.cells[loc.0]
    }
}

/// A source and its target, which observe the same names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pair {
    /// The program before the transformation.
    pub source: Program,
    /// The program after it.
    pub target: Program,
}

impl Pair {
    /// Makes each side observe whatever either does. A variable that is observed, and that only one
    /// side declares, is declared on the other too.
    pub fn new(mut source: Program, mut target: Program) -> Result<Pair, Diagnostic> {
        let refuse = |why: String| Err(Diagnostic::new(Span::NONE, why));
        if source.is_fragment != target.is_fragment {
            return refuse("a fragment can be compared only with a fragment".into());
        }
        match (&source.observation.filter, &target.observation.filter) {
            (Some(ours), Some(theirs)) if ours != theirs => {
                return refuse("the two sides have different filters".into());
            }
            (None, filter) => source.observation.filter = filter.clone(),
            _ => {}
        }
        source.observation.observe(target.observation.names().iter().cloned());
        if let (None, Some(condition)) = (source.observation.condition(), target.observation.condition()) {
            source.observation.ask(condition.clone());
        }
        target.observation = source.observation.clone();
        for observed in target.observation.clone().needed() {
            let Observed::Location { name, .. } = observed else { continue };
            match (source.variable(name), target.variable(name)) {
                (Some(var), None) => target.variables.push(source.variables[var.0].clone()),
                (None, Some(var)) => source.variables.push(target.variables[var.0].clone()),
                _ => {}
            }
            if !source.has(observed) || !target.has(observed) {
                return refuse(format!("`{observed}` is observed, but is not a location of both sides"));
            }
        }
        Ok(Pair { source, target })
    }
}
