//! `vouch emit`

use super::{Exit, console, flags};
use crate::emit::harness::{self, Histogram, Tools};
use crate::emit::{self, Architecture, Mapping};
use crate::layout::inert;
use crate::report::json::Line;
use crate::{Source, files};
use anyhow::{Context, bail};
use serde::Serialize;
use std::path::{Path, PathBuf};
use vouch_ir::{Model, Program};

const EXAMPLES: &str = "\
Examples:
  vouch emit examples/audit/rp.vch --mapping armv8-ps2 --format asm
  vouch emit examples/audit/sb.vch --arch x86-64 -o sb.o
  vouch emit examples/audit/sb.vch --run";

/// Compile a program to x86-64 or Armv8 code, with exactly a mapping's instructions
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A .vch or C litmus file
    file: PathBuf,
    /// The file to write; text goes to standard output without it
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The model that the code must keep to [default: by the program's accesses]
    #[arg(long)]
    model: Option<Model>,
    #[command(flatten)]
    target: Target,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Run the threads many times, and print a histogram beside the outcomes that the model allows
    #[arg(long, help_heading = "Running")]
    run: bool,
    /// How many times
    #[arg(long, value_name = "N", default_value_t = 100_000, requires = "run", help_heading = "Running")]
    runs: u64,
    /// The C compiler that links the driver [default: cc, or a cross-compiler]
    #[arg(long, value_name = "CMD", requires = "run", help_heading = "Running")]
    cc: Option<String>,
    /// What runs the driver [default: nothing, or qemu-user for another architecture]
    #[arg(long, value_name = "CMD", requires = "run", help_heading = "Running")]
    runner: Option<String>,
    #[command(flatten)]
    search: flags::Search,
}

/// What code to make.
#[derive(clap::Args)]
pub(super) struct Target {
    /// A built-in mapping, or a TOML file [default: the proved one for the model and the architecture]
    #[arg(long, value_name = "NAME|FILE")]
    mapping: Option<String>,
    /// x86-64 or aarch64 [default: the mapping's, or else this machine's]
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
}

#[derive(Serialize)]
struct Report<'a> {
    model: Model,
    #[serde(flatten)]
    emitted: Emitted,
    /// The code, if it goes to no file.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    histogram: Option<&'a Histogram>,
}

impl Target {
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
    fn choose(&self, program: &Program, model: Model) -> anyhow::Result<(Mapping, Emitted)> {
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
        Ok((mapping, Emitted { mapping: name, architecture, format: None, output: None, warning }))
    }

    /// Gives the text, if there is no file to write it to.
    fn write(
        &self,
        program: &Program,
        mapping: &Mapping,
        output: Option<&Path>,
        emitted: &mut Emitted,
    ) -> anyhow::Result<Option<String>> {
        let output = output.filter(|path| *path != Path::new("-"));
        let format = self.format.unwrap_or_else(|| output.map_or(Format::Asm, Format::of));
        let bytes = emit::emit(program, mapping, format.into())?;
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

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        let source = Source::read(&self.file)?;
        let blame =
            |error: anyhow::Error| error.downcast().map_or_else(|other| other, |ours| source.blame(ours).into());
        self.emit(&source).map_err(blame)
    }

    fn emit(&self, source: &Source) -> anyhow::Result<Exit> {
        let program = source.program()?;
        let model = self.model.unwrap_or_else(|| Model::default_for([&program]));
        let (mapping, mut emitted) = self.target.choose(&program, model)?;
        let mut text = None;
        if !self.run || self.output.is_some() || self.target.format.is_some() {
            text = self.target.write(&program, &mapping, self.output.as_deref(), &mut emitted)?;
        }
        let histogram = self.run.then(|| self.histogram(&program, &mapping, model)).transpose()?;
        if self.json {
            console::print_json(&Line::new(
                source.name(),
                Report { model, emitted, text, histogram: histogram.as_ref() },
            ))?;
        } else {
            console::print(text.unwrap_or_default())?;
            histogram.iter().try_for_each(console::print)?;
        }
        let exits = histogram.iter().flat_map(|histogram| &histogram.outcomes).map(|bar| match bar.allowed {
            Some(true) => Exit::Success,
            Some(false) => Exit::Refuted,
            None => Exit::Undecided,
        });
        Ok(exits.max().unwrap_or(Exit::Success))
    }

    fn histogram(&self, program: &Program, mapping: &Mapping, model: Model) -> anyhow::Result<Histogram> {
        let words =
            |command: &String| shlex::split(command).with_context(|| format!("`{command}` has an open quotation"));
        let Tools { compiler, runner } = Tools::for_architecture(mapping.architecture());
        let tools = Tools {
            compiler: self.cc.as_ref().map_or(Ok(compiler), words)?,
            runner: self.runner.as_ref().map_or(Ok(runner), words)?,
        };
        let limits = self.search.limits();
        Ok(harness::histogram(program, mapping, &crate::run(program, model, &limits)?, self.runs, &tools, &limits)?)
    }
}
