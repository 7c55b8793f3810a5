//! One attempt at rewriting a source segment into a target segment.
//!
//! At every moment, the original source is refined by the program that makes the target's events
//! matched so far and then runs what is left of `source`. Unknowns that are never bound stand for
//! every value.

use super::event::{Event, Exit, Kind, Segment, Stop, mentions};
use super::logic::{Oracle, Substitution, always, is_never, never};
use super::plan::Plan;
use super::rule::{Derivation, Rule};
use super::theory::Theory;
use std::collections::VecDeque;
use vouch_base::Error;
use vouch_smt::Term;
use z3::ast::{Ast, Bool};

/// The most plans that are tried on one pair of segments.
const ATTEMPTS: usize = 200;
/// The same where a loop of the target may outlast its unrolling. Only undefined behaviour in the source can then save the
/// proof, so the attempts serve mostly to find obstacles.
const ATTEMPTS_IF_CUT: usize = 4;

/// Why an attempt ended early.
pub(super) enum Stuck {
    /// The rules do not cover the runs that satisfy this.
    At(Bool),
    Failed(Error),
}

impl From<Error> for Stuck {
    fn from(error: Error) -> Stuck {
        Stuck::Failed(error)
    }
}

pub(super) type Progress<T = ()> = Result<T, Stuck>;

/// Derives `target`'s events from `source`'s, after which `finish` compares the exits. Without a
/// derivation, it gives the condition at which each attempt got stuck.
pub(super) fn prove(
    source: &Segment,
    target: &Segment,
    theory: Theory,
    oracle: &Oracle,
    finish: &mut dyn FnMut(&mut Rewriter<'_>) -> Progress,
) -> Result<Result<Derivation, Vec<Bool>>, Error> {
    let (mut plans, mut obstacles) = (VecDeque::from([Plan::default()]), Vec::new());
    let may_be_cut = target.exit(Stop::Cut).map_or(Ok(false), |cut| oracle.possible(&cut.guard))?;
    let attempts = if may_be_cut { ATTEMPTS_IF_CUT } else { ATTEMPTS };
    while let Some(plan) = plans.pop_front().filter(|_| obstacles.len() < attempts && !oracle.is_exhausted()) {
        let (source, derivation, offers) = (source.clone(), Derivation::default(), Vec::new());
        let (defined, seeking) = (always(), never());
        let mut rewriter = Rewriter { source, target, theory, oracle, plan, derivation, defined, seeking, offers };
        match rewriter.rewrite().and_then(|()| finish(&mut rewriter)) {
            Ok(()) => return Ok(Ok(rewriter.derivation)),
            Err(Stuck::At(obstacle)) => obstacles.push(obstacle),
            Err(Stuck::Failed(error)) => return Err(error),
        }
        rewriter.plan.branch(&mut plans);
    }
    Ok(Err(obstacles))
}

pub(super) struct Rewriter<'a> {
    /// What is left of the source. An event that is used up stays, with a guard that is never true.
    pub source: Segment,
    pub target: &'a Segment,
    pub theory: Theory,
    oracle: &'a Oracle,
    pub plan: Plan,
    pub derivation: Derivation,
    /// False where the source has reached undefined behaviour, and so has nothing more to match.
    defined: Bool,
    /// The runs in which the source has yet to supply the target's current event.
    pub seeking: Bool,
    /// The target's choices so far, each with whether a choice of the source has used it up.
    pub offers: Vec<(Event, bool)>,
}

