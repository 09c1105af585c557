//! `create table`: columns, with those of their options that are kept to.

use super::names::Qualified;
use super::retention::Retained;
use super::{Copy, Declarer, places};
use crate::lang::diagnostic::{Checked, Fault, Span};
use crate::lang::sql::Context;
use crate::lang::sql::context::name;
use crate::lang::sql::expression::may_read_clock;
use crate::lang::sql::statement::constant;
use crate::lang::sql::syntax::Reader;
use crate::plan::catalog::{Field, Filling, Place};
use crate::types::Domain;
use sqlparser::ast::{self, ColumnOption, TableConstraint};
use sqlparser::parser::Parser;

/// As in PostgreSQL.
const MOST_COLUMNS: usize = 1600;
const MOST_IN_KEY: usize = 32;

pub(super) struct Draft {
    pub name: Qualified,
    pub columns: Vec<Column>,
    pub key: Vec<usize>,
    pub copies: Vec<Copy>,
    pub retained: Option<Retained>,
}

#[derive(Clone)]
pub(super) struct Column {
    pub name: String,
    pub domain: Domain,
    pub opaque: Option<String>,
    pub nullable: bool,
    pub default: Declared,
}

/// The fields of a table that statements work out.
#[derive(Debug, Default)]
pub(in crate::lang::sql) struct Computed {
    /// From the others.
    pub generated: Vec<(usize, ast::Expr)>,
    /// From the clock, unless they are given.
    pub timed: Vec<(usize, ast::Expr)>,
}

/// A column's default, as it is written.
#[derive(Clone)]
pub(super) enum Declared {
    Null,
    Next,
    Expression(ast::Expr),
    Generated(ast::Expr),
}

impl Declarer<'_> {
    pub(super) fn create_table(&mut self, reader: &mut Reader) -> Checked<()> {
        let may_exist = reader.take("if not exists");
        let (place, name) = (reader.place(&self.context), Qualified::parse(&self.context, reader)?);
        if may_exist && self.has(&name) {
            return Ok(());
        }
        self.check_new(&name, &place)?;
        let mut draft = Draft::new(name);
        if reader.take("as") {
            self.table_from_file(&mut draft, reader)?;
        } else if reader.take("of") {
            self.table_of_type(&mut draft, reader)?;
        } else if reader.take("partition of") {
            self.inherit(&mut draft, reader)?;
        } else {
            self.elements(&mut draft, reader)?;
            self.table_options(&mut draft, reader)?;
        }
        self.tables.push(draft);
        Ok(())
    }

    fn table_of_type(&self, draft: &mut Draft, reader: &mut Reader) -> Checked<()> {
        let (place, name) = (reader.place(&self.context), Qualified::parse(&self.context, reader)?.name);
        let composite = self.composites.iter().find(|composite| composite.name.name == name);
        let unknown = || Fault::new(&place, format!("no type with columns is named `{name}`"), "");
        draft.columns.clone_from(&composite.ok_or_else(unknown)?.columns);
        reader.end(&self.context)
    }

    /// A list of columns and constraints, in brackets.
    pub(super) fn elements(&self, draft: &mut Draft, reader: &mut Reader) -> Checked<()> {
        let (context, mut constraints) = (&self.context, Vec::new());
        reader.expect(context, "(")?;
        let mut has_more = !reader.take(")");
        while has_more {
            if reader.take("like") {
                let columns = self.tables[self.table(reader)?].columns.iter().cloned();
                draft.columns.extend(columns.map(|column| Column { default: Declared::Null, ..column }));
            } else if let Some(key) = self.constraint(reader)? {
                constraints.push(key);
            } else {
                self.column(draft, reader)?;
            }
            has_more = reader.take(",");
            if !has_more && !reader.take(")") {
                return Err(reader.expected(context, "`,` or `)`"));
            }
        }
        constraints.iter().try_for_each(|(key, place)| draft.set_key(context, key, place))
    }

    /// If a constraint comes next, the columns of the primary key that it declares, or else none.
    pub(super) fn constraint(&self, reader: &mut Reader) -> Checked<Option<(Vec<ast::Ident>, Span)>> {
        let is_named = reader.take("constraint");
        if is_named {
            reader.skip();
        }
        let place = reader.place(&self.context);
        if reader.sees("primary key") {
            let parsed = reader.parse(&self.context, Parser::parse_optional_table_constraint)?;
            let Some(TableConstraint::PrimaryKey(key)) = parsed else {
                return Err(Fault::new(&place, "expected the columns of the primary key", ""));
            };
            let column = |column: ast::IndexColumn| match column.column.expr {
                ast::Expr::Identifier(name) => Ok(name),
                other => Err(Fault::new(&self.context.span(&other), "expected a column's name", "")),
            };
            reader.skip_item();
            return Ok(Some((key.columns.into_iter().map(column).collect::<Checked<_>>()?, place)));
        }
        let others = ["check (", "unique (", "unique nulls", "foreign key", "exclude using", "exclude ("];
        if !is_named && !reader.sees_any(&others) {
            return Ok(None);
        }
        reader.skip_item();
        Ok(Some((Vec::new(), place)))
    }

    pub(super) fn column(&self, draft: &mut Draft, reader: &mut Reader) -> Checked<()> {
        let (context, place) = (&self.context, reader.place(&self.context));
        let declared = reader.parse(context, Parser::parse_column_def)?;
        let mut column = self.typed_column(name(&declared.name), &declared.data_type, &place)?;
        let mut is_key = false;
        for option in declared.options {
            match option.option {
                ColumnOption::NotNull => column.nullable = false,
                ColumnOption::Default(expr) => column.default = Declared::of(expr),
                ColumnOption::Generated { generation_expr: Some(expr), .. } => {
                    column.default = Declared::Generated(expr);
                }
                ColumnOption::Generated { .. } | ColumnOption::Identity(_) => {
                    (column.default, column.nullable) = (Declared::Next, false);
                }
                ColumnOption::PrimaryKey(_) => is_key = true,
                _ => {}
            }
        }
        if draft.names().contains(&column.name.as_str()) {
            return Err(Fault::new(&place, format!("the column `{}` is declared twice", column.name), ""));
        } else if draft.columns.len() >= MOST_COLUMNS {
            return Err(Fault::new(&place, format!("a table may have at most {MOST_COLUMNS} columns"), ""));
        }
        draft.columns.push(column);
        if is_key { draft.set_key(context, &[declared.name], &place) } else { Ok(()) }
    }

    /// What follows the columns says how PostgreSQL stores the table, but for `inherits` and `retain`.
    fn table_options(&self, draft: &mut Draft, reader: &mut Reader) -> Checked<()> {
        let phrases = ["partition by range", "partition by list", "partition by hash", "on commit preserve"];
        loop {
            if reader.take("inherits (") {
                let own = std::mem::take(&mut draft.columns);
                while self.inherit(draft, reader).map(|()| reader.take(","))? {}
                reader.expect(&self.context, ")")?;
                let mut place = |column: Column| {
                    let known = draft.names().iter().position(|name| *name == column.name);
                    draft.columns.extend(known.is_none().then_some(column));
                    known.unwrap_or(draft.columns.len() - 1)
                };
                let places: Vec<_> = own.into_iter().map(&mut place).collect();
                draft.key.iter_mut().for_each(|at| *at = places[*at]);
            } else if reader.take("with (") {
                draft.retained = self.retention(reader)?;
            } else if reader.take_any(&phrases)
                || reader.take_any(&["with", "without", "using", "tablespace", "server", "options"])
            {
                reader.skip();
            } else {
                return reader.end(&self.context);
            }
        }
    }

    /// Takes the columns of the table that the reader names next.
    fn inherit(&self, draft: &mut Draft, reader: &mut Reader) -> Checked<()> {
        let parent = &self.tables[self.table(reader)?];
        warn_of_child(&draft.name, &parent.name);
        for column in &parent.columns {
            if !draft.names().contains(&column.name.as_str()) {
                draft.columns.push(column.clone());
            }
        }
        Ok(())
    }
}

