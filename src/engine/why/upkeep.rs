//! Keeps an engine's explainers current, for as long as they are worth it.

use super::Explainer;
use super::inquiry::Built;
use crate::engine::table::row_changes;
use crate::engine::{Pipeline, Update, convert};
use crate::kernel::collections::Guard;
use crate::kernel::table::Tables;
use crate::{QueryId, Result};
use crossbeam_channel::{Receiver, Sender, TryRecvError};

/// An explainer that nobody asks is dropped once its upkeep has touched so many times as many gates as it has, and
/// this many more. To build it again then costs a small part of what was spent on it.
const PATIENCE: (u64, u64) = (8, 1 << 20);

/// One that another thread builds is given up when it is so many updates behind.
const MOST_MISSED: usize = 1 << 20;

pub(in crate::engine) struct Explainers {
    slots: Vec<Slot>,
    guard: Guard,
    /// The gates that dropped explainers touched.
    touched: u64,
}

enum Slot {
    /// With the count of touched gates at which it is dropped.
    Ready(Box<Explainer>, u64),
    /// Another thread builds it, over a copy of the tables that lacks these updates.
    Awaited(QueryId, Receiver<Built>, Vec<Update>),
}

impl Explainers {
    pub fn new(guard: Guard) -> Self {
        Self { slots: Vec::new(), guard, touched: 0 }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn guard(&self) -> Guard {
        self.guard
    }

    pub fn gates(&self) -> u64 {
        self.ready().map(|explainer| explainer.network.gates()).sum()
    }

    pub fn touched(&self) -> u64 {
        self.touched + self.ready().map(|explainer| explainer.network.touched()).sum::<u64>()
    }

    /// Gives all their memory back.
    #[cold]
    pub fn clear(&mut self) {
        self.touched = self.touched();
        self.slots.clear();
    }

    /// Does that if the queries themselves are about to need it.
    pub fn make_room(&mut self) {
        if !self.is_empty() && self.guard.is_full() {
            self.clear();
        }
    }

    /// Follows what the tables are about to commit.
    #[cold]
    pub fn settle(&mut self, pipeline: &Pipeline, tables: &Tables) {
        self.adopt();
        self.slots.retain_mut(|slot| match slot {
            Slot::Ready(explainer, deadline) => {
                let stays = explainer.settle(tables) && explainer.network.touched_by_rounds() < *deadline;
                self.touched += if stays { 0 } else { explainer.network.touched() };
                stays
            }
            Slot::Awaited(_, _, missed) => {
                missed.extend(updates(pipeline, tables));
                missed.len() <= MOST_MISSED
            }
        });
        self.make_room();
    }

    pub(super) fn has(&mut self, query: QueryId) -> bool {
        self.adopt();
        self.find(query).is_some()
    }

    /// A query's explainer, which is built now if need be.
    pub(super) fn get(&mut self, pipeline: &Pipeline, query: QueryId, tables: &Tables) -> Result<&Explainer> {
        if !self.has(query) {
            let build = |guard| Explainer::build(pipeline, query, tables, guard);
            let explainer = build(self.guard).or_else(|error| {
                if self.is_empty() {
                    return Err(error);
                }
                self.clear();
                build(self.guard)
            })?;
            self.slots.push(Slot::Ready(explainer.into(), 0));
        }
        for slot in &mut self.slots {
            if let Slot::Ready(explainer, deadline) = slot
                && explainer.query == query
            {
                *deadline = explainer.deadline();
                return Ok(explainer);
            }
        }
        unreachable!("it was just built")
    }

    pub(super) fn find(&self, query: QueryId) -> Option<&Explainer> {
        self.ready().find(|explainer| explainer.query == query)
    }

    /// Where to send a query's explainer, once it is built over the tables as they are now. One builder is enough.
    pub(super) fn expect(&mut self, query: QueryId) -> Option<Sender<Built>> {
        if self.slots.iter().any(|slot| matches!(slot, Slot::Awaited(other, ..) if *other == query)) {
            return None;
        }
        let (sender, receiver) = crossbeam_channel::bounded(1);
        self.slots.push(Slot::Awaited(query, receiver, Vec::new()));
        Some(sender)
    }

    /// Takes in those that other threads have finished, as of the last commit.
    fn adopt(&mut self) {
        self.slots.retain_mut(|slot| {
            let Slot::Awaited(_, built, missed) = slot else { return true };
            let explainer = match built.try_recv() {
                Ok(built) => built.catch_up(missed),
                Err(error) => return error == TryRecvError::Empty,
            };
            let Some(explainer) = explainer else { return false };
            let deadline = explainer.deadline();
            *slot = Slot::Ready(explainer.into(), deadline);
            true
        });
    }

    fn ready(&self) -> impl Iterator<Item = &Explainer> {
        self.slots
            .iter()
            .filter_map(|slot| if let Slot::Ready(explainer, _) = slot { Some(&**explainer) } else { None })
    }
}

impl Explainer {
    fn deadline(&self) -> u64 {
        self.network.touched_by_rounds() + PATIENCE.0 * self.network.gates() + PATIENCE.1
    }
}

/// What the tables have yet to commit.
fn updates<'a>(pipeline: &'a Pipeline, tables: &'a Tables) -> impl Iterator<Item = Update> + 'a {
    let catalog = pipeline.catalog();
    let is_loose = |id| catalog.stored_of(id).is_none();
    let rows = catalog.stored().flat_map(|(_, stored)| row_changes(stored, &tables[stored.table.0]));
    rows.chain(
        catalog
            .facts()
            .filter(move |(id, fact)| is_loose(*id) && tables.touched().contains(&fact.table.0))
            .flat_map(move |(id, fact)| {
                tables[fact.table.0].changes().filter_map(move |(old, new)| {
                    let [before, after] = [old, new].map(|row| row?.get(fact.column));
                    let row = new.or(old).filter(|_| before != after)?;
                    Some(convert::update(catalog, id, &row, after))
                })
            }),
    )
}
