//! Vouch validates compiler optimisations on concurrent code. It certifies or refutes that every
//! behaviour of a target program is one of its source, under the promising semantics and other models.
//!
//! | to | use |
//! | --- | --- |
//! | read a program or a pair | [`str::parse`], or [`Source`] for a file in any format |
//! | list a program's behaviours | [`run`] |
//! | judge a pair | [`check`], which gives a [`Judgement`] |
//! | save a refutation, and check it again | [`Witness`] |
//! | apply [`passes`] under validation, or test a pass of your own | [`gate`] |
//! | make machine code | [`emit`] |
//!
//! ```
//! use vouch::{Model, Options, Pair, Verdict};
//!
//! let pair: Pair = "
//!     shared x, y;
//!     observe a, b;
//!     thread { a = x.load(); y.store(1); }
//!     thread { b = y.load(); x.store(b); }
//!     =>
//!     thread { y.store(1); a = x.load(); }
//!     thread { b = y.load(); x.store(b); }
//! "
//! .parse()?;
//! assert_eq!(vouch::check(&pair, &Options::under(Model::Ps2))?.verdict(), Verdict::Certified);
//! assert_eq!(vouch::check(&pair, &Options::under(Model::Psir))?.verdict(), Verdict::Refuted);
//! # Ok::<(), vouch::Error>(())
//! ```

mod analysis;
mod audit;
mod bound;
#[doc(hidden)]
pub mod cli;
pub mod emit;
mod engines;
mod error;
mod explore;
mod files;
mod front;
#[doc(hidden)]
pub mod fuzzing;
pub mod gate;
mod hardware;
mod layout;
mod limits;
mod model;
mod options;
mod prove;
mod refine;
mod report;
mod shrink;
mod smt;
mod verdict;

pub use bound::Bound;
pub use engines::{Run, run};
pub use error::Error;
pub use front::Source;
pub use limits::Limits;
pub use model::Behaviour;
pub use options::Options;
pub use refine::{Judgement, Witness, check};
pub use verdict::Verdict;
pub use vouch_ir as ir;
pub use vouch_ir::{Model, Pair, Program};
pub use vouch_passes as passes;

use bound::Bounds;
use options::Models;
