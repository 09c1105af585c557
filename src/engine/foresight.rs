//! What can be told of an update's row before it is checked or applied. It serves only to fetch memory early.

use super::database::Database;
use super::{Action, RowEvent, TableAction, Update};
use crate::Key;
use crate::kernel::table::{AsCell, COPIES, Cell, Cells, Row, Unpacker};

/// Its columns are numbered as in its table. Those that aren't known are absent.
pub(super) enum Foreseen<'a> {
    Key(&'a [Key]),
    /// With the column of the first cell.
    Packed(Unpacker<'a>, usize),
    Stored(Row<'a>),
}

impl Database {
    #[inline]
    pub(super) fn foresee<'a>(&'a self, update: &'a Update) -> Foreseen<'a> {
        let Action::Table(TableAction::Row(event)) = &update.action else {
            return Foreseen::Key(&update.key);
        };
        match (event, self.catalog().stored_of(update.fact)) {
            (RowEvent::Put(cells) | RowEvent::Remove(cells), Some(stored)) if stored.is_bag => {
                Foreseen::Packed(Unpacker(cells), COPIES + 1)
            }
            (RowEvent::Put(cells), _) => Foreseen::Packed(Unpacker(cells), 0),
            (RowEvent::Remove(key), Some(stored)) => {
                self.tables()[stored.table.0].find_packed(key).map_or(Foreseen::Key(&[]), Foreseen::Stored)
            }
            _ => Foreseen::Key(&[]),
        }
    }
}

impl Cells for Foreseen<'_> {
    #[inline(always)]
    fn cell(&self, column: usize) -> Cell<'_> {
        let int = match self {
            Self::Key(key) => return key.get(column).map_or(Cell::Absent, Key::as_cell),
            Self::Packed(cells, first) => column.checked_sub(*first).and_then(|nth| cells.int(nth)),
            Self::Stored(row) => row.small_int(column),
        };
        int.map_or(Cell::Absent, Cell::Int)
    }
}
