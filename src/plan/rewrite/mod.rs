//! Rewrites a query until each of its aggregates is a product of atoms, which a block can compute.
//!
//! The queries that it looks up are copied in (`inline`), and its aggregates are replaced, outermost first
//! (`lower`). Each is cut into disjoint `cases`, whose bodies are factorised (`sums`, `extremes`). Sums that stand
//! side by side are lowered together (`totals`), and share a product (`vectors`). Queries that use one
//! another become the rules of a fixpoint (`recursion`).

mod assignments;
pub(super) mod cases;
mod distinct;
pub(super) mod domain;
mod extremes;
mod inline;
mod leaves;
pub(super) mod lower;
mod permanent;
pub(super) mod presence;
mod quantifier;
mod recursion;
mod sums;
mod totals;
mod vectors;
mod why;
