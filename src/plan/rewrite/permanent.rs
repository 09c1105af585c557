//! Conditions across atoms, in a semiring with neither subtraction nor order.
//!
//! A finite one is summed as tallies, which can be subtracted. In any other, variables that must differ get the
//! paper's permanent gates.

use super::cases::Case;
use super::sums::Term;
use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Formula, Op, Sums, Variable, Variables};
use crate::plan::{Effort, Planned, Planner};
use crate::types::{Comparison, CustomType, Function, Tally};

/// A gate holds a value for each subset of its variables.
const MOST_SIBLINGS: usize = 6;

impl Planner<'_> {
    pub(super) fn product_with_permanents(
        &mut self,
        algebra: &Algebra,
        keys: &[Variable],
        Term { mut conjuncts, mut factors }: Term,
    ) -> Planned<Formula> {
        let case = Case::new(Formula::all(conjuncts.clone()), Formula::ALWAYS);
        let is_finite = matches!(algebra, Algebra::General(custom) if custom.is_finite());
        if is_finite && case.crossings().next().is_some() && self.tries(Effort::Full) {
            return self.product_of_tallies(algebra, keys, case.condition, factors);
        }
        let pairs: Vec<_> =
            case.crossings().filter_map(|crossing| crossing.between(Comparison::Unequal)).collect();
        for &(first, _) in &pairs {
            let siblings: Variables = pairs
                .iter()
                .filter(|pair| pair.0 == first || pair.1 == first)
                .flat_map(|pair| [pair.0, pair.1])
                .collect();
            let is_among = |(a, b): (Variable, Variable)| siblings.contains(&a) && siblings.contains(&b);
            let is_clique = pairs.iter().filter(|pair| is_among(**pair)).count() * 2
                == siblings.len() * (siblings.len() - 1);
            let rest: Vec<_> = conjuncts
                .iter()
                .filter(|conjunct| !conjunct.between(Comparison::Unequal).is_some_and(is_among))
                .cloned()
                .collect();
            let neighbours: Variables = rest
                .iter()
                .chain(&factors)
                .map(Formula::free)
                .filter(|free| !free.is_disjoint(&siblings))
                .flatten()
                .collect();
            let are_apart =
                rest.iter().chain(&factors).all(|part| part.free().intersection(&siblings).count() <= 1);
            let is_left = rest.len() < conjuncts.len() && keys.iter().all(|key| !siblings.contains(key));
            if !(is_clique
                && are_apart
                && is_left
                && siblings.len() <= MOST_SIBLINGS
                && self.tries(Effort::Plain))
            {
                continue;
            }
            let parents: Vec<_> = neighbours.difference(&siblings).copied().collect();
            let columns = [&parents[..], &[first]].concat();
            let mut singles = Vec::new();
            for &sibling in &siblings {
                let own = |parts: &[Formula]| -> Vec<_> {
                    parts.iter().filter(|part| part.free().contains(&sibling)).cloned().collect()
                };
                let single =
                    self.join(algebra, &[&parents[..], &[sibling]].concat(), &own(&rest), &own(&factors))?;
                singles.push(single.rename(&[sibling], &[first]));
            }
            if singles.contains(&Formula::Never) {
                return Ok(Formula::Never);
            }
            let one = Formula::Constant(algebra.one());
            let parts = Formula::apply(Op::Singles, [one].into_iter().chain(singles.clone()))
                .only_if(Formula::any(singles.clone()));
            let parts = self.map_total(&columns, singles, parts);
            let source = self.arrange(&parts, &columns);
            let gate = self.group(source, &Vec::from_iter(0..parents.len()), &Algebra::Permanent, true);
            let gate = Formula::look(gate, &parents);
            conjuncts = rest.into_iter().filter(|conjunct| conjunct.free().is_disjoint(&siblings)).collect();
            factors.retain(|factor| factor.free().is_disjoint(&siblings));
            factors.push(gate.under(Function::Whole));
        }
        self.join(algebra, keys, &conjuncts, &factors)
    }

    fn product_of_tallies(
        &mut self,
        algebra: &Algebra,
        keys: &[Variable],
        condition: Formula,
        factors: Vec<Formula>,
    ) -> Planned<Formula> {
        let tallies = factors.into_iter().map(|factor| factor.under(Function::Tally));
        let body = tallies.reduce(|product, factor| Formula::apply(Function::Multiply, [product, factor]));
        let body = body.unwrap_or_else(|| Formula::Constant(algebra.one()).under(Function::Tally));
        // No pipeline can give a semiring this name. Without keys, an empty tally says that nothing contributes.
        let sums = Sums::Registered(CustomType::new::<Tally>("counts of values"));
        let tally = self.sum(&sums, keys, Case { condition, body }, !keys.is_empty())?;
        Ok(self.map_total(keys, vec![tally.clone()], tally.under(Function::Untally)))
    }
}
