//! The order in which contexts are tried.

use crate::context::{Action, Context, Order, Then, Value};
use crate::datum::{Datum, Maker};
use crate::explore::{Comparison, Explorer};
use crate::family::{self, Signature, Sketch};
use crate::machine::trace::Place;
use crate::machine::{End, Run};
use crate::scout::{Scout, Sighting};
use crate::setting::Setting;
use crate::subject::Subject;
use crate::{Side, shrink};
use fastrand::Rng;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use vouch_base::{Bound, Bounds, Budget, Limits, layout};
use vouch_function::ir::Name;
use vouch_function::module::Module;
use vouch_function::value::Hint;

/// The scout gives up when this part of the budget, counted in settings, has shown nothing new.
const IDLE_SHARE: u64 = 2_500;
/// As many random contexts are tried, for this part of it.
const RANDOM_SHARE: u64 = 10_000;
/// How many paths that differ in the same lines are given contexts, besides those that take a branch a new way.
const PATHS_PER_CHANGE: usize = 2;
const MOST_PATHS_PER_CHANGE: usize = 12;

/// Which faults count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    All,
    /// Those that need no other thread, and so are faults under any memory model.
    OneThread,
    /// Only a target that spins for ever, in a run that every memory model has.
    Progress,
}

/// Whether some context tells the function `names[1]` of the second module from `names[0]` of the first.
#[derive(Clone, Copy)]
pub struct Question<'q> {
    pub modules: [&'q Module; 2],
    pub names: [&'q Name; 2],
    /// Without one, the search owes nothing to the prover.
    pub hint: Option<&'q Hint>,
    pub reach: Reach,
    pub limits: &'q Limits,
}

pub enum Answer {
    /// Both sides have been explored in this context, just as it stands.
    Refuted(Context),
    Nothing(Bounds),
}

pub fn search(question: Question<'_>) -> Answer {
    vouch_term::isolated(|| search_here(question)).unwrap_or_else(|why| {
        Answer::Nothing(
            Bound::Unsupported(format!("{why} while looking for a context, which is a fault in Vouch")).into(),
        )
    })
}

fn search_here(Question { modules, names, hint, reach, limits }: Question<'_>) -> Answer {
    let Some(subject) = Subject::new(modules, names).filter(|subject| !subject.entries().is_empty()) else {
        return Answer::Nothing(
            Bound::Finite("no context was tried, since none can call both sides alike".into()).into(),
        );
    };
    let meter = limits.meter(Budget::CLOSED_FUNCTIONS);
    let explorer = Explorer::new(&subject, &meter, limits);
    let dice = Rng::with_seed(meter.left());
    let mut scout = Scout::new(explorer, hint, dice.clone());
    let mut search = Search {
        explorer,
        reach,
        dice,
        tried: 0,
        is_buffered: false,
        sketches: Vec::new(),
        changes: FxHashMap::default(),
    };
    let mut bounds = Bounds::default();
    match search.run(&mut scout) {
        Ok(Some(context)) => return Answer::Refuted(shrink::shrink(&subject, limits, reach, context)),
        Ok(None) | Err(Bound::Budget { .. }) => {}
        Err(bound) => bounds.hit(bound),
    }
    bounds.hit(Bound::Finite(match scout.obstacle {
        Some(fault) => {
            let at = fault.site.line().map(|line| format!("at line {line}, ")).unwrap_or_default();
            format!("no context was found that the source runs to its end in: {at}{}", fault.why)
        }
        None => format!(
            "no fault showed on {} and in {}",
            layout::count(scout.sightings, "input"),
            layout::count(search.tried, "context")
        ),
    }));
    if search.is_buffered {
        let why = "in one context the source can match the target only by buffering a load, which LLVM allows and PS-IR does not";
        bounds.hit(Bound::Finite(why.into()));
    }
    Answer::Nothing(bounds)
}

impl Reach {
    pub(crate) fn includes(self, target: &Run) -> bool {
        target.notes.is_reached && (self != Reach::Progress || (target.spins() && target.is_sequential()))
    }
}

struct Search<'s, 'm> {
    explorer: Explorer<'s, 'm>,
    reach: Reach,
    dice: Rng,
    tried: usize,
    is_buffered: bool,
    sketches: Vec<Sketch>,
    /// How many sketches have had each signature.
    changes: FxHashMap<Signature, usize>,
}

type Found = Result<Option<Context>, Bound>;

impl Search<'_, '_> {
    fn run(&mut self, scout: &mut Scout<'_, '_>) -> Found {
        let budget = self.explorer.meter.left();
        // The scout has a start, so that a fault is shown with one thread if it can be.
        let (mut waiting, mut turn, mut spent) = (Vec::<(bool, Sketch)>::new(), 0, 0);
        while (scout.idle as u64) < 8 + budget / IDLE_SHARE || !waiting.is_empty() {
            if let Some(sighting) = scout.advance()? {
                if let Some(context) = self.try_alone(&sighting)? {
                    return Ok(Some(context));
                }
                // A path that comes to an end shows the most, and is the cheapest to explore.
                let spins = sighting.runs[Side::Source].spins();
                waiting.extend(self.sketch(&sighting).map(|sketch| (spins, sketch)));
                waiting.sort_by_key(|(spins, _)| *spins);
            }
            turn += 1;
            // Contexts get most of the work, but never so much that the scout cannot go on.
            let scouted = budget - self.explorer.meter.left() - spent;
            let is_due = |(spins, _): &(bool, Sketch)| {
                let start = if *spins { 0 } else { budget / 4 };
                spent <= 3 * scouted + start || scout.idle as u64 >= budget / IDLE_SHARE
            };
            if turn > 8 && waiting.first().is_some_and(is_due) {
                let (sketch, left) = (waiting.remove(0).1, self.explorer.meter.left());
                for setting in family::directed(self.explorer.subject, &sketch) {
                    if let Some(context) = self.attempt(setting)? {
                        return Ok(Some(context));
                    } else if left - self.explorer.meter.left() > budget / 3 {
                        break;
                    }
                }
                spent += left - self.explorer.meter.left();
                self.sketches.push(sketch);
            }
        }
        self.sketches.retain(|sketch| sketch.changed().any(|event| event.ordering.is_atomic()));
        for turn in (0..(budget / RANDOM_SHARE) as usize).filter(|_| self.reach != Reach::OneThread).collect_vec() {
            let Some(sketch) = self.sketches.get(turn % self.sketches.len().max(1)) else { break };
            if let Some(setting) = family::random(self.explorer.subject, sketch, &mut self.dice)
                && let Some(context) = self.attempt(setting)?
            {
                return Ok(Some(context));
            }
        }
        Ok(None)
    }

    /// The sketch of a sighting, if its change has not had enough contexts.
    fn sketch(&mut self, sighting: &Sighting) -> Option<Sketch> {
        let sketch = Sketch::new(self.explorer.subject, &sighting.setting, &sighting.runs);
        let mut signature = sketch.signature();
        // A target that ends otherwise is a change too, though it may need the other thread to show.
        signature.extend(parts(&sighting.runs).then_some((
            Side::Target,
            0,
            sighting.setting.interference.is_empty(),
            false,
        )));
        let count = self.changes.entry(signature.clone()).or_default();
        let is_wanted =
            !signature.is_empty() && *count < if sighting.is_new { MOST_PATHS_PER_CHANGE } else { PATHS_PER_CHANGE };
        *count += usize::from(is_wanted);
        is_wanted.then_some(sketch)
    }

    /// Tries the sighting's own context, if the two sides seem to part in it, or to leave memory differently.
    fn try_alone(&mut self, Sighting { setting, runs, has_choices, .. }: &Sighting) -> Found {
        if !setting.interference.is_empty() {
            return Ok(None);
        }
        let left = left_differently(self.explorer.subject, runs);
        if !parts(runs) && !has_choices && left.is_empty() {
            return Ok(None);
        }
        let mut setting = setting.clone();
        setting.context.threads[0].extend(left.into_iter().map(|place| Action::Load {
            address: Value::at(place.object.index(), place.start),
            width: 8 * place.bytes() as u8,
            order: Order::Plain,
            then: Then::Print,
        }));
        self.attempt(setting)
    }

    fn attempt(&mut self, mut setting: Setting) -> Found {
        if self.reach == Reach::OneThread && setting.context.threads.len() > 1 {
            return Ok(None);
        }
        self.tried += 1;
        let (explorer, reach) = (self.explorer, self.reach);
        // A loop that waits never comes back to the same state if each round prints.
        let brief =
            Explorer { longest: explorer.longest / if setting.context.threads.len() > 1 { 8 } else { 1 }, ..explorer };
        let mut comparison = brief.compare(&mut setting, |run| reach.includes(run))?;
        if matches!(&comparison, Comparison::Unfit(fault) if fault.as_ref().is_none_or(|it| it.is_endless()))
            && setting.context.unwatch()
        {
            setting.watches_calls = false;
            comparison = brief.compare(&mut setting, |run| reach.includes(run))?;
        }
        self.is_buffered |= matches!(comparison, Comparison::PartsUnlessBuffered);
        let is_found =
            matches!(comparison, Comparison::Parts { .. }) && shrink::refutes(explorer, reach, &setting.context)?;
        Ok(is_found.then_some(setting.context))
    }
}

fn parts([source, target]: &[Run; 2]) -> bool {
    match (&source.end, &target.end) {
        (End::Complete(ours), End::Complete(theirs)) => !ours.covers(theirs),
        (_, end) => matches!(end, End::Undefined(_)),
    }
}

/// A few words of the context's memory that the target may leave otherwise than the source.
fn left_differently(subject: &Subject<'_>, [source, target]: &[Run; 2]) -> Vec<Place> {
    let written = source.trace.iter().chain(&target.trace).filter(|step| step.writes).filter_map(|step| step.place);
    let words = written.filter(|place| place.object.maker() == Maker::Context).unique().flat_map(|place| {
        (place.start..place.end).step_by(8).map(move |start| Place { start, end: place.end.min(start + 8), ..place })
    });
    let differs = |place: &Place| {
        let held = |run: &Run, side| run.memory.peek(*place).map(|bytes| Datum::join(&bytes, subject.pointer, side));
        held(source, Side::Source).zip(held(target, Side::Target)).is_none_or(|(ours, theirs)| !ours.covers(theirs))
    };
    words.filter(differs).take(4).collect()
}
