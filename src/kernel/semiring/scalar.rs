//! The forms in which a circuit holds its values. Each is exact, so the choice decides only speed.

use crate::types::Datum;
use std::cmp::Ordering;
use std::sync::Arc;

/// What a block's values are expected to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Numbers {
    Integers,
    Decimals,
    /// Vectors of ints and decimals.
    Vectors,
    /// Doubles, and their exact sums and products.
    Binary,
    /// Fractions, flags, texts and users' values.
    Any,
}

impl Numbers {
    /// What sums and products of the two are.
    pub fn with(self, other: Self) -> Self {
        match (self.min(other), self.max(other)) {
            (Self::Decimals | Self::Vectors, Self::Binary) => Self::Any,
            (_, wider) => wider,
        }
    }
}

/// A datum in a form that is quick to compute with.
pub(crate) trait Scalar: Clone + Ord + Send + Sync + 'static {
    fn import(datum: &Datum) -> Self;
    fn export(&self) -> Datum;
    fn plus(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;

    #[inline]
    fn add(&mut self, other: &Self) {
        *self = self.plus(other);
    }

    #[inline]
    fn negated(&self) -> Self {
        self.minus(self).minus(self)
    }

    /// The sum of a few copies, at least one.
    #[inline]
    fn repeated(&self, copies: i32) -> Self {
        (1..copies).fold(self.clone(), |sum, _| sum.plus(self))
    }

    #[inline]
    fn position(&self, among: &[Self]) -> Option<usize> {
        among.iter().position(|other| other == self)
    }

    /// Whether it is [`Datum::Unit`], which stands for an identity that the values themselves may lack.
    #[inline]
    fn is_unit(&self) -> bool {
        false
    }
}

impl Scalar for Datum {
    fn import(datum: &Datum) -> Self {
        datum.clone()
    }

    fn export(&self) -> Datum {
        self.clone()
    }

    fn plus(&self, other: &Self) -> Self {
        self.plus(other)
    }

    fn minus(&self, other: &Self) -> Self {
        self.minus(other)
    }

    fn times(&self, other: &Self) -> Self {
        self.times(other)
    }

    fn negated(&self) -> Self {
        self.negated()
    }

    fn is_unit(&self) -> bool {
        matches!(self, Self::Unit)
    }
}

/// A number of fixed size. An operation gives `None` where its result doesn't fit.
pub(crate) trait Word: Copy + Send + Sync + 'static {
    fn import(datum: &Datum) -> Option<Self>;
    fn export(&self) -> Datum;
    fn plus(&self, other: &Self) -> Option<Self>;
    fn minus(&self, other: &Self) -> Option<Self>;
    fn times(&self, other: &Self) -> Option<Self>;
    fn compare(&self, other: &Self) -> Option<Ordering>;
}

/// A word that widens on overflow, and narrows again when it can. Only the values that overflow pay for it.
#[derive(Clone)]
pub(crate) enum Exact<W> {
    Narrow(W),
    Wide(Arc<Datum>),
}

impl<W: Word> Exact<W> {
    #[inline]
    fn combined(
        &self,
        other: &Self,
        narrow: impl Fn(&W, &W) -> Option<W>,
        wide: fn(&Datum, &Datum) -> Datum,
    ) -> Self {
        if let (Self::Narrow(a), Self::Narrow(b)) = (self, other)
            && let Some(result) = narrow(a, b)
        {
            return Self::Narrow(result);
        }
        self.widened(other, wide)
    }

    #[cold]
    fn widened(&self, other: &Self, operation: fn(&Datum, &Datum) -> Datum) -> Self {
        Self::import(&operation(&self.export(), &other.export()))
    }

    #[cold]
    fn compare_wide(&self, other: &Self) -> Ordering {
        self.export().cmp(&other.export())
    }
}

impl<W: Word> Scalar for Exact<W> {
    #[inline]
    fn import(datum: &Datum) -> Self {
        W::import(datum).map_or_else(|| Self::Wide(Arc::new(datum.clone())), Self::Narrow)
    }

