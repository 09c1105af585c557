//! What a statement needs of other rows becomes a view, which is run once.

use super::Binder;
use crate::lang::diagnostic::Checked;
use crate::lang::sql::context::name;
use crate::lang::sql::lower;
use crate::lang::sql::mentions::each_table;
use crate::lang::sql::schema::Definition;
use crate::lang::sql::syntax::on_large_stack;
use crate::plan::LogicalPlan;
use crate::plan::logical::Form;
use crate::types::Domain;
use sqlparser::ast::{self, SetExpr};
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::parser::Parser;

pub(super) fn has_query(expr: &ast::Expr) -> bool {
    !matches!(expr, ast::Expr::Value(_)) && each_table(&mut expr.clone(), &mut |_| {})
}

/// A quoted text or `null`, which takes the type of the column that it goes to.
pub(super) fn is_untyped(expr: &ast::Expr) -> bool {
    match expr {
        ast::Expr::Nested(inner) => is_untyped(inner),
        ast::Expr::Value(value) => !matches!(value.value, ast::Value::Number(..) | ast::Value::Boolean(_)),
        _ => false,
    }
}

pub(super) fn select(
    items: Vec<ast::Expr>,
    from: Vec<ast::TableWithJoins>,
    filter: Option<ast::Expr>,
) -> ast::Query {
    let template =
        Parser::new(&PostgreSqlDialect {}).try_with_sql("select 1").and_then(|mut it| it.parse_query());
    let mut query = *template.expect("it is a query");
    if let SetExpr::Select(select) = &mut *query.body {
        let named =
            |(at, expr)| ast::SelectItem::ExprWithAlias { expr, alias: ast::Ident::new(format!("c{at}")) };
        select.projection = items.into_iter().enumerate().map(named).collect();
        (select.from, select.selection) = (from, filter);
    }
    query
}

impl Binder<'_> {
    /// A plan whose first query is this one, under the statement's `with`, and the types of its columns.
    pub(super) fn query(&self, query: ast::Query) -> Checked<(LogicalPlan, Vec<Domain>)> {
        on_large_stack(|| self.lowered(query))
    }

    fn lowered(&self, mut query: ast::Query) -> Checked<(LogicalPlan, Vec<Domain>)> {
        if let Some(with) = self.with.clone() {
            let mut outer = select(Vec::new(), Vec::new(), None);
            (outer.with, *outer.body) = (Some(with), SetExpr::Query(query.into()));
            query = outer;
        }
        // No name that a user can write has this character.
        let mut views =
            vec![Definition { name: "\0statement".into(), columns: vec![], query, span: self.span.clone() }];
        let mut at = 0;
        while let Some(view) = views.get_mut(at) {
            let mut named = Vec::new();
            each_table(&mut view.query, &mut |object| {
                named.extend(object.0.last().and_then(|part| part.as_ident()).map(name));
            });
            named.retain(|name| views.iter().all(|view| view.name != *name));
            views.extend(self.program.views.iter().filter(|view| named.contains(&view.name)).cloned());
            at += 1;
        }
        let catalog = self.catalog.clone();
        let (queries, _) = lower::views(self.context, &catalog, &views, true)?;
        let Form::View(view) = &queries[0].form else { unreachable!("the views come first") };
        let domains = view.columns.iter().map(|(_, domain)| domain.clone()).collect();
        Ok((LogicalPlan { catalog, queries }, domains))
    }
}
