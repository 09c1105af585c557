//! Splits links, from keys to neighbours, into each key's greatest hubs and the rest.

use crate::kernel::Change;
use crate::kernel::collections::{Element, RowMap, Tuple};
use crate::plan::{NO_HUB, SLOTS};

type Hubs = [Element; SLOTS];

#[derive(Clone, Debug, Default)]
struct Neighbour {
    degree: u32,
    /// How often its room has doubled.
    doublings: u8,
    /// The keys that link to it without a slot.
    spilled: RowMap<()>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Slots {
    hubs: RowMap<Hubs>,
    neighbours: RowMap<Neighbour>,
    /// A neighbour with more links than this is a hub.
    room: usize,
    crowded: Vec<Element>,
    /// The changes to the links without a slot, in the order in which they happened.
    pub spill: Vec<Change>,
}

impl Slots {
    pub fn new(room: usize) -> Self {
        Self { room, ..Self::default() }
    }

    /// Appends the changes to the rows of slots, in the order in which they happened.
    pub fn update(&mut self, changes: &[Change], out: &mut Vec<Change>) {
        let links = changes.iter().filter(|change| change.count() != 0);
        let links = links.filter_map(|change| Some((change.key.split_last()?, change.new.is_some())));
        // Degrees come first, so that a load knows its hubs.
        for ((&neighbour, _), present) in links.clone() {
            let degree = &mut self.neighbour(neighbour).degree;
            *degree = degree.wrapping_add_signed(if present { 1 } else { -1 });
        }
        for ((&neighbour, key), present) in links.clone() {
            let key = Tuple::from(key);
            let done = if present {
                self.seat(&key, neighbour, out)
            } else {
                self.swap(&key, neighbour, NO_HUB, out)
            };
            if !done {
                self.set_spilled(&key, neighbour, present);
            }
        }
        while let Some(hub) = self.crowded.pop() {
            let keys: Vec<_> = self.neighbour(hub).spilled.iter().map(|row| row.0.clone()).collect();
            for key in keys {
                if self.seat(&key, hub, out) {
                    self.set_spilled(&key, hub, false);
                }
            }
        }
        for ((&neighbour, _), _) in links {
            if self.degree(neighbour) == 0 {
                self.neighbours.remove(&single(neighbour));
            }
        }
    }

    /// Gives a hub a free slot, or that of a hub under half its size.
    fn seat(&mut self, key: &Tuple, hub: Element, out: &mut Vec<Change>) -> bool {
        if self.degree(hub) as usize <= self.room {
            return false;
        }
        let hubs = self.hubs.get(key).copied().unwrap_or([NO_HUB; SLOTS]);
        let least =
            hubs.into_iter().min_by_key(|&other| (other != NO_HUB, self.degree(other))).expect("some slots");
        let yields = self.degree(least) * 2 < self.degree(hub);
        if yields && least != NO_HUB {
            self.set_spilled(key, least, true);
        }
        yields && self.swap(key, least, hub, out)
    }

    /// Puts `new` in the slot of `old`, if that has one.
    fn swap(&mut self, key: &Tuple, old: Element, new: Element, out: &mut Vec<Change>) -> bool {
        let before = self.hubs.get(key).copied();
        let mut hubs = before.unwrap_or([NO_HUB; SLOTS]);
        let Some(slot) = hubs.iter_mut().find(|slot| **slot == old) else { return false };
        *slot = new;
        let after = (hubs != [NO_HUB; SLOTS]).then_some(hubs);
        self.hubs.set(key, after);
        out.extend(before.map(|hubs| Change::toggle(extended(key, &hubs), false)));
        out.extend(after.map(|hubs| Change::toggle(extended(key, &hubs), true)));
        true
    }

    fn set_spilled(&mut self, key: &Tuple, element: Element, present: bool) {
        self.spill.push(Change::toggle(extended(key, &[element]), present));
        let room = self.room;
        let neighbour = self.neighbour(element);
        neighbour.spilled.set(key, present.then_some(()));
        if neighbour.spilled.len() > room << neighbour.doublings {
            neighbour.doublings += 1;
            self.crowded.push(element);
        } else if neighbour.doublings > 0 && neighbour.spilled.len() * 4 < room << neighbour.doublings {
            neighbour.doublings -= 1;
        }
    }

    fn degree(&self, element: Element) -> u32 {
        self.neighbours.get(&single(element)).map_or(0, |neighbour| neighbour.degree)
    }

    fn neighbour(&mut self, element: Element) -> &mut Neighbour {
        self.neighbours.get_or_insert_with(&single(element), Neighbour::default)
    }
}

pub(super) fn extended(key: &[Element], more: &[Element]) -> Tuple {
    key.iter().chain(more).copied().collect()
}

fn single(element: Element) -> Tuple {
    Tuple::from(&[element][..])
}
