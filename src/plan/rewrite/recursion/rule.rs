//! Makes a rule of one case. All that it can join without the recursive rows is left to other steps.
//!
//! ```text
//! reach(y) and road(y, x) and not closed(x)     ⇒     reach(y), #1(y, x)     #1 = road(y, x) and not closed(x)
//! ```

use super::{own, recurs};
use crate::plan::logical::{Fold, Formula, Op, Recursion, Sums, Variable, Variables};
use crate::plan::physical::fixpoint::{Atom, Origin, Rule};
use crate::plan::rewrite::cases::Case;
use crate::plan::{Effort, Failure, Planned, Planner};
use crate::types::{Comparison, Extreme, Function};

const UNBOUND: &str = "a variable or a subquery meets the recursive rows in something else than an equality";

/// A rule in the making.
struct Draft {
    conjuncts: Vec<Formula>,
    columns: Vec<Formula>,
    value: Formula,
}

/// Conjuncts that are joined to one another, and the variables that they bind.
struct Group {
    conjuncts: Vec<Formula>,
    variables: Variables,
}

impl Planner<'_> {
    pub(super) fn add_rules(
        &mut self,
        recursion: Recursion,
        (head, keys): (usize, &[Variable]),
        case: Case,
        rules: &mut Vec<Rule>,
    ) -> Planned<()> {
        let case = Case::new(case.condition, case.body);
        self.spend(case.condition.size())?;
        if !recurs(&case.condition) {
            rules.extend(self.base_rule(recursion, (head, keys), case)?);
            return Ok(());
        }
        let mut draft = Draft::new(keys, &case);
        let looks = self.name_columns(&mut draft);
        let mut bound: Variables = looks.iter().flat_map(Formula::free).collect();
        let groups = draft.take_groups(&bound);
        groups.iter().for_each(|group| bound.extend(&group.variables));
        if draft.compute_others(&bound) {
            let rule = self.rule(recursion, head, draft, looks, groups)?;
            rules.extend(rule);
            return Ok(());
        }
        // Each option may bind the variable in a way of its own.
        let is_open = |it: &&Formula| it.operands(Op::Or).is_some() && !it.free().is_subset(&bound);
        let choice = case.condition.conjuncts().iter().find(is_open).ok_or_else(|| self.unfit(UNBOUND))?;
        let mut cases = case.choose(choice, choice.parts(), recursion == Recursion::Bag).into_iter();
        cases.try_for_each(|case| self.add_rules(recursion, (head, keys), case, rules))
    }

    /// One that needs no recursive row is an aggregate like any other.
    fn base_rule(
        &mut self,
        recursion: Recursion,
        (head, keys): (usize, &[Variable]),
        case: Case,
    ) -> Planned<Option<Rule>> {
        self.bind_by(&case.condition.free(), &case.condition);
        let rows = match recursion {
            _ if case.condition == Formula::Never => Formula::Never,
            Recursion::Set => self.rows(keys, case.condition)?,
            Recursion::Least => self.best(Extreme::Least, keys, case)?,
            Recursion::Bag => self.sum(&Sums::Numbers, keys, case, true)?,
        };
        Ok((rows != Formula::Never).then(|| Rule {
            head,
            variables: keys.len(),
            atoms: vec![Atom {
                origin: Origin::Joined(self.arrange(&rows, keys)),
                variables: (0..keys.len()).collect(),
            }],
            tests: Vec::new(),
            columns: (0..keys.len()).map(Formula::Variable).collect(),
            value: if recursion == Recursion::Set { Formula::ALWAYS } else { Formula::Look(0, Vec::new()) },
        }))
    }

    fn bind_by(&mut self, variables: &Variables, condition: &Formula) {
        variables.iter().for_each(|&variable| self.binders[variable] = condition.clone());
    }

    /// Takes the recursive look-ups out of the conjuncts, with a variable of its own in each column.
    fn name_columns(&mut self, draft: &mut Draft) -> Vec<Formula> {
        let mut looks: Vec<_> = draft.conjuncts.extract_if(.., |it| own(it).is_some()).collect();
        for look in &mut looks {
            let mut arguments = look.parts().to_vec();
            for at in 0..arguments.len() {
                if arguments[at].variable().is_none() || arguments[..at].contains(&arguments[at]) {
                    let variable = self.variable();
                    let argument = std::mem::replace(&mut arguments[at], Formula::Variable(variable));
                    draft.conjuncts.push(Formula::equal(variable, argument));
                }
            }
            let named = look.with_parts(arguments);
            draft.replace(look, &named);
            *look = named;
        }
        looks
    }

    fn rule(
        &mut self,
        recursion: Recursion,
        head: usize,
        draft: Draft,
        looks: Vec<Formula>,
        groups: Vec<Group>,
    ) -> Planned<Option<Rule>> {
        let used: Variables = draft.formulas().chain(&looks).flat_map(Formula::free).collect();
        self.bind_by(&used, &Formula::ALWAYS);
        let origin = |look: &Formula| Origin::Own(self.place_in_cycle(own(look).expect("it is recursive")));
        let mut atoms: Vec<_> = looks.into_iter().map(|look| (origin(&look), look)).collect();
        let mut guards = Vec::new();
        for (at, Group { conjuncts, variables }) in groups.iter().enumerate() {
            let is_shared =
                |it| groups.iter().enumerate().any(|(nth, own)| nth != at && own.variables.contains(it));
            // In a bag, assignments that differ in any variable count apart.
            let keys = variables
                .iter()
                .filter(|it| recursion == Recursion::Bag || used.contains(it) || is_shared(it));
            let (keys, condition) = (Vec::from_iter(keys.copied()), Formula::all(conjuncts.clone()));
            self.bind_by(variables, &condition);
            let is_node = condition.plain().is_some_and(|(_, own)| own.len() == keys.len());
            let rows = if is_node { condition } else { self.rows(&keys, condition)? };
            if rows == Formula::Never {
                return Ok(None);
            }
            atoms.push((Origin::Joined(self.arrange(&rows, &rows.free_in_order())), rows.clone()));
            guards.extend(rows.plain().map(|_| rows));
        }

        let (tests, formulas) = (draft.conjuncts.len(), Vec::from_iter(draft.formulas().cloned()));
        let formulas = self.lower_all(&formulas, &guards).map_err(|failure| match failure {
            Failure::TooLarge if !self.tries(Effort::Plain) => self.unfit(UNBOUND),
            _ => failure,
        })?;
        // A join whose own value nothing reads can carry one that the rule needs, such as a road's length.
        for read in formulas.last().into_iter().flat_map(Formula::needs) {
            let is_free = |look: &Formula| {
                guards.contains(look)
                    && look.free() == read.free()
                    && !formulas.iter().any(|it| it.reads().contains(&look))
            };
            if atoms.iter().all(|atom| atom.1 != *read)
                && let Some(atom) = atoms.iter_mut().find(|atom| is_free(&atom.1))
            {
                let columns = read.free_in_order();
                let both = self.map(&columns, vec![atom.1.clone()], read.clone().only_if(atom.1.clone()));
                *atom = (Origin::Joined(self.arrange(&both, &columns)), read.clone());
            }
        }
        for read in formulas.iter().flat_map(Formula::reads) {
            if atoms.iter().all(|atom| atom.1 != *read) {
                atoms.push((Origin::Probed(self.arrange(read, &read.free_in_order())), read.clone()));
            }
        }

        // Equal rules get equal numbers, so that equal fixpoints are one step.
        let all = Formula::Apply(Op::Row, atoms.iter().map(|atom| atom.1.clone()).collect()).free_in_order();
        let number = |variable| all.iter().position(|own| *own == variable).expect("an atom binds it");
        let finish = |part: &Formula| match part {
            Formula::Variable(variable) => Some(Formula::Variable(number(*variable))),
            Formula::Named(..) | Formula::Look(..) => {
                Some(Formula::Look(atoms.iter().position(|atom| atom.1 == *part)?, Vec::new()))
            }
            _ => None,
        };
        let mut formulas: Vec<_> = formulas.iter().map(|formula| formula.rewrite(&finish)).collect();
        let (value, columns) = (formulas.pop().expect("it has a value"), formulas.split_off(tests));
        let atom = |(origin, look): &(Origin, Formula)| Atom {
            origin: *origin,
            variables: look.free_in_order().into_iter().map(number).collect(),
        };
        let atoms = atoms.iter().map(atom).collect();
        Ok(Some(Rule { head, variables: all.len(), atoms, tests: formulas, columns, value }))
    }
}

