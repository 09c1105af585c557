//! Which of a source's columns the pipeline uses, and how each is found and read.

use super::stored::{Fields, Target};
use crate::engine::{self, RowAction, RowChanges, Said};
use crate::error::{Quoted, bad_input};
use crate::format::{read_key, read_value};
use crate::lang::flow::SourceColumn;
pub(super) use crate::lang::flow::same_name;
use crate::plan::catalog::{FactKind, Field, SourceId};
use crate::types::{Datum, KeyKind, Keys, Type, Zone};
use crate::{Error, FactId, Key, Number, Pipeline, Result, Value};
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
    /// For each of the catalog's columns, the slot that reads it most strictly, and the one that finds it most surely.
    columns: Vec<[usize; 2]>,
    /// If it is a SQL table's. It then has no bindings.
    pub fields: Option<Fields>,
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
    /// Among the source's columns in the catalog. Several slots may share one.
    pub column: usize,
    /// Set where the slot holds a key that is an int or a text.
    kind: Option<KeyKind>,
    /// Set where it is of a SQL table.
    pub target: Option<Target>,
}

/// The slots that feed one declaration.
#[derive(Clone)]
pub(super) struct Binding {
    pub fact: FactId,
    pub name: String,
    keys: Range<usize>,
    value: Option<usize>,
}

impl Schema {
    pub fn new(pipeline: &Pipeline, id: SourceId) -> Self {
        if let Some(stored) = pipeline.catalog()[id].stored {
            return Self::of_table(pipeline.catalog(), &pipeline.catalog()[stored], None);
        }
        let (program, catalog) =
            (pipeline.flow().expect("only `.flow` declares such a source"), pipeline.catalog());
        let (source, mut slots, mut bindings) = (&catalog[id], Vec::new(), Vec::new());
        let slot = |column: usize, label, name: &str, given, is_key: bool| {
            let ty = source.columns[column].ty.clone();
            let kind = [KeyKind::Int, KeyKind::Text].into_iter().find(|&kind| is_key && ty == kind.into());
            Slot { label, name: name.into(), given, ty, column, kind, target: None }
        };
        for binding in &source.bindings {
            let (fact, start) = (&program.facts[binding.fact.0], slots.len());
            let given = |place: usize| fact.from.as_ref().map(|from| from[place].clone());
            for (place, (own, &column)) in fact.columns.iter().zip(&binding.key).enumerate() {
                slots.push(slot(
                    column,
                    format!("{}.{}", fact.name, own.name),
                    &own.name,
                    given(place),
                    true,
                ));
            }
            let (keys, is_key) = (start..slots.len(), catalog[binding.fact].kind == FactKind::Function);
            let value = |column| slot(column, fact.name.clone(), &fact.name, given(keys.len()), is_key);
            slots.extend(binding.value.map(value));
            bindings.push(Binding {
                fact: binding.fact,
                name: fact.name.clone(),
                value: binding.value.map(|_| keys.end),
                keys,
            });
        }
        let start = slots.len();
        for (index, (given, &column)) in program.sources[id.0].key.iter().zip(&source.key).enumerate() {
            slots.push(slot(column, format!("key({})", index + 1), "", Some(given.clone()), false));
        }
        let mut uses = vec![Vec::new(); source.columns.len()];
        slots.iter().enumerate().for_each(|(at, slot)| uses[slot.column].push(at));
        let best = |uses: &[usize], test: fn(&Slot) -> bool| {
            *uses.iter().find(|at| test(&slots[**at])).unwrap_or(&uses[0])
        };
        let columns =
            uses.iter().map(|uses| [best(uses, |it| it.kind.is_some()), best(uses, |it| it.given.is_some())]);
        Self {
            name: source.name.clone(),
            key: start..slots.len(),
            columns: columns.collect(),
            slots,
            bindings,
            fields: None,
        }
    }

    pub fn with_fields(name: &str, slots: Vec<Slot>, fields: Fields) -> Self {
        let columns = (0..slots.len()).map(|slot| [slot; 2]).collect();
        Self { name: name.into(), slots, bindings: Vec::new(), key: 0..0, columns, fields: Some(fields) }
    }

    /// The slot that reads one of the catalog's columns.
    #[inline]
    pub fn reader(&self, column: usize) -> &Slot {
        &self.slots[self.columns[column][0]]
    }

    /// For each of the catalog's columns, the slot whose place it has.
    #[inline]
    pub fn finders(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().map(|[_, finder]| *finder)
    }

    /// Appends the insert of a row that a table gave.
    #[inline]
    pub fn insert(&self, source: SourceId, row: &Row, changes: &mut RowChanges) -> Result<()> {
        if let Some(fields) = &self.fields {
            return fields.insert(&self.slots, source, row, changes);
        }
        let row = changes.row(self.finders().map(|slot| {
            Ok(match &row[slot] {
                None => Said::Null,
                Some(Value::Int(number)) if let Some(int) = number.to_i64() => Said::Int(int),
                Some(Value::Text(text)) if self.slots[slot].ty == Type::Text => Said::Text(&**text),
                Some(value) => self.slots[slot].typed(value).expect("it was read as this type"),
            })
        }))?;
        changes.push(source, RowAction::Insert(row));
        Ok(())
    }

    /// For each slot, its place among columns of these names, if it has one. A name may be empty.
    pub fn locate(&self, names: &[impl AsRef<str>]) -> Vec<Option<usize>> {
        self.locate_from(usize::from(has_index(names)), names)
    }

