//! What might be done to the loops where the two sides are out of step.

use crate::Side;
use crate::event::{Action, Shape, Site};
use crate::loops::{LoopId, Pairing, Treatment};

/// The most rounds that are peeled from a loop, or that one of its rounds is made of, beyond the first.
const MOST_EXTRA_ROUNDS: u32 = 8;

/// `sides` are the actions that did not match. The likeliest change comes first.
pub fn remedies(sides: [(&Action<'_>, &Site); 2]) -> Vec<(LoopId, Treatment)> {
    let [source, target] = sides;
    let mut changes = Vec::new();
    for ((action, _), (other, site)) in [(source, target), (target, source)] {
        if matches!(action, Action::Enter(_)) && !other.is_cut() {
            changes.extend(cut_at(site));
        }
    }
    // Where one side has a loop in a loop and the other has one loop, the inner one's cut will do for both.
    for ((action, site), (other, _)) in [(source, target), (target, source)] {
        if let (Action::Enter(inner), Action::ComeRound(..)) = (action, other) {
            changes.extend(cut_at(site).into_iter().filter(|(id, _)| *id != inner.id));
        }
    }
    changes.extend(sides.into_iter().flat_map(|(action, _)| of_own_loop(action)));
    changes
}

/// The other side is cut here, so a loop around this place may be too.
fn cut_at(site: &Site) -> Vec<(LoopId, Treatment)> {
    let around = site.uncut.iter().rev().take(2);
    let treatments = around.flat_map(|(id, round)| [0, round.saturating_sub(1)].map(|peeled| (*id, peeled)));
    treatments.map(|(id, peeled)| (id, Treatment { cut: Some(site.block), peeled, ..Treatment::default() })).collect()
}

fn of_own_loop(action: &Action<'_>) -> Vec<(LoopId, Treatment)> {
    let (Action::Enter(shape) | Action::ComeRound(shape, _)) = action else { return Vec::new() };
    let Shape { id, treatment: now, other_cut, has_event, .. } = *shape;
    let (mut treatments, is_entry) = (Vec::new(), matches!(action, Action::Enter(_)));
    if is_entry {
        treatments.extend((now.peeled < MOST_EXTRA_ROUNDS).then_some(Treatment { peeled: now.peeled + 1, ..now }));
    } else {
        treatments
            .extend((now.unrolled < MOST_EXTRA_ROUNDS).then_some(Treatment { unrolled: now.unrolled + 1, ..now }));
    }
    treatments.push(Treatment { pairing: Pairing::Finite, ..Treatment::default() });
    let may_go = is_entry && id.0 == Side::Source && !has_event;
    treatments.extend(may_go.then_some(Treatment { pairing: Pairing::Deleted, ..Treatment::default() }));
    treatments.extend(other_cut.map(|cut| Treatment { cut: Some(cut), ..Treatment::default() }));
    treatments.into_iter().map(|treatment| (id, treatment)).collect()
}
