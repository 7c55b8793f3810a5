//! Events, and what the oracle may do at one (`SeqEvent.step`).

use crate::call::{self, Loan, answer};
use crate::loops::{LoopId, Pairing, Treatment};
use crate::memory::{Entry, Moment, Range};
use crate::objects::Kind;
use crate::rights::Change;
use crate::run::{Progress, Run};
use crate::state::{State, World};
use crate::unordered::Point;
use crate::{Side, Theory};
use itertools::Itertools;
use vouch_function::ir::{Access, BlockId, Call, CompareExchange, Language, Name, Ordering, Pure};
use vouch_function::meaning;
use vouch_function::promises::{Ownership, Traits};
use vouch_function::value::{Reading, Value};
use vouch_term::{Symbol, Term};

#[derive(Clone)]
pub enum Atomic<'r> {
    Load,
    /// One value for each lane.
    Store(Vec<Value>),
    Update(&'r Pure, Value),
    Exchange {
        exchange: &'r CompareExchange,
        expected: Value,
        new: Value,
    },
}

/// What is needed of a loop to line it up with another.
#[derive(Clone, Copy)]
pub struct Shape {
    pub id: LoopId,
    pub treatment: Treatment,
    pub other_cut: Option<BlockId>,
    pub has_event: bool,
    pub promises_progress: bool,
}

#[derive(Clone)]
pub enum Action<'r> {
    Access {
        atomic: Atomic<'r>,
        access: &'r Access,
        pointer: Value,
        bytes: u8,
        /// More than one for a vector.
        lanes: u8,
    },
    /// A volatile access to a stack object that nothing else can reach, and what it reads or writes.
    Volatile {
        access: &'r Access,
        writes: bool,
        lanes: Vec<Value>,
    },
    Fence(Ordering, &'r Option<Name>),
    Call {
        call: &'r Call,
        callee: Option<Value>,
        arguments: Vec<Vec<Value>>,
    },
    Observe(Vec<Value>),
    Leave {
        values: Vec<Value>,
        unwinds: bool,
    },
    Trap(u32),
    /// A loop is cut here.
    Enter(Shape),
    /// It has come round to its cut, which is the source's event of this moment. The target's has none.
    ComeRound(Shape, Option<Moment>),
}

/// Where a side is.
#[derive(Clone)]
pub struct Site {
    pub block: BlockId,
    /// The loops around it that have yet to be cut, from the outermost in, each with its round.
    pub uncut: Vec<(LoopId, u32)>,
}

/// An event of the source.
#[derive(Clone)]
pub struct Event<'r> {
    pub moment: Moment,
    pub action: Action<'r>,
    pub line: u32,
    pub site: Site,
    /// `None` for one that the proof adds.
    pub point: Option<Point>,
    /// Where the source makes it and the target has yet to.
    pub pending: Term,
    /// The world just before it, once all that it lets out has escaped.
    pub world: World,
    pub follows_fence: bool,
    /// Whether it stands for one event in each round of a loop.
    pub is_repeated: bool,
}

impl Action<'_> {
    pub fn is_cut(&self) -> bool {
        matches!(self, Action::Enter(_) | Action::ComeRound(..))
    }

    /// The bytes that it accesses, if it is an access.
    pub fn range(&self) -> Option<Range> {
        let Action::Access { pointer, bytes, .. } = self else { return None };
        Some(Range::new(pointer.object, pointer.bits, (*bytes).into()))
    }

    /// In PS-IR's sequential machine, every atomic write may lose rights.
    pub fn releases(&self, theory: Theory) -> bool {
        match self {
            Action::Access { atomic, access, .. } => {
                !matches!(atomic, Atomic::Load) && (access.ordering.is_coherent() || theory == Theory::Traces)
            }
            Action::Fence(ordering, _) => ordering.releases(),
            Action::Call { call, .. } => call.promises.may_synchronise(),
            Action::Observe(_) => true,
            _ => false,
        }
    }

    fn acquires(&self) -> bool {
        match self {
            Action::Access { atomic: Atomic::Store(_), .. } => false,
            Action::Access { atomic: Atomic::Exchange { exchange, .. }, access, .. } => {
                access.ordering.acquires() || exchange.failure.acquires()
            }
            Action::Access { access, .. } => access.ordering.acquires(),
            Action::Fence(ordering, _) => ordering.acquires(),
            Action::Call { call, .. } => call.promises.may_synchronise(),
            Action::Observe(_) => true,
            _ => false,
        }
    }

    /// Whether undefined behaviour after it is no excuse for what is done before it.
    fn blocks(&self, theory: Theory) -> bool {
        let is_ordered = match self {
            Action::Access { access, .. } => {
                access.is_volatile || (access.ordering == Ordering::SeqCst && theory != Theory::Language)
            }
            Action::Call { call, .. } => !call.promises.traits.contains(Traits::WILLRETURN),
            Action::Volatile { .. } | Action::Observe(_) | Action::Enter(_) => true,
            _ => false,
        };
        is_ordered || theory == Theory::Traces || (theory == Theory::Sequential && self.acquires())
    }

    pub fn describe(&self) -> String {
        match self {
            Action::Access { atomic, access, .. } => {
                let kind = match atomic {
                    Atomic::Load => "load",
                    Atomic::Store(_) => "store",
                    Atomic::Update(..) => "update",
                    Atomic::Exchange { .. } => "compare-and-swap",
                };
                format!("{}{} {kind}", if access.is_volatile { "volatile " } else { "" }, access.ordering.name())
            }
            Action::Volatile { writes, .. } => format!("volatile {}", if *writes { "store" } else { "load" }),
            Action::Fence(ordering, _) => format!("{} fence", ordering.name()),
            Action::Call { call, .. } => call.name().map_or("call".into(), |name| format!("call of `{name}`")),
            Action::Observe(_) => "print".into(),
            Action::Leave { unwinds, .. } => if *unwinds { "unwinding" } else { "return" }.into(),
            Action::Trap(_) => "trap".into(),
            Action::Enter(_) => "entry to a loop".into(),
            Action::ComeRound(..) => "next round of a loop".into(),
        }
    }
}

