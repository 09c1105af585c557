//! Differential's operators behind thin wrappers. Rows are 64-bit words in a few shapes, and logic is passed by
//! pointer, so that an operator is compiled once for each shape and not once for each use.

use differential_dataflow::consolidation::consolidate;
use differential_dataflow::difference::{IsZero, Multiply, Semigroup};
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::operators::{CountTotal, ThresholdTotal};
use differential_dataflow::trace::implementations::{KeyBatcher, KeySpine, ValBuilder, ValSpine};
use differential_dataflow::{AsCollection, Data, ExchangeData, Hashable, VecCollection};
use serde::{Deserialize, Serialize};
use std::hash::Hash;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

pub type Time = u32;
pub type Rows<'s, D, R = i64> = VecCollection<'s, Time, D, R>;
pub type Index<'s, V = i64, R = i64> = Arranged<'s, TraceAgent<ValSpine<i64, V, Time, R>>>;
pub type Set<'s, K = i64, R = i64> = Arranged<'s, TraceAgent<KeySpine<K, Time, R>>>;
type Updates<D, R> = Vec<(D, Time, R)>;

/// A difference of a count and a sum. The count keeps a group whose sum is zero.
pub type Sum = (i64, i64);

/// A difference of several sums.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Sums(pub [i64; 7]);

impl IsZero for Sums {
    fn is_zero(&self) -> bool {
        self.0.iter().all(|&sum| sum == 0)
    }
}

impl Semigroup for Sums {
    fn plus_equals(&mut self, other: &Self) {
        self.0 = std::array::from_fn(|i| self.0[i] + other.0[i]);
    }
}

impl Multiply<i64> for Sums {
    type Output = Self;
    fn multiply(self, factor: &i64) -> Self {
        Self(self.0.map(|sum| sum * factor))
    }
}

/// A row of a set.
pub fn key(key: impl Into<i64>) -> (i64, ()) {
    (key.into(), ())
}

/// A row of an index.
pub fn entry(key: impl Into<i64>, value: impl Into<i64>) -> (i64, i64) {
    (key.into(), value.into())
}

/// Two 32-bit numbers in one word, which sorts by the first.
pub fn pack(high: impl Into<i64>, low: impl Into<i64>) -> i64 {
    high.into() << 32 | low.into() & 0xffff_ffff
}

pub fn high(word: i64) -> i64 {
    word >> 32
}

pub fn low(word: i64) -> i64 {
    (word as i32).into()
}

/// Operators without state.
pub trait Linear<'s, D: Data, R: Data>: Sized {
    /// Turns each buffer of updates into another.
    fn transform<D2: Data, R2: Data>(
        self,
        logic: impl FnMut(&mut Updates<D, R>, &mut Updates<D2, R2>) + 'static,
    ) -> Rows<'s, D2, R2>;

    /// Maps rows and their differences. The new difference must be linear in the old.
    fn reweigh<D2: Data, R2: Data>(
        self,
        logic: impl Fn(D, R) -> Option<(D2, R2)> + 'static,
    ) -> Rows<'s, D2, R2> {
        self.transform(move |input, output| {
            for (row, time, diff) in input.drain(..) {
                if let Some((row, diff)) = logic(row, diff) {
                    output.push((row, time, diff));
                }
            }
        })
    }

    /// A filter and a projection in one operator.
    fn select<D2: Data>(self, logic: impl Fn(D) -> Option<D2> + 'static) -> Rows<'s, D2, R> {
        self.reweigh(move |row, diff| Some((logic(row)?, diff)))
    }

    /// Like `select`, but also moves numbers into the difference, as `explode` does.
    fn weigh<D2: Data, W>(self, logic: impl Fn(D) -> Option<(D2, W)> + 'static) -> Rows<'s, D2, W>
    where
        W: Data + Multiply<R, Output = W>,
    {
        self.reweigh(move |row, diff| logic(row).map(|(row, weight)| (row, weight.multiply(&diff))))
    }

    /// Like `weigh`, for a handful of groups: adds up each buffer at once, which spares sorting it.
    fn weigh_few<D2: Data, W>(self, logic: impl Fn(D) -> Option<(D2, W)> + 'static) -> Rows<'s, D2, W>
    where
        W: Data + Semigroup + Multiply<R, Output = W>,
    {
        self.transform(move |input, output: &mut Updates<D2, W>| {
            for (row, time, diff) in input.drain(..) {
                let Some((row, weight)) = logic(row) else { continue };
                match output.iter_mut().find(|update| update.0 == row && update.1 == time) {
                    Some(update) => update.2.plus_equals(&weight.multiply(&diff)),
                    None => output.push((row, time, weight.multiply(&diff))),
                }
            }
        })
    }
}

impl<'s, D: Data, R: Data> Linear<'s, D, R> for Rows<'s, D, R> {
    fn transform<D2: Data, R2: Data>(
        self,
        logic: impl FnMut(&mut Updates<D, R>, &mut Updates<D2, R2>) + 'static,
    ) -> Rows<'s, D2, R2> {
        unary(self, Box::new(logic))
    }
}

type BufferLogic<A, B> = Box<dyn FnMut(&mut A, &mut B)>;

fn unary<D: Data, R: Data, D2: Data, R2: Data>(
    rows: Rows<'_, D, R>,
    mut logic: BufferLogic<Updates<D, R>, Updates<D2, R2>>,
) -> Rows<'_, D2, R2> {
    let mut buffer = Vec::new();
    let stream = rows.inner.unary(Pipeline, "Transform", move |_, _| {
        move |input, output| {
            input.for_each(|time, updates| {
                logic(updates, &mut buffer);
                if !buffer.is_empty() {
                    output.session(&time).give_container(&mut buffer);
                    buffer.clear();
                }
            })
        }
    });
    stream.as_collection()
}

