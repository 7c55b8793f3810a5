//! Sets of values: exact while they are small, and an interval after that.

use std::fmt;
use vouch_ir::Value;

/// The most integers that are listed one by one.
const FEW: usize = 16;

/// A set of integers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Integers {
    /// These, in increasing order.
    Few(Vec<i64>),
    /// All from the first to the second, which are too many to list.
    Between(i64, i64),
}

/// A set of values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Values {
    integers: Integers,
    undef: bool,
}

impl Values {
    pub(super) const NONE: Values = Values { integers: Integers::Few(Vec::new()), undef: false };
    pub(super) const INTEGERS: Values = Values { integers: Integers::Between(i64::MIN, i64::MAX), undef: false };

    /// The integers from `low` to `high`.
    pub(super) fn between(low: i64, high: i64) -> Values {
        let is_small = i128::from(high) - i128::from(low) < FEW as i128;
        let integers = if is_small { Integers::Few((low..=high).collect()) } else { Integers::Between(low, high) };
        Values { integers, undef: false }
    }

    /// The integers that fit in `bits` bits.
    pub(super) fn of_width(bits: u8) -> Values {
        Values::between(i64::MIN >> (64 - bits), i64::MAX >> (64 - bits))
    }

    /// This set, and undef too if `undef` holds.
    pub(super) fn or_undef(mut self, undef: bool) -> Values {
        self.undef |= undef;
        self
    }

    /// The members other than undef.
    pub fn integers(&self) -> &Integers {
        &self.integers
    }

    /// Whether undef is a member.
    pub fn may_be_undef(&self) -> bool {
        self.undef
    }

    /// Whether every integer of `bits` bits is a member.
    pub fn is_full(&self, bits: u8) -> bool {
        self.integers == Values::of_width(bits).integers
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Values::NONE
    }

    /// The least integer and the greatest.
    pub(super) fn bounds(&self) -> Option<(i64, i64)> {
        match &self.integers {
            Integers::Few(listed) => Some((*listed.first()?, *listed.last()?)),
            Integers::Between(low, high) => Some((*low, *high)),
        }
    }

    /// The members, if they are few.
    pub(super) fn members(&self) -> Option<Vec<Value>> {
        let Integers::Few(listed) = &self.integers else { return None };
        Some(listed.iter().map(|&n| Value::Int(n)).chain(self.undef.then_some(Value::Undef)).collect())
    }

    pub(super) fn contains(&self, n: i64) -> bool {
        match &self.integers {
            Integers::Few(listed) => listed.contains(&n),
            Integers::Between(low, high) => (*low..=*high).contains(&n),
        }
    }

    /// The integer that may stand for every member, as any may for undef.
    pub(crate) fn only(&self) -> Option<i64> {
        self.bounds().filter(|(low, high)| low == high).map(|(low, _)| low)
    }

    /// The way that a branch on any member may go, if there is one.
    pub(crate) fn truth(&self) -> Option<bool> {
        let bounds = self.bounds()?;
        if bounds == (0, 0) { Some(false) } else { (!self.contains(0)).then_some(true) }
    }

    /// Whether a branch on some member may go the way of `truth`.
    pub(super) fn may_be(&self, truth: bool) -> bool {
        self.undef || (self.bounds().is_some() && self.truth() != Some(!truth))
    }

    pub(super) fn join(&self, other: &Values) -> Values {
        if let (Some(ours), Some(theirs)) = (self.members(), other.members()) {
            return ours.into_iter().chain(theirs).collect();
        }
        let bounds = self.bounds().into_iter().chain(other.bounds());
        let (low, high) = bounds.fold((i64::MAX, i64::MIN), |(low, high), (from, to)| (low.min(from), high.max(to)));
        Values::between(low, high).or_undef(self.undef || other.undef)
    }

    pub(super) fn meet(&self, other: &Values) -> Values {
        let common = match (&self.integers, &other.integers) {
            (Integers::Between(a, b), Integers::Between(c, d)) => Values::between(*a.max(c), *b.min(d)),
            (Integers::Few(listed), _) | (_, Integers::Few(listed)) => {
                listed.iter().filter(|&&n| self.contains(n) && other.contains(n)).map(|&n| Value::Int(n)).collect()
            }
        };
        common.or_undef(self.undef && other.undef)
    }

    /// A superset of `grown`, which is one of this set, such that growing again and again soon ends.
    /// A bound that has moved goes on to the next of the sorted `stops`.
    pub(super) fn widen(&self, grown: Values, stops: &[i64]) -> Values {
        let (Some((low, high)), Integers::Between(from, to)) = (self.bounds(), &grown.integers) else { return grown };
        let below = stops[..stops.partition_point(|stop| stop <= from)].last().map_or(i64::MIN, |stop| *stop);
        let above = stops.get(stops.partition_point(|stop| stop < to)).map_or(i64::MAX, |stop| *stop);
        Values::between(if *from < low { below } else { low }, if *to > high { above } else { high })
            .or_undef(grown.undef)
    }

    /// This set, if it fits in `bits` bits, and otherwise all that does.
    pub(super) fn fitted(self, bits: u8) -> Values {
        let all = Values::of_width(bits).or_undef(self.undef);
        if self.bounds().is_none_or(|(low, high)| all.contains(low) && all.contains(high)) { self } else { all }
    }
}

impl FromIterator<Value> for Values {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Values {
        let mut undef = false;
        let mut listed: Vec<i64> =
            values.into_iter().inspect(|value| undef |= *value == Value::Undef).filter_map(Value::int).collect();
        listed.sort_unstable();
        listed.dedup();
        match listed[..] {
            [low, .., high] if listed.len() > FEW => Values { integers: Integers::Between(low, high), undef },
            _ => Values { integers: Integers::Few(listed), undef },
        }
    }
}

impl From<Value> for Values {
    fn from(value: Value) -> Values {
        Values::from_iter([value])
    }
}

impl fmt::Display for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.integers {
            Integers::Few(_) => {
                let members: Vec<String> = self.members().iter().flatten().map(Value::to_string).collect();
                return write!(f, "{{{}}}", members.join(", "));
            }
            Integers::Between(i64::MIN, i64::MAX) => f.write_str("any")?,
            Integers::Between(i64::MIN, high) => write!(f, "..={high}")?,
            Integers::Between(low, i64::MAX) => write!(f, "{low}..")?,
            Integers::Between(low, high) => write!(f, "{low}..={high}")?,
        }
        f.write_str(if self.undef { " or undef" } else { "" })
    }
}
