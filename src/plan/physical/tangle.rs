//! Gives a plain join to the part of a product that has many conditions across atoms.
//!
//! The fallback makes an atom for each such condition, from all the pairs that the pattern allows. With a few of them
//! the pattern becomes a clique, whose views are far larger than the join that they stand for. A plain join instead
//! extends one assignment at a time, and drops it at the first condition that fails.

use super::fuse::multiplication;
use super::node::{Map, Step};
use crate::kernel::circuit::blueprint::Conditions;
use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Formula, Op, Variable, Variables};
use crate::plan::rewrite::domain::{Cover, is_covered};
use crate::plan::{Planned, Planner};
use std::collections::BTreeSet;

/// So many sets of variables may each get an atom by the fallback.
const MOST_LOOSE: usize = 1;
/// A search goes through the orders of the variables that must differ. It serves a pattern with conditions on so many
/// sets of variables, as a simple path of eight has, and so many that one variable links, as a star of five leaves has.
const MOST_SEARCHED: usize = 21;
const MOST_AMONG_SIBLINGS: usize = 10;

impl Planner<'_> {
    /// Replaces each connected part that is too tangled by a look-up of its assignments. A block could search for
    /// the conjuncts that pass `is_searched`.
    pub(super) fn join_tangles(
        &mut self,
        algebra: &Algebra,
        keys: &[Variable],
        (conjuncts, factors): (&mut Vec<Formula>, &mut Vec<Formula>),
        covers: &mut Vec<Cover>,
        is_searched: impl Fn(&Formula) -> bool,
    ) -> Planned<()> {
        let parts = conjuncts.iter().map(|part| (part.free(), is_searched(part)));
        let parts: Vec<_> = parts.chain(factors.iter().map(|part| (part.free(), false))).collect();
        let crossings: Vec<_> =
            parts.iter().filter(|(set, _)| set.len() > 1 && !is_covered(set, covers)).collect();
        if crossings.len() <= MOST_LOOSE {
            return Ok(());
        }
        let links: BTreeSet<_> = covers.iter().filter_map(|cover| Some(cover.first()?.free())).collect();
        for component in components(parts.iter().map(|part| &part.0)) {
            let is_inside = |set: &Variables| !set.is_disjoint(&component);
            let sets = |searched: bool| {
                Vec::from_iter(
                    crossings.iter().filter(|it| it.1 == searched && is_inside(&it.0)).map(|it| &it.0),
                )
            };
            let links = Vec::from_iter(links.iter().filter(|set| is_inside(set)));
            if BTreeSet::from_iter(sets(false)).len() <= MOST_LOOSE
                && can_search(&component, &sets(true), &links)
            {
                continue;
            }
            let take = |parts: &mut Vec<Formula>| {
                Vec::from_iter(parts.extract_if(.., |part| is_inside(&part.free())))
            };
            let (tests, weights) = (take(conjuncts), take(factors));
            let own: Vec<_> =
                covers.extract_if(.., |cover| cover.iter().any(|look| is_inside(&look.free()))).collect();
            let value = weights.into_iter().reduce(|a, b| Formula::apply(multiplication(algebra), [a, b]));
            let is_valued = value.is_some();
            let mut look = self.plain_join(&component, own, tests, value.unwrap_or(Formula::ALWAYS))?;
            // A join can't be walked, so where its rows may be the result's, they are stored.
            if let Some((join, columns)) =
                look.plain().filter(|_| component.iter().all(|it| keys.contains(it)))
            {
                look = Formula::look(self.add(columns.len(), Step::Store(join)), &columns);
            }
            covers.push(vec![look.clone()]);
            if is_valued { factors.push(look) } else { conjuncts.push(look) }
        }
        Ok(())
    }

    /// A look-up of a value at the assignments that pass some tests, all of which have a row in each cover.
    fn plain_join(
        &mut self,
        variables: &Variables,
        mut covers: Vec<Cover>,
        mut tests: Vec<Formula>,
        value: Formula,
    ) -> Planned<Formula> {
        for &variable in variables {
            if !is_covered(&[variable].into(), &covers) {
                covers.push(self.cover(&[variable].into(), &[])?);
            }
        }
        let mut drivers = Vec::new();
        for cover in covers {
            let driver = match &cover[..] {
                [] => Formula::Never,
                [only] => only.clone(),
                [first, ..] => self.map(&first.free_in_order(), cover.clone(), Formula::any(cover)),
            };
            if driver == Formula::Never {
                return Ok(driver);
            } else if !drivers.contains(&driver) {
                tests.extend((!tests.contains(&driver)).then(|| driver.clone()));
                drivers.push(driver);
            }
        }
        let (columns, numbers) =
            (Vec::from_iter(variables.iter().copied()), Vec::from_iter(0..variables.len()));
        let number = |parts: &[Formula]| parts.iter().map(|part| part.rename(&columns, &numbers)).collect();
        let parts =
            vec![Formula::Apply(Op::And, number(&tests)), value.rename(&columns, &numbers), Formula::Never];
        let join = Map { domain: number(&drivers), formula: Formula::Apply(Op::If, parts), total: false };
        Ok(Formula::look(self.add(columns.len(), Step::Join(join)), &columns))
    }
}

impl Map {
    /// The tests and the value of a [`Step::Join`].
    pub fn tests_and_value(&self) -> (&[Formula], &Formula) {
        (self.formula.parts()[0].parts(), &self.formula.parts()[1])
    }
}

/// Whether a block had better search for conditions on these sets of variables, among atoms on the `links`.
fn can_search(variables: &Variables, conditions: &[&Variables], links: &[&Variables]) -> bool {
    // The plain join of unlinked variables is their cross product, so there a search is always better.
    let is_linked = components(links.iter().copied()).contains(variables);
    let sets = BTreeSet::from_iter(conditions);
    let among_neighbours = |variable: &Variable| {
        let own = links.iter().filter(|link| link.contains(variable));
        let neighbours: Variables = own.flat_map(|link| link.iter().copied()).collect();
        sets.iter().filter(|set| set.is_subset(&neighbours)).count()
    };
    conditions.len() <= Conditions::BITS as usize
        && (!is_linked
            || sets.len() <= MOST_SEARCHED
                && variables.iter().all(|it| among_neighbours(it) <= MOST_AMONG_SIBLINGS))
}

/// The unions of the sets that overlap.
fn components<'a>(sets: impl Iterator<Item = &'a Variables>) -> Vec<Variables> {
    let mut components: Vec<Variables> = Vec::new();
    for set in sets.filter(|set| !set.is_empty()) {
        let met = components.extract_if(.., |component| !component.is_disjoint(set));
        let union = met.flatten().chain(set.iter().copied()).collect();
        components.push(union);
    }
    components
}