impl<'r> Run<'r, '_> {
    /// Makes an event, and gives the oracle's answers to it. The state's guard is false afterwards if nothing goes on.
    pub fn event(&mut self, state: &mut State, action: Action<'r>) -> Progress<Vec<Value>> {
        self.trail.event_blocks.insert(self.block);
        if self.side == Side::Target {
            return self.meet(state, &action);
        }
        self.load_early(state, false)?;
        let loans = self.let_out(state, &action, &action)?;
        let event = self.record(state, action);
        self.read_without_race(state, &event);
        if let Action::Call { call, .. } = event.action {
            self.promise(state, state.guard, Err(event.moment), !call.promises.only_reads(), &call.aliasing);
        }
        let answers = self.perform(state, &event, &loans);
        let shown = if matches!(event.action, Action::Call { .. }) {
            answers.iter().skip(3).collect_vec()
        } else {
            answers.iter().take(1).collect()
        };
        self.results.extend(shown.into_iter().map(|value| (event.line, event.pending, *value)));
        Ok(answers)
    }

    pub fn site(&self) -> Site {
        let is_uncut = |(id, round): &(LoopId, u32)| *round <= self.plan.treatments.get(id).map_or(0, |it| it.peeled);
        let is_finite = |id: &LoopId| self.plan.treatments.get(id).is_some_and(|it| it.pairing == Pairing::Finite);
        let uncut = self.trail.rounds.iter().copied().filter(|it| is_uncut(it) || is_finite(&it.0)).collect();
        Site { block: self.block, uncut }
    }

    pub fn record(&mut self, state: &State, action: Action<'r>) -> Event<'r> {
        let (moment, line, pending, world) = (self.now(), self.line, state.guard, state.world.clone());
        let event = Event {
            moment,
            point: Some(self.point(action.is_cut())),
            action,
            line,
            site: self.site(),
            pending,
            world,
            follows_fence: state.follows_fence,
            is_repeated: self.trail.enclosing > 0,
        };
        self.events.push(event.clone());
        event
    }

    /// Lets escape what `action` shows to others. `theirs` is the source's action, which says what a callee may keep.
    pub fn let_out(&mut self, state: &mut State, action: &Action<'r>, theirs: &Action<'r>) -> Progress<Vec<Loan>> {
        let values = match (action, theirs) {
            (Action::Call { arguments, .. }, Action::Call { call, .. }) => {
                return self.hand_over(state, call, arguments);
            }
            (Action::Access { atomic: Atomic::Load, pointer, .. }, _) => vec![*pointer],
            (Action::Access { atomic: Atomic::Store(lanes), pointer, .. }, _) => [&[*pointer], &lanes[..]].concat(),
            (Action::Access { atomic: Atomic::Update(_, value), pointer, .. }, _) => vec![*pointer, *value],
            (Action::Access { atomic: Atomic::Exchange { expected, new, .. }, pointer, .. }, _) => {
                vec![*pointer, *expected, *new]
            }
            (Action::Observe(values) | Action::Leave { values, .. } | Action::Volatile { lanes: values, .. }, _) => {
                values.clone()
            }
            _ => Vec::new(),
        };
        if let Action::Leave { unwinds, .. } = action {
            let dead = if *unwinds { Ownership::DEAD_ON_UNWIND } else { Ownership::DEAD_ON_RETURN };
            for id in state.world.locals.keys().copied().collect_vec() {
                match self.prover.objects.get(id).kind {
                    Kind::Stack(..) => self.set_alive(state, id, false),
                    Kind::Unaliased(place)
                        if self.codes[Side::Source].function.parameters[place].passing.ownership.contains(dead) =>
                    {
                        let contents = self.prover.memory.log(Entry::Dead);
                        state.world.change_local(id, |local| local.contents = contents);
                    }
                    Kind::Unaliased(_) => self.escape_contents(state, id, Term::TRUE)?,
                    _ => {}
                }
            }
        }
        values.into_iter().try_for_each(|value| self.escape(state, value, Term::TRUE)).and(Ok(Vec::new()))
    }

    /// The oracle's move at the source's `event`, which is the same on both sides.
    pub fn perform(&mut self, state: &mut State, event: &Event<'r>, loans: &[Loan]) -> Vec<Value> {
        let (moment, action) = (event.moment, &event.action);
        let mut answers = Vec::new();
        match action {
            Action::Call { call, arguments, .. } => {
                answers = self.suffer(state, moment, call, arguments, loans, event.is_repeated)
            }
            Action::Access { atomic, bytes, lanes, .. } => {
                answers = call::answers(moment, *bytes, *lanes);
                if let Atomic::Exchange { exchange, expected, .. } = atomic {
                    let (old, is_lucky) = (answers[0], answer(moment, 2, 1).bits);
                    let won = old.bits.equals(expected.bits) & (is_lucky | (!exchange.is_weak).into());
                    answers.push(match self.codes[Side::Source].function.language {
                        Language::Fragment => Value::int((old.poison | expected.poison).ite(is_lucky, won)),
                        _ => Value::int(won).poisoned_if(old.poison | expected.poison),
                    });
                }
            }
            _ => {}
        }
        if !matches!(action, Action::Call { .. }) {
            let left = self.left_by(event, &answers);
            let (memory, world) = (&mut self.prover.memory, &mut state.world);
            if action.acquires() && self.theory != Theory::Traces {
                let fresh = memory.unknown(moment, 0);
                world.shared = memory.log(Entry::Acquire { before: world.shared, held: world.rights, fresh });
                world.rights = memory.rights.after(Change::Gain(world.rights, moment));
            }
            // `in_access`: the rights to these bytes are unknown afterwards. An `unordered` or a volatile access changes none.
            if let Some((range, lanes)) = left {
                world.shared = memory.write_lanes(world.shared, range, &lanes);
                if self.theory != Theory::Language
                    || matches!(action, Action::Access { access, .. } if access.ordering.is_coherent())
                {
                    world.rights = memory.rights.after(Change::Reset(world.rights, moment, range));
                }
            }
            if action.releases(self.theory) {
                world.rights = memory.rights.after(Change::Lose(world.rights, moment));
                world.lives = memory.rights.after(Change::Lose(world.lives, moment));
                self.release_locals(state, moment);
            }
        }
        if action.releases(self.theory) || action.is_cut() {
            self.forbid_late_stores(state.guard);
        }
        if action.blocks(self.theory) {
            state.guard = state.guard & Term::unknown(Symbol { name: "goes_on", index: [moment, 0], age: moment }, 1);
        }
        if self.theory != Theory::Language || matches!(action, Action::Enter(_)) {
            state.since = moment;
        }
        state.follows_fence = matches!(action, Action::Fence(..));
        answers
    }

    /// The bytes that an atomic access is to, and what a plain load of them gives afterwards unless it races. By the
    /// LangRef's coherence that is what the access read or wrote; the theorem says nothing of it.
    fn left_by(&self, event: &Event<'r>, answers: &[Value]) -> Option<(Range, Vec<Value>)> {
        let Action::Access { atomic, bytes, .. } = &event.action else { return None };
        let lanes = match atomic {
            _ if self.theory == Theory::Traces => return None,
            Atomic::Load if self.theory == Theory::Language => answers.to_vec(),
            Atomic::Store(lanes) if self.theory == Theory::Language => lanes.clone(),
            Atomic::Update(pure, operand) if self.theory == Theory::Language => {
                vec![meaning::compute(pure, &[answers[0], *operand], 8 * bytes, Reading::Least).value]
            }
            _ => vec![answer(event.moment, 1, 8 * bytes)],
        };
        Some((event.action.range()?, lanes))
    }

    /// Only the rights to what the target has too can matter.
    pub fn release_locals(&mut self, state: &mut State, moment: Moment) {
        let is_released = |id: &crate::objects::Id| {
            self.is_common(*id) && !matches!(self.prover.objects.get(*id).kind, Kind::Unaliased(_))
        };
        for id in state.world.locals.keys().copied().filter(is_released).collect_vec() {
            let rights = &mut self.prover.memory.rights;
            state.world.change_local(id, |local| local.rights = rights.after(Change::Lose(local.rights, moment)));
        }
    }
}
