//! Takes each aggregate apart into counts, sums and picks, and an expression that finishes them.

use super::binder::Binder;
use super::coerce::shown;
use super::fold::{self, literal, typed};
use super::window::Frame;
use crate::lang::diagnostic::{Checked, Fault, Span, counted};
use crate::lang::sql::algebra::{Aggregate, Expr, Fold, Sort, Typed};
use crate::lang::sql::context::direction;
use crate::plan::logical::{Direction, Measure, Rounding};
use crate::types::scalar::Spread;
use crate::types::{Comparison, Domain, Extreme, Function, Modifier, Number, Scalar, Type};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArgumentClause, FunctionArguments};

const OF_PAIRS: [&str; 5] = ["corr", "covar_pop", "covar_samp", "regr_slope", "regr_intercept"];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    "count sum avg min max bool_and bool_or every stddev stddev_samp stddev_pop variance var_samp var_pop string_agg \
     jsonb_agg json_agg percentile_cont percentile_disc"
        .split(' ').chain(OF_PAIRS)
}

/// One call, with the clauses that all its parts share.
struct Call<'a, 'b> {
    binder: &'a mut Binder<'b>,
    node: &'a ast::Expr,
    name: &'a str,
    filter: Expr,
    is_distinct: bool,
    /// Without one, it goes over a group.
    frame: Option<Frame>,
}

impl Binder<'_> {
    pub(super) fn aggregate(
        &mut self,
        node: &ast::Expr,
        name: &str,
        function: &ast::Function,
    ) -> Checked<Typed> {
        let FunctionArguments::List(list) = &function.args else {
            return Err(self
                .at(node)
                .fault(format!("`{name}` takes a value"), "put a subquery in parentheses of its own"));
        };
        let is_ordered_set = name.starts_with("percentile");
        let is_distinct = list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        let order = match (&list.clauses[..], &function.within_group[..], is_ordered_set) {
            ([], [], false) => &[],
            ([FunctionArgumentClause::OrderBy(order)], [], false) => &order[..],
            ([], order @ [_], true) if !is_distinct => order,
            (.., true) => {
                let help = format!("write `{name}(0.5) within group (order by x)`");
                return Err(self
                    .at(node)
                    .fault(format!("`{name}` takes a share, and one value to order by"), help));
            }
            _ => return Err(self.at(node).fault(format!("`{name}` can't take this clause"), "")),
        };
        let order = order.iter().map(|sort| self.sort(sort)).collect::<Checked<Vec<_>>>()?;
        let operands = match (name, &list.args[..]) {
            ("count", [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)]) if !is_distinct => {
                vec![fold::boolean(Expr::TRUE)]
            }
            // A row is never null, so this counts the different rows.
            ("count", [FunctionArg::Unnamed(FunctionArgExpr::Expr(row @ ast::Expr::Tuple(_)))]) => {
                let fields = self.fields(row)?.into_iter().map(|field| self.key(node, field));
                vec![typed(fold::row(fields.collect()), Type::Text)]
            }
            (_, arguments) => {
                arguments.iter().map(|argument| self.argument(node, argument)).collect::<Checked<_>>()?
            }
        };
        let filter =
            function.filter.as_ref().map_or(Ok(Expr::TRUE), |filter| self.condition(filter, "`filter`"))?;
        let frame = function.over.as_ref().map(|window| self.frame(node, window)).transpose()?;
        Call { binder: self, node, name, filter, is_distinct, frame }.finished(operands, order)
    }

    /// The place of a call's name.
    pub(super) fn name_of(&self, node: &ast::Expr) -> Span {
        let ast::Expr::Function(function) = node else { unreachable!("it is a call") };
        self.scope.context().span(&function.name)
    }

    pub(super) fn sort(&mut self, sort: &ast::OrderByExpr) -> Checked<(Typed, Direction)> {
        let unbuilt = || self.at(&sort.expr).unbuilt("this form of `order by`", "write `asc` or `desc`");
        let direction = direction(sort).ok_or_else(unbuilt)?;
        Ok((self.bind(&sort.expr)?, direction))
    }

    /// What a value is told apart and sorted by.
    pub(super) fn key(&self, node: &ast::Expr, value: Typed) -> Expr {
        match &value.domain {
            Some(domain) => self.at(node).canonical(value.expr, domain),
            None => value.expr,
        }
    }
}

