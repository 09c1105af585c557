//! Calls of the library that both languages share, casts, and the types that only those can work on.
//!
//! The library's `double precision` is a `float` here, and is none where it is no finite number.

use super::Typer;
use crate::lang::diagnostic::{Checked, Fault, position};
use crate::lang::flow::{Builtin, Expr, ExprKind, Operator, Span};
use crate::plan::logical::Op;
use crate::types::scalar::{self, Built, Call, Coercion, Mismatch, Way};
use crate::types::{Datum, Domain, Modifier, Scalar, Site, Type};

/// The types that are SQL's, under their names here.
pub(in crate::lang::flow) const SHARED_TYPES: [(&str, Type); 9] = [
    ("boolean", Type::Boolean),
    ("date", Type::Date),
    ("time", Type::Time),
    ("timestamp", Type::Timestamp),
    ("timestamptz", Type::Timestamptz),
    ("uuid", Type::Uuid),
    ("interval", Type::Interval),
    ("bytea", Type::Bytea),
    ("jsonb", Type::Json),
];

const OTHER_CASTS: [(&str, Type); 3] = [("int", Type::Int), ("decimal", Type::Decimal), ("text", Type::Text)];

/// What may be called, unless a declaration has its name.
pub(in crate::lang::flow) fn routine_names() -> impl Iterator<Item = &'static str> {
    scalar::function_names().chain(SHARED_TYPES.into_iter().chain(OTHER_CASTS).map(|(name, _)| name))
}

pub(super) fn is_shared(ty: &Type) -> bool {
    matches!(ty, Type::Enum(_)) || SHARED_TYPES.iter().any(|(_, shared)| shared == ty)
}

fn constant(expr: &Expr) -> Option<Datum> {
    match &expr.kind {
        ExprKind::Number(number) => Some(Datum::Number(number.clone())),
        ExprKind::Text(text) => Some(Datum::from(&**text)),
        _ => None,
    }
}

/// A text in quotes takes the type that its use asks for.
fn is_literal(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Text(_)) && expr.ty == Type::Text
}

fn domain(ty: &Type) -> Domain {
    match ty {
        Type::Int => Domain { ty: Type::Int, modifier: Modifier::Wide },
        Type::Float | Type::Rational => Type::Double.into(),
        _ => ty.clone().into(),
    }
}

