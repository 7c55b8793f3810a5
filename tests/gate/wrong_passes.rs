//! Passes that are wrong on purpose, each in a way that a real compiler might be.

use vouch::ir::{BinaryOp, Expr, Fence, Inst, Op, Ordering, Pc, RmwOp, Thread};
use vouch::passes::Pass;
use vouch::{Model, Program};

/// A name, a model under which the pass is wrong, and the pass.
pub type WrongPass = (&'static str, Model, fn(&Program) -> Program);

pub const ALL: &[WrongPass] = &[
    ("a load hoisted over an acquire", Model::Ps2, |program| {
        swap(program, |first, second| {
            is_load(first, Ordering::Acq) && is_load(second, Ordering::Rlx) && !same_variable(first, second)
        })
    }),
    ("a store sunk past a release", Model::Ps2, |program| {
        swap(program, |first, second| {
            is_store(first, Ordering::Rlx) && is_store(second, Ordering::Rel) && !same_variable(first, second)
        })
    }),
    ("a load sunk past a release", Model::Ps2, |program| {
        swap(program, |first, second| {
            is_load(first, Ordering::Rlx) && is_store(second, Ordering::Rel) && !same_variable(first, second)
        })
    }),
    ("a load sunk past an acquire fence", Model::Ps2, |program| {
        swap(program, |first, second| is_load(first, Ordering::Rlx) && *second == Op::Fence(Fence::Acq))
    }),
    ("two loads of one location swapped", Model::Ps2, |program| {
        swap(program, |first, second| is_load(first, Ordering::Rlx) && is_load(second, Ordering::Rlx))
    }),
    ("a shared location promoted", Model::Ps2, |program| each_thread_alone(program, Pass::Promote)),
    ("a range that ignores another thread's write", Model::Ps2, |program| each_thread_alone(program, Pass::ValueRange)),
    ("a store introduced", Model::Ps2, introduce_store),
    ("an exchange made a store", Model::Ps2, |program| {
        replace(program, |op| match op {
            Op::Rmw {
                dst: None,
                address,
                op: RmwOp::Swap,
                operand,
                order: order @ (Ordering::Rlx | Ordering::Rel),
            } => {
                vec![Op::Store { address, value: operand, order }]
            }
            other => vec![other],
        })
    }),
    ("an update split into a load and a store", Model::Ps2, |program| {
        replace(program, |op| match op {
            Op::Rmw { dst: Some(dst), address, op: RmwOp::Add, operand, order } => vec![
                Op::Load { dst: Some(dst), address: address.clone(), order: order.read_half() },
                Op::Store { address, value: Expr::binary(BinaryOp::Add, dst, operand), order: order.write_half() },
            ],
            other => vec![other],
        })
    }),
    ("an SC fence weakened", Model::Ps2, |program| {
        replace(program, |op| vec![if op == Op::Fence(Fence::Sc) { Op::Fence(Fence::AcqRel) } else { op }])
    }),
    ("a release fence dropped", Model::Ps2, |program| {
        replace(program, |op| if op == Op::Fence(Fence::Rel) { vec![] } else { vec![op] })
    }),
    ("load-store reordering under psir", Model::Psir, |program| {
        swap(program, |first, second| {
            is_load(first, Ordering::Rlx) && is_store(second, Ordering::Rlx) && !same_variable(first, second)
        })
    }),
    ("an atomic load made non-atomic under psir", Model::Psir, |program| {
        replace(program, |op| match op {
            Op::Load { dst, address, order: Ordering::Rlx } => vec![Op::Load { dst, address, order: Ordering::Na }],
            other => vec![other],
        })
    }),
    ("load introduction under vrc11", Model::Vrc11, |program| Pass::LoadIntro.apply(program, Model::Psir)),
    ("store-load reordering under sc", Model::Sc, |program| Pass::Reorder.apply(program, Model::Ra)),
];

fn is_load(op: &Op, order: Ordering) -> bool {
    matches!(op, Op::Load { .. }) && op.has_ordering(order)
}

fn is_store(op: &Op, order: Ordering) -> bool {
    matches!(op, Op::Store { .. }) && op.has_ordering(order)
}

fn same_variable(first: &Op, second: &Op) -> bool {
    first.access().map(|(address, _)| address.var) == second.access().map(|(address, _)| address.var)
}

/// Swaps the first neighbours of each thread that are `wanted` and have no register in common.
fn swap(program: &Program, wanted: fn(&Op, &Op) -> bool) -> Program {
    let feeds = |first: &Op, second: &Op| {
        first.dst().is_some_and(|dst| second.uses().chain(second.dst()).any(|reg| reg == dst))
    };
    let mut program = program.clone();
    for thread in &mut program.threads {
        let predecessors = thread.predecessors();
        let found = (1..thread.code.len()).find(|&at| {
            let (first, second) = (&thread.code[at - 1].op, &thread.code[at].op);
            predecessors[at] == [Pc(at - 1)] && wanted(first, second) && !feeds(first, second) && !feeds(second, first)
        });
        found.into_iter().for_each(|at| thread.code.swap(at - 1, at));
    }
    program
}

fn replace(program: &Program, replacement: fn(Op) -> Vec<Op>) -> Program {
    let mut program = program.clone();
    for thread in &mut program.threads {
        thread.rewrite(|_, inst| replacement(inst.op).into_iter().map(Inst::from));
    }
    program
}

/// Applies a sound pass to each thread as if there were no others.
fn each_thread_alone(program: &Program, pass: Pass) -> Program {
    let mut result = program.clone();
    for number in 0..program.threads.len() {
        let mut alone = program.clone();
        alone.threads.fill(Thread::default());
        alone.threads[number] = program.threads[number].clone();
        result.threads[number] = pass.apply(&alone, Model::Ps2).threads.swap_remove(number);
    }
    result
}

/// Before a branch that starts with a store, writes back the value that the location already has.
fn introduce_store(original: &Program) -> Program {
    let mut program = original.clone();
    for (number, thread) in original.threads.iter().enumerate() {
        let old = program.fresh_register(number, "old");
        program.threads[number].rewrite(|pc, inst| match (&inst.op, thread.op(pc.next()).cloned()) {
            (Op::JumpUnless { .. }, Some(Op::Store { address, order, .. })) => {
                let load = Op::Load { dst: Some(old), address: address.clone(), order: Ordering::Rlx };
                vec![load.into(), Op::Store { address, value: old.into(), order }.into(), inst]
            }
            _ => vec![inst],
        });
    }
    program
}
