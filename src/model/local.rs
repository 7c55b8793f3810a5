//! What one thread does by itself, which is the same under every model.
//!
//! A thread rests at an [`Action`]: an instruction that touches memory, makes a choice, or jumps
//! backwards. [`Code::resume`] completes that and runs on to the next. Registers that will not be
//! read again are cleared, so that equal states are recognised.

use super::{Behaviour, Bound, Event, Fault, Step, Successors, freeze};
use std::ops::Range;
use vouch_ir::{
    Address, BinaryOp, Expr, Fence, Layout, Loc, Observed, Op, Ordering, Pc, Program, Reg, RegSet, RmwOp, Value,
};

const DIVISION: &str = "division by zero";

/// Every thread's position and registers, and what has been printed.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Locals {
    pcs: Vec<u32>,
    registers: Vec<Value>,
    pub prints: Vec<Value>,
}

impl Locals {
    pub fn pc(&self, thread: usize) -> Pc {
        Pc(self.pcs[thread] as usize)
    }
}

/// What a thread does next. Values are wrapped to their location's width already.
#[derive(Clone, Debug)]
pub(crate) enum Action {
    Finished,
    /// Goes round a loop again.
    Repeat,
    /// Takes any one of `values`, or has undefined behaviour. `sampled` if there are more values.
    Choose {
        values: Vec<Value>,
        fault: Option<&'static str>,
        sampled: bool,
    },
    Load {
        loc: Loc,
        order: Ordering,
    },
    Store {
        loc: Loc,
        value: Value,
        order: Ordering,
    },
    Update {
        loc: Loc,
        update: Update,
    },
    Fence(Fence),
    /// Is also an SC fence.
    Print(Value),
}

impl Action {
    /// The location and the ordering, if this accesses memory.
    pub fn access(&self) -> Option<(Loc, Ordering)> {
        match self {
            Action::Load { loc, order } | Action::Store { loc, order, .. } => Some((*loc, *order)),
            Action::Update { loc, update } => Some((*loc, update.order)),
            _ => None,
        }
    }

    pub fn is_sc_fence(&self) -> bool {
        matches!(self, Action::Fence(Fence::Sc) | Action::Print(_))
    }
}

/// A read-modify-write or a compare-and-swap, with its operands evaluated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Update {
    /// The ordering when it writes.
    pub order: Ordering,
    op: RmwOp,
    operand: Value,
    bits: u8,
    comparison: Option<Comparison>,
}

#[derive(Clone, Copy, Debug)]
struct Comparison {
    expected: Value,
    fail: Ordering,
    weak: bool,
}

impl Update {
    /// If it may write after reading `old`: the value written, and the result.
    pub fn success(&self, old: Value) -> Option<(Value, Value)> {
        let result = match self.comparison {
            Some(Comparison { expected, .. }) if !expected.covers(old) && old != Value::Undef => return None,
            Some(Comparison { weak: true, .. }) => true.into(),
            _ => old,
        };
        Some((self.op.apply(old, self.operand).wrap(self.bits), result))
    }

    /// If it may be only a read of `old`: that read's ordering, and the result.
    pub fn failure(&self, old: Value) -> Option<(Ordering, Value)> {
        let Comparison { expected, fail, weak } = self.comparison?;
        (weak || old != expected || old == Value::Undef).then_some((fail, if weak { false.into() } else { old }))
    }
}

/// Where an observed value is at the end.
#[derive(Clone, Copy)]
enum Output {
    Zero,
    Register(usize),
    Location(Loc),
}

/// A validated program, ready to run.
pub(crate) struct Code<'p> {
    pub program: &'p Program,
    pub layout: Layout,
    /// Each thread's part of [`Locals::registers`].
    frames: Vec<Range<usize>>,
    live: Vec<Vec<RegSet>>,
    /// One for each of `observation.needed()`.
    outputs: Vec<Output>,
    /// Whether no value can be undef, under any model.
    is_definite: bool,
}

