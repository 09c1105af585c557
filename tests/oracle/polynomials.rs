//! Provenance weights that are sums of products, and provenance too large to multiply out, against the naive evaluator.

use crate::case::Case;
use crate::datum::{Datum, Terms};
use crate::query::{Expr, Form, Sort, Type, needed};
use crate::stream::Action;
use crate::{SEEDS, seeds, why};
use fastrand::Rng;

/// The generator's cases with provenance, which are few of them.
fn cases() -> impl Iterator<Item = (u64, Case)> {
    let all = (seeds(SEEDS).start * 2..seeds(SEEDS).end * 2).map(|seed| (seed, Case::new(seed)));
    all.filter(|(_, case)| case.text().contains(": provenance"))
}

/// Sets half of the provenance weights to sums of products.
fn enrich(case: &mut Case, rng: &mut Rng) {
    for event in case.transactions.iter_mut().flatten() {
        if let (Action::Set(Datum::Terms(terms)), true) = (&mut event.action, rng.bool()) {
            *terms = Terms::new();
            for _ in 0..rng.usize(1..=3) {
                let mut tokens: Vec<_> =
                    (0..rng.usize(..3)).map(|_| format!("t{}", rng.u32(..4)).into()).collect();
                tokens.sort();
                *terms.entry(tokens).or_default() += 1;
            }
        }
    }
}

/// Adds to each provenance query a product of 512 terms, under a condition that never holds. Says whether it could.
fn inflate(case: &mut Case) -> bool {
    let needed = needed(&case.symbols);
    let is_weight = |&at: &usize| {
        let symbol = &case.symbols[at];
        needed[at] && symbol.ty == Type::Provenance && symbol.body.is_none() && !symbol.keys.is_empty()
    };
    let Some(weight) = (0..needed.len()).find(is_weight) else { return false };
    let unused = |sort| Form::Constant(if sort == Sort::Text { "unused".into() } else { 77.into() }).of([]);
    let unset =
        Form::Lookup(weight).of(Vec::from_iter(case.symbols[weight].keys.iter().map(|key| unused(key.sort))));
    let factors = vec![Form::Infix("+").of([unset.clone(), unset.clone()]); 9];
    let product = factors.into_iter().reduce(|a, b| Form::Infix("*").of([a, b])).expect("factors");
    let mut queries = 0;
    for symbol in
        case.symbols.iter_mut().filter(|symbol| symbol.ty == Type::Provenance && symbol.word == "query")
    {
        let value = match symbol.body.as_mut().expect("a query") {
            Expr { form: Form::Aggregate("sum", _), operands, .. } => &mut operands[1],
            body => body,
        };
        *value =
            Form::Infix("+").of([value.clone(), Form::If.of([unset.clone(), product.clone(), 0.into()])]);
        queries += 1;
    }
    queries > 0
}

#[test]
fn a_weight_may_be_any_sum_of_products() {
    let mut changes = 0;
    for (seed, mut case) in cases() {
        enrich(&mut case, &mut Rng::with_seed(seed));
        changes +=
            case.run().unwrap_or_else(|failure| panic!("seed {seed}: {}\n{case}", failure.detail)).changes;
    }
    assert!(changes > seeds(SEEDS).count() / 4, "results changed only {changes} times");
}

#[test]
fn provenance_that_is_too_large_to_multiply_out_is_folded() {
    let mut changes = 0;
    for (seed, mut case) in cases() {
        if inflate(&mut case) {
            why::run(&case, 0).unwrap_or_else(|failure| panic!("seed {seed}: {}\n{case}", failure.detail));
            enrich(&mut case, &mut Rng::with_seed(seed));
            changes += case
                .run()
                .unwrap_or_else(|failure| panic!("seed {seed}: {}\n{case}", failure.detail))
                .changes;
        }
    }
    assert!(changes > seeds(SEEDS).count() / 4, "results changed only {changes} times");
}
