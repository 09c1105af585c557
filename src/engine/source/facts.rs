//! Writes the facts that a source's rows give.

use crate::Update;
use crate::engine::convert;
use crate::kernel::table::{Cell, Cells, Entry, Tables};
use crate::plan::catalog::{Binding, Catalog};
use crate::types::Datum;

/// What becomes of the updates that a transaction's row changes amount to.
#[derive(Default)]
pub(crate) enum Effects<'a> {
    #[default]
    Applied,
    /// They are applied, and appended here for a log.
    Recorded(&'a mut Vec<Update>),
    /// They are the transaction's own updates, from a log. The rows are only remembered.
    Stored,
}

/// The tables of facts, as a source writes to them.
pub(in crate::engine) struct Facts<'a, 'e> {
    pub tables: &'a mut Tables,
    pub giver: Giver<'a, 'e>,
}

/// Carries out a transaction's [`Effects`].
pub(in crate::engine) struct Giver<'a, 'e> {
    pub catalog: &'a Catalog,
    pub effects: &'a mut Effects<'e>,
    /// Counts the updates.
    pub given: &'a mut u64,
}

impl Facts<'_, '_> {
    /// Sets or unsets a fact.
    #[inline]
    pub fn give(&mut self, binding: &Binding, key: &impl Cells, value: Cell) {
        if self.giver.applies() {
            let table = self.tables.write(self.giver.catalog[binding.fact].table.0);
            self.giver.give(&mut table.entry(key), binding, key, value);
        }
    }
}

impl Giver<'_, '_> {
    #[inline]
    pub fn applies(&self) -> bool {
        !matches!(self.effects, Effects::Stored)
    }

    /// Sets or unsets a fact in its row.
    #[inline(always)]
    pub fn give(&mut self, entry: &mut Entry, binding: &Binding, key: &impl Cells, value: Cell) {
        entry.set(self.catalog[binding.fact].column, value);
        *self.given += 1;
        if let Effects::Recorded(updates) = self.effects {
            updates.push(convert::update(self.catalog, binding.fact, key, value.to_datum()));
        }
    }
}

/// The key of a fact, picked from a source's row.
pub(in crate::engine) struct Picked<'a, R> {
    columns: &'a [usize],
    row: &'a R,
}

impl<'a, R> Picked<'a, R> {
    #[inline]
    pub fn key(binding: &'a Binding, row: &'a R) -> Self {
        Self::columns(&binding.key, row)
    }

    #[inline]
    pub fn columns(columns: &'a [usize], row: &'a R) -> Self {
        Self { columns, row }
    }
}

impl<R: Cells> Cells for Picked<'_, R> {
    #[inline(always)]
    fn cell(&self, column: usize) -> Cell<'_> {
        self.row.cell(self.columns[column])
    }
}

/// The value that a row has for a fact.
#[inline(always)]
pub(super) fn value_of<'a>(binding: &Binding, row: &'a impl Cells) -> Cell<'a> {
    match binding.value {
        Some(column) => row.cell(column),
        None => Cell::Datum(&Datum::Unit),
    }
}

/// The key and the value that a row gives a fact, unless it has a null among them.
#[inline(always)]
pub(in crate::engine) fn given_by<'a, R: Cells>(
    binding: &'a Binding,
    row: &'a R,
) -> Option<(Picked<'a, R>, Cell<'a>)> {
    let value = value_of(binding, row);
    let has_null = value.is_absent() || binding.key.iter().any(|&column| row.cell(column).is_absent());
    (!has_null).then_some((Picked::key(binding, row), value))
}
