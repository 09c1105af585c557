//! `alter table`. What would change a table's rows or columns is either done or refused, never passed over.

use super::names::Qualified;
use super::table::{Declared, Draft, warn_of_child};
use super::{Declarer, places};
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::sql::syntax::Reader;
use sqlparser::parser::Parser;

/// How the actions begin that change nothing here.
const PASSED_OVER: [&str; 13] = [
    "owner",
    "enable",
    "disable",
    "force",
    "no",
    "replica",
    "cluster",
    "validate",
    "reset",
    "options",
    "set (",
    "set tablespace",
    "alter constraint",
];

impl Declarer<'_> {
    pub(super) fn alter_table(&mut self, reader: &mut Reader) -> Checked<()> {
        let may_lack = reader.take("if exists");
        reader.take("only");
        let (place, name) = (reader.place(&self.context), Qualified::parse(&self.context, reader)?);
        let at = match self.find_table(&name, &place) {
            Ok(at) => at,
            // A dump names views and sequences this way too, and with `--clean` it drops before it creates.
            Err(_) if may_lack || self.has(&name) || reader.take_any(&["owner", "drop", "alter"]) => {
                return Ok(());
            }
            Err(fault) => return Err(fault),
        };
        let empty = Draft::new(self.tables[at].name.clone());
        let mut draft = std::mem::replace(&mut self.tables[at], empty);
        while self.action(&mut draft, reader).map(|()| reader.take(","))? {}
        self.tables[at] = draft;
        reader.end(&self.context)
    }

    fn action(&self, draft: &mut Draft, reader: &mut Reader) -> Checked<()> {
        let (context, place) = (&self.context, reader.place(&self.context));
        let refusal =
            || Fault::new(&place, "this change to a table isn't built", "change its `create table`");
        if reader.take("attach partition") {
            warn_of_child(&Qualified::parse(context, reader)?, &draft.name);
        } else if reader.sees_any(&PASSED_OVER) {
        } else if reader.take("add") {
            if let Some((key, place)) = self.constraint(reader)? {
                return draft.set_key(context, &key, &place);
            } else if !self.writes.is_empty() || !draft.copies.is_empty() {
                return Err(refusal());
            }
            reader.take("column");
            return self.column(draft, reader);
        } else if reader.take_any(&["alter column", "alter"]) {
            let name = reader.parse(context, Parser::parse_identifier)?;
            let at = places(context, &draft.names(), &[name])?[0];
            let column = &mut draft.columns[at];
            if reader.take("set default") {
                column.default = Declared::of(reader.parse(context, Parser::parse_expr)?);
            } else if reader.take("drop default") {
                column.default = Declared::Null;
            } else if reader.take("add generated") {
                column.default = Declared::Next;
            } else if column.opaque.is_some() && reader.take("type") {
                let own = self.typed_column(
                    String::new(),
                    &reader.parse(context, Parser::parse_data_type)?,
                    &place,
                )?;
                (column.domain, column.opaque) = (own.domain, own.opaque);
                return Ok(());
            } else if reader.sees("set not null") || reader.sees("drop not null") {
                column.nullable = reader.sees("drop");
            } else if !reader.sees_any(&[
                "set statistics",
                "set storage",
                "set compression",
                "set (",
                "options",
            ]) {
                return Err(refusal());
            }
        } else {
            return Err(refusal());
        }
        reader.skip_item();
        Ok(())
    }
}
