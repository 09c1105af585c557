//! Goes through the kinds of expressions.

use super::coerce::shown;
use super::compare::comparison;
use super::fold::{self, boolean, literal, typed};
use super::matching::Match;
use super::place::{self, At};
use super::{Scope, type_name};
use crate::lang::diagnostic::{Checked, counted};
use crate::lang::sql::algebra::{Expr, Typed};
use crate::types::scalar::Coercion;
use crate::types::{Comparison, Datum, Domain, Modifier, Number, Type};
use sqlparser::ast::{self, BinaryOperator, UnaryOperator};

/// Levels of one expression. Each operator of `a + b + c` is a level, but a whole chain of `and` or of `or` is one.
pub(in crate::lang::sql) const MOST_DEPTH: usize = 200;
/// Of the parts that one expression repeats, as `between` does its first operand.
const MOST_COPIED: usize = 200_000;

pub(super) struct Binder<'a> {
    pub scope: &'a mut dyn Scope,
    depth: usize,
    copied: usize,
}

impl<'a> Binder<'a> {
    pub fn new(scope: &'a mut dyn Scope) -> Self {
        Self { scope, depth: 0, copied: 0 }
    }

    pub fn at<'b>(&'b self, node: &'b ast::Expr) -> At<'b> {
        At::node(self.scope.context(), node)
    }

    pub fn bind(&mut self, node: &ast::Expr) -> Checked<Typed> {
        self.within_depth(node, 1)?;
        self.depth += 1;
        let bound = match self.test(node).transpose() {
            Some(test) => test.map(boolean),
            None => self.value(node),
        };
        self.depth -= 1;
        bound
    }

    pub fn within_depth(&self, node: &ast::Expr, more: usize) -> Checked<()> {
        if self.depth + more <= MOST_DEPTH {
            return Ok(());
        }
        let message = format!("an expression may be at most {MOST_DEPTH} levels deep");
        Err(self.at(place::first(node)).fault(message, "compute a part of it in a subquery or a view"))
    }

    pub fn copy(&mut self, node: &ast::Expr, expr: &Expr) -> Checked<Expr> {
        self.copied += size(expr);
        if self.copied > MOST_COPIED {
            let message =
                format!("spelt out, this expression has over {MOST_COPIED} parts, which is the limit");
            return Err(self.at(node).fault(message, "compute a part of it in a subquery or a view"));
        }
        Ok(expr.clone())
    }

    pub fn copies(&mut self, node: &ast::Expr, values: &[Typed]) -> Checked<Vec<Typed>> {
        values
            .iter()
            .map(|value| Ok(Typed { expr: self.copy(node, &value.expr)?, domain: value.domain.clone() }))
            .collect()
    }

    pub fn condition(&mut self, node: &ast::Expr, clause: &str) -> Checked<Expr> {
        let value = self.bind(node)?;
        if value.domain.as_ref().is_some_and(|domain| domain.ty != Type::Boolean) {
            let message = format!("{clause} takes a boolean, but this is {}", shown(&value));
            return Err(self.at(node).fault(message, "compare it with something, as in `x <> 0`"));
        }
        Ok(self.at(node).implicitly(value, &Type::Boolean)?.0)
    }

