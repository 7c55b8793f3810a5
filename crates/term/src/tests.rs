//! Normalising never changes a term's value, and the solvers give the value that folding does.

use crate::blast::{Decision, Formula};
use crate::{Answer, Rewriter, Solver, Symbol, Term, Width};
use fastrand::Rng;
use vouch_base::{Budget, Limits};

const WIDTHS: [Width; 7] = [1, 2, 3, 8, 16, 64, 128];

fn number(random: &mut Rng, width: Width) -> Term {
    let small = random.u128(..5);
    let bits = [small, small.wrapping_neg(), 1 << random.u8(..width), u128::MAX << random.u8(..width), random.u128(..)];
    Term::constant(width, bits[random.usize(..5)])
}

/// The same operations for the same seed, on whatever `leaf` gives for each unknown.
fn expression(random: &mut Rng, width: Width, depth: u32, leaf: &dyn Fn(Term) -> Term) -> Term {
    if depth == 0 || random.u8(..8) == 0 {
        let unknown = Term::unknown(Symbol::new("x", random.u32(..2)), width);
        return if random.u8(..5) < 2 { number(random, width) } else { leaf(unknown) };
    }
    let (choice, other, cut) = (random.u8(..26), WIDTHS[random.usize(..WIDTHS.len())], random.u8(..width));
    let mut operand = |width| expression(random, width, depth - 1, leaf);
    match choice {
        0 | 1 => operand(width) + operand(width),
        2 => operand(width) - operand(width),
        3 => operand(width) * operand(width),
        4 | 5 => operand(width) & operand(width),
        6 | 7 => operand(width) | operand(width),
        8 => operand(width) ^ operand(width),
        9 => operand(width).shift_left(operand(width)),
        10 => operand(width).logical_shift_right(operand(width)),
        11 => operand(width).arithmetic_shift_right(operand(width)),
        12 => operand(width).unsigned_divide(operand(width)) + operand(width).signed_remainder(operand(width)),
        13 => operand(width).signed_divide(operand(width)) + operand(width).unsigned_remainder(operand(width)),
        14 | 15 => operand(1).ite(operand(width), operand(width)),
        16 => operand(other).zero_extend(width),
        17 => operand(other).sign_extend(width),
        18 | 19 => operand(other).equals(operand(other)).zero_extend(width),
        20 => operand(other).unsigned_less(operand(other)).sign_extend(width),
        21 => operand(other).signed_less(operand(other)).zero_extend(width),
        22 if cut > 0 => operand(cut).concat(operand(width - cut)),
        23 if cut > 0 => {
            let whole = operand(width);
            whole.extract(0, cut).concat(whole.extract(cut, width - cut))
        }
        24 => {
            let (care, truth) = (operand(1), operand(1));
            (care & truth.restrict(care)).or_opaquely(operand(1)).sign_extend(width)
        }
        _ => !operand(width).extract(cut, width - cut).zero_extend(width),
    }
}

fn assignment(seed: u64) -> impl Fn(Term) -> Term {
    move |unknown| {
        let index = u64::from(unknown.symbol().unwrap().index[0]);
        number(&mut Rng::with_seed(seed * 1000 + index * 200 + u64::from(unknown.width())), unknown.width())
    }
}

fn sample(seed: u64, leaf: &dyn Fn(Term) -> Term) -> Term {
    expression(&mut Rng::with_seed(seed), WIDTHS[seed as usize % WIDTHS.len()], 2 + seed as u32 % 3, leaf)
}

#[test]
fn a_normal_form_has_the_value_of_the_operations_that_made_it() {
    for seed in 0..20_000 {
        let symbolic = sample(seed, &|unknown| unknown);
        for values in (0..4).map(|round| assignment(4 * seed + round)) {
            let evaluated = Rewriter::default().rewrite_with(symbolic, &mut |unknown| values(unknown));
            assert_eq!(evaluated, sample(seed, &values), "seed {seed}: {symbolic:?}");
        }
    }
}

/// A random term, an equation that gives each of its unknowns a value, and what it folds to with those values.
fn bound_sample(seed: u64) -> (Term, Vec<Term>, Term) {
    let (symbolic, values) = (sample(seed, &|unknown| unknown), assignment(seed));
    let mut bindings = Vec::new();
    let expected = Rewriter::default().rewrite_with(symbolic, &mut |unknown| {
        bindings.push(unknown.equals(values(unknown)));
        values(unknown)
    });
    (symbolic, bindings, expected)
}

