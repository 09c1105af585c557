//! Changes to sources' rows, typed and side by side, so that making one allocates nothing.

use crate::Result;
use crate::kernel::table::Cell;
use crate::plan::catalog::SourceId;
use crate::types::Datum;
use std::ops::Range;

/// What happens to a source, where `R` is some form of a row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RowAction<R> {
    Insert(R),
    /// The old row may be whole, or only its key, or missing.
    Update(Option<R>, R),
    Delete(Option<R>),
    Truncate,
}

/// What a change says of one column, where `T` is some form of a text.
#[derive(Clone, Debug)]
pub(crate) enum Said<T> {
    /// The column keeps its value.
    Nothing,
    Null,
    Text(T),
    Value(Datum),
}

/// The changes of any number of transactions.
#[derive(Debug, Default)]
pub(crate) struct RowChanges {
    changes: Vec<(SourceId, RowAction<Span>)>,
    cells: Vec<Said<Range<usize>>>,
    text: String,
}

/// Where a row's cells are among some [`RowChanges`].
#[derive(Clone, Debug)]
pub(crate) struct Span {
    cells: Range<usize>,
    follows_gap: bool,
}

/// One row of a change, with a cell for each of its source's columns.
#[derive(Clone, Copy)]
pub(crate) struct Partial<'a> {
    cells: &'a [Said<Range<usize>>],
    text: &'a str,
    follows_gap: bool,
}

impl<R> RowAction<R> {
    #[inline]
    pub fn map<'a, S>(&'a self, mut map: impl FnMut(&'a R) -> S) -> RowAction<S> {
        match self {
            Self::Insert(new) => RowAction::Insert(map(new)),
            Self::Update(old, new) => RowAction::Update(old.as_ref().map(&mut map), map(new)),
            Self::Delete(old) => RowAction::Delete(old.as_ref().map(map)),
            Self::Truncate => RowAction::Truncate,
        }
    }
}

impl RowChanges {
    pub const fn new() -> Self {
        Self { changes: Vec::new(), cells: Vec::new(), text: String::new() }
    }

    /// An empty one with room for as much as this holds.
    pub fn like(&self) -> Self {
        let (changes, cells) = (Vec::with_capacity(self.len()), Vec::with_capacity(self.cells.len()));
        Self { changes, cells, text: String::with_capacity(self.text.len()) }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.changes.len()
    }

    /// Adds a row for a change to refer to. Each value must be of its column's type.
    #[inline]
    pub fn row<'a>(&mut self, cells: impl Iterator<Item = Result<Said<&'a str>>>) -> Result<Span> {
        let start = self.cells.len();
        for cell in cells {
            self.cells.push(match cell? {
                Said::Nothing => Said::Nothing,
                Said::Null => Said::Null,
                Said::Value(datum) => Said::Value(datum),
                Said::Text(text) => {
                    self.text.push_str(text);
                    Said::Text(self.text.len() - text.len()..self.text.len())
                }
            });
        }
        Ok(Span { cells: start..self.cells.len(), follows_gap: false })
    }

    #[inline]
    pub fn push(&mut self, source: SourceId, action: RowAction<Span>) {
        self.changes.push((source, action));
    }

    /// Drops all changes but the first few. Their rows take room until `clear`.
    pub fn truncate(&mut self, kept: usize) {
        self.changes.truncate(kept);
    }

    pub fn clear(&mut self) {
        self.changes.clear();
        self.cells.clear();
        self.text.clear();
    }

    #[inline]
    pub fn get(&self, at: usize) -> Option<(SourceId, RowAction<Partial<'_>>)> {
        let (source, action) = self.changes.get(at)?;
        Some((
            *source,
            action.map(|span| Partial {
                cells: &self.cells[span.cells.clone()],
                text: &self.text,
                follows_gap: span.follows_gap,
            }),
        ))
    }
}

impl Span {
    /// Says whether the source's last change was refused before it reached the engine.
    #[inline]
    pub fn after_gap(self, follows_gap: bool) -> Self {
        Self { follows_gap, ..self }
    }
}

impl<'a> Partial<'a> {
    /// If so, the last row that the engine saw deleted has nothing to do with this one.
    #[inline]
    pub fn follows_gap(self) -> bool {
        self.follows_gap
    }

    /// `None` if the change doesn't say.
    #[inline]
    pub fn get(self, column: usize) -> Option<Cell<'a>> {
        match &self.cells[column] {
            Said::Nothing => None,
            Said::Null => Some(Cell::Absent),
            Said::Text(text) => Some(Cell::Text(&self.text[text.clone()])),
            Said::Value(datum) => Some(Cell::Datum(datum)),
        }
    }

    /// A column's value, unless it is null or not said.
    #[inline]
    pub fn value(self, column: usize) -> Option<Cell<'a>> {
        self.get(column).filter(|cell| !cell.is_absent())
    }

    /// The first column that the change doesn't say.
    #[inline]
    pub fn first_unsaid(self) -> Option<usize> {
        self.cells.iter().position(|cell| matches!(cell, Said::Nothing))
    }
}
