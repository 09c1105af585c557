//! The way back from a promotion, for an element that has lost most of its facts.
//!
//! The rows that mention a former hub lie in other cells, and no index leads to them. A sweep finds them, a
//! few cells for each round, so that no update waits for it.

use super::blueprint::{Blueprint, TableId};
use super::label::Address;
use super::{Circuit, OutOfMemory};
use crate::kernel::collections::{Element, Pages, Tuple};
use std::collections::{BTreeMap, BTreeSet};

/// How many rows a round sweeps.
const STRIDE: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Degree {
    pub now: u32,
    /// The most since its level was last lowered.
    pub peak: u32,
    /// How often its room has doubled.
    pub doublings: u8,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sweep {
    /// For each element, the rows that link it to others.
    pub degrees: Pages<Degree>,
    /// Those that wait for the next sweep.
    waiting: BTreeSet<Element>,
    /// Those of this sweep, each with the rows found so far, and those that came since it began.
    sinking: BTreeMap<Element, BTreeSet<(TableId, Tuple)>>,
    next: Element,
}

impl Sweep {
    pub fn degree(&mut self, element: Element) -> &mut Degree {
        self.degrees.reach(element)
    }

    /// Counts a link that came or went, and gives the new degree.
    #[inline]
    pub fn count(&mut self, element: Element, present: bool) -> u32 {
        let degree = self.degree(element);
        degree.now = degree.now.wrapping_add_signed(if present { 1 } else { -1 });
        degree.peak = degree.peak.max(degree.now);
        degree.now
    }

    pub fn forget(&mut self, element: Element) {
        if self.degrees.get(element).is_some() {
            self.degrees[element] = Degree::default();
        }
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.sinking.is_empty()
    }
}

impl Circuit {
    /// Notes that an input's row is about to come or go. `rise` follows, and then `set`.
    #[inline]
    pub fn count_link(&mut self, input: usize, key: &[Element], present: bool) {
        if !self.plan.links(input) {
            return;
        }
        for &element in key {
            let degree = self.sweep.count(element, present);
            if present && self.scale.level(degree / 3) > self.directory.level(element) {
                self.risen.push(element);
            } else if !present && self.should_sink(element) {
                self.sweep.waiting.insert(element);
            }
        }
    }

    /// Its rows all move at once, so there must be few of them.
    #[inline]
    fn should_sink(&self, element: Element) -> bool {
        let Degree { now, peak, .. } = self.sweep.degrees[element];
        now < peak / 4
            && (1..=self.room).contains(&(now as usize))
            && self.directory.level(element) > self.scale.level(now.saturating_mul(2)).max(1)
    }

    /// Keeps a row in mind if it is an atom's, and mentions an element that is about to sink.
    pub(super) fn notice(&mut self, plan: &Blueprint, address: Address) {
        let id = plan.shelves[address.label.shelf()].table;
        if plan.tables[id].height == 0 && plan.tables[id].columns.len() > 1 {
            let columns = self.directory.columns(plan, address);
            for element in columns.iter() {
                if let Some(rows) = self.sweep.sinking.get_mut(element) {
                    rows.insert((id, columns.clone()));
                }
            }
        }
    }

    pub(super) fn sweep_on(&mut self, plan: &Blueprint) -> Result<(), OutOfMemory> {
        if self.sweep.sinking.is_empty() {
            self.sweep.sinking = std::mem::take(&mut self.sweep.waiting)
                .into_iter()
                .map(|element| (element, BTreeSet::new()))
                .collect();
            self.sweep.next = 0;
        }
        let mut swept = 0;
        while swept < STRIDE && self.sweep.next < self.cells.end() {
            let owner = self.sweep.next;
            let labels: Vec<_> =
                self.cells.get(owner).into_iter().flat_map(|cell| cell.rows()).map(|row| row.label).collect();
            swept += 1 + labels.len();
            labels.into_iter().for_each(|label| self.notice(plan, Address { owner, label }));
            self.sweep.next += 1;
        }
        match (swept == 0).then(|| self.sweep.sinking.pop_first()).flatten() {
            Some((element, rows)) if self.should_sink(element) => self.sink(plan, element, rows),
            _ => Ok(()),
        }
    }

    /// Once the atoms' rows that link it are out, so are the views', and its level decides nothing.
    fn sink(
        &mut self,
        plan: &Blueprint,
        element: Element,
        rows: BTreeSet<(TableId, Tuple)>,
    ) -> Result<(), OutOfMemory> {
        let with_value = |(table, key): (TableId, Tuple)| {
            let address = self.directory.find(plan, &plan.tables[table], |at| key[at])?;
            Some((table, key, self.cells.get(address.owner)?.find(address.label)?.sum.value.clone()))
        };
        let rows: Vec<_> = rows.into_iter().filter_map(with_value).collect();
        for present in [false, true] {
            for (table, key, value) in &rows {
                self.post_row(plan, *table, key, present.then_some(value));
            }
            self.drain_closed(plan)?;
            self.drain_open(plan)?;
            let degree = self.sweep.degree(element);
            degree.peak = degree.now;
            self.directory.set_level(element, self.scale.level(degree.now));
        }
        self.promotions += 1;
        Ok(())
    }
}