impl Call<'_, '_> {
    fn finished(&mut self, mut operands: Vec<Typed>, mut order: Vec<(Typed, Direction)>) -> Checked<Typed> {
        let (name, wanted) =
            (self.name, 1 + usize::from(self.name == "string_agg" || OF_PAIRS.contains(&self.name)));
        if operands.len() != wanted {
            return Err(self.fault(format!("`{name}` takes {}", counted(wanted, "operand")), ""));
        }
        let value = operands.remove(0);
        let ty = value.domain.as_ref().map_or(Type::Text, |domain| domain.ty.clone());
        match name {
            "count" => {
                let value = if self.is_distinct { self.binder.key(self.node, value) } else { value.expr };
                Ok(typed(self.part(Fold::Count, &value)?, Domain { ty: Type::Int, modifier: Modifier::Wide }))
            }
            "min" | "max" if ty == Type::Json => Err(self.misfit(&value)),
            "min" | "max" | "bool_and" | "bool_or" | "every" => {
                let extreme =
                    if matches!(name, "max" | "bool_or") { Extreme::Greatest } else { Extreme::Least };
                let (value, domain) =
                    self.cast(value, if matches!(name, "min" | "max") { &ty } else { &Type::Boolean })?;
                self.is_distinct = false;
                Ok(typed(self.part(Fold::Best(extreme), &value)?, domain))
            }
            "string_agg" => Ok(typed(self.joined(value, operands.remove(0), order)?, Type::Text)),
            "jsonb_agg" | "json_agg" => self.array(value, order),
            "percentile_cont" | "percentile_disc" => self.percentile(value, order.remove(0)),
            _ if OF_PAIRS.contains(&name) => self.of_pairs([value, operands.remove(0)]),
            _ => self.of_sums(value),
        }
    }

    fn of_sums(&mut self, value: Typed) -> Checked<Typed> {
        let (value, domain) = match value.domain.as_ref().map(|domain| domain.ty.clone()) {
            Some(ty @ (Type::Int | Type::Decimal | Type::Real | Type::Double)) => self.cast(value, &ty)?,
            Some(Type::Interval) if self.is_distinct => {
                return Err(self
                    .binder
                    .at(self.node)
                    .unbuilt("`distinct` in a sum of intervals", "use a subquery"));
            }
            Some(Type::Interval | Type::Time) if matches!(self.name, "sum" | "avg") => {
                self.cast(value, &Type::Interval)?
            }
            _ => return Err(self.misfit(&value)),
        };
        let sum = self.part(Fold::Sum, &value)?;
        let (scalar, operands) = match (self.name, &domain.ty) {
            ("sum", Type::Int) if domain.is_bigint() => return Ok(typed(sum, Domain::decimal(Some(0)))),
            ("sum", Type::Int) => return Ok(typed(sum, Domain { ty: Type::Int, modifier: Modifier::Wide })),
            ("sum", Type::Decimal | Type::Interval) => return Ok(typed(sum, domain.computed())),
            ("sum", ty) => (Scalar::float_sum(ty.clone()), vec![sum]),
            ("avg", _) => (Scalar::mean(&domain), vec![sum, self.part(Fold::Count, &value)?]),
            (name, _) => {
                let spread =
                    Spread { is_of_sample: !name.ends_with("pop"), is_root: name.starts_with("stddev") };
                let parts =
                    vec![self.part(Fold::Count, &value)?, sum, self.part(Fold::SumOfSquares, &value)?];
                (Scalar::spread(&domain, spread), parts)
            }
        };
        let ty = scalar.result().clone();
        Ok(typed(self.binder.at(self.node).apply(scalar, operands), ty))
    }

    /// Over the rows that have both values.
    fn of_pairs(&mut self, pair: [Typed; 2]) -> Checked<Typed> {
        if self.is_distinct {
            return Err(self.binder.at(self.node).unbuilt("`distinct` over pairs", "use a subquery"));
        }
        let [y, x] = pair.map(|value| self.cast(value, &Type::Double));
        let (y, x) = (y?.0, x?.0);
        let known = [&y, &x].map(|value| fold::not(fold::is_null(value.clone())));
        self.filter = fold::all(known.into_iter().chain([self.filter.clone()]));
        let product = fold::call(Function::Multiply, vec![y.clone(), x.clone()]);
        let (sum, squares) = (|value| (Fold::Sum, value), |value| (Fold::SumOfSquares, value));
        let parts = [(Fold::Count, &y), sum(&y), sum(&x), squares(&y), squares(&x), sum(&product)];
        let parts = parts.into_iter().map(|(fold, value)| self.part(fold, value)).collect::<Checked<_>>()?;
        Ok(typed(self.binder.at(self.node).apply(Scalar::of_pairs(self.name), parts), Type::Double))
    }

    fn joined(&mut self, value: Typed, separator: Typed, order: Vec<(Typed, Direction)>) -> Checked<Expr> {
        let (value, separator) = (self.cast(value, &Type::Text)?.0, self.cast(separator, &Type::Text)?.0);
        if self.is_distinct
            && (order.iter().any(|sort| sort.0.expr != value) || fold::constant(&separator).is_none())
        {
            let message = format!(
                "with `distinct`, `{}` may be ordered only by its text, and its separator is a constant",
                self.name
            );
            return Err(self.fault(message, "take the distinct rows in a subquery"));
        }
        let order: Vec<Sort> =
            order.into_iter().map(|(key, direction)| (self.binder.key(self.node, key), direction)).collect();
        let separator = fold::coalesce(vec![separator, literal("").expr]);
        self.part(Fold::Joined { separator, order }, &value)
    }

