//! The rows that one element owns, side by side and sorted.

use super::blueprint::{ShelfId, shelf_bit};
use super::label::Label;
use crate::algebra::Sum;
use crate::collections::{Element, prefetch};
use slotmap::{Key, SlotMap, new_key_type};

/// A longer run is split, so that an insertion never moves much.
const RUN: usize = 128;
/// How many rows of a cell are worth fetching ahead.
const PREFETCHED: usize = 32;

/// One gate of the circuit.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub label: Label,
    pub sum: Sum,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Cell {
    /// All the rows, unless there are too many for one run.
    rows: Vec<Row>,
    large: Option<Box<Runs>>,
    /// The bit of every shelf that has rows, and perhaps of some that had.
    pub shelves: u64,
    len: u32,
    /// How often its room has doubled.
    pub doublings: u8,
}

#[derive(Clone, Debug)]
struct Runs {
    /// No run is empty.
    runs: Vec<Vec<Row>>,
    /// The least label that belongs in each run but the first.
    starts: Vec<Label>,
}

/// A row's run, and its index there.
pub(super) type Place = (usize, usize);

impl Cell {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub fn locate(&self, label: Label) -> Result<Place, Place> {
        let (run, rows) = self.run_for(label);
        let at = rows.partition_point(|row| row.label < label);
        if rows.get(at).is_some_and(|row| row.label == label) { Ok((run, at)) } else { Err((run, at)) }
    }

    #[inline(always)]
    pub fn find(&self, label: Label) -> Option<&Row> {
        let (_, rows) = self.run_for(label);
        rows.get(rows.partition_point(|row| row.label < label)).filter(|row| row.label == label)
    }

    /// The rows with labels from `start`, up to but without `end`.
    #[inline(always)]
    pub fn between(&self, start: Label, end: Label) -> impl Iterator<Item = &Row> {
        let (run, rows) = self.run_for(start);
        let mut rows = rows[rows.partition_point(|row| row.label < start)..].iter();
        let mut later = self.large.as_ref().map_or(&[][..], |large| &large.runs[run + 1..]).iter();
        std::iter::from_fn(move || {
            loop {
                match rows.next() {
                    Some(row) => return (row.label < end).then_some(row),
                    None => rows = later.next()?.iter(),
                }
            }
        })
    }

    #[inline(always)]
    pub fn shelf(&self, shelf: ShelfId) -> impl Iterator<Item = &Row> {
        let (start, end) = Label::range(shelf);
        self.between(start, end)
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().chain(self.large.iter().flat_map(|large| large.runs.iter().flatten()))
    }

    #[inline(always)]
    pub fn at(&mut self, (run, at): Place) -> &mut Row {
        &mut self.run_mut(run)[at]
    }

    /// Inserts a row where `locate` said that it belongs, and gives its place.
    #[inline]
    pub fn insert(&mut self, (run, at): Place, row: Row) -> Place {
        let label = row.label;
        self.shelves |= shelf_bit(label.shelf());
        self.len += 1;
        let rows = self.run_mut(run);
        if rows.len() == rows.capacity() {
            // Doubling would leave a third of all memory unused.
            rows.reserve_exact(rows.len() / 4 + 4);
        }
        rows.insert(at, row);
        if rows.len() <= RUN {
            return (run, at);
        }
        self.split(run);
        self.locate(label).expect("just inserted")
    }

    /// Removes a row. `exact` says that no two shelves share a bit, so that one may be cleared.
    #[inline]
    pub fn remove(&mut self, (run, at): Place, exact: bool) -> Row {
        self.len -= 1;
        let rows = self.run_mut(run);
        let row = rows.remove(at);
        let shelf = row.label.shelf();
        let last = !rows[at.saturating_sub(1)..].iter().take(2).any(|near| near.label.shelf() == shelf);
        if rows.len() * 3 + 16 < rows.capacity() {
            rows.shrink_to(rows.len() * 2);
        }
        if self.large.is_some() {
            self.drop_if_empty(run);
        }
        if exact
            && last
            && (self.large.is_none() && run == 0 && at > 0 && at < self.len()
                || self.shelf(shelf).next().is_none())
        {
            self.shelves &= !shelf_bit(shelf);
        }
        row
    }

    #[inline(always)]
    fn run_for(&self, label: Label) -> (usize, &[Row]) {
        match &self.large {
            None => (0, &self.rows),
            Some(large) => {
                let run = large.starts.partition_point(|&start| start <= label);
                (run, &large.runs[run])
            }
        }
    }

    #[inline(always)]
    fn run_mut(&mut self, run: usize) -> &mut Vec<Row> {
        self.large.as_mut().map_or(&mut self.rows, |large| &mut large.runs[run])
    }

    #[cold]
    fn split(&mut self, run: usize) {
        let first = || Box::new(Runs { runs: vec![std::mem::take(&mut self.rows)], starts: Vec::new() });
        let large = self.large.get_or_insert_with(first);
        let upper = large.runs[run].split_off(RUN / 2);
        large.runs[run].shrink_to_fit();
        large.starts.insert(run, upper[0].label);
        large.runs.insert(run + 1, upper);
    }

    fn drop_if_empty(&mut self, run: usize) {
        let Some(large) = self.large.as_mut().filter(|large| large.runs[run].is_empty()) else { return };
        large.runs.remove(run);
        large.starts.remove(run.saturating_sub(1));
        if large.starts.is_empty() {
            self.rows = large.runs.remove(0);
            self.large = None;
        }
    }
}

new_key_type! {
    struct CellId;
}

/// The cells of the elements that own something.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    cells: SlotMap<CellId, Cell>,
    by_element: Vec<CellId>,
}

impl Cells {
    #[inline(always)]
    pub fn get(&self, element: Element) -> Option<&Cell> {
        self.cells.get(*self.by_element.get(element as usize)?)
    }

    #[inline(always)]
    pub fn open(&mut self, element: Element) -> &mut Cell {
        let id = match self.by_element.get(element as usize) {
            Some(id) if !id.is_null() => *id,
            _ => self.create(element),
        };
        &mut self.cells[id]
    }

    pub fn close(&mut self, element: Element) {
        self.cells.remove(std::mem::take(&mut self.by_element[element as usize]));
    }

    /// One more than the highest element that ever had a cell.
    pub fn end(&self) -> Element {
        self.by_element.len() as Element
    }

    pub fn iter(&self) -> impl Iterator<Item = (Element, &Cell)> {
        (0..self.end()).filter_map(|element| Some((element, self.get(element)?)))
    }

    /// The first of the two fetches that reach a cell's rows.
    #[inline(always)]
    pub fn prefetch_cell(&self, element: Element) {
        if let Some(cell) = self.get(element) {
            prefetch(cell);
        }
    }

    #[inline(always)]
    pub fn prefetch_rows(&self, element: Element) {
        if let Some(cell) = self.get(element) {
            cell.rows.iter().take(PREFETCHED).step_by(2).for_each(prefetch);
        }
    }

    #[cold]
    fn create(&mut self, element: Element) -> CellId {
        if self.by_element.len() <= element as usize {
            self.by_element.resize(element as usize + 1, CellId::null());
        }
        let id = self.cells.insert(Cell::default());
        self.by_element[element as usize] = id;
        id
    }
}
