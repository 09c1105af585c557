//! Expressions as values, and as the conditions that they are true or false.

use super::{Branch, Lowering, Scope, Value};
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::{ColumnId, Expr, Relation};
use crate::plan::logical::{Fold, Formula, Op};
use crate::types::{Comparison, Datum, Extreme, Function, Scalar};

/// A test that may be null in more ways than these takes them as one condition.
const MOST_OPTIONS: usize = 9;

/// Stands for a null in a key. No SQL value is equal to it.
const NULL_KEY: Formula = Formula::Constant(Datum::Unit);

impl Lowering<'_> {
    pub(super) fn value(&mut self, expr: &Expr, scope: Scope) -> Checked<Value> {
        self.spend(1)?;
        Ok(match expr {
            Expr::Null => Value::NULL,
            Expr::Constant(constant) => Value::total(Formula::Constant(constant.clone())),
            Expr::Clock => Value::total(Formula::clock(self.catalog.clock.expect("the binder saw it"))),
            Expr::Column(id) => {
                self.spend(scope.get(*id).formula.size())?;
                scope.get(*id).clone()
            }
            Expr::Apply(op, parts) => {
                applied(op, parts.iter().map(|part| self.value(part, scope)).collect::<Checked<_>>()?)
            }
            Expr::Case(arms, last) => {
                let mut value = self.value(last, scope)?;
                for (when, then) in arms.iter().rev() {
                    let (when, then) = (self.is(when, true, scope)?, self.value(then, scope)?);
                    value = match when {
                        Formula::Never => value,
                        Formula::Constant(_) => then,
                        _ => Value {
                            is_total: value.is_total && then.is_total,
                            formula: Formula::apply(Op::If, [when, then.formula, value.formula]),
                        },
                    };
                }
                value
            }
            Expr::Only(relation, column, routine) => self.only(relation, *column, routine, scope)?,
            _ => {
                let is_total = self.is_decided(expr, scope)?;
                let no = if is_total { Formula::ALWAYS } else { self.is(expr, false, scope)? };
                let rest = Formula::number(0).only_if(no);
                Value {
                    formula: Formula::apply(Op::If, [self.is(expr, true, scope)?, Formula::number(1), rest]),
                    is_total,
                }
            }
        })
    }

    /// The condition that an expression is true, or that it is false. Neither holds of a null.
    pub(super) fn is(&mut self, expr: &Expr, truth: bool, scope: Scope) -> Checked<Formula> {
        let or_not = |condition: Formula| if truth { condition } else { condition.negation() };
        Ok(match expr {
            Expr::Not(part) => self.is(part, !truth, scope)?,
            Expr::And(parts) | Expr::Or(parts) => {
                let parts =
                    parts.iter().map(|part| self.is(part, truth, scope)).collect::<Checked<Vec<_>>>()?;
                if matches!(expr, Expr::And(_)) == truth { Formula::all(parts) } else { factored(parts) }
            }
            Expr::Compare(comparison, sides) => {
                let [a, b] = [self.value(&sides[0], scope)?, self.value(&sides[1], scope)?];
                compare(if truth { *comparison } else { opposite(*comparison) }, a.formula, b.formula)
            }
            Expr::Same(sides) => {
                let comparison = if truth { Comparison::Equal } else { Comparison::Unequal };
                compare(comparison, self.value(&sides[0], scope)?.key(), self.value(&sides[1], scope)?.key())
            }
            Expr::IsNull(part) => or_not(self.value(part, scope)?.holds().negation()),
            Expr::Any(relation, test) => {
                let mut some = Vec::new();
                for branch in self.operand(relation, scope)? {
                    let scope = Scope(&branch.columns, Some(&scope));
                    let options = if truth {
                        vec![self.is(test, true, scope)?]
                    } else {
                        self.may_be(test, true, scope)?
                    };
                    some.extend(options.into_iter().map(|option| self.exists(&branch, option)));
                }
                or_not(Formula::any(some))
            }
            _ => compare(Comparison::Equal, self.value(expr, scope)?.formula, Formula::number(truth.into())),
        })
    }

    /// The ways in which an expression has a truth value or is null. Apart, each is a join of its own.
    fn may_be(&mut self, expr: &Expr, truth: bool, scope: Scope) -> Checked<Vec<Formula>> {
        let mut options = match expr {
            Expr::Not(part) => self.may_be(part, !truth, scope)?,
            Expr::And(parts) | Expr::Or(parts) => {
                let parts =
                    parts.iter().map(|part| self.may_be(part, truth, scope)).collect::<Checked<Vec<_>>>()?;
                if matches!(expr, Expr::And(_)) != truth {
                    parts.concat()
                } else {
                    parts.into_iter().fold(vec![Formula::ALWAYS], |all, own| {
                        let own =
                            if all.len() * own.len() > MOST_OPTIONS { vec![Formula::any(own)] } else { own };
                        all.iter()
                            .flat_map(|a| own.iter().map(|b| Formula::all([a.clone(), b.clone()])))
                            .collect()
                    })
                }
            }
            Expr::Compare(_, sides) => {
                let [a, b] = [self.value(&sides[0], scope)?, self.value(&sides[1], scope)?];
                vec![self.is(expr, truth, scope)?, a.holds().negation(), b.holds().negation()]
            }
            _ => vec![self.is(expr, !truth, scope)?.negation()],
        };
        options.retain(|option| *option != Formula::Never);
        Ok(options)
    }

    /// Whether a condition is known never to be null.
    fn is_decided(&mut self, expr: &Expr, scope: Scope) -> Checked<bool> {
        Ok(match expr {
            Expr::Same(_) | Expr::IsNull(_) => true,
            Expr::Any(_, test) => **test == Expr::TRUE,
            Expr::Not(part) => self.is_decided(part, scope)?,
            Expr::And(parts) | Expr::Or(parts) => {
                parts.iter().try_fold(true, |all, part| Ok(all && self.is_decided(part, scope)?))?
            }
            Expr::Compare(_, sides) => {
                self.is_decided(&sides[0], scope)? && self.is_decided(&sides[1], scope)?
            }
            _ => self.value(expr, scope)?.is_total,
        })
    }

    /// Whether a branch has a row that meets one more condition.
    pub(super) fn exists(&mut self, branch: &Branch, test: Formula) -> Formula {
        let closed = self.close(branch, [test], Vec::new());
        let is_inner =
            |conjunct: &Formula| closed.variables.iter().any(|&variable| conjunct.mentions(variable));
        let (inner, outer): (Vec<_>, Vec<_>) =
            closed.condition.conjuncts().iter().cloned().partition(is_inner);
        let some =
            Formula::aggregate(Fold::Exists, closed.variables.clone(), Formula::all(inner), Formula::ALWAYS);
        Formula::all(outer.into_iter().chain([some]))
    }

    fn only(
        &mut self,
        relation: &Relation,
        column: ColumnId,
        routine: &Scalar,
        scope: Scope,
    ) -> Checked<Value> {
        let branches = self.operand(relation, scope)?;
        let (mut counts, mut values, mut is_single) = (Vec::new(), Vec::new(), branches.len() == 1);
        for branch in &branches {
            let value = &branch.columns[&column];
            let closed = self.close(branch, [], vec![value.formula.clone(), branch.weight()]);
            is_single &= closed.variables.is_empty() && branch.copies.is_empty();
            if is_single && closed.condition == Formula::ALWAYS {
                return Ok(value.clone());
            }
            values.push(closed.best(Extreme::Least, closed.values[0].clone()));
            counts.push(closed.sum(Formula::ALWAYS, closed.values[1].clone()));
        }
        let value = Formula::apply(Op::Best(Extreme::Least), values);
        let is_single =
            is_single || matches!(relation, Relation::Cut { by, limit: Some(..=1), .. } if by.is_empty());
        let formula = if is_single {
            value
        } else {
            Formula::apply(Op::Scalar(routine.clone()), [total(counts), value])
        };
        Ok(Value { formula, is_total: false })
    }
}

