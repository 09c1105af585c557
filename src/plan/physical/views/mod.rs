//! Turns a block into views and rules.
//!
//! The view of a connected set of variables sums over them, for each assignment of their neighbours. It
//! has a rule for each of them that may be the earliest.

mod joins;
mod order;

pub(super) use order::is_hierarchical;

use super::node::{Atom, Role, Shape, first};
use crate::kernel::circuit::blueprint::{
    Blueprint, Column, Condition, Conditions, FRONT_SHELVES, Factor, Kind, MAX_SHELVES, Rule, Shelf, ShelfId,
    Table, TableId, Var, Vars,
};
use crate::kernel::collections::bits;
use crate::kernel::semiring::Algebra;
use std::collections::HashMap;

/// Past this many rules, fewer variables get levels.
const MOST_RULES: usize = 600;

/// `None` if even one fixed order of the variables needs too many tables.
pub(super) fn design(shape: &Shape, inputs: usize) -> Option<Blueprint> {
    let order = order::static_order(shape);
    let most = if is_hierarchical(shape) { 0 } else { order.len() };
    (0..=most).rev().find_map(|levelled| Designer::new(shape, inputs, &order, levelled).finish())
}

struct Designer<'a> {
    shape: &'a Shape,
    plan: Blueprint,
    sorts: Vec<u8>,
    symmetries: Vec<Vec<Var>>,
    views: HashMap<Vars, TableId>,
    /// How many front shelves are in use.
    front: usize,
}

impl<'a> Designer<'a> {
    fn new(shape: &'a Shape, inputs: usize, order: &[Var], levelled: usize) -> Self {
        let mut symmetries = order::symmetries(shape);
        symmetries.truncate(if levelled == order.len() { usize::MAX } else { 1 });
        let sort = |var: Var| {
            order.iter().position(|&other| symmetries.iter().any(|renaming| renaming[var] == other))
        };
        let plan = Blueprint {
            algebra: shape.algebra.clone(),
            tables: Vec::new(),
            shelves: (0..FRONT_SHELVES).map(|_| Shelf::default()).collect(),
            rules: Vec::new(),
            is_deep: Vec::new(),
            open_rules: vec![Vec::new(); shape.variables],
            inputs: vec![Vec::new(); inputs],
            conditions: Vec::new(),
            keys: (0..shape.keys).collect(),
            root: 0,
            levelled: order[..levelled].iter().fold(0, |set, var| set | 1 << var),
            unique: true,
            symmetric: symmetries.len() > 1,
        };
        let sorts =
            (0..shape.variables).map(|var| sort(var).expect("a variable is like itself") as u8).collect();
        Self { shape, plan, sorts, symmetries, views: HashMap::new(), front: 0 }
    }

    fn finish(mut self) -> Option<Blueprint> {
        let shape = self.shape;
        self.plan
            .conditions
            .extend(shape.unequal.iter().map(|(a, b)| Condition { vars: 1 << a | 1 << b, absent: None }));
        for atom in shape.atoms.iter().filter(|atom| atom.role == Role::Negated) {
            let table = self.atom(atom);
            (0..atom.variables.len()).for_each(|column| _ = self.shelf(table, 1 << column));
            self.plan.conditions.push(Condition { vars: atom.set(), absent: Some(table) });
        }
        if self.plan.conditions.len() > Conditions::BITS as usize {
            return None;
        }
        let is_connected =
            self.components(shape.all()).len() == 1 && shape.positive().all(|atom| atom.set() != 0);
        self.plan.root = if is_connected {
            self.view(shape.all())?.0
        } else {
            self.table_with_rules(shape.all(), vec![(0, 1)])?
        };
        self.shelf(self.plan.root, 0);
        self.plan.is_deep = vec![false; self.plan.depth() + 1];
        let Blueprint { tables, shelves, rules, algebra, is_deep, .. } = &mut self.plan;
        tables.iter_mut().enumerate().for_each(|(id, table)| table.route = table.plot(id, algebra));
        let heights: Vec<_> = shelves.iter().map(|shelf| tables[shelf.table].height).collect();
        for shelf in shelves.iter_mut() {
            let table = shelf.table;
            is_deep[tables[table].height] |= shelf.is_deep;
            (shelf.kind, shelf.valued) = (tables[table].kind, tables[table].valued);
            shelf.joins.iter_mut().for_each(|join| joins::aim(join, tables[rules[join.rule].head].route));
            joins::survey(shelf, |other| heights[other] < tables[table].height);
        }
        rules.iter_mut().for_each(|rule| joins::aim(&mut rule.whole, tables[rule.head].route));
        (shelves.len() < MAX_SHELVES).then_some(self.plan)
    }

