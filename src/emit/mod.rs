//! Machine code through Cranelift, with exactly a mapping's instructions.
//!
//! Thread *n* becomes the function
//! `void vouch_thread_n(int64_t *memory, int64_t *results, void (*print)(int64_t))`. Its bytes are
//! decoded again and checked against the mapping before they are handed out.
//!
//! ```
//! use vouch::emit::{Architecture, Format, Mapping, emit};
//!
//! let program: vouch::Program = "shared x; thread { a = x.fetch_add(1); }".parse()?;
//! let mapping = Mapping::default_for(vouch::Model::Ps2, Architecture::Aarch64)?;
//! let listing = String::from_utf8(emit(&program, &mapping, Format::Assembly)?)?;
//! assert!(listing.contains("ldxr") && !listing.contains("dmb"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backend;
mod clif;
mod decode;
mod driver;
pub(crate) mod harness;
mod operator;
mod output;
mod patch;
mod site;
mod verify;

pub use crate::hardware::{Architecture, Mapping};

use crate::{Error, hardware};
use vouch_ir::{Diagnostic, Observed, Program, Span};

/// What to emit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A relocatable ELF object.
    Object,
    /// The same instructions, as text for GNU `as`.
    Assembly,
    /// A litmus file for herd7.
    Litmus,
    /// A C program that, linked with the object, runs the threads many times and counts the outcomes.
    Driver,
}

/// Compiles a closed program by `mapping`. Every format but [`Format::Object`] is UTF-8 text.
pub fn emit(program: &Program, mapping: &Mapping, format: Format) -> Result<Vec<u8>, Error> {
    program.validate()?;
    if program.is_fragment {
        return Err(Diagnostic::new(Span::NONE, "a fragment has no machine code; only a closed program has").into());
    }
    if mapping.has_strong_stores() {
        let name = mapping.name();
        return Err(Error::Usage(format!("{name} has strong stores, which no processor has; it can only be audited")));
    }
    hardware::check_expressible(program, mapping)?;
    Ok(match format {
        Format::Object => output::object(program, mapping, &backend::compile(program, mapping)?)?,
        Format::Assembly => output::assembly(program, mapping, &backend::compile(program, mapping)?).into_bytes(),
        Format::Litmus => hardware::litmus_file(program, mapping)?.into_bytes(),
        Format::Driver => driver::driver(program).into_bytes(),
    })
}

fn symbol(thread: usize) -> String {
    format!("vouch_thread_{thread}")
}

/// The registers that a thread writes to `results`, in order.
fn results(program: &Program, thread: usize) -> impl Iterator<Item = &str> {
    driver::reported(program).filter_map(move |observed| match observed {
        Observed::Register { thread: owner, name } if *owner == thread => Some(name.as_str()),
        _ => None,
    })
}
