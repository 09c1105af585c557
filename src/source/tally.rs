//! Counts the rows of a source that were left out or overridden, for its one warning, and watches for near keys.

use super::near::Near;
use crate::error::Quoted;
use crate::{FactId, Key, Value};
use foldhash::quality::FixedState;
use std::hash::{BuildHasher, Hash, Hasher};

/// A line among all of a source's files, one after another.
type Place = u32;

pub(super) struct Tally {
    source: String,
    /// Each file, with the place before its first line.
    files: Vec<(String, Place)>,
    latest: Place,
    /// For each declaration that lost rows: its name, their number, and the first. The name is empty for all at once.
    left_out: Vec<(String, usize, Place)>,
    /// Each watched column, with its label.
    near: Vec<(String, Near<Place>)>,
    /// Hashes of each key and its value. Sorting them later is cheaper than a map, and a collision
    /// could only miscount.
    given: Vec<(u64, Place, u32)>,
}

impl Tally {
    pub fn new(source: &str) -> Self {
        Self {
            source: source.into(),
            files: Vec::new(),
            latest: 0,
            left_out: Vec::new(),
            near: Vec::new(),
            given: Vec::new(),
        }
    }

    pub fn enter(&mut self, file: &str) {
        self.files.push((file.into(), self.latest));
    }

    /// A row gives a declaration no fact. With an empty name, it has no key, and gives none at all.
    pub fn left_out(&mut self, line: u64, name: &str) {
        let place = self.place(line);
        match self.left_out.iter_mut().find(|(own, ..)| own == name) {
            Some((_, count, _)) => *count += 1,
            None => self.left_out.push((name.into(), 1, place)),
        }
    }

    /// The number by which a column's texts are given to `text`.
    pub fn watch(&mut self, label: &str) -> usize {
        self.near.iter().position(|(own, _)| own == label).unwrap_or_else(|| {
            self.near.push((label.into(), Near::new()));
            self.near.len() - 1
        })
    }

    #[inline]
    pub fn text(&mut self, line: u64, column: usize, text: &str) {
        let place = self.place(line);
        self.near[column].1.add(text, place);
    }

    #[inline]
    pub fn fact(&mut self, line: u64, fact: FactId, key: &[Key], value: &Value) {
        // A relation's rows can't disagree.
        if !matches!(value, Value::Bool(_)) {
            let place = self.place(line);
            self.given.push((FixedState::default().hash_one((fact, key)), place, hash([Some(value)]) as u32));
        }
    }

    pub fn keyed_row(&mut self, line: u64, key: &[Option<Value>], row: &[Option<Value>]) {
        let place = self.place(line);
        self.given.push((
            hash(key.iter().map(Option::as_ref)),
            place,
            hash(row.iter().map(Option::as_ref)) as u32,
        ));
    }

    pub fn warnings(mut self) -> Vec<String> {
        let near = self.near.iter().filter_map(|(label, texts)| {
            let [first, second] = texts.pair()?.map(|(text, place)| format!("{} ({})", Quoted(text), self.show(place)));
            Some(format!(
                "source {}: {first} and {second} differ only by case, spaces or Unicode form, and stay apart in {}",
                self.source,
                label.escape_debug()
            ))
        });
        let near: Vec<_> = near.collect();
        self.counts().into_iter().chain(near).collect()
    }

    fn counts(&mut self) -> Option<String> {
        self.given.sort_unstable_by_key(|(key, ..)| *key);
        let mut overridden = Vec::new();
        for rows in self.given.chunk_by(|a, b| a.0 == b.0).filter(|rows| rows.len() > 1) {
            let (_, winner, value) = *rows.iter().max()?;
            overridden.extend(rows.iter().filter(|row| row.2 != value).map(|row| (row.1, winner)));
        }
        overridden.sort_unstable();
        overridden.dedup_by_key(|(place, _)| *place);
        let rows = |count: usize| if count == 1 { "1 row".into() } else { format!("{count} rows") };
        let left_out = self.left_out.iter().map(|(name, count, first)| {
            let what = if name.is_empty() {
                "for an empty key".into()
            } else {
                format!("of {name} for an empty cell")
            };
            format!("{} left out {what}, first at {}", rows(*count), self.show(*first))
        });
        let overridden = overridden.first().map(|(first, winner)| {
            let (count, first, winner) = (rows(overridden.len()), self.show(*first), self.show(*winner));
            format!("{count} overridden by a later row, first at {first} (by {winner})")
        });
        let parts: Vec<_> = left_out.chain(overridden).collect();
        (!parts.is_empty()).then(|| format!("source {}: {}", self.source, parts.join("; ")))
    }

    #[inline]
    fn place(&mut self, line: u64) -> Place {
        let before = self.files.last().map_or(0, |(_, before)| *before);
        self.latest = before.saturating_add(line.try_into().unwrap_or(Place::MAX));
        self.latest
    }

    fn show(&self, place: Place) -> String {
        let (file, before) = self.files.iter().rfind(|(_, before)| *before < place).unwrap_or(&self.files[0]);
        format!("{file}:{}", place - before)
    }
}

#[inline]
fn hash<'a>(values: impl IntoIterator<Item = Option<&'a Value>>) -> u64 {
    let mut hasher = FixedState::default().build_hasher();
    for value in values {
        match value {
            None => hasher.write_u8(0),
            Some(Value::Int(number) | Value::Decimal(number) | Value::Rational(number)) => {
                number.hash(&mut hasher)
            }
            Some(Value::Float(double)) => double.to_bits().hash(&mut hasher),
            Some(Value::Text(text)) => text.hash(&mut hasher),
            Some(other) => other.to_string().hash(&mut hasher),
        }
    }
    hasher.finish()
}
