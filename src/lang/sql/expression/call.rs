//! Calls: of the library's functions, of those that have a syntax or a laziness of their own, and of those refused.

use super::binder::Binder;
use super::fold::{self, literal, typed};
use super::type_name;
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::{Expr, Typed};
use crate::lang::sql::context;
use crate::types::{Comparison, Extreme, Type};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments};

/// Those that see their operands' nulls, and so are not the library's.
pub(super) const SPECIAL: [&str; 5] = ["coalesce", "nullif", "greatest", "least", "grouping"];

const VOLATILE: &str =
    "random random_normal gen_random_uuid uuid_generate_v4 clock_timestamp timeofday nextval currval";
const OF_SETS: &str = "unnest generate_series array_agg array_length string_to_array regexp_match regexp_matches \
    regexp_split_to_array regexp_split_to_table jsonb_each jsonb_array_elements jsonb_object_keys array";
const INTERVAL_PARTS: [&str; 7] = ["years", "months", "weeks", "days", "hours", "mins", "secs"];

/// A function's name, if it has no schema but PostgreSQL's own.
pub(super) fn plain_name(function: &ast::Function) -> Option<String> {
    let parts: Option<Vec<_>> =
        function.name.0.iter().map(|part| part.as_ident().map(context::name)).collect();
    match &parts?[..] {
        [name] => Some(name.clone()),
        [schema, name] if schema == "pg_catalog" => Some(name.clone()),
        _ => None,
    }
}

