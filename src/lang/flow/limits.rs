//! How large a pipeline may be. Within these, every recursive pass fits a thread's default stack.

/// Bytes of a pipeline's text.
pub(crate) const TEXT_BYTES: usize = 1 << 20;
/// Characters of a name.
pub(super) const NAME_LENGTH: usize = 128;
/// Digits of a number.
pub(super) const DIGITS: usize = 1000;
/// Key columns of a fact.
pub(super) const COLUMNS: usize = 64;
/// Variables of a query, so that a set of them is one integer.
pub(super) const VARIABLES: usize = 128;
/// Levels of one expression. Each operator of `a + b + c` is a level.
pub(super) const DEPTH: usize = 200;
/// Levels of a query, counting those of the queries that it looks up.
pub(super) const TOTAL_DEPTH: usize = 500;
/// Operators and operands of one query.
pub(super) const SIZE: usize = 10_000;
/// Recursive queries in a pipeline.
pub(super) const RECURSIVE: usize = 64;
