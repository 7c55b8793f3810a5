//! What the source's being defined implies, and deciding what follows from that.
//!
//! A question is first put to the decision diagrams, and then to z3 in three forms: with no arithmetic; with only the facts
//! that speak of nothing new; and with every related fact and the reads of memory spelt out. Leaving out a fact can lose a proof, and never makes
//! a wrong one.

use crate::memory::Memory;
use crate::objects::Objects;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::rc::Rc;
use vouch_base::Bound;
use vouch_term::{Answer, Kind, Model, Solver, Specialiser, Term};

/// The most atoms whose facts are tried without z3.
const MOST_ATOMS: usize = 64;
/// The most work on diagrams that is spent to spare z3 one question.
const MOST_WORK: usize = 6000;
/// The most ways that one question is split by its paths.
const MOST_SPLITS: u32 = 24;
/// The most definitions that one question is given.
const MOST_DEFINITIONS: usize = 6000;
/// These say something of an address, and are no value in their own right.
const PREDICATES: [&str; 9] =
    ["within", "may_read", "may_write", "exists", "pinned", "typed", "touches", "mapped", "claim"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Depth {
    /// Without z3.
    Plain,
    /// With each read of memory as an unknown.
    Shallow,
    /// Also with what can be said of a read or a right as a whole, but then with no arithmetic.
    Words,
    /// With each of their bytes spelt out.
    Deep,
}

/// Why something is not known to hold.
pub enum Doubt {
    Unasked,
    Counter(Rc<Model>),
    Undecided(Bound),
}

struct Fact {
    guard: Term,
    formula: Term,
}

/// What lasts from one run of the two sides to the next.
pub struct Prover<'a> {
    pub solver: Solver<'a>,
    pub memory: Memory,
    pub objects: Objects,
    /// How much of the work on terms has been paid for.
    pub terms_counted: usize,
    /// For each set of assertions that was put to z3, its model if it has one.
    answers: FxHashMap<Vec<Term>, Result<Option<Rc<Model>>, Bound>>,
    clashes: FxHashMap<Vec<Term>, bool>,
    unknowns: FxHashMap<Term, Rc<FxHashSet<Term>>>,
}

#[derive(Default)]
pub struct Facts {
    all: Vec<Fact>,
    /// The atoms that the source branches on.
    pub branches: FxHashSet<Term>,
    /// Where each formula, and each literal that one implies, is known to hold.
    known: FxHashMap<Term, Term>,
    /// The facts that are no conjunction of literals, by their atoms.
    clauses: FxHashMap<Term, Vec<Term>>,
    /// For an object and a base address, the offsets that something says are within the object.
    extents: FxHashMap<(Term, Term), BTreeMap<i128, Term>>,
}

/// The object, the base address and the offset that a `within` atom is about.
fn extent(atom: Term) -> Option<((Term, Term), i128)> {
    let node = atom.node().filter(|_| atom.symbol().is_some_and(|symbol| symbol.name == "within"))?;
    let (base, offset) = node.operands[1].split();
    Some(((node.operands[0], base), offset.signed_value().filter(|offset| offset.abs() < 1 << (base.width() - 3))?))
}

impl Facts {
    pub fn assume(&mut self, guard: Term, formula: Term) {
        let (guard, formula) = if formula.is_zero() { (Term::TRUE, !guard) } else { (guard, formula) };
        if formula.is_true() || !self.record(guard, formula) {
            return;
        }
        let mut rest = formula;
        while !rest.is_constant() {
            let atom = rest.top();
            let literal;
            (literal, rest) = match rest.cofactors(atom) {
                [then, Term::FALSE] => (atom, then),
                [Term::FALSE, otherwise] => (!atom, otherwise),
                _ => break,
            };
            if literal == formula || self.record(guard, literal) {
                self.all.push(Fact { guard, formula: literal });
            }
        }
        if !rest.is_constant() {
            self.all.push(Fact { guard, formula: rest });
            let clause = guard.implies(rest);
            rest.atoms().into_iter().for_each(|atom| self.clauses.entry(atom).or_default().push(clause));
        }
        for (atom, (key, offset)) in formula.atoms().into_iter().filter_map(|atom| Some((atom, extent(atom)?))) {
            self.extents.entry(key).or_default().insert(offset, atom);
        }
    }

