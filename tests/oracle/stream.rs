//! Random transactions over a few elements, some of them hubs.

use crate::datum::Datum;
use crate::naive::Table;
use crate::query::{Sort, Symbol, Type, needed};
use crate::semirings::{Capped, Gaussian, Spread};
use fastrand::Rng;
use reachout::{Key, Pipeline, Update};

#[derive(Clone, Debug)]
pub struct Event {
    /// An index into the symbols.
    pub fact: usize,
    pub key: Vec<Key>,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub enum Action {
    Delete,
    /// Also inserts into a relation.
    Set(Datum),
    Add(Datum),
}

pub fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

pub fn text_key(number: i64) -> Key {
    ["b", "7", "Ä", "ab", "Z"][number.rem_euclid(5) as usize].into()
}

impl Event {
    pub fn apply(&self, symbols: &[Symbol], tables: &mut [Table]) {
        let (table, ty) = (&mut tables[self.fact], symbols[self.fact].ty);
        let old = table.remove(&self.key);
        let new = match self.action.clone() {
            Action::Delete => None,
            Action::Set(value) => Some(value),
            Action::Add(value) => {
                old.unwrap_or(0.into()).operate("+", value, ty).and_then(|sum| sum.rounded(ty))
            }
        };
        table.extend(new.map(|value| (self.key.clone(), value)));
    }

    pub fn update(&self, symbols: &[Symbol], pipeline: &Pipeline) -> Update {
        let Symbol { name, ty, .. } = &symbols[self.fact];
        let fact = pipeline.fact(name).expect("a declared fact");
        match &self.action {
            Action::Delete => Update::delete(fact, &self.key),
            Action::Set(Datum::Bool(_)) => Update::insert(fact, &self.key),
            Action::Set(value) => Update::set(fact, &self.key, value.value(*ty)),
            Action::Add(value) => Update::add(fact, &self.key, value.value(*ty)),
        }
    }

    /// As `reachout run` reads it.
    pub fn text(&self, symbols: &[Symbol]) -> String {
        let Symbol { name, ty, .. } = &symbols[self.fact];
        let quoted = |text: String| if text.is_ascii() { text } else { format!("{text:?}") };
        let key: Vec<_> = self.key.iter().map(|key| quoted(key.to_string())).collect();
        let fact = format!("{name}({})", key.join(", "));
        match &self.action {
            Action::Delete => format!("-{fact}"),
            Action::Set(Datum::Bool(_)) => format!("+{fact}"),
            Action::Set(value) => format!("{fact} = {}", quoted(value.value(*ty).to_string())),
            Action::Add(value) => format!("{fact} += {}", value.value(*ty)),
        }
    }
}

/// The facts to load, then transactions that grow the data, churn it, and take most of it away.
pub fn transactions(rng: &mut Rng, symbols: &[Symbol]) -> Vec<Vec<Event>> {
    let needed = needed(symbols);
    let facts = (0..symbols.len()).filter(|&index| needed[index] && symbols[index].body.is_none());
    let facts: Vec<_> = facts.flat_map(|fact| vec![fact; 1 + 3 * symbols[fact].keys.len().min(2)]).collect();
    if facts.is_empty() {
        return vec![Vec::new(); 2];
    }
    let (elements, hubs) = (pick(rng, &[2, 3, 4, 4, 5, 6, 8, 12, 24]), pick(rng, &[0, 1, 1, 2]));
    let extreme = rng.u32(..8) == 0 && !symbols.iter().any(|symbol| symbol.inexact);
    let mut source = Source { rng, symbols, facts, elements, hubs, extreme, present: Vec::new() };

    let size = source.facts.len() * elements.min(8) as usize / 4 + 4;
    let loaded = pick(source.rng, &[0, 0, size / 2, size, 2 * size]);
    let mut transactions = vec![(0..loaded).map(|_| source.event(3)).collect()];
    for (count, deleting, batch) in [(12, 5, 1 + size / 6), (16, 35, 2), (8, 90, 1 + size / 8)] {
        for _ in 0..count {
            let length = if source.rng.bool() { 1 } else { source.rng.usize(1..=2 * batch) };
            transactions.push((0..length).map(|_| source.event(deleting)).collect());
        }
    }
    transactions
}

struct Source<'a> {
    rng: &'a mut Rng,
    symbols: &'a [Symbol],
    /// A fact with more keys is in here more often.
    facts: Vec<usize>,
    elements: i64,
    hubs: i64,
    /// Whether some values are near or past the limits of a machine word.
    extreme: bool,
    present: Vec<(usize, Vec<Key>)>,
}

impl Source<'_> {
    fn event(&mut self, deleting: u32) -> Event {
        if self.rng.u32(..100) < deleting && !self.present.is_empty() {
            let (fact, key) = self.present.swap_remove(self.rng.usize(..self.present.len()));
            return Event { fact, key, action: Action::Delete };
        }
        let fact = pick(self.rng, &self.facts);
        let symbol = &self.symbols[fact];
        let key: Vec<_> =
            symbol.keys.iter().map(|column| self.key(column.sort, symbol.keys.len() > 1)).collect();
        let action = match (symbol.result, self.rng.u32(..30)) {
            (_, 0) => Action::Delete,
            (Some(sort), _) => Action::Set((&self.key(sort, true)).into()),
            (None, 1..5) if symbol.ty.has_subtraction() => Action::Add(self.value(symbol.ty)),
            _ => Action::Set(self.value(symbol.ty)),
        };
        self.present.push((fact, key.clone()));
        Event { fact, key, action }
    }

    fn key(&mut self, sort: Sort, links: bool) -> Key {
        let on_hub = links && self.hubs > 0 && self.rng.u32(..100) < 35;
        let number = self.rng.i64(0..if on_hub { self.hubs } else { self.elements });
        match number {
            _ if sort == Sort::Text => text_key(number),
            3 if self.extreme => i64::MAX.into(),
            4 if self.extreme => i64::MIN.into(),
            _ => number.into(),
        }
    }

    fn value(&mut self, ty: Type) -> Datum {
        let extreme = self.extreme && self.rng.u32(..5) == 0;
        let number =
            if extreme { pick(self.rng, &[i64::MAX, i64::MIN, 1 << 32]) } else { self.rng.i64(-3..7) };
        let value = match ty {
            Type::Bool => Datum::Bool(true),
            Type::Decimal => Datum::fraction(number, pick(self.rng, &[1, 2, 10, 100])),
            Type::Rational => Datum::fraction(number, self.rng.i64(1..8)),
            Type::Float => Datum::fraction(number, pick(self.rng, &[1, 2, 4, 10])),
            Type::Bits => Datum::Bits(self.rng.u64(..16) | u64::from(extreme) << 63),
            Type::Provenance => Datum::Terms([(vec![format!("t{}", self.rng.u32(..12)).into()], 1)].into()),
            Type::Spread => Datum::Spread(Spread(self.rng.u64(..4), self.rng.u16(..8) << self.rng.u32(..13))),
            Type::Capped => Datum::Capped(Capped(pick(self.rng, &[0, 1, 1, 1, 2, 5]))),
            Type::Gaussian => Datum::Gaussian(Gaussian(number, self.rng.i64(-2..3))),
            _ => number.into(),
        };
        value.widened(ty).rounded(ty).expect("a small number")
    }
}
