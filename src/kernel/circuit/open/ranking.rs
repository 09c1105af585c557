//! An open row's terms, best first, with a way to skip those that a negated atom rules out.

use super::terms::{Position, Term};
use crate::kernel::circuit::address::Label;
use crate::kernel::collections::{RowMap, scramble};
use crate::kernel::semiring::Extreme;
use crate::types::Datum;
use smallvec::SmallVec;
use std::cmp::Ordering;

/// The negated rows, in order, that every assignment under a term would meet.
pub(super) type Tags = SmallVec<[Label; 2]>;

const NONE: u32 = u32::MAX;
/// Up to this many nodes, a scan finds a term.
const UNINDEXED: usize = 12;

/// A treap. Priorities are hashes of the terms, so its shape doesn't depend on its history.
#[derive(Clone, Debug)]
pub(super) struct Ranking {
    nodes: SmallVec<[Node; 1]>,
    index: Option<Box<RowMap<u32>>>,
    root: u32,
    extreme: Extreme,
}

#[derive(Clone, Debug)]
struct Node {
    term: Term,
    value: Datum,
    children: [u32; 2],
    /// Its own tags, and those that its whole subtree shares. Most terms have none.
    tags: Option<Box<[Tags; 2]>>,
}

impl Node {
    fn own(&self) -> &[Label] {
        self.tags.as_ref().map_or(&[], |tags| &tags[0])
    }

    fn shared(&self) -> &[Label] {
        self.tags.as_ref().map_or(&[], |tags| &tags[1])
    }

    fn priority(&self) -> (u64, Term) {
        (scramble((self.term.rule() as u64) << 32 | u64::from(self.term.element)), self.term)
    }
}

