//! Random patterns with many negations, over data in which hubs have the best weights and rule most rows out.

use crate::case::Case;
use crate::datum::Datum;
use crate::generate::{chain, facts, infix, not};
use crate::query::{Expr, Form, Sort, Symbol, Type, Variable, needed};
use crate::semirings::{Capped, Spread};
use crate::stream::{Action, Event, pick};
use fastrand::Rng;

pub fn case(seed: u64) -> Case {
    let (rng, mut symbols) = (&mut Rng::with_seed(seed), facts());
    let variables = pick(rng, &[2, 3, 3, 3, 4, 4, 4, 5, 6]);
    let (query, parts) = query(rng, &symbols, variables);
    symbols.push(query);
    // Brute force must go through every choice for the unconnected parts.
    let elements =
        pick(rng, &[5, 8, 12, 20]).min([20, 20, 10, 5, 4, 3][parts - 1]).min(48 / variables as i64);
    let transactions = transactions(rng, &symbols, elements);
    let room = pick(rng, &[None, Some(1), Some(1), Some(2), Some(4), Some(8)]);
    Case { symbols, transactions, room, subscribe_after: pick(rng, &[Some(0), Some(9), None]) }
}

/// A query, and how many connected parts it has at most.
fn query(rng: &mut Rng, symbols: &[Symbol], count: usize) -> (Symbol, usize) {
    let mut variables: Vec<_> = (0..count).map(|id| Variable { id, sort: Sort::Int }).collect();
    let look = |name: &str, arguments: &[Variable]| {
        let symbol = symbols.iter().position(|symbol| symbol.name == name).expect("a fact");
        Form::Lookup(symbol).of(arguments.iter().copied().map(Expr::from).collect::<Vec<_>>())
    };
    let (word, weight, sign) = pick(
        rng,
        &[
            ("min", "u1", "+"),
            ("max", "u1", "+"),
            ("max", "u1", "+"),
            ("max", "u1", "least"),
            ("exists", "u1", "and"),
            ("exists", "p", "and"),
            ("exists", "p", "and"),
            ("sum", "why1", "*"),
            ("sum", "capped1", "*"),
            ("sum", "spread1", "*"),
        ],
    );
    let (mut conjuncts, mut factors, mut parts) = (Vec::new(), Vec::new(), 0);
    for (at, &own) in variables.iter().enumerate() {
        let mut pair = [own, variables[rng.usize(at.saturating_sub(2)..at.max(1))]];
        rng.shuffle(&mut pair);
        let link = match rng.u32(..10) {
            _ if at == 0 => None,
            0..5 => Some(look("e", &pair)),
            5..7 => Some(infix("=", look("f", &pair[..1]), pair[1].into())),
            _ => None,
        };
        parts += usize::from(link.is_none());
        factors.extend((link.is_none() || rng.u32(..3) > 0).then(|| look(weight, &[own])));
        conjuncts.extend(link);
    }
    for _ in 0..rng.usize(1..=count + 1) {
        rng.shuffle(&mut variables);
        conjuncts.push(match rng.u32(..10) {
            0..3 => infix("!=", variables[0].into(), variables[1].into()),
            3 if count > 2 => not(look("r", &variables[..3])),
            4 if count > 3 => look("e", &variables[..2]),
            _ => not(look(pick(rng, &["e", "g"]), &variables[..2])),
        });
    }
    let keys = rng.usize(..count + usize::from(word == "exists"));
    let (range, value) = (chain("and", conjuncts), chain(sign, factors));
    let mut body = match variables.split_off(keys) {
        inner if inner.is_empty() => infix("and", value, range),
        inner if word == "exists" => Form::Aggregate(word, inner).of([infix("and", value, range)]),
        inner => Form::Aggregate(word, inner).of([range, value]),
    };
    body.infer(symbols);
    let (name, ty) = ("q0".into(), body.ty);
    (
        Symbol { name, word: "query", keys: variables, ty, result: None, body: Some(body), inexact: false },
        parts,
    )
}

fn transactions(rng: &mut Rng, symbols: &[Symbol], elements: i64) -> Vec<Vec<Event>> {
    let needed = needed(symbols);
    let facts = (0..symbols.len() - 1).filter(|&fact| needed[fact]);
    let facts: Vec<_> = facts.flat_map(|fact| vec![fact; symbols[fact].keys.len()]).collect();
    let (hubs, mut present) = (rng.i64(1..4), Vec::<Event>::new());
    let size = facts.len() * elements as usize * rng.usize(1..=2);
    let mut event = |rng: &mut Rng, deleting: u32| {
        if rng.u32(..100) < deleting && !present.is_empty() {
            return Event { action: Action::Delete, ..present.swap_remove(rng.usize(..present.len())) };
        }
        let fact = pick(rng, &facts);
        let Symbol { keys, ty, result, .. } = &symbols[fact];
        let element = |rng: &mut Rng, links: bool| {
            if links && rng.u32(..5) < 2 { rng.i64(0..hubs) } else { rng.i64(0..elements) }
        };
        let key: Vec<_> = keys.iter().map(|_| element(rng, keys.len() > 1)).collect();
        let value = match ty {
            _ if result.is_some() => element(rng, true).into(),
            Type::Bool => Datum::Bool(true),
            Type::Provenance => Datum::Terms([(vec![format!("t{}", rng.u32(..12)).into()], 1)].into()),
            Type::Capped => Datum::Capped(Capped(pick(rng, &[0, 0, 1, 1, 2]))),
            Type::Spread => Datum::Spread(Spread(rng.u64(..9), 1 << rng.u32(..16))),
            _ if key[0] < hubs => pick(rng, &[-100, 5, 100]).into(),
            _ => rng.i64(0..12).into(),
        };
        present.push(Event {
            fact,
            key: key.into_iter().map(Into::into).collect(),
            action: Action::Set(value),
        });
        present[present.len() - 1].clone()
    };
    let loaded = pick(rng, &[0, size, size]);
    let mut transactions = vec![(0..loaded).map(|_| event(rng, 0)).collect()];
    for (count, deleting, most) in [(4, 0, 1 + (size - loaded) / 2), (16, 45, 2), (4, 90, size / 3)] {
        transactions
            .extend((0..count).map(|_| (0..rng.usize(1..=most)).map(|_| event(rng, deleting)).collect()));
    }
    transactions
}
