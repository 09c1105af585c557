//! The rows that one element owns, side by side and sorted by label.
//!
//! A large cell is cut into runs, so that an insertion never moves much. The front rows stay in the first.

use crate::kernel::circuit::address::Label;
use crate::kernel::circuit::blueprint::{FRONT_SHELVES, ShelfId, shelf_bit};
use crate::kernel::collections::{Element, prefetch_all};
use crate::kernel::semiring::{Semiring, Sum};
use std::ops::Range;

/// A longer run is split.
const RUN: usize = 128;
/// A cell knows where so many of the shelves behind the front begin.
const MARKED: usize = 16;
/// How many rows of a cell are worth fetching ahead.
const PREFETCHED: usize = 32;

/// How many bits each set of front shelves has. Not every processor can count them itself.
static ONES: [u8; 1 << FRONT_SHELVES] = {
    let (mut ones, mut set) = ([0; 1 << FRONT_SHELVES], 0);
    while set < ones.len() {
        ones[set] = set.count_ones() as u8;
        set += 1;
    }
    ones
};

/// One gate of the circuit.
#[derive(Clone)]
pub(super) struct Row<S: Semiring> {
    pub label: Label,
    /// How many terms it has. An open row has the number of its list of terms here.
    pub count: u32,
    pub value: S::Value,
    terms: S::Terms,
}

impl<S: Semiring> Row<S> {
    #[inline]
    pub fn new(semiring: &S, label: Label, count: u32) -> Self {
        Self { label, count, value: semiring.one().clone(), terms: S::Terms::default() }
    }

    #[inline]
    pub fn prefetch(&self) {
        S::prefetch(&self.terms);
    }

    #[inline]
    pub fn sum(&mut self) -> Sum<'_, S> {
        Sum { count: &mut self.count, value: &mut self.value, terms: &mut self.terms }
    }
}

#[derive(Clone)]
pub(super) struct Cell<S: Semiring> {
    first: Vec<Row<S>>,
    /// The bit of every shelf that has rows, and perhaps of some that had.
    shelves: u64,
    /// For each marked shelf, the rows before it in the first run.
    starts: [u8; MARKED],
    later: Option<Box<Runs<S>>>,
}

/// One run or more, none of them empty.
#[derive(Clone)]
struct Runs<S: Semiring> {
    runs: Vec<Vec<Row<S>>>,
    /// The least label that belongs in each.
    starts: Vec<Label>,
    len: usize,
}

/// A row's run, and its index there.
pub(super) type Place = (usize, usize);

impl<S: Semiring> Cell<S> {
    pub fn with_capacity(rows: usize) -> Self {
        Self { first: Vec::with_capacity(rows.min(RUN)), shelves: 0, starts: [0; MARKED], later: None }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.first.len() + self.later.as_ref().map_or(0, |later| later.len)
    }

    /// False only if one of these shelves has no rows. For front shelves it is exact.
    #[inline]
    pub fn may_have(&self, shelves: u64) -> bool {
        self.shelves & shelves == shelves
    }

    /// A row's place, or where it would go.
    #[inline(always)]
    pub fn locate(&self, label: Label) -> Result<Place, Place> {
        let shelf = label.shelf();
        if shelf < FRONT_SHELVES {
            let place = (0, self.front_rows(shelf));
            return if self.shelves >> shelf & 1 == 1 { Ok(place) } else { Err(place) };
        }
        let (run, skipped, rows) = self.around(label);
        let mut at = rows.partition_point(|row| row.label.head() < label.head());
        if label.second() != 0 {
            at += rows[at..].partition_point(|row| row.label < label);
        }
        let place = (run, skipped + at);
        if rows.get(at).is_some_and(|row| row.label == label) { Ok(place) } else { Err(place) }
    }

    /// Like `find`, on a shelf with one other column.
    #[inline(always)]
    pub fn find_beside(&self, shelf: ShelfId, other: Element) -> Option<&Row<S>> {
        let label = Label::new(shelf, other, 0);
        let (_, _, rows) = self.around(label);
        rows.get(rows.partition_point(|row| row.label.head() < label.head()))
            .filter(|row| row.label.head() == label.head())
    }

