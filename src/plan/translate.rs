//! From typed expressions to formulas, where each rounding and reduction is spelt out.

use super::formula::{Fold, Formula, Op, Sums, Variable};
use super::{Effort, Planned, Planner};
use crate::lang::flow::{Aggregate, Argument, Builtin, Expr, ExprKind, Operator, Query, QueryId, Symbol};
use crate::types::{Datum, Extreme, Function, Other, Type};

/// A larger query is stored for those that look it up, and not copied into them.
const INLINED: usize = 60;

impl Planner<'_> {
    /// A query's body, with these arguments for its keys.
    pub(super) fn body(&mut self, query: &Query, mut arguments: Vec<Formula>) -> Planned<Formula> {
        arguments.resize_with(query.variables.len(), || Formula::Variable(self.variable()));
        self.translate(&query.body, &arguments)
    }

    fn translate(&mut self, expr: &Expr, scope: &[Formula]) -> Planned<Formula> {
        self.spend(1)?;
        let own = |variables: &[usize]| -> Vec<Variable> {
            variables.iter().filter_map(|&at| scope[at].variable()).collect()
        };
        if let ExprKind::Lookup(symbol, arguments) = &expr.kind {
            return self.look_up(*symbol, arguments, scope, false);
        }
        if let ExprKind::Defined(value) = &expr.kind
            && let ExprKind::Lookup(symbol, arguments) = &value.kind
        {
            return Ok(self.look_up(*symbol, arguments, scope, true)?.holds());
        }
        let operands = expr.operands();
        let parts: Vec<_> =
            operands.iter().map(|operand| self.translate(operand, scope)).collect::<Planned<_>>()?;
        let widened = |at: usize| widen(parts[at].clone(), &operands[at].ty, &expr.ty);
        Ok(match &expr.kind {
            ExprKind::Lookup(..) => unreachable!("handled above"),
            ExprKind::Bool(truth) => {
                if *truth {
                    Formula::ALWAYS
                } else {
                    Formula::Never
                }
            }
            ExprKind::Number(_) if matches!(expr.ty, Type::Custom(_)) => sums(&expr.ty).zero(),
            ExprKind::Number(number) => Formula::Constant(Datum::Number(number.clone())),
            ExprKind::Text(text) => Formula::Constant(Other::Text(text.clone()).into()),
            ExprKind::Variable(variable) => scope[*variable].clone(),
            ExprKind::Defined(_) | ExprKind::And(_) => Formula::all(parts),
            ExprKind::Or(_) => Formula::any(parts),
            ExprKind::Not(_) => Formula::apply(Op::Not, parts),
            ExprKind::Compare(comparison, a, b) => {
                let common = [&a.ty, &b.ty]
                    .into_iter()
                    .find(|ty| matches!(ty, Type::Float | Type::Mod(_)))
                    .unwrap_or(&a.ty);
                let side = |(part, operand): (Formula, &&Expr)| match common {
                    Type::Float => rounded(part, &operand.ty),
                    _ => widen(part, &operand.ty, common),
                };
                Formula::apply(Function::Compare(*comparison), parts.into_iter().zip(&operands).map(side))
            }
            ExprKind::Binary(operator, ..) => {
                widen(Formula::apply(operation(*operator, &expr.ty), parts), &Type::Int, &expr.ty)
            }
            ExprKind::Call(Builtin::Abs, _) => Formula::apply(Function::Abs, parts),
            ExprKind::Call(Builtin::Float, operand) => rounded(widened(0), &operand.ty),
            ExprKind::Call(Builtin::Rational, _) => widened(0),
            ExprKind::Otherwise(..) => Formula::apply(Op::Otherwise, [widened(0), widened(1)]),
            ExprKind::If(_, _, otherwise) => Formula::apply(
                Op::If,
                [parts[0].clone(), widened(1), otherwise.as_ref().map_or(Formula::Never, |_| widened(2))],
            ),
            ExprKind::Exists(variables, _) => {
                Formula::aggregate(Fold::Exists, own(variables), parts[0].clone(), Formula::ALWAYS)
            }
            ExprKind::Aggregate(aggregate, variables, ..) => {
                let fold = match aggregate {
                    Aggregate::Sum => Fold::Sum(sums(&expr.ty)),
                    Aggregate::Min => Fold::Best(Extreme::Least),
                    Aggregate::Max => Fold::Best(Extreme::Greatest),
                    Aggregate::Avg => Fold::Average(operation(Operator::Divide, &expr.ty)),
                };
                Formula::aggregate(fold, own(variables), parts[0].clone(), parts[1].clone())
            }
        })
    }

    fn look_up(
        &mut self,
        symbol: Symbol,
        arguments: &[Argument],
        scope: &[Formula],
        is_condition: bool,
    ) -> Planned<Formula> {
        let argument = |argument: &Argument| match argument {
            Argument::Variable(variable) => Ok(scope[*variable].clone()),
            Argument::Constant(key) => Ok(Formula::Element(self.element(key.into()))),
            Argument::Applied(applied) => self.translate(applied, scope),
        };
        let arguments = arguments.iter().map(argument).collect::<Planned<_>>()?;
        let node = match symbol {
            Symbol::Fact(fact) => fact.0,
            Symbol::Query(query) if self.inlines(query, is_condition) => {
                return self.inline(&self.program.queries[query.0], arguments);
            }
            Symbol::Query(query) => self.query(query)?[0],
        };
        Ok(Formula::Look(node, Vec::new()).with_parts(arguments))
    }

    /// Copied in, a condition joins the block that uses it, and a value with several keys can be given a
    /// guard. Provenance is never stored.
    fn inlines(&self, query: QueryId, is_condition: bool) -> bool {
        fn size(expr: &Expr) -> usize {
            1 + expr.operands().into_iter().map(size).sum::<usize>()
        }
        let query = &self.program.queries[query.0];
        let is_quantifier = is_condition && is_grouped(query) && query.body.ty != Type::Float;
        let gains = query.arity > 1 || query.arity == 1 && query.body.ty == Type::Bool || is_quantifier;
        query.body.ty == Type::Provenance || gains && self.tries(Effort::Full) && size(&query.body) <= INLINED
    }

    fn inline(&mut self, query: &Query, arguments: Vec<Formula>) -> Planned<Formula> {
        let body = self.body(query, arguments)?;
        self.spend(body.size())?;
        let exists = match (&query.body.ty, &body) {
            (Type::Provenance, _) => has_terms(&body),
            (_, Formula::Aggregate(Fold::Sum(_), variables, parts)) if is_grouped(query) => {
                Formula::aggregate(
                    Fold::Exists,
                    variables.clone(),
                    Formula::all(parts.clone()),
                    Formula::ALWAYS,
                )
            }
            _ => Formula::ALWAYS,
        };
        Ok(if query.body.ty == Type::Float { rounded(body, &Type::Float) } else { body }.only_if(exists))
    }
}

