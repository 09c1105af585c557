//! Finds the tables and the subqueries that some syntax mentions.
//!
//! All go through one visitor, since each kind of visitor is compiled anew for the whole of SQL's syntax.

use sqlparser::ast::{ObjectName, Query, VisitMut, VisitorMut};
use std::ops::ControlFlow;

struct Mentions<'a> {
    table: &'a mut dyn FnMut(&mut ObjectName),
    has_query: bool,
}

impl VisitorMut for Mentions<'_> {
    type Break = ();

    fn pre_visit_relation(&mut self, table: &mut ObjectName) -> ControlFlow<()> {
        (self.table)(table);
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.has_query = true;
        ControlFlow::Continue(())
    }
}

/// Shows the name of each table or view, which may be changed. Says whether there was any query.
pub(super) fn each_table(syntax: &mut impl VisitMut, table: &mut dyn FnMut(&mut ObjectName)) -> bool {
    let mut mentions = Mentions { table, has_query: false };
    let _ = syntax.visit(&mut mentions);
    mentions.has_query
}
