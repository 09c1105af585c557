//! From a logical query to the recipe that lists the facts behind its rows.
//!
//! It follows the query as it was written, unsimplified. Only aggregates and other queries need steps: a block for an
//! aggregate's assignments, and one for its value where the recipe has to know that. So the plan is linear in the
//! query, where multiplying the terms out would make it exponential.

use super::cases::Case;
use crate::plan::logical::{Fold, Formula, LogicalPlan, Op, QueryId, Symbol, Variable};
use crate::plan::physical::node::NodeId;
use crate::plan::physical::recipe::{Explanation, Frame, Recipe};
use crate::plan::{Failure, MOST_WORK, Plan, Planned, Planner, on_large_stack};
use crate::types::{Datum, Function, Other, Type};
use crate::{Error, Result};
use std::collections::HashMap;
use std::sync::Arc;

/// The most steps of a recipe that one term may take. A chain of queries, each of which reads the last one twice,
/// doubles them at each link.
const MOST_STEPS: usize = 100_000;

/// The planner may spend the budgets of so many attempts on all of a recipe's steps.
const MOST_ATTEMPTS: usize = 10;

/// What the terms tell besides their facts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Shares {
    Unwanted,
    /// They add up to the value.
    Summands,
    /// The same, but those of a minimum, a maximum or an average are the values that it is taken of.
    Outermost,
}

struct Writer<'a> {
    logical: &'a LogicalPlan,
    /// It may have the same plan, folded.
    planner: Planner<'a>,
    frames: Vec<Frame>,
    /// For each frame, the most steps that a term takes.
    steps: Vec<usize>,
    written: HashMap<(QueryId, Shares), usize>,
    /// For each query so far, whether it adds several terms up.
    adds_up: HashMap<QueryId, bool>,
    /// The nodes that recipes read.
    read: Vec<NodeId>,
    /// The formula nodes that it has written recipes for. Those in the condition of an `if` count twice.
    size: usize,
}

/// The variables of the query that is being written.
struct Scope(Vec<Formula>);

impl Explanation {
    pub fn new(logical: &LogicalPlan, query: QueryId) -> Result<Self> {
        let explanation = on_large_stack(|| {
            Self::write(logical, logical, query)
                .or_else(|| Self::write(logical, &logical.folded(|_| true), query))
        })?;
        explanation.ok_or_else(|| {
            Error::Limit(format!(
                "`{}` is too large to explain; ask why of the queries that it is made of",
                logical[query].name
            ))
        })
    }

    fn write(logical: &LogicalPlan, planned: &LogicalPlan, query: QueryId) -> Option<Self> {
        let (frames, steps, written, adds_up, read) = Default::default();
        let mut writer = Writer {
            logical,
            planner: Planner::new(planned),
            frames,
            steps,
            written,
            adds_up,
            read,
            size: 0,
        };
        writer.frame(query, Shares::Outermost).ok().filter(|&own| writer.steps[own] <= MOST_STEPS)?;
        let mut outputs = vec![Vec::new(); logical.queries.len()];
        outputs[query.0] = writer.read;
        Some(Self { plan: Arc::new(Plan::of(writer.planner, &[query], outputs)), frames: writer.frames })
    }
}

impl<'a> Writer<'a> {
    fn frame(&mut self, id: QueryId, shares: Shares) -> Planned<usize> {
        if let Some(&frame) = self.written.get(&(id, shares)) {
            return Ok(frame);
        }
        let query = &self.logical[id];
        let variables = (0..query.variables).map(|_| Formula::Variable(self.planner.variable())).collect();
        let scope = Scope(variables);
        let keys = scope.of(&Vec::from_iter(0..query.arity()));
        let binders = if query.grouped { query.body.parts() } else { std::slice::from_ref(&query.body) };
        self.planner.within_budget(|planner| scope.bind(planner, &keys, binders))?;
        let shares_here = if query.ty == Type::Bool { Shares::Unwanted } else { shares };
        let recipe = self.terms(&query.body, &scope, shares_here)?;
        self.steps.push(self.steps_of(&recipe));
        self.frames.push(Frame { keys, recipe });
        self.written.insert((id, shares), self.frames.len() - 1);
        Ok(self.frames.len() - 1)
    }

