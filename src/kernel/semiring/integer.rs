//! An integer of any size, in one word: the word is twice the integer, or else points to it.
//!
//! [`Exact`](super::Exact) does the same safely in two words. With one, a value travels in a register,
//! and a graph query takes a tenth less memory.

use super::Scalar;
use crate::types::Datum;
use std::cmp::Ordering;
use std::sync::Arc;

/// An odd address is one more than that of a counted reference to a datum, which no even word could hold.
pub(crate) struct Integer(*const Datum);

// SAFETY: it is an `i64` or an `Arc<Datum>`, and both are `Send` and `Sync`.
unsafe impl Send for Integer {}
// SAFETY: as above.
unsafe impl Sync for Integer {}

const _: () = assert!(align_of::<Datum>() > 1);

impl Integer {
    /// For an even word.
    #[inline]
    fn narrow(twice: isize) -> Self {
        Self(std::ptr::without_provenance(twice as usize))
    }

    #[inline]
    fn word(&self) -> isize {
        self.0.addr() as isize
    }

    /// `narrow` must give an even word for two even words.
    #[inline]
    fn combined(
        &self,
        other: &Self,
        narrow: impl Fn(isize, isize) -> Option<isize>,
        wide: fn(&Datum, &Datum) -> Datum,
    ) -> Self {
        #[cold]
        #[inline(never)]
        fn widened(a: Lent, b: Lent, operation: fn(&Datum, &Datum) -> Datum) -> Integer {
            Integer::import(&operation(&a.export(), &b.export()))
        }
        match narrow(self.word(), other.word()) {
            Some(twice) if (self.word() | other.word()) & 1 == 0 => Self::narrow(twice),
            _ => widened(self.lend(), other.lend(), wide),
        }
    }

    /// A reference would keep the word in memory, also on the path that makes no call.
    #[inline]
    fn lend(&self) -> Lent<'_> {
        Lent(self.0, std::marker::PhantomData)
    }
}

/// The word of a borrowed integer.
#[derive(Clone, Copy)]
struct Lent<'a>(*const Datum, std::marker::PhantomData<&'a Integer>);

impl Lent<'_> {
    #[inline]
    fn wide(self) -> Option<*const Datum> {
        (self.0.addr() & 1 == 1).then(|| self.0.map_addr(|address| address - 1))
    }

    #[inline]
    fn export(self) -> Datum {
        match self.wide() {
            // SAFETY: the borrowed integer holds a count of this reference.
            Some(datum) => unsafe { &*datum }.clone(),
            None => Datum::Number((self.0.addr() as isize as i64 >> 1).into()),
        }
    }
}

impl Clone for Integer {
    #[inline]
    fn clone(&self) -> Self {
        #[cold]
        #[inline(never)]
        fn share(integer: Lent) {
            // SAFETY: it came from `Arc::into_raw`, and the borrowed integer holds a count.
            integer.wide().into_iter().for_each(|datum| unsafe { Arc::increment_strong_count(datum) });
        }
        if self.word() & 1 == 1 {
            share(self.lend());
        }
        Self(self.0)
    }
}

impl Drop for Integer {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        fn release(integer: Lent) {
            // SAFETY: it came from `Arc::into_raw`, and this gives up the count of the integer that is dropped.
            integer.wide().into_iter().for_each(|datum| unsafe { Arc::decrement_strong_count(datum) });
        }
        if self.word() & 1 == 1 {
            release(self.lend());
        }
    }
}

impl Scalar for Integer {
    #[inline]
    fn import(datum: &Datum) -> Self {
        let twice = datum.word().and_then(|int| isize::try_from(int).ok()?.checked_mul(2));
        twice.map_or_else(
            || Self(Arc::into_raw(Arc::new(datum.clone())).map_addr(|address| address + 1)),
            Self::narrow,
        )
    }

    #[inline]
    fn export(&self) -> Datum {
        self.lend().export()
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        self.combined(other, isize::checked_add, Datum::plus)
    }

    #[inline]
    fn add(&mut self, other: &Self) {
        match self.word().checked_add(other.word()) {
            Some(twice) if (self.word() | other.word()) & 1 == 0 => {
                self.0 = std::ptr::without_provenance(twice as usize)
            }
            _ => *self = self.plus(other),
        }
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        self.combined(other, isize::checked_sub, Datum::minus)
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        self.combined(other, |a, b| a.checked_mul(b >> 1), Datum::times)
    }

    #[inline]
    fn position(&self, among: &[Self]) -> Option<usize> {
        let same_word = among.iter().position(|other| other.word() == self.word());
        same_word.or_else(|| among.iter().position(|other| other == self))
    }

    #[inline]
    fn negated(&self) -> Self {
        Self::narrow(0).minus(self)
    }

    #[inline]
    fn repeated(&self, copies: i32) -> Self {
        self.times(&Self::narrow((copies as isize).wrapping_mul(2)))
    }
}

impl Ord for Integer {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        #[cold]
        #[inline(never)]
        fn widened(a: Lent, b: Lent) -> Ordering {
            a.export().cmp(&b.export())
        }
        match (self.word() | other.word()) & 1 {
            0 => self.word().cmp(&other.word()),
            _ => widened(self.lend(), other.lend()),
        }
    }
}

impl PartialOrd for Integer {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline]
    fn lt(&self, other: &Self) -> bool {
        !other.le(self)
    }

    #[inline]
    fn le(&self, other: &Self) -> bool {
        if (self.word() | other.word()) & 1 == 0 {
            self.word() <= other.word()
        } else {
            self.cmp(other).is_le()
        }
    }
}

impl PartialEq for Integer {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.word() == other.word() || self.word() & other.word() & 1 == 1 && self.cmp(other).is_eq()
    }
}

impl Eq for Integer {}
