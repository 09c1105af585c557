//! Gathers a program's facts into tables.
//!
//! Facts that take their keys from the same columns of the same source are columns of one table. Only their
//! storage is shared: each is still a set of its own.

use super::{Fact, FactKind, Program, SourceColumn};
use crate::plan::catalog::{self, Catalog, Column};
use crate::types::KeyKind;
use std::collections::HashMap;

/// Where one column of a fact's key is read from.
#[derive(PartialEq, Eq, Hash)]
enum Origin<'a> {
    Given(&'a SourceColumn),
    /// Found by the declaration's own name, or else by its place.
    Implied(&'a str),
}

/// The catalog's facts have the program's ids.
pub(super) fn catalog(program: &Program) -> Catalog {
    let (mut catalog, mut tables) = (Catalog::default(), HashMap::new());
    for fact in &program.facts {
        let origins = origins(program, fact);
        let key = fact.columns.iter().zip(&origins);
        let key = key.map(|(own, (_, kind))| Column {
            name: own.name.clone(),
            ty: (*kind).into(),
            nullable: false,
        });
        let key = key.collect();
        let table = *tables
            .entry((fact.source, origins))
            .or_insert_with(|| catalog.add_table(&fact.name, key, Vec::new()));
        let kind = match fact.kind {
            FactKind::Relation => catalog::FactKind::Relation,
            FactKind::Weight => catalog::FactKind::Weight,
            FactKind::Function(_) => catalog::FactKind::Function,
        };
        catalog.add_fact(&fact.name, kind, table, fact.value.clone());
    }
    catalog
}

fn origins<'a>(program: &Program, fact: &'a Fact) -> Vec<(Origin<'a>, KeyKind)> {
    let origin = |place: usize| match &fact.from {
        Some(from) => Origin::Given(&from[place]),
        None => Origin::Implied(&fact.columns[place].name),
    };
    let kinds = fact.columns.iter().map(|column| program.key_types[column.key_type].kind);
    kinds.enumerate().map(|(place, kind)| (origin(place), kind)).collect()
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
}
