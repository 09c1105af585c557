//! `generate_series` over constants, as a calendar to join with.

use super::{Binder, Bound};
use crate::lang::diagnostic::{Checked, Fault, Span};
use crate::lang::sql::Context;
use crate::lang::sql::algebra::{Aggregate, Expr, Relation, Typed};
use crate::lang::sql::expression::{self, Scope, Subquery};
use crate::types::{Datum, Number, Type};
use sqlparser::ast::{self, BinaryOperator, FunctionArg, FunctionArgExpr};
use std::rc::Rc;

const MOST_ROWS: usize = 100_000;

/// Has a value and a step as its only columns, which are constants. So an expression over them is worked out at once.
struct Stepper<'a>(&'a Context, [Typed; 2], Span);

impl Binder<'_> {
    /// Its column has this name.
    pub(super) fn series(
        &mut self,
        call: &ast::TableFactor,
        arguments: &[FunctionArg],
        name: &str,
    ) -> Checked<Bound> {
        let (context, span) = (self.context, self.context.span(call));
        let wrong = || {
            Fault::new(&span, "`generate_series` takes a start, an end and a step, which are constants", "")
        };
        let operand = |argument: &FunctionArg| match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => {
                self.among(&Default::default(), "`from`", |binder| expression::bind(binder, expr))
            }
            _ => Err(wrong()),
        };
        let mut operands = arguments.iter().map(operand).collect::<Checked<Vec<_>>>()?;
        let one = Typed { expr: Expr::Constant(Datum::Number(Number::ONE)), domain: Some(Type::Int.into()) };
        let mut step = if operands.len() == 3 { operands.remove(2) } else { one };
        let is = |value: &Typed, ty: Type| value.domain.as_ref().is_some_and(|domain| domain.ty == ty);
        // The step has a say in a number's type, and a date counts as a time in the zone.
        let is_number = operands.iter().any(|end| is(end, Type::Int) || is(end, Type::Decimal));
        if operands.len() != 2 {
            return Err(wrong());
        } else if is_number {
            operands.push(step.clone());
        } else {
            let ty = if operands.iter().any(|end| is(end, Type::Timestamp)) {
                Type::Timestamp
            } else {
                Type::Timestamptz
            };
            operands.push(Typed { expr: Expr::Null, domain: Some(ty.into()) });
            step = Typed {
                expr: expression::assign(context, step, &Type::Interval.into(), &span)?,
                domain: Some(Type::Interval.into()),
            };
        }
        let (ends, domain) = expression::unify(context, operands, &span, "`generate_series`")?;
        let (Expr::Constant(end), Expr::Constant(_)) = (&ends[1], &step.expr) else { return Err(wrong()) };

        let name_of = |name: &str| Box::new(ast::Expr::Identifier(name.into()));
        let next =
            ast::Expr::BinaryOp { left: name_of("value"), op: BinaryOperator::Plus, right: name_of("step") };
        let mut stepper = Stepper(
            context,
            [Typed { expr: ends[0].clone(), domain: Some(domain.clone()) }, step],
            span.clone(),
        );
        let (unit, mut rows) = (Rc::new(Relation::Unit), Vec::new());
        loop {
            let (Expr::Constant(after), Expr::Constant(value)) =
                (expression::bind(&mut stepper, &next)?.expr, &stepper.1[0].expr)
            else {
                return Err(wrong());
            };
            if value != end && after.cmp(value) == value.cmp(end) {
                break;
            } else if after == *value || rows.len() == MOST_ROWS {
                return Err(Fault::new(
                    &span,
                    format!("a series may have at most {MOST_ROWS} rows"),
                    "keep them in a table",
                ));
            }
            rows.push((unit.clone(), vec![std::mem::replace(&mut stepper.1[0].expr, Expr::Constant(after))]));
        }
        let column = self.new_column(name, domain);
        Ok(Bound {
            relation: Rc::new(Relation::Union(vec![column.id], rows)),
            columns: vec![column],
            order: Vec::new(),
        })
    }
}

impl Stepper<'_> {
    fn refusal<T>(&self) -> Checked<T> {
        Err(Fault::new(&self.2, "a step only adds", ""))
    }
}

impl Scope for Stepper<'_> {
    fn context(&self) -> &Context {
        self.0
    }

    fn column(&mut self, name: &[ast::Ident]) -> Checked<Typed> {
        Ok(self.1[usize::from(name[0].value == "step")].clone())
    }

    fn aggregate(&mut self, _: Aggregate, _: &Span) -> Checked<Expr> {
        self.refusal()
    }

    fn grouping(&mut self, _: Vec<Expr>, _: &Span) -> Checked<Expr> {
        self.refusal()
    }

    fn subquery(&mut self, _: &ast::Query) -> Checked<Subquery> {
        self.refusal()
    }
}
