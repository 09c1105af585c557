//! Random pipelines and streams, with the engine held against a naive evaluator after every transaction.
//!
//! `REACHOUT_SEEDS=1000..50000 cargo test --test oracle` makes a long run. A failure prints a small case.

mod case;
mod compare;
mod datum;
mod generate;
mod naive;
mod patterns;
mod polynomials;
mod query;
mod rounding;
mod semirings;
mod shrink;
mod stream;
mod why;

use case::Case;
use std::collections::BTreeMap;
use std::ops::Range;

const SEEDS: Range<u64> = 0..600;

/// A run shows this many cases of each kind of failure, and counts the rest.
const SHOWN: usize = 3;

fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("REACHOUT_SEEDS") else { return usual };
    let range = text.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    range.expect("REACHOUT_SEEDS is a range, such as 1000..2000")
}

#[test]
fn the_engine_agrees_with_the_naive_evaluator() {
    agrees(Case::new, seeds(SEEDS));
}

#[test]
fn it_agrees_on_patterns_with_many_negations() {
    agrees(patterns::case, seeds(0..SEEDS.end / 3));
}

fn agrees(generate: fn(u64) -> Case, seeds: Range<u64>) {
    let mut failed: BTreeMap<String, Vec<u64>> = BTreeMap::new();
    let mut report = String::new();
    let (mut transactions, mut lively, mut promoting) = (0, 0, 0);
    for seed in seeds.clone() {
        let case = generate(seed);
        match case.run() {
            Ok(coverage) => {
                transactions += coverage.transactions;
                lively += usize::from(coverage.changes > 0);
                promoting += usize::from(coverage.promotions > 0);
            }
            Err(failure) => {
                let alike = failed.entry(failure.kind.clone()).or_default();
                alike.push(seed);
                if alike.len() <= SHOWN {
                    let (case, failure) = shrink::shrink(case, failure);
                    report += &format!("\n# seed {seed}: {}\n{case}", failure.detail.replace('\n', "\n# "));
                }
            }
        }
    }
    let cases = seeds.count();
    println!(
        "{cases} cases, {transactions} transactions; results changed in {lively}, levels in {promoting}"
    );
    for (kind, seeds) in &failed {
        report += &format!("\n{kind}: {} seeds, first {:?}", seeds.len(), &seeds[..seeds.len().min(10)]);
    }
    assert!(failed.is_empty(), "{report}");
    assert!(cases < 100 || (lively > cases / 2 && promoting > cases / 20), "the cases have become too tame");
}

#[test]
fn the_generator_covers_the_language() {
    let text: String = (0..1500).map(|seed| Case::new(seed).text()).collect();
    let words = "sum count min max avg exists forall not and or if else true false ?? != <= >= + - * / % let";
    let calls = ["least(", "greatest(", "abs(", "float(", "rational(", "_)", "(f(", "(\"", "(q1("];
    let types = "decimal rational float mod(6) bits provenance spread capped gaussian text id";
    let wanted =
        words.split(' ').map(|word| format!("{word} ")).chain(types.split(' ').map(|ty| format!(": {ty}")));
    for wanted in wanted.chain(calls.map(String::from)) {
        assert!(text.matches(&wanted).count() >= 5, "few pipelines have `{wanted}`");
    }
}
