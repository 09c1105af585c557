//! Makes one fixpoint of the queries that use one another.
//!
//! Their bodies are cut into `alternatives`, and each of those becomes a `rule`. While that goes on, a look-up of one of
//! them stays a [`Formula::Named`], and no other does.

mod alternatives;
mod rule;

use crate::plan::logical::{Formula, QueryId, Recursion, Symbol};
use crate::plan::physical::fixpoint::Fixpoint;
use crate::plan::physical::node::{NodeId, Part, Step};
use crate::plan::{Failure, Planned, Planner};
use crate::types::{Extreme, Function, Type};
use std::sync::Arc;

const MIXED: &str = "it adds to a recursive value in one place, and takes `greatest` of one in another";

impl Planner<'_> {
    pub(super) fn recursive_result(&mut self, query: QueryId, recursion: Recursion) -> Planned<NodeId> {
        let outer = std::mem::replace(&mut self.cycle, self.logical.cycle(query));
        let (nth, fixpoint) = (self.place_in_cycle(query), self.fixpoint(recursion));
        self.cycle = outer;
        let fixpoint = Arc::new(fixpoint?);
        let (whole, keys) = (self.add(0, Step::Fixpoint(fixpoint.clone())), 0..fixpoint.arities[nth]);
        let columns = keys.clone().map(|at| Some((whole, fixpoint.column(nth, at)))).collect();
        let part = self.add(keys.len(), Step::Part(Part { whole, nth, columns }));
        if self.logical[query].ty != Type::Float {
            return Ok(part);
        }
        // Inside, it is exact. A rounded sum could make a cycle of length zero seem shorter each time.
        let keys: Vec<_> = keys.map(|_| self.variable()).collect();
        let exact = Formula::look(part, &keys);
        let rounded = self.map(&keys, vec![exact.clone()], exact.under(Function::Round));
        Ok(self.arrange(&rounded, &keys))
    }

    fn fixpoint(&mut self, recursion: Recursion) -> Planned<Fixpoint> {
        let (logical, mut rules, mut values) = (self.logical, Vec::new(), Vec::new());
        for (head, id) in self.cycle.clone().into_iter().enumerate() {
            let keys: Vec<_> = (0..logical[id].arity()).map(|_| self.variable()).collect();
            let body = self.body(&logical[id], keys.iter().copied().map(Formula::Variable).collect())?;
            for case in self.alternatives(recursion, &keys, body)? {
                values.push(case.body.clone());
                self.add_rules(recursion, (head, &keys), case, &mut rules)?;
            }
        }
        // Together, a row's best derivation may go through a worse one of its own, which no rank can tell.
        let has = |op: Function| {
            let is_it = |part: &Formula| part.operands(op).is_some() && recurs(part);
            values.iter().any(|value| value.find(&is_it).is_some())
        };
        if has(Function::Pick(Extreme::Greatest)) && (has(Function::Add) || has(Function::Subtract)) {
            return Err(self.unfit(MIXED));
        }
        Ok(Fixpoint { recursion, arities: self.cycle.iter().map(|&id| logical[id].arity()).collect(), rules })
    }

    fn place_in_cycle(&self, query: QueryId) -> usize {
        self.cycle.iter().position(|own| *own == query).expect("it is of the cycle")
    }

    fn unfit(&self, cause: &'static str) -> Failure {
        Failure::Unfit(self.cycle[0], cause)
    }
}

/// The query that a recursive look-up is of.
fn own(formula: &Formula) -> Option<QueryId> {
    if let Formula::Named(Symbol::Query(query), _) = formula { Some(*query) } else { None }
}

/// Whether it has a recursive look-up, however deep.
fn recurs(formula: &Formula) -> bool {
    own(formula).is_some() || formula.parts().iter().any(recurs)
}
