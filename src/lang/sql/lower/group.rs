//! Aggregates, over all branches of their input.

use super::equalities::{Closed, is_own_term};
use super::scalar::{compare, product, total};
use super::store::look;
use super::{Branch, Lowering, Scope, Value, sort_key, tie_breakers};
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::sql::algebra::{Aggregate, ColumnId, Expr, Fold, Relation};
use crate::plan::logical::{Formula, Op, Pick, Ranking, SortKey, Variable};
use crate::types::{Comparison, Function};
use std::rc::Rc;

/// An aggregate may go over more branches than a join, since it doesn't multiply them.
const MOST_BRANCHES: usize = 16;

/// The rows that an aggregate goes over, with the values of its expressions in each branch.
struct Input {
    branches: Vec<Closed>,
    values: Vec<Vec<Value>>,
}

impl Lowering<'_> {
    pub(super) fn group(
        &mut self,
        input: &Rc<Relation>,
        keys: &[(ColumnId, Expr)],
        aggregates: &[(ColumnId, Aggregate)],
        outer: Scope,
    ) -> Checked<Vec<Branch>> {
        let aggregates: Vec<_> =
            aggregates.iter().filter(|aggregate| self.needed.contains(&aggregate.0)).collect();
        let most =
            if aggregates.iter().any(|aggregate| is_ranked(&aggregate.1.fold)) { 1 } else { MOST_BRANCHES };
        let branches = self.rows(input, outer)?;
        let branches = if branches.len() > most { vec![self.merge(branches)?] } else { branches };
        if branches.is_empty() && !keys.is_empty() {
            return Ok(branches);
        }
        let mut branches: Vec<_> = branches.into_iter().map(|branch| self.sealed(branch)).collect();
        let count = branches.len();
        let plainer = input.without_padding(&keys.iter().map(|key| &key.1).collect::<Vec<_>>());
        if let Some(plainer) = plainer.filter(|_| !keys.is_empty()) {
            branches.extend(self.operand(&plainer, outer)?);
        }
        let asked =
            keys.iter().map(|key| self.in_each(&branches, &key.1, outer)).collect::<Checked<Vec<_>>>()?;
        let found = self.keys(&mut branches, &asked);
        let witnesses = branches.split_off(count);
        let having =
            if let [only] = &mut branches[..] { on_groups(only, &asked, &found.values) } else { Vec::new() };
        let mut group = Branch { variables: found.variables, ..Branch::default() };
        group.columns.extend(keys.iter().map(|key| key.0).zip(found.values));

        // All plain aggregates go over the same variables, so that the planner can add them up together.
        let (plain, special): (Vec<_>, Vec<_>) =
            aggregates.iter().partition(|it| !it.1.is_distinct && !is_ranked(&it.1.fold));
        let arguments = plain
            .iter()
            .map(|it: &&&(_, Aggregate)| self.in_each(&branches, &it.1.argument, outer))
            .collect::<Checked<_>>()?;
        let input = self.input(&branches, arguments, &group.variables);
        let sums = plain.iter().filter(|it| !matches!(it.1.fold, Fold::Best(_))).count();
        for (at, (id, aggregate)) in plain.into_iter().enumerate() {
            group.columns.insert(*id, input.fold(&aggregate.fold, at, !keys.is_empty(), sums == 1));
        }
        let mut distinct = None;
        for (id, aggregate) in &special {
            let value = self.special(
                &branches,
                aggregate,
                (&group.variables, !keys.is_empty()),
                &mut distinct,
                outer,
            )?;
            group.columns.insert(*id, value);
        }
        if !keys.is_empty() {
            // The groups are read off whatever is computed anyway.
            let witnesses = match distinct.filter(|_| aggregates.len() == special.len()) {
                _ if !witnesses.is_empty() => self.input(&witnesses, Vec::new(), &group.variables),
                Some(distinct) => self.input(&[distinct], Vec::new(), &group.variables),
                None => input,
            };
            let present =
                Formula::any(witnesses.branches.iter().map(|closed| closed.exists(Formula::ALWAYS)));
            self.anchor(&group.variables, &present);
            group.conjuncts.extend([present].into_iter().chain(having));
            group.is_grouped = !group.variables.is_empty();
        }
        Ok(vec![group])
    }

    fn in_each(&mut self, branches: &[Branch], expr: &Expr, outer: Scope) -> Checked<Vec<Value>> {
        branches.iter().map(|branch| self.value(expr, Scope(&branch.columns, Some(&outer)))).collect()
    }

    /// Each branch's values end in its weight.
    fn input(&mut self, branches: &[Branch], values: Vec<Vec<Value>>, keys: &[Variable]) -> Input {
        let close = |(at, branch): (usize, &Branch)| {
            let own = values.iter().map(|value| value[at].formula.clone()).chain([branch.weight()]).collect();
            self.close_by(branch, keys, own)
        };
        Input { branches: branches.iter().enumerate().map(close).collect(), values }
    }

    /// An aggregate of distinct values, or one that needs them in order. `distinct` gets the branch of those values, if
    /// each group has one.
    fn special(
        &mut self,
        branches: &[Branch],
        aggregate: &Aggregate,
        (keys, is_keyed): (&[Variable], bool),
        distinct: &mut Option<Branch>,
        outer: Scope,
    ) -> Checked<Value> {
        let mut values = aggregate
            .exprs()
            .into_iter()
            .map(|expr| self.in_each(branches, expr, outer))
            .collect::<Checked<Vec<_>>>()?;
        let mut branches = branches.to_vec();
        if aggregate.is_distinct
            && !matches!(aggregate.fold, Fold::Best(_))
            && values[0].iter().any(|it| it.formula != Formula::Never)
        {
            let (variable, is_total) = (self.variable(), values[0].iter().all(|value| value.is_total));
            for (branch, argument) in branches.iter_mut().zip(&mut values[0]) {
                if let Some([filter, kept, Formula::Never]) = argument.formula.operands(Op::If) {
                    branch.conjuncts.push(filter.clone());
                    argument.formula = kept.clone();
                }
            }
            let is_argument = |(branch, value): (&Branch, &Value)| {
                self.close(
                    branch,
                    [
                        value.holds(),
                        compare(Comparison::Equal, Formula::Variable(variable), value.formula.clone()),
                    ],
                    Vec::new(),
                )
                .exists(Formula::ALWAYS)
            };
            let mut some = Formula::any(branches.iter().zip(&values[0]).map(is_argument));
            if some.free().len() > 1 {
                // Each group's values are stored, which costs far less than to take them as a quantifier.
                let (query, keys) =
                    self.define(&[keys, &[variable]].concat(), some, Some(Formula::number(1)));
                some = look(query, &keys);
            }
            let argument = values[0][0].formula.clone();
            for value in &mut values {
                let formula = match value[0].formula.operands(Op::If) {
                    Some([_, kept, Formula::Never]) if *kept == argument => kept,
                    _ => &value[0].formula,
                };
                let formula = formula.replace(&argument, &Formula::Variable(variable));
                if branches[0].owns(&formula) {
                    return Err(Fault::new(
                        &self.span,
                        "under `distinct`, an aggregate's order and separator can use only its argument",
                        "",
                    ));
                }
                *value = vec![Value { formula, is_total: value[0].is_total }];
            }
            values[0] = vec![Value { formula: Formula::Variable(variable), is_total }];
            self.anchor(&[variable], &some);
            branches = vec![Branch { variables: vec![variable], conjuncts: vec![some], ..Branch::default() }];
            *distinct = distinct.take().or(is_total.then(|| branches[0].clone()));
        }
        if !is_ranked(&aggregate.fold) {
            return Ok(self.input(&branches, values, keys).fold(&aggregate.fold, 0, is_keyed, true));
        }

        let Some(mut branch) = branches.pop() else { return Ok(Value::NULL) };
        let mut values: Vec<_> = values.into_iter().flatten().collect();
        branch.require(values[0].holds());
        let mut fields = vec![values.remove(0).formula];
        let (pick, mut order) = match &aggregate.fold {
            Fold::Joined { order, .. } => {
                fields.extend(values.pop().map(|separator| separator.formula));
                (
                    Pick::Joined,
                    values
                        .into_iter()
                        .zip(order)
                        .map(|(value, sort)| sort_key(&mut fields, value.formula, sort.1))
                        .collect(),
                )
            }
            Fold::Share(share, rounding, direction) => {
                (Pick::Share(share.clone(), *rounding), vec![SortKey { field: 0, direction: *direction }])
            }
            _ => unreachable!("it is ranked"),
        };
        order.extend(tie_breakers(fields.len()));
        let part = self.part(branch, keys, fields)?;
        let by = part.by;
        Ok(Value { formula: self.ranked(&part, Ranking { by, order, pick }), is_total: false })
    }
}

