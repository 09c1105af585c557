//! What a circuit computes: tables, and the rules that fill them. It holds no data.

use crate::kernel::semiring::Algebra;
use smallvec::SmallVec;

/// A variable of the block.
pub(crate) type Var = usize;
/// A set of variables.
pub(crate) type Vars = u64;
/// A set of positions in [`Blueprint::conditions`].
pub(crate) type Conditions = u64;
pub(crate) type TableId = usize;
pub(crate) type ShelfId = usize;
pub(crate) type RuleId = usize;

pub(crate) const MAX_VARS: usize = 64;
/// A row's label has ten bits for its shelf.
pub(crate) const MAX_SHELVES: usize = 1 << 10;

/// The first shelves hold one row each, of the owner alone. Such rows lead their cell, and are found by
/// counting bits, with no search. Most changes touch nothing else.
pub(crate) const FRONT_SHELVES: usize = 32;

/// The plan of one block: a sum, over all variables but the keys, of a product of atoms.
#[derive(Debug)]
pub(crate) struct Blueprint {
    pub algebra: Algebra,
    pub tables: Vec<Table>,
    pub shelves: Vec<Shelf>,
    pub rules: Vec<Rule>,
    /// For each height, whether any of its shelves is deep.
    pub is_deep: Vec<bool>,
    /// For each variable, its rules that fill open views.
    pub open_rules: Vec<Vec<RuleId>>,
    /// For each input, the tables that hold its rows.
    pub inputs: Vec<Vec<TableId>>,
    pub conditions: Vec<Condition>,
    /// The result's columns.
    pub keys: Vec<Var>,
    /// The view of all variables. It has no columns.
    pub root: TableId,
    /// The variables whose place in the order follows their element's level. The rest come after them.
    pub levelled: Vars,
    /// Whether a key can have only one derivation.
    pub unique: bool,
    /// Whether variables that look alike share their views.
    pub symmetric: bool,
}

/// An atom, or the view of a connected set of variables.
#[derive(Debug)]
pub(crate) struct Table {
    pub kind: Kind,
    pub columns: Vec<Column>,
    /// 0 for an atom. A view feeds only higher views.
    pub height: usize,
    /// The shelf for each set of columns that can hold the owner.
    pub shelves: SmallVec<[(u64, ShelfId); 3]>,
    /// Whether its rows have values. If not, they are only there or not.
    pub valued: bool,
    pub route: Route,
    /// The variables that a view sums over.
    pub inner: Vars,
    /// The conditions that tie `inner` to variables outside the view, so that it can't decide them.
    pub pending: Conditions,
}

/// What it takes to address a table's row, in one flat piece. Beyond two columns it takes the table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Route {
    pub table: TableId,
    pub kind: Kind,
    pub height: usize,
    /// Whether the changes to a row add up.
    pub merges: bool,
    pub width: u8,
    pub vars: [u8; 2],
    /// Each column's [`Column::rank`].
    pub ranks: [(u64, u64); 2],
    /// The shelf where the first column owns the row, where the second does, and where both do.
    pub shelves: [Option<u16>; 3],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An input whose values are factors.
    #[default]
    Weight,
    /// An input of which only the presence of a row matters.
    Relation,
    /// An input whose rows rule assignments out.
    Negated,
    /// A view whose rows are sums.
    Closed,
    /// A view over a key or a variable of a condition. Its rows keep their terms, to be walked or searched.
    Open,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub var: Var,
    /// Breaks ties between equal levels: the lower sort is earlier. Within a sort, ties go by element.
    pub sort: u8,
    pub levelled: bool,
}

/// The rows of one table whose owner stands in the same columns.
#[derive(Debug, Default)]
pub(crate) struct Shelf {
    pub table: TableId,
    /// Those of its table.
    pub kind: Kind,
    pub valued: bool,
    /// The columns that don't hold the owner.
    pub others: SmallVec<[usize; 2]>,
    /// What a change on this shelf starts.
    pub joins: Vec<Join>,
    /// Whether it, or a join that it starts, goes past the front shelves.
    pub is_deep: bool,
    /// The first shelf on which a change looks for the row that names the same element.
    pub partner: Option<ShelfId>,
    /// For a negated atom: the rules whose terms its rows may rule out.
    pub guarded: Vec<RuleId>,
}

