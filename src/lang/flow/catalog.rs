//! Gathers a program's facts into tables, and finds the columns that each source must have.
//!
//! Facts that take their keys from the same columns of the same source are columns of one table. Only their
//! storage is shared: each is still a set of its own.

use super::{Fact, FactKind, Program, Source, SourceColumn};
use crate::plan::catalog::{self, Binding, Catalog, Column, FactId};
use crate::types::Type;
use std::collections::HashMap;

/// Where a value is read from. Equal origins are sure to be one column of any file or feed.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Origin<'a> {
    Named(&'a str),
    Numbered(usize),
    /// This one of a key's columns, which are found by these names if all are there, and otherwise by place.
    ImpliedKey(Vec<&'a str>, usize),
    /// The value of the fact of this name.
    ImpliedValue(&'a str),
}

/// One use of a source's column. Uses that read it as the same type share their place in a row.
type Use<'a> = (Origin<'a>, Type);

/// A source's columns in the making.
#[derive(Default)]
struct Columns<'a> {
    places: HashMap<Use<'a>, usize>,
    columns: Vec<Column>,
    key: Vec<usize>,
    bindings: Vec<Binding>,
}

/// The catalog's facts and sources have the program's numbers.
pub(super) fn catalog(program: &Program) -> Catalog {
    let mut fed = vec![Vec::new(); program.sources.len()];
    program.facts.iter().for_each(|fact| fed[fact.source].push(fact));
    let sources = program.sources.iter().zip(&fed);
    let mut sources: Vec<_> =
        sources.map(|(source, facts)| Columns::of_key(program, source, facts)).collect();

    let (mut catalog, mut tables) = (Catalog::default(), HashMap::new());
    for (id, fact) in program.facts.iter().enumerate() {
        let source = &mut sources[fact.source];
        let binding = source.bind(program, FactId(id), fact);
        let key = fact.columns.iter().zip(&binding.key).map(|(own, &place)| Column {
            name: own.name.clone(),
            ty: source.columns[place].ty.clone(),
            nullable: false,
        });
        let table = *tables
            .entry((fact.source, binding.key.clone()))
            .or_insert_with(|| catalog.add_table(&fact.name, key.collect(), Vec::new()));
        let kind = match fact.kind {
            FactKind::Relation => catalog::FactKind::Relation,
            FactKind::Weight => catalog::FactKind::Weight,
            FactKind::Function(_) => catalog::FactKind::Function,
        };
        catalog.add_fact(&fact.name, kind, table, fact.value.clone());
        source.bindings.push(binding);
    }
    for (source, Columns { columns, key, bindings, .. }) in program.sources.iter().zip(sources) {
        catalog.add_source(&source.name, columns, key, bindings);
    }
    catalog
}

impl<'a> Columns<'a> {
    /// Starts with those of `key(…)`, in the order of the first fact that has just these as its key.
    fn of_key(program: &Program, source: &'a Source, facts: &[&'a Fact]) -> Self {
        let uses = |fact: &'a Fact| uses(program, source, fact);
        let typed = |column: &'a SourceColumn| (column.into(), key_type(program, column, facts));
        let mut key: Vec<(Use, _)> = source.key.iter().map(typed).zip(source.key.iter().zip(1..)).collect();
        let mut keys = facts.iter().map(|fact| uses(fact).take(fact.columns.len()).collect::<Vec<_>>());
        if let Some(order) =
            keys.find(|own| own.len() == key.len() && key.iter().all(|it| own.contains(&it.0)))
        {
            key.sort_by_key(|(own, _)| order.iter().position(|other| other == own));
        }
        let mut columns = Self { key: vec![0; key.len()], ..Self::default() };
        for (used, (column, number)) in key {
            columns.key[number - 1] = columns.place(used, || match column {
                SourceColumn::Named(name) => name.clone(),
                SourceColumn::Numbered(_) => format!("key({number})"),
            });
        }
        columns
    }

    fn bind(&mut self, program: &'a Program, id: FactId, fact: &'a Fact) -> Binding {
        let label = |place: usize| match fact.columns.get(place) {
            Some(column) => format!("{}.{}", fact.name, column.name),
            None => fact.name.clone(),
        };
        let uses = uses(program, &program.sources[fact.source], fact).enumerate();
        let mut key: Vec<_> = uses.map(|(place, used)| self.place(used, || label(place))).collect();
        let value = key.pop_if(|_| fact.kind != FactKind::Relation);
        Binding { fact: id, key, value }
    }

    fn place(&mut self, used: Use<'a>, name: impl FnOnce() -> String) -> usize {
        *self.places.entry(used).or_insert_with_key(|(_, ty)| {
            self.columns.push(Column { name: name(), ty: ty.clone(), nullable: true });
            self.columns.len() - 1
        })
    }
}

