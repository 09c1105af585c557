//! Lowers the sums, counts and averages of numbers that stand side by side in a query, all at once, so that their
//! terms can share `vectors`. An `exists` over their condition is read off the same vector.

use super::cases::Case;
use super::lower::guards;
use super::sums::{Expansion, Term, add_up};
use super::vectors::{Place, Vectors};
use crate::plan::logical::{Fold, Formula, Op, Sums, Variable, Variables};
use crate::plan::{Effort, Planned, Planner};
use crate::types::Number;
use std::collections::BTreeMap;

/// An aggregate, with what a map can evaluate in its place.
pub(super) struct Lowered {
    pub aggregate: Formula,
    pub value: Formula,
    /// Where it has a value.
    pub condition: Formula,
}

/// A sum, as multiples of components.
struct Placed {
    terms: Vec<(Number, Place)>,
    exact: bool,
}

impl Placed {
    /// The sum, and whether it has a value only where an assignment contributes.
    fn total(&self, vectors: &Vectors<'_>, looks: &[Formula]) -> (Formula, bool) {
        let read = |(scale, place): &(Number, Place)| {
            (scale.clone(), vectors.read(*place, looks[place.vector].clone()))
        };
        (
            add_up(self.terms.iter().map(read), true),
            self.exact && self.terms.iter().all(|term| vectors.is_exact(term.1)),
        )
    }
}

