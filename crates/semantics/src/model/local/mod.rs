//! What one thread does by itself, which is the same under every model.
//!
//! A thread rests at an [`Action`]: an instruction that touches memory, makes a choice, or jumps
//! backwards. [`Code::resume`] completes that and runs on to the next. Registers that will not be
//! read again are cleared, so that equal states are recognised.

mod action;
mod report;

pub use action::{Action, Update};
pub use report::{Rival, sampled_freeze};

use std::hash::{Hash, Hasher};
use std::ops::Range;
use vouch_ir::{Address, BinaryOp, Expr, Layout, Loc, Observed, Op, Ordering, Pc, Program, Reg, RegSet, Value};

/// Every thread's position and registers, and what has been printed.
#[derive(Clone, Debug)]
pub struct Locals {
    pcs: Vec<u32>,
    registers: Vec<Value>,
    pub prints: Vec<Value>,
}

/// Most registers are dead, and so 0. Those take one bit each, which leaves the number 0 to stand for undef.
impl Hash for Locals {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (&self.pcs, &self.prints).hash(hasher);
        for group in self.registers.chunks(32) {
            let mut set = group.iter().rfold(0, |set, &value| set << 1 | u32::from(value != Value::ZERO));
            hasher.write_u32(set);
            while set != 0 {
                hasher.write_i64(group[set.trailing_zeros() as usize].int().unwrap_or(0));
                set &= set - 1;
            }
        }
    }
}

impl Locals {
    pub fn pc(&self, thread: usize) -> Pc {
        Pc(self.pcs[thread] as usize)
    }

    /// The instruction at which the thread rests.
    pub fn site(&self, thread: usize) -> Site {
        Site::new(thread, self.pc(thread))
    }
}

/// One instruction of one thread, small enough to keep in a machine's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    thread: u8,
    pc: u32,
}

impl Site {
    pub fn new(thread: usize, pc: Pc) -> Site {
        Site { thread: thread as u8, pc: pc.0 as u32 }
    }

    pub fn thread(self) -> usize {
        self.thread.into()
    }

    pub fn pc(self) -> Pc {
        Pc(self.pc as usize)
    }
}

/// Where an observed value is at the end.
#[derive(Clone, Copy)]
enum Output {
    Zero,
    /// A thread's register.
    Register(usize, Reg),
    Location(Loc),
}

/// A validated program, ready to run.
pub struct Code<'p> {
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
                Some(Output::Register(*thread, program.threads.get(*thread)?.register(name)?))
            }
            Observed::Location { .. } => program.location(observed).map(Output::Location),
        };
        let outputs = program.observation.needed().map(|observed| output(observed).unwrap_or(Output::Zero)).collect();
        let is_definite = !program.has_access(Ordering::Na) && !program.ops().any(Op::mentions_undef);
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

    pub fn initial_value(&self, loc: Loc) -> Value {
        let (var, cell) = self.layout.cell(loc);
        self.program.variables[var.0].initial[cell].into()
    }

    /// The width of `loc`.
    pub fn bits(&self, loc: Loc) -> u8 {
        self.program.variables[self.layout.cell(loc).0.0].bits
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

    /// For each location, whether two threads may access it.
    pub fn shared_locations(&self) -> Vec<bool> {
        let mut users: Vec<u64> = vec![0; self.layout.count()];
        for (number, thread) in self.program.threads.iter().enumerate() {
            let accesses = thread.ops().filter_map(|(_, op)| op.access());
            accesses.flat_map(|(address, _)| self.targets(address).0).for_each(|loc| users[loc] |= 1 << number);
        }
        users.into_iter().map(|users| users.count_ones() > 1).collect()
    }

    /// For each location, whether it is shared and has an `na` access, as a race needs.
    pub fn racy_locations(&self) -> Vec<bool> {
        let (shared, mut racy) = (self.shared_locations(), vec![false; self.layout.count()]);
        let non_atomic = self.program.ops().filter_map(Op::access).filter(|(_, order)| !order.is_atomic());
        non_atomic.flat_map(|(address, _)| self.targets(address).0).for_each(|loc| racy[loc] = shared[loc]);
        racy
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

    /// Every instruction of every thread.
    pub fn sites(&self) -> impl Iterator<Item = Site> {
        self.threads().flat_map(|thread| self.program.threads[thread].ops().map(move |(pc, _)| Site::new(thread, pc)))
    }

    /// Whether the instruction is a load whose result nothing will read.
    pub fn is_unused_load(&self, site: Site) -> bool {
        let (thread, pc) = (site.thread(), site.pc());
        let Some(Op::Load { dst, .. }) = self.program.threads[thread].op(pc) else { return false };
        dst.is_none_or(|dst| !self.live[thread][pc.next().0].contains(dst))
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
}
