//! Finds rows for a formula to range over, where its own look-ups don't give any.

use crate::kernel::semiring::Algebra;
use crate::plan::logical::{Fold, Formula, Op, Variable, Variables};
use crate::plan::{Failure, Planned, Planner};

/// Look-ups over the same variables, one of which has a row in every assignment that counts.
pub type Cover = Vec<Formula>;

fn variables(cover: &Cover) -> Variables {
    cover.first().map(Formula::free).unwrap_or_default()
}

pub fn is_covered(wanted: &Variables, covers: &[Cover]) -> bool {
    let has = |cover: &Cover, variable| cover.first().is_some_and(|look| look.mentions(variable));
    covers.iter().any(|cover| wanted.iter().all(|&variable| has(cover, variable)))
}

impl Planner<'_> {
    /// A cover of exactly these variables. Where no known one holds them all, it is a join: the fallback.
    pub fn cover(&mut self, wanted: &Variables, known: &[Cover]) -> Planned<Cover> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        if let Some(cover) = known
            .iter()
            .filter(|cover| variables(cover).is_superset(wanted))
            .min_by_key(|cover| variables(cover).len())
        {
            return Ok(cover.iter().map(|look| self.project(look, wanted)).collect());
        }
        if let Some(&only) = wanted.first().filter(|_| wanted.len() == 1) {
            return self.range(only, &mut Vec::new())?.ok_or(Failure::TooLarge);
        }
        let (mut reached, mut joined) = (wanted.clone(), Vec::new());
        while let Some(next) =
            known.iter().find(|cover| !joined.contains(cover) && !variables(cover).is_disjoint(&reached))
        {
            reached.extend(variables(next));
            joined.push(next);
        }
        let conjuncts: Vec<_> = joined.into_iter().map(|cover| Formula::any(cover.clone())).collect();
        let join =
            self.product(&Algebra::Boolean, &Vec::from_iter(wanted.iter().copied()), &conjuncts, &[])?;
        Ok(Vec::from_iter((join != Formula::Never).then_some(join)))
    }

    /// A cover of all the values that a variable can take, read off the condition that binds it.
    fn range(&mut self, variable: Variable, visiting: &mut Vec<Variable>) -> Planned<Option<Cover>> {
        if visiting.contains(&variable) {
            return Ok(None);
        }
        let binder = self.binders[variable].clone();
        self.spend(binder.size())?;
        visiting.push(variable);
        let range = match self.range_in(&binder, variable, false, visiting)? {
            None => self.range_in(&binder, variable, true, visiting)?,
            found => found,
        };
        visiting.pop();
        Ok(range)
    }

    fn range_in(
        &mut self,
        formula: &Formula,
        variable: Variable,
        equations: bool,
        visiting: &mut Vec<Variable>,
    ) -> Planned<Option<Cover>> {
        let own = Formula::Variable(variable);
        let parts = match formula {
            Formula::Never => return Ok(Some(Vec::new())),
            _ if !formula.mentions(variable) => return Ok(None),
            Formula::Look(node, arguments)
                if let Some(column) = arguments.iter().position(|argument| *argument == own) =>
            {
                let columns: Vec<_> = (0..arguments.len()).collect();
                let projection = self.project(&Formula::look(*node, &columns), &Variables::from([column]));
                return Ok(Some(vec![projection.rename(&[column], &[variable])]));
            }
            Formula::Apply(op, parts) if op.is_union() => {
                let ranges = parts.iter().map(|part| self.range_in(part, variable, equations, visiting));
                return Ok(ranges.collect::<Planned<Option<Vec<_>>>>()?.map(|ranges| ranges.concat()));
            }
            Formula::Aggregate(Fold::Sum(_), ..) => Vec::new(),
            Formula::Aggregate(..) => vec![self.open(formula).condition],
            Formula::Apply(Op::If, parts) if parts[2] == Formula::Never => parts[..2].to_vec(),
            Formula::Apply(op, _) if !op.is_strict() => Vec::new(),
            _ => formula.parts().to_vec(),
        };
        for part in &parts {
            if let Some(range) = self.range_in(part, variable, equations, visiting)? {
                return Ok(Some(range));
            }
        }
        let Some((_, value)) = formula.bindings().find(|binding| equations && binding.0 == variable) else {
            return Ok(None);
        };
        let mut conjuncts = vec![formula.clone()];
        for other in value.free() {
            let Some(range) = self.range(other, visiting)? else { return Ok(None) };
            conjuncts.push(Formula::any(range));
        }
        let values = self.product(&Algebra::Boolean, &[variable], &conjuncts, &[])?;
        Ok(Some(Vec::from_iter((values != Formula::Never).then_some(values))))
    }
}
