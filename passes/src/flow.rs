//! Forward dataflow, and the single-entry regions that code can be moved out of.

use std::collections::BTreeSet;
use std::ops::Range;
use vouch_ir::{Op, Pc, Thread};

/// The most instructions that one is moved across, which keeps code motion linear.
const REACH: usize = 64;

/// The fact before each position and at the end; `None` where no run gets.
///
/// `transfer` gives the fact after an instruction, on the edge where it jumps or on the one where it
/// does not, unless that edge is never taken. `merge` weakens the fact at a position by one more
/// that arrives, and says whether that changed it.
pub(crate) fn forward<F>(
    thread: &Thread,
    at_start: F,
    mut transfer: impl FnMut(Pc, &Op, bool, &F) -> Option<F>,
    mut merge: impl FnMut(Pc, &mut F, F) -> bool,
) -> Vec<Option<F>> {
    let mut facts: Vec<Option<F>> = vec![Some(at_start)];
    facts.resize_with(thread.code.len() + 1, || None);
    let mut pending = BTreeSet::from([Pc(0)]);
    while let Some(pc) = pending.pop_first() {
        let Some(op) = thread.op(pc) else { continue };
        let falls_through = !matches!(op, Op::Abort | Op::Jump(_));
        for (next, jumps) in
            falls_through.then(|| (pc.next(), false)).into_iter().chain(op.target().map(|to| (to, true)))
        {
            let Some(after) = facts[pc.0].as_ref().and_then(|before| transfer(pc, op, jumps, before)) else { continue };
            let changed = match &mut facts[next.0] {
                Some(known) => merge(next, known, after),
                unreached => unreached.replace(after).is_none(),
            };
            pending.extend(changed.then_some(next));
        }
    }
    facts
}

/// Ever larger ranges of code around `pc` that a run can enter only at their first instruction.
/// With `whole_loops`, a range that starts a loop holds all of that loop.
pub(crate) fn regions(predecessors: &[Vec<Pc>], pc: Pc, whole_loops: bool) -> impl Iterator<Item = Range<usize>> {
    // `inside` holds the positions whose predecessors lie between `earliest` and `latest`.
    let (mut inside, mut earliest, mut latest) = (pc.0 + 1..pc.0 + 1, pc.0, pc.0);
    (pc.0.saturating_sub(REACH)..=pc.0).rev().filter_map(move |start| {
        if whole_loops {
            latest = predecessors[start].iter().fold(latest, |latest, from| latest.max(from.0));
        }
        while latest - pc.0 <= REACH && (inside.start > start + 1 || inside.end <= latest) {
            let position = if inside.start > start + 1 { inside.start - 1 } else { inside.end };
            inside = inside.start.min(position)..inside.end.max(position + 1);
            for from in &predecessors[position] {
                (earliest, latest) = (earliest.min(from.0), latest.max(from.0));
            }
        }
        (earliest >= start && latest - pc.0 <= REACH).then_some(start..latest + 1)
    })
}
