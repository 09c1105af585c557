//! What a block costs, given what its inputs do.

use super::{Assessor, Class, Costs};
use crate::kernel::collections::bits;
use crate::plan::physical::node::{Block, NodeId};
use crate::plan::physical::shape::{Role, Shape};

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
        } else if !can_skip(shape) {
            Class::GrowsWith(format!(
                "the assignments that negations rule out in {}, since they are far apart or share a variable",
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

/// Whether a search can skip all that the negated atoms rule out: each is on two variables of its own, which
/// are unconnected or have a common neighbour.
fn can_skip(shape: &Shape) -> bool {
    let negated: Vec<_> =
        shape.atoms.iter().filter(|atom| atom.role == Role::Negated).map(|atom| atom.set()).collect();
    let is_near = |pair: u64| {
        let one = pair & pair.wrapping_neg();
        let component = (0..shape.variables).fold(one, |reached, _| reached | shape.boundary(reached));
        component & pair == one || shape.boundary(one) & shape.boundary(pair & !one) != 0
    };
    let is_alone = |var: usize| negated.iter().filter(|&&set| set >> var & 1 == 1).count() == 1;
    negated.iter().all(|&set| set.count_ones() == 2 && is_near(set) && bits(set).all(is_alone))
}
