//! Replaces aggregates by look-ups of the nodes that compute them.

use super::cases::Case;
use super::totals::{Lowered, substitute, substitute_condition};
use crate::kernel::semiring::Algebra;
use crate::plan::QueryId;
use crate::plan::logical::{Fold, Form, Formula, Op, Pick, Query, Ranking, Variable, Variables};
use crate::plan::physical::cost;
use crate::plan::physical::node::{Map, Node, NodeId, Step};
use crate::plan::{Planned, Planner};
use crate::types::{Extreme, Function, Type};

/// A result that takes more look-ups is stored. Otherwise a chain of queries, each of which reads the last one
/// twice, would take exponential time to read.
const MOST_LOOK_UPS: usize = 256;

impl Planner<'_> {
    /// The nodes of a query's rows.
    pub fn result(&mut self, id: QueryId) -> Planned<Vec<NodeId>> {
        let query = &self.logical[id];
        let step = match &query.form {
            Form::Formula => return self.formula_result(query),
            Form::View(view) => return view.parts.iter().map(|&part| Ok(self.query(part)?[0])).collect(),
            Form::Recursive(recursion) => return Ok(vec![self.recursive_result(id, *recursion)?]),
            Form::Listed(rows) => Step::Listed(rows.clone()),
            Form::Ranked(source, ranking @ Ranking { pick: Pick::Window(_), .. }) => {
                let source = self.query(*source)?[0];
                Step::Ranked(self.add(query.arity(), Step::Copies(source)), ranking.clone())
            }
            Form::Ranked(source, ranking) => Step::Ranked(self.query(*source)?[0], ranking.clone()),
        };
        Ok(vec![self.add(query.arity(), step)])
    }

    fn formula_result(&mut self, query: &Query) -> Planned<Vec<NodeId>> {
        let keys: Vec<_> = (0..query.arity()).map(|_| self.variable()).collect();
        let body = self.body(query, keys.iter().copied().map(Formula::Variable).collect())?;
        let grouped = query.grouped.then(|| self.open(&body));
        let binder = grouped.as_ref().map_or_else(|| body.clone().holds(), |case| case.condition.clone());
        keys.iter().for_each(|&key| self.binders[key] = binder.clone());
        let finish =
            |value: Formula| if query.ty == Type::Float { value.under(Function::Round) } else { value };
        let rows = match (&query.ty, grouped, &body) {
            (Type::Provenance, grouped, _) => {
                return self.provenance(&keys, grouped.unwrap_or(Case::new(Formula::ALWAYS, body)));
            }
            (Type::Bool, ..) => self.rows(&keys, binder)?,
            (_, Some(case), Formula::Aggregate(Fold::Sum(sums), ..)) => {
                let sum = self.sum(sums, &keys, case, true)?;
                self.map_total(&keys, vec![sum.clone()], finish(sum))
            }
            _ => {
                let guards = guards(std::slice::from_ref(&binder));
                let shared = self.share(std::slice::from_ref(&body), &guards)?;
                // A row that is there under a condition needn't test it again, where its domain has done so.
                let row = body.operands(Op::If).filter(|parts| {
                    matches!(query.ty, Type::Row(_)) && parts[2] == Formula::Never && !keys.is_empty()
                });
                let value =
                    self.lower(&substitute(row.map_or(&body, |parts| &parts[1]), &shared), &guards)?;
                let domain = match row {
                    Some(parts) => self.rows(&keys, substitute_condition(&parts[0], &shared))?,
                    None => self.support(&keys, binder, &shared)?,
                };
                let value = if row.is_some() { value.only_if(domain.clone()) } else { value };
                self.map_total(&keys, vec![domain], finish(value))
            }
        };
        let node = self.arrange(&rows, &keys);
        Ok(vec![if self.look_ups(node) > MOST_LOOK_UPS {
            self.add(keys.len(), Step::Store(node))
        } else {
            node
        }])
    }

    /// How many stored rows a read of a node may look up.
    fn look_ups(&self, node: NodeId) -> usize {
        let Step::Map(map) = &self.nodes[node].step else { return 1 };
        map.formula.reads().into_iter().chain(&map.domain).map(|look| self.look_ups(look.target().0)).sum()
    }

    /// The keys at which a query has a value. A minimum has one where any assignment contributes.
    fn support(&mut self, keys: &[Variable], condition: Formula, shared: &[Lowered]) -> Planned<Formula> {
        if keys.is_empty() {
            return Ok(Formula::Never);
        }
        // A block of its own lists the keys without dead ends, unless it must wait for a sum's changes.
        let direct = substitute_condition(&condition, shared);
        let is_plain = |look: &Formula| look.plain().is_some();
        let is_union = |it: &Formula| {
            is_plain(it) || it.operands(Op::Or).is_some_and(|looks| looks.iter().all(is_plain))
        };
        let tests_sum =
            condition.find(&|part| matches!(part, Formula::Aggregate(Fold::Sum(_), ..))).is_some();
        let condition = if tests_sum || is_union(&direct) { direct } else { condition };
        let relaxed = |conjunct: &Formula| match conjunct {
            Formula::Aggregate(Fold::Best(_) | Fold::Average(_), variables, parts)
                if condition.conjuncts().len() > 1 =>
            {
                Formula::aggregate(
                    Fold::Exists,
                    variables.clone(),
                    Formula::all(parts.clone()),
                    Formula::ALWAYS,
                )
            }
            _ => conjunct.clone(),
        };
        self.rows(keys, Formula::all(condition.conjuncts().iter().map(relaxed)))
    }

    /// Stores the filters that a listing goes through, unless every update would then work out a block's changes.
    pub fn listable(&mut self, node: NodeId) -> NodeId {
        let Node { arity: arity @ 1.., step: Step::Map(map) } = self.nodes[node].clone() else { return node };
        if !map.total && !cost::is_lazy_over_block(&self.nodes, node) {
            return self.add(arity, Step::Store(node));
        }
        let stored: Vec<_> = map
            .domain
            .iter()
            .map(|look| Formula::Look(self.listable(look.target().0), look.parts().to_vec()))
            .collect();
        let formula = map
            .formula
            .rewrite(&|part| Some(stored[map.domain.iter().position(|look| look == part)?].clone()));
        self.add(arity, Step::Map(Map { domain: stored, formula, ..map }))
    }

    /// The keys for which some assignment of its other variables meets a condition.
    pub(super) fn rows(&mut self, keys: &[Variable], condition: Formula) -> Planned<Formula> {
        let mut alternatives = Vec::new();
        for case in self.cases(keys, Case::new(condition, Formula::ALWAYS), &Algebra::Boolean)? {
            alternatives.push(self.join(&Algebra::Boolean, keys, case.condition.conjuncts(), &[])?);
        }
        Ok(self.map_total(keys, alternatives.clone(), Formula::any(alternatives)))
    }

    /// An aggregate's condition and body, over fresh variables.
    pub(super) fn open(&mut self, aggregate: &Formula) -> Case {
        let Formula::Aggregate(_, old, parts) = aggregate else {
            return Case::new(Formula::Never, Formula::Never);
        };
        let new: Vec<_> = old.iter().map(|_| self.variable()).collect();
        let case = Case::new(parts[0].rename(old, &new), parts[1].rename(old, &new));
        new.iter().for_each(|&variable| self.binders[variable] = case.condition.clone());
        case
    }

    /// Several formulas that maps can evaluate.
    pub fn lower_all(&mut self, formulas: &[Formula], guards: &[Formula]) -> Planned<Vec<Formula>> {
        let shared = self.share(formulas, guards)?;
        formulas.iter().map(|formula| self.lower(&substitute(formula, &shared), guards)).collect()
    }

    /// A formula that a map can evaluate. Its value matters only where all `guards` have rows.
    fn lower(&mut self, formula: &Formula, guards: &[Formula]) -> Planned<Formula> {
        if let Some(argument) = formula.applied() {
            // The argument has one value at most, so any aggregate gives the look-up back.
            let variable = self.variable();
            let look = formula.replace(argument, &Formula::Variable(variable));
            let only = Formula::aggregate(
                Fold::Best(Extreme::Least),
                vec![variable],
                Formula::equal(variable, argument.clone()),
                look,
            );
            return self.lower(&only, guards);
        }
        let Formula::Aggregate(fold, ..) = formula else {
            let parts =
                formula.parts().iter().map(|part| self.lower(part, guards)).collect::<Planned<_>>()?;
            return Ok(formula.with_parts(parts));
        };
        let keys = formula.free_in_order();
        Ok(match fold {
            Fold::Exists => {
                let case = self.open_guarded(formula, guards);
                self.rows(&keys, case.condition)?
            }
            Fold::Best(extreme) => {
                let case = self.open_guarded(formula, guards);
                self.best(*extreme, &keys, case)?
            }
            Fold::Sum(sums) => {
                let case = self.open_guarded(formula, guards);
                Formula::apply(Op::Otherwise, [self.sum(sums, &keys, case, false)?, sums.zero()])
            }
            Fold::Average(_) => {
                let average = self.totals(&[formula], &[], guards)?.remove(0).value;
                let domain = average.cover().into_iter().flatten().cloned().collect();
                self.map_total(&keys, domain, average)
            }
        })
    }

    /// Opens an aggregate whose value matters only where all `guards` have rows. Without its guard, an inner
    /// result may have a row for every pair of a hub's neighbours.
    pub(super) fn open_guarded(&mut self, aggregate: &Formula, guards: &[Formula]) -> Case {
        let (keys, mut case) = (aggregate.free(), self.open(aggregate));
        let holds_keys = |read: &&Formula| read.free().is_superset(&keys);
        if keys.len() > 1
            && !case.condition.needs().iter().any(holds_keys)
            && let Some(guard) = guards.iter().find(holds_keys)
        {
            case.condition = Formula::all([case.condition, self.project(guard, &keys)]);
        }
        case
    }

    /// A look-up with this formula's value, which it has only at keys of the domain.
    pub fn map(&mut self, columns: &[Variable], domain: Vec<Formula>, formula: Formula) -> Formula {
        let total = formula.clone().holds() == Formula::any(domain.clone());
        self.add_map(columns, domain, formula, total)
    }

    /// The same, where every key of the domain has a value.
    pub fn map_total(&mut self, columns: &[Variable], domain: Vec<Formula>, formula: Formula) -> Formula {
        self.add_map(columns, domain, formula, true)
    }

    fn add_map(
        &mut self,
        columns: &[Variable],
        domain: Vec<Formula>,
        formula: Formula,
        total: bool,
    ) -> Formula {
        let is_node = formula.plain().is_some_and(|(_, own)| own.len() == columns.len());
        if is_node || formula == Formula::Never {
            return formula;
        }
        Formula::look(self.map_node(columns, domain, formula, total), columns)
    }

    fn map_node(
        &mut self,
        columns: &[Variable],
        domain: Vec<Formula>,
        formula: Formula,
        total: bool,
    ) -> NodeId {
        let numbers: Vec<_> = (0..columns.len()).collect();
        let mut map = Map { domain: Vec::new(), formula: formula.rename(columns, &numbers), total };
        for look in domain.iter().filter(|look| **look != Formula::Never && !columns.is_empty()) {
            map.total &= look.plain().is_some();
            let look = look.rename(columns, &numbers);
            map.domain.extend((!map.domain.contains(&look)).then_some(look));
        }
        self.add(columns.len(), Step::Map(map))
    }

    /// The node of a look-up's rows, with its variables as columns in this order.
    pub fn arrange(&mut self, look: &Formula, columns: &[Variable]) -> NodeId {
        match look.plain() {
            Some((node, own)) if own == columns => node,
            _ => self.map_node(columns, vec![look.clone()], look.clone(), true),
        }
    }

    /// The assignments of some of a look-up's variables that extend to a row.
    pub(super) fn project(&mut self, look: &Formula, onto: &Variables) -> Formula {
        let columns = look.free_in_order();
        if columns.len() == onto.len() {
            return look.clone();
        }
        let source = self.arrange(look, &columns);
        let by: Vec<_> = (0..columns.len()).filter(|&at| onto.contains(&columns[at])).collect();
        let node = self.group(source, &by, &Algebra::Boolean, false);
        Formula::look(node, columns.iter().filter(|column| onto.contains(column)))
    }
}

/// The finished look-ups that have rows wherever these formulas have values.
pub fn guards(formulas: &[Formula]) -> Vec<Formula> {
    let is_finished = |read: &&Formula| matches!(read, Formula::Look(..)) && read.applied().is_none();
    formulas.iter().flat_map(Formula::needs).filter(is_finished).cloned().collect()
}
