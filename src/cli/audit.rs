//! `vouch audit`

use super::{Exit, batch, compiler::Compilers, console, flags, inputs, reports::Reports};
use crate::report::finding::Finding;
use crate::report::json::{Line, VERSION};
use crate::report::terminal;
use crate::{Error, Source};
use serde::Serialize;
use serde_json::json;
use std::path::{Path, PathBuf};
use vouch_check::audit::{self, Audit, Minimisation, Subject};
use vouch_emit::emitted_code;
use vouch_hardware::Mapping;
use vouch_ir::Model;

const EXAMPLES: &str = "\
Examples:
  vouch audit examples/audit/rp.vch --model ps1 --mapping armv8-c11 --report rp.html
  vouch audit --model psir --mapping armv8-psir
  vouch audit --mapping armv8-ps1 --minimise
  vouch audit --compiler 'clang --target=aarch64-linux-gnu -O2'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// .vch or C litmus files, or folders of them [default: a built-in suite that uses every row]
    files: Vec<PathBuf>,
    /// A built-in mapping, or a TOML file
    #[arg(long, value_name = "NAME|FILE", required_unless_present_any = ["list_mappings", "show", "compiler"])]
    mapping: Option<String>,
    /// Audit what this command emits for each atomic; given twice, also the two compilers' code side by side
    ///
    /// It is a C compiler, `rustc` or `llc`, with its flags; or `cranelift`, for Cranelift's back ends.
    #[arg(long, value_name = "CMD", conflicts_with_all = ["files", "mapping", "model", "list_mappings", "show"])]
    compiler: Vec<String>,
    /// With --compiler, judge only the functions whose names contain this; may be repeated
    #[arg(long, value_name = "NAME", requires = "compiler")]
    function: Vec<String>,
    /// The source's model [default: by a program's accesses; for the suite, what the mapping is proved for, or ps2]
    #[arg(long)]
    model: Option<Model>,
    /// Also try each weakening of each barrier, ordering and fake dependency
    #[arg(long, alias = "minimize")]
    minimise: bool,
    /// Exit with 0 on `bounded`
    #[arg(long)]
    allow_bounded: bool,
    /// List the built-in mappings, and audit nothing
    #[arg(long, conflicts_with_all = ["files", "mapping", "show"])]
    list_mappings: bool,
    /// Print the suite's program of this name, and audit nothing
    #[arg(long, value_name = "NAME", conflicts_with_all = ["files", "mapping"])]
    show: Option<String>,
    /// Print one JSON object for each file, or one for the suite
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reports: Reports,
    #[command(flatten)]
    search: flags::Search,
}

/// The suite's one object.
#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    audit: &'a Audit,
    #[serde(skip_serializing_if = "Option::is_none")]
    weakenings: Option<&'a [audit::Trial]>,
}

impl Args {
    pub fn run(self) -> anyhow::Result<Exit> {
        if !self.compiler.is_empty() {
            let Args {
                compiler: commands, function: functions, minimise, allow_bounded, json, reports, search, ..
            } = &self;
            return Compilers {
                commands,
                functions,
                minimise: *minimise,
                allow_bounded: *allow_bounded,
                json: *json,
                reports,
                search,
            }
            .run();
        }
        let find = |name| Mapping::find(name).map_err(|why| self.reports.refuse("audit", why));
        match (&self.mapping, &self.show) {
            (Some(name), _) if self.files.is_empty() => self.audit_suite(&find(name)?),
            (Some(name), _) => self.audit_files(&find(name)?),
            (None, Some(name)) => {
                let text = audit::suite_program(name)?.to_string();
                self.print(&json!({"version": VERSION, "name": name, "program": text}), &text).and(Ok(Exit::Success))
            }
            (None, None) => self.list_mappings(),
        }
    }

    fn print(&self, object: &impl Serialize, text: impl std::fmt::Display) -> anyhow::Result<()> {
        if self.json { console::print_json(object) } else { console::print(text) }
    }

