//! A weight for each of some gates: the readers of a gate, or the symbols in its sum.

use crate::kernel::collections::{RowMap, Tuple};
use smallvec::SmallVec;

/// A gate's place in its tier.
pub(super) type GateId = u32;

/// Up to this many wires, a scan finds one.
const UNINDEXED: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C, packed(4))]
pub(super) struct Wire {
    pub gate: GateId,
    pub weight: i64,
}

/// No gate is there twice, and no weight is 0.
#[derive(Clone, Debug, Default)]
pub(super) struct Wires {
    list: SmallVec<[Wire; 1]>,
    places: Option<Box<RowMap<u32>>>,
}

impl Wires {
    /// Adds to a gate's weight, and gives the old one.
    pub fn add(&mut self, gate: GateId, weight: i64) -> i64 {
        let place = match &self.places {
            Some(places) => places.get(&key(gate)).map(|&place| place as usize),
            None => self.list.iter().position(|wire| wire.gate == gate),
        };
        let Some(place) = place else {
            self.push(Wire { gate, weight });
            return 0;
        };
        let old = self.list[place].weight;
        self.list[place].weight += weight;
        if old + weight == 0 {
            self.remove(place);
        }
        old
    }

    fn push(&mut self, wire: Wire) {
        self.list.push(wire);
        if self.list.len() > UNINDEXED || self.places.is_some() {
            let places = self.places.get_or_insert_default();
            for place in places.len()..self.list.len() {
                places.insert(&key(self.list[place].gate), place as u32);
            }
        }
    }

    fn remove(&mut self, place: usize) {
        let gone = self.list.swap_remove(place);
        if let Some(places) = &mut self.places {
            places.remove(&key(gone.gate));
            self.list.get(place).map(|moved| places.insert(&key(moved.gate), place as u32));
        }
        if self.list.len() * 4 + 8 < self.list.capacity() {
            self.list.shrink_to_fit();
            self.places.take_if(|places| places.len() <= UNINDEXED);
        }
    }
}

impl std::ops::Deref for Wires {
    type Target = [Wire];

    #[inline]
    fn deref(&self) -> &[Wire] {
        &self.list
    }
}

#[inline]
pub(super) fn key(number: u32) -> Tuple {
    Tuple::padded(1, [number, 0, 0])
}
