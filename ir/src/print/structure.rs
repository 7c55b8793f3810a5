//! Recovers `if`, `while` and `do` from flat code, by inverting the parser's lowering exactly. A
//! jump that fits none of them stays a `goto`.

use crate::{Expr, Op, Pc, Thread, limits};
use std::collections::BTreeSet;

/// The statements for a range of code. `end` is the position after the last.
pub(super) struct Block<'a> {
    pub statements: Vec<(Pc, Statement<'a>)>,
    pub end: Pc,
}

pub(super) enum Statement<'a> {
    /// One instruction, which may be an unstructured jump.
    Simple,
    If(&'a Expr, Block<'a>, Option<Block<'a>>),
    While(&'a Expr, Block<'a>),
    DoWhile(Block<'a>, &'a Expr),
}

/// The thread's statements, and the positions that need a label.
pub(super) fn recover(thread: &Thread) -> (Block<'_>, BTreeSet<Pc>) {
    let mut jumps_to = vec![Vec::new(); thread.code.len() + 1];
    for (pc, op) in thread.ops() {
        if let Some(sources) = op.target().and_then(|target| jumps_to.get_mut(target.0)) {
            sources.push(pc.0);
        }
    }
    let mut recovery = Recovery { thread, jumps_to, labels: BTreeSet::new() };
    (recovery.block(0, thread.code.len(), 1), recovery.labels)
}

struct Recovery<'a> {
    thread: &'a Thread,
    jumps_to: Vec<Vec<usize>>,
    labels: BTreeSet<Pc>,
}

impl<'a> Recovery<'a> {
    fn block(&mut self, mut pc: usize, end: usize, depth: usize) -> Block<'a> {
        let mut statements = Vec::new();
        while pc < end {
            let compound = (depth < limits::NESTING).then(|| self.compound(pc, end, depth + 1)).flatten();
            let (statement, next) = compound.unwrap_or_else(|| {
                self.labels.extend(self.thread.code[pc].op.target());
                (Statement::Simple, pc + 1)
            });
            statements.push((Pc(pc), statement));
            pc = next;
        }
        Block { statements, end: Pc(end) }
    }

    /// The compound statement that starts at `pc` and fits before `end`, and the position after it.
    fn compound(&mut self, pc: usize, end: usize, depth: usize) -> Option<(Statement<'a>, usize)> {
        let branch = self.branch(pc).filter(|&(_, target)| pc < target && target <= end);
        let is_while = |after: usize| after > pc + 1 && self.jump(after - 1) == Some(pc);
        let while_loop = branch.filter(|&(_, after)| is_while(after));
        let do_loop = self.do_loop(pc, end).filter(|&(_, after)| while_loop.is_none_or(|(_, inner)| inner < after));
        if let Some((condition, after)) = do_loop {
            return Some((Statement::DoWhile(self.block(pc, after - 2, depth), condition), after));
        }
        if let Some((condition, after)) = while_loop {
            return Some((Statement::While(condition, self.block(pc + 1, after - 1, depth)), after));
        }
        let (condition, otherwise) = branch?;
        // `if c {} else { goto l; }` is the syntax of a lone conditional jump.
        let is_lone_jump = |after: usize| otherwise == pc + 2 && after == pc + 3 && self.jump(otherwise).is_some();
        Some(
            match self.jump(otherwise - 1).filter(|&after| otherwise < after && after <= end && !is_lone_jump(after)) {
                Some(after) => {
                    let then = self.block(pc + 1, otherwise - 1, depth);
                    (Statement::If(condition, then, Some(self.block(otherwise, after, depth))), after)
                }
                None => (Statement::If(condition, self.block(pc + 1, otherwise, depth), None), otherwise),
            },
        )
    }

    /// The outermost `do` loop that starts at `top`: its condition, and the position after it.
    fn do_loop(&self, top: usize, end: usize) -> Option<(&'a Expr, usize)> {
        self.jumps_to[top].iter().rev().find_map(|&back| {
            let closes = top < back && back < end && self.jump(back).is_some() && self.jumps_to[back].is_empty();
            closes.then(|| self.branch(back - 1)).flatten().filter(|&(_, after)| after == back + 1)
        })
    }

    fn branch(&self, pc: usize) -> Option<(&'a Expr, usize)> {
        match self.thread.op(Pc(pc))? {
            Op::JumpUnless { condition, target } => Some((condition, target.0)),
            _ => None,
        }
    }

    fn jump(&self, pc: usize) -> Option<usize> {
        match self.thread.op(Pc(pc))? {
            Op::Jump(target) => Some(target.0),
            _ => None,
        }
    }
}