    /// The view of a connected set, and the variable in each of its columns.
    fn view(&mut self, inner: Vars) -> Option<(TableId, Vec<Var>)> {
        let renaming = self.symmetries.iter().min_by_key(|renaming| image(renaming, inner))?.clone();
        let canonical = image(&renaming, inner);
        let table = match self.views.get(&canonical) {
            Some(&table) => table,
            None => self.table_with_rules(canonical, self.earliest(canonical))?,
        };
        self.views.insert(canonical, table);
        let original = |column: &Column| renaming.iter().position(|&var| var == column.var);
        Some((table, self.plan.tables[table].columns.iter().map(original).collect::<Option<_>>()?))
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

    fn table_with_rules(&mut self, inner: Vars, ties: Vec<(Vars, i32)>) -> Option<TableId> {
        let shape = self.shape;
        let factors: Vec<_> = ties.iter().map(|&(tie, _)| self.factors(inner, tie)).collect::<Option<_>>()?;
        let walked =
            self.plan.conditions.iter().fold(first(shape.keys), |set, condition| set | condition.vars);
        let tables = || factors.iter().flatten().map(|factor| self.plan.table_of(factor.shelf));
        let counts = matches!(shape.algebra, Algebra::Ring(_) | Algebra::General(_));
        let table = Table {
            kind: if inner & walked == 0 { Kind::Closed } else { Kind::Open },
            columns: self.columns(&bits(shape.boundary(inner)).collect::<Vec<_>>()),
            height: 1 + tables().map(|table| table.height).max().unwrap_or(0),
            shelves: Default::default(),
            route: Default::default(),
            valued: counts || tables().any(|table| table.valued),
            inner,
            pending: self.conditions(|vars| vars & inner != 0) & !self.decidable(inner),
        };
        self.plan.tables.push(table);
        let head = self.plan.tables.len() - 1;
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
        let mut tables: Vec<_> =
            shape.positive().filter(is_here).map(|atom| (self.atom(atom), atom.variables.clone())).collect();
        for component in self.components(inner & !tie) {
            tables.push(self.view(component)?);
        }
        let factor = |(table, vars): (TableId, Vec<Var>)| {
            let owners = vars.iter().enumerate().fold(0, |set, (at, var)| set | (tie >> var & 1) << at);
            Factor {
                shelf: self.shelf(table, owners),
                vars: vars.into_iter().filter(|var| tie >> var & 1 == 0).collect(),
            }
        };
        Some(tables.into_iter().map(factor).collect())
    }

    fn add_rule(&mut self, head: TableId, tie: Vars, copies: i32, factors: Vec<Factor>) {
        let (id, var) = (self.plan.rules.len(), bits(tie).next());
        let Table { kind, inner, pending, .. } = self.plan.tables[head];
        let below = self
            .components(inner & !tie)
            .into_iter()
            .fold(0, |set, component| set | self.decidable(component));
        let decides = self.decidable(inner) & !below;
        let plan = &mut self.plan;
        let mut tags = Vec::new();
        if let Some(var) = var.filter(|_| kind == Kind::Open) {
            plan.open_rules[var].push(id);
            plan.unique &= var < self.shape.keys;
            for at in bits(pending | decides) {
                if let Some(shelf) =
                    plan.conditions[at].absent.and_then(|table| plan.tables[table].shelf_of(var))
                {
                    plan.shelves[shelf].guarded.push(id);
                    tags.extend((pending >> at & 1 == 1).then_some(shelf));
                }
            }
        }
        let join = |plan: &Blueprint, start| {
            joins::join((id, copies), &factors, start, |factor| {
                kind == Kind::Closed && plan.table_of(factor.shelf).valued
            })
        };
        for (start, factor) in factors.iter().enumerate() {
            let join = join(plan, Some(start));
            plan.shelves[factor.shelf].is_deep |= join.needs >> FRONT_SHELVES != 0;
            plan.shelves[factor.shelf].joins.push(join);
        }
        let whole = join(plan, None);
        plan.rules.push(Rule { head, var, factors, whole, decides, tags });
    }

    /// Atoms share a table if the same rows would have the same owners in both.
    fn atom(&mut self, atom: &Atom) -> TableId {
        let kind = match atom.role {
            Role::Weight => Kind::Weight,
            Role::Relation => Kind::Relation,
            Role::Negated => Kind::Negated,
        };
        let columns = self.columns(&atom.variables);
        let is_alike = |table: &Table| {
            let same = |(a, b): (&Column, &Column)| {
                a.sort == b.sort && (a.levelled == b.levelled || columns.len() == 1)
            };
            table.kind == kind && kind != Kind::Negated && table.columns.iter().zip(&columns).all(same)
        };
        if let Some(&table) =
            self.plan.inputs[atom.input].iter().find(|&&table| is_alike(&self.plan.tables[table]))
        {
            return table;
        }
        let valued = kind == Kind::Weight;
        self.plan.tables.push(Table {
            kind,
            columns,
            height: 0,
            shelves: Default::default(),
            route: Default::default(),
            valued,
            inner: 0,
            pending: 0,
        });
        self.plan.inputs[atom.input].push(self.plan.tables.len() - 1);
        self.plan.tables.len() - 1
    }

    /// Only the order of a table's own sorts matters, so they are counted from 0.
    fn columns(&self, vars: &[Var]) -> Vec<Column> {
        let column = |&var: &Var| Column {
            var,
            sort: vars.iter().filter(|&&other| self.sorts[other] < self.sorts[var]).count() as u8,
            levelled: self.plan.levelled >> var & 1 == 1,
        };
        vars.iter().map(column).collect()
    }

    fn shelf(&mut self, id: TableId, owners: u64) -> ShelfId {
        let table = &mut self.plan.tables[id];
        if let Some(shelf) = table.shelves.iter().find(|shelf| shelf.0 == owners) {
            return shelf.1;
        }
        let others = (0..table.columns.len()).filter(|at| owners >> at & 1 == 0).collect();
        let mut shelf = Shelf { table: id, others, ..Shelf::default() };
        shelf.is_deep = !shelf.others.is_empty() || self.front == FRONT_SHELVES;
        let place = if shelf.is_deep {
            self.plan.shelves.push(shelf);
            self.plan.shelves.len() - 1
        } else {
            self.plan.shelves[self.front] = shelf;
            self.front += 1;
            self.front - 1
        };
        table.shelves.push((owners, place));
        place
    }

    fn components(&self, mut left: Vars) -> Vec<Vars> {
        let mut components = Vec::new();
        while left != 0 {
            let mut component = left & left.wrapping_neg();
            while self.shape.boundary(component) & left != 0 {
                component |= self.shape.boundary(component) & left;
            }
            left &= !component;
            components.push(component);
        }
        components
    }

    /// The conditions on `inner` whose variables its view knows.
    fn decidable(&self, inner: Vars) -> Conditions {
        self.conditions(|vars| vars & inner != 0 && vars & !(inner | self.shape.boundary(inner)) == 0)
    }

    fn conditions(&self, test: impl Fn(Vars) -> bool) -> Conditions {
        self.plan
            .conditions
            .iter()
            .enumerate()
            .fold(0, |set, (at, condition)| set | u64::from(test(condition.vars)) << at)
    }
}

fn image(renaming: &[Var], set: Vars) -> Vars {
    bits(set).fold(0, |image, var| image | 1 << renaming[var])
}
