//! One query's rows or changes, held so that two pipelines' can be compared.

use crate::types::{Datum, Domain, Keys};
use crate::{Change, Delta, Engine, Pipeline, QueryId, Result, format};
use std::collections::BTreeMap;
use std::sync::Arc;

/// What one line is about.
pub(super) type Subject = (Keys, Part);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Value,
    Answer,
    Term(Vec<Arc<str>>),
    /// A view's columns, with their names. A number has no trailing zeros.
    Row(Vec<(String, Option<String>)>),
}

/// With the lines of one term, or of one row of a view, added up.
#[derive(Default)]
pub(super) struct Results(BTreeMap<Subject, Delta>);

impl Results {
    /// A query's present rows, or those that begin with values that fit it.
    pub fn present(engine: &Engine, query: QueryId, prefix: &[Option<Datum>]) -> Result<Self> {
        Ok(Self::of(engine.pipeline(), format::present(engine, query, prefix)?))
    }

    pub fn get(&self, subject: &Subject) -> Option<&Delta> {
        self.0.get(subject)
    }

    /// The least subject that the two don't say the same of.
    pub fn first_difference(&self, other: &Self) -> Option<Subject> {
        let first = |a: &Self, b: &Self| {
            a.0.iter()
                .find(|(subject, own)| !b.get(subject).is_some_and(|its| same(own, its)))
                .map(|it| it.0.clone())
        };
        first(self, other).into_iter().chain(first(other, self)).min()
    }

    /// What takes a reader who has these rows to the `later` ones.
    pub fn changes_to(mut self, later: Self, tx: u64, query: QueryId) -> impl Iterator<Item = Change> {
        let mut came = Vec::new();
        for (subject, new) in later.0 {
            match (self.0.remove(&subject), new) {
                (Some(old), new) if same(&old, &new) => {}
                (Some(Delta::Term(_, old)), Delta::Term(tokens, new)) => {
                    came.push((subject.0, Delta::Term(tokens, new - old)))
                }
                (Some(Delta::Row(_, old)), Delta::Row(row, new)) => {
                    came.push((subject.0, Delta::Row(row, new - old)))
                }
                (_, new) => came.push((subject.0, new)),
            }
        }
        let went = self.0.into_iter().filter_map(|((key, _), old)| match old {
            Delta::Value(Some(_)) => Some((key, Delta::Value(None))),
            Delta::Answer(count) => Some((key, Delta::Answer(-count))),
            Delta::Term(tokens, count) => Some((key, Delta::Term(tokens, -count))),
            Delta::Row(row, count) => Some((key, Delta::Row(row, -count))),
            Delta::Value(None) | Delta::Reason(_) => None,
        });
        came.sort_by_key(|(_, delta)| !matches!(delta, Delta::Row(_, ..0)));
        went.chain(came).map(move |(key, delta)| Change { tx, query, key, delta })
    }

    pub fn of(pipeline: &Pipeline, lines: impl Iterator<Item = Change>) -> Self {
        let mut results = BTreeMap::new();
        for Change { query, key, mut delta, .. } in lines {
            let part = match &mut delta {
                Delta::Row(row, _) => {
                    let view = pipeline.view(query).expect("a row is of a view");
                    row.name(view);
                    let column = |((name, domain), field): (&(String, Domain), &Option<Datum>)| {
                        (
                            name.clone(),
                            field.as_ref().map(|datum| Domain::from(domain.ty.clone()).text(datum)),
                        )
                    };
                    Part::Row(view.columns.iter().zip(row.fields()).map(column).collect())
                }
                Delta::Term(tokens, _) => Part::Term(tokens.clone()),
                Delta::Answer(_) => Part::Answer,
                Delta::Value(_) | Delta::Reason(_) => Part::Value,
            };
            let add = |sum: &mut Delta| {
                if let (
                    Delta::Term(_, sum) | Delta::Row(_, sum),
                    Delta::Term(_, count) | Delta::Row(_, count),
                ) = (sum, &delta)
                {
                    *sum = sum.saturating_add(*count);
                }
            };
            results.entry((key, part)).and_modify(add).or_insert(delta);
        }
        results.retain(|_, delta| !matches!(delta, Delta::Term(_, 0) | Delta::Row(_, 0)));
        Self(results)
    }
}

/// An exact number is the same whichever type holds it.
fn same(a: &Delta, b: &Delta) -> bool {
    use crate::Value::{Decimal, Int, Rational};
    match (a, b) {
        (
            Delta::Value(Some(Int(a) | Decimal(a) | Rational(a))),
            Delta::Value(Some(Int(b) | Decimal(b) | Rational(b))),
        ) => a == b,
        (Delta::Row(_, a), Delta::Row(_, b)) => a == b,
        _ => a == b,
    }
}
