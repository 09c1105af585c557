//! Quantifier elimination: replaces a quantifier whose stored result one hub could change for all its neighbours.
//!
//! Variables are eliminated one at a time, innermost first (`eliminate`). What is left has no quantifier, and is a
//! condition on sparse relations and on two new things:
//!
//! - `gates`, which count a key's witnesses in a network of [residuals](crate::kernel::residual);
//! - the [classes](crate::kernel::classes) of keys, where two that no atom holds together have a `common` witness.
//!
//! Both reach the block as functions, from a key to its class. A quantifier that this can't take is stored as it is.

mod common;
mod count;
mod eliminate;
mod gates;
mod support;

use super::cases::{Case, options, split_branches};
use super::lower::guards;
use crate::plan::logical::{Fold, Formula, Op, Sums, Variables};
use crate::plan::{Effort, Failure, Planned, Planner};
use crate::types::{Comparison, Datum, Function};
use eliminate::Context;
use gates::has_gates;
use support::argument;

/// An aggregate over witnesses, and how many of them make a condition hold.
struct Quantifier<'a> {
    aggregate: &'a Formula,
    least: i64,
    /// The fewest that are too many.
    excess: Option<i64>,
    is_negated: bool,
}

impl<'a> Quantifier<'a> {
    /// An `exists`, or a comparison of a count over one variable with a constant.
    fn of(formula: &'a Formula) -> Option<Self> {
        let (comparison, aggregate, bound) = match formula {
            Formula::Aggregate(Fold::Exists, ..) => (Comparison::Greater, formula, 0),
            Formula::Apply(Op::Call(Function::Compare(comparison)), sides) => match &sides[..] {
                [count, Formula::Constant(bound)] => (*comparison, count, counted(count, bound)?),
                [Formula::Constant(bound), count] => (comparison.mirrored(), count, counted(count, bound)?),
                _ => return None,
            },
            _ => return None,
        };
        let (least, excess) = match comparison {
            Comparison::Equal | Comparison::Unequal => (bound, Some(bound + 1)),
            Comparison::Greater | Comparison::AtMost => (bound + 1, None),
            Comparison::AtLeast | Comparison::Less => (bound, None),
        };
        let is_negated = matches!(comparison, Comparison::Unequal | Comparison::AtMost | Comparison::Less);
        Some(Self { aggregate, least, excess, is_negated }).filter(|_| spreads(aggregate))
    }
}

fn counted(count: &Formula, bound: &Datum) -> Option<i64> {
    let Formula::Aggregate(Fold::Sum(Sums::Numbers), variables, parts) = count else { return None };
    // A count of plain links is cheaper in a block, and as well bounded.
    let is_predicate = |read: &&Formula| read.free().is_disjoint(&count.free()) || spreads(read);
    let fits =
        variables.len() == 1 && parts[1] == Formula::number(1) && parts[0].reads().iter().any(is_predicate);
    bound.word().filter(|&bound| fits && i32::try_from(bound).is_ok())
}

/// Whether one fact may change an aggregate at many keys.
fn spreads(aggregate: &Formula) -> bool {
    let Formula::Aggregate(_, _, parts) = aggregate else { return false };
    let (keys, bindings) = (aggregate.free(), parts[0].conjuncts().iter().flat_map(Formula::bindings));
    let bindings: Vec<_> = bindings.map(|(variable, value)| (variable, value.free())).collect();
    let determines_keys = |mut known: Variables| {
        while let Some((more, _)) =
            bindings.iter().find(|(new, from)| !known.contains(new) && from.is_subset(&known))
        {
            known.insert(*more);
        }
        known.is_superset(&keys)
    };
    !keys.is_empty() && parts[0].reads().iter().any(|read| !determines_keys(read.free()) || spreads(read))
}

