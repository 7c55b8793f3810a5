//! The compiler under test, and the changes that it makes to a module.

use super::cranelift;
use super::generate::Dialect;
use crate::campaign::Mishap;
use crate::{FailureKind, Language, command};
use itertools::Itertools;
use std::panic::catch_unwind;
use std::time::Duration;
use vouch_base::{Error, Limits};
use vouch_llvm::text::Module;
use vouch_llvm::{Change, Opt, Step, Steps, changes, tracing_flags};

/// What came of running the compiler: an error is ours or the user's, and a mishap is the compiler's.
pub(super) type Ran<T> = Result<Result<T, Mishap>, Error>;

/// The passes that changed a module, each with the number of its step.
type Passes = Vec<(u64, String)>;

#[derive(Clone)]
pub enum Compiler {
    /// A shell command from standard input to standard output.
    Command(Language, String),
    /// Cranelift's own optimiser, in this process.
    Cranelift,
    /// LLVM's passes. `llvm` is how the user named `opt`.
    Pipeline { opt: Opt, llvm: Option<String>, passes: String },
}

/// How long to wait for the compiler.
#[derive(Clone)]
pub(super) struct Patience {
    pub pass_timeout: Duration,
    pub limits: Limits,
}

impl Patience {
    pub fn divided(&self, parts: u32) -> Patience {
        Patience { pass_timeout: self.pass_timeout / parts, limits: self.limits.clone() }
    }
}

impl Compiler {
    pub fn language(&self) -> Language {
        match self {
            Compiler::Command(language, _) => *language,
            Compiler::Cranelift => Language::Clif,
            Compiler::Pipeline { .. } => Language::Llvm,
        }
    }

    /// The arguments that name it to `vouch test-pass`. The last is its name for people.
    pub(super) fn arguments(&self) -> Vec<String> {
        let arguments = match self {
            Compiler::Command(Language::Llvm, command) => vec!["--format", "llvm", "--command", command],
            Compiler::Command(Language::Clif, command) => vec!["--format", "clif", "--command", command],
            Compiler::Cranelift => vec!["--pass", "cranelift"],
            Compiler::Pipeline { llvm, passes, .. } => {
                llvm.iter().flat_map(|llvm| ["--llvm", llvm]).chain(["--passes", passes]).collect()
            }
        };
        arguments.into_iter().map(String::from).collect()
    }

    /// What a cause calls it, where its steps cannot be seen.
    pub(super) fn name(&self) -> &'static str {
        match self {
            Compiler::Command(..) => "command",
            Compiler::Cranelift => "cranelift",
            Compiler::Pipeline { .. } => "pipeline",
        }
    }

    /// The same LLVM with other passes.
    pub(super) fn with_passes(&self, passes: String) -> Option<Compiler> {
        let Compiler::Pipeline { opt, llvm, .. } = self else { return None };
        Some(Compiler::Pipeline { opt: opt.clone(), llvm: llvm.clone(), passes })
    }

    /// The newest text that it reads. It is an error if a pipeline does not run at all.
    pub(super) fn dialect(&self, patience: &Patience) -> Result<Dialect, Error> {
        if let Compiler::Pipeline { opt, passes, .. } = self {
            opt.run(b"", &[format!("-passes={passes}")])?;
        }
        let probe = "declare ptr @malloc(i64) allockind(\"alloc\")\ndefine void @f(ptr %p) {\n  ret void\n}\n";
        let vector = "define void @f(ptr %p) {\n  load atomic <2 x i16>, ptr %p unordered, align 4\n  ret void\n}\n";
        Ok(match self.language() {
            Language::Clif => Dialect::Clif,
            Language::Llvm if matches!(self, Compiler::Pipeline { .. }) && self.compile(vector, patience)?.is_ok() => {
                Dialect::NewLlvm
            }
            Language::Llvm if self.compile(probe, patience)?.is_ok() => Dialect::Llvm,
            Language::Llvm => Dialect::OldLlvm,
        })
    }

    pub(super) fn compile(&self, text: &str, Patience { pass_timeout, limits }: &Patience) -> Ran<String> {
        let crashed = |detail: String| Mishap::new(FailureKind::Crashed, detail, String::new());
        Ok(match self {
            Compiler::Command(language, command) => {
                command::pipe(command, text, language.extension(), *pass_timeout, limits)?
                    .map(|it| it.text().to_owned())
            }
            Compiler::Pipeline { opt, passes, .. } => {
                command::capture(opt.command(&[format!("-passes={passes}")])?, text, *pass_timeout, limits)?
                    .map(|[it, _]| it)
            }
            Compiler::Cranelift => catch_unwind(|| cranelift::optimise(text).map_err(|why| why.to_string()))
                .unwrap_or_else(|_| Err("it panicked".into()))
                .map_err(crashed),
        })
    }

    /// What became of the functions of `before`, all passes taken as one.
    pub(super) fn compare(&self, before: &str, after: &str) -> Result<Vec<Change>, Mishap> {
        let nonsense = |why: String| Mishap::new(FailureKind::Nonsense, why, after.to_owned());
        if self.language() == Language::Clif {
            return cranelift::changes(before, after, self.name()).map_err(nonsense);
        }
        let (old, new) = (Module::new(before), Module::new(after));
        let mut exported = old.definitions().filter(|function| !function.is_discardable());
        if let Some(lost) = exported.find(|function| new.function(function.bare_name()).is_none()) {
            return Err(nonsense(format!("its output does not define {}", lost.name)));
        }
        let step = Step {
            pass: self.name().into(),
            number: 1,
            unit: String::new(),
            before: before.into(),
            after: after.into(),
        };
        Ok(changes(&step, true, |_| true))
    }

    /// Each change that it makes to `text`, as finely as they can be seen, and the passes that changed anything.
    pub(super) fn trace(&self, text: &str, patience: &Patience) -> Ran<(Vec<Change>, Passes)> {
        let Compiler::Pipeline { opt, passes, .. } = self else {
            return Ok(self.compile(text, patience)?.and_then(|output| Ok((self.compare(text, &output)?, Vec::new()))));
        };
        let command = opt.command(&[vec![format!("-passes={passes}")], tracing_flags(None)].concat())?;
        Ok(command::capture(command, text, patience.pass_timeout, &patience.limits)?.map(|[output, dumps]| {
            let mut reader = Steps::new(dumps.as_bytes());
            // Reading from memory does not fail.
            let mut steps = std::iter::from_fn(|| reader.next_step().ok().flatten()).collect_vec();
            steps.extend(reader.catch_up(&output));
            let all = steps.iter().flat_map(|step| changes(step, false, |_| true)).collect();
            (all, steps.into_iter().map(|step| (step.number, step.pass)).collect())
        }))
    }
}
