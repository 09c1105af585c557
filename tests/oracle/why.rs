//! The facts behind each row, held against a naive reading of the manual's rules.

use crate::case::{Case, Outcome, fail};
use crate::datum::{Datum, is_huge};
use crate::naive::{self, Assignment, Naive, Table};
use crate::query::{COMPARISONS, Expr, Form, Symbol, Type, needed};
use crate::semirings::{Capped, Gaussian, Spread};
use crate::{SEEDS, rounding, seeds};
use reachout::{Engine, Key, Term, Value};
use std::cell::Cell;
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Each term is a set of facts, and each of those a symbol and a key.
type Terms = Vec<BTreeSet<(usize, Vec<Key>)>>;

struct Reasons<'a> {
    naive: Naive<'a>,
    symbols: &'a [Symbol],
}

fn nothing() -> Terms {
    vec![BTreeSet::new()]
}

fn not(condition: &Expr) -> Expr {
    Form::Prefix("not").of([condition.clone()])
}

/// A `forall` or an `if` over conditions, in simpler terms.
fn simpler(expr: &Expr) -> Option<Expr> {
    let (operands, and) = (&expr.operands, |a, b| Form::Infix("and").of([a, b]));
    match &expr.form {
        Form::Aggregate("forall", own) => Some(not(
            &Form::Aggregate("exists", own.clone()).of([and(operands[0].clone(), not(&operands[1]))])
        )),
        Form::If if expr.ty == Type::Bool => {
            let taken = and(operands[0].clone(), operands[1].clone());
            Some(match operands.get(2) {
                Some(other) => Form::Infix("or").of([taken, and(not(&operands[0]), other.clone())]),
                None => taken,
            })
        }
        _ => None,
    }
}