    /// Whether an index would have been taken for a column.
    pub fn passes_over_index(&self, names: &[impl AsRef<str>]) -> bool {
        has_index(names) && self.locate_from(0, names) != self.locate_from(1, names)
    }

    /// Columns that are found by their order start at `first`, if that leaves enough.
    fn locate_from(&self, first: usize, names: &[impl AsRef<str>]) -> Vec<Option<usize>> {
        if self.fields.is_some() {
            return Fields::locate(&self.slots, first, names);
        }
        let within = |place: usize| (place < names.len()).then_some(place);
        let given = |slot: &Slot| match slot.given.as_ref()? {
            SourceColumn::Named(name) => find(names, name),
            SourceColumn::Numbered(number) => within(number.wrapping_sub(1)),
        };
        let mut places: Vec<_> = self.slots.iter().map(given).collect();
        for Binding { keys, value, .. } in self.implied() {
            let named: Option<Vec<_>> =
                keys.clone().map(|slot| find(names, &self.slots[slot].name)).collect();
            let first = first.min(names.len().saturating_sub(keys.len() + usize::from(value.is_some())));
            let taken = named.unwrap_or_else(|| (first..first + keys.len()).collect());
            keys.clone().zip(&taken).for_each(|(slot, place)| places[slot] = within(*place));
            if let Some(slot) = *value {
                let named =
                    [&self.slots[slot].name, "value"].into_iter().filter_map(|name| find(names, name));
                places[slot] = named.chain(first..names.len()).find(|place| !taken.contains(place));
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
        if self.fields.is_some() {
            names.extend(self.slots.iter().map(|slot| slot.name.as_str()));
        } else if names.is_empty() {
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
    pub fn of_field(table: &str, column: usize, field: Field, zone: &Zone) -> Self {
        let (label, name, ty) =
            (format!("{table}.{}", field.name), field.name.clone(), field.domain.ty.clone());
        Self {
            label,
            name,
            given: None,
            ty,
            column,
            kind: None,
            target: Some(Target { field, zone: zone.clone() }),
        }
    }

    #[inline]
    pub fn read(&self, word: &str) -> Result<Value> {
        match self.kind {
            _ if let Some(target) = &self.target => target.read(word),
            Some(kind) => read_key(kind, word).map(Value::from),
            None => read_value(&self.ty, word),
        }
    }

    /// The same, for the engine. A text is not copied.
    #[inline]
    pub fn said<'a>(&self, word: &'a str) -> Result<Said<&'a str>> {
        match self.ty {
            _ if let Some(target) = &self.target => target.said(word),
            Type::Text => Ok(Said::Text(word)),
            Type::Int if let Ok(int) = word.parse::<i64>() => Ok(Said::Int(int)),
            Type::Decimal | Type::Rational
                if let Some(number) = word.parse().ok().filter(Number::is_decimal) =>
            {
                Ok(Said::Value(Datum::Number(number)))
            }
            _ => Ok(self.typed(&self.read(word)?).expect("it was read as this type")),
        }
    }

    /// A value for the engine, if it is of the slot's type.
    #[inline]
    pub fn typed(&self, value: &Value) -> Option<Said<&'static str>> {
        match &self.target {
            Some(Target { field, zone }) => field.domain.datum(value, zone).ok().map(Said::Value),
            None => engine::datum(&self.ty, value).map(Said::Value),
        }
    }

    #[inline]
    pub fn is_number(&self) -> bool {
        use Type::{Bits, Decimal, Double, Float, Int, Mod, Rational, Real};
        matches!(self.ty, Int | Decimal | Rational | Float | Mod(_) | Bits | Real | Double)
    }

    /// Whether rows are told apart by it, in a `.flow` pipeline.
    pub fn is_text_key(&self) -> bool {
        self.kind == Some(KeyKind::Text) || (self.ty == Type::Text && self.name.is_empty())
    }

    pub fn is_exact_value(&self) -> bool {
        self.kind.is_none()
            && self.target.is_none()
            && matches!(self.ty, Type::Int | Type::Decimal | Type::Rational)
    }

    pub fn required_name(&self) -> Option<&str> {
        if let Some(SourceColumn::Named(name)) = &self.given { Some(name) } else { None }
    }

    #[cold]
    pub fn missing(&self, names: &[impl AsRef<str>]) -> Error {
        const MOST_LISTED: usize = 100;
        let wanted = match &self.given {
            Some(SourceColumn::Named(name)) => format!("no column is named {}", Quoted(name)),
            Some(SourceColumn::Numbered(number)) => format!("there is no column {number}"),
            None if self.target.is_some() => format!("no column is named {}", Quoted(&self.name)),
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
                other => other.to_string().into(),
            });
        }
        Some((keys, value))
    }
}

/// Whether the first column is as pandas and R write their rows' numbers, or as pandas names those when it reads them.
pub(super) fn has_index(names: &[impl AsRef<str>]) -> bool {
    matches!(names, [first, second, ..] if ["", "Unnamed: 0"].contains(&first.as_ref()) && !second.as_ref().is_empty())
}

/// The column of this name. One in the same case comes first.
pub(super) fn find(names: &[impl AsRef<str>], name: &str) -> Option<usize> {
    let exact = names.iter().position(|own| own.as_ref() == name);
    exact.or_else(|| names.iter().position(|own| same_name(own.as_ref(), name)))
}
