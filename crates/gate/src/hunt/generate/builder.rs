//! One function as it is being generated: its blocks, and the values and locations that are in scope.

use super::ssa::{Block, Exit, Function, Instruction, Operand, Order, Site, Type};
use super::{DATA, Dialect, FLAG, Profile};
use vouch_base::generate::Dice;

pub(super) struct Builder<'a> {
    pub profile: &'a Profile,
    pub callees: &'a [Function],
    pub dice: &'a mut Dice,
    pub blocks: Vec<Block>,
    values: usize,
    pub scope: Scope,
    /// The objects that hold data, each with its usual ordering and its region.
    pub objects: Vec<Site>,
    /// What is synchronised on.
    pub flag: Operand,
    /// The object that the function has allocated, if any.
    pub allocation: Option<Operand>,
    /// The counter of the innermost loop.
    pub counter: Option<Operand>,
    pub depth: usize,
}

#[derive(Clone, Default)]
pub(super) struct Scope {
    pub numbers: Vec<Operand>,
    /// Those that came from memory or a call. The result is made of them, since what nobody sees cannot be wrong.
    pub observed: Vec<Operand>,
}

impl<'a> Builder<'a> {
    fn new(parameters: &[(Type, &str)], profile: &'a Profile, callees: &'a [Function], dice: &'a mut Dice) -> Self {
        let numbers =
            (0..parameters.len()).filter(|&at| parameters[at].0 == Type::Number).map(Operand::Value).collect();
        let mut builder = Builder {
            profile,
            callees,
            dice,
            blocks: Vec::new(),
            values: parameters.len(),
            scope: Scope { numbers, observed: Vec::new() },
            objects: Vec::new(),
            flag: Operand::Global(FLAG),
            allocation: None,
            counter: None,
            depth: 0,
        };
        builder.open_block(0);
        builder
    }

    /// A short function that mostly synchronises, often through its argument.
    pub fn helper(profile: &'a Profile, callees: &'a [Function], dice: &'a mut Dice) -> Function {
        let parameters = vec![(Type::Pointer, "")];
        let attributes = Vec::from_iter(dice.chance(70).then_some("noinline"));
        let is_local = dice.chance(30);
        let mut builder = Builder::new(&parameters, profile, callees, dice);
        let is_flag = builder.dice.chance(65);
        builder.flag = if is_flag { Operand::Value(0) } else { builder.flag };
        builder.add_object(if is_flag { Operand::Global(DATA[1]) } else { Operand::Value(0) });
        if builder.dice.chance(85) {
            builder.synchronise();
        }
        if builder.blocks[0].instructions.is_empty() || !is_flag || builder.dice.chance(20) {
            builder.statement();
        }
        let result = builder.summary();
        Function {
            name: "helper",
            is_local,
            attributes,
            parameters,
            result: Some(Type::Number),
            blocks: builder.finish(result),
        }
    }

    pub fn exported(name: &'static str, profile: &'a Profile, callees: &'a [Function], dice: &'a mut Dice) -> Function {
        let promises = ["", "", "", "noalias ", "align 8 dereferenceable(32) "];
        let mut parameters = vec![(Type::Number, "noundef "); 2];
        parameters.extend(
            (0..dice.weighted(&[(5, 0), (4, 1), (1, 2)]))
                .map(|_| (Type::Pointer, promises[dice.below(promises.len())])),
        );
        let mut builder = Builder::new(&parameters, profile, callees, dice);
        let mut pointers: Vec<Operand> = (2..parameters.len()).map(Operand::Value).collect();
        if builder.dice.chance(25) {
            builder.flag = pointers.pop().unwrap_or(builder.flag);
        }
        let is_heap = profile.dialect != Dialect::Clif && builder.dice.chance(65);
        builder.allocation = builder.dice.chance(30).then(|| builder.allocate(is_heap));
        pointers.extend(builder.allocation);
        let globals = usize::from(pointers.is_empty()) + usize::from(builder.dice.chance(35));
        pointers
            .into_iter()
            .chain(DATA[..globals].iter().map(|&at| Operand::Global(at)))
            .for_each(|it| builder.add_object(it));
        (0..builder.dice.within(&(1..=4))).for_each(|_| builder.statement());
        let (result, value) = match builder.allocation.filter(|_| is_heap) {
            Some(object) if builder.dice.chance(65) => (Type::Pointer, object),
            object => {
                object
                    .filter(|_| builder.dice.chance(40))
                    .into_iter()
                    .for_each(|it| builder.effect(Instruction::Free(it)));
                (Type::Number, builder.summary())
            }
        };
        Function {
            name,
            is_local: false,
            attributes: Vec::new(),
            parameters,
            result: Some(result),
            blocks: builder.finish(value),
        }
    }

    fn allocate(&mut self, is_heap: bool) -> Operand {
        let pointer = self.define(if is_heap { Instruction::Heap } else { Instruction::Stack });
        // A result that is made of undef allows any target, so few objects are left as they come.
        if self.dice.chance(90) {
            let first = Instruction::Store(Type::Number, Operand::Constant(0), Site::new(pointer, Order::Plain));
            let is_array = self.profile.cells > 1 && self.profile.dialect != Dialect::Clif;
            self.effect(if is_array { Instruction::Clear(pointer) } else { first });
        }
        pointer
    }

