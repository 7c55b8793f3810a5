//! A function's blocks in the order that they are run in, and where its loops are cut.
//!
//! A loop is cut just before its most telling event, where a compiler's rotating it makes no difference. What is left of
//! it without that block may hold further loops (Bourdoncle's weak topological order).

use crate::unordered::is_unordered;
use crate::{Side, Theory};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use vouch_function::ir::{Access, Block, BlockId, Exit, Function, Op, Operand, Ordering, Pure, Reg};

/// The most events of a loop that are tried as its cut.
const MOST_CANDIDATES: usize = 32;

/// A loop, by its side, its first block and how deep it is nested.
pub type LoopId = (Side, BlockId, usize);

/// How one loop is lined up with the other side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Treatment {
    /// The block to cut it at, unless it is the usual one.
    pub cut: Option<BlockId>,
    /// The rounds that are run before it is cut.
    pub peeled: u32,
    /// The rounds, beyond one, that are run between cuts.
    pub unrolled: u32,
    pub pairing: Pairing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pairing {
    /// The other side has a loop too.
    #[default]
    InStep,
    /// It is run to its end, which must come soon.
    Finite,
    /// The target has nothing for it. It must make no event, and must be promised or seen to end.
    Deleted,
}

/// Where a loop is cut, unless its treatment says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cutting {
    /// At an event, even one of an inner loop. The two are then one loop, however they were nested.
    #[default]
    AnyEvent,
    OwnEvent,
    /// Fewer values are live at its test than at an event.
    Test,
}

/// How a proof is attempted. Nothing in it is trusted.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Plan {
    pub treatments: BTreeMap<LoopId, Treatment>,
    pub cutting: Cutting,
    /// Whether the target takes over the source's terms for what it computes.
    pub sweeps: bool,
    /// Whether a load of the target that is only stored again counts as a copy of bytes.
    pub copies_bytes: bool,
    /// Whether to ask what seldom matters: if a loop that seems out of step is on a path that cannot be taken, if a
    /// counter only rises or only falls, and if it moves in step with another.
    pub is_thorough: bool,
}

pub enum Component {
    Block(BlockId),
    Loop(Loop),
}

pub struct Loop {
    pub id: LoopId,
    pub head: BlockId,
    /// All its blocks but the head.
    pub body: Vec<Component>,
    pub treatment: Treatment,
    /// The next place that it could be cut at.
    pub other_cut: Option<BlockId>,
    pub blocks: BTreeSet<BlockId>,
    /// Whether every round of it makes an event.
    pub has_event: bool,
    /// Whether some way round it is promised to end, and whether every way is.
    pub may_promise_progress: bool,
    pub promises_progress: bool,
}

/// A flattened function, with what is known of its control flow.
pub struct Code {
    pub function: Function,
    /// The registers that may have more than one value in a run, and those of them that are live at each block.
    pub is_varying: Vec<bool>,
    pub live: Vec<Vec<Reg>>,
    pub assignments: Vec<Vec<BlockId>>,
    /// The edges that are taken to be possible. Running checks that no other is.
    pub edges: Vec<Vec<BlockId>>,
    /// The blocks that start with an event.
    pub events: FxHashSet<BlockId>,
    /// How many of its instructions may be events.
    pub most_events: usize,
    /// The number of lanes of each vector that is loaded as a whole.
    pub lanes: FxHashMap<Reg, u8>,
    /// For the loads that a proof adds.
    pub unordered: Access,
    rank: FxHashMap<BlockId, usize>,
}

