//! Which of a source's columns the pipeline uses, and the facts that one of its rows gives.

use crate::engine::Action;
use crate::error::{Quoted, bad_input};
use crate::format::{read_key, read_value};
use crate::lang::flow::{FactKind, Program, SourceColumn};
use crate::types::{KeyKind, Keys, Type};
use crate::{Error, FactId, Key, Result, Update, Value};
use std::ops::Range;

/// A value for each slot, or `None` for a null.
pub(super) type Row = Vec<Option<Value>>;

/// What a pipeline wants of one source.
#[derive(Clone)]
pub(super) struct Schema {
    pub name: String,
    pub slots: Vec<Slot>,
    pub bindings: Vec<Binding>,
    /// The slots of `key(…)`.
    pub key: Range<usize>,
}

/// One use of one column.
#[derive(Clone)]
pub(super) struct Slot {
    /// Such as `road.a`.
    pub label: String,
    /// The declaration's own name for it.
    pub name: String,
    /// As written after `from` or in `key(…)`.
    pub given: Option<SourceColumn>,
    pub ty: Type,
    /// Set where the slot holds a key.
    kind: Option<KeyKind>,
}

/// The slots that feed one declaration.
#[derive(Clone)]
pub(super) struct Binding {
    pub fact: FactId,
    keys: Range<usize>,
    value: Option<usize>,
}

impl Schema {
    pub fn new(program: &Program, source: usize) -> Self {
        let (mut slots, mut bindings) = (Vec::new(), Vec::new());
        let kind_of = |key_type: usize| program.key_types[key_type].kind;
        for (index, fact) in program.facts.iter().enumerate().filter(|(_, fact)| fact.source == source) {
            let start = slots.len();
            let mut push = |label, name: &str, ty, kind| {
                let given = fact.from.as_ref().map(|from| from[slots.len() - start].clone());
                slots.push(Slot { label, name: name.into(), given, ty, kind });
            };
            for column in &fact.columns {
                let kind = kind_of(column.key_type);
                push(format!("{}.{}", fact.name, column.name), &column.name, kind.into(), Some(kind));
            }
            let keys = start..start + fact.columns.len();
            let value = (fact.kind != FactKind::Relation).then_some(keys.end);
            if value.is_some() {
                let kind =
                    if let FactKind::Function(key_type) = fact.kind { Some(kind_of(key_type)) } else { None };
                push(fact.name.clone(), &fact.name, fact.value.clone(), kind);
            }
            bindings.push(Binding { fact: FactId(index), keys, value });
        }
        let (source, start) = (&program.sources[source], slots.len());
        for (index, column) in source.key.iter().enumerate() {
            // Where a declaration reads the column as a number, `07` and `7` name the same row.
            let uses = || slots.iter().filter(|slot: &&Slot| slot.reads(column));
            let ty = uses()
                .next()
                .filter(|_| uses().all(Slot::is_number))
                .map_or(Type::Text, |slot| slot.ty.clone());
            let ty = if matches!(ty, Type::Int | Type::Text | Type::Decimal) { ty } else { Type::Text };
            let label = format!("key({})", index + 1);
            slots.push(Slot { label, name: String::new(), given: Some(column.clone()), ty, kind: None });
        }
        Self { name: source.name.clone(), key: start..slots.len(), slots, bindings }
    }

    /// For each slot, its place among columns of these names, if it has one. A name may be empty.
    pub fn locate(&self, names: &[impl AsRef<str>]) -> Vec<Option<usize>> {
        let within = |place: usize| (place < names.len()).then_some(place);
        let given = |slot: &Slot| match slot.given.as_ref()? {
            SourceColumn::Named(name) => find(names, name),
            SourceColumn::Numbered(number) => within(number.wrapping_sub(1)),
        };
        let mut places: Vec<_> = self.slots.iter().map(given).collect();
        for Binding { keys, value, .. } in self.implied() {
            let named: Option<Vec<_>> =
                keys.clone().map(|slot| find(names, &self.slots[slot].name)).collect();
            let taken = named.unwrap_or_else(|| (0..keys.len()).collect());
            keys.clone().zip(&taken).for_each(|(slot, place)| places[slot] = within(*place));
            if let Some(slot) = *value {
                let named =
                    [&self.slots[slot].name, "value"].into_iter().filter_map(|name| find(names, name));
                places[slot] = named.chain(0..names.len()).find(|place| !taken.contains(place));
            }
        }
        places
    }

