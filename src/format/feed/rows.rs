//! A feed's changes as it spelled them: columns by name, and values as text. A log stores them so.

use crate::engine::RowAction;
use crate::plan::catalog::SourceId;
use std::ops::Range;

/// So much text is kept for the next transaction.
const KEPT: usize = 1 << 16;

/// The changes of one transaction. All their text is in one place, so a field costs no allocation.
#[derive(Clone, Debug, Default)]
pub(crate) struct FeedRows {
    changes: Vec<(SourceId, RowAction<Range<usize>>)>,
    fields: Vec<(Range<usize>, Cell<Range<usize>>)>,
    text: String,
}

/// What a feed says of one column.
#[derive(Clone, Debug, PartialEq)]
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
    fields: &'a [(Range<usize>, Cell<Range<usize>>)],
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

    /// Adds a row for a change to refer to, whose fields `fill` adds.
    #[inline]
    pub fn row<E>(&mut self, fill: impl FnOnce(&mut Self) -> Result<(), E>) -> Result<Range<usize>, E> {
        let start = self.fields.len();
        fill(self).map(|()| start..self.fields.len())
    }

    #[inline]
    pub fn field(&mut self, name: &str, cell: &Cell<impl AsRef<str>>) {
        let field = (self.keep(name), cell.map(|text| self.keep(text.as_ref())));
        self.fields.push(field);
    }

    /// Adds a change. An old row without a column is none.
    #[inline]
    pub fn push(&mut self, source: SourceId, mut action: RowAction<Range<usize>>) {
        if let RowAction::Update(old, _) | RowAction::Delete(old) = &mut action {
            old.take_if(|old| Range::is_empty(old));
        }
        self.changes.push((source, action));
    }

    #[inline]
    pub fn clear(&mut self) {
        if self.text.capacity().max(self.fields.capacity()).max(self.changes.capacity()) > KEPT {
            *self = Self::default();
        }
        self.changes.clear();
        self.fields.clear();
        self.text.clear();
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (SourceId, RowAction<Fields<'_>>)> {
        let fields = |row: &Range<usize>| Fields { fields: &self.fields[row.clone()], text: &self.text };
        self.changes.iter().map(move |(source, action)| (*source, action.map(fields)))
    }

    #[inline]
    fn keep(&mut self, text: &str) -> Range<usize> {
        self.text.push_str(text);
        self.text.len() - text.len()..self.text.len()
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
    #[inline]
    pub fn len(self) -> usize {
        self.fields.len()
    }

    #[inline]
    pub fn name(self, place: usize) -> &'a str {
        &self.text[self.fields[place].0.clone()]
    }

    #[inline]
    pub fn cell(self, place: usize) -> Cell<&'a str> {
        self.fields[place].1.map(|text| &self.text[text.clone()])
    }

    #[inline]
    pub fn names(self) -> impl Iterator<Item = &'a str> {
        (0..self.len()).map(move |place| self.name(place))
    }

    pub fn iter(self) -> impl Iterator<Item = (&'a str, Cell<&'a str>)> {
        (0..self.len()).map(move |place| (self.name(place), self.cell(place)))
    }
}
