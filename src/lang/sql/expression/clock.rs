//! The functions that read the engine's clock.

use super::binder::Binder;
use super::fold::typed;
use crate::lang::diagnostic::Checked;
use crate::lang::sql::algebra::{Expr, Typed};
use crate::types::scalar::Coercion;
use crate::types::{Domain, Modifier, Type};
use sqlparser::ast::{self, FunctionArguments};

pub(super) const FUNCTIONS: [(&str, Type); 7] = [
    ("now", Type::Timestamptz),
    ("current_timestamp", Type::Timestamptz),
    ("transaction_timestamp", Type::Timestamptz),
    ("statement_timestamp", Type::Timestamptz),
    ("localtimestamp", Type::Timestamp),
    ("localtime", Type::Time),
    ("current_date", Type::Date),
];

/// Whether a text may read the clock. It errs on the safe side, as for a comment.
pub(in crate::lang::sql) fn may_read_clock(text: &str) -> bool {
    let is_sign = |c: char| !c.is_alphanumeric() && c != '_';
    text.split(is_sign).any(|word| {
        let rest = &text[word.as_ptr().addr() - text.as_ptr().addr() + word.len()..];
        let is = |name: &str| word.eq_ignore_ascii_case(name);
        match is("now") || is("age") {
            true => rest.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with('('),
            false => FUNCTIONS.iter().any(|(name, _)| is(name)),
        }
    })
}

impl Binder<'_> {
    /// One of the functions, which may be given the places of its seconds.
    pub(super) fn clock_call(
        &mut self,
        node: &ast::Expr,
        function: &ast::Function,
        ty: Type,
    ) -> Checked<Typed> {
        let operands = match function.args {
            FunctionArguments::None => Vec::new(),
            _ => self.plain_arguments(node, function)?,
        };
        let modifier = match &operands[..] {
            [] if function.over.is_none() => Modifier::None,
            [Typed { expr: Expr::Constant(places), .. }]
                if let Some(places @ 0..=6) = places.word().filter(|_| ty != Type::Date) =>
            {
                Modifier::Seconds(places as u8)
            }
            _ => return Err(self.at(node).fault(format!("`{}` takes no such operands", function.name), "")),
        };
        self.clock(node, Domain { ty, modifier })
    }

    pub(super) fn clock(&self, node: &ast::Expr, domain: Domain) -> Checked<Typed> {
        if !self.scope.context().has_clock {
            let help =
                "a pipeline has one if a view or a default of its own reads it, or a table has `retain`";
            return Err(self.at(node).fault("this reads the clock, and the pipeline has none", help));
        }
        Ok(typed(
            self.at(node).cast(typed(Expr::Clock, Type::Timestamptz), &domain, Coercion::Explicit)?,
            domain,
        ))
    }
}
