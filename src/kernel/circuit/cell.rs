//! The rows that one element owns, side by side and sorted.

use super::blueprint::{FRONT_SHELVES, ShelfId, shelf_bit};
use super::label::Label;
use crate::kernel::collections::{Element, prefetch_all};
use crate::kernel::semiring::Sum;

/// A longer run is split, so that an insertion never moves much.
const RUN: usize = 128;
const _: () = assert!(RUN / 2 >= FRONT_SHELVES, "front rows stay in the first run");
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
    /// The first run. It has all front rows, and in most cells all others.
    first: Vec<Row>,
    /// The bit of every shelf that has rows, and perhaps of some that had.
    pub shelves: u64,
    later: Option<Box<Runs>>,
}

/// One run or more, none of them empty.
#[derive(Clone, Debug, Default)]
struct Runs {
    runs: Vec<Vec<Row>>,
    /// The least label that belongs in each.
    starts: Vec<Label>,
    len: usize,
}

/// A row's run, and its index there.
pub(super) type Place = (usize, usize);

impl Cell {
    #[inline]
    pub fn len(&self) -> usize {
        self.first.len() + self.later.as_ref().map_or(0, |later| later.len)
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

    /// Like `locate`, but quicker if the row at `guess` is the last one up to the label.
    #[inline(always)]
    pub fn locate_near(&self, guess: Option<Place>, label: Label) -> Result<Place, Place> {
        if let Some((run, at)) = guess
            && let Some(rows) = self.run(run)
            && let Some([here, later @ ..]) = rows.get(at..)
        {
            if here.label == label {
                return Ok((run, at));
            } else if here.label < label && later.first().is_some_and(|next| label < next.label) {
                return Err((run, at + 1));
            }
        }
        self.locate(label)
    }

    #[inline(always)]
    pub fn find(&self, label: Label) -> Option<&Row> {
        self.locate(label).ok().map(|place| self.row(place))
    }

    /// The row of a front shelf that has one.
    #[inline(always)]
    pub fn front(&self, shelf: ShelfId) -> &Row {
        &self.first[self.front_rows(shelf)]
    }

    /// Like `find`, for a label behind the front.
    #[inline(always)]
    pub fn find_behind(&self, label: Label) -> Option<&Row> {
        let (_, rows) = self.run_for(label);
        rows.get(rows.partition_point(|row| row.label < label)).filter(|row| row.label == label)
    }

    /// Makes room for the rows that a load is about to bring.
    pub fn reserve(&mut self, rows: usize) {
        self.first.reserve_exact(rows.min(RUN));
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
    fn rows_from(&self, start: Label) -> (&[Row], &[Vec<Row>]) {
        let (run, rows) = self.run_for(start);
        (&rows[rows.partition_point(|row| row.label < start)..], &self.later_runs()[run..])
    }

    #[inline(always)]
    pub fn shelf(&self, shelf: ShelfId) -> impl Iterator<Item = &Row> {
        let (start, end) = Label::range(shelf);
        self.between(start, end)
    }

    /// Visits the rows of a shelf, in a tighter loop than an iterator gives.
    #[inline(always)]
    pub fn try_shelf<E>(
        &self,
        shelf: ShelfId,
        mut visit: impl FnMut(&Row) -> Result<(), E>,
    ) -> Result<(), E> {
        let (start, end) = Label::range(shelf);
        let (mut rows, mut later) = self.rows_from(start);
        loop {
            for row in rows {
                if row.label >= end {
                    return Ok(());
                }
                visit(row)?;
            }
            let Some(next) = later.split_off_first() else { return Ok(()) };
            rows = next;
        }
    }

    /// Shows the place and the first element of a shelf's rows while `goes_on`, and says whether it showed all.
    #[inline(always)]
    pub fn places(&self, shelf: ShelfId, mut goes_on: impl FnMut(Place, Element) -> bool) -> bool {
        let (start, end) = Label::range(shelf);
        let (Ok((first, mut skipped)) | Err((first, mut skipped))) = self.locate(start);
        for (run, rows) in (first..).map_while(|run| Some((run, self.run(run)?))) {
            prefetch_all(&rows[skipped..]);
            for (at, row) in rows.iter().enumerate().skip(std::mem::take(&mut skipped)) {
                if row.label >= end || !goes_on((run, at), row.label.first()) {
                    return row.label >= end;
                }
            }
        }
        true
    }

    #[inline(always)]
    pub fn get(&self, (run, at): Place) -> Option<&Row> {
        self.run(run)?.get(at)
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.first.iter().chain(self.later_runs().iter().flatten())
    }

    #[inline(always)]
    pub fn row(&self, (run, at): Place) -> &Row {
        if run == 0 { &self.first[at] } else { &self.later_runs()[run - 1][at] }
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
        if let Some(later) = self.later.as_mut().filter(|_| run > 0) {
            later.len += 1;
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
        let is_large = self.later.is_some();
        if run > 0 {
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

    /// Fetches the front rows, or all that are worth it.
    #[inline(always)]
    pub fn prefetch_rows(&self, is_deep: bool) {
        let most = if is_deep { PREFETCHED } else { self.front_rows(FRONT_SHELVES) };
        prefetch_all(&self.first[..self.first.len().min(most)]);
    }

    /// The elements that the first rows name. The cell's changes are likely to go to them.
    #[inline(always)]
    pub fn neighbours(&self) -> impl Iterator<Item = Element> {
        let rows = self.first.get(self.front_rows(FRONT_SHELVES)..self.first.len().min(PREFETCHED));
        rows.unwrap_or_default().iter().map(|row| row.label.first())
    }

    #[inline(always)]
    fn run(&self, run: usize) -> Option<&Vec<Row>> {
        if run == 0 { Some(&self.first) } else { self.later_runs().get(run - 1) }
    }

    #[inline(always)]
    fn later_runs(&self) -> &[Vec<Row>] {
        self.later.as_ref().map_or(&[], |later| &later.runs)
    }

    /// The run that a label belongs in, with its number.
    #[inline(always)]
    pub fn run_for(&self, label: Label) -> (usize, &[Row]) {
        let Some(later) = &self.later else { return (0, &self.first) };
        let run = later.starts.partition_point(|&start| start <= label);
        (run, if run == 0 { &self.first } else { &later.runs[run - 1] })
    }

    #[inline(always)]
    fn run_mut(&mut self, run: usize) -> &mut Vec<Row> {
        match &mut self.later {
            Some(later) if run > 0 => &mut later.runs[run - 1],
            _ => &mut self.first,
        }
    }

    #[cold]
    fn split(&mut self, run: usize) {
        let lower = self.run_mut(run);
        let upper = lower.split_off(RUN / 2);
        lower.shrink_to_fit();
        let later = self.later.get_or_insert_default();
        later.len += if run == 0 { upper.len() } else { 0 };
        later.starts.insert(run, upper[0].label);
        later.runs.insert(run, upper);
    }

    /// Notes that a later run has lost a row.
    fn shrink(&mut self, run: usize) {
        let Some(later) = &mut self.later else { return };
        later.len -= 1;
        if later.len == 0 {
            self.later = None;
        } else if later.runs[run - 1].is_empty() {
            later.runs.remove(run - 1);
            later.starts.remove(run - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn agrees_with_a_set_while_runs_split_and_vanish() {
        let (mut cell, mut set, mut random) = (Cell::default(), BTreeSet::new(), fastrand::Rng::with_seed(1));
        for round in 0..40 {
            // Whole stretches come and go, so that runs empty in the middle of the cell.
            let (start, is_coming) = (random.u32(..900), round < 30 && random.bool());
            for step in if round < 39 { start..start + 300 } else { 0..1200 } {
                let label = match step as usize {
                    front if front % 37 == 0 => Label::new(front % FRONT_SHELVES, 0, 0),
                    behind => Label::new(FRONT_SHELVES + behind / 400, step, 0),
                };
                let found = cell.locate(label);
                assert_eq!(found.is_ok(), set.contains(&label));
                assert_eq!(cell.locate_near(Some((random.usize(..4), random.usize(..RUN))), label), found);
                match (found, is_coming) {
                    (Err(place), true) => {
                        _ = (cell.insert(place, Row { label, sum: Sum::EMPTY }), set.insert(label))
                    }
                    (Ok(place), false) => _ = (cell.remove(place, true), set.remove(&label)),
                    _ => {}
                }
            }
            assert!(cell.rows().map(|row| &row.label).eq(&set));
            assert_eq!(cell.shelves, set.iter().fold(0, |bits, label| bits | shelf_bit(label.shelf())));
            assert_eq!(cell.len(), set.len());
        }
        assert!(cell.len() == 0 && cell.later.is_none());
    }
}
