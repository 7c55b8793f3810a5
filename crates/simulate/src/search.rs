//! The search for a proof: running both sides until the guesses hold, under one plan for their loops after another.
//!
//! Nothing here is trusted. A bad plan loses a proof, and never makes a wrong one.

use crate::interface::Globals;
use crate::logic::Prover;
use crate::loops::{Code, Component, Cutting, LoopId, Pairing, Plan, Treatment};
use crate::run::{Learnt, Run, Stop};
use crate::{Obstacle, Side, Theory};
use std::collections::BTreeSet;
use vouch_base::Meter;
use vouch_function::ir::{Function, Op};

/// The most plans in a row that get no further than an earlier one.
const MOST_IDLE_PLANS: usize = 14;
/// A function of so many instructions is swept first, if its size has hardly changed.
const LONG: usize = 120;
/// The most runs under one plan.
const MOST_RUNS: usize = 120;

pub struct Search<'s, 'a> {
    pub prover: &'s mut Prover<'a>,
    pub globals: &'s Globals<'s>,
    pub theory: Theory,
    pub steps: &'s Meter,
}

/// What a proof rests on besides the theorem.
pub struct Proof {
    pub remarks: BTreeSet<&'static str>,
    pub loops: usize,
}

struct Failure {
    obstacle: Box<Obstacle>,
    changes: Vec<(LoopId, Treatment)>,
    /// How many blocks had their events matched, and how many of the source's loops needed no match.
    progress: usize,
}

impl Search<'_, '_> {
    pub fn prove(&mut self, functions: [Function; 2]) -> Result<Proof, Obstacle> {
        let mut codes = functions.map(|function| Code::new(function, self.theory));
        for side in [Side::Source, Side::Target] {
            self.survey(&mut codes, side);
        }
        let heads = |cutting| {
            let (plan, mut loops) = (Plan { cutting, ..Plan::default() }, Vec::new());
            [Side::Source, Side::Target]
                .into_iter()
                .for_each(|side| list_loops(&codes[side].schedule(side, &plan), &mut loops));
            loops.into_iter().map(|(id, _)| id).collect::<Vec<_>>()
        };
        self.search(&codes, Cutting::AnyEvent).or_else(|first| match first.bound {
            None if heads(Cutting::AnyEvent) != heads(Cutting::OwnEvent) => {
                self.search(&codes, Cutting::OwnEvent).or(Err(first))
            }
            _ => Err(first),
        })
    }

    fn search(&mut self, codes: &[Code; 2], cutting: Cutting) -> Result<Proof, Obstacle> {
        let copies = codes[Side::Source].function.instructions().any(|it| matches!(it.op, Op::Copy { .. }));
        let [source, target] = codes.each_ref().map(|code| code.function.size());
        let sweeps = source >= LONG && source.abs_diff(target) <= source / 20;
        let (mut pending, mut tried, mut best) =
            (vec![(0, Plan { cutting, sweeps, ..Plan::default() })], BTreeSet::new(), None::<Failure>);
        let mut idle = 0;
        // The plan whose parent got furthest is next, and of those the first that was thought of.
        while let Some(place) =
            (0..pending.len()).rev().max_by_key(|place| pending[*place].0).filter(|_| idle < MOST_IDLE_PLANS)
        {
            let (parent, plan) = pending.remove(place);
            if !tried.insert(plan.clone()) {
                continue;
            }
            let schedules = [Side::Source, Side::Target].map(|side| codes[side].schedule(side, &plan));
            let failure = match self.attempt(codes, &schedules, &plan) {
                Ok(proof) => return Ok(proof),
                Err(failure) if failure.obstacle.bound.is_some() && failure.obstacle.place.is_none() => {
                    return Err(*failure.obstacle);
                }
                Err(failure) => failure,
            };
            // A change that got no further is not built on until the others have been tried.
            let is_further = failure.progress > parent;
            let rank = if is_further { failure.progress } else { 0 };
            let with = |changes: &[(LoopId, Treatment)]| Plan {
                treatments: plan.treatments.clone().into_iter().chain(changes.iter().copied()).collect(),
                ..plan
            };
            pending.extend(failure.changes.iter().map(|change| (rank, with(&[*change]))));
            pending.extend(plan.sweeps.then(|| (rank, Plan { sweeps: false, ..plan.clone() })));
            if !failure.changes.is_empty() {
                pending.push((rank, Plan { is_thorough: true, ..plan.clone() }));
            } else if is_further {
                let mut loops = Vec::new();
                schedules.iter().for_each(|schedule| list_loops(schedule, &mut loops));
                if !loops.is_empty() {
                    // What the first round of a loop shows may be needed before the loop.
                    loops.iter_mut().for_each(|(_, it)| it.peeled += 1);
                    pending.push((rank, Plan { is_thorough: true, ..plan.clone() }));
                    pending.extend([(rank, Plan { cutting: Cutting::Test, ..plan.clone() }), (rank, with(&loops))]);
                }
                pending.extend(copies.then(|| (rank, Plan { copies_bytes: true, ..plan.clone() })));
            }
            idle = if best.as_ref().is_none_or(|best| best.progress < failure.progress) { 0 } else { idle + 1 };
            // Of two that got as far, the one with a counter-model says more.
            let merit = |it: &Failure| (it.progress, it.obstacle.hint.is_some());
            best = best.filter(|best| merit(best) >= merit(&failure)).or(Some(failure));
        }
        Err(best.map_or_else(|| Obstacle::new("no plan was tried", None), |best| *best.obstacle))
    }

