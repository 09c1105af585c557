//! Builds an index for the first read that needs one, and keeps it current for as long as that pays.
//!
//! An index is only a cache. A read that it spares some rows gives it credit for several times its size, and
//! transactions use that up. So reads that keep coming never scan, and a single one costs later updates at most a
//! constant times its own work. A whole listing spares nothing, and its index is gone at the next transaction.

use super::index::{Index, Places};
use crate::engine::network::{Exhausted, Network};
use crate::engine::{Engine, Pipeline};
use crate::kernel::collections::{Counter, Element};
use crate::plan::logical::copies;
use crate::plan::logical::{Direction, Form, Query, SortKey};
use crate::types::{Datum, Other};
use crate::{Number, QueryId, Result};
use std::sync::OnceLock;

/// An index may follow this many changes for each of its rows, and `LEAST_CREDIT` more, without being read.
const CREDIT: u64 = 8;
const LEAST_CREDIT: u64 = 4096;
/// Finding a query's changes may be costly though there are none, so this many gates of a round count as a change.
const GATES: u64 = 8;

pub(in crate::engine) struct Indexes {
    /// By query, and by the number of columns that come before those of `order by`.
    slots: Vec<Box<[OnceLock<Box<Cached>>]>>,
    /// The slots that follow changes, in order.
    kept: Vec<(QueryId, usize)>,
    /// Since the last review.
    reads: Counter,
    /// The steps and the changes that reviews and rounds have counted.
    touched: u64,
}

struct Cached {
    index: Index,
    /// The steps that the reads since the last review would have taken in a scan.
    scanned: Counter,
    credit: u64,
}

impl Indexes {
    pub fn new(pipeline: &Pipeline) -> Self {
        let slots = |query: &Query| match &query.form {
            Form::View(view) if !view.order.is_empty() => view.columns.len() + 1,
            Form::View(_) => 1,
            _ => query.public.into(),
        };
        let empty = |query| (0..slots(query)).map(|_| OnceLock::new()).collect();
        let slots = pipeline.logical().queries.iter().map(empty).collect();
        Self { slots, kept: Vec::new(), reads: Counter::default(), touched: 0 }
    }

    #[inline]
    pub fn are_kept(&self) -> bool {
        !self.kept.is_empty()
    }

    /// The queries whose changes they need.
    pub fn queries(&self) -> impl Iterator<Item = QueryId> {
        self.kept.iter().map(|(query, _)| *query)
    }

    pub fn gates(&self) -> u64 {
        self.all().map(|cached| cached.index.len()).sum()
    }

    pub fn touched(&self) -> u64 {
        self.touched + self.all().map(|cached| cached.index.steps.get()).sum::<u64>()
    }

    /// Decides which to keep. It must come between a read and the next change to the tables. If it gives true, they
    /// need other queries' changes than before.
    #[inline]
    pub fn review(&mut self) -> bool {
        self.reads.get() > 0 && self.keep(|cached| cached.credit > 0)
    }

    /// Drops them all, and says the same.
    pub fn clear(&mut self) -> bool {
        self.keep(|_| false)
    }

    /// Takes in the changes of a round that touched so many gates.
    #[inline(never)]
    pub fn follow(&mut self, pipeline: &Pipeline, network: &Network, gates: u64) {
        for &(id, slot) in &self.kept {
            let (cached, mut count) = (self.slots[id.0][slot].get_mut().expect("it is kept"), 0);
            let query = &pipeline.logical()[id];
            for change in pipeline.plan().outputs[id.0].iter().flat_map(|&node| network.changes(node)) {
                count += 1;
                if pipeline.view(id).is_none() && change.count() == 0 {
                    continue;
                }
                let entry = |value: &Option<Datum>| Some(entry(query, network, &change.key, value.as_ref()?));
                entry(&change.old)
                    .into_iter()
                    .for_each(|(row, copies)| cached.index.add(row, copies.negated()));
                entry(&change.new).into_iter().for_each(|(row, copies)| cached.index.add(row, copies));
            }
            self.touched += count;
            cached.credit = cached.credit.saturating_sub(count + gates / GATES);
            // That has the next transaction begin with a review.
            self.reads.add((cached.credit == 0).into());
        }
    }

