//! The values of an expression, given those of its registers.
//!
//! While the registers have few values between them, every combination goes through the
//! interpreter. That is exact, and sees that `1 + a*a - a` is 1 for `a` in {0, 1}, as intervals
//! cannot. Otherwise the operands are evaluated apart, and combined as intervals.

use super::Values;
use vouch_ir::{BinaryOp, Expr, Reg, UnaryOp, Value};

/// The most combinations of values that are tried one by one.
const COMBINATIONS: usize = 256;

/// What evaluating an expression may give.
pub(crate) struct Outcome {
    /// The results of the evaluations that do not trap.
    pub values: Values,
    pub may_trap: bool,
}

pub(super) fn eval(expr: &Expr, register: &dyn Fn(Reg) -> Values) -> Outcome {
    if let Some(exact) = enumerate(expr, register) {
        return exact;
    }
    match expr {
        Expr::Const(value) => Outcome { values: (*value).into(), may_trap: false },
        Expr::Reg(reg) => Outcome { values: register(*reg), may_trap: false },
        Expr::Unary(op, operand) => {
            let op = if *op == UnaryOp::Neg { BinaryOp::Sub } else { BinaryOp::Eq };
            binary(op, eval(&Expr::int(0), register), eval(operand, register))
        }
        Expr::Binary(op, left, right) => binary(*op, eval(left, register), eval(right, register)),
        Expr::Select(condition, then, otherwise) => {
            let Outcome { values: condition, may_trap } = eval(condition, register);
            let arms = [(then, true), (otherwise, false)].into_iter().filter(|(_, truth)| condition.may_be(*truth));
            let start = Outcome { values: Values::NONE.or_undef(condition.may_be_undef()), may_trap };
            arms.map(|(arm, _)| eval(arm, register)).fold(start, |all, arm| Outcome {
                values: all.values.join(&arm.values),
                may_trap: all.may_trap || arm.may_trap,
            })
        }
    }
}

fn enumerate(expr: &Expr, register: &dyn Fn(Reg) -> Values) -> Option<Outcome> {
    // Each register, its values, and how many combinations those before it have.
    let mut digits: Vec<(Reg, Vec<Value>, usize)> = Vec::new();
    let mut count = 1;
    for reg in expr.registers() {
        if digits.iter().all(|(known, ..)| *known != reg) {
            let members = register(reg).members().filter(|members| count * members.len() <= COMBINATIONS)?;
            let stride = count;
            count *= members.len();
            digits.push((reg, members, stride));
        }
    }
    Some(gather((0..count).map(|combination| {
        expr.eval(&|reg| {
            let digit = digits.iter().find(|(known, ..)| *known == reg);
            digit.map_or(Value::Undef, |(_, members, stride)| members[combination / stride % members.len()])
        })
        .ok()
    })))
}

/// From each evaluation's result, which is `None` for a trap.
fn gather(results: impl Iterator<Item = Option<Value>>) -> Outcome {
    let mut may_trap = false;
    let values = results.inspect(|result| may_trap |= result.is_none()).flatten().collect();
    Outcome { values, may_trap }
}

fn binary(op: BinaryOp, left: Outcome, right: Outcome) -> Outcome {
    let (a, b) = (&left.values, &right.values);
    if let BinaryOp::And | BinaryOp::Or = op {
        let decisive = op == BinaryOp::Or;
        let goes_on = a.may_be(!decisive);
        let results =
            [(a.may_be(decisive), decisive), (goes_on && b.may_be(true), true), (goes_on && b.may_be(false), false)];
        let values: Values =
            results.into_iter().filter(|(possible, _)| *possible).map(|(_, truth)| truth.into()).collect();
        let values = values.or_undef(a.may_be_undef() || (goes_on && b.may_be_undef()));
        return Outcome { values, may_trap: left.may_trap || (goes_on && right.may_trap) };
    }
    let values = match (a.members(), b.members(), a.bounds().zip(b.bounds())) {
        (Some(a), Some(b), _) => gather(a.iter().flat_map(|a| b.iter().map(|b| op.apply(*a, *b).ok()))).values,
        (.., Some((ours, theirs))) => interval(op, ours, theirs).or_undef(a.may_be_undef() || b.may_be_undef()),
        _ => Values::NONE.or_undef(a.may_be_undef() || b.may_be_undef()),
    };
    Outcome { values, may_trap: left.may_trap || right.may_trap || (op.divides() && b.may_be(false)) }
}

