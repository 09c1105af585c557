//! Random transactions, in each form of event, and the statements that do the same in PostgreSQL.

use crate::schema::{Column, Table, Type, pick};
use fastrand::Rng;
use std::collections::BTreeMap;

const LEAST_ROOM: usize = 14;

/// Values in JSON, by column. It may have more columns than a table that has shrunk.
pub type Row = BTreeMap<&'static str, String>;

#[derive(Clone)]
pub struct Transaction {
    pub form: Form,
    pub changes: Vec<Change>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Text,
    Json,
    Sql,
}

#[derive(Clone)]
pub struct Change {
    pub table: String,
    pub action: Action,
}

#[derive(Clone)]
pub enum Action {
    /// Adds the row, in place of one with its key.
    Put(Row),
    /// Removes the row with its key, or one copy.
    Remove(Row),
    /// An `insert`, with its `on conflict` clause. Both sides may reject it.
    Insert(Vec<Row>, String),
    Statement(String),
}

pub fn random(tables: &[Table], length: usize, rng: &mut Rng) -> Vec<Transaction> {
    let room = LEAST_ROOM.max(length / 6);
    let mut streams: Vec<_> = tables
        .iter()
        .map(|table| Stream { table, nulls: pick(rng, &[5, 20, 40]), room, rows: Vec::new() })
        .collect();
    let transaction = |_| {
        let form = pick(rng, &[Form::Text, Form::Text, Form::Text, Form::Json, Form::Sql]);
        let count = pick(rng, &[1, 1, 1, 1, 2, 2, 3, 6]);
        let change = |_| {
            let stream = &mut streams[rng.usize(..tables.len())];
            let action = if form == Form::Sql { stream.statement(rng) } else { stream.event(rng) };
            Change { table: stream.table.name.clone(), action }
        };
        Transaction { form, changes: (0..count).map(change).collect() }
    };
    (0..length).map(transaction).collect()
}

struct Stream<'a> {
    table: &'a Table,
    /// In a hundred values.
    nulls: u8,
    /// The most rows. A long stream has more, and some of their ints are rare, so that the others are hubs.
    room: usize,
    /// Those that were put and not removed. Statements are not followed, so some are gone.
    rows: Vec<Row>,
}

impl Stream<'_> {
    fn event(&mut self, rng: &mut Rng) -> Action {
        if rng.usize(..self.room) < self.rows.len() {
            return Action::Remove(self.rows.swap_remove(rng.usize(..self.rows.len())));
        }
        let row = self.row(rng);
        if rng.u8(..20) == 0 { Action::Remove(row) } else { Action::Put(self.remember(row)) }
    }

    fn statement(&mut self, rng: &mut Rng) -> Action {
        let Table { name, columns } = self.table;
        let (tested, set, key) = (pick(rng, columns), pick(rng, columns), self.table.key().join(", "));
        let test = match tested.ty.literal(&self.value(&tested, rng)).as_str() {
            "null" => format!("{} is null", tested.name),
            value => format!("{} {} {value}", tested.name, pick(rng, &["=", "=", "<", ">="])),
        };
        Action::Statement(match rng.u8(..20) {
            0 => format!("truncate {name}"),
            1..4 => format!("delete from {name} where {test}"),
            // PostgreSQL checks keys row by row, so a key is never shifted.
            4..7 if set.ty == Type::Int && !set.is_key => {
                format!("update {name} set {0} = {0} + 1 where {test}", set.name)
            }
            4..11 => {
                let value = set.ty.literal(&self.value(&set, rng));
                format!("update {name} set {} = {value} where {test}", set.name)
            }
            kind => {
                let conflict = match kind {
                    _ if key.is_empty() => String::new(),
                    11..13 => String::new(),
                    13..16 => " on conflict do nothing".into(),
                    _ => format!(" on conflict ({key}) do update set {0} = excluded.{0}", set.name),
                };
                let rows = (0..rng.u8(1..4)).map(|_| {
                    let row = self.row(rng);
                    self.remember(row)
                });
                return Action::Insert(rows.collect(), conflict);
            }
        })
    }

    fn remember(&mut self, row: Row) -> Row {
        self.rows.push(row.clone());
        row
    }

    /// A new row, or one like a row that is there.
    fn row(&self, rng: &mut Rng) -> Row {
        let like = rng.choice(&self.rows).filter(|_| rng.u8(..3) == 0);
        let kept = pick(rng, &[70, 100]);
        let cell = |column: &Column| match like {
            Some(row) if rng.u8(..100) < kept => (column.name, row[column.name].clone()),
            _ => (column.name, self.value(column, rng)),
        };
        self.table.columns.iter().map(cell).collect()
    }

    fn value(&self, column: &Column, rng: &mut Rng) -> String {
        match column.declared {
            _ if !column.is_required && rng.u8(..100) < self.nulls => "null".into(),
            // Products of these outgrow a machine word.
            "decimal(20, 3)" if rng.u8(..12) == 0 => "9007199254740.993".into(),
            _ if column.ty == Type::Int && rng.usize(..self.room) >= LEAST_ROOM => {
                rng.usize(..self.room).to_string()
            }
            _ => column.ty.value(rng),
        }
    }
}

