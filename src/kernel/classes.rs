//! Splits links, from keys to neighbours, so that keys with a common neighbour needn't be stored in pairs.
//!
//! A neighbour with few links is *light*: few pairs meet there. The others are hubs, and on each side the keys with
//! the same hubs make one *class*. Two keys have a common hub just if their classes do, and in sparse data there are
//! far fewer classes than keys. A key with many links has a class to itself, so no key changes its class while much
//! depends on that.

use super::Change;
use super::collections::{Element, Guard, OutOfMemory, RowMap, Tuple};
use crate::types::Datum;
use slab::Slab;
use std::collections::BTreeSet;

/// A neighbour is a hub once it has more links on one side than this part of a cell's room.
const HUB_PART: usize = 4;

#[derive(Clone, Debug)]
pub(crate) struct Classes {
    neighbours: RowMap<Neighbour>,
    /// The neighbours whose links have changed.
    due: Vec<Element>,
    sides: Vec<Side>,
    most_light: usize,
    links: u64,
    touched: u64,
    guard: Guard,
}

#[derive(Clone, Debug)]
struct Neighbour {
    /// For each side.
    keys: Box<[RowMap<()>]>,
    /// `None` until it has settled.
    is_hub: Option<bool>,
    is_due: bool,
}

#[derive(Clone, Debug, Default)]
struct Side {
    keys: RowMap<Linked>,
    classes: Slab<Class>,
    /// The classes that keys may share, by their hubs.
    shared: RowMap<u32>,
    /// The keys whose links have changed, each with a hub that came or went, if any.
    due: Vec<(Tuple, Option<(Element, bool)>)>,
}

#[derive(Clone, Debug, Default)]
struct Linked {
    links: u32,
    class: Option<u32>,
}

#[derive(Clone, Debug)]
struct Class {
    hubs: BTreeSet<Element>,
    /// How many keys share it. `None` if it is one key's own.
    sharers: Option<u32>,
}

impl Classes {
    pub fn new(sides: usize, room: usize, guard: Guard) -> Self {
        let (neighbours, due, links, touched) = Default::default();
        let (sides, most_light) = (vec![Side::default(); sides], room.div_ceil(HUB_PART));
        Self { neighbours, due, sides, most_light, links, touched, guard }
    }

    /// Notes that a link of one side came or went. Its last column is the neighbour.
    pub fn post(&mut self, side: usize, link: &[Element], present: bool) -> Result<(), OutOfMemory> {
        let (&element, key) = link.split_last().expect("a link has a neighbour");
        let (key, sides, change) = (Tuple::from(key), self.sides.len(), if present { 1 } else { -1 });
        let new = || Neighbour { keys: vec![RowMap::default(); sides].into(), is_hub: None, is_due: false };
        let neighbour = self.neighbours.get_or_insert_with(&single(element), new);
        neighbour.keys[side].set(&key, present.then_some(()));
        self.due.extend((!std::mem::replace(&mut neighbour.is_due, true)).then_some(element));
        let side = &mut self.sides[side];
        let links = &mut side.keys.get_or_insert_with(&key, Linked::default).links;
        *links = links.wrapping_add_signed(change);
        side.due.push((key, (neighbour.is_hub == Some(true)).then_some((element, present))));
        (self.links, self.touched) = (self.links.wrapping_add_signed(change.into()), self.touched + 1);
        self.guard.poll(self.touched)
    }

    /// Appends changes, in the order of time: to the light neighbours, and then for each side to the keys' classes,
    /// which are values, and to the pairs of a class's number and a hub.
    pub fn settle(&mut self, changes: &mut [Vec<Change>]) -> Result<(), OutOfMemory> {
        let (light, others) = changes.split_first_mut().expect("a list for the light neighbours");
        while let Some(element) = self.due.pop() {
            self.weigh(element, light);
        }
        for (side, changes) in self.sides.iter_mut().zip(others.chunks_mut(2)) {
            let [classes, members] = changes else { unreachable!("two lists for each side") };
            let mut due = std::mem::take(&mut side.due);
            due.sort_by(|a, b| a.0.cmp(&b.0));
            for news in due.chunk_by(|a, b| a.0 == b.0) {
                let (before, hubs) = (members.len(), news.iter().filter_map(|new| new.1));
                side.reclassify(&news[0].0, hubs, self.most_light, [classes, members]);
                self.touched += (news.len() + members.len() - before) as u64;
                self.guard.poll(self.touched)?;
            }
        }
        Ok(())
    }