impl Input {
    /// `is_keyed` says that a group has a row, and `is_alone` that no other sum stands beside this one.
    fn fold(&self, fold: &Fold, at: usize, is_keyed: bool, is_alone: bool) -> Value {
        let is_total = self.values[at].iter().all(|value| value.is_total);
        let each = || {
            self.branches.iter().zip(&self.values[at]).map(|(closed, value)| {
                let value = Value { formula: closed.values[at].clone(), is_total: value.is_total };
                (closed, value, closed.values[closed.values.len() - 1].clone())
            })
        };
        let count = || total(each().map(|(closed, value, weight)| closed.sum(value.holds(), weight)));
        let formula = match fold {
            Fold::Count => return Value::total(count()),
            Fold::Best(extreme) => Formula::apply(
                Op::Best(*extreme),
                each().map(|(closed, value, _)| closed.best(*extreme, value.formula)),
            ),
            _ => {
                let sum = total(each().map(|(closed, value, weight)| {
                    let (test, term) = nonzero(value.formula);
                    let term = if *fold == Fold::SumOfSquares { product(term.clone(), term) } else { term };
                    closed.sum(test, product(term, weight))
                }));
                // Whether a sum has any term is known for nothing, unless it must share its place with others.
                sum.only_if(match (is_keyed, is_total) {
                    (true, true) => Formula::ALWAYS,
                    (false, _) if (is_total || is_alone) && !self.branches.iter().any(has_exclusions) => {
                        Formula::any(each().map(|(closed, value, _)| closed.exists(value.holds())))
                    }
                    _ => compare(Comparison::Greater, count(), Formula::number(0)),
                })
            }
        };
        Value { formula, is_total: is_keyed && is_total }
    }
}

