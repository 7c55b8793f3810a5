//! One run of the source and then the target, under the guesses made so far.

use crate::aliasing::Promised;
use crate::choice::Freezes;
use crate::counter::Bounds;
use crate::event::Event;
use crate::interface::Globals;
use crate::invariant::{Cut, Guesses, Instance};
use crate::logic::{Depth, Doubt, Facts, Prover};
use crate::loops::{Code, LoopId, Plan, Treatment};
use crate::memory::Moment;
use crate::objects::{Id, Kind};
use crate::state::State;
use crate::sweep::Computed;
use crate::unordered::{Moves, Strays};
use crate::{Obstacle, Place, Side, Theory};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use vouch_base::Meter;
use vouch_function::aliasing::Scope;
use vouch_function::ir::{BlockId, Reg};
use vouch_function::value::{Hint, Reading, Sample, Value};
use vouch_term::{Model, Symbol, Term, Width};

/// What earlier runs have shown to be needed. It only grows.
#[derive(Default)]
pub struct Learnt {
    /// For each stack object of the target that is seen from outside, the source's that stands for it.
    pub pairs: BTreeMap<Reg, Reg>,
    /// The local objects that escape after an atomic access, which is therefore an event.
    pub published: FxHashSet<Id>,
    pub loops: BTreeMap<Instance, Guesses>,
    pub bounds: Bounds,
    pub freezes: Freezes,
    pub moves: Moves,
}

/// Why a run ended early.
pub enum Stop {
    /// Something was learnt, and the run is to start again.
    Retry,
    /// With changes to the plan that might get past it.
    Stuck(Box<Obstacle>, Vec<(LoopId, Treatment)>),
}

pub type Progress<T = ()> = Result<T, Stop>;

/// What must hold for the target to be right.
struct Obligation {
    guard: Term,
    formula: Term,
    line: u32,
    /// What may be so if it does not.
    why: &'static str,
}

/// What a side's run keeps besides its states.
#[derive(Default)]
pub struct Trail {
    /// The registers that have one value.
    pub fixed: FxHashMap<Reg, Value>,
    pub waiting: FxHashMap<BlockId, Vec<State>>,
    /// The round of each loop that is being run.
    pub rounds: Vec<(LoopId, u32)>,
    /// The source's cuts that enclose the block being run.
    pub enclosing: usize,
    pub taken: FxHashSet<(BlockId, BlockId)>,
    pub event_blocks: FxHashSet<BlockId>,
    pub promised: Vec<Promised>,
    /// How often each alias scope has been declared.
    pub declared: BTreeMap<Scope, u32>,
    /// The stack objects that were accessed atomically while they were private.
    pub private_atomics: FxHashSet<Id>,
    /// The objects that were seen from outside, in order.
    pub exposed: Vec<(Id, Term)>,
    /// Where each of the oracle's choices has been used up.
    pub chosen: FxHashMap<Term, Term>,
    /// The lanes of the vectors that this block accesses as a whole, each of which is poison by itself.
    pub lanes: FxHashMap<Reg, Vec<Value>>,
    /// The bits that were frozen.
    pub frozen: Vec<Term>,
    /// How each value that was loaded could be copied instead.
    pub loaded: FxHashMap<Value, crate::memory::Data>,
}

pub struct Run<'r, 'a> {
    pub prover: &'r mut Prover<'a>,
    pub learnt: &'r mut Learnt,
    pub globals: &'r Globals<'r>,
    pub codes: [&'r Code; 2],
    pub theory: Theory,
    pub steps: &'r Meter,
    pub plan: &'r Plan,
    pub side: Side,
    pub trail: Trail,
    pub block: BlockId,
    pub line: u32,
    pub facts: Facts,
    pub computed: Computed,
    pub strays: Strays<'r>,
    pub events: Vec<Event<'r>>,
    /// The events before this one have all been matched.
    pub first_pending: usize,
    pub cuts: BTreeMap<Moment, Cut>,
    /// What is left of the source's trail once the target runs.
    pub source: Trail,
    /// The conditions that the source branches on, each with its guard.
    pub branches: Vec<(Term, Term)>,
    /// The source's arguments, and the results of its reads and calls with their lines and guards.
    pub arguments: Vec<Value>,
    pub results: Vec<(u32, Term, Value)>,
    pub mentions: FxHashMap<Term, Vec<Id>>,
    /// Whether a guess was found wrong, so that nothing is to be concluded from this run.
    pub is_spoilt: bool,
    /// Whether the source has a new counter, or one keeps to a bound that this run did not yet assume.
    pub knows_more: bool,
    /// Whether a slot was taken to follow another and does not, so that what went wrong afterwards need not again.
    pub has_misled: bool,
    /// The source's loops that the target has come round too.
    pub followed: BTreeSet<Instance>,
    /// What the proof uses or assumes beyond the theorem, a sentence each.
    pub remarks: BTreeSet<&'static str>,
    /// The blocks whose events, or with `true` whose cuts, have been matched.
    pub matched: FxHashSet<(Side, BlockId, bool)>,
    /// The source's allocations that the target does not make.
    pub elided: FxHashSet<Moment>,
    unknowns: u32,
    obligations: Vec<Obligation>,
}

impl<'r, 'a> Run<'r, 'a> {
    pub fn new(
        prover: &'r mut Prover<'a>,
        learnt: &'r mut Learnt,
        globals: &'r Globals<'r>,
        codes: [&'r Code; 2],
        theory: Theory,
        steps: &'r Meter,
        plan: &'r Plan,
    ) -> Self {
        prover.objects.forget_lengths();
        let (trail, facts, events, cuts, source, branches, arguments, results, mentions, remarks, obligations) =
            Default::default();
        let (side, block, line, first_pending, unknowns) = (Side::Source, BlockId(0), 0, 0, 0);
        let (matched, is_spoilt, knows_more, elided, computed, strays, followed, has_misled) = Default::default();
        Run {
            prover,
            learnt,
            globals,
            codes,
            theory,
            steps,
            plan,
            side,
            trail,
            block,
            line,
            facts,
            computed,
            strays,
            events,
            first_pending,
            cuts,
            source,
            branches,
            arguments,
            results,
            mentions,
            is_spoilt,
            knows_more,
            has_misled,
            followed,
            remarks,
            matched,
            elided,
            unknowns,
            obligations,
        }
    }

    pub fn code(&self) -> &'r Code {
        self.codes[self.side]
    }

