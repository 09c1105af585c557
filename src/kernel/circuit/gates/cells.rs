//! The cells of a circuit, in slotmaps. An element has a cell just while it owns rows.

use super::cell::Cell;
use crate::kernel::collections::{Element, prefetch};
use crate::kernel::semiring::Semiring;
use slotmap::{Key, SlotMap, new_key_type};

/// Each slotmap serves this many elements, so that growth never copies more.
const PAGE: usize = 1 << 12;

new_key_type! {
    struct CellId;
}

#[derive(Clone)]
pub(super) struct Cells<S: Semiring> {
    pages: Vec<Page<S>>,
}

/// Each key that is not null is that of a cell in the slotmap.
#[derive(Clone)]
struct Page<S: Semiring> {
    keys: Vec<CellId>,
    cells: SlotMap<CellId, Cell<S>>,
}

impl<S: Semiring> Cells<S> {
    pub fn new() -> Self {
        Self { pages: Vec::new() }
    }

    #[inline]
    pub fn get(&self, element: Element) -> Option<&Cell<S>> {
        let page = self.pages.get(element as usize / PAGE)?;
        let key = *page.keys.get(element as usize % PAGE)?;
        // SAFETY: `Page` keeps its keys live. A checked `get` reads the slot's version, so a prefetch would
        // wait for the very memory that it asks for: a third of the time to deliver.
        (!key.is_null()).then(|| unsafe { page.cells.get_unchecked(key) })
    }

    /// The element's cell. If it has none, it gets one with room for so many rows, and must then fill it.
    #[inline]
    pub fn open(&mut self, element: Element, rows: usize) -> &mut Cell<S> {
        let (page, at) = (element as usize / PAGE, element as usize % PAGE);
        let key =
            self.pages.get(page).and_then(|page| page.keys.get(at).copied()).filter(|key| !key.is_null());
        let key = key.unwrap_or_else(|| self.create(page, at, rows));
        // SAFETY: as in `get`.
        unsafe { self.pages[page].cells.get_unchecked_mut(key) }
    }

    pub fn remove(&mut self, element: Element) {
        let page = &mut self.pages[element as usize / PAGE];
        page.cells.remove(std::mem::take(&mut page.keys[element as usize % PAGE]));
        if page.cells.is_empty() && page.cells.capacity() > PAGE / 8 {
            *page = Page { keys: Vec::new(), cells: SlotMap::with_key() };
        }
    }

    pub fn len(&self) -> usize {
        self.pages.iter().map(|page| page.cells.len()).sum()
    }

    /// No element from this one on has a cell.
    pub fn end(&self) -> Element {
        self.pages.last().map_or(0, |last| (self.pages.len() - 1) * PAGE + last.keys.len()) as Element
    }

    /// The first of the three fetches that reach a cell's rows.
    #[inline]
    pub fn prefetch_key(&self, element: Element) {
        let key =
            self.pages.get(element as usize / PAGE).and_then(|page| page.keys.get(element as usize % PAGE));
        key.into_iter().for_each(prefetch);
    }

    #[inline]
    pub fn prefetch_cell(&self, element: Element) {
        self.get(element).into_iter().for_each(prefetch);
    }

    #[inline]
    pub fn prefetch_rows(&self, element: Element, is_deep: bool) {
        self.get(element).into_iter().for_each(|cell| cell.prefetch(is_deep));
    }

    #[cold]
    fn create(&mut self, page: usize, at: usize, rows: usize) -> CellId {
        if self.pages.len() <= page {
            self.pages.resize_with(page + 1, || Page { keys: Vec::new(), cells: SlotMap::with_key() });
        }
        let Page { keys, cells } = &mut self.pages[page];
        if keys.len() <= at {
            keys.resize((at + 1).next_power_of_two(), CellId::null());
        }
        keys[at] = cells.insert(Cell::with_capacity(rows));
        keys[at]
    }
}