impl Value {
    /// As a key, which a null has too.
    pub(super) fn key(&self) -> Formula {
        match decoded(&self.formula) {
            Some(key) => key.clone(),
            None if self.is_total => self.formula.clone(),
            None => Formula::apply(Op::Otherwise, [self.formula.clone(), NULL_KEY]),
        }
    }

    /// What a key stands for.
    pub(super) fn of_key(key: Formula, is_total: bool) -> Self {
        let formula = if is_total { key } else { key.clone().only_if(is_value(key)) };
        Self { formula, is_total }
    }
}

/// Whether a formula gives the stand-in for a null. That can't be a key again, which would take it for a null.
pub(super) fn is_key(formula: &Formula) -> bool {
    formula.operands(Op::Otherwise).is_some_and(|options| options.last() == Some(&NULL_KEY))
}

fn is_value(key: Formula) -> Formula {
    Formula::apply(Function::Compare(Comparison::Unequal), [key, NULL_KEY])
}

/// The key that a value is read from, if that key may stand for a null.
fn decoded(value: &Formula) -> Option<&Formula> {
    match value.operands(Op::If)? {
        [test, key, Formula::Never] if *test == is_value(key.clone()) => Some(key),
        _ => None,
    }
}

fn applied(op: &Op, mut parts: Vec<Value>) -> Value {
    use Function::{Abs, Add, Multiply, Negate, Subtract};
    if let (Op::Otherwise, Some(last)) = (op, parts.iter().position(|part| part.is_total)) {
        parts.truncate(last + 1);
    }
    let (any, all) = (parts.iter().any(|part| part.is_total), parts.iter().all(|part| part.is_total));
    let is_total = match op {
        Op::Row => true,
        Op::Call(Add | Subtract | Multiply | Negate | Abs) => all,
        Op::Scalar(routine) => all && routine.is_total(),
        _ => op.is_union() && any,
    };
    let parts = parts.into_iter().map(|part| part.formula);
    let formula = match op {
        // The planner takes `??` to have two operands.
        Op::Otherwise => parts
            .rev()
            .reduce(|rest, first| Formula::apply(Op::Otherwise, [first, rest]))
            .unwrap_or(Formula::Never),
        _ => Formula::apply(op.clone(), parts),
    };
    Value { formula, is_total }
}

