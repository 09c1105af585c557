//! The rows of a circuit, and the loops that change them: all that is compiled once for each semiring.
//!
//! The rest of the circuit sees them through [`Gates`], as addresses and data.

mod cell;
mod cells;
mod delivery;
mod join;
mod mail;
mod matrix;
mod prefetch;
mod queue;

use super::address::{Address, Binding, Directory, Label};
use super::blueprint::{Blueprint, Join, RuleId, ViewId};
use super::ledger::Ledger;
use crate::kernel::collections::{Element, OutOfMemory};
use crate::kernel::semiring::{
    Algebra, Best, Binary, Combine, Decimal, Exact, Extreme, General, Integer, LongBinary, Numbers, Ring,
    Semiring, Vector,
};
use crate::types::{Datum, Number};
use delivery::Store;
use std::ops::Range;

pub(super) trait Gates: Send + Sync {
    /// Posts the change of one term to an atom's row.
    fn post(
        &mut self,
        plan: &Blueprint,
        ledger: &mut Ledger,
        atom: ViewId,
        key: &[Element],
        term: [Option<&Datum>; 2],
    );

    /// Delivers all messages, a height at a time, so that those to a row are merged before it is passed on.
    fn drain(&mut self, plan: &Blueprint, ledger: &mut Ledger) -> Result<(), OutOfMemory>;

    /// Posts all products of some rules in some cells. It is how a load fills a view.
    fn multiply(&mut self, plan: &Blueprint, ledger: &mut Ledger, owners: Range<Element>, rules: &[RuleId]);

    /// Delivers the messages of one height, and passes nothing on.
    fn absorb(&mut self, plan: &Blueprint, ledger: &mut Ledger, height: usize) -> Result<(), OutOfMemory>;

    /// Makes, keeps or removes an open row with this list of terms, and tells the rules that read it if `onward`.
    fn set_open(
        &mut self,
        plan: &Blueprint,
        ledger: &mut Ledger,
        address: Address,
        list: Option<u32>,
        onward: bool,
    );

    /// Takes a row out, with its products, and keeps it for `put_back`.
    fn take_out(&mut self, plan: &Blueprint, ledger: &mut Ledger, address: Address);

    /// Puts the row that was taken out last at this address, with its products.
    fn put_back(&mut self, plan: &Blueprint, ledger: &mut Ledger, address: Address);

    /// Makes room for the rows that a load is about to bring. It must bring some.
    fn reserve(&mut self, owner: Element, rows: usize);

    /// Hints that a cell changes a few transactions from now, and whether that goes past its front.
    fn expect(&mut self, plan: &Blueprint, owner: Element, is_deep: bool);

    /// How many terms a closed row has, or the list of an open one.
    fn count(&self, address: Address) -> Option<u32>;

    /// The value of a closed row.
    fn value(&self, plan: &Blueprint, address: Address) -> Option<Datum>;

    /// Shows the labels with these heads in a cell, in order.
    fn labels(&self, owner: Element, heads: Range<u64>, visit: &mut dyn FnMut(Label));

    /// Shows the variables of each product that a row is in. For a rule's whole join only the owner matters.
    fn products(&self, directory: &Directory, row: Address, join: &Join, visit: &mut dyn FnMut(&Binding));

    /// How many rows an element owns.
    fn owned(&self, owner: Element) -> usize;

    /// How many elements have a cell.
    fn cells(&self) -> usize;

    /// No element from this one on has a cell.
    fn end(&self) -> Element;

    fn duplicate(&self) -> Box<dyn Gates>;
}

impl Clone for Box<dyn Gates> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

/// Empty gates, in the instance that suits a block's algebra and numbers.
pub(super) fn new(plan: &Blueprint) -> Box<dyn Gates> {
    fn with(plan: &Blueprint, semiring: impl Semiring) -> Box<dyn Gates> {
        Box::new(Store::new(plan, semiring))
    }
    let (zero, one, add) = (&Datum::Number(Number::ZERO), &Datum::Number(Number::ONE), Combine::Add);
    match (&plan.algebra, plan.numbers) {
        // A Boolean sum only counts its terms.
        (Algebra::Boolean, _) | (Algebra::Ring(None), Numbers::Integers) => {
            with(plan, Ring::<Integer>::new(one))
        }
        (Algebra::Ring(None), Numbers::Decimals) => with(plan, Ring::<Exact<Decimal>>::new(one)),
        (Algebra::Ring(None), Numbers::Binary) => with(plan, Ring::<Exact<LongBinary>>::new(one)),
        (Algebra::Ring(None), Numbers::Vectors) => with(plan, Ring::<Vector>::new(one)),
        (Algebra::Ring(_), _) => with(plan, Ring::<Datum>::new(&plan.algebra.one())),
        (&Algebra::Best(extreme, combine), numbers) => match (combine, numbers) {
            (Combine::Add, Numbers::Integers) => with(plan, Best::<Integer>::new(extreme, add, zero)),
            (Combine::Add, Numbers::Decimals) => with(plan, Best::<Exact<Decimal>>::new(extreme, add, zero)),
            (Combine::Add, Numbers::Binary) => with(plan, Best::<Exact<Binary>>::new(extreme, add, zero)),
            _ => with(plan, Best::<Datum>::new(extreme, combine, &Datum::Unit)),
        },
        // Every variable is a key, so a closed row has one term, and any way to choose among terms will do.
        (Algebra::Tokens, _) => {
            with(plan, Best::<Datum>::new(Extreme::Least, Combine::Multiply, &Datum::Unit))
        }
        (Algebra::Span | Algebra::General(_) | Algebra::Permanent, _) => {
            with(plan, General::new(&plan.algebra))
        }
    }
}
