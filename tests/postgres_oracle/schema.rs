//! Random tables, and values from ranges so small that rows meet, tie and repeat.

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Int,
    Decimal,
    /// Only multiples of a quarter, so that no sum depends on its order.
    Double,
    Text,
    Boolean,
    Date,
    /// A number that is rounded, and so may differ in its last digits. Only a view's own column has it.
    Rounded,
}

impl Type {
    pub fn name(self) -> &'static str {
        match self {
            Self::Int => "integer",
            Self::Decimal | Self::Rounded => "numeric",
            Self::Double => "double precision",
            Self::Text => "text",
            Self::Boolean => "boolean",
            Self::Date => "date",
        }
    }

    /// What takes the place of an expression as a failure shrinks.
    pub fn plainest(self) -> &'static str {
        match self {
            Self::Int => "1",
            Self::Decimal | Self::Rounded => "1.5",
            Self::Double => "float8 '1'",
            Self::Text => "'a'",
            Self::Boolean => "true",
            Self::Date => "date '2024-02-29'",
        }
    }

    /// A value, in JSON.
    pub fn value(self, rng: &mut Rng) -> String {
        let among: &[&str] = match self {
            Self::Int => &["0", "0", "1", "1", "1", "2", "2", "2", "3", "3", "4", "-1", "-3", "7"],
            Self::Decimal | Self::Rounded => &["0.0", "1.0", "2.00", "0.5", "1.5", "-1.5", "2.25", "10.75"],
            Self::Double => &["0", "1", "2", "0.5", "1.5", "-1.25", "3"],
            Self::Text => &["", "a", "a", "b", "b", "ab", "B", "a b", "1", "€"],
            Self::Boolean => &["true", "false"],
            Self::Date => {
                &["2024-02-29", "2024-02-29", "2024-03-01", "2024-01-31", "2023-12-31", "1969-12-31"]
            }
        };
        let value = pick(rng, among);
        if matches!(self, Self::Text | Self::Date) { format!("\"{value}\"") } else { value.into() }
    }

    /// A value that `value` gave, or null, in SQL.
    pub fn literal(self, value: &str) -> String {
        match self {
            _ if value == "null" => value.into(),
            Self::Date => format!("date {}", value.replace('"', "'")),
            Self::Double => format!("float8 '{value}'"),
            _ => value.replace('"', "'"),
        }
    }
}

pub fn pick<T: Clone>(rng: &mut Rng, among: &[T]) -> T {
    among[rng.usize(..among.len())].clone()
}

#[derive(Clone)]
pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
}

#[derive(Clone)]
pub struct Column {
    pub name: &'static str,
    pub ty: Type,
    pub declared: &'static str,
    pub is_key: bool,
    pub is_required: bool,
}

/// A name has one type in all tables, so that `using` can join any two.
const COLUMNS: [(&str, Type, &[&str], u8); 9] = [
    ("k", Type::Int, &["integer", "integer", "bigint"], 100),
    ("a", Type::Int, &["integer", "integer", "bigint", "smallint"], 90),
    ("s", Type::Text, &["text", "varchar(8)"], 65),
    ("b", Type::Int, &["integer"], 50),
    ("p", Type::Decimal, &["decimal(8, 2)", "decimal(20, 3)", "numeric"], 50),
    ("d", Type::Date, &["date"], 30),
    ("f", Type::Boolean, &["boolean"], 30),
    ("x", Type::Double, &["double precision"], 20),
    ("u", Type::Text, &["text"], 15),
];

impl Table {
    pub fn random(name: String, rng: &mut Rng) -> Self {
        let key = pick::<&[&str]>(
            rng,
            &[&[], &[], &[], &[], &["k"], &["k"], &["k"], &["k", "a"], &["k", "a"], &["s"], &["a", "s", "d"]],
        );
        let required = pick(rng, &[0, 25, 25, 100]);
        let mut columns = Vec::new();
        for (name, ty, declared, percent) in COLUMNS {
            let is_key = key.contains(&name);
            if is_key || rng.u8(..100) < percent {
                let is_required = is_key || rng.u8(..100) < required;
                columns.push(Column { name, ty, declared: pick(rng, declared), is_key, is_required });
            }
        }
        if rng.u8(..4) == 0 {
            rng.shuffle(&mut columns);
        }
        Self { name, columns }
    }

    pub fn key(&self) -> Vec<&'static str> {
        self.columns.iter().filter(|column| column.is_key).map(|column| column.name).collect()
    }

    pub fn declaration(&self) -> String {
        let column = |column: &Column| {
            let constraint = if column.is_required && !column.is_key { " not null" } else { "" };
            format!("{} {}{constraint}", column.name, column.declared)
        };
        let mut parts: Vec<_> = self.columns.iter().map(column).collect();
        if !self.key().is_empty() {
            parts.push(format!("primary key ({})", self.key().join(", ")));
        }
        format!("create table {} ({});\n", self.name, parts.join(", "))
    }
}
