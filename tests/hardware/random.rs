//! Small seeded programs with dependencies, branches, RMWs and fences.

use fastrand::Rng;
use itertools::Itertools;
use vouch::Program;

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

/// An expression over the registers before number `count`.
fn value(rng: &mut Rng, count: usize) -> String {
    let earlier = format!("r{}", rng.usize(..count.max(1)));
    let shapes = ["1", "2", "@", "@ + 1", "1 + (@ ^ @)", "@ == 0", "select(@, 1, 2)", "2 - @"];
    pick(rng, &shapes[..if count == 0 { 2 } else { shapes.len() }]).replace('@', &earlier)
}

fn statement(rng: &mut Rng, at: &str, number: usize) -> String {
    let (value, order) = (value(rng, number), pick(rng, &["rlx", "rlx", "rlx", "acq", "rel", "acqrel", "sc"]));
    let access = match rng.usize(..10) {
        0..3 => format!("r{number} = {at}.load({});", pick(rng, &["rlx", "rlx", "acq"])),
        3..6 => format!("{at}.store({value}, {});", pick(rng, &["rlx", "rlx", "rel"])),
        6 => format!(
            "r{number} = {at}.{}({value}, {order});",
            pick(rng, &["fetch_add", "swap", "fetch_or", "fetch_sub"])
        ),
        7 => format!("r{number} = {at}.cas({}, {value}, {order});", rng.usize(..2)),
        8 => format!("{at}.fetch_add({value}, {order});"),
        _ => format!("fence({}); r{number} = {at}.load();", pick(rng, &["acq", "rel", "sc"])),
    };
    if number > 0 && rng.usize(..5) == 0 { format!("if r{} != 0 {{ {access} }}", number - 1) } else { access }
}

/// Each thread starts at its own location and moves on to the next thread's, so cycles are common.
pub fn program(seed: u64) -> Program {
    let rng = &mut Rng::with_seed(seed);
    let count = if rng.usize(..4) == 0 { 3 } else { 2 };
    let mut thread = |number: usize| {
        let length = if count == 2 { rng.usize(2..4) } else { 2 };
        let mut body = (0..length).map(|step| statement(rng, ["x", "y", "z"][(number + step) % count], step));
        format!("thread {{ r0 = 0; r1 = 0; r2 = 0; {} }}", body.join(" "))
    };
    let threads = (0..count).map(&mut thread).join("\n");
    let registers = (0..count).cartesian_product(0..3).map(|(thread, number)| format!("{thread}:r{number}")).join(", ");
    format!("shared x, y, z; observe x, y, z, {registers};\n{threads}").parse().unwrap()
}
