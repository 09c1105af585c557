//! Comparisons of values and of rows, with lists and with subqueries.

use super::binder::Binder;
use super::coerce::shown;
use super::fold::{self, typed};
use super::place::At;
use crate::lang::diagnostic::{Checked, counted};
use crate::lang::sql::algebra::{Expr, Typed};
use crate::types::scalar::Coercion;
use crate::types::time::{self, DAY};
use crate::types::{Comparison, Datum, Domain, Modifier, Number, Scalar, Type};
use sqlparser::ast::{self, BinaryOperator};

pub(super) fn comparison(operator: &BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Eq => Comparison::Equal,
        BinaryOperator::NotEq => Comparison::Unequal,
        BinaryOperator::Lt => Comparison::Less,
        BinaryOperator::LtEq => Comparison::AtMost,
        BinaryOperator::Gt => Comparison::Greater,
        BinaryOperator::GtEq => Comparison::AtLeast,
        _ => return None,
    })
}

impl At<'_> {
    pub(super) fn compare(self, comparison: Comparison, sides: [Typed; 2]) -> Checked<Expr> {
        Ok(fold::compare(comparison, self.comparable(sides)?))
    }

    /// Two values as datums whose order and equality are theirs.
    fn comparable(self, mut sides: [Typed; 2]) -> Checked<[Expr; 2]> {
        let types = sides.each_ref().map(|side| side.domain.as_ref().map(|domain| domain.ty.clone()));
        let modifiers = sides.each_ref().map(|side| side.domain.as_ref().map(|domain| domain.modifier));
        for (own, other) in [(0, 1), (1, 0)] {
            match (&types[own], &types[other], &sides[other].expr) {
                // The constant moves, so that the column stays as it is. Any time inside a day does for all.
                (Some(Type::Date), Some(Type::Timestamp), Expr::Constant(moment))
                    if let Some(moment) = moment.word() =>
                {
                    let inside = Number::from_scaled(
                        if moment % DAY == 0 || time::is_endless(moment) { 0 } else { 5 },
                        1,
                    );
                    sides[other].expr =
                        Expr::Constant(Datum::Number(inside.plus(&time::split(moment).0.into())));
                    return Ok(sides.map(|side| side.expr));
                }
                (Some(Type::Real), Some(Type::Int | Type::Decimal), _) => {
                    sides[own].domain = Some(Type::Double.into())
                }
                _ if matches!(
                    (modifiers[own], modifiers[other]),
                    (Some(Modifier::Length(_)), Some(Modifier::Padded(_)))
                ) =>
                {
                    let padded = Domain { ty: Type::Text, modifier: Modifier::Padded(0) };
                    sides[own] = typed(self.cast(sides[own].clone(), &padded, Coercion::Implicit)?, padded);
                }
                _ => {}
            }
        }
        if Self::common(&sides).is_err() {
            let [a, b] = sides.each_ref().map(shown);
            return Err(
                self.fault(format!("{a} can't be compared with {b}"), "cast one side, as in `x::text`")
            );
        }
        let (exprs, domain) = self.unify(sides.into(), "a comparison")?;
        let exprs: [Expr; 2] = exprs.try_into().expect("there are two sides");
        Ok(exprs.map(|expr| self.canonical(expr, &domain)))
    }

    pub(super) fn canonical(self, expr: Expr, domain: &Domain) -> Expr {
        match domain.canonical() {
            Some(scalar) => self.apply(scalar, vec![expr]),
            None => expr,
        }
    }

    fn pairs(self, left: Vec<Typed>, right: Vec<Typed>) -> Checked<Vec<[Expr; 2]>> {
        if left.len() != right.len() || left.is_empty() {
            let (left, right) = (counted(left.len(), "value"), right.len());
            return Err(self.fault(
                format!("{left} can't be compared with {right}"),
                "give both sides the same columns",
            ));
        }
        left.into_iter().zip(right).map(|(a, b)| self.comparable([a, b])).collect()
    }
}

