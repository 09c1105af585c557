//! What a circuit computes: views, and the rules that fill them. It holds no data.
//!
//! An atom is a view of height 0, filled by an input. The rows of a view are split into *shelves* by which of
//! their columns holds the owner, so that a rule can name just the rows that it joins.

use crate::kernel::semiring::{Algebra, Numbers};
use smallvec::SmallVec;

/// A variable of the block.
pub(crate) type Var = usize;
/// A set of variables.
pub(crate) type Vars = u64;
/// A set of positions in [`Blueprint::conditions`].
pub(crate) type Conditions = u64;
pub(crate) type ViewId = usize;
pub(crate) type ShelfId = usize;
pub(crate) type RuleId = usize;

pub(crate) const MAX_VARS: usize = 64;
/// A place after all variables, for an element that nothing reads.
pub(crate) const UNUSED: u8 = MAX_VARS as u8;

/// How many of the variables outside a view its tags can name.
pub(crate) const TAGGED: usize = 4;

/// The first shelves hold one row each, of the owner alone. Such rows lead their cell, and are found with no
/// search. Most changes touch nothing else.
pub(crate) const FRONT_SHELVES: usize = 12;

/// The plan of one block: a sum, over all variables but the keys, of a product of atoms.
#[derive(Debug)]
pub(crate) struct Blueprint {
    pub algebra: Algebra,
    pub numbers: Numbers,
    pub views: Vec<View>,
    pub shelves: Vec<Shelf>,
    pub rules: Vec<Rule>,
    /// For each height, whether any of its shelves is deep.
    pub is_deep: Vec<bool>,
    /// For each variable, its rules that fill open views.
    pub open_rules: Vec<Vec<RuleId>>,
    /// For each input, the atoms that hold its rows.
    pub inputs: Vec<Vec<ViewId>>,
    pub conditions: Vec<Condition>,
    /// Those of them that are negated atoms.
    pub negations: Conditions,
    /// The first so many variables are the result's columns.
    pub keys: usize,
    /// The view of all variables. If it is closed its columns are the keys, and otherwise it has none.
    pub root: ViewId,
    /// The variables whose element's level decides who owns some row.
    pub levelled: Vars,
    /// Whether all variables that need levels have them.
    pub is_bounded: bool,
    /// Whether a key can have only one derivation.
    pub unique: bool,
    /// Whether open rows keep their terms in order even without conditions, so that the best can be listed.
    pub is_ranked: bool,
    /// Whether variables that look alike share their views.
    pub symmetric: bool,
}

/// An atom, or the sum over a connected set of variables.
#[derive(Debug)]
pub(crate) struct View {
    pub kind: Kind,
    pub columns: Vec<Column>,
    /// A view feeds only higher views.
    pub height: usize,
    /// The shelf for each set of columns that can hold the owner.
    pub shelves: SmallVec<[(u64, ShelfId); 3]>,
    /// Whether its rows have values. If not, they are only there or not.
    pub valued: bool,
    pub route: Route,
    /// The variables that it sums over.
    pub inner: Vars,
    /// The conditions that tie `inner` to variables outside the view, so that it can't decide them.
    pub pending: Conditions,
    /// The variables of its pending negations that are neither in `inner` nor columns.
    pub outside: Vars,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Its rows are sums.
    #[default]
    Closed,
    /// An atom whose rows rule assignments out.
    Negated,
    /// A view over a key or a variable of a condition. Its rows keep their terms, to be walked or searched.
    Open,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub var: Var,
    pub rank: Rank,
}

/// How late an element in some column comes. The latest column of a row holds its owner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rank {
    pub fixed: u64,
    /// The bits that the element's level gives.
    pub levelled: u64,
}

/// What it takes to address a view's row, in one flat piece. Beyond two columns it takes the view.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Route {
    pub view: ViewId,
    pub kind: Kind,
    pub height: usize,
    pub width: u8,
    pub vars: [u8; 2],
    pub ranks: [Rank; 2],
    /// The shelf where the first column owns the row, where the second does, and where both do.
    pub shelves: [Option<u16>; 3],
}

/// The rows of one view whose owner stands in the same columns.
#[derive(Debug, Default)]
pub(crate) struct Shelf {
    pub view: ViewId,
    /// That of its view.
    pub valued: bool,
    /// The columns that don't hold the owner.
    pub others: SmallVec<[usize; 2]>,
    /// What a change on this shelf starts.
    pub joins: Vec<Join>,
    /// Whether it, or a join that it starts, goes past the front shelves.
    pub is_deep: bool,
    /// Whether a read of the result looks at its rows.
    pub is_read: bool,
    /// For a negated atom: the rules whose terms its rows may rule out.
    pub guarded: Vec<RuleId>,
}

