//! The steps of a plan. Each is a table from keys to values, made from earlier ones.

use super::fixpoint::Fixpoint;
use super::shape::Shape;
use crate::kernel::circuit::blueprint::Blueprint;
use crate::kernel::residual::program::Program;
use crate::kernel::semiring::Algebra;
use crate::plan::catalog::FactId;
use crate::plan::logical::{Formula, Ranking};
use crate::types::{Comparison, Datum};
use std::sync::Arc;

/// A position in [`Plan::nodes`](crate::plan::Plan::nodes). The facts come first, in their own order.
pub(crate) type NodeId = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub arity: usize,
    pub step: Step,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    Fact(usize),
    /// What a map or a binding that concerns only one row gives, made straight from the tables, and stored.
    Rows(Projection),
    /// Computed key by key, on demand.
    Map(Map),
    /// A copy of a map that leaves rows out, so that a listing meets no dead ends.
    Store(NodeId),
    /// The source's rows, with each value as one more column.
    Bind(NodeId),
    /// The source's rows, each once for each of its copies, with the number of that as one more column.
    Copies(NodeId),
    /// A plain join. Its keys have a row in every look-up of the domain. It can be scanned, but not walked.
    Join(Map),
    /// A sum of products, in a circuit.
    Block(Block),
    /// The rows that pass a comparison with a moving bound, or their sum, in an ordered gate.
    Threshold(Threshold),
    /// Rows that never change, under the keys from 0.
    Listed(Arc<[Datum]>),
    /// What a ranking picks from the source's rows, in an ordered gate.
    Ranked(NodeId, Ranking),
    /// A condition with quantifiers, whose inputs are nodes. Its parts are the functions of its tiers.
    Residuals(Arc<Program>),
    /// Splits these links by the degree of their last column. Its parts are the light elements, and for each link the
    /// classes of its keys, and their hubs.
    Classes(Vec<NodeId>),
    /// Its parts are the results of some recursive queries.
    Fixpoint(Arc<Fixpoint>),
    Part(Part),
}

/// One result of a step that has several, and no rows of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Part {
    pub whole: NodeId,
    pub nth: usize,
    /// The node and the column that each of its own comes from. The others hold classes.
    pub columns: Vec<Option<(NodeId, usize)>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Map {
    /// Look-ups over all columns. Wherever the formula has a value, one of them has a row. A map without
    /// columns needs none.
    pub domain: Vec<Formula>,
    pub formula: Formula,
    /// Whether every key of the domain has a value.
    pub total: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub inputs: Vec<Input>,
    pub shape: Shape,
    pub blueprint: Arc<Blueprint>,
    /// One that stores the rows of a result which `blueprint` factorises. It costs as much as the rows that an
    /// update changes, so it takes over only once something reads those changes.
    pub stored: Option<Arc<Blueprint>>,
}

/// The terms of an atom. Several may have the same key, so an atom is a bag.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    Rows(Projection),
    /// Some columns of a node's rows. Unless `valued`, each row counts as one.
    Node {
        node: NodeId,
        columns: Vec<usize>,
        valued: bool,
    },
}

/// A term for each row of some tables that passes a filter. The tables' rows with one key are one row.
///
/// The formulas look up only facts, at that key, and `Variable(n)` is its column n. They need some fact to be
/// present, and a row for which any of them has no value gives no term.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Projection {
    pub filter: Formula,
    pub columns: Vec<Formula>,
    pub value: Formula,
}

/// `value(row) comparison bound(some columns of the row)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Threshold {
    pub value: NodeId,
    pub comparison: Comparison,
    pub bound: NodeId,
    pub by: Vec<usize>,
    /// Without it, the result is the rows that pass. With it, their sum for each bound.
    pub summed: Option<Summed>,
    /// For a sum over one table's rows: a term for each, under its bound's key, that is a pair of its value and what
    /// it adds. The nodes of those two are then never built.
    pub terms: Option<Projection>,
}

