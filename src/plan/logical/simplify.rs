//! Builds formulas, simplifying as it goes.

use super::formula::{Fold, Formula, Op, Variable};
use crate::types::{Comparison, Function};
use std::collections::HashSet;

/// A larger condition is not copied into both branches of an `if`.
const COPIED: usize = 200;

impl Formula {
    pub fn apply(op: impl Into<Op>, parts: impl IntoIterator<Item = Self>) -> Self {
        let (op, mut parts) = (op.into(), Vec::from_iter(parts));
        match op {
            Op::And => Self::all(parts),
            Op::Or => Self::any(parts),
            Op::Not => parts.remove(0).negation(),
            Op::If => match parts.remove(0).holds() {
                Self::Never => parts.remove(1),
                Self::Constant(_) => parts.remove(0),
                _ if parts.iter().all(|branch| *branch == Self::Never) => Self::Never,
                condition => Self::Apply(op, std::iter::once(condition).chain(parts).collect()),
            },
            Op::Otherwise | Op::Total | Op::Best(_) => {
                parts.retain(|part| *part != Self::Never);
                if parts.len() > 1 { Self::Apply(op, parts) } else { parts.pop().unwrap_or(Self::Never) }
            }
            _ if op.is_strict() && parts.contains(&Self::Never) => Self::Never,
            // A default that fails a test is as good as none.
            Op::Call(Function::Compare(comparison))
                if let [Self::Apply(Op::Otherwise, options), Self::Constant(bound)] = &parts[..]
                    && let [value, Self::Constant(default)] = &options[..]
                    && !comparison.holds(default, bound) =>
            {
                Self::Apply(op, vec![value.clone(), parts[1].clone()])
            }
            Op::Call(Function::Round) => match parts.remove(0) {
                Self::Constant(constant) => {
                    Function::Round.apply(&[constant]).map_or(Self::Never, Self::Constant)
                }
                double @ (Self::Apply(Op::Call(Function::Round | Function::Quotient), _)
                | Self::Aggregate(Fold::Average(Function::Quotient), ..)) => double,
                exact => Self::Apply(op, vec![exact]),
            },
            Op::Call(Function::Compare(comparison))
                if parts[0].variable().is_some() && parts[0] == parts[1] =>
            {
                let holds =
                    matches!(comparison, Comparison::Equal | Comparison::AtMost | Comparison::AtLeast);
                if holds { Self::ALWAYS } else { Self::Never }
            }
            Op::Call(Function::Compare(Comparison::Equal | Comparison::Unequal))
                if parts.iter().all(|part| part.variable().is_some()) =>
            {
                parts.sort_by_key(Self::variable);
                Self::Apply(op, parts)
            }
            _ => Self::Apply(op, parts),
        }
    }

    pub fn under(self, op: impl Into<Op>) -> Self {
        Self::apply(op, [self])
    }

    pub fn equal(variable: Variable, value: Self) -> Self {
        Self::apply(Function::Compare(Comparison::Equal), [Self::Variable(variable), value])
    }

    /// This value where a condition holds, and none elsewhere.
    pub fn only_if(self, condition: Self) -> Self {
        Self::apply(Op::If, [condition, self, Self::Never])
    }

