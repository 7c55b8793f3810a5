//! Programs with an assertion that only a promise can make fail, or that just escapes failing.
//!
//! A random assertion nearly always fails with no promise, or never. These are made from what the program can do.

use crate::aimed;
use fastrand::Rng;
use itertools::Itertools;
use vouch_base::Limits;
use vouch_ir::{BinaryOp, Expr, Inst, Model, Observed, Op, Program, Span};
use vouch_semantics::explore::{Reductions, explore_with};
use vouch_semantics::model::Behaviour;

/// The program, with one thread ending in the assertion that its registers are as in a finished run under `model`.
fn asserting(mut program: Program, model: Model, seed: u64) -> Program {
    let limits = Limits::default().with(|it| it.max_states = Some(3000));
    let exploration = explore_with(&program, model, &limits, Reductions::all()).unwrap();
    // The first thread is the one that the patterns aim at.
    let mut random = Rng::with_seed(seed);
    let number = if random.u8(..3) > 0 { 0 } else { random.usize(..program.threads.len()) };
    let equation = |(observed, value): (&Observed, _)| match observed {
        Observed::Register { thread, name } if *thread == number => {
            Some(Expr::binary(BinaryOp::Eq, program.threads[number].register(name)?, Expr::Const(value)))
        }
        _ => None,
    };
    let outcome = |behaviour: &Behaviour| {
        let Behaviour::Finished { state, .. } = behaviour else { return None };
        let equations = program.observation.names().iter().zip(state.iter().copied()).filter_map(equation);
        equations.tree_reduce(|a, b| Expr::binary(BinaryOp::And, a, b))
    };
    let mut outcomes: Vec<Expr> = Vec::new();
    for outcome in exploration.behaviours().iter().filter_map(outcome) {
        outcomes.extend((!outcomes.contains(&outcome)).then_some(outcome));
    }
    let condition = outcomes.into_iter().tree_reduce(|a, b| Expr::binary(BinaryOp::Or, a, b));
    program.threads[number].code.extend(condition.map(|condition| Inst::new(Op::Assert(condition), Span::NONE)));
    program
}

/// No run that finishes fails the assertion, so one that does must abandon a promise.
pub fn by_abandoning(seed: u64) -> Program {
    asserting(aimed::diverging(seed), Model::Ps2, seed)
}

/// The same after prints, or for half of the seeds with an assertion that holds only of the runs with no promise.
pub fn after_prints(seed: u64) -> Program {
    asserting(aimed::diverging_with_prints(seed), [Model::Ps2, Model::Pf][(seed / 4 % 2) as usize], seed)
}

/// The same, where the promise is another thread's, which cannot go on.
pub fn by_stranding(seed: u64) -> Program {
    asserting(aimed::stranding(seed), Model::Ps2, seed)
}

/// The assertion holds of the runs with no promise, in a program of one of the shapes that promises matter to.
pub fn by_promising(seed: u64) -> Program {
    asserting(with_cycle(seed), Model::Pf, seed)
}

/// The same programs, with an assertion that holds of the runs with promises too.
pub fn hardly(seed: u64) -> Program {
    asserting(with_cycle(seed), Model::Ps2, seed)
}

/// The assertion fails on two promises that are abandoned or stranded, which one certification may or may not make.
pub fn on_two_promises(seed: u64) -> Program {
    let mut random = Rng::with_seed(seed);
    let mut value = || random.choice(["1", "2", "r + 1"]).unwrap();
    let [then, otherwise] = [(); 2].map(|()| format!("x.store({}); y.store({});", value(), value()));
    let writes = format!("pick = choose(0, 1); if pick {{ {then} }} else {{ {otherwise} }}");
    let reads = format!("a = x.load(); b = y.load(); seen = a == {} && b == {};", random.u8(1..=2), random.u8(1..=2));
    let threads = match seed % 2 {
        0 => [format!("r = z.load(); assert(r == 0); {writes}"), format!("{reads} z.store(seen);")],
        _ => [
            format!("r = z.fetch_add(1); if r == 0 {{ {writes} }}"),
            format!("{reads} s = z.fetch_add(1); assert(s || !seen);"),
        ],
    };
    format!("shared x, y, z; thread {{ {} }} thread {{ {} }}", threads[0], threads[1]).parse().unwrap()
}

fn with_cycle(seed: u64) -> Program {
    let generators =
        [aimed::third_thread, aimed::reservations, aimed::synchronised, aimed::loops_on_cycles, aimed::guarded_cycles];
    generators[(seed % 5) as usize](seed / 5)
}