    /// Gives whether that is news.
    fn record(&mut self, guard: Term, formula: Term) -> bool {
        let known = self.known.entry(formula).or_insert(Term::FALSE);
        std::mem::replace(known, *known | guard) != *known
    }

    /// Whether it follows by propositional reasoning, and from objects having no holes.
    pub fn plainly(&self, guard: Term, formula: Term) -> bool {
        if formula.is_true() || self.known.get(&formula).is_some_and(|known| (guard & !*known).is_zero()) {
            return true;
        }
        let mut doubt = guard & !formula;
        if doubt.is_zero() {
            return true;
        }
        let (mut pending, mut seen) = (formula.atoms(), FxHashSet::default());
        pending.extend(guard.atoms().into_iter().rev().take(MOST_ATOMS / 2));
        pending.reverse();
        let most = Term::count() + MOST_WORK;
        while let Some(atom) =
            pending.pop().filter(|_| seen.len() < MOST_ATOMS && !doubt.is_zero() && Term::count() < most)
        {
            if !seen.insert(atom) {
                continue;
            }
            for literal in [atom, !atom] {
                doubt = self
                    .known
                    .get(&literal)
                    .map_or(doubt, |known| doubt & (doubt & *known).restrict(doubt).implies(literal));
            }
            let mut lemmas: Vec<Term> = self.clauses.get(&atom).into_iter().flatten().rev().take(6).copied().collect();
            lemmas.extend(self.convexity(atom));
            for lemma in lemmas {
                let narrowed = doubt & lemma;
                if narrowed != doubt {
                    pending.extend(lemma.restrict(doubt).atoms());
                    doubt = narrowed;
                }
            }
        }
        doubt.is_zero()
    }

    /// An address between two that are within an object is within it too.
    fn convexity(&self, atom: Term) -> Vec<Term> {
        let Some((offsets, offset)) = extent(atom).and_then(|(key, offset)| Some((self.extents.get(&key)?, offset)))
        else {
            return Vec::new();
        };
        let (below, above) = (offsets.range(..offset).take(2), offsets.range(offset + 1..).rev().take(3));
        itertools::iproduct!(below, above).map(|(low, high)| (*low.1 & *high.1).implies(atom)).collect()
    }

    /// What is left to prove of `formula` once it is put in the words of each path that its choices tell apart. One side
    /// often computes after a join what the other computes before it.
    fn residue(&self, guard: Term, formula: Term, splits: &mut u32, limit: usize) -> Term {
        let mut specialiser = Specialiser::new(guard, limit);
        let special = specialiser.specialise(formula);
        if self.plainly(guard, special) {
            return Term::TRUE;
        }
        let is_branch = |condition: &Term| condition.atoms().iter().all(|atom| self.branches.contains(atom));
        let Some(condition) =
            specialiser.open.into_iter().find(is_branch).filter(|_| *splits > 0 && Term::count() < limit)
        else {
            return special;
        };
        *splits -= 1;
        let [then, otherwise] = [condition, !condition].map(|case| self.residue(guard & case, special, splits, limit));
        !(condition & !then).or_opaquely(!condition & !otherwise)
    }
}

