//! Writes what a SQL pipeline leaves to the database, as statements to follow its own.
//!
//! They become part of its text, so a recording or a data directory can be replayed without the database.

use super::{Base, Column, MONEY, Table, path};
use crate::lang::sql::{Mention, Outline};
use crate::postgres::client::{Connection, quoted};
use crate::postgres::fault::Outcome;
use std::collections::HashMap;

const JSON: [u32; 2] = [114, 3802];
const INTERVAL: u32 = 1186;
const NUMERIC: u32 = 1700;
/// Those whose names mean the same here: `boolean`, `bytea`, the integers, `text`, the floats, `char`, `varchar`,
/// `date`, `time`, the timestamps and `uuid`.
const ALIKE: [u32; 15] = [16, 17, 20, 21, 23, 25, 700, 701, 1042, 1043, 1082, 1083, 1114, 1184, 2950];

struct Writer {
    text: String,
    /// For each type's name, the enum that has it, or none if the pipeline declares it.
    types: HashMap<String, Option<u32>>,
}

pub(in crate::postgres) fn declarations(connection: &mut Connection, outline: &Outline) -> Outcome<String> {
    let types = outline.types.iter().map(|name| (name.clone(), None)).collect();
    let mut writer = Writer { text: String::new(), types };
    for mention in &outline.tables {
        let name = path(mention.schema.as_deref(), &mention.name);
        match (Table::find(connection, &name)?, mention.is_declared) {
            (None, _) => {}
            (Some(table), false) => writer.create(&name, &table),
            (Some(table), true) => writer.complete(&name, &table, mention),
        }
    }
    Ok(writer.text)
}

impl Writer {
    /// Every column may be null, since those that no view reads aren't fetched.
    fn create(&mut self, name: &str, table: &Table) {
        let column =
            |column: &Column| format!("{} {}", quoted(&column.name), self.spell(&column.base, table));
        let elements: Vec<_> = table.columns.iter().map(column).collect();
        let elements = elements.into_iter().chain(primary_key(table, |_| true));
        self.text += &format!("create table {name} ({});\n", elements.collect::<Vec<_>>().join(", "));
    }

    /// A declared table gets the database's key if it has none, and types for its money and arrays.
    fn complete(&mut self, name: &str, table: &Table, mention: &Mention) {
        for column in mention.opaque.iter().filter_map(|column| table.column(column)) {
            if column.base.id == MONEY || column.base.is_array {
                let ty = self.spell(&column.base, table);
                self.text +=
                    &format!("alter table {name} alter column {} type {ty};\n", quoted(&column.name));
            }
        }
        if let Some(key) =
            primary_key(table, |column| mention.columns.contains(column)).filter(|_| !mention.has_key)
        {
            self.text += &format!("alter table {name} add {key};\n");
        }
    }

    fn spell(&mut self, base: &Base, table: &Table) -> String {
        match base.id {
            id if ALIKE.contains(&id) => base.spelt.clone(),
            id if JSON.contains(&id) => "jsonb".into(),
            INTERVAL => "interval".into(),
            NUMERIC if base.spelt.contains('-') => "numeric".into(),
            NUMERIC => base.spelt.clone(),
            MONEY => format!("numeric(19, {})", table.money_scale),
            _ if base.is_array || base.spelt == "\"char\"" => "text".into(),
            _ if let Some(labels) = &base.labels => quoted(&self.declare_enum(base, labels)),
            // With its schema, it passes for a type that isn't built, and no view may read it.
            _ => path(Some(&base.schema), &base.name),
        }
    }

    fn declare_enum(&mut self, base: &Base, labels: &[(u32, String)]) -> String {
        let is_taken = self.types.get(&base.name).is_some_and(|own| own.is_some_and(|id| id != base.id));
        let name = if is_taken { format!("{}.{}", base.schema, base.name) } else { base.name.clone() };
        if !self.types.contains_key(&name) {
            let labels: Vec<_> =
                labels.iter().map(|(_, label)| format!("'{}'", label.replace('\'', "''"))).collect();
            self.text += &format!("create type {} as enum ({});\n", quoted(&name), labels.join(", "));
            self.types.insert(name.clone(), Some(base.id));
        }
        name
    }
}

/// The table's key as a constraint, if it can be one here.
fn primary_key(table: &Table, is_there: impl Fn(&String) -> bool) -> Option<String> {
    // A view could read a key of a type that isn't built, and would compare it wrongly.
    let is_fit = |Column { base, is_generated, .. }: &Column| {
        !is_generated
            && (ALIKE.contains(&base.id)
                || [NUMERIC, MONEY].contains(&base.id)
                || base.is_array
                || base.labels.is_some())
    };
    let key = table
        .key()
        .filter(|key| key.iter().all(|name| is_there(name) && table.column(name).is_some_and(is_fit)))?;
    Some(format!("primary key ({})", key.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ")))
}
