//! A multiset that knows its sum, for semirings with neither subtraction nor order.

use super::Algebra;
use crate::types::Datum;
use std::hash::BuildHasher;

/// A binary trie over the values' hashes, with a partial sum at each node. Its depth is logarithmic in the
/// number of distinct values, so constant in a finite semiring.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trie {
    sum: Option<Datum>,
    node: Node,
}

#[derive(Clone, Debug)]
enum Node {
    /// Values of one hash, each with its count.
    Leaf(u64, Vec<(Datum, u32)>),
    Branch(Box<[Trie; 2]>),
}

impl Default for Node {
    fn default() -> Self {
        Self::Leaf(0, Vec::new())
    }
}

impl Trie {
    pub fn sum(&self) -> Option<&Datum> {
        self.sum.as_ref()
    }

    /// Adds or takes away copies of a value. Gives the number of partial sums that it recomputed.
    pub fn change(&mut self, algebra: &Algebra, value: &Datum, count: i32) -> u64 {
        self.descend(algebra, foldhash::quality::FixedState::default().hash_one(value), 0, value, count)
    }

    fn descend(&mut self, algebra: &Algebra, hash: u64, depth: u32, value: &Datum, count: i32) -> u64 {
        if let Node::Leaf(other, values) = &self.node
            && *other != hash
            && !values.is_empty()
        {
            let (side, mut children) = ((other >> depth & 1) as usize, Box::<[Self; 2]>::default());
            children[side] = std::mem::take(self);
            self.node = Node::Branch(children);
        }
        let plus = |a: Datum, b: Datum| algebra.plus(&a, &b);
        match &mut self.node {
            Node::Leaf(own, values) => {
                *own = hash;
                match values.iter_mut().find(|present| present.0 == *value) {
                    Some(present) => present.1 = present.1.saturating_add_signed(count),
                    None => values.push((value.clone(), count.max(0).unsigned_abs())),
                }
                values.retain(|present| present.1 > 0);
                self.sum = values.iter().map(|(value, count)| algebra.repeated(value, *count)).reduce(plus);
                1
            }
            Node::Branch(children) => {
                let below =
                    children[(hash >> depth & 1) as usize].descend(algebra, hash, depth + 1, value, count);
                self.sum = children.iter().filter_map(|child| child.sum.clone()).reduce(plus);
                let lone = |side: usize| {
                    children[1 - side].sum.is_none() && matches!(children[side].node, Node::Leaf(..))
                };
                if let Some(side) = (0..2).find(|&side| lone(side)) {
                    *self = std::mem::take(&mut children[side]);
                }
                below + 1
            }
        }
    }
}
