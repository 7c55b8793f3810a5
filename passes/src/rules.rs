//! What each memory model lets a compiler do. No pass names a model: each asks here.
//!
//! The answers for `ps2` and `psir` follow the transformations proved for them. Where the standing
//! of a transformation is not known, the answer is no.

use vouch_ir::{Fence, Model, Op, Ordering};

/// Models that allow much the same.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    /// Any relaxed write can be promised.
    Promising,
    /// Only a non-atomic write can be promised.
    Ir,
    /// Reads may be stale, but no write comes before an earlier read.
    InOrder,
    /// Any two accesses of a thread may be ordered, whatever their orderings say.
    Strict,
    /// Syntactic dependencies order accesses, so that even folding may add behaviours.
    Dependent,
}

#[derive(Clone, Copy)]
pub(crate) struct Rules {
    model: Model,
    family: Family,
}

impl Rules {
    pub fn of(model: Model) -> Rules {
        let family = match model {
            Model::Ps2 | Model::Ps1 => Family::Promising,
            Model::Psir => Family::Ir,
            Model::Pf | Model::Ra | Model::Vrc11 | Model::Rc11 => Family::InOrder,
            Model::Sc | Model::Tso | Model::Pso => Family::Strict,
            _ => Family::Dependent,
        };
        Rules { model, family }
    }

    /// Whether a value may be computed in another way, which may lose a dependency.
    pub fn may_rewrite_values(self) -> bool {
        self.family != Family::Dependent
    }

    /// Whether a thread may rely on what the other threads write. PS 1.0 certifies against any values.
    pub fn may_assume_ranges(self) -> bool {
        self.may_rewrite_values() && self.model != Model::Ps1
    }

    /// Whether a location of one thread may become a register. Under `tso` and `pso` its updates are fences.
    pub fn may_promote(self) -> bool {
        self.may_assume_ranges() && !matches!(self.model, Model::Tso | Model::Pso)
    }

    /// Whether a thread that can reach undefined behaviour can first promise any value.
    pub fn faults_spoil_memory(self) -> bool {
        self.family == Family::Promising
    }

    /// Whether a racy read may give undef.
    pub fn races_give_undef(self) -> bool {
        self.family == Family::Ir
    }

    /// Whether a load that may race can be added to a program.
    pub fn may_introduce_races(self) -> bool {
        matches!(self.family, Family::Promising | Family::Ir) || matches!(self.model, Model::Pf | Model::Ra | Model::Sc)
    }

    /// Whether `op` orders what follows it after writes of other threads.
    pub fn acquires(self, op: &Op) -> bool {
        let on_failure = matches!(op, Op::Cas { fail, .. } if fail.acquires());
        let by_order = op.access().is_some_and(|(_, order)| order.acquires() || self.model == Model::Ra);
        self.is_barrier(op) || (op.reads() && (by_order || on_failure)) || matches!(op, Op::Fence(f) if f.acquires())
    }

    /// Whether `op` publishes what precedes it.
    pub fn releases(self, op: &Op) -> bool {
        let by_order = op.access().is_some_and(|(_, order)| order.releases() || self.model == Model::Ra);
        self.is_barrier(op) || (op.writes() && by_order) || matches!(op, Op::Fence(f) if f.releases())
    }

    /// Whether nothing may cross `op` in either direction.
    fn is_barrier(self, op: &Op) -> bool {
        let is_strict = matches!(self.family, Family::Strict | Family::Dependent);
        match op {
            Op::Print(_) => true,
            Op::Fence(fence) => is_strict || !matches!(fence, Fence::Acq | Fence::Rel | Fence::AcqRel),
            _ => op.has_ordering(Ordering::Sc) || (is_strict && op.access().is_some()),
        }
    }

    /// Whether `first; second` may become `second; first`, given that they share no location and no
    /// register. Each is an access, a fence or a print.
    pub fn may_swap(self, first: &Op, second: &Op) -> bool {
        if self.is_barrier(first) || self.is_barrier(second) {
            return false;
        }
        let is_ir_write = |op: &Op| self.family == Family::Ir && op.writes() && is_plain(op);
        match (first, second) {
            (Op::Fence(first), Op::Fence(second)) => (*first, *second) == (Fence::Rel, Fence::Acq),
            (Op::Fence(Fence::Rel), access) => {
                (!access.writes() || self.releases(access) || is_plain(access)) && !is_ir_write(access)
            }
            (access, Op::Fence(Fence::Acq)) => {
                (!access.reads() || always_acquires(access) || is_plain(access)) && !is_ir_write(access)
            }
            (Op::Fence(_), _) | (_, Op::Fence(_)) => false,
            _ if self.acquires(first) || self.releases(second) => false,
            _ => match self.family {
                Family::Promising => true,
                Family::Ir if is_plain(first) && is_plain(second) => true,
                Family::Ir => !second.writes() && !is_ir_write(first),
                _ => !second.writes() || !first.reads(),
            },
        }
    }

    /// Whether a store with `order` is still dead if `between`, at another location, comes before
    /// the store that overwrites it.
    pub fn stays_dead(self, order: Ordering, between: &Op) -> bool {
        let both_plain = order == Ordering::Na && is_plain(between);
        !self.releases(between) && (self.family != Family::Ir || !between.writes() || both_plain)
    }
}

fn is_plain(op: &Op) -> bool {
    op.has_ordering(Ordering::Na)
}

/// Whether the read acquires, in a failed compare-and-swap too.
fn always_acquires(op: &Op) -> bool {
    op.access().is_some_and(|(_, order)| order.acquires()) && !matches!(op, Op::Cas { fail, .. } if !fail.acquires())
}
