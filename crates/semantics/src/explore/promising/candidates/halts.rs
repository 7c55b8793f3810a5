//! Where the threads stop, in a run that has undefined behaviour.
//!
//! Take the first state of the run from which a thread can fail by itself, and let it do so. Until then each
//! certification fulfils its promises. So the other threads can go on by their certifications, and after those in any
//! way, until each finishes, fails too or is about to print. The exception is a thread that is *stranded*: its
//! certification updates a cap, and another thread's update has taken the room. The reservations that it keeps are left
//! out, as they could only hold back steps that the failure does not need.
//!
//! A thread that fails or is stranded leaves its promises open. Others may have read them, so they are events too.

use super::constants::{constant_written, is_promisable, promisable_writes};
use super::skeleton::{Event, Formula, Kind, Skeleton};
use super::work::{Stop, Work};
use crate::explore::Reductions;
use crate::explore::future::{Future, MANY, May, Outlook, Use, may_fault};
use crate::explore::promising::reduced::Reduced;
use crate::model::local::{Code, Site};
use itertools::Itertools;
use std::collections::BTreeMap;
use vouch_ir::{BinaryOp, Expr, Loc, Op, Ordering, Pc, UnaryOp, Value};

/// A thread with more choices of open promises than this is left to the search of the whole machine.
const MOST_CHOICES: usize = 256;

pub(super) struct Halts<'c> {
    code: &'c Code<'c>,
    future: &'c Future,
    /// For each location, whether a thread may be stranded at it.
    may_strand: Vec<bool>,
    knows_constants: bool,
}

impl<'c> Halts<'c> {
    pub fn new(machine: &'c Reduced<'c>) -> Self {
        let code = &machine.rules().code;
        let may_strand = match machine.task.uses(Reductions::ACQUIRED_CAPS) {
            true => usable_caps(code),
            false => vec![true; code.layout.count()],
        };
        let knows_constants = machine.task.uses(Reductions::CONSTANT_PROMISES);
        Halts { code, future: machine.future(), may_strand, knows_constants }
    }

    /// The skeleton with its thread stopped before `op`, in each way.
    pub fn at(&self, skeleton: &Skeleton, site: Site, op: &Op, work: &mut Work<'_>) -> Result<Vec<Skeleton>, Stop> {
        let (mut halted, index) = (Vec::new(), skeleton.events.len());
        let halt = |mut skeleton: Skeleton| {
            skeleton.events.push(Event { site, kind: Kind::Halt });
            skeleton
        };
        if let Some(mut failed) = self.failing(skeleton, site, op).map(halt) {
            failed.failures.add(index);
            let path = skeleton.events.iter().filter(|event| event.site.thread() == site.thread());
            let outlooks = path.map(|event| self.future.at(event.site)).filter(|it| it.may.contains(May::ABANDON));
            halted = self.with_open_promises(&failed, site.thread(), outlooks, work)?;
            halted.push(failed);
        }
        if self.may_be_stranded(site, op) {
            let mut stranded = halt(skeleton.clone());
            stranded.strandings.add(index);
            halted.extend(self.with_open_promises(&stranded, site.thread(), [self.future.at(site)], work)?);
        }
        let ends_idle_round = matches!(op, Op::Choose { options, .. } if options.is_empty());
        if ends_idle_round || matches!(op, Op::Print(_)) {
            halted.push(halt(skeleton.clone()));
        }
        Ok(halted)
    }

    /// The skeleton where `op` may have undefined behaviour. A divisor counts even if it would not be evaluated.
    fn failing(&self, skeleton: &Skeleton, site: Site, op: &Op) -> Option<Skeleton> {
        if !may_fault(self.code, op) {
            return None;
        }
        let fails_unless = |condition: Expr| Expr::unary(UnaryOp::Not, condition);
        let divisors = op.exprs().into_iter().flat_map(Expr::nodes).filter_map(|node| match node {
            Expr::Binary(op, _, divisor) if op.divides() => Some((**divisor).clone()),
            _ => None,
        });
        let demand = match op {
            Op::Abort => Some(Expr::int(0)),
            Op::Assert(condition) => Some(condition.clone()),
            _ => op.access().and_then(|(address, _)| {
                let length = Expr::int(self.code.layout.range(address.var).len() as i64);
                Some(Expr::binary(BinaryOp::ULt, address.index.clone()?, length))
            }),
        };
        let mut failing = skeleton.clone();
        let causes: Vec<_> =
            divisors.chain(demand).map(|it| failing.expression(site.thread(), &fails_unless(it))).collect();
        let cause = causes.into_iter().reduce(|a, b| failing.term(Formula::Binary(BinaryOp::Or, a, b)))?;
        failing.assuming(cause, true)
    }