/// Whether its sums are differences, which have rows even where no assignment contributes.
fn has_exclusions(closed: &Closed) -> bool {
    let is_exclusion = |it: &Formula| {
        matches!(it, Formula::Apply(Op::Not | Op::Call(Function::Compare(Comparison::Unequal)), _))
    };
    closed.condition.conjuncts().iter().any(|it| is_exclusion(it) && it.free().len() > 1)
}

/// Takes out each `or` across rows that reads only keys, and gives it as a test of the groups. There it needs no join for
/// each option. What it implies for single rows stays.
fn on_groups(branch: &mut Branch, asked: &[Vec<Value>], keys: &[Value]) -> Vec<Formula> {
    let key =
        |part: &Formula| Some(keys[asked.iter().position(|key| key[0].formula == *part)?].formula.clone());
    let mut having = Vec::new();
    for conjunct in std::mem::take(&mut branch.conjuncts) {
        let options =
            conjunct.operands(Op::Or).filter(|_| !is_own_term(branch, &conjunct) && branch.owns(&conjunct));
        let Some((options, test)) =
            options.map(|options| (options, conjunct.rewrite(&key))).filter(|it| !branch.owns(&it.1))
        else {
            branch.conjuncts.push(conjunct);
            continue;
        };
        for row in options[0]
            .conjuncts()
            .iter()
            .filter(|it| is_own_term(branch, it))
            .map(Formula::free)
            .collect::<Vec<_>>()
        {
            let about = |option: &Formula| {
                Formula::all(option.conjuncts().iter().filter(|it| it.free() == row).cloned())
            };
            branch.conjuncts.push(Formula::any(options.iter().map(about)));
        }
        having.push(test);
    }
    having
}

/// A term as a condition, without which it adds nothing, and its value under that.
fn nonzero(term: Formula) -> (Formula, Formula) {
    match term.operands(Op::If) {
        Some([test, then, rest]) if *rest == Formula::Never || *rest == Formula::number(0) => {
            (test.clone(), then.clone())
        }
        _ => (Formula::ALWAYS, term),
    }
}

fn is_ranked(fold: &Fold) -> bool {
    matches!(fold, Fold::Share(..) | Fold::Joined { .. })
}
