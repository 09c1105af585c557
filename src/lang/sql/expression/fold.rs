//! Builds expressions, and works out at once what needs no column.

use super::place::At;
use crate::lang::sql::algebra::{ColumnId, Expr, Typed};
use crate::plan::logical::Op;
use crate::types::{Comparison, Datum, Domain, Extreme, Function, Other, Scalar, Type};
use std::collections::HashMap;

/// With more constants than this, a column is looked up in a set of them.
const MOST_COMPARED: usize = 8;

pub(super) fn typed(expr: Expr, domain: impl Into<Domain>) -> Typed {
    Typed { expr, domain: Some(domain.into()) }
}

pub(super) fn boolean(expr: Expr) -> Typed {
    typed(expr, Type::Boolean)
}

pub(super) fn literal(text: &str) -> Typed {
    Typed { expr: Expr::Constant(text.into()), domain: None }
}

/// Its value, which may be null, if it is known.
fn known(expr: &Expr) -> Option<Option<Datum>> {
    match expr {
        Expr::Null => Some(None),
        Expr::Constant(datum) => Some(Some(datum.clone())),
        _ => None,
    }
}

pub(super) fn constant(expr: &Expr) -> Option<Datum> {
    known(expr).flatten()
}

fn of(value: Option<Datum>) -> Expr {
    value.map_or(Expr::Null, Expr::Constant)
}

impl At<'_> {
    /// A failure is left to happen, and to warn, where the value is needed.
    pub(super) fn apply(self, scalar: Scalar, operands: Vec<Expr>) -> Expr {
        if operands.contains(&Expr::Null) {
            return Expr::Null;
        }
        let constants: Option<Vec<_>> = operands.iter().map(constant).collect();
        match constants.map(|constants| scalar.attempt(&constants)) {
            Some(Ok(value)) => of(value),
            _ if scalar.is_total() => Expr::Apply(Op::Scalar(scalar), operands),
            _ => Expr::Apply(Op::Scalar(scalar.at(&self.site())), operands),
        }
    }
}

pub(super) fn call(function: Function, operands: Vec<Expr>) -> Expr {
    match operands.iter().map(constant).collect::<Option<Vec<_>>>() {
        Some(constants) => of(function.apply(&constants)),
        None if operands.contains(&Expr::Null) => Expr::Null,
        None => Expr::Apply(function.into(), operands),
    }
}

pub(super) fn row(fields: Vec<Expr>) -> Expr {
    match fields.iter().map(known).collect() {
        Some(values) => Expr::Constant(Other::Parts(values).into()),
        None => Expr::Apply(Op::Row, fields),
    }
}

pub(super) fn compare(comparison: Comparison, sides: [Expr; 2]) -> Expr {
    match &sides {
        [Expr::Null, _] | [_, Expr::Null] => Expr::Null,
        [Expr::Constant(a), Expr::Constant(b)] => Expr::Constant(comparison.holds(a, b).into()),
        _ => Expr::Compare(comparison, sides.into()),
    }
}

pub(super) fn same(sides: [Expr; 2]) -> Expr {
    match sides {
        [Expr::Null, other] | [other, Expr::Null] => is_null(other),
        [Expr::Constant(a), Expr::Constant(b)] => Expr::Constant((a == b).into()),
        _ => Expr::Same(sides.into()),
    }
}

pub(super) fn is_null(expr: Expr) -> Expr {
    known(&expr).map_or_else(|| Expr::IsNull(expr.into()), |value| Expr::Constant(value.is_none().into()))
}

pub(super) fn not(expr: Expr) -> Expr {
    match expr {
        Expr::Null => Expr::Null,
        Expr::Constant(truth) => Expr::Constant(truth.number().is_zero().into()),
        Expr::Not(inner) => *inner,
        _ => Expr::Not(expr.into()),
    }
}

pub(super) fn negated_if(is_negated: bool, expr: Expr) -> Expr {
    if is_negated { not(expr) } else { expr }
}

pub(super) fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
    connect(parts, false)
}

