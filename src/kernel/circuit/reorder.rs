//! Changes an element's level, and moves the rows that thereby change hands. No result changes.

use super::Circuit;
use super::address::{Address, Label, TOP};
use super::blueprint::Blueprint;
use super::demotion::Links;
use crate::kernel::Change;
use crate::kernel::collections::{Element, OutOfMemory};
use smallvec::SmallVec;

impl Circuit {
    /// Counts the links that are about to come and go, and promotes the elements that outgrow their level. That
    /// comes before their new rows do, so that a large batch never joins a new hub's neighbours in pairs.
    #[inline]
    pub(super) fn count_links(
        &mut self,
        plan: &Blueprint,
        inputs: &[Vec<Change>],
    ) -> Result<(), OutOfMemory> {
        let (ledger, mut risen) = (&mut self.ledger, SmallVec::<[Element; 4]>::new());
        for changes in inputs {
            for change in changes {
                let link = if change.count() != 0 { &change.key[..] } else { &[] };
                for &element in if link.len() > 1 { link } else { &[] } {
                    let level = ledger.directory.level(element);
                    ledger.levels.count(element, change.count());
                    if change.count() > 0 && ledger.levels.has_outgrown(element, level) {
                        risen.push(element);
                    } else if change.count() < 0 && ledger.levels.has_faded(element, level) {
                        ledger.sweep.request(element);
                    }
                }
            }
        }
        while let Some(element) = risen.pop() {
            let level = self.ledger.levels.deserved(element);
            if level > self.ledger.directory.level(element) {
                self.promote(plan, element, level)?;
            }
        }
        Ok(())
    }

    /// After a transaction: promotes the elements that own too much, where that helps, and demotes former hubs.
    #[inline]
    pub(super) fn rebalance(&mut self, plan: &Blueprint) -> Result<(), OutOfMemory> {
        if !self.ledger.sweep.is_idle()
            && let Some((element, links)) =
                self.ledger.sweep.advance(plan, &self.ledger.directory, &*self.gates)
            && self.ledger.levels.has_faded(element, self.ledger.directory.level(element))
        {
            self.demote(plan, element, links)?;
        }
        while let Some(element) = self.ledger.levels.next_crowded() {
            if let Some(level) = self.better_level(plan, element) {
                self.promote(plan, element, level)?;
            }
            self.gauge(plan, element);
        }
        self.ledger.directory.sweep();
        Ok(())
    }

    /// If most of an element's rows could go to elements that own far fewer, the level that sends them there.
    fn better_level(&mut self, plan: &Blueprint, element: Element) -> Option<u8> {
        let labels = self.labels(element);
        self.ledger.touched += labels.len() as u64;
        let directory = &mut self.ledger.directory;
        let level = directory.level(element);
        directory.set_level(element, u8::MAX);
        let heir = |&label: &Label| {
            let columns = directory.columns(plan, Address { owner: element, label });
            let (heir, _) = directory.owner(plan.view_of(label.shelf()), |at| columns[at])?;
            (heir != element && self.gates.owned(heir) * 4 < labels.len()).then(|| directory.level(heir))
        };
        let mut levels: Vec<u8> = labels.iter().filter_map(heir).collect();
        directory.set_level(element, level);
        if element == TOP || levels.len() * 2 <= labels.len() {
            return None;
        }
        // A few light elements of a high level must not draw it up with them.
        let most = levels.len() * 7 / 8;
        levels.select_nth_unstable(most).1.checked_add(1).filter(|&above| above < u8::MAX)
    }

    /// Only rows that it owns change hands, so this costs about one update of its cell, never its degree.
    fn promote(&mut self, plan: &Blueprint, element: Element, level: u8) -> Result<(), OutOfMemory> {
        self.promotions += 1;
        self.ledger.directory.set_level(element, level);
        for label in self.labels(element) {
            let from = Address { owner: element, label };
            let columns = self.ledger.directory.columns(plan, from);
            let to = self.ledger.directory.address(plan, plan.view_of(label.shelf()), |at| columns[at]);
            if let Some(to) = to.filter(|&to| to != from) {
                self.gates.take_out(plan, &mut self.ledger, from);
                self.gates.put_back(plan, &mut self.ledger, to);
                self.ledger.poll()?;
            }
        }
        self.ledger.levels.promoted(element, self.gates.owned(element));
        self.drain(plan)
    }

    /// Once the atoms' rows that link it are out, so are the views', and its level decides nothing.
    fn demote(&mut self, plan: &Blueprint, element: Element, mut links: Links) -> Result<(), OutOfMemory> {
        self.promotions += 1;
        links.retain(|(atom, key)| {
            let address = self.ledger.directory.find(plan, &plan.views[*atom], |at| key[at]);
            let present = address.filter(|&address| self.gates.count(address).is_some());
            present.inspect(|&address| self.gates.take_out(plan, &mut self.ledger, address)).is_some()
        });
        self.drain(plan)?;
        self.ledger.levels.demoted(element);
        self.ledger.directory.set_level(element, self.ledger.levels.deserved(element));
        for (atom, key) in links.iter().rev() {
            let address = self.ledger.directory.address(plan, &plan.views[*atom], |at| key[at]);
            self.gates.put_back(plan, &mut self.ledger, address.expect("an atom has a shelf for each owner"));
        }
        self.drain(plan)
    }

    pub(super) fn labels(&self, owner: Element) -> Vec<Label> {
        let mut labels = Vec::new();
        self.gates.labels(owner, 0..u64::MAX, &mut |label| labels.push(label));
        labels
    }
}