pub(super) fn warn_of_child(child: &Qualified, parent: &Qualified) {
    let [child, parent] = [child, parent].map(|it| it.name.escape_debug());
    tracing::warn!("`{child}` is a table of its own here, so its rows are not among those of `{parent}`");
}

impl Declared {
    pub fn of(expr: ast::Expr) -> Self {
        match &expr {
            ast::Expr::Function(function) if Qualified::of(&function.name).name == "nextval" => Self::Next,
            _ => Self::Expression(expr),
        }
    }
}

impl Draft {
    pub fn new(name: Qualified) -> Self {
        Self { name, columns: Vec::new(), key: Vec::new(), copies: Vec::new(), retained: None }
    }

    pub fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.name.as_str()).collect()
    }

    /// Without columns, it changes nothing.
    pub fn set_key(&mut self, context: &Context, key: &[ast::Ident], place: &Span) -> Checked<()> {
        if key.len() > MOST_IN_KEY {
            return Err(Fault::new(
                place,
                format!("a primary key may have at most {MOST_IN_KEY} columns"),
                "",
            ));
        } else if !key.is_empty() && !self.key.is_empty() {
            let message = format!("`{}` has a primary key already", self.name.name);
            return Err(Fault::new(
                place,
                message,
                "for a key of several columns, write `primary key (a, b)`",
            ));
        }
        self.key.extend(places(context, &self.names(), key)?);
        let unfit = self.key.iter().map(|&at| &self.columns[at]).find(|it| it.domain.canonical().is_some());
        unfit.map_or(Ok(()), |Column { name, domain, .. }| {
            let message = format!("a primary key of type {} isn't built, and `{name}` has that", domain.ty);
            Err(Fault::new(place, message, "leave the key out"))
        })
    }

    pub fn fields(&self, context: &Context) -> Checked<Vec<Field>> {
        let field = |(at, column): (usize, &Column)| {
            let default = match &column.default {
                Declared::Null => Filling::Value(None),
                Declared::Next => Filling::Next,
                Declared::Generated(expr) => Filling::Unknown(expr.to_string()),
                Declared::Expression(expr) => match constant(context, expr, &column.domain) {
                    Ok(value) => Filling::Value(value),
                    Err(fault) if matches!(expr, ast::Expr::Value(_)) => return Err(fault),
                    Err(_) => Filling::Unknown(expr.to_string()),
                },
            };
            let (Column { name, domain, opaque, .. }, place) = (column.clone(), Place::Key(0));
            Ok(Field {
                name,
                domain,
                nullable: column.nullable && !self.key.contains(&at),
                default,
                place,
                opaque,
            })
        };
        self.columns.iter().enumerate().map(field).collect()
    }

    pub fn computed(&self) -> Computed {
        let mut computed = Computed::default();
        for (at, column) in self.columns.iter().enumerate() {
            match &column.default {
                Declared::Generated(expr) => computed.generated.push((at, expr.clone())),
                Declared::Expression(expr) if may_read_clock(&expr.to_string()) => {
                    computed.timed.push((at, expr.clone()))
                }
                _ => {}
            }
        }
        computed
    }
}
