//! Sends the products of a rule that is an outer product, while its values are words.
//!
//! Each factor of such a rule is a single row, or a vector over one of the head's columns. So the vectors of
//! each column are multiplied once, and no product needs a search of its own.

use super::blueprint::{Echo, Join, Kind, Outer, Vector};
use super::cell::{Cell, Place, Row};
use super::label::{Address, Binding, Directory, Label, TOP};
use super::mail::Mail;
use super::queue::{Message, Queue};
use super::terms::Term;
use crate::algebra::Words;
use crate::collections::Element;

/// A word that came (1), went (-1) or changed (0). The side that it lacks is 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shift {
    pub count: i32,
    pub old: i64,
    pub new: i64,
}

/// Something was no word. The products with this element or a greater one in this column are still to be sent.
#[derive(Clone, Copy)]
pub(super) struct Unsent {
    column: u8,
    from: Element,
}

pub(super) const ALL: Unsent = Unsent { column: 0, from: TOP };

impl Unsent {
    #[inline(always)]
    pub fn has(self, join: &Join, binding: &Binding) -> bool {
        let var = |outer: &Outer| usize::from(outer.route.vars[usize::from(self.column)]);
        self.from == TOP || join.outer.as_ref().is_none_or(|outer| binding[var(outer)] >= self.from)
    }
}

impl Shift {
    /// In a ring, it must have become a difference, as `new`.
    #[inline(always)]
    fn times<W: Words>(self, factor: i64) -> Option<Self> {
        let old = if W::SUBTRACTS { 0 } else { W::times(self.old, factor)? };
        Some(Self { old, new: W::times(self.new, factor)?, ..self })
    }
}

impl Mail {
    /// Sends what a change of the row with this label does to a rule's products. `guess` is its partner's place.
    #[inline(always)]
    pub fn send_outer<W: Words>(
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
        if W::SUBTRACTS && outer.adds_lines && self.line.is_on {
            return self.add_line::<W>(cell, outer, given, start);
        }
        let Self { closed, column, sent, .. } = self;
        let queue = &mut closed[outer.route.height];
        spread::<W>(directory, cell, outer, (given, start), (column, sent), Closed(queue))
    }

