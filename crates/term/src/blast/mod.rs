//! Deciding small questions with a SAT solver, which answers most of a proof's before z3 has started.
//!
//! At first each comparison, product and unknown function is a free input. A solution is evaluated, and where an operation
//! that it depends on has another value than the solver gave it, that is spelt out in bits (lemmas on demand; Brummayer and
//! Biere 2009). So "satisfiable" is checked by evaluation, and "unsatisfiable" follows from some of the definitions.

mod circuit;
mod formula;

pub(crate) use formula::Formula;

use crate::{Kind, Term, Width};
use batsat::Lit;
use circuit::Circuit;
use formula::{Id, Item, Meaning};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::rc::Rc;

/// A function with the width of its result, and constants for its arguments.
pub(crate) type Point = (Kind, Width, SmallVec<[Term; 3]>);

pub(crate) enum Decision {
    Unsatisfiable,
    /// The assertions hold, whatever the functions are at other points than these.
    Satisfiable(FxHashMap<Point, Term>),
    /// The work ran out, or it takes a division.
    Open,
}

/// What a solution has got wrong.
enum Lemma {
    Definition(Id),
    /// The two are one function's values at one point.
    Congruence(Id, Id),
}

/// The values of one solution, of just those items that the assertions depend on in it.
struct Evaluation {
    values: Vec<Option<Term>>,
    points: FxHashMap<Point, (Id, Term)>,
    lemmas: Vec<Lemma>,
}

struct Search<'f> {
    items: &'f [Item],
    circuit: Circuit,
    bits: Vec<Option<Rc<[Lit]>>>,
    /// The value that each input was last seen to have. Keeping to it spoils the least.
    guesses: Vec<Option<u128>>,
    unknowns: u128,
    equalities: FxHashMap<(Id, Id), Lit>,
}

impl Formula {
    /// Also gives the work that it took, which is not much above `most_work`.
    pub fn decide(&self, most_work: u64) -> (Decision, u64) {
        let (items, circuit) = (&self.items[..], Circuit::new(most_work));
        let (bits, guesses) = (vec![None; items.len()], vec![None; items.len()]);
        let mut search = Search { items, circuit, bits, guesses, unknowns: 0, equalities: FxHashMap::default() };
        (search.run(&self.assertions).unwrap_or(Decision::Open), search.circuit.work())
    }
}

