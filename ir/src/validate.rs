//! The invariants of a well-formed program. The parser's output always has them; a program that a
//! pass or a library user built is checked before anything relies on them.

use crate::{Diagnostic, Observed, Op, Ordering, Program, Span, Thread, Value, Variable, limits};
use std::collections::HashSet;

impl Program {
    /// Checks that every index is in range, every ordering fits its access, and the limits hold.
    pub fn validate(&self) -> Result<(), Diagnostic> {
        self.validate_declarations().map_err(|why| Diagnostic::new(Span::NONE, why))?;
        for thread in &self.threads {
            for inst in &thread.code {
                self.validate_op(thread, &inst.op).map_err(|why| Diagnostic::new(inst.span, why))?;
            }
        }
        Ok(())
    }

    fn validate_declarations(&self) -> Result<(), String> {
        if self.threads.len() > limits::THREADS {
            return Err(format!("more than {} threads", limits::THREADS));
        }
        if self.is_fragment && self.threads.len() != 1 {
            return Err("a fragment is a piece of exactly one thread".into());
        }
        if self.variables.iter().map(|variable| variable.initial.len()).sum::<usize>() > limits::LOCATIONS {
            return Err(format!("more than {} locations", limits::LOCATIONS));
        }
        self.variables.iter().try_for_each(validate_variable)?;
        distinct(self.variables.iter().map(|variable| &variable.name))?;
        self.threads.iter().try_for_each(|thread| distinct(&thread.registers))?;
        match self.observation.needed().find(|o| matches!(o, Observed::Location { .. }) && !self.has(o)) {
            Some(missing) => Err(format!("`{missing}` is observed, but is not a location")),
            None => Ok(()),
        }
    }

    fn validate_op(&self, thread: &Thread, op: &Op) -> Result<(), String> {
        if op.uses().chain(op.dst()).any(|reg| reg.0 >= thread.registers.len()) {
            return Err("an instruction names a register that its thread does not have".into());
        }
        if op.target().is_some_and(|target| target > thread.end()) {
            return Err("a jump leaves its thread".into());
        }
        if op.exprs().iter().any(|expr| expr.depth() > limits::NESTING) {
            return Err(format!("an expression is nested more than {} deep", limits::NESTING));
        }
        if let Some((address, _)) = op.access() {
            let variable = self.variables.get(address.var.0).ok_or("an access names no variable")?;
            if variable.is_array != address.index.is_some() {
                return Err(format!("an access to `{}` has an index exactly if it is an array", variable.name));
            }
        }
        let fits = match op {
            Op::Choose { options, .. } if options.is_empty() => return Err("`choose` needs a value".into()),
            Op::Load { order, .. } => Ordering::LOADS.contains(order),
            Op::Store { order, .. } => Ordering::STORES.contains(order),
            Op::Rmw { order, .. } => Ordering::RMWS.contains(order),
            Op::Cas { order, fail, .. } => Ordering::RMWS.contains(order) && Ordering::FAILURES.contains(fail),
            _ => true,
        };
        if fits { Ok(()) } else { Err("the ordering does not fit this kind of access".into()) }
    }
}

fn validate_variable(variable: &Variable) -> Result<(), String> {
    let Variable { name, initial, is_array, bits } = variable;
    let most = if *is_array { limits::ARRAY_LENGTH } else { 1 };
    if !(1..=most).contains(&initial.len()) {
        return Err(format!("`{name}` must have from 1 to {most} cells"));
    }
    if !(1..=64).contains(bits) || initial.iter().any(|&n| Value::Int(n).wrap(*bits) != Value::Int(n)) {
        return Err(format!("`{name}` must have from 1 to 64 bits, and initial values that fit them"));
    }
    Ok(())
}

fn distinct<'a>(names: impl IntoIterator<Item = &'a String>) -> Result<(), String> {
    let mut seen = HashSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => Err(format!("`{name}` is declared twice")),
        None => Ok(()),
    }
}