impl Code {
    pub fn new(mut function: Function, theory: Theory) -> Code {
        let is_event = |op: &Op| {
            let is_ordered = op.accesses().iter().any(|(access, ..)| !access.is_plain() || theory == Theory::Traces);
            is_ordered || matches!(op, Op::Fence { .. } | Op::Observe(_))
        };
        for id in function.reverse_postorder() {
            // Going backwards, each split leaves the earlier part where it was.
            let block = function.block(id);
            let mut cuts: Vec<usize> =
                (1..block.instructions.len()).filter(|at| is_event(&block.instructions[*at].op)).collect();
            // A vector's lanes stay in the block that stores them.
            let joins = |at: usize| matches!(block.instructions[at].op, Op::Compute { pure: Pure::JoinLanes, .. });
            cuts.iter_mut().for_each(|at| *at -= usize::from(joins(*at - 1)));
            cuts.retain(|at| *at > 0);
            cuts.extend(
                (matches!(block.exit, Exit::Call(_)) && !block.instructions.is_empty())
                    .then_some(block.instructions.len()),
            );
            for cut in cuts.into_iter().rev() {
                let (next, block) = (BlockId(function.blocks.len()), &mut function.blocks[id.0]);
                let (instructions, exit) =
                    (block.instructions.split_off(cut), std::mem::replace(&mut block.exit, Exit::Jump(next)));
                let rest = Block { instructions, exit, exit_line: block.exit_line, must_progress: block.must_progress };
                function.blocks.push(rest);
            }
        }
        let edges: Vec<Vec<BlockId>> = (0..function.blocks.len()).map(|id| function.successors(BlockId(id))).collect();
        let order = function.reverse_postorder();
        let in_loops: FxHashSet<BlockId> =
            components(&order, &edges).into_iter().filter(|it| is_cycle(it, &edges)).flatten().collect();
        let assignments = function.assignments();
        let mut is_varying: Vec<bool> =
            assignments.iter().map(|it| it.len() > 1 || it.iter().any(|block| in_loops.contains(block))).collect();
        function
            .parameters
            .iter()
            .flat_map(|it| &it.registers)
            .for_each(|reg| is_varying[reg.0] |= !assignments[reg.0].is_empty());
        let (live, rank) = (function.live_registers(|reg| is_varying[reg.0]), order.into_iter().zip(0..).collect());
        let most_events = function.instructions().filter(|it| is_event(&it.op)).count() + function.calls().count();
        let mut lanes = FxHashMap::default();
        for instruction in function.instructions() {
            if let Op::Compute { dst, pure: Pure::Lane(_), operands } = &instruction.op
                && let [Operand::Reg(whole)] = operands[..]
            {
                lanes.insert(
                    whole,
                    function.width(function.registers[whole.0]) / function.width(function.registers[dst.0]),
                );
            }
        }
        let unordered = Access { ordering: Ordering::Unordered, ..Access::plain(Operand::Null, 1) };
        Code {
            most_events,
            lanes,
            unordered,
            function,
            is_varying,
            live,
            assignments,
            edges,
            events: FxHashSet::default(),
            rank,
        }
    }

    pub fn schedule(&self, side: Side, plan: &Plan) -> Vec<Component> {
        let mut blocks: Vec<BlockId> = self.rank.keys().copied().collect();
        blocks.sort_unstable_by_key(|block| self.rank[block]);
        self.order(&blocks, side, plan, 0)
    }

    fn order(&self, blocks: &[BlockId], side: Side, plan: &Plan, depth: usize) -> Vec<Component> {
        let component = |mut blocks: Vec<BlockId>| {
            if !is_cycle(&blocks, &self.edges) {
                return Component::Block(blocks[0]);
            }
            blocks.sort_unstable_by_key(|block| self.rank[block]);
            let id = (side, blocks[0], depth);
            let (treatment, cuts) =
                (plan.treatments.get(&id).copied().unwrap_or_default(), self.cuts(&blocks, plan.cutting));
            let usual = if treatment.pairing == Pairing::InStep { cuts[0] } else { blocks[0] };
            let head = treatment.cut.filter(|cut| blocks.contains(cut)).unwrap_or(usual);
            let without = |removed: &dyn Fn(BlockId) -> bool| {
                blocks.iter().copied().filter(|it| !removed(*it)).collect::<Vec<_>>()
            };
            let unpromised = without(&|block| self.function.block(block).must_progress);
            Component::Loop(Loop {
                id,
                head,
                body: self.order(&without(&|block| block == head), side, plan, depth + 1),
                treatment,
                other_cut: cuts.iter().copied().skip_while(|cut| *cut != head).nth(1),
                has_event: self.events.contains(&head),
                may_promise_progress: unpromised.len() < blocks.len(),
                promises_progress: !components(&unpromised, &self.edges).iter().any(|it| is_cycle(it, &self.edges)),
                blocks: blocks.into_iter().collect(),
            })
        };
        components(blocks, &self.edges).into_iter().map(component).collect()
    }

