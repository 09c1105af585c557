//! Makes a block's views and rules, for one order of its variables.
//!
//! The view of a connected set of variables sums over them, for each assignment of their neighbours. It
//! has a rule for each of them that may be the earliest.

use super::joins;
use super::order::{self, Order};
use crate::kernel::circuit::blueprint::{
    Blueprint, Column, Condition, Conditions, FRONT_SHELVES, Factor, Kind, Rank, Rule, Shelf, ShelfId,
    UNUSED, Var, Vars, View, ViewId, first,
};
use crate::kernel::collections::bits;
use crate::plan::physical::shape::{Atom, Role, Shape};
use std::collections::HashMap;

/// Past this many rules, fewer variables get levels.
const MOST_RULES: usize = 600;

pub(super) struct Designer<'a> {
    shape: &'a Shape,
    plan: Blueprint,
    sorts: Vec<usize>,
    symmetries: Vec<Vec<Var>>,
    /// The keys, if views carry them to the root, and those of them that are no variables.
    carried: Vars,
    riding: Vars,
    known: HashMap<Vars, ViewId>,
    /// How many front shelves are in use.
    front: usize,
}

impl<'a> Designer<'a> {
    pub fn new(shape: &'a Shape, inputs: usize, order: &Order, levelled: usize) -> Self {
        let is_whole = levelled > 0 && levelled == order.vars.len();
        let symmetries =
            if is_whole { order::symmetries(shape) } else { vec![(0..shape.variables).collect()] };
        let sort = |var: Var| {
            order.vars.iter().position(|&other| symmetries.iter().any(|renaming| renaming[var] == other))
        };
        let plan = Blueprint {
            algebra: shape.algebra.clone(),
            numbers: shape.numbers,
            views: Vec::new(),
            shelves: (0..FRONT_SHELVES).map(|_| Shelf::default()).collect(),
            rules: Vec::new(),
            is_deep: Vec::new(),
            open_rules: vec![Vec::new(); shape.variables],
            inputs: vec![Vec::new(); inputs],
            conditions: Vec::new(),
            negations: 0,
            keys: shape.keys,
            root: 0,
            levelled: order.vars[..levelled].iter().fold(0, |set, var| set | 1 << var),
            is_bounded: levelled == order.linked,
            unique: true,
            is_ranked: false,
            symmetric: symmetries.len() > 1,
        };
        let sorts = (0..shape.variables).map(|var| sort(var).unwrap_or(0)).collect();
        Self { shape, plan, sorts, symmetries, carried: 0, riding: 0, known: HashMap::new(), front: 0 }
    }

    /// Stores the result.
    pub fn carrying(self, riding: Vars) -> Self {
        Self { carried: first(self.shape.keys), riding, ..self }
    }

    /// A group-by: the atom's columns are the keys, so it is the root itself.
    pub fn lone(shape: &'a Shape, atom: &Atom) -> Blueprint {
        let mut designer = Self::new(shape, 1, &Order { vars: Vec::new(), linked: 0 }, 0);
        designer.plan.root = designer.atom(atom);
        designer.plan.views[0].columns = key_columns(shape.keys);
        designer.wire()
    }

    pub fn finish(mut self) -> Option<Blueprint> {
        let shape = self.shape;
        self.plan
            .conditions
            .extend(shape.unequal.iter().map(|(a, b)| Condition { vars: 1 << a | 1 << b, absent: None }));
        for atom in shape.atoms.iter().filter(|atom| atom.role == Role::Negated) {
            let view = self.atom(atom);
            (0..atom.variables.len()).for_each(|column| _ = self.shelf(view, 1 << column));
            self.plan.conditions.push(Condition { vars: atom.set(), absent: Some(view) });
        }
        if self.plan.conditions.len() > Conditions::BITS as usize {
            return None;
        }
        self.plan.negations = self.conditions(|_| true) & !first(shape.unequal.len());
        let all = shape.all() & !self.riding;
        let is_connected = shape.components(all).len() == 1 && shape.positive().all(|atom| atom.set() != 0);
        self.plan.root =
            if is_connected { self.view(all)?.0 } else { self.view_with_rules(all, vec![(0, 1)])? };
        if self.carried != 0 {
            self.plan.views[self.plan.root].columns = key_columns(shape.keys);
        }
        self.plan.levelled |= self.vars_of(self.plan.negations);
        Some(self.wire()).filter(|plan| plan.shelves.len() <= u16::MAX.into())
    }

