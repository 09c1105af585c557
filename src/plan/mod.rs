//! From a checked program to a network of steps that keeps its queries current.
//!
//! A query becomes a [`Formula`] (`translate`). Each aggregate in it is cut into disjoint `cases`, whose
//! bodies are factorised (`sums`, `extremes`). Each `product` of atoms becomes a block, with its `views`.

mod cases;
pub(crate) mod catalog;
mod cost;
mod describe;
mod domain;
mod extremes;
mod formula;
mod lower;
mod node;
mod permanent;
mod product;
mod quantifier;
mod simplify;
mod sums;
mod translate;
mod views;

pub(crate) use describe::{Description, dot_label};
pub(crate) use formula::{Formula, Op};
pub(crate) use node::{Block, Map, NO_HUB, Node, NodeId, SLOTS, Step};

use crate::kernel::collections::Element;
use crate::lang::flow::{Program, QueryId};
use crate::types::Datum;
use crate::{Error, Result};
use formula::Variable;
use std::collections::HashMap;

/// The most blocks that a query may have before a simpler plan is tried.
const MOST_BLOCKS: usize = 128;
/// The most formula nodes that one attempt may go through.
const MOST_WORK: usize = 400_000;
/// The planner recurses over formulas, which may be hundreds of levels deep.
const STACK: usize = 256 << 20;

#[derive(Debug)]
pub(crate) struct Plan {
    /// Each comes after its sources.
    pub nodes: Vec<Node>,
    /// For each node that a computed query needs, the first such query.
    pub users: Vec<Option<QueryId>>,
    /// The keys that queries name. The first is element 1.
    pub constants: Vec<Datum>,
    /// For each query that is computed, the node of its rows. A provenance query has a block for each kind
    /// of term, whose keys start with the query's.
    pub outputs: Vec<Vec<NodeId>>,
}

/// How hard the planner tries to bound a query's cost. More effort makes larger plans.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Effort {
    /// Whatever is not a product takes the fallback.
    Bare,
    /// Alternatives become cases.
    Plain,
    Full,
}

/// The attempt outgrew its budget, or no attempt fits the named query.
#[derive(Debug)]
enum Failure {
    TooLarge,
    Refused(QueryId),
}

type Planned<T> = std::result::Result<T, Failure>;

#[derive(Clone, Copy)]
struct Attempt {
    effort: Effort,
    blocks: usize,
    work: usize,
}

struct Planner<'a> {
    program: &'a Program,
    nodes: Vec<Node>,
    known: HashMap<Node, NodeId>,
    constants: Vec<Datum>,
    results: HashMap<QueryId, Vec<NodeId>>,
    /// For each variable, the condition that binds it.
    binders: Vec<Formula>,
    attempt: Attempt,
}

impl Plan {
    pub fn new(program: &Program, queries: &[QueryId]) -> Result<Self> {
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new()
                .stack_size(STACK)
                .spawn_scoped(scope, || Self::build(program, queries));
            let thread = thread.map_err(|cause| Error::Io("starting the planner".into(), cause))?;
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn build(program: &Program, queries: &[QueryId]) -> Result<Self> {
        let mut planner = Planner::new(program);
        let mut outputs = vec![Vec::new(); program.queries.len()];
        for &query in queries {
            let nodes = planner.query(query).map_err(|failure| refusal(program, query, &failure))?;
            outputs[query.0] = nodes.into_iter().map(|node| planner.listable(node)).collect();
        }
        let mut plan = Self {
            users: vec![None; planner.nodes.len()],
            nodes: planner.nodes,
            constants: planner.constants,
            outputs,
        };
        for &query in queries.iter().rev() {
            plan.needed_by(query).into_iter().for_each(|node| plan.users[node] = Some(query));
        }
        Ok(plan)
    }

    /// The nodes that computed queries need, in order.
    pub fn live(&self) -> impl Iterator<Item = NodeId> + '_ {
        (0..self.nodes.len()).filter(|&node| self.users[node].is_some())
    }