impl Reasons<'_> {
    fn times(&self, left: &Terms, right: &Terms) -> Terms {
        if self.naive.spend((left.len() * right.len()) as u64).is_none() {
            return nothing();
        }
        left.iter().flat_map(|a| right.iter().map(move |b| a | b)).collect()
    }

    fn all(&self, parts: &[Expr], at: &Assignment) -> Terms {
        parts.iter().fold(nothing(), |all, part| self.times(&all, &self.of(part, at)))
    }

    fn of_row(&self, symbol: usize, key: &[Key]) -> Terms {
        let Symbol { body, keys, .. } = &self.symbols[symbol];
        let Some(body) = body else { return vec![[(symbol, key.to_vec())].into()] };
        self.of(body, &keys.iter().map(|key| key.id).zip(key.iter().cloned()).collect())
    }

    fn of(&self, expr: &Expr, at: &Assignment) -> Terms {
        let (operands, holds) = (&expr.operands, |part| self.naive.holds(part, at));
        match &expr.form {
            _ if let Some(simpler) = simpler(expr) => self.of(&simpler, at),
            Form::Lookup(symbol) => {
                let rows = self.naive.matches(*symbol, operands, at);
                self.times(
                    &self.all(operands, at),
                    &rows.flat_map(|row| self.of_row(*symbol, row.0)).collect(),
                )
            }
            Form::Prefix("not") => self.against(&operands[0], at),
            Form::Infix("or") => {
                operands.iter().filter(|side| holds(side)).flat_map(|side| self.of(side, at)).collect()
            }
            Form::Infix("??") => {
                self.of(&operands[usize::from(self.naive.value(&operands[0], at).is_none())], at)
            }
            Form::If if holds(&operands[0]) => self.all(&operands[..2], at),
            Form::If => self.times(&self.against(&operands[0], at), &self.all(&operands[2..], at)),
            Form::Infix("and" | "*") => self.all(operands, at),
            Form::Infix(sign) | Form::Call(sign) if operands.len() > 1 => {
                let (last, first) = operands.split_last().expect("two operands");
                let first = if let [only] = first { only.clone() } else { expr.form.clone().of(first) };
                let sums = [&first, last].into_iter().filter(|side| self.adds_up(side)).count();
                if sums == 2 || matches!(*sign, "+" | "-") && (sums == 1 || expr.ty == Type::Provenance) {
                    let sides = [&first, last].into_iter().filter(|side| !is_zero(side));
                    sides.flat_map(|side| self.of(side, at)).collect()
                } else {
                    self.times(&self.of(&first, at), &self.of(last, at))
                }
            }
            Form::Aggregate(word, _) => {
                let best = self.naive.value(expr, at);
                let wins = |at: &Assignment| {
                    !matches!(*word, "min" | "max") || self.naive.value(&operands[1], at) == best
                };
                self.each(self.contributors(expr, operands, at).filter(wins), operands)
            }
            _ => self.all(operands, at),
        }
    }

    fn contributors(
        &self,
        aggregate: &Expr,
        binders: &[Expr],
        at: &Assignment,
    ) -> impl Iterator<Item = Assignment> {
        let Form::Aggregate(_, own) = &aggregate.form else {
            unreachable!("only aggregates have assignments")
        };
        let mut all = self.naive.assignments(own, binders, at);
        all.retain(|at| binders.iter().all(|binder| self.naive.holds(binder, at)));
        all.into_iter()
    }

    fn each(&self, assignments: impl Iterator<Item = Assignment>, parts: &[Expr]) -> Terms {
        let terms: Terms = assignments.flat_map(|at| self.all(parts, &at)).collect();
        if terms.is_empty() { nothing() } else { terms }
    }

    fn against(&self, expr: &Expr, at: &Assignment) -> Terms {
        let operands = &expr.operands;
        match &expr.form {
            _ if let Some(simpler) = simpler(expr) => self.against(&simpler, at),
            Form::Prefix("not") => self.of(&operands[0], at),
            Form::Infix("or") => self.times(&self.against(&operands[0], at), &self.against(&operands[1], at)),
            Form::Infix("and") => {
                self.against(&operands[usize::from(self.naive.holds(&operands[0], at))], at)
            }
            Form::Infix(sign) if COMPARISONS.contains(sign) => {
                let is_compared = operands.iter().all(|side| self.naive.value(side, at).is_some());
                if is_compared { self.of(expr, at) } else { nothing() }
            }
            Form::Aggregate("exists", _) => {
                let both = simpler(&operands[0]).unwrap_or(operands[0].clone());
                let (Form::Infix("and"), [range, last]) = (&both.form, &both.operands[..]) else {
                    return nothing();
                };
                let Expr { form: Form::Prefix("not"), operands: claim, .. } =
                    simpler(last).unwrap_or(last.clone())
                else {
                    return nothing();
                };
                self.each(
                    self.contributors(expr, std::slice::from_ref(range), at),
                    &[range.clone(), claim[0].clone()],
                )
            }
            _ => nothing(),
        }
    }

    /// Whether a value is made from one of some kinds of aggregate, through those parts that `passes` allows.
    fn reaches(&self, expr: &Expr, words: &[&str], passes: fn(&Form) -> bool) -> bool {
        match &expr.form {
            Form::Aggregate(word, _) if words.contains(word) => true,
            Form::Lookup(symbol) => {
                self.symbols[*symbol].body.iter().any(|body| self.reaches(body, words, passes))
            }
            Form::Aggregate("exists" | "forall", _) | Form::Prefix("not") | Form::Infix("and" | "or") => {
                false
            }
            Form::Infix(sign) if COMPARISONS.contains(sign) => false,
            Form::If if expr.ty == Type::Bool => false,
            form => {
                let values = &expr.operands[usize::from(matches!(form, Form::If | Form::Aggregate(..)))..];
                passes(form) && values.iter().any(|part| self.reaches(part, words, passes))
            }
        }
    }

    fn adds_up(&self, expr: &Expr) -> bool {
        self.reaches(expr, &["sum", "count", "avg"], |_| true)
    }

    fn check(&self, symbol: usize, key: &[Key], found: &[Term]) -> Outcome {
        let Symbol { name, ty, body, keys, .. } = &self.symbols[symbol];
        let row = self.naive.tables[symbol].get(key);
        let mut expected = if row.is_some() { self.of_row(symbol, key) } else { Terms::new() };
        let mut facts = Terms::new();
        for term in found {
            facts.push(BTreeSet::new());
            for fact in term.facts() {
                let at = self
                    .symbols
                    .iter()
                    .position(|symbol| symbol.name == fact.name())
                    .expect("a declared fact");
                let value =
                    self.naive.tables[at].get(fact.key()).map(|value| value.value(self.symbols[at].ty));
                if value.as_ref() != fact.value().or(Some(&Value::Bool(true))) {
                    return fail("fact", format!("{fact:?} is {value:?}"));
                }
                facts.last_mut().expect("just added").insert((at, fact.key().to_vec()));
            }
        }
        for terms in [&mut expected, &mut facts] {
            terms.retain(|term| !term.is_empty());
            terms.sort();
        }
        if self.naive.spend(1).is_some() && facts != expected {
            return fail("terms", format!("why {name}{key:?} gives {facts:?}, not {expected:?}"));
        }

        let (Some(row), Some(body)) = (row, body) else { return Ok(()) };
        let shares: Vec<_> = found.iter().filter_map(Term::value).map(datum).collect();
        let at = keys.iter().map(|key| key.id).zip(key.iter().cloned()).collect();
        let times = match body.form {
            _ if *ty == Type::Bool => return if shares.is_empty() { Ok(()) } else { fail("share", name) },
            Form::Aggregate("avg", _) => self.contributors(body, &body.operands, &at).count(),
            Form::Aggregate("min" | "max", _) => {
                let best = self.naive.value(body, &at);
                let wins = |at: &Assignment| self.naive.value(&body.operands[1], at) == best;
                self.contributors(body, &body.operands, &at).filter(wins).count()
            }
            _ if self.reaches(body, &["min", "max", "avg"], |form| {
                matches!(form, Form::If | Form::Infix("??") | Form::Call("float" | "rational"))
            }) =>
            {
                return Ok(());
            }
            _ => 1,
        };
        let add = |all: Vec<Datum>| {
            all.into_iter().try_fold(Datum::from(0).widened(*ty), |a, b| a.operate("+", b, *ty))
        };
        let agrees = match row {
            Datum::Text(_) => shares == vec![row.clone(); times],
            _ if self
                .symbols
                .iter()
                .flat_map(|symbol| &symbol.body)
                .flat_map(Expr::parts)
                .any(|part| part.ty == Type::Float)
                && ty.is_number() =>
            {
                let double = |share: &Datum| share.number().to_f64().value();
                let (sum, size) = shares
                    .iter()
                    .map(double)
                    .fold((0.0, 1.0), |(sum, size), own| (sum + own, size + own.abs()));
                (sum - double(row) * times as f64).abs() <= 1e-11 * size
            }
            _ => add(shares.clone()) == add(vec![row.clone(); times]),
        };
        if agrees || self.naive.spend(1).is_none() {
            return Ok(());
        }
        fail("shares", format!("why {name}{key:?} has the shares {shares:?}, for {times} times {row:?}"))
    }
}

