//! Moves each test of a `where` down to the first join that has all its columns.
//!
//! Lowering may store a part of a `from` before it joins the rest. What it stores must have had its tests. And a window whose
//! rank is tested needs to keep only its top.

use super::algebra::{ColumnId, Expr, Join, Relation, Window};
use crate::plan::logical::{Measure, Top};
use crate::types::Comparison;
use std::rc::Rc;

impl Relation {
    pub fn filtered(self: Rc<Self>, condition: Expr) -> Rc<Self> {
        self.tested(if let Expr::And(tests) = condition { tests } else { vec![condition] })
    }

    fn tested(self: Rc<Self>, mut tests: Vec<Expr>) -> Rc<Self> {
        let rows = match &*self {
            Self::Join(kind @ (Join::Inner | Join::Left), sides, on) if !tests.is_empty() => {
                let columns = sides.each_ref().map(|side| side.columns());
                let reads = |test: &Expr| {
                    let mut reads = [false; 2];
                    test.visit_columns(&mut |id| {
                        (0..2).for_each(|side| reads[side] |= columns[side].contains(&id))
                    });
                    reads
                };
                let left = tests.extract_if(.., |test| reads(test) == [true, false]).collect();
                let right = tests
                    .extract_if(.., |test| *kind == Join::Inner && reads(test) == [false, true])
                    .collect();
                Rc::new(Self::Join(
                    *kind,
                    [sides[0].clone().tested(left), sides[1].clone().tested(right)],
                    on.clone(),
                ))
            }
            _ => {
                let mut rows = self;
                tests.retain(|test| {
                    let top =
                        bound(test).and_then(|(id, most, is_all)| Some((rows.up_to(id, most)?, is_all)));
                    let Some((top, is_all)) = top else { return true };
                    rows = top;
                    !is_all
                });
                rows
            }
        };
        if tests.is_empty() { rows } else { Rc::new(Self::Filter(rows, Expr::And(tests))) }
    }

    /// Only the rows in which a column is at most so much, if it is the rank of the last window.
    fn up_to(&self, id: ColumnId, most: u64) -> Option<Rc<Self>> {
        Some(Rc::new(match self {
            Self::Named(input, pairs) => {
                Self::Named(input.up_to(pairs.iter().find(|pair| pair.0 == id)?.1, most)?, pairs.clone())
            }
            Self::Extend(input, columns) => match columns.iter().find(|column| column.0 == id)?.1 {
                Expr::Column(id) => Self::Extend(input.up_to(id, most)?, columns.clone()),
                _ => return None,
            },
            Self::Window(input, window @ Window { top: None, analytics, .. }) => {
                let Measure::Rank(rank) = analytics.iter().find(|call| call.0 == id)?.1.measure else {
                    return None;
                };
                Self::Window(input.clone(), Window { top: Some(Top(rank, most)), ..window.clone() })
            }
            _ => return None,
        }))
    }

    /// Whether its last step is an inner join, but for tests.
    pub fn is_inner_join(&self) -> bool {
        match self {
            Self::Filter(input, _) => input.is_inner_join(),
            _ => matches!(self, Self::Join(Join::Inner, ..)),
        }
    }
}

/// The most that a test lets a column be, and whether that is all that it asks of a rank.
fn bound(test: &Expr) -> Option<(ColumnId, u64, bool)> {
    let Expr::Compare(comparison, sides) = test else { return None };
    let (id, comparison, bound) = match &**sides {
        [Expr::Column(id), Expr::Constant(bound)] => (*id, *comparison, bound),
        [Expr::Constant(bound), Expr::Column(id)] => (*id, comparison.mirrored(), bound),
        _ => return None,
    };
    let bound = u64::try_from(bound.word()?).ok()?;
    match comparison {
        Comparison::AtMost => Some((id, bound, true)),
        Comparison::Less => Some((id, bound.saturating_sub(1), true)),
        Comparison::Equal => Some((id, bound, bound <= 1)),
        _ => None,
    }
}
