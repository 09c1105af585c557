//! Sorts the conjuncts and factors of a product into atoms.

use super::fuse::multiplication;
use super::node::Step;
use super::shape::Role;
use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Formula, Op, Variable, Variables};
use crate::plan::rewrite::cases::is_exclusion;
use crate::plan::rewrite::domain::{Cover, is_covered};
use crate::plan::rewrite::lower::guards;
use crate::plan::{Planned, Planner};
use crate::types::Comparison;

/// The conjuncts and factors that make one atom.
#[derive(Default)]
pub(super) struct Parts {
    pub variables: Variables,
    pub conjuncts: Vec<Formula>,
    pub factors: Vec<Formula>,
}

impl Parts {
    fn all(&self) -> impl Iterator<Item = &Formula> {
        self.conjuncts.iter().chain(&self.factors)
    }

    fn find(groups: &mut Vec<Self>, variables: Variables) -> &mut Self {
        let at = groups.iter().position(|group| group.variables == variables).unwrap_or_else(|| {
            groups.push(Self { variables, ..Self::default() });
            groups.len() - 1
        });
        &mut groups[at]
    }
}

impl Planner<'_> {
    /// A look-up of the sum, over all variables but the keys, of a product under some conjuncts.
    pub fn product(
        &mut self,
        algebra: &Algebra,
        keys: &[Variable],
        conjuncts: &[Formula],
        factors: &[Formula],
    ) -> Planned<Formula> {
        self.spend(conjuncts.iter().chain(factors).map(Formula::size).sum())?;
        let mut lowered = self.lower_all(&[conjuncts, factors].concat(), &guards(conjuncts))?;
        let mut factors = lowered.split_off(conjuncts.len());
        let condition = Formula::all(lowered);
        if condition == Formula::Never || factors.contains(&Formula::Never) {
            return Ok(Formula::Never);
        }
        let mut conjuncts = condition.conjuncts().to_vec();
        let mut covers: Vec<Cover> = Vec::new();
        for part in conjuncts.iter().chain(&factors) {
            let own = part.cover().into_iter().chain(part.needs().into_iter().map(|look| vec![look]));
            covers.extend(own.map(|cover| cover.into_iter().cloned().collect()));
        }
        self.bind(&mut conjuncts, &mut covers)?;
        conjuncts.retain(|conjunct| *conjunct != Formula::ALWAYS);
        self.order_by_thresholds(algebra, keys, (&mut conjuncts, &mut factors), &mut covers)?;

        let is_searched = matches!(algebra, Algebra::Boolean | Algebra::Best(..) | Algebra::Tokens);
        let searches = |conjunct: &Formula| is_searched && is_exclusion(conjunct);
        self.join_tangles(algebra, keys, (&mut conjuncts, &mut factors), &mut covers, searches)?;
        let crosses = |conjunct: &Formula| {
            is_searched
                && is_exclusion(conjunct)
                && conjunct.free().len() > 1
                && !is_covered(&conjunct.free(), &covers)
        };
        let (crossings, conjuncts): (Vec<_>, Vec<_>) = conjuncts.into_iter().partition(crosses);
        let needed = keys.iter().copied().chain(crossings.iter().flat_map(Formula::free));
        let mut inputs = Vec::new();
        let is_joined =
            conjuncts.iter().chain(&factors).any(|part| part.free() != keys.iter().copied().collect());
        let atoms = sort_into_atoms(conjuncts, factors, needed).into_iter();
        for parts in
            Vec::from_iter(atoms.flat_map(|parts| if is_joined { self.apart(parts) } else { vec![parts] }))
        {
            let role = if parts.factors.is_empty() { Role::Relation } else { Role::Weight };
            let Some((node, columns)) = self.atom(algebra, parts, &covers)?.plain() else {
                return Ok(Formula::Never);
            };
            inputs.push((node, columns, role));
        }
        let mut negated = Vec::new();
        for atom in crossings.iter().filter_map(|crossing| crossing.operands(Op::Not)) {
            Parts::find(&mut negated, atom[0].free()).conjuncts.push(atom[0].clone());
        }
        for parts in negated {
            let atom =
                self.atom(algebra, Parts { conjuncts: vec![Formula::any(parts.conjuncts)], ..parts }, &[])?;
            inputs.extend(atom.plain().map(|(node, columns)| (node, columns, Role::Negated)));
        }
        let unequal: Vec<_> =
            crossings.iter().filter_map(|crossing| crossing.between(Comparison::Unequal)).collect();
        self.combine(algebra, keys, &inputs, &unequal)
    }

    /// Splits an atom of a block, so that what concerns a table's row is read from there, and not through a map.
    fn apart(&self, Parts { variables, conjuncts, factors }: Parts) -> Vec<Parts> {
        let new = || Parts { variables: variables.clone(), ..Parts::default() };
        let (mut atoms, is_here) = (vec![new(), new()], |part: &Formula| part.free() == variables);
        let has_rows = conjuncts
            .iter()
            .chain(&factors)
            .any(|part| is_here(part) && self.reads_rows(part) && part.cover().is_some());
        let place = |part: &Formula| usize::from(!has_rows || !self.reads_rows(part));
        for conjunct in conjuncts {
            match conjunct.plain().and_then(|(node, _)| self.witnesses(node)).filter(|_| has_rows) {
                Some(_) => atoms.push(Parts { conjuncts: vec![conjunct], ..new() }),
                None => atoms[place(&conjunct)].conjuncts.push(conjunct),
            }
        }
        factors.into_iter().for_each(|factor| atoms[place(&factor)].factors.push(factor));
        atoms.retain(|atom| atom.all().next().is_some());
        if atoms.is_empty() { vec![new()] } else { atoms }
    }

    /// Makes each `v = e` an atom with one more column than `e` has variables.
    fn bind(&mut self, conjuncts: &mut [Formula], covers: &mut Vec<Cover>) -> Planned<()> {
        loop {
            let is_filter =
                |conjunct: &Formula| conjunct.is_pointwise() && is_covered(&conjunct.free(), covers);
            let open = conjuncts.iter().enumerate().filter(|(_, conjunct)| !is_filter(conjunct));
            let ways = open.flat_map(|(at, conjunct)| {
                conjunct.bindings().map(move |(variable, value)| (at, variable, value))
            });
            let unknown = |value: &Formula| {
                value.free().into_iter().filter(|&other| !is_covered(&[other].into(), covers)).count()
            };
            // A value across atoms comes last, once the equalities that join those have their own.
            let first = ways.min_by_key(|way| (unknown(way.2), !is_covered(&way.2.free(), covers)));
            let Some((at, variable, value)) = first else { return Ok(()) };
            let parts =
                Parts { variables: value.free(), conjuncts: Vec::new(), factors: vec![value.clone()] };
            let implied =
                Some(value.clone()).filter(|value| value.plain().is_some() && !self.reads_rows(value));
            conjuncts[at] = match self.atom(&Algebra::Boolean, parts, covers)?.plain() {
                Some((source, columns)) => Formula::look(
                    self.add(columns.len() + 1, Step::Bind(source)),
                    columns.iter().chain([&variable]),
                ),
                None => Formula::Never,
            };
            covers.push(vec![conjuncts[at].clone()]);
            // The binding has rows only where its value has, so a test of just that says nothing more.
            conjuncts
                .iter_mut()
                .filter(|it| implied.as_ref() == Some(&**it))
                .for_each(|it| *it = Formula::ALWAYS);
        }
    }

    /// A plain look-up of one atom, or `Never`.
    pub(super) fn atom(
        &mut self,
        algebra: &Algebra,
        Parts { variables, mut conjuncts, factors }: Parts,
        covers: &[Cover],
    ) -> Planned<Formula> {
        let op = multiplication(algebra);
        let value = factors.into_iter().reduce(|product, factor| Formula::apply(op, [product, factor]));
        let implied = value.clone().map_or(Formula::ALWAYS, Formula::holds);
        conjuncts.retain(|conjunct| !implied.conjuncts().contains(conjunct));
        let under = |conjuncts: Vec<Formula>| {
            value
                .clone()
                .map_or(Formula::all(conjuncts.clone()), |value| value.only_if(Formula::all(conjuncts)))
        };
        let mut formula = under(conjuncts.clone());
        let domain: Cover = match formula.cover().filter(|_| formula.free() == variables) {
            Some(own) => own.into_iter().cloned().collect(),
            None if variables.is_empty() => Vec::new(),
            None => {
                let domain = self.cover(&variables, covers)?;
                formula = under([vec![Formula::any(domain.clone())], conjuncts].concat());
                domain
            }
        };
        if domain.is_empty() && !variables.is_empty() {
            return Ok(Formula::Never);
        }
        Ok(self.map(&domain.first().map(Formula::free_in_order).unwrap_or_default(), domain, formula))
    }
}

