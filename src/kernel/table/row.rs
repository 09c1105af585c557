//! A table's columns, and a view of one row.

use super::packed::{Packer, Unpacked, Unpacker};
use super::pool::Values;
use super::runs::Bytes;
use super::word::{AsCell, Cell, Cells, Kind, Word};
use crate::types::{Datum, Type};
use std::fmt;

/// A row is a word for each column, the key's first. In a packed table, more columns follow in a run.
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
    runs: &'a Bytes,
}

impl Schema {
    pub fn new<'a>(arity: usize, columns: impl IntoIterator<Item = &'a Type>) -> Self {
        Self { kinds: columns.into_iter().map(Kind::of).collect(), arity, is_bag: false }
    }

    pub fn packed<'a>(arity: Option<usize>, words: impl IntoIterator<Item = &'a Type>) -> Self {
        let mut schema = Self { is_bag: arity.is_none(), ..Self::new(arity.unwrap_or(1), words) };
        // A key of any type must be fit to lend as a `Cell`.
        schema.kinds[..schema.arity].fill(Kind::Int);
        schema
    }

    #[inline]
    pub fn is_bag(&self) -> bool {
        self.is_bag
    }

    /// The column of a packed row's first cell.
    #[inline]
    pub fn first_cell(&self) -> usize {
        if self.is_bag { super::COPIES + 1 } else { 0 }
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
        words[self.arity..].iter().rev().any(|word| *word != Word::ABSENT)
    }

    /// Of words that are known to be a row.
    #[inline]
    pub fn view<'a>(&'a self, words: &'a [Word], values: &'a Values, runs: &'a Bytes) -> Row<'a> {
        Row { words, schema: self, values, runs }
    }
}

impl<'a> Row<'a> {
    /// A column's value, unless it is absent. A relation's is [`Datum::Unit`].
    #[inline]
    pub fn get(self, column: usize) -> Option<Datum> {
        let Some(word) = self.words.get(column) else { return self.in_run(column).to_datum() };
        match word.bits() {
            Some(bits) => Some(self.schema.kinds[column].decode(bits)),
            None => self.pooled(*word).cloned(),
        }
    }

    #[inline]
    pub fn has(self, column: usize) -> bool {
        self.words.get(column).map_or_else(|| self.in_run(column) != Unpacked::Null, |it| *it != Word::ABSENT)
    }

    /// A column's value, if it is present, whole, and within 64 bits.
    #[inline]
    pub fn int(self, column: usize) -> Option<i64> {
        self.small_int(column).or_else(|| self.get(column)?.word())
    }

    /// The same, but only if the column's word holds the int itself.
    #[inline(always)]
    pub fn small_int(self, column: usize) -> Option<i64> {
        self.words.get(column)?.bits().filter(|_| self.schema.kinds[column] == Kind::Int)
    }

    /// Whether a column is equal in two rows of one table, or absent from both.
    #[inline]
    pub fn same(self, other: &Self, column: usize) -> bool {
        debug_assert!(std::ptr::eq(self.values, other.values));
        match self.words.get(column) {
            Some(word) => *word == other.words[column],
            None => self.in_run(column) == other.in_run(column),
        }
    }

    /// A column of the key, or one of ints or texts, to look for in a key.
    #[inline]
    pub fn cell(self, column: usize) -> Cell<'a> {
        let Some(word) = self.words.get(column) else {
            return match self.in_run(column) {
                Unpacked::Null => Cell::Absent,
                Unpacked::Scaled(int, 0) => Cell::Int(int),
                Unpacked::Text(text) => Cell::Text(text),
                cell => unreachable!("a packed table's ints have 64 bits: {cell:?}"),
            };
        };
        debug_assert_eq!(self.schema.kinds[column], Kind::Int);
        match word.bits() {
            Some(int) => Cell::Int(int),
            None => self.pooled(*word).map_or(Cell::Absent, Cell::Datum),
        }
    }

    /// Appends the cells of a packed table's row, as they came.
    pub fn pack(self, out: &mut Packer) {
        (self.schema.first_cell()..self.words.len() - 1)
            .for_each(|column| out.cell(self.get(column).as_cell()));
        out.append(self.run());
    }

    #[inline]
    fn pooled(self, word: Word) -> Option<&'a Datum> {
        word.handle().map(|handle| self.values.get(handle))
    }

    #[cold]
    fn in_run(self, column: usize) -> Unpacked<'a> {
        Unpacker(self.run()).nth(column - self.words.len()).expect("a row has all its cells")
    }

    fn run(self) -> &'a [u8] {
        self.runs.get(self.words[self.words.len() - 1])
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
