//! Makes a query of a branch's rows: they are counted by the values that their fields read, which are its *leaves*.

use super::equalities::is_own_term;
use super::scalar::is_key;
use super::{Branch, Lowering, Value};
use crate::lang::diagnostic::Checked;
use crate::plan::catalog::FactKind;
use crate::plan::logical::{Form, Formula, Op, Pick, QueryId, Ranking, Symbol, Variable, Variables};
use crate::types::{Function, Type};

/// A query whose values are rows that end in their copies.
pub(super) struct Part {
    pub query: QueryId,
    pub keys: Vec<Variable>,
    /// How many of them were there before.
    pub by: usize,
}

impl Lowering<'_> {
    /// A branch's rows as a query. Its conjuncts bind the variables `by`, which come before its other keys.
    pub(super) fn part(
        &mut self,
        mut branch: Branch,
        by: &[Variable],
        mut fields: Vec<Formula>,
    ) -> Checked<Part> {
        fields.push(branch.weight());
        self.spend(branch.conjuncts.iter().chain(&fields).map(Formula::size).sum())?;
        if let [row @ Formula::Named(Symbol::Query(query), keys)] = &branch.conjuncts[..]
            && let Form::Ranked(_, Ranking { pick: Pick::Stretch { .. }, .. }) = &self.queries[query.0].form
            && by.is_empty()
            && keys.len() == branch.variables.len()
            && fields.iter().enumerate().all(|(at, field)| *field == row.clone().under(Function::Field(at)))
        {
            return Ok(Part { query: *query, keys: branch.variables, by: 0 });
        }
        if !branch.is_grouped && !branch.variables.is_empty() {
            fields.pop();
            branch = self.narrowed(branch, &mut fields)?;
            branch = self.counted(branch, by, &mut fields);
            fields.push(branch.weight());
        }
        let (query, keys) = self.define(
            &[by, &branch.variables].concat(),
            Formula::all(branch.conjuncts),
            Some(Formula::apply(Op::Row, fields)),
        );
        Ok(Part { query, by: keys.len() - branch.variables.len(), keys })
    }

    /// Groups a branch by all that some fields read of its rows. The fields are changed to read the groups' keys.
    fn counted(&mut self, branch: Branch, by: &[Variable], fields: &mut [Formula]) -> Branch {
        let (mut leaves, mut guards) = (Vec::new(), Vec::new());
        fields.iter().for_each(|field| self.leaves(&branch, field, &mut leaves, &mut guards));
        let is_total = |leaf: &Formula| {
            leaf.variable().is_some() || branch.columns.values().any(|it| it.is_total && it.formula == *leaf)
        };
        // A variable that is among `by` already needs no key of its own.
        let named = |leaf: &Formula| {
            let is_it = |&&key: &&Variable| branch.conjuncts.contains(&Formula::equal(key, leaf.clone()));
            by.iter().filter(|_| leaf.variable().is_some()).find(is_it).map(|&key| Formula::Variable(key))
        };
        let value = |leaf| named(leaf).unwrap_or_else(|| self.valued(leaf));
        let asked: Vec<_> = leaves
            .iter()
            .map(|leaf| vec![Value { formula: value(leaf), is_total: is_total(leaf) }])
            .collect();
        let mut branches = [branch];
        let (keys, [branch]) = (self.keys(&mut branches, &asked), branches);
        let key =
            |part: &Formula| Some(keys.values[leaves.iter().position(|leaf| leaf == part)?].formula.clone());
        let keyed = |formula: &Formula| over_leaves(formula, &key);
        fields.iter_mut().for_each(|field| *field = keyed(field));
        // Where the keys tell all the variables, each is there once.
        let set = Some(self.close(&branch, [], Vec::new()))
            .filter(|set| set.variables.is_empty() && branch.copies.is_empty());
        let (present, copies) = set.map(|set| (set.condition, Formula::number(1))).unwrap_or_else(|| {
            let closed = self.close_by(&branch, &[by, &keys.variables].concat(), vec![branch.weight()]);
            (closed.exists(Formula::ALWAYS), closed.sum(Formula::ALWAYS, closed.values[0].clone()))
        });
        let rename = |guard: &Formula| guard.with_parts(guard.parts().iter().map(keyed).collect());
        let conjuncts = [present].into_iter().chain(guards.iter().map(rename)).collect();
        Branch {
            variables: keys.variables,
            conjuncts,
            copies: vec![copies],
            is_grouped: true,
            ..Branch::default()
        }
    }

    /// The largest parts of a field that one row gives. A subquery needs that row's key, and the row as its guard.
    pub(super) fn leaves(
        &self,
        branch: &Branch,
        field: &Formula,
        leaves: &mut Vec<Formula>,
        guards: &mut Vec<Formula>,
    ) {
        if let Formula::Aggregate(..) = field {
            for variable in field.free().into_iter().filter(|variable| branch.variables.contains(variable)) {
                let guard = Some(&self.anchors[variable])
                    .filter(|anchor| matches!(anchor, Formula::Named(..)) && field.free().len() > 1);
                let variables = guard.map_or_else(|| Variables::from([variable]), Formula::free);
                variables
                    .into_iter()
                    .for_each(|variable| self.leaves(branch, &Formula::Variable(variable), leaves, guards));
                guards.extend(guard.cloned());
            }
        } else if is_own_term(branch, field)
            && !is_key(field)
            && (field.variable().is_some()
                || field.find(&|part| matches!(part, Formula::Named(..))).is_some())
        {
            leaves.extend((!leaves.contains(field)).then(|| field.clone()));
        } else {
            field.parts().iter().for_each(|part| self.leaves(branch, part, leaves, guards));
        }
    }

    /// A condition as a value, since its own is what stands for a null in a key.
    fn valued(&self, leaf: &Formula) -> Formula {
        let is_condition = match leaf {
            Formula::Named(Symbol::Fact(fact), _) => self.catalog[*fact].kind == FactKind::Relation,
            Formula::Named(Symbol::Query(query), _) => self.queries[query.0].ty == Type::Bool,
            _ => {
                matches!(leaf, Formula::Apply(Op::And | Op::Or | Op::Not | Op::Call(Function::Compare(_)), _))
            }
        };
        if is_condition { Formula::number(1).only_if(leaf.clone()) } else { leaf.clone() }
    }
}

/// Replaces a formula's leaves. In a subquery, only variables are leaves.
pub(super) fn over_leaves(formula: &Formula, new: &impl Fn(&Formula) -> Option<Formula>) -> Formula {
    formula.rewrite(&|part| match part {
        Formula::Aggregate(..) => Some(part.rewrite(&|part| part.variable().and_then(|_| new(part)))),
        _ => new(part),
    })
}
