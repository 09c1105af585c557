//! A tree over a ranking's groups, with a profile of each subtree.
//!
//! Tier 0 is the groups, and a node of tier t covers `FAN` nodes of the tier below. A change climbs only while it
//! alters a profile, which for most terms is not far.

use super::profile::{Entry, Sieve, Tag, Verdict};
use super::ranking::{Group, Ranking};
use super::terms::{Position, Term};
use crate::kernel::semiring::Extreme;
use crate::types::Datum;
use smallvec::{SmallVec, smallvec};
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;

pub(super) const FAN: usize = 8;

/// An entry of a group's profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Pick {
    group: u32,
    entry: u16,
    /// Whether its tags are left out.
    is_bare: bool,
}

type Picks = SmallVec<[Pick; 2]>;

#[derive(Clone, Debug, Default)]
pub(super) struct Tournament {
    /// From tier 1 up to one with a single node.
    tiers: Vec<Vec<Picks>>,
    /// The places at which a group has come, gone or changed since the last `settle`.
    changed: Vec<usize>,
}

impl Pick {
    #[inline]
    fn entry(self, groups: &[Group]) -> &Entry {
        &groups[self.group as usize].profile[usize::from(self.entry)]
    }

    #[inline]
    fn tags(self, groups: &[Group]) -> &[Tag] {
        if self.is_bare { &[] } else { &self.entry(groups).tags }
    }
}

impl Tournament {
    /// Of a few groups, which are scanned.
    pub const NONE: &Self = &Self { tiers: Vec::new(), changed: Vec::new() };

    pub fn touch(&mut self, group: usize) {
        self.changed.push(group);
    }

    /// Renews the profiles above the groups that were touched.
    pub fn settle(&mut self, groups: &[Group], extreme: Extreme, touched: &mut u64) {
        self.changed.sort_unstable();
        let (mut due, mut tier) = (SmallVec::<[usize; 4]>::from_slice(&self.changed), 0);
        while self.width(groups, tier) > 1 {
            if tier == self.tiers.len() {
                self.tiers.push(Vec::new());
                due.insert(0, 0);
            }
            let width = self.width(groups, tier).div_ceil(FAN);
            self.tiers[tier].resize(width, Picks::new());
            due.iter_mut().for_each(|at| *at /= FAN);
            due.dedup();
            due.retain(|&mut at| {
                if at >= width {
                    return true;
                }
                *touched += 1;
                let picks = self.merge(groups, extreme, tier, at);
                let is_changed = |pick: &Pick| self.changed.binary_search(&(pick.group as usize)).is_ok();
                let is_news = picks != self.tiers[tier][at] || picks.iter().any(is_changed);
                self.tiers[tier][at] = picks;
                is_news
            });
            tier += 1;
        }
        self.tiers.truncate(tier);
        self.changed.clear();
        self.changed.shrink_to(FAN);
    }

    /// The group after or before `from`, or else the first or last, that one of the cases doesn't rule out.
    pub fn step(
        &self,
        groups: &[Group],
        from: Option<usize>,
        forward: bool,
        cases: &[Tag],
        touched: &mut u64,
    ) -> Option<usize> {
        let next = |at: usize| if forward { at + 1 } else { at.wrapping_sub(1) };
        let (mut tier, mut at) =
            (0, from.map_or(if forward { 0 } else { groups.len().wrapping_sub(1) }, next));
        while at < self.width(groups, tier) {
            if !cases.iter().any(|&case| self.best(groups, tier, at, case).is_some()) {
                *touched += 1;
                while tier < self.tiers.len() && next(at) / FAN != at / FAN {
                    (tier, at) = (tier + 1, at / FAN);
                }
                at = next(at);
            } else if tier > 0 {
                tier -= 1;
                let children = self.children(groups, tier, at);
                at = if forward { children.start } else { children.end - 1 };
            } else {
                return Some(at);
            }
        }
        None
    }

    fn width(&self, groups: &[Group], tier: usize) -> usize {
        tier.checked_sub(1).map_or(groups.len(), |below| self.tiers[below].len())
    }

    /// The nodes of a tier under a node of the next.
    fn children(&self, groups: &[Group], tier: usize, parent: usize) -> Range<usize> {
        parent * FAN..self.width(groups, tier).min((parent + 1) * FAN)
    }

