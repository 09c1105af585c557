//! Declared types, and the types of columns.

use super::Declarer;
use super::names::Qualified;
use super::table::{Column, Declared, Draft};
use crate::lang::diagnostic::{Checked, Fault, Span};
use crate::lang::sql::expression;
use crate::lang::sql::syntax::Reader;
use crate::types::{Domain, Type};
use sqlparser::ast::{DataType, Expr};
use sqlparser::parser::Parser;
use std::collections::HashSet;
use std::sync::Arc;

/// PostgreSQL's own types that aren't built, by their first word.
const OPAQUE: [&str; 39] = [
    "bit",
    "box",
    "cidr",
    "circle",
    "datemultirange",
    "daterange",
    "inet",
    "interval",
    "int4multirange",
    "int4range",
    "int8multirange",
    "int8range",
    "jsonpath",
    "line",
    "lseg",
    "macaddr",
    "macaddr8",
    "money",
    "name",
    "nummultirange",
    "numrange",
    "oid",
    "path",
    "pg_lsn",
    "point",
    "polygon",
    "regclass",
    "regtype",
    "time",
    "timetz",
    "tsmultirange",
    "tsquery",
    "tsrange",
    "tstzmultirange",
    "tstzrange",
    "tsvector",
    "varbit",
    "xid",
    "xml",
];

impl Declarer<'_> {
    pub(super) fn create_type(&mut self, reader: &mut Reader) -> Checked<()> {
        let (place, name) = (reader.place(&self.context), Qualified::parse(&self.context, reader)?.name);
        if !reader.take("as enum") {
            let mut composite = Draft::new(Qualified::bare(&name));
            if reader.take("as") && self.elements(&mut composite, reader).is_ok() {
                self.composites.push(composite);
            }
            self.opaque.push(name);
            return Ok(());
        }
        reader.expect(&self.context, "(")?;
        let (mut labels, mut seen) = (Vec::new(), HashSet::new());
        while !reader.take(")") {
            if !labels.is_empty() {
                reader.expect(&self.context, ",")?;
            }
            let (place, label) =
                (reader.place(&self.context), reader.parse(&self.context, Parser::parse_literal_string)?);
            if !seen.insert(label.clone()) || labels.len() >= usize::from(u16::MAX) {
                return Err(Fault::new(&place, "an enum's labels must differ, and be at most 65,535", ""));
            }
            labels.push(label);
        }
        reader.end(&self.context)?;
        self.add_type(name.clone(), Type::Enum(Arc::new((name, labels))).into(), &place)
    }

    /// A domain is another name for its type. Of its constraints, only `not null` is kept to.
    pub(super) fn create_domain(&mut self, reader: &mut Reader) -> Checked<()> {
        let (place, name) = (reader.place(&self.context), Qualified::parse(&self.context, reader)?.name);
        reader.take("as");
        let mut base =
            self.typed_column(name, &reader.parse(&self.context, Parser::parse_data_type)?, &place)?;
        while !reader.is_done() {
            if reader.take("default") {
                base.default = Declared::of(match reader.parse(&self.context, Parser::parse_expr)? {
                    // The parser takes a `not null` that follows for a test.
                    Expr::IsNotNull(value) => {
                        base.nullable = false;
                        *value
                    }
                    value => value,
                });
            } else if reader.take("not null") {
                base.nullable = false;
            } else {
                reader.skip();
            }
        }
        if base.opaque.is_none() {
            self.add_type(base.name.clone(), base.domain.clone(), &place)?;
        }
        self.domains.push(base);
        Ok(())
    }

    pub(super) fn alter_type(&mut self, reader: &mut Reader) -> Checked<()> {
        Qualified::parse(&self.context, reader)?;
        if reader.sees("owner") {
            return Ok(());
        }
        Err(Fault::new(
            &reader.place(&self.context),
            "this change to a type isn't built",
            "change its `create type`",
        ))
    }

    fn add_type(&mut self, name: String, domain: Domain, place: &Span) -> Checked<()> {
        match self.context.types.insert(name.clone(), domain.clone()) {
            Some(old) if old != domain => {
                Err(Fault::new(place, format!("the type `{name}` is declared twice"), ""))
            }
            _ => Ok(()),
        }
    }

    /// A column with nothing but its type declared.
    pub(super) fn typed_column(&self, name: String, declared: &DataType, place: &Span) -> Checked<Column> {
        if let DataType::Custom(own, _) = declared
            && let Some(base) = self.domains.iter().find(|base| base.name == Qualified::of(own).name)
        {
            return Ok(Column { name, ..base.clone() });
        }
        let spelled = declared.to_string().to_ascii_lowercase();
        let counted = match spelled.as_str() {
            "smallserial" | "serial2" => Some(DataType::SmallInt(None)),
            "serial" | "serial4" => Some(DataType::Integer(None)),
            "bigserial" | "serial8" => Some(DataType::BigInt(None)),
            _ => None,
        };
        let (domain, opaque) =
            match expression::domain(&self.context, counted.as_ref().unwrap_or(declared), place) {
                Ok(domain) => (domain, None),
                Err(fault) => (Type::Text.into(), Some(self.opaque_name(declared, spelled).ok_or(fault)?)),
            };
        let default = if counted.is_some() { Declared::Next } else { Declared::Null };
        Ok(Column { name, domain, opaque, nullable: counted.is_none(), default })
    }

    /// The name of a type that PostgreSQL has, though it isn't built. A dump gives an extension's types their schema.
    fn opaque_name(&self, declared: &DataType, spelled: String) -> Option<String> {
        let is_known = match declared {
            DataType::Custom(name, _)
                if name.0.len() > 1 || self.opaque.contains(&Qualified::of(name).name) =>
            {
                true
            }
            DataType::Array(_) => true,
            _ => {
                spelled == "\"char\""
                    || spelled.split([' ', '(']).next().is_some_and(|it| OPAQUE.contains(&it))
            }
        };
        is_known.then_some(spelled)
    }
}
