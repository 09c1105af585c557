//! Where a row lives: the element that owns it, and its label in that element's cell.

use super::blueprint::{Blueprint, Factor, MAX_VARS, Route, ShelfId, Table, Var, Vars};
use crate::kernel::collections::{Arena, Element, RowMap, Tuple};

/// An element for each variable.
pub(super) type Binding = [Element; MAX_VARS];

/// The owner of rows without columns. It stands for no key.
pub(crate) const TOP: Element = 0;
/// Two elements must fit a label beside its shelf.
pub(crate) const MAX_ELEMENTS: usize = 1 << ELEMENT_BITS;

const ELEMENT_BITS: u32 = 27;
const SHELF_SHIFT: u32 = 2 * ELEMENT_BITS;

/// A shelf, then up to two elements or the number of a wider tuple. A cell's rows sort by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Label(u64);

impl Label {
    #[inline(always)]
    pub fn new(shelf: ShelfId, first: Element, second: Element) -> Self {
        Self((shelf as u64) << SHELF_SHIFT | u64::from(first) << ELEMENT_BITS | u64::from(second))
    }

    #[inline(always)]
    pub fn shelf(self) -> ShelfId {
        (self.0 >> SHELF_SHIFT) as ShelfId
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// The bounds of a shelf's labels. The planner leaves the last shelf unused.
    #[inline(always)]
    pub fn range(shelf: ShelfId) -> (Self, Self) {
        (Self::new(shelf, 0, 0), Self::new(shelf + 1, 0, 0))
    }

    /// The bounds of the labels that can match a factor, given the known variables.
    #[inline(always)]
    pub fn range_of(factor: &Factor, known: Vars, binding: &Binding) -> (Self, Self) {
        match factor.vars[..] {
            [first, _] if known >> first & 1 == 1 => {
                let start = Self::new(factor.shelf, binding[first], 0);
                (start, Self(start.0 + (1 << ELEMENT_BITS)))
            }
            _ => Self::range(factor.shelf),
        }
    }

    #[inline(always)]
    pub fn first(self) -> Element {
        (self.0 >> ELEMENT_BITS) as Element & (MAX_ELEMENTS as Element - 1)
    }

    #[inline(always)]
    fn second(self) -> Element {
        self.0 as Element & (MAX_ELEMENTS as Element - 1)
    }

    fn number(self) -> u32 {
        self.0 as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Address {
    pub owner: Element,
    pub label: Label,
}

impl Address {
    /// The address of a row with two columns, given their ranks.
    #[inline(always)]
    pub fn of_pair(route: &Route, first: u64, second: u64) -> Option<Self> {
        // Which one is later is a toss-up, so a branch would often be mispredicted.
        let (owner, other) =
            std::hint::select_unpredictable(first > second, (first, second), (second, first));
        let side = usize::from(first <= second) + usize::from(first == second);
        let other = if first == second { 0 } else { other as Element };
        Some(Self { owner: owner as Element, label: Label::new(route.shelves[side]?.into(), other, 0) })
    }
}

/// Knows every element's level, and so every row's address.
#[derive(Clone, Debug, Default)]
pub(super) struct Directory {
    levels: Vec<u8>,
    /// Tuples too wide for a label, with the number of rows that use each.
    wide: Arena<(Tuple, u32)>,
    numbers: RowMap<u32>,
    maybe_unused: Vec<u32>,
}

impl Directory {
    #[inline(always)]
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
    #[inline(always)]
    pub fn rank(&self, (fixed, levelled): (u64, u64), element: Element) -> u64 {
        fixed | u64::from(!self.level(element)) << 40 & levelled | u64::from(element)
    }

    /// The address of a row with up to two columns.
    #[inline(always)]
    pub fn find_narrow(&self, route: &Route, [a, b]: [Element; 2]) -> Option<Address> {
        let owner = match route.width {
            0 => TOP,
            1 => a,
            _ => return Address::of_pair(route, self.rank(route.ranks[0], a), self.rank(route.ranks[1], b)),
        };
        Some(Address { owner, label: Label::new(route.shelves[0]?.into(), 0, 0) })
    }

    /// A row's owner is the element in its latest column.
    #[inline(always)]
    pub fn owner(&self, table: &Table, element: impl Fn(usize) -> Element) -> Option<(Element, ShelfId)> {
        let (mut latest, mut owners) = (0, 0);
        for (at, column) in table.columns.iter().enumerate() {
            let rank = self.rank(column.rank(), element(at));
            owners = if rank > latest { 1 << at } else { owners | u64::from(rank == latest) << at };
            latest = latest.max(rank);
        }
        Some((latest as Element, table.shelves.iter().find(|shelf| shelf.0 == owners)?.1))
    }

    /// Where the row with these columns belongs. `None` if no rule would read it.
    #[inline(always)]
    pub fn address(
        &mut self,
        plan: &Blueprint,
        table: &Table,
        element: impl Fn(usize) -> Element,
    ) -> Option<Address> {
        if table.columns.len() <= 3 {
            return self.find(plan, table, element);
        }
        let (owner, shelf) = self.owner(table, &element)?;
        let others = &plan.shelves[shelf].others;
        if others.len() > 2 {
            self.enlist(others.iter().map(|&at| element(at)).collect());
        }
        Some(Address { owner, label: self.label(shelf, others, element)? })
    }

    /// Like `address`, but also `None` if no row has ever had that label.
    #[inline(always)]
    pub fn find(
        &self,
        plan: &Blueprint,
        table: &Table,
        element: impl Fn(usize) -> Element,
    ) -> Option<Address> {
        let width = table.columns.len();
        if width <= 2 {
            return self.find_narrow(&table.route, [0, 1].map(|at| if at < width { element(at) } else { 0 }));
        }
        let (owner, shelf) = self.owner(table, &element)?;
        Some(Address { owner, label: self.label(shelf, &plan.shelves[shelf].others, element)? })
    }

    /// The label on a shelf whose other columns are the elements at these places.
    #[inline(always)]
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
            _ => Label::new(shelf, 0, *self.numbers.get(&places.iter().map(|&at| element(at)).collect())?),
        })
    }

