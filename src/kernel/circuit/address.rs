//! Where a row lives: the element that owns it, and its label in that element's cell.
//!
//! An address follows from the row's columns and their levels alone, so a sender needs no word from the owner.

use super::blueprint::{Blueprint, Factor, MAX_VARS, Rank, Route, ShelfId, Var, Vars, View};
use crate::kernel::collections::{Element, RowMap, Tuple};
use slab::Slab;
use std::cmp::Ordering;

/// An element for each variable.
pub(super) type Binding = [Element; MAX_VARS + 1];

/// The owner of rows without columns. It stands for no key.
pub(crate) const TOP: Element = 0;

/// A shelf, then up to two elements or the number of a wider tuple. A cell's rows sort by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed(4))]
pub(super) struct Label {
    head: u64,
    second: Element,
}

impl Label {
    #[inline]
    pub fn new(shelf: ShelfId, first: Element, second: Element) -> Self {
        Self { head: (shelf as u64) << 32 | u64::from(first), second }
    }

    #[inline]
    pub fn shelf(self) -> ShelfId {
        (self.head >> 32) as ShelfId
    }

    #[inline]
    pub fn first(self) -> Element {
        self.head as Element
    }

    #[inline]
    pub fn second(self) -> Element {
        self.second
    }

    /// The shelf and the first element, which are all of most labels.
    #[inline]
    pub fn head(self) -> u64 {
        self.head
    }

    #[inline]
    pub fn digest(self) -> u64 {
        self.head ^ u64::from(self.second) << 40
    }

    /// The heads of a shelf's labels.
    #[inline]
    pub fn heads(shelf: ShelfId) -> std::ops::Range<u64> {
        (shelf as u64) << 32..(shelf as u64 + 1) << 32
    }

    /// The heads of the labels that can match a factor, given the known variables.
    #[inline]
    pub fn heads_of(factor: &Factor, known: Vars, binding: &Binding) -> std::ops::Range<u64> {
        match factor.vars[..] {
            [first, _] if known >> first & 1 == 1 => {
                let head = Self::new(factor.shelf, binding[first], 0).head;
                head..head + 1
            }
            _ => Self::heads(factor.shelf),
        }
    }
}

/// As one number, so that a comparison has no branch.
impl Ord for Label {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let number = |label: &Self| u128::from(label.head) << 64 | u128::from(label.second);
        number(self).cmp(&number(other))
    }
}

impl PartialOrd for Label {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Address {
    pub owner: Element,
    pub label: Label,
}

impl Address {
    /// Of a row with two columns, given their ranks and the shelves of its route.
    #[inline(always)]
    pub fn of_pair(shelves: &[Option<u16>; 3], first: u64, second: u64) -> Option<Self> {
        // Which one is later is a toss-up, so a branch would often be mispredicted.
        let (owner, other) = (first.max(second), first.min(second));
        let side = usize::from(first <= second) + usize::from(first == second);
        let other = std::hint::select_unpredictable(first == second, 0, other as Element);
        Some(Self { owner: owner as Element, label: Label::new(shelves[side]?.into(), other, 0) })
    }
}

/// Knows every element's level, and so every row's address.
#[derive(Clone, Debug, Default)]
pub(super) struct Directory {
    levels: Vec<u8>,
    /// Tuples too wide for a label, with the number of rows that use each.
    wide: Slab<(Tuple, u32)>,
    numbers: RowMap<u32>,
    maybe_unused: Vec<u32>,
}

impl Directory {
    #[inline]
    pub fn level(&self, element: Element) -> u8 {
        self.levels.get(element as usize).copied().unwrap_or(0)
    }

    pub fn set_level(&mut self, element: Element, level: u8) {
        if level > 0 && self.levels.len() <= element as usize {
            self.levels.resize(element as usize + 1, 0);
        }
        if let Some(slot) = self.levels.get_mut(element as usize) {
            *slot = level;
        }
    }

    /// An element's place in the order, in some column. Its low half is the element.
    #[inline]
    pub fn rank(&self, rank: Rank, element: Element) -> u64 {
        rank.fixed | u64::from(!self.level(element)) << 40 & rank.levelled | u64::from(element)
    }

    /// The address of a row with up to two columns. `None` if no rule would read it.
    #[inline(always)]
    pub fn narrow(&self, route: &Route, element: impl Fn(usize) -> Element) -> Option<Address> {
        let owner = match route.width {
            0 => TOP,
            1 => element(0),
            _ => {
                let ranks = (self.rank(route.ranks[0], element(0)), self.rank(route.ranks[1], element(1)));
                return Address::of_pair(&route.shelves, ranks.0, ranks.1);
            }
        };
        Some(Address { owner, label: Label::new(route.shelves[0]?.into(), 0, 0) })
    }

