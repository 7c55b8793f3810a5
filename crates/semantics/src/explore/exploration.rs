//! The set of behaviours that a search found.

use crate::model::{Behaviour, Fault};
use std::collections::BTreeMap;
use vouch_base::{Bound, Bounds};
use vouch_ir::Value;

/// The behaviours that a search found. Each is real; they are all there is only if no bound was hit.
#[derive(Clone, Debug, Default)]
pub struct Exploration {
    /// Sorted and distinct.
    behaviours: Vec<Behaviour>,
    /// The positions of those that can cover a finished behaviour other than themselves.
    wide: Vec<usize>,
    bounds: Bounds,
    /// One place where undefined behaviour arises, if it does.
    pub fault: Option<Fault>,
    /// How many states, or executions, the search visited.
    pub states: usize,
    /// How many more it visited in certifications. That may depend on the number of cores, and is only for tests.
    pub solo_states: usize,
}

/// An exploration that hit no bound. Only this can show that a behaviour is absent.
#[derive(Clone, Copy)]
pub struct Complete<'a>(&'a Exploration);

impl Exploration {
    /// Sorts `behaviours`, and drops repeats and the undefined or unfinished ones that add nothing.
    pub fn new(behaviours: impl IntoIterator<Item = Behaviour>, bounds: Bounds) -> Exploration {
        let mut sorted: Vec<([u8; 16], Behaviour)> = behaviours.into_iter().map(|it| (abridged(&it), it)).collect();
        sorted.sort_unstable_by(|a, b| {
            u128::from_be_bytes(a.0).cmp(&u128::from_be_bytes(b.0)).then_with(|| a.1.cmp(&b.1))
        });
        sorted.dedup();
        let mut behaviours: Vec<Behaviour> = sorted.into_iter().map(|(_, behaviour)| behaviour).collect();
        let partial = behaviours.split_off(behaviours.partition_point(|b| matches!(b, Behaviour::Finished { .. })));
        let kept = essential(&behaviours, &partial);
        behaviours.extend(kept);
        let wide = (0..behaviours.len()).filter(|&index| behaviours[index].is_wide()).collect();
        Exploration { behaviours, wide, bounds, fault: None, states: 0, solo_states: 0 }
    }

    /// These behaviours, and those that a further search found within `bounds`.
    pub(super) fn extended(mut self, more: impl IntoIterator<Item = Behaviour>, bounds: &Bounds) -> Exploration {
        self.bounds.merge(bounds);
        Exploration { fault: self.fault, ..Exploration::new(self.behaviours.into_iter().chain(more), self.bounds) }
    }

    /// A search that could not start.
    pub fn stopped(bound: Bound) -> Exploration {
        Exploration::new([], bound.into())
    }

    pub fn behaviours(&self) -> &[Behaviour] {
        &self.behaviours
    }

    pub fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    /// Notes that an answer about these behaviours was cut short.
    pub fn hit(&mut self, bound: Bound) {
        self.bounds.hit(bound);
    }

    pub fn complete(&self) -> Option<Complete<'_>> {
        self.bounds.is_empty().then_some(Complete(self))
    }

    pub fn has_undefined(&self) -> bool {
        self.wide().any(|behaviour| matches!(behaviour, Behaviour::Undefined { .. }))
    }

    /// The found behaviours that justify `target`; an equal one first.
    pub fn covering<'a>(&'a self, target: &'a Behaviour) -> impl Iterator<Item = &'a Behaviour> {
        let equal = self.behaviours.binary_search(target).ok().map(|index| &self.behaviours[index]);
        let any = matches!(target, Behaviour::Unfinished { .. }).then_some(&self.behaviours).into_iter().flatten();
        equal.into_iter().chain(any.chain(self.wide()).filter(|ours| ours.covers(target)))
    }

    /// Whether some behaviour that was found justifies `target`.
    pub fn covers(&self, target: &Behaviour) -> bool {
        self.covering(target).next().is_some()
    }

    fn wide(&self) -> impl Iterator<Item = &Behaviour> {
        self.wide.iter().map(|&index| &self.behaviours[index])
    }
}

impl Complete<'_> {
    /// Whether the program has no behaviour that justifies `target`.
    pub fn lacks(self, target: &Behaviour) -> bool {
        !self.0.covers(target)
    }

    /// Whether `source` justifies every behaviour of the program.
    pub fn refines(self, source: Complete<'_>) -> bool {
        self.0.behaviours.iter().all(|behaviour| !source.lacks(behaviour))
    }
}

/// A key that is never in another order than the behaviours, and mostly spares reading them: the first values
/// of a final state, up to one that is not small.
fn abridged(behaviour: &Behaviour) -> [u8; 16] {
    let mut key = [u8::MAX; 16];
    if let Behaviour::Finished { prints, state } = behaviour
        && prints.is_empty()
    {
        key = [0; 16];
        for (byte, value) in key.iter_mut().zip(state) {
            *byte = value.int().map_or(u8::MAX, |n| (n.clamp(-1, 254) + 1) as u8);
            if matches!(*byte, 0 | u8::MAX) {
                break;
            }
        }
    }
    key
}

/// Those of the sorted `partial` behaviours that no other implies: the shortest undefined ones, and
/// the unfinished ones that neither lead to another behaviour nor follow undefined behaviour.
fn essential(finished: &[Behaviour], partial: &[Behaviour]) -> Vec<Behaviour> {
    let mut kept: Vec<Behaviour> = Vec::new();
    if partial.is_empty() {
        return kept;
    }
    let mut uses: BTreeMap<&[Value], usize> = BTreeMap::new();
    for behaviour in finished.iter().chain(partial) {
        *uses.entry(behaviour.prints()).or_default() += 1;
    }
    let mut undefined: Vec<&[Value]> = Vec::new();
    for behaviour in partial {
        let prints = behaviour.prints();
        let before = undefined.partition_point(|earlier| *earlier <= prints);
        if undefined[..before].last().is_some_and(|earlier| prints.starts_with(earlier)) {
            continue;
        }
        if matches!(behaviour, Behaviour::Undefined { .. }) {
            undefined.push(prints);
        } else if uses[prints] > 1 || uses.range(prints..).nth(1).is_some_and(|(next, _)| next.starts_with(prints)) {
            continue;
        }
        kept.push(behaviour.clone());
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::{Behaviour, Bounds, Exploration, Value};
    use std::collections::BTreeSet;

    #[test]
    fn behaviours_are_sorted_whatever_their_values() {
        let mut random = fastrand::Rng::with_seed(1);
        let values = [i64::MIN, -2, -1, 0, 1, 253, 254, 255, 1000].map(Value::Int).into_iter().chain([Value::Undef]);
        let values: Vec<Value> = values.collect();
        let mut some = |most: usize| (0..random.usize(..=most)).map(|_| values[random.usize(..10)]).collect();
        let found: Vec<Behaviour> =
            (0..3000).map(|_| Behaviour::Finished { prints: some(1), state: some(18) }).collect();
        let sorted: BTreeSet<&Behaviour> = found.iter().collect();
        assert!(Exploration::new(found.clone(), Bounds::default()).behaviours().iter().eq(sorted));
    }
}