    #[inline]
    fn export(&self) -> Datum {
        match self {
            Self::Narrow(word) => word.export(),
            Self::Wide(datum) => Datum::clone(datum),
        }
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        self.combined(other, W::plus, Datum::plus)
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        self.combined(other, W::minus, Datum::minus)
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        self.combined(other, W::times, Datum::times)
    }

    #[inline]
    fn add(&mut self, other: &Self) {
        if let (Self::Narrow(a), Self::Narrow(b)) = (&mut *self, other)
            && let Some(sum) = a.plus(b)
        {
            *a = sum;
        } else {
            *self = self.widened(other, Datum::plus);
        }
    }
}

impl<W: Word> Ord for Exact<W> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if let (Self::Narrow(a), Self::Narrow(b)) = (self, other)
            && let Some(order) = a.compare(b)
        {
            return order;
        }
        self.compare_wide(other)
    }
}

impl<W: Word> PartialOrd for Exact<W> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<W: Word> PartialEq for Exact<W> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<W: Word> Eq for Exact<W> {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::semiring::{Binary, Decimal, Integer, LongBinary};
    use crate::types::Number;

    fn sample(random: &mut fastrand::Rng) -> Datum {
        let int = random.i64(..) >> random.u32(..64);
        Datum::Number(match random.u8(..6) {
            0 => int.into(),
            1 => Number::from_scaled(int.into(), random.u32(..5)),
            2 => Number::from_scaled(random.i128(..) >> random.u32(..128), random.u32(..45)),
            3 => Number::from_f64(random.f64() * 200.0 - 100.0).unwrap(),
            4 => Number::from_f64((random.f64() - 0.5) * 2f64.powi(random.i32(-200..200))).unwrap(),
            _ => Number::from(int).divided(&3.into()).unwrap(),
        })
    }

    /// Chains of operations reach values that no input has: unnormalised ones, and those at the edge.
    fn agrees_with_data<V: Scalar>(fits: impl Fn(&Datum) -> bool) {
        let mut random = fastrand::Rng::with_seed(1);
        let mut narrow = 0;
        for _ in 0..4000 {
            let fitting = |random: &mut fastrand::Rng| {
                let tries = if random.u8(..8) == 0 { 1 } else { 20 };
                let samples: Vec<_> = (0..tries).map(|_| sample(random)).collect();
                let datum = samples.iter().find(|datum| fits(datum)).unwrap_or(&samples[0]);
                (datum.clone(), V::import(datum))
            };
            let mut pool = vec![fitting(&mut random), fitting(&mut random), fitting(&mut random)];
            for _ in 0..6 {
                let [(a, x), (b, y)] = [(); 2].map(|()| &pool[random.usize(..pool.len())]);
                assert_eq!((x.cmp(y), x == y, x <= y), (a.cmp(b), a == b, a <= b), "{a} and {b}");
                let (datum, exact) = match random.u8(..5) {
                    0 => (a.plus(b), x.plus(y)),
                    1 => (a.minus(b), x.minus(y)),
                    2 => (a.plus(a).negated(), x.clone().repeated(2).negated()),
                    _ => (a.times(b), x.times(y)),
                };
                assert_eq!(exact.export(), datum, "from {a} and {b}");
                narrow += usize::from(fits(&datum));
                pool.push((datum, exact));
            }
        }
        assert!((4000..23_000).contains(&narrow), "both forms are met: {narrow}");
    }

    #[test]
    fn every_word_agrees_with_exact_numbers() {
        agrees_with_data::<Integer>(|datum| datum.word().is_some());
        agrees_with_data::<Exact<Decimal>>(|datum| Decimal::import(datum).is_some());
        agrees_with_data::<Exact<Binary>>(|datum| Binary::import(datum).is_some());
        agrees_with_data::<Exact<LongBinary>>(|datum| LongBinary::import(datum).is_some());
    }
}
