//! Copies the tables' rows and changes to the network, which keeps its own copy of the facts.

use super::Engine;
use crate::engine::network::Network;
use crate::kernel::circuit::MAX_ELEMENTS;
use crate::kernel::collections::Tuple;
use crate::kernel::table::Row;
use crate::{Error, Result};

impl Engine {
    /// Gives an unbuilt network every fact.
    pub(super) fn pass_rows(&mut self) -> Result<()> {
        let (catalog, mut lot) = (self.pipeline.catalog(), Vec::new());
        for (id, fact) in catalog.facts() {
            for row in self.database.tables()[fact.table.0].rows().filter(|row| row.has(fact.column)) {
                let key = elements(&mut self.network, row, catalog[fact.table].arity())?;
                lot.push((id.0, key, row.get(fact.column)));
                if lot.len() == 32 {
                    self.network.put_all(&mut lot);
                }
            }
        }
        self.network.put_all(&mut lot);
        Ok(())
    }

    /// Stages in the network all that changed since the last commit, or nothing.
    pub(super) fn pass_changes(&mut self) -> Result<()> {
        let (catalog, tables) = (self.pipeline.catalog(), self.database.tables());
        for &table in tables.touched() {
            for (old, new) in tables[table].changes() {
                let Some(row) = new.or(old) else { continue };
                for (id, fact) in catalog.facts().filter(|(_, fact)| fact.table.0 == table) {
                    let [old, new] = [old, new].map(|row| row?.get(fact.column));
                    if old != new {
                        let key = elements(&mut self.network, row, catalog[fact.table].arity());
                        let key = key.inspect_err(|_| self.network.unstage(0))?;
                        self.network.stage(id.0, key, new);
                    }
                }
            }
        }
        Ok(())
    }
}

fn elements(network: &mut Network, row: Row<'_>, arity: usize) -> Result<Tuple> {
    let key: Option<Tuple> = (0..arity).map(|column| network.elements.number(&row.get(column)?)).collect();
    key.ok_or_else(|| Error::Limit(format!("there may be at most {MAX_ELEMENTS} distinct keys")))
}
