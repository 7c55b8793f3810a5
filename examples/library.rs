//! The main job as a library: read a program, transform it, judge the result, and show why.
//!
//! Run with `cargo run --example library`.

use vouch::{Limits, Model, Options, Pair, Program, Verdict};

const LOAD_BUFFERING: &str = "
    shared x, y;
    observe a, b;
    thread { a = x.load(); y.store(1); }
    thread { b = y.load(); x.store(b); }
";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let source: Program = LOAD_BUFFERING.parse()?;
    print!("{}", vouch::run(&source, Model::Ps2, &Limits::default())?);

    // The transformation: the first thread's load and store change places.
    let mut target = source.clone();
    target.threads[0].code.swap(0, 1);
    let pair = Pair::new(source, target)?;

    let under_ps2 = vouch::check(&pair, &Options::under(Model::Ps2))?;
    assert_eq!(under_ps2.verdict(), Verdict::Certified);
    print!("\n{under_ps2}");

    let under_psir = vouch::check(&pair, &Options::under(Model::Psir))?;
    print!("\n{under_psir}");
    let witness = under_psir.witness().ok_or("PS-IR forbids this reordering")?;
    assert_eq!(witness.replay(&Limits::default())?.verdict(), Verdict::Refuted);
    Ok(())
}