pub(super) fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
    connect(parts, true)
}

/// `or` is decided by a part that is true, and `and` by one that is false.
fn connect(parts: impl IntoIterator<Item = Expr>, decisive: bool) -> Expr {
    let (mut flat, mut has_null) = (Vec::new(), false);
    for part in parts {
        match (part, decisive) {
            (Expr::Or(parts), true) | (Expr::And(parts), false) => flat.extend(parts),
            (Expr::Constant(truth), _) if truth == decisive.into() => return Expr::Constant(truth),
            (Expr::Constant(_), _) => {}
            (Expr::Null, _) => has_null = true,
            (part, _) => flat.push(part),
        }
    }
    if flat.len() > MOST_COMPARED {
        flat = with_sets(flat, decisive);
    }
    flat.extend(has_null.then_some(Expr::Null));
    match flat.len() {
        0 | 1 => flat.pop().unwrap_or(Expr::Constant((!decisive).into())),
        _ if decisive => Expr::Or(flat),
        _ => Expr::And(flat),
    }
}

/// Makes one test of a column's many `=` under `or`, or `<>` under `and`.
fn with_sets(parts: Vec<Expr>, is_or: bool) -> Vec<Expr> {
    let wanted = if is_or { Comparison::Equal } else { Comparison::Unequal };
    let member = |part: &Expr| match part {
        Expr::Compare(comparison, sides) if *comparison == wanted => match &**sides {
            [Expr::Column(id), Expr::Constant(datum)] | [Expr::Constant(datum), Expr::Column(id)] => {
                Some((*id, datum.clone()))
            }
            _ => None,
        },
        _ => None,
    };
    let mut sets: HashMap<ColumnId, Vec<Datum>> = HashMap::new();
    parts.iter().filter_map(member).for_each(|(id, datum)| sets.entry(id).or_default().push(datum));
    sets.retain(|_, members| members.len() > MOST_COMPARED);
    let merged = |part: Expr| {
        let Some((id, members)) = member(&part).and_then(|(id, _)| Some((id, sets.get_mut(&id)?))) else {
            return Some(part);
        };
        (!members.is_empty()).then(|| negated_if(!is_or, among(Expr::Column(id), std::mem::take(members))))
    };
    parts.into_iter().filter_map(merged).collect()
}

/// `value in (members)`.
pub(super) fn among(value: Expr, members: Vec<Datum>) -> Expr {
    if known(&value).is_some() || matches!(value, Expr::Column(_)) && members.len() <= MOST_COMPARED {
        let equal = |member| compare(Comparison::Equal, [value.clone(), Expr::Constant(member)]);
        return any(members.into_iter().map(equal));
    }
    Expr::Apply(Op::Scalar(Scalar::membership(members)), vec![value])
}

pub(super) fn case(arms: impl IntoIterator<Item = (Expr, Expr)>, mut otherwise: Expr) -> Expr {
    let mut open = Vec::new();
    for (condition, value) in arms {
        if condition == Expr::TRUE {
            otherwise = value;
            break;
        }
        open.extend(known(&condition).is_none().then_some((condition, value)));
    }
    if open.is_empty() { otherwise } else { Expr::Case(open, otherwise.into()) }
}

pub(super) fn coalesce(mut values: Vec<Expr>) -> Expr {
    values.retain(|value| *value != Expr::Null);
    values.truncate(values.iter().position(|value| known(value).is_some()).map_or(values.len(), |at| at + 1));
    if values.len() > 1 { Expr::Apply(Op::Otherwise, values) } else { values.pop().unwrap_or(Expr::Null) }
}

pub(super) fn best(extreme: Extreme, mut values: Vec<Expr>) -> Expr {
    values.retain(|value| *value != Expr::Null);
    match values.iter().map(constant).collect::<Option<Vec<_>>>() {
        Some(constants) => of(constants.into_iter().min_by(|a, b| extreme.rank(a, b))),
        None if values.len() == 1 => values.remove(0),
        None => Expr::Apply(Op::Best(extreme), values),
    }
}
