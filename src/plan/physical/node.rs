//! The steps of a plan. Each is a table from keys to values, made from earlier ones.

use crate::kernel::circuit::blueprint::Blueprint;
use crate::kernel::collections::Element;
use crate::kernel::semiring::Algebra;
use crate::plan::logical::Formula;
use std::sync::Arc;

/// A position in [`Plan::nodes`](crate::plan::Plan::nodes). The facts come first, in their own order.
pub(crate) type NodeId = usize;

/// How many hubs a row of [`Step::Slots`] names.
pub(crate) const SLOTS: usize = 3;
/// Fills a slot that has no hub. It is the first of a plan's constants.
pub(crate) const NO_HUB: Element = 1;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub arity: usize,
    pub step: Step,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    Fact(usize),
    /// Computed key by key, on demand.
    Map(Map),
    /// A copy of a map that leaves rows out, so that a listing meets no dead ends.
    Store(NodeId),
    /// The source's rows, with each value as one more column.
    Bind(NodeId),
    /// The source's rows, added up by some of their columns. Unless `valued`, each row counts as one.
    Group {
        source: NodeId,
        by: Vec<usize>,
        algebra: Algebra,
        valued: bool,
    },
    /// A sum of products, in a circuit.
    Block(Block),
    /// For each key but the last column of a source, the greatest hubs in that column.
    Slots(NodeId),
    /// The source's rows that the [`Step::Slots`] at this node has no slot for.
    Spill(NodeId),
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
    pub inputs: Vec<NodeId>,
    pub shape: Shape,
    pub blueprint: Arc<Blueprint>,
}

/// What a block computes. Its variables count from 0, the keys first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub algebra: Algebra,
    pub variables: usize,
    pub keys: usize,
    /// How many of the keys a read fixes.
    pub leading: usize,
    pub atoms: Vec<Atom>,
    pub unequal: Vec<(usize, usize)>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Atom {
    pub input: usize,
    pub role: Role,
    pub variables: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Role {
    Weight,
    Relation,
    Negated,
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
    /// The nodes that it is made from, each once.
    pub fn sources(&self) -> Vec<NodeId> {
        match &self.step {
            Step::Fact(_) => Vec::new(),
            Step::Map(map) => {
                let mut sources: Vec<_> = map.looks().iter().map(|look| look.target().0).collect();
                sources.sort_unstable();
                sources.dedup();
                sources
            }
            Step::Block(block) => block.inputs.clone(),
            Step::Store(source)
            | Step::Bind(source)
            | Step::Slots(source)
            | Step::Spill(source)
            | Step::Group { source, .. } => vec![*source],
        }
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

impl Atom {
    pub fn set(&self) -> u64 {
        self.variables.iter().fold(0, |set, variable| set | 1 << variable)
    }
}

impl Shape {
    pub fn positive(&self) -> impl Iterator<Item = &Atom> {
        self.atoms.iter().filter(|atom| atom.role != Role::Negated)
    }

    /// The other variables that share an atom with one of these.
    pub fn boundary(&self, inner: u64) -> u64 {
        self.positive().map(Atom::set).filter(|set| set & inner != 0).fold(0, |all, set| all | set) & !inner
    }

    pub fn all(&self) -> u64 {
        first(self.variables)
    }

    /// Whether the result has no more rows than some input has elements or rows.
    pub fn is_linear(&self) -> bool {
        self.keys <= 1 || self.positive().any(|atom| first(self.keys) & !atom.set() == 0)
    }
}

/// The set of the first variables.
pub(crate) fn first(count: usize) -> u64 {
    ((1u128 << count) - 1) as u64
}