fn interval(op: BinaryOp, (a, b): (i64, i64), (c, d): (i64, i64)) -> Values {
    // For an operation that is monotonic in each operand, unless it overflows.
    let corners = |apply: fn(i64, i64) -> Option<i64>| {
        let results: Option<Vec<i64>> =
            [(a, c), (a, d), (b, c), (b, d)].into_iter().map(|(x, y)| apply(x, y)).collect();
        let bounds = results.and_then(|results| Some((*results.iter().min()?, *results.iter().max()?)));
        bounds.map_or(Values::INTEGERS, |(low, high)| Values::between(low, high))
    };
    let test = |always: bool, never: bool| Values::between(always.into(), (!never).into());
    let (is_same, is_apart) = (a == b && c == d && a == c, b < c || d < a);
    let (is_natural, is_shift) = (a >= 0 && c >= 0, c >= 0 && d < 63);
    match op {
        BinaryOp::Add => corners(i64::checked_add),
        BinaryOp::Sub => corners(i64::checked_sub),
        BinaryOp::Mul => corners(i64::checked_mul),
        BinaryOp::Div if c > 0 || d < 0 => corners(i64::checked_div),
        BinaryOp::UDiv if is_natural && c > 0 => corners(i64::checked_div),
        BinaryOp::Rem if c > 0 => Values::between(a.clamp(1 - d, 0), b.clamp(0, d - 1)),
        BinaryOp::URem if c > 0 => Values::between(0, d - 1),
        BinaryOp::BitAnd if is_natural => Values::between(0, b.min(d)),
        BinaryOp::BitAnd if a >= 0 || c >= 0 => Values::between(0, if a >= 0 { b } else { d }),
        BinaryOp::BitOr | BinaryOp::BitXor if is_natural => {
            Values::between(0, i64::MAX >> ((b | d | 1).leading_zeros() - 1))
        }
        BinaryOp::Shl if is_shift => corners(|x, y| x.checked_mul(1 << y)),
        BinaryOp::Shr if c >= 0 && d < 64 => corners(|x, y| Some(x >> y)),
        BinaryOp::LShr if is_shift && a >= 0 => corners(|x, y| Some(x >> y)),
        BinaryOp::Eq => test(is_same, is_apart),
        BinaryOp::Ne => test(is_apart, is_same),
        BinaryOp::Lt => test(b < c, a >= d),
        BinaryOp::Le => test(b <= c, a > d),
        BinaryOp::Gt => test(a > d, b <= c),
        BinaryOp::Ge => test(a >= d, b < c),
        BinaryOp::ULt => test(is_natural && b < c, is_natural && a >= d),
        _ => Values::INTEGERS,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Intervals around the places where arithmetic has its corners.
    fn intervals() -> Vec<(i64, i64)> {
        let ends = [i64::MIN, i64::MIN + 20, -40, -1, 0, 1, 3, 62, 63, 64, 1 << 40, i64::MAX - 20, i64::MAX];
        ends.iter()
            .flat_map(|&low| ends.iter().filter(move |&&high| low <= high).map(move |&high| (low, high)))
            .collect()
    }

    fn samples((low, high): (i64, i64)) -> impl Iterator<Item = i64> {
        [low, low.saturating_add(1), low.midpoint(high), -1, 0, 1, high]
            .into_iter()
            .filter(move |n| (low..=high).contains(n))
    }

    #[test]
    fn every_operator_covers_what_the_interpreter_gives() {
        let intervals = intervals();
        for &op in BinaryOp::ALL {
            let expr = Expr::binary(op, Reg(0), Reg(1));
            for operands in intervals.iter().flat_map(|&left| intervals.iter().map(move |&right| [left, right])) {
                let outcome = eval(&expr, &|reg| Values::between(operands[reg.0].0, operands[reg.0].1));
                for (a, b) in samples(operands[0]).flat_map(|a| samples(operands[1]).map(move |b| (a, b))) {
                    let is_covered = match op.apply(a.into(), b.into()) {
                        Ok(result) => result.int().is_some_and(|n| outcome.values.contains(n)),
                        Err(_) => outcome.may_trap,
                    };
                    assert!(is_covered, "{a} {} {b} is not in {}", op.symbol(), outcome.values);
                }
            }
        }
    }
}
