//! Keeps each row's window functions current. There is an ordered gate for each partition.
//!
//! A row that comes or goes moves the cuts of the rows in a *zone* around it, and those are worked out again. Where a
//! frame has no end on one side, all rows past the zone are affected alike, up to the next zone. So they are walked only
//! while their values change:
//!
//! ```text
//! min(x) over (order by t)      x   7  5 [2] 4  1  6
//!                               was 7  5     4  1  1
//!                               is  7  5  2  2  1  1
//!                                         └──┴──┘ read, and the walk stops at the first that is as it was
//! ```

mod partition;
mod totals;

use super::Nodes;
use super::place::Place;
use crate::kernel::Change;
use crate::kernel::collections::{OutOfMemory, RowMap, Tuple};
use crate::plan::NodeId;
use crate::plan::logical::{Cut, Measure, Ranking, SortKey, Window};
use crate::types::{Datum, Other};
use partition::{Partition, Position, Reader};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct Gate {
    partitions: RowMap<Partition>,
    /// How many of the first keys name a partition.
    by: usize,
    window: Arc<Window>,
    order: Arc<[SortKey]>,
    peer_order: Arc<[SortKey]>,
    rows: u64,
    /// The rows that came (true) or went in this round.
    moved: Vec<(Place, bool)>,
}

/// Finds the rows of one partition whose results may have changed.
struct Search<'a> {
    reader: Reader<'a>,
    results: &'a RowMap<Datum>,
    /// Each row that came or went, in order, with where it is or would be.
    moved: Vec<(&'a Place, Position)>,
    /// The rows before this one have results.
    end: Position,
    due: Vec<Range<Position>>,
}

impl Gate {
    /// The gate, and the rows of its result.
    pub fn load(
        nodes: Nodes<'_>,
        source: NodeId,
        Ranking { by, order, .. }: &Ranking,
        window: &Arc<Window>,
    ) -> Result<(Self, RowMap<Datum>), OutOfMemory> {
        let (partitions, moved, mut results) = Default::default();
        let (order, peer_order) = (order[..].into(), order[..window.peers].into());
        let mut gate =
            Self { partitions, by: *by, window: window.clone(), order, peer_order, rows: 0, moved };
        nodes.scan(source, &mut |key, row| gate.enter(nodes, key, row, true))?;
        gate.settle(nodes, &mut results, &mut |_| {})?;
        Ok((gate, results))
    }

    pub fn len(&self) -> u64 {
        self.rows
    }

    pub fn update(
        &mut self,
        nodes: Nodes<'_>,
        source: NodeId,
        results: &mut RowMap<Datum>,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        for Change { key, old, new } in nodes.network.changes(source) {
            if let Some(old) = old {
                self.enter(nodes, key, old, false);
                Change::push(out, key.clone(), results.remove(key), None);
            }
            new.iter().for_each(|new| self.enter(nodes, key, new, true));
        }
        self.settle(nodes, results, &mut |change| out.push(change))?;
        Change::consolidate(out);
        Ok(())
    }

    fn enter(&mut self, nodes: Nodes<'_>, key: &Tuple, row: &Datum, comes: bool) {
        let place = Place::new(&self.order, key, row);
        let partition = self.partitions.get_or_insert_with(&key[..self.by].into(), Partition::default);
        nodes.network.touched.add(partition.enter(&self.window, (&place, &self.peer_order), comes));
        self.rows = if comes { self.rows + 1 } else { self.rows - 1 };
        self.moved.push((place, comes));
    }

    fn settle(
        &mut self,
        nodes: Nodes<'_>,
        results: &mut RowMap<Datum>,
        report: &mut dyn FnMut(Change),
    ) -> Result<(), OutOfMemory> {
        let (by, mut guard, mut found) = (self.by, nodes.network.guard.for_rows(0), 0);
        let mut moved = std::mem::take(&mut self.moved);
        moved.sort_unstable_by(|a, b| a.0.key[..by].cmp(&b.0.key[..by]).then_with(|| a.0.cmp(&b.0)));
        for moved in moved.chunk_by(|a, b| a.0.key[..by] == b.0.key[..by]) {
            let name = moved[0].0.key[..by].into();
            let Some(partition) = self.partitions.get(&name).filter(|partition| partition.len() > 0) else {
                self.partitions.remove(&name);
                continue;
            };
            let reader = Reader {
                partition,
                window: &self.window,
                order: &self.order,
                touched: &nodes.network.touched,
            };
            let search = Search::new(reader, results, moved);
            let end = search.end;
            for at in search.due().into_iter().flatten() {
                let place = reader.at(at);
                let new = (at < end).then(|| result(reader, at, place));
                let old = results.set(&place.key, new.clone());
                if old != new {
                    report(Change { key: place.key.clone(), old, new });
                }
                found += 1;
                guard.poll(found)?;
            }
        }
        Ok(())
    }
}

