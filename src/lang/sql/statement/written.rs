//! A statement that reads or changes rows, as it is written.

use crate::lang::diagnostic::{Checked, Fault, Span};
use crate::lang::sql::Context;
use crate::lang::sql::syntax::Reader;
use sqlparser::ast::{self, SetExpr, VisitMut, VisitorMut};
use sqlparser::parser::Parser;
use std::ops::ControlFlow;

#[derive(Debug)]
pub(in crate::lang::sql) enum Written {
    Query(Box<ast::Query>),
    /// With the `with` before it.
    Change(Option<ast::With>, Box<ast::Statement>),
    /// The texts under a `copy … from stdin`, for these columns of a table.
    Rows(ast::ObjectName, Vec<ast::Ident>, Vec<(Vec<Option<String>>, Span)>),
}

impl Written {
    pub fn parse(context: &Context, reader: &mut Reader) -> Checked<Self> {
        let statement = reader.parse(context, Parser::parse_statement)?;
        reader.end(context)?;
        let ast::Statement::Query(mut query) = statement else {
            return Ok(Self::Change(None, statement.into()));
        };
        match *query.body {
            SetExpr::Insert(change) | SetExpr::Update(change) | SetExpr::Delete(change) => {
                if query.order_by.is_some() || query.limit_clause.is_some() || query.fetch.is_some() {
                    return Err(Fault::new(&reader.span, "only a query has `order by` and `limit`", ""));
                }
                Ok(Self::Change(query.with, change.into()))
            }
            body => {
                *query.body = body;
                Ok(Self::Query(query))
            }
        }
    }
}

impl VisitMut for Written {
    fn visit<V: VisitorMut>(&mut self, visitor: &mut V) -> ControlFlow<V::Break> {
        match self {
            Self::Query(query) => query.visit(visitor),
            Self::Change(with, change) => {
                with.visit(visitor)?;
                change.visit(visitor)
            }
            Self::Rows(table, ..) => visitor.pre_visit_relation(table),
        }
    }
}
