//! Which region of memory a pointer leads to, and whether its bytes are there.

use crate::memory::{Log, Range};
use crate::objects::{FLAT, Id, Kind, MapCases, Objects};
use crate::run::Run;
use crate::state::{State, decided, settled};
use crate::{Side, Theory};
use vouch_function::ir::{Language, Relation};
use vouch_function::promises::Use;
use vouch_function::value::Value;
use vouch_term::{Symbol, Term};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Region {
    Shared,
    Local(Id),
    /// A variable that nothing writes, and its contents.
    Constant(Log),
}

/// One of the places that an access may go to.
#[derive(Clone, Copy)]
pub struct Route {
    pub when: Term,
    pub region: Region,
    pub range: Range,
}

/// Whether an object cannot be freed before the function returns.
pub fn is_pinned(object: Term) -> Term {
    Term::apply(Symbol::new("pinned", 0), 1, &[object])
}

impl Run<'_, '_> {
    pub fn routes(&mut self, state: &State, pointer: Value, bytes: Term) -> Vec<Route> {
        let mut routes = Vec::new();
        for (when, object) in pointer.object.cases().into_iter().filter(|(when, _)| !(*when & state.guard).is_zero()) {
            let range = Range { object, address: settled(pointer, state.guard & when).bits, bytes };
            let regions = match self.prover.objects.known(object) {
                Some(id) if id.is_local() => {
                    let has_escaped = state
                        .world
                        .locals
                        .get(&id)
                        .map_or(Term::FALSE, |it| decided(it.has_escaped, state.guard & when));
                    vec![(has_escaped, Region::Shared), (!has_escaped, Region::Local(id))]
                }
                Some(id) if let Some(log) = self.globals.contents(self.side, id, self.prover) => {
                    vec![(Term::TRUE, Region::Constant(log))]
                }
                _ => vec![(Term::TRUE, Region::Shared)],
            };
            routes.extend(regions.into_iter().filter(|it| !it.0.is_zero()).map(|(also, region)| Route {
                when: when & also,
                region,
                range,
            }));
        }
        if let [only] = &mut routes[..] {
            only.when = Term::TRUE;
        }
        routes
    }

    /// Whether so many bytes from `pointer` are in its object, and that is there.
    pub fn is_valid(&mut self, state: &State, pointer: Value, bytes: Term) -> Term {
        let routes = self.routes(state, pointer, bytes);
        Term::any(routes.into_iter().map(|route| route.when & self.is_there(state, route)))
    }

    pub fn is_there(
        &mut self,
        state: &State,
        Route { region, range: Range { object, address, bytes }, .. }: Route,
    ) -> Term {
        let (objects, world) = (&self.prover.objects, &state.world);
        if object == FLAT {
            let exists = self.prover.memory.rights.exists(world.lives, Objects::owner(address));
            return Objects::is_mapped(address, bytes.value().unwrap_or(0).min(16) as u64) & exists;
        }
        let is_inside = |address| objects.is_within(self.side, object, address);
        let fits = is_inside(address) & is_inside(address + bytes) & !bytes.sign();
        let is_not_null = Term::from(objects.null_is_valid) | address.is_nonzero();
        let mut lasts = || is_pinned(object) | self.prover.memory.rights.exists(world.lives, object);
        let Some(id) = objects.known(object) else {
            let is_gone = world.locals.iter().map(|(id, it)| it.has_escaped & !it.is_alive & object.equals(id.term()));
            return fits & is_not_null & lasts() & !Term::any(is_gone);
        };
        let is_alive = world.locals.get(&id).map_or(Term::FALSE, |local| local.is_alive);
        fits & match (&objects.get(id).kind, region) {
            (Kind::Global(_), _) if objects.get(id).is_distinct => Term::TRUE,
            (Kind::Global(_), _) => objects.get(id).base.is_nonzero() | self.globals.is_there(self.side, id).into(),
            (Kind::Stack(..), _) | (Kind::Heap(_), Region::Local(_)) => is_alive,
            (Kind::Heap(_), _) => is_alive & lasts(),
            (Kind::Unaliased(_), Region::Local(_)) => is_not_null & (is_alive | is_pinned(object)),
            (Kind::Unaliased(_), _) => is_not_null & (is_alive | is_pinned(object)) & lasts(),
        }
    }

    /// Whether it is into a variable that writing to has no effect on.
    pub fn is_never_read(&self, pointer: Value) -> bool {
        let objects = &self.prover.objects;
        self.theory == Theory::Language
            && objects.known(pointer.object).is_some_and(|id| self.globals.is_never_read(id, objects))
    }

    pub fn is_own_stack(&self, object: Term) -> bool {
        self.prover.objects.known(object).is_some_and(|id| matches!(self.prover.objects.get(id).kind, Kind::Stack(..)))
    }

    /// Whether it is a parameter's, through which alone it is reached, and is not written.
    pub fn is_immutable(&self, id: Id) -> bool {
        let parameters = &self.codes[Side::Source].function.parameters;
        matches!(self.prover.objects.get(id).kind, Kind::Unaliased(place) if !parameters[place].passing.usage.contains(Use::WRITE))
    }

    /// Pointers that are strictly inside two objects differ, and neither is null. Gives the result if that settles it.
    pub fn compare_pointers(&mut self, state: &State, relation: Relation, a: Value, b: Value) -> Option<Term> {
        let is_known = |value: Value| {
            self.prover.objects.known(value.object).is_some_and(|id| self.prover.objects.get(id).is_distinct)
        };
        let is_fixed = |value: Value| value.bits.is_zero() || is_known(value);
        // An address that was computed to be 0 keeps its object, and is not inside it.
        let are_null = a.bits.is_zero() && b.bits.is_zero();
        if are_null || !(is_known(a) || is_known(b)) || self.code().function.language != Language::Llvm {
            return None;
        }
        let is_settled = is_fixed(a) && is_fixed(b);
        let mut is_inside = |value: Value| {
            if value.bits.is_zero() { Term::TRUE } else { self.is_valid(state, value, value.bits.like(1)) }
        };
        let differ = is_inside(a) & is_inside(b) & a.object.map_cases(|object| object.differs(b.object));
        // A pointer from outside may be into a constant that shares its address, or be one past the end of its object.
        let is_unaliased = |value: Value| {
            self.prover
                .objects
                .known(value.object)
                .is_some_and(|id| matches!(self.prover.objects.get(id).kind, Kind::Unaliased(_)))
        };
        if is_unaliased(a) || is_unaliased(b) || self.prover.objects.null_is_valid {
            return None;
        }
        self.facts.assume(state.guard & differ, a.bits.differs(b.bits));
        let is_test = matches!(relation, Relation::Equal | Relation::NotEqual);
        (is_settled && is_test && decided(differ, state.guard).is_true())
            .then_some((relation == Relation::NotEqual).into())
    }
}
