//! Which aggregates share a circuit. The oracle's tests see to their values.

use super::sums;
use crate::{Engine, Pipeline, Update};

const FACTS: &str = "relation e(x: int, y: int) relation f(x: int, y: int) function g(x: int): int
    weight a(x: int): int weight b(x: int): int\n";

fn pipeline(query: &str) -> Pipeline {
    Pipeline::compile(&format!("{FACTS}query q{query}")).unwrap()
}

/// The sums of its plan, and its gates over a small graph.
fn size(query: &str) -> (usize, u64) {
    let pipeline = pipeline(query);
    let fact = |name| pipeline.fact(name).unwrap();
    let facts = (0..200).flat_map(|x| {
        let edges = [1, 7, 8].map(|step| Update::insert(fact("e"), [x, (x + step) % 200]));
        let values = ["a", "b", "g"].map(|name| Update::set(fact(name), [x], x % 9));
        edges.into_iter().chain(values)
    });
    (sums(&pipeline), Engine::load(&pipeline, facts).unwrap().stats().gates)
}

#[test]
fn several_aggregates_take_the_gates_of_one() {
    for (one, several) in [
        ("= sum x, y where e(x, y): a(x) * a(y)", "= avg x, y where e(x, y): a(x) * a(y)"),
        ("(x) = sum y where e(x, y): a(y)", "(x) = avg y where e(x, y): a(y)"),
        (
            "(k) = sum x where g(x) = k: a(x)",
            "(k) = if (exists x where g(x) = k) then (sum x where g(x) = k: a(x)) - count x where g(x) = k",
        ),
        (
            "= sum x, y where e(x, y): a(x) * b(y)",
            "= (sum x, y where e(x, y): a(x) * b(y)) - (sum u, v where e(u, v) and a(v) > 3: b(u) * b(u))",
        ),
        (
            "= sum x, y, z where e(x, y) and e(y, z) and x != z: a(x) * a(z)",
            "= avg x, y, z where e(x, y) and e(y, z) and x != z: a(x) * a(z)",
        ),
    ] {
        assert_eq!(size(several), size(one), "{}", pipeline(several).explain());
    }
}

#[test]
fn a_quotient_of_sums_is_one_block() {
    let quotient = "(sum x where g(x) = k: a(x)) / count x where g(x) = k";
    assert_eq!(size(&format!("(k) = if (exists x where g(x) = k) then {quotient}")).0, 1);
}

#[test]
fn sums_stay_apart_where_sharing_would_cost_more() {
    for [first, second] in [
        // The count doesn't depend on the weights of hubs.
        ["sum x, y where e(x, y): a(y)", "count x, y where e(x, y)"],
        // Two graphs together have paths that neither has.
        ["count x, y, z where e(x, y) and e(y, z)", "count x, y, z where f(x, y) and f(y, z)"],
    ] {
        let alone = |sum| sums(&pipeline(&format!("= {sum}")));
        let both = pipeline(&format!("= ({first}) + ({second})"));
        assert_eq!(sums(&both), alone(first) + alone(second));
        assert!(!both.explain().contains("vector"), "{}", both.explain());
    }
}