impl Planner<'_> {
    /// One sum of numbers, and whether it has a value only where an assignment contributes.
    pub(super) fn total(&mut self, keys: &[Variable], case: Case) -> Planned<(Formula, bool)> {
        let (Expansion { terms, exact }, mut vectors) =
            (self.finished_terms(keys, case)?, Vectors::new(keys));
        let placed = Placed { terms: vectors.add(self, terms), exact };
        Ok(placed.total(&vectors, &vectors.products(self)?))
    }

    /// Lowers each of the outermost aggregates that has another with the same keys to share with.
    pub(super) fn share(&mut self, formulas: &[Formula], guards: &[Formula]) -> Planned<Vec<Lowered>> {
        let mut families: BTreeMap<Variables, Vec<&Formula>> = BTreeMap::new();
        for read in formulas.iter().flat_map(Formula::reads).filter(|_| self.tries(Effort::Plain)) {
            if let Formula::Aggregate(Fold::Sum(Sums::Numbers) | Fold::Average(_) | Fold::Exists, ..) = read {
                let family = families.entry(read.free()).or_default();
                family.extend((!family.contains(&read)).then_some(read));
            }
        }
        let mut lowered = Vec::new();
        for family in families.into_values() {
            let (tests, sums): (Vec<_>, Vec<_>) =
                family.into_iter().partition(|read| matches!(read, Formula::Aggregate(Fold::Exists, ..)));
            let tests: Vec<_> =
                tests.into_iter().filter(|test| sums.iter().any(|sum| narrows(sum, test))).collect();
            if sums.len() + tests.len() > 1 {
                lowered.extend(self.totals(&sums, &tests, guards)?);
            }
        }
        Ok(lowered)
    }

    /// Lowers all the sums and averages, in order, and then those `tests` that cost nothing beside them.
    pub(super) fn totals(
        &mut self,
        sums: &[&Formula],
        tests: &[&Formula],
        guards: &[Formula],
    ) -> Planned<Vec<Lowered>> {
        let keys = sums[0].free_in_order();
        let (mut vectors, mut placed) = (Vectors::new(&keys), Vec::new());
        for sum in sums {
            let case = self.open_guarded(sum, guards);
            let count = matches!(sum, Formula::Aggregate(Fold::Average(_), ..)).then(|| case.count());
            for case in count.into_iter().chain([case]) {
                let Expansion { terms, exact } = self.finished_terms(&keys, case)?;
                placed.push(Placed { terms: vectors.add(self, terms), exact });
            }
        }
        let mut present = Vec::new();
        for &test in tests {
            let count = self.open_guarded(test, guards).count();
            if let Expansion { terms, exact: true } = self.finished_terms(&keys, count)? {
                let found: Option<Vec<_>> =
                    terms.iter().map(|(_, count)| vectors.add_presence(self, count)).collect();
                present.extend(found.map(|vectors| (test, vectors)));
            }
        }

        let looks = vectors.products(self)?;
        let mut totals = placed.iter().map(|placed| {
            let (total, is_exact) = placed.total(&vectors, &looks);
            let domain: Vec<_> = total.reads().into_iter().cloned().collect();
            let rows = is_exact.then(|| Formula::any(domain.clone()));
            (if domain.len() > 1 { self.map_total(&keys, domain, total) } else { total }, rows)
        });
        let mut next = || totals.next().expect("one for each sum, and two for an average");
        let or_zero = |total| Formula::apply(Op::Otherwise, [total, Formula::number(0)]);
        let mut lowered = Vec::new();
        for &sum in sums {
            let (value, condition) = match (sum, next()) {
                (Formula::Aggregate(Fold::Average(division), ..), (count, rows)) => {
                    let average = Formula::apply(*division, [or_zero(next().0), count]);
                    (average.clone(), rows.unwrap_or(average))
                }
                (_, (total, _)) => (or_zero(total), Formula::ALWAYS),
            };
            lowered.push(Lowered { aggregate: sum.clone(), value, condition });
        }
        for (test, vectors) in present {
            let value = Formula::any(vectors.into_iter().map(|vector| looks[vector].clone()));
            lowered.push(Lowered { aggregate: test.clone(), condition: value.clone(), value });
        }
        Ok(lowered)
    }

    /// A sum's terms, without aggregates, so that those of different sums can be compared.
    fn finished_terms(&mut self, keys: &[Variable], case: Case) -> Planned<Expansion> {
        let Expansion { terms, exact } = self.expansion(&Sums::Numbers, keys, case)?;
        let mut finished = Vec::new();
        for (scale, Term { conjuncts, factors }) in terms {
            let mut lowered = self.lower_all(&[&conjuncts[..], &factors].concat(), &guards(&conjuncts))?;
            let factors = lowered.split_off(conjuncts.len());
            let condition = Formula::all(lowered);
            if condition != Formula::Never && !factors.contains(&Formula::Never) {
                finished.push((scale, Term { conjuncts: condition.conjuncts().to_vec(), factors }));
            }
        }
        Ok(Expansion { terms: finished, exact })
    }
}

/// Whether a sum is written with the variables and all the conjuncts of an `exists`.
fn narrows(sum: &Formula, test: &Formula) -> bool {
    let (Formula::Aggregate(_, own, parts), Formula::Aggregate(_, tested, condition)) = (sum, test) else {
        return false;
    };
    let required = Formula::all(parts.clone());
    let is_required = |conjunct| required.conjuncts().contains(conjunct);
    own.len() == tested.len() && condition[0].rename(tested, own).conjuncts().iter().all(is_required)
}

/// A formula with some of its aggregates replaced by their values.
pub(super) fn substitute(formula: &Formula, lowered: &[Lowered]) -> Formula {
    formula.rewrite(&|part| {
        let value =
            || lowered.iter().find(|one| one.aggregate == *part).map_or(part, |one| &one.value).clone();
        (lowered.is_empty() || matches!(part, Formula::Aggregate(..))).then(value)
    })
}

/// The same for a condition.
pub(super) fn substitute_condition(condition: &Formula, lowered: &[Lowered]) -> Formula {
    Formula::all(condition.conjuncts().iter().map(|conjunct| {
        let whole = lowered.iter().find(|one| one.aggregate == *conjunct);
        whole.map_or_else(|| substitute(conjunct, lowered), |one| one.condition.clone())
    }))
}