/// Parts over the same variables make one atom. Those that read nothing join any atom that has their variables.
fn sort_into_atoms(
    conjuncts: Vec<Formula>,
    factors: Vec<Formula>,
    needed: impl Iterator<Item = Variable>,
) -> Vec<Parts> {
    let mut atoms = Vec::new();
    conjuncts
        .into_iter()
        .for_each(|conjunct| Parts::find(&mut atoms, conjunct.free()).conjuncts.push(conjunct));
    factors.into_iter().for_each(|factor| Parts::find(&mut atoms, factor.free()).factors.push(factor));
    for at in (0..atoms.len()).rev() {
        let is_wider = |other: &Parts| {
            other.variables.len() > atoms[at].variables.len()
                && other.variables.is_superset(&atoms[at].variables)
        };
        if let Some(wider) =
            atoms.iter().position(is_wider).filter(|_| atoms[at].all().all(|part| part.reads().is_empty()))
        {
            let parts = std::mem::take(&mut atoms[at]);
            atoms[wider].conjuncts.extend(parts.conjuncts);
            atoms[wider].factors.extend(parts.factors);
            atoms.remove(at);
        }
    }
    for variable in needed {
        if !atoms.iter().any(|atom| atom.variables.contains(&variable)) {
            Parts::find(&mut atoms, [variable].into());
        }
    }
    atoms
}
