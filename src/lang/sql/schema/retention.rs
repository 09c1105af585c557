//! `with (retain = '1 hour', retain_by = COLUMN)`, after a table's columns.

use super::Declarer;
use super::table::Draft;
use crate::lang::diagnostic::{Checked, Fault, Span, suggest};
use crate::lang::sql::context::name;
use crate::lang::sql::syntax::Reader;
use crate::plan::catalog::Retention;
use crate::types::time::Interval;
use crate::types::{Domain, Type};
use sqlparser::parser::Parser;

/// As it is written.
pub(super) struct Retained {
    length: Interval,
    column: String,
    place: Span,
}

impl Declarer<'_> {
    /// Reads the options, from after their opening bracket. Any others say how PostgreSQL stores the table.
    pub(super) fn retention(&self, reader: &mut Reader) -> Checked<Option<Retained>> {
        let (context, start) = (&self.context, reader.place(&self.context));
        let (mut length, mut column) = (None, None);
        loop {
            if reader.take("retain =") {
                reader.take("interval");
                length = Some(self.length(reader)?);
            } else if reader.take("retain_by =") {
                column =
                    Some((reader.place(context), name(&reader.parse(context, Parser::parse_identifier)?)));
            } else {
                reader.skip_item();
            }
            if !reader.take(",") {
                break;
            }
        }
        reader.expect(context, ")")?;
        match (length, column) {
            (Some(length), Some((place, column))) => Ok(Some(Retained { length, column, place })),
            (None, None) => Ok(None),
            _ => {
                let help = "write `with (retain = '1 hour', retain_by = COLUMN)`";
                Err(Fault::new(&start, "`retain` and `retain_by` go together", help))
            }
        }
    }

    fn length(&self, reader: &mut Reader) -> Checked<Interval> {
        let place = reader.place(&self.context);
        let text = reader.parse(&self.context, Parser::parse_literal_string)?;
        let datum = Domain::from(Type::Interval).parse(&text, &self.zone);
        let length = datum.and_then(|datum| Interval::of(datum.number())).ok();
        let is_forward = |it: &Interval| it.span() > 0 && it.months.min(it.days).min(it.micros) >= 0;
        length
            .filter(is_forward)
            .ok_or_else(|| Fault::new(&place, "expected a length of time", "such as '90 minutes'"))
    }
}

impl Draft {
    /// Once its columns are as they will stay.
    pub fn retention(&self) -> Checked<Option<Retention>> {
        let Some(Retained { length, column, place }) = &self.retained else { return Ok(None) };
        match self.columns.iter().position(|own| own.name == *column) {
            Some(field) if self.columns[field].domain.ty.is_moment() => {
                Ok(Some(Retention { field, length: *length }))
            }
            Some(_) => Err(Fault::new(place, format!("`{column}` is no date or timestamp"), "")),
            None => Err(Fault::new(
                place,
                format!("the table has no column `{column}`"),
                suggest(column, self.names(), ""),
            )),
        }
    }
}