    /// What stands behind a formula's value.
    fn terms(&mut self, formula: &Formula, scope: &Scope, shares: Shares) -> Planned<Recipe> {
        self.size += 1;
        if self.size > MOST_WORK || self.planner.work > MOST_ATTEMPTS * MOST_WORK {
            return Err(Failure::TooLarge);
        }
        if shares != Shares::Unwanted && !self.has_shares(formula, shares) {
            let facts = self.terms(formula, scope, Shares::Unwanted)?;
            return Ok(Recipe::Worth(self.value(formula, scope)?, facts.into()));
        }
        Ok(match formula {
            Formula::Named(symbol, arguments) => {
                let key = arguments.iter().map(|part| self.value(part, scope)).collect::<Planned<_>>()?;
                let found = match *symbol {
                    Symbol::Fact(fact) => Recipe::Fact(fact, key),
                    Symbol::Query(query) => Recipe::Call(self.frame(query, shares)?, key),
                };
                given(self.all(arguments, scope)?, found)
            }
            Formula::Apply(Op::Not, parts) => self.against(&parts[0], scope)?,
            Formula::Apply(Op::And, parts) => self.all(parts, scope)?,
            Formula::Apply(Op::If, parts) => {
                let then = given(self.all(&parts[..1], scope)?, self.terms(&parts[1], scope, shares)?);
                if parts[2] == Formula::Never {
                    return Ok(then);
                }
                let otherwise = given(self.against(&parts[0], scope)?, self.terms(&parts[2], scope, shares)?);
                Recipe::If(self.value(&parts[0], scope)?, [then, otherwise].into())
            }
            Formula::Apply(Op::Otherwise, parts) => {
                let (last, others) = parts.split_last().expect("it has operands");
                let mut rest = self.terms(last, scope, shares)?;
                for part in others.iter().rev() {
                    let test = self.value(part, scope)?;
                    rest = Recipe::If(test, [self.terms(part, scope, shares)?, rest].into());
                }
                rest
            }
            Formula::Apply(Op::Call(function), parts) => self.call(*function, parts, scope, shares)?,
            Formula::Apply(_, parts) => {
                let present = |part| {
                    let terms = [self.terms(part, scope, shares)?, Recipe::Union(Vec::new())];
                    Ok(Recipe::If(self.value(part, scope)?, terms.into()))
                };
                Recipe::Union(parts.iter().map(present).collect::<Planned<_>>()?)
            }
            Formula::Aggregate(fold, own, parts) => self.each(fold, own, parts, &parts[0], scope, shares)?,
            _ => Recipe::Nothing,
        })
    }

    /// Whether a value's shares are made of those of its parts. If not, its first term is worth all of it.
    fn has_shares(&mut self, formula: &Formula, shares: Shares) -> bool {
        use Function::{Add, Divide, Intersect, Multiply, Negate, Quotient, Reduce, Round, Subtract, Union};
        let is_outermost = shares == Shares::Outermost;
        match formula {
            Formula::Named(Symbol::Query(_), _) | Formula::Apply(Op::If | Op::Otherwise, _) => true,
            Formula::Aggregate(fold, ..) => is_outermost || matches!(fold, Fold::Sum(_)),
            Formula::Apply(Op::Call(function), parts) => match function {
                Multiply | Intersect => true,
                Round | Reduce(_) => is_outermost && parts[0].reads_aggregate() || self.adds_up(formula),
                Add | Union | Subtract | Negate => {
                    self.logical.is_provenance(formula) || self.adds_up(formula)
                }
                Divide | Quotient => self.adds_up(&parts[0]),
                _ => false,
            },
            _ => false,
        }
    }

    /// A sum's terms stand side by side with what is added to it, and with those of another sum that it meets in any
    /// way but a product. Other operands are needed together.
    fn call(
        &mut self,
        function: Function,
        parts: &[Formula],
        scope: &Scope,
        shares: Shares,
    ) -> Planned<Recipe> {
        use Function::{Add, Divide, Intersect, Multiply, Negate, Quotient, Round, Subtract, Union};
        let inner = if shares == Shares::Unwanted { shares } else { Shares::Summands };
        let [a, b] = parts else {
            return Ok(match function {
                Round => self.terms(&parts[0], scope, shares)?,
                Negate => Recipe::Under(function, self.terms(&parts[0], scope, inner)?.into()),
                _ => Recipe::Under(function, self.terms(&parts[0], scope, shares)?.into()),
            });
        };
        let sums = [a, b].into_iter().filter(|part| self.adds_up(part)).count();
        let first = self.terms(a, scope, inner)?;
        Ok(match function {
            Multiply | Intersect => Recipe::Product(function, vec![first, self.terms(b, scope, inner)?]),
            Add | Union if sums > 0 || self.logical.is_provenance(a) || self.logical.is_provenance(b) => {
                side_by_side([(a, first), (b, self.terms(b, scope, inner)?)])
            }
            Subtract if sums > 0 => {
                side_by_side([(a, first), (b, Recipe::Under(Negate, self.terms(b, scope, inner)?.into()))])
            }
            _ => {
                let mut second = self.terms(b, scope, Shares::Unwanted)?;
                let mut beside =
                    Vec::from_iter((sums == 2).then(|| std::mem::replace(&mut second, Recipe::Nothing)));
                if matches!(function, Divide | Quotient) && shares != Shares::Unwanted {
                    let scale =
                        Formula::Apply(Divide.into(), vec![Formula::number(1), self.value(b, scope)?]);
                    second = Recipe::Worth(scale, second.into());
                }
                beside.insert(0, Recipe::Product(Multiply, vec![first, second]));
                Recipe::Union(beside)
            }
        })
    }

