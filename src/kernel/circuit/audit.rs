//! Looks a whole circuit over: for tests, and for `explain`.

use super::Circuit;
use super::blueprint::{Blueprint, Kind, MAX_VARS};
use super::join::Joiner;
use super::label::Address;
use crate::kernel::collections::Tuple;
use crate::kernel::semiring::Product;
use crate::types::Datum;
use std::collections::BTreeSet;

/// A stored row, as `explain` draws it.
pub(crate) struct Gate {
    pub table: usize,
    pub columns: Tuple,
    pub value: Datum,
    /// The rows that it is a factor of.
    pub feeds: Vec<(usize, Tuple)>,
}

impl Circuit {
    /// Checks that each row is with its owner, and that nothing has leaked.
    pub fn check(&self) -> Result<(), String> {
        let plan = &*self.plan;
        let (mut rows, mut open, mut stored, mut wide) = (0, 0, 0, BTreeSet::new());
        for (address, sum) in self.addresses() {
            let (table, columns) =
                (plan.table_of(address.label.shelf()), self.directory.columns(plan, address));
            if self.directory.find(plan, table, |at| columns[at]) != Some(address) {
                return Err(format!("the row {columns:?} is not with its owner"));
            }
            if sum.terms == 0 || sum.terms > i32::MAX as u32 {
                return Err(format!("the row {columns:?} has no terms"));
            }
            rows += 1;
            open += usize::from(table.kind == Kind::Open);
            stored += usize::from(
                table.kind == Kind::Closed && sum.store != crate::kernel::semiring::Sum::UNSTORED,
            );
            wide.extend(Some(self.directory.others(plan, address.label)).filter(|others| others.len() > 2));
        }
        let kept = (self.rows, self.terms.len(), self.gates.stores(), self.directory.wide_tuples());
        if (rows, open, stored, wide.len()) != kept {
            return Err(format!("counted {:?}, but keeps {kept:?}", (rows, open, stored, wide.len())));
        }
        Ok(())
    }

    /// The number of atoms' rows, and the sum and the greatest of their reach-outs, over at most `sample` rows.
    pub fn reach_out(&self, sample: usize) -> (u64, u64, u64) {
        let plan = &*self.plan;
        let atoms = || {
            self.addresses()
                .map(|row| row.0)
                .filter(|address| plan.table_of(address.label.shelf()).height == 0)
        };
        let (mut count, mut total, mut most) = (0, 0, 0);
        for atom in atoms().step_by(atoms().count().div_ceil(sample).max(1)) {
            let (mut seen, mut waiting) = (BTreeSet::from([atom]), vec![atom]);
            while let Some(address) = waiting.pop() {
                waiting.extend(self.heads(plan, address).into_iter().filter(|&head| seen.insert(head)));
            }
            (count, total, most) = (count + 1, total + seen.len() as u64, most.max(seen.len() as u64));
        }
        (count, total, most)
    }

    pub fn all_gates(&self) -> impl Iterator<Item = Gate> {
        let plan = &*self.plan;
        let name = |address: Address| {
            (plan.shelves[address.label.shelf()].table, self.directory.columns(plan, address))
        };
        self.addresses().map(move |(address, sum)| {
            let (table, columns) = name(address);
            Gate {
                table,
                columns,
                value: sum.value.clone(),
                feeds: self.heads(plan, address).into_iter().map(name).collect(),
            }
        })
    }

    fn addresses(&self) -> impl Iterator<Item = (Address, &crate::kernel::semiring::Sum)> {
        self.cells.iter().flat_map(|(owner, cell)| {
            cell.rows().map(move |row| (Address { owner, label: row.label }, &row.sum))
        })
    }

    /// The rows that a row is a factor of.
    fn heads(&self, plan: &Blueprint, address: Address) -> BTreeSet<Address> {
        let (mut heads, mut binding) = (BTreeSet::new(), [0; MAX_VARS]);
        let Some(cell) = self.cells.get(address.owner) else { return heads };
        let joiner = Joiner { cell, directory: &self.directory, algebra: &plan.algebra, changing: None };
        for join in &plan.shelves[address.label.shelf()].joins {
            let head = &plan.tables[plan.rules[join.rule].head];
            joiner.through(
                join,
                address.label,
                &mut binding,
                Product::one(joiner.algebra),
                &mut |binding, _| {
                    heads.extend(self.directory.find(plan, head, |at| binding[head.columns[at].var]));
                },
            );
        }
        heads
    }
}