    pub fn call<'n>(
        &mut self,
        node: &ast::Expr,
        name: &str,
        operands: impl IntoIterator<Item = &'n ast::Expr>,
    ) -> Checked<Typed> {
        let operands = operands.into_iter().map(|operand| self.bind(operand)).collect::<Checked<_>>()?;
        self.at(node).call(name, operands)
    }

    /// One of the forms that always give a boolean, if it is one.
    fn test(&mut self, node: &ast::Expr) -> Checked<Option<Expr>> {
        use ast::Expr as Node;
        let mut is = |inner, value, is_negated| {
            Ok(fold::negated_if(is_negated, fold::same([self.condition(inner, "`is`")?, value])))
        };
        let (is_negated, test) = match node {
            Node::IsTrue(inner) => (false, is(inner, Expr::TRUE, false)),
            Node::IsNotTrue(inner) => (false, is(inner, Expr::TRUE, true)),
            Node::IsFalse(inner) => (false, is(inner, Expr::FALSE, false)),
            Node::IsNotFalse(inner) => (false, is(inner, Expr::FALSE, true)),
            Node::IsUnknown(inner) => (false, is(inner, Expr::Null, false)),
            Node::IsNotUnknown(inner) => (false, is(inner, Expr::Null, true)),
            Node::IsNull(inner) => (false, self.all_null(inner, false)),
            Node::IsNotNull(inner) => (false, self.all_null(inner, true)),
            Node::IsDistinctFrom(left, right) => (true, self.same(node, left, right)),
            Node::IsNotDistinctFrom(left, right) => (false, self.same(node, left, right)),
            Node::UnaryOp { op: UnaryOperator::Not, expr } => (true, self.condition(expr, "`not`")),
            Node::BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } => {
                (false, self.chain(node, op))
            }
            Node::BinaryOp { left, op, right } if let Some(comparison) = comparison(op) => {
                (false, self.comparison(node, comparison, left, right))
            }
            _ if let Some(test) = Match::of(node) => (false, self.matches(node, &test)),
            Node::Between { expr, negated, low, high } => (*negated, self.between(node, expr, [low, high])),
            Node::In { expr, target, negated, global: false } => (*negated, self.within(node, expr, target)),
            Node::AnyOp { left, compare_op, right, .. } => {
                (false, self.quantified(node, [left, right], compare_op, false))
            }
            Node::AllOp { left, compare_op, right } => {
                (false, self.quantified(node, [left, right], compare_op, true))
            }
            Node::Exists { subquery, negated } => (
                *negated,
                self.scope.subquery(subquery).map(|rows| Expr::Any(rows.relation, Expr::TRUE.into())),
            ),
            Node::BinaryOp { left, op: BinaryOperator::Overlaps, right } => {
                (false, self.overlaps(node, [left, right]))
            }
            _ => return Ok(None),
        };
        Ok(Some(fold::negated_if(is_negated, test?)))
    }

    fn value(&mut self, node: &ast::Expr) -> Checked<Typed> {
        use ast::Expr as Node;
        match node {
            Node::Identifier(name) => self.scope.column(std::slice::from_ref(name)),
            Node::CompoundIdentifier(path) => self.scope.column(path),
            Node::Nested(inner) => self.bind(inner),
            Node::Value(value) => self.literal(node, &value.value),
            Node::TypedString(ast::TypedString { data_type, value, .. }) => {
                let value = self.literal(node, &value.value)?;
                type_name::cast(self.at(node), value, data_type)
            }
            Node::Interval(interval) => {
                let value = self.bind(&interval.value)?;
                type_name::interval(self.at(node), value, interval)
            }
            Node::Cast {
                kind: ast::CastKind::Cast | ast::CastKind::DoubleColon,
                expr,
                data_type,
                format: None,
            } => {
                let value = self.bind(expr)?;
                type_name::cast(self.at(node), value, data_type)
            }
            Node::UnaryOp { op, expr } => self.unary(node, op, expr),
            Node::BinaryOp { left, op, right } => self.binary(node, left, op, right),
            Node::Case { operand, conditions, else_result, .. } => {
                self.case(node, operand.as_deref(), conditions, else_result.as_deref())
            }
            Node::Subquery(query) => match <[_; 1]>::try_from(self.only(node, query)?) {
                Ok([only]) => Ok(only),
                Err(all) => {
                    let message = format!(
                        "a subquery that is a value has one column, but this has {}",
                        counted(all.len(), "column")
                    );
                    Err(self.at(node).fault(message, "write a subquery for each, or join it with `lateral`"))
                }
            },
            Node::CompoundFieldAccess { root, access_chain } => self.subscripted(node, root, access_chain),
            Node::Function(function) => self.function(node, function),
            _ => self.function_with_syntax(node),
        }
    }

    fn literal(&self, node: &ast::Expr, value: &ast::Value) -> Checked<Typed> {
        use ast::Value::*;
        match value {
            Null => Ok(Typed { expr: Expr::Null, domain: None }),
            Boolean(truth) => Ok(boolean(Expr::Constant((*truth).into()))),
            Number(digits, false) => self.number(node, digits),
            SingleQuotedString(text) | EscapedStringLiteral(text) | UnicodeStringLiteral(text) => {
                Ok(literal(text))
            }
            DollarQuotedString(text) => Ok(literal(&text.value)),
            Placeholder(_) => {
                Err(self.at(node).fault("nothing gives this parameter a value", "write the value itself"))
            }
            _ => Err(self.at(node).unbuilt("this kind of literal", "")),
        }
    }

    fn number(&self, node: &ast::Expr, digits: &str) -> Checked<Typed> {
        let (number, scale) = Number::parse_with_scale(digits)
            .ok_or_else(|| self.at(node).fault("this number can't be read", "write at most 10,000 digits"))?;
        let domain = match number.to_i64().filter(|_| !digits.contains(['.', 'e', 'E'])).map(i32::try_from) {
            Some(Ok(_)) => Type::Int.into(),
            Some(Err(_)) => Domain { ty: Type::Int, modifier: Modifier::Wide },
            None => Domain::decimal(Some(scale)),
        };
        Ok(typed(Expr::Constant(Datum::Number(number)), domain))
    }

    fn unary(&mut self, node: &ast::Expr, operator: &UnaryOperator, operand: &ast::Expr) -> Checked<Typed> {
        match (operator, operand) {
            (
                UnaryOperator::Minus,
                ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, false), .. }),
            ) => self.number(node, &format!("-{digits}")),
            // The parser lets `^` bind more tightly than a sign, and PostgreSQL doesn't.
            (UnaryOperator::Minus, ast::Expr::BinaryOp { left, op: BinaryOperator::PGExp, right }) => {
                self.within_depth(node, 1)?;
                self.depth += 1;
                let base = self.unary(node, operator, left);
                self.depth -= 1;
                let operands = vec![base?, self.bind(right)?];
                self.at(node).call("^", operands)
            }
            _ => self.call(node, &operator.to_string(), [operand]),
        }
    }

    fn binary(
        &mut self,
        node: &ast::Expr,
        left: &ast::Expr,
        operator: &BinaryOperator,
        right: &ast::Expr,
    ) -> Checked<Typed> {
        use BinaryOperator::{HashArrow, HashLongArrow, HashMinus, QuestionAnd, QuestionPipe};
        let mut operands = vec![self.bind(left)?];
        if matches!(operator, HashArrow | HashLongArrow | HashMinus | QuestionAnd | QuestionPipe) {
            operands.extend(self.list(right)?);
        } else {
            operands.push(self.bind(right)?);
        }
        let at = self.at(node);
        let is = |ty: Type| move |value: &Typed| value.domain.as_ref().is_none_or(|domain| domain.ty == ty);
        // A text is joined with a value of any other type.
        if *operator == BinaryOperator::StringConcat
            && operands.iter().any(is(Type::Text))
            && !operands.iter().all(is(Type::Json))
            && !operands.iter().all(is(Type::Bytea))
        {
            let as_text =
                |value| Ok(typed(at.cast(value, &Type::Text.into(), Coercion::Explicit)?, Type::Text));
            operands = operands.into_iter().map(as_text).collect::<Checked<_>>()?;
        }
        at.call(&operator.to_string().to_ascii_lowercase(), operands)
    }

    /// Without recursion, since it may be long.
    fn chain(&mut self, node: &ast::Expr, operator: &BinaryOperator) -> Checked<Expr> {
        let is_and = *operator == BinaryOperator::And;
        let (mut waiting, mut parts) = (vec![node], Vec::new());
        while let Some(node) = waiting.pop() {
            match node {
                ast::Expr::BinaryOp { left, op, right } if op == operator => waiting.extend([&**right, left]),
                ast::Expr::Nested(inner) => waiting.push(inner),
                _ => parts.push(self.condition(node, if is_and { "`and`" } else { "`or`" })?),
            }
        }
        Ok(if is_and { fold::all(parts) } else { fold::any(parts) })
    }

    fn all_null(&mut self, node: &ast::Expr, is_negated: bool) -> Checked<Expr> {
        let tests = self.fields(node)?.into_iter().map(|field| fold::is_null(field.expr));
        Ok(fold::all(tests.map(|test| fold::negated_if(is_negated, test))))
    }

    fn comparison(
        &mut self,
        node: &ast::Expr,
        comparison: Comparison,
        left: &ast::Expr,
        right: &ast::Expr,
    ) -> Checked<Expr> {
        let left = self.fields(left)?;
        let right = self.fields_like(right, &left)?;
        self.compare(node, comparison, left, right)
    }

    fn within(&mut self, node: &ast::Expr, value: &ast::Expr, target: &ast::InTarget) -> Checked<Expr> {
        let value = self.fields(value)?;
        match target {
            ast::InTarget::Subquery(query) => self.with_any_row(node, Comparison::Equal, value, query),
            // In PostgreSQL more parentheses don't make a subquery a value.
            ast::InTarget::List(items) if let [ast::Expr::Subquery(query)] = &items[..] => {
                self.with_any_row(node, Comparison::Equal, value, query)
            }
            ast::InTarget::List(items) => {
                let items = items.iter().map(|item| self.fields(item)).collect::<Checked<_>>()?;
                self.with_any(node, Comparison::Equal, value, items)
            }
            _ => Err(self.at(node).unbuilt("this form of `in`", "give it a list or a subquery")),
        }
    }

    fn case(
        &mut self,
        node: &ast::Expr,
        operand: Option<&ast::Expr>,
        arms: &[ast::CaseWhen],
        last: Option<&ast::Expr>,
    ) -> Checked<Typed> {
        let operand = operand.map(|operand| self.fields(operand)).transpose()?;
        let (mut conditions, mut values) = (Vec::new(), Vec::new());
        for ast::CaseWhen { condition, result } in arms {
            conditions.push(match &operand {
                None => self.condition(condition, "`when`")?,
                Some(operand) => {
                    let (left, right) = (self.copies(node, operand)?, self.fields(condition)?);
                    self.compare(condition, Comparison::Equal, left, right)?
                }
            });
            values.push(self.bind(result)?);
        }
        values.extend(last.map(|last| self.bind(last)).transpose()?);
        let (mut values, domain) = self.at(node).unify(values, "`case`")?;
        let last = last.and_then(|_| values.pop()).unwrap_or(Expr::Null);
        Ok(typed(fold::case(conditions.into_iter().zip(values), last), domain))
    }
}

fn size(expr: &Expr) -> usize {
    1 + match expr {
        Expr::Null | Expr::Constant(_) | Expr::Column(_) | Expr::Clock | Expr::Only(..) => 0,
        Expr::Apply(_, parts) | Expr::And(parts) | Expr::Or(parts) => parts.iter().map(size).sum(),
        Expr::Compare(_, sides) | Expr::Same(sides) => sides.iter().map(size).sum(),
        Expr::Not(part) | Expr::IsNull(part) | Expr::Any(_, part) => size(part),
        Expr::Case(arms, last) => {
            arms.iter().map(|(when, then)| size(when) + size(then)).sum::<usize>() + size(last)
        }
    }
}
