//! Finds what a transaction changes in the result, while it is applied once.
//!
//! A stored result's changes are the deltas that reach the root. A factorised result has no such rows. There,
//! a derivation changes only if one of its products gets, loses or changes a factor, or if a negated row rules
//! it in or out. Those that go are walked while the open rows are still old, and those that come once they are
//! new. Each key that they lead to is read as it was, through the journal, and as it is.

use super::Circuit;
use super::blueprint::{Blueprint, Kind};
use super::open::{Past, TermChange};
use crate::kernel::Change;
use crate::kernel::collections::{OutOfMemory, RowMap, Tuple};
use crate::types::Datum;

/// Takes a result's net changes, in the order of keys.
pub(crate) struct Listener<'a> {
    pub changes: &'a mut Vec<Change>,
    /// The listener's own copy of a factorised result, which is kept current, and spares a read for each key.
    pub copy: Option<&'a mut RowMap<Datum>>,
}

impl Circuit {
    #[inline]
    pub(super) fn propagate_stored(
        &mut self,
        plan: &Blueprint,
        inputs: &[Vec<Change>],
        Listener { changes, .. }: Listener<'_>,
    ) -> Result<(), OutOfMemory> {
        self.ledger.journal.start();
        self.post(plan, inputs, Kind::Closed);
        self.gates.drain(plan, &mut self.ledger)?;
        let directory = &self.ledger.directory;
        self.ledger
            .journal
            .stop(|row, old, new| changes.push(Change { key: directory.columns(plan, row), old, new }));
        Change::consolidate(changes);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn propagate_factorised(
        &mut self,
        plan: &Blueprint,
        inputs: &[Vec<Change>],
        mut listener: Listener<'_>,
    ) -> Result<(), OutOfMemory> {
        if plan.keys == 0 {
            let old = self.get(&[]);
            self.propagate(plan, inputs)?;
            Change::push(listener.changes, Tuple::EMPTY, old, self.get(&[]));
            return Ok(());
        }
        let mut keys = Vec::new();
        self.ledger.journal.start();
        self.keys_ruled(plan, inputs, 1, &mut keys)?;
        self.note(&mut keys, &[], &mut listener);

        self.post(plan, inputs, Kind::Closed);
        self.gates.drain(plan, &mut self.ledger)?;
        let (mut coming, mut going): (Vec<_>, Vec<_>) =
            self.ledger.term_changes.iter().flatten().partition(|change| change.count > 0);
        self.reader().keys_through(&mut going, &mut keys, self.ledger.guard)?;
        going.sort_unstable_by_key(|change| change.term.element);
        self.note(&mut keys, &going, &mut listener);

        self.open.drain(plan, &mut *self.gates, &mut self.ledger)?;
        self.reader().keys_through(&mut coming, &mut keys, self.ledger.guard)?;
        if self.post(plan, inputs, Kind::Negated) {
            self.drain(plan)?;
            self.keys_ruled(plan, inputs, -1, &mut keys)?;
        }
        self.note(&mut keys, &[], &mut listener);
        self.ledger.journal.stop(|_, _, _| {});

        for change in listener.changes.iter_mut() {
            change.new = self.get(&change.key);
            if let Some(copy) = &mut listener.copy {
                change.old = copy.set(&change.key, change.new.clone());
            }
        }
        listener.changes.retain(|change| change.old != change.new);
        Ok(())
    }

    /// The keys of the derivations that negated rows rule out as they come (1), or in as they go (-1).
    fn keys_ruled(
        &self,
        plan: &Blueprint,
        inputs: &[Vec<Change>],
        count: i32,
        keys: &mut Vec<Tuple>,
    ) -> Result<(), OutOfMemory> {
        for (changes, atoms) in inputs.iter().zip(&plan.inputs) {
            for atom in atoms.iter().map(|&atom| &plan.views[atom]).filter(|atom| atom.kind == Kind::Negated)
            {
                for change in changes.iter().filter(|change| change.count() == count) {
                    self.reader().keys_at(atom, &change.key, keys, self.ledger.guard)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the keys that are not yet noted, each with its old value. They have lost no derivation so far, but
    /// through the terms that are `going`.
    fn note(&mut self, keys: &mut Vec<Tuple>, going: &[TermChange], listener: &mut Listener<'_>) {
        let (noted, changes) = (listener.changes.len(), &mut *listener.changes);
        keys.sort_unstable();
        keys.dedup();
        keys.retain(|key| changes.binary_search_by(|change| change.key.cmp(key)).is_err());
        let is_read = listener.copy.is_none() && !keys.is_empty();
        if is_read {
            self.ledger.journal.sort();
        }
        let before = self.reader().as_of(Past { journal: &self.ledger.journal, going });
        let old = |key: &Tuple| is_read.then(|| before.get(key)).flatten();
        changes.extend(keys.drain(..).map(|key| Change { old: old(&key), key, new: None }));
        if noted > 0 {
            changes.sort_by(|a, b| a.key.cmp(&b.key));
        }
    }
}