    /// Binds a label's elements to `vars`, unless they disagree with the known ones.
    #[inline(always)]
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
            [first, second] => bind(first, label.first()) && bind(second, label.second()),
            _ => {
                vars.iter().zip(self.wide[label.number()].0.iter()).all(|(&var, &element)| bind(var, element))
            }
        }
    }

    /// The elements in a label.
    pub fn others(&self, plan: &Blueprint, label: Label) -> Tuple {
        match plan.shelves[label.shelf()].others.len() {
            width @ 0..=2 => Tuple::from(&[label.first(), label.second()][..width]),
            _ => self.wide[label.number()].0.clone(),
        }
    }

    /// All of a row's columns.
    pub fn columns(&self, plan: &Blueprint, address: Address) -> Tuple {
        let shelf = &plan.shelves[address.label.shelf()];
        let others = self.others(plan, address.label);
        let column =
            |at| shelf.others.iter().position(|&other| other == at).map_or(address.owner, |nth| others[nth]);
        (0..plan.tables[shelf.table].columns.len()).map(column).collect()
    }

    /// Notes that a row with this label came (1) or went (-1).
    #[inline(always)]
    pub fn count(&mut self, plan: &Blueprint, label: Label, change: i32) {
        if plan.shelves[label.shelf()].others.len() > 2 {
            let uses = &mut self.wide[label.number()].1;
            *uses = uses.wrapping_add_signed(change);
            if *uses == 0 {
                self.maybe_unused.push(label.number());
            }
        }
    }

    /// Frees wide tuples that no row uses. No message may be in flight.
    #[inline]
    pub fn sweep(&mut self) {
        while let Some(number) = self.maybe_unused.pop() {
            if self.wide.get(number).is_some_and(|tuple| tuple.1 == 0) {
                self.numbers.remove(&self.wide.remove(number).0);
            }
        }
    }

    pub fn wide_tuples(&self) -> usize {
        self.wide.len()
    }

    fn enlist(&mut self, tuple: Tuple) {
        self.numbers.get_or_insert_with(&tuple, || {
            let number = self.wide.insert((tuple.clone(), 0));
            self.maybe_unused.push(number);
            number
        });
    }
}
