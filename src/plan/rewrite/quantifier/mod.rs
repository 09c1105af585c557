//! Quantifier elimination: replaces a quantifier whose stored result one hub could change for all its neighbours.
//!
//! Variables are eliminated one at a time, innermost first (`eliminate`). What is left has no quantifier, and is a
//! condition on sparse relations and on two new things:
//!
//! - `gates`, which count a key's witnesses in a network of [residuals](crate::kernel::residual);
//! - the [classes](crate::kernel::classes) of keys, where two that no atom holds together have a `common` witness.
//!
//! Both reach the block as functions, from a key to its class. A quantifier that this can't take is stored as it is.

mod bound;
mod common;
mod count;
mod cut;
mod eliminate;
mod gates;
mod support;

pub(super) use bound::Bound;

use super::cases::{Case, split_branches};
use super::lower::guards;
use crate::plan::logical::{Fold, Formula, Op, Sums, Variables};
use crate::plan::{Effort, Failure, Planned, Planner};
use crate::types::Comparison;
use cut::{Cut, assume};
use eliminate::Context;
use gates::has_gates;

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
            _ => {
                let Bound { value, comparison, constant } = Bound::of(formula)?;
                (comparison, value, counted(value, constant)?)
            }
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

fn counted(count: &Formula, bound: &Formula) -> Option<i64> {
    let Formula::Constant(bound) = bound else { return None };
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
            planner.tries(Effort::Eliminating)
                && Quantifier::of(part).is_some()
                && !planner.kept.contains(part)
        };
        self.attempt.has_kept |= whole.find(|part| self.kept.contains(part)).is_some();
        let (mut done, guards) = (None, guards(whole.condition.conjuncts()));
        while let Some(quantifier) = done.as_ref().unwrap_or(whole).find(|part| is_open(self, part)).cloned()
        {
            let (case, blocks) = (done.as_ref().unwrap_or(whole), self.attempt.blocks);
            let context = Context::new(guards.clone());
            let context = if self.attempt.has_kept { context.inner() } else { context };
            match self.eliminate_all(&quantifier, &context) {
                Ok(free) => {
                    done = Some(case.given(Formula::ALWAYS, &quantifier, &free));
                    self.attempt.has_eliminated = true;
                }
                Err(Failure::TooLarge) => {
                    self.kept.insert(quantifier);
                    (self.attempt.blocks, self.attempt.has_kept) = (blocks, true);
                }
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
            return Ok(Formula::apply(op.clone(), parts.collect::<Planned<Vec<_>>>()?));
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
        let loose = eliminated.iter().filter(|conjunct| !rest.covers(&conjunct.free()));
        if let Some((conjunct, cut)) = Cut::best(loose) {
            return Ok(Some(self.cut_case(case, conjunct, cut)));
        }
        let Some(widest) = eliminated.iter().map(Formula::free).max_by_key(Variables::len) else {
            return Ok(None);
        };
        let (within, others): (Vec<_>, Vec<_>) =
            eliminated.into_iter().partition(|part| part.free().is_subset(&widest));
        let chained = self.chain(&Formula::all(within), &rest.condition)?;
        Ok(Some(vec![Case { condition: Formula::all([chained].into_iter().chain(others)), body: rest.body }]))
    }

    fn cut_case(&mut self, case: &Case, conjunct: &Formula, cut: Cut<'_>) -> Vec<Case> {
        match cut {
            Cut::Options(options) => case.choose(conjunct, &options, true),
            Cut::Atom(atom) => Vec::from([true, false].map(|holds| Case {
                condition: assume(&case.condition, atom, holds),
                body: case.body.clone(),
            })),
            Cut::Argument(term) if matches!(conjunct, Formula::Look(..)) => {
                vec![self.name_arguments(case, &[term])]
            }
            Cut::Argument(term) if self.is_class(term) => vec![self.name_class(case, term)],
            Cut::Argument(term) => {
                let missing = case.given(term.clone().negation(), term, &Formula::Never);
                vec![self.name_arguments(case, &[term]), missing]
            }
        }
    }
}
