//! The rows of a fixpoint, each with its derivations by rank.
//!
//! A row holds the best rank at which it is derived, and that is above the ranks of the rows that it is derived from. So
//! no cycle keeps itself alive.

use crate::engine::network::elements::Elements;
use crate::kernel::Change;
use crate::kernel::collections::{RowMap, Tuple};
use crate::kernel::ordered::{Ordered, Total};
use crate::plan::logical::Recursion;
use crate::types::{Datum, Extreme, Number};
use slab::Slab;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// So many bytes of text count as one more row.
const TEXT_BYTES: usize = 64;

/// A row's value, and how many rules in a row it takes to derive it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub value: Datum,
    pub depth: u32,
}

#[derive(Clone)]
struct Count(Number);

impl Total for Count {
    #[inline]
    fn add(&mut self, other: &Self) {
        self.0 = self.0.plus(&other.0);
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.0.is_zero()
    }
}

#[derive(Clone)]
struct Row {
    result: u32,
    key: Tuple,
    /// In a bag they all have one rank, without a value, and count the row's copies.
    derivations: Ordered<Rank, Count>,
    /// What the rules have been told.
    held: Option<Rank>,
    is_doubted: bool,
    is_touched: bool,
}

/// A row's new rank, which the rules must be told of.
pub(super) struct Move {
    pub result: usize,
    pub key: Tuple,
    pub ranks: [Option<Rank>; 2],
}

#[derive(Clone)]
pub(super) struct Ranks {
    is_bag: bool,
    rows: Slab<Row>,
    numbers: Vec<RowMap<u32>>,
    /// The rows whose derivations have changed since they were last looked at.
    doubted: Vec<u32>,
    /// Those that can be derived at a better rank than they hold. An entry may be out of date.
    waiting: BinaryHeap<Reverse<(Rank, u32)>>,
    /// Those of this round, with their values before it.
    touched: Vec<(u32, Option<Datum>)>,
    /// The rows, with their texts counted in.
    pub size: u64,
}

impl Ranks {
    pub fn new(recursion: Recursion, results: usize) -> Self {
        let (rows, doubted, waiting, touched) = Default::default();
        let (is_bag, numbers) = (recursion == Recursion::Bag, vec![RowMap::default(); results]);
        Self { is_bag, rows, numbers, doubted, waiting, touched, size: 0 }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Adds a derivation, or takes it away. A row's elements are mentioned for as long as it is here.
    #[inline]
    pub fn count(
        &mut self,
        (result, key): (usize, &Tuple),
        mut rank: Rank,
        is_new: bool,
        elements: &mut Elements,
    ) {
        let number = *self.numbers[result].get_or_insert_with(key, || {
            elements.mention(key, 1);
            self.size += size(key, elements);
            let (result, key, derivations) = (result as u32, key.clone(), Ordered::default());
            self.rows.insert(Row {
                result,
                key,
                derivations,
                held: None,
                is_doubted: false,
                is_touched: false,
            }) as u32
        });
        let row = &mut self.rows[number as usize];
        let copies = match self.is_bag {
            true => std::mem::replace(&mut rank.value, Datum::Unit).number().clone(),
            false => Number::ONE,
        };
        row.derivations.add(&rank, &Count(if is_new { copies } else { copies.negated() }));
        let is_idle = !self.is_bag && row.held.as_ref().is_some_and(|held| *held < rank);
        if !is_idle && !std::mem::replace(&mut row.is_doubted, true) {
            self.doubted.push(number);
        }
    }

    /// Takes away a row that has lost its last derivation at the rank that it holds, if there is one. It must go before
    /// it can come back, since its other derivations may be through itself.
    pub fn lose(&mut self) -> Option<Move> {
        while let Some(number) = self.doubted.pop() {
            let row = &mut self.rows[number as usize];
            let best = row.derivations.end(Extreme::Least);
            if !std::mem::replace(&mut row.is_touched, true) {
                self.touched.push((number, row.held.as_ref().map(|held| held.value.clone())));
            }
            let is_lost =
                row.held.as_ref().is_some_and(|held| best.is_none_or(|best| !self.is_bag && best > held));
            if let Some(best) = best.filter(|&best| is_lost || Some(best) != row.held.as_ref()) {
                self.waiting.push(Reverse((best.clone(), number)));
            }
            row.is_doubted = false;
            if is_lost {
                return Some(row.hold(None));
            }
        }
        None
    }

    /// Gives the waiting row with the best rank that rank. Nothing may be left to `lose`.
    pub fn gain(&mut self) -> Option<Move> {
        while let Some(Reverse((mut rank, number))) = self.waiting.pop() {
            let row = &mut self.rows[number as usize];
            if row.derivations.end(Extreme::Least) != Some(&rank) {
                continue;
            } else if self.is_bag {
                let mut copies = Count(Number::ZERO);
                row.derivations.side(Extreme::Greatest, &|_| false, &mut |part| copies.add(part));
                rank.value = Datum::Number(copies.0);
            }
            if row.held.as_ref() != Some(&rank) {
                return Some(row.hold(Some(rank)));
            }
        }
        None
    }

    /// Ends a round, and appends each result's changes.
    pub fn finish(&mut self, results: &mut [Vec<Change>], elements: &mut Elements) {
        for (number, old) in self.touched.drain(..) {
            let row = &mut self.rows[number as usize];
            let new = row.held.as_ref().map(|held| held.value.clone());
            row.is_touched = false;
            Change::push(&mut results[row.result as usize], row.key.clone(), old, new);
            if row.held.is_none() {
                let Row { result, key, .. } = self.rows.remove(number as usize);
                self.numbers[result as usize].remove(&key);
                self.size -= size(&key, elements);
                elements.mention(&key, -1);
            }
        }
        self.touched.shrink_to(super::super::KEPT);
        self.waiting.shrink_to(super::super::KEPT);
    }
}

impl Row {
    fn hold(&mut self, rank: Option<Rank>) -> Move {
        let old = std::mem::replace(&mut self.held, rank.clone());
        Move { result: self.result as usize, key: self.key.clone(), ranks: [old, rank] }
    }
}

fn size(key: &Tuple, elements: &Elements) -> u64 {
    let bytes: usize = key.iter().filter_map(|&it| elements.value(it).text()).map(|text| text.len()).sum();
    (1 + bytes / TEXT_BYTES) as u64
}
