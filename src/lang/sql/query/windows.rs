//! The window functions of one `select`, which come after its groups and before its `distinct`.

use super::Binder;
use super::names::Frame;
use crate::lang::diagnostic::{Checked, Fault, Span, suggest};
use crate::lang::sql::algebra::{ColumnId, Expr, Over, Relation, Window};
use crate::lang::sql::context::name;
use crate::plan::logical::Analytic;
use sqlparser::ast::{self, NamedWindowExpr, WindowType};
use std::rc::Rc;

/// A column, and what it holds.
pub(super) type Call = (ColumnId, Over, Analytic<Expr>);

impl Frame {
    pub fn has_window(&self, expr: &Expr) -> bool {
        let mut has_window = false;
        expr.visit_columns(&mut |id| has_window |= self.calls.iter().any(|call| call.0 == id));
        has_window
    }
}

impl Binder<'_> {
    pub(super) fn window_column(
        &mut self,
        over: Over,
        analytic: Analytic<Expr>,
        span: &Span,
    ) -> Checked<Expr> {
        let (id, frame) = (self.id(), self.frame());
        if let Some(clause) = frame.plain {
            return Err(no_window(span, clause));
        } else if over.exprs().chain(analytic.operands()).any(|expr| frame.has_window(expr)) {
            return Err(no_window(span, "a window function"));
        }
        let known =
            frame.calls.iter().find(|call| (&call.1, &call.2) == (&over, &analytic)).map(|call| call.0);
        frame.calls.extend(known.is_none().then_some((id, over, analytic)));
        Ok(Expr::Column(known.unwrap_or(id)))
    }

    /// A window with all that it takes from those of a `window` clause, which may each name an earlier one.
    pub(super) fn whole_window(
        &self,
        window: &WindowType,
        named: &[ast::NamedWindowDefinition],
    ) -> Checked<ast::WindowSpec> {
        let (base, own) = match window {
            WindowType::WindowSpec(own @ ast::WindowSpec { window_name: None, .. }) => return Ok(own.clone()),
            WindowType::WindowSpec(own @ ast::WindowSpec { window_name: Some(base), .. }) => {
                (base, Some(own))
            }
            WindowType::NamedWindow(base) => (base, None),
        };
        let fault = |message: String, help: String| Fault::new(&self.context.bytes(base.span), message, help);
        let Some(at) = named.iter().position(|window| name(&window.0) == name(base)) else {
            let help = suggest(
                &base.value,
                named.iter().map(|it| &*it.0.value),
                "declare it with `window … as (…)`",
            );
            return Err(fault(format!("no window is named `{}`", name(base)), help));
        };
        let inner = match named[at].1.clone() {
            NamedWindowExpr::NamedWindow(earlier) => WindowType::NamedWindow(earlier),
            NamedWindowExpr::WindowSpec(spec) => WindowType::WindowSpec(spec),
        };
        let mut whole = self.whole_window(&inner, &named[..at])?;
        if let Some(own) = own.cloned() {
            let has_both = !own.order_by.is_empty() && !whole.order_by.is_empty();
            if has_both || !own.partition_by.is_empty() || whole.window_frame.is_some() {
                let help = "it may add an order to one that has none, and a frame to one that has none";
                return Err(fault(format!("a window can't replace a part of `{}`", name(base)), help.into()));
            }
            whole.order_by.extend(own.order_by);
            whole.window_frame = own.window_frame;
        }
        Ok(whole)
    }
}

pub(super) fn no_window(span: &Span, clause: &str) -> Fault {
    Fault::new(span, format!("{clause} can have no window function"), "compute it in a subquery")
}

/// The rows with the columns of some calls. Peers go by the `inputs`, of which those that are a `key` tell any two rows apart.
pub(super) fn windowed(
    mut rows: Rc<Relation>,
    mut calls: Vec<Call>,
    inputs: &[ColumnId],
    key: &[ColumnId],
) -> Rc<Relation> {
    while let Some(over) = calls.last().map(|call| call.1.clone()) {
        let analytics = calls.extract_if(.., |call| call.1 == over).map(|call| (call.0, call.2)).collect();
        let (mut ties, is_sorted) =
            (Vec::new(), |id: &ColumnId| over.exprs().any(|it| *it == Expr::Column(*id)));
        for id in inputs.iter().filter(|id| !is_sorted(id)) {
            if key.is_empty() || !key.iter().all(|id| is_sorted(id) || ties.contains(id)) {
                ties.push(*id);
            }
        }
        rows = Rc::new(Relation::Window(rows, Window { over, ties, analytics, top: None }));
    }
    rows
}