    /// Fills in what follows once all views are known.
    fn wire(mut self) -> Blueprint {
        let root = self.plan.root;
        for &owners in match self.plan.views[root].columns.len() {
            0 => &[0][..],
            2 => &[1, 2, 3],
            _ => &[1],
        } {
            self.shelf(root, owners);
        }
        self.plan.is_deep = vec![false; self.plan.depth() + 1];
        let Blueprint { views, shelves, rules, is_deep, .. } = &mut self.plan;
        views.iter_mut().enumerate().for_each(|(id, view)| view.route = view.plot(id));
        let heads: Vec<_> = rules.iter().map(|rule| (&views[rule.head], rule.var)).collect();
        let joins = shelves.iter_mut().flat_map(|shelf| &mut shelf.joins);
        for join in joins.chain(rules.iter_mut().map(|rule| &mut rule.whole)) {
            let (head, var) = heads[join.rule];
            (join.route, join.start[0]) = (head.route, var.map_or(UNUSED, |var| var as u8));
            let is_total = head.kind == Kind::Closed && head.columns.is_empty() && join.steps.is_empty();
            join.total = head.route.shelves[0].filter(|_| is_total).map(ShelfId::from);
        }
        rules.iter_mut().for_each(|rule| joins::find_spread(&mut rule.whole, |_| false));
        let heights: Vec<_> = shelves.iter().map(|shelf| views[shelf.view].height).collect();
        for shelf in shelves {
            shelf
                .joins
                .iter_mut()
                .for_each(|join| joins::find_spread(join, |other| heights[other] < views[shelf.view].height));
            let (view, feeds_open) =
                (&views[shelf.view], shelf.joins.iter().any(|join| join.route.kind == Kind::Open));
            is_deep[view.height] |= shelf.is_deep;
            (shelf.valued, shelf.is_read) =
                (view.valued, shelf.view == root || feeds_open || view.kind == Kind::Negated);
        }
        self.plan
    }

    /// The view of a connected set, and the variable in each of its columns.
    fn view(&mut self, inner: Vars) -> Option<(ViewId, Vec<Var>)> {
        let renaming = self.symmetries.iter().min_by_key(|renaming| image(renaming, inner))?.clone();
        let canonical = image(&renaming, inner);
        let view = match self.known.get(&canonical) {
            Some(&view) => view,
            None => self.view_with_rules(canonical, self.earliest(canonical))?,
        };
        self.known.insert(canonical, view);
        let original = |column: &Column| renaming.iter().position(|&var| var == column.var);
        Some((view, self.plan.views[view].columns.iter().map(original).collect::<Option<_>>()?))
    }

    /// The sets of variables that may tie for earliest, each with the number of sets that it stands for.
    fn earliest(&self, inner: Vars) -> Vec<(Vars, i32)> {
        let levelled = inner & self.plan.levelled;
        if levelled == 0 {
            return bits(inner)
                .min_by_key(|&var| self.sorts[var])
                .map(|var| (1 << var, 1))
                .into_iter()
                .collect();
        }
        if !self.plan.symmetric {
            return bits(levelled).map(|var| (1 << var, 1)).collect();
        }
        let keeps = |renaming: &&Vec<Var>| {
            image(renaming, inner) == inner
                && bits(self.shape.boundary(inner)).all(|var| renaming[var] == var)
        };
        let mut ties: Vec<(Vars, i32)> = Vec::new();
        for tie in (1..=inner).filter(|tie| tie & !inner == 0) {
            if bits(tie).all(|var| self.sorts[var] == self.sorts[tie.trailing_zeros() as usize]) {
                let least = self.symmetries.iter().filter(keeps).map(|renaming| image(renaming, tie)).min();
                match ties.iter_mut().find(|known| Some(known.0) == least) {
                    Some(known) => known.1 += 1,
                    None => ties.push((tie, 1)),
                }
            }
        }
        ties
    }

