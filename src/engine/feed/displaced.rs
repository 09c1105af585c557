//! Rows whose key another row has taken, until their own change comes or the database's transaction ends.

use super::pick;
use crate::engine::source::{Attempt, Origin, Partial, Values};
use crate::kernel::table::Cells;
use foldhash::HashMap;

#[derive(Default)]
pub(super) struct Displaced {
    /// By key, the oldest first.
    rows: HashMap<Values, Vec<Displacement>>,
    /// The database's transaction, or 0 if that is the engine's.
    transaction: u64,
}

pub(super) struct Displacement {
    pub row: Values,
    /// The columns in which the row that came has values that its change didn't say.
    pub unsaid: Vec<usize>,
    /// Whether that row came from another key. An insert may be meant to replace this one.
    pub is_move: bool,
    pub attempt: Attempt,
}

impl Displaced {
    /// Call it before each change.
    #[inline]
    pub fn enter(&mut self, origin: Origin) {
        if !self.rows.is_empty() && origin.transaction != self.transaction {
            *self = Self::default();
        }
    }

    #[inline]
    pub fn ends_with_transaction(&self) -> bool {
        !self.rows.is_empty() && self.transaction == 0
    }

    #[inline]
    pub fn has(&self, key: &[usize], row: &impl Cells) -> bool {
        !self.rows.is_empty() && self.rows.contains_key(&pick(key, row))
    }

    pub fn rows(&self) -> impl Iterator<Item = &Values> {
        self.rows.values().flatten().map(|it| &it.row)
    }

    /// Those with one key.
    pub fn at(&self, key: &Values) -> impl Iterator<Item = &Values> {
        self.rows.get(key).into_iter().flatten().map(|it| &it.row)
    }

    pub fn push(&mut self, key: &[usize], displacement: Displacement, origin: Origin) {
        self.transaction = origin.transaction;
        self.rows.entry(pick(key, &displacement.row)).or_default().push(displacement);
    }

    /// The displaced row that `old` means. If it means the `present` one instead, the row that then gets its key back.
    pub fn choose(
        &mut self,
        key: &[usize],
        named: &impl Cells,
        old: Option<Partial>,
        present: Option<&Values>,
    ) -> (Option<Values>, Option<Values>) {
        let name = pick(key, named);
        let mut rows = self.rows.remove(&name).unwrap_or_default();
        let is_told = |row: &Values| {
            let mut others = (0..row.len()).filter(|column| !key.contains(column)).peekable();
            old.is_some_and(|old| {
                (others.peek().is_none() || others.any(|column| old.says(column)))
                    && (0..row.len()).all(|column| !old.says(column) || old.cell(column) == row.cell(column))
            })
        };
        let chosen = match rows.iter().position(|it| is_told(&it.row)) {
            Some(at) => (Some(rows.remove(at).row), None),
            None if present.is_some_and(is_told) => (None, rows.pop().map(|it| it.row)),
            // A statement changes each row once, so the row that has yet to move is meant.
            None if let Some(at) = rows.iter().position(|it| it.is_move) => (Some(rows.remove(at).row), None),
            None => return (None, None),
        };
        if !rows.is_empty() {
            self.rows.insert(name, rows);
        }
        chosen
    }

    /// For each key, the row that had it last. The order depends on the rows alone, as a replay needs.
    pub fn drain(&mut self) -> impl Iterator<Item = Displacement> + use<> {
        let mut last: Vec<_> =
            std::mem::take(&mut self.rows).into_values().filter_map(|mut it| it.pop()).collect();
        last.sort_by(|a, b| a.row.cmp(&b.row));
        last.into_iter()
    }

    pub fn undo(&mut self, kept: Attempt) {
        self.rows.retain(|_, rows| {
            rows.retain(|it| it.attempt <= kept);
            !rows.is_empty()
        });
    }
}