    pub fn set_guard(&mut self, guard: Guard) {
        self.guard = guard;
    }

    pub fn gates(&self) -> u64 {
        self.links
    }

    #[inline]
    pub fn touched(&self) -> u64 {
        self.touched
    }

    /// A hub stays one until it has half as many links as made it one.
    fn weigh(&mut self, element: Element, light: &mut Vec<Change>) {
        let neighbour = self.neighbours.get_or_insert_with(&single(element), || unreachable!("it is due"));
        let (old, links) = (neighbour.is_hub, neighbour.keys.iter().map(RowMap::len).max().unwrap_or(0));
        let is_hub = links > self.most_light >> usize::from(old == Some(true));
        (neighbour.is_hub, neighbour.is_due) = ((links > 0).then_some(is_hub), false);
        if (old == Some(false)) != (neighbour.is_hub == Some(false)) {
            light.push(Change::toggle(single(element), old != Some(false)));
        }
        if (old == Some(true)) != is_hub {
            for (side, keys) in self.sides.iter_mut().zip(&neighbour.keys) {
                side.due.extend(keys.iter().map(|(key, ())| (key.clone(), Some((element, is_hub)))));
            }
        }
        if links == 0 {
            self.neighbours.remove(&single(element));
        }
    }
}

impl Side {
    fn reclassify(
        &mut self,
        key: &Tuple,
        news: impl Iterator<Item = (Element, bool)>,
        most_shared: usize,
        [classes, members]: [&mut Vec<Change>; 2],
    ) {
        let Linked { links, class: old } = self.keys.get(key).expect("it is due").clone();
        let was_own = old.is_some_and(|old| self.classes[old as usize].sharers.is_none());
        let (is_own, mut news) = (links as usize > most_shared >> usize::from(was_own), news.peekable());
        if let Some(own) = old.filter(|_| was_own && is_own) {
            let hubs = &mut self.classes[own as usize].hubs;
            let changed = news.filter(|&(hub, present)| set(hubs, hub, present));
            members.extend(changed.map(|(hub, present)| member(own, hub, present)));
            return;
        } else if old.is_some() && links > 0 && was_own == is_own && news.peek().is_none() {
            return;
        }
        let mut hubs = old.map_or_else(BTreeSet::new, |old| self.classes[old as usize].hubs.clone());
        news.for_each(|(hub, present)| _ = set(&mut hubs, hub, present));
        // The old class goes first, so that the last key to leave it takes its number along.
        old.into_iter().for_each(|old| self.leave(old, members));
        let class = (links > 0).then(|| self.enter(hubs, is_own, members));
        self.keys.set(key, class.map(|_| Linked { links, class }));
        let [old, new] = [old, class].map(|class| Some(Datum::Number(i64::from(class?).into())));
        Change::push(classes, key.clone(), old, new);
    }

    fn enter(&mut self, hubs: BTreeSet<Element>, is_own: bool, members: &mut Vec<Change>) -> u32 {
        let name = (!is_own).then(|| name(&hubs));
        if let Some(&known) = name.as_ref().and_then(|name| self.shared.get(name)) {
            self.classes[known as usize].sharers.iter_mut().for_each(|sharers| *sharers += 1);
            return known;
        }
        let new = self.classes.vacant_key() as u32;
        members.extend(hubs.iter().map(|&hub| member(new, hub, true)));
        self.classes.insert(Class { hubs, sharers: name.is_some().then_some(1) });
        name.map(|name| self.shared.insert(&name, new));
        new
    }

    fn leave(&mut self, id: u32, members: &mut Vec<Change>) {
        if let Some(sharers @ 2..) = &mut self.classes[id as usize].sharers {
            *sharers -= 1;
            return;
        }
        let Class { hubs, sharers } = self.classes.remove(id as usize);
        members.extend(hubs.iter().map(|&hub| member(id, hub, false)));
        sharers.map(|_| self.shared.remove(&name(&hubs)));
    }
}

/// Says whether that changed the set.
fn set(hubs: &mut BTreeSet<Element>, hub: Element, present: bool) -> bool {
    if present { hubs.insert(hub) } else { hubs.remove(&hub) }
}

fn name(hubs: &BTreeSet<Element>) -> Tuple {
    hubs.iter().copied().collect()
}

fn member(class: u32, hub: Element, present: bool) -> Change {
    Change::toggle(Tuple::padded(2, [class, hub, 0]), present)
}

fn single(element: Element) -> Tuple {
    Tuple::padded(1, [element, 0, 0])
}