/// The columns of a fact's key, and then that of its value.
fn uses<'a>(program: &Program, source: &Source, fact: &'a Fact) -> impl Iterator<Item = Use<'a>> {
    let names: Vec<_> = fact.columns.iter().map(|column| column.name.as_str()).collect();
    // Every row has the columns of `key(…)`, so these names will be found.
    let is_keyed =
        names.iter().all(|name| source.key.iter().any(|own| Origin::from(own) == Origin::Named(name)));
    types(program, fact).enumerate().map(move |(place, ty)| match (&fact.from, names.get(place)) {
        (Some(from), _) => ((&from[place]).into(), ty),
        (None, Some(name)) if is_keyed => (Origin::Named(name), ty),
        (None, Some(_)) => (Origin::ImpliedKey(names.clone(), place), ty),
        (None, None) => (Origin::ImpliedValue(&fact.name), ty),
    })
}

fn types(program: &Program, fact: &Fact) -> impl Iterator<Item = Type> {
    let key = fact.columns.iter().map(|column| program.key_types[column.key_type].ty.clone());
    key.chain((fact.kind != FactKind::Relation).then(|| fact.value.clone()))
}

/// What a column of `key(…)` is read as. Where the facts read it as a number, `07` and `7` name the same row.
fn key_type(program: &Program, column: &SourceColumn, facts: &[&Fact]) -> Type {
    let reads = |fact: &Fact, place: usize| match (column, fact.from.as_ref().map(|from| &from[place])) {
        (SourceColumn::Named(name), None) => {
            same_name(name, fact.columns.get(place).map_or(&fact.name, |own| &own.name))
        }
        (SourceColumn::Named(name), Some(SourceColumn::Named(own))) => same_name(name, own),
        (_, given) => given == Some(column),
    };
    let uses = facts.iter().flat_map(|fact| types(program, fact).enumerate().filter(|it| reads(fact, it.0)));
    let types: Vec<_> = uses.map(|(_, ty)| ty).collect();
    match types.first() {
        _ if types.iter().any(|ty| matches!(ty, Type::Text | Type::Provenance)) => Type::Text,
        Some(ty) if *ty == Type::Decimal || super::schema::key_types().any(|key| key.1 == *ty) => ty.clone(),
        _ => Type::Text,
    }
}

/// Columns' names match regardless of case and surrounding spaces.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a.trim().chars().flat_map(char::to_lowercase).eq(b.trim().chars().flat_map(char::to_lowercase))
}

impl<'a> From<&'a SourceColumn> for Origin<'a> {
    fn from(column: &'a SourceColumn) -> Self {
        match column {
            SourceColumn::Named(name) => Self::Named(name),
            SourceColumn::Numbered(number) => Self::Numbered(*number),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn facts_with_one_source_and_key_share_a_table() {
        let text = "weight   price(o: int): decimal from orders(id, price)
                    relation bought(c: text, p: text) from orders(customer, product)
                    function buyer(order: int): text from orders(id, customer)
                    relation named(o: text) from orders(id)
                    relation late(o: int) from delays(id)
                    relation open(o: int) from orders(id)";
        let catalog = crate::lang::flow::check("test", text, &[]).unwrap().catalog;
        let places: Vec<_> = catalog.facts().map(|(_, fact)| (fact.table.0, fact.column)).collect();
        assert_eq!(places, [(0, 1), (1, 2), (0, 2), (2, 1), (3, 1), (0, 3)]);
        let (_, orders) = catalog.tables().next().unwrap();
        let types: Vec<_> = orders.columns().iter().map(|column| column.ty.to_string()).collect();
        assert_eq!(types, ["int", "decimal", "text", "condition"]);
    }

    #[test]
    fn a_table_with_its_sources_key_holds_the_sources_rows() {
        let text = "source lines key(o, n)
                    relation sold(p: text) from lines(product)
                    weight price(n: int, o: int): decimal from lines
                    weight units(n: int, o: int): int from lines(n, o, units)";
        let catalog = crate::lang::flow::check("test", text, &[]).unwrap().catalog;
        let (_, source) = catalog.sources().next().unwrap();
        let names: Vec<_> = source.columns.iter().map(|column| column.name.as_str()).collect();
        assert_eq!((names, &source.key[..]), (vec!["n", "o", "sold.p", "price", "units"], &[1, 0][..]));
        let home = source.home.as_ref().unwrap();
        assert_eq!((home.table.0, &home.columns[..]), (1, &[0, 1, 4, 2, 3, 5][..]));
    }
}