    fn may_be_stranded(&self, site: Site, op: &Op) -> bool {
        let outlook = self.future.at(site);
        let is_step = op.access().is_some() || matches!(op, Op::Fence(_) | Op::Choose { .. });
        let mut updated = outlook.accesses.iter().filter(|access| access.uses.contains(Use::CERTIFY_UPDATE));
        is_step
            && outlook.may.contains(May::BE_STRANDED)
            && updated.any(|access| self.may_strand[access.loc.0] && self.others_may_update(site.thread(), access.loc))
    }

    fn others_may_update(&self, thread: usize, loc: Loc) -> bool {
        let mut others = self.code.threads().filter(|&other| other != thread);
        others.any(|other| self.future.at(Site::new(other, Pc(0))).may_use(loc, Use::UPDATE))
    }

    /// A certification has written the value, so it is known if the thread can promise only one there, as for a lock.
    fn promised_value(&self, thread: usize, loc: Loc) -> Formula {
        let program = self.code.program;
        let writes = promisable_writes(&program.threads[thread], self.code.layout.cell(loc).0);
        match writes.map(|(_, op)| constant_written(program, op)).all_equal_value() {
            Ok(Some(constant)) if self.knows_constants => Formula::Const(Value::Int(constant)),
            _ => Formula::Abandoned,
        }
    }

    /// The skeleton with each choice of one or more promises that the thread could fulfil from these positions.
    fn with_open_promises<'f>(
        &self,
        skeleton: &Skeleton,
        thread: usize,
        outlooks: impl IntoIterator<Item = &'f Outlook>,
        work: &mut Work<'_>,
    ) -> Result<Vec<Skeleton>, Stop> {
        let mut most: BTreeMap<Loc, u8> = BTreeMap::new();
        let accesses = outlooks.into_iter().flat_map(|outlook| &outlook.accesses);
        for access in accesses.filter(|access| access.uses.intersects(Use::FULFIL)) {
            most.entry(access.loc).and_modify(|most| *most = access.writes.max(*most)).or_insert(access.writes);
        }
        let (end, mut all) = (self.code.program.threads[thread].end(), vec![skeleton.clone()]);
        for (loc, most) in most {
            if most == MANY || all.len() > MOST_CHOICES {
                return Err(Stop::TooLarge);
            }
            let value = self.promised_value(thread, loc);
            for mut more in all.clone() {
                for _ in 0..most {
                    work.spend(1)?;
                    // No instruction writes it, so it is named by a position past the end.
                    let site = Site::new(thread, Pc(end.0 + more.events.len()));
                    let writes = Some(more.term(value));
                    let kind = Kind::Access { loc, order: Ordering::Na, reads: false, writes };
                    more.events.push(Event { site, kind });
                    all.push(more.clone());
                }
            }
        }
        Ok(all.split_off(1))
    }
}

/// For each location, whether a certification may update its cap, and then fulfil a promise or fail before it has
/// acquired the cap's view. Any other needs a reservation there, which nobody can take.
///
/// One that fails is no threat to its own thread. But it may do so behind another's reservation, and the search is to
/// come upon that state: on its way to a run in which the other is stranded.
fn usable_caps(code: &Code<'_>) -> Vec<bool> {
    let mut usable = vec![false; code.layout.count()];
    for thread in &code.program.threads {
        let before = |_: Pc, op: &Op, may_succeed: &mut bool| {
            *may_succeed = may_fault(code, op)
                || is_promisable(op)
                || (*may_succeed && !matches!(op, Op::Fence(fence) if fence.acquires()));
        };
        let may_succeed = thread.flow_backward(false, false, |ours, theirs| *ours |= theirs, before);
        for (_, op) in thread.ops().filter(|(pc, op)| op.reads() && op.writes() && may_succeed[pc.next().0]) {
            let updated = op.access().filter(|(_, order)| !order.acquires());
            updated.into_iter().flat_map(|(address, _)| code.targets(address).0).for_each(|loc| usable[loc] = true);
        }
    }
    usable
}