impl Search<'_> {
    fn run(&mut self, assertions: &[Id]) -> Option<Decision> {
        for &assertion in assertions {
            let holds = self.word(assertion)?;
            self.circuit.require(&holds);
        }
        while self.circuit.solve()? {
            let mut found =
                Evaluation { values: vec![None; self.items.len()], points: FxHashMap::default(), lemmas: Vec::new() };
            let held = assertions.iter().filter(|assertion| self.evaluate(**assertion, &mut found).is_true()).count();
            if found.lemmas.is_empty() {
                let points = found.points.into_iter().map(|(point, (_, value))| (point, value));
                return (held == assertions.len()).then(|| Decision::Satisfiable(points.collect()));
            }
            // Congruence is often all that matters of a product, so its circuit comes last.
            let is_costly = |lemma: &Lemma| matches!(lemma, Lemma::Definition(id) if self.items[*id].width > 1);
            if !found.lemmas.iter().all(is_costly) {
                found.lemmas.retain(|lemma| !is_costly(lemma));
            }
            for lemma in found.lemmas {
                match lemma {
                    Lemma::Definition(id) => self.define(id)?,
                    Lemma::Congruence(a, b) => self.make_congruent(a, b)?,
                }
            }
        }
        Some(Decision::Unsatisfiable)
    }

    /// The solver's value for the item if it has one, and otherwise what its operands give.
    fn evaluate(&mut self, id: Id, found: &mut Evaluation) -> Term {
        if let Some(known) = found.values[id] {
            return known;
        }
        let Item { meaning, width, ref operands } = self.items[id];
        let claimed = self.bits[id].as_ref().map(|word| Term::constant(width, self.circuit.value(word)));
        self.circuit.spend(1);
        let value = match meaning {
            Meaning::Constant(bits) => Term::constant(width, bits),
            Meaning::Operation(Kind::Ite) => {
                let arm = if self.evaluate(operands[0], found).is_true() { 1 } else { 2 };
                self.evaluate(operands[arm], found)
            }
            Meaning::Operation(kind) => {
                let given: SmallVec<[Term; 3]> = operands.iter().map(|it| self.evaluate(*it, found)).collect();
                let real = (!matches!(kind, Kind::Apply(_))).then(|| Term::build(kind, width, &given));
                let mut value = claimed.or(real);
                found.lemmas.extend(real.filter(|real| value != Some(*real)).map(|_| Lemma::Definition(id)));
                if real.is_none() || (width > 1 && !is_cheap(kind)) {
                    let own = || (id, value.unwrap_or_else(|| Term::constant(width, self.guess(id))));
                    let (first, known) = *found.points.entry((kind, width, given)).or_insert_with(own);
                    found.lemmas.extend((*value.get_or_insert(known) != known).then_some(Lemma::Congruence(first, id)));
                }
                value.unwrap_or(Term::zero(width))
            }
        };
        (found.values[id], self.guesses[id]) = (Some(value), value.value());
        value
    }

    /// Unknowns that differ and are well aligned satisfy most atoms as they stand.
    fn guess(&mut self, id: Id) -> u128 {
        *self.guesses[id].get_or_insert_with(|| {
            self.unknowns += 1;
            match self.items[id].width {
                1 => 0,
                2..32 => self.unknowns,
                _ => self.unknowns << 4,
            }
        })
    }

    /// The item's bits. Those of an atom or of a costly operation are free until it is [defined](Self::define).
    fn word(&mut self, id: Id) -> Option<Rc<[Lit]>> {
        if self.bits[id].is_none() {
            let Item { meaning, width, .. } = self.items[id];
            let word = match meaning {
                Meaning::Constant(bits) => (0..width).map(|at| self.circuit.constant(bits >> at & 1 == 1)).collect(),
                Meaning::Operation(kind) if kind == Kind::Ite || (width > 1 && is_cheap(kind)) => self.compute(id)?,
                Meaning::Operation(_) => {
                    let guess = self.guess(id);
                    (0..width).map(|at| self.circuit.input(guess >> at & 1 == 1)).collect()
                }
            };
            self.bits[id] = Some(word.into());
        }
        self.bits[id].clone()
    }

    fn define(&mut self, id: Id) -> Option<()> {
        let (own, real) = (self.word(id)?, self.compute(id)?);
        self.circuit.require_equal(&[], &own, &real);
        Some(())
    }

    fn make_congruent(&mut self, a: Id, b: Id) -> Option<()> {
        let pairs = self.items[a].operands.iter().zip(&self.items[b].operands).filter(|(a, b)| a != b);
        let differences: Vec<Lit> = pairs.map(|(a, b)| Some(!self.equal(*a, *b)?)).collect::<Option<_>>()?;
        let (a, b) = (self.word(a)?, self.word(b)?);
        self.circuit.require_equal(&differences, &a, &b);
        Some(())
    }

    fn equal(&mut self, a: Id, b: Id) -> Option<Lit> {
        let key = (a.min(b), a.max(b));
        if !self.equalities.contains_key(&key) {
            let (a, b, is_equal) = (self.word(a)?, self.word(b)?, self.circuit.input(false));
            self.circuit.define_equal(is_equal, &a, &b);
            self.equalities.insert(key, is_equal);
        }
        self.equalities.get(&key).copied()
    }

    /// The circuit of an operation, on its operands' bits.
    fn compute(&mut self, id: Id) -> Option<Vec<Lit>> {
        let Item { meaning: Meaning::Operation(kind), width, ref operands } = self.items[id] else { return None };
        if self.circuit.is_spent() {
            return None;
        } else if kind == Kind::Equal {
            return Some(vec![self.equal(operands[0], operands[1])?]);
        }
        let words: Vec<Rc<[Lit]>> = operands.iter().map(|operand| self.word(*operand)).collect::<Option<_>>()?;
        let (circuit, width) = (&mut self.circuit, usize::from(width));
        let zero = circuit.constant(false);
        let bitwise = |circuit: &mut Circuit, gate: fn(&mut Circuit, Lit, Lit) -> Lit| {
            words[0].iter().zip(words[1].iter()).map(|(a, b)| gate(circuit, *a, *b)).collect()
        };
        let reversed = |word: &[Lit]| word.iter().rev().copied().collect::<Vec<_>>();
        Some(match (kind, &words[..]) {
            (Kind::Ite, [condition, then, otherwise]) => circuit.choose(condition[0], then, otherwise),
            (Kind::UnsignedLess, [a, b]) => vec![circuit.unsigned_less(a, b)],
            (Kind::SignedLess, [a, b]) => {
                let [a, b] = [a, b].map(|word| [&word[..word.len() - 1], &[!word[word.len() - 1]]].concat());
                vec![circuit.unsigned_less(&a, &b)]
            }
            (Kind::Offset, [a, b]) => circuit.add(a, b, false),
            (Kind::Sum, _) => words.chunks(2).fold(vec![zero; width], |sum, pair| {
                // A negative factor has many ones, and its opposite has few.
                let is_negative = pair[1][width - 1] != zero;
                let factor =
                    if is_negative { circuit.add(&vec![zero; width], &pair[1], true) } else { pair[1].to_vec() };
                circuit.add_product(sum, &pair[0], &factor, is_negative)
            }),
            (Kind::Multiply, [a, b]) => circuit.add_product(vec![zero; width], a, b, false),
            (Kind::And, [_, _]) => bitwise(circuit, Circuit::and),
            (Kind::Or, [_, _]) => bitwise(circuit, |circuit, a, b| !circuit.and(!a, !b)),
            (Kind::Xor, [_, _]) => bitwise(circuit, Circuit::xor),
            (Kind::ShiftLeft, [a, b]) => reversed(&circuit.shift_down(reversed(a), b, zero)),
            (Kind::LogicalShiftRight, [a, b]) => circuit.shift_down(a.to_vec(), b, zero),
            (Kind::ArithmeticShiftRight, [a, b]) => circuit.shift_down(a.to_vec(), b, a[width - 1]),
            (Kind::Extract { low }, [a]) => a[low.into()..][..width].to_vec(),
            (Kind::SignExtend, [a]) => (0..width).map(|at| a[at.min(a.len() - 1)]).collect(),
            (Kind::Concat, _) => words.concat(),
            _ => return None,
        })
    }
}

/// Whether its circuit is linear in its width.
fn is_cheap(kind: Kind) -> bool {
    use Kind::{And, Concat, Extract, Offset, Or, SignExtend, Xor};
    matches!(kind, Offset | And | Or | Xor | Extract { .. } | Concat | SignExtend)
}
