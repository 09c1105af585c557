//! A SQL table as the store of a file's rows and a feed's changes, which may leave columns unsaid.

use super::{RowEvent, Writer};
use crate::Result;
use crate::engine::feed::{Store, Write, check_key};
use crate::engine::source::{Partial, Values};
use crate::error::bad_input;
use crate::kernel::table::{Cells, Packer, Row};
use crate::plan::catalog::Filling;

impl<'a> Store<'a> for Writer<'a, '_> {
    #[inline]
    fn key(&self) -> &'a [usize] {
        &self.stored.key
    }

    fn get(&self, row: &impl Cells) -> Option<Values> {
        self.named(row).map(|row| self.read(row).into())
    }

    fn rows(&self) -> impl Iterator<Item = Values> {
        self.table().rows().map(|row| self.read(row).into())
    }

    fn take(&mut self, row: &impl Cells) -> Result<Option<Values>> {
        let name = self.stored.pack_name(row);
        let Some(row) = self.table().find_packed(name.bytes()).map(|row| self.read(row)) else {
            return Ok(None);
        };
        self.write(RowEvent::Remove(name.bytes())).map(|()| Some(row.into()))
    }

    #[inline]
    fn put(&mut self, new: Partial, before: Option<&Values>, write: Write) -> Result<Option<Values>> {
        let stored = self.stored;
        if before.is_some() || new.first_unsaid().is_some() {
            return self.put_filled(new, before, write);
        }
        let mut row = Packer::default();
        for &at in &stored.packing {
            if !new.has(at) && !stored.fields[at].nullable {
                return Err(stored.no_null(&stored.fields[at]));
            }
            row.cell(new.cell(at));
        }
        let replaced = match write {
            _ if stored.is_bag => None,
            Write { wants_replaced: true, .. } => self.get(&new),
            Write { is_insert: true, .. } => None,
            _ => self.named(&new).map(|_| Values::new()),
        };
        self.write(RowEvent::Put(row.bytes())).map(|()| replaced)
    }

    fn clear(&mut self) -> Result<()> {
        self.write(RowEvent::Clear)
    }
}

impl Writer<'_, '_> {
    fn named(&self, row: &impl Cells) -> Option<Row<'_>> {
        self.table().find_packed(self.stored.pack_name(row).bytes())
    }

    fn put_filled(&mut self, new: Partial, before: Option<&Values>, write: Write) -> Result<Option<Values>> {
        let stored = self.stored;
        let cell = |at| if new.says(at) { new.cell(at).to_datum() } else { before?[at].clone() };
        let mut record: Vec<_> = (0..stored.fields.len()).map(cell).collect();
        if !write.is_insert {
            check_key(&self.catalog[stored.source], &stored.key, &record)?;
        }
        let replaced = if stored.is_bag { None } else { self.get(&record) };
        for (at, field) in
            stored.fields.iter().enumerate().filter(|(at, _)| before.is_none() && !new.says(*at))
        {
            record[at] = match &replaced {
                Some(replaced) => replaced[at].clone(),
                None if !write.is_insert => None,
                None if field.default == Filling::Next => self.default(at)?,
                None => {
                    let cause = bad_input!("a new row's value is unavailable, and no old row has it");
                    return Err(stored.within(field, cause));
                }
            };
        }
        self.write(RowEvent::Put(stored.pack(&record)?.bytes())).map(|()| replaced)
    }
}
