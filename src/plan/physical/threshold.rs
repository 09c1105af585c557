//! Gives an ordered gate to a comparison between a value of each row and a bound that many rows share.
//!
//! In `sum o where price(o) > average: price(o)`, a new average would otherwise look at every row again.

use super::cost::is_lazy_over_open_block;
use super::node::{Step, Summed, Threshold};
use super::product::Parts;
use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Formula, Op, Variable, Variables};
use crate::plan::rewrite::domain::{Cover, is_covered};
use crate::plan::{Planned, Planner};
use crate::types::{Comparison, Function};

/// `value comparison bound`, where the rows' variables include, and don't follow from, those of the bound.
struct Comparand {
    value: Formula,
    comparison: Comparison,
    bound: Formula,
    rows: Variables,
}

impl Planner<'_> {
    /// Replaces each such comparison by a look-up of the rows that pass it. Where all else about those rows can
    /// be added up in the gate, the look-up is of their sum, and replaces that too.
    pub(super) fn order_by_thresholds(
        &mut self,
        algebra: &Algebra,
        keys: &[Variable],
        (conjuncts, factors): (&mut Vec<Formula>, &mut Vec<Formula>),
        covers: &mut Vec<Cover>,
    ) -> Planned<()> {
        let found = conjuncts
            .iter()
            .filter_map(|conjunct| Some((conjunct.clone(), self.comparand(conjunct, covers)?)));
        let mut found: Vec<_> = found.collect();
        while let Some((conjunct, Comparand { value, comparison, bound, rows })) = found.pop() {
            let (shared, columns) = (bound.free(), Vec::from_iter(rows.iter().copied()));
            let by: Vec<_> = shared.iter().copied().collect();
            let value = self.node_of(&Algebra::Boolean, &columns, (Vec::new(), vec![value]), covers)?;
            // Nobody has to pay for the changes of a factorised result that is only read.
            if !self.is_followed
                && columns.iter().all(|column| keys.contains(column))
                && is_lazy_over_open_block(&self.nodes, value)
            {
                continue;
            }
            let bound = self.node_of(&Algebra::Boolean, &by, (Vec::new(), vec![bound]), covers)?;
            conjuncts.retain(|other| *other != conjunct);

            let own: Variables = rows.difference(&shared).copied().collect();
            let is_inside = |part: &Formula| !part.free().is_disjoint(&own);
            let can_sum = matches!(algebra, Algebra::Boolean | Algebra::Ring(_))
                && comparison != Comparison::Equal
                && found.is_empty()
                && keys.iter().all(|key| !own.contains(key))
                && conjuncts
                    .iter()
                    .chain(&*factors)
                    .all(|part| !is_inside(part) || part.free().is_subset(&rows));
            let mut summed = None;
            if can_sum {
                let inside =
                    |parts: &mut Vec<Formula>| parts.extract_if(.., |part| is_inside(part)).collect();
                let parts: (Vec<_>, Vec<_>) = (inside(conjuncts), inside(factors));
                let valued = !parts.1.is_empty();
                let node = self.node_of(algebra, &columns, parts, covers)?;
                summed = Some(Summed { node, algebra: algebra.clone(), valued });
                covers.retain(|cover| !cover.iter().any(is_inside));
            }
            let result = if can_sum { &by } else { &columns };
            let by: Vec<_> = (0..columns.len()).filter(|&at| shared.contains(&columns[at])).collect();
            let terms = summed.as_ref().and_then(|summed| self.paired_rows([value, summed.node], &by));
            let gate = self.add(
                result.len(),
                Step::Threshold(Threshold { value, comparison, bound, by, summed, terms }),
            );
            let look = Formula::look(gate, result);
            covers.insert(0, vec![look.clone()]);
            if can_sum && algebra.counts() { factors.push(look) } else { conjuncts.push(look) }
        }
        Ok(())
    }

    fn comparand(&self, conjunct: &Formula, covers: &[Cover]) -> Option<Comparand> {
        let Formula::Apply(Op::Call(Function::Compare(comparison)), sides) = conjunct else { return None };
        let rows = conjunct.free();
        if *comparison == Comparison::Unequal || !is_covered(&rows, covers) {
            return None;
        }
        let ways = [(&sides[0], *comparison, &sides[1]), (&sides[1], comparison.mirrored(), &sides[0])];
        let (value, comparison, bound) = ways.into_iter().find(|(value, _, bound)| {
            let is_shared = bound.free() != rows && self.determined(value.free(), covers).is_superset(&rows);
            is_shared && !bound.reads().is_empty() && value.is_pointwise()
        })?;
        Some(Comparand { value: value.clone(), comparison, bound: bound.clone(), rows })
    }

    /// Some variables, and those that are bound to values of theirs.
    fn determined(&self, mut variables: Variables, covers: &[Cover]) -> Variables {
        for (node, columns) in
            covers.iter().filter(|cover| cover.len() == 1).filter_map(|cover| cover[0].plain())
        {
            if let (Step::Bind(_), Some((&bound, key))) = (&self.nodes[node].step, columns.split_last())
                && key.iter().all(|column| variables.contains(column))
            {
                variables.insert(bound);
            }
        }
        variables
    }

    /// The node of some conjuncts and factors, with these columns.
    fn node_of(
        &mut self,
        algebra: &Algebra,
        columns: &[Variable],
        (conjuncts, factors): (Vec<Formula>, Vec<Formula>),
        covers: &[Cover],
    ) -> Planned<usize> {
        let parts = Parts { variables: columns.iter().copied().collect(), conjuncts, factors };
        let look = self.atom(algebra, parts, covers)?;
        Ok(self.arrange(&look, columns))
    }
}
