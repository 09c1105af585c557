//! A table's columns, and a view of one row.

use super::pool::Values;
use super::word::{Cell, Cells, Kind, Word};
use crate::types::{Datum, Type};
use std::fmt;

/// A row is a word for each column, the key's first. A bag's has one more, for its multiplicity.
#[derive(Clone, Debug)]
pub(super) struct Schema {
    kinds: Box<[Kind]>,
    arity: usize,
    is_bag: bool,
}

/// A view of a row. Its columns are numbered from 0, the key's first.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    words: &'a [Word],
    schema: &'a Schema,
    values: &'a Values,
}

impl Schema {
    pub fn new<'a>(arity: usize, columns: impl IntoIterator<Item = &'a Type>) -> Self {
        let mut kinds: Vec<_> = columns.into_iter().map(Kind::of).collect();
        let is_bag = kinds.len() == arity;
        kinds.extend(is_bag.then_some(Kind::Int));
        Self { kinds: kinds.into(), arity, is_bag }
    }

    #[inline]
    pub fn arity(&self) -> usize {
        self.arity
    }

    #[inline]
    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// Whether these words are a row: whether anything beside the key is present.
    #[inline]
    pub fn is_row(&self, words: &[Word]) -> bool {
        words[self.arity..].iter().any(|word| *word != Word::ABSENT)
    }

    #[inline]
    pub fn row<'a>(&'a self, words: &'a [Word], values: &'a Values) -> Option<Row<'a>> {
        self.is_row(words).then_some(self.view(words, values))
    }

    /// Of words that are known to be a row.
    #[inline]
    pub fn view<'a>(&'a self, words: &'a [Word], values: &'a Values) -> Row<'a> {
        Row { words, schema: self, values }
    }
}

impl<'a> Row<'a> {
    /// A column's value, unless it is absent. A relation's is [`Datum::Unit`].
    #[inline]
    pub fn get(self, column: usize) -> Option<Datum> {
        match self.words[column].bits() {
            Some(bits) => Some(self.schema.kinds[column].decode(bits)),
            None => self.pooled(column).cloned(),
        }
    }

    #[inline]
    pub fn has(self, column: usize) -> bool {
        self.words[column] != Word::ABSENT
    }

    /// A column's value, if it is present, whole, and within 64 bits.
    #[inline]
    pub fn int(self, column: usize) -> Option<i64> {
        match (self.schema.kinds[column], self.words[column].bits()) {
            (Kind::Int, Some(int)) => Some(int),
            _ => self.get(column)?.word(),
        }
    }

    /// Whether a column is equal in two rows of one table, or absent from both.
    #[inline]
    pub fn same(self, other: &Self, column: usize) -> bool {
        debug_assert!(std::ptr::eq(self.values, other.values));
        self.words[column] == other.words[column]
    }

    /// How many times a bag holds the row. In any other table, 1.
    #[inline]
    pub fn multiplicity(self) -> i64 {
        if self.schema.is_bag { self.int(self.schema.arity).expect("a bag counts in words") } else { 1 }
    }

    /// A column of ints or texts, to look for in a key.
    #[inline]
    pub fn cell(self, column: usize) -> Cell<'a> {
        debug_assert_eq!(self.schema.kinds[column], Kind::Int);
        match self.words[column].bits() {
            Some(int) => Cell::Int(int),
            None => self.pooled(column).map_or(Cell::Absent, Cell::Datum),
        }
    }

    #[inline]
    fn pooled(self, column: usize) -> Option<&'a Datum> {
        self.words[column].handle().map(|handle| self.values.get(handle))
    }
}

/// For columns of ints or texts.
impl Cells for Row<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Cell<'_> {
        Row::cell(*self, column)
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries((0..self.words.len()).map(|column| self.get(column))).finish()
    }
}