impl Planner<'_> {
    /// The case without the quantifiers that can be eliminated, if it has any.
    pub(super) fn eliminate_quantifiers(&mut self, whole: &Case) -> Planned<Option<Case>> {
        let is_open = |planner: &Self, part: &Formula| {
            planner.tries(Effort::Full) && Quantifier::of(part).is_some() && !planner.kept.contains(part)
        };
        let (mut done, context) = (None, Context::new(guards(whole.condition.conjuncts())));
        while let Some(quantifier) = done.as_ref().unwrap_or(whole).find(|part| is_open(self, part)).cloned()
        {
            let (case, blocks) = (done.as_ref().unwrap_or(whole), self.attempt.blocks);
            match self.eliminate_all(&quantifier, &context) {
                Ok(free) => done = Some(case.given(Formula::ALWAYS, &quantifier, &free)),
                Err(Failure::TooLarge) => (_, self.attempt.blocks) = (self.kept.insert(quantifier), blocks),
                Err(refused) => return Err(refused),
            }
        }
        Ok(done)
    }

    /// The same condition without the quantifiers that spread. It need be right only where the guards hold.
    fn eliminate_all(&mut self, formula: &Formula, context: &Context) -> Planned<Formula> {
        if let Formula::Apply(op @ (Op::And | Op::Or | Op::Not), parts) = formula {
            let context = context.under(if *op == Op::And { parts } else { &[] });
            let parts = parts.iter().map(|part| self.eliminate_all(part, &context));
            return Ok(Formula::apply(*op, parts.collect::<Planned<Vec<_>>>()?));
        }
        let Some(Quantifier { aggregate, least, excess, is_negated }) = Quantifier::of(formula) else {
            return Ok(formula.clone());
        };
        let (keys, condition) = (aggregate.free(), self.open(aggregate).condition);
        let own = Vec::from_iter(condition.free().difference(&keys).copied());
        let condition = self.eliminate_all(&condition, &context.inner())?;
        let enough = self.eliminate(least, &own, &condition, context)?;
        let too_many = excess.map(|excess| self.eliminate(excess, &own, &condition, context)).transpose()?;
        let holds = Formula::all([enough, too_many.unwrap_or(Formula::Never).negation()]);
        Ok(if is_negated { holds.negation() } else { holds })
    }

    /// Cuts a case until an atom holds the variables of each conjunct with gates or classes, and then makes atoms of those.
    pub(super) fn split_eliminated(&mut self, case: &Case) -> Planned<Option<Vec<Case>>> {
        let has_class =
            |part: &Formula| part.applied().is_some() && part.parts().iter().any(|it| self.is_class(it));
        let is_eliminated = |part: &Formula| has_gates(part) || part.find(&has_class).is_some();
        let is_branch = |part: &Formula| matches!(part, Formula::Apply(Op::If | Op::Otherwise, _));
        if let Some(branches) = case.find(|part| is_branch(part) && is_eliminated(part)) {
            return Ok(Some(split_branches(case, branches)));
        }
        let (eliminated, plain): (Vec<_>, Vec<_>) =
            case.condition.conjuncts().iter().cloned().partition(is_eliminated);
        let rest = Case { condition: Formula::all(plain), body: case.body.clone() };
        let loose: Vec<_> = eliminated.iter().filter(|conjunct| !rest.covers(&conjunct.free())).collect();
        // What must hold comes first, since it may cover the rest.
        let mut arguments = loose.iter().filter_map(|conjunct| argument(conjunct));
        let needed = loose.iter().filter(|it| matches!(it, Formula::Look(..))).find_map(|it| argument(it));
        if let Some(needed) = needed {
            return Ok(Some(vec![self.name_arguments(case, &[needed])]));
        } else if let Some(cases) = loose.iter().find_map(|it| Some(case.choose(it, &options(it)?, true))) {
            return Ok(Some(cases));
        } else if let Some(argument) = arguments.next() {
            if self.is_class(argument) {
                return Ok(Some(vec![self.name_class(case, argument)]));
            }
            let missing = case.given(argument.clone().negation(), argument, &Formula::Never);
            return Ok(Some(vec![self.name_arguments(case, &[argument]), missing]));
        }
        let Some(widest) = eliminated.iter().map(Formula::free).max_by_key(Variables::len) else {
            return Ok(None);
        };
        let (within, others): (Vec<_>, Vec<_>) =
            eliminated.into_iter().partition(|part| part.free().is_subset(&widest));
        let chained = self.chain(&Formula::all(within), &rest.condition)?;
        Ok(Some(vec![Case { condition: Formula::all([chained].into_iter().chain(others)), body: rest.body }]))
    }
}
