//! Builds typed expressions, and rewrites `forall`, `_` and an `if` over conditions in simpler terms.

use super::keys::misplaced_wildcard;
use super::routine::is_shared;
use super::{Typer, rules};
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::flow::syntax::{Form, Node, Quantifier};
use crate::lang::flow::{Aggregate, Comparison, Expr, ExprKind, Operator, Span, Symbol, VariableId, limits};
use crate::types::Type;

fn wildcard_in<'n>(node: &'n Node) -> Option<&'n Span> {
    match node.form {
        Form::Wildcard(_) => Some(&node.span),
        Form::Lookup(_) => node.operands.iter().find_map(wildcard_in),
        _ => None,
    }
}

impl Typer<'_> {
    pub(super) fn expr(&mut self, node: &Node) -> Checked<Expr> {
        let (operands, span) = (&node.operands, &node.span);
        let (kind, ty) = match &node.form {
            Form::Bool(value) => (ExprKind::Bool(*value), Type::Bool),
            Form::Number(number, ty) => (ExprKind::Number(number.clone()), ty.clone()),
            Form::Text(text) => (ExprKind::Text(text.clone()), Type::Text),
            Form::Name(..) => unreachable!("names are resolved before types"),
            Form::Variable(id) => {
                (ExprKind::Variable(*id), self.program.key_types[self.key_type(*id)].ty.clone())
            }
            Form::Clock if !operands.is_empty() => return Err(Fault::new(span, "`now` takes no keys", "")),
            Form::Clock => {
                (ExprKind::Clock(self.program.catalog.clock.expect("it was resolved")), Type::Timestamptz)
            }
            Form::Wildcard(_) => return Err(misplaced_wildcard(span)),
            Form::Lookup(symbol) => return self.outer_lookup(node, *symbol),
            Form::Not => (ExprKind::Not(self.condition(&operands[0])?.into()), Type::Bool),
            Form::And => (ExprKind::And(self.conditions(operands)?), Type::Bool),
            Form::Or => (ExprKind::Or(self.conditions(operands)?), Type::Bool),
            Form::Compare(comparison) => {
                let (left, right, ty) = self.pair(node)?;
                rules::comparison(*comparison, &ty, span)?;
                // A bare variable stays one, so that `=` binds it.
                let binds = [&left, &right].iter().any(|side| matches!(side.kind, ExprKind::Variable(_)));
                let (left, right) = if binds && *comparison == Comparison::Equal {
                    (left, right)
                } else {
                    (self.canonical(*left)?.into(), self.canonical(*right)?.into())
                };
                (ExprKind::Compare(*comparison, left, right), Type::Bool)
            }
            Form::Binary(operator) => {
                let sides = [self.operand(&operands[0])?, self.operand(&operands[1])?];
                let is_pick = matches!(operator, Operator::Least | Operator::Greatest);
                if !is_pick && sides.iter().any(|side| is_shared(&side.ty)) {
                    return self.operator(*operator, sides, span);
                }
                let (left, right, ty) = self.met(node, sides)?;
                (ExprKind::Binary(*operator, left, right), rules::binary(*operator, ty, span)?)
            }
            Form::Otherwise => {
                let (left, right, ty) = self.pair(node)?;
                (ExprKind::Otherwise(left, right), ty)
            }
            Form::Call(builtin) => {
                let operand = self.value(&operands[0])?;
                let ty = rules::call(*builtin, &operand.ty, span)?;
                (ExprKind::Call(*builtin, operand), ty)
            }
            Form::Routine(name) => {
                let value = |operand| {
                    let value = self.operand(operand)?;
                    if value.ty == Type::Bool { self.adapted(value, &Type::Boolean) } else { Ok(value) }
                };
                let operands = operands.iter().map(value).collect::<Checked<_>>()?;
                return self.routine(name, operands, span);
            }
            Form::If => return self.choice(node),
            Form::Quantified(quantifier, _, ids) => return self.quantified(node, *quantifier, ids.clone()),
        };
        self.build(kind, ty, span)
    }

    pub(super) fn build(&mut self, kind: ExprKind, ty: Type, span: &Span) -> Checked<Expr> {
        self.size += 1;
        if self.size > limits::SIZE {
            let message = format!("a query may have at most {} operators and operands", limits::SIZE);
            return Err(Fault::new(
                span,
                message,
                "move a part into a `let`, or a list of constants into a relation",
            ));
        }
        Ok(Expr { kind, ty, span: span.clone() })
    }

    fn logic(&mut self, kind: ExprKind, span: &Span) -> Checked<Expr> {
        self.build(kind, Type::Bool, span)
    }

    fn value(&mut self, node: &Node) -> Checked<Box<Expr>> {
        Self::as_value(node, self.expr(node)?)
    }

    /// A value, or else `true` or `false`, which may yet meet a boolean.
    fn operand(&mut self, node: &Node) -> Checked<Expr> {
        if matches!(node.form, Form::Bool(_)) { self.expr(node) } else { Ok(*self.value(node)?) }
    }

    fn as_value(node: &Node, expr: Expr) -> Checked<Box<Expr>> {
        if expr.ty != Type::Bool {
            return Ok(expr.into());
        }
        let help = "put it after `where`, or make it a number with `(if ... then 1 else 0)`; \
                    an aggregate that is compared needs parentheses around it";
        Err(match wildcard_in(node) {
            Some(span) => misplaced_wildcard(span),
            None => Fault::new(&node.span, "this is a condition, but a value is needed", help),
        })
    }

    fn pair(&mut self, node: &Node) -> Checked<(Box<Expr>, Box<Expr>, Type)> {
        let sides = [self.operand(&node.operands[0])?, self.operand(&node.operands[1])?];
        self.met(node, sides)
    }

    fn met(&mut self, node: &Node, [left, right]: [Expr; 2]) -> Checked<(Box<Expr>, Box<Expr>, Type)> {
        let left = self.adapted(left, &right.ty)?;
        let mut right = Self::as_value(&node.operands[1], self.adapted(right, &left.ty)?)?;
        let mut left = Self::as_value(&node.operands[0], left)?;
        let ty = rules::common(&mut left, &mut right, &node.span)?;
        Ok((left, right, ty))
    }

    fn condition(&mut self, node: &Node) -> Checked<Expr> {
        let expr = self.expr(node)?;
        self.as_condition(expr)
    }

    fn conditions(&mut self, nodes: &[Node]) -> Checked<Vec<Expr>> {
        nodes.iter().map(|node| self.condition(node)).collect()
    }

    fn as_condition(&mut self, expr: Expr) -> Checked<Expr> {
        let span = expr.span.clone();
        match expr.kind {
            _ if expr.ty == Type::Bool => Ok(expr),
            _ if expr.ty == Type::Boolean => {
                let truth = self.build(ExprKind::Number(1.into()), Type::Boolean, &span)?;
                self.logic(ExprKind::Compare(Comparison::Equal, expr.into(), truth.into()), &span)
            }
            ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Variable(_) => Err(Fault::new(
                &span,
                "this is a value, but a condition is needed",
                "compare it with something",
            )),
            ExprKind::Aggregate(Aggregate::Sum, ..) if expr.ty != Type::Provenance => {
                let message = "a `sum` or `count` is never none, so as a condition it would always hold";
                Err(Fault::new(
                    &span,
                    message,
                    "use `exists`, or compare it in parentheses: `(count ...) > 0`",
                ))
            }
            _ => self.logic(ExprKind::Defined(expr.into()), &span),
        }
    }

    fn outer_lookup(&mut self, node: &Node, symbol: Symbol) -> Checked<Expr> {
        let mut wildcards = Vec::new();
        let lookup = self.lookup(node, symbol, &mut wildcards)?;
        if wildcards.is_empty() {
            return Ok(lookup);
        }
        let holds = self.as_condition(lookup)?;
        self.logic(ExprKind::Exists(wildcards, holds.into()), &node.span)
    }

    fn choice(&mut self, node: &Node) -> Checked<Expr> {
        let before = self.size;
        let test = self.condition(&node.operands[0])?;
        let test_size = self.size - before;
        let mut then = self.expr(&node.operands[1])?;
        let mut other = node.operands.get(2).map(|other| self.expr(other)).transpose()?;
        if let Some(last) = other.take() {
            then = self.adapted(then, &last.ty)?;
            other = Some(self.adapted(last, &then.ty)?);
        }
        if then.ty == Type::Bool || other.as_ref().is_some_and(|other| other.ty == Type::Bool) {
            // The test is written out twice.
            self.size += test_size;
            return self.choice_of_conditions(test, then, other, &node.span);
        }
        let ty = match &mut other {
            Some(other) => rules::common(&mut then, other, &node.span)?,
            None => then.ty.clone(),
        };
        self.build(ExprKind::If(test.into(), then.into(), other.map(Box::new)), ty, &node.span)
    }

    fn choice_of_conditions(
        &mut self,
        test: Expr,
        then: Expr,
        other: Option<Expr>,
        span: &Span,
    ) -> Checked<Expr> {
        let then = self.as_condition(then)?;
        let taken = self.logic(ExprKind::And(vec![test.clone(), then]), span)?;
        let Some(other) = other else { return Ok(taken) };
        self.choices.push(span.clone());
        let failed = vec![self.logic(ExprKind::Not(test.into()), span)?, self.as_condition(other)?];
        let failed = self.logic(ExprKind::And(failed), span)?;
        self.logic(ExprKind::Or(vec![taken, failed]), span)
    }

    fn quantified(&mut self, node: &Node, quantifier: Quantifier, ids: Vec<VariableId>) -> Checked<Expr> {
        let (range, span) = (self.condition(&node.operands[0])?, &node.span);
        match quantifier {
            Quantifier::Exists => self.logic(ExprKind::Exists(ids, range.into()), span),
            Quantifier::Forall => {
                let claim = self.condition(&node.operands[1])?;
                let broken = self.logic(ExprKind::Not(claim.into()), &node.operands[1].span)?;
                let witness = self.logic(ExprKind::And(vec![range, broken]), span)?;
                let refuted = self.logic(ExprKind::Exists(ids, witness.into()), span)?;
                self.logic(ExprKind::Not(refuted.into()), span)
            }
            Quantifier::Aggregate(aggregate) => {
                let term = self.value(&node.operands[1])?;
                let ty = rules::aggregate(aggregate, &term.ty, &term.span)?;
                self.build(ExprKind::Aggregate(aggregate, ids, range.into(), term), ty, span)
            }
        }
    }
}
