//! Tables as SQL declares them. Each is a table of the catalog, with a fact for each column beside its key.
//!
//! Its rows come and go whole, as packed cells: the key's, then those that a query reads, then the rest. Only the
//! first two kinds take a word in the table.
//!
//! ```text
//! with a key     key…           | read… | present | unread…
//! a bag          slot | present | read… | (run)   | unread…
//! ```

use super::{Catalog, Column, FactId, FactKind, Source, SourceId, TableId};
use crate::types::time::Interval;
use crate::types::{Datum, Domain, Type};
use std::ops::Index;

/// Names a SQL table of one catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StoredId(pub(crate) usize);

/// Without a primary key, its key is one int that no column shows.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub name: String,
    pub table: TableId,
    /// What files and feeds give its rows to. It has the same columns.
    pub source: SourceId,
    /// As declared.
    pub fields: Vec<Field>,
    /// The fields of the primary key.
    pub key: Vec<usize>,
    /// The fact that each row has: a relation, or in a bag the number of the row's copies. It has the table's name.
    pub present: FactId,
    pub is_bag: bool,
    /// The fields in the order of a packed row's cells, and how many of those take a word.
    pub packing: Vec<usize>,
    pub worded: usize,
    pub retention: Option<Retention>,
}

/// A row goes once the clock has passed one of its fields by so much.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retention {
    pub field: usize,
    pub length: Interval,
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: String,
    pub domain: Domain,
    pub nullable: bool,
    pub default: Filling,
    pub place: Place,
    /// The name of its type, if that isn't built. Its values are then kept as text, and no view may read them.
    pub opaque: Option<String>,
}

/// What a field holds in a new row that doesn't mention it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Filling {
    Value(Option<Datum>),
    /// The next number of a sequence.
    Next,
    /// This expression, which can't be worked out ahead.
    Unknown(String),
}

/// Where a query finds a field.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Key(usize),
    Fact(FactId),
}

impl Catalog {
    /// Gives the fields their places. At first, no query reads any.
    pub fn add_stored(
        &mut self,
        name: &str,
        mut fields: Vec<Field>,
        key: Vec<usize>,
        retention: Option<Retention>,
    ) -> StoredId {
        let column =
            |it: &Field| Column { name: it.name.clone(), ty: it.domain.ty.clone(), nullable: it.nullable };
        let (id, is_bag) = (StoredId(self.stored.len()), key.is_empty());
        let slot = is_bag.then(|| Column { name: "slot".into(), ty: Type::Int, nullable: false });
        let table =
            self.add_table(name, key.iter().map(|&at| column(&fields[at])).chain(slot).collect(), vec![]);
        self.tables[table.0].stored = Some(id);
        let present = match is_bag {
            true => self.add_fact(name, FactKind::Weight, table, Type::Int),
            false => self.add_fact(name, FactKind::Relation, table, Type::Bool),
        };
        for (at, field) in fields.iter_mut().enumerate() {
            field.place = key.iter().position(|own| *own == at).map(Place::Key).unwrap_or_else(|| {
                let name = format!("{name}.{}", field.name);
                Place::Fact(self.add_fact(&name, FactKind::Weight, table, field.domain.ty.clone()))
            });
        }
        let (source, columns) = (SourceId(self.sources.len()), fields.iter().map(column).collect());
        self.sources.push(Source {
            name: name.into(),
            columns,
            key: Vec::new(),
            arity: 0,
            bindings: Vec::new(),
            home: None,
            stored: Some(id),
        });
        let (name, packing) = (name.into(), Vec::new());
        self.stored.push(Stored {
            name,
            table,
            source,
            fields,
            key,
            present,
            is_bag,
            packing,
            worded: 0,
            retention,
        });
        self.arrange_table(id, &|_| false);
        id
    }

    /// Gives words to the facts that queries read. Any other can still be read, at more cost.
    pub fn arrange(&mut self, is_read: &dyn Fn(FactId) -> bool) {
        (0..self.stored.len()).for_each(|id| self.arrange_table(StoredId(id), is_read));
    }

    fn arrange_table(&mut self, id: StoredId, is_read: &dyn Fn(FactId) -> bool) {
        let stored = &mut self.stored[id.0];
        let facts = stored.fields.iter().enumerate().filter_map(|(at, field)| match field.place {
            Place::Key(_) => None,
            Place::Fact(fact) => Some((at, fact)),
        });
        let (read, unread): (Vec<_>, Vec<_>) = facts.partition(|(_, fact)| is_read(*fact));
        stored.packing =
            stored.key.iter().copied().chain(read.iter().chain(&unread).map(|it| it.0)).collect();
        stored.worded = stored.key.len() + read.len();

        let of_field = |&(at, fact): &(usize, FactId)| (Some(fact), stored.fields[at].domain.ty.clone());
        let copies = stored.is_bag.then_some((Some(stored.present), Type::Int));
        let run = ((!stored.is_bag).then_some(stored.present), Type::Bool);
        let order = copies.into_iter().chain(read.iter().map(of_field)).chain([run]);
        let table = &mut self.tables[stored.table.0];
        table.columns.truncate(table.arity);
        for (fact, ty) in order.chain(unread.iter().map(of_field)) {
            fact.into_iter().for_each(|fact| self.facts[fact.0].column = table.columns.len());
            let name = fact.map_or(String::new(), |fact| self.facts[fact.0].name.clone());
            table.columns.push(Column { name, ty, nullable: true });
        }
    }

    pub fn stored(&self) -> impl Iterator<Item = (StoredId, &Stored)> + Clone {
        self.stored.iter().enumerate().map(|(id, stored)| (StoredId(id), stored))
    }

    /// The SQL table that a fact is of, if any.
    #[inline]
    pub fn stored_of(&self, fact: FactId) -> Option<&Stored> {
        Some(&self[self[self.fact(fact)?.table].stored?])
    }
}

impl Index<StoredId> for Catalog {
    type Output = Stored;

    #[inline]
    fn index(&self, id: StoredId) -> &Stored {
        &self.stored[id.0]
    }
}

impl Stored {
    /// How many of its table's columns take a word.
    pub fn words(&self) -> usize {
        self.worded + if self.is_bag { 3 } else { 1 }
    }

    pub fn field_of(&self, fact: FactId) -> Option<&Field> {
        self.fields.iter().find(|field| matches!(field.place, Place::Fact(own) if own == fact))
    }

    pub fn field(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }
}