    /// Runs one side alone, to find which edges it takes and which blocks make events. Unoptimised code has many loops and
    /// branches that are none, and they would hide where its real loops are best cut.
    fn survey(&mut self, codes: &mut [Code; 2], side: Side) {
        if !codes[side].function.has_loop() {
            return;
        }
        let (code, mut learnt) = (&codes[side], Learnt::default());
        let (plan, globals) = (Plan::default(), self.globals.of(side));
        let schedule = code.schedule(Side::Source, &plan);
        for _ in 0..MOST_RUNS {
            let mut run = Run::new(self.prover, &mut learnt, &globals, [code, code], self.theory, self.steps, &plan);
            match run.execute(Side::Source, &schedule) {
                Ok(()) if !run.is_spoilt => {
                    let (trail, code) = (run.trail, &mut codes[side]);
                    code.edges.iter_mut().enumerate().for_each(|(from, edges)| {
                        edges.retain(|to| trail.taken.contains(&(vouch_function::ir::BlockId(from), *to)))
                    });
                    code.events = trail.event_blocks;
                    return;
                }
                Ok(()) | Err(Stop::Retry) => {}
                Err(Stop::Stuck(..)) if run.is_spoilt => {}
                Err(Stop::Stuck(..)) => return,
            }
        }
    }

    fn attempt(&mut self, codes: &[Code; 2], schedules: &[Vec<Component>; 2], plan: &Plan) -> Result<Proof, Failure> {
        let mut learnt = Learnt::default();
        for _ in 0..MOST_RUNS {
            let guessed = learnt.loops.clone();
            let mut run =
                Run::new(self.prover, &mut learnt, self.globals, [&codes[0], &codes[1]], self.theory, self.steps, plan);
            let mut outcome = run.execute(Side::Source, &schedules[Side::Source]);
            if run.knows_more {
                // The target's guesses are to be weakened with that knowledge, and the source's in step with them.
                learnt.loops.iter_mut().for_each(|(instance, guesses)| guesses.rewind(guessed.get(instance)));
                continue;
            }
            // Even a spoilt run goes on, so that the two sides' guesses are weakened in step.
            if outcome.is_ok() {
                outcome = run.execute(Side::Target, &schedules[Side::Target]);
            }
            if outcome.is_ok() && !run.is_spoilt {
                run.require_scopes();
                outcome = run.discharge();
            }
            let is_misfit = matches!(&outcome, Err(Stop::Stuck(obstacle, _)) if obstacle.bound.is_none());
            match outcome {
                Ok(()) if !run.is_spoilt => {
                    run.remarks.extend(plan.copies_bytes.then_some(
                        "assuming, as LLVM does when it rewrites a `memcpy`, that an integer which is loaded and only stored again keeps each byte as it is",
                    ));
                    return Ok(Proof { remarks: run.remarks, loops: run.cuts.len() });
                }
                // A run that is cut short has weakened the source's guesses and not the target's, so that is undone.
                Err(Stop::Retry) => learnt.loops.clear(),
                Ok(()) => run.keep_in_step(&guessed),
                Err(_) if is_misfit && run.has_misled => run.keep_in_step(&guessed),
                Err(_) if is_misfit && run.learnt.moves.learn(std::mem::take(&mut run.strays)) => {
                    (learnt.loops, learnt.bounds) = Default::default()
                }
                // The guesses hold of the first rounds, so what goes wrong under them is wrong under weaker ones too.
                Err(Stop::Stuck(obstacle, changes)) => {
                    let settled = plan
                        .treatments
                        .iter()
                        .filter(|(id, it)| id.0 == Side::Source && it.pairing != Pairing::InStep)
                        .count();
                    return Err(Failure { obstacle, changes, progress: 1 + run.matched.len() + settled });
                }
            }
        }
        Err(Failure {
            obstacle: Box::new(Obstacle::new("no relation between the loops was found", None)),
            changes: Vec::new(),
            progress: 0,
        })
    }
}

fn list_loops(components: &[Component], loops: &mut Vec<(LoopId, Treatment)>) {
    for component in components {
        if let Component::Loop(it) = component {
            loops.push((it.id, it.treatment));
            list_loops(&it.body, loops);
        }
    }
}
