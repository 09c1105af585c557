//! From a checked program to a logical plan, in which each rounding and reduction is spelt out.

use super::{Aggregate, Argument, Builtin, Expr, ExprKind, Operator, Program, Query};
use crate::plan::catalog::Column;
use crate::plan::logical::{self, Fold, Formula, LogicalPlan, Op, Recursion, Sums};
use crate::types::{Datum, Extreme, Function, Other, Type};

impl Program {
    /// Its facts, queries and variables keep their numbers, but that an imported file's queries come first.
    pub fn lower(&self) -> LogicalPlan {
        LogicalPlan {
            catalog: self.catalog.clone(),
            queries: self.link(self.queries.iter().map(|query| self.lower_query(query)).collect()),
        }
    }

    fn lower_query(&self, query: &Query) -> logical::Query {
        let keys = query.variables[..query.arity].iter().map(|key| Column {
            name: key.name.clone(),
            ty: self.key_types[key.key_type].kind.into(),
            nullable: false,
        });
        logical::Query {
            name: query.name.clone(),
            public: query.public,
            keys: keys.collect(),
            ty: query.body.ty.clone(),
            variables: query.variables.len(),
            body: formula(&query.body),
            form: match query.body.ty {
                _ if !query.is_recursive => logical::Form::Formula,
                Type::Bool => logical::Form::Recursive(Recursion::Set),
                _ => logical::Form::Recursive(Recursion::Least),
            },
            grouped: query.arity > 0 && matches!(query.body.kind, ExprKind::Aggregate(Aggregate::Sum, ..)),
        }
    }
}

fn formula(expr: &Expr) -> Formula {
    let each = |op: Op| Formula::Apply(op, expr.operands().into_iter().map(formula).collect());
    let widened = |operand: &Expr| widen(formula(operand), &operand.ty, &expr.ty);
    match &expr.kind {
        ExprKind::Bool(true) => Formula::ALWAYS,
        ExprKind::Bool(false) => Formula::Never,
        ExprKind::Number(_) if matches!(expr.ty, Type::Custom(_)) => sums(&expr.ty).zero(),
        ExprKind::Number(number) => Formula::Constant(Datum::Number(number.clone())),
        ExprKind::Text(text) => Formula::Constant(Other::Text(text.clone()).into()),
        ExprKind::Variable(variable) => Formula::Variable(*variable),
        ExprKind::Clock(fact) => Formula::clock(*fact),
        ExprKind::Lookup(symbol, arguments) => {
            Formula::Named(*symbol, arguments.iter().map(argument).collect())
        }
        ExprKind::Defined(_) | ExprKind::And(_) => each(Op::And),
        ExprKind::Or(_) => each(Op::Or),
        ExprKind::Not(_) => each(Op::Not),
        ExprKind::Compare(comparison, a, b) => {
            let common = [&a.ty, &b.ty]
                .into_iter()
                .find(|ty| matches!(ty, Type::Float | Type::Mod(_)))
                .unwrap_or(&a.ty);
            let side = |side: &Expr| match common {
                Type::Float => rounded(side),
                _ => widen(formula(side), &side.ty, common),
            };
            Formula::Apply(Function::Compare(*comparison).into(), vec![side(a), side(b)])
        }
        ExprKind::Binary(operator, ..) => {
            widen(each(function(*operator, &expr.ty).into()), &Type::Int, &expr.ty)
        }
        ExprKind::Call(Builtin::Abs, _) => each(Function::Abs.into()),
        ExprKind::Call(Builtin::Float, operand) => rounded(operand),
        ExprKind::Call(Builtin::Rational, operand) => formula(operand),
        ExprKind::Routine(op, _) => each(op.clone()),
        ExprKind::Otherwise(a, b) => Formula::Apply(Op::Otherwise, vec![widened(a), widened(b)]),
        ExprKind::If(condition, then, otherwise) => Formula::Apply(
            Op::If,
            vec![formula(condition), widened(then), otherwise.as_deref().map_or(Formula::Never, widened)],
        ),
        ExprKind::Exists(variables, condition) => {
            Formula::Aggregate(Fold::Exists, variables.clone(), vec![formula(condition), Formula::ALWAYS])
        }
        ExprKind::Aggregate(aggregate, variables, condition, body) => Formula::Aggregate(
            fold(*aggregate, &expr.ty),
            variables.clone(),
            vec![formula(condition), formula(body)],
        ),
    }
}

fn argument(argument: &Argument) -> Formula {
    match argument {
        Argument::Variable(variable) => Formula::Variable(*variable),
        Argument::Constant(key) => Formula::Constant(key.clone()),
        Argument::Applied(applied) => formula(applied),
    }
}

/// A value as a double. One that is looked up as a float already is.
fn rounded(expr: &Expr) -> Formula {
    match expr.kind {
        ExprKind::Lookup(..) if expr.ty == Type::Float => formula(expr),
        _ => Formula::Apply(Function::Round.into(), vec![formula(expr)]),
    }
}

/// All numbers are exact, so only a modulus changes one.
fn widen(value: Formula, from: &Type, to: &Type) -> Formula {
    match to {
        Type::Mod(modulus) if from != to => Formula::Apply(Function::Reduce(*modulus).into(), vec![value]),
        _ => value,
    }
}

fn function(operator: Operator, result: &Type) -> Function {
    match (operator, result) {
        (Operator::Add, Type::Bits) => Function::Union,
        (Operator::Multiply, Type::Bits) => Function::Intersect,
        (Operator::Divide, Type::Float) => Function::Quotient,
        (Operator::Add, _) => Function::Add,
        (Operator::Subtract, _) => Function::Subtract,
        (Operator::Multiply, _) => Function::Multiply,
        (Operator::Divide, _) => Function::Divide,
        (Operator::Remainder, _) => Function::Remainder,
        (Operator::Least, _) => Function::Pick(Extreme::Least),
        (Operator::Greatest, _) => Function::Pick(Extreme::Greatest),
    }
}

fn fold(aggregate: Aggregate, result: &Type) -> Fold {
    match aggregate {
        Aggregate::Sum => Fold::Sum(sums(result)),
        Aggregate::Min => Fold::Best(Extreme::Least),
        Aggregate::Max => Fold::Best(Extreme::Greatest),
        Aggregate::Avg => Fold::Average(function(Operator::Divide, result)),
    }
}

pub(super) fn sums(ty: &Type) -> Sums {
    match ty {
        Type::Mod(modulus) => Sums::Residues(*modulus),
        Type::Bits => Sums::Flags,
        Type::Provenance => Sums::Provenance,
        Type::Custom(custom) => Sums::Registered(custom.clone()),
        _ => Sums::Numbers,
    }
}
