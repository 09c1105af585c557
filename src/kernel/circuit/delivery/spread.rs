//! Multiplies a change by the vectors of an outer product. Those of each column are multiplied once, so no
//! product needs a search of its own.

use crate::kernel::circuit::blueprint::{Join, Outer, Vector};
use crate::kernel::circuit::cell::{Cell, Place, Row};
use crate::kernel::circuit::label::{Address, Binding, Directory, Label, TOP};
use crate::kernel::collections::Element;
use crate::kernel::semiring::Words;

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
    pub fn times<W: Words>(self, factor: i64) -> Option<Self> {
        let old = if W::SUBTRACTS { 0 } else { W::times(self.old, factor)? };
        Some(Self { old, new: W::times(self.new, factor)?, ..self })
    }
}

/// Takes each product, with its row's address.
pub(super) trait Head {
    fn post<W: Words>(&mut self, address: Address, product: Shift);
}

/// The second column: each element's rank, and the product of its factors.
pub(super) type Column = Vec<(u64, i64)>;

/// The product of the rows that name the same element as the changed one, unless one of them is missing.
#[inline(always)]
pub(super) fn given_factor<W: Words>(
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
pub(super) fn spread<W: Words>(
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
pub(super) fn each<W: Words>(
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
