//! Writes the facts that a source's rows give.

use super::Cells;
use crate::Update;
use crate::engine::convert;
use crate::kernel::table::{Cell, Entry, Tables};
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
    pub fn give(&mut self, binding: &Binding, key: &[Cell], value: Cell) {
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
    #[inline]
    pub fn give(&mut self, entry: &mut Entry, binding: &Binding, key: &[Cell], value: Cell) {
        entry.set(self.catalog[binding.fact].column, value);
        *self.given += 1;
        if let Effects::Recorded(updates) = self.effects {
            updates.push(convert::update(self.catalog, binding.fact, key.iter().copied(), value.to_datum()));
        }
    }
}

/// The value that a row has for a fact.
#[inline]
pub(super) fn value_of<'a>(binding: &Binding, row: &[Cell<'a>]) -> Cell<'a> {
    binding.value.map_or(Cell::Datum(&Datum::Unit), |column| row[column])
}

/// Calls `give` with the key and the value that a row gives a fact, unless it has a null among them.
#[inline]
pub(in crate::engine) fn given_by<'a>(
    binding: &Binding,
    row: &[Cell<'a>],
    give: impl FnOnce(&[Cell<'a>], Cell<'a>),
) {
    let (mut key, value) = (Cells::new(), value_of(binding, row));
    binding.key.iter().for_each(|&column| key.push(row[column]));
    if !value.is_absent() && !key.iter().any(|cell| cell.is_absent()) {
        give(&key, value);
    }
}
