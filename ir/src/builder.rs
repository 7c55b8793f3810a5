//! Building a thread with named registers and forward jumps.

use crate::{Expr, Inst, Op, Pc, Reg, Span, Thread};
use std::collections::HashMap;

/// A jump target whose position may not be known yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(usize);

/// Builds a [`Thread`] from front to back.
#[derive(Clone, Debug, Default)]
pub struct ThreadBuilder {
    /// Until `finish`, a jump's target is the number of a label.
    thread: Thread,
    by_name: HashMap<String, Reg>,
    labels: Vec<Option<Pc>>,
}

impl ThreadBuilder {
    /// The register called `name`, made if it is new.
    pub fn register(&mut self, name: &str) -> Reg {
        if let Some(reg) = self.by_name.get(name) {
            return *reg;
        }
        let reg = Reg(self.thread.registers.len());
        self.thread.registers.push(name.to_owned());
        self.by_name.insert(name.to_owned(), reg);
        reg
    }

    /// A new label. One that is never placed stands for the thread's end.
    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() - 1)
    }

    /// Puts `label` before the next instruction.
    pub fn place(&mut self, label: Label) {
        if let Some(position) = self.labels.get_mut(label.0) {
            *position = Some(self.thread.end());
        }
    }

    /// Adds an instruction other than a jump.
    pub fn push(&mut self, op: Op, span: Span) {
        self.thread.code.push(Inst::new(op, span));
    }

    /// Adds a jump.
    pub fn jump(&mut self, label: Label, span: Span) {
        self.push(Op::Jump(Pc(label.0)), span);
    }

    /// Adds a jump that is taken if `condition` is 0.
    pub fn jump_unless(&mut self, condition: Expr, label: Label, span: Span) {
        self.push(Op::JumpUnless { condition, target: Pc(label.0) }, span);
    }

    /// The thread, with its registers renumbered by [`Thread::normalise`].
    pub fn finish(mut self) -> Thread {
        let end = self.thread.end();
        for target in self.thread.code.iter_mut().filter_map(|inst| inst.op.target_mut()) {
            *target = self.labels.get(target.0).copied().flatten().unwrap_or(end);
        }
        self.thread.normalise();
        self.thread
    }
}
