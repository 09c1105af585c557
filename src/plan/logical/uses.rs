//! What queries look up.

use super::{Form, Formula, LogicalPlan, QueryId, Symbol};
use std::collections::BTreeSet;

impl Formula {
    /// All that it looks up, also inside aggregates.
    pub fn symbols(&self) -> Vec<Symbol> {
        let own = if let Self::Named(symbol, _) = self { Some(*symbol) } else { None };
        self.parts().iter().flat_map(Self::symbols).chain(own).collect()
    }
}

impl LogicalPlan {
    /// A query, and those that it looks up, however indirectly, through some that pass a test.
    pub fn used_by(&self, query: QueryId, passes: impl Fn(QueryId) -> bool) -> BTreeSet<QueryId> {
        let (mut seen, mut unread) = (BTreeSet::new(), vec![Symbol::Query(query)]);
        while let Some(symbol) = unread.pop() {
            if let Symbol::Query(query) = symbol
                && passes(query)
                && seen.insert(query)
            {
                unread.extend(self[query].body.symbols());
            }
        }
        seen
    }

    /// A recursive query, and those that both use it and are used by it, in order.
    pub fn cycle(&self, query: QueryId) -> Vec<QueryId> {
        let used = |user| self.used_by(user, |it| matches!(self[it].form, Form::Recursive(_)));
        used(query).into_iter().filter(|&other| used(other).contains(&query)).collect()
    }
}