    fn audit_suite(&self, mapping: &Mapping) -> anyhow::Result<Exit> {
        let model = self.model.or(mapping.proved_for().first().copied()).unwrap_or(Model::Ps2);
        let limits = self.search.limits();
        let (audit, table) = batch::one(|| {
            let suite = audit::suite(model, &limits)?;
            let audit = suite.audit(mapping, emitted_code, &limits)?;
            Ok::<_, Error>((audit, self.minimise.then(|| audit::minimise(&suite.subjects, mapping, &limits))))
        })??;
        let report = Report { audit: &audit, weakenings: table.as_ref().map(|table| &table.weakenings[..]) };
        self.print(
            &Line::new(&audit.file, report),
            table.as_ref().map_or_else(|| audit.to_string(), |table| format!("{audit}\n{table}")),
        )?;
        let reported = self.reports.write("audit", self.allow_bounded, || vec![Finding::of_audit(&audit)]);
        Ok(Exit::of(audit.verdict, self.allow_bounded).max(reported).max(exit_of(table.as_ref())))
    }

    fn audit_files(&self, mapping: &Mapping) -> anyhow::Result<Exit> {
        let (mut exit, mut subjects, mut findings, mut verdicts) = (Exit::Success, Vec::new(), Vec::new(), Vec::new());
        let show = |result: Result<(Subject, Audit), Error>| {
            exit = exit.max(match result {
                Ok((subject, audit)) => {
                    subjects.extend(self.minimise.then_some(subject));
                    findings.push(Finding::of_audit(&audit));
                    self.print(&Line::new(&audit.file, &audit), &audit)?;
                    verdicts.push(audit.verdict);
                    Exit::of(audit.verdict, self.allow_bounded)
                }
                Err(error) => {
                    findings.push(Finding::of_error(&error));
                    console::fail(error)
                }
            });
            Ok(())
        };
        let paths = inputs::expand(&self.files, inputs::PROGRAMS).map_err(|why| self.reports.refuse("audit", why))?;
        batch::each(&paths, |path| self.audit_file(path, mapping), show)?;
        if paths.len() > 1 && !self.json {
            let errors = paths.len() - verdicts.len();
            console::print(terminal::summary("audit", verdicts.into_iter(), errors))?;
        }
        let exit = exit.max(self.reports.write("audit", self.allow_bounded, || findings));
        let minimise = || batch::one(|| audit::minimise(&subjects, mapping, &self.search.limits()));
        let table = self.minimise.then(minimise).transpose()?;
        if let Some(table) = &table {
            let object = json!({"version": VERSION, "mapping": table.mapping, "weakenings": table.weakenings});
            self.print(&object, format_args!("\n{table}"))?;
        }
        Ok(exit.max(exit_of(table.as_ref())))
    }

    fn audit_file(&self, path: &Path, mapping: &Mapping) -> Result<(Subject, Audit), Error> {
        let (source, limits) = (Source::read(path)?, self.search.limits());
        let program = source.program()?;
        let model = self.model.unwrap_or_else(|| Model::default_for([&program]));
        let subject =
            Subject::new(source.name().to_owned(), program, model, &limits).map_err(|error| source.blame(error))?;
        subject.audit(mapping, emitted_code, &limits).map(|audit| (subject, audit))
    }

    fn list_mappings(&self) -> anyhow::Result<Exit> {
        for mapping in Mapping::all()? {
            let (name, architecture, standing) = (mapping.name(), mapping.architecture(), mapping.standing());
            let object = json!({
                "version": VERSION, "mapping": name, "architecture": architecture, "proved_for": mapping.proved_for(), "standing": standing
            });
            self.print(&object, format_args!("{name:19}{architecture:9}{standing}\n"))?;
        }
        Ok(Exit::Success)
    }
}

/// `vouch replay` of an audit's witness.
pub(super) fn replay(source: &Source, json: bool, reports: &Reports, search: &flags::Search) -> anyhow::Result<Exit> {
    #[derive(Serialize)]
    struct Replayed<'a> {
        valid: bool,
        #[serde(flatten)]
        audit: &'a Audit,
    }
    let audit = audit::replay(source, &search.limits()).map_err(|why| reports.refuse("replay", why))?;
    let valid = audit.witness.is_some();
    if json {
        console::print_json(&Line::new(source.name(), Replayed { valid, audit: &audit }))?;
    } else {
        console::print(format_args!("{}{audit}", if valid { "the witness stands: " } else { "" }))?;
    }
    let reported = reports.write("replay", false, || vec![Finding::of_audit(&audit)]);
    Ok(reported.max(if valid { Exit::Success } else { Exit::Undecided }))
}

/// A weakening that is needed is an answer, and not a failure.
fn exit_of(table: Option<&Minimisation>) -> Exit {
    if table.is_none_or(Minimisation::is_complete) { Exit::Success } else { Exit::Undecided }
}