/// What each row adds. Unless `valued`, each one that the node has counts as one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Summed {
    pub node: NodeId,
    pub algebra: Algebra,
    pub valued: bool,
}

impl PartialEq for Block {
    fn eq(&self, other: &Self) -> bool {
        (&self.inputs, &self.shape) == (&other.inputs, &other.shape)
    }
}

impl Eq for Block {}

impl std::hash::Hash for Block {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.inputs, &self.shape).hash(state);
    }
}

impl Node {
    /// The nodes that it is made from, each once. Projections read tables, and are made from no node.
    pub fn sources(&self) -> Vec<NodeId> {
        let mut sources = match &self.step {
            Step::Fact(_) | Step::Rows(_) | Step::Listed(_) => Vec::new(),
            Step::Map(map) | Step::Join(map) => map.looks().iter().map(|look| look.target().0).collect(),
            Step::Block(block) => block.inputs.iter().filter_map(Input::node).collect(),
            Step::Threshold(Threshold { bound, terms: Some(_), .. }) => vec![*bound],
            Step::Threshold(gate) => {
                [gate.value, gate.bound].into_iter().chain(gate.summed.iter().map(|sum| sum.node)).collect()
            }
            Step::Residuals(program) => program.inputs(),
            Step::Classes(links) => links.clone(),
            Step::Fixpoint(fixpoint) => fixpoint.sources(),
            Step::Store(source)
            | Step::Bind(source)
            | Step::Copies(source)
            | Step::Ranked(source, _)
            | Step::Part(Part { whole: source, .. }) => {
                vec![*source]
            }
        };
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    /// Whether its last column is a function of the others.
    pub fn is_function(&self) -> bool {
        match &self.step {
            Step::Part(part) => part.columns.last() == Some(&None),
            step => matches!(step, Step::Bind(_)),
        }
    }

    /// Its sources, and the nodes of the facts that it reads from tables.
    pub fn origins(&self) -> Vec<NodeId> {
        let mut origins = self.sources();
        let projections: Vec<_> = match &self.step {
            Step::Block(block) => block.inputs.iter().filter_map(Input::rows).collect(),
            Step::Rows(rows) | Step::Threshold(Threshold { terms: Some(rows), .. }) => vec![rows],
            _ => Vec::new(),
        };
        origins.extend(projections.into_iter().flat_map(Projection::facts).map(|fact| fact.0));
        origins
    }
}

impl Input {
    pub fn node(&self) -> Option<NodeId> {
        if let Self::Node { node, .. } = self { Some(*node) } else { None }
    }

    pub fn rows(&self) -> Option<&Projection> {
        if let Self::Rows(rows) = self { Some(rows) } else { None }
    }
}

impl Projection {
    /// All rows of a fact.
    pub fn of(fact: FactId, arity: usize) -> Self {
        let columns: Vec<_> = (0..arity).map(Formula::Variable).collect();
        Self { filter: Formula::ALWAYS, value: Formula::Look(fact.0, columns.clone()), columns }
    }

    /// The facts that it reads, each once.
    pub fn facts(&self) -> Vec<FactId> {
        let reads = self.columns.iter().chain([&self.filter, &self.value]).flat_map(Formula::reads);
        let mut facts: Vec<_> = reads.map(|look| FactId(look.target().0)).collect();
        facts.sort_unstable();
        facts.dedup();
        facts
    }
}

impl Map {
    /// Its domain, then its other look-ups, each once.
    pub fn looks(&self) -> Vec<&Formula> {
        let mut looks: Vec<_> = self.domain.iter().collect();
        for read in self.formula.reads() {
            if !looks.contains(&read) {
                looks.push(read);
            }
        }
        looks
    }
}

impl Formula {
    /// The node and the arguments of a look-up in a finished map.
    #[inline]
    pub fn target(&self) -> (NodeId, &[Self]) {
        match self {
            Self::Look(node, arguments) => (*node, arguments),
            _ => unreachable!("a finished map reads only look-ups: {self:?}"),
        }
    }
}
