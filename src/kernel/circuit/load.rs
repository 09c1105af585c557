//! Fills an empty circuit. Each product is found once, by a join over a whole cell.

use super::blueprint::Blueprint;
use super::{Circuit, OutOfMemory};
use crate::kernel::collections::Element;
use crate::types::Datum;

/// Messages are delivered in lots of this size, which stay in the cache.
const LOT: u64 = 1 << 12;

/// Shows each row of the input with this number to a visitor.
pub(crate) type Inputs<'a> = &'a dyn Fn(usize, &mut dyn FnMut(&[Element], &Datum));

impl Circuit {
    pub fn load(&mut self, inputs: Inputs<'_>) -> Result<(), OutOfMemory> {
        let plan = &*self.plan.clone();
        self.level_by_degree(plan, inputs);
        self.reserve(plan, inputs);
        let mut outcome = Ok(());
        for (input, tables) in plan.inputs.iter().enumerate() {
            inputs(input, &mut |key, value| {
                if outcome.is_ok() {
                    tables.iter().for_each(|&table| self.post_row(plan, table, key, Some(value)));
                    if self.mail.closed[0].messages().len() as u64 >= LOT {
                        outcome = self.deliver::<false>(plan, 0, false);
                    }
                }
            });
        }
        outcome?;
        self.deliver::<false>(plan, 0, false)?;
        for height in 1..=plan.depth() {
            self.fill(plan, height)?;
        }
        self.relieve(plan)
    }

    /// Cells that grew row by row, all at the same pace, would leave as much memory behind as they use.
    fn reserve(&mut self, plan: &Blueprint, inputs: Inputs<'_>) {
        let mut counts: Vec<u8> = Vec::new();
        for (input, tables) in plan.inputs.iter().enumerate() {
            inputs(input, &mut |key, _| {
                for address in tables
                    .iter()
                    .filter_map(|&table| self.directory.find(plan, &plan.tables[table], |at| key[at]))
                {
                    let owner = address.owner as usize;
                    counts.resize(counts.len().max(owner + 1), 0);
                    counts[owner] = counts[owner].saturating_add(1);
                }
            });
        }
        // A view with one column has a row for each element, and a wider one about as many as the atoms.
        let widths = || plan.tables.iter().filter(|table| table.height > 0).map(|table| table.columns.len());
        let (single, is_wide) = (
            widths().filter(|&width| width == 1).count().min(3),
            plan.symmetric && widths().any(|width| width > 1),
        );
        for (element, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            self.cells
                .open(element as Element)
                .reserve(usize::from(count) * (1 + usize::from(is_wide)) + single);
        }
    }

    fn fill(&mut self, plan: &Blueprint, height: usize) -> Result<(), OutOfMemory> {
        let rules: Vec<_> =
            (0..plan.rules.len()).filter(|&id| plan.tables[plan.rules[id].head].height == height).collect();
        let is_open = plan.is_open();
        let mut delivered = self.mail.sent;
        let end = self.cells.end();
        for element in 0..end {
            self.cells.prefetch_cell(element + 8);
            self.cells.prefetch_rows(element + 4, true);
            if let Some(cell) = self.cells.get(element) {
                for &id in &rules {
                    self.mail.send_all(plan, &self.directory, (element, cell), id);
                }
            }
            if self.mail.sent - delivered >= LOT || element + 1 == end {
                delivered = self.mail.sent;
                self.deliver::<false>(plan, height, false)?;
                if is_open {
                    self.deliver::<true>(plan, height, false)?;
                }
            }
        }
        Ok(())
    }
}
