//! What a block costs, given what its inputs do.

use super::{Assessor, Class, Costs};
use crate::kernel::circuit::blueprint::TAGGED;
use crate::plan::physical::node::{Block, NodeId};

impl Assessor<'_> {
    pub(super) fn assess_block(
        &self,
        node: NodeId,
        Block { shape, blueprint, inputs, .. }: &Block,
        fed: Class,
    ) -> Costs {
        let search = if !blueprint.is_bounded {
            Class::GrowsWith(format!(
                "the neighbours of hubs, since {} has too many variables to order them all by the data",
                self.name(node)
            ))
        } else if blueprint.levelled != 0 && inputs.iter().any(|input| self.feeds_by_value(input)) {
            Class::GrowsWith(format!("how densely equal values link the keys of {}", self.name(node)))
        } else if blueprint.views.iter().any(|view| view.outside.count_ones() as usize > TAGGED) {
            Class::GrowsWith(format!(
                "the assignments that negations rule out in {}, since they tie one part of it to over {TAGGED} variables",
                self.name(node)
            ))
        } else if blueprint.is_searched() {
            Class::Logarithmic
        } else {
            Class::Constant
        };
        let gates = if shape.algebra.is_logarithmic() { Class::Logarithmic } else { Class::Constant };
        let update = fed.or_worse(search.clone()).or_worse(gates);
        let spread = if shape.is_pointwise() || shape.is_sparse {
            Class::Constant
        } else {
            Class::GrowsWith(format!("the rows of {} that one update changes", self.name(node)))
        };
        let read = if shape.keys == 0 { Class::Constant } else { search };
        Costs { changes: update.clone().or_worse(spread), update, next: read.clone(), read }
    }
}
