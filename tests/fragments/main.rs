//! Fragments, judged in every context.

mod cases;
mod commands;
#[path = "../common/mod.rs"]
mod common;
mod pairs;

use vouch::ir::{Document, parse};
use vouch::{Judgement, Options, Pair};

fn pair(text: &str) -> Pair {
    match parse(text) {
        Ok(Document::Pair(pair)) => *pair,
        other => panic!("not a pair: {text}\n{other:?}"),
    }
}

/// Two fragments over the same locations, with these registers as their outputs.
fn fragments(outputs: &str, source: &str, target: &str) -> Pair {
    let observe = if outputs.is_empty() { String::new() } else { format!("observe {outputs};") };
    pair(&format!("shared x, y, z, n: i8, cell[2]; {observe}\nfragment {{ {source} }}\n=>\nfragment {{ {target} }}"))
}

fn judge(pair: &Pair, model: &str) -> Judgement {
    vouch::check(pair, &Options::under(model.parse().unwrap())).unwrap()
}
