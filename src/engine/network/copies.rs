//! Gives each copy of a row a key of its own, since a window may tell equal rows apart.

use super::Network;
use crate::kernel::Change;
use crate::kernel::collections::OutOfMemory;
use crate::kernel::table::Cell;
use crate::plan::logical::{copies, with_copies};
use crate::plan::{Holder, NodeId};
use crate::types::Number;

impl Network {
    /// A copy's number is an element for as long as some row has so many.
    pub(super) fn number_copies(
        &mut self,
        node: NodeId,
        changes: &[Change],
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        let space = self.plan.spaces.of(Holder::Node(node, self.plan.nodes[node].arity - 1));
        let mut guard = self.guard.for_rows(0);
        for Change { key, old, new } in changes {
            let [had, has] = [old, new].map(|row| row.as_ref().map_or(Some(0), |row| copies(row).to_i64()));
            let (had, has) = had.zip(has).filter(|(_, has)| *has < u32::MAX.into()).ok_or(OutOfMemory)?;
            let [old, new] = [old, new].map(|row| row.as_ref().map(|row| with_copies(row, Number::ONE)));
            for nth in if old == new { had.min(has) } else { 0 }..had.max(has) {
                let element = [self.elements.number(space, Cell::Int(nth))?];
                let (old, new) = (old.clone().filter(|_| nth < had), new.clone().filter(|_| nth < has));
                let change =
                    out.push_mut(Change { key: key.iter().copied().chain(element).collect(), old, new });
                self.elements.mention(&element, change.count());
                guard.poll(out.len() as u64)?;
            }
        }
        Ok(())
    }
}
