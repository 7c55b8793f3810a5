//! Value-range analysis: a set of values for each location, and for each register at each position.
//!
//! Each thread is analysed alone, reading any value in a location's set and adding what it writes,
//! until no set grows. Nothing is assumed about the order of accesses, so the result holds for stale
//! reads and for promises too.

use super::{Registers, Sharing, Values};
use crate::memory::{updated, wrapped};
use crate::{Rules, flow};
use vouch_ir::{Address, BinaryOp, Expr, Layout, Loc, Model, Op, Ordering, Pc, Program, Reg, Thread, Value};

/// How often a set may grow before its bounds skip the program's constants and go to the extremes.
const PATIENCE: usize = 32;
/// After this many rounds, memory is taken to hold anything.
const ROUNDS: usize = 2 * PATIENCE;
/// Stands for the value that an update reads, in the expression for what it writes.
const OLD: Reg = Reg(usize::MAX);

/// The values that a program's locations and registers may hold.
#[derive(Clone, Debug)]
pub struct Ranges {
    memory: Vec<Values>,
    /// For each thread, before each position; `None` where no run gets.
    registers: Vec<Vec<Option<Registers>>>,
    may_fault: bool,
}

impl Ranges {
    /// The ranges of a valid program under `model`. Where the model does not let a thread rely on
    /// the others, a location may hold anything.
    pub fn infer(program: &Program, model: Model) -> Ranges {
        let rules = Rules::of(model);
        if rules.may_assume_ranges() { Ranges::global(program, rules) } else { Ranges::local(program, rules) }
    }

    /// The values of `loc`.
    pub fn of(&self, loc: Loc) -> &Values {
        &self.memory[loc.0]
    }

    /// The registers of `thread` before `pc`, unless no run gets there.
    pub fn at(&self, thread: usize, pc: Pc) -> Option<&Registers> {
        self.registers.get(thread)?.get(pc.0)?.as_ref()
    }

    /// Whether an abort, a failed assertion, a division by zero or a bad index is not ruled out.
    pub fn may_fault(&self) -> bool {
        self.may_fault
    }

    /// What each thread knows by itself.
    pub(crate) fn local(program: &Program, rules: Rules) -> Ranges {
        let has_undef = program.is_fragment || program.ops().any(Op::mentions_undef);
        let undef = has_undef || (rules.races_give_undef() && program.has_access(Ordering::Na));
        let cells = program.variables.iter().flat_map(|variable| variable.initial.iter().map(|_| variable.bits));
        Analysis::new(program, rules).round(cells.map(|bits| Values::of_width(bits).or_undef(undef)).collect())
    }

    pub(crate) fn global(program: &Program, rules: Rules) -> Ranges {
        let analysis = Analysis::new(program, rules);
        let initial = program.variables.iter().flat_map(|variable| &variable.initial);
        let mut memory: Vec<Values> = initial.map(|&n| Value::Int(n).into()).collect();
        for round in 0..if program.is_fragment { 0 } else { ROUNDS } {
            let ranges = analysis.round(memory.clone());
            if ranges.may_fault && rules.faults_spoil_memory() {
                break;
            } else if ranges.memory == memory {
                return ranges;
            }
            for (loc, (known, grown)) in memory.iter_mut().zip(ranges.memory).enumerate() {
                let bits = program.variables[analysis.layout.cell(Loc(loc)).0.0].bits;
                *known = known.widen(grown, analysis.stops(round)).fitted(bits);
            }
        }
        Ranges::local(program, rules)
    }
}

struct Analysis<'a> {
    program: &'a Program,
    rules: Rules,
    layout: Layout,
    sharing: Sharing,
    /// The numbers at and next to the program's constants, sorted.
    stops: Vec<i64>,
}

impl<'a> Analysis<'a> {
    fn new(program: &'a Program, rules: Rules) -> Self {
        let constants = program.ops().flat_map(Op::exprs).flat_map(Expr::nodes).filter_map(|node| match node {
            Expr::Const(value) => value.int(),
            _ => None,
        });
        let mut stops: Vec<i64> = constants.flat_map(|n| [n.saturating_sub(1), n, n.saturating_add(1)]).collect();
        stops.sort_unstable();
        stops.dedup();
        Analysis { program, rules, layout: program.layout(), sharing: Sharing::of(program), stops }
    }

    /// Where a bound may stop, in a set that has grown `times` times.
    fn stops(&self, times: usize) -> &[i64] {
        if times < PATIENCE { &self.stops } else { &[] }
    }

