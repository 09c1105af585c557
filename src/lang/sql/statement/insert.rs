//! `insert`, and the rows under `copy … from stdin`.

use super::query::{has_query, is_untyped, select};
use super::term::{RowScope, assigned};
use super::{Binder, Bound, Slot, is_default, last_name};
use crate::lang::diagnostic::Fault;
use crate::lang::diagnostic::{Checked, Span, counted};
use crate::lang::sql::algebra::{Expr, Typed};
use crate::lang::sql::context::name;
use crate::plan::catalog::{Stored, StoredId};
use crate::plan::logical::statement::{Conflict, Effect, Input, Setting};
use crate::types::Other;
use sqlparser::ast::{self, ConflictTarget, OnConflictAction, OnInsert, SelectItem, SetExpr};

impl Binder<'_> {
    pub(super) fn insert(&self, insert: &ast::Insert) -> Checked<Bound> {
        let ast::TableObject::TableName(object) = &insert.table else {
            return Err(self.unbuilt("this target"));
        };
        let is_plain = insert.or.is_none() && insert.assignments.is_empty() && insert.partitioned.is_none();
        self.refuse(insert.returning.is_some() || insert.output.is_some(), "`returning`")?;
        self.refuse(
            !is_plain || insert.ignore || insert.overwrite || insert.by_name,
            "this form of `insert`",
        )?;
        self.refuse(insert.overriding == Some(ast::InsertOverriding::User), "`overriding user value`")?;
        let id = self.table(object)?;
        let (table, columns) = (&self.catalog[id], insert.columns.iter().map(last_name).collect::<Vec<_>>());
        let (input, rows) = match insert.source.as_deref() {
            None => (Input::Unit, vec![vec![Setting::Default; table.fields.len()]]),
            Some(query) => self.new_rows(table, &columns, query)?,
        };
        let alias =
            insert.table_alias.as_ref().map_or_else(|| name(&last_name(object)), |it| name(&it.alias));
        self.bound(id, input, Effect::Insert(rows, self.conflict(table, &alias, insert.on.as_ref())?))
    }

    pub(super) fn copied(
        &self,
        id: StoredId,
        columns: &[ast::Ident],
        rows: Vec<(Vec<Option<String>>, Span)>,
    ) -> Checked<Bound> {
        let table = &self.catalog[id];
        let row = |(cells, span): (Vec<Option<String>>, Span)| {
            let mut row = vec![Setting::Default; table.fields.len()];
            for (at, cell) in self.targets(table, columns, cells.len(), &span)?.into_iter().zip(cells) {
                let expr = cell.map_or(Expr::Null, |text| Expr::Constant(Other::Text(text.into()).into()));
                let typed = Typed { expr, domain: None };
                row[at] = Setting::Value(assigned(self.context, typed, &table.fields[at].domain, &span)?);
            }
            Ok(row)
        };
        self.bound(
            id,
            Input::Unit,
            Effect::Insert(rows.into_iter().map(row).collect::<Checked<_>>()?, Conflict::Fail),
        )
    }

    /// The fields that so many values go to.
    fn targets(
        &self,
        table: &Stored,
        columns: &[ast::Ident],
        count: usize,
        span: &Span,
    ) -> Checked<Vec<usize>> {
        let targets = match columns {
            [] => (0..table.fields.len().min(count)).collect(),
            _ => self.fields(table, columns)?,
        };
        if targets.len() != count {
            let message = format!("{} for {}", counted(count, "value"), counted(targets.len(), "column"));
            return Err(Fault::new(span, format!("the row has {message}"), ""));
        }
        Ok(targets)
    }

    fn new_rows(
        &self,
        table: &Stored,
        columns: &[ast::Ident],
        query: &ast::Query,
    ) -> Checked<(Input<crate::plan::LogicalPlan>, Vec<Vec<Setting>>)> {
        let is_bare = query.with.is_none()
            && query.order_by.is_none()
            && query.limit_clause.is_none()
            && query.fetch.is_none();
        let (mut asked, mut rows) = (Vec::new(), Vec::new());
        let (queried, targets) = match &*query.body {
            SetExpr::Values(values) if is_bare => {
                let width = values.rows.first().map_or(0, |row| row.len());
                for row in &values.rows {
                    if row.len() != width {
                        let span = row.first().map_or(self.span.clone(), |first| self.context.span(first));
                        return Err(Fault::new(&span, "the rows of `values` must be equally long", ""));
                    }
                    rows.push(row.iter().map(|expr| Slot::of(expr, has_query(expr), &mut asked)).collect());
                }
                let queried = (!asked.is_empty()).then(|| self.query(select(asked, Vec::new(), None)));
                (queried.transpose()?, self.targets(table, columns, width, &self.span)?)
            }
            body => {
                let (plan, domains) = self.query(query.clone())?;
                let items = if let SetExpr::Select(select) = body { &select.projection[..] } else { &[] };
                let slot = |at: usize| match literal(items, at, domains.len()) {
                    Some(expr) => Slot::Own(expr),
                    None => Slot::Asked(at, query),
                };
                rows.push((0..domains.len()).map(slot).collect::<Vec<_>>());
                let targets = self.targets(table, columns, domains.len(), &self.span)?;
                (Some((plan, domains)), targets)
            }
        };
        let (plan, domains) = queried.unzip();
        let mut scope = RowScope { context: self.context, names: &[], fields: &[] };
        let mut settings = |slots: Vec<Slot>| {
            let mut row = vec![Setting::Default; table.fields.len()];
            for (&at, slot) in targets.iter().zip(slots) {
                row[at] =
                    slot.setting(&mut scope, domains.as_deref().unwrap_or_default(), &table.fields[at])?;
            }
            Ok(row)
        };
        let rows = rows.into_iter().map(&mut settings).collect::<Checked<_>>()?;
        Ok((plan.map_or(Input::Unit, Input::Query), rows))
    }

    fn conflict(&self, table: &Stored, alias: &str, on: Option<&OnInsert>) -> Checked<Conflict> {
        let on = match on {
            None => return Ok(Conflict::Fail),
            Some(OnInsert::OnConflict(on)) => on,
            Some(_) => return Err(self.unbuilt("`on duplicate key`")),
        };
        let is_on_key = match &on.conflict_target {
            None => matches!(on.action, OnConflictAction::DoNothing),
            Some(ConflictTarget::OnConstraint(constraint)) => {
                !table.is_bag && name(&last_name(constraint)) == format!("{}_pkey", table.name)
            }
            Some(ConflictTarget::Columns { columns, .. }) => {
                let fields = self.fields(table, columns)?;
                fields.len() == table.key.len() && fields.iter().all(|at| table.key.contains(at))
            }
        };
        if !is_on_key {
            let key: Vec<_> = table.key.iter().map(|&at| &*table.fields[at].name).collect();
            let help = match table.is_bag {
                true => format!("`{}` has none", table.name),
                false => format!("write `on conflict ({})`", key.join(", ")),
            };
            return Err(Fault::new(&self.span, "`on conflict` must name the primary key", help));
        }
        let OnConflictAction::DoUpdate(update) = &on.action else { return Ok(Conflict::Skip) };
        let mut scope =
            RowScope { context: self.context, names: &[alias, "excluded"], fields: &table.fields };
        let mut settings = Self::kept(table);
        for (at, expr) in self.assignments(table, &update.assignments)? {
            let slot = if is_default(expr) { Slot::Default } else { Slot::Own(expr) };
            settings[at] = slot.setting(&mut scope, &[], &table.fields[at])?;
        }
        Ok(Conflict::Update(settings, scope.condition(update.selection.as_ref())?))
    }
}

/// The item that gives one of a `select`'s columns, if it has no type of its own.
fn literal(items: &[SelectItem], at: usize, width: usize) -> Option<&ast::Expr> {
    fn expr(item: &SelectItem) -> Option<&ast::Expr> {
        let (SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }) = item else {
            return None;
        };
        Some(expr)
    }
    // A `*` stands for any number of columns, so items are counted from both ends.
    let from_end = || items.iter().rev().map_while(expr).nth(width - 1 - at);
    items.iter().map_while(expr).nth(at).or_else(from_end).filter(|expr| is_untyped(expr))
}
