//! Keeps rows in order, and picks from them by rank.
//!
//! There is an ordered gate for each partition, whose partial sums count copies. A stretch changes only at the rows that
//! changed, and between where its ends were and where they are now.

use super::Nodes;
use super::place::Place;
use crate::kernel::Change;
use crate::kernel::collections::{OutOfMemory, RowMap, Tuple};
use crate::kernel::ordered::{Ordered, Total};
use crate::plan::NodeId;
use crate::plan::logical::{Pick, Ranking, Rounding, SortKey, copies, with_copies};
use crate::types::{Datum, Extreme, Number, Other};
use std::sync::Arc;

#[derive(Clone, Default)]
struct Partition {
    ordered: Ordered<Place, i128>,
    copies: i128,
    /// The rows at the first and the last rank of a stretch, if there are so many.
    ends: [Option<Place>; 2],
    /// Whether the result may have changed in this round.
    is_due: bool,
}

#[derive(Clone)]
pub(super) struct Gate {
    partitions: RowMap<Partition>,
    order: Arc<[SortKey]>,
    rows: u64,
    /// The rows that came in this round, and the partitions that are due.
    came: Vec<Place>,
    due: Vec<Tuple>,
}

impl Total for i128 {
    fn add(&mut self, other: &Self) {
        *self += other;
    }

    fn is_empty(&self) -> bool {
        *self == 0
    }
}

impl Gate {
    /// The gate, and the rows of its result.
    pub fn load(
        nodes: Nodes<'_>,
        source: NodeId,
        plan: &Ranking,
    ) -> Result<(Self, RowMap<Datum>), OutOfMemory> {
        let (partitions, came, due) = Default::default();
        let (mut gate, mut rows) =
            (Self { partitions, order: plan.order[..].into(), rows: 0, came, due }, RowMap::default());
        nodes.scan(source, &mut |key, row| gate.enter(nodes, plan, key, row, 1))?;
        gate.settle(nodes, plan, &mut |key, row| drop(rows.set(key, row)));
        Ok((gate, rows))
    }

    pub fn len(&self) -> u64 {
        self.rows
    }

    pub fn update(
        &mut self,
        nodes: Nodes<'_>,
        (source, plan): (NodeId, &Ranking),
        rows: &mut RowMap<Datum>,
        out: &mut Vec<Change>,
    ) {
        let mut set =
            |key: &Tuple, new: Option<Datum>| Change::push(out, key.clone(), rows.set(key, new.clone()), new);
        for Change { key, old, new } in nodes.network.changes(source) {
            old.iter().for_each(|old| self.enter(nodes, plan, key, old, -1));
            new.iter().for_each(|new| self.enter(nodes, plan, key, new, 1));
            if old.is_some() && !self.due.is_empty() && matches!(plan.pick, Pick::Stretch { .. }) {
                set(key, None);
            }
        }
        self.settle(nodes, plan, &mut set);
        Change::consolidate(out);
    }

    /// Adds a row (1), or takes it away (-1).
    fn enter(&mut self, nodes: Nodes<'_>, plan: &Ranking, key: &Tuple, row: &Datum, sign: i128) {
        let (place, by) = (Place::new(&self.order, key, row), key[..plan.by].into());
        let (partition, copies) =
            (self.partitions.get_or_insert_with(&by, Partition::default), sign * place.copies());
        nodes.network.touched.add(1 + partition.ordered.add(&place, &copies));
        partition.copies += copies;
        self.rows = self.rows.wrapping_add_signed(sign as i64);
        if partition.ends[1].as_ref().is_none_or(|last| place <= *last) {
            self.due.extend((!std::mem::replace(&mut partition.is_due, true)).then_some(by));
            self.came.extend((sign > 0 && matches!(plan.pick, Pick::Stretch { .. })).then_some(place));
        }
    }

