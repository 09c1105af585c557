//! How to list the facts behind a query's rows: a recipe, and the steps that it reads.
//!
//! A recipe follows the query's own form, and gives *terms*: some facts, and perhaps a share of the value. Its
//! formulas are evaluated with a value for each variable, and may look up any node. It is followed only where
//! what it explains has a value, and then it has a term, so a listing meets no dead end.

use super::node::{Block, Node, NodeId, Step};
use super::shape::Shape;
use super::views;
use crate::kernel::circuit::blueprint::first;
use crate::plan::catalog::FactId;
use crate::plan::logical::{Formula, Variable};
use crate::plan::{Failure, Plan, Planned, Planner};
use crate::types::{Extreme, Function};
use std::sync::Arc;

/// All that it takes to say why one query has its rows.
#[derive(Debug)]
pub(crate) struct Explanation {
    pub plan: Arc<Plan>,
    /// The query's own is the last.
    pub frames: Vec<Frame>,
}

/// The recipe of a query, for all who look it up.
#[derive(Debug)]
pub(crate) struct Frame {
    pub keys: Vec<Variable>,
    pub recipe: Recipe,
}

#[derive(Debug)]
pub(crate) enum Recipe {
    /// One term, without facts.
    Nothing,
    /// One term: the fact at this key.
    Fact(FactId, Vec<Formula>),
    /// A frame's terms, at this key.
    Call(usize, Vec<Formula>),
    /// Each way to take one term of each, with shares multiplied by this function.
    Product(Function, Vec<Recipe>),
    /// The terms of each in turn.
    Union(Vec<Recipe>),
    If(Formula, Box<[Recipe; 2]>),
    /// The first recipe's terms for each assignment, or the second's if there is none.
    Each(Assignments, Box<[Recipe; 2]>),
    /// The first term has this whole value for its share, and the others have none.
    Worth(Formula, Box<Recipe>),
    /// The same terms, with a function applied to each share.
    Under(Function, Box<Recipe>),
}

/// The values of an aggregate's variables that count, for given values of the variables around it.
#[derive(Debug)]
pub(crate) struct Assignments {
    pub given: Vec<Variable>,
    pub own: Vec<Variable>,
    /// If only the winners count.
    pub extreme: Option<Extreme>,
    pub listings: Vec<Listing>,
}

/// A factorised block whose rows are assignments.
#[derive(Debug)]
pub(crate) struct Listing {
    pub node: NodeId,
    /// Those of its first columns.
    pub variables: Vec<Variable>,
    /// Whether rows that differ in the other columns may be one assignment.
    pub repeats: bool,
    /// What makes an assignment's value of a row's, last first. Each keeps the order or reverses it.
    pub finish: Vec<Function>,
}

impl Planner<'_> {
    /// A block like the one at `node`, with all its variables for keys, that is read with the `given` ones fixed.
    /// If it `is_ranked`, it keeps its terms best first.
    pub fn listing(
        &mut self,
        (node, variables): (NodeId, Vec<Variable>),
        given: &[Variable],
        is_ranked: bool,
    ) -> Planned<Listing> {
        let Step::Block(Block { inputs, shape, .. }) = self.nodes[node].step.clone() else {
            unreachable!("only a block is listed")
        };
        let leading = variables.iter().take_while(|variable| given.contains(variable)).count();
        let shape = Shape { keys: shape.variables, leading, ..shape };
        let mut blueprint = views::factorised(&shape, inputs.len()).ok_or(Failure::TooLarge)?;
        blueprint.is_ranked = is_ranked;
        let repeats = is_ranked || shape.closure(first(variables.len())) != shape.all();
        let block = Block { inputs, shape, blueprint: Arc::new(blueprint), stored: None };
        // An equal step may have another blueprint, so none is shared.
        self.nodes.push(Node { arity: block.shape.keys, step: Step::Block(block) });
        Ok(Listing { node: self.nodes.len() - 1, variables, repeats, finish: Vec::new() })
    }
}
