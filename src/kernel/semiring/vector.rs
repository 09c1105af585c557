//! Several sums in one value, so that all of a query's aggregates share a circuit.

use super::{Decimal, Exact, Scalar};
use crate::types::{Datum, Number};
use smallvec::SmallVec;
use std::cmp::Ordering;

type Component = Exact<Decimal>;

/// Components add and multiply one by one. Those that a vector leaves out are zero.
pub(crate) struct Vector {
    components: SmallVec<[Component; 2]>,
    /// Whether it is one plain number, which scales every component of what it multiplies.
    is_plain: bool,
}

/// The derived one goes through an iterator, which took a twentieth of a join's time.
impl Clone for Vector {
    #[inline]
    fn clone(&self) -> Self {
        let components = match &self.components[..] {
            [only] => SmallVec::from_buf_and_len([only.clone(), zero()], 1),
            [a, b] => SmallVec::from_buf([a.clone(), b.clone()]),
            more => SmallVec::from_vec(more.to_vec()),
        };
        Self { components, is_plain: self.is_plain }
    }
}

impl Vector {
    fn like(&self, components: impl Iterator<Item = Component>) -> Self {
        Self { components: components.collect(), is_plain: self.is_plain }
    }

    #[inline]
    fn combine(&mut self, other: &Self, operation: impl Fn(&Component, &Component) -> Component) {
        while self.components.len() < other.components.len() {
            self.components.push(zero());
        }
        self.components
            .iter_mut()
            .zip(&other.components)
            .for_each(|(own, other)| *own = operation(own, other));
    }
}

#[inline]
fn zero() -> Component {
    Component::import(&Datum::Number(Number::ZERO))
}

impl Scalar for Vector {
    fn import(datum: &Datum) -> Self {
        let component = |number: &Number| Component::import(&Datum::Number(number.clone()));
        match datum {
            Datum::Number(number) => {
                Self { components: [component(number)].into_iter().collect(), is_plain: true }
            }
            _ => Self { components: datum.components().iter().map(component).collect(), is_plain: false },
        }
    }

    fn export(&self) -> Datum {
        match self.is_plain {
            true => self.components[0].export(),
            false => {
                Datum::vector(self.components.iter().map(|component| component.export().number().clone()))
            }
        }
    }

    fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.add(other);
        sum
    }

    fn add(&mut self, other: &Self) {
        self.combine(other, Component::plus);
    }

    fn minus(&self, other: &Self) -> Self {
        let mut difference = self.clone();
        difference.combine(other, Component::minus);
        difference
    }

    fn negated(&self) -> Self {
        self.like(self.components.iter().map(Component::negated))
    }

    fn times(&self, other: &Self) -> Self {
        match (self, other) {
            (scale @ Self { is_plain: true, .. }, scaled) | (scaled, scale @ Self { is_plain: true, .. }) => {
                scaled.like(scaled.components.iter().map(|component| component.times(&scale.components[0])))
            }
            _ => self.like(self.components.iter().zip(&other.components).map(|(a, b)| a.times(b))),
        }
    }
}

impl Ord for Vector {
    fn cmp(&self, other: &Self) -> Ordering {
        let order = |at: usize| match (self.components.get(at), other.components.get(at)) {
            (Some(a), Some(b)) => a.cmp(b),
            (a, b) => a.unwrap_or(&zero()).cmp(b.unwrap_or(&zero())),
        };
        let mut orders = (0..self.components.len().max(other.components.len())).map(order);
        self.is_plain
            .cmp(&other.is_plain)
            .then_with(|| orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal))
    }
}

impl PartialOrd for Vector {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Vector {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Vector {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_vectors_of_exact_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let length = [(); 2].map(|()| random.usize(..4));
            let mut number = || {
                Number::from_scaled(
                    random.i128(-2..3) << random.choice([0, 0, 100]).unwrap(),
                    random.u32(..3),
                )
            };
            let [a, b] = length.map(|length| Datum::vector((0..length).map(|_| number())));
            let scale = Datum::Number(number());
            let [x, y, by] = [&a, &b, &scale].map(Vector::import);
            assert_eq!(x.plus(&y).times(&by).export(), a.plus(&b).times(&scale));
            assert_eq!(by.times(&by).times(&x.minus(&y)).export(), scale.times(&scale).times(&a.minus(&b)));
            assert_eq!(x.times(&y).negated().export(), a.times(&b).negated());
            assert_eq!((x == y, x.plus(&y).minus(&y) == x), (a == b, true));
        }
    }
}