    /// The terms of each assignment that `binders` give some variables: those of `condition`, and of the body.
    fn each(
        &mut self,
        fold: &Fold,
        own: &[Variable],
        binders: &[Formula],
        condition: &Formula,
        scope: &Scope,
        shares: Shares,
    ) -> Planned<Recipe> {
        let (own, extreme) =
            (scope.of(own), if let Fold::Best(extreme) = fold { Some(*extreme) } else { None });
        let assignments = self.planner.within_budget(|planner| {
            let case = scope.bind(planner, &own, binders)?;
            planner.assignments(&own, case, extreme)
        })?;
        if assignments.listings.is_empty() {
            // Nothing binds the variables, so nothing under them can be planned.
            return Ok(empty(fold, shares));
        }
        self.read.extend(assignments.listings.iter().map(|listing| listing.node));
        let inner = if shares == Shares::Unwanted { shares } else { Shares::Summands };
        let terms =
            given(self.terms(condition, scope, Shares::Unwanted)?, self.terms(&binders[1], scope, inner)?);
        Ok(Recipe::Each(assignments, [terms, empty(fold, shares)].into()))
    }

    /// What stands behind a condition's failing. An absence has no facts.
    fn against(&mut self, condition: &Formula, scope: &Scope) -> Planned<Recipe> {
        Ok(match condition {
            Formula::Apply(Op::Not, parts) => self.all(parts, scope)?,
            Formula::Apply(Op::Or, parts) => Recipe::Product(
                Function::Multiply,
                parts.iter().map(|part| self.against(part, scope)).collect::<Planned<_>>()?,
            ),
            Formula::Apply(Op::And, parts) if let Some((last, others)) = parts.split_last() => {
                let mut rest = self.against(last, scope)?;
                for part in others.iter().rev() {
                    let failing = self.against(part, scope)?;
                    if !matches!((&rest, &failing), (Recipe::Nothing, Recipe::Nothing)) {
                        rest = Recipe::If(self.value(part, scope)?, [rest, failing].into());
                    }
                }
                rest
            }
            Formula::Apply(Op::Call(Function::Compare(_)), sides)
                if sides.iter().any(Formula::reads_facts) =>
            {
                let values = sides.iter().map(|side| self.value(side, scope)).collect::<Planned<_>>()?;
                let compared = self.terms(condition, scope, Shares::Unwanted)?;
                Recipe::If(Formula::Apply(Op::And, values), [compared, Recipe::Nothing].into())
            }
            // A `forall` stands on each case that it covers.
            Formula::Aggregate(Fold::Exists, own, parts)
                if let Some([range @ .., Formula::Apply(Op::Not, claim)]) = parts[0].operands(Op::And) =>
            {
                let binders = [Formula::Apply(Op::And, range.to_vec()), Formula::ALWAYS];
                let covered = Formula::Apply(Op::And, [range, claim].concat());
                self.each(&Fold::Exists, own, &binders, &covered, scope, Shares::Unwanted)?
            }
            _ => Recipe::Nothing,
        })
    }

    /// The facts of several parts together.
    fn all(&mut self, parts: &[Formula], scope: &Scope) -> Planned<Recipe> {
        let each = parts.iter().map(|part| self.terms(part, scope, Shares::Unwanted));
        let mut recipes = each.collect::<Planned<Vec<_>>>()?;
        recipes.retain(|recipe| !matches!(recipe, Recipe::Nothing));
        Ok(match recipes.len() {
            0 | 1 => recipes.pop().unwrap_or(Recipe::Nothing),
            _ => Recipe::Product(Function::Multiply, recipes),
        })
    }