    /// The same, where every slot must have a place, and no doubt about it.
    pub fn require(&self, names: &[impl AsRef<str>]) -> Result<Vec<usize>> {
        let place = |(slot, place): (&Slot, Option<usize>)| {
            let place = place.ok_or_else(|| slot.missing(names))?;
            let name = names[place].as_ref();
            let is_by_name = match &slot.given {
                Some(given) => matches!(given, SourceColumn::Named(_)),
                None => same_name(name, &slot.name),
            };
            if is_by_name && names[place + 1..].iter().any(|other| other.as_ref().trim() == name.trim()) {
                return Err(bad_input!(
                    "two columns are named {}; give the column's number after `from`",
                    Quoted(name)
                ));
            }
            Ok(place)
        };
        self.slots.iter().zip(self.locate(names)).map(place).collect()
    }

    /// The names that `from` and `key` ask for.
    pub fn required_names(&self) -> impl Iterator<Item = &str> {
        self.slots.iter().filter_map(Slot::required_name)
    }

    /// The names that show a row to be the header, if it has them all.
    pub fn telling_names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.required_names().collect();
        if names.is_empty() {
            let slots = self.implied().flat_map(|binding| binding.keys.clone());
            names.extend(slots.map(|slot| self.slots[slot].name.as_str()));
        }
        names
    }

    /// The declarations without `from`.
    fn implied(&self) -> impl Iterator<Item = &Binding> {
        let is_implied = |slot: usize| self.slots[slot].given.is_none();
        self.bindings.iter().filter(move |binding| binding.keys.clone().chain(binding.value).any(is_implied))
    }
}

impl Slot {
    #[inline]
    pub fn read(&self, word: &str) -> Result<Value> {
        match self.kind {
            Some(kind) => read_key(kind, word).map(Value::from),
            None => read_value(&self.ty, word),
        }
    }

    #[inline]
    pub fn is_number(&self) -> bool {
        !matches!(self.ty, Type::Text | Type::Provenance)
    }

    pub fn is_exact_value(&self) -> bool {
        self.kind.is_none() && matches!(self.ty, Type::Int | Type::Decimal | Type::Rational)
    }

    pub fn required_name(&self) -> Option<&str> {
        if let Some(SourceColumn::Named(name)) = &self.given { Some(name) } else { None }
    }

    fn reads(&self, column: &SourceColumn) -> bool {
        match (column, &self.given) {
            (SourceColumn::Named(name), None) => same_name(name, &self.name),
            (SourceColumn::Named(name), Some(SourceColumn::Named(own))) => same_name(name, own),
            (_, given) => given.as_ref() == Some(column),
        }
    }

    #[cold]
    pub fn missing(&self, names: &[impl AsRef<str>]) -> Error {
        const MOST_LISTED: usize = 100;
        let wanted = match &self.given {
            Some(SourceColumn::Named(name)) => format!("no column is named {}", Quoted(name)),
            Some(SourceColumn::Numbered(number)) => format!("there is no column {number}"),
            None => "no column is left".into(),
        };
        let found = if names.iter().all(|name| name.as_ref().is_empty()) {
            format!("found {}, without names", names.len())
        } else {
            let listed: Vec<_> =
                names.iter().take(MOST_LISTED).map(|name| Quoted(name.as_ref()).to_string()).collect();
            format!("found {}{}", listed.join(", "), if names.len() > MOST_LISTED { ", …" } else { "" })
        };
        bad_input!("{wanted} for {}; {found}", self.label)
    }
}

impl Binding {
    /// The key and the value that a row gives, unless it has a null among them. A relation's value is true.
    #[inline(always)]
    pub fn given_by<'a>(&self, row: &'a [Option<Value>]) -> Option<(Keys, &'a Value)> {
        let value = self.value.map_or(Some(&Value::Bool(true)), |slot| row[slot].as_ref())?;
        let mut keys = Keys::new();
        for cell in &row[self.keys.clone()] {
            keys.push(match cell.as_ref()? {
                Value::Int(int) => Key::Int(int.to_i64()?),
                Value::Text(text) => Key::Text(text.clone()),
                _ => unreachable!("a key is an int or a text"),
            });
        }
        Some((keys, value))
    }

    /// The update that gives a key this value, or none.
    #[inline(always)]
    pub fn update(&self, key: Keys, value: Option<&Value>) -> Update {
        let action = match value {
            None => Action::Delete,
            Some(Value::Bool(_)) => Action::Insert,
            Some(value) => Action::Set(value.clone()),
        };
        Update { fact: self.fact, key, action }
    }
}

/// The column of this name. One in the same case comes first.
pub(super) fn find(names: &[impl AsRef<str>], name: &str) -> Option<usize> {
    let exact = names.iter().position(|own| own.as_ref() == name);
    exact.or_else(|| names.iter().position(|own| same_name(own.as_ref(), name)))
}

pub(super) fn same_name(a: &str, b: &str) -> bool {
    a.trim().chars().flat_map(char::to_lowercase).eq(b.trim().chars().flat_map(char::to_lowercase))
}
