//! Rows as either side prints them, and when two lists of them are the same.

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use std::collections::BTreeMap;
use std::fmt;

/// Values in JSON by column, with no zeros at the end of a fraction.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(pub BTreeMap<String, String>);

impl<'de> Deserialize<'de> for Row {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let cell = |(name, value): (String, &RawValue)| {
            let mut text = value.get();
            if text.contains('.') && !text.contains(['"', 'e']) {
                text = text.trim_end_matches('0').trim_end_matches('.');
            }
            (name, if text == "-0" { "0" } else { text }.to_string())
        };
        Ok(Self(BTreeMap::deserialize(deserializer)?.into_iter().map(cell).collect()))
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let cells: Vec<_> = self.0.iter().map(|(name, value)| format!("{name}={value}")).collect();
        write!(f, "({})", cells.join(" "))
    }
}

impl Row {
    fn is_like(&self, other: &Self) -> bool {
        let is_close = |a: &str, b: &str| match (a.parse::<f64>(), b.parse::<f64>()) {
            (Ok(a), Ok(b)) => (a - b).abs() <= 1e-9 * b.abs().max(1.0),
            _ => false,
        };
        let mut pairs = self.0.iter().zip(&other.0);
        self.0.keys().eq(other.0.keys())
            && pairs.all(|((name, a), (_, b))| a == b || (name.starts_with("rounded") && is_close(a, b)))
    }
}

pub fn same_bag(ours: &[Row], theirs: &[Row]) -> bool {
    let [ours, mut theirs] = [ours, theirs].map(|rows| {
        let mut rows: Vec<_> = rows.iter().collect();
        rows.sort();
        rows
    });
    let mut take = |row: &&Row| theirs.iter().rposition(|it| row.is_like(it)).map(|at| theirs.remove(at));
    ours.iter().rev().all(|row| take(row).is_some()) && theirs.is_empty()
}

pub fn same_order(ours: &[Row], theirs: &[Row], columns: &[&str]) -> bool {
    ours.iter().zip(theirs).all(|(a, b)| columns.iter().all(|&column| a.0.get(column) == b.0.get(column)))
}

#[test]
fn only_rounded_columns_may_differ_at_all() {
    let same = |a, b| {
        same_bag(&serde_json::from_str::<Vec<_>>(a).unwrap(), &serde_json::from_str::<Vec<_>>(b).unwrap())
    };
    assert!(same(r#"[{"c":1.50},{"c":10}]"#, r#"[{"c":10.0},{"c":1.5}]"#));
    assert!(same(r#"[{"rounded":0.333333333333}]"#, r#"[{"rounded":0.3333333333333333}]"#));
    assert!(!same(r#"[{"c":0.333333333333}]"#, r#"[{"c":0.3333333333333333}]"#));
    assert!(!same(r#"[{"c":1},{"c":1}]"#, r#"[{"c":1}]"#));
    assert!(!same(r#"[{"c":1}]"#, r#"[{"c":1},{"c":1}]"#));
    assert!(!same(r#"[{"c":1}]"#, r#"[{"c":10}]"#));
}
