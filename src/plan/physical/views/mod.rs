//! Chooses how a block keeps its result, and lays out its views and rules.
//!
//! A result is *stored* if the keys are carried up to the root, which then has a row for each. Otherwise it is
//! *factorised*: views over keys are open, and an update costs the same however many rows it changes.

mod designer;
mod joins;
mod order;

use super::node::{Block, Input};
use super::shape::Shape;
use crate::kernel::circuit::blueprint::Blueprint;
use crate::kernel::semiring::Algebra;
use designer::Designer;
use order::Order;
use std::sync::Arc;

/// Even a path of more levelled variables has too many rules.
const MOST_LEVELLED: usize = 15;

/// `None` if even one fixed order of the variables needs too many views.
pub(super) fn design(inputs: Vec<Input>, shape: Shape) -> Option<Block> {
    let (blueprint, stored) = match stored(&shape, inputs.len()) {
        Some(stored) if shape.is_pointwise() || shape.is_sparse && stored.levelled == 0 => (stored, None),
        stored => (factorised(&shape, inputs.len())?, stored.map(Arc::new)),
    };
    Some(Block { inputs, shape, blueprint: Arc::new(blueprint), stored })
}

/// Storing needs views of linear size. With levels, only a join on keys is sure to have those.
fn stored(shape: &Shape, inputs: usize) -> Option<Blueprint> {
    if shape.has_conditions() || shape.algebra == Algebra::Tokens {
        return None;
    } else if let [atom] = &shape.atoms[..] {
        return Some(Designer::lone(shape, atom));
    }
    // A key that only one atom has rides with that atom's rows, and is no variable.
    let is_riding =
        |&key: &usize| shape.atoms.iter().filter(|atom| atom.variables.contains(&key)).count() == 1;
    let riding = (0..shape.keys).filter(is_riding).fold(0, |set, key| set | 1 << key);
    let core = Shape {
        leading: 0,
        atoms: shape.atoms.iter().map(|atom| atom.without(riding)).collect(),
        ..shape.clone()
    };
    let order = Order::of(&core, shape.all() & !riding);
    let is_connected =
        core.components(shape.all() & !riding).len() == 1 && core.atoms.iter().all(|atom| atom.set() != 0);
    let fits = shape.keys > 0
        && is_connected
        && order.linked <= MOST_LEVELLED
        && (shape.is_key_join() || order.linked == 0 && (shape.is_pointwise() || shape.is_sparse));
    fits.then(|| Designer::new(shape, inputs, &order, order.linked).carrying(riding).finish()).flatten()
}

pub(super) fn factorised(shape: &Shape, inputs: usize) -> Option<Blueprint> {
    let order = Order::of(shape, shape.all());
    (0..=order.linked.min(MOST_LEVELLED))
        .rev()
        .find_map(|levelled| Designer::new(shape, inputs, &order, levelled).finish())
}
