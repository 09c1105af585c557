//! Reads a circuit's rows and its result, as they are or as they were when the transaction began.

use super::search::{Demand, Search};
use super::terms::Terms;
use super::trail::Seeds;
use super::walk::Odometer;
use super::{OpenRows, TermChange};
use crate::kernel::circuit::address::{Address, Directory};
use crate::kernel::circuit::blueprint::{Blueprint, Kind, Var, View};
use crate::kernel::circuit::gates::Gates;
use crate::kernel::circuit::journal::Journal;
use crate::kernel::collections::{Element, Guard, OutOfMemory, Tuple};
use crate::types::Datum;

#[derive(Clone, Copy)]
pub(in crate::kernel::circuit) struct Reader<'a> {
    pub(super) plan: &'a Blueprint,
    pub(super) gates: &'a dyn Gates,
    pub(super) directory: &'a Directory,
    open: &'a OpenRows,
    past: Option<Past<'a>>,
}

/// What it takes to read a key as it was. The open rows must still list all of its old derivations; any new
/// one has a factor that the journal knows was absent.
#[derive(Clone, Copy)]
pub(in crate::kernel::circuit) struct Past<'a> {
    pub journal: &'a Journal,
    /// By element, the listed terms that a join may no longer find, since a factor has gone.
    pub going: &'a [TermChange],
}

impl<'a> Reader<'a> {
    pub fn new(
        plan: &'a Blueprint,
        gates: &'a dyn Gates,
        directory: &'a Directory,
        open: &'a OpenRows,
    ) -> Self {
        Self { plan, gates, directory, open, past: None }
    }

    pub fn as_of(self, past: Past<'a>) -> Self {
        Self { past: Some(past), ..self }
    }

    /// The value of a closed row, or of an open row's best term.
    pub fn value(&self, address: Address) -> Option<Datum> {
        if let Some(old) = self.past.and_then(|past| past.journal.old(address)) {
            return old.clone();
        }
        match self.plan.view_of(address.label.shelf()).kind {
            Kind::Open => self.terms(address)?.value().cloned(),
            _ => self.gates.value(self.plan, address),
        }
    }

    /// The result's value at a key.
    pub fn get(&self, key: &[Element]) -> Option<Datum> {
        let root = &self.plan.views[self.plan.root];
        if key.len() == root.columns.len() {
            return self.value(self.directory.find(self.plan, root, |at| key[at])?);
        }
        let mut search = self.search_at(key.iter().copied().enumerate());
        let (start, mut total) = (search.start()?, None);
        let trail = search.trail_of_fixed();
        search.solve(&trail, start, &mut total);
        total
    }

    /// Walks the derivations that have these elements for these variables.
    pub fn odometer(&self, fixed: impl Iterator<Item = (Var, Element)>) -> Odometer<'a> {
        let mut search = self.search_at(fixed);
        let trail = search.trail_of_fixed();
        Odometer::new(search, trail)
    }

    /// Appends the keys of the derivations through some terms.
    pub fn keys_through(
        &self,
        terms: &mut [TermChange],
        keys: &mut Vec<Tuple>,
        guard: Guard,
    ) -> Result<(), OutOfMemory> {
        let var = |change: &TermChange| self.plan.rules[change.term.rule()].var;
        terms.sort_unstable_by_key(var);
        for group in terms.chunk_by(|a, b| var(a) == var(b)) {
            let mut search = Search::new(*self, Demand::Nothing, 0);
            let seeds: Seeds = group.iter().map(|change| (change.address, change.term)).collect();
            let trail = search.climb(var(&group[0]).map_or(0, |var| 1 << var), seeds);
            Odometer::new(search, trail).gather(keys, guard)?;
        }
        Ok(())
    }

    /// Appends the keys of the derivations that a negated row, which is absent, would rule out.
    pub fn keys_at(
        &self,
        atom: &View,
        row: &[Element],
        keys: &mut Vec<Tuple>,
        guard: Guard,
    ) -> Result<(), OutOfMemory> {
        let mut search =
            self.search_at(atom.columns.iter().map(|column| column.var).zip(row.iter().copied()));
        search.demand = Demand::Nothing;
        let trail = search.trail_of_fixed();
        Odometer::new(search, trail).gather(keys, guard)
    }

    /// Whether an element may be in very many negated rows.
    pub(super) fn is_hub(&self, element: Element) -> bool {
        self.directory.level(element) >= self.open.hub
    }

    pub(super) fn terms(&self, address: Address) -> Option<&'a Terms> {
        Some(&self.open.lists[self.gates.count(address)? as usize])
    }

    /// An element's terms that were there, and that a join may miss.
    pub(super) fn going(&self, element: Element) -> &'a [TermChange] {
        let going = self.past.map_or(&[][..], |past| past.going);
        let from = &going[going.partition_point(|change| change.term.element < element)..];
        &from[..from.partition_point(|change| change.term.element == element)]
    }

    pub(super) fn count_touched(&self, gates: u64) {
        self.open.touched.add(gates);
    }

    fn search_at(&self, fixed: impl Iterator<Item = (Var, Element)>) -> Search<'a> {
        let mut search = Search::new(*self, Demand::Value, self.plan.key_set());
        for (var, element) in fixed {
            search.fixed |= 1 << var;
            search.binding[var] = element;
        }
        search
    }
}
