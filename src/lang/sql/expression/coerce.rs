//! Gives literals their types, casts values, and calls the library's functions.

use super::fold::{self, typed};
use super::place::At;
use crate::lang::diagnostic::{Checked, suggest};
use crate::lang::sql::algebra::{Expr, Typed};
use crate::types::scalar::{self, Built, Call, Coercion, Mismatch, Way};
use crate::types::{Domain, Modifier, Number, Type};

/// A value's type, for a message.
pub(super) fn shown(value: &Typed) -> String {
    value.domain.as_ref().map_or("unknown".into(), |domain| Domain::from(domain.ty.clone()).to_string())
}

impl At<'_> {
    pub(super) fn cast(self, value: Typed, to: &Domain, how: Coercion) -> Checked<Expr> {
        let zone = self.zone();
        let from = match (&value.domain, &value.expr) {
            (Some(from), _) => from.clone(),
            (None, Expr::Constant(datum)) if how != Coercion::Explicit || to.ty != Type::Text => {
                let text = datum.text().expect("a constant without a type is a quoted literal");
                let refused = |cause| self.fault(to.refusal(text, cause).to_string(), "");
                return to.parse(text, &zone).map(Expr::Constant).map_err(refused);
            }
            (None, Expr::Null) => return Ok(Expr::Null),
            (None, _) => Type::Text.into(),
        };
        match scalar::cast(&from, to, how, &zone) {
            Ok(Some(scalar)) => Ok(self.apply(scalar, vec![value.expr])),
            Ok(None) => Ok(value.expr),
            Err(_) if scalar::cast(&from, to, Coercion::Explicit, &zone).is_ok() => Err(self.fault(
                format!("expected {to}, but this is {}", shown(&value)),
                format!("cast it, as in `x::{to}`"),
            )),
            Err(_) => Err(self.fault(format!("{} can't be cast to {to}", shown(&value)), "")),
        }
    }

    /// Casts to a type without a modifier. The result keeps what is known of how the value is written.
    pub(super) fn convert(self, value: Typed, to: &Type, how: Coercion) -> Checked<(Expr, Domain)> {
        let domain = match (&value.domain, &value.expr, to) {
            (Some(own), ..) if own.ty == *to => own.clone(),
            (Some(own), _, Type::Decimal) => Domain::decimal(own.scale()),
            (None, Expr::Constant(text), Type::Decimal) => {
                let read = text.text().and_then(|text| Number::parse_with_scale(text.trim_ascii()));
                Domain::decimal(read.map(|(_, scale)| scale))
            }
            (None, _, Type::Decimal) => Domain::decimal(Some(0)),
            _ => to.clone().into(),
        };
        Ok((self.cast(value, &to.clone().into(), how)?, domain))
    }

    pub(super) fn implicitly(self, value: Typed, to: &Type) -> Checked<(Expr, Domain)> {
        self.convert(value, to, Coercion::Implicit)
    }

    /// The type that all of some values widen to, if they have one. Literals alone are texts.
    pub(super) fn common<'v>(values: impl IntoIterator<Item = &'v Typed>) -> Result<Type, [Type; 2]> {
        let mut types = values.into_iter().filter_map(|value| Some(&value.domain.as_ref()?.ty));
        let first = types.next().unwrap_or(&Type::Text);
        let wider = |a: &'v Type, b: &'v Type| match (scalar::widens(a, b), scalar::widens(b, a)) {
            (true, _) => Ok(b),
            (_, true) => Ok(a),
            _ => Err([a.clone(), b.clone()]),
        };
        types.try_fold(first, wider).cloned()
    }

    pub(super) fn unify(self, values: Vec<Typed>, what: &str) -> Checked<(Vec<Expr>, Domain)> {
        let ty = Self::common(&values).map_err(|types| {
            let [a, b] = types.map(Domain::from);
            self.fault(
                format!("{what} has values of two types, {a} and {b}"),
                "cast one of them, as in `x::text`",
            )
        })?;
        let is_padded =
            |value: &Typed| value.domain.as_ref().map(|it| matches!(it.modifier, Modifier::Padded(_)));
        let is_padded = values.iter().filter_map(is_padded).reduce(|a, b| a && b) == Some(true);
        let (mut exprs, mut common) = (Vec::with_capacity(values.len()), None);
        for value in values {
            let is_bare_null = value.domain.is_none() && value.expr == Expr::Null;
            let (expr, own) = match value.domain {
                None if is_padded => {
                    let padded = Domain { ty: Type::Text, modifier: Modifier::Padded(0) };
                    (self.cast(value, &padded, Coercion::Implicit)?, padded)
                }
                _ => self.implicitly(value, &ty)?,
            };
            exprs.push(expr);
            if !is_bare_null {
                common = Some(common.map_or_else(|| own.clone(), |common: Domain| common.with(&own)));
            }
        }
        Ok((exprs, common.unwrap_or(ty.into())))
    }

    /// A function or an operator of the library.
    pub(super) fn call(self, name: &str, operands: Vec<Typed>) -> Checked<Typed> {
        let types: Vec<_> = operands.iter().map(|value| Some(&value.domain.as_ref()?.ty)).collect();
        let overload =
            scalar::choose(name, &types).map_err(|mismatch| self.mismatch(name, &operands, mismatch))?;
        let converted =
            operands.into_iter().enumerate().map(|(at, value)| match (overload.parameter(at), value) {
                (Some(ty), value) => self.implicitly(value, ty),
                (None, Typed { expr, domain }) => Ok((expr, domain.unwrap_or(Type::Text.into()))),
            });
        let (mut exprs, domains): (Vec<_>, Vec<_>) = converted.collect::<Checked<_>>()?;
        let constants: Vec<_> = exprs.iter().map(fold::constant).collect();
        let call = Call { name, domains: &domains, constants: &constants, zone: &self.zone() };
        let Built { way, domain } = overload.build(&call).map_err(|cause| self.fault(cause, ""))?;
        let expr = match way {
            Way::Same => exprs.remove(0),
            Way::Function(function) => fold::call(function, exprs),
            Way::OfRow(scalar) => self.apply(scalar, vec![fold::row(exprs)]),
            Way::Scalar(scalar, places) => self.apply(
                scalar,
                places.iter().map(|&at| std::mem::replace(&mut exprs[at], Expr::Null)).collect(),
            ),
        };
        Ok(typed(expr, domain))
    }

    fn mismatch(self, name: &str, operands: &[Typed], mismatch: Mismatch) -> crate::lang::diagnostic::Fault {
        const CAST: &str = "cast an operand, as in `x::text`";
        let types = Vec::from_iter(operands.iter().map(shown)).join(", ");
        let name = match name {
            "~~" => "like",
            "~~*" => "ilike",
            _ => name,
        };
        match mismatch {
            Mismatch::Unknown => {
                let known = scalar::function_names()
                    .chain(super::call::SPECIAL)
                    .chain(super::aggregate::names())
                    .chain(super::window::FUNCTIONS);
                let help = suggest(name, known, "docs/sql/functions.md lists those that are");
                self.fault(format!("no function or operator `{name}` is built"), help)
            }
            Mismatch::Types(forms) if forms.len() <= 6 => self.fault(
                format!("`{name}` can't take ({types})"),
                format!("it takes {}; {CAST}", forms.join(" or ")),
            ),
            Mismatch::Types(_) => self.fault(format!("`{name}` can't take ({types})"), CAST),
            Mismatch::Ambiguous => self.fault(format!("`{name}` has several meanings for ({types})"), CAST),
        }
    }
}
