//! Statements that are bound and planned, and can run any number of times.

use super::record::Record;
use super::{RowEvent, TableAction};
use crate::engine::network::Network;
use crate::kernel::collections::Guard;
use crate::kernel::table::Tables;
use crate::lang::sql::Bound;
use crate::plan::logical::Form;
use crate::plan::logical::statement::Statement;
use crate::plan::{LogicalPlan, Plan, QueryId, Refusal};
use crate::{Error, Pipeline, Result, Update};
use std::sync::Arc;

#[derive(Debug)]
pub(crate) struct Prepared {
    pub(super) statement: Statement<OneShot>,
    /// Of the pipeline that it is for.
    pub(super) logical: Arc<LogicalPlan>,
}

/// A view that is built over the tables as they are, read, and thrown away.
#[derive(Debug)]
pub(super) struct OneShot {
    logical: LogicalPlan,
    plan: Arc<Plan>,
    room: usize,
}

/// Only its own copies are equal to one.
impl PartialEq for Prepared {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Pipeline {
    /// The updates that SQL's `insert`, `update`, `delete` and `truncate` stand for. Several need a `;` between them.
    ///
    /// They read the tables only when they are applied, and may be applied again.
    ///
    /// ```
    /// use reachout::{Compiler, Engine, Update, Value};
    ///
    /// let pipeline = Compiler::default().sql().compile("create table stock (item text primary key, units int)")?;
    /// let (mut engine, stock) = (Engine::new(&pipeline), pipeline.fact("stock")?);
    /// engine.apply(&[Update::insert_row(stock, [Value::from("nails"), 500.into()])])?;
    /// engine.apply(&pipeline.statements("update stock set units = units - 20 where item = 'nails'")?)?;
    /// assert!(engine.apply(&pipeline.statements("insert into stock values ('nails', 1)")?).is_err());
    /// # Ok::<(), reachout::Error>(())
    /// ```
    pub fn statements(&self, text: &str) -> Result<Vec<Update>> {
        let program = self.sql().ok_or_else(|| Error::Usage("the pipeline has no SQL tables".into()))?;
        program.statements(self.catalog(), text)?.into_iter().map(|bound| self.prepare(bound)).collect()
    }

    /// Empties the tables that the pipeline itself fills, so that other rows can take the place of those.
    pub(crate) fn clearing(&self) -> Vec<Update> {
        let catalog = self.catalog();
        let copied =
            self.sql().into_iter().flat_map(|sql| &sql.copies).map(|copy| catalog[copy.table].present);
        let filled: Vec<_> =
            copied.chain(self.opening().iter().map(|(statement, _)| statement.fact)).collect();
        let tables = catalog.stored().filter(|(_, table)| filled.contains(&table.present));
        tables.map(|(_, table)| Update::of_row(table, RowEvent::Clear)).collect()
    }

    pub(in crate::engine) fn prepare(&self, bound: Bound) -> Result<Update> {
        let refused = |Refusal { help, is_too_large, message, .. }| {
            Error::Input(if is_too_large {
                format!("the statement is too large to plan: {help}")
            } else {
                message.replace('\0', "")
            })
        };
        let statement = bound.try_map(|logical| {
            let plan = Plan::new(&logical, &[QueryId(0)], refused)?.into();
            Ok::<_, Error>(OneShot { logical, plan, room: self.room() })
        })?;
        let (table, logical) = (self.catalog()[statement.table].present, self.shared_logical());
        Ok(Update::on_table(table, TableAction::Statement(Prepared { statement, logical }.into())))
    }
}

impl OneShot {
    /// The view's rows in its order, each with its copies, and how many gates it took.
    pub fn rows(&self, tables: &Tables, guard: Guard) -> Result<(Vec<(Record, usize)>, u64)> {
        let outgrown = || Error::Limit("the statement's query outgrew the memory limit".into());
        let Form::View(view) = &self.logical[QueryId(0)].form else {
            unreachable!("it was lowered as a view")
        };
        let mut network = Network::new(self.plan.clone(), &self.logical.catalog, self.room, guard);
        let built = network.build(tables, &[]);
        built.map_err(|_| {
            network
                .endless
                .map_or_else(outgrown, |it| Error::Input(format!("the statement's recursion {it}")))
        })?;
        let (mut found, mut guard) = (Vec::new(), guard.anew());
        for &node in &self.plan.outputs[0] {
            let mut rows = network.nodes(tables).all_rows(node);
            while let Some((_, value)) = rows.step(true) {
                guard.poll(found.len() as u64).map_err(|_| outgrown())?;
                found.push(value);
            }
        }
        // Sequences and conflicts go by the order, so it must not depend on the tables' history.
        found.sort_by(|a, b| {
            let [a, b] = [a.parts(), b.parts()];
            crate::plan::logical::SortKey::compare(&view.order, a, b).then_with(|| a.cmp(b))
        });
        let row = |parts: &[Option<crate::types::Datum>]| {
            let copies = parts.last().and_then(|copies| copies.as_ref()?.word()).unwrap_or(i64::MAX);
            (parts[..view.columns.len()].to_vec(), copies as usize)
        };
        Ok((found.iter().map(|value| row(value.parts())).collect(), network.touched()))
    }
}
