//! The rows that one element owns, side by side and sorted.

use super::blueprint::{FRONT_SHELVES, ShelfId, shelf_bit};
use super::label::Label;
use crate::algebra::Sum;
use crate::collections::prefetch;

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
    rows: Rows,
    /// The bit of every shelf that has rows, and perhaps of some that had.
    pub shelves: u64,
}

#[derive(Clone, Debug)]
enum Rows {
    Run(Vec<Row>),
    Runs(Box<Runs>),
}

#[derive(Clone, Debug)]
struct Runs {
    /// No run is empty.
    runs: Vec<Vec<Row>>,
    /// The least label that belongs in each run but the first.
    starts: Vec<Label>,
    len: usize,
}

/// A row's run, and its index there.
pub(super) type Place = (usize, usize);

impl Default for Rows {
    fn default() -> Self {
        Self::Run(Vec::new())
    }
}

impl Cell {
    #[inline]
    pub fn len(&self) -> usize {
        match &self.rows {
            Rows::Run(rows) => rows.len(),
            Rows::Runs(large) => large.len,
        }
    }

    #[inline(always)]
    pub fn locate(&self, label: Label) -> Result<Place, Place> {
        let shelf = label.shelf();
        if shelf < FRONT_SHELVES {
            let place = (0, self.front_rows(shelf));
            return if self.shelves >> shelf & 1 == 1 { Ok(place) } else { Err(place) };
        }
        let (run, rows) = self.run_for(label);
        let at = rows.partition_point(|row| row.label < label);
        if rows.get(at).is_some_and(|row| row.label == label) { Ok((run, at)) } else { Err((run, at)) }
    }

    #[inline(always)]
    pub fn find(&self, label: Label) -> Option<&Row> {
        self.locate(label).ok().map(|place| self.row(place))
    }

    /// The row of a front shelf that has one.
    #[inline(always)]
    pub fn front(&self, shelf: ShelfId) -> &Row {
        self.row((0, self.front_rows(shelf)))
    }

    /// Like `find`, for a label behind the front.
    #[inline(always)]
    pub fn find_behind(&self, label: Label) -> Option<&Row> {
        let (_, rows) = self.run_for(label);
        rows.get(rows.partition_point(|row| row.label < label)).filter(|row| row.label == label)
    }

    /// Makes room for the rows that a load is about to bring.
    pub fn reserve(&mut self, rows: usize) {
        self.run_mut(0).reserve_exact(rows.min(RUN));
    }

    /// How many rows the shelves before this one have. It is a front shelf, or the first one behind them.
    #[inline(always)]
    fn front_rows(&self, shelf: ShelfId) -> usize {
        ((self.shelves & ((1 << shelf) - 1)) as u32).count_ones() as usize
    }

    /// The rows with labels from `start`, up to but without `end`.
    #[inline(always)]
    pub fn between(&self, start: Label, end: Label) -> impl Iterator<Item = &Row> {
        let (rows, later) = self.rows_from(start);
        let (mut rows, mut later) = (rows.iter(), later.iter());
        std::iter::from_fn(move || {
            loop {
                match rows.next() {
                    Some(row) => return (row.label < end).then_some(row),
                    None => rows = later.next()?.iter(),
                }
            }
        })
    }

    /// The rest of a run from a label on, and the later runs.
    #[inline(always)]
    pub fn rows_from(&self, start: Label) -> (&[Row], &[Vec<Row>]) {
        let (run, rows) = self.run_for(start);
        (&rows[rows.partition_point(|row| row.label < start)..], &self.runs()[run + 1..])
    }

    #[inline(always)]
    pub fn shelf(&self, shelf: ShelfId) -> impl Iterator<Item = &Row> {
        let (start, end) = Label::range(shelf);
        self.between(start, end)
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.runs().iter().flatten()
    }

    #[inline(always)]
    pub fn row(&self, (run, at): Place) -> &Row {
        &self.runs()[run][at]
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
        if let Rows::Runs(large) = &mut self.rows {
            large.len += 1;
        }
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

    /// Removes a row. `exact` says that no two shelves share a bit, so that any may be cleared.
    #[inline]
    pub fn remove(&mut self, (run, at): Place, exact: bool) {
        let rows = self.run_mut(run);
        let shelf = rows.remove(at).label.shelf();
        let is_last = !rows[at.saturating_sub(1)..].iter().take(2).any(|near| near.label.shelf() == shelf);
        if rows.is_empty() || rows.len() * 3 + 16 < rows.capacity() {
            rows.shrink_to(rows.len() * 2);
        }
        let is_large = matches!(self.rows, Rows::Runs(_));
        if is_large {
            self.shrink(run);
        }
        if self.len() == 0 {
            self.shelves = 0;
        } else if shelf < FRONT_SHELVES
            || exact && is_last && (!is_large || self.shelf(shelf).next().is_none())
        {
            self.shelves &= !shelf_bit(shelf);
        }
    }

    /// The rows that are worth fetching ahead.
    #[inline(always)]
    pub fn first_rows(&self, is_deep: bool) -> &[Row] {
        match &self.rows {
            Rows::Run(rows) => {
                &rows[..rows.len().min(if is_deep { PREFETCHED } else { self.front_rows(FRONT_SHELVES) })]
            }
            Rows::Runs(_) => &[],
        }
    }

    /// A cell may straddle two cache lines.
    #[inline(always)]
    pub fn prefetch_head(&self) {
        prefetch(&self.rows);
        prefetch(&self.shelves);
    }

    #[inline(always)]
    fn runs(&self) -> &[Vec<Row>] {
        match &self.rows {
            Rows::Run(rows) => std::slice::from_ref(rows),
            Rows::Runs(large) => &large.runs,
        }
    }

    #[inline(always)]
    fn run_for(&self, label: Label) -> (usize, &[Row]) {
        match &self.rows {
            Rows::Run(rows) => (0, rows),
            Rows::Runs(large) => large.run_for(label),
        }
    }

    #[inline(always)]
    fn run_mut(&mut self, run: usize) -> &mut Vec<Row> {
        match &mut self.rows {
            Rows::Run(rows) => rows,
            Rows::Runs(large) => &mut large.runs[run],
        }
    }

    #[cold]
    fn split(&mut self, run: usize) {
        let mut large = match std::mem::take(&mut self.rows) {
            Rows::Run(rows) => Box::new(Runs { len: rows.len(), runs: vec![rows], starts: Vec::new() }),
            Rows::Runs(large) => large,
        };
        let upper = large.runs[run].split_off(RUN / 2);
        large.runs[run].shrink_to_fit();
        large.starts.insert(run, upper[0].label);
        large.runs.insert(run + 1, upper);
        self.rows = Rows::Runs(large);
    }

    /// Notes that one of several runs has lost a row.
    fn shrink(&mut self, run: usize) {
        let Rows::Runs(large) = &mut self.rows else { return };
        large.len -= 1;
        if large.runs[run].is_empty() {
            large.runs.remove(run);
            large.starts.remove(run.saturating_sub(1));
        }
        if large.starts.is_empty() {
            self.rows = Rows::Run(large.runs.remove(0));
        }
    }
}

impl Runs {
    #[inline(never)]
    fn run_for(&self, label: Label) -> (usize, &[Row]) {
        let run = self.starts.partition_point(|&start| start <= label);
        (run, &self.runs[run])
    }
}
