//! `tumble` and `hop`: a row for each window of time that a row lies in.
//!
//! ```text
//! hop(pings, seen, '4 min', '6 min')   ⇒   pings × (0, 4 min) as back,  window_start = date_bin('4 min', seen) - back,
//!                                          where seen < window_start + '6 min'
//! ```

use super::Binder;
use super::names::{Names, Table};
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::sql::algebra::{Expr, Join, Relation, Typed};
use crate::lang::sql::expression;
use crate::types::time::Interval;
use crate::types::{Comparison, Datum, Type};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr};
use std::rc::Rc;

/// The most windows that one row may lie in.
const MOST_WINDOWS: i64 = 10_000;

impl Binder<'_> {
    /// A tumble is a hop whose slide is its size.
    pub(super) fn hops(
        &mut self,
        call: &ast::TableFactor,
        arguments: &[FunctionArg],
        is_tumble: bool,
    ) -> Checked<(Rc<Relation>, Table)> {
        let (context, span) = (self.context, self.context.span(call));
        let wrong = |cause: &str| {
            let form =
                if is_tumble { "tumble(bids, at, interval '10 s')" } else { "hop(bids, at, SLIDE, SIZE)" };
            Fault::new(&span, cause, format!("write it as `{form}`"))
        };
        let plain = |argument| {
            if let &FunctionArg::Unnamed(FunctionArgExpr::Expr(ref expr)) = argument {
                Some(expr)
            } else {
                None
            }
        };
        let arguments: Vec<_> = arguments.iter().map(plain).collect::<Option<_>>().unwrap_or_default();
        let (source, time, lengths) = match (&arguments[..], is_tumble) {
            (&[ast::Expr::Identifier(source), time, size], true) => (source, time, [size; 2]),
            (&[ast::Expr::Identifier(source), time, slide, size], false) => (source, time, [slide, size]),
            _ => return Err(wrong("windows of time take a table, its column of times, and their length")),
        };
        let (rows, mut table) = self.table(source, false)?;
        let names = Names { columns: table.columns.clone(), tables: vec![table.clone()] };
        let mut bind = |expr| self.among(&names, "`from`", |binder| expression::bind(binder, expr));
        let time = bind(time)?;
        let ty = match time.domain.as_ref().map(|domain| &domain.ty) {
            Some(Type::Timestamptz) => Type::Timestamptz,
            Some(Type::Timestamp | Type::Date) => Type::Timestamp,
            _ => return Err(wrong("windows of time need a timestamp or a date")),
        };
        let [slide, size] = lengths.map(|length| {
            let length = match expression::assign(context, bind(length)?, &Type::Interval.into(), &span)? {
                Expr::Constant(length) => {
                    Interval::of(length.number()).ok().filter(|length| length.months == 0)
                }
                _ => None,
            };
            let micros =
                length.and_then(|length| i64::try_from(length.span()).ok()).filter(|micros| *micros > 0);
            micros.ok_or_else(|| {
                wrong("a window's length and slide are constant intervals above 0, without months")
            })
        });
        let (slide, size) = (slide?, size?);
        if (size - 1) / slide >= MOST_WINDOWS {
            return Err(wrong(&format!("a row may lie in at most {MOST_WINDOWS} windows")));
        }

        let of = |expr, ty: &Type| Typed { expr, domain: Some(ty.clone().into()) };
        let interval = |micros| {
            of(
                Expr::Constant(Datum::Number(Interval { micros, ..Interval::default() }.number())),
                &Type::Interval,
            )
        };
        let call = |name, operands: &[&Typed]| {
            expression::call(context, name, operands.iter().copied().cloned().collect(), &span)
        };
        let time = of(expression::assign(context, time, &ty.clone().into(), &span)?, &ty);
        let mut start = call("date_bin", &[&interval(slide), &time, &of(Expr::Constant(0.into()), &ty)])?;
        let mut rows = rows;
        if size > slide {
            let (back, unit) = (self.new_column("", Type::Interval.into()), Rc::new(Relation::Unit));
            let steps = (0..=(size - 1) / slide).map(|nth| (unit.clone(), vec![interval(nth * slide).expr]));
            rows = Rc::new(Relation::Join(
                Join::Inner,
                [rows, Rc::new(Relation::Union(vec![back.id], steps.collect()))],
                Expr::TRUE,
            ));
            start = call("-", &[&start, &back.typed()])?;
            table.key.clear();
        }
        let end = call("+", &[&start, &interval(size)])?;
        let is_inside = match size % slide {
            0 => Expr::Not(Expr::IsNull(time.expr.into()).into()),
            _ => Expr::Compare(Comparison::Less, [time.expr, end.expr.clone()].into()),
        };
        let mut bounds = Vec::new();
        for (name, bound) in [("window_start", start), ("window_end", end)] {
            bounds.push((table.columns.push_mut(self.new_column(name, ty.clone().into())).id, bound.expr));
        }
        Ok((Relation::Filter(rows, is_inside).extended(bounds), table))
    }
}
