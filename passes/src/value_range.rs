//! Value-range optimisation (PS 2.0, section 6.2).
//!
//! The analysis finds a set of values for each location such that threads which read only those
//! values write only those values. Wherever that makes an expression `e` a constant `c`, the theorem
//! lets `assert(e == c)` be inserted; the assertion lets `e` be replaced by `c`; and an assertion may
//! always be dropped. The pass makes the three moves at once.

use crate::analysis::Ranges;
use crate::{Rules, fold};
use vouch_ir::Program;

pub(crate) fn run(program: &mut Program, rules: Rules) {
    if rules.may_assume_ranges() {
        let ranges = Ranges::global(program, rules);
        for (number, thread) in program.threads.iter_mut().enumerate() {
            fold::fold_thread(thread, |pc| ranges.at(number, pc));
        }
    }
}