impl Ranking {
    pub fn new(extreme: Extreme) -> Self {
        Self { nodes: SmallVec::new(), index: None, root: NONE, extreme }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn position(&self, term: Term) -> Option<Position> {
        match &self.index {
            Some(index) => index.get(&term.key()).map(|&at| at as Position),
            None => self.nodes.iter().position(|node| node.term == term),
        }
    }

    pub fn at(&self, position: Position) -> (Term, &Datum) {
        (self.nodes[position].term, &self.nodes[position].value)
    }

    pub fn order(&self, a: Position, b: Position) -> Ordering {
        let (a, b) = (&self.nodes[a], &self.nodes[b]);
        self.extreme.rank(&a.value, &b.value).then(a.term.cmp(&b.term))
    }

    /// The tags that all terms have.
    pub fn shared_tags(&self) -> &[Label] {
        self.nodes.get(self.root as usize).map_or(&[], Node::shared)
    }

    /// Sets or removes a term, and says whether that changed anything.
    pub fn set(&mut self, term: Term, entry: Option<(Datum, Tags)>, touched: &mut u64) -> bool {
        let found = self.position(term);
        let old = found.map(|at| (&self.nodes[at].value, self.nodes[at].own()));
        if old == entry.as_ref().map(|(value, tags)| (value, &tags[..])) {
            return false;
        }
        if let Some(at) = found {
            self.root = self.unlink(self.root, at as u32, touched);
        }
        let Some((value, tags)) = entry else {
            self.discard(found.expect("it differs from none"));
            return true;
        };
        let tags = (!tags.is_empty()).then(|| Box::new([tags, Tags::new()]));
        let node = Node { term, value, children: [NONE; 2], tags };
        let at = found.unwrap_or(self.nodes.len());
        if found.is_some() {
            self.nodes[at] = node
        } else {
            self.append(node)
        }
        self.root = self.link(self.root, at as u32, touched);
        true
    }

    pub fn step(
        &self,
        from: Option<Position>,
        forward: bool,
        forbidden: &[Label],
        touched: &mut u64,
    ) -> Option<Position> {
        self.first_under(self.root, from, forward, forbidden, touched)
    }

    fn first_under(
        &self,
        top: u32,
        from: Option<Position>,
        forward: bool,
        forbidden: &[Label],
        touched: &mut u64,
    ) -> Option<Position> {
        let is_out = |tags: &[Label]| forbidden.iter().any(|tag| tags.binary_search(tag).is_ok());
        let node = self.nodes.get(top as usize).filter(|node| !is_out(node.shared()))?;
        *touched += 1;
        let (near, far) = (node.children[usize::from(!forward)], node.children[usize::from(forward)]);
        let ahead = if forward { Ordering::Greater } else { Ordering::Less };
        if from.is_some_and(|from| self.order(top as usize, from) != ahead) {
            return self.first_under(far, from, forward, forbidden, touched);
        }
        self.first_under(near, from, forward, forbidden, touched)
            .or_else(|| (!is_out(node.own())).then_some(top as usize))
            .or_else(|| self.first_under(far, None, forward, forbidden, touched))
    }

    fn append(&mut self, node: Node) {
        self.nodes.push(node);
        if self.nodes.len() > UNINDEXED || self.index.is_some() {
            let index = self.index.get_or_insert_default();
            for at in index.len()..self.nodes.len() {
                index.insert(&self.nodes[at].term.key(), at as u32);
            }
        }
    }

    /// Drops an unlinked node. The last node takes its place.
    fn discard(&mut self, at: usize) {
        let last = self.nodes.len() - 1;
        if at != last {
            let (mut parent, mut next) = (None, self.root as usize);
            while next != last {
                let side = usize::from(self.order(last, next).is_gt());
                (parent, next) = (Some((next, side)), self.nodes[next].children[side] as usize);
            }
            *parent.map_or(&mut self.root, |(parent, side)| &mut self.nodes[parent].children[side]) =
                at as u32;
        }
        if let Some(index) = &mut self.index {
            index.insert(&self.nodes[last].term.key(), at as u32);
            index.remove(&self.nodes[at].term.key());
        }
        self.nodes.swap_remove(at);
        if self.nodes.len() * 4 + 8 < self.nodes.capacity() {
            self.nodes.shrink_to_fit();
        }
    }

    /// Puts `node` into the subtree at `top`, and gives that subtree's new top.
    fn link(&mut self, top: u32, node: u32, touched: &mut u64) -> u32 {
        *touched += 1;
        if top == NONE {
            return self.adopt(node, 0, NONE);
        }
        let side = usize::from(self.order(node as usize, top as usize).is_gt());
        let child = self.link(self.nodes[top as usize].children[side], node, touched);
        if child != node || self.nodes[child as usize].priority() < self.nodes[top as usize].priority() {
            return self.adopt(top, side, child);
        }
        self.adopt(top, side, self.nodes[child as usize].children[1 - side]);
        self.adopt(child, 1 - side, top)
    }

    fn unlink(&mut self, top: u32, node: u32, touched: &mut u64) -> u32 {
        *touched += 1;
        let children = self.nodes[top as usize].children;
        if top == node {
            return self.merge(children);
        }
        let side = usize::from(self.order(node as usize, top as usize).is_gt());
        let child = self.unlink(children[side], node, touched);
        self.adopt(top, side, child)
    }

    fn merge(&mut self, mut trees: [u32; 2]) -> u32 {
        if let [NONE, only] | [only, NONE] = trees {
            return only;
        }
        let side =
            usize::from(self.nodes[trees[1] as usize].priority() > self.nodes[trees[0] as usize].priority());
        let top = trees[side];
        trees[side] = self.nodes[top as usize].children[1 - side];
        let child = self.merge(trees);
        self.adopt(top, 1 - side, child)
    }

    /// Sets a node's child, renews the tags that its subtree shares, and gives the node back.
    fn adopt(&mut self, top: u32, side: usize, child: u32) -> u32 {
        self.nodes[top as usize].children[side] = child;
        if let Some(mut tags) = self.nodes[top as usize].tags.take() {
            let children = self.nodes[top as usize].children.map(|child| self.nodes.get(child as usize));
            let is_shared = |tag: &&Label| {
                children.iter().flatten().all(|child| child.shared().binary_search(tag).is_ok())
            };
            let [own, shared] = &mut *tags;
            shared.clear();
            shared.extend(own.iter().filter(is_shared).copied());
            self.nodes[top as usize].tags = Some(tags);
        }
        top
    }
}
