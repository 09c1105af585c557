//! One partition's rows in order, and what can be read off them in logarithmic time: positions, cuts and values.

use super::totals::{Part, Totals};
use crate::engine::network::place::Place;
use crate::kernel::collections::{Counter, Tuple};
use crate::kernel::ordered::Ordered;
use crate::plan::logical::{Cut, Measure, Rank, Side, SortKey, Top, Window};
use crate::types::{Datum, Extreme};
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

/// How many rows come before a row or a cut.
pub(super) type Position = i128;

#[derive(Clone, Default)]
pub(super) struct Partition {
    rows: Ordered<Place, Totals>,
    len: Position,
    /// One row for each group of peers, if a dense rank needs them.
    groups: Ordered<Place, i128>,
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub partition: &'a Partition,
    pub window: &'a Window,
    pub order: &'a [SortKey],
    pub touched: &'a Counter,
}

impl Partition {
    pub fn len(&self) -> Position {
        self.len
    }

    /// Adds a row or takes it away, and gives the number of gates that it touched.
    pub fn enter(
        &mut self,
        window: &Window,
        (place, peer_order): (&Place, &Arc<[SortKey]>),
        comes: bool,
    ) -> u64 {
        let totals = Totals::of(window, place.row.parts(), comes);
        let (sign, mut touched) = (i128::from(totals.rows), 1 + self.rows.add(place, &totals));
        self.len += sign;
        let is_dense = matches!(window.top, Some(Top(Rank::Dense, _)))
            || window.analytics.iter().any(|analytic| analytic.measure == Measure::Rank(Rank::Dense));
        if is_dense {
            let reads = Counter::default();
            let reader = Reader { partition: self, window, order: peer_order, touched: &reads };
            if reader.beside_peers(place, Side::After) - reader.beside_peers(place, Side::Before)
                == comes.into()
            {
                touched += self.groups.add(&Place::new(peer_order, &Tuple::EMPTY, &place.row), &sign);
            }
            touched += reads.get();
        }
        touched
    }
}

impl<'a> Reader<'a> {
    pub fn at(self, position: Position) -> &'a Place {
        self.touched.add(1);
        self.partition.rows.nth(position, &|totals| totals.rows.into()).expect("the position is a row's")
    }

    /// Where a row is, or would be.
    pub fn position(self, place: &Place) -> Position {
        self.count(|other| other < place)
    }

    /// The rows before this one are in the top.
    pub fn end(self) -> Position {
        let last = match self.window.top {
            None => None,
            Some(Top(Rank::Row, most) | Top(_, most @ 0)) => return self.partition.len.min(most.into()),
            Some(Top(Rank::Gapped, most)) => {
                self.partition.rows.nth(Position::from(most) - 1, &|totals| totals.rows.into())
            }
            Some(Top(Rank::Dense, most)) => {
                self.partition.groups.nth(Position::from(most) - 1, &|count| *count)
            }
        };
        last.map_or(self.partition.len, |last| self.beside_peers(last, Side::After))
    }

    /// The value of the `nth` analytic for a row.
    pub fn value(self, nth: usize, at: Position, place: &Place) -> Option<Datum> {
        let analytic = &self.window.analytics[nth];
        let [start, end] = analytic.frame.each_ref().map(|cut| self.cut(cut, at, place));
        let count = match analytic.measure {
            Measure::Rank(Rank::Row) => end,
            Measure::Rank(Rank::Gapped) => end + 1,
            Measure::Rank(Rank::Dense) => {
                let (mut groups, is_before) =
                    (1, |other: &Place| other.compare_by(place, self.window.peers).is_lt());
                self.touched.add(
                    self.partition.groups.side(Extreme::Least, &is_before, &mut |count| groups += count),
                );
                groups
            }
            Measure::Rows => (end - start).max(0),
            Measure::Sum(_) if start >= end => 0,
            _ if start >= end => return None,
            Measure::Edge(edge, field) => {
                return self.at(if edge == Extreme::Least { start } else { end - 1 }).field(field).clone();
            }
            Measure::Sum(_) | Measure::Best(..) => return self.total(nth, start..end),
        };
        Some((count as i64).into())
    }

    /// The rows whose cut a row that came or went may have moved or passed. It is `None` for a cut that never moves.
    pub fn zone(self, cut: &Cut<usize>, at: Position, place: &Place) -> Option<Range<Position>> {
        let (first, last) = match *cut {
            Cut::Start | Cut::End => return None,
            Cut::Rows(offset) => (at - Position::from(offset).max(0), at + 1 - Position::from(offset).min(0)),
            Cut::Peers(side) => {
                let first =
                    self.beside_peers(place, if side == Side::After { Side::Before } else { Side::After });
                (first, first)
            }
            Cut::Value { key, bound, side, slack } => {
                let first_past = |slack: i64| {
                    let key = place.field(key).as_ref().map(|key| key.plus(&slack.into()));
                    self.count(|other| {
                        !is_before(self.order[0].direction.compare(&key, other.field(bound)), side)
                    })
                };
                let early = first_past(-slack);
                let late = if slack == 0 { early } else { first_past(slack) };
                (early.min(late), early.max(late))
            }
        };
        Some(first..last)
    }

    fn cut(self, cut: &Cut<usize>, at: Position, place: &Place) -> Position {
        match *cut {
            Cut::Start => 0,
            Cut::End => self.partition.len,
            Cut::Rows(offset) => (at + Position::from(offset)).clamp(0, self.partition.len),
            Cut::Peers(side) => self.beside_peers(place, side),
            Cut::Value { key, bound, side, .. } => self.count(|other| {
                is_before(self.order[0].direction.compare(other.field(key), place.field(bound)), side)
            }),
        }
    }

    fn beside_peers(self, place: &Place, side: Side) -> Position {
        self.count(|other| is_before(other.compare_by(place, self.window.peers), side))
    }

    /// How many rows pass a test. They must be the first.
    fn count(self, passes: impl Fn(&Place) -> bool) -> Position {
        let mut count = 0;
        self.touched
            .add(self.partition.rows.side(Extreme::Least, &passes, &mut |totals| count += totals.rows));
        count.into()
    }

    fn total(self, nth: usize, frame: Range<Position>) -> Option<Datum> {
        let mut total = None::<Part>;
        self.touched.add(self.partition.rows.stretch(frame, &|totals| totals.rows.into(), &mut |totals| {
            match &mut total {
                Some(total) => total.add(totals.part(self.window, nth)),
                None => total = Some(totals.part(self.window, nth).clone()),
            }
        }));
        total?.value()
    }
}

/// Whether a row that compares so with a value lies before a cut beside that value.
fn is_before(order: Ordering, side: Side) -> bool {
    order.is_lt() || order.is_eq() && side == Side::After
}
