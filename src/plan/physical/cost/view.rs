//! What a view costs, in a line for each table that it reads.

use super::{Assessor, Class};
use crate::plan::catalog::{Catalog, FactId};
use crate::plan::physical::node::{NodeId, Step};
use crate::plan::{Plan, QueryId};

impl Plan {
    pub(super) fn view_cost(&self, catalog: &Catalog, view: QueryId) -> Vec<String> {
        let (needed, mut lines) = (self.needed_by(view), Vec::new());
        let tables =
            catalog.stored().map(|(_, it)| (it.table, format!("a change to {}", it.name.escape_debug()), ""));
        let clock = catalog.clock.map(|it| {
            (catalog[it].table, "a move of the clock".into(), " for each row that enters or leaves")
        });
        for (table, change, each) in tables.chain(clock) {
            let mut reached = vec![false; self.nodes.len()];
            catalog.facts().for_each(|(FactId(node), fact)| reached[node] = fact.table == table);
            for &node in &needed {
                reached[node] |= self.nodes[node].origins().into_iter().any(|origin| reached[origin]);
            }
            if !self.outputs[view.0].iter().any(|&node| reached[node]) {
                continue;
            }
            let is_sparse = needed.iter().any(|&node| reached[node] && self.needs_sparse_data(node));
            let proviso = if is_sparse { ", while the rows that it joins are sparse" } else { "" };
            let verdict = match Assessor::of(self, catalog, view, reached)
                .worst(&self.outputs[view.0], |of| &of.changes)
            {
                Class::PerRow(_) => format!("a step for each row of the view that changes{proviso}"),
                Class::GrowsWith(cause) => format!("grows with {}; {}", cause.what, cause.remedy),
                bounded => format!("{bounded}{each}{proviso}"),
            };
            lines.push(format!("{change}: {verdict}"));
        }
        lines.extend(lines.is_empty().then(|| "it reads no table".into()));
        lines
    }

    fn needs_sparse_data(&self, node: NodeId) -> bool {
        match &self.nodes[node].step {
            Step::Block(block) => block.blueprint.levelled != 0,
            step => matches!(step, Step::Residuals(_) | Step::Classes(_)),
        }
    }
}
