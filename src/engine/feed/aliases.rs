//! Finds a row by a replica identity that is not its key.
//!
//! The index is only a hint, so it needs no rollback: each answer is checked against the row, and a miss builds it anew.

use super::displaced::Displaced;
use super::{Store, pick};
use crate::engine::source::Values;
use crate::kernel::table::Cells;
use foldhash::HashMap;

/// Empty until a change first needs it.
#[derive(Default)]
pub(super) struct Aliases {
    identity: Vec<usize>,
    /// The key of the row that has these values. `None` if several have them.
    keys: HashMap<Values, Option<Values>>,
}

pub(super) enum Found {
    Row(Values),
    Several,
    Nothing,
}

impl Aliases {
    #[inline]
    pub fn add(&mut self, key: &[usize], row: &impl Cells) {
        if !self.identity.is_empty() {
            self.keys.insert(pick(&self.identity, row), Some(pick(key, row)));
        }
    }

    #[inline]
    pub fn remove(&mut self, row: &Values) {
        if !self.identity.is_empty() {
            self.keys.remove(&pick(&self.identity, row));
        }
    }

    /// The row that agrees with `old` in the columns of `identity`.
    pub fn find<'s>(
        &mut self,
        store: &impl Store<'s>,
        displaced: &Displaced,
        identity: &[usize],
        old: &impl Cells,
    ) -> Found {
        let wanted = pick(identity, old);
        if self.identity == identity
            && let found @ Found::Row(_) = self.look_up(store, displaced, &wanted)
        {
            return found;
        }
        *self = Self { identity: identity.into(), keys: HashMap::default() };
        for row in store.rows().chain(displaced.rows().cloned()) {
            let known = self.keys.entry(pick(identity, &row)).and_modify(|key| *key = None);
            known.or_insert_with(|| Some(pick(store.key(), &row)));
        }
        self.look_up(store, displaced, &wanted)
    }

    fn look_up<'s>(&self, store: &impl Store<'s>, displaced: &Displaced, wanted: &Values) -> Found {
        let Some(key) = self.keys.get(wanted) else { return Found::Nothing };
        let Some(key) = key else { return Found::Several };
        let mut named = vec![None; store.key().iter().max().map_or(0, |last| last + 1)];
        store.key().iter().zip(key).for_each(|(&column, value)| named[column] = value.clone());
        let mut rows = store.get(&named).into_iter().chain(displaced.at(key).cloned());
        rows.find(|row| pick(&self.identity, row) == *wanted).map_or(Found::Nothing, Found::Row)
    }
}
