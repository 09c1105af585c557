//! Reads a comparison of a count, a minimum or a maximum with a constant as the quantifiers that it amounts to.

use super::{Quantifier, spreads};
use crate::plan::logical::{Fold, Formula, Op};
use crate::types::{Comparison, Extreme, Function};

/// A comparison with a constant, turned so that the constant is on the right.
#[derive(Clone, Copy)]
pub(in crate::plan::rewrite) struct Bound<'a> {
    pub value: &'a Formula,
    pub(super) comparison: Comparison,
    pub(super) constant: &'a Formula,
}

impl<'a> Bound<'a> {
    pub fn of(formula: &'a Formula) -> Option<Self> {
        let Formula::Apply(Op::Call(Function::Compare(comparison)), sides) = formula else { return None };
        match &sides[..] {
            [value, constant @ Formula::Constant(_)] => {
                Some(Self { value, comparison: *comparison, constant })
            }
            [constant @ Formula::Constant(_), value] => {
                Some(Self { value, comparison: comparison.mirrored(), constant })
            }
            _ => None,
        }
    }

    /// The same bound on another value, as quantifiers, if one fact could change that value at many keys.
    pub fn quantified(&self, value: &Formula) -> Option<Formula> {
        match value {
            Formula::Apply(Op::If, parts) if parts[2] == Formula::Never => {
                Some(Formula::all([parts[0].clone(), self.quantified(&parts[1])?]))
            }
            Formula::Aggregate(Fold::Best(extreme), variables, parts) => {
                let exists = |test: Formula| {
                    let condition = Formula::all([parts[0].clone(), test]);
                    Formula::aggregate(Fold::Exists, variables.clone(), condition, Formula::ALWAYS)
                };
                let (body, some) = (&parts[1], exists(parts[1].clone()));
                // A sum of several rows' values factorises under a maximum, and not under a comparison.
                if !matches!(body, Formula::Look(..)) || !spreads(&some) {
                    return None;
                }
                let (reaches, passes) = match extreme {
                    Extreme::Greatest => (Comparison::AtLeast, Comparison::Greater),
                    Extreme::Least => (Comparison::AtMost, Comparison::Less),
                };
                let [reached, passed] = [reaches, passes].map(|test| exists(self.compare(test, body)));
                Some(match self.comparison {
                    Comparison::Equal => Formula::all([reached, passed.negation()]),
                    Comparison::Unequal => Formula::all([some, Formula::any([reached.negation(), passed])]),
                    test if test == reaches => reached,
                    test if test == passes => passed,
                    test if test == reaches.mirrored() => Formula::all([some, passed.negation()]),
                    _ => Formula::all([some, reached.negation()]),
                })
            }
            _ => Some(self.compare(self.comparison, value)).filter(|test| Quantifier::of(test).is_some()),
        }
    }

    fn compare(&self, comparison: Comparison, value: &Formula) -> Formula {
        Formula::apply(Function::Compare(comparison), [value.clone(), self.constant.clone()])
    }
}
