//! Takes a condition on a witness apart, until all that ties the witness to other variables are links.
//!
//! A *link* is a condition that holds only on the rows of a sparse relation, its support, or that fails only there.

use super::count::Joined;
use super::cut::{Cut, assume};
use super::support::{Supports, argument, support};
use crate::plan::logical::{Formula, Op, Variable};
use crate::plan::rewrite::cases::options;
use crate::plan::rewrite::lower::guards;
use crate::plan::{Failure, Planned, Planner};
use crate::types::{Comparison, Function};

/// Witnesses of several kinds can make up a count in many ways, so a larger one must be of one kind.
const MOST_MIXED: i64 = 4;
/// How often hubs are taken out of a join: among the keys, and then among their classes.
const ROUNDS: usize = 2;

/// Where a condition stands.
#[derive(Clone)]
pub(super) struct Context {
    /// Look-ups that have rows wherever the condition matters.
    pub guards: Vec<Formula>,
    /// How often hubs may yet be taken out.
    pub rounds: usize,
}

impl Context {
    pub fn new(guards: Vec<Formula>) -> Self {
        Self { guards, rounds: ROUNDS }
    }

    /// Beside these conjuncts.
    pub fn under(&self, conjuncts: &[Formula]) -> Self {
        Self { guards: [guards(conjuncts), self.guards.clone()].concat(), ..*self }
    }

    /// Where more elimination is to come, which each round would multiply.
    pub fn inner(&self) -> Self {
        Self { rounds: 1, ..self.clone() }
    }
}

