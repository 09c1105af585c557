//! The semirings that circuits are compiled for, each with the sum gate that it needs.
//!
//! | Instance | A sum keeps | A change of one term costs |
//! |---|---|---|
//! | [`Ring`] | a total | O(1) |
//! | [`Best`] | its terms in order | O(log n) |
//! | [`General`] | a tree of partial sums | O(log n), and O(1) if there are few values |
//!
//! The first two take any [`Scalar`]. Machine words are one of those, and a user's ring is another.

mod algebra;
mod best;
mod general;
mod integer;
mod long;
mod ring;
mod scalar;
mod scaled;
mod trie;
mod vector;

pub(crate) use algebra::{Algebra, Combine};
pub(crate) use best::Best;
pub(crate) use general::General;
pub(crate) use integer::Integer;
pub(crate) use ring::Ring;
pub(crate) use scalar::{Exact, Numbers, Scalar};
pub(crate) use scaled::{Binary, Decimal, LongBinary};
pub(crate) use vector::Vector;

pub(crate) use crate::types::Extreme;

use crate::types::Datum;

/// A commutative semiring, in the form that keeps sums current.
///
/// When a factor changes, so does each product that it is in: `times(delta(old, new), rest)` is the delta of
/// that product, and `apply` takes it into the sum of which the product is a term.
pub(crate) trait Semiring: Clone + Send + Sync + 'static {
    type Value: Scalar;
    /// What happened to some terms of a sum.
    type Delta: Clone + Send + Sync;
    /// What a sum keeps of its terms, beside their total.
    type Terms: Clone + Default + Send + Sync;
    /// Whether the deltas that wait for one sum are merged. If not, each is applied in its turn.
    const MERGES: bool;
    /// Whether they may also be merged in any order.
    const COMMUTES: bool = false;

    fn one(&self) -> &Self::Value;

    /// A term came, went or changed.
    fn delta(&self, old: Option<&Self::Value>, new: Option<&Self::Value>) -> Self::Delta;

    fn times(&self, delta: &Self::Delta, factor: &Self::Value) -> Self::Delta;

    /// The same change to several equal terms.
    fn repeated(&self, delta: &Self::Delta, copies: i32) -> Self::Delta;

    /// Lets `later` follow `delta`.
    fn merge(&self, delta: &mut Self::Delta, later: Self::Delta);

    /// Fetches what `apply` will read beside the sum itself.
    #[inline]
    fn prefetch(_: &Self::Terms) {}

    /// Applies a delta by which `count` terms came, and gives the number of partial sums that it touched.
    fn apply(&self, sum: Sum<'_, Self>, count: i32, delta: &Self::Delta) -> u64;
}

/// A sum gate. It exists while it has terms, even if they add up to zero. Without any, its value means nothing.
pub(crate) struct Sum<'a, S: Semiring> {
    pub count: &'a mut u32,
    pub value: &'a mut S::Value,
    pub terms: &'a mut S::Terms,
}

/// A datum as a factor. A condition that holds is worth one.
#[inline]
pub(crate) fn factor<S: Semiring>(semiring: &S, datum: &Datum) -> S::Value {
    if matches!(datum, Datum::Unit) { semiring.one().clone() } else { S::Value::import(datum) }
}