    /// A formula that a recipe can evaluate. Of provenance but a weight, it tells only whether there is a value.
    fn value(&mut self, formula: &Formula, scope: &Scope) -> Planned<Formula> {
        let is_provenance = self.logical.is_provenance(formula);
        let mut each =
            |parts: &[Formula]| parts.iter().map(|part| self.value(part, scope)).collect::<Planned<_>>();
        Ok(match formula {
            Formula::Variable(variable) => scope.0[*variable].clone(),
            Formula::Named(Symbol::Fact(fact), arguments) => Formula::Look(fact.0, each(arguments)?),
            Formula::Named(Symbol::Query(query), arguments) => {
                let arguments = each(arguments)?;
                let node = self.planner.within_budget(|planner| planner.presence_or_value(*query))?;
                self.read.push(node);
                Formula::Look(node, arguments)
            }
            Formula::Apply(Op::Call(_), parts) if is_provenance => Formula::Apply(Op::And, each(parts)?),
            Formula::Apply(op, parts) => Formula::Apply(op.clone(), each(parts)?),
            Formula::Aggregate(..) if is_provenance => Formula::ALWAYS,
            Formula::Aggregate(..) => {
                let lowered = self.planner.within_budget(|planner| {
                    let resolved = planner.resolved(formula, &scope.0)?;
                    Ok(planner.lower_all(&[resolved], &[])?.remove(0))
                })?;
                self.read.extend(lowered.reads().into_iter().map(|look| look.target().0));
                lowered
            }
            leaf => leaf.clone(),
        })
    }

    /// Whether a value's terms are parts of a whole, as a sum's are, rather than each enough alone.
    fn adds_up(&mut self, value: &Formula) -> bool {
        match value {
            Formula::Aggregate(Fold::Sum(_) | Fold::Average(_), ..) => true,
            Formula::Named(Symbol::Query(query), _) => {
                if !self.adds_up.contains_key(query) {
                    let adds_up = self.adds_up(&self.logical[*query].body);
                    self.adds_up.insert(*query, adds_up);
                }
                self.adds_up[query]
            }
            _ => value.operands_of_value().iter().any(|part| self.adds_up(part)),
        }
    }

    fn steps_of(&self, recipe: &Recipe) -> usize {
        let most = |recipes: &[Recipe]| recipes.iter().map(|one| self.steps_of(one)).max().unwrap_or(0);
        let below = match recipe {
            Recipe::Nothing | Recipe::Fact(..) => 0,
            Recipe::Call(frame, _) => self.steps[*frame],
            Recipe::Product(_, recipes) => recipes.iter().map(|one| self.steps_of(one)).sum(),
            Recipe::Union(recipes) => most(recipes),
            Recipe::If(_, recipes) | Recipe::Each(_, recipes) => most(&recipes[..]),
            Recipe::Worth(_, recipe) | Recipe::Under(_, recipe) => self.steps_of(recipe),
        };
        below.min(MOST_STEPS) + 1
    }
}

impl Scope {
    fn of(&self, variables: &[Variable]) -> Vec<Variable> {
        variables.iter().filter_map(|&variable| self.0[variable].variable()).collect()
    }

    /// Lets some variables range over what a condition and a body, or a body alone, allow. Gives that as a case.
    fn bind(&self, planner: &mut Planner<'_>, variables: &[Variable], binders: &[Formula]) -> Planned<Case> {
        let (body, conditions) = binders.split_last().expect("a body");
        let condition = planner.resolved(&Formula::Apply(Op::And, conditions.to_vec()), &self.0)?;
        let case = Case::new(condition, planner.resolved(body, &self.0)?);
        variables.iter().for_each(|&variable| planner.binders[variable] = case.condition.clone());
        Ok(case)
    }
}

impl Formula {
    fn reads_facts(&self) -> bool {
        matches!(self, Self::Named(..)) || self.parts().iter().any(Self::reads_facts)
    }

    fn reads_aggregate(&self) -> bool {
        matches!(self, Self::Named(Symbol::Query(_), _) | Self::Aggregate(..))
            || self.operands_of_value().iter().any(Self::reads_aggregate)
    }
}

/// Some terms, each with the facts of a condition. A further witness of the condition adds nothing to the value.
fn given(condition: Recipe, terms: Recipe) -> Recipe {
    match condition {
        Recipe::Nothing => terms,
        _ => {
            Recipe::Product(Function::Multiply, vec![Recipe::Worth(Formula::ALWAYS, condition.into()), terms])
        }
    }
}

/// The terms of two operands, of which a 0 has none.
fn side_by_side(operands: [(&Formula, Recipe); 2]) -> Recipe {
    let is_zero = |operand: &Formula| match operand {
        Formula::Constant(Datum::Number(number)) => number.is_zero(),
        Formula::Constant(constant) => {
            matches!(constant.other(), Some(Other::Custom(own)) if *own == own.zero())
        }
        _ => false,
    };
    Recipe::Union(
        operands.into_iter().filter(|operand| !is_zero(operand.0)).map(|operand| operand.1).collect(),
    )
}

/// The term of an aggregate without assignments.
fn empty(fold: &Fold, shares: Shares) -> Recipe {
    match fold {
        Fold::Sum(sums) if shares != Shares::Unwanted => Recipe::Worth(sums.zero(), Recipe::Nothing.into()),
        _ => Recipe::Nothing,
    }
}
