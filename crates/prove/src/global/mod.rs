//! Theorems about whole programs, from section 6 of the PS 2.0 paper. They need no exploration, so
//! they cover endless loops; and they were proved for `ps2`, so they are used under no other model.
//!
//! A proof has up to two links. The source's private locations are promoted (theorem 6.3). Then each
//! thread is shown to simulate its target while memory holds only values of an invariant (theorem
//! 6.2, and the thread-local rules of section 6.1). The passes supply the promoted program and the
//! invariant, as hints: z3 checks both.

mod invariant;
mod oracle;
mod promotion;
mod relation;
mod side;
mod simulation;
mod threadwise;

use invariant::Invariant;
use itertools::Itertools;
use oracle::{Oracle, Stop};
use promotion::Promotion;
use side::Side;
use simulation::{Findings, Simulation};
use std::collections::BTreeSet;
use vouch_base::Bound;
use vouch_base::{Error, Options};
use vouch_ir::{Diagnostic, Fence, Loc, Model, Op, Pair, Program, Variable};
use vouch_passes::analysis::Ranges;

pub use simulation::Arm;
pub use threadwise::derive_threadwise;

/// What came of trying the theorems.
pub enum Attempt<T> {
    Proved(T),
    /// The user's invariant is not inductive. This says where, and gives z3's counter-model.
    BadInvariant(Diagnostic),
    /// No theorem applies, or z3 gave up. This says nothing about the program. The bound is the budget, if that ran
    /// out.
    NoProof(Option<Bound>),
}

/// Tries to prove the closed pair sound under `model`, and gives the steps of the proof.
pub fn derive(pair: &Pair, model: Model, options: &Options) -> Result<Attempt<Vec<String>>, Error> {
    if model != Model::Ps2 {
        invariant::parse(options.invariant.as_deref(), &pair.source)?;
        return Ok(Attempt::NoProof(None));
    }
    vouch_smt::isolated(|| prove(pair, model, options)).map_err(Error::io("a proof"))?
}

/// Whether each kind of access and fence in the target is also in the source. If not, [`derive`] can succeed only where that
/// is dead code.
pub fn keeps_events(pair: &Pair) -> bool {
    let is_event = |op: &&Op| op.access().is_some() || matches!(op, Op::Fence(_));
    let shapes: Vec<Op> = pair.source.ops().filter(is_event).map(simulation::shape).collect();
    on_variables_of(&pair.source, &pair.target)
        .is_some_and(|target| target.ops().filter(is_event).all(|op| shapes.contains(&simulation::shape(op))))
}

fn prove(pair: &Pair, model: Model, options: &Options) -> Result<Attempt<Vec<String>>, Error> {
    let claim = invariant::parse(options.invariant.as_deref(), &pair.source)?;
    let is_covered = has_theorems(&pair.source, model) && has_theorems(&pair.target, model);
    let Some(target) = on_variables_of(&pair.source, &pair.target).filter(|_| is_covered) else {
        return Ok(Attempt::NoProof(None));
    };
    let oracle = Oracle::new(options);
    let Promotion { locations, program: source } = Promotion::towards(&pair.source, &target);
    let ranges = Ranges::infer(&source, model);
    let invariant = Invariant::new(&source, &ranges, claim);
    conclude(
        &oracle,
        (|| {
            let mut steps = Vec::new();
            if invariant.is_claimed() {
                simulate(&source, &BTreeSet::new(), &source, &invariant, &oracle)?;
            }
            if !locations.is_empty() {
                simulate(&pair.source, &locations, &source, &Invariant::none(&pair.source), &oracle)?;
                steps.push(promotion::describe(&source, &locations));
            }
            if source.threads != target.threads {
                steps.extend(simulate_somehow(&source, &target, &invariant, &oracle)?);
            } else if steps.is_empty() {
                oracle.proceed()?;
                steps.push("the two sides are the same code".into());
            }
            Ok(steps)
        })(),
    )
}

/// Checks that the inferred ranges and the user's invariant are inductive for `program`, and gives
/// the arms of its branches that some run may then take.
pub fn check_invariant(program: &Program, model: Model, options: &Options) -> Result<Attempt<BTreeSet<Arm>>, Error> {
    let claim = invariant::parse(options.invariant.as_deref(), program)?;
    if !has_theorems(program, model) {
        return Ok(Attempt::NoProof(None));
    }
    let ranges = Ranges::infer(program, model);
    vouch_smt::isolated(|| {
        let (invariant, oracle) = (Invariant::new(program, &ranges, claim), Oracle::new(options));
        conclude(&oracle, simulate(program, &BTreeSet::new(), program, &invariant, &oracle).map(|found| found.arms))
    })
    .map_err(Error::io("a proof"))?
}