    #[inline(never)]
    fn add_line<W: Words>(
        &mut self,
        cell: &Cell,
        outer: &Outer,
        given: Element,
        start: Shift,
    ) -> Result<(), Unsent> {
        let (mut totals, mut sent) = (self.line.open(outer.route, given), 0);
        let outcome = each::<W>(
            cell,
            outer,
            1,
            #[inline(always)]
            |element, factor| {
                sent += 1;
                totals.add(element, start.count, W::times(start.new, factor)?)
            },
        );
        self.sent += sent;
        outcome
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

/// Takes each product, with its row's address.
trait Head {
    fn post<W: Words>(&mut self, address: Address, product: Shift);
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

/// The second column: each element's rank, and the product of its factors.
pub(super) type Column = Vec<(u64, i64)>;

/// The product of the rows that name the same element as the changed one, unless one of them is missing.
#[inline(always)]
fn given_factor<W: Words>(
    cell: &Cell,
    outer: &Outer,
    given: Element,
    guess: Option<Place>,
) -> Result<Option<i64>, Unsent> {
    if outer.is_given {
        product::<W>(cell, &outer.vectors[0], (given, guess), W::ONE).ok_or(ALL)
    } else {
        Ok(Some(W::ONE))
    }
}

/// Multiplies `start` by the other vectors. `given` is the element that the changed row names, if it names one.
#[inline(always)]
fn spread<W: Words>(
    directory: &Directory,
    cell: &Cell,
    outer: &Outer,
    (given, start): (Element, Shift),
    (column, sent): (&mut Column, &mut u64),
    mut head: impl Head,
) -> Result<(), Unsent> {
    let route = &outer.route;
    if route.width == u8::from(outer.is_given) {
        *sent += 1;
        head.post::<W>(Address { owner: given, label: Label::new(outer.shelf, 0, 0) }, start);
        return Ok(());
    }
    if route.width == 1 {
        return fan::<W>(cell, outer, start, sent, head);
    }
    if outer.is_given {
        return line::<W>(directory, cell, outer, (given, start), sent, head);
    }
    pairs::<W>(directory, cell, outer, start, (column, sent), head)
}

#[inline(never)]
fn fan<W: Words>(
    cell: &Cell,
    outer: &Outer,
    start: Shift,
    sent: &mut u64,
    mut head: impl Head,
) -> Result<(), Unsent> {
    each::<W>(
        cell,
        outer,
        0,
        #[inline(always)]
        |owner, factor| {
            head.post::<W>(
                Address { owner, label: Label::new(outer.shelf, 0, 0) },
                start.times::<W>(factor)?,
            );
            *sent += 1;
            Some(())
        },
    )
}

#[inline(never)]
fn line<W: Words>(
    directory: &Directory,
    cell: &Cell,
    outer: &Outer,
    (given, start): (Element, Shift),
    sent: &mut u64,
    mut head: impl Head,
) -> Result<(), Unsent> {
    let route = &outer.route;
    let own = directory.rank(route.ranks[0], given);
    each::<W>(
        cell,
        outer,
        1,
        #[inline(always)]
        |element, factor| {
            if let Some(address) = Address::of_pair(route, own, directory.rank(route.ranks[1], element)) {
                head.post::<W>(address, start.times::<W>(factor)?);
            }
            *sent += 1;
            Some(())
        },
    )
}

#[inline(never)]
fn pairs<W: Words>(
    directory: &Directory,
    cell: &Cell,
    outer: &Outer,
    start: Shift,
    (column, sent): (&mut Column, &mut u64),
    mut head: impl Head,
) -> Result<(), Unsent> {
    column.clear();
    let (route, mut bound) = (&outer.route, 0);
    each::<W>(
        cell,
        outer,
        1,
        #[inline(always)]
        |element, factor| {
            bound |= factor.unsigned_abs();
            column.push((directory.rank(route.ranks[1], element), factor));
            Some(())
        },
    )
    .map_err(|_| ALL)?;
    each::<W>(
        cell,
        outer,
        0,
        #[inline(always)]
        |element, factor| {
            let row = start.times::<W>(factor)?;
            W::times(
                (row.old.unsigned_abs() | row.new.unsigned_abs()).try_into().ok()?,
                bound.try_into().ok()?,
            )?;
            let own = directory.rank(route.ranks[0], element);
            for &(other, factor) in column.iter() {
                if let Some(address) = Address::of_pair(route, own, other) {
                    let [old, new] = [row.old, row.new].map(|word| W::times_small(word, factor));
                    head.post::<W>(address, Shift { old, new, ..row });
                }
            }
            *sent += column.len() as u64;
            Some(())
        },
    )
}

/// Visits, in order, each element that all of a column's vectors have a row for, with the product of those rows.
#[inline(always)]
fn each<W: Words>(
    cell: &Cell,
    outer: &Outer,
    column: u8,
    mut visit: impl FnMut(Element, i64) -> Option<()>,
) -> Result<(), Unsent> {
    let (leader, others) = outer.vectors[usize::from(column)].split_first().ok_or(ALL)?;
    let unsent = |from| Unsent { column, from };
    // The commonest case gets a loop of its own, with nothing to decide.
    if others.is_empty() && !leader.valued {
        return cell.try_shelf(leader.shelf, |row| {
            visit(row.label.first(), W::ONE).ok_or(unsent(row.label.first()))
        });
    }
    cell.try_shelf(leader.shelf, |row| {
        let element = row.label.first();
        let factor =
            times::<W>(W::ONE, leader, row).and_then(|own| product::<W>(cell, others, (element, None), own));
        factor
            .and_then(|factor| factor.map_or(Some(()), |factor| visit(element, factor)))
            .ok_or(unsent(element))
    })
}

/// `word` times the vectors' rows for one element. The inner `None` says that a row is missing.
#[inline(always)]
fn product<W: Words>(
    cell: &Cell,
    vectors: &[Vector],
    (element, guess): (Element, Option<Place>),
    mut word: i64,
) -> Option<Option<i64>> {
    for vector in vectors {
        let label = Label::new(vector.shelf, element, 0);
        let row = match guess {
            None => cell.find_behind(label),
            _ => cell.locate_near(guess, label).ok().map(|place| cell.row(place)),
        };
        let Some(row) = row else { return Some(None) };
        word = times::<W>(word, vector, row)?;
    }
    Some(Some(word))
}

#[inline(always)]
fn times<W: Words>(word: i64, vector: &Vector, row: &Row) -> Option<i64> {
    if vector.valued { W::times(word, row.sum.value.word()?) } else { Some(word) }
}
