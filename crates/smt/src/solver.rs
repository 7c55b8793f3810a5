//! The one way to ask z3. Its work is bounded by `rlimit`, which counts steps, and by a clock only under `--timeout`.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::{fs, path::Path};
use std::{io, thread};
use vouch_base::{Bound, Budget, Error, Limits, Meter, files};
use z3::ast::Bool;
use z3::{Params, SatResult, Solver, StatisticsValue};

/// What making a solver costs, in `rlimit`, which z3 does not count.
const SOLVER_COST: u64 = 5_000;

/// Terms are walked recursively, and may be as deep as a function is long.
const STACK_BYTES: usize = 1 << 30;

/// What z3 said of a set of assertions.
pub enum Answer {
    Unsatisfiable,
    Satisfiable(z3::Model),
    /// It gave up, which proves nothing.
    Undecided(Bound),
}

/// Does `work` on a new thread, so with no terms, and with a z3 context of its own if it comes to need one. Heuristics follow
/// the order in which terms were made, so otherwise a proof's cost, and a model, would depend on what was done before.
pub fn isolated<R: Send>(work: impl FnOnce() -> R + Send) -> io::Result<R> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)?;
        thread.join().map_err(|_| io::Error::other("the thread of a proof panicked"))
    })
}

/// Asks whether `assertions` can all hold, within the budget of one query. With `dump`, the query is also written to
/// that folder.
pub fn solve(purpose: &str, assertions: &[Bool], limits: &Limits, dump: Option<&Path>) -> Result<Answer, Error> {
    solve_within(purpose, assertions, &limits.meter(Budget::QUERY), limits, dump)
}

/// As [`solve`], at the expense of `meter`.
pub fn solve_within(
    purpose: &str,
    assertions: &[Bool],
    meter: &Meter,
    limits: &Limits,
    dump: Option<&Path>,
) -> Result<Answer, Error> {
    if let Some(bound) = limits.exhausted().or_else(|| meter.spend(SOLVER_COST).err()) {
        return Ok(Answer::Undecided(bound));
    }
    let solver = Solver::new_for_logic("QF_BV").unwrap_or_default();
    assertions.iter().for_each(|assertion| solver.assert(assertion));
    dump.map_or(Ok(()), |folder| write_query(purpose, &solver, folder))?;
    Ok(check(&solver, &[], meter, limits))
}

/// Writes what `solver` holds to `folder`, in a file named by `purpose` and its contents.
pub fn write_query(purpose: &str, solver: &Solver, folder: &Path) -> Result<(), Error> {
    let query = solver.to_smt2();
    let mut hasher = DefaultHasher::new();
    query.hash(&mut hasher);
    fs::create_dir_all(folder).map_err(Error::io(folder))?;
    files::write_whole(&folder.join(format!("{purpose}-{:016x}.smt2", hasher.finish())), query)
}

/// Asks whether what `solver` holds can be true along with `assumptions`, at the expense of `meter`.
pub fn check(solver: &Solver, assumptions: &[Bool], meter: &Meter, limits: &Limits) -> Answer {
    let stopped = || limits.exhausted().or_else(|| meter.spent());
    if let Some(bound) = stopped() {
        return Answer::Undecided(bound);
    }
    let saturating = |n: u128| u32::try_from(n).unwrap_or(u32::MAX).max(1);
    let mut params = Params::new();
    params.set_u32("rlimit", saturating(meter.left().into()));
    params.set_bool("ctrl_c", false);
    if let Some(left) = limits.remaining() {
        params.set_u32("timeout", saturating(left.as_millis() + 1));
    }
    if let Some(bytes) = limits.max_memory {
        params.set_u32("max_memory", saturating(bytes as u128 >> 20));
    }
    solver.set_params(&params);
    let before = work_done(solver);
    let result = if assumptions.is_empty() { solver.check() } else { solver.check_assumptions(assumptions) };
    // An answer stands even if it took the last of the budget.
    let _ = meter.spend(work_done(solver).wrapping_sub(before).into());
    let gave_up = || Answer::Undecided(stopped().unwrap_or_else(|| Bound::Unsupported("z3 gave up on a query".into())));
    match result {
        SatResult::Unsat => Answer::Unsatisfiable,
        SatResult::Sat => solver.get_model().map_or_else(gave_up, Answer::Satisfiable),
        SatResult::Unknown => gave_up(),
    }
}

/// The low bits of the `rlimit` that the solver's context has used. z3 leaves out a count of 0.
fn work_done(solver: &Solver) -> u32 {
    match solver.get_statistics().value("rlimit count") {
        Some(StatisticsValue::UInt(count)) => count,
        Some(StatisticsValue::Double(count)) => count as u64 as u32,
        None => 0,
    }
}

/// Reads the `rlimit` that z3 uses outside of queries, which goes into simplifying terms.
pub struct Odometer {
    /// Only a solver can tell its context's count.
    solver: Solver,
    last: u32,
}

impl Odometer {
    /// Making one costs as much as a small query.
    pub fn start() -> Odometer {
        let solver = Solver::new_for_logic("QF_BV").unwrap_or_default();
        Odometer { last: work_done(&solver), solver }
    }

    /// The work done on this thread since the last reading.
    pub fn lap(&mut self) -> u64 {
        let before = std::mem::replace(&mut self.last, work_done(&self.solver));
        self.last.wrapping_sub(before).into()
    }
}

/// Whether `assertions` can all hold, unless z3 gives up.
pub fn is_possible(purpose: &str, assertions: &[Bool], limits: &Limits) -> Result<bool, Bound> {
    match solve(purpose, assertions, limits, None) {
        Ok(Answer::Unsatisfiable) => Ok(false),
        Ok(Answer::Satisfiable(_)) => Ok(true),
        Ok(Answer::Undecided(bound)) => Err(bound),
        Err(error) => Err(Bound::Unsupported(error.to_string())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use vouch_base::Effort;
    use z3::ast::{Ast, BV};

    /// The `rlimit` that is left after asking whether division is exact, and whether z3 could tell.
    fn ask(bits: u32) -> (u64, Result<(), Bound>) {
        isolated(|| {
            let meter = Meter::new(Budget::QUERY, Effort::new(0.01).unwrap());
            let [a, b] = ["a", "b"].map(|name| BV::new_const(name, bits));
            let differs = !a.bvudiv(&b).bvmul(&b).bvadd(a.bvurem(&b)).eq(&a);
            match solve_within("test", &[differs], &meter, &Limits::default(), None).unwrap() {
                Answer::Undecided(bound) => (meter.left(), Err(bound)),
                _ => (meter.left(), Ok(())),
            }
        })
        .unwrap()
    }

    #[test]
    fn simplifying_is_counted_by_the_size_of_the_term() {
        let [idle, small, large] = isolated(|| {
            let mut odometer = Odometer::start();
            [0, 10, 1000].map(|terms| {
                let term = (0..terms).map(|n| BV::new_const(n, 64)).reduce(|all, next| all.bvudiv(next));
                drop(term.map(|term| term.simplify()));
                odometer.lap()
            })
        })
        .unwrap();
        assert!(idle < small && 20 * small < large, "{idle}, {small}, {large}");
    }

    #[test]
    fn a_query_costs_the_same_each_time_and_a_hard_one_names_its_budget() {
        let easy = ask(3);
        assert!(easy.1.is_ok() && easy.0 < 300_000 - SOLVER_COST, "{easy:?}");
        assert!(matches!(ask(32), (0, Err(Bound::Budget { amount: 300_000, .. }))));
        assert_eq!(ask(3), easy);
    }
}
