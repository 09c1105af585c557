//! Binds the expressions of a statement that need only one row.

use crate::lang::diagnostic::{Checked, Fault, Span, suggest};
use crate::lang::sql::Context;
use crate::lang::sql::algebra::{Aggregate, Expr, Typed};
use crate::lang::sql::context::name;
use crate::lang::sql::expression::{self, Scope, Subquery};
use crate::plan::catalog::Field;
use crate::plan::logical::Op;
use crate::plan::logical::statement::{Given, Term};
use crate::types::{Datum, Domain};
use sqlparser::ast;

/// A term is worked out by recursion, on a stack of any size.
const DEPTH: usize = 200;

/// One row, made of the fields of a table, once for each of some names. A bare column is of the first.
pub(super) struct RowScope<'a> {
    pub context: &'a Context,
    pub names: &'a [&'a str],
    pub fields: &'a [Field],
}

/// The value of an expression that needs no row, as a column of this domain would hold it.
pub(in crate::lang::sql) fn constant(
    context: &Context,
    expr: &ast::Expr,
    domain: &Domain,
) -> Checked<Option<Datum>> {
    let term = RowScope { context, names: &[], fields: &[] }.value(expr, domain)?;
    term.evaluate(Given::default()).map_err(|cause| Fault::new(&context.span(expr), cause, ""))
}

/// A value that goes into a column.
pub(super) fn assigned(context: &Context, value: Typed, domain: &Domain, span: &Span) -> Checked<Term> {
    term(expression::assign(context, value, domain, span)?, span, 0)
}

impl RowScope<'_> {
    pub fn value(&mut self, expr: &ast::Expr, domain: &Domain) -> Checked<Term> {
        assigned(self.context, expression::bind(self, expr)?, domain, &self.context.span(expr))
    }

    /// Without a condition, it is true.
    pub fn condition(&mut self, expr: Option<&ast::Expr>) -> Checked<Term> {
        match expr {
            Some(expr) => term(expression::condition(self, expr, "where")?, &self.context.span(expr), 0),
            None => term(Expr::TRUE, &(0..0), 0),
        }
    }
}

impl Scope for RowScope<'_> {
    fn context(&self) -> &Context {
        self.context
    }

    fn column(&mut self, parts: &[ast::Ident]) -> Checked<Typed> {
        let (last, before) = parts.split_last().expect("a name has a part");
        let fault =
            |message, help| Fault::new(&self.context.bytes(parts[0].span.union(&last.span)), message, help);
        let nth = match before.last().map(name) {
            None => 0,
            Some(table) => self.names.iter().position(|own| *own == table).ok_or_else(|| {
                fault(
                    format!("no table here is named `{table}`"),
                    suggest(&table, self.names.iter().copied(), ""),
                )
            })?,
        };
        let wanted = name(last);
        let Some(at) = self.fields.iter().position(|field| field.name == wanted) else {
            let help = suggest(&wanted, self.fields.iter().map(|it| &*it.name), "a text needs single quotes");
            return Err(fault(format!("no column is named `{wanted}`"), help));
        };
        match &self.fields[at] {
            Field { opaque: Some(ty), .. } => {
                Err(fault(format!("the type {ty} of `{wanted}` isn't built"), "".into()))
            }
            field => Ok(Typed {
                expr: Expr::Column(nth * self.fields.len() + at),
                domain: Some(field.domain.clone()),
            }),
        }
    }

    fn aggregate(&mut self, _: Aggregate, span: &Span) -> Checked<Expr> {
        Err(Fault::new(span, "an aggregate can't stand here", "put it in a subquery"))
    }

    fn grouping(&mut self, _: Vec<Expr>, span: &Span) -> Checked<Expr> {
        Err(Fault::new(span, "`grouping` needs a `group by`", ""))
    }

    fn subquery(&mut self, query: &ast::Query) -> Checked<Subquery> {
        Err(Fault::new(&self.context.span(query), "a subquery can't stand here", ""))
    }
}

/// Any part that needs no column is worked out, unless that fails: it may be in a case that never comes.
fn term(expr: Expr, span: &Span, depth: usize) -> Checked<Term> {
    if depth > DEPTH {
        return Err(Fault::new(
            span,
            format!("a statement's expression may be at most {DEPTH} operations deep"),
            "",
        ));
    }
    let is_constant = std::cell::Cell::new(true);
    let one = |expr| {
        term(expr, span, depth + 1)
            .inspect(|term| is_constant.set(is_constant.get() && matches!(term, Term::Constant(_))))
    };
    let all = |exprs: Vec<Expr>| exprs.into_iter().map(one).collect::<Checked<Vec<_>>>();
    let both = |[a, b]: [Expr; 2]| Ok(Box::new([one(a)?, one(b)?]));
    let term = match expr {
        Expr::Null => return Ok(Term::Constant(None)),
        Expr::Constant(datum) => return Ok(Term::Constant(Some(datum))),
        Expr::Column(at) => return Ok(Term::Column(at)),
        Expr::Clock => return Ok(Term::Clock),
        Expr::Apply(Op::Call(function), operands) => Term::Call(function, all(operands)?),
        Expr::Apply(Op::Scalar(scalar), operands) => Term::Scalar(scalar, all(operands)?),
        Expr::Apply(Op::Otherwise, operands) => Term::Coalesce(all(operands)?),
        Expr::Apply(Op::Best(extreme), operands) => Term::Best(extreme, all(operands)?),
        Expr::Apply(Op::Row, operands) => Term::Row(all(operands)?),
        Expr::Compare(comparison, sides) => Term::Compare(comparison, both(*sides)?),
        Expr::Same(sides) => Term::Same(both(*sides)?),
        Expr::And(parts) => Term::Decided(false, all(parts)?),
        Expr::Or(parts) => Term::Decided(true, all(parts)?),
        Expr::Not(part) => Term::Not(one(*part)?.into()),
        Expr::IsNull(part) => Term::IsNull(one(*part)?.into()),
        Expr::Case(arms, otherwise) => {
            let arms = arms.into_iter().map(|(condition, value)| Ok((one(condition)?, one(value)?)));
            Term::Case(arms.collect::<Checked<_>>()?, one(*otherwise)?.into())
        }
        _ => return Err(Fault::new(span, "this expression isn't built for statements", "")),
    };
    Ok(is_constant.get().then(|| term.evaluate(Given::default()).ok()).flatten().map_or(term, Term::Constant))
}
