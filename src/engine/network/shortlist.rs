//! Stores the rows of a map whose listing would meet dead ends, for as long as that pays.
//!
//! A filter on a factorised result is worked out key by key, so that updates stay cheap. To list it without passing
//! over what it leaves out, its rows must be stored, and then an update costs as much as the inner rows that it
//! changes. Which is better depends on the use, so each such map goes round three states:
//!
//! ```text
//! scanned ── a listing ──► drafted ── an update, if the draft saved work ──► kept
//!    ▲                        │ if it didn't                                   │ upkeep exceeds the savings
//!    └────────────────────────┴────────────────────────────────────────────────┘
//! ```
//!
//! The first listing drafts at once. After a loss, scans must first pass as many dead ends as a draft visits rows,
//! so the total work stays within a constant factor of never storing. A draft is in the order of a scan: between
//! two transactions, all listings agree.

use super::{Network, Nodes};
use crate::kernel::Change;
use crate::kernel::collections::{Counter, RowMap, Tuple};
use crate::plan::{NodeId, Plan, Step};
use crate::types::Datum;
use std::sync::OnceLock;

/// Upkeep of up to so many rooms for each round is no reason to wait before the next draft.
const CHEAP_ROOMS: u64 = 4;

#[derive(Clone)]
pub(super) struct Shortlists {
    /// In the order of their nodes.
    lists: Vec<Shortlist>,
    /// Drafts since the last review.
    drafts: Counter,
    /// The nodes whose rows are kept.
    kept: Vec<NodeId>,
}

#[derive(Clone, Default)]
struct Shortlist {
    node: NodeId,
    /// The nodes that find their changes for its sake.
    below: Vec<NodeId>,
    /// The dead ends that scans have passed, and how many they must before the next draft.
    passed: Counter,
    patience: u64,
    /// Readers share the network, so the first of them fills this. It holds `None` if memory ran out.
    draft: OnceLock<Option<Draft>>,
    kept: Option<Kept>,
}

#[derive(Clone)]
pub(super) struct Draft {
    rows: Vec<(Tuple, Datum)>,
    /// The dead ends before each row, and after the last.
    gaps: Vec<u64>,
    /// The gates that its scan touched.
    cost: u64,
    /// The steps that listings took in it, and the dead ends that those were spared.
    steps: Counter,
    spared: Counter,
}

#[derive(Clone)]
struct Kept {
    rows: RowMap<Datum>,
    /// The rows that its draft visited, and the gates that it touched.
    visited: u64,
    cost: u64,
    /// The steps of listings since the last review, and the gates that each saves, as the draft's did.
    steps: Counter,
    saving: u64,
    /// The gates that upkeep may still touch. Savings fill it up to the cost of a new draft.
    credit: i64,
    rounds: u64,
    spent: u64,
    saved: u64,
}

