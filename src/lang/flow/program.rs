//! A checked pipeline: every name is resolved, every expression typed and every variable bound.

use crate::Error;
pub(crate) use crate::lang::diagnostic::Span;
use crate::plan::Refusal;
use crate::plan::catalog::Catalog;
use crate::plan::logical::Op;
pub(crate) use crate::plan::logical::{QueryId, Symbol};
pub(crate) use crate::types::Comparison;
use crate::types::{Datum, KeyKind, Number, Type};

/// An index into [`Program::key_types`].
pub(crate) type KeyTypeId = usize;
/// An index into [`Query::variables`].
pub(crate) type VariableId = usize;

#[derive(Debug)]
pub(crate) struct Program {
    pub file: String,
    pub text: String,
    /// Plain `int`, plain `text`, the other built-in ones, then those that are declared or imported.
    pub key_types: Vec<KeyType>,
    pub facts: Vec<Fact>,
    /// Queries and lets, as declared.
    pub queries: Vec<Query>,
    /// Every source: declared, named after `from`, or implied by a fact without `from`.
    pub sources: Vec<Source>,
    /// The facts again, as columns of tables, and then the imported tables.
    pub catalog: Catalog,
    pub import: super::Import,
}

#[derive(Debug)]
pub(crate) struct KeyType {
    pub name: String,
    pub kind: KeyKind,
    /// Users see the values of any type but int as texts.
    pub ty: Type,
}

#[derive(Debug)]
pub(crate) struct Fact {
    pub name: String,
    pub kind: FactKind,
    pub columns: Vec<Column>,
    /// `Bool` for a relation, and a key's type for a function.
    pub value: Type,
    /// An index into [`Program::sources`].
    pub source: usize,
    /// The columns after `from`: the keys, then the value.
    pub from: Option<Vec<SourceColumn>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FactKind {
    Relation,
    Weight,
    Function(KeyTypeId),
}

#[derive(Debug)]
pub(crate) struct Column {
    pub name: String,
    pub key_type: KeyTypeId,
}

#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    /// Relative to the pipeline.
    pub file: Option<String>,
    /// The columns of `key(…)`, or none.
    pub key: Vec<SourceColumn>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SourceColumn {
    Named(String),
    /// Counted from 1.
    Numbered(usize),
}

#[derive(Debug)]
pub(crate) struct Query {
    pub name: String,
    /// False for a `let`.
    pub public: bool,
    /// Whether it depends on itself.
    pub is_recursive: bool,
    /// The first `arity` variables are the keys.
    pub arity: usize,
    /// One for each key, each variable of each aggregate, and each `_`.
    pub variables: Vec<Column>,
    pub body: Expr,
    /// The whole declaration.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

/// Operands keep their own types; an operation's result has the wider one.
#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Bool(bool),
    /// Typed `Int` or `Decimal`. A `0` that stands for an empty `bits`, `provenance` or registered
    /// semiring has that type, and so does a date or any other constant that is a number inside.
    Number(Number),
    Text(std::sync::Arc<str>),
    Variable(VariableId),
    /// The time of this fact.
    Clock(crate::FactId),
    /// Typed `Bool` for a relation or a condition's query.
    Lookup(Symbol, Vec<Argument>),
    /// A value used as a condition: it holds where the value is not none.
    Defined(Box<Expr>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    /// `-e` is `0 - e`. `least` and `greatest` of many are nested.
    Binary(Operator, Box<Expr>, Box<Expr>),
    Call(Builtin, Box<Expr>),
    /// Of the library. It is none where an operand is.
    Routine(Op, Vec<Expr>),
    /// `a ?? b`, never `Bool`.
    Otherwise(Box<Expr>, Box<Expr>),
    /// Never `Bool`: an `if` over conditions is written with `And`, `Or` and `Not`.
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    /// `forall x where C: D` is `not exists x where C and not D`. A look-up with `_` has an `Exists`
    /// of its own around it.
    Exists(Vec<VariableId>, Box<Expr>),
    /// The variables, the `where` (or `true`) and the body. `count` is the sum of 1.
    Aggregate(Aggregate, Vec<VariableId>, Box<Expr>, Box<Expr>),
}

#[derive(Clone, Debug)]
pub(crate) enum Argument {
    Variable(VariableId),
    Constant(Datum),
    /// A look-up of a function, or of a query whose value is an int or a text.
    Applied(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Least,
    Greatest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Builtin {
    Abs,
    Float,
    Rational,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Aggregate {
    Sum,
    Min,
    Max,
    Avg,
}

impl Program {
    /// The planner's refusal of a query, with its place in the pipeline.
    pub fn refused(
        &self,
        Query { span, .. }: &Query,
        Refusal { message, help, is_too_large, .. }: Refusal,
    ) -> Error {
        let help = if is_too_large { format!("{help}; split it with `let`") } else { help };
        Error::Pipeline(crate::lang::diagnostic::render(&self.file, &self.text, span, &message, &help))
    }
}

impl Expr {
    /// The expressions directly under this one, among them a look-up's applied arguments.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Bool(_)
            | ExprKind::Number(_)
            | ExprKind::Text(_)
            | ExprKind::Variable(_)
            | ExprKind::Clock(_) => Vec::new(),
            ExprKind::Lookup(_, arguments) => arguments
                .iter()
                .filter_map(|argument| match argument {
                    Argument::Applied(applied) => Some(applied),
                    _ => None,
                })
                .collect(),
            ExprKind::Defined(a) | ExprKind::Not(a) | ExprKind::Call(_, a) | ExprKind::Exists(_, a) => {
                vec![a]
            }
            ExprKind::And(parts) | ExprKind::Or(parts) | ExprKind::Routine(_, parts) => {
                parts.iter().collect()
            }
            ExprKind::Compare(_, a, b)
            | ExprKind::Binary(_, a, b)
            | ExprKind::Otherwise(a, b)
            | ExprKind::If(a, b, None)
            | ExprKind::Aggregate(_, _, a, b) => vec![a, b],
            ExprKind::If(a, b, Some(c)) => vec![a, b, c],
        }
    }
}
