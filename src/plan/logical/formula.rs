//! The calculus: expressions as languages give them, as the planner rewrites them, and as maps evaluate them.
//!
//! A formula has a value or is none. Used as a condition, it holds where it has a value.

use super::Symbol;
use crate::kernel::collections::Element;
use crate::plan::NodeId;
use crate::plan::catalog::FactId;
use crate::types::{Comparison, CustomType, Datum, Extreme, Function, Number, Scalar};
use std::collections::BTreeSet;

/// A variable while planning, and a column in a finished map.
pub(crate) type Variable = usize;
pub(crate) type Variables = BTreeSet<Variable>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Formula {
    Never,
    Constant(Datum),
    Variable(Variable),
    /// A look-up in a logical plan. The planner replaces each by a `Look`, or by a copy of its query.
    Named(Symbol, Vec<Formula>),
    /// A constant key, as the planner has numbered it.
    Element(Element),
    /// A look-up of a node. In a finished plan, the arguments are variables and elements.
    Look(NodeId, Vec<Formula>),
    Apply(Op, Vec<Formula>),
    /// Over these variables, with a condition and a body. None is left in a finished plan.
    Aggregate(Fold, Vec<Variable>, Vec<Formula>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Not,
    And,
    Or,
    If,
    Otherwise,
    /// The sum of the operands that have a value.
    Total,
    /// The best of the operands that have a value.
    Best(Extreme),
    /// A partial permanent in which one element stands for any one of the variables.
    Singles,
    /// A vector of numbers, with a zero for each operand that is none. It is none if they all are.
    Vector,
    /// A row of values, any of which may be none. The row itself never is.
    Row,
    /// Whether a family of gates holds at these arguments. None is left in a finished plan.
    Gate(usize),
    /// None if an operand is.
    Call(Function),
    /// The same, for a routine.
    Scalar(Scalar),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fold {
    Exists,
    Sum(Sums),
    Best(Extreme),
    /// With the division to use.
    Average(Function),
}

/// What a sum adds up.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sums {
    Numbers,
    Residues(u64),
    Flags,
    Registered(CustomType),
    Provenance,
}

impl From<Function> for Op {
    fn from(function: Function) -> Self {
        Self::Call(function)
    }
}

impl Op {
    /// Whether the result is none where an operand is.
    pub fn is_strict(&self) -> bool {
        matches!(self, Self::And | Self::Gate(_) | Self::Call(_) | Self::Scalar(_))
    }

    /// Whether the result has a value just where some operand has.
    pub fn is_union(&self) -> bool {
        matches!(
            self,
            Self::Or | Self::Otherwise | Self::Total | Self::Best(_) | Self::Singles | Self::Vector
        )
    }
}

impl Formula {
    pub const ALWAYS: Self = Self::Constant(Datum::Unit);

    pub fn number(number: i64) -> Self {
        Self::Constant(Datum::Number(Number::from(number)))
    }

    /// The time of a clock, which starts at 0.
    pub fn clock(fact: FactId) -> Self {
        Self::Apply(Op::Otherwise, vec![Self::Named(Symbol::Fact(fact), Vec::new()), Self::number(0)])
    }

    pub fn look<'a>(node: NodeId, variables: impl IntoIterator<Item = &'a Variable>) -> Self {
        Self::Look(node, variables.into_iter().copied().map(Self::Variable).collect())
    }

    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Named(_, parts)
            | Self::Look(_, parts)
            | Self::Apply(_, parts)
            | Self::Aggregate(_, _, parts) => parts,
            _ => &[],
        }
    }

    /// The operands, if this applies `op`.
    pub fn operands(&self, op: impl Into<Op>) -> Option<&[Self]> {
        matches!(self, Self::Apply(own, _) if *own == op.into()).then(|| self.parts())
    }

    pub fn variable(&self) -> Option<Variable> {
        if let Self::Variable(variable) = self { Some(*variable) } else { None }
    }

    pub fn conjuncts(&self) -> &[Self] {
        if *self == Self::ALWAYS { &[] } else { self.operands(Op::And).unwrap_or(std::slice::from_ref(self)) }
    }

    pub fn size(&self) -> usize {
        1 + self.parts().iter().map(Self::size).sum::<usize>()
    }

    pub fn free(&self) -> Variables {
        let mut free = Variables::new();
        self.visit_free(&mut |variable| _ = free.insert(variable));
        free
    }

    /// The free variables, in the order in which they first occur.
    pub fn free_in_order(&self) -> Vec<Variable> {
        let (mut seen, mut free) = (Variables::new(), Vec::new());
        self.visit_free(&mut |variable| free.extend(seen.insert(variable).then_some(variable)));
        free
    }

    fn visit_free(&self, visit: &mut dyn FnMut(Variable)) {
        match self {
            Self::Variable(variable) => visit(*variable),
            Self::Aggregate(_, own, parts) => {
                let mut visit = |variable| {
                    if !own.contains(&variable) {
                        visit(variable);
                    }
                };
                parts.iter().for_each(|part| part.visit_free(&mut visit));
            }
            _ => self.parts().iter().for_each(|part| part.visit_free(visit)),
        }
    }

    /// Whether a variable is free in it.
    pub fn mentions(&self, variable: Variable) -> bool {
        match self {
            Self::Variable(own) => *own == variable,
            Self::Aggregate(_, own, _) if own.contains(&variable) => false,
            _ => self.parts().iter().any(|part| part.mentions(variable)),
        }
    }

    /// The first part that passes a test, parents first. It doesn't look inside aggregates.
    pub fn find(&self, test: &impl Fn(&Self) -> bool) -> Option<&Self> {
        match self {
            _ if test(self) => Some(self),
            Self::Aggregate(..) => None,
            _ => self.parts().iter().find_map(|part| part.find(test)),
        }
    }

    /// The look-ups and aggregates that it reads.
    pub fn reads(&self) -> Vec<&Self> {
        match self {
            Self::Look(..) | Self::Aggregate(..) => vec![self],
            _ => self.parts().iter().flat_map(Self::reads).collect(),
        }
    }

    /// The reads without whose value it has none.
    pub fn needs(&self) -> Vec<&Self> {
        match self {
            Self::Aggregate(Fold::Sum(_), ..) => Vec::new(),
            Self::Look(..) | Self::Aggregate(..) => vec![self],
            Self::Apply(Op::If, parts) if parts[2] == Self::Never => {
                parts[..2].iter().flat_map(Self::needs).collect()
            }
            Self::Apply(op, parts) if op.is_strict() => parts.iter().flat_map(Self::needs).collect(),
            _ => Vec::new(),
        }
    }

    /// Reads over all its variables, one of which has a row wherever it has a value.
    pub fn cover(&self) -> Option<Vec<&Self>> {
        self.cover_of(&self.free())
    }

    fn cover_of(&self, variables: &Variables) -> Option<Vec<&Self>> {
        let cover = |part| Self::cover_of(part, variables);
        let union = |parts| {
            <[Self]>::iter(parts).map(cover).collect::<Option<Vec<_>>>().map(|covers| covers.concat())
        };
        match self {
            Self::Never => Some(Vec::new()),
            Self::Aggregate(Fold::Sum(_), ..) => None,
            Self::Look(..) | Self::Aggregate(..) => (self.free() == *variables).then(|| vec![self]),
            Self::Apply(Op::If, parts) => {
                cover(&parts[0]).filter(|_| parts[2] == Self::Never).or_else(|| union(&parts[1..]))
            }
            Self::Apply(op, parts) if op.is_union() => union(parts),
            Self::Apply(op, parts) if op.is_strict() => parts.iter().filter_map(cover).min_by_key(Vec::len),
            _ => None,
        }
    }

    /// Whether all that it reads has the same variables, so that a changed row changes one value of it.
    pub fn is_pointwise(&self) -> bool {
        let free = self.free();
        self.reads().iter().all(|read| read.free() == free)
    }

    /// The node and the variables of a look-up whose arguments are distinct variables.
    pub fn plain(&self) -> Option<(NodeId, Vec<Variable>)> {
        let Self::Look(node, arguments) = self else { return None };
        let variables: Vec<_> = arguments.iter().map(Self::variable).collect::<Option<_>>()?;
        (self.free().len() == variables.len()).then_some((*node, variables))
    }

    /// The argument of a look-up that is neither a variable nor a constant.
    pub fn applied(&self) -> Option<&Self> {
        let (Self::Look(_, arguments) | Self::Apply(Op::Gate(_), arguments)) = self else { return None };
        arguments.iter().find(|argument| !matches!(argument, Self::Variable(_) | Self::Element(_)))
    }

    /// The two variables that a comparison of this kind is between.
    pub fn between(&self, comparison: Comparison) -> Option<(Variable, Variable)> {
        let sides = self.operands(Function::Compare(comparison))?;
        sides[0].variable().zip(sides[1].variable())
    }

    /// The ways to read it as `variable = value`.
    pub fn bindings(&self) -> impl Iterator<Item = (Variable, &Self)> {
        let sides = self.operands(Function::Compare(Comparison::Equal)).into_iter();
        let ways = sides.flat_map(|sides| [(&sides[0], &sides[1]), (&sides[1], &sides[0])]);
        ways.filter_map(|(left, value)| {
            Some((left.variable().filter(|&variable| !value.mentions(variable))?, value))
        })
    }
}