    #[inline]
    pub fn find(&self, label: Label) -> Option<&Row<S>> {
        self.locate(label).ok().map(|place| self.row(place))
    }

    /// The row of a front shelf that has one.
    #[inline]
    pub fn front(&self, shelf: ShelfId) -> &Row<S> {
        &self.first[self.front_rows(shelf)]
    }

    /// The rest of a run, from the first row whose label has this head or a greater one, and the later runs.
    #[inline(always)]
    fn from(&self, head: u64) -> (&[Row<S>], &[Vec<Row<S>>]) {
        let label = Label::new((head >> 32) as ShelfId, head as Element, 0);
        if let Some(rows) = self.marked(label.shelf()).filter(|_| label.first() == 0) {
            return (&self.first[rows.start..], &[]);
        }
        let (run, rows) = self.run_for(label);
        (&rows[rows.partition_point(|row| row.label.head() < head)..], &self.later_runs()[run..])
    }

    /// Like `between`, in a tighter loop than an iterator gives.
    #[inline(always)]
    pub fn each<'a>(&'a self, heads: Range<u64>, mut visit: impl FnMut(&'a Row<S>)) {
        let (mut rows, mut later) = self.from(heads.start);
        loop {
            for row in rows {
                if row.label.head() >= heads.end {
                    return;
                }
                visit(row);
            }
            let Some(next) = later.split_off_first() else { return };
            rows = next;
        }
    }

    pub fn between(&self, heads: Range<u64>) -> impl Iterator<Item = &Row<S>> {
        let (rows, later) = self.from(heads.start);
        rows.iter().chain(later.iter().flatten()).take_while(move |row| row.label.head() < heads.end)
    }

    #[inline]
    pub fn row(&self, (run, at): Place) -> &Row<S> {
        if run == 0 { &self.first[at] } else { &self.later_runs()[run - 1][at] }
    }

    #[inline]
    pub fn row_mut(&mut self, (run, at): Place) -> &mut Row<S> {
        &mut self.run_mut(run)[at]
    }

