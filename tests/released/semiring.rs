//! Semirings of the client's own: one with only the required items, and one with the optional ones too.

use reachout::{Compiler, Custom, Engine, Error, Result, Semiring, Update, Value};
use std::collections::HashSet;
use std::fmt;

/// The length of the shortest way, if there is one. It has neither `Clone` nor `Ord`.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Shortest(Option<u32>);

impl Semiring for Shortest {
    fn zero() -> Self {
        Self(None)
    }

    fn one() -> Self {
        Self(Some(0))
    }

    fn plus(&self, other: &Self) -> Self {
        Self(self.0.into_iter().chain(other.0).min())
    }

    fn times(&self, other: &Self) -> Self {
        Self(self.0.zip(other.0).map(|(a, b)| a + b))
    }
}

impl fmt::Display for Shortest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?} miles", self.0)
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Parity(bool);

impl Semiring for Parity {
    const FINITE: bool = true;

    fn zero() -> Self {
        Self(false)
    }

    fn one() -> Self {
        Self(true)
    }

    fn plus(&self, other: &Self) -> Self {
        Self(self.0 ^ other.0)
    }

    fn times(&self, other: &Self) -> Self {
        Self(self.0 & other.0)
    }

    fn negated(&self) -> Option<Self> {
        Some(Self(self.0))
    }
}

impl fmt::Display for Parity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if self.0 { "odd" } else { "even" })
    }
}

/// The sum over the paths 0-1-3 and 0-2-3, and then over the second alone.
fn sum_paths<S: Semiring>(weights: [S; 4]) -> Result<[Custom; 2]> {
    let text = "weight step(a: int, b: int): own  query q(a, c) = sum b: step(a, b) * step(b, c)";
    let pipeline = Compiler::default().semiring::<S>("own").compile(text)?;
    let (step, query) = (pipeline.fact("step")?, pipeline.query("q")?);
    let steps = [[0, 1], [1, 3], [0, 2], [2, 3]].into_iter().zip(weights);
    let mut engine =
        Engine::load(&pipeline, steps.map(|(key, weight)| Update::set(step, key, Custom::new(weight))))?;
    assert!(matches!(engine.apply(&[Update::set(step, [0, 1], 1)]), Err(Error::Input(_))));

    let sum = |engine: &Engine| match engine.get(query, &[0.into(), 3.into()]) {
        Ok(Some(Value::Custom(sum))) => sum,
        other => panic!("{other:?}"),
    };
    let both = sum(&engine);
    engine.apply(&[Update::delete(step, [0, 1])])?;
    Ok([both, sum(&engine)])
}

#[test]
fn a_semiring_needs_no_subtraction() -> Result<()> {
    let [both, second] = sum_paths([1, 2, 4, 8].map(|miles| Shortest(Some(miles))))?;
    assert_eq!([both.get(), second.get()], [Some(&Shortest(Some(3))), Some(&Shortest(Some(12)))]);
    assert_eq!((both.get::<Parity>(), Shortest::one().negated(), Shortest::FINITE), (None, None, false));
    assert_eq!(Value::from(both).to_string(), "Some(3) miles");
    Ok(())
}

#[test]
fn a_semiring_may_be_a_finite_ring() -> Result<()> {
    let sums = sum_paths([true; 4].map(Parity))?;
    assert_eq!(sums.each_ref().map(Custom::to_string), ["even", "odd"]);
    assert_eq!(HashSet::from(sums), HashSet::from([true, false].map(|odd| Custom::new(Parity(odd)))));
    Ok(())
}
