//! Every element's cell, at a place that follows from its number.

use super::cell::Cell;
use crate::kernel::collections::{Element, prefetch};
use slotmap::{KeyData, SlotMap, new_key_type};

/// Each slotmap holds this many cells, so that growth never copies more.
const PAGE: Element = 1 << 13;

new_key_type! {
    struct CellId;
}

/// Cells are made in the elements' order and never removed, so finding one reads nothing but the cell.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    pages: Vec<SlotMap<CellId, Cell>>,
    end: Element,
}

/// A slotmap counts its slots from 1, and gives each its first version.
#[inline(always)]
fn place(element: Element) -> (usize, CellId) {
    ((element / PAGE) as usize, KeyData::from_ffi(1 << 32 | u64::from(element % PAGE + 1)).into())
}

impl Cells {
    #[inline(always)]
    pub fn get(&self, element: Element) -> Option<&Cell> {
        let (page, id) = place(element);
        // SAFETY: `extend_to` made this key, and no cell is removed. A checked `get` reads the slot's version,
        // so a prefetch would wait for the very memory that it asks for: a third of the time to deliver.
        (element < self.end).then(|| unsafe { self.pages.get_unchecked(page).get_unchecked(id) })
    }

    #[inline(always)]
    pub fn open(&mut self, element: Element) -> &mut Cell {
        if element >= self.end {
            self.extend_to(element);
        }
        let (page, id) = place(element);
        // SAFETY: as in `get`.
        unsafe { self.pages.get_unchecked_mut(page).get_unchecked_mut(id) }
    }

    /// One more than the highest element that has a cell.
    pub fn end(&self) -> Element {
        self.end
    }

    pub fn iter(&self) -> impl Iterator<Item = (Element, &Cell)> {
        (0..self.end).filter_map(|element| Some((element, self.get(element)?)))
    }

    /// The first of the two fetches that reach a cell's rows.
    #[inline(always)]
    pub fn prefetch_cell(&self, element: Element) {
        if let Some(cell) = self.get(element) {
            prefetch(cell);
        }
    }

    #[inline(always)]
    pub fn prefetch_rows(&self, element: Element, is_deep: bool) {
        if let Some(cell) = self.get(element) {
            cell.prefetch_rows(is_deep);
        }
    }

    #[cold]
    fn extend_to(&mut self, last: Element) {
        for element in self.end..=last {
            let (page, id) = place(element);
            if page == self.pages.len() {
                self.pages.push(SlotMap::with_capacity_and_key(if page == 0 { 0 } else { PAGE as usize }));
            }
            assert_eq!(self.pages[page].insert(Cell::default()), id, "a slotmap fills its slots in order");
            self.end = element + 1;
        }
    }
}
