//! Which of a table's columns a source of the pipeline takes, and how their values become a feed's row.
//!
//! The copy and the stream both make their rows here, so a value has one spelling.

use super::catalog::{BOOLEAN, MONEY, PADDED, Part, Table};
use super::fault::{Fault, Outcome, Shown};
use crate::Pipeline;
use crate::format::{Cell, FeedRows, FeedSpan};
use crate::plan::catalog::SourceId;
use crate::source::Wants;
use crate::types::Type;
use std::borrow::Cow;
use std::convert::Infallible;

pub(super) struct Target {
    pub source: SourceId,
    /// What finds the table in the database.
    pub path: String,
    /// Those that are fetched.
    pub columns: Vec<Fetched>,
    /// The names of those that the source's key is from.
    pub key: Vec<String>,
    /// Whether the key is those columns themselves, and nothing inside them.
    is_key_whole: bool,
    /// A row's fields, each with its place in `columns`, or none if it is always null.
    fields: Vec<(String, Option<usize>)>,
    /// It differs wherever other rows would be kept.
    pub signature: String,
}

pub(super) struct Fetched {
    pub name: String,
    spelling: Spelling,
}

#[derive(Clone, Copy, Debug)]
enum Spelling {
    Same,
    Boolean,
    Padded,
    /// With so many places.
    Money(usize),
}

impl Target {
    pub fn new(pipeline: &Pipeline, source: SourceId, path: String, table: &Table) -> Outcome<Self> {
        let names: Vec<_> = table.columns.iter().map(|column| column.name.as_str()).collect();
        let identity = table.parts.first().map_or(&[][..], |part| &part.identity);
        let wants = Wants::new(pipeline, source, &names, identity)
            .map_err(|error| error.at(format_args!("the table {}", Shown(&table.name))))?;
        let (mut columns, mut fields, mut signature) =
            (Vec::new(), Vec::new(), format!("{path} {:?}", wants.key));
        for field in wants.fields {
            let Some((place, ty)) = field.taken else {
                fields.push((field.name, None));
                continue;
            };
            let column = &table.columns[place];
            let about = format!("the column {} of {}", column.name, table.name);
            if column.is_generated {
                let advice = "work it out in a view instead";
                return Err(Fault::refused(format!(
                    "{about} is generated, so its changes aren't sent; {advice}"
                )));
            } else if column.base.is_array && pipeline.catalog()[source].stored.is_some() {
                tracing::warn!("{} is an array, which is a text here, and compares as one", Shown(&about));
            }
            let spelling = match column.base.id {
                BOOLEAN => Spelling::Boolean,
                PADDED => Spelling::Padded,
                MONEY if ty != Type::Text => Spelling::Money(table.money_scale),
                _ => Spelling::Same,
            };
            signature += &format!(", {} {} {spelling:?}", column.name, field.signature);
            fields.push((field.name, Some(columns.len())));
            columns.push(Fetched { name: column.name.clone(), spelling });
        }
        let key = wants.key.iter().map(|&place| names[place].into()).collect();
        let target = Self { source, path, columns, key, is_key_whole: wants.is_key_whole, fields, signature };
        if !target.key.is_empty() && !table.is_unique(&target.key, false) {
            let (name, key) = (Shown(&table.name), target.key.join(", "));
            tracing::warn!(
                "nothing keeps ({}) unique in {name}; results are right only while it is",
                Shown(&key)
            );
        }
        Ok(target)
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// Whether two rows may have one key in the middle of a transaction.
    pub fn may_clash(&self, table: &Table) -> bool {
        let is_unique = self.is_key_whole && table.is_unique(&self.key, true);
        !self.key.is_empty() && !is_unique
    }

    /// Whether a replica identity of these columns tells which of the source's rows a change is about.
    pub fn is_told_by(&self, identity: &[impl AsRef<str>], may_clash: bool) -> bool {
        let is_kept =
            !identity.is_empty() && identity.iter().all(|name| self.column(name.as_ref()).is_some());
        !self.key.is_empty() && !may_clash && (is_kept || self.has_key_in(identity))
    }

    pub fn has_key_in(&self, columns: &[impl AsRef<str>]) -> bool {
        self.key.iter().all(|name| columns.iter().any(|own| own.as_ref() == name))
    }

    pub fn can_follow(&self, table: &Table, part: &Part) -> bool {
        part.is_full || self.is_told_by(&part.identity, self.may_clash(table))
    }

    /// Adds a row, given what PostgreSQL wrote for each of the columns.
    #[inline]
    pub fn row<'a>(&self, rows: &mut FeedRows, cell: impl Fn(usize) -> Cell<&'a str>) -> FeedSpan {
        let Ok(row) = rows.row(|rows| {
            for (name, column) in &self.fields {
                let Some(column) = *column else {
                    rows.field(name, &Cell::<&str>::Null);
                    continue;
                };
                match self.columns[column].spelling {
                    Spelling::Same => rows.field(name, &cell(column)),
                    spelling => rows.field(name, &cell(column).map(|text| spelling.apply(text))),
                }
            }
            Ok::<_, Infallible>(())
        });
        row
    }
}

impl Spelling {
    fn apply(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::Same => text.into(),
            Self::Boolean => if text == "t" { "true" } else { "false" }.into(),
            Self::Padded => text.trim_end_matches(' ').into(),
            // Whatever the locale's signs are, it writes all the places.
            Self::Money(scale) => {
                let sign = if text.contains(['-', '(', '−']) { "-" } else { "" };
                let digits: String = text.chars().filter(char::is_ascii_digit).collect();
                let (whole, places) = digits.split_at(digits.len().saturating_sub(scale));
                format!("{sign}{whole}{}{places}", if scale == 0 { "" } else { "." }).into()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Spelling::Money;

    #[test]
    fn money_is_read_in_any_locale() {
        for (scale, text, read) in [
            (2, "-$1,234.50", "-1234.50"),
            (2, "0,05 €", "0.05"),
            (0, "(￥1,200)", "-1200"),
            (3, "د.ك. 1.250-", "-1.250"),
        ] {
            assert_eq!(Money(scale).apply(text), read);
        }
    }
}