impl Typer<'_> {
    /// A function of the library, or a cast.
    pub(super) fn routine(&mut self, name: &str, mut operands: Vec<Expr>, span: &Span) -> Checked<Expr> {
        if let Some(odd) = operands
            .iter()
            .find(|it| matches!(it.ty, Type::Mod(_) | Type::Bits | Type::Provenance | Type::Custom(_)))
        {
            return Err(Fault::new(&odd.span, format!("`{name}` can't take `{}` values", odd.ty), ""));
        }
        match SHARED_TYPES.into_iter().chain(OTHER_CASTS).find(|cast| cast.0 == name) {
            Some((_, ty)) if operands.len() == 1 => {
                let (cast, _) = self.cast(operands.remove(0), &ty, Coercion::Explicit)?;
                // It is no bare variable or literal any more.
                let same = || ExprKind::Routine(Op::Otherwise, vec![cast.clone()]);
                let kind = if is_literal(&cast) || matches!(cast.kind, ExprKind::Variable(_)) {
                    same()
                } else {
                    cast.kind
                };
                self.build(kind, ty, span)
            }
            Some(_) => {
                Err(Fault::new(span, format!("`{name}` takes one value"), format!("write `{name}(a)`")))
            }
            None => self.call(name, operands, span),
        }
    }

    /// Arithmetic on dates, times and intervals.
    pub(super) fn operator(
        &mut self,
        operator: Operator,
        [left, right]: [Expr; 2],
        span: &Span,
    ) -> Checked<Expr> {
        let name = match operator {
            Operator::Add => "+",
            // That is how a sign is written.
            Operator::Subtract if left.ty == Type::Int && constant(&left) == Some(0.into()) => {
                return self.call("-", vec![right], span);
            }
            Operator::Subtract => "-",
            Operator::Multiply => "*",
            Operator::Divide => "/",
            _ => "%",
        };
        self.call(name, vec![left, right], span)
    }

    fn call(&mut self, name: &str, operands: Vec<Expr>, span: &Span) -> Checked<Expr> {
        let types: Vec<_> = operands.iter().map(|it| (!is_literal(it)).then(|| domain(&it.ty).ty)).collect();
        let overload =
            scalar::choose(name, &Vec::from_iter(types.iter().map(Option::as_ref))).map_err(|mismatch| {
                let help = match mismatch {
                    Mismatch::Types(forms) if forms.len() <= 6 => {
                        format!("it takes {}", forms.join(" or ").replace("double precision", "float"))
                    }
                    _ => "give a value another type, as in `text(a)`, `date(a)` or `interval(\"1 day\")`"
                        .into(),
                };
                let types = Vec::from_iter(operands.iter().map(|it| it.ty.to_string())).join(", ");
                Fault::new(span, format!("`{name}` can't take ({types})"), help)
            })?;
        let cast = |(at, operand): (usize, Expr)| {
            let ty = overload.parameter(at).cloned().unwrap_or_else(|| domain(&operand.ty).ty);
            self.cast(operand, &ty, Coercion::Implicit)
        };
        let (mut operands, domains): (Vec<_>, Vec<_>) =
            operands.into_iter().enumerate().map(cast).collect::<Checked<_>>()?;
        let constants: Vec<_> = operands.iter().map(constant).collect();
        let call = Call { name, domains: &domains, constants: &constants, zone: &self.program.import.zone };
        let Built { way, domain } = overload.build(&call).map_err(|cause| Fault::new(span, cause, ""))?;
        let ty = match domain.ty {
            Type::Decimal if domain.scale() == Some(0) => Type::Int,
            Type::Real | Type::Double => Type::Float,
            _ => domain.ty,
        };
        let scalar = match way {
            Way::Same => return Ok(Expr { ty, ..operands.remove(0) }),
            Way::Function(function) => {
                return self.build(ExprKind::Routine(function.into(), operands), ty, span);
            }
            Way::OfRow(scalar) => scalar.made_strict(),
            Way::Scalar(scalar, places) => {
                operands = places.into_iter().map(|at| operands[at].clone()).collect();
                scalar
            }
        };
        self.apply(if ty == Type::Float { scalar.made_finite() } else { scalar }, operands, ty, span)
    }

    /// Also gives the domain that the library sees.
    fn cast(&mut self, mut value: Expr, to: &Type, how: Coercion) -> Checked<(Expr, Domain)> {
        let (span, from, target) = (value.span.clone(), domain(&value.ty), domain(to));
        let (zone, ty) =
            (&self.program.import.zone, if *to == Type::Double { Type::Float } else { to.clone() });
        if let (ExprKind::Text(text), true) = (&value.kind, is_literal(&value)) {
            let datum = target.read(text, zone).map_err(|error| Fault::new(&span, error.to_string(), ""))?;
            return Ok((self.constant_of(datum, ty, &span)?, target));
        }
        if from.ty == Type::Double {
            value = self.build(ExprKind::Call(Builtin::Float, value.into()), Type::Float, &span)?;
        }
        let refused = |_| Fault::new(&span, format!("`{}` values can't become `{to}` values", value.ty), "");
        let cast = match scalar::cast(&from, &target, how, zone).map_err(refused)? {
            Some(scalar) => self.apply(scalar, vec![value], ty, &span)?,
            None => Expr { ty, ..value },
        };
        Ok((cast, if *to == Type::Decimal { Domain::decimal(from.scale()) } else { target }))
    }

    /// What needs no fact is worked out here.
    fn apply(&mut self, scalar: Scalar, operands: Vec<Expr>, ty: Type, span: &Span) -> Checked<Expr> {
        let constants: Option<Vec<_>> = operands.iter().map(constant).collect();
        if let Some(datum) = constants
            .map_or(Ok(None), |all| scalar.attempt(&all))
            .map_err(|cause| Fault::new(span, cause, ""))?
        {
            return self.constant_of(datum, ty, span);
        }
        let (line, column) = position(&self.program.text, span.start);
        let site = Site::new(format!("{}:{line}:{column}", self.program.file.escape_debug()));
        self.build(ExprKind::Routine(Op::Scalar(scalar.at(&site)), operands), ty, span)
    }

    fn constant_of(&mut self, datum: Datum, ty: Type, span: &Span) -> Checked<Expr> {
        let kind = match datum.text() {
            Some(text) => ExprKind::Text(text.clone()),
            None if ty == Type::Float && datum.number().to_f64().is_none() => {
                return Err(Fault::new(span, "a float is a finite number", ""));
            }
            None => ExprKind::Number(datum.number().clone()),
        };
        self.build(kind, ty, span)
    }

    /// Gives a value the other side's type, if it is a literal for that, or a date that meets a timestamp.
    pub(super) fn adapted(&mut self, value: Expr, other: &Type) -> Checked<Expr> {
        match value.kind {
            ExprKind::Bool(truth) if *other == Type::Boolean => {
                self.constant_of(truth.into(), Type::Boolean, &value.span)
            }
            _ if is_shared(other) && (is_literal(&value) || scalar::widens(&value.ty, other)) => {
                Ok(self.cast(value, other, Coercion::Implicit)?.0)
            }
            _ => Ok(value),
        }
    }

    /// What a value is compared by.
    pub(super) fn canonical(&mut self, value: Expr) -> Checked<Expr> {
        let (ty, span) = (value.ty.clone(), value.span.clone());
        match domain(&ty).canonical() {
            Some(scalar) => self.apply(scalar, vec![value], ty, &span),
            None => Ok(value),
        }
    }
}
