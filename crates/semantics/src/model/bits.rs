//! A set of small numbers whose members can be renumbered in step with a vector.

use smallvec::SmallVec;
use std::hash::{Hash, Hasher};
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Range, Sub, SubAssign};
use std::sync::Arc;

/// A set of numbers. One word holds it while they are below 64, which is nearly always so; the copies of a
/// larger one share its words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bits(Words);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Words {
    One(u64),
    /// At least two, of which the last is not zero.
    Many(Arc<[u64]>),
}

/// The part of the numbers less than `end` that lies in the word at `index`.
#[inline]
fn word_below(end: usize, index: usize) -> u64 {
    match end.saturating_sub(64 * index) {
        count @ 0..64 => (1 << count) - 1,
        _ => u64::MAX,
    }
}

#[inline]
fn word_of(range: &Range<usize>, index: usize) -> u64 {
    word_below(range.end, index) & !word_below(range.start, index)
}

impl Bits {
    pub const EMPTY: Bits = Bits(Words::One(0));

    /// The set that has these `count` words.
    #[cold]
    #[inline(never)]
    fn build(count: usize, word: impl Fn(usize) -> u64) -> Bits {
        let words: SmallVec<[u64; 8]> = (0..count).map(word).collect();
        match words.iter().rposition(|&word| word != 0) {
            None => Bits::EMPTY,
            Some(0) => Bits(Words::One(words[0])),
            Some(last) => Bits(Words::Many(words[..=last].into())),
        }
    }

    #[inline]
    fn words(&self) -> &[u64] {
        match &self.0 {
            Words::One(word) => std::slice::from_ref(word),
            Words::Many(words) => words,
        }
    }

    #[inline]
    fn word(&self, index: usize) -> u64 {
        self.words().get(index).copied().unwrap_or_default()
    }

    #[inline]
    fn combine(&mut self, other: &Bits, operation: impl Fn(u64, u64) -> u64) {
        if let (Words::One(ours), Words::One(theirs)) = (&mut self.0, &other.0) {
            *ours = operation(*ours, *theirs);
        } else {
            self.combine_many(other, operation);
        }
    }

    #[cold]
    #[inline(never)]
    fn combine_many(&mut self, other: &Bits, operation: impl Fn(u64, u64) -> u64) {
        let count = self.words().len().max(other.words().len());
        let word = |index: usize| operation(self.word(index), other.word(index));
        if (0..count).any(|index| word(index) != self.word(index)) {
            *self = Bits::build(count, word);
        }
    }

    #[inline]
    pub fn range(range: Range<usize>) -> Bits {
        match range.end {
            0..=64 => Bits(Words::One(word_of(&range, 0))),
            end => Bits::build(end.div_ceil(64), |index| word_of(&range, index)),
        }
    }

    #[inline]
    pub fn contains(&self, n: usize) -> bool {
        match &self.0 {
            Words::One(word) => n < 64 && word >> n & 1 == 1,
            Words::Many(words) => words.get(n / 64).is_some_and(|word| word >> (n % 64) & 1 == 1),
        }
    }

    #[inline]
    pub fn add(&mut self, n: usize) {
        match &mut self.0 {
            Words::One(word) if n < 64 => *word |= 1 << n,
            _ => self.add_to_many(n),
        }
    }

    #[cold]
    fn add_to_many(&mut self, n: usize) {
        match &mut self.0 {
            Words::Many(words) if n / 64 < words.len() => Arc::make_mut(words)[n / 64] |= 1 << (n % 64),
            _ => *self |= &Bits::range(n..n + 1),
        }
    }

