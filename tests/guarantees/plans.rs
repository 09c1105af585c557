//! Queries whose full plans would be exponential get simpler ones, and stay right.

use reachout::{Engine, Pipeline, Update, Value};

/// The value of `q`, where each of the keys 1 to 3 has itself as its weight.
fn value(queries: &str) -> Option<Value> {
    let pipeline = Pipeline::compile(&format!("weight w(id: int): int\n{queries}")).unwrap();
    let facts = (1..=3).map(|id| Update::set(pipeline.fact("w").unwrap(), [id], id));
    Engine::load(&pipeline, facts).unwrap().get(pipeline.query("q").unwrap(), &[]).unwrap()
}

#[test]
fn a_chain_of_doublings_is_not_read_exponentially() {
    let chain: String = (1..=50).map(|n| format!("let a{n}(x) = a{0}(x) + a{0}(x)\n", n - 1)).collect();
    assert_eq!(
        value(&format!("let a0(x) = w(x)\n{chain}query q = sum x: a50(x)")),
        Some((6i64 << 50).into())
    );
}

#[test]
fn a_long_product_of_sums_is_not_multiplied_out() {
    let product = vec!["(w(x) - w(y))"; 30].join(" * ");
    assert_eq!(value(&format!("query q = sum x, y: {product}")), Some((4 + (2i64 << 30)).into()));
}

#[test]
fn many_alternatives_are_not_split_into_cases() {
    let choices: String = (0..25).map(|n| format!(" and (w(x) < {} or w(y) > {})", n + 2, n + 2)).collect();
    assert_eq!(value(&format!("query q = count x, y where w(x) and w(y){choices}")), Some(4.into()));
}
