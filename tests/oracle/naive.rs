//! The language's meaning, by brute force and from scratch.

use crate::datum::Datum;
use crate::query::{COMPARISONS, Expr, Form, Symbol, Type, Variable};
use reachout::Key;
use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

pub type Table = BTreeMap<Vec<Key>, Datum>;

/// The variables' values, by id.
pub type Assignment = BTreeMap<usize, Key>;

/// The steps that one evaluation of a pipeline may take.
const FUEL: u64 = 150_000;

/// Replaces the table of each query that is `needed`. It is false if that takes too long.
pub fn evaluate(symbols: &[Symbol], needed: &[bool], tables: &mut [Table]) -> bool {
    let fuel = Cell::new(FUEL);
    for (index, symbol) in symbols.iter().enumerate().filter(|(index, _)| needed[*index]) {
        if let Some(body) = &symbol.body {
            tables[index] = Naive { tables, fuel: &fuel }.rows(&symbol.keys, body);
        }
    }
    fuel.get() > 0
}

pub struct Naive<'a> {
    pub tables: &'a [Table],
    pub fuel: &'a Cell<u64>,
}

impl Naive<'_> {
    pub fn spend(&self, steps: u64) -> Option<()> {
        self.fuel.set(self.fuel.get().saturating_sub(steps));
        (self.fuel.get() > 0).then_some(())
    }

    fn rows(&self, keys: &[Variable], body: &Expr) -> Table {
        let grouped = !keys.is_empty() && matches!(body.form, Form::Aggregate("sum" | "count", _));
        let binders = if grouped { &body.operands } else { std::slice::from_ref(body) };
        let row = |at: Assignment| {
            if grouped && self.terms(body, &at).is_empty() {
                return None;
            }
            let value = self.value(body, &at)?.rounded(body.ty)?;
            self.spend(10 * value.size())?;
            let absent = value.size() == 0 || value == Datum::Bool(false);
            (!absent).then(|| (keys.iter().map(|key| at[&key.id].clone()).collect(), value))
        };
        self.assignments(keys, binders, &Assignment::new()).into_iter().filter_map(row).collect()
    }

    pub fn holds(&self, expr: &Expr, at: &Assignment) -> bool {
        self.value(expr, at).is_some_and(|value| value != Datum::Bool(false))
    }

    pub fn value(&self, expr: &Expr, at: &Assignment) -> Option<Datum> {
        self.spend(1)?;
        let (operands, ty) = (&expr.operands, expr.ty);
        let value = |index: usize| self.value(operands.get(index)?, at);
        let holds = |index: usize| self.holds(&operands[index], at);
        let result = match &expr.form {
            Form::Constant(key) => key.into(),
            Form::Cents(cents) => Datum::fraction(*cents, 100),
            Form::Truth(truth) => Datum::Bool(*truth),
            Form::Variable(variable) => (&at[&variable.id]).into(),
            Form::Wildcard => unreachable!("`_` is only an argument"),
            Form::Lookup(symbol) if ty == Type::Bool => {
                Datum::Bool(self.matches(*symbol, operands, at).next().is_some())
            }
            Form::Lookup(symbol) => self.matches(*symbol, operands, at).next()?.1.clone(),
            Form::Prefix("not") => Datum::Bool(!holds(0)),
            Form::Prefix(sign) => Datum::from(0).operate(sign, value(0)?, ty)?,
            Form::Infix("and") => Datum::Bool(holds(0) && holds(1)),
            Form::Infix("or") => Datum::Bool(holds(0) || holds(1)),
            Form::Infix("??") => value(0).or_else(|| value(1))?,
            Form::Infix(sign) if COMPARISONS.contains(sign) => {
                Datum::Bool(self.compare(sign, operands, at) == Some(true))
            }
            Form::Call("abs") => value(0)?.abs(),
            Form::Call("float" | "rational") => value(0)?.rounded(ty)?,
            Form::Infix(sign) | Form::Call(sign) => {
                (1..operands.len()).try_fold(value(0)?, |left, index| {
                    let right = value(index)?;
                    self.spend(left.size().saturating_mul(right.size()))?;
                    left.operate(sign, right, ty)
                })?
            }
            Form::If if ty == Type::Bool => {
                Datum::Bool(if holds(0) { holds(1) } else { operands.len() > 2 && holds(2) })
            }
            Form::If => value(if holds(0) { 1 } else { 2 })?,
            Form::Aggregate(word, _) => self.aggregate(word, expr, at)?,
        };
        Some(result.widened(ty))
    }

    fn compare(&self, sign: &str, sides: &[Expr], at: &Assignment) -> Option<bool> {
        let ty = sides[0].ty.max(sides[1].ty);
        let side = |index: usize| self.value(&sides[index], at)?.widened(ty).rounded(ty);
        let order = side(0)?.compare(&side(1)?);
        Some(match sign {
            "=" => order.is_eq(),
            "!=" => order.is_ne(),
            "<" => order.is_lt(),
            "<=" => order.is_le(),
            ">" => order.is_gt(),
            _ => order.is_ge(),
        })
    }

    fn aggregate(&self, word: &str, expr: &Expr, at: &Assignment) -> Option<Datum> {
        let mut terms = self.terms(expr, at).into_iter();
        let count = terms.len() as i64;
        match word {
            "exists" => Some(Datum::Bool(count > 0)),
            "forall" => Some(Datum::Bool(terms.all(|term| term == Datum::Bool(true)))),
            "min" | "max" => terms.reduce(|best, term| best.operate(word, term, expr.ty).expect("an order")),
            _ => {
                let sum = terms.try_fold(Datum::from(0), |sum, term| sum.operate("+", term, expr.ty))?;
                if word == "avg" { sum.operate("/", count.into(), expr.ty) } else { Some(sum) }
            }
        }
    }

    /// What each assignment of an aggregate's variables contributes.
    fn terms(&self, expr: &Expr, at: &Assignment) -> Vec<Datum> {
        let Form::Aggregate(word, variables) = &expr.form else { unreachable!("only aggregates have terms") };
        let binders = if *word == "forall" { &expr.operands[..1] } else { &expr.operands };
        let candidates = self.assignments(variables, binders, at).into_iter();
        let term = |at: Assignment| match expr.operands.get(1) {
            None => Some(1.into()),
            Some(claim) if *word == "forall" => Some(Datum::Bool(self.holds(claim, &at))),
            Some(body) => self.value(body, &at),
        };
        candidates.filter(|at| self.holds(&expr.operands[0], at)).filter_map(term).collect()
    }

    /// The rows that agree with each argument whose variables have values.
    pub fn matches(
        &self,
        symbol: usize,
        arguments: &[Expr],
        at: &Assignment,
    ) -> impl Iterator<Item = (&Vec<Key>, &Datum)> {
        // The inner `None` is an argument that is none, and matches nothing.
        let wanted = |argument| is_closed(argument, at).then(|| Some(self.value(argument, at)?.key()));
        let wanted: Vec<Option<Option<Key>>> = arguments.iter().map(wanted).collect();
        let prefix: Vec<Key> = wanted.iter().map_while(|key| key.clone().flatten()).collect();
        let rows =
            self.tables[symbol].range(prefix.clone()..).take_while(move |row| row.0.starts_with(&prefix));
        rows.filter(move |(key, _)| {
            key.iter()
                .zip(&wanted)
                .all(|(key, wanted)| wanted.as_ref().is_none_or(|it| it.as_ref() == Some(key)))
        })
    }

    /// The extensions of `at` to `variables` under which all the binders hold, and perhaps others.
    pub fn assignments(
        &self,
        variables: &[Variable],
        binders: &[Expr],
        at: &Assignment,
    ) -> BTreeSet<Assignment> {
        let (mut open, mut complete) = (vec![at.clone()], BTreeSet::new());
        while let Some(partial) = open.pop() {
            if variables.iter().all(|variable| partial.contains_key(&variable.id)) {
                let own = variables.iter().map(|variable| (variable.id, partial[&variable.id].clone()));
                complete.insert(at.clone().into_iter().chain(own).collect());
            } else {
                let extended = self.extend_by_all(binders, &partial);
                assert!(!extended.contains(&partial), "one of {variables:?} is unbound");
                open.extend(extended);
            }
        }
        complete
    }

    fn extend_by_all(&self, parts: &[Expr], at: &Assignment) -> Vec<Assignment> {
        parts
            .iter()
            .fold(vec![at.clone()], |all, part| all.iter().flat_map(|at| self.extend(part, at)).collect())
    }

    /// Gives values to the variables that `expr` binds, in each way that could make it hold.
    fn extend(&self, expr: &Expr, at: &Assignment) -> Vec<Assignment> {
        let operands = &expr.operands;
        if self.spend(1).is_none() {
            return Vec::new();
        }
        match &expr.form {
            Form::Lookup(symbol) => {
                let inner = self.extend_by_all(operands, at);
                inner.iter().flat_map(|at| self.extend_by_rows(*symbol, operands, at)).collect()
            }
            Form::Infix("or") => operands.iter().flat_map(|side| self.extend(side, at)).collect(),
            Form::Infix("=") => {
                let inner = self.extend_by_all(operands, at).into_iter();
                let (left, right) = (&operands[0], &operands[1]);
                inner.filter_map(|at| self.equate(right, left, self.equate(left, right, at)?)).collect()
            }
            Form::If if operands.len() == 3 => vec![at.clone()],
            Form::Prefix("not") | Form::Infix("??") | Form::Aggregate("sum" | "count" | "forall", _) => {
                vec![at.clone()]
            }
            _ => self.extend_by_all(operands, at),
        }
    }

    fn extend_by_rows(&self, symbol: usize, arguments: &[Expr], at: &Assignment) -> Vec<Assignment> {
        let extended = self.matches(symbol, arguments, at).filter_map(|(key, _)| {
            self.spend(1)?;
            let mut at = at.clone();
            for (argument, key) in arguments.iter().zip(key) {
                if let Form::Variable(variable) = argument.form {
                    at.insert(variable.id, key.clone());
                }
            }
            Some(at)
        });
        extended.collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn equate(&self, side: &Expr, other: &Expr, mut at: Assignment) -> Option<Assignment> {
        if let Form::Variable(variable) = side.form
            && !at.contains_key(&variable.id)
            && matches!(other.ty, Type::Int | Type::Text)
            && is_closed(other, &at)
        {
            let key = self.value(other, &free_part(other, &at))?.key();
            at.insert(variable.id, key);
        }
        Some(at)
    }
}

fn introduced(expr: &Expr) -> Vec<usize> {
    let lists = expr.parts().into_iter().flat_map(|part| match &part.form {
        Form::Aggregate(_, variables) => &variables[..],
        _ => &[],
    });
    lists.map(|variable| variable.id).collect()
}

/// Forgets the witnesses that `extend` chose for the aggregates inside `expr`.
fn free_part(expr: &Expr, at: &Assignment) -> Assignment {
    let inner = introduced(expr);
    at.clone().into_iter().filter(|(id, _)| !inner.contains(id)).collect()
}

fn is_closed(expr: &Expr, at: &Assignment) -> bool {
    match &expr.form {
        Form::Wildcard => false,
        Form::Variable(variable) => at.contains_key(&variable.id),
        _ => {
            let inner = introduced(expr);
            expr.parts().iter().all(|part| match part.form {
                Form::Variable(variable) => at.contains_key(&variable.id) || inner.contains(&variable.id),
                _ => true,
            })
        }
    }
}
