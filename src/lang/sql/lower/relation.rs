//! The branches of each kind of relation.

use super::{Branch, Columns, Lowering, Scope, Value};
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::{ColumnId, Expr, Join, Relation};
use crate::lang::sql::refuse_field;
use crate::plan::catalog::{Place, StoredId};
use crate::plan::logical::{Formula, Symbol};
use std::collections::HashSet;

/// More branches are stored as one before they are joined, since joins multiply them.
const MOST_BRANCHES: usize = 4;
/// A chain of inner joins may have so many. It is never stored half way, since a later table may be what links its first.
const MOST_IN_CHAIN: usize = 16;

impl Lowering<'_> {
    pub(super) fn rows(&mut self, relation: &Relation, outer: Scope) -> Checked<Vec<Branch>> {
        self.spend(1)?;
        let mut branches = match relation {
            Relation::Unit => return Ok(vec![Branch::default()]),
            Relation::Scan(table, columns) => return Ok(vec![self.scan(*table, columns)?]),
            Relation::Join(kind, sides, on) => return self.join(*kind, [&sides[0], &sides[1]], on, outer),
            Relation::Group { input, keys, aggregates } => return self.group(input, keys, aggregates, outer),
            Relation::Recursive(recursion) => return self.recursion(recursion, outer),
            Relation::Earlier(_, columns) => {
                return Ok(vec![self.recursive_rows(
                    self.recursing.expect("it is in a recursion"),
                    &[],
                    columns,
                )]);
            }
            Relation::Cut { .. } => return self.cut(relation, outer),
            Relation::Window(input, window) => return self.window(input, window, outer),
            Relation::Union(columns, parts) => return self.union(columns, parts, outer),
            Relation::Extend(input, _)
            | Relation::Named(input, _)
            | Relation::Filter(input, _)
            | Relation::Repeat(input, _) => self.rows(input, outer)?,
        };
        if let Relation::Filter(input, condition) = relation
            && matches!(**input, Relation::Named(..))
        {
            // The groups of a view are computed once, and not for each outer row or subquery that tests them.
            let (own, mut is_open) = (input.columns(), false);
            condition.visit_columns(&mut |id| is_open |= !own.contains(&id));
            branches = branches.into_iter().map(|it| if is_open { self.sealed(it) } else { it }).collect();
        }
        for branch in &mut branches {
            let scope = Scope(&branch.columns, Some(&outer));
            match relation {
                Relation::Extend(_, columns) => {
                    let more = self.columns(columns.iter().map(|(id, expr)| (id, expr)), scope)?;
                    branch.columns.extend(more);
                }
                Relation::Named(_, pairs) => {
                    let needed = pairs.iter().filter(|pair| self.needed.contains(&pair.0));
                    branch.columns = needed.map(|(new, old)| (*new, branch.columns[old].clone())).collect();
                }
                Relation::Filter(_, condition) => {
                    let condition = self.is(condition, true, scope)?;
                    branch.require(condition);
                }
                Relation::Repeat(_, Expr::Constant(_)) => {}
                Relation::Repeat(_, copies) => branch.copies.push(self.value(copies, scope)?.formula),
                _ => unreachable!("it has no one input"),
            }
        }
        branches.retain(Branch::is_possible);
        Ok(branches)
    }

    /// The branches of a relation that is to be joined or aggregated: few, and with their groups stored.
    pub(super) fn operand(&mut self, relation: &Relation, outer: Scope) -> Checked<Vec<Branch>> {
        self.at_most(MOST_BRANCHES, relation, outer)
    }

    pub(super) fn at_most(&mut self, most: usize, relation: &Relation, outer: Scope) -> Checked<Vec<Branch>> {
        let branches = self.rows(relation, outer)?;
        let branches = if branches.len() > most { vec![self.merge(branches)?] } else { branches };
        Ok(branches.into_iter().map(|branch| self.sealed(branch)).collect())
    }

    fn columns<'e>(
        &mut self,
        exprs: impl Iterator<Item = (&'e ColumnId, &'e Expr)>,
        scope: Scope,
    ) -> Checked<Columns> {
        let needed: Vec<_> = exprs.filter(|column| self.needed.contains(column.0)).collect();
        needed.into_iter().map(|(id, expr)| Ok((*id, self.value(expr, scope)?))).collect()
    }

    fn scan(&mut self, table: StoredId, ids: &[ColumnId]) -> Checked<Branch> {
        let stored = &self.catalog[table];
        let variables: Vec<_> = (0..self.catalog[stored.table].arity()).map(|_| self.variable()).collect();
        let look = |fact| {
            Formula::Named(Symbol::Fact(fact), variables.iter().copied().map(Formula::Variable).collect())
        };
        let value = |place| match place {
            Place::Key(at) => Formula::Variable(variables[at]),
            Place::Fact(fact) => look(fact),
        };
        let needed = ids.iter().zip(&stored.fields).filter(|column| self.needed.contains(column.0));
        needed
            .clone()
            .filter(|_| !self.reads_any_type)
            .try_for_each(|it| refuse_field(stored, it.1, &self.span))?;
        let columns = needed
            .map(|(id, field)| (*id, Value { formula: value(field.place), is_total: !field.nullable }))
            .collect();
        let present = look(stored.present);
        self.anchor(&variables, &present);
        let copies = Vec::from_iter(stored.is_bag.then(|| present.clone()));
        Ok(Branch { variables, conjuncts: vec![present], copies, columns, is_grouped: false })
    }

    fn union(
        &mut self,
        ids: &[ColumnId],
        parts: &[(std::rc::Rc<Relation>, Vec<Expr>)],
        outer: Scope,
    ) -> Checked<Vec<Branch>> {
        let mut branches = Vec::new();
        for (input, values) in parts {
            for branch in self.rows(input, outer)? {
                let columns = self.columns(ids.iter().zip(values), Scope(&branch.columns, Some(&outer)))?;
                branches.push(Branch { columns, ..branch });
            }
        }
        Ok(self.listed(branches))
    }

    /// An outer join is the inner one, and the rows without a partner, padded with nulls.
    fn join(
        &mut self,
        kind: Join,
        [left, right]: [&Relation; 2],
        on: &Expr,
        outer: Scope,
    ) -> Checked<Vec<Branch>> {
        let most = if kind == Join::Inner && left.is_inner_join() { MOST_IN_CHAIN } else { MOST_BRANCHES };
        let (lefts, mut joined) = (self.at_most(most, left, outer)?, Vec::new());
        let padding = [left, right].map(|side| {
            Columns::from_iter(
                side.columns().into_iter().filter(|id| self.needed.contains(id)).map(|id| (id, Value::NULL)),
            )
        });
        for own in &lefts {
            let most = MOST_BRANCHES.min(MOST_IN_CHAIN / lefts.len());
            let partners = self.at_most(most, right, Scope(&own.columns, Some(&outer)))?;
            let tests = self.tests(own, &partners, on, outer)?;
            if kind != Join::Inner {
                joined.push(self.alone(own, &partners, &tests, &padding[1]));
            }
            for (partner, test) in partners.into_iter().zip(tests) {
                let mut both = own.clone();
                both.variables.extend(partner.variables);
                both.conjuncts.extend(partner.conjuncts);
                both.copies.extend(partner.copies);
                both.columns.extend(partner.columns);
                both.require(test);
                // A join takes the square of its width to put in order.
                self.spend(both.variables.len().pow(2) / 8)?;
                joined.push(both);
            }
        }
        if kind == Join::Full {
            for own in self.operand(right, outer)? {
                let tests = self.tests(&own, &lefts, on, outer)?;
                joined.push(self.alone(&own, &lefts, &tests, &padding[0]));
            }
        }
        joined.retain(Branch::is_possible);
        Ok(joined)
    }

    /// The condition of a join, for each partner of a branch.
    fn tests(&mut self, own: &Branch, partners: &[Branch], on: &Expr, outer: Scope) -> Checked<Vec<Formula>> {
        let scope = Scope(&own.columns, Some(&outer));
        partners.iter().map(|partner| self.is(on, true, Scope(&partner.columns, Some(&scope)))).collect()
    }

    fn alone(&mut self, own: &Branch, partners: &[Branch], tests: &[Formula], padding: &Columns) -> Branch {
        let found = partners.iter().zip(tests).map(|(partner, test)| self.exists(partner, test.clone()));
        let mut alone = own.clone();
        alone.require(Formula::any(found).negation());
        alone.columns.extend(padding.clone());
        alone
    }
}

impl Branch {
    /// Adds a condition. The columns that it needs are then not null.
    pub(super) fn require(&mut self, condition: Formula) {
        fn note<'a>(formula: &'a Formula, needed: &mut HashSet<&'a Formula>) {
            needed.insert(formula);
            if matches!(formula, Formula::Apply(op, _) if op.is_strict()) {
                formula.parts().iter().for_each(|part| note(part, needed));
            }
        }
        let mut needed = HashSet::new();
        note(&condition, &mut needed);
        self.columns.values_mut().for_each(|value| value.is_total |= needed.contains(&value.formula));
        self.conjuncts.extend(condition.conjuncts().iter().cloned());
    }

    fn is_possible(&self) -> bool {
        !self.conjuncts.contains(&Formula::Never)
    }
}