impl Transaction {
    pub fn line(&self, tables: &[Table]) -> String {
        let changes = self.changes.iter().map(|change| change.event(self.form, tables)).collect::<Vec<_>>();
        if self.form == Form::Json { format!("[{}]", changes.join(",")) } else { changes.join("; ") }
    }

    /// For psql, which sends statements joined by `\;` as one transaction.
    pub fn statements(&self, tables: &[Table]) -> String {
        self.changes.iter().map(|change| change.statement(tables)).collect::<Vec<_>>().join("\\; ") + ";\n"
    }
}

impl Change {
    fn table<'a>(&self, tables: &'a [Table]) -> &'a Table {
        tables.iter().find(|table| table.name == self.table).unwrap()
    }

    fn event(&self, form: Form, tables: &[Table]) -> String {
        let Table { name, columns } = self.table(tables);
        let (sign, verb, row, columns) = match &self.action {
            Action::Put(row) => ('+', "insert", row, columns.iter().collect()),
            Action::Remove(row) => ('-', "delete", row, identifying(columns)),
            _ => return self.statement(tables),
        };
        if form == Form::Json {
            let cells = joined(&columns, ",", |column| format!("\"{}\":{}", column.name, row[column.name]));
            return format!("{{\"{verb}\":\"{name}\",\"row\":{{{cells}}}}}");
        }
        format!("{sign}{name}({})", joined(&columns, ", ", |column| row[column.name].clone()))
    }

    fn statement(&self, tables: &[Table]) -> String {
        let table @ Table { name, columns } = self.table(tables);
        let remove = |row: &Row| {
            let test = joined(&identifying(columns), " and ", |column| {
                format!("{} is not distinct from {}", column.name, column.ty.literal(&row[column.name]))
            });
            format!("delete from {name} where ctid = (select min(ctid) from {name} where {test})")
        };
        let values = |row: &Row| {
            let cells: Vec<_> = columns.iter().map(|column| column.ty.literal(&row[column.name])).collect();
            format!("({})", cells.join(", "))
        };
        match &self.action {
            Action::Put(row) if table.key().is_empty() => {
                format!("insert into {name} values {}", values(row))
            }
            Action::Put(row) => format!("{}\\; insert into {name} values {}", remove(row), values(row)),
            Action::Remove(row) => remove(row),
            Action::Insert(rows, conflict) => {
                let rows: Vec<_> = rows.iter().map(values).collect();
                format!("insert into {name} values {}{conflict}", rows.join(", "))
            }
            Action::Statement(text) => text.clone(),
        }
    }
}

/// The key, or else all columns.
fn identifying(columns: &[Column]) -> Vec<&Column> {
    let has_key = columns.iter().any(|column| column.is_key);
    columns.iter().filter(|column| column.is_key || !has_key).collect()
}

fn joined(columns: &[&Column], separator: &str, text: impl Fn(&Column) -> String) -> String {
    columns.iter().map(|column| text(column)).collect::<Vec<_>>().join(separator)
}