impl Binder<'_> {
    /// The fields of a row, or else the one value.
    pub(super) fn fields(&mut self, node: &ast::Expr) -> Checked<Vec<Typed>> {
        match node {
            ast::Expr::Nested(inner) => self.fields(inner),
            ast::Expr::Tuple(fields) => fields.iter().map(|field| self.bind(field)).collect(),
            ast::Expr::Function(function)
                if super::call::plain_name(function).is_some_and(|name| name == "row") =>
            {
                self.plain_arguments(node, function)
            }
            _ => Ok(vec![self.bind(node)?]),
        }
    }

    /// The same, where a row of several may be compared with a subquery's only row.
    pub(super) fn fields_like(&mut self, node: &ast::Expr, other: &[Typed]) -> Checked<Vec<Typed>> {
        match node {
            ast::Expr::Subquery(query) if other.len() > 1 => self.only(node, query),
            _ => self.fields(node),
        }
    }

    pub(super) fn only(&mut self, node: &ast::Expr, query: &ast::Query) -> Checked<Vec<Typed>> {
        let subquery = self.scope.subquery(query)?;
        let site = self.at(node).site();
        let only = |(id, domain): (_, Domain)| {
            typed(
                Expr::Only(subquery.relation.clone(), id, Scalar::only(domain.ty.clone()).at(&site)),
                domain,
            )
        };
        Ok(subquery.columns.iter().cloned().map(only).collect())
    }

    /// Rows are ordered by their first fields that differ.
    pub(super) fn compare(
        &mut self,
        node: &ast::Expr,
        comparison: Comparison,
        left: Vec<Typed>,
        right: Vec<Typed>,
    ) -> Checked<Expr> {
        let mut pairs = self.at(node).pairs(left, right)?;
        let strictly = match comparison {
            Comparison::Equal => {
                return Ok(fold::all(pairs.into_iter().map(|pair| fold::compare(comparison, pair))));
            }
            Comparison::Unequal => {
                return Ok(fold::any(pairs.into_iter().map(|pair| fold::compare(comparison, pair))));
            }
            Comparison::Less | Comparison::AtMost => Comparison::Less,
            Comparison::Greater | Comparison::AtLeast => Comparison::Greater,
        };
        self.within_depth(node, 2 * pairs.len())?;
        let last = fold::compare(comparison, pairs.pop().expect("a row has a field"));
        pairs.into_iter().try_rfold(last, |later, [a, b]| {
            let equal = fold::compare(Comparison::Equal, [self.copy(node, &a)?, self.copy(node, &b)?]);
            Ok(fold::any([fold::compare(strictly, [a, b]), fold::all([equal, later])]))
        })
    }

    pub(super) fn same(&mut self, node: &ast::Expr, left: &ast::Expr, right: &ast::Expr) -> Checked<Expr> {
        let (left, right) = (self.fields(left)?, self.fields(right)?);
        Ok(fold::all(self.at(node).pairs(left, right)?.into_iter().map(fold::same)))
    }

    pub(super) fn between(
        &mut self,
        node: &ast::Expr,
        value: &ast::Expr,
        ends: [&ast::Expr; 2],
    ) -> Checked<Expr> {
        let value = self.fields(value)?;
        let (copy, low, high) = (self.copies(node, &value)?, self.fields(ends[0])?, self.fields(ends[1])?);
        let low = self.compare(node, Comparison::AtLeast, copy, low)?;
        Ok(fold::all([low, self.compare(node, Comparison::AtMost, value, high)?]))
    }

    /// `(start, end) overlaps (start, end)`, where an end may be a length.
    pub(super) fn overlaps(&mut self, node: &ast::Expr, sides: [&ast::Expr; 2]) -> Checked<Expr> {
        let mut ends = Vec::new();
        for side in sides {
            let [start, mut end] = <[_; 2]>::try_from(self.fields(side)?).map_err(|_| {
                self.at(side).fault(
                    "`overlaps` takes a start and an end on each side",
                    "write `(a, b) overlaps (c, d)`",
                )
            })?;
            if end.domain.as_ref().is_some_and(|domain| domain.ty == Type::Interval) {
                let mut operands = self.copies(node, std::slice::from_ref(&start))?;
                operands.push(end);
                end = self.at(node).call("+", operands)?;
            }
            ends.extend([start, end]);
        }
        let (ends, domain) = self.at(node).unify(ends, "`overlaps`")?;
        if !matches!(domain.ty, Type::Date | Type::Time | Type::Timestamp | Type::Timestamptz) {
            return Err(self
                .at(node)
                .fault(format!("`overlaps` can't take {domain}"), "it takes dates and times"));
        }
        Ok(self.at(node).apply(Scalar::overlap(), vec![fold::row(ends)]))
    }

    /// Whether a comparison holds with some item of a list. As in PostgreSQL, constants first get one type.
    pub(super) fn with_any(
        &mut self,
        node: &ast::Expr,
        comparison: Comparison,
        left: Vec<Typed>,
        items: Vec<Vec<Typed>>,
    ) -> Checked<Expr> {
        let is_constant = |item: &Vec<Typed>| matches!(item[..], [Typed { expr: Expr::Constant(_), .. }]);
        let (constants, mut others): (Vec<_>, Vec<_>) = items.into_iter().partition(is_constant);
        let mut tests = Vec::new();
        if let ([_], Comparison::Equal, 2..) = (&left[..], comparison, constants.len())
            && At::common(left.iter().chain(constants.iter().flatten())).is_ok()
        {
            let values = self.copies(node, &left)?.into_iter().chain(constants.into_iter().flatten());
            let at = self.at(node);
            let (exprs, domain) = at.unify(values.collect(), "`in`")?;
            let mut exprs = exprs.into_iter().map(|expr| at.canonical(expr, &domain));
            let value = exprs.next().expect("the value came first");
            let members: Vec<_> = exprs.map(|expr| fold::constant(&expr)).collect();
            tests.extend(members.contains(&None).then_some(Expr::Null));
            tests.push(fold::among(value, members.into_iter().flatten().collect()));
        } else {
            others.extend(constants);
        }
        for item in others {
            let left = self.copies(node, &left)?;
            tests.push(self.compare(node, comparison, left, item)?);
        }
        Ok(fold::any(tests))
    }

    /// Whether a comparison holds with some row of a subquery.
    pub(super) fn with_any_row(
        &mut self,
        node: &ast::Expr,
        comparison: Comparison,
        left: Vec<Typed>,
        query: &ast::Query,
    ) -> Checked<Expr> {
        let subquery = self.scope.subquery(query)?;
        let right = subquery.columns.into_iter().map(|(id, domain)| typed(Expr::Column(id), domain));
        Ok(Expr::Any(subquery.relation, self.compare(node, comparison, left, right.collect())?.into()))
    }

    /// `any`, or `all` as the negation of `any` with the opposite comparison.
    pub(super) fn quantified(
        &mut self,
        node: &ast::Expr,
        sides: [&ast::Expr; 2],
        operator: &BinaryOperator,
        is_all: bool,
    ) -> Checked<Expr> {
        let comparison = comparison(operator).ok_or_else(|| {
            self.at(node).unbuilt(&format!("`{operator}` with `any` or `all`"), "use `exists`")
        })?;
        let comparison = if is_all { comparison.opposite() } else { comparison };
        let mut left = self.fields(sides[0])?;
        let mut right = sides[1];
        while let ast::Expr::Nested(inner) = right {
            right = inner;
        }
        let any = match right {
            ast::Expr::Subquery(query) => self.with_any_row(node, comparison, left, query)?,
            _ => {
                let items = self.list(right)?;
                // Unlike those of `in`, the items are not rounded to a `real`.
                if let [Typed { domain: Some(Domain { ty: ty @ Type::Real, .. }), .. }] = &mut left[..]
                    && matches!(At::common(&items), Ok(Type::Int | Type::Decimal))
                {
                    *ty = Type::Double;
                }
                self.with_any(node, comparison, left, items.into_iter().map(|item| vec![item]).collect())?
            }
        };
        Ok(fold::negated_if(is_all, any))
    }
}