/// `head += product of factors`, where all factors are rows of one cell.
#[derive(Debug)]
pub(crate) struct Rule {
    pub head: TableId,
    /// The variable that the cell's element stands for. The product of unconnected parts has none.
    pub var: Option<Var>,
    pub factors: Vec<Factor>,
    /// Visits every product in a cell.
    pub whole: Join,
    /// The conditions that are decided here and no lower.
    pub decides: Conditions,
    /// The shelves whose rows become the tags of this rule's terms.
    pub tags: Vec<ShelfId>,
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
    /// How many rules, equal up to renaming, this one stands for.
    pub copies: i32,
    /// That of the rule's head.
    pub route: Route,
    /// A bit for each shelf that must have rows. Most rules are dismissed by this alone.
    pub needs: u64,
    /// Whether it needs the row of its shelf's [`Shelf::partner`].
    pub needs_partner: bool,
    /// The variables in that row's label.
    pub given: SmallVec<[Var; 2]>,
    pub steps: Vec<Step>,
    /// The same steps, if they make an outer product.
    pub outer: Option<Outer>,
}

/// A join whose head has up to two columns, and whose factors have at most one of them each.
#[derive(Debug)]
pub(crate) struct Outer {
    /// The front shelves whose values are factors.
    pub fronts: Vec<(ShelfId, Option<Echo>)>,
    /// The other factors, for each column.
    pub vectors: [Vec<Vector>; 2],
    /// Whether the changed row names the first column.
    pub is_given: bool,
    /// Whether many changes may wait to be multiplied together, since its vectors are of a lower height and
    /// stay as they are. A shelf has one such join at most.
    pub is_matrix: bool,
    /// That of the head, with its columns in this order.
    pub route: Route,
    /// The head's only shelf, if it has fewer than two columns.
    pub shelf: ShelfId,
}

#[derive(Debug)]
pub(crate) struct Vector {
    pub shelf: ShelfId,
    pub valued: bool,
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
}

/// How a step finds its rows. The commonest ways have their variables at hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Probe {
    /// The one row of a front shelf.
    Front,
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
    /// The table that must not have their row. Without one, the two variables must differ.
    pub absent: Option<TableId>,
}

impl Blueprint {
    /// The algebra of a view's sums.
    #[inline]
    pub fn algebra_of(&self, table: &Table) -> &Algebra {
        if table.valued { &self.algebra } else { &Algebra::Boolean }
    }

    /// Whether an input's rows count towards their elements' degrees.
    #[inline]
    pub fn links(&self, input: usize) -> bool {
        self.levelled != 0 && self.tables[self.inputs[input][0]].columns.len() > 1
    }

    pub fn key_set(&self) -> Vars {
        self.keys.iter().fold(0, |set, var| set | 1 << var)
    }

    pub fn table_of(&self, shelf: ShelfId) -> &Table {
        &self.tables[self.shelves[shelf].table]
    }

    /// The longest way from an atom to the result.
    pub fn depth(&self) -> usize {
        self.tables[self.root].height
    }

    /// Whether any view is open.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.tables[self.root].kind == Kind::Open
    }

    /// Whether open rows keep their terms in order, for the search of a product's best valid assignment.
    pub fn is_searched(&self) -> bool {
        !self.conditions.is_empty()
    }
}

impl Column {
    /// The bits of its rank that are fixed, and those that a level gives. The latest column has the highest rank.
    #[inline(always)]
    pub fn rank(self) -> (u64, u64) {
        (
            u64::from(!self.levelled) << 48 | u64::from(self.sort) << 32,
            if self.levelled { 0xff << 40 } else { 0 },
        )
    }
}

impl Route {
    /// The same table, with its two columns exchanged.
    pub fn flipped(mut self) -> Self {
        self.vars.reverse();
        self.ranks.reverse();
        self.shelves.swap(0, 1);
        self
    }
}

impl Table {
    /// Its route, once it has all its shelves.
    pub fn plot(&self, table: TableId, algebra: &Algebra) -> Route {
        let shelf =
            |owners: u64| self.shelves.iter().find(|shelf| shelf.0 == owners).map(|shelf| shelf.1 as u16);
        Route {
            table,
            kind: self.kind,
            height: self.height,
            merges: self.kind == Kind::Closed && matches!(algebra, Algebra::Ring(None) | Algebra::Boolean),
            width: self.columns.len() as u8,
            vars: [0, 1].map(|at| self.columns.get(at).map_or(0, |column| column.var as u8)),
            ranks: [0, 1].map(|at| self.columns.get(at).map_or((0, 0), |column| column.rank())),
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

/// A shelf's bit in a cell's summary. Those behind the front may share one.
#[inline]
pub(crate) fn shelf_bit(shelf: ShelfId) -> u64 {
    1 << if shelf < FRONT_SHELVES { shelf } else { FRONT_SHELVES + shelf % FRONT_SHELVES }
}
