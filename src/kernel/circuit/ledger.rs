//! What a circuit keeps beside its gates, whatever its semiring. Each row that comes or goes is entered here.

use super::address::{Address, Directory};
use super::blueprint::Blueprint;
use super::census::Census;
use super::demotion::Sweep;
use super::journal::Journal;
use super::levels::Levels;
use super::open::TermChange;
use crate::kernel::collections::{Guard, OutOfMemory, RowMap};

#[derive(Clone)]
pub(super) struct Ledger {
    pub directory: Directory,
    pub levels: Levels,
    pub census: Census,
    pub sweep: Sweep,
    pub journal: Journal,
    /// The messages that wait for open views, by height.
    pub term_changes: Vec<Vec<TermChange>>,
    /// The keys of a closed root's rows, so that a listing needn't look through the cells.
    pub keys: RowMap<()>,
    pub rows: u64,
    /// Messages sent, and partial sums recomputed.
    pub touched: u64,
    pub guard: Guard,
}

impl Ledger {
    pub fn new(plan: &Blueprint, room: usize, guard: Guard) -> Self {
        Self {
            directory: Directory::default(),
            levels: Levels::new(plan, room),
            census: Census::new(plan),
            sweep: Sweep::default(),
            journal: Journal::default(),
            term_changes: vec![Vec::new(); plan.depth() + 1],
            keys: RowMap::default(),
            rows: 0,
            touched: 0,
            guard,
        }
    }

    /// A row came, and its owner now has `owned`.
    pub fn came(&mut self, plan: &Blueprint, address: Address, owned: usize) {
        self.enter(plan, address, 1);
        if plan.levelled != 0 {
            self.levels.grew(address.owner, owned);
            self.census.came(address, owned);
            self.sweep.notice(plan, &self.directory, address);
        }
    }

    #[inline]
    pub fn went(&mut self, plan: &Blueprint, address: Address, owned: usize) {
        self.enter(plan, address, -1);
        if plan.levelled != 0 {
            self.levels.shrank(address.owner, owned);
            self.census.went(address, owned);
        }
    }

    #[inline]
    pub fn poll(&mut self) -> Result<(), OutOfMemory> {
        self.guard.poll(self.touched)
    }

    #[inline]
    fn enter(&mut self, plan: &Blueprint, address: Address, change: i32) {
        self.rows = self.rows.wrapping_add_signed(change.into());
        self.directory.count(plan, address.label, change);
        if plan.keys > 0 && plan.shelves[address.label.shelf()].view == plan.root && !plan.is_open() {
            self.keys.set(&self.directory.columns(plan, address), (change > 0).then_some(()));
        }
    }
}