    /// This set, and `n`.
    pub fn with(mut self, n: usize) -> Bits {
        self.add(n);
        self
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self.0, Words::One(0))
    }

    #[inline]
    pub fn is_subset(&self, other: &Bits) -> bool {
        self.words().iter().enumerate().all(|(index, word)| word & !other.word(index) == 0)
    }

    pub fn intersects(&self, other: &Bits) -> bool {
        self.words().iter().zip(other.words()).any(|(ours, theirs)| ours & theirs != 0)
    }

    /// The greatest member in `range`.
    #[inline]
    pub fn last_in(&self, range: Range<usize>) -> Option<usize> {
        match &self.0 {
            Words::One(word) => Some((word & word_below(range.end, 0)).checked_ilog2()? as usize),
            Words::Many(_) => self.last_of_many(&range),
        }
        .filter(|&last| last >= range.start)
    }

    #[cold]
    fn last_of_many(&self, range: &Range<usize>) -> Option<usize> {
        let last = |at: usize| Some(64 * at + (self.word(at) & word_below(range.end, at)).checked_ilog2()? as usize);
        (range.start / 64..self.words().len().min(range.end.div_ceil(64))).rev().find_map(last)
    }

    /// The members, greatest first.
    pub fn descending(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(self.last_in(0..usize::MAX), |&member| self.last_in(0..member))
    }

    /// Moves the members from `n` on up by one, as [`Vec::insert`] does.
    #[inline]
    pub fn open(&mut self, n: usize) {
        match &mut self.0 {
            Words::One(word) if *word >> 63 == 0 => *word += *word & !word_below(n, 0),
            _ => self.open_many(n),
        }
    }

    #[cold]
    fn open_many(&mut self, n: usize) {
        if self.last_in(n..usize::MAX).is_some() {
            let moved = |index: usize| self.word(index) & !word_below(n, index);
            let carry = |index: usize| index.checked_sub(1).map_or(0, |previous| moved(previous) >> 63);
            let word = |index: usize| (self.word(index) ^ moved(index)) | moved(index) << 1 | carry(index);
            *self = Bits::build(self.words().len() + 1, word);
        }
    }

    /// Drops the numbers in `removed`, and moves the other members down past them, as [`Vec::retain`] does.
    #[inline]
    pub fn close(&mut self, removed: &Bits) {
        let (Words::One(word), &Words::One(mut left)) = (&mut self.0, &removed.0) else {
            return self.close_many(removed);
        };
        while let Some(n) = left.checked_ilog2().filter(|_| *word != 0) {
            let below = (1 << n) - 1;
            (*word, left) = (*word & below | *word >> 1 & !below, left & below);
        }
    }

    #[cold]
    fn close_many(&mut self, removed: &Bits) {
        let mut words = vec![0; self.words().len()];
        for (new, old) in (0..64 * words.len()).filter(|&n| !removed.contains(n)).enumerate() {
            words[new / 64] |= u64::from(self.contains(old)) << (new % 64);
        }
        *self = Bits::build(words.len(), |index| words[index]);
    }
}

impl Hash for Bits {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match &self.0 {
            Words::One(word) if *word != u64::MAX => word.hash(hasher),
            _ => (u64::MAX, self.words()).hash(hasher),
        }
    }
}

/// An operator, and its assigning form, from what it does to a word.
macro_rules! operator {
    ($name:ident, $method:ident, $assigning:ident, $assign:ident, $words:expr) => {
        impl $assigning<&Bits> for Bits {
            #[inline]
            fn $assign(&mut self, other: &Bits) {
                self.combine(other, $words);
            }
        }

        impl $name<&Bits> for Bits {
            type Output = Bits;

            #[inline]
            fn $method(mut self, other: &Bits) -> Bits {
                self.$assign(other);
                self
            }
        }
    };
}

operator!(BitOr, bitor, BitOrAssign, bitor_assign, |ours, theirs| ours | theirs);
operator!(BitAnd, bitand, BitAndAssign, bitand_assign, |ours, theirs| ours & theirs);
operator!(Sub, sub, SubAssign, sub_assign, |ours, theirs| ours & !theirs);

#[cfg(test)]
mod tests {
    use super::Bits;

    fn set(members: &[bool]) -> Bits {
        (0..members.len()).filter(|&n| members[n]).fold(Bits::EMPTY, Bits::with)
    }

    #[test]
    fn every_operation_follows_a_vector() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let mut draw = || (0..*random.choice(&[3, 63, 64, 65, 200]).unwrap()).map(|_| random.bool()).collect();
            let (mut ours, mut theirs): (Vec<bool>, Vec<bool>) = (draw(), draw());
            [&mut ours, &mut theirs].into_iter().for_each(|members| members.resize(200, false));
            let both = |operation: fn(bool, bool) -> bool| {
                set(&ours.iter().zip(&theirs).map(|(&a, &b)| operation(a, b)).collect::<Vec<_>>())
            };
            let (a, b, start) = (set(&ours), set(&theirs), random.usize(..200));
            let range = start..random.usize(start..=200);
            assert_eq!(a.clone() | &b, both(|a, b| a | b));
            assert_eq!(a.clone() & &b, both(|a, b| a & b));
            assert_eq!(a.clone() - &b, both(|a, b| a & !b));
            assert_eq!(a.is_subset(&b), both(|a, b| a & !b).is_empty());
            assert_eq!(a.intersects(&b), !both(|a, b| a & b).is_empty());
            assert_eq!(a.last_in(range.clone()), range.clone().rfind(|&n| ours[n]));
            assert!(Bits::range(range.clone()).descending().eq(range.rev()));
            let (mut opened, mut closed) = (a.clone(), a);
            closed.close(&b);
            assert_eq!(closed, set(&(0..200).filter(|&n| !theirs[n]).map(|n| ours[n]).collect::<Vec<_>>()));
            opened.open(start);
            ours.insert(start, false);
            assert_eq!(opened, set(&ours));
        }
    }
}