    /// A row's owner is the element in its latest column.
    pub fn owner(&self, view: &View, element: impl Fn(usize) -> Element) -> Option<(Element, ShelfId)> {
        let (mut latest, mut owners) = (0, 0);
        for (at, column) in view.columns.iter().enumerate() {
            let rank = self.rank(column.rank, element(at));
            owners = if rank > latest { 1 << at } else { owners | u64::from(rank == latest) << at };
            latest = latest.max(rank);
        }
        Some((latest as Element, view.shelves.iter().find(|shelf| shelf.0 == owners)?.1))
    }

    /// Where the row with these columns belongs. `None` if no rule would read it.
    #[inline]
    pub fn address(
        &mut self,
        plan: &Blueprint,
        view: &View,
        element: impl Fn(usize) -> Element,
    ) -> Option<Address> {
        if view.columns.len() > 3 {
            self.enlist(plan, view, &element);
        }
        self.find(plan, view, element)
    }

    /// Like `address`, but also `None` if no row has that wide label.
    #[inline]
    pub fn find(&self, plan: &Blueprint, view: &View, element: impl Fn(usize) -> Element) -> Option<Address> {
        if view.route.width <= 2 {
            return self.narrow(&view.route, element);
        }
        let (owner, shelf) = self.owner(view, &element)?;
        Some(Address { owner, label: self.label(shelf, &plan.shelves[shelf].others, element)? })
    }

    /// The label on a shelf whose other columns are the elements at these places.
    #[inline]
    pub fn label(
        &self,
        shelf: ShelfId,
        places: &[usize],
        element: impl Fn(usize) -> Element,
    ) -> Option<Label> {
        Some(match *places {
            [] => Label::new(shelf, 0, 0),
            [first] => Label::new(shelf, element(first), 0),
            [first, second] => Label::new(shelf, element(first), element(second)),
            _ => Label::new(shelf, *self.numbers.get(&places.iter().map(|&at| element(at)).collect())?, 0),
        })
    }

    /// Binds a label's elements to `vars`, unless they disagree with the known ones.
    #[inline]
    pub fn bind(&self, label: Label, vars: &[Var], known: Vars, binding: &mut Binding) -> bool {
        let mut bind = |var: Var, element| {
            let fits = known >> var & 1 == 0 || binding[var] == element;
            if fits {
                binding[var] = element;
            }
            fits
        };
        match *vars {
            [] => true,
            [first] => bind(first, label.first()),
            [first, second] => bind(first, label.first()) && bind(second, label.second),
            _ => vars.iter().zip(self.tuple(label).iter()).all(|(&var, &element)| bind(var, element)),
        }
    }

    /// The elements in a label.
    pub fn others(&self, plan: &Blueprint, label: Label) -> Tuple {
        match plan.shelves[label.shelf()].others.len() {
            width @ 0..=2 => Tuple::from(&[label.first(), label.second][..width]),
            _ => self.tuple(label).clone(),
        }
    }

    /// All of a row's columns.
    #[inline]
    pub fn columns(&self, plan: &Blueprint, address: Address) -> Tuple {
        let shelf = &plan.shelves[address.label.shelf()];
        match (plan.views[shelf.view].columns.len(), &shelf.others[..]) {
            (0, _) => return Tuple::EMPTY,
            (1, []) => return Tuple::padded(1, [address.owner, 0, 0]),
            _ => {}
        }
        let others = self.others(plan, address.label);
        let column =
            |at| shelf.others.iter().position(|&other| other == at).map_or(address.owner, |nth| others[nth]);
        (0..plan.views[shelf.view].columns.len()).map(column).collect()
    }

    /// Notes that a row with this label came (1) or went (-1).
    #[inline]
    pub fn count(&mut self, plan: &Blueprint, label: Label, change: i32) {
        if plan.shelves[label.shelf()].others.len() > 2 {
            let uses = &mut self.wide[label.first() as usize].1;
            *uses = uses.wrapping_add_signed(change);
            if *uses == 0 {
                self.maybe_unused.push(label.first());
            }
        }
    }

    /// Frees wide tuples that no row uses. No message may be in flight.
    #[inline]
    pub fn sweep(&mut self) {
        while let Some(number) = self.maybe_unused.pop() {
            if self.wide.get(number as usize).is_some_and(|tuple| tuple.1 == 0) {
                self.numbers.remove(&self.wide.remove(number as usize).0);
            }
        }
    }

    pub fn wide_tuples(&self) -> usize {
        self.wide.len()
    }

    fn tuple(&self, label: Label) -> &Tuple {
        &self.wide[label.first() as usize].0
    }

    fn enlist(&mut self, plan: &Blueprint, view: &View, element: &dyn Fn(usize) -> Element) {
        let others = self.owner(view, element).map(|(_, shelf)| &plan.shelves[shelf].others);
        let Some(others) = others.filter(|others| others.len() > 2) else { return };
        let tuple: Tuple = others.iter().map(|&at| element(at)).collect();
        self.numbers.get_or_insert_with(&tuple, || {
            let number = self.wide.insert((tuple.clone(), 0)) as u32;
            self.maybe_unused.push(number);
            number
        });
    }
}
