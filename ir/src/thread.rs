//! One thread's code, and edits that keep its jumps right.

use crate::{Inst, Op, Pc, Reg};

/// A thread: a flat list of instructions, which ends by running off the last.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Thread {
    /// The registers' names, indexed by [`Reg`].
    pub registers: Vec<String>,
    /// The instructions, indexed by [`Pc`].
    pub code: Vec<Inst>,
}

impl Thread {
    /// The position at which the thread has finished.
    pub fn end(&self) -> Pc {
        Pc(self.code.len())
    }

    /// The operation at `pc`; `None` at the end.
    pub fn op(&self, pc: Pc) -> Option<&Op> {
        self.code.get(pc.0).map(|inst| &inst.op)
    }

    /// Each operation with its position.
    pub fn ops(&self) -> impl DoubleEndedIterator<Item = (Pc, &Op)> + Clone {
        self.code.iter().enumerate().map(|(pc, inst)| (Pc(pc), &inst.op))
    }

    /// The register called `name`.
    pub fn register(&self, name: &str) -> Option<Reg> {
        self.registers.iter().position(|known| known == name).map(Reg)
    }

    /// Replaces each instruction by those that `replacement` gives, which may be none.
    ///
    /// Jumps in the replacements name positions in the *old* code, and land on the first
    /// instruction that replaced the one there.
    pub fn rewrite<I: IntoIterator<Item = Inst>>(&mut self, mut replacement: impl FnMut(Pc, Inst) -> I) {
        let old = std::mem::take(&mut self.code);
        let mut moved: Vec<Pc> = Vec::with_capacity(old.len());
        for (pc, inst) in old.into_iter().enumerate() {
            moved.push(self.end());
            self.code.extend(replacement(Pc(pc), inst));
        }
        let end = self.end();
        for target in self.code.iter_mut().filter_map(|inst| inst.op.target_mut()) {
            *target = moved.get(target.0).copied().unwrap_or(end);
        }
    }

    /// Numbers the registers in order of appearance, as the parser does, and drops unused ones.
    pub fn normalise(&mut self) {
        let mut old = std::mem::take(&mut self.registers);
        let mut renamed: Vec<Option<Reg>> = vec![None; old.len()];
        for inst in &mut self.code {
            inst.op.rename(|reg| match renamed.get_mut(reg.0) {
                Some(slot) => *slot.get_or_insert_with(|| {
                    self.registers.push(std::mem::take(&mut old[reg.0]));
                    Reg(self.registers.len() - 1)
                }),
                None => reg,
            });
        }
    }
}
