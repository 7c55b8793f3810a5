//! Assertions as an array of operations, either as they are or with their arithmetic left out.

use crate::{Kind, Symbol, Term, Width};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// A place in a [`Formula`].
pub(super) type Id = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Constant(u128),
    Operation(Kind),
}

pub(super) struct Item {
    pub meaning: Meaning,
    pub width: Width,
    pub operands: SmallVec<[Id; 3]>,
}

#[derive(Default)]
pub(crate) struct Formula {
    pub(super) items: Vec<Item>,
    pub(super) assertions: Vec<Id>,
    ids: FxHashMap<Term, Id>,
    /// The width of every word, if the arithmetic is left out.
    word: Option<Width>,
    functions: FxHashMap<(Kind, SmallVec<[Width; 4]>), u32>,
    constants: u128,
}

impl Formula {
    pub fn exact(assertions: &[Term]) -> Formula {
        Formula::default().with(assertions)
    }

    /// Each operation but choice and equality becomes an unknown function, and words get just enough bits for all of them
    /// to differ. Numbering the values in a model of the assertions gives a model of this, so if it has none, nor have they.
    pub fn without_arithmetic(assertions: &[Term]) -> Formula {
        let (mut seen, mut words) = (FxHashSet::default(), FxHashSet::default());
        for assertion in assertions {
            assertion.walk(&mut seen, |term, _| {
                words.extend(term.node().iter().flat_map(|node| &node.operands).filter(|it| it.width() > 1).copied());
                true
            });
        }
        Formula { word: Some((words.len() | 2).ilog2() as Width + 1), ..Formula::default() }.with(assertions)
    }

    /// How many terms it has.
    pub fn size(&self) -> u64 {
        self.items.len() as u64
    }

    fn with(mut self, assertions: &[Term]) -> Formula {
        self.assertions = assertions.iter().map(|assertion| self.add(*assertion)).collect();
        self
    }

    fn add(&mut self, term: Term) -> Id {
        if let Some(known) = self.ids.get(&term) {
            return *known;
        }
        let word = self.word.filter(|_| term.width() > 1);
        let (meaning, operands) = match term.node() {
            None if word.is_some() => {
                self.constants += 1;
                (Meaning::Constant(self.constants - 1), SmallVec::new())
            }
            None => (Meaning::Constant(term.value().unwrap_or_default()), SmallVec::new()),
            Some(node) => {
                let kind = match node.kind {
                    Kind::Branch | Kind::Gate => Kind::Ite,
                    kind if self.word.is_none() || matches!(kind, Kind::Ite | Kind::Equal) => kind,
                    kind => {
                        let widths = [term].iter().chain(&node.operands).map(|it| it.width()).collect();
                        let next = self.functions.len() as u32;
                        Kind::Apply(Symbol::new("function", *self.functions.entry((kind, widths)).or_insert(next)))
                    }
                };
                (Meaning::Operation(kind), node.operands.iter().map(|operand| self.add(*operand)).collect())
            }
        };
        self.items.push(Item { meaning, width: word.unwrap_or(term.width()), operands });
        self.ids.insert(term, self.items.len() - 1);
        self.items.len() - 1
    }
}
