//! Works out a map's formula at one key.

use super::Nodes;
use crate::kernel::collections::{Element, Tuple};
use crate::plan::{Formula, Op};
use crate::types::{Datum, Other};
use smallvec::SmallVec;

#[derive(Clone, Copy)]
pub(super) enum When<'a> {
    /// Before the changes that are being passed on.
    Before,
    After,
    /// When every look-up gives this.
    Reading(&'a Option<Datum>),
}

impl Nodes<'_> {
    #[inline]
    pub(super) fn evaluate(&self, formula: &Formula, key: &[Element], when: When<'_>) -> Option<Datum> {
        match (formula, when) {
            (Formula::Look(..), When::Reading(value)) => value.clone(),
            // A part of a vector or a row is read where it lies.
            (Formula::Apply(Op::Call(function), parts), When::Reading(value))
                if matches!(parts[..], [Formula::Look(..)]) =>
            {
                function.apply(&[value.as_ref()?])
            }
            (Formula::Apply(Op::Call(function), parts), _) if let [Formula::Variable(column)] = parts[..] => {
                function.apply(&[self.network.elements.value(key[column])])
            }
            // Every sum without keys is read this way.
            (Formula::Apply(Op::Otherwise, parts), When::Reading(value @ Some(_)))
                if matches!(parts[0], Formula::Look(..)) =>
            {
                value.clone()
            }
            _ => self.work_out(formula, key, when),
        }
    }

    fn work_out(&self, formula: &Formula, key: &[Element], when: When<'_>) -> Option<Datum> {
        match formula {
            Formula::Never => None,
            Formula::Constant(constant) => Some(constant.clone()),
            Formula::Variable(_) | Formula::Element(_) => {
                Some(self.network.elements.value(element(formula, key)).clone())
            }
            Formula::Look(node, arguments) => {
                self.value(*node, &arguments.iter().map(|argument| element(argument, key)).collect(), when)
            }
            Formula::Apply(op, parts) => apply(op, parts, |part| self.evaluate(part, key, when)),
            Formula::Named(..) | Formula::Aggregate(..) => unreachable!("the planner replaced {formula:?}"),
        }
    }

    /// A row of a node that has settled in this round, and whose changes are wanted.
    #[inline]
    pub(super) fn value(&self, node: usize, key: &Tuple, when: When<'_>) -> Option<Datum> {
        let changes = &self.network.changes[node];
        match changes.binary_search_by(|change| change.key.cmp(key)) {
            Ok(at) if matches!(when, When::Before) => changes[at].old.clone(),
            Ok(at) => changes[at].new.clone(),
            Err(_) => self.get(node, key),
        }
    }
}

/// What an operation makes of its parts. It asks for the values of only those that it needs.
#[inline]
pub(super) fn apply<T>(op: &Op, parts: &[T], value: impl Fn(&T) -> Option<Datum> + Copy) -> Option<Datum> {
    let truth = |holds: bool| holds.then_some(Datum::Unit);
    match (op, parts) {
        (Op::Not, _) => truth(value(&parts[0]).is_none()),
        (Op::And, _) => truth(parts.iter().all(|part| value(part).is_some())),
        (Op::Or, _) => truth(parts.iter().any(|part| value(part).is_some())),
        (Op::If, _) => value(&parts[if value(&parts[0]).is_some() { 1 } else { 2 }]),
        (Op::Otherwise, _) => parts.iter().find_map(value),
        (Op::Total, _) => parts.iter().filter_map(value).reduce(|a, b| a.plus(&b)),
        (Op::Best(extreme), _) => parts.iter().filter_map(value).reduce(|a, b| extreme.pick(&a, &b).clone()),
        (Op::Singles, _) => {
            let part = |set: usize| {
                if set == 0 { Some(0) } else { set.is_power_of_two().then(|| set.ilog2() as usize + 1) }
            };
            Some(
                Other::Parts((0..1 << (parts.len() - 1)).map(|set| value(&parts[part(set)?])).collect())
                    .into(),
            )
        }
        (Op::Vector, _) => Datum::sparse_vector(parts.iter().map(value)),
        (Op::Row, _) => Some(Other::Parts(parts.iter().map(value).collect()).into()),
        (Op::Gate(_), _) => unreachable!("the planner made atoms of all gates"),
        (Op::Scalar(scalar), [operand]) => scalar.apply(&[value(operand)?]),
        (Op::Scalar(scalar), [a, b]) => scalar.apply(&[value(a)?, value(b)?]),
        (Op::Scalar(scalar), _) => {
            scalar.apply(&parts.iter().map(value).collect::<Option<SmallVec<[_; 4]>>>()?)
        }
        (Op::Call(function), [operand]) => function.apply(&[&value(operand)?]),
        (Op::Call(function), _) => function.apply(&[&value(&parts[0])?, &value(&parts[1])?]),
    }
}

#[inline]
pub(super) fn element(argument: &Formula, key: &[Element]) -> Element {
    match argument {
        Formula::Variable(column) => key[*column],
        Formula::Element(element) => *element,
        _ => unreachable!("the planner named every other argument"),
    }
}
