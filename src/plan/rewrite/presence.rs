//! Uses what a table's declaration promises: a column that can't be null is there just where its row is.

use crate::plan::catalog::{Catalog, Place};
use crate::plan::logical::{Formula, Op};
use crate::plan::{NodeId, Planner};
use std::collections::HashMap;

/// For each such column's fact, the one that all its table's rows have.
pub(in crate::plan) fn required(catalog: &Catalog) -> HashMap<NodeId, NodeId> {
    let mut required = HashMap::new();
    for (_, stored) in catalog.stored() {
        for field in stored.fields.iter().filter(|field| !field.nullable) {
            if let Place::Fact(fact) = field.place {
                required.insert(fact.0, stored.present.0);
            }
        }
    }
    required
}

impl Planner<'_> {
    /// The same condition, with no test of such a column, and none of a row that it needs anyway.
    pub(super) fn by_presence(&self, condition: Formula) -> Formula {
        if self.required.is_empty() {
            return condition;
        }
        let rows = tests(&condition, &|test| match test {
            Formula::Look(fact, key) => Some(Formula::Look(*self.required.get(fact)?, key.clone())),
            _ => None,
        });
        let is_known = |test: &Formula| matches!(test, Formula::Look(..)) && rows.conjuncts().contains(test);
        let simpler = |conjunct: &Formula| match conjunct {
            Formula::Look(..) => conjunct.clone(),
            _ => tests(conjunct, &|test| is_known(test).then_some(Formula::ALWAYS)),
        };
        Formula::all(rows.conjuncts().iter().map(simpler))
    }
}

/// Replaces those of the tests under `and`, `or` and `not` for which `change` has something.
fn tests(condition: &Formula, change: &impl Fn(&Formula) -> Option<Formula>) -> Formula {
    match condition {
        Formula::Apply(op @ (Op::And | Op::Or | Op::Not), parts) => {
            Formula::apply(op.clone(), parts.iter().map(|part| tests(part, change)))
        }
        _ => change(condition).unwrap_or_else(|| condition.clone()),
    }
}
