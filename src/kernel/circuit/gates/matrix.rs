//! Finishes the last step of many joins at once, as a product of sparse matrices.
//!
//! In dense data, many cells send to the same *line* of a view: the rows that share one element. Added up by line,
//! a product costs an addition, and only each row's total needs an address.

use super::cell::Cell;
use super::queue::Queue;
use crate::kernel::circuit::address::{Directory, Label};
use crate::kernel::circuit::blueprint::{Blueprint, Route, ShelfId, Step, ViewId};
use crate::kernel::collections::Element;
use crate::kernel::semiring::Semiring;
use std::ops::Range;

/// Smaller cells have too few products for it to pay.
const DENSE: usize = 48;
/// Lists that grew past this give their memory back.
const KEPT: usize = 1 << 16;

/// A view, one of its two columns, and the element there.
type Line = (u16, u8, Element);

/// A product that waits to be multiplied by each entry of a vector.
#[derive(Clone)]
struct Scale<S: Semiring> {
    line: Line,
    count: i32,
    delta: S::Delta,
    vector: Range<u32>,
    valued: bool,
}

#[derive(Clone)]
pub(super) struct Matrix<S: Semiring> {
    /// Whether `send` is sure to follow.
    is_open: bool,
    scales: Vec<Scale<S>>,
    /// Copies of shelves, and which one was copied last.
    entries: Vec<(Element, S::Value)>,
    last: Option<((Element, ShelfId), Range<u32>)>,
    /// For each element of the other column, and those that have one.
    totals: Vec<Option<(i32, S::Delta)>>,
    listed: Vec<Element>,
}

impl<S: Semiring> Matrix<S> {
    pub fn new() -> Self {
        let (scales, entries, totals, listed) = Default::default();
        Self { is_open: false, scales, entries, last: None, totals, listed }
    }

    pub fn open(&mut self) {
        self.is_open = S::COMMUTES;
    }

    #[inline]
    pub fn takes(&self, cell: &Cell<S>) -> bool {
        self.is_open && cell.len() >= DENSE
    }

    /// Takes a product over at a step that spreads it along a line, and counts the products that it stands for.
    #[inline(never)]
    pub fn add(
        &mut self,
        (owner, cell): (Element, &Cell<S>),
        step: &Step,
        (view, column, element): (ViewId, u8, Element),
        (count, delta): (i32, S::Delta),
    ) -> u64 {
        let shelf = step.factor.shelf;
        let vector =
            self.last.take().filter(|last| last.0 == (owner, shelf)).map(|last| last.1).unwrap_or_else(
                || {
                    let start = self.entries.len() as u32;
                    self.entries.extend(
                        cell.between(Label::heads(shelf)).map(|row| (row.label.first(), row.value.clone())),
                    );
                    let greatest = self.entries.last().map_or(0, |entry| entry.0 as usize);
                    self.totals.resize(self.totals.len().max(greatest + 1), None);
                    start..self.entries.len() as u32
                },
            );
        self.last = Some(((owner, shelf), vector.clone()));
        let (line, products) = ((view as u16, column, element), vector.len() as u64);
        self.scales.push(Scale { line, count, delta, vector, valued: step.valued });
        products
    }

    /// Posts all products.
    pub fn send(&mut self, semiring: &S, plan: &Blueprint, directory: &Directory, queues: &mut [Queue<S>]) {
        let Self { scales, entries, totals, listed, .. } = self;
        scales.sort_unstable_by_key(|scale| scale.line);
        for scales in scales.chunk_by(|a, b| a.line == b.line) {
            for Scale { count, delta, vector, valued, .. } in scales {
                for (element, factor) in &entries[vector.start as usize..vector.end as usize] {
                    let product = if *valued { semiring.times(delta, factor) } else { delta.clone() };
                    match &mut totals[*element as usize] {
                        Some(total) => {
                            total.0 += count;
                            semiring.merge(&mut total.1, product);
                        }
                        empty => _ = (*empty = Some((*count, product)), listed.push(*element)),
                    }
                }
            }
            // In this order, a cell's rows are found one after another.
            listed.sort_unstable();
            let (view, column, own) = scales[0].line;
            let route: &Route = &plan.views[usize::from(view)].route;
            for other in listed.drain(..) {
                let (count, delta) = totals[other as usize].take().expect("it is listed");
                if let Some(address) =
                    directory.narrow(route, |at| if at == usize::from(column) { own } else { other })
                {
                    queues[route.height].post(semiring, address, count, delta);
                }
            }
        }
        if entries.len().max(scales.len()) > KEPT {
            *self = Self::new();
        }
        (self.is_open, self.last) = (false, None);
        self.scales.clear();
        self.entries.clear();
    }
}
