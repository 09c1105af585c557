//! `over`: a window's partition, order and frame, and the functions that exist only there.

use super::binder::Binder;
use super::coerce::shown;
use super::fold::{self, typed};
use crate::lang::diagnostic::{Checked, Fault};
use crate::lang::sql::algebra::{Expr, Over, Typed};
use crate::plan::logical::{Analytic, Cut, Direction, Measure, Rank, Side};
use crate::types::scalar::Coercion;
use crate::types::time::{DAY, Interval};
use crate::types::{Comparison, Domain, Extreme, Function, Modifier, Type};
use sqlparser::ast::{self, WindowFrameBound as Bound, WindowFrameUnits as Units};

pub(super) const FUNCTIONS: [&str; 10] = [
    "row_number",
    "rank",
    "dense_rank",
    "percent_rank",
    "cume_dist",
    "ntile",
    "lag",
    "lead",
    "first_value",
    "last_value",
];

/// The rows that one call goes over.
pub(super) struct Frame {
    over: Over,
    cuts: [Cut<Expr>; 2],
}

impl Binder<'_> {
    pub(super) fn frame(&mut self, node: &ast::Expr, window: &ast::WindowType) -> Checked<Frame> {
        let ast::WindowSpec { partition_by, order_by, window_frame, .. } = self.scope.spelt_out(window)?;
        let by = partition_by
            .iter()
            .map(|key| self.bind(key).map(|key| self.key(node, key)))
            .collect::<Checked<_>>()?;
        let order = order_by.iter().map(|sort| self.sort(sort)).collect::<Checked<Vec<_>>>()?;
        let ast::WindowFrame { units, start_bound, end_bound } = window_frame.unwrap_or_default();
        let end_bound = end_bound.unwrap_or(Bound::CurrentRow);
        let stage = |bound: &Bound| match bound {
            Bound::Preceding(offset) => u8::from(offset.is_some()),
            Bound::CurrentRow => 2,
            Bound::Following(offset) => 3 + u8::from(offset.is_none()),
        };
        if units == Units::Groups {
            return Err(self.at(node).unbuilt("a frame of `groups`", "use `range` over a `dense_rank`"));
        } else if stage(&start_bound) > stage(&end_bound).min(3) || stage(&end_bound) == 0 {
            return Err(self.at(node).fault("this frame ends before it starts", "exchange its ends"));
        }
        let start = self.cut(node, (units, &start_bound, Side::Before), &order)?;
        let cuts = [start, self.cut(node, (units, &end_bound, Side::After), &order)?];
        let order = order.into_iter().map(|(key, direction)| (self.key(node, key), direction)).collect();
        Ok(Frame { over: Over { by, order }, cuts })
    }

    fn cut(
        &mut self,
        node: &ast::Expr,
        (units, bound, side): (Units, &Bound, Side),
        order: &[(Typed, Direction)],
    ) -> Checked<Cut<Expr>> {
        let (offset, is_later) = match bound {
            Bound::Preceding(None) => return Ok(Cut::Start),
            Bound::Following(None) => return Ok(Cut::End),
            Bound::CurrentRow if units == Units::Rows => return Ok(Cut::Rows((side == Side::After).into())),
            Bound::CurrentRow => return Ok(Cut::Peers(side)),
            Bound::Preceding(Some(offset)) => (offset, false),
            Bound::Following(Some(offset)) => (offset, true),
        };
        let value = self.bind(offset)?;
        if fold::constant(&value.expr).is_none_or(|it| it.text().is_some() || it.number().is_negative()) {
            return Err(self.at(offset).fault("a frame's offset is a constant that is not negative", ""));
        } else if units == Units::Rows {
            let rows = self.count(offset, value)?;
            return Ok(Cut::Rows(if is_later { rows } else { -rows } + i64::from(side == Side::After)));
        }
        let [(key, direction)] = order else {
            return Err(self.at(node).fault("a `range` with an offset needs just one key in `order by`", ""));
        };
        let ty = key.domain.as_ref().map_or(&Type::Text, |domain| &domain.ty);
        if *ty == Type::Time {
            return Err(self.at(node).unbuilt("a `range` over times of day", "order by `x - time '00:00'`"));
        }
        let slack = self.slack(ty, &value);
        let operator = if is_later == direction.is_descending { "-" } else { "+" };
        let bound = self.at(offset).call(operator, vec![key.clone(), value])?;
        let (both, domain) = self.at(offset).unify(vec![key.clone(), bound], "this `range`")?;
        let [key, bound] = [0, 1].map(|at| self.at(node).canonical(both[at].clone(), &domain));
        Ok(Cut::Value { key, bound, side, slack })
    }

    /// Months differ in length, and so do days where the zone has summer time.
    fn slack(&self, key: &Type, offset: &Typed) -> i64 {
        let is_interval = offset.domain.as_ref().is_some_and(|domain| domain.ty == Type::Interval);
        let offset = fold::constant(&offset.expr)
            .filter(|_| is_interval)
            .and_then(|it| Interval::of(it.number()).ok());
        let is_zoned = *key == Type::Timestamptz && self.scope.context().zone != "UTC";
        match (key, offset) {
            (Type::Timestamp | Type::Timestamptz, Some(Interval { months, days, .. })) => {
                DAY * (i64::from(months != 0) + i64::from(is_zoned && (months, days) != (0, 0)))
            }
            _ => 0,
        }
    }

    /// A constant number of rows. One that no partition can reach counts as a smaller one of that kind.
    fn count(&self, node: &ast::Expr, value: Typed) -> Checked<i64> {
        let count = fold::constant(&self.at(node).convert(value, &Type::Int, Coercion::Assignment)?.0);
        let count = count.and_then(|count| count.word()).map(|count| count.clamp(-1 << 60, 1 << 60));
        count.ok_or_else(|| self.at(node).unbuilt("a number of rows that is no constant", ""))
    }

    /// The column of a measure of each row's frame.
    pub(super) fn measure(
        &mut self,
        node: &ast::Expr,
        frame: &Frame,
        measure: Measure<Expr>,
    ) -> Checked<Expr> {
        self.analytic(node, frame, Analytic { measure, frame: frame.cuts.clone() })
    }

    fn analytic(&mut self, node: &ast::Expr, frame: &Frame, analytic: Analytic<Expr>) -> Checked<Expr> {
        let span = self.name_of(node);
        self.scope.window(frame.over.clone(), analytic, &span)
    }

    /// One of [`FUNCTIONS`].
    pub(super) fn window_function(
        &mut self,
        node: &ast::Expr,
        name: &str,
        function: &ast::Function,
    ) -> Checked<Typed> {
        let Some(window) = &function.over else {
            return Err(self.at(node).fault(format!("`{name}` needs a window"), "add `over (order by …)`"));
        };
        let (frame, operands) = (self.frame(node, window)?, self.plain_arguments(node, function)?);
        let count = |expr| typed(expr, Domain { ty: Type::Int, modifier: Modifier::Wide });
        let mut read = |analytic| self.analytic(node, &frame, analytic).map(count);
        let rows_to = |end| Analytic { measure: Measure::Rows, frame: [Cut::Start, end] };
        match (name, &operands[..]) {
            ("row_number", []) => read(Analytic::rank(Rank::Row)),
            ("rank", []) => read(Analytic::rank(Rank::Gapped)),
            ("dense_rank", []) => read(Analytic::rank(Rank::Dense)),
            ("cume_dist", []) => {
                let [part, all] = [read(rows_to(Cut::Peers(Side::After)))?, read(rows_to(Cut::End))?];
                self.share(node, part.expr, all.expr)
            }
            ("percent_rank", []) => {
                let [part, all] = [read(rows_to(Cut::Peers(Side::Before)))?, read(rows_to(Cut::End))?];
                let others = fold::call(Function::Subtract, vec![all.expr, Expr::TRUE]);
                self.share(node, part.expr, fold::best(Extreme::Greatest, vec![others, Expr::TRUE]))
            }
            ("ntile", [tiles]) => {
                let rows = [read(rows_to(Cut::Rows(0)))?, read(rows_to(Cut::End))?];
                self.tile(node, rows, tiles.clone())
            }
            ("first_value" | "last_value", [value]) => {
                let edge = if name == "first_value" { Extreme::Least } else { Extreme::Greatest };
                self.edge(node, &frame, edge, vec![value.clone()])
            }
            ("lag" | "lead", [value, more @ ..]) if more.len() <= 2 => {
                let steps = more.first().map_or(Ok(1), |steps| self.count(node, steps.clone()))?;
                let offset = if name == "lag" { -steps } else { steps };
                let frame = Frame { cuts: [Cut::Rows(offset), Cut::Rows(offset + 1)], ..frame };
                self.edge(
                    node,
                    &frame,
                    Extreme::Least,
                    [value].into_iter().chain(more.get(1)).cloned().collect(),
                )
            }
            _ => Err(self.misfits(node, name, &operands)),
        }
    }

    /// The first value at an edge of the frame, or where that has no row, any second one.
    fn edge(&mut self, node: &ast::Expr, frame: &Frame, edge: Extreme, values: Vec<Typed>) -> Checked<Typed> {
        let (mut values, domain) = self.at(node).unify(values, "this window function")?;
        // In a row, a null is a value.
        let row = self.measure(node, frame, Measure::Edge(edge, fold::row(vec![values.remove(0)])))?;
        let otherwise = values.pop().map(|otherwise| (fold::is_null(row.clone()), otherwise));
        Ok(typed(fold::case(otherwise, fold::call(Function::Field(0), vec![row])), domain))
    }

    fn share(&self, node: &ast::Expr, part: Expr, all: Expr) -> Checked<Typed> {
        self.at(node).call("/", vec![typed(part, Type::Double), typed(all, Type::Double)])
    }

    /// Of the rows before a row, and all rows. The first tiles have one row more than the others.
    fn tile(&self, node: &ast::Expr, [before, all]: [Typed; 2], tiles: Typed) -> Checked<Typed> {
        let tiles = self.count(node, tiles)?;
        if tiles < 1 {
            return Err(self.at(node).fault("`ntile` takes a number of tiles above 0", ""));
        }
        let [one, tiles] = [1, tiles].map(|int| typed(Expr::Constant(int.into()), Type::Int));
        let call = |name, a: &Typed, b: &Typed| self.at(node).call(name, vec![a.clone(), b.clone()]);
        let (size, large) = (call("/", &all, &tiles)?, call("%", &all, &tiles)?);
        let early = call("/", &before, &call("+", &size, &one)?)?;
        let late = call("/", &call("-", &before, &large)?, &size)?;
        let is_early = fold::compare(Comparison::Less, [early.expr.clone(), large.expr]);
        call("+", &typed(fold::case([(is_early, early.expr)], late.expr), Type::Int), &one)
    }

    fn misfits(&self, node: &ast::Expr, name: &str, operands: &[Typed]) -> Fault {
        let types = Vec::from_iter(operands.iter().map(shown)).join(", ");
        self.at(node).fault(format!("`{name}` can't take ({types})"), "docs/sql/windows.md lists its forms")
    }
}
