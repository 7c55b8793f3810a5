//! Searching the promising machines.
//!
//! [`reference`] runs the rules as they are, and certifies promises through [`naive`]. [`reduced`] has the same
//! behaviours in far fewer states, and certifies through [`solo`]. Where it can, [`candidates`] takes the
//! reduced machine straight to each outcome that needs a promise.

mod candidates;
mod caps;
mod certifier;
mod cycles;
mod defined;
mod forget;
mod naive;
mod reduced;
mod reference;
mod schedule;
mod solo;
mod speculate;
mod walk;
mod watched;

use super::engine::{Machines, Task};
use super::erased::Boxed;
use super::future::Future;
use super::search::search;
use super::{Exploration, Reductions, path};
use crate::model::promising::{Rules, Variant};
use crate::model::{Behaviour, Step};
use reduced::Reduced;
use reference::Reference;

pub(super) struct Promising(pub Variant);

impl Promising {
    fn machine<'p>(&self, task: Task<'p>, tracing: bool) -> Reduced<'p> {
        let rules = Rules::new(task.program, self.0);
        let speculation = cycles::speculation(&rules, task);
        Reduced::new(task, rules, speculation, tracing)
    }
}

impl Machines for Promising {
    fn plain<'p>(&self, task: Task<'p>) -> Boxed<'p> {
        let rules = || Rules::new(task.program, self.0);
        Box::new(Reference::new(rules(), Box::new(naive::Naive::new(rules(), task.limits))))
    }

    /// A run brings its certifications, which the plain rules check. So the fast certifier will do.
    fn replaying<'p>(&self, task: Task<'p>) -> Boxed<'p> {
        let rules = Rules::new(task.program, self.0);
        let solo = solo::Solo::new(task, Rules::new(task.program, self.0), Future::new(&rules.code), true);
        Box::new(Reference::new(rules, Box::new(solo)))
    }

    fn reduced<'p>(&self, task: Task<'p>, tracing: bool) -> Boxed<'p> {
        Box::new(self.machine(task, tracing))
    }

    fn explore(&self, task: Task<'_>) -> Exploration {
        let machine = self.machine(task, false);
        let shortcut = match self.0 {
            _ if !machine.speculates => {
                candidates::relaxed::explore(&machine).or_else(|| candidates::explore(&machine))
            }
            Variant::Psir if task.uses(Reductions::PSIR_AS_VRC11) => {
                defined::explore(&Promising(Variant::Vrc11).machine(task, false))
            }
            _ => candidates::explore(&machine),
        };
        let mut exploration = shortcut.unwrap_or_else(|| search(&machine, task));
        exploration.solo_states = machine.solo.walker.states();
        exploration
    }

    fn find(&self, task: Task<'_>, behaviour: &Behaviour) -> Option<Vec<Step>> {
        let machine = self.machine(task, true);
        candidates::find(&machine, behaviour).or_else(|| path::find(&machine, behaviour, usize::MAX, task.limits))
    }
}