/// Where a listing finds a map's rows.
pub(super) enum Listing<'a> {
    /// It is to count its dead ends here.
    Scanned(&'a Counter),
    Drafted(&'a Draft),
    /// It is to count its steps here.
    Kept(&'a RowMap<Datum>, &'a Counter),
}

impl Shortlists {
    pub fn new(plan: &Plan) -> Self {
        let list = |node| Shortlist { node, below: plan.read_through_maps(node), ..Shortlist::default() };
        let lists = plan.shortlisted().into_iter().map(list).collect();
        Self { lists, drafts: Counter::default(), kept: Vec::new() }
    }

    #[inline]
    pub fn are_kept(&self) -> bool {
        !self.kept.is_empty()
    }

    pub fn gates(&self) -> u64 {
        self.lists.iter().flat_map(|list| &list.kept).map(|kept| kept.rows.len() as u64).sum()
    }
}

impl Shortlist {
    /// Keeps a draft that has spared listings at least `room` dead ends, and gives up rows that no longer pay.
    fn review(&mut self, room: u64) {
        match (self.draft.take(), &mut self.kept) {
            (Some(Some(draft)), _) if draft.spared.get() >= room => self.kept = Some(draft.into()),
            (Some(draft), _) => self.wait(draft.map_or(self.passed.get().max(room), |draft| draft.visited())),
            (None, Some(kept)) => {
                let saved = std::mem::take(&mut kept.steps).get().saturating_mul(kept.saving).min(kept.cost);
                kept.credit = (kept.credit + saved as i64).min(kept.cost as i64);
                (kept.saved, kept.rounds) = (kept.saved + saved, kept.rounds + 1);
                if let Some(kept) = self.kept.take_if(|kept| kept.credit < 0) {
                    // Cheap upkeep runs out only after so many updates that they pay for another draft.
                    let was_cheap = kept.spent <= kept.rounds * room * CHEAP_ROOMS;
                    if was_cheap || kept.saved >= 2 * kept.cost {
                        self.patience = 0;
                    }
                    self.wait(if was_cheap { 0 } else { kept.visited });
                }
            }
            (None, None) => {}
        }
    }

    /// Each loss in a row doubles the wait.
    fn wait(&mut self, dead_ends: u64) {
        (self.passed, self.patience) = (Counter::default(), dead_ends.max(self.patience.saturating_mul(2)));
    }
}

impl Draft {
    /// The row after or before the one at a place. Past either end it gives `None`, and starts over.
    pub fn step(&self, at: &mut Option<usize>, forward: bool) -> Option<(Tuple, Datum)> {
        let gap = if forward { at.map_or(0, |at| at + 1) } else { at.unwrap_or(self.rows.len()) };
        self.steps.add(1);
        self.spared.add(self.gaps[gap]);
        *at = if forward { Some(gap).filter(|&next| next < self.rows.len()) } else { gap.checked_sub(1) };
        at.map(|at| self.rows[at].clone())
    }

    fn visited(&self) -> u64 {
        self.rows.len() as u64 + self.gaps.iter().sum::<u64>()
    }
}

impl From<Draft> for Kept {
    fn from(draft: Draft) -> Self {
        let (visited, cost, mut rows) = (draft.visited(), draft.cost, RowMap::default());
        let saving = (cost / visited.max(1)).saturating_mul(draft.spared.get()) / draft.steps.get().max(1);
        draft.rows.into_iter().for_each(|(key, value)| drop(rows.insert(&key, value)));
        let (steps, credit) = (Counter::default(), cost as i64);
        Self { rows, visited, cost, steps, saving, credit, rounds: 0, spent: 0, saved: 0 }
    }
}

impl<'a> Nodes<'a> {
    /// How to list a map, if it may have a shortlist. None is used during a round, when it may be behind.
    pub(super) fn listing(&self, node: NodeId) -> Option<Listing<'a>> {
        let Network { shortlists: Shortlists { lists, drafts, .. }, settled, .. } = self.network;
        let list = &lists[lists.binary_search_by_key(&node, |list| list.node).ok()?];
        if !settled.is_empty() {
            return None;
        } else if let Some(kept) = &list.kept {
            return Some(Listing::Kept(&kept.rows, &kept.steps));
        }
        let draft = || {
            drafts.add(1);
            self.draft(node)
        };
        let draft = (list.passed.get() >= list.patience).then(|| list.draft.get_or_init(draft).as_ref());
        Some(draft.flatten().map_or(Listing::Scanned(&list.passed), Listing::Drafted))
    }

    fn draft(&self, node: NodeId) -> Option<Draft> {
        let (before, passed, mut guard) =
            (self.network.touched(), Counter::default(), self.network.guard.anew());
        let (mut scan, mut rows, mut gaps, mut earlier) =
            (self.scanned(node, &passed), Vec::new(), Vec::new(), 0);
        loop {
            let row = scan.step(true);
            gaps.push(passed.get() - std::mem::replace(&mut earlier, passed.get()));
            let Some(row) = row else { break };
            rows.push(row);
            guard.poll(rows.len() as u64).ok()?;
        }
        let cost = self.network.touched().saturating_sub(before);
        Some(Draft { rows, gaps, cost, steps: Counter::default(), spared: Counter::default() })
    }
}

impl Network {
    /// Decides which rows to keep. It must come between a read and the next change to the tables. If it gives
    /// true, `listen` must follow.
    #[inline]
    pub fn review_shortlists(&mut self) -> bool {
        (self.shortlists.drafts.get() > 0 || self.shortlists.are_kept()) && self.review()
    }

    #[inline(never)]
    fn review(&mut self) -> bool {
        let Shortlists { lists, drafts, kept } = &mut self.shortlists;
        *drafts = Counter::default();
        lists.iter_mut().for_each(|list| list.review(self.room as u64));
        let now = || lists.iter().filter(|list| list.kept.is_some()).map(|list| list.node);
        let differs = !now().eq(kept.iter().copied());
        if differs {
            *kept = now().collect();
        }
        differs
    }

    /// Adds what kept rows need to the nodes that are `wanted`. A block finds its changes as it is, without the
    /// copy or the second load that a listener is worth, so that giving up leaves no trace.
    pub(super) fn follow_shortlists(&mut self, plan: &Plan, mut wanted: Vec<bool>) -> Vec<bool> {
        for (node, is_needed) in plan.wanted(&self.shortlists.kept).into_iter().enumerate() {
            self.states[node].is_followed = is_needed && !wanted[node];
            wanted[node] |= is_needed && !matches!(plan.nodes[node].step, Step::Block(_));
        }
        wanted
    }

    /// Takes in the changes of a node that has settled, and charges its `work` to those who alone need it.
    #[inline(never)]
    pub(super) fn keep_shortlists(&mut self, node: NodeId, work: u64) {
        for list in &mut self.shortlists.lists {
            let Some(kept) = &mut list.kept else { continue };
            let mut spent =
                if self.states[node].is_followed && list.below.contains(&node) { work } else { 0 };
            for Change { key, new, .. } in if list.node == node { &self.changes[node][..] } else { &[] } {
                kept.rows.set(key, new.clone());
                self.touched.add(1);
                spent += 1;
            }
            (kept.spent, kept.credit) = (kept.spent + spent, kept.credit - spent as i64);
        }
    }
}
