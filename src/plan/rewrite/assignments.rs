//! Blocks that list the assignments behind an aggregate: all that contribute, or those that win.

use super::cases::Case;
use crate::kernel::semiring::{Algebra, Combine};
use crate::plan::logical::{Formula, Op, Variable};
use crate::plan::physical::node::{NodeId, Step};
use crate::plan::physical::recipe::{Assignments, Listing};
use crate::plan::{Planned, Planner};
use crate::types::{Extreme, Function};

/// A node with a row for each of some assignments, and how to read its values.
struct Candidate {
    look: (NodeId, Vec<Variable>),
    extreme: Extreme,
    finish: Vec<Function>,
}

impl Planner<'_> {
    pub(super) fn assignments(
        &mut self,
        own: &[Variable],
        case: Case,
        extreme: Option<Extreme>,
    ) -> Planned<Assignments> {
        let read = [case.condition.clone()].into_iter().chain(extreme.map(|_| case.body.clone()));
        let mut given = Formula::Apply(Op::And, read.collect()).free_in_order();
        given.retain(|variable| !own.contains(variable));
        let keys = [&given, own].concat();
        let listings = match extreme {
            None => self.contributors(&keys, &given, case.condition)?,
            Some(extreme) => self.winners(extreme, &keys, &given, case)?,
        };
        Ok(Assignments { given, own: own.to_vec(), extreme, listings })
    }

    /// The cases overlap, and an inner `exists` joins the block. So an assignment has a row for each of its
    /// witnesses, and these are paid for by its terms.
    fn contributors(
        &mut self,
        keys: &[Variable],
        given: &[Variable],
        condition: Formula,
    ) -> Planned<Vec<Listing>> {
        let mut listings = Vec::new();
        for case in self.cases(keys, Case::new(condition, Formula::ALWAYS), &Algebra::Boolean)? {
            if let Some((node, _)) =
                self.join(&Algebra::Tokens, keys, case.condition.conjuncts(), &[])?.plain()
            {
                listings.push(self.listing((node, keys.to_vec()), given, false)?);
            }
        }
        Ok(listings)
    }

    /// Plans the aggregate with its own variables for keys too, and ranks the blocks of that plan.
    fn winners(
        &mut self,
        extreme: Extreme,
        keys: &[Variable],
        given: &[Variable],
        case: Case,
    ) -> Planned<Vec<Listing>> {
        self.ranks = true;
        let best = self.best(extreme, keys, case);
        self.ranks = false;
        let mut listings = Vec::new();
        for Candidate { look: (mut node, variables), extreme, finish } in
            self.candidates(&best?, keys.len(), extreme, &[]).expect("a look-up over all keys, or none")
        {
            if !self.is_best(node, extreme) {
                let columns = Vec::from_iter(0..variables.len());
                node = self.group(node, &columns, &Algebra::Best(extreme, Combine::Add), true);
            }
            listings.push(Listing { finish, ..self.listing((node, variables), given, true)? });
        }
        Ok(listings)
    }

    /// The nodes of which a value is the best. `None` if it is made of them in some other way.
    fn candidates(
        &self,
        value: &Formula,
        arity: usize,
        extreme: Extreme,
        finish: &[Function],
    ) -> Option<Vec<Candidate>> {
        let under =
            |part, function, extreme| self.candidates(part, arity, extreme, &[finish, &[function]].concat());
        match value {
            Formula::Never => Some(Vec::new()),
            Formula::Apply(Op::Best(own), parts) if *own == extreme => {
                let each = parts.iter().map(|part| self.candidates(part, arity, extreme, finish));
                Some(each.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
            }
            Formula::Apply(Op::Call(Function::Negate), parts) => {
                under(&parts[0], Function::Negate, extreme.opposite())
            }
            // Over one atom, a value that is too large to round is left out, and the next best wins.
            Formula::Apply(Op::Call(Function::Round), parts) => under(&parts[0], Function::Round, extreme)
                .filter(|all| all.iter().all(|one| self.is_best(one.look.0, one.extreme))),
            _ => {
                let (node, variables) = value.plain().filter(|look| look.1.len() == arity)?;
                let inside = match &self.nodes[node].step {
                    Step::Map(map) => {
                        let formula = map.formula.rename(&Vec::from_iter(0..arity), &variables);
                        self.candidates(&formula, arity, extreme, finish)
                    }
                    _ => None,
                };
                inside.or_else(|| {
                    Some(vec![Candidate { look: (node, variables), extreme, finish: finish.to_vec() }])
                })
            }
        }
    }

    fn is_best(&self, node: NodeId, extreme: Extreme) -> bool {
        matches!(&self.nodes[node].step, Step::Block(block)
            if matches!(block.shape.algebra, Algebra::Best(own, _) if own == extreme))
    }
}
