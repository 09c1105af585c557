//! What the planner makes of tables and their aggregates, by the blocks and the gates that come of it.

mod builder;
mod joins;
mod sharing;
mod tpch;
mod warehouse;

use crate::Pipeline;
use crate::plan::Step;

/// How many steps of a plan add rows up.
fn sums(pipeline: &Pipeline) -> usize {
    let plan = pipeline.plan();
    plan.live().filter(|&node| matches!(plan.nodes[node].step, Step::Block(_))).count()
}