impl Draft {
    /// Equal variables are one, and all that a conjunct needs is a conjunct too.
    fn new(keys: &[Variable], case: &Case) -> Self {
        let needed = case.condition.needs().into_iter().filter(|read| !recurs(read));
        let conjuncts = Formula::all(needed.chain([&case.condition]).cloned()).conjuncts().to_vec();
        let columns = keys.iter().copied().map(Formula::Variable).collect();
        let mut draft = Self { conjuncts, columns, value: case.body.clone() };
        while let Some((a, b)) = draft.conjuncts.iter().find_map(|it| it.between(Comparison::Equal)) {
            draft.replace(&Formula::Variable(b), &Formula::Variable(a));
        }
        draft
    }

    fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.conjuncts.iter().chain(&self.columns).chain([&self.value])
    }

    fn replace(&mut self, old: &Formula, new: &Formula) {
        let change = |part: &Formula| (part == old).then(|| new.clone());
        let all = self.conjuncts.iter_mut().chain(&mut self.columns).chain([&mut self.value]);
        all.for_each(|formula| *formula = formula.rewrite(&change));
        self.conjuncts = Formula::all(self.conjuncts.drain(..)).conjuncts().to_vec();
    }

    /// Takes out what other steps can join. Rows that meet only through the `recursive` ones stay apart.
    fn take_groups(&mut self, recursive: &Variables) -> Vec<Group> {
        let mut groups: Vec<Group> = Vec::new();
        for link in self.conjuncts.extract_if(.., |conjunct| is_link(conjunct)) {
            let mut joined = Group { variables: link.free(), conjuncts: vec![link] };
            let (all, open) = (joined.variables.clone(), &joined.variables - recursive);
            let meets =
                |group: &mut Group| !group.variables.is_disjoint(&open) || group.variables.is_superset(&all);
            for group in groups.extract_if(.., meets) {
                joined.conjuncts.splice(..0, group.conjuncts);
                joined.variables.extend(group.variables);
            }
            groups.push(joined);
        }
        for group in &mut groups {
            let fits = |conjunct: &Formula, known: &Variables| {
                let free = conjunct.free();
                !recurs(conjunct) && !free.is_disjoint(known) && free.is_subset(&bound_by(conjunct, known))
            };
            while let Some(at) = self.conjuncts.iter().position(|it| fits(it, &group.variables)) {
                group.variables.extend(self.conjuncts[at].free());
                group.conjuncts.push(self.conjuncts.remove(at));
            }
        }
        groups
    }

    /// Puts its value in the place of each variable that no atom binds. False if one has none.
    fn compute_others(&mut self, bound: &Variables) -> bool {
        let defined = |(at, conjunct): (usize, &Formula)| {
            let mut ways = conjunct.bindings();
            let (variable, value) =
                ways.find(|way| !bound.contains(&way.0) && way.1.free().is_subset(bound))?;
            Some((at, variable, value.clone()))
        };
        while let Some((at, variable, value)) = self.conjuncts.iter().enumerate().find_map(defined) {
            self.conjuncts[at] = value.clone();
            self.replace(&Formula::Variable(variable), &value);
        }
        self.formulas().all(|formula| formula.free().is_subset(bound))
    }
}