    /// Analyses each thread once, reading from `memory`. The result's memory has the writes added.
    fn round(&self, memory: Vec<Values>) -> Ranges {
        let mut ranges = Ranges { memory: memory.clone(), registers: Vec::new(), may_fault: false };
        let is_fragment = self.program.is_fragment;
        let initial = if is_fragment { Values::INTEGERS.or_undef(true) } else { Value::ZERO.into() };
        for (number, thread) in self.program.threads.iter().enumerate() {
            let (horizon, is_head) = (horizons(thread), loop_heads(thread));
            let mut growths = vec![0; thread.code.len() + 1];
            let mut step = Step { analysis: self, thread: number, memory: &memory, result: &mut ranges };
            let transfer = |pc: Pc, op: &Op, jumps: bool, before: &Registers| {
                let mut after = step.run(op, jumps, before)?;
                after.retain(|reg| horizon[reg.0] >= op.target().filter(|_| jumps).unwrap_or(pc.next()));
                Some(after)
            };
            let facts = flow::forward(thread, Registers::new(initial.clone()), transfer, |pc, known, arriving| {
                let stops = self.stops(growths[pc.0]);
                let changed =
                    known.merge(&arriving, |old, grown| if is_head[pc.0] { old.widen(grown, stops) } else { grown });
                growths[pc.0] += usize::from(changed);
                changed
            });
            let aborts = |(pc, op): (Pc, &Op)| *op == Op::Abort && facts[pc.0].is_some();
            ranges.may_fault |= thread.ops().any(aborts);
            ranges.registers.push(facts);
        }
        ranges
    }
}

/// Carries one thread's facts across its instructions, and records their writes and faults.
struct Step<'a> {
    analysis: &'a Analysis<'a>,
    thread: usize,
    memory: &'a [Values],
    result: &'a mut Ranges,
}

impl Step<'_> {
    fn run(&mut self, op: &Op, jumps: bool, before: &Registers) -> Option<Registers> {
        let outcomes: Vec<_> = op.exprs().into_iter().map(|expr| before.eval(expr)).collect();
        self.result.may_fault |= outcomes.iter().any(|outcome| outcome.may_trap);
        let operands = outcomes.iter().fold(Values::NONE, |all, outcome| all.join(&outcome.values));
        let result = match op {
            Op::JumpUnless { condition, .. } => return before.assuming(condition, !jumps),
            Op::Assert(condition) => {
                self.result.may_fault |= operands.may_be(false);
                return before.assuming(condition, true);
            }
            Op::Freeze { .. } if operands.may_be_undef() => Values::INTEGERS,
            _ => op.access().map_or(operands, |(address, order)| self.access(op, address, order, before)),
        };
        let mut after = before.clone();
        if let Some(dst) = op.dst() {
            let definition = if let Op::Assign { value, .. } = op { Some(value) } else { None };
            after.assign(dst, Some(result).filter(|values| !values.is_empty())?, definition);
        }
        Some(after)
    }

    /// Records what `op` may write, and gives its result.
    fn access(&mut self, op: &Op, address: &Address, order: Ordering, before: &Registers) -> Values {
        let Analysis { program, rules, layout, sharing, .. } = self.analysis;
        let (cells, bits) = (layout.range(address.var), program.variables[address.var.0].bits);
        let index = address.index.as_ref().map_or_else(|| Value::ZERO.into(), |index| before.eval(index).values);
        let (low, high) = index.bounds().unwrap_or((0, -1));
        self.result.may_fault |= index.may_be_undef() || low < 0 || high >= cells.len() as i64;
        let mut read = Values::NONE;
        for cell in (low.max(0)..=high.min(cells.len() as i64 - 1)).filter(|&cell| index.contains(cell)) {
            let loc = Loc(cells.start + cell as usize);
            let is_racy = rules.races_give_undef() && sharing.may_race(self.thread, loc, order);
            let old = self.memory[loc.0].clone().or_undef(is_racy);
            let value = |expr: Expr| before.eval_with(&expr, OLD, &old);
            let matches =
                |expected: &Expr| value(Expr::binary(BinaryOp::Eq, OLD, wrapped(expected.clone(), bits))).may_be(true);
            let written = match op {
                Op::Store { value: stored, .. } => value(wrapped(stored.clone(), bits)),
                Op::Rmw { op, operand, .. } => value(updated(*op, OLD.into(), operand.clone(), bits)),
                Op::Cas { expected, new, .. } if matches(expected) => value(wrapped(new.clone(), bits)),
                _ => Values::NONE,
            };
            self.result.memory[loc.0] = self.result.memory[loc.0].join(&written.fitted(bits));
            read = read.join(&old);
        }
        if matches!(op, Op::Cas { weak: true, .. }) { Values::between(0, 1) } else { read }
    }
}

fn loop_heads(thread: &Thread) -> Vec<bool> {
    thread.predecessors().iter().enumerate().map(|(pc, sources)| sources.iter().any(|from| from.0 >= pc)).collect()
}

/// For each register, a position after which no run reads it.
fn horizons(thread: &Thread) -> Vec<Pc> {
    // For each position, the last one from which a run may come back to it.
    let mut last_return: Vec<Pc> = (0..=thread.code.len()).map(Pc).collect();
    let mut open: Option<(Pc, Pc)> = None;
    for (pc, op) in thread.ops().rev() {
        let (head, tail) = open.filter(|(head, _)| *head <= pc).unwrap_or((pc, pc));
        open = Some((op.target().map_or(head, |target| head.min(target)), tail));
        last_return[pc.0] = tail;
    }
    let mut horizon = vec![Pc(0); thread.registers.len()];
    for (pc, op) in thread.ops() {
        op.uses().for_each(|reg| horizon[reg.0] = last_return[pc.0]);
    }
    horizon
}
