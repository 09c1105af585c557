//! Window functions: what each row gets from the rows around it in an order.
//!
//! A frame is the rows between two *cuts*, and a cut lies between two rows. `T` is what gives a row's values: an
//! expression, or at last the number of a field.
//!
//! ```text
//! sum(x) over (order by t)                        Sum(x) from Start to Peers(After)
//! lag(x, 2) over (order by t)                     Edge(Least, x) from Rows(-2) to Rows(-1)
//! ```

use crate::types::Extreme;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Window {
    /// Rows are peers if they agree in so many of the first sort keys.
    pub peers: usize,
    /// A result has so many of its row's first fields, then a value for each analytic, and then its one copy.
    pub shown: usize,
    pub analytics: Vec<Analytic<usize>>,
    pub top: Option<Top>,
}

/// Only the rows up to a rank are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Top(pub Rank, pub u64);

/// Each counts from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rank {
    Row,
    /// That of the first peer's row.
    Gapped,
    /// Of the group of peers.
    Dense,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Analytic<T> {
    pub measure: Measure<T>,
    pub frame: [Cut<T>; 2],
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Measure<T> {
    Rank(Rank),
    Rows,
    /// It is 0 where no row has a value.
    Sum(T),
    Best(Extreme, T),
    /// The value of the first or the last row. Every row must have one.
    Edge(Extreme, T),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cut<T> {
    Start,
    End,
    /// Before the row that is so many after this one.
    Rows(i64),
    Peers(Side),
    /// Beside the rows whose `key` is this row's `bound`. A later row's bound may lie earlier by up to `slack`, as a month
    /// before the 31st does than one before the 30th.
    Value {
        key: T,
        bound: T,
        side: Side,
        slack: i64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    Before,
    After,
}

impl<T> Analytic<T> {
    /// Its frame ends where the rank is read.
    pub fn rank(rank: Rank) -> Self {
        let end = if rank == Rank::Row { Cut::Rows(1) } else { Cut::Peers(Side::Before) };
        Self { measure: Measure::Rank(rank), frame: [Cut::Start, end] }
    }

    /// Whether the order among peers matters to it.
    pub fn is_positional(&self) -> bool {
        matches!(self.measure, Measure::Edge(..)) || self.frame.iter().any(|cut| matches!(cut, Cut::Rows(_)))
    }

    /// Whether a row is in only so many frames.
    pub fn is_local(&self) -> bool {
        self.frame.iter().all(|cut| matches!(cut, Cut::Rows(_)))
    }

    /// Whether every row has a value of it.
    pub fn is_total(&self) -> bool {
        !matches!(self.measure, Measure::Best(..) | Measure::Edge(..))
    }

    pub fn operands(&self) -> Vec<&T> {
        let mut operands = Vec::new();
        self.map(&mut |operand| operands.push(operand));
        operands
    }

    pub fn operands_mut(&mut self) -> Vec<&mut T> {
        let mut operands = Vec::new();
        if let Measure::Sum(value) | Measure::Best(_, value) | Measure::Edge(_, value) = &mut self.measure {
            operands.push(value);
        }
        for cut in &mut self.frame {
            if let Cut::Value { key, bound, .. } = cut {
                operands.extend([key, bound]);
            }
        }
        operands
    }

    pub fn map<'a, U>(&'a self, new: &mut impl FnMut(&'a T) -> U) -> Analytic<U> {
        let measure = match &self.measure {
            Measure::Rank(rank) => Measure::Rank(*rank),
            Measure::Rows => Measure::Rows,
            Measure::Sum(value) => Measure::Sum(new(value)),
            Measure::Best(extreme, value) => Measure::Best(*extreme, new(value)),
            Measure::Edge(extreme, value) => Measure::Edge(*extreme, new(value)),
        };
        let frame = self.frame.each_ref().map(|cut| match *cut {
            Cut::Start => Cut::Start,
            Cut::End => Cut::End,
            Cut::Rows(offset) => Cut::Rows(offset),
            Cut::Peers(side) => Cut::Peers(side),
            Cut::Value { ref key, ref bound, side, slack } => {
                Cut::Value { key: new(key), bound: new(bound), side, slack }
            }
        });
        Analytic { measure, frame }
    }
}