    pub fn reading(&self) -> Reading {
        [Reading::Least, Reading::Most][self.side]
    }

    /// The moment of the source's next event.
    pub fn now(&self) -> Moment {
        self.events.len() as Moment + 1
    }

    /// Counts `steps`, and the work on terms since the last time.
    pub fn spend(&mut self, steps: u64) -> Progress {
        let terms = Term::count() - std::mem::replace(&mut self.prover.terms_counted, Term::count());
        let work = self.steps.spend(steps + terms as u64).err();
        match work.or_else(|| self.prover.solver.stopped().filter(|bound| !bound.is_orderly())) {
            Some(bound) => {
                Err(Stop::Stuck(Box::new(Obstacle { bound: Some(bound), ..Obstacle::new("", None) }), Vec::new()))
            }
            None => Ok(()),
        }
    }

    /// An unknown that is the target's alone.
    pub fn unknown(&mut self, width: Width) -> Term {
        self.unknowns += 1;
        Term::unknown(Symbol { name: "target", index: [self.unknowns, 0], age: Moment::MAX }, width)
    }

    /// It is undefined behaviour unless `formula` holds: a fact of the source, and an obligation on the target.
    pub fn demand(&mut self, guard: Term, formula: Term, why: &'static str) {
        match self.side {
            Side::Source => self.facts.assume(guard, formula),
            Side::Target => self.require(guard, formula, why),
        }
    }

    pub fn require(&mut self, guard: Term, formula: Term, why: &'static str) {
        if !self.is_spoilt && !formula.is_true() && !guard.is_zero() {
            self.obligations.push(Obligation { guard, formula, line: self.line, why });
        }
    }

    /// Whether `formula` is known to hold wherever `guard` does. This asks in order to choose, so it spends little.
    pub fn holds(&mut self, guard: Term, formula: Term, depth: Depth) -> bool {
        if depth > Depth::Shallow && !self.facts.plainly(guard, formula) {
            self.learn_aliasing();
        }
        self.prover.decide(&self.facts, guard, formula, depth, 12).is_ok()
    }

    pub fn stuck<T>(&self, why: impl Into<String>) -> Progress<T> {
        let place = Place { side: self.side, line: self.line };
        Err(Stop::Stuck(Box::new(Obstacle::new(why, Some(place))), Vec::new()))
    }

    /// Gets stuck unless `formula` holds wherever `guard` does.
    pub fn prove(&mut self, guard: Term, formula: Term, why: impl FnOnce() -> String) -> Progress {
        if self.facts.plainly(guard, formula) {
            return Ok(());
        }
        self.learn_aliasing();
        let Err(doubt) = self.prover.decide(&self.facts, guard, formula, Depth::Deep, 2) else {
            self.facts.assume(guard, formula);
            return Ok(());
        };
        let mut obstacle = Obstacle::new(why(), Some(Place { side: self.side, line: self.line }));
        match doubt {
            Doubt::Counter(model) => obstacle.hint = Some(Box::new(self.hint(&model))),
            Doubt::Undecided(bound) => obstacle.bound = Some(bound),
            Doubt::Unasked => {}
        }
        Err(Stop::Stuck(Box::new(obstacle), Vec::new()))
    }

    pub fn discharge(&mut self) -> Progress {
        for Obligation { guard, formula, line, why } in std::mem::take(&mut self.obligations) {
            self.line = line;
            self.spend(1)?;
            self.prove(guard, formula, || why.to_owned())?;
        }
        Ok(())
    }

    fn hint(&mut self, model: &Model) -> Hint {
        let Prover { solver, objects, .. } = &mut *self.prover;
        let mut value = |term: Term| solver.value(model, term).unwrap_or_default();
        let on_path: Vec<(u32, Value)> =
            self.results.iter().filter(|it| value(it.1) == 1).map(|it| (it.0, it.2)).collect();
        let mut sample = |of: Value| {
            let (bits, object) = (value(of.bits), value(of.object));
            let known = objects.known(of.object.like(object.cast_signed())).map(|id| objects.get(id));
            let global = known.and_then(|known| match &known.kind {
                Kind::Global(name) => Some((name.clone(), bits.wrapping_sub(value(known.base)) as i64)),
                _ => None,
            });
            Sample { bits, is_poison: value(of.poison) == 1, object: object as u32, global }
        };
        let arguments = self.arguments.iter().map(|argument| sample(*argument)).collect();
        Hint { arguments, results: on_path.into_iter().map(|(line, value)| (line, sample(value))).collect() }
    }
}