    /// The node whose changes drive one with a single source. A spill follows the links that its slots split.
    pub fn feeder(&self, node: NodeId) -> NodeId {
        match self.nodes[node].step {
            Step::Spill(slots) => self.feeder(slots),
            Step::Store(source) | Step::Bind(source) | Step::Slots(source) => source,
            _ => self.nodes[node].sources()[0],
        }
    }

    /// For each node, whether something reads its changes: a listener, a stored node, or a map that is read so.
    pub fn wanted(&self, listened: &[NodeId]) -> Vec<bool> {
        let mut wanted = vec![false; self.nodes.len()];
        listened.iter().for_each(|&node| wanted[node] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if self.users[id].is_some() && (wanted[id] || !matches!(node.step, Step::Map(_))) {
                node.sources().into_iter().for_each(|source| wanted[source] = true);
            }
        }
        wanted
    }

    /// The nodes that a query is made from, in order.
    pub fn needed_by(&self, query: QueryId) -> Vec<NodeId> {
        let mut needed = std::collections::BTreeSet::new();
        let mut waiting = self.outputs[query.0].clone();
        while let Some(node) = waiting.pop() {
            if needed.insert(node) {
                waiting.extend(self.nodes[node].sources());
            }
        }
        needed.into_iter().collect()
    }
}

fn refusal(program: &Program, query: QueryId, failure: &Failure) -> Error {
    let query = &program.queries[if let Failure::Refused(inner) = failure { inner.0 } else { query.0 }];
    let message = format!("`{}` is too large to plan", query.name);
    let help = format!(
        "even its simplest plan has over {} blocks, 64 variables in a block, or {MOST_WORK} steps; split it with `let`",
        MOST_BLOCKS * 8
    );
    Error::Pipeline(program.diagnostic(query.span.clone(), &message, &help))
}

impl<'a> Planner<'a> {
    fn new(program: &'a Program) -> Self {
        let facts = program.facts.iter().enumerate();
        Self {
            program,
            nodes: facts.map(|(at, fact)| Node { arity: fact.columns.len(), step: Step::Fact(at) }).collect(),
            known: HashMap::new(),
            constants: vec![Datum::Unit],
            results: HashMap::new(),
            binders: Vec::new(),
            attempt: Attempt { effort: Effort::Full, blocks: 0, work: 0 },
        }
    }

    /// Plans a query with the most effort that fits the budget.
    fn query(&mut self, query: QueryId) -> Planned<Vec<NodeId>> {
        let outer = self.attempt;
        for effort in [Effort::Full, Effort::Plain, Effort::Bare] {
            if !self.results.contains_key(&query) {
                self.attempt = Attempt { effort, blocks: 0, work: 0 };
                match self.result(query) {
                    Ok(nodes) => drop(self.results.insert(query, nodes)),
                    Err(Failure::TooLarge) => {}
                    Err(refused) => return Err(refused),
                }
            }
        }
        self.attempt = outer;
        self.results.get(&query).cloned().ok_or(Failure::Refused(query))
    }

    fn tries(&self, effort: Effort) -> bool {
        self.attempt.effort >= effort
    }

    fn spend(&mut self, work: usize) -> Planned<()> {
        self.attempt.work += work;
        let most_blocks = if self.tries(Effort::Plain) { MOST_BLOCKS } else { MOST_BLOCKS * 8 };
        if self.attempt.work > MOST_WORK || self.attempt.blocks > most_blocks {
            Err(Failure::TooLarge)
        } else {
            Ok(())
        }
    }

    /// Equal steps are one node, also between queries.
    fn add(&mut self, arity: usize, step: Step) -> NodeId {
        *self.known.entry(Node { arity, step }).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    fn element(&mut self, key: Datum) -> Element {
        let known = self.constants.iter().position(|constant| *constant == key);
        self.constants.extend(known.is_none().then_some(key));
        known.map_or(self.constants.len(), |at| at + 1) as Element
    }

    fn variable(&mut self) -> Variable {
        self.binders.push(Formula::Never);
        self.binders.len() - 1
    }
}
