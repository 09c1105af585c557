//! Sends the products of a rule that is an outer product, while its values are words.
//!
//! Each factor of such a rule is a single row, or a vector over one of the head's columns. The single rows are
//! multiplied here, and the vectors in `spread`.

use super::mail::Mail;
use super::queue::{Message, Queue};
use super::spread::{ALL, Head, Shift, Unsent, given_factor, spread};
use crate::kernel::circuit::blueprint::{Echo, Join, Kind, Outer};
use crate::kernel::circuit::cell::{Cell, Place};
use crate::kernel::circuit::label::{Address, Directory, Label};
use crate::kernel::circuit::terms::Term;
use crate::kernel::collections::Element;
use crate::kernel::semiring::Words;

/// Smaller cells have too few products for a matrix to pay.
const DENSE: usize = 48;

impl Mail {
    /// Sends what a change of the row with this label does to a rule's products. `guess` is its partner's place.
    #[inline(always)]
    pub(super) fn send_outer<W: Words>(
        &mut self,
        directory: &Directory,
        (owner, cell): (Element, &Cell),
        join: &Join,
        (label, guess): (Label, Option<Place>),
        shift: Shift,
    ) -> Result<(), Unsent> {
        let outer = join.outer.as_ref().ok_or(ALL)?;
        if outer.route.kind == Kind::Open {
            if shift.count == 0 && !self.passes_values {
                return Ok(());
            }
            return self.send_terms::<W>(
                directory,
                cell,
                outer,
                label,
                Term::new(join.rule, owner),
                shift.count,
            );
        }
        let mut scale = if W::SUBTRACTS { join.copies.into() } else { W::ONE };
        for &(shelf, echo) in &outer.fronts {
            let factor = match echo {
                None => cell.front(shelf).sum.value.word().ok_or(ALL)?,
                Some(Echo::Old) if shift.count <= 0 => shift.old,
                Some(Echo::New) if shift.count >= 0 => shift.new,
                Some(_) => return Ok(()),
            };
            scale = W::times(scale, factor).ok_or(ALL)?;
        }
        let new = if W::SUBTRACTS { shift.new.checked_sub(shift.old).ok_or(ALL)? } else { shift.new };
        let start = Shift { count: shift.count * join.copies, new, ..shift }.times::<W>(scale).ok_or(ALL)?;
        let given = label.first();
        let Some(factor) = given_factor::<W>(cell, outer, given, guess)? else { return Ok(()) };
        let start = start.times::<W>(factor).ok_or(ALL)?;
        if W::SUBTRACTS && outer.is_matrix && self.matrix.is_open && cell.len() >= DENSE {
            self.sent += self.matrix.add((owner, cell), outer, label, start)?;
            return Ok(());
        }
        let Self { closed, column, sent, .. } = self;
        let queue = &mut closed[outer.route.height];
        spread::<W>(directory, cell, outer, (given, start), (column, sent), Closed(queue))
    }

    #[inline(never)]
    fn send_terms<W: Words>(
        &mut self,
        directory: &Directory,
        cell: &Cell,
        outer: &Outer,
        label: Label,
        term: Term,
        count: i32,
    ) -> Result<(), Unsent> {
        if given_factor::<W>(cell, outer, label.first(), None)?.is_none() {
            return Ok(());
        }
        let Self { open, column, sent, .. } = self;
        let (start, queue) = (Shift { count, old: 0, new: 0 }, &mut open[outer.route.height]);
        spread::<W>(directory, cell, outer, (label.first(), start), (column, sent), Open(queue, term))
    }
}

struct Closed<'a>(&'a mut Queue);

struct Open<'a>(&'a mut Queue, Term);

impl Head for Closed<'_> {
    #[inline(always)]
    fn post<W: Words>(&mut self, address: Address, Shift { count, old, new }: Shift) {
        if W::SUBTRACTS {
            self.0.merge(Message::new(address, count, new));
        } else if count == 0 {
            match Message::moving(address, old, new) {
                Some(message) => self.0.push(message),
                // In this order, the row changes once at most.
                None => [(1, new), (-1, old)]
                    .into_iter()
                    .for_each(|(count, word)| self.0.push(Message::new(address, count, word))),
            }
        } else {
            self.0.push(Message::new(address, count, if count > 0 { new } else { old }));
        }
    }
}

impl Head for Open<'_> {
    #[inline(always)]
    fn post<W: Words>(&mut self, address: Address, product: Shift) {
        self.0.push(Message::new(address, product.count, self.1.word()));
    }
}
