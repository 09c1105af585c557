//! The steps that compute a logical plan.
//!
//! A `product` of conjuncts and factors is sorted into atoms. Those over one row `fuse`, and a `threshold` gets an
//! ordered gate. The atoms make a `block`, whose `shape` decides its `views`.

mod block;
pub(super) mod cost;
pub(super) mod describe;
pub(super) mod fixpoint;
mod fuse;
mod listing;
pub(super) mod node;
mod numbers;
mod product;
pub(super) mod recipe;
mod shape;
pub(super) mod spaces;
mod tangle;
mod threshold;
mod views;
