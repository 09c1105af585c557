//! The circuit of one block: rows in the cells of their owners, and the changes that pass between them.
//!
//! It knows elements and data, and nothing of names, types or text. `docs/architecture.md` explains the
//! construction.

mod audit;
pub(crate) mod blueprint;
mod cell;
mod cells;
mod changes;
mod delivery;
mod join;
mod label;
mod levels;
mod load;
mod ranking;
mod search;
mod sinking;
mod terms;
mod trail;
mod walk;

pub(crate) use label::{MAX_ELEMENTS, TOP};
pub(crate) use walk::Walk;

use crate::kernel::collections::{Arena, Counter, Element, Guard, OutOfMemory, Tuple};
use crate::kernel::semiring::Gates;
use crate::types::Datum;
use blueprint::{Blueprint, Kind, TableId};
use cells::Cells;
use delivery::{Ahead, Index, Mail, Spare};
use label::Directory;
use std::sync::Arc;
use terms::Terms;

#[derive(Clone, Debug)]
pub(crate) struct Circuit {
    plan: Arc<Blueprint>,
    cells: Cells,
    directory: Directory,
    gates: Gates,
    terms: Arena<Terms>,
    mail: Mail,
    ahead: Ahead,
    spare: Spare,
    /// Of the shelf that a group of messages goes to, and of its partner.
    indexes: [Index; 2],
    /// Rows of negated atoms that will come or go at `settle`.
    negated: Vec<(TableId, Tuple, bool)>,
    /// How many rows an element may own before it is first considered for promotion.
    room: usize,
    crowded: Vec<Element>,
    /// Elements whose degree is three times too high for their level.
    risen: Vec<Element>,
    scale: levels::Scale,
    sweep: sinking::Sweep,
    pub guard: Guard,
    rows: u64,
    promotions: u64,
    /// Gates touched by searches.
    read: Counter,
}

impl Circuit {
    pub fn new(plan: Arc<Blueprint>, room: usize, guard: Guard) -> Self {
        Self {
            mail: Mail::new(&plan),
            ahead: Default::default(),
            spare: Default::default(),
            indexes: Default::default(),
            scale: levels::Scale::new(&plan, 0),
            plan,
            cells: Cells::default(),
            directory: Directory::default(),
            gates: Gates::default(),
            terms: Arena::default(),
            negated: Vec::new(),
            room,
            crowded: Vec::new(),
            risen: Vec::new(),
            sweep: Default::default(),
            guard,
            rows: 0,
            promotions: 0,
            read: Counter::default(),
        }
    }

    /// Sets or removes a row of an input, at most once between two calls of `settle`.
    #[inline(always)]
    pub fn set(&mut self, input: usize, key: &[Element], was: bool, value: Option<&Datum>) {
        let Self { plan, directory, mail, negated, .. } = self;
        for &id in &plan.inputs[input] {
            match plan.tables[id].kind {
                Kind::Relation | Kind::Negated if was == value.is_some() => {}
                Kind::Negated => negated.push((id, key.into(), value.is_some())),
                _ => mail.post_row(plan, directory, id, key, value),
            }
        }
    }

    /// The value of a block without keys.
    #[inline(always)]
    pub fn total(&self) -> Option<&Datum> {
        let address = self.directory.find_narrow(&self.plan.tables[self.plan.root].route, [TOP; 2])?;
        Some(&self.cells.get(TOP)?.find(address.label)?.sum.value)
    }

    /// Notes that nothing mentions an element any more, so that its number starts afresh.
    pub fn forget(&mut self, element: Element) {
        debug_assert!(
            self.cells.get(element).is_none_or(|cell| cell.len() == 0),
            "a forgotten element owns nothing"
        );
        self.directory.set_level(element, 0);
        self.sweep.forget(element);
    }

    pub fn gates(&self) -> u64 {
        self.rows
    }

    #[inline]
    pub fn touched(&self) -> u64 {
        self.mail.sent + self.gates.touched + self.read.get()
    }

    pub fn promotions(&self) -> u64 {
        self.promotions
    }

    fn post_row(&mut self, plan: &Blueprint, table: TableId, key: &[Element], value: Option<&Datum>) {
        self.mail.post_row(plan, &mut self.directory, table, key, value);
    }
}
