//! A pipeline as it was written. Only its form has been checked.

use super::{Aggregate, Builtin, Comparison, Operator, SourceColumn, Span, Symbol, VariableId};
use crate::types::{Number, Type};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(super) struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Debug, Default)]
pub(super) struct Declarations<'a> {
    /// The SQL file's name.
    pub import: Option<(String, Span)>,
    pub types: Vec<(Name<'a>, Type)>,
    pub sources: Vec<SourceDeclaration>,
    pub facts: Vec<FactDeclaration<'a>>,
    pub queries: Vec<QueryDeclaration<'a>>,
}

#[derive(Debug)]
pub(super) struct SourceDeclaration {
    pub name: String,
    pub span: Span,
    pub file: Option<String>,
    pub key: Vec<SourceColumn>,
}

#[derive(Debug)]
pub(super) struct FactDeclaration<'a> {
    pub name: Name<'a>,
    /// Each column's name and type.
    pub columns: Vec<(Name<'a>, Name<'a>)>,
    pub value: FactValue<'a>,
    pub from: Option<FromClause>,
}

#[derive(Debug)]
pub(super) enum FactValue<'a> {
    Relation,
    Weight(Name<'a>),
    Modular(u64),
    Function(Name<'a>),
}

#[derive(Debug)]
pub(super) struct FromClause {
    pub source: String,
    pub columns: Option<Vec<SourceColumn>>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) struct QueryDeclaration<'a> {
    pub name: Name<'a>,
    pub public: bool,
    pub is_recursive: bool,
    pub keys: Vec<Name<'a>>,
    pub body: Node<'a>,
    pub span: Span,
}

/// An expression. Keeping the operands apart from the form lets a pass skip the forms it doesn't care for.
#[derive(Debug)]
pub(super) struct Node<'a> {
    pub form: Form<'a>,
    pub operands: Vec<Node<'a>>,
    pub span: Span,
    pub depth: usize,
}

#[derive(Debug)]
pub(super) enum Form<'a> {
    Bool(bool),
    Number(Number, Type),
    Text(Arc<str>),
    /// A name, and whether parentheses follow. Resolution makes it one of the next five.
    Name(Name<'a>, bool),
    Variable(VariableId),
    Wildcard(VariableId),
    Lookup(Symbol),
    /// `now`, where nothing else has that name.
    Clock,
    /// A function of the library, or a cast.
    Routine(&'a str),
    Not,
    And,
    Or,
    Compare(Comparison),
    Binary(Operator),
    Call(Builtin),
    Otherwise,
    /// The operands are the condition and one or two branches.
    If,
    /// The operands are the `where` and, but for `exists`, the body. Resolution numbers the variables.
    Quantified(Quantifier, Vec<Name<'a>>, Vec<VariableId>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantifier {
    Exists,
    Forall,
    Aggregate(Aggregate),
}