/// `head += product of factors`, where all factors are rows of one cell.
#[derive(Debug)]
pub(crate) struct Rule {
    pub head: ViewId,
    /// The variable that the cell's element stands for. The product of unconnected parts has none.
    pub var: Option<Var>,
    pub factors: Vec<Factor>,
    /// Visits every product in a cell.
    pub whole: Join,
    /// The conditions that are decided here and no lower.
    pub decides: Conditions,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Factor {
    pub shelf: ShelfId,
    /// The variable in each of the shelf's other columns.
    pub vars: SmallVec<[Var; 2]>,
}

/// Visits the products of a rule that one row takes part in.
#[derive(Debug)]
pub(crate) struct Join {
    pub rule: RuleId,
    /// The variables that the row's owner and the two elements of its label stand for, or [`UNUSED`].
    pub start: [u8; 3],
    /// How many rules, equal up to renaming, this one stands for.
    pub copies: i32,
    /// That of the rule's head.
    pub route: Route,
    /// A bit for each shelf that must have rows. Most rules are dismissed by this alone.
    pub needs: u64,
    /// The variables in that row's label, if it has more than two.
    pub wide: Vec<Var>,
    /// The factors that need no search, and then the others.
    pub singles: Vec<Single>,
    pub steps: Vec<Step>,
    /// The head's only row, if it is closed and has no columns, and there are no steps.
    pub total: Option<ShelfId>,
}

/// A factor that is one row, known in advance.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Single {
    /// The row of a front shelf, which has a value.
    Front(u8),
    /// The changed row once more.
    Same { echo: Echo, valued: bool },
}

#[derive(Debug)]
pub(crate) struct Step {
    pub factor: Factor,
    /// The variables that earlier steps have bound.
    pub known: Vars,
    pub probe: Probe,
    /// Whether its value must be multiplied in.
    pub valued: bool,
    /// Set where the changed row may match again, as its old self or its new one.
    pub echo: Option<Echo>,
    /// Set on a last step that gives one column of a closed head, with a product for each row of its shelf.
    pub spread: Option<Spread>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    /// The head's other column, if it has two.
    pub line: Option<u8>,
    /// Whether the shelf stays as it is while the changed row's height is delivered.
    pub is_steady: bool,
}

/// How a step finds its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Probe {
    /// The row whose only other column is this known variable.
    Find(u8),
    /// Each row of a shelf with one other column, which binds this variable.
    Each(u8),
    /// The one row that known variables name.
    Exact,
    /// The rows that agree with the known variables.
    Range,
}

/// Δ(r × r) = Δr × old r + new r × Δr.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Echo {
    Old,
    New,
}

/// A demand on variables that need share no atom.
#[derive(Debug)]
pub(crate) struct Condition {
    pub vars: Vars,
    /// The atom that must not have their row. Without one, the two variables must differ.
    pub absent: Option<ViewId>,
}

impl Blueprint {
    /// Whether an input's rows count towards their elements' degrees.
    #[inline]
    pub fn links(&self, input: usize) -> bool {
        self.levelled != 0 && self.views[self.inputs[input][0]].columns.len() > 1
    }

    pub fn key_set(&self) -> Vars {
        first(self.keys)
    }

    pub fn view_of(&self, shelf: ShelfId) -> &View {
        &self.views[self.shelves[shelf].view]
    }

    /// The longest way from an atom to the result.
    pub fn depth(&self) -> usize {
        self.views[self.root].height
    }

    /// Whether the result is factorised: kept as the terms of open views, and not as rows of the root.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.views[self.root].kind == Kind::Open
    }

    /// Whether open rows rank their terms, for the search of a product's best valid assignment.
    pub fn is_searched(&self) -> bool {
        self.is_ranked || !self.conditions.is_empty()
    }
}

impl Rank {
    /// Of a key that a view only carries to the root. It owns nothing.
    pub const CARRIED: Self = Self { fixed: 0, levelled: 0 };

    /// `sort` breaks ties between equal levels: the lower is earlier. Within a sort, ties go by element.
    pub fn new(sort: usize, is_levelled: bool) -> Self {
        let fixed = u64::from(!is_levelled) << 48 | (sort as u64 + 1) << 32;
        Self { fixed, levelled: if is_levelled { 0xff << 40 } else { 0 } }
    }
}

impl View {
    /// Its route, once it has all its shelves.
    pub fn plot(&self, view: ViewId) -> Route {
        let shelf =
            |owners: u64| self.shelves.iter().find(|shelf| shelf.0 == owners).map(|shelf| shelf.1 as u16);
        Route {
            view,
            kind: self.kind,
            height: self.height,
            width: self.columns.len() as u8,
            vars: [0, 1].map(|at| self.columns.get(at).map_or(0, |column| column.var as u8)),
            ranks: [0, 1].map(|at| self.columns.get(at).map_or(Rank::CARRIED, |column| column.rank)),
            shelves: [u64::from(!self.columns.is_empty()), 2, 3].map(shelf),
        }
    }

    /// The shelf of the rows that the element of `var` owns.
    pub fn shelf_of(&self, var: Var) -> Option<ShelfId> {
        let at = self.columns.iter().position(|column| column.var == var)?;
        self.shelves.iter().find(|shelf| shelf.0 == 1 << at).map(|shelf| shelf.1)
    }

    pub fn vars(&self) -> Vars {
        self.columns.iter().fold(0, |set, column| set | 1 << column.var)
    }
}

/// The set of the first variables.
pub(crate) fn first(count: usize) -> Vars {
    ((1u128 << count) - 1) as Vars
}

/// A shelf's bit in a cell's summary. Past the first 64, shelves behind the front share theirs.
#[inline]
pub(crate) fn shelf_bit(shelf: ShelfId) -> u64 {
    1 << if shelf < 64 { shelf } else { FRONT_SHELVES + shelf % (64 - FRONT_SHELVES) }
}