/// Whether a row exists only where some assignment contributes.
pub(super) fn is_grouped(query: &Query) -> bool {
    query.arity > 0 && matches!(query.body.kind, ExprKind::Aggregate(Aggregate::Sum, ..))
}

/// The condition that a provenance value is neither none nor empty.
fn has_terms(value: &Formula) -> Formula {
    let parts = value.parts();
    match value {
        Formula::Constant(_) => Formula::Never,
        Formula::Aggregate(_, variables, _) => Formula::aggregate(
            Fold::Exists,
            variables.clone(),
            Formula::all([parts[0].clone(), has_terms(&parts[1])]),
            Formula::ALWAYS,
        ),
        Formula::Apply(Op::Call(Function::Add), _) => {
            Formula::all([value.clone(), Formula::any(parts.iter().map(has_terms))])
        }
        Formula::Apply(Op::Call(Function::Multiply), _) => Formula::all(parts.iter().map(has_terms)),
        Formula::Apply(Op::If, _) => {
            Formula::apply(Op::If, [parts[0].clone(), has_terms(&parts[1]), has_terms(&parts[2])]).holds()
        }
        Formula::Apply(Op::Otherwise, _) => Formula::any([
            has_terms(&parts[0]),
            Formula::all([parts[0].clone().negation(), has_terms(&parts[1])]),
        ]),
        _ => value.clone(),
    }
}

/// A value of this type, as a double.
pub(super) fn rounded(value: Formula, ty: &Type) -> Formula {
    match &value {
        Formula::Constant(constant) => constant
            .number()
            .rounded()
            .map_or(Formula::Never, |double| Formula::Constant(Datum::Number(double))),
        Formula::Apply(Op::Call(Function::Round | Function::Quotient), _)
        | Formula::Aggregate(Fold::Average(Function::Quotient), ..) => value,
        Formula::Look(..) if *ty == Type::Float => value,
        _ => value.under(Function::Round),
    }
}

/// All numbers are exact, so only a modulus changes one.
fn widen(value: Formula, from: &Type, to: &Type) -> Formula {
    match to {
        Type::Mod(modulus) if from != to => value.under(Function::Reduce(*modulus)),
        _ => value,
    }
}

fn operation(operator: Operator, result: &Type) -> Function {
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

fn sums(ty: &Type) -> Sums {
    match ty {
        Type::Mod(modulus) => Sums::Residues(*modulus),
        Type::Bits => Sums::Flags,
        Type::Provenance => Sums::Provenance,
        Type::Custom(custom) => Sums::Registered(custom.clone()),
        _ => Sums::Numbers,
    }
}
