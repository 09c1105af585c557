//! What a block costs, given what its inputs do.

use super::{Assessor, Cause, Class, Costs};
use crate::kernel::circuit::blueprint::TAGGED;
use crate::plan::physical::node::{Block, Input, NodeId};
use crate::plan::physical::shape::Atom;

impl Assessor<'_> {
    pub(super) fn assess_block(
        &self,
        node: NodeId,
        Block { shape, blueprint, inputs, .. }: &Block,
        fed: Class,
    ) -> Costs {
        let search = if !blueprint.is_bounded {
            let what = format!(
                "the neighbours of hubs, since {} has too many variables to order them all by the data",
                self.name(node)
            );
            Class::grows(what, "join fewer tables many to many, or declare their primary keys")
        } else if blueprint.levelled != 0 && inputs.iter().any(|input| self.feeds_by_value(input)) {
            Class::grows(
                format!("how densely equal values link the keys of {}", self.name(node)),
                "join on columns, and not on aggregates",
            )
        } else if blueprint.views.iter().any(|view| view.outside.count_ones() as usize > TAGGED) {
            let what = format!(
                "the assignments that negations rule out in {}, since they tie one part of it to over {TAGGED} variables",
                self.name(node)
            );
            Class::grows(what, "let each `not exists` name fewer tables")
        } else if blueprint.is_searched() {
            Class::Logarithmic
        } else {
            Class::Constant
        };
        let gates = if shape.algebra.is_logarithmic() { Class::Logarithmic } else { Class::Constant };
        let update = fed.or_worse(search.clone()).or_worse(gates);
        let is_reached = |atom: &&Atom| match &inputs[atom.input] {
            Input::Node { node, .. } => self.reached[*node],
            Input::Rows(rows) => rows.facts().iter().any(|fact| self.reached[fact.0]),
        };
        let spread = if shape.is_sparse
            || shape.atoms.iter().filter(is_reached).all(|atom| shape.fixes_keys(atom))
        {
            Class::Constant
        } else {
            let remedy = "a subquery or an inner `group by` holds them; group it by columns that this table's row determines";
            Class::PerRow(Cause {
                what: format!("the rows of {} that one update changes", self.name(node)),
                remedy,
            })
        };
        let read = if shape.keys == 0 { Class::Constant } else { search };
        Costs { changes: update.clone().or_worse(spread), update, next: read.clone(), read }
    }
}
