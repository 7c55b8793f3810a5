//! The generator keeps to its shape, and uses all of it.

use vouch::Program;
use vouch::gate::{Shape, generate};
use vouch::ir::{Op, Ordering};

#[test]
fn programs_are_valid_and_survive_printing() {
    for seed in 0..1000 {
        let program = generate(seed, &Shape::default());
        program.validate().unwrap();
        assert_eq!(program.to_string().parse::<Program>().unwrap(), program, "{program}");
    }
}

#[test]
fn every_construct_appears() {
    let text: String = (0..1000).map(|seed| generate(seed, &Shape::default()).to_string()).collect();
    let constructs =
        "na) acq) rel) .swap .fetch_add .cas( .cas_weak fence(sc) else while do print assert choose freeze [ i2";
    for construct in constructs.split(' ') {
        assert!(text.contains(construct), "no program has `{construct}`");
    }
}

#[test]
fn what_the_shape_forbids_never_appears() {
    let mut shape = Shape::tiny();
    shape.orderings = vec![Ordering::Acq, Ordering::Rel];
    (shape.fences, shape.branches, shape.prints, shape.asserts, shape.choose) = (false, false, false, false, false);
    for seed in 0..500 {
        let program = generate(seed, &shape);
        assert_eq!((program.threads.len(), program.layout().count()), (2, 2));
        for op in program.ops().filter(|op| !matches!(op, Op::Assign { .. })) {
            let (_, order) = op.access().unwrap_or_else(|| panic!("{program}"));
            assert_eq!((order.acquires(), order.releases()), (op.reads(), op.writes()), "{program}");
        }
        assert!(
            program
                .threads
                .iter()
                .all(|thread| (2..=3).contains(&thread.ops().flat_map(|(_, op)| op.access()).count()))
        );
    }
}

#[test]
fn degenerate_shapes_give_valid_programs() {
    let mut shape = Shape::default();
    shape.orderings.clear();
    for (threads, accesses, locations) in [(0, 0, 0), (1, 1, 1), (1, 5, 9), (100, 2, 1), (3, 30, usize::MAX)] {
        (shape.threads, shape.accesses, shape.locations) = (threads..=threads, accesses..=accesses, locations);
        (0..20).for_each(|seed| generate(seed, &shape).validate().unwrap());
    }
}
