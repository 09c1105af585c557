//! Makes room in a join that has more variables than a block, by summing over its leaves first.
//!
//! A leaf is a variable that meets only one other, such as the row that a foreign key names. Its sum is a block of
//! its own, and one factor of what is left. A change to that row then costs as much as the rows that name it.

use crate::kernel::circuit::blueprint::MAX_VARS;
use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Formula, Variable, Variables};
use crate::plan::{Failure, Planned, Planner};
use std::collections::BTreeMap;

impl Planner<'_> {
    /// A look-up of a `product` over any number of variables.
    pub(super) fn join(
        &mut self,
        algebra: &Algebra,
        keys: &[Variable],
        conjuncts: &[Formula],
        factors: &[Formula],
    ) -> Planned<Formula> {
        let (mut conjuncts, mut factors) = (conjuncts.to_vec(), factors.to_vec());
        // Spans and tokens are multiplied only inside a block.
        let can_split = !matches!(algebra, Algebra::Span | Algebra::Tokens);
        loop {
            let neighbours = neighbours(conjuncts.iter().chain(&factors));
            if neighbours.len() <= MAX_VARS || !can_split {
                break;
            }
            self.spend(neighbours.len())?;
            let is_leaf =
                |(variable, others): &(Variable, Variables)| others.len() <= 1 && !keys.contains(variable);
            let (leaf, parent) = neighbours.into_iter().rfind(is_leaf).ok_or(Failure::TooLarge)?;
            let take =
                |parts: &mut Vec<Formula>| Vec::from_iter(parts.extract_if(.., |part| part.mentions(leaf)));
            let (own, weights, parent) = (take(&mut conjuncts), take(&mut factors), Vec::from_iter(parent));
            if weights.is_empty() && matches!(algebra, Algebra::Boolean | Algebra::Best(..)) {
                conjuncts.push(self.product(&Algebra::Boolean, &parent, &own, &[])?);
            } else {
                factors.push(self.product(algebra, &parent, &own, &weights)?);
            }
        }
        self.product(algebra, keys, &conjuncts, &factors)
    }
}

/// For each variable, the others that some part has too.
fn neighbours<'a>(parts: impl Iterator<Item = &'a Formula>) -> BTreeMap<Variable, Variables> {
    let mut neighbours: BTreeMap<_, Variables> = BTreeMap::new();
    for free in parts.map(Formula::free) {
        for &variable in &free {
            neighbours.entry(variable).or_default().extend(free.iter().filter(|&&other| other != variable));
        }
    }
    neighbours
}
