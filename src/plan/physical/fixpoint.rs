//! Queries that use one another, as rules: each derives rows from earlier ones, and from the rows of other steps.

use super::node::NodeId;
use crate::plan::logical::{Formula, Recursion, Variable};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fixpoint {
    pub recursion: Recursion,
    /// Of its results, each of which is a part.
    pub arities: Vec<usize>,
    pub rules: Vec<Rule>,
}

/// Each assignment that the atoms allow and that passes the tests is one *derivation* of a row.
///
/// In its formulas, `Look(n, [])` is the value of atom n.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rule {
    /// The result that it derives rows of.
    pub head: usize,
    pub variables: usize,
    pub atoms: Vec<Atom>,
    pub tests: Vec<Formula>,
    pub columns: Vec<Formula>,
    pub value: Formula,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Atom {
    pub origin: Origin,
    /// They are distinct.
    pub variables: Vec<Variable>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// One of the fixpoint's own results.
    Own(usize),
    /// A node that must have the row.
    Joined(NodeId),
    /// A node that may lack it. Other atoms give its variables their values.
    Probed(NodeId),
}

impl Origin {
    pub fn node(self) -> Option<NodeId> {
        if let Self::Joined(node) | Self::Probed(node) = self { Some(node) } else { None }
    }
}

impl Fixpoint {
    pub fn sources(&self) -> Vec<NodeId> {
        self.rules.iter().flat_map(|rule| &rule.atoms).filter_map(|atom| atom.origin.node()).collect()
    }

    /// The number of a result's column, among those of all.
    pub fn column(&self, result: usize, at: usize) -> usize {
        self.arities[..result].iter().sum::<usize>() + at
    }

    /// Whether it makes keys that its sources don't have, so that it may never run out of rows.
    pub fn computes_keys(&self) -> bool {
        let is_computed = |column: &Formula| column.variable().is_none() && !column.free().is_empty();
        self.rules.iter().flat_map(|rule| &rule.columns).any(is_computed)
    }

    pub fn may_not_end(&self) -> bool {
        self.computes_keys() || self.recursion == Recursion::Least
    }
}