fn is_zero(expr: &Expr) -> bool {
    expr.form == Form::Constant(0.into()) || expr.form == Form::Cents(0)
}

fn datum(value: &Value) -> Datum {
    match value {
        Value::Int(number) | Value::Decimal(number) | Value::Rational(number) => {
            let fraction = Value::Rational(number.clone()).to_string();
            Datum::Number(fraction.parse().expect("a fraction"))
        }
        Value::Float(double) => Datum::Number((*double).try_into().expect("finite")),
        Value::Mod(residue) => Datum::Number((*residue).into()),
        Value::Bits(bits) => Datum::Bits(*bits),
        Value::Text(text) => Datum::Text(text.clone()),
        Value::Term(tokens) => Datum::Terms([(tokens.clone(), 1)].into()),
        Value::Custom(own) if let Some(own) = own.get::<Spread>() => Datum::Spread(*own),
        Value::Custom(own) if let Some(own) = own.get::<Capped>() => Datum::Capped(*own),
        Value::Custom(own) if let Some(own) = own.get::<Gaussian>() => Datum::Gaussian(*own),
        _ => panic!("{value:?} is no share"),
    }
}

/// The terms that it checked. The first question comes after a transaction that the seed picks.
pub fn run(case: &Case, first: usize) -> Outcome<usize> {
    let Ok(pipeline) = case.compile() else { return Ok(0) };
    let (mut symbols, needed) = (case.symbols.clone(), needed(&case.symbols));
    for index in 0..symbols.len() {
        if let Some(mut body) = symbols[index].body.take() {
            body.infer(&symbols);
            symbols[index].inexact = rounding::is_inexact(&body, &symbols);
            (symbols[index].ty, symbols[index].body) = (body.ty, Some(body));
        }
    }
    // The last digit of an inexact float can break a tie too.
    let ranks_inexact = |part: &Expr| {
        matches!(part.form, Form::Aggregate("min" | "max", _)) && rounding::is_inexact(part, &symbols)
    };
    if rounding::is_fragile(&symbols)
        || symbols.iter().flat_map(|symbol| &symbol.body).flat_map(Expr::parts).any(ranks_inexact)
    {
        return Ok(0);
    }
    let (mut tables, mut engine, mut checked) =
        (vec![Table::new(); symbols.len()], Engine::new(&pipeline), 0);
    for (tx, events) in case.transactions.iter().enumerate() {
        let (before, events) =
            (tables.clone(), Vec::from_iter(events.iter().filter(|event| needed[event.fact])));
        events.iter().for_each(|event| event.apply(&symbols, &mut tables));
        if !naive::evaluate(&symbols, &needed, &mut tables) {
            break;
        }
        let updates = Vec::from_iter(events.iter().map(|event| event.update(&symbols, &pipeline)));
        engine.apply(&updates).or_else(|error| fail("apply", error))?;
        for query in
            (0..symbols.len()).filter(|&query| tx >= first && tx % 3 == 0 && symbols[query].word == "query")
        {
            let gone = before[query].keys().filter(|key| !tables[query].contains_key(*key)).take(1);
            let keys = tables[query].keys().skip(tx % 2).step_by(1 + tables[query].len() / 3).chain(gone);
            for key in keys.filter(|key| !key.iter().any(is_huge)) {
                let id = pipeline.query(&symbols[query].name).expect("a declared query");
                let found =
                    Vec::from_iter(engine.why(id, key).or_else(|error| fail("why", error))?.take(MOST));
                if found.len() < MOST {
                    let reasons = Reasons {
                        naive: Naive { tables: &tables, fuel: &Cell::new(100_000) },
                        symbols: &symbols,
                    };
                    reasons
                        .check(query, key, &found)
                        .or_else(|it| fail(&it.kind, format!("after transaction {tx}: {}", it.detail)))?;
                    checked += found.len();
                }
            }
        }
    }
    Ok(checked)
}

/// A row with so many terms is not checked.
const MOST: usize = 500;

#[test]
fn the_facts_behind_a_row_are_those_of_the_naive_evaluator() {
    let (mut failures, mut lively) = (Vec::new(), 0);
    for seed in seeds(SEEDS) {
        let case = Case::new(seed);
        let outcome = catch_unwind(AssertUnwindSafe(|| run(&case, seed as usize % 3 * 6)));
        match outcome.unwrap_or_else(|_| fail("panic", "see above")) {
            Ok(terms) => lively += usize::from(terms > 10),
            Err(failure) => failures.push(format!(
                "# seed {seed}, {}: {:.900}\n{}",
                failure.kind,
                failure.detail,
                case.text()
            )),
        }
    }
    failures.sort_by_key(String::len);
    assert!(
        failures.is_empty(),
        "{} cases fail:\n{}",
        failures.len(),
        failures[..failures.len().min(8)].join("\n")
    );
    assert!(lively > seeds(SEEDS).count() / 3, "only {lively} cases had terms");
}
