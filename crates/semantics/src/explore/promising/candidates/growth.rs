//! Cycles of sums, on which a value would have to exceed itself.
//!
//! Where nothing is negative and nothing wraps, a sum is at least each of its operands, and exceeds one if the other is
//! positive. That rules out a cycle with no need to list the values that its threads can [supply](super::supply).

use super::ceilings::safe_rounds;
use super::execution::Execution;
use super::skeleton::{Event, Formula, Term};
use super::values::Values;
use crate::model::pomset::Events;
use smallvec::SmallVec;
use std::cell::OnceCell;
use vouch_ir::{BinaryOp, Program, RmwOp};

pub(super) struct Growth<'p> {
    program: &'p Program,
    /// See [`safe_rounds`].
    safe_rounds: OnceCell<usize>,
}

/// What is known of a value from below.
#[derive(Clone, Copy, Default)]
struct Floor {
    /// The writes whose values it is at least.
    reaches: Events,
    /// Those of them that it exceeds.
    exceeds: Events,
    is_positive: bool,
}

impl Floor {
    fn plus(self, other: Floor) -> Floor {
        let exceeded = |ours: Floor, theirs: Floor| if theirs.is_positive { ours.reaches } else { ours.exceeds };
        Floor {
            reaches: self.reaches | other.reaches,
            exceeds: exceeded(self, other) | exceeded(other, self),
            is_positive: self.is_positive || other.is_positive,
        }
    }

    /// Adds what follows from the floor of a `write` that this one may reach.
    fn follow(&mut self, write: usize, theirs: Floor) {
        if self.reaches.contains(write) {
            self.exceeds |= if self.exceeds.contains(write) { theirs.reaches } else { theirs.exceeds };
            self.reaches |= theirs.reaches;
        }
    }
}

impl<'p> Growth<'p> {
    /// The program must have no loop.
    pub fn new(program: &'p Program) -> Self {
        Growth { program, safe_rounds: OnceCell::new() }
    }

    /// Whether one of the execution's open values would exceed itself.
    pub fn rules_out(&self, execution: &Execution<'_>, values: &Values) -> bool {
        let skeleton = execution.skeleton;
        let mut terms: SmallVec<[Floor; 64]> = SmallVec::new();
        for (index, formula) in skeleton.formulas.iter().enumerate() {
            let mut floor = Floor::default();
            match (values.get(Term(index)), *formula) {
                (Some(value), _) => floor.is_positive = value.int() > Some(0),
                (_, Formula::Read(read, _)) => {
                    execution.sources[read].iter().for_each(|&it| floor.reaches.add(it.into()))
                }
                (_, Formula::Binary(BinaryOp::Add, a, b) | Formula::Modify(RmwOp::Add, a, b)) => {
                    floor = terms[a.0].plus(terms[b.0]);
                }
                (_, Formula::Wrap(a, _)) => floor = terms[a.0],
                _ => {}
            }
            terms.push(floor);
        }
        let written = |(write, event): (usize, &Event)| Some((write, terms[event.written()?.1.0]));
        let mut writes: SmallVec<[(usize, Floor); 16]> =
            skeleton.events.iter().enumerate().filter_map(written).collect();
        // Warshall's algorithm.
        let has_cycle = (0..writes.len()).any(|middle| {
            let (write, floor) = writes[middle];
            writes.iter_mut().for_each(|(_, other)| other.follow(write, floor));
            floor.exceeds.contains(write)
        });
        has_cycle && writes.len() < *self.safe_rounds.get_or_init(|| safe_rounds(self.program))
    }
}
