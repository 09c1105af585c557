//! Looks a whole circuit over: for tests, and for `explain`.

use super::Circuit;
use super::address::Address;
use super::blueprint::{Kind, ViewId};
use crate::kernel::collections::Tuple;
use crate::types::Datum;
use std::collections::BTreeSet;

/// A stored row, as `explain` draws it.
pub(crate) struct Gate {
    pub view: ViewId,
    pub columns: Tuple,
    pub value: Datum,
    /// The rows that it is a factor of.
    pub feeds: Vec<(ViewId, Tuple)>,
}

impl Circuit {
    /// Checks that each row is with its owner, and that nothing has leaked.
    pub fn check(&self) -> Result<(), String> {
        let (plan, directory) = (&*self.plan, &self.ledger.directory);
        let (mut rows, mut open, mut keys, mut wide, mut owners) =
            (0, 0, 0, BTreeSet::new(), BTreeSet::new());
        for address in self.addresses() {
            let (id, columns) = self.name(address);
            let view = &plan.views[id];
            if directory.find(plan, view, |at| columns[at]) != Some(address) {
                return Err(format!("the row {columns:?} is not with its owner"));
            }
            if view.kind != Kind::Open && self.gates.count(address).is_none_or(|terms| terms as i32 <= 0) {
                return Err(format!("the row {columns:?} has no terms"));
            }
            rows += 1;
            open += usize::from(view.kind == Kind::Open);
            keys += usize::from(id == plan.root && !columns.is_empty());
            wide.extend(Some(directory.others(plan, address.label)).filter(|others| others.len() > 2));
            owners.insert(address.owner);
        }
        let mut owned = vec![0; self.gates.end() as usize];
        for address in self.addresses().filter(|&address| self.ledger.census.counts(address)) {
            owned[address.owner as usize] += 1;
        }
        let most = owned.into_iter().max().unwrap_or(0);
        let counted = (most, rows, open, keys, wide.len(), owners.len());
        let kept = (
            self.most_owned(),
            self.ledger.rows,
            self.open.len(),
            self.ledger.keys.len(),
            directory.wide_tuples(),
            self.gates.cells(),
        );
        if counted == kept { Ok(()) } else { Err(format!("counted {counted:?}, but keeps {kept:?}")) }
    }

    /// The number of atoms' rows, and the sum and the greatest of their reach-outs, over at most `sample` rows.
    pub fn reach_out(&self, sample: usize) -> (u64, u64, u64) {
        let atoms =
            || self.addresses().filter(|address| self.plan.view_of(address.label.shelf()).height == 0);
        let (mut count, mut total, mut most) = (0, 0, 0);
        for atom in atoms().step_by(atoms().count().div_ceil(sample).max(1)) {
            let (mut seen, mut waiting) = (BTreeSet::from([atom]), vec![atom]);
            while let Some(address) = waiting.pop() {
                waiting.extend(self.heads(address).into_iter().filter(|&head| seen.insert(head)));
            }
            (count, total, most) = (count + 1, total + seen.len() as u64, most.max(seen.len() as u64));
        }
        (count, total, most)
    }

    pub fn all_gates(&self) -> impl Iterator<Item = Gate> {
        self.addresses().map(|address| {
            let ((view, columns), value) = (self.name(address), self.reader().value(address));
            let feeds = self.heads(address).into_iter().map(|head| self.name(head)).collect();
            Gate { view, columns, value: value.expect("a row of this circuit"), feeds }
        })
    }

    fn name(&self, address: Address) -> (ViewId, Tuple) {
        (self.plan.shelves[address.label.shelf()].view, self.ledger.directory.columns(&self.plan, address))
    }

    fn addresses(&self) -> impl Iterator<Item = Address> {
        (0..self.gates.end())
            .flat_map(|owner| self.labels(owner).into_iter().map(move |label| Address { owner, label }))
    }

    /// The rows that a row is a factor of.
    fn heads(&self, address: Address) -> BTreeSet<Address> {
        let (plan, directory, mut heads) = (&*self.plan, &self.ledger.directory, BTreeSet::new());
        for join in &plan.shelves[address.label.shelf()].joins {
            let head = &plan.views[join.route.view];
            self.gates.products(directory, address, join, &mut |binding| {
                heads.extend(directory.find(plan, head, |at| binding[head.columns[at].var]));
            });
        }
        heads
    }
}
