//! Makes a failing case small, by trying smaller ones for as long as one fails the same way.

use crate::case::{Case, Failure};
use crate::query::{Expr, Form, Variable, needed};

pub fn shrink(mut case: Case, mut failure: Failure) -> (Case, Failure) {
    loop {
        let mut shrunk = false;
        for smaller in [shorter_streams, simpler_queries, plainer_options] {
            // A list is taken up again where it gave a smaller case: what came before is unlikely to now.
            let mut tried = 0;
            while let Some((place, next, found)) = first_failing(smaller(&case), tried, &failure.kind) {
                (case, failure, tried, shrunk) = (next, found, place, true);
            }
        }
        if !shrunk {
            return (case, failure);
        }
    }
}

type Cases<'a> = Box<dyn Iterator<Item = Case> + 'a>;

fn first_failing(cases: Cases, skip: usize, kind: &str) -> Option<(usize, Case, Failure)> {
    cases.enumerate().skip(skip).find_map(|(place, case)| {
        let failure = case.run().err().filter(|failure| failure.kind == kind)?;
        Some((place, case, failure))
    })
}

fn edited(case: &Case, edit: impl FnOnce(&mut Case)) -> Case {
    let mut case = case.clone();
    edit(&mut case);
    case
}

fn shorter_streams(case: &Case) -> Cases<'_> {
    let length = case.transactions.len();
    let cuts = [1, length / 4, length / 2].into_iter().filter(move |&kept| 0 < kept && kept < length);
    let cut = cuts.map(|kept| edited(case, |case| case.transactions.truncate(kept)));
    let dropped = (1..length).rev().map(|tx| edited(case, |case| drop(case.transactions.remove(tx))));
    let thinned = (0..length).flat_map(move |tx| {
        let events = 0..case.transactions[tx].len();
        events.map(move |event| edited(case, |case| drop(case.transactions[tx].remove(event))))
    });
    Box::new(cut.chain(dropped).chain(thinned))
}

fn plainer_options(case: &Case) -> Cases<'_> {
    let mut cases = Vec::new();
    if case.room.is_some() {
        cases.push(edited(case, |case| case.room = None));
    }
    if let Some(after) = case.subscribe_after {
        cases.push(edited(case, |case| case.subscribe_after = None));
        cases.extend((after > 0).then(|| edited(case, |case| case.subscribe_after = Some(0))));
    }
    if !case.transactions[0].is_empty() {
        cases.push(edited(case, |case| case.transactions.insert(0, Vec::new())));
    }
    Box::new(cases.into_iter())
}

/// Many of these are ill typed or unbound. The checker refuses them, which is another kind of failure.
fn simpler_queries(case: &Case) -> Cases<'_> {
    let (needed, mut cases) = (needed(&case.symbols), Vec::new());
    let public = case.symbols.iter().filter(|symbol| symbol.word == "query").count();
    for (index, symbol) in case.symbols.iter().enumerate().filter(|(index, _)| needed[*index]) {
        let Some(body) = &symbol.body else { continue };
        if symbol.word == "query" && public > 1 {
            cases.push(edited(case, |case| case.symbols[index].word = "let"));
        }
        if symbol.word == "let" {
            cases.push(edited(case, |case| {
                case.symbols[index].word = "query";
                case.symbols.truncate(index + 1);
            }));
        }
        cases.extend(simpler(body).into_iter().map(|body| {
            edited(case, |case| {
                case.symbols[index].keys.retain(|&key| mentions(&body, key));
                case.symbols[index].body = Some(body);
            })
        }));
    }
    Box::new(cases.into_iter())
}

fn mentions(expr: &Expr, variable: Variable) -> bool {
    expr.parts().iter().any(|part| part.form == Form::Variable(variable))
}

fn simpler(expr: &Expr) -> Vec<Expr> {
    let mut all = expr.operands.clone();
    if !expr.operands.is_empty() || matches!(expr.form, Form::Lookup(_)) {
        all.extend([1.into(), Form::Truth(true).of([])]);
    }
    for (index, operand) in expr.operands.iter().enumerate() {
        for operand in simpler(operand) {
            let mut whole = expr.clone();
            whole.operands[index] = operand;
            if let Form::Aggregate(_, variables) = &mut whole.form {
                variables.retain(|&variable| whole.operands.iter().any(|part| mentions(part, variable)));
            }
            all.push(whole);
        }
    }
    all
}
