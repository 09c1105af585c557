//! Gives variables to the values that rows are grouped by.

use super::equalities::is_own_term;
use super::{Branch, Lowering, Value};
use crate::plan::logical::{Formula, Op, Variable};
use crate::types::Function;

/// With more keys than these, those that come from one row are packed into one.
const FEW_KEYS: usize = 2;

/// What the variables stand for.
pub(super) struct Keys {
    pub variables: Vec<Variable>,
    /// For each value that was asked for, the same in terms of the variables.
    pub values: Vec<Value>,
}

impl Lowering<'_> {
    /// Each key has a value for each branch. The branches get the conjuncts that bind the variables.
    pub(super) fn keys(&mut self, branches: &mut [Branch], asked: &[Vec<Value>]) -> Keys {
        let mut keys = Keys { variables: Vec::new(), values: vec![Value::NULL; asked.len()] };
        let is_open = |at: usize| branches.len() != 1 || branches[0].owns(&asked[at][0].formula);
        let first =
            |at: usize| asked.iter().position(|other| *other == asked[at]).expect("it is there itself");
        let open: Vec<_> = (0..asked.len()).filter(|&at| is_open(at) && first(at) == at).collect();
        let closed: Vec<_> = (0..asked.len()).filter(|&at| !is_open(at)).collect();
        for set in packs(branches, asked, &open) {
            let variable = self.variable();
            keys.variables.push(variable);
            if let [only] = set[..] {
                let is_total = asked[only].iter().all(|value| value.is_total);
                keys.values[only] = Value::of_key(Formula::Variable(variable), is_total);
                for (branch, value) in branches.iter_mut().zip(&asked[only]) {
                    branch.conjuncts.push(Formula::equal(variable, self.in_row(value.key(), value.is_total)));
                }
                continue;
            }
            for (nth, branch) in branches.iter_mut().enumerate() {
                let row = Formula::apply(Op::Row, set.iter().map(|&at| asked[at][nth].formula.clone()));
                branch.conjuncts.push(Formula::equal(variable, self.in_row(row, false)));
            }
            for (field, &at) in set.iter().enumerate() {
                let formula = Formula::Variable(variable).under(Function::Field(field));
                keys.values[at] = Value { formula, is_total: asked[at].iter().all(|value| value.is_total) };
            }
        }
        closed.into_iter().for_each(|at| keys.values[at] = asked[at][0].clone());
        (0..asked.len()).for_each(|at| keys.values[at] = keys.values[first(at)].clone());
        keys
    }

    /// A value that is never none, as one that only its own table's rows have. The planner then computes it from those.
    pub(super) fn in_row(&self, value: Formula, is_in_row: bool) -> Formula {
        let row = value.free();
        match row.first().map(|&variable| &self.anchors[variable]) {
            Some(anchor @ Formula::Named(..))
                if !is_in_row && value.variable().is_none() && anchor.free() == row =>
            {
                value.only_if(anchor.clone())
            }
            _ => value,
        }
    }
}

/// Sorts keys into the sets that get one variable each.
fn packs(branches: &[Branch], asked: &[Vec<Value>], open: &[usize]) -> Vec<Vec<usize>> {
    let row = |at: usize| -> Option<Vec<_>> {
        let keys = branches.iter().zip(asked[at].iter().map(|value| &value.formula));
        keys.map(|(branch, key)| (key.variable().is_none() && is_own_term(branch, key)).then(|| key.free()))
            .collect()
    };
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for &at in open {
        let may_pack = open.len() > FEW_KEYS && row(at).is_some();
        match sets.iter_mut().find(|set| may_pack && row(set[0]) == row(at)) {
            Some(set) => set.push(at),
            None => sets.push(vec![at]),
        }
    }
    sets
}
