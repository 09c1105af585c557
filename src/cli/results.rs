//! One query's rows or changes, held so that two pipelines' can be compared.

use crate::types::Keys;
use crate::{Change, Delta, Engine, Key, QueryId, Result, format};
use std::collections::BTreeMap;
use std::sync::Arc;

/// What one line is about.
pub(super) type Subject = (Keys, Part);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Value,
    Answer,
    Term(Vec<Arc<str>>),
}

/// With the lines of one term added up.
#[derive(Default)]
pub(super) struct Results(BTreeMap<Subject, Delta>);

impl Results {
    /// A query's present rows, or those of one key.
    pub fn present(engine: &Engine, query: QueryId, key: Option<&[Key]>) -> Result<Self> {
        Ok(format::present(engine, query, key)?.collect())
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
                (_, new) => came.push((subject.0, new)),
            }
        }
        let went = self.0.into_iter().filter_map(|((key, _), old)| match old {
            Delta::Value(Some(_)) => Some((key, Delta::Value(None))),
            Delta::Answer(count) => Some((key, Delta::Answer(-count))),
            Delta::Term(tokens, count) => Some((key, Delta::Term(tokens, -count))),
            Delta::Value(None) | Delta::Reason(_) => None,
        });
        went.chain(came).map(move |(key, delta)| Change { tx, query, key, delta })
    }
}

impl FromIterator<Change> for Results {
    fn from_iter<Lines: IntoIterator<Item = Change>>(lines: Lines) -> Self {
        let mut results = BTreeMap::new();
        for Change { key, delta, .. } in lines {
            let part = match &delta {
                Delta::Term(tokens, _) => Part::Term(tokens.clone()),
                Delta::Answer(_) => Part::Answer,
                Delta::Value(_) | Delta::Reason(_) => Part::Value,
            };
            let add = |sum: &mut Delta| {
                if let (Delta::Term(_, sum), Delta::Term(_, count)) = (sum, &delta) {
                    *sum += count;
                }
            };
            results.entry((key, part)).and_modify(add).or_insert(delta);
        }
        results.retain(|_, delta| !matches!(delta, Delta::Term(_, 0)));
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
        _ => a == b,
    }
}