/// Keys are compared as they are, so that they can be joined.
pub(super) fn compare(comparison: Comparison, a: Formula, b: Formula) -> Formula {
    let plain =
        |a: &Formula, b: &Formula| Formula::apply(Function::Compare(comparison), [a.clone(), b.clone()]);
    match (&a, &b, decoded(&a), decoded(&b)) {
        (Formula::Constant(a), Formula::Constant(b), ..) => {
            if comparison.holds(a, b) {
                Formula::ALWAYS
            } else {
                Formula::Never
            }
        }
        // A sum of nothing fails this test as a zero too.
        (_, Formula::Constant(bound), ..)
            if let Some(sum) = bare_sum(&a)
                && !comparison.holds(&Datum::Number(0.into()), bound) =>
        {
            plain(sum, &b)
        }
        _ if comparison != Comparison::Equal => plain(&a, &b),
        (_, _, Some(a), Some(b)) => Formula::all([plain(a, b), is_value(a.clone())]),
        (_, _, left, right) => plain(left.unwrap_or(&a), right.unwrap_or(&b)),
    }
}

/// A sum, if the value is that sum wherever it has a term.
fn bare_sum(value: &Formula) -> Option<&Formula> {
    let [
        Formula::Aggregate(Fold::Exists, tested, test),
        sum @ Formula::Aggregate(Fold::Sum(_), own, parts),
        Formula::Never,
    ] = value.operands(Op::If)?
    else {
        return None;
    };
    let term = Formula::all(parts.clone());
    (tested == own && test[0].conjuncts().iter().all(|it| term.conjuncts().contains(it))).then_some(sum)
}

fn opposite(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Equal => Comparison::Unequal,
        Comparison::Unequal => Comparison::Equal,
        Comparison::Less => Comparison::AtLeast,
        Comparison::AtMost => Comparison::Greater,
        Comparison::Greater => Comparison::AtMost,
        Comparison::AtLeast => Comparison::Less,
    }
}

/// One of some conditions, with what all require taken out, since that may be what joins two tables.
fn factored(mut options: Vec<Formula>) -> Formula {
    options.retain(|option| *option != Formula::Never);
    let is_common = |conjunct: &&Formula| options.iter().all(|option| option.conjuncts().contains(conjunct));
    let common: Vec<_> =
        options.iter().take(1).flat_map(Formula::conjuncts).filter(is_common).cloned().collect();
    let rest = |option: &Formula| {
        Formula::all(option.conjuncts().iter().filter(|own| !common.contains(own)).cloned())
    };
    let rest = Formula::any(options.iter().map(rest));
    Formula::all(common.into_iter().chain([rest]))
}

pub(super) fn product(a: Formula, b: Formula) -> Formula {
    match [&a, &b].map(|factor| *factor == Formula::number(1)) {
        [true, _] => b,
        [_, true] => a,
        _ => Formula::apply(Function::Multiply, [a, b]),
    }
}

/// Of sums, which are never none.
pub(super) fn total(sums: impl IntoIterator<Item = Formula>) -> Formula {
    let sums = sums.into_iter().filter(|sum| *sum != Formula::number(0));
    sums.reduce(|a, b| Formula::apply(Function::Add, [a, b])).unwrap_or(Formula::number(0))
}
