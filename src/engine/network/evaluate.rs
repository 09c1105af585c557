//! Works out a map's formula at one key.

use super::Network;
use crate::kernel::collections::{Element, Tuple};
use crate::plan::{Formula, Op};
use crate::types::{Datum, Other};

#[derive(Clone, Copy)]
pub(super) enum When<'a> {
    /// Before the changes that are being passed on.
    Before,
    After,
    /// When every look-up gives this.
    Reading(&'a Option<Datum>),
}

impl Network {
    /// The commonest formulas are worked out in line, with no call.
    #[inline(always)]
    pub(super) fn evaluate(&self, formula: &Formula, key: &[Element], when: When<'_>) -> Option<Datum> {
        match formula {
            Formula::Apply(Op::Otherwise, parts) => self.first_value(parts, key, when),
            _ => self.operand(formula, key, when),
        }
    }

    #[inline(always)]
    fn first_value(&self, parts: &[Formula], key: &[Element], when: When<'_>) -> Option<Datum> {
        for part in parts {
            if let Some(value) = self.operand(part, key, when) {
                return Some(value);
            }
        }
        None
    }

    #[inline(always)]
    fn operand(&self, formula: &Formula, key: &[Element], when: When<'_>) -> Option<Datum> {
        match (formula, when) {
            (Formula::Look(..), When::Reading(value)) => value.clone(),
            _ => self.work_out(formula, key, when),
        }
    }

    fn work_out(&self, formula: &Formula, key: &[Element], when: When<'_>) -> Option<Datum> {
        let (op, parts) = match formula {
            Formula::Never => return None,
            Formula::Constant(constant) => return Some(constant.clone()),
            // An empty slot is an element without a value.
            Formula::Variable(_) | Formula::Element(_) => {
                return Some(self.elements.value(element(formula, key)).clone())
                    .filter(|value| !matches!(value, Datum::Unit));
            }
            Formula::Look(node, arguments) => {
                return self.value(
                    *node,
                    &arguments.iter().map(|argument| element(argument, key)).collect(),
                    when,
                );
            }
            Formula::Apply(op, parts) => (*op, &parts[..]),
            Formula::Named(..) | Formula::Aggregate(..) => unreachable!("the planner replaced {formula:?}"),
        };
        let value = |part: &Formula| self.operand(part, key, when);
        let truth = |holds: bool| holds.then_some(Datum::Unit);
        match (op, parts) {
            (Op::Not, _) => truth(value(&parts[0]).is_none()),
            (Op::And, _) => truth(parts.iter().all(|part| value(part).is_some())),
            (Op::Or, _) => truth(parts.iter().any(|part| value(part).is_some())),
            (Op::If, _) => value(&parts[if value(&parts[0]).is_some() { 1 } else { 2 }]),
            (Op::Otherwise, _) => self.first_value(parts, key, when),
            (Op::Total, _) => parts.iter().filter_map(value).reduce(|a, b| a.plus(&b)),
            (Op::Best(extreme), _) => {
                parts.iter().filter_map(value).reduce(|a, b| extreme.pick(&a, &b).clone())
            }
            (Op::Vector, _) => Datum::sparse_vector(parts.iter().map(value)),
            (Op::Row, _) => Some(Other::Parts(parts.iter().map(value).collect()).into()),
            (Op::Singles, _) => {
                let part = |set: usize| {
                    if set == 0 { Some(0) } else { set.is_power_of_two().then(|| set.ilog2() as usize + 1) }
                };
                Some(
                    Other::Parts((0..1 << (parts.len() - 1)).map(|set| value(&parts[part(set)?])).collect())
                        .into(),
                )
            }
            (Op::Call(function), [operand]) => function.apply(&[value(operand)?]),
            (Op::Call(function), _) => function.apply(&[value(&parts[0])?, value(&parts[1])?]),
        }
    }

    #[inline]
    fn value(&self, node: usize, key: &Tuple, when: When<'_>) -> Option<Datum> {
        let changes = &self.changes[node];
        match changes.binary_search_by(|change| change.key.cmp(key)) {
            Ok(at) if matches!(when, When::Before) => changes[at].old.clone(),
            Ok(at) => changes[at].new.clone(),
            Err(_) => self.get(node, key),
        }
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
