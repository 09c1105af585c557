//! Moves each test of a `where` down to the first join that has all its columns.
//!
//! Lowering may store a part of a `from` before it joins the rest. What it stores must have had its tests.

use super::algebra::{Expr, Join, Relation};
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
            _ => self,
        };
        if tests.is_empty() { rows } else { Rc::new(Self::Filter(rows, Expr::And(tests))) }
    }

    /// Whether its last step is an inner join, but for tests.
    pub fn is_inner_join(&self) -> bool {
        match self {
            Self::Filter(input, _) => input.is_inner_join(),
            _ => matches!(self, Self::Join(Join::Inner, ..)),
        }
    }
}
