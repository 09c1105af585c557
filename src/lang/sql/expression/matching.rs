//! `like`, `similar to` and regular expressions, against one pattern or against `any` or `all` of a list.

use super::binder::Binder;
use super::call::plain_name;
use super::fold;
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::Expr;
use crate::types::Modifier;
use sqlparser::ast::{self, BinaryOperator, FunctionArg, FunctionArgExpr, FunctionArguments};

pub(super) struct Match<'a> {
    /// The library's operator.
    name: &'static str,
    is_negated: bool,
    text: &'a ast::Expr,
    patterns: Patterns<'a>,
    escape: Option<&'a ast::Expr>,
}

enum Patterns<'a> {
    One(&'a ast::Expr),
    Any(&'a ast::Expr),
    All(&'a ast::Expr),
}

impl<'a> Match<'a> {
    pub fn of(node: &'a ast::Expr) -> Option<Self> {
        use ast::Expr::{AllOp, AnyOp, BinaryOp, ILike, Like, SimilarTo};
        let (operator, text, patterns) = match node {
            Like { negated, any, expr, pattern, escape_char }
            | ILike { negated, any, expr, pattern, escape_char } => {
                let name = if matches!(node, Like { .. }) { "~~" } else { "~~*" };
                let one = || under_all(pattern).map_or(Patterns::One(pattern), Patterns::All);
                let patterns = if *any { Patterns::Any(pattern) } else { one() };
                return Some(Self {
                    name,
                    is_negated: *negated,
                    text: expr,
                    patterns,
                    escape: escape_char.as_deref(),
                });
            }
            SimilarTo { negated, expr, pattern, escape_char } => {
                let (patterns, escape) = (Patterns::One(pattern), escape_char.as_deref());
                return Some(Self { name: "similar_to", is_negated: *negated, text: expr, patterns, escape });
            }
            BinaryOp { left, op, right } => (op, left, Patterns::One(right)),
            AnyOp { left, compare_op, right, .. } => (compare_op, left, Patterns::Any(right)),
            AllOp { left, compare_op, right } => (compare_op, left, Patterns::All(right)),
            _ => return None,
        };
        matcher(operator).map(|(is_negated, name)| Self { name, is_negated, text, patterns, escape: None })
    }
}

/// The parser takes the `all (…)` after `like` for a call.
fn under_all(pattern: &ast::Expr) -> Option<&ast::Expr> {
    let ast::Expr::Function(function @ ast::Function { args: FunctionArguments::List(list), .. }) = pattern
    else {
        return None;
    };
    let [FunctionArg::Unnamed(FunctionArgExpr::Expr(patterns))] = &list.args[..] else { return None };
    (plain_name(function)? == "all").then_some(patterns)
}

/// Whether an operator on patterns is negated, and its name without that.
fn matcher(operator: &BinaryOperator) -> Option<(bool, &'static str)> {
    use BinaryOperator::*;
    let name = match operator {
        PGLikeMatch | PGNotLikeMatch => "~~",
        PGILikeMatch | PGNotILikeMatch => "~~*",
        PGRegexMatch | PGRegexNotMatch => "~",
        PGRegexIMatch | PGRegexNotIMatch => "~*",
        _ => return None,
    };
    Some((matches!(operator, PGNotLikeMatch | PGNotILikeMatch | PGRegexNotMatch | PGRegexNotIMatch), name))
}

impl Binder<'_> {
    pub(super) fn matches(&mut self, node: &ast::Expr, test: &Match) -> Checked<Expr> {
        let mut text = self.bind(test.text)?;
        if text.domain.as_ref().is_some_and(|domain| matches!(domain.modifier, Modifier::Padded(_))) {
            text = self.at(node).call("(padded)", vec![text])?;
        }
        let patterns = match test.patterns {
            Patterns::One(pattern) => vec![self.bind(pattern)?],
            Patterns::Any(list) | Patterns::All(list) => self.list(list)?,
        };
        let (escape, mut tests) = (test.escape.map(|escape| self.bind(escape)).transpose()?, Vec::new());
        for pattern in patterns {
            let mut operands = self.copies(node, std::slice::from_ref(&text))?;
            operands.extend([pattern].into_iter().chain(self.copies(node, escape.as_slice())?));
            tests.push(fold::negated_if(test.is_negated, self.at(node).call(test.name, operands)?.expr));
        }
        Ok(if matches!(test.patterns, Patterns::All(_)) { fold::all(tests) } else { fold::any(tests) })
    }
}