/// Operators on rows that are all key.
pub trait Keys<'s, K: ExchangeData, R: ExchangeData + Semigroup> {
    fn set(self) -> Set<'s, K, R>;
    /// Each key with the sum of its differences, unless that is zero.
    fn totals(self) -> Rows<'s, (K, R)>;
    /// Each key once.
    fn unique(self) -> Rows<'s, K>;
}

impl<'s, K: ExchangeData + Hash, R: ExchangeData + Semigroup> Keys<'s, K, R> for Rows<'s, (K, ()), R> {
    fn set(self) -> Set<'s, K, R> {
        self.arrange(KeyBatcher::new)
    }

    fn totals(self) -> Rows<'s, (K, R)> {
        self.set().count_total_core()
    }

    fn unique(self) -> Rows<'s, K> {
        self.set().distinct_total_core()
    }
}

/// `join_core`, between indexes and sets. Only the left side carries sums.
pub trait Join<'s, Right, A, B, R> {
    fn join<D: Data>(self, right: Right, logic: fn(i64, A, B) -> Option<D>) -> Rows<'s, D, R>;
}

macro_rules! join {
    ($($value:ident)*; $left:ty, $right:ty, $a:ty, $b:ty) => {
        impl<'s, $($value: ExchangeData + Copy,)* R> Join<'s, $right, $a, $b, R> for $left
        where
            R: ExchangeData + Semigroup + Multiply<i64, Output = R>,
        {
            fn join<D: Data>(self, right: $right, logic: fn(i64, $a, $b) -> Option<D>) -> Rows<'s, D, R> {
                self.join_core(right, move |&key, &a, &b| logic(key, a, b))
            }
        }
    };
}

join!(A B; Index<'s, A, R>, Index<'s, B>, A, B);
join!(A; Index<'s, A, R>, Set<'s>, A, ());
join!(B; Set<'s, i64, R>, Index<'s, B>, (), B);

/// From a group's rows, in ascending order, to those that it yields.
pub type Reducer<V> = fn(&[(&V, i64)], &mut Vec<(V, i64)>);

/// Reduces each group, and moves what it yields to the group `key >> shift`.
pub fn reduce<V: ExchangeData>(
    rows: Rows<'_, (i64, V)>,
    shift: u32,
    logic: Reducer<V>,
) -> Rows<'_, (i64, V)> {
    rows.reduce_abelian::<_, ValBuilder<i64, V, Time, i64>, ValSpine<i64, V, Time, i64>>(
        "Reduce",
        move |_, input, output| logic(input, output),
    )
    .as_collection(move |key, value| (key >> shift, value.clone()))
}

const TIER_BITS: u32 = 4;
const TIERS: u32 = 3;

/// The group in which `tiered` first meets the rows with this id.
pub fn leaf(id: i64) -> i64 {
    (id.hashed() % (1 << (TIER_BITS * (TIERS - 1)))) as i64
}

/// A hierarchical top-k or minimum over rows keyed by `leaf`.
pub fn tiered<V: ExchangeData>(rows: Rows<'_, (i64, V)>, logic: Reducer<V>) -> Rows<'_, (i64, V)> {
    (0..TIERS).fold(rows, |rows, _| reduce(rows, TIER_BITS, logic))
}

/// The first `K` rows. Each holds a primary key, so it occurs once.
pub fn first<const K: usize, V: Copy>(input: &[(&V, i64)], output: &mut Vec<(V, i64)>) {
    output.extend(input.iter().take(K).map(|&(&row, count)| (row, count)));
}

/// The rows that tie for the least first word.
pub fn least<const N: usize>(input: &[(&[i64; N], i64)], output: &mut Vec<([i64; N], i64)>) {
    let ties = input.iter().take_while(|(row, _)| row[0] == input[0].0[0]);
    output.extend(ties.map(|&(&row, count)| (row, count)));
}

/// The range that holds a number, in ascending order: there are 64 to each power of two.
fn range(number: i64) -> i64 {
    ((number.max(1) as f64).to_bits() >> 46) as i64
}

/// The rows `[number, payload]` whose number exceeds the one row of `bound`.
///
/// This is a join on ranges. The bound matches its own range with a test and every higher range without one, so
/// that when it moves, only the rows in the ranges that it touches are visited.
pub fn above<'s>(rows: Rows<'s, [i64; 2]>, bound: Rows<'s, i64>) -> Rows<'s, [i64; 2]> {
    let floors = bound.transform(|input, output| {
        output.extend(input.iter().map(|&(bound, time, diff)| ((range(bound), bound), time, diff)));
        let mut starts: Vec<_> =
            input.drain(..).map(|(bound, time, diff)| ((time, range(bound)), diff)).collect();
        consolidate(&mut starts);
        for starts in starts.chunk_by(|a, b| a.0.0 == b.0.0) {
            let mut open = 0;
            for (i, &((time, start), diff)) in starts.iter().enumerate() {
                open += diff;
                if open != 0 {
                    let end = starts.get(i + 1).map_or(range(i64::MAX), |next| next.0.1);
                    output.extend((start + 1..=end).map(|range| ((range, i64::MIN), time, open)));
                }
            }
        }
    });
    let ranged = rows.select(|row| Some((range(row[0]), row))).arrange_by_key();
    ranged.join(floors.arrange_by_key(), |_, row, floor| (row[0] > floor).then_some(row))
}