    pub fn aggregate(fold: Fold, variables: Vec<Variable>, condition: Self, body: Self) -> Self {
        let condition = condition.holds();
        match fold {
            Fold::Exists if variables.is_empty() => condition,
            Fold::Exists | Fold::Best(_) | Fold::Average(_)
                if condition == Self::Never || body == Self::Never =>
            {
                Self::Never
            }
            _ => Self::Aggregate(fold, variables, vec![condition, body]),
        }
    }

    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(Op::And, Self::ALWAYS, Self::Never, parts)
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(Op::Or, Self::Never, Self::ALWAYS, parts)
    }

    fn connect(op: Op, neutral: Self, absorbing: Self, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts.into_iter().map(Self::holds) {
            match part {
                Self::Apply(own, parts) if own == op => flat.extend(parts),
                _ if part == absorbing => return absorbing,
                _ => flat.extend((part != neutral).then_some(part)),
            }
        }
        let mut seen = HashSet::with_capacity(flat.len());
        let are_new: Vec<_> = flat.iter().map(|part| seen.insert(part)).collect();
        if flat.iter().any(|part| part.is_denied_by(&seen)) {
            return absorbing;
        }
        let mut flat: Vec<_> =
            flat.into_iter().zip(are_new).filter_map(|(part, is_new)| is_new.then_some(part)).collect();
        if flat.len() > 1 { Self::Apply(op, flat) } else { flat.pop().unwrap_or(neutral) }
    }

    /// Whether it is the negation of one of some conditions.
    fn is_denied_by(&self, others: &HashSet<&Self>) -> bool {
        match self.operands(Op::Not) {
            Some(negated) => others.contains(&negated[0]),
            None => self.between(Comparison::Unequal).is_some() && others.contains(&self.clone().negation()),
        }
    }

    pub fn negation(self) -> Self {
        match self.holds() {
            Self::Never => Self::ALWAYS,
            Self::Constant(_) => Self::Never,
            Self::Apply(Op::Not, mut parts) => parts.remove(0),
            Self::Apply(Op::Or, parts) => Self::all(parts.into_iter().map(Self::negation)),
            Self::Apply(
                Op::Call(Function::Compare(comparison @ (Comparison::Equal | Comparison::Unequal))),
                parts,
            ) if parts.iter().all(|part| part.variable().is_some()) => {
                let opposite =
                    if comparison == Comparison::Equal { Comparison::Unequal } else { Comparison::Equal };
                Self::apply(Function::Compare(opposite), parts)
            }
            condition => Self::Apply(Op::Not, vec![condition]),
        }
    }

    /// The condition that it has a value, in terms of what it reads.
    pub fn holds(self) -> Self {
        // Rounding fails past the range of a double. That can be told only of a value that is computed row by row.
        let may_overflow = matches!(self, Self::Apply(Op::Call(Function::Round | Function::Quotient), _))
            && self.is_pointwise();
        match self {
            Self::Constant(_) | Self::Variable(_) | Self::Element(_) | Self::Aggregate(Fold::Sum(_), ..) => {
                Self::ALWAYS
            }
            Self::Apply(
                Op::And
                | Op::Or
                | Op::Not
                | Op::Gate(_)
                | Op::Call(Function::Compare(_) | Function::Whole | Function::Field(_)),
                _,
            ) => self,
            Self::Apply(Op::Row, _) => Self::ALWAYS,
            Self::Apply(Op::Scalar(ref scalar), _) if !scalar.is_total() => self,
            _ if may_overflow => self,
            Self::Apply(Op::If, mut parts) if parts[0].size() <= COPIED || parts[2] == Self::Never => {
                let (otherwise, then, condition) =
                    (parts.remove(2).holds(), parts.remove(1).holds(), parts.remove(0));
                if then == otherwise {
                    return then;
                }
                Self::any([
                    Self::all([condition.clone(), then]),
                    Self::all([condition.negation(), otherwise]),
                ])
            }
            Self::Apply(
                Op::Call(Function::Divide | Function::Quotient | Function::Remainder | Function::Reciprocal),
                mut parts,
            ) => {
                let divisor = parts.pop().expect("a divisor");
                let nonzero = match &divisor {
                    Self::Constant(constant) if !constant.number().is_zero() => Self::ALWAYS,
                    _ => Self::apply(Function::Compare(Comparison::Unequal), [divisor, Self::number(0)]),
                };
                Self::all(parts.into_iter().chain([nonzero]))
            }
            Self::Apply(op, parts) if op.is_union() => Self::any(parts),
            Self::Apply(op, parts) if op.is_strict() => Self::all(parts),
            _ => self,
        }
    }

    /// The same kind of formula over other parts.
    pub fn with_parts(&self, mut parts: Vec<Self>) -> Self {
        match self {
            Self::Named(..) | Self::Look(..) if parts.contains(&Self::Never) => Self::Never,
            Self::Named(symbol, _) => Self::Named(*symbol, parts),
            Self::Look(node, _) => Self::Look(*node, parts),
            Self::Apply(op, _) => Self::apply(op.clone(), parts),
            Self::Aggregate(fold, variables, _) => {
                Self::aggregate(fold.clone(), variables.clone(), parts.remove(0), parts.remove(0))
            }
            leaf => leaf.clone(),
        }
    }

    /// Replaces the outermost parts for which `change` has something.
    pub fn rewrite(&self, change: &impl Fn(&Self) -> Option<Self>) -> Self {
        change(self).unwrap_or_else(|| {
            self.with_parts(self.parts().iter().map(|part| part.rewrite(change)).collect())
        })
    }

    /// Replaces a part, but not inside aggregates, where that could tie them to more variables.
    pub fn replace(&self, old: &Self, new: &Self) -> Self {
        self.rewrite(&|part| {
            if part == old {
                Some(new.clone())
            } else {
                matches!(part, Self::Aggregate(..)).then(|| part.clone())
            }
        })
    }

    /// The same, only where the part is an argument.
    pub fn replace_argument(&self, old: &Self, new: &Self) -> Self {
        self.rewrite(&|part| match part {
            Self::Aggregate(..) => Some(part.clone()),
            _ => part.applied().map(|_| part.replace(old, new)),
        })
    }

    pub fn rename(&self, old: &[Variable], new: &[Variable]) -> Self {
        self.rewrite(&|part| {
            Some(Self::Variable(new[old.iter().position(|&old| part.variable() == Some(old))?]))
        })
    }
}