    fn view_with_rules(&mut self, inner: Vars, ties: Vec<(Vars, i32)>) -> Option<ViewId> {
        let shape = self.shape;
        let factors: Vec<_> = ties.iter().map(|&(tie, _)| self.factors(inner, tie)).collect::<Option<_>>()?;
        let walked =
            self.plan.conditions.iter().fold(first(shape.keys), |set, condition| set | condition.vars);
        let boundary = shape.boundary(inner);
        let carried = inner & self.carried | boundary & self.riding;
        let views = || factors.iter().flatten().map(|factor| self.plan.view_of(factor.shelf));
        let pending = self.conditions(|vars| vars & inner != 0) & !self.decidable(inner);
        let view = View {
            kind: if inner & walked & !self.carried == 0 { Kind::Closed } else { Kind::Open },
            columns: self.columns(&bits(boundary | carried).collect::<Vec<_>>(), carried),
            height: 1 + views().map(|view| view.height).max().unwrap_or(0),
            shelves: Default::default(),
            route: Default::default(),
            valued: shape.algebra.counts() || views().any(|view| view.valued),
            inner,
            pending,
            outside: self.vars_of(pending & self.plan.negations) & !(inner | boundary),
        };
        self.plan.views.push(view);
        let head = self.plan.views.len() - 1;
        ties.into_iter()
            .zip(factors)
            .for_each(|((tie, copies), factors)| self.add_rule(head, tie, copies, factors));
        (self.plan.rules.len() <= MOST_RULES).then_some(head)
    }

    /// The atoms that have no other variable of `inner` than the tied ones, and the views of what is left.
    fn factors(&mut self, inner: Vars, tie: Vars) -> Option<Vec<Factor>> {
        let shape = self.shape;
        let is_here = |atom: &&Atom| {
            if tie == 0 { atom.set() == 0 } else { atom.set() & tie != 0 && atom.set() & inner & !tie == 0 }
        };
        let mut views: Vec<_> =
            shape.positive().filter(is_here).map(|atom| (self.atom(atom), atom.variables.clone())).collect();
        for component in shape.components(inner & !tie) {
            views.push(self.view(component)?);
        }
        let factor = |(view, vars): (ViewId, Vec<Var>)| {
            let owners = vars.iter().enumerate().fold(0, |set, (at, var)| set | (tie >> var & 1) << at);
            Factor {
                shelf: self.shelf(view, owners),
                vars: vars.into_iter().filter(|var| tie >> var & 1 == 0).collect(),
            }
        };
        Some(views.into_iter().map(factor).collect())
    }

    fn add_rule(&mut self, head: ViewId, tie: Vars, copies: i32, factors: Vec<Factor>) {
        let (id, var) = (self.plan.rules.len(), bits(tie).next());
        let View { kind, inner, pending, .. } = self.plan.views[head];
        let below = self
            .shape
            .components(inner & !tie)
            .into_iter()
            .fold(0, |set, component| set | self.decidable(component));
        let decides = self.decidable(inner) & !below;
        let plan = &mut self.plan;
        if let Some(var) = var.filter(|_| kind == Kind::Open) {
            plan.open_rules[var].push(id);
            let keys = plan.key_set();
            plan.unique &= inner & keys == 0 || self.shape.closure(keys) >> var & 1 == 1;
            for at in bits(pending | decides) {
                if let Some(shelf) =
                    plan.conditions[at].absent.and_then(|view| plan.views[view].shelf_of(var))
                {
                    plan.shelves[shelf].guarded.push(id);
                }
            }
        }
        let join = |plan: &Blueprint, start| {
            joins::join((id, copies), &factors, start, |factor| {
                kind == Kind::Closed && plan.view_of(factor.shelf).valued
            })
        };
        for (start, factor) in factors.iter().enumerate() {
            let join = join(plan, Some(start));
            plan.shelves[factor.shelf].is_deep |= join.needs >> FRONT_SHELVES != 0;
            plan.shelves[factor.shelf].joins.push(join);
        }
        let whole = join(plan, None);
        plan.rules.push(Rule { head, var, factors, whole, decides });
    }

