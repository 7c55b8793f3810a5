//! Promises about aliasing: types and scopes. The source's may be used, and the target's must be proved.

use crate::Side;
use crate::memory::Moment;
use crate::objects::{Id, Kind};
use crate::route::{Region, Route};
use crate::run::Run;
use crate::state::{Local, State};
use std::collections::BTreeMap;
use std::rc::Rc;
use vouch_function::aliasing::{Aliasing, Scope, TypePath};
use vouch_term::{Symbol, Term};

/// Of the accesses that promise something about aliasing, only so many of the source's are used.
const MOST_PROMISES: usize = 600;

/// An access or a call that makes promises about aliasing.
pub struct Promised {
    guard: Term,
    /// `Err` for a call.
    route: Result<Route, Moment>,
    writes: bool,
    aliasing: Aliasing,
    line: u32,
    /// The local objects at that point.
    locals: Rc<BTreeMap<Id, Local>>,
}

impl Run<'_, '_> {
    /// Notes what an access or a call promises about aliasing. The target may give a type only to what the source does.
    pub fn promise(
        &mut self,
        state: &State,
        guard: Term,
        route: Result<Route, Moment>,
        writes: bool,
        aliasing: &Aliasing,
    ) {
        if let Ok(Route { range, .. }) = route {
            // The two sides' private objects have nothing to do with each other, so only the types can be compared.
            let is_private = self
                .prover
                .objects
                .known(range.object)
                .is_some_and(|id| matches!(self.prover.objects.get(id).kind, Kind::Stack(..)));
            let fields = aliasing.fields.iter().map(|(offset, bytes, path)| (range.part(*offset, *bytes), path));
            for (range, TypePath(path)) in aliasing.tag.iter().map(|tag| (range, tag)).chain(fields) {
                for (ty, offset) in path.iter().take(if self.side == Side::Source { path.len() } else { 1 }) {
                    let mut arguments = vec![Term::constant(128, u128::from(*ty) << 64 | u128::from(*offset))];
                    let is_typed = |arguments: &[Term]| Term::apply(Symbol::new("typed", 0), 1, arguments);
                    let why =
                        "an access has a `!tbaa` type or an alias region that the source does not give that memory";
                    if is_private || self.side == Side::Source {
                        self.demand(Term::TRUE, is_typed(&arguments), why);
                    }
                    arguments.extend([range.object, range.address]);
                    self.demand(guard, if is_private { Term::TRUE } else { is_typed(&arguments) }, why);
                }
            }
        }
        if aliasing.has_scopes() || (aliasing.tag.is_some() && route.is_ok_and(|route| route.region == Region::Shared))
        {
            // Each declaration of a scope makes another scope.
            let instance = |scope: &Scope| Scope {
                number: scope.number | self.trail.declared.get(scope).map_or(0, |count| count << 16),
                ..*scope
            };
            let (scopes, apart) =
                (aliasing.scopes.iter().map(instance).collect(), aliasing.apart.iter().map(instance).collect());
            let aliasing =
                Aliasing { tag: aliasing.tag.clone().filter(|_| route.is_ok()), fields: Vec::new(), scopes, apart };
            self.trail.promised.push(Promised {
                guard,
                route,
                locals: state.world.locals.clone(),
                writes,
                aliasing,
                line: self.line,
            });
        }
    }

    /// Assumes that the source's accesses which are promised to be apart are so.
    pub fn learn_aliasing(&mut self) {
        let promised = if self.side == Side::Target { std::mem::take(&mut self.source.promised) } else { Vec::new() };
        for (guard, is_apart, _) in
            pairs(&promised[..promised.len().min(MOST_PROMISES)], &self.source.exposed, |a, b| {
                a.is_apart_by_type(b) || a.is_apart_by_scope(b)
            })
        {
            self.facts.assume(guard, is_apart);
        }
    }

    pub fn require_scopes(&mut self) {
        let promised: Vec<Promised> =
            std::mem::take(&mut self.trail.promised).into_iter().filter(|it| it.aliasing.has_scopes()).collect();
        for (guard, is_apart, line) in pairs(&promised, &self.trail.exposed, Aliasing::is_apart_by_scope) {
            self.line = line;
            self.require(guard, is_apart, "two accesses that its alias scopes keep apart may overlap");
            if !self.cuts.is_empty() {
                self.remarks
                    .insert("assuming that alias scopes which hold within a round of a loop hold between its rounds");
            }
        }
    }
}

/// For each two that are promised to be apart and are not plainly so: when both happen, whether they are, and a line.
fn pairs(
    promised: &[Promised],
    exposed: &[(Id, Term)],
    is_apart: impl Fn(&Aliasing, &Aliasing) -> bool,
) -> Vec<(Term, Term, u32)> {
    let mut pairs = Vec::new();
    for (place, later) in promised.iter().enumerate() {
        for earlier in
            promised[..place].iter().filter(|it| (it.writes || later.writes) && is_apart(&it.aliasing, &later.aliasing))
        {
            let touches = |call: u32, other: u32, arguments: &[Term]| {
                !Term::apply(Symbol { name: "touches", index: [call, other], age: 0 }, 1, arguments)
            };
            let formula = match (earlier.route, later.route) {
                (Ok(Route { region: Region::Shared, .. }), Ok(Route { region: Region::Local(_), .. })) => Term::TRUE,
                (Ok(a @ Route { region: Region::Local(id), .. }), Ok(b @ Route { region: Region::Shared, .. })) => {
                    later
                        .locals
                        .get(&id)
                        .map_or(Term::FALSE, |it| it.has_escaped)
                        .implies(a.range.is_apart_from(b.range))
                }
                (Ok(a), Ok(b)) => a.range.is_apart_from(b.range),
                (Ok(Route { region: Region::Local(id), .. }), Err(_))
                | (Err(_), Ok(Route { region: Region::Local(id), .. }))
                    if !exposed.iter().any(|(seen, _)| *seen == id) =>
                {
                    Term::TRUE
                }
                (Ok(Route { range, .. }), Err(call)) | (Err(call), Ok(Route { range, .. })) => {
                    touches(call, 0, &[range.object, range.address, range.bytes])
                }
                (Err(a), Err(b)) => touches(a, b, &[]),
            };
            pairs.extend(
                (!formula.is_true())
                    .then(|| (earlier.guard & later.guard, formula, later.line))
                    .filter(|it| !it.0.is_zero()),
            );
        }
    }
    pairs
}
