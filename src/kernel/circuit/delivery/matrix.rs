//! Multiplies many changes by their cells' vectors at once, as a product of sparse matrices.
//!
//! In dense data, many cells send to the same *line* of a view: the rows that share their first element. Each
//! product then costs an addition, and only each row's total needs an address.

use super::queue::{Message, Queue};
use super::spread::{ALL, Shift, Unsent, each};
use crate::kernel::circuit::blueprint::{Outer, Route, ShelfId};
use crate::kernel::circuit::cell::Cell;
use crate::kernel::circuit::label::{Address, Directory, Label};
use crate::kernel::collections::Element;
use crate::kernel::semiring::Integers;
use std::ops::Range;

/// Lists that grew past this give their memory back.
const KEPT: usize = 1 << 16;

/// A change that waits to be multiplied by a vector.
#[derive(Clone, Copy, Debug)]
struct Scale {
    /// The view, the variable of its first column, and the element there.
    line: u64,
    word: i64,
    count: i32,
    vector: u32,
}

/// A copy of a cell's vector.
#[derive(Clone, Debug)]
struct Vector {
    route: Route,
    entries: Range<usize>,
    /// No factor is further from zero.
    bound: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Total {
    word: i64,
    count: i32,
    is_listed: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Matrix {
    /// Whether `send` is sure to follow.
    pub is_open: bool,
    /// The cell and the shelf of the change that the last vector was copied for.
    last: Option<(Element, ShelfId)>,
    scales: Vec<Scale>,
    vectors: Vec<Vector>,
    entries: Vec<(Element, i64)>,
    /// For each element of the second column.
    totals: Vec<Total>,
    listed: Vec<Element>,
    messages: Vec<Message>,
}

impl Matrix {
    /// Takes the change of a row, times its single factors, and counts its products.
    #[inline(never)]
    pub fn add(
        &mut self,
        (owner, cell): (Element, &Cell),
        outer: &Outer,
        label: Label,
        start: Shift,
    ) -> Result<u64, Unsent> {
        if self.last != Some((owner, label.shelf())) {
            self.copy(cell, outer).map_err(|_| ALL)?;
            self.last = Some((owner, label.shelf()));
        }
        let vector = self.vectors.len() - 1;
        let Vector { route, entries, bound } = &self.vectors[vector];
        bound.checked_mul(start.new.unsigned_abs()).and_then(|most| i64::try_from(most).ok()).ok_or(ALL)?;
        let line = (route.table as u64) << 40 | u64::from(route.vars[0]) << 32 | u64::from(label.first());
        self.scales.push(Scale { line, word: start.new, count: start.count, vector: vector as u32 });
        Ok(entries.len() as u64)
    }

    fn copy(&mut self, cell: &Cell, outer: &Outer) -> Result<(), Unsent> {
        let (first, mut bound) = (self.entries.len(), 0);
        each::<Integers>(cell, outer, 1, |element, factor| {
            bound |= factor.unsigned_abs();
            self.entries.push((element, factor));
            Some(())
        })
        .inspect_err(|_| self.entries.truncate(first))?;
        if let Some(&(greatest, _)) = self.entries.last() {
            self.totals.resize(self.totals.len().max(greatest as usize + 1), Total::default());
        }
        self.vectors.push(Vector { route: outer.route, entries: first..self.entries.len(), bound });
        Ok(())
    }

    /// Sends all products on.
    pub fn send(&mut self, directory: &Directory, queues: &mut [Queue]) {
        let Self { scales, vectors, entries, totals, listed, messages, .. } = self;
        scales.sort_unstable_by_key(|scale| scale.line);
        for line in scales.chunk_by(|a, b| a.line == b.line) {
            let route = &vectors[line[0].vector as usize].route;
            let (own, queue) =
                (directory.rank(route.ranks[0], line[0].line as Element), &mut queues[route.height]);
            let mut post = |element, count, word| {
                if let Some(address) = Address::of_pair(route, own, directory.rank(route.ranks[1], element)) {
                    messages.push(Message::new(address, count, word));
                }
            };
            let totals = &mut totals[..];
            for &Scale { word, count, vector, .. } in line {
                for &(element, factor) in &entries[vectors[vector as usize].entries.clone()] {
                    let total = &mut totals[element as usize];
                    let Some(sum) = total.word.checked_add(word * factor) else {
                        std::hint::cold_path();
                        post(element, count, word * factor);
                        continue;
                    };
                    (total.word, total.count) = (sum, total.count + count);
                    if !total.is_listed {
                        total.is_listed = true;
                        listed.push(element);
                    }
                }
            }
            for element in listed.drain(..) {
                let Total { word, count, .. } = std::mem::take(&mut totals[element as usize]);
                post(element, count, word);
            }
            queue.merge_all(messages);
        }
        if entries.len().max(scales.len()) > KEPT {
            *self = Self::default();
        }
        (self.is_open, self.last) = (false, None);
        self.scales.clear();
        self.vectors.clear();
        self.entries.clear();
    }
}