impl<'p> Code<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut frames: Vec<Range<usize>> = Vec::new();
        for thread in &program.threads {
            let start = frames.last().map_or(0, |frame| frame.end);
            frames.push(start..start + thread.registers.len());
        }
        let live =
            program.threads.iter().enumerate().map(|(n, thread)| thread.live_registers(program.outputs(n))).collect();
        let output = |observed: &Observed| match observed {
            Observed::Register { thread, name } => {
                Some(Output::Register(frames.get(*thread)?.start + program.threads[*thread].register(name)?.0))
            }
            Observed::Location { .. } => program.location(observed).map(Output::Location),
        };
        let outputs = program.observation.needed().map(|observed| output(observed).unwrap_or(Output::Zero)).collect();
        let mut nodes = program.ops().flat_map(Op::exprs).flat_map(Expr::nodes);
        let is_definite = !program.has_access(Ordering::Na) && !nodes.any(|node| *node == Expr::Const(Value::Undef));
        Code { program, layout: program.layout(), frames, live, outputs, is_definite }
    }

    pub fn threads(&self) -> Range<usize> {
        0..self.frames.len()
    }

    pub fn locations(&self) -> impl Iterator<Item = Loc> + use<> {
        (0..self.layout.count()).map(Loc)
    }

    /// Each location's initial value.
    pub fn initial_memory(&self) -> impl Iterator<Item = Value> {
        self.program.variables.iter().flat_map(|variable| &variable.initial).map(|&n| Value::Int(n))
    }

    /// The locations that `address` may stand for, and whether it is certainly one of them.
    pub fn targets(&self, address: &Address) -> (Range<usize>, bool) {
        match &address.index {
            None => (self.layout.range(address.var), true),
            Some(Expr::Const(index)) => match index.int().and_then(|index| self.layout.locate(address.var, index)) {
                Some(loc) => (loc.0..loc.0 + 1, true),
                None => (0..0, false),
            },
            Some(Expr::Binary(BinaryOp::BitAnd, _, mask)) if self.is_definite => {
                let fits =
                    matches!(**mask, Expr::Const(Value::Int(mask)) if self.layout.locate(address.var, mask).is_some());
                (self.layout.range(address.var), fits)
            }
            Some(_) => (self.layout.range(address.var), false),
        }
    }

    /// The locations whose final values matter.
    pub fn observed_locations(&self) -> impl Iterator<Item = Loc> {
        self.outputs.iter().filter_map(|output| if let Output::Location(loc) = output { Some(*loc) } else { None })
    }

    /// Each thread at its first action.
    pub fn start(&self) -> Locals {
        let registers = vec![Value::ZERO; self.frames.last().map_or(0, |frame| frame.end)];
        let mut locals = Locals { pcs: vec![0; self.frames.len()], registers, prints: Vec::new() };
        self.threads().for_each(|thread| self.run_from(&mut locals, thread, Pc(0)));
        locals
    }

    pub fn registers<'l>(&self, locals: &'l Locals, thread: usize) -> &'l [Value] {
        &locals.registers[self.frames[thread].clone()]
    }

    pub fn is_finished(&self, locals: &Locals, thread: usize) -> bool {
        locals.pc(thread) == self.program.threads[thread].end()
    }

    pub fn all_finished(&self, locals: &Locals) -> bool {
        self.threads().all(|thread| self.is_finished(locals, thread))
    }

    /// Ends every thread but `kept`, and forgets their registers and the prints.
    pub fn isolate(&self, locals: &mut Locals, kept: usize) {
        locals.prints.clear();
        for thread in self.threads().filter(|&thread| thread != kept) {
            locals.pcs[thread] = self.program.threads[thread].end().0 as u32;
            locals.registers[self.frames[thread].clone()].fill(Value::ZERO);
        }
    }

    pub fn action(&self, locals: &Locals, thread: usize) -> Action {
        let Some(op) = self.program.threads[thread].op(locals.pc(thread)) else { return Action::Finished };
        let action = self.decode(op, thread, self.registers(locals, thread));
        action.unwrap_or_else(|cause| Action::Choose { values: Vec::new(), fault: Some(cause), sampled: false })
    }

    fn decode(&self, op: &Op, thread: usize, registers: &[Value]) -> Result<Action, &'static str> {
        let eval = |expr: &Expr| expr.eval(&|reg| registers[reg.0]).or(Err(DIVISION));
        let locate = |address: &Address| {
            let index = address.index.as_ref().map_or(Ok(Value::ZERO), eval)?.int().ok_or("an index that is undef")?;
            self.layout.locate(address.var, index).ok_or("an index out of range")
        };
        let bits = |address: &Address| self.program.variables[address.var.0].bits;
        let update = |address: &Address, op: RmwOp, operand: &Expr, order: Ordering, comparison| {
            let update =
                Update { order, op, operand: eval(operand)?.wrap(bits(address)), bits: bits(address), comparison };
            Ok(Action::Update { loc: locate(address)?, update })
        };
        let choose = |values: Vec<Value>, fault| Action::Choose { values, fault, sampled: false };
        Ok(match op {
            Op::Load { address, order, .. } => Action::Load { loc: locate(address)?, order: *order },
            Op::Store { address, value, order } => {
                Action::Store { loc: locate(address)?, value: eval(value)?.wrap(bits(address)), order: *order }
            }
            Op::Rmw { address, op, operand, order, .. } => return update(address, *op, operand, *order, None),
            Op::Cas { address, expected, new, order, fail, weak, .. } => {
                let comparison = Comparison { expected: eval(expected)?.wrap(bits(address)), fail: *fail, weak: *weak };
                return update(address, RmwOp::Swap, new, *order, Some(comparison));
            }
            Op::Fence(fence) => Action::Fence(*fence),
            Op::Print(value) => Action::Print(eval(value)?),
            Op::Choose { options, .. } => {
                let mut values: Vec<Value> = options.iter().flat_map(eval).collect();
                let fault = (values.len() < options.len()).then_some(DIVISION);
                values.sort_unstable();
                values.dedup();
                choose(values, fault)
            }
            // A thread rests at each of the following only in the case that is handled here.
            Op::Assign { .. } => return Err(DIVISION),
            Op::Freeze { dst, value } => {
                eval(value)?;
                let sampled = !freeze::samples_suffice(self.program, thread, *dst);
                Action::Choose { values: freeze::samples(self.program), fault: None, sampled }
            }
            Op::Assert(condition) if eval(condition)? == Value::Undef => {
                choose(vec![true.into()], Some("an assertion of undef"))
            }
            Op::Assert(_) => return Err("a failed assertion"),
            Op::Abort => return Err("an abort"),
            Op::JumpUnless { condition, .. } if eval(condition)? == Value::Undef => {
                choose(vec![false.into(), true.into()], None)
            }
            Op::JumpUnless { .. } | Op::Jump(_) => Action::Repeat,
        })
    }

    /// Completes the thread's action. `result` is what was read, chosen or printed, and 0 for the
    /// other actions. Gives the number of loop rounds that this makes: 0 or 1.
    pub fn resume(&self, locals: &mut Locals, thread: usize, result: Value) -> u32 {
        let pc = locals.pc(thread);
        let Some(op) = self.program.threads[thread].op(pc) else { return 0 };
        if let Some(dst) = op.dst() {
            locals.registers[self.frames[thread].start + dst.0] = result;
        } else if let Op::Print(_) = op {
            locals.prints.push(result);
        }
        let next = op.target().filter(|_| result == Value::ZERO).unwrap_or(pc.next());
        self.run_from(locals, thread, next);
        u32::from(next <= pc)
    }

    /// Runs forwards from `pc` for as long as only the registers are involved, and nothing is in doubt.
    fn run_from(&self, locals: &mut Locals, thread: usize, mut pc: Pc) {
        let (code, live) = (&self.program.threads[thread], &self.live[thread]);
        let registers = &mut locals.registers[self.frames[thread].clone()];
        while let Some(op) = code.op(pc) {
            let eval = |expr: &Expr| expr.eval(&|reg| registers[reg.0]).ok();
            pc = match op {
                Op::Assign { dst, value } | Op::Freeze { dst, value } => {
                    let needs_choice = matches!(op, Op::Freeze { .. }) && live[pc.0 + 1].contains(*dst);
                    let Some(value) = eval(value).filter(|&value| value != Value::Undef || !needs_choice) else {
                        break;
                    };
                    registers[dst.0] = value;
                    pc.next()
                }
                Op::Assert(condition) if eval(condition).is_some_and(|value| !value.may_be_false()) => pc.next(),
                Op::JumpUnless { condition, target } => match eval(condition).and_then(Value::int) {
                    Some(0) if *target > pc => *target,
                    Some(0) | None => break,
                    Some(_) => pc.next(),
                },
                Op::Jump(target) if *target > pc => *target,
                _ => break,
            };
        }
        for (reg, value) in registers.iter_mut().enumerate() {
            if *value != Value::ZERO && !live[pc.0].contains(Reg(reg)) {
                *value = Value::ZERO;
            }
        }
        locals.pcs[thread] = pc.0 as u32;
    }

    /// Reports the undefined behaviour or the bound that comes with `action`, if any does.
    pub fn report<S>(&self, locals: &Locals, thread: usize, action: &Action, out: &mut Successors<S>) {
        if let Action::Choose { fault, sampled, .. } = action {
            if let Some(cause) = fault {
                self.fault(locals, thread, (*cause).into(), out);
            }
            if *sampled {
                out.bounds.hit(sampled_freeze());
            }
        }
    }

    /// Reports that the thread's action has undefined behaviour.
    pub fn fault<S>(&self, locals: &Locals, thread: usize, cause: String, out: &mut Successors<S>) {
        let pc = locals.pc(thread).0;
        let span = self.program.threads[thread].code.get(pc).map(|inst| inst.span).unwrap_or_default();
        out.fault(&locals.prints, pc, Fault { thread, span, cause });
    }

    /// Reports the final state, if every thread has finished and the filter keeps it.
    pub fn finish<S>(&self, locals: &Locals, memory: impl Fn(Loc) -> Value, out: &mut Successors<S>) {
        if !self.all_finished(locals) {
            return;
        }
        let value = |output: &Output| match *output {
            Output::Zero => Value::ZERO,
            Output::Register(index) => locals.registers[index],
            Output::Location(loc) => memory(loc),
        };
        let mut state: Vec<Value> = self.outputs.iter().map(value).collect();
        let observation = &self.program.observation;
        if let Some(filter) = &observation.filter {
            let filtered = state.split_off(observation.names().len());
            if !filter.expr.eval(&|reg| filtered[reg.0]).is_ok_and(Value::may_be_true) {
                return;
            }
        }
        out.end(Behaviour::Finished { prints: locals.prints.clone(), state });
    }

    pub fn location_name(&self, loc: Loc) -> String {
        let (var, index) = self.layout.cell(loc);
        self.program.variables[var.0].cells().nth(index).map(|cell| cell.to_string()).unwrap_or_default()
    }

    /// The cause of undefined behaviour in a race.
    pub fn race_on(&self, loc: Loc) -> String {
        format!("a data race on {}", self.location_name(loc))
    }

    /// The step in which `thread`, from `locals`, does `event`.
    pub fn step(&self, locals: &Locals, thread: usize, event: Event<Loc>) -> Step {
        let pc = event.is_instruction().then(|| locals.pc(thread).0);
        Step::new(thread, pc, event.map(|loc| self.location_name(loc)))
    }
}

/// The bound that a sampled [`Action::Choose`] is.
pub(crate) fn sampled_freeze() -> Bound {
    Bound::Finite("`freeze` of undef was tried only with the program's constants and their neighbours".into())
}
