//! `vouch check SOURCE OBJECT`, and `vouch replay` of its witnesses.

use super::{Exit, batch, console, flags, inputs, reports::Reports};
use crate::report::{finding::Finding, json::Line, terminal};
use crate::{Error, Source};
use serde::Serialize;
use std::io::Read;
use std::path::{Path, PathBuf};
use vouch_base::{files, layout::inert};
use vouch_machine::{Judgement, Malformed, Original, Pair, Witness, tools};

// The flags that only machine code has.
#[derive(clap::Args)]
pub(super) struct Flags {
    /// For a C source and an object: the flags that clang needs to read the source, such as '-I include -DNDEBUG'
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    cflags: Option<String>,
}

/// One run of `check` on machine code.
pub(super) struct Check<'a> {
    pub source: &'a Path,
    pub code: &'a Path,
    /// The functions to judge; all of them if there are none.
    pub functions: &'a [String],
    pub has_model: bool,
    pub witness: Option<&'a PathBuf>,
    pub json: bool,
    pub flags: &'a Flags,
    pub reports: &'a Reports,
    pub judging: &'a flags::Judging,
}

fn is_assembly(path: &Path) -> bool {
    inputs::has_extension(path, &["s"])
}

/// Whether a file is an object or assembly, by its name or by its first bytes.
pub(super) fn is_machine_code(path: &Path) -> bool {
    let mut magic = [0; 4];
    let mut is_elf =
        || std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok() && magic == *b"\x7fELF";
    is_assembly(path) || inputs::has_extension(path, &["o"]) || (path.is_file() && is_elf())
}

pub(super) fn words(command: &str) -> Result<Vec<String>, Error> {
    shlex::split(command).ok_or_else(|| Error::Usage(format!("`{command}` has an open quotation")))
}

impl Check<'_> {
    fn pair(&self) -> Result<Pair, Error> {
        if self.has_model {
            return Err(Error::Usage(
                "machine code runs under its architecture's model, so a model cannot be chosen".into(),
            ));
        }
        let malformed = |why: String| Error::io(self.code)(std::io::Error::other(why));
        let bytes = std::fs::read(self.code).map_err(Error::io(self.code))?;
        let object = if is_assembly(self.code) { tools::assemble(self.code)? } else { bytes };
        let architecture = vouch_machine::architecture(&object).map_err(malformed)?;
        let source = if inputs::has_extension(self.source, &["c", "i", "bc"]) {
            std::fs::metadata(self.source).map_err(Error::io(self.source))?;
            let flags = words(self.flags.cflags.as_deref().unwrap_or_default())?;
            Source::new(
                format!("the LLVM IR of {}", self.source.display()),
                &tools::llvm_text(self.source, architecture, &flags)?,
            )
        } else {
            Source::read(self.source)?
        };
        let pair = Pair::new(source.text().to_owned(), vec![object]).map_err(|malformation| match malformation {
            Malformed::Source(why) => source.error(why),
            Malformed::Object(why) => malformed(why),
        })?;
        let text =
            inputs::has_extension(self.source, &["c"]).then(|| std::fs::read_to_string(self.source).ok()).flatten();
        let name = self.source.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(pair.made_from(text.map(|text| Original { name, text })))
    }

    fn functions(&self, pair: &Pair) -> Result<Vec<String>, Error> {
        let (all, source) = (pair.functions(), self.source.display());
        match self.functions.iter().find(|name| !all.contains(name)) {
            Some(name) => Err(Error::Usage(format!(
                "{source} exports no function `{name}`{}",
                vouch_ir::did_you_mean(name, &all)
            ))),
            None if !all.iter().any(|name| pair.defines(name)) => Err(Error::Usage(format!(
                "{} defines no function that {source} exports; a source is a .c, .ll or .bc file",
                self.code.display()
            ))),
            None => {
                Ok(all.into_iter().filter(|name| self.functions.is_empty() || self.functions.contains(name)).collect())
            }
        }
    }

    pub fn run(self) -> anyhow::Result<Exit> {
        let read = self.pair().and_then(|pair| Ok((self.functions(&pair)?, pair)));
        let (functions, pair) = read.map_err(|why| self.reports.refuse("check", why))?;
        let [source, code] = [self.source, self.code].map(|path| path.display().to_string());
        let mut judgements: Vec<Judgement> = Vec::new();
        let show = |judgement: Result<Judgement, Error>| {
            let judgement = judgement.map_err(|why| self.reports.refuse("check", why))?;
            if self.json {
                console::print_json(&Line { target: Some(&code), ..Line::new(&source, &judgement) })?;
            } else {
                console::print(format_args!("{}: {}: {judgement}", inert(&code), inert(&judgement.function)))?;
            }
            judgements.push(judgement);
            Ok(())
        };
        batch::each(&functions, |name| pair.judge(name, &self.judging.search.limits()), show)?;
        if judgements.len() > 1 && !self.json {
            console::print(terminal::summary("check", judgements.iter().map(|judgement| judgement.verdict), 0))?;
        }
        let finding = |judgement: &Judgement| Finding::of_code(&code, judgement).placed_in(&source);
        let reported =
            self.reports.write("check", self.judging.allow_bounded, || judgements.iter().map(finding).collect());
        if let Some((path, witness)) =
            self.witness.zip(judgements.iter().find_map(|judgement| judgement.witness.as_ref()))
        {
            files::write_whole(path, witness.to_json())?;
        }
        Ok(judgements
            .iter()
            .map(|judgement| Exit::of(judgement.verdict, self.judging.allow_bounded))
            .fold(reported, Exit::max))
    }
}

pub(super) fn replay(source: &Source, json: bool, reports: &Reports, search: &flags::Search) -> anyhow::Result<Exit> {
    #[derive(Serialize)]
    struct Replayed<'a> {
        valid: bool,
        #[serde(flatten)]
        judgement: &'a Judgement,
    }
    let malformed = |why: String| source.error(vouch_ir::Diagnostic::new(vouch_ir::Span::START, why));
    let replayed =
        Witness::from_json(source.text()).map_err(malformed).and_then(|witness| witness.replay(&search.limits()));
    let judgement = replayed.map_err(|why| reports.refuse("replay", why))?;
    let valid = judgement.witness.is_some();
    if json {
        console::print_json(&Line::new(source.name(), Replayed { valid, judgement: &judgement }))?;
    } else {
        let standing = if valid { "the witness stands: " } else { "" };
        console::print(format_args!(
            "{}: {standing}{}: {judgement}",
            inert(source.name()),
            inert(&judgement.function)
        ))?;
    }
    let reported = reports.write("replay", false, || vec![Finding::of_code(source.name(), &judgement)]);
    Ok(reported.max(if valid { Exit::Success } else { Exit::Undecided }))
}
