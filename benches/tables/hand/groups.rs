//! A result's rows, and the net change that a transaction makes to them.

use foldhash::HashMap;
use std::collections::hash_map::Entry;
use std::ops::{AddAssign, Neg};

/// Some prices. Their count tells a sum of 0 from no row.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Total {
    count: i64,
    cents: i64,
}

impl Total {
    pub fn of(cents: i64) -> Self {
        Self { count: 1, cents }
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    fn value(self) -> Option<i64> {
        (self.count > 0).then_some(self.cents)
    }
}

impl AddAssign for Total {
    fn add_assign(&mut self, other: Self) {
        *self = Self { count: self.count + other.count, cents: self.cents + other.cents };
    }
}

impl Neg for Total {
    type Output = Self;

    fn neg(self) -> Self {
        Self { count: -self.count, cents: -self.cents }
    }
}

/// Totals by a key of `N` columns.
#[derive(Default)]
pub struct Groups<const N: usize> {
    totals: HashMap<[i64; N], Total>,
    /// The few that this transaction changes, each once.
    pending: Vec<([i64; N], Total)>,
}

impl<const N: usize> Groups<N> {
    pub fn add(&mut self, key: [i64; N], delta: Total) {
        match self.pending.iter_mut().find(|(known, _)| *known == key) {
            Some((_, sum)) => *sum += delta,
            None => self.pending.push((key, delta)),
        }
    }

    pub fn commit(&mut self, tx: u64, out: &mut Vec<u8>) {
        for (key, delta) in self.pending.drain(..).filter(|(_, delta)| !delta.is_empty()) {
            let mut entry = match self.totals.entry(key) {
                Entry::Occupied(entry) => entry,
                Entry::Vacant(entry) => entry.insert_entry(Total::default()),
            };
            let old = entry.get().value();
            *entry.get_mut() += delta;
            let new = entry.get().value();
            if new.is_none() {
                entry.remove();
            }
            if new != old {
                print(out, tx, &key, new);
            }
        }
    }
}

fn print<const N: usize>(out: &mut Vec<u8>, tx: u64, key: &[i64; N], cents: Option<i64>) {
    let mut digits = itoa::Buffer::new();
    out.extend_from_slice(b"{\"tx\":");
    out.extend_from_slice(digits.format(tx).as_bytes());
    out.extend_from_slice(b",\"query\":\"spent\",\"key\":");
    for (at, &column) in key.iter().enumerate() {
        out.push(if at == 0 { b'[' } else { b',' });
        out.extend_from_slice(digits.format(column).as_bytes());
    }
    out.extend_from_slice(b"],\"value\":");
    match cents {
        None => out.extend_from_slice(b"null"),
        Some(cents) => {
            out.extend_from_slice(digits.format(cents / 100).as_bytes());
            match [cents / 10 % 10, cents % 10].map(|digit| b'0' + digit as u8) {
                [b'0', b'0'] => {}
                [tenths, b'0'] => out.extend_from_slice(&[b'.', tenths]),
                [tenths, hundredths] => out.extend_from_slice(&[b'.', tenths, hundredths]),
            }
        }
    }
    out.extend_from_slice(b"}\n");
}