fn result(reader: Reader<'_>, at: Position, place: &Place) -> Datum {
    let shown = place.row.parts()[..reader.window.shown].iter().cloned();
    let values = (0..reader.window.analytics.len()).map(|nth| reader.value(nth, at, place));
    Other::Parts(shown.chain(values).chain([Some(1.into())]).collect()).into()
}

impl<'a> Search<'a> {
    fn new(reader: Reader<'a>, results: &'a RowMap<Datum>, moved: &'a [(Place, bool)]) -> Self {
        let located: Vec<_> = moved.iter().map(|(place, _)| (place, reader.position(place))).collect();
        let came = located.iter().zip(moved).filter(|(_, moved)| moved.1);
        let due = came.map(|(&(_, at), _)| at..at + 1).collect();
        Self { reader, results, moved: located, end: reader.end(), due }
    }

    /// In order, and apart.
    fn due(mut self) -> Vec<Range<Position>> {
        let left = if self.reader.window.top.is_some() { self.cross_the_top() } else { 0..0 };
        (0..self.reader.window.analytics.len()).for_each(|nth| self.follow(nth));
        self.due.iter_mut().for_each(|due| *due = due.start.max(0)..due.end.min(self.end));
        self.due.push(left);
        self.due.retain(|due| !due.is_empty());
        self.due.sort_unstable_by_key(|due| due.start);
        self.due.dedup_by(|later, first| {
            let meets = later.start <= first.end;
            first.end = if meets { first.end.max(later.end) } else { first.end };
            meets
        });
        self.due
    }

    /// Notes the rows that have risen into the top, and gives those that have fallen out. Only those that came are due yet.
    fn cross_the_top(&mut self) -> Range<Position> {
        let has_result = |at: &Position| self.results.get(&self.reader.at(*at).key).is_some();
        let came = |at: &Position| self.due.binary_search_by_key(at, |due| due.start).is_ok();
        let len = self.reader.partition.len();
        let last = (self.end..len).find(|at| !came(at) && !has_result(at)).unwrap_or(len);
        let first = (0..self.end).rfind(has_result).map_or(0, |at| at + 1);
        self.due.push(first..self.end);
        self.end..last
    }

    /// Notes the rows at which one analytic may have changed.
    fn follow(&mut self, nth: usize) {
        let [start, end] = &self.reader.window.analytics[nth].frame;
        let zone = |&(place, at): &(&Place, Position)| {
            let zones = [start, end].map(|cut| self.reader.zone(cut, at, place));
            zones
                .into_iter()
                .flatten()
                .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
                .unwrap_or(at..at)
        };
        let mut zones: Vec<_> = self.moved.iter().map(zone).collect();
        if *start == Cut::Start {
            zones.sort_unstable_by_key(|zone| zone.end);
            let mut reached = 0;
            for zone in &zones {
                let from = zone.end.max(reached);
                reached = (from..self.end).find(|&at| self.is_as_it_was(nth, at)).unwrap_or(self.end);
                self.due.push(from..reached);
            }
        }
        if *end == Cut::End {
            zones.sort_unstable_by_key(|zone| -zone.start);
            let mut reached = self.end;
            for zone in &zones {
                let from = zone.start.min(reached);
                reached = (0..from).rfind(|&at| self.is_as_it_was(nth, at)).map_or(0, |at| at + 1);
                self.due.push(reached..from);
            }
        }
        self.due.extend(zones);
    }

    fn is_as_it_was(&self, nth: usize, at: Position) -> bool {
        let (place, Window { shown, analytics, .. }) = (self.reader.at(at), self.reader.window);
        self.results.get(&place.key).map(|old| &old.parts()[shown + nth]).is_some_and(|old| {
            // That a frame has no row says nothing of the wider ones.
            (old.is_some() || !matches!(analytics[nth].measure, Measure::Edge(..)))
                && *old == self.reader.value(nth, at, place)
        })
    }
}
