//! The steps that compute a logical plan. Each `product` of atoms becomes a block, with its `views`.

pub(super) mod cost;
pub(super) mod describe;
pub(super) mod node;
mod product;
mod views;