impl Binder<'_> {
    pub(super) fn function(&mut self, node: &ast::Expr, function: &ast::Function) -> Checked<Typed> {
        let at = self.at(node);
        let name = plain_name(function)
            .ok_or_else(|| at.unbuilt(&format!("the function `{}`", function.name), ""))?;
        let is_in = |names: &str| names.split(' ').any(|known| known == name);
        if function.parameters != FunctionArguments::None || function.null_treatment.is_some() {
            return Err(at.unbuilt("this form of a call", ""));
        } else if let Some((_, ty)) = super::clock::FUNCTIONS.into_iter().find(|known| known.0 == name) {
            return self.clock_call(node, function, ty);
        } else if name == "current_time" {
            return Err(at.unbuilt("a time with a zone", "`localtime` has none"));
        } else if is_in(VOLATILE) {
            let message = format!("`{name}` differs from call to call, so it can't be kept current");
            return Err(at.fault(message, "store such a value in a column"));
        } else if is_in(OF_SETS) {
            return Err(at.unbuilt(&format!("`{name}`, which needs arrays or gives rows,"), ""));
        } else if super::aggregate::names().any(|known| known == name) {
            return self.aggregate(node, &name, function);
        } else if super::window::FUNCTIONS.contains(&&*name) {
            return self.window_function(node, &name, function);
        } else if function.over.is_some() {
            return Err(at.fault(
                format!("`{name}` is no window function that is built"),
                "docs/sql/windows.md lists those",
            ));
        } else if name == "make_interval" {
            return self.make_interval(node, function);
        } else if name == "jsonb_set" {
            let [json, FunctionArg::Unnamed(FunctionArgExpr::Expr(path)), new] =
                self.arguments(node, function)?
            else {
                return Err(at.unbuilt("this form of `jsonb_set`", "give it a value, a path and a new value"));
            };
            let operands = [vec![self.argument(node, json)?, self.argument(node, new)?], self.list(path)?];
            return self.at(node).call("jsonb_set[]", operands.concat());
        }
        let operands = self.plain_arguments(node, function)?;
        self.named_call(node, &name, operands)
    }

    fn named_call(&mut self, node: &ast::Expr, name: &str, mut operands: Vec<Typed>) -> Checked<Typed> {
        let at = self.at(node);
        match (name, operands.len()) {
            ("row", _) => Err(at.unbuilt("a row as a value", "give each field a column")),
            ("coalesce", 1..) => {
                at.unify(operands, "`coalesce`").map(|(values, domain)| typed(fold::coalesce(values), domain))
            }
            ("greatest" | "least", 1..) => {
                let (values, domain) = at.unify(operands, &format!("`{name}`"))?;
                if domain.ty == Type::Json {
                    return Err(at.unbuilt(&format!("`{name}` of jsonb"), ""));
                }
                Ok(typed(
                    fold::best(if name == "least" { Extreme::Least } else { Extreme::Greatest }, values),
                    domain,
                ))
            }
            ("nullif", 2) => {
                let first = self.copies(node, &operands[..1])?.remove(0);
                let at = self.at(node);
                let ty = super::At::common(&operands).unwrap_or(Type::Text);
                let equal = at.compare(Comparison::Equal, operands.try_into().expect("there are two"))?;
                // It has the type that the comparison casts its first operand to.
                let own = first.domain.as_ref().map(|domain| domain.ty.clone());
                let ty = match (own, ty) {
                    (Some(own @ (Type::Real | Type::Date | Type::Timestamp)), _) => own,
                    (Some(_), Type::Real) => Type::Double,
                    (_, ty) => ty,
                };
                let (value, domain) = at.implicitly(first, &ty)?;
                Ok(typed(fold::case([(equal, Expr::Null)], value), domain))
            }
            ("grouping", 1..) => {
                let span = self.scope.context().span(node);
                let keys = operands.into_iter().map(|key| key.expr).collect();
                Ok(typed(self.scope.grouping(keys, &span)?, Type::Int))
            }
            (_, count) if SPECIAL.contains(&name) => {
                Err(at.fault(format!("`{name}` can't take {count} operands"), ""))
            }
            ("age", 1) => {
                operands.insert(0, self.clock(node, Type::Date.into())?);
                at.call(name, operands)
            }
            (_, 1) if let Some(domain) = type_name::of_word(name) => Ok(typed(
                at.cast(operands.remove(0), &domain, crate::types::scalar::Coercion::Explicit)?,
                domain,
            )),
            _ => at.call(name, operands),
        }
    }

    /// The arguments of a call that has none of an aggregate's clauses.
    fn arguments<'f>(&self, node: &ast::Expr, function: &'f ast::Function) -> Checked<&'f [FunctionArg]> {
        match &function.args {
            FunctionArguments::List(ast::FunctionArgumentList {
                duplicate_treatment: None,
                args,
                clauses,
            }) if clauses.is_empty() && function.filter.is_none() && function.within_group.is_empty() => {
                Ok(args)
            }
            FunctionArguments::List(_) => {
                let message =
                    format!("`{}` is no aggregate that is built, so it takes only operands", function.name);
                Err(self.at(node).fault(message, "docs/sql/functions.md lists the aggregates"))
            }
            _ => Err(self.at(node).unbuilt(&format!("`{}`", function.name), "")),
        }
    }

    pub(super) fn plain_arguments(
        &mut self,
        node: &ast::Expr,
        function: &ast::Function,
    ) -> Checked<Vec<Typed>> {
        self.arguments(node, function)?.iter().map(|argument| self.argument(node, argument)).collect()
    }

    pub(super) fn argument(&mut self, node: &ast::Expr, argument: &FunctionArg) -> Checked<Typed> {
        match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(operand)) => self.bind(operand),
            FunctionArg::Unnamed(_) => Err(self.at(node).fault("only `count` takes `*`", "name a column")),
            _ => Err(self.at(node).unbuilt("naming this function's operands", "give them in order")),
        }
    }

    /// Its operands may be named, and are 0 unless they are given.
    fn make_interval(&mut self, node: &ast::Expr, function: &ast::Function) -> Checked<Typed> {
        let mut parts = INTERVAL_PARTS.map(|_| None);
        for (at, argument) in self.arguments(node, function)?.iter().enumerate() {
            let (at, value) = match argument {
                FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. }
                | FunctionArg::ExprNamed {
                    name: ast::Expr::Identifier(name),
                    arg: FunctionArgExpr::Expr(value),
                    ..
                } => (INTERVAL_PARTS.iter().position(|part| *part == context::name(name)), self.bind(value)?),
                _ => (Some(at), self.argument(node, argument)?),
            };
            let help = || format!("it takes each of {} at most once", INTERVAL_PARTS.join(", "));
            let free = at.and_then(|at| parts.get_mut(at)).filter(|part| part.is_none());
            *free
                .ok_or_else(|| self.at(node).fault("`make_interval` can't take these operands", help()))? =
                Some(value);
        }
        self.at(node).call("make_interval", parts.map(|part| part.unwrap_or(literal("0"))).into())
    }

    /// The functions that the standard writes with keywords. All else is refused here.
    pub(super) fn function_with_syntax(&mut self, node: &ast::Expr) -> Checked<Typed> {
        use ast::CeilFloorKind::DateTimeField as Field;
        use ast::DateTimeField::{Custom, NoDateTime};
        use ast::Expr as Node;
        match node {
            Node::AtTimeZone { timestamp, time_zone } => {
                self.call(node, "timezone", [&**time_zone, timestamp])
            }
            Node::Ceil { expr, field: Field(NoDateTime) } => self.call(node, "ceil", [&**expr]),
            Node::Floor { expr, field: Field(NoDateTime) } => self.call(node, "floor", [&**expr]),
            Node::Position { expr, r#in } => self.call(node, "strpos", [&**r#in, expr]),
            Node::Extract { field, expr, .. } => {
                let unit = if let Custom(name) = field { name.value.clone() } else { field.to_string() };
                let operands = vec![literal(&unit.to_ascii_lowercase()), self.bind(expr)?];
                self.at(node).call("extract", operands)
            }
            Node::Substring { expr, substring_from, substring_for, shorthand, .. } => {
                let mut operands = vec![self.bind(expr)?];
                operands.push(match substring_from {
                    Some(from) => self.bind(from)?,
                    None if substring_for.is_some() => typed(Expr::Constant(1.into()), Type::Int),
                    None => return self.at(node).call("substring", operands),
                });
                operands.extend(substring_for.as_ref().map(|count| self.bind(count)).transpose()?);
                self.at(node).call(if *shorthand { "substr" } else { "substring" }, operands)
            }
            Node::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(ast::TrimWhereField::Leading) => "ltrim",
                    Some(ast::TrimWhereField::Trailing) => "rtrim",
                    _ => "btrim",
                };
                self.call(
                    node,
                    name,
                    [&**expr].into_iter().chain(trim_what.as_deref()).chain(trim_characters.iter().flatten()),
                )
            }
            Node::Overlay { expr, overlay_what, overlay_from, overlay_for } => self.call(
                node,
                "overlay",
                [&**expr, overlay_what, overlay_from].into_iter().chain(overlay_for.as_deref()),
            ),
            Node::Collate { expr, collation } => {
                let name = collation.0.last().and_then(|part| part.as_ident()).map(context::name);
                match name.as_deref() {
                    Some("C" | "POSIX" | "ucs_basic" | "default") => self.bind(expr),
                    _ => Err(self
                        .at(node)
                        .unbuilt("this collation", "text orders by code point, as with `collate \"C\"`")),
                }
            }
            Node::Array(_) => {
                Err(self.at(node).fault("arrays aren't built", "a list may stand in `in`, `any` and `all`"))
            }
            Node::Tuple(_) => Err(self.at(node).unbuilt("a row as a value", "give each field a column")),
            _ => Err(self.at(node).unbuilt("this kind of expression", "")),
        }
    }
}
