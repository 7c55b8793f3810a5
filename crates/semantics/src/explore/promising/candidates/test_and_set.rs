//! Spins on `swap`, as in a test-and-set lock.
//!
//! Such a swap *fails* if it finds the value that it writes. Its message is then attached to one with the same value
//! and a view that is no greater, so the two can be made one: whoever read, updated or reserved after the second does
//! so with the first. No view grows by that, no gap is lost, and each cap keeps its value. So a round in which the
//! swap fails is as [idle](super::unroll) as one that only reads.
//!
//! The message may have been promised, and the promise must then go from the certifications too. That needs two
//! conditions. No other write of the thread can fulfil that promise or split it, so that a failure which was promised
//! is a failure in each certification. And every failure of the swap is in an idle round, which is checked as the loops
//! are written out.

use super::constants::{constant_written, promisable_writes, writes};
use itertools::Itertools;
use vouch_ir::{Op, Pc, Program, Thread, Var};

/// A variable that one thread may spin on.
pub(super) struct TestAndSet {
    pub var: Var,
    /// The value that the thread's swaps write.
    pub set: i64,
    /// Every value that the variable can have, since only constants are written to it.
    pub values: Vec<i64>,
}

impl TestAndSet {
    /// Those of `thread` that meet the first condition.
    pub fn all(program: &Program, thread: &Thread) -> Vec<TestAndSet> {
        let describe = |(var, set): (Var, i64)| {
            let mut values = program.variables[var.0].initial.clone();
            for (_, op) in program.threads.iter().flat_map(|anyone| writes(anyone, var)) {
                values.push(constant_written(program, op)?);
            }
            let found = TestAndSet { var, set, values: values.into_iter().sorted_unstable().dedup().collect() };
            found.alone_fulfils(program, thread).then_some(found)
        };
        thread.ops().filter_map(|(_, op)| swap(program, op)).unique_by(|(var, _)| *var).filter_map(describe).collect()
    }

    /// Whether each other write that the thread can promise has another value, and comes after its last swap.
    fn alone_fulfils(&self, program: &Program, thread: &Thread) -> bool {
        let note = |_: Pc, op: &Op, swaps: &mut bool| *swaps |= self.is_done_by(program, op);
        let may_swap = thread.flow_backward(false, false, |ours, theirs| *ours |= theirs, note);
        let mut others = promisable_writes(thread, self.var).filter(|(_, op)| !self.is_done_by(program, op));
        others.all(|(pc, op)| constant_written(program, op) != Some(self.set) && !may_swap[pc.0])
    }

    pub fn is_done_by(&self, program: &Program, op: &Op) -> bool {
        swap(program, op) == Some((self.var, self.set))
    }
}

/// Whether some thread has a loop and a swap of a constant.
pub(super) fn may_spin(program: &Program) -> bool {
    program.threads.iter().any(|thread| thread.has_loop() && thread.ops().any(|(_, op)| swap(program, op).is_some()))
}

/// The variable and the constant, if `op` swaps one in and keeps the result.
fn swap(program: &Program, op: &Op) -> Option<(Var, i64)> {
    let Op::Rmw { dst: Some(_), address, .. } = op else { return None };
    Some((address.var, constant_written(program, op)?))
}
