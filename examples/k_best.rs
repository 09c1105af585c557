//! A semiring of your own: the three cheapest fares of a journey, kept current as fares change.
//!
//! Run it with `cargo run --example k_best`.

use reachout::{Compiler, Custom, Engine, Semiring, Update};
use std::fmt;

const K: usize = 3;

/// The `K` lowest costs among some alternatives, in order.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Cheapest(Vec<u64>);

impl Cheapest {
    fn of(costs: impl IntoIterator<Item = u64>) -> Self {
        let mut costs: Vec<_> = costs.into_iter().collect();
        costs.sort_unstable();
        costs.truncate(K);
        Self(costs)
    }
}

impl Semiring for Cheapest {
    fn zero() -> Self {
        Self::of([])
    }

    fn one() -> Self {
        Self::of([0])
    }

    /// Take one way or the other.
    fn plus(&self, other: &Self) -> Self {
        Self::of(self.0.iter().chain(&other.0).copied())
    }

    /// Take one leg, then the other.
    fn times(&self, other: &Self) -> Self {
        Self::of(self.0.iter().flat_map(|first| other.0.iter().map(|second| first.saturating_add(*second))))
    }
}

impl fmt::Display for Cheapest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}", self.0)
    }
}

const PIPELINE: &str = "
    weight fare(origin: text, destination: text): cheapest
    query journeys(a, c) = sum b: fare(a, b) * fare(b, c)
";

/// The cheapest journeys from Oslo to Rome, after each of three transactions.
pub(crate) fn journeys() -> reachout::Result<Vec<String>> {
    let pipeline = Compiler::default().semiring::<Cheapest>("cheapest").compile(PIPELINE)?;
    let (fare, journeys) = (pipeline.fact("fare")?, pipeline.query("journeys")?);
    let flight = |origin, destination, cost| {
        Update::set(fare, [origin, destination], Custom::new(Cheapest::of([cost])))
    };
    let via = |stop, first, second| [flight("Oslo", stop, first), flight(stop, "Rome", second)];

    let mut engine = Engine::new(&pipeline);
    let mut seen = Vec::new();
    for transaction in [
        [via("Paris", 90, 70), via("Berlin", 60, 80), via("Vienna", 110, 40), via("London", 75, 120)]
            .concat(),
        vec![flight("London", "Rome", 45)],
        vec![Update::delete(fare, ["Oslo", "Berlin"])],
    ] {
        engine.apply(&transaction)?;
        let best = engine.get(journeys, &["Oslo".into(), "Rome".into()])?;
        seen.push(best.map_or("none".into(), |best| best.to_string()));
    }
    Ok(seen)
}

fn main() -> reachout::Result<()> {
    for best in journeys()? {
        println!("Oslo to Rome: {best}");
    }
    Ok(())
}
