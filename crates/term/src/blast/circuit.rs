//! Gates and adders as clauses of a SAT solver (Tseitin's encoding). A word is its bits, the lowest first.

use batsat::{Callbacks, ClauseKind, Lit, SolverInterface, SolverOpts, lbool};
use rustc_hash::FxHashMap;

/// What a conflict costs, in clauses.
const CONFLICT_COST: u64 = 20;

/// Counts the work, and stops the search at the most that is allowed.
struct Work {
    done: u64,
    most: u64,
}

impl Callbacks for Work {
    fn on_new_clause(&mut self, _: &[Lit], kind: ClauseKind) {
        self.done += if kind == ClauseKind::Learnt { CONFLICT_COST } else { 0 };
    }

    fn stop(&self) -> bool {
        self.done > self.most
    }
}

pub(super) struct Circuit {
    solver: batsat::Solver<Work>,
    truth: Lit,
    /// Each gate, as a choice.
    gates: FxHashMap<[Lit; 3], Lit>,
    clause: Vec<Lit>,
}

impl Circuit {
    pub fn new(most_work: u64) -> Circuit {
        let mut solver = batsat::Solver::new(SolverOpts::default(), Work { done: 0, most: most_work });
        let truth = Lit::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![truth]);
        Circuit { solver, truth, gates: FxHashMap::default(), clause: Vec::new() }
    }

    pub fn work(&self) -> u64 {
        self.solver.cb().done
    }

    pub fn spend(&mut self, work: u64) {
        self.solver.cb_mut().done += work;
    }

    pub fn is_spent(&self) -> bool {
        self.solver.cb().stop()
    }

    /// Whether the clauses can all hold; `None` if the work ran out.
    pub fn solve(&mut self) -> Option<bool> {
        let before = self.solver.num_propagations();
        let answer = if self.is_spent() { lbool::UNDEF } else { self.solver.solve_limited(&[]) };
        self.spend((self.solver.num_propagations() - before) / 8);
        (answer != lbool::UNDEF).then_some(answer == lbool::TRUE)
    }

    /// What `word` is in the last solution.
    pub fn value(&self, word: &[Lit]) -> u128 {
        word.iter().rev().fold(0, |high, bit| high << 1 | u128::from(self.solver.value_lit(*bit) == lbool::TRUE))
    }

    pub fn require(&mut self, any: &[Lit]) {
        self.clause.clear();
        self.clause.extend(any);
        self.solver.add_clause_reuse(&mut self.clause);
        self.spend(1);
    }

    pub fn constant(&self, bit: bool) -> Lit {
        if bit { self.truth } else { !self.truth }
    }

    /// A bit that nothing constrains yet. The search tries `guess` first.
    pub fn input(&mut self, guess: bool) -> Lit {
        Lit::new(self.solver.new_var_default(), !guess)
    }

    pub fn choice(&mut self, condition: Lit, then: Lit, otherwise: Lit) -> Lit {
        let (yes, no) = (self.truth, !self.truth);
        let settled = |arm: Lit, holds: Lit| match () {
            () if arm == condition => holds,
            () if arm == !condition => !holds,
            () => arm,
        };
        let (then, otherwise) = (settled(then, yes), settled(otherwise, no));
        if condition == yes || then == otherwise {
            return then;
        } else if condition == no {
            return otherwise;
        } else if [then, !otherwise] == [yes; 2] {
            return condition;
        } else if [!then, otherwise] == [yes; 2] {
            return !condition;
        }
        let key = if condition.sign() { [condition, then, otherwise] } else { [!condition, otherwise, then] };
        if let Some(known) = self.gates.get(&key) {
            return *known;
        }
        let gate = self.input(false);
        for (case, arm) in [(condition, then), (!condition, otherwise)] {
            self.require(&[!case, !arm, gate]);
            self.require(&[!case, arm, !gate]);
        }
        // These follow, and let the gate be known before its condition is.
        self.require(&[!then, !otherwise, gate]);
        self.require(&[then, otherwise, !gate]);
        self.gates.insert(key, gate);
        gate
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        self.choice(a.min(b), a.max(b), !self.truth)
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        let positive = |bit: Lit| Lit::new(bit.var(), true);
        let (low, high) = (positive(a).min(positive(b)), positive(a).max(positive(b)));
        let gate = self.choice(low, !high, high);
        if a.sign() == b.sign() { gate } else { !gate }
    }

    pub fn choose(&mut self, condition: Lit, then: &[Lit], otherwise: &[Lit]) -> Vec<Lit> {
        then.iter().zip(otherwise).map(|(a, b)| self.choice(condition, *a, *b)).collect()
    }

    /// Makes the two words equal unless one of `exceptions` holds.
    pub fn require_equal(&mut self, exceptions: &[Lit], a: &[Lit], b: &[Lit]) {
        for (&a, &b) in a.iter().zip(b) {
            self.require(&[exceptions, &[a, !b]].concat());
            self.require(&[exceptions, &[!a, b]].concat());
        }
    }

    /// Makes `is_equal` say whether the two words are.
    pub fn define_equal(&mut self, is_equal: Lit, a: &[Lit], b: &[Lit]) {
        let mut any = vec![is_equal];
        for (&a, &b) in a.iter().zip(b) {
            let differs = self.xor(a, b);
            self.require(&[!is_equal, !differs]);
            any.push(differs);
        }
        self.require(&any);
    }

    pub fn unsigned_less(&mut self, a: &[Lit], b: &[Lit]) -> Lit {
        a.iter().zip(b).fold(!self.truth, |is_less, (&a, &b)| {
            let differs = self.xor(a, b);
            self.choice(differs, b, is_less)
        })
    }

    /// `a + b`, or `a - b`.
    pub fn add(&mut self, a: &[Lit], b: &[Lit], subtracts: bool) -> Vec<Lit> {
        let mut carry = self.constant(subtracts);
        let digit = |(&a, &b): (&Lit, &Lit)| {
            let differs = self.xor(a, if subtracts { !b } else { b });
            let sum = self.xor(differs, carry);
            carry = self.choice(differs, carry, a);
            sum
        };
        a.iter().zip(b).map(digit).collect()
    }

    /// `sum + a * b`, or `sum - a * b`. It is small if `b` is a constant with few ones.
    pub fn add_product(&mut self, mut sum: Vec<Lit>, a: &[Lit], b: &[Lit], subtracts: bool) -> Vec<Lit> {
        for (place, &digit) in b.iter().enumerate() {
            if digit != !self.truth {
                let row: Vec<Lit> = a[..a.len() - place].iter().map(|bit| self.and(*bit, digit)).collect();
                let high = self.add(&sum[place..], &row, subtracts);
                sum[place..].copy_from_slice(&high);
            }
        }
        sum
    }

    /// `word` moved towards its low end by `amount`, with `fill` coming in at the other.
    pub fn shift_down(&mut self, mut word: Vec<Lit>, amount: &[Lit], fill: Lit) -> Vec<Lit> {
        for (place, &digit) in amount.iter().enumerate() {
            let step = 1_usize << place.min(8);
            let moved: Vec<Lit> = (0..word.len()).map(|at| word.get(at + step).copied().unwrap_or(fill)).collect();
            word = self.choose(digit, &moved, &word);
        }
        word
    }
}
