//! The old values of the rows that a transaction touches, kept until it ends and only while someone listens.
//!
//! Those of a closed root are the result's changes. With open views, they let a key be read as it was.

use super::address::Address;
use crate::types::Datum;

/// A journal that grew past this gives its memory back.
const KEPT: usize = 1 << 14;

#[derive(Clone, Default)]
pub(super) struct Journal {
    is_on: bool,
    /// Each row's old and new value. Those to one row are in the order of time.
    entries: Vec<(Address, [Option<Datum>; 2])>,
}

impl Journal {
    #[inline]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    #[inline]
    pub fn start(&mut self) {
        self.is_on = true;
    }

    /// Gives the places of a row's old and new value. They are filled where they stay, since a move would stall.
    #[inline]
    pub fn record(&mut self, address: Address) -> &mut [Option<Datum>; 2] {
        &mut self.entries.push_mut((address, [None, None])).1
    }

    /// Prepares for `old`.
    pub fn sort(&mut self) {
        self.entries.sort_by_key(|entry| entry.0);
    }

    /// What a row was at the start, if it has been touched since.
    pub fn old(&self, address: Address) -> Option<&Option<Datum>> {
        let first = self.entries.get(self.entries.partition_point(|entry| entry.0 < address))?;
        (first.0 == address).then_some(&first.1[0])
    }

    /// Ends it, and hands its entries over.
    #[inline]
    pub fn stop(&mut self, mut take: impl FnMut(Address, Option<Datum>, Option<Datum>)) {
        self.is_on = false;
        for (address, [old, new]) in self.entries.drain(..) {
            take(address, old, new);
        }
        if self.entries.capacity() > KEPT {
            self.entries = Vec::new();
        }
    }
}
