//! Changes to sources' rows, typed and side by side, so that making one allocates nothing.

use crate::Result;
use crate::kernel::table::{Cell, Cells};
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

/// Where a change is in its database's log. Each number is 0 if it is unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// Names a transaction whose changes come one by one, each in a transaction of the engine's.
    pub transaction: u64,
    /// It grows through the feed. Changes that are made at one stroke share it.
    pub place: u128,
}

/// What a change says of one column, where `T` is some form of a text and `D` of any other value.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Said<T, D = Datum> {
    /// The column keeps its value.
    Nothing,
    Null,
    Int(i64),
    Text(T),
    Value(D),
}

/// With a text's bounds, and another value's number.
type Stored = Said<[usize; 2], usize>;

/// The changes of any number of transactions.
#[derive(Clone, Debug, Default)]
pub(crate) struct RowChanges {
    changes: Vec<(SourceId, RowAction<Span>)>,
    cells: Vec<Stored>,
    text: String,
    values: Vec<Datum>,
    origins: Vec<Origin>,
}

/// Where a row's cells are among some [`RowChanges`].
#[derive(Clone, Debug)]
pub(crate) struct Span {
    cells: Range<usize>,
    marks: Marks,
}

/// What a feed tells of a row besides its cells.
#[derive(Clone, Copy, Debug, Default)]
struct Marks {
    /// Counted from 1.
    origin: u32,
    follows_gap: bool,
    has_unused: bool,
}

/// One row of a change, with a cell for each of its source's columns.
#[derive(Clone, Copy)]
pub(crate) struct Partial<'a> {
    cells: &'a [Stored],
    changes: &'a RowChanges,
    marks: Marks,
}

impl Origin {
    pub const NONE: Self = Self { transaction: 0, place: 0 };
}

impl<R> RowAction<R> {
    #[inline(always)]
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
        Self {
            changes: Vec::new(),
            cells: Vec::new(),
            text: String::new(),
            values: Vec::new(),
            origins: Vec::new(),
        }
    }

    /// An empty one with room for as much as this holds.
    pub fn like(&self) -> Self {
        let (changes, cells) = (Vec::with_capacity(self.len()), Vec::with_capacity(self.cells.len()));
        Self {
            changes,
            cells,
            text: String::with_capacity(self.text.len()),
            values: Vec::with_capacity(self.values.len()),
            origins: Vec::new(),
        }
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
                Said::Int(int) => Said::Int(int),
                Said::Value(datum) => {
                    self.values.push(datum);
                    Said::Value(self.values.len() - 1)
                }
                Said::Text(text) => {
                    self.text.push_str(text);
                    Said::Text([self.text.len() - text.len(), self.text.len()])
                }
            });
        }
        Ok(Span { cells: start..self.cells.len(), marks: Marks::default() })
    }

    /// Says where a row comes from.
    #[inline]
    pub fn with_origin(&mut self, mut row: Span, origin: Origin) -> Span {
        if origin != Origin::NONE {
            self.origins.push(origin);
            row.marks.origin = self.origins.len().try_into().unwrap_or(0);
        }
        row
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
        self.values.clear();
        self.origins.clear();
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Option<(SourceId, RowAction<Partial<'_>>)> {
        let (source, action) = self.changes.get(at)?;
        Some((*source, action.map(|span| self.partial(span))))
    }

    /// The newest row that a change has, if it has any.
    #[inline(always)]
    pub fn row_at(&self, at: usize) -> Option<(SourceId, Partial<'_>)> {
        let (source, RowAction::Insert(row) | RowAction::Update(_, row) | RowAction::Delete(Some(row))) =
            self.changes.get(at)?
        else {
            return None;
        };
        Some((*source, self.partial(row)))
    }

    #[inline(always)]
    fn partial(&self, span: &Span) -> Partial<'_> {
        Partial { cells: &self.cells[span.cells.clone()], changes: self, marks: span.marks }
    }
}

impl Span {
    /// Says whether the source's last change was refused before it reached the engine.
    #[inline]
    pub fn after_gap(self, follows_gap: bool) -> Self {
        Self { marks: Marks { follows_gap, ..self.marks }, ..self }
    }

    /// Says whether the feed's row had a value in a column that the source doesn't use.
    #[inline]
    pub fn with_unused(self, has_unused: bool) -> Self {
        Self { marks: Marks { has_unused, ..self.marks }, ..self }
    }
}

impl<'a> Partial<'a> {
    /// A row of any width that says no column.
    pub fn nothing() -> Self {
        static NONE: RowChanges = RowChanges::new();
        Self { cells: &[], changes: &NONE, marks: Marks::default() }
    }

    #[inline]
    pub fn origin(self) -> Origin {
        self.marks.origin.checked_sub(1).map_or(Origin::NONE, |at| self.changes.origins[at as usize])
    }

    /// If so, an old row's cells may be too few to tell it from others.
    pub fn has_unused(self) -> bool {
        self.marks.has_unused
    }

    /// If so, the last row that the engine saw deleted has nothing to do with this one.
    #[inline]
    pub fn follows_gap(self) -> bool {
        self.marks.follows_gap
    }

    #[inline(always)]
    pub fn says(self, column: usize) -> bool {
        !matches!(self.cells.get(column), None | Some(Said::Nothing))
    }

    /// Whether a column is neither null nor unsaid.
    #[inline(always)]
    pub fn has(self, column: usize) -> bool {
        !matches!(self.cells[column], Said::Nothing | Said::Null)
    }

    /// The first column that the change doesn't say.
    #[inline]
    pub fn first_unsaid(self) -> Option<usize> {
        self.cells.iter().position(|cell| matches!(cell, Said::Nothing))
    }
}

/// A column that is not said is absent.
impl Cells for Partial<'_> {
    #[inline(always)]
    fn cell(&self, column: usize) -> Cell<'_> {
        match self.cells[column] {
            Said::Nothing | Said::Null => Cell::Absent,
            Said::Int(int) => Cell::Int(int),
            Said::Text([start, end]) => Cell::Text(&self.changes.text[start..end]),
            Said::Value(at) => Cell::Datum(&self.changes.values[at]),
        }
    }
}