#[test]
fn z3_agrees_with_folding() {
    let limits = Limits::default();
    let mut solver = Solver::new(Budget::QUERY, &limits, None);
    for seed in 0..300 {
        let (symbolic, bindings, expected) = bound_sample(seed);
        let Answer::Satisfiable(model) = solver.ask_z3(&bindings, 1_000_000) else { panic!("seed {seed}") };
        assert_eq!(solver.value(&model, symbolic), expected.value(), "seed {seed}: {symbolic:?}");
    }
}

/// Comparisons make the solver spell out the operations, where bare unknowns would be guessed right.
#[test]
fn the_circuits_allow_the_value_that_folding_gives_and_no_other() {
    let mut decided = 0;
    for seed in 0..3000 {
        let (symbolic, bindings, expected) = bound_sample(seed);
        let decide = |claim: Term| Formula::exact(&[&bindings[..], &[claim]].concat()).decide(1_000_000).0;
        let [same, other] = [symbolic.equals(expected), symbolic.differs(expected)].map(decide);
        assert!(!matches!(same, Decision::Unsatisfiable), "seed {seed}: {symbolic:?}");
        assert!(!matches!(other, Decision::Satisfiable(_)), "seed {seed}: {symbolic:?}");
        decided += usize::from(matches!((same, other), (Decision::Satisfiable(_), Decision::Unsatisfiable)));
    }
    assert!(decided > 2000, "{decided}");
}

#[test]
fn the_sat_solver_agrees_with_z3_on_unknown_functions() {
    let (limits, mut counts) = (Limits::default(), [0; 3]);
    let mut solver = Solver::new(Budget { amount: u64::MAX / 2000, ..Budget::QUERY }, &limits, None);
    for seed in 0..600 {
        let random = &mut Rng::with_seed(seed);
        let mut words = Vec::from_iter((0..3).map(|index| Term::unknown(Symbol::new("x", index), 3)));
        words.push(number(random, 3));
        for _ in 0..6 {
            let [a, b] = [(); 2].map(|()| words[random.usize(..words.len())]);
            let function = Term::apply(Symbol::new("f", 0), 3, &[a]);
            words.push([function, function, a * b, a.shift_left(b), a.signed_less(b).ite(a, b - a)][random.usize(..5)]);
        }
        let mut atom = || {
            let [a, b] = [(); 2].map(|()| words[random.usize(..words.len())]);
            [a.equals(b), a.equals(b), a.differs(b), a.unsigned_less(b), !a.signed_less(b)][random.usize(..5)]
        };
        let assertions = Vec::from_iter((0..16).map(|_| atom() | atom()).filter(|it| !it.is_constant()));
        let is_possible = matches!(solver.ask_z3(&assertions, 10_000_000), Answer::Satisfiable(_));
        match solver.satisfy(&assertions, 1) {
            Answer::Satisfiable(model) => {
                assert!(is_possible && assertions.iter().all(|it| solver.value(&model, *it) == Some(1)), "seed {seed}");
            }
            answer => assert!(!is_possible && matches!(answer, Answer::Unsatisfiable), "seed {seed}"),
        }
        let clashes = solver.clash(&assertions);
        assert!(!(clashes && is_possible), "seed {seed}");
        counts[usize::from(!is_possible) + usize::from(clashes)] += 1;
    }
    assert!(counts.iter().all(|count| *count >= 10), "{counts:?}");
}

#[test]
fn the_usual_respellings_are_one_term() {
    let [x, y] = [0, 1].map(|index| Term::unknown(Symbol::new("x", index), 64));
    assert_eq!((x + y) - x, y);
    assert_eq!(x * x.like(8), x.shift_left(x.like(3)));
    assert_eq!(x.unsigned_divide(x.like(64)), x.logical_shift_right(x.like(6)));
    assert_eq!(x.extract(0, 32).zero_extend(64) | (x & x.like(-1 << 32)), x);
    assert_eq!(x.unsigned_at_most(x.like(4)), x.unsigned_less(x.like(5)));
    assert_eq!((x - y).equals(x.like(0)), y.equals(x));
    assert_eq!(x.equals(y).zero_extend(8).is_nonzero(), x.equals(y));
}
