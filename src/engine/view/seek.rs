//! Finds a factorised view's rows by their first columns, where those are keys of its nodes.
//!
//! Such a view may have quadratically many rows, which an index would have to hold.

use crate::QueryId;
use crate::engine::Engine;
use crate::engine::network::Chain;
use crate::kernel::table::Cell;
use crate::plan::{Formula, Holder, NodeId, Op, Step};
use crate::types::Datum;

impl Engine {
    /// The rows whose keys have these values. A column may still be null in some of them.
    pub(in crate::engine) fn sought(&self, id: QueryId, prefix: &[Option<Datum>]) -> Option<Chain<'_>> {
        let (plan, mut parts) = (self.pipeline.plan(), Vec::new());
        for &node in &plan.outputs[id.0] {
            let mut given = Vec::new();
            for (field, value) in prefix.iter().enumerate() {
                let (key, value) = (self.key_shown(node, field)?, Cell::Datum(value.as_ref()?));
                let element = self.network.elements().find(plan.spaces.of(Holder::Node(node, key)), value);
                given.push(element.map(|element| (key, element)));
            }
            // No row has a value that nothing mentions.
            let Some(mut given) = given.into_iter().collect::<Option<Vec<_>>>() else { continue };
            given.sort_unstable();
            given.dedup_by_key(|(key, _)| *key);
            parts.push(self.nodes().seek(node, &given)?);
        }
        Some(parts.into_iter().collect())
    }

    /// The key of a node that a field of its rows equals, wherever it isn't null.
    fn key_shown(&self, node: NodeId, field: usize) -> Option<usize> {
        let Step::Map(map) = &self.pipeline.plan().nodes[node].step else { return None };
        where_present(&where_present(&map.formula).operands(Op::Row)?[field]).variable()
    }
}

fn where_present(formula: &Formula) -> &Formula {
    match formula.operands(Op::If) {
        Some([_, value, Formula::Never]) => where_present(value),
        _ => formula,
    }
}
