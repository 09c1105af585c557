//! Finds the rows that mention a former hub, so that its level can be lowered.
//!
//! They lie in other cells, and no index leads to them. A sweep looks through a few cells in each transaction,
//! so that no update waits for it.

use super::address::{Address, Directory};
use super::blueprint::{Blueprint, ViewId};
use super::gates::Gates;
use crate::kernel::collections::{Element, Tuple};
use std::collections::{BTreeMap, BTreeSet};

/// How many rows a transaction sweeps.
const STRIDE: usize = 32;

/// Rows of atoms, among them all that link some element to others.
pub(super) type Links = BTreeSet<(ViewId, Tuple)>;

#[derive(Clone, Debug, Default)]
pub(super) struct Sweep {
    /// The elements that wait for the next sweep.
    waiting: BTreeSet<Element>,
    /// Those of this sweep, each with the rows found so far, and those that came since it began.
    sought: BTreeMap<Element, Links>,
    next: Element,
}

impl Sweep {
    pub fn request(&mut self, element: Element) {
        self.waiting.insert(element);
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.sought.is_empty()
    }

    /// Keeps a row in mind if it is an atom's, and mentions an element that is sought.
    #[inline]
    pub fn notice(&mut self, plan: &Blueprint, directory: &Directory, address: Address) {
        if !self.sought.is_empty() {
            self.examine(plan, directory, address);
        }
    }

    /// Sweeps on. Once all cells are done, it gives the elements one by one.
    pub fn advance(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        gates: &dyn Gates,
    ) -> Option<(Element, Links)> {
        if self.sought.is_empty() {
            self.sought = std::mem::take(&mut self.waiting)
                .into_iter()
                .map(|element| (element, Links::new()))
                .collect();
            self.next = 0;
        }
        let (mut swept, end) = (0, gates.end());
        while swept < STRIDE && self.next < end {
            let owner = self.next;
            gates.labels(owner, 0..u64::MAX, &mut |label| {
                self.examine(plan, directory, Address { owner, label })
            });
            swept += 1 + gates.owned(owner);
            self.next += 1;
        }
        (swept == 0).then(|| self.sought.pop_first()).flatten()
    }

    fn examine(&mut self, plan: &Blueprint, directory: &Directory, address: Address) {
        let id = plan.shelves[address.label.shelf()].view;
        if plan.views[id].height == 0 && plan.views[id].columns.len() > 1 {
            let columns = directory.columns(plan, address);
            for element in columns.iter() {
                if let Some(links) = self.sought.get_mut(element) {
                    links.insert((id, columns.clone()));
                }
            }
        }
    }
}