    /// Inserts a row where `locate` said that it belongs, and gives its place.
    #[inline(never)]
    pub fn insert(&mut self, (run, at): Place, row: Row<S>) -> Place {
        let label = row.label;
        self.shelves |= shelf_bit(label.shelf());
        if let Some(later) = self.later.as_mut().filter(|_| run > 0) {
            later.len += 1;
        }
        self.shift((run, label.shelf()), 1);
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

    /// Takes a row out. `exact` says that no two shelves share a bit, so that any may be cleared.
    #[inline]
    pub fn remove(&mut self, (run, at): Place, exact: bool) -> Row<S> {
        let rows = self.run_mut(run);
        let row = rows.remove(at);
        let shelf = row.label.shelf();
        let is_last = !rows[at.saturating_sub(1)..].iter().take(2).any(|near| near.label.shelf() == shelf);
        if rows.len() * 3 + 16 < rows.capacity() {
            rows.shrink_to(rows.len() * 2);
        }
        self.shift((run, shelf), -1);
        let is_large = self.later.is_some();
        if run > 0 {
            self.shrink(run);
        }
        if shelf < FRONT_SHELVES
            || exact && is_last && (!is_large || self.between(Label::heads(shelf)).next().is_none())
        {
            self.shelves &= !shelf_bit(shelf);
        }
        row
    }

    /// Fetches the front rows, or all that are worth it.
    #[inline]
    pub fn prefetch(&self, is_deep: bool) {
        let most = if is_deep { PREFETCHED } else { self.starts[0].into() };
        prefetch_all(&self.first[..self.first.len().min(most)]);
    }

    /// The elements that the first rows name. The cell's changes are likely to go to them.
    #[inline]
    pub fn neighbours(&self) -> impl Iterator<Item = Element> {
        let rows = self.first.get(self.starts[0].into()..self.first.len().min(PREFETCHED));
        rows.unwrap_or_default().iter().map(|row| row.label.first())
    }

    /// How many rows the shelves before this one have. It is a front shelf.
    #[inline]
    fn front_rows(&self, shelf: ShelfId) -> usize {
        ONES[(self.shelves & ((1 << shelf) - 1)) as usize % ONES.len()].into()
    }

    /// Where a shelf lies, if it is marked and the cell has one run.
    #[inline(always)]
    fn marked(&self, shelf: ShelfId) -> Option<Range<usize>> {
        let at =
            Some(shelf.wrapping_sub(FRONT_SHELVES)).filter(|&at| at < MARKED - 1 && self.later.is_none())?;
        Some(self.starts[at].into()..self.starts[at + 1].into())
    }

    /// The rows that a label is among: their run, their place in it, and they.
    #[inline(always)]
    fn around(&self, label: Label) -> (usize, usize, &[Row<S>]) {
        match self.marked(label.shelf()) {
            Some(rows) => (0, rows.start, &self.first[rows]),
            None => {
                let (run, rows) = self.run_for(label);
                (run, 0, rows)
            }
        }
    }

    /// Moves the starts of the shelves after one that gets or loses a row.
    #[inline]
    fn shift(&mut self, (run, shelf): (usize, ShelfId), rows: i8) {
        let (first, rows) =
            ((shelf + 1).saturating_sub(FRONT_SHELVES).min(MARKED) as u8, if run == 0 { rows } else { 0 });
        for (at, start) in (0..).zip(&mut self.starts) {
            *start = start.wrapping_add_signed(if at >= first { rows } else { 0 });
        }
    }

    #[inline]
    fn later_runs(&self) -> &[Vec<Row<S>>] {
        self.later.as_ref().map_or(&[], |later| &later.runs)
    }

    /// The run that a label belongs in, with its number.
    #[inline]
    fn run_for(&self, label: Label) -> (usize, &[Row<S>]) {
        let Some(later) = &self.later else { return (0, &self.first) };
        let run = later.starts.partition_point(|&start| start <= label);
        (run, if run == 0 { &self.first } else { &later.runs[run - 1] })
    }

    #[inline]
    fn run_mut(&mut self, run: usize) -> &mut Vec<Row<S>> {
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
        let kept = self.first.len() as u8;
        self.starts.iter_mut().for_each(|start| *start = kept.min(*start));
        let later =
            self.later.get_or_insert_with(|| Box::new(Runs { runs: Vec::new(), starts: Vec::new(), len: 0 }));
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
    use crate::kernel::semiring::Ring;
    use crate::types::Datum;
    use std::collections::BTreeSet;

    #[test]
    fn agrees_with_a_set_while_runs_split_and_vanish() {
        let (mut cell, mut set) = (Cell::with_capacity(0), BTreeSet::new());
        let (ring, mut random) = (Ring::<Datum>::new(&Datum::Unit), fastrand::Rng::with_seed(1));
        for round in 0..40 {
            // Whole stretches come and go, so that runs empty in the middle of the cell.
            let (start, is_coming) = (random.u32(..900), round < 30 && random.bool());
            for step in if round < 39 { start..start + 300 } else { 0..1200 } {
                let label = match step as usize {
                    front if front % 37 == 0 => Label::new(front % FRONT_SHELVES, 0, 0),
                    behind => Label::new(FRONT_SHELVES + behind / 400, u32::MAX - step / 3, step % 3),
                };
                let found = cell.locate(label);
                assert_eq!(found.is_ok(), set.contains(&label));
                match (found, is_coming) {
                    (Err(place), true) => {
                        _ = (cell.insert(place, Row::new(&ring, label, 1)), set.insert(label))
                    }
                    (Ok(place), false) => _ = (cell.remove(place, true), set.remove(&label)),
                    _ => {}
                }
            }
            assert!(cell.between(0..u64::MAX).map(|row| &row.label).eq(&set));
            assert_eq!(cell.shelves, set.iter().fold(0, |bits, label| bits | shelf_bit(label.shelf())));
            assert_eq!(cell.len(), set.len());
            for (at, &start) in cell.starts.iter().enumerate() {
                assert_eq!(
                    cell.first.partition_point(|row| row.label.shelf() < FRONT_SHELVES + at),
                    usize::from(start)
                );
            }
        }
        assert!(cell.len() == 0 && cell.later.is_none());
    }
}