impl Planner<'_> {
    /// The condition that at least so many assignments meet another. Only one variable can be counted.
    pub(super) fn eliminate(
        &mut self,
        least: i64,
        variables: &[Variable],
        condition: &Formula,
        context: &Context,
    ) -> Planned<Formula> {
        let neighbours = |&&variable: &&Variable| {
            let own = condition.conjuncts().iter().filter(|conjunct| conjunct.mentions(variable));
            Formula::all(own.cloned()).free().len()
        };
        let Some(&first) = variables.iter().rev().min_by_key(neighbours) else {
            return Ok(if least > 0 { condition.clone() } else { Formula::ALWAYS });
        };
        let rest: Vec<_> = variables.iter().copied().filter(|&variable| variable != first).collect();
        if rest.is_empty() {
            return self.at_least(least, first, condition, context);
        }
        let condition = self.at_least(1, first, condition, &context.inner())?;
        self.eliminate(least, &rest, &condition, context)
    }

    /// The condition that at least so many witnesses meet another.
    pub(super) fn at_least(
        &mut self,
        least: i64,
        witness: Variable,
        condition: &Formula,
        context: &Context,
    ) -> Planned<Formula> {
        self.spend(condition.size())?;
        let (own, outside): (Vec<_>, Vec<_>) =
            condition.conjuncts().iter().cloned().partition(|conjunct| conjunct.mentions(witness));
        if least <= 0 || *condition == Formula::Never {
            return Ok(if least <= 0 { Formula::ALWAYS } else { Formula::Never });
        }
        let inside = self.take_apart(least, witness, &own, &context.under(&outside))?;
        Ok(Formula::all(outside.into_iter().chain([inside])))
    }

    /// The condition that two disjoint kinds of witnesses are at least so many together.
    pub(super) fn together(
        &mut self,
        least: i64,
        mut kind: impl FnMut(&mut Self, usize, i64) -> Planned<Formula>,
    ) -> Planned<Formula> {
        if least > MOST_MIXED {
            return Err(Failure::TooLarge);
        }
        let mut some = |nth, least| if least == 0 { Ok(Formula::ALWAYS) } else { kind(self, nth, least) };
        let way = |second| Ok(Formula::all([some(0, least - second)?, some(1, second)?]));
        Ok(Formula::any((0..=least).map(way).collect::<Planned<Vec<_>>>()?))
    }

    /// All the conjuncts mention the witness.
    fn take_apart(
        &mut self,
        least: i64,
        witness: Variable,
        own: &[Formula],
        context: &Context,
    ) -> Planned<Formula> {
        let other =
            |conjunct: &Formula, comparison| conjunct.between(comparison).map(|(a, b)| a + b - witness);
        let without = |gone: &Formula| Formula::all(own.iter().filter(|conjunct| *conjunct != gone).cloned());
        let whole = Formula::all(own.to_vec());
        if let Some(same) = own.iter().find_map(|conjunct| other(conjunct, Comparison::Equal)) {
            return Ok(if least == 1 { whole.rename(&[witness], &[same]) } else { Formula::Never });
        }
        let supports = Supports::of(own);
        let is_loose = |conjunct: &&Formula| {
            !supports.hold(conjunct)
                && other(conjunct, Comparison::Unequal).is_none()
                && support(&(*conjunct).clone().negation()).is_none()
        };
        let loose = || own.iter().filter(is_loose);
        // A function that is needed is named first: that takes no second case, and may give a link.
        let terms = || loose().filter_map(|conjunct| argument(conjunct).or_else(|| compared(conjunct)));
        if let Some(needed) = terms().find(|term| whole.needs().contains(term)) {
            return self.name_term(least, witness, &whole, needed, context);
        } else if let Some((conjunct, cut)) = Cut::best(loose()) {
            return self.cut_witnesses(least, witness, own, (conjunct, cut), context);
        } else if let Some(term) = terms().next() {
            return self.name_term(least, witness, &whole, term, context);
        } else if loose().next().is_some() {
            return Err(Failure::TooLarge);
        }
        let mut unequal = own.iter().filter(|conjunct| !supports.hold(conjunct));
        if let Some((conjunct, other)) = unequal.find_map(|it| Some((it, other(it, Comparison::Unequal)?))) {
            // One more is enough, even if the other variable is among them.
            let rest = without(conjunct);
            let [enough, more] = [0, 1].map(|more| self.at_least(least + more, witness, &rest, context));
            let is_among = rest.rename(&[witness], &[other]);
            return Ok(Formula::all([enough?, Formula::any([more?, is_among.negation()])]));
        }
        let links = self.links(witness, own)?;
        if links.held.contains(&Formula::Never) {
            return Ok(Formula::Never);
        } else if self.are_sparse(&links, context) {
            return self.count_sparse(least, &links, 0, context);
        }
        // Classes go by links, so a link must not depend on what holds at one of its ends.
        let filters = Joined::of(&links.held).rest;
        let mut mixed = filters.iter().filter(|filter| filter.free().len() > 1);
        match mixed.find_map(|filter| Some((filter, Cut::Options(options(filter)?)))) {
            Some(cut) => self.cut_witnesses(least, witness, own, cut, context),
            None => self.count_common(least, &links, context),
        }
    }

    /// Counts two kinds of witnesses apart, or names a function's value.
    fn cut_witnesses(
        &mut self,
        least: i64,
        witness: Variable,
        own: &[Formula],
        (conjunct, cut): (&Formula, Cut<'_>),
        context: &Context,
    ) -> Planned<Formula> {
        let whole = Formula::all(own.to_vec());
        let kinds = match cut {
            Cut::Argument(term) => return self.name_term(least, witness, &whole, term, context),
            Cut::Atom(atom) => [true, false].map(|holds| assume(&whole, atom, holds)),
            Cut::Options(options) => {
                let (first, others) = (options[0].clone(), Formula::any(options[1..].to_vec()));
                let others =
                    if least == 1 { others } else { Formula::all([first.clone().negation(), others]) };
                let rest = || own.iter().filter(|other| *other != conjunct).cloned();
                [first, others].map(|kind| Formula::all(rest().chain([kind])))
            }
        };
        self.together(least, |planner, nth, least| planner.at_least(least, witness, &kinds[nth], context))
    }

    /// Puts a variable in the place of a function's value.
    fn name_term(
        &mut self,
        least: i64,
        witness: Variable,
        whole: &Formula,
        term: &Formula,
        context: &Context,
    ) -> Planned<Formula> {
        let (value, link) = self.graph(term)?;
        let named = whole.replace(term, &Formula::Variable(value));
        let missing = Formula::all([term.clone().negation(), whole.replace(term, &Formula::Never)]);
        if !term.mentions(witness) {
            let named = self.at_least(least, witness, &named, &context.under(&[link]))?;
            let named = named.rewrite(&|part| (part.variable() == Some(value)).then(|| term.clone()));
            let missing = self.at_least(least, witness, &missing, context)?;
            return Ok(Formula::any([Formula::all([term.clone(), named]), missing]));
        } else if least > 1 {
            return Err(Failure::TooLarge);
        }
        let named = self.at_least(1, witness, &Formula::all([link, named]), &context.inner())?;
        Ok(Formula::any([
            self.at_least(1, value, &named, context)?,
            self.at_least(1, witness, &missing, context)?,
        ]))
    }
}

/// A function's value that a condition finds equal or unequal to a key, or to another such value.
fn compared(condition: &Formula) -> Option<&Formula> {
    let is_key =
        |side: &Formula| side.variable().is_some() || side.plain().is_some_and(|look| !look.1.is_empty());
    let is_comparison = |part: &Formula| {
        matches!(part, Formula::Apply(Op::Call(Function::Compare(Comparison::Equal | Comparison::Unequal)), sides)
            if sides.iter().all(is_key) && !part.reads().is_empty())
    };
    condition.find(&is_comparison)?.reads().first().copied()
}
