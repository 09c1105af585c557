//! A feed's changes as it spelled them: columns by name, and values as text. A log stores them so.

use crate::engine::{Origin, RowAction};
use crate::plan::catalog::SourceId;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

/// So much text is kept for the next transaction.
const KEPT: usize = 1 << 16;
/// No text has this byte.
const END: u8 = 0xff;

/// The changes of one transaction. All their text is in one place, so a field costs no allocation.
#[derive(Clone, Debug, Default)]
pub(crate) struct FeedRows {
    changes: Vec<(SourceId, RowAction<Span>)>,
    /// Each is followed by [`END`], so that a row's names can be compared at one go.
    names: Vec<u8>,
    cells: Vec<Cell<Range<usize>>>,
    text: String,
    origin: Origin,
    /// Whether they are only a part of the database's transaction.
    is_part: bool,
}

/// Where a row is among some [`FeedRows`].
#[derive(Clone, Debug)]
pub(crate) struct Span {
    names: Range<usize>,
    cells: Range<usize>,
}

/// What a feed says of one column.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) enum Cell<T> {
    Null,
    /// The feed doesn't say.
    Unavailable,
    /// A string's contents, or the JSON of anything else.
    Text(T),
}

/// A row's columns, in the table's order.
#[derive(Clone, Copy)]
pub(crate) struct Fields<'a> {
    names: &'a [u8],
    cells: &'a [Cell<Range<usize>>],
    text: &'a str,
}

impl<T> Cell<T> {
    #[inline]
    pub fn map<'a, U>(&'a self, map: impl FnOnce(&'a T) -> U) -> Cell<U> {
        match self {
            Self::Null => Cell::Null,
            Self::Unavailable => Cell::Unavailable,
            Self::Text(text) => Cell::Text(map(text)),
        }
    }
}

impl FeedRows {
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    #[inline]
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// Whether they are all that the pipeline uses of a transaction.
    #[inline]
    pub fn is_whole(&self) -> bool {
        !self.is_part
    }

    #[inline]
    pub fn set_origin(&mut self, origin: Origin, is_whole: bool) {
        (self.origin, self.is_part) = (origin, !is_whole);
    }

    /// A hash of the changes, which holds within one process.
    pub fn digest(&self) -> u64 {
        let mut hasher = foldhash::quality::FixedState::default().build_hasher();
        (&self.names, &self.cells, &self.text).hash(&mut hasher);
        for (source, action) in &self.changes {
            (source.0, std::mem::discriminant(action)).hash(&mut hasher);
        }
        hasher.finish()
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.changes) + size_of_val(&*self.cells) + self.names.len() + self.text.len()
    }

    /// Adds a row for a change to refer to, whose fields `fill` adds.
    #[inline]
    pub fn row<E>(&mut self, fill: impl FnOnce(&mut Self) -> Result<(), E>) -> Result<Span, E> {
        let (names, cells) = (self.names.len(), self.cells.len());
        fill(self).map(|()| Span { names: names..self.names.len(), cells: cells..self.cells.len() })
    }

    #[inline(always)]
    pub fn field(&mut self, name: &str, cell: &Cell<impl AsRef<str>>) {
        self.names.extend_from_slice(name.as_bytes());
        self.names.push(END);
        let start = self.text.len();
        if let Cell::Text(text) = cell {
            self.text.push_str(text.as_ref());
        }
        self.cells.push(cell.map(|_| start..self.text.len()));
    }

    /// Adds a change. An old row without a column is none.
    #[inline]
    pub fn push(&mut self, source: SourceId, mut action: RowAction<Span>) {
        if let RowAction::Update(old, _) | RowAction::Delete(old) = &mut action {
            old.take_if(|old| old.cells.is_empty());
        }
        self.changes.push((source, action));
    }

    #[inline]
    pub fn clear(&mut self) {
        if self.text.capacity().max(self.names.capacity()).max(self.changes.capacity()) > KEPT {
            *self = Self::default();
        }
        self.empty();
    }

    /// The same, but it keeps all its room.
    #[inline]
    pub fn empty(&mut self) {
        self.changes.clear();
        self.names.clear();
        self.cells.clear();
        self.text.clear();
        self.set_origin(Origin::NONE, true);
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (SourceId, RowAction<Fields<'_>>)> {
        let fields = |row: &Span| Fields {
            names: &self.names[row.names.clone()],
            cells: &self.cells[row.cells.clone()],
            text: &self.text,
        };
        self.changes.iter().map(move |(source, action)| (*source, action.map(fields)))
    }
}

/// By content, wherever it lies.
impl PartialEq for FeedRows {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl PartialEq for Fields<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl<'a> Fields<'a> {
    /// Bytes that are equal for two rows if their names are.
    #[inline]
    pub fn heading(self) -> &'a [u8] {
        self.names
    }

    #[inline]
    pub fn len(self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub fn cell(self, place: usize) -> Cell<&'a str> {
        self.cells[place].map(|text| &self.text[text.clone()])
    }

    pub fn cells(self) -> impl Iterator<Item = Cell<&'a str>> {
        (0..self.cells.len()).map(move |place| self.cell(place))
    }

    pub fn names(self) -> impl Iterator<Item = &'a str> {
        let names = self.names.split(|byte| *byte == END).take(self.cells.len());
        names.map(|name| str::from_utf8(name).expect("it was a text"))
    }

    pub fn iter(self) -> impl Iterator<Item = (&'a str, Cell<&'a str>)> {
        self.names().zip(self.cells())
    }
}