impl Rewriter<'_> {
    fn rewrite(&mut self) -> Progress {
        if self.theory.rewrites() {
            self.merge()?;
            self.split();
        }
        for (place, wanted) in self.target.events.iter().enumerate() {
            self.proceed()?;
            self.align(wanted, &self.target.events[place + 1..])?;
        }
        self.drain()
    }

    /// Gets stuck if the time is up.
    pub fn proceed(&self) -> Progress {
        if self.oracle.is_exhausted() { Err(Stuck::At(never())) } else { Ok(()) }
    }

    /// Whether `condition` may hold in a run that is still to be matched.
    pub fn possible(&self, condition: &Bool) -> Progress<bool> {
        Ok(!is_never(condition) && self.oracle.possible(&(&self.defined & condition))?)
    }

    /// Gets stuck unless `condition` is impossible.
    pub fn exclude(&self, condition: &Bool) -> Progress {
        if self.possible(condition)? { Err(Stuck::At(&self.defined & condition)) } else { Ok(()) }
    }

    /// Records a step that is taken where `condition` holds, unless that is nowhere.
    pub fn record(&mut self, condition: &Bool, rule: Rule, what: impl FnOnce() -> String) -> Progress {
        if self.possible(condition)? {
            self.derivation.record(rule, what());
        }
        Ok(())
    }

    /// The places in `range` of the source's events that are not used up.
    pub fn pending(&self, range: std::ops::Range<usize>) -> Vec<usize> {
        range.filter(|&place| !is_never(&self.source.events[place].guard)).collect()
    }

    pub fn all_pending(&self) -> Vec<usize> {
        self.pending(0..self.source.events.len())
    }

    /// Removes the source's event at `place` from the runs where `condition` holds. Gives the
    /// condition under which to bind its unknowns, which is simpler if nothing of it is left.
    pub fn consume(&mut self, place: usize, condition: &Bool) -> Progress<Bool> {
        let left = (&self.source.events[place].guard & !condition).simplify();
        let is_left = self.possible(&left)?;
        self.source.events[place].guard = if is_left { left } else { never() };
        Ok(if is_left { condition.clone() } else { always() })
    }

    /// Removes the read or choice at `place` where `condition` holds, with `value` as its unknown.
    pub fn answer(&mut self, place: usize, condition: &Bool, value: &Term) -> Progress {
        let condition = self.consume(place, condition)?;
        let substitution = Substitution::default().term(&self.source.events[place].unknown, &condition, value);
        self.bind(&substitution);
        Ok(())
    }

    /// Replaces unknowns of the source wherever they occur.
    pub fn bind(&mut self, substitution: &Substitution) {
        self.source.substitute(substitution);
        self.seeking = substitution.apply(&self.seeking);
    }

    /// Sets aside the runs in which the source can begin with undefined behaviour.
    pub fn assume_defined(&mut self) -> Progress {
        for place in self.all_pending() {
            if self.source.events[place].kind != Kind::Trap {
                continue;
            }
            let (mut reached, mut steps) = (self.source.events[place].guard.clone(), Vec::new());
            for earlier in self.pending(0..place).into_iter().rev() {
                let earlier = &self.source.events[earlier];
                let independent = || !mentions(&reached, &earlier.renaming());
                match (earlier.kind, self.theory.swap(earlier.kind, Kind::Trap)) {
                    (Kind::Trap, _) => {}
                    (Kind::Choice, _) if independent() => {}
                    (_, Some(rule)) if independent() => steps.push(rule),
                    _ => reached = (reached & !&earlier.guard).simplify(),
                }
            }
            if self.possible(&reached)? {
                let label = self.source.events[place].label.clone();
                for rule in steps {
                    self.derivation.record(rule, format!("move the undefined behaviour of {label} earlier"));
                }
                self.derivation.record(Rule::Abort, format!("take {label} to have no undefined behaviour"));
                self.defined = (&self.defined & !&reached).simplify();
                self.consume(place, &reached)?;
            }
        }
        Ok(())
    }

    /// Requires that the source stops at `ours` wherever the target stops at `theirs`, and gives the
    /// two exits, if there are such.
    pub fn same_exit(&self, ours: Stop, theirs: Stop) -> Progress<Option<(&Exit, &Exit)>> {
        let Some(theirs) = self.target.exit(theirs) else { return Ok(None) };
        let ours = self.source.exit(ours);
        self.exclude(&(&theirs.guard & !ours.map_or_else(never, |ours| ours.guard.clone())))?;
        Ok(ours.map(|ours| (ours, theirs)))
    }

    /// Requires that no run of the target is cut short, and that the source's outputs cover the target's.
    pub fn same_results(&mut self) -> Progress {
        if let Some((ours, end)) = self.same_exit(Stop::End, Stop::End)? {
            for (ours, theirs) in ours.values.iter().zip(&end.values) {
                self.exclude(&(&end.guard & !ours.covers(theirs)))?;
            }
        }
        self.exclude(&self.target.exit(Stop::Cut).map_or_else(never, |cut| cut.guard.clone()))?;
        self.derivation
            .record(Rule::SameTraces, "the two sides now make the same accesses and compute the same values".into());
        Ok(())
    }
}