    #[inline(never)]
    fn keep(&mut self, is_wanted: fn(&Cached) -> bool) -> bool {
        let mut kept = Vec::with_capacity(self.kept.len());
        for (query, slots) in self.slots.iter_mut().enumerate() {
            for (at, slot) in slots.iter_mut().enumerate() {
                let Some(cached) = slot.get_mut() else { continue };
                let steps = std::mem::take(&mut cached.index.steps).get();
                self.touched += steps;
                if std::mem::take(&mut cached.scanned).get() > steps {
                    cached.credit = CREDIT * cached.index.len() + LEAST_CREDIT;
                }
                if is_wanted(cached) { kept.push((QueryId(query), at)) } else { drop(slot.take()) }
            }
        }
        self.reads = Counter::default();
        std::mem::replace(&mut self.kept, kept) != self.kept
    }

    /// Without an `order by`, one index serves every prefix.
    fn slot(&self, query: QueryId, prefix: usize) -> &OnceLock<Box<Cached>> {
        self.slots[query.0].get(prefix).unwrap_or(&self.slots[query.0][0])
    }

    fn all(&self) -> impl Iterator<Item = &Cached> {
        self.slots.iter().flatten().filter_map(|slot| Some(&**slot.get()?))
    }
}

impl Engine {
    /// A view's rows that begin with some values, in the order of its `order by`; or such keys of another query.
    pub(in crate::engine) fn indexed(&self, id: QueryId, prefix: &[Option<Datum>]) -> Result<Places<'_>> {
        let slot = self.indexes.slot(id, prefix.len());
        let cached = match slot.get() {
            Some(cached) => cached,
            None => {
                let index = self.build_index(id, prefix.len())?;
                slot.get_or_init(|| Box::new(Cached { index, scanned: Counter::default(), credit: 0 }))
            }
        };
        self.indexes.reads.add(1);
        cached.scanned.add(cached.index.len() + 1);
        Ok(cached.index.stretch(prefix))
    }

    pub(in crate::engine) fn has_index(&self, id: QueryId, prefix: usize) -> bool {
        self.indexes.slot(id, prefix).get().is_some()
    }

    /// Drops what reads have built, and says whether transactions were paying for any of it.
    pub(crate) fn drop_indexes(&mut self) -> bool {
        let were_kept = self.indexes.clear();
        if were_kept {
            self.network.listen(self.database.tables(), &self.reported_nodes());
        }
        were_kept
    }

    fn build_index(&self, id: QueryId, prefix: usize) -> Result<Index> {
        let (query, nodes) = self.pipeline.computed(id)?;
        let (mut rows, mut guard) = (Vec::new(), self.explainers.guard().anew());
        for &node in nodes {
            let mut scan = self.nodes().all_rows(node);
            while let Some((key, value)) = scan.step(true) {
                rows.push(entry(query, &self.network, &key, &value));
                guard.poll(rows.len() as u64).map_err(|_| self.exhausted(&Exhausted(node)))?;
            }
        }
        let first = |count| (0..count).map(|field| SortKey { field, direction: Direction::default() });
        let order = match &query.form {
            Form::View(view) if view.order.is_empty() => first(view.columns.len()).collect(),
            Form::View(view) => first(prefix).chain(view.order.iter().copied()).collect(),
            _ => first(query.arity()).collect(),
        };
        Ok(Index::new(order, rows))
    }
}

/// What an index holds for a node's row, and how often: a view's row, or another query's key.
fn entry(query: &Query, network: &Network, key: &[Element], value: &Datum) -> (Datum, Number) {
    if let Form::View(_) = query.form {
        return (value.clone(), copies(value).clone());
    }
    let key = key[..query.arity()].iter().map(|&element| Some(network.elements().value(element).clone()));
    (Other::Parts(key.collect()).into(), 1.into())
}
