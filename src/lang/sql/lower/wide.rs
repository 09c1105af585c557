//! Joins a listing of very many tables in stages, since one block has room for only so many variables.

use super::{Branch, Lowering, Value};
use crate::lang::diagnostic::Checked;
use crate::plan::logical::{Formula, Variable};

/// A join with more variables is cut down, so many of them at a time.
const MOST_VARIABLES: usize = 16;
const STAGE: usize = 6;

impl Lowering<'_> {
    /// The same rows over few variables. The fields are changed to read those.
    pub(super) fn narrowed(&mut self, mut branch: Branch, fields: &mut [Formula]) -> Checked<Branch> {
        while branch.variables.len() > MOST_VARIABLES {
            let mut stage = Branch { variables: self.stage(&branch), ..Branch::default() };
            branch.variables.retain(|variable| !stage.variables.contains(variable));
            let is_inside = |part: &mut Formula| {
                stage.owns(part) && part.free().iter().all(|it| stage.variables.contains(it))
            };
            let inside = [&mut branch.conjuncts, &mut branch.copies]
                .map(|parts| Vec::from_iter(parts.extract_if(.., is_inside)));
            [stage.conjuncts, stage.copies] = inside;

            let mut outside: Vec<_> =
                fields.iter_mut().chain(&mut branch.conjuncts).chain(&mut branch.copies).collect();
            let mut leaves = Vec::new();
            outside.iter().for_each(|part| self.leaves(&stage, part, &mut leaves, &mut Vec::new()));
            stage.columns = leaves
                .iter()
                .map(|leaf| Value { formula: leaf.clone(), is_total: false })
                .enumerate()
                .collect();
            let merged = self.merge(vec![stage])?;
            let stored = self.sealed(merged);
            let field = |part: &Formula| {
                Some(stored.columns[&leaves.iter().position(|leaf| leaf == part)?].formula.clone())
            };
            outside.iter_mut().for_each(|part| **part = super::part::over_leaves(part, &field));
            branch.variables.extend(stored.variables);
            branch.conjuncts.extend(stored.conjuncts);
            branch.copies.extend(stored.copies);
        }
        Ok(branch)
    }

    /// The variables of a few whole rows, each joined to an earlier one if any is.
    fn stage(&self, branch: &Branch) -> Vec<Variable> {
        let mut stage = Vec::new();
        while stage.len() < STAGE {
            let is_new =
                |variable: &Variable| branch.variables.contains(variable) && !stage.contains(variable);
            let linked =
                branch.conjuncts.iter().filter(|conjunct| stage.iter().any(|&own| conjunct.mentions(own)));
            let next = linked.flat_map(Formula::free).find(is_new);
            let Some(next) =
                next.or_else(|| branch.variables.iter().copied().find(|it| stage.len() < 2 && is_new(it)))
            else {
                break;
            };
            stage.extend(Vec::from_iter(
                self.anchors[next].free().into_iter().filter(|it| *it != next && is_new(it)).chain([next]),
            ));
        }
        stage
    }
}
