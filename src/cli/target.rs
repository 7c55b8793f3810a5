//! The flags by which `emit` and `opt` ask for machine code.

use super::console;
use anyhow::bail;
use serde::Serialize;
use std::path::Path;
use vouch_base::layout::inert;
use vouch_base::{Bound, files};
use vouch_emit::{self as emit, Architecture, Mapping};
use vouch_ir::{Model, Program};

// What code to make.
#[derive(clap::Args)]
pub(super) struct Target {
    /// A built-in mapping, or a TOML file [default: the proved one for the model and the architecture]
    #[arg(long, value_name = "NAME|FILE")]
    mapping: Option<String>,
    /// x86-64, aarch64 or riscv64 [default: the mapping's, or else this machine's]
    #[arg(long)]
    arch: Option<Architecture>,
    /// What to write [default: by the output's extension; asm on standard output]
    #[arg(long)]
    format: Option<Format>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    /// An ELF object
    Obj,
    /// The object's instructions, as assembly
    Asm,
    /// A litmus file for herd7
    Litmus,
    /// A C program that runs the object's threads many times
    Driver,
}

/// What was emitted.
#[derive(Serialize)]
pub(super) struct Emitted {
    mapping: String,
    architecture: Architecture,
    format: Option<Format>,
    output: Option<String>,
    warning: Option<String>,
    /// What kept the check of the code's behaviours from being complete.
    unchecked: Vec<Bound>,
}

impl Target {
    pub fn names_a_format(&self) -> bool {
        self.format.is_some()
    }

    /// Whether the user asked for machine code.
    pub fn is_requested(&self) -> bool {
        self.mapping.is_some() || self.arch.is_some() || self.format.is_some()
    }

    /// Writes `program` to `output`, or as text to standard output.
    pub fn emit(&self, program: &Program, model: Model, output: Option<&Path>) -> anyhow::Result<Emitted> {
        let (mapping, mut emitted) = self.choose(program, model)?;
        let text = self.write(program, &mapping, output, &mut emitted)?;
        console::print(text.unwrap_or_default()).and(Ok(emitted))
    }

    /// The mapping, with a warning on standard error if it is not proved.
    pub fn choose(&self, program: &Program, model: Model) -> anyhow::Result<(Mapping, Emitted)> {
        let native = if cfg!(target_arch = "aarch64") { Architecture::Aarch64 } else { Architecture::X86_64 };
        let mapping = match &self.mapping {
            Some(name) => Mapping::find(name)?,
            None => Mapping::default_for(model, self.arch.unwrap_or(native))?,
        };
        let (name, architecture) = (mapping.name().to_owned(), mapping.architecture());
        if let Some(wanted) = self.arch.filter(|wanted| *wanted != architecture) {
            bail!("{name} is a mapping for {architecture}, and --arch asks for {wanted}");
        }
        let warning = mapping.warning(program, model);
        if let Some(warning) = &warning {
            console::remark(format_args!("warning: {}", inert(warning)));
        }
        Ok((
            mapping,
            Emitted { mapping: name, architecture, format: None, output: None, warning, unchecked: Vec::new() },
        ))
    }

    /// Gives the text, if there is no file to write it to.
    pub fn write(
        &self,
        program: &Program,
        mapping: &Mapping,
        output: Option<&Path>,
        emitted: &mut Emitted,
    ) -> anyhow::Result<Option<String>> {
        let output = output.filter(|path| *path != Path::new("-"));
        let format = self.format.unwrap_or_else(|| output.map_or(Format::Asm, Format::of));
        let (bytes, bounds) = emit::emit_with_bounds(program, mapping, format.into())?;
        for bound in &bounds {
            console::remark(format_args!(
                "note: the code's behaviours were not all checked: {}",
                inert(&bound.to_string())
            ));
        }
        emitted.unchecked = bounds;
        (emitted.format, emitted.output) = (Some(format), output.map(|path| path.display().to_string()));
        match output {
            Some(path) => Ok(files::write_whole(path, bytes).and(Ok(None))?),
            None if format == Format::Obj => bail!("an object is not text; name a file for it with -o"),
            None => Ok(Some(String::from_utf8(bytes)?)),
        }
    }
}

impl Format {
    fn of(output: &Path) -> Format {
        match output.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("s" | "asm") => Format::Asm,
            Some("litmus") => Format::Litmus,
            Some("c") => Format::Driver,
            _ => Format::Obj,
        }
    }
}

impl From<Format> for emit::Format {
    fn from(format: Format) -> emit::Format {
        match format {
            Format::Obj => emit::Format::Object,
            Format::Asm => emit::Format::Assembly,
            Format::Litmus => emit::Format::Litmus,
            Format::Driver => emit::Format::Driver,
        }
    }
}
