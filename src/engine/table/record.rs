//! Between a SQL table's rows, whose fields are in their declared order, and their packed form.

use crate::error::bad_input;
use crate::kernel::table::{AsCell, Cells, Packer, Row, Unpacker};
use crate::plan::catalog::{Catalog, Field, Place, Stored};
use crate::types::Datum;
use crate::{Error, Result};

/// As in PostgreSQL.
const TEXT_BYTES: usize = 1 << 30;

/// A value or a null for each field.
pub(crate) type Record = Vec<Option<Datum>>;

impl Stored {
    /// Each value must be of its field's domain. It fails at a null where none may be.
    pub fn pack(&self, record: &[Option<Datum>]) -> Result<Packer> {
        let mut packed = Packer::default();
        for &at in &self.packing {
            match &record[at] {
                None if !self.fields[at].nullable => return Err(self.no_null(&self.fields[at])),
                Some(datum) if datum.text().is_some_and(|text| text.len() > TEXT_BYTES) => {
                    return Err(self.within(&self.fields[at], bad_input!("a text may have at most 1 GiB")));
                }
                value => packed.cell(value.as_cell()),
            }
        }
        Ok(packed)
    }

    /// What names a row: its key, or in a bag all of it.
    pub fn pack_name(&self, record: &(impl Cells + ?Sized)) -> Packer {
        let mut packed = Packer::default();
        let fields = if self.is_bag { &self.packing } else { &self.key };
        fields.iter().for_each(|&at| packed.cell(record.cell(at)));
        packed
    }

    /// Of a whole row, or of a key, which leaves the other fields null.
    pub fn unpack(&self, cells: &[u8]) -> Record {
        let mut record = vec![None; self.fields.len()];
        self.packing.iter().zip(Unpacker(cells)).for_each(|(&at, cell)| record[at] = cell.to_datum());
        record
    }

    /// The fields that a delete gives, if it has so many values.
    pub fn named_by(&self, count: usize) -> Option<Vec<usize>> {
        let is_key = !self.is_bag && count == self.key.len();
        if count == self.fields.len() { Some((0..count).collect()) } else { is_key.then(|| self.key.clone()) }
    }

    #[cold]
    pub fn wrong_count(&self, count: usize, is_insert: bool) -> Error {
        let list = |fields: &mut dyn Iterator<Item = usize>| {
            let names: Vec<_> = fields.map(|at| self.fields[at].name.escape_debug().to_string()).collect();
            format!("{}({})", self.name.escape_debug(), names.join(", "))
        };
        let (whole, key) = (list(&mut (0..self.fields.len())), list(&mut self.key.iter().copied()));
        let expected =
            if is_insert || self.is_bag || whole == key { whole } else { format!("{key} or {whole}") };
        bad_input!("the row has {count} value{}: expected {expected}", if count == 1 { "" } else { "s" })
    }

    #[cold]
    pub fn no_null(&self, field: &Field) -> Error {
        self.within(field, bad_input!("it may not be null"))
    }

    /// An error, with the field that it is about.
    #[cold]
    pub fn within(&self, field: &Field, error: Error) -> Error {
        error.at(format_args!("column {}.{}", self.name.escape_debug(), field.name.escape_debug()))
    }
}

/// A field's column in its table's rows.
pub(super) fn column(catalog: &Catalog, field: &Field) -> usize {
    match field.place {
        Place::Key(at) => at,
        Place::Fact(fact) => catalog[fact].column,
    }
}

pub(in crate::engine) fn packed(row: Row) -> Packer {
    let mut packed = Packer::default();
    row.pack(&mut packed);
    packed
}
