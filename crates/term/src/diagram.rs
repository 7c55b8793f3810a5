//! The tables of the binary decision diagrams. Most of a proof's terms are nodes of these, and most of those are never
//! looked at again, so they are kept as bare numbers.

use rustc_hash::FxHashMap;

/// The number of a term of one bit. The constants come after all others.
pub(crate) type Truth = u32;
pub(crate) const FALSE: Truth = u32::MAX - 1;
pub(crate) const TRUE: Truth = u32::MAX;

/// A term as a diagram. One that is no branch is its own atom.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub atom: Truth,
    pub arms: [Truth; 2],
    pub age: u32,
    pub depth: u32,
}

#[derive(Default)]
pub(crate) struct Diagrams {
    /// One for every term, by its number.
    shapes: Vec<Shape>,
    branches: FxHashMap<[Truth; 3], Truth>,
    pub choices: FxHashMap<[Truth; 3], Truth>,
    pub restrictions: FxHashMap<[Truth; 2], Truth>,
}

impl Diagrams {
    /// How many terms and results there are.
    pub fn count(&self) -> usize {
        self.shapes.len() + self.choices.len() + self.restrictions.len()
    }

    pub fn shape(&self, term: Truth) -> Shape {
        self.shapes.get(term as usize).copied().unwrap_or(Shape { atom: term, arms: [term; 2], age: 0, depth: 0 })
    }

    /// The number of a new term that is no branch.
    pub fn atom(&mut self, age: u32) -> u32 {
        let atom = self.shapes.len() as u32;
        self.shapes.push(Shape { atom, arms: [TRUE, FALSE], age, depth: 1 });
        atom
    }

    pub fn cofactors(&self, term: Truth, atom: Truth) -> [Truth; 2] {
        let shape = self.shape(term);
        if shape.atom == atom { shape.arms } else { [term; 2] }
    }

    /// `None` if it takes more new results than there is `fuel` for.
    pub fn choose(&mut self, [condition, then, otherwise]: [Truth; 3], fuel: &mut u32) -> Option<Truth> {
        let then = if then == condition { TRUE } else { then };
        let otherwise = if otherwise == condition { FALSE } else { otherwise };
        let operands = [condition, then, otherwise];
        if condition == TRUE || then == otherwise {
            return Some(then);
        } else if condition == FALSE {
            return Some(otherwise);
        } else if [then, otherwise] == [TRUE, FALSE] {
            return Some(condition);
        } else if let Some(known) = self.choices.get(&operands) {
            return Some(*known);
        }
        *fuel = fuel.checked_sub(1)?;
        let atom = self.shape(condition).atom.min(self.shape(then).atom).min(self.shape(otherwise).atom);
        let (a, b, c) = (self.cofactors(condition, atom), self.cofactors(then, atom), self.cofactors(otherwise, atom));
        let arms = [self.choose([a[0], b[0], c[0]], fuel)?, self.choose([a[1], b[1], c[1]], fuel)?];
        let result = self.branch(atom, arms);
        self.choices.insert(operands, result);
        Some(result)
    }

    fn branch(&mut self, atom: Truth, arms @ [high, low]: [Truth; 2]) -> Truth {
        if high == low {
            return high;
        } else if arms == [TRUE, FALSE] {
            return atom;
        }
        let (test, a, b) = (self.shape(atom), self.shape(high), self.shape(low));
        *self.branches.entry([atom, high, low]).or_insert_with(|| {
            self.shapes.push(Shape {
                atom,
                arms,
                age: test.age.max(a.age).max(b.age),
                depth: 1 + a.depth.max(b.depth),
            });
            self.shapes.len() as Truth - 1
        })
    }
}