    /// The best value under a node that the known elements leave, and its group.
    #[inline]
    fn best<'a>(
        &self,
        groups: &'a [Group],
        tier: usize,
        at: usize,
        known: Tag,
    ) -> Option<(&'a Datum, usize)> {
        let Some(below) = tier.checked_sub(1) else {
            return Some((&groups[at].profile.iter().find(|entry| !known.rules_out(&entry.tags))?.value, at));
        };
        let pick = self.tiers[below][at].iter().find(|pick| !known.rules_out(pick.tags(groups)))?;
        Some((&pick.entry(groups).value, pick.group as usize))
    }

    /// The profile of the nodes of a tier under a node of the next.
    fn merge(&self, groups: &[Group], extreme: Extreme, tier: usize, parent: usize) -> Picks {
        let mut offers = SmallVec::<[(&Datum, &[Tag], Pick); 2 * FAN]>::new();
        let mut offer = |pick: Pick| offers.push((&pick.entry(groups).value, pick.tags(groups), pick));
        for at in self.children(groups, tier, parent) {
            match tier.checked_sub(1) {
                Some(below) => self.tiers[below][at].iter().copied().for_each(&mut offer),
                None => (0..groups[at].profile.len() as u16)
                    .for_each(|entry| offer(Pick { group: at as u32, entry, is_bare: false })),
            }
        }
        let (mut sieve, mut picks) = (Sieve::new(), smallvec![]);
        // Profiles are short, so most offers never need their place in the order.
        while let Some(at) = (0..offers.len()).filter(|_| !sieve.is_full()).min_by(|&a, &b| {
            extreme.rank(offers[a].0, offers[b].0).then(offers[a].1.len().cmp(&offers[b].1.len()))
        }) {
            let (_, tags, pick) = offers.remove(at);
            match sieve.offer(tags) {
                Verdict::Dropped => {}
                Verdict::Kept => picks.push(pick),
                Verdict::Bare => picks.push(Pick { is_bare: true, ..pick }),
            }
        }
        picks
    }
}

/// The terms of a row that some known elements leave, best first by what they leave of each.
pub(super) struct Leaders<'a> {
    ranking: &'a Ranking,
    known: Tag,
    /// The last term, and the tier of the node that it led.
    last: Option<(Position, usize)>,
    /// The subtrees beside the ways to the terms before that one.
    waiting: BinaryHeap<Lead<'a>>,
}

/// The best group under a node.
struct Lead<'a> {
    value: &'a Datum,
    extreme: Extreme,
    group: u32,
    tier: u8,
}

impl Ranking {
    pub fn leaders(&self, known: Tag) -> Leaders<'_> {
        Leaders { ranking: self, known, last: None, waiting: BinaryHeap::new() }
    }
}

impl<'a> Leaders<'a> {
    pub fn next(&mut self, touched: &mut u64) -> Option<(Term, &'a Datum)> {
        let (ranking, known) = (self.ranking, self.known);
        let (groups, tournament) = (ranking.groups(), ranking.tournament());
        *touched += 1;
        if groups.first()?.profile[0].value == Datum::Unit {
            let position = ranking.step(self.last.map(|last| last.0), true, &[known], touched)?;
            self.last = Some((position, 0));
            return Some((ranking.at(position), &Datum::Unit));
        }
        let lead = |tier: usize, at: usize| {
            let (value, group) = tournament.best(groups, tier, at, known)?;
            Some(Lead { value, extreme: ranking.extreme(), group: group as u32, tier: tier as u8 })
        };
        let next = match (self.last, tournament.tiers.len()) {
            (None, 0) => {
                (0..groups.len()).filter_map(|at| lead(0, at)).max().map(|lead| Lead { tier: 1, ..lead })
            }
            (None, top) => lead(top, 0),
            (Some((position, top)), _) => {
                let mut at = position >> 32;
                for tier in 0..top {
                    let beside = tournament.children(groups, tier, at / FAN).filter(|&other| other != at);
                    self.waiting.extend(beside.filter_map(|other| lead(tier, other)));
                    (at, *touched) = (at / FAN, *touched + 1);
                }
                self.waiting.pop()
            }
        }?;
        let position = (next.group as usize) << 32;
        self.last = Some((position, next.tier.into()));
        Some((ranking.at(position), next.value))
    }
}

/// The better is the greater.
impl Ord for Lead<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.extreme.rank(other.value, self.value)
    }
}

impl PartialOrd for Lead<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Lead<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Lead<'_> {}
