//! Seeded tables, and an endless stream of changes to them.
//!
//! Half the changes are updates of one column, a quarter are inserts and a quarter deletes. Every present row is as
//! likely to change as any other, so a large table gets little help from the cache.

use fastrand::Rng;
use std::collections::VecDeque;

pub struct Input {
    tables: Vec<Table>,
    form: Form,
    random: Rng,
}

#[derive(Clone, Copy)]
pub enum Form {
    Debezium,
    /// Each column is a fact of its name.
    Events,
}

pub struct Table {
    name: &'static str,
    columns: Vec<Column>,
    /// How many rows it starts with.
    size: i64,
    rows: Vec<Row>,
    next_id: i64,
    /// The deleted ids of a table that others refer to. They come back, or the join would wither.
    missing: Option<VecDeque<i64>>,
}

#[derive(Clone, Copy)]
pub enum Column {
    /// Its name, and how many values it has.
    Int(&'static str, i64),
    /// From 0.01 to 999.99, held in cents.
    Price,
}

#[derive(Clone)]
pub struct Row {
    pub id: i64,
    pub cells: Vec<i64>,
}

/// A change, with the row as it is afterwards.
enum Change {
    Insert(Row),
    Update(Row, usize),
    Delete(i64),
}

impl Input {
    pub fn new(tables: Vec<Table>, form: Form) -> Self {
        Self { tables, form, random: Rng::with_seed(1) }
    }

    /// The lines that fill the tables, one table after another.
    pub fn load(&mut self) -> String {
        let mut lines = String::new();
        for table in &mut self.tables {
            for _ in 0..table.size {
                let change = table.insert(&mut self.random);
                lines += &table.line(self.form, &change);
            }
        }
        lines
    }

    /// The next line. A table changes in proportion to its size.
    pub fn change(&mut self) -> String {
        let mut place = self.random.i64(0..self.tables.iter().map(|table| table.size).sum());
        let table = self.tables.iter_mut().find(|table| {
            place -= table.size;
            place < 0
        });
        let table = table.expect("the place is in some table");
        let change = table.change(&mut self.random);
        table.line(self.form, &change)
    }

    /// The present rows of the first table.
    pub fn rows(&self) -> &[Row] {
        &self.tables[0].rows
    }
}

impl Table {
    pub fn new(name: &'static str, size: i64, columns: Vec<Column>) -> Self {
        Self { name, columns, size, rows: Vec::new(), next_id: 0, missing: None }
    }

    pub fn referred_to(self) -> Self {
        Self { missing: Some(VecDeque::new()), ..self }
    }

    fn insert(&mut self, random: &mut Rng) -> Change {
        let id = self.missing.as_mut().and_then(VecDeque::pop_front).unwrap_or(self.next_id);
        self.next_id = self.next_id.max(id + 1);
        let row = Row { id, cells: self.columns.iter().map(|column| column.any(random)).collect() };
        self.rows.push(row.clone());
        Change::Insert(row)
    }

    fn change(&mut self, random: &mut Rng) -> Change {
        let kind = random.u8(..4);
        if kind == 0 || self.rows.is_empty() {
            return self.insert(random);
        }
        let at = random.usize(..self.rows.len());
        if kind == 1 {
            let id = self.rows.swap_remove(at).id;
            self.missing.iter_mut().for_each(|missing| missing.push_back(id));
            return Change::Delete(id);
        }
        let column = random.usize(..self.columns.len());
        self.rows[at].cells[column] = self.columns[column].any(random);
        Change::Update(self.rows[at].clone(), column)
    }

    fn line(&self, form: Form, change: &Change) -> String {
        match form {
            Form::Debezium => self.debezium(change),
            Form::Events => self.events(change),
        }
    }

    /// As PostgreSQL's connector writes by default: only a delete has an old row, and that is just the key.
    fn debezium(&self, change: &Change) -> String {
        let object = |row: &Row| {
            let members = self.columns.iter().zip(&row.cells).map(|(column, &cell)| match column {
                Column::Int(name, _) => format!(r#","{name}":{cell}"#),
                Column::Price => format!(r#","price":"{}""#, price(cell)),
            });
            format!(r#"{{"id":{}{}}}"#, row.id, members.collect::<String>())
        };
        let (op, before, after) = match change {
            Change::Insert(row) => ('c', "null".into(), object(row)),
            Change::Update(row, _) => ('u', "null".into(), object(row)),
            Change::Delete(id) => ('d', format!(r#"{{"id":{id}}}"#), "null".into()),
        };
        format!(r#"{{"before":{before},"after":{after},"source":{{"table":"{}"}},"op":"{op}"}}"#, self.name)
            + "\n"
    }

    fn events(&self, change: &Change) -> String {
        let set = |row: &Row, at: usize| match self.columns[at] {
            Column::Int(name, _) => format!("{name}({}) = {}", row.id, row.cells[at]),
            Column::Price => format!("price({}) = {}", row.id, price(row.cells[at])),
        };
        let facts: Vec<_> = match change {
            Change::Insert(row) => (0..self.columns.len()).map(|at| set(row, at)).collect(),
            Change::Update(row, at) => vec![set(row, *at)],
            Change::Delete(id) => {
                self.columns.iter().map(|column| format!("-{}({id})", column.name())).collect()
            }
        };
        facts.join("; ") + "\n"
    }
}

impl Column {
    fn name(self) -> &'static str {
        if let Self::Int(name, _) = self { name } else { "price" }
    }

    fn any(self, random: &mut Rng) -> i64 {
        if let Self::Int(_, values) = self { random.i64(0..values) } else { random.i64(1..100_000) }
    }
}

pub fn price(cents: i64) -> String {
    format!("{}.{:02}", cents / 100, cents % 100)
}
