//! Applies a batch, and finds the keys that it may have changed.
//!
//! A derivation changes only if one of its products gets, loses or changes a closed factor, or if a negated
//! row rules it in or out. Those that go are walked while the open rows are still old, and those that come
//! once they are new.

use super::blueprint::{Blueprint, TableId};
use super::delivery::Queue;
use super::search::{Demand, Search};
use super::trail::Seeds;
use super::walk::Odometer;
use super::{Circuit, OutOfMemory};
use crate::kernel::collections::Tuple;
use crate::types::Datum;

impl Circuit {
    /// Applies all that was `set`. With `keys`, it appends every key that changed, and perhaps more.
    #[inline]
    pub fn settle(&mut self, plan: &Blueprint, keys: Option<&mut Vec<Tuple>>) -> Result<(), OutOfMemory> {
        if plan.is_open() || !self.negated.is_empty() {
            self.settle_open(plan, keys)?
        } else {
            self.drain_in_slices(plan)?
        }
        self.relieve(plan)
    }

    fn settle_open(
        &mut self,
        plan: &Blueprint,
        mut keys: Option<&mut Vec<Tuple>>,
    ) -> Result<(), OutOfMemory> {
        let negated = std::mem::take(&mut self.negated);
        self.mail.passes_values = keys.is_some() || plan.is_searched();
        if let Some(keys) = &mut keys {
            negated.iter().filter(|row| row.2).try_for_each(|row| self.keys_at(row.0, &row.1, keys))?;
        }
        self.drain_closed(plan)?;
        self.mail.passes_values = plan.is_searched();
        if let Some(keys) = &mut keys {
            self.mail.label_the_rest(plan, &mut self.directory);
            let seeds = |born: bool| {
                self.mail
                    .open
                    .iter()
                    .flat_map(Queue::messages)
                    .filter(move |message| (message.count > 0) == born)
                    .map(|message| (message.address(), message.term()))
            };
            let (old, new) = (seeds(false).collect(), seeds(true).collect());
            self.keys_through(plan, old, keys)?;
            self.drain_open(plan)?;
            self.keys_through(plan, new, keys)?;
        } else {
            self.drain_open(plan)?;
        }
        if !negated.is_empty() {
            for (table, key, present) in &negated {
                self.post_row(plan, *table, key, present.then_some(&Datum::Unit));
            }
            self.drain_closed(plan)?;
            self.drain_open(plan)?;
            if let Some(keys) = &mut keys {
                negated.iter().filter(|row| !row.2).try_for_each(|row| self.keys_at(row.0, &row.1, keys))?;
            }
        }
        Ok(())
    }

    fn keys_through(
        &self,
        plan: &Blueprint,
        mut seeds: Seeds,
        keys: &mut Vec<Tuple>,
    ) -> Result<(), OutOfMemory> {
        let var = |seed: &(_, super::terms::Term)| plan.rules[seed.1.rule()].var;
        seeds.sort_unstable_by_key(var);
        for group in seeds.chunk_by(|a, b| var(a) == var(b)) {
            let mut search = Search::new(self, Demand::Nothing, 0);
            let trail = search.climb(var(&group[0]).map_or(0, |var| 1 << var), group.into());
            self.gather(Odometer::new(search, trail), keys)?;
        }
        Ok(())
    }

    /// The keys of the derivations that a negated row, which is absent, would rule out.
    fn keys_at(&self, table: TableId, row: &Tuple, keys: &mut Vec<Tuple>) -> Result<(), OutOfMemory> {
        let vars = self.plan.tables[table].columns.iter().map(|column| column.var);
        let mut search = self.search_at(vars.zip(row.iter().copied()));
        search.demand = Demand::Nothing;
        let trail = search.trail_of_fixed();
        self.gather(Odometer::new(search, trail), keys)
    }

    fn gather(&self, mut odometer: Odometer<'_>, keys: &mut Vec<Tuple>) -> Result<(), OutOfMemory> {
        let mut guard = self.guard.anew();
        while odometer.turn(true).is_some() {
            keys.push(odometer.key());
            guard.poll(keys.len() as u64)?;
        }
        Ok(())
    }
}