    /// A well spelt array is its items' texts, joined.
    fn array(&mut self, value: Typed, order: Vec<(Typed, Direction)>) -> Checked<Typed> {
        if self.is_distinct {
            return Err(self.binder.at(self.node).unbuilt("`distinct` in `jsonb_agg`", "use a subquery"));
        }
        let item = self.binder.at(self.node).call("to_jsonb", vec![value])?.expr;
        let item = typed(fold::coalesce(vec![item, literal("null").expr]), Type::Text);
        let items = self.joined(item, literal(", "), order)?;
        Ok(typed(self.binder.at(self.node).apply(Scalar::bracketed(), vec![items]), Type::Json))
    }

    fn percentile(&mut self, share: Typed, (value, direction): (Typed, Direction)) -> Checked<Typed> {
        let share = self
            .binder
            .at(self.node)
            .convert(share, &Type::Decimal, crate::types::scalar::Coercion::Assignment)?
            .0;
        let share = fold::constant(&share).map(|share| share.number().clone());
        let share = share.filter(|share| (Number::ZERO..=Number::ONE).contains(share));
        let share = share.ok_or_else(|| self.fault("a percentile's share is a constant from 0 to 1", ""))?;
        let pick = |rounding| Fold::Share(share.clone(), rounding, direction);
        let ty = match (self.name, value.domain.as_ref().map_or(&Type::Text, |domain| &domain.ty)) {
            (_, Type::Json) => return Err(self.misfit(&value)),
            ("percentile_disc", ty) => {
                let (value, domain) = self.cast(value.clone(), ty)?;
                return Ok(typed(self.part(pick(Rounding::Covering), &value)?, domain));
            }
            (_, Type::Time | Type::Interval) => Type::Interval,
            _ => Type::Double,
        };
        let value = self.cast(value, &ty)?.0;
        let parts =
            [pick(Rounding::Down), pick(Rounding::Up), Fold::Count].map(|fold| self.part(fold, &value));
        let parts = parts.into_iter().collect::<Checked<_>>()?;
        Ok(typed(self.binder.at(self.node).apply(Scalar::interpolation(ty.clone(), share), parts), ty))
    }

    /// The column of one of the algebra's aggregates.
    fn part(&mut self, fold: Fold, value: &Expr) -> Checked<Expr> {
        let arm = (self.binder.copy(self.node, &self.filter)?, self.binder.copy(self.node, value)?);
        let argument = fold::case([arm], Expr::Null);
        if self.frame.is_some() {
            return self.over_frame(fold, argument);
        }
        let span = self.binder.name_of(self.node);
        self.binder.scope.aggregate(Aggregate { fold, argument, is_distinct: self.is_distinct }, &span)
    }

    /// The same for each row's frame.
    fn over_frame(&mut self, fold: Fold, value: Expr) -> Checked<Expr> {
        let Self { binder, node, frame: Some(frame), is_distinct: false, .. } = self else {
            return Err(self.binder.at(self.node).unbuilt("`distinct` over a window", "use a subquery"));
        };
        let count = match fold::not(fold::is_null(value.clone())) {
            always if always == Expr::TRUE => Measure::Rows,
            is_there => Measure::Sum(is_there),
        };
        let term = match fold {
            Fold::Count => return binder.measure(node, frame, count),
            Fold::Best(extreme) => return binder.measure(node, frame, Measure::Best(extreme, value)),
            Fold::Sum => value,
            Fold::SumOfSquares => fold::call(Function::Multiply, vec![value.clone(), value]),
            Fold::Share(..) | Fold::Joined { .. } => {
                return Err(binder
                    .at(node)
                    .unbuilt(&format!("`{}` over a window", self.name), "use a subquery"));
            }
        };
        let has_terms =
            fold::compare(Comparison::Greater, [binder.measure(node, frame, count)?, Expr::FALSE]);
        Ok(fold::case([(has_terms, binder.measure(node, frame, Measure::Sum(term))?)], Expr::Null))
    }

    fn cast(&self, value: Typed, ty: &Type) -> Checked<(Expr, Domain)> {
        self.binder.at(self.node).implicitly(value, ty)
    }

    fn fault(&self, message: impl Into<String>, help: &str) -> Fault {
        self.binder.at(self.node).fault(message, help)
    }

    fn misfit(&self, value: &Typed) -> Fault {
        self.fault(format!("`{}` can't take {}", self.name, shown(value)), "cast it, as in `x::numeric`")
    }
}
