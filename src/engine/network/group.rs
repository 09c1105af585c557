//! Adds a table's rows up by some of its columns.

use super::Change;
use crate::kernel::collections::{RowMap, Tuple};
use crate::kernel::semiring::{Addend, Algebra, Gates, Plain, Sum};
use crate::types::Datum;

#[derive(Clone, Debug)]
pub(super) struct Group {
    pub sums: RowMap<Sum>,
    gates: Gates,
    by: Vec<usize>,
    algebra: Algebra,
    /// What each row is worth, if not its value.
    each: Option<Datum>,
    terms: Vec<(Tuple, i32, Datum)>,
}

impl Group {
    pub fn new(by: &[usize], algebra: &Algebra, valued: bool) -> Self {
        let each = (!valued).then(|| algebra.one());
        Self {
            sums: RowMap::default(),
            gates: Gates::default(),
            by: by.to_vec(),
            algebra: algebra.clone(),
            each,
            terms: Vec::new(),
        }
    }

    pub fn load(&mut self, key: &Tuple, value: &Datum) {
        let sum = self.sums.get_or_insert_with(&Tuple::pick(key, &self.by), || Sum::EMPTY);
        self.gates.apply(
            &self.algebra,
            sum,
            [(1, Addend::of(self.each.as_ref().unwrap_or(value)))].into_iter(),
        );
    }

    pub fn prefetch(&self, key: &[u32]) {
        self.sums.prefetch(&Tuple::pick(key, &self.by));
    }

    /// Gives the number of gates that it touched.
    #[inline]
    pub fn update(&mut self, changes: &[Change], out: &mut Vec<Change>) -> u64 {
        match changes {
            [only] if self.add_word(only, out).is_some() => 1,
            _ => self.update_all(changes, out),
        }
    }

    /// Applies a change to a sum of words. `None`, with nothing applied, if it takes more than that.
    #[inline(always)]
    fn add_word(&mut self, change: &Change, out: &mut Vec<Change>) -> Option<()> {
        let Algebra::Ring(None) = self.algebra else { return None };
        let worth = |row: &Option<Datum>| {
            row.as_ref().map_or(Some(0), |own| self.each.as_ref().unwrap_or(own).word())
        };
        let difference = worth(&change.new)?.checked_sub(worth(&change.old)?)?;
        let key = Tuple::pick(&change.key, &self.by);
        let mut entry = self.sums.entry(&key);
        let sum = entry.get()?;
        let terms = sum.terms + u32::from(change.new.is_some()) - u32::from(change.old.is_some());
        let total = sum.value.word_mut().filter(|_| terms > 0)?;
        let (old, new) = (*total, total.checked_add(difference)?);
        (*total, sum.terms) = (new, terms);
        Change::push_plain(out, key, Plain::Word(old), Plain::Word(new));
        Some(())
    }

    #[inline(never)]
    fn update_all(&mut self, changes: &[Change], out: &mut Vec<Change>) -> u64 {
        let Self { sums, gates, by, algebra, each, terms } = self;
        let is_ring = matches!(algebra, Algebra::Ring(_));
        for change in changes.iter().filter(|change| each.is_none() || change.came_or_went()) {
            let key = Tuple::pick(&change.key, by);
            match [&change.old, &change.new]
                .map(|value| value.as_ref().map(|value| each.as_ref().unwrap_or(value)))
            {
                [Some(old), Some(new)] if is_ring => terms.push((key, 0, new.minus(old))),
                [old, new] => {
                    terms.extend(
                        old.map(|old| (key.clone(), -1, if is_ring { old.negated() } else { old.clone() })),
                    );
                    terms.extend(new.map(|new| (key, 1, new.clone())));
                }
            }
        }
        gates.touched = terms.len() as u64;
        terms.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        for group in terms.chunk_by(|a, b| a.0 == b.0) {
            let key = &group[0].0;
            let sum = sums.get_or_insert_with(key, || Sum::EMPTY);
            let old = sum.get().cloned();
            gates.apply(algebra, sum, group.iter().map(|term| (term.1, Addend::of(&term.2))));
            let new = sum.get().cloned();
            if new.is_none() {
                sums.remove(key);
            }
            out.extend((old != new).then(|| Change { key: key.clone(), old, new }));
        }
        terms.clear();
        gates.touched
    }
}
