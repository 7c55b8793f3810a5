//! Fence merging: a fence goes if, on every path, one at least as strong stands next to it with no
//! access in between. A print counts as an SC fence. Every model allows this.

use crate::memory::may_fault;
use crate::{Rules, flow};
use vouch_ir::{Fence, Layout, Op, Program, Thread};

/// The fence that stands next to a position on every path, if one does.
type Neighbour = Option<Fence>;

pub(crate) fn run(program: &mut Program, _: Rules) {
    let layout = program.layout();
    for thread in &mut program.threads {
        join_halves(thread);
        drop_later(thread, &layout);
        drop_earlier(thread, &layout);
    }
}

fn implies(strong: Fence, weak: Fence) -> bool {
    strong == weak
        || matches!((strong, weak), (Fence::Sc, Fence::AcqRel) | (Fence::Sc | Fence::AcqRel, Fence::Acq | Fence::Rel))
}

/// The strongest fence that both imply.
fn weaker(ours: Neighbour, theirs: Neighbour) -> Neighbour {
    let (ours, theirs) = (ours?, theirs?);
    [ours, theirs].into_iter().find(|&weak| implies(ours, weak) && implies(theirs, weak))
}

/// The neighbour on the other side of `op`.
fn across(op: &Op, neighbour: Neighbour, layout: &Layout) -> Neighbour {
    match op {
        _ if op.access().is_some() || may_fault(layout, op) => None,
        Op::Fence(fence) => Some(*fence),
        Op::Print(_) => Some(Fence::Sc),
        _ => neighbour,
    }
}

fn is_redundant(op: &Op, neighbour: Neighbour) -> bool {
    matches!((op, neighbour), (Op::Fence(fence), Some(neighbour)) if implies(neighbour, *fence))
}

/// Strengthens the first of an acquire and a release fence in a row, so that the second can go.
fn join_halves(thread: &mut Thread) {
    for second in 1..thread.code.len() {
        if let (Op::Fence(Fence::Acq), Op::Fence(Fence::Rel)) | (Op::Fence(Fence::Rel), Op::Fence(Fence::Acq)) =
            (&thread.code[second - 1].op, &thread.code[second].op)
        {
            thread.code[second - 1].op = Op::Fence(Fence::AcqRel);
        }
    }
}

fn drop_later(thread: &mut Thread, layout: &Layout) {
    let before = flow::forward(
        thread,
        None,
        |_, op, _, last| Some(across(op, *last, layout)),
        |_, known, arriving| std::mem::replace(known, weaker(*known, arriving)) != *known,
    );
    thread.rewrite(|pc, inst| (!is_redundant(&inst.op, before[pc.0].flatten())).then_some(inst));
}

/// A fence is not delayed into or round a loop, which might not end.
fn drop_earlier(thread: &mut Thread, layout: &Layout) {
    let mut next: Vec<Neighbour> = vec![None; thread.code.len() + 1];
    for (pc, op) in thread.ops().rev() {
        next[pc.0] = across(op, thread.successors(pc).map(|to| next[to.0]).reduce(weaker).flatten(), layout);
    }
    thread.rewrite(|pc, inst| (!is_redundant(&inst.op, next[pc.0 + 1])).then_some(inst));
}