impl<'a> Prover<'a> {
    pub fn new(solver: Solver<'a>, objects: Objects) -> Prover<'a> {
        Prover {
            solver,
            memory: Memory::default(),
            objects,
            terms_counted: 0,
            answers: FxHashMap::default(),
            clashes: FxHashMap::default(),
            unknowns: FxHashMap::default(),
        }
    }

    /// The values that a term is made from.
    pub fn unknowns(&mut self, term: Term) -> Rc<FxHashSet<Term>> {
        let find = || {
            let mut unknowns = FxHashSet::default();
            term.walk(&mut FxHashSet::default(), |term, kind| {
                unknowns
                    .extend(matches!(kind, Kind::Apply(symbol) if !PREDICATES.contains(&symbol.name)).then_some(term));
                true
            });
            Rc::new(unknowns)
        };
        self.unknowns.entry(term).or_insert_with(find).clone()
    }

    /// Whether `formula` holds wherever `guard` does. `parts` is as for [`Solver::satisfy`].
    pub fn decide(&mut self, facts: &Facts, guard: Term, formula: Term, depth: Depth, parts: u64) -> Result<(), Doubt> {
        if facts.plainly(guard, formula) {
            return Ok(());
        } else if depth == Depth::Plain {
            return Err(Doubt::Unasked);
        }
        let formula = facts.residue(guard, formula, &mut { MOST_SPLITS }, Term::count() + 8 * MOST_WORK);
        if formula.is_true() || (depth > Depth::Shallow && self.follows_by_words(facts, guard, formula)) {
            return Ok(());
        }
        let mut answer = Err(Doubt::Unasked);
        for level in [Depth::Shallow, Depth::Deep].into_iter().filter(|level| *level <= depth) {
            if answer.is_ok() {
                break;
            }
            let assertions = self.question(facts, guard, formula, level);
            let ask = |assertions: &Vec<Term>| match self.solver.satisfy(assertions, parts) {
                Answer::Unsatisfiable => Ok(None),
                Answer::Satisfiable(model) => Ok(Some(Rc::new(model))),
                Answer::Undecided(bound) => Err(bound),
            };
            answer = match self.answers.entry(assertions).or_insert_with_key(ask) {
                Ok(None) => Ok(()),
                Ok(Some(model)) => Err(Doubt::Counter(model.clone())),
                Err(bound) => Err(Doubt::Undecided(bound.clone())),
            };
        }
        answer
    }

    fn follows_by_words(&mut self, facts: &Facts, guard: Term, formula: Term) -> bool {
        let assertions = self.question(facts, guard, formula, Depth::Words);
        *self.clashes.entry(assertions).or_insert_with_key(|assertions| self.solver.clash(assertions))
    }

    fn question(&mut self, facts: &Facts, guard: Term, formula: Term, depth: Depth) -> Vec<Term> {
        let mut assertions = vec![guard, !formula];
        assertions.extend(formula.atoms().into_iter().flat_map(|atom| facts.convexity(atom)));
        let mut wanted = (*self.unknowns(formula)).clone();
        let mut related = wanted.clone();
        related.extend(self.unknowns(guard).iter());
        if formula.is_zero() {
            wanted.clone_from(&related);
        }
        let mut left: Vec<&Fact> = facts.all.iter().filter(|fact| !(fact.guard & guard).is_zero()).collect();
        let (mut seen, mut defined, mut definitions) = (FxHashSet::default(), 0, 0);
        let is_about = |term: Term, names: &[&str]| {
            term.atoms().iter().any(|it| it.symbol().is_some_and(|it| names.contains(&it.name)))
        };
        for _ in 0..if depth > Depth::Shallow { 2 } else { 1 } {
            for fact in std::mem::take(&mut left) {
                let own = self.unknowns(fact.formula);
                let is_relevant = match depth {
                    Depth::Words | Depth::Deep => {
                        own.is_empty() || !own.is_disjoint(&wanted) || own.is_subset(&related)
                    }
                    _ => {
                        own.is_subset(&related)
                            && !own.is_disjoint(&wanted)
                            && !is_about(fact.formula, &PREDICATES[1..])
                    }
                };
                if is_relevant {
                    assertions.push(fact.guard.restrict(guard).implies(fact.formula))
                } else {
                    left.push(fact)
                }
            }
            // The extents of objects are costly, so a shallow question has them only if it is about them.
            let spells_extents = depth == Depth::Deep || is_about(formula, &PREDICATES[..1]);
            while let Some(assertion) = assertions.get(defined).copied() {
                defined += 1;
                let mut open = Vec::new();
                assertion.walk(&mut seen, |term, kind| {
                    open.extend(matches!(kind, Kind::Apply(_)).then_some(term));
                    true
                });
                for term in open {
                    let of_object = self
                        .objects
                        .definition(term)
                        .filter(|_| depth != Depth::Words && (spells_extents || term.width() > 1));
                    let is_spelt = depth > Depth::Shallow && definitions < MOST_DEFINITIONS;
                    let definition = of_object
                        .or_else(|| is_spelt.then(|| self.memory.definition(term, depth == Depth::Deep)).flatten());
                    definitions += usize::from(definition.is_some());
                    assertions.extend(definition);
                    if depth > Depth::Shallow && !term.symbol().is_some_and(|symbol| PREDICATES.contains(&symbol.name))
                    {
                        wanted.insert(term);
                    }
                }
            }
        }
        assertions
    }
}
