//! Control flow and register liveness.

use crate::{Op, Pc, Reg, Thread};
use fixedbitset::FixedBitSet;

/// A set of one thread's registers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RegSet(FixedBitSet);

impl RegSet {
    /// Whether `reg` is in the set.
    pub fn contains(&self, reg: Reg) -> bool {
        self.0.contains(reg.0)
    }

    /// The members, in increasing order.
    pub fn iter(&self) -> impl Iterator<Item = Reg> {
        self.0.ones().map(Reg)
    }
}

impl Thread {
    /// The positions that may follow `pc`. None follows an `abort`, or the end.
    pub fn successors(&self, pc: Pc) -> impl Iterator<Item = Pc> + use<> {
        let op = self.op(pc);
        let falls_through = !matches!(op, None | Some(Op::Abort | Op::Jump(_)));
        falls_through.then(|| pc.next()).into_iter().chain(op.and_then(Op::target))
    }

    /// For each position and for the end, the positions that may precede it.
    pub fn predecessors(&self) -> Vec<Vec<Pc>> {
        let mut predecessors = vec![Vec::new(); self.code.len() + 1];
        for (pc, _) in self.ops() {
            self.successors(pc).for_each(|next| predecessors[next.0].push(pc));
        }
        predecessors
    }

    /// For each position and for the end, whether some path from the start leads there.
    pub fn reachable(&self) -> Vec<bool> {
        let (mut reached, mut pending) = (vec![false; self.code.len() + 1], vec![Pc(0)]);
        while let Some(pc) = pending.pop() {
            if !std::mem::replace(&mut reached[pc.0], true) {
                pending.extend(self.successors(pc));
            }
        }
        reached
    }

    /// Whether some jump goes backwards.
    pub fn has_loop(&self) -> bool {
        self.ops().any(|(pc, op)| op.target().is_some_and(|target| target <= pc))
    }

    /// Solves a backward dataflow problem, giving the fact before each position and at the end.
    ///
    /// Facts start as `bottom`, except for `at_end`. `join` merges its second argument into its
    /// first, and `transfer` turns the fact after an instruction into the one before it.
    pub fn flow_backward<F: Clone + PartialEq>(
        &self,
        bottom: F,
        at_end: F,
        join: impl Fn(&mut F, &F),
        transfer: impl Fn(Pc, &Op, &mut F),
    ) -> Vec<F> {
        let mut facts = vec![bottom.clone(); self.code.len()];
        facts.push(at_end);
        let loops = self.has_loop();
        loop {
            let mut changed = false;
            for (pc, op) in self.ops().rev() {
                let mut fact = bottom.clone();
                self.successors(pc).for_each(|next| join(&mut fact, &facts[next.0]));
                transfer(pc, op, &mut fact);
                changed |= fact != facts[pc.0];
                facts[pc.0] = fact;
            }
            if !(changed && loops) {
                return facts;
            }
        }
    }

    /// For each position and for the end, the registers that may be read before they are written.
    /// `outputs` are read at the end.
    pub fn live_registers(&self, outputs: impl IntoIterator<Item = Reg>) -> Vec<RegSet> {
        let none = RegSet(FixedBitSet::with_capacity(self.registers.len()));
        let mut at_end = none.clone();
        at_end.0.extend(outputs.into_iter().map(|reg| reg.0));
        self.flow_backward(
            none,
            at_end,
            |live, other| live.0.union_with(&other.0),
            |_, op, live| {
                if let Some(dst) = op.dst() {
                    live.0.remove(dst.0);
                }
                live.0.extend(op.uses().map(|reg| reg.0));
            },
        )
    }
}