    /// The places to cut a loop at, the best first.
    fn cuts(&self, blocks: &[BlockId], cutting: Cutting) -> Vec<BlockId> {
        let (header, inside) = (blocks[0], blocks.iter().copied().collect::<FxHashSet<_>>());
        let is_unavoidable = |avoided: BlockId| {
            let (mut pending, mut seen) = (vec![header], FxHashSet::from_iter([avoided]));
            while let Some(block) = pending.pop().filter(|_| avoided != header) {
                if self.edges[block.0].contains(&header) {
                    return false;
                }
                pending.extend(self.edges[block.0].iter().filter(|next| inside.contains(next) && seen.insert(**next)));
            }
            true
        };
        // The other side may have moved an `unordered` access out of its loop.
        let may_move = |block: &BlockId| {
            let mut ops = self.function.block(*block).instructions.iter().flat_map(|it| it.op.accesses());
            ops.any(|(access, ..)| is_unordered(access))
        };
        let events = || blocks.iter().copied().filter(|block| self.events.contains(block) && !may_move(block));
        let nests = if cutting == Cutting::OwnEvent { components(&blocks[1..], &self.edges) } else { Vec::new() };
        let inner: FxHashSet<BlockId> = nests.into_iter().filter(|it| is_cycle(it, &self.edges)).flatten().collect();
        let candidates = events()
            .filter(|block| cutting != Cutting::Test && !inner.contains(block))
            .sorted_by_key(|block| commonness(self.function.block(*block)));
        let mut cuts = Vec::from_iter(candidates.take(MOST_CANDIDATES).find(|block| is_unavoidable(*block)));
        // A loop that tests at its top is cut after the test, where the same loop is once it has been rotated.
        let leaves = |block: &BlockId| {
            let ends = |next: &BlockId| !inside.contains(next) && self.function.block(*next).exit != Exit::Unreachable;
            self.edges[block.0].iter().any(ends)
        };
        let tests: Vec<BlockId> =
            blocks.iter().copied().filter(leaves).filter(|block| is_unavoidable(*block)).collect();
        let next = |test: &BlockId| self.edges[test.0].iter().copied().find(|next| inside.contains(next));
        let closes = |test: &BlockId| {
            let is_idle = |block: &BlockId| {
                self.function.block(*block).instructions.iter().all(|it| matches!(it.op, Op::Move(_)))
            };
            let onwards = |block: &BlockId| {
                Some(self.edges[block.0][0]).filter(|_| is_idle(block) && self.edges[block.0].len() == 1)
            };
            std::iter::successors(next(test), onwards).take(blocks.len()).any(|block| block == header)
        };
        let after_test = tests.first().and_then(next).filter(|block| is_unavoidable(*block));
        let mut others = vec![header];
        others.extend(after_test);
        if !tests.iter().any(closes) {
            others.reverse();
        }
        for cut in others.into_iter().chain(events().take(1)) {
            cuts.extend(Some(cut).filter(|cut| !cuts.contains(cut)));
        }
        cuts
    }
}

/// How often the event that a block starts with is met in other loops.
fn commonness(block: &Block) -> u8 {
    match (block.instructions.first().map(|first| &first.op), &block.exit) {
        (Some(Op::Update { .. } | Op::CompareExchange(_)), _) => 0,
        (Some(Op::Store { .. }), _) => 1,
        (Some(Op::Load { .. }), _) => 2,
        (None, Exit::Call(call)) if call.name().is_some() && !call.promises.only_reads() => 3,
        _ => 4,
    }
}

fn is_cycle(component: &[BlockId], edges: &[Vec<BlockId>]) -> bool {
    component.len() > 1 || edges[component[0].0].contains(&component[0])
}

/// The strongly connected components of `blocks`, each before those that it leads to, and otherwise in the order given.
fn components(blocks: &[BlockId], edges: &[Vec<BlockId>]) -> Vec<Vec<BlockId>> {
    let mut before: FxHashMap<BlockId, Vec<BlockId>> = blocks.iter().map(|block| (*block, Vec::new())).collect();
    for (block, next) in blocks.iter().flat_map(|block| edges[block.0].iter().map(move |next| (*block, next))) {
        before.get_mut(next).into_iter().for_each(|list| list.push(block));
    }
    // Kosaraju's two searches. The first goes against the edges, so that it finishes what comes first, first.
    let (mut finished, mut seen) = (Vec::new(), FxHashSet::default());
    for &root in blocks {
        let mut path = Vec::from_iter(seen.insert(root).then_some((root, 0)));
        while let Some((block, place)) = path.pop() {
            match before[&block].get(place) {
                Some(&earlier) => {
                    path.extend([(block, place + 1)].into_iter().chain(seen.insert(earlier).then_some((earlier, 0))))
                }
                None => finished.push(block),
            }
        }
    }
    let mut components = Vec::new();
    for root in finished.into_iter().rev() {
        let (mut component, mut done) = (Vec::from_iter(seen.remove(&root).then_some(root)), 0);
        while let Some(&block) = component.get(done) {
            component.extend(edges[block.0].iter().filter(|next| seen.remove(next)));
            done += 1;
        }
        components.extend(Some(component).filter(|component| !component.is_empty()));
    }
    components.reverse();
    components
}