    fn add_object(&mut self, pointer: Operand) {
        let order = if self.dice.chance(85) { self.profile.order } else { Order::Plain };
        // Two regions promise that two accesses are apart, which is known only of globals.
        let region = Some(usize::from(
            pointer == Operand::Global(DATA[1])
                && self.objects.iter().all(|it| matches!(it.pointer, Operand::Global(_))),
        ));
        self.objects.push(Site { region: region.filter(|_| self.dice.chance(60)), ..Site::new(pointer, order) });
    }

    /// One number that depends on the last few that were observed.
    pub fn summary(&mut self) -> Operand {
        let observed = std::mem::take(&mut self.scope.observed);
        if let [.., a, b] = observed[..]
            && self.dice.chance(10)
        {
            let condition = self.define(Instruction::Compare("ne", b, Operand::Constant(1)));
            return self.define(Instruction::Select(Type::Number, condition, [a, b]));
        }
        let operators = ["add", "xor", "sub"];
        let last = observed.into_iter().rev().take(3).enumerate();
        let sum = last.reduce(|(_, sum), (at, next)| (at, self.define(Instruction::Compute(operators[at], sum, next))));
        sum.map_or(Operand::Constant(0), |(_, sum)| sum)
    }

    fn finish(mut self, result: Operand) -> Vec<Block> {
        self.close_block(Exit::Return(result));
        self.blocks
    }

    fn fresh(&mut self) -> usize {
        self.values += 1;
        self.values - 1
    }

    pub fn current(&self) -> usize {
        self.blocks.len() - 1
    }

    /// Starts a block, and gives its parameters.
    pub fn open_block(&mut self, parameters: usize) -> Vec<Operand> {
        let parameters: Vec<usize> = (0..parameters).map(|_| self.fresh()).collect();
        let values = parameters.iter().copied().map(Operand::Value).collect();
        self.blocks.push(Block { parameters, instructions: Vec::new(), exit: Exit::Return(Operand::Constant(0)) });
        values
    }

    pub fn close_block(&mut self, exit: Exit) {
        let current = self.current();
        self.blocks[current].exit = exit;
    }

    pub fn effect(&mut self, instruction: Instruction) {
        let current = self.current();
        self.blocks[current].instructions.push((None, instruction));
    }

    pub fn define(&mut self, instruction: Instruction) -> Operand {
        let (value, current) = (self.fresh(), self.current());
        self.blocks[current].instructions.push((Some(value), instruction));
        Operand::Value(value)
    }

    /// As `define`, for a number that the rest of the function should depend on.
    pub fn observe(&mut self, instruction: Instruction) -> Operand {
        let value = self.define(instruction);
        self.note(value);
        value
    }

    pub fn note(&mut self, value: Operand) {
        self.scope.numbers.push(value);
        self.scope.observed.push(value);
    }

    pub fn number(&mut self) -> Operand {
        let constant = Operand::Constant(self.dice.below(5) as i64);
        if let Some(operand) = self.dice.pick(&self.scope.numbers).filter(|_| self.dice.chance(12)) {
            let operator = ["add nsw", "sub nsw", "mul nsw", "add", "and", "or"][self.dice.below(6)];
            return self.define(Instruction::Compute(operator, operand, constant));
        }
        let variable =
            if self.dice.chance(50) { self.scope.numbers.last().copied() } else { self.dice.pick(&self.scope.numbers) };
        variable.filter(|_| self.dice.chance(40)).unwrap_or(constant)
    }

    pub fn condition(&mut self) -> Operand {
        let latest = self.scope.observed.last().copied().filter(|_| self.dice.chance(50));
        let tested = latest.or_else(|| self.dice.pick(&self.scope.numbers)).unwrap_or(Operand::Constant(1));
        let relation = ["eq", "ne", "ne", "sgt", "ult"][self.dice.below(5)];
        let bound = Operand::Constant(self.dice.below(3) as i64 + i64::from(relation == "ult"));
        self.define(Instruction::Compare(relation, tested, bound))
    }

    pub fn object(&mut self) -> Site {
        self.objects[self.dice.below(self.objects.len())]
    }

    /// A cell of some object.
    pub fn site(&mut self) -> Site {
        let mut site = self.object();
        if self.objects.len() > 1 && self.dice.chance(6) {
            let choices = [site.pointer, self.object().pointer];
            let condition = self.condition();
            (site.pointer, site.region) = (self.define(Instruction::Select(Type::Pointer, condition, choices)), None);
        }
        let index = self
            .counter
            .filter(|_| self.dice.chance(70))
            .unwrap_or_else(|| Operand::Constant(self.dice.below(2) as i64));
        if self.profile.cells > 1 && index != Operand::Constant(0) {
            site.pointer = self.define(Instruction::Cell(site.pointer, index));
        }
        site
    }
}