fn conclude<T>(oracle: &Oracle<'_>, result: Result<T, Stop>) -> Result<Attempt<T>, Error> {
    match result {
        Ok(proof) => Ok(Attempt::Proved(proof)),
        Err(Stop::BadInvariant(why)) => Ok(Attempt::BadInvariant(why)),
        Err(Stop::NoProof) => Ok(Attempt::NoProof(oracle.spent())),
        Err(Stop::Error(error)) => Err(error),
    }
}

/// The theorems' language has closed programs, no undef, and only the fences of C11.
fn has_theorems(program: &Program, model: Model) -> bool {
    let is_foreign = |op: &Op| matches!(op, Op::Fence(fence) if !Fence::C11.contains(fence)) || op.mentions_undef();
    model == Model::Ps2 && !program.is_fragment && !program.ops().any(is_foreign)
}

/// `target` with the source's numbering of variables, if it has as many threads and uses or
/// observes only variables that the source declares alike.
fn on_variables_of(source: &Program, target: &Program) -> Option<Program> {
    let twin = |variable: &Variable| source.variable(&variable.name).filter(|var| source.variables[var.0] == *variable);
    let twins: Vec<_> = target.variables.iter().map(twin).collect();
    let layout = target.layout();
    let mut observed = target.observation.needed().filter_map(|name| target.location(name));
    if source.threads.len() != target.threads.len() || observed.any(|loc| twins[layout.cell(loc).0.0].is_none()) {
        return None;
    }
    let mut rebased = target.clone();
    rebased.variables.clone_from(&source.variables);
    let code = rebased.threads.iter_mut().flat_map(|thread| &mut thread.code);
    for (address, _) in code.filter_map(|inst| inst.op.access_mut()) {
        address.var = twins[address.var.0]?;
    }
    Some(rebased)
}

/// Simulates without the invariant if that is enough, so that a proof cites only what it needs. It is
/// not enough if it leans on undefined behaviour that the invariant rules out.
fn simulate_somehow(
    source: &Program,
    target: &Program,
    invariant: &Invariant<'_>,
    oracle: &Oracle<'_>,
) -> Result<Vec<String>, Stop> {
    let mut steps = Vec::new();
    let mut findings = simulate(source, &BTreeSet::new(), target, &invariant.forgotten(), oracle);
    let is_enough = findings.as_ref().is_ok_and(|findings| findings.faults.is_empty());
    if !(is_enough || invariant.is_trivial()) {
        match simulate(source, &BTreeSet::new(), target, invariant, oracle) {
            Err(Stop::NoProof) => {}
            stronger => {
                steps.push(format!("value ranges (PS 2.0, theorem 6.2): z3 shows that {invariant} is inductive"));
                findings = stronger;
            }
        }
    }
    let findings = findings?;
    steps.push(
        "thread-local simulation (PS 2.0, section 6.1): z3 shows that each thread makes the same accesses".into(),
    );
    if !findings.faults.is_empty() {
        let places =
            findings.faults.iter().map(|(thread, span)| format!("thread {thread}, line {}", span.line)).join("; ");
        steps.push(format!(
            "the source may have undefined behaviour ({places}), after which the target may do anything"
        ));
    }
    Ok(steps)
}

/// Shows that each thread of `source`, with the `promoted` locations as registers, simulates that of `target`.
fn simulate(
    source: &Program,
    promoted: &BTreeSet<Loc>,
    target: &Program,
    invariant: &Invariant<'_>,
    oracle: &Oracle<'_>,
) -> Result<Findings, Stop> {
    invariant.check_initial(oracle)?;
    let is_same = |number: &usize| source.threads[*number] == target.threads[*number];
    // A thread that has not changed need only keep the invariant. The others are likelier to fail.
    let threads = (0..source.threads.len()).filter(|number| !(is_same(number) && invariant.is_trivial()));
    let mut findings = Findings::default();
    for number in threads.sorted_by_key(is_same) {
        let sides = [Side::new(source, number, promoted), Side::new(target, number, &BTreeSet::new())];
        Simulation::new(sides, invariant, oracle, &mut findings).run()?;
    }
    Ok(findings)
}