    /// Atoms share a view if the same rows would have the same owners in both.
    fn atom(&mut self, atom: &Atom) -> ViewId {
        let kind = if atom.role == Role::Negated { Kind::Negated } else { Kind::Closed };
        let (mut columns, valued) = (self.columns(&atom.variables, self.riding), atom.role == Role::Weight);
        // Whatever order the keys give, a hub must not own its negated rows.
        for column in columns.iter_mut().filter(|_| kind == Kind::Negated) {
            column.rank = Rank::new(self.sorts[column.var], true);
        }
        let is_alike = |view: &View| {
            let has_same_owners =
                columns.len() == 1 || view.columns.iter().zip(&columns).all(|(a, b)| a.rank == b.rank);
            (view.kind, view.valued) == (kind, valued) && kind != Kind::Negated && has_same_owners
        };
        if let Some(&view) =
            self.plan.inputs[atom.input].iter().find(|&&view| is_alike(&self.plan.views[view]))
        {
            return view;
        }
        self.plan.views.push(View {
            kind,
            columns,
            height: 0,
            shelves: Default::default(),
            route: Default::default(),
            valued,
            inner: 0,
            pending: 0,
            outside: 0,
        });
        self.plan.inputs[atom.input].push(self.plan.views.len() - 1);
        self.plan.views.len() - 1
    }

    /// Only the order of a view's own sorts matters, so they are counted from 0.
    fn columns(&self, vars: &[Var], carried: Vars) -> Vec<Column> {
        let rank = |var: Var| {
            let sort = vars.iter().filter(|&&other| self.sorts[other] < self.sorts[var]).count();
            if carried >> var & 1 == 1 {
                Rank::CARRIED
            } else {
                Rank::new(sort, self.plan.levelled >> var & 1 == 1)
            }
        };
        vars.iter().map(|&var| Column { var, rank: rank(var) }).collect()
    }

    fn shelf(&mut self, id: ViewId, owners: u64) -> ShelfId {
        let view = &mut self.plan.views[id];
        if let Some(shelf) = view.shelves.iter().find(|shelf| shelf.0 == owners) {
            return shelf.1;
        }
        let others = (0..view.columns.len()).filter(|at| owners >> at & 1 == 0).collect();
        let mut shelf = Shelf { view: id, others, ..Shelf::default() };
        shelf.is_deep = !shelf.others.is_empty() || self.front == FRONT_SHELVES;
        let place = if shelf.is_deep {
            self.plan.shelves.push(shelf);
            self.plan.shelves.len() - 1
        } else {
            self.plan.shelves[self.front] = shelf;
            self.front += 1;
            self.front - 1
        };
        view.shelves.push((owners, place));
        place
    }

    /// The conditions on `inner` whose variables its view knows. A negated row must also belong to one of `inner`,
    /// since it is through its owner's terms that a change is heard of.
    fn decidable(&self, inner: Vars) -> Conditions {
        let (known, levelled) = (inner | self.shape.boundary(inner), self.plan.levelled);
        let is_owned =
            |vars: Vars| vars & !inner == 0 || vars & inner & levelled != 0 && vars & !inner & !levelled == 0;
        self.conditions(|vars| vars & inner != 0 && vars & !known == 0)
            & (self.conditions(is_owned) | !self.plan.negations)
    }

    fn vars_of(&self, conditions: Conditions) -> Vars {
        bits(conditions).fold(0, |set, at| set | self.plan.conditions[at].vars)
    }

    fn conditions(&self, test: impl Fn(Vars) -> bool) -> Conditions {
        self.plan
            .conditions
            .iter()
            .enumerate()
            .fold(0, |set, (at, condition)| set | u64::from(test(condition.vars)) << at)
    }
}

/// The columns of a stored result. Any may own a row, and the first does. Of two, it is the one with the newer
/// element: that is seldom the column with few values, so cells stay small.
fn key_columns(keys: usize) -> Vec<Column> {
    let rank = |var| if var == 0 || keys == 2 { Rank::new(0, false) } else { Rank::CARRIED };
    (0..keys).map(|var| Column { var, rank: rank(var) }).collect()
}

fn image(renaming: &[Var], set: Vars) -> Vars {
    bits(set).fold(0, |image, var| image | 1 << renaming[var])
}
