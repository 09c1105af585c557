//! Which value types have which operations, and what they give.

use super::routine::is_shared;
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::flow::{Aggregate, Builtin, Comparison, Expr, ExprKind, Operator, Span};
use crate::types::Type;

/// A number type's place in the order of widening.
fn width(ty: &Type) -> Option<usize> {
    [Type::Int, Type::Decimal, Type::Rational, Type::Float].iter().position(|number| number == ty)
}

fn is_number(ty: &Type) -> bool {
    width(ty).is_some()
}

fn is_ordered(ty: &Type) -> bool {
    is_number(ty) || *ty == Type::Text || is_shared(ty) && *ty != Type::Json
}

fn quotient(ty: &Type) -> Type {
    if *ty == Type::Rational { Type::Rational } else { Type::Float }
}

/// The type in which two values meet. A literal `0` takes the type of a semiring on the other side.
pub(super) fn common(left: &mut Expr, right: &mut Expr, span: &Span) -> Checked<Type> {
    adapt_zero(left, &right.ty);
    adapt_zero(right, &left.ty);
    match (&left.ty, &right.ty) {
        (a, b) if a == b => Ok(a.clone()),
        (a, b) if is_number(a) && is_number(b) => Ok(if width(a) > width(b) { a } else { b }.clone()),
        (modular @ Type::Mod(_), Type::Int) | (Type::Int, modular @ Type::Mod(_)) => Ok(modular.clone()),
        (a, b) => {
            let help = if *a == Type::Text || *b == Type::Text {
                "a text goes only with another text, such as \"7\""
            } else if is_shared(a) || is_shared(b) {
                "give one of them the other's type, as in `date(a)` or `int(a)`"
            } else {
                "int widens to decimal, rational, float and mod(m); other types mix only with themselves and with 0"
            };
            Err(Fault::new(span, format!("`{a}` and `{b}` values don't mix"), help))
        }
    }
}

fn adapt_zero(expr: &mut Expr, other: &Type) {
    if matches!(other, Type::Bits | Type::Provenance | Type::Custom(_) | Type::Interval)
        && expr.ty == Type::Int
        && matches!(&expr.kind, ExprKind::Number(number) if *number == 0.into())
    {
        expr.ty = other.clone();
    }
}

fn require(allowed: bool, operation: &str, ty: &Type, span: &Span) -> Checked<()> {
    if allowed {
        return Ok(());
    }
    let help = match ty {
        Type::Text => "texts have comparisons, `min`, `max`, `least` and `greatest`",
        Type::Mod(_) => "mod(m) has `+`, `-`, `*`, `sum`, `=` and `!=`",
        Type::Bits => "bits have `+` (union), `*` (intersection), `sum`, `=` and `!=`",
        Type::Provenance | Type::Custom(_) => {
            "it has `+`, `*` and `sum`; a bare look-up tests whether it is set"
        }
        Type::Boolean => "use it as a condition, or count it with `int(a)`",
        _ if is_shared(ty) => "take a number from it, as with `extract(\"year\", a)`",
        _ => "`%` takes ints",
    };
    Err(Fault::new(span, format!("`{ty}` values have no {operation}"), help))
}

pub(super) fn binary(operator: Operator, ty: Type, span: &Span) -> Checked<Type> {
    let (allowed, operation) = match operator {
        Operator::Add => (ty != Type::Text, "`+`"),
        Operator::Multiply => (ty != Type::Text, "`*`"),
        Operator::Subtract => (is_number(&ty) || matches!(ty, Type::Mod(_)), "`-`"),
        Operator::Divide => (is_number(&ty), "`/`"),
        Operator::Remainder => (ty == Type::Int, "`%`"),
        Operator::Least | Operator::Greatest => (is_ordered(&ty), "order"),
    };
    require(allowed, operation, &ty, span)?;
    Ok(if operator == Operator::Divide { quotient(&ty) } else { ty })
}

pub(super) fn comparison(comparison: Comparison, ty: &Type, span: &Span) -> Checked<()> {
    match comparison {
        Comparison::Equal | Comparison::Unequal => {
            require(!matches!(ty, Type::Provenance | Type::Custom(_)), "`=` or `!=`", ty, span)
        }
        _ => require(is_ordered(ty), "order", ty, span),
    }
}

pub(super) fn call(builtin: Builtin, ty: &Type, span: &Span) -> Checked<Type> {
    let (operation, result) = match builtin {
        Builtin::Abs => ("`abs`", ty.clone()),
        Builtin::Float => ("`float`", Type::Float),
        Builtin::Rational => ("`rational`", Type::Rational),
    };
    require(is_number(ty), operation, ty, span).map(|()| result)
}

pub(super) fn aggregate(aggregate: Aggregate, ty: &Type, span: &Span) -> Checked<Type> {
    let (allowed, operation, result) = match aggregate {
        Aggregate::Sum => {
            (*ty != Type::Text && (!is_shared(ty) || *ty == Type::Interval), "`sum`", ty.clone())
        }
        Aggregate::Min | Aggregate::Max => (is_ordered(ty), "order", ty.clone()),
        Aggregate::Avg => (is_number(ty), "`avg`", quotient(ty)),
    };
    require(allowed, operation, ty, span).map(|()| result)
}
