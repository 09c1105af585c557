//! Where a float may differ from the naive one.
//!
//! The engine factorises a float sum that divides across variables, so it doesn't round each term of it.
//! Every other float must be exactly right.

use crate::query::{COMPARISONS, Expr, Form, Symbol, Type};

fn spans_variables(expr: &Expr) -> bool {
    let mut variables = expr.parts().into_iter().filter(|part| matches!(part.form, Form::Variable(_)));
    variables.next().is_some_and(|first| variables.any(|other| other.form != first.form))
}

pub fn is_inexact(expr: &Expr, symbols: &[Symbol]) -> bool {
    let rounds = |part: &Expr| {
        part.ty == Type::Float
            && matches!(part.form, Form::Infix("/") | Form::Call("float"))
            && spans_variables(part)
    };
    expr.ty == Type::Float
        && match expr.form {
            Form::Aggregate("sum" | "avg", _) if expr.operands[1].parts().into_iter().any(rounds) => true,
            Form::Lookup(symbol) => {
                symbols[symbol].body.as_ref().is_some_and(|body| is_inexact(body, symbols))
            }
            _ => expr.operands.iter().any(|operand| is_inexact(operand, symbols)),
        }
}

/// Whether the last digit of an inexact float could change a result by more than that.
pub fn is_fragile(symbols: &[Symbol]) -> bool {
    symbols.iter().flat_map(|symbol| &symbol.body).flat_map(Expr::parts).any(|part| {
        let sensitive = match part.form {
            Form::Infix("/") => &part.operands[1..],
            Form::Infix(sign) if COMPARISONS.contains(&sign) => &part.operands,
            Form::Call("rational") => &part.operands,
            _ => &[],
        };
        sensitive.iter().any(|operand| is_inexact(operand, symbols))
    })
}