    /// Sets all rows of the result that may have changed, but for those that left the source.
    fn settle(&mut self, nodes: Nodes<'_>, plan: &Ranking, set: &mut impl FnMut(&Tuple, Option<Datum>)) {
        while let Some(by) = self.due.pop() {
            let partition = self.partitions.get_or_insert_with(&by, Partition::default);
            partition.is_due = false;
            match &plan.pick {
                Pick::Stretch { offset, limit } => {
                    partition.move_ends(ranks(*offset, *limit), &mut self.came)
                }
                Pick::Share(share, rounding) => set(&by, partition.share(share, *rounding)),
                Pick::Joined => set(&by, partition.joined(nodes)),
                Pick::Window(_) => unreachable!("a window has a gate of its own"),
            }
            if partition.ordered.is_empty() {
                self.partitions.remove(&by);
            }
        }
        let Pick::Stretch { offset, limit } = plan.pick else { return };
        for place in std::mem::take(&mut self.came) {
            let (partition, mut rank) =
                (self.partitions.get(&place.key[..plan.by].into()).expect("it holds the row"), 0);
            nodes.network.touched.add(partition.ordered.side(
                Extreme::Least,
                &|other| *other < place,
                &mut |part| rank += part,
            ));
            let [first, last] = ranks(offset, limit);
            set(&place.key, place.with_copies((rank + place.copies()).min(last + 1) - rank.max(first)));
        }
    }
}

/// The first and the last of a stretch.
fn ranks(offset: u64, limit: Option<u64>) -> [i128; 2] {
    [offset.into(), limit.map_or(i128::MAX / 2, |limit| i128::from(offset) + i128::from(limit) - 1)]
}

impl Partition {
    fn nth(&self, rank: i128) -> Option<&Place> {
        self.ordered.nth(rank, &|copies| *copies)
    }

    /// Appends the rows from where each end was to where it is.
    fn move_ends(&mut self, ranks: [i128; 2], passed: &mut Vec<Place>) {
        for (end, rank) in ranks.into_iter().enumerate() {
            let new = self.nth(rank).cloned();
            let ends = [&self.ends[end], &new];
            if let Some(low) = ends.into_iter().flatten().min() {
                let is_past =
                    |place: &Place| ends.iter().all(|end| end.as_ref().is_some_and(|end| place > end));
                self.ordered.between(&|place| place < low, &is_past, &mut |place| passed.push(place.clone()));
            }
            self.ends[end] = new;
        }
    }

    fn share(&self, share: &Number, rounding: Rounding) -> Option<Datum> {
        let count = if rounding == Rounding::Covering { self.copies } else { self.copies - 1 };
        // PostgreSQL multiplies doubles, so that 0.28 of 25 rows is a little over 7.
        let exact = Number::from_f64(share.to_f64()? * count as f64)?;
        let below = exact.minus(&exact.remainder(&Number::ONE)?).to_scaled()?.0;
        let above = below + i128::from(!exact.is_integer());
        let rank = match rounding {
            Rounding::Covering => (above - 1).max(0),
            Rounding::Down => below,
            Rounding::Up => above,
        };
        self.nth(rank)?.row.parts()[0].clone()
    }

    fn joined(&self, nodes: Nodes<'_>) -> Option<Datum> {
        let mut joined: Option<String> = None;
        self.ordered.between(&|_| false, &|_| false, &mut |place| {
            let text =
                |at: usize| place.row.parts()[at].as_ref().and_then(Datum::text).map_or("", |text| text);
            nodes.network.touched.add(1);
            for _ in 0..place.copies() {
                joined.iter_mut().for_each(|joined| joined.push_str(text(1)));
                joined.get_or_insert_default().push_str(text(0));
            }
        });
        joined.map(|text| Other::Text(text.into()).into())
    }
}

impl Place {
    /// More than a word's worth lie beyond any rank that can be asked for.
    fn copies(&self) -> i128 {
        copies(&self.row).to_i64().map_or(1 << 66, i128::from)
    }

    fn with_copies(&self, copies: i128) -> Option<Datum> {
        (copies > 0).then(|| with_copies(&self.row, Number::from_scaled(copies, 0)))
    }
}