/// Whether a conjunct has rows of its own, and no more of them than a join on equal values.
fn is_link(conjunct: &Formula) -> bool {
    let (free, sides) = (conjunct.free(), conjunct.operands(Function::Compare(Comparison::Equal)));
    !recurs(conjunct)
        && !free.is_empty()
        && sides.map_or(conjunct.is_pointwise(), |sides| sides.iter().all(Formula::is_pointwise))
        && free.is_subset(&bound_by(conjunct, &Variables::new()))
}

/// Some variables, and others that have only so many values for which a formula has one. It may miss some.
fn bound_by(formula: &Formula, known: &Variables) -> Variables {
    let by_all = |parts: &[Formula]| {
        let (equations, others): (Vec<_>, Vec<_>) =
            parts.iter().partition(|it| it.bindings().next().is_some());
        others.into_iter().chain(equations).fold(known.clone(), |known, part| bound_by(part, &known))
    };
    match formula {
        Formula::Look(_, parts) => {
            by_all(parts).into_iter().chain(parts.iter().filter_map(Formula::variable)).collect()
        }
        Formula::Apply(Op::Or, options) => {
            options.iter().map(|it| bound_by(it, known)).reduce(|a, b| &a & &b).unwrap_or_default()
        }
        Formula::Apply(Op::If, parts) if parts[2] == Formula::Never => by_all(&parts[..2]),
        Formula::Aggregate(Fold::Exists | Fold::Best(_), own, parts) => {
            by_all(parts).into_iter().filter(|variable| !own.contains(variable)).collect()
        }
        Formula::Apply(op, parts) if op.is_strict() => {
            let bound = by_all(parts);
            let is_known =
                |value: &Formula| Some(value.free()).is_some_and(|it| !it.is_empty() && it.is_subset(&bound));
            formula.bindings().filter(|way| is_known(way.1)).map(|way| way.0).chain(bound.clone()).collect()
        }
        _ => known.clone(),
    }
}
