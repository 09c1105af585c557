//! Where an expression stands, for its faults and its warnings.

use crate::lang::diagnostic::{Fault, Span};
use crate::lang::sql::Context;
use crate::types::{Site, Zone};
use sqlparser::ast::{self, Spanned};
use sqlparser::tokenizer::Location;

/// Finding a node's bytes takes time in its size, so that is left until they are needed.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub context: &'a Context,
    place: Place<'a>,
}

#[derive(Clone, Copy)]
enum Place<'a> {
    Node(&'a ast::Expr),
    Bytes(&'a Span),
}

impl<'a> At<'a> {
    pub fn node(context: &'a Context, node: &'a ast::Expr) -> Self {
        Self { context, place: Place::Node(node) }
    }

    pub fn bytes(context: &'a Context, span: &'a Span) -> Self {
        Self { context, place: Place::Bytes(span) }
    }

    pub fn fault(self, message: impl Into<String>, help: impl Into<String>) -> Fault {
        match self.place {
            Place::Node(node) => Fault::new(&self.context.span(node), message, help),
            Place::Bytes(span) => Fault::new(span, message, help),
        }
    }

    pub fn unbuilt(self, what: &str, help: &str) -> Fault {
        self.fault(format!("{what} isn't built"), help)
    }

    pub fn site(self) -> Site {
        let Location { line, column, .. } = match self.place {
            Place::Node(node) => first(node).span().start,
            Place::Bytes(span) => self.context.location(span.start),
        };
        Site::new(format!("{}:{line}:{column}", self.context.file.escape_debug()))
    }

    pub fn zone(self) -> Zone {
        self.context.zone()
    }
}

/// The part that an expression starts with.
pub(super) fn first(mut node: &ast::Expr) -> &ast::Expr {
    use ast::Expr::{BinaryOp, Cast, Nested, UnaryOp};
    while let BinaryOp { left: inner, .. }
    | Cast { expr: inner, .. }
    | Nested(inner)
    | UnaryOp { expr: inner, .. } = node
    {
        node = inner;
    }
    node
}
