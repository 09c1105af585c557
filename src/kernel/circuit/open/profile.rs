//! What a search must know of a set of assignments in order to pass over it: a few that stand for all.
//!
//! An assignment has a *tag* for each negated row that one of its elements owns: the elements that the variables
//! outside its view must not take. A *profile* lists assignments, best first, so that whichever elements those
//! variables take, the first that no tag rules out is as good as any in the set. Its length depends on how many
//! tags an assignment has, and not on the size of the set.
//!
//! ```text
//! assignments  9 {x ≠ h}   8 {x ≠ h}   7 {x ≠ g, x ≠ h}   5 {x ≠ g}   4 {}
//! profile      9 {x ≠ h}                                  5 {x ≠ g}
//! ```
//!
//! A profile is only a bound, which searches check. So a tag may always be left out, at a cost in time alone.

use crate::kernel::circuit::address::Binding;
use crate::kernel::circuit::blueprint::{TAGGED, Vars, View};
use crate::kernel::collections::{Element, bits};
use crate::types::Datum;
use smallvec::{SmallVec, smallvec};
use thin_vec::ThinVec;

/// Dense data can have more ways than this to rule out the first entries of a profile. It then ends early.
const MOST_WAYS: usize = 1024;

/// Elements for some of the variables outside a view, by their place there. The others have 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag(pub [Element; TAGGED]);

/// An assignment's value and its tags, in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    pub value: Datum,
    pub tags: ThinVec<Tag>,
}

pub(super) type Profile = SmallVec<[Entry; 1]>;

impl Tag {
    /// What is known of the variables outside a view.
    #[inline]
    pub fn known(view: &View, bound: Vars, binding: &Binding) -> Self {
        let mut known = Self::default();
        if view.outside & bound != 0 {
            for (place, var) in known.0.iter_mut().zip(bits(view.outside)) {
                *place = if bound >> var & 1 == 1 { binding[var] } else { 0 };
            }
        }
        known
    }

    /// Whether these elements rule out an assignment with these tags.
    #[inline]
    pub fn rules_out(self, tags: &[Self]) -> bool {
        tags.iter()
            .any(|tag| (0..TAGGED).fold(true, |all, at| all & (tag.0[at] == 0 || tag.0[at] == self.0[at])))
    }

    /// The elements of both, unless they disagree.
    #[inline]
    pub fn with(self, other: Self) -> Option<Self> {
        let pairs = self.0.into_iter().zip(other.0);
        let agree = pairs.fold(true, |all, (a, b)| all & (a == 0 || b == 0 || a == b));
        agree.then(|| Self(std::array::from_fn(|at| self.0[at] | other.0[at])))
    }
}

/// Chooses a profile among assignments that are offered best first.
pub(super) struct Sieve {
    /// The least ways to rule out all that it has kept.
    ways: SmallVec<[Tag; 8]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Dropped,
    Kept,
    /// Kept without its tags, to bound all that follow.
    Bare,
}

impl Sieve {
    pub fn new() -> Self {
        Self { ways: smallvec![Tag::default()] }
    }

    /// Whether nothing rules out all that it has kept, so that it will keep no more.
    pub fn is_full(&self) -> bool {
        self.ways.is_empty()
    }

    pub fn offer(&mut self, tags: &[Tag]) -> Verdict {
        let mut spared = SmallVec::<[Tag; 8]>::new();
        self.ways.retain(|way| {
            let stays = way.rules_out(tags);
            spared.extend((!stays).then_some(*way));
            stays
        });
        if spared.is_empty() {
            return Verdict::Dropped;
        }
        for way in spared {
            self.ways.extend(tags.iter().filter_map(|&tag| way.with(tag)));
            if self.ways.len() > MOST_WAYS {
                self.ways.clear();
                return Verdict::Bare;
            }
        }
        Verdict::Kept
    }
}
