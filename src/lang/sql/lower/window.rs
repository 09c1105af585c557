//! Window functions: the rows are stored with all that the functions read, and go through a ranking.

use super::{Branch, Lowering, Scope, place, sort_key};
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::{self, Relation};
use crate::plan::logical::{Direction, Formula, Pick, Ranking, Window};
use std::sync::Arc;

impl Lowering<'_> {
    pub(super) fn window(
        &mut self,
        input: &Relation,
        window: &algebra::Window,
        outer: Scope,
    ) -> Checked<Vec<Branch>> {
        let (calls, ties) = window.needed(&self.needed);
        if calls.is_empty() && window.top.is_none() {
            return self.rows(input, outer);
        }
        let Some(branch) = self.at_most(1, input, outer)?.pop() else { return Ok(Vec::new()) };
        let scope = Scope(&branch.columns, Some(&outer));
        let shown: Vec<_> = branch.columns.iter().filter(|column| self.needed.contains(column.0)).collect();
        let mut fields: Vec<_> = shown.iter().map(|column| column.1.formula.clone()).collect();
        let mut columns: Vec<_> = shown.iter().map(|column| (*column.0, column.1.is_total)).collect();

        let mut order = Vec::new();
        for (key, direction) in &window.over.order {
            order.push(sort_key(&mut fields, self.value(key, scope)?.formula, *direction));
        }
        order.extend(
            ties.iter().map(|id| sort_key(&mut fields, scope.get(*id).formula.clone(), Direction::default())),
        );
        let mut analytics = Vec::new();
        for (id, analytic) in calls {
            let operands =
                analytic.operands().into_iter().map(|operand| Ok(self.value(operand, scope)?.formula));
            let mut operands = operands.collect::<Checked<Vec<Formula>>>()?.into_iter();
            analytics.push(analytic.map(&mut |_| place(&mut fields, operands.next().expect("one for each"))));
            columns.push((*id, analytic.is_total()));
        }
        let by = window
            .over
            .by
            .iter()
            .map(|key| Ok(vec![self.value(key, scope)?]))
            .collect::<Checked<Vec<_>>>()?;
        let window =
            Window { peers: window.over.order.len(), shown: shown.len(), analytics, top: window.top };

        let mut branches = [branch];
        let (by, [branch]) = (self.keys(&mut branches, &by).variables, branches);
        let mut part = self.part(branch, &by, fields)?;
        // It tells a row's copies apart.
        part.keys.push(self.variable());
        let row = self.ranked(&part, Ranking { by: part.by, order, pick: Pick::Window(Arc::new(window)) });
        Ok(vec![self.fields_of(row, part.keys[part.by - by.len()..].into(), columns, None)])
    }
}
