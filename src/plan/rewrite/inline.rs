//! Brings a query's body into the plan: over fresh variables, simplified, and with each name resolved to a node
//! or to a copy of the query that it names.

use super::quantifier::Bound;
use crate::plan::logical::{Fold, Form, Formula, Op, Query, QueryId, Sums, Symbol};
use crate::plan::{Effort, NodeId, Planned, Planner};
use crate::types::{Function, Polynomial, Type};

/// A larger query is stored for those that look it up, and not copied into them.
const INLINED: usize = 60;

/// What matters of a formula, where it stands.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    Value,
    /// Only whether it has a value.
    Condition,
    /// Only its provenance terms, so none and empty are alike.
    Terms,
}

impl Planner<'_> {
    /// A query's body, with these arguments for its keys.
    pub(super) fn body(&mut self, query: &Query, mut arguments: Vec<Formula>) -> Planned<Formula> {
        arguments.resize_with(query.variables, || Formula::Variable(self.variable()));
        self.resolve(
            &query.body,
            &arguments,
            if query.ty == Type::Provenance { Use::Terms } else { Use::Value },
        )
    }

    /// A part of a query's body. `scope` has what stands for each variable.
    pub(super) fn resolved(&mut self, formula: &Formula, scope: &[Formula]) -> Planned<Formula> {
        self.resolve(formula, scope, Use::Value)
    }

    /// The node of a query's rows. Of provenance, it has only the keys.
    pub(super) fn presence_or_value(&mut self, id: QueryId) -> Planned<NodeId> {
        let query = &self.logical[id];
        if query.ty != Type::Provenance {
            return Ok(self.query(id)?[0]);
        }
        let keys: Vec<_> = (0..query.arity()).map(|_| self.variable()).collect();
        let present =
            has_terms(&self.body(query, keys.iter().copied().map(Formula::Variable).collect())?).holds();
        keys.iter().for_each(|&key| self.binders[key] = present.clone());
        let rows = self.rows(&keys, present)?;
        Ok(self.arrange(&rows, &keys))
    }

    /// `scope` has what stands for each variable.
    fn resolve(&mut self, formula: &Formula, scope: &[Formula], used: Use) -> Planned<Formula> {
        self.spend(1)?;
        let part_used = |at: usize| match formula {
            Formula::Apply(Op::And | Op::Or | Op::Not, _) => Use::Condition,
            Formula::Apply(Op::If, _) | Formula::Aggregate(..) if at == 0 => Use::Condition,
            Formula::Aggregate(Fold::Sum(Sums::Provenance), ..) => Use::Terms,
            Formula::Apply(Op::If | Op::Call(Function::Multiply), _) if used == Use::Terms => used,
            Formula::Apply(Op::Otherwise, parts) if used == Use::Terms && at == parts.len() - 1 => used,
            _ => Use::Value,
        };
        if let Some(quantified) = self.bound_on_query(formula, scope)? {
            return Ok(quantified);
        }
        let parts = match formula {
            Formula::Variable(variable) => return Ok(scope[*variable].clone()),
            Formula::Named(symbol, arguments) => return self.look_up(*symbol, arguments, scope, used),
            _ => {
                formula.parts().iter().enumerate().map(|(at, part)| self.resolve(part, scope, part_used(at)))
            }
        };
        let mut parts: Vec<_> = parts.collect::<Planned<_>>()?;
        Ok(match formula {
            Formula::Aggregate(fold, variables, _) => {
                let own = variables.iter().filter_map(|&variable| scope[variable].variable()).collect();
                Formula::aggregate(fold.clone(), own, parts.remove(0), parts.remove(0))
            }
            _ => {
                let whole = formula.with_parts(parts);
                let bound = Bound::of(&whole).filter(|_| self.tries(Effort::Eliminating));
                bound.and_then(|bound| bound.quantified(bound.value)).unwrap_or(whole)
            }
        })
    }

    /// A query that is compared with a constant is copied in, if that makes quantifiers of it.
    fn bound_on_query(&mut self, formula: &Formula, scope: &[Formula]) -> Planned<Option<Formula>> {
        let Some(bound @ Bound { value: Formula::Named(Symbol::Query(query), arguments), .. }) =
            Bound::of(formula)
        else {
            return Ok(None);
        };
        let query = &self.logical[*query];
        let is_aggregate = matches!(query.body, Formula::Aggregate(..)) && operations(&query.body) <= INLINED;
        if !is_aggregate
            || matches!(query.form, Form::Recursive(_))
            || !self.tries(Effort::Eliminating)
            || arguments.iter().any(|it| it.variable().is_none())
        {
            return Ok(None);
        }
        let arguments = arguments.iter().map(|it| self.resolved(it, scope)).collect::<Planned<_>>()?;
        Ok(bound.quantified(&self.inline(query, arguments, Use::Value)?))
    }

    fn look_up(
        &mut self,
        symbol: Symbol,
        arguments: &[Formula],
        scope: &[Formula],
        used: Use,
    ) -> Planned<Formula> {
        let argument = |argument: &Formula| match argument {
            Formula::Constant(key) => Ok(Formula::Element(self.element(key.clone()))),
            _ => self.resolve(argument, scope, Use::Value),
        };
        let arguments = arguments.iter().map(argument).collect::<Planned<_>>()?;
        let node = match symbol {
            Symbol::Fact(fact) => fact.0,
            Symbol::Query(query) if self.cycle.contains(&query) => {
                return Ok(Formula::Named(symbol, Vec::new()).with_parts(arguments));
            }
            Symbol::Query(query) if self.inlines(query, used == Use::Condition) => {
                return self.inline(&self.logical[query], arguments, used);
            }
            Symbol::Query(query) => self.query(query)?[0],
        };
        Ok(Formula::Look(node, Vec::new()).with_parts(arguments))
    }

    /// Copied in, a condition joins the block that uses it, and a value with several keys can be given a
    /// guard. Provenance is stored only once it is folded, and a row always is, since its fields share their work.
    fn inlines(&self, query: QueryId, is_condition: bool) -> bool {
        let query = &self.logical[query];
        if matches!(query.form, Form::Recursive(_))
            || matches!(query.ty, Type::Row(_))
            || query.ty == Type::Custom(Polynomial::semiring())
        {
            return false;
        }
        let is_quantifier = is_condition && query.grouped && query.ty != Type::Float;
        let gains = query.arity() > 1 || query.arity() == 1 && query.ty == Type::Bool || is_quantifier;
        query.ty == Type::Provenance
            || gains && self.tries(Effort::Full) && operations(&query.body) <= INLINED
    }

    fn inline(&mut self, query: &Query, arguments: Vec<Formula>, used: Use) -> Planned<Formula> {
        // Copies of a condition have the same variables, so that the aggregates around them can be seen to be alike.
        let copy =
            (query.ty == Type::Bool).then(|| (self.attempt.effort, query.body.clone(), arguments.clone()));
        let body = match copy.as_ref().and_then(|copy| self.copies.get(copy)) {
            Some(known) => known.clone(),
            None => self.body(query, arguments)?,
        };
        self.copies.extend(copy.map(|copy| (copy, body.clone())));
        self.spend(body.size())?;
        let exists = match (&query.ty, &body) {
            // The test would be a quantifier at each level of nesting. But it may be all that binds a variable.
            (Type::Provenance, _) if used == Use::Terms && self.tries(Effort::Full) => Formula::ALWAYS,
            (Type::Provenance, _) => has_terms(&body),
            (_, Formula::Aggregate(Fold::Sum(_), variables, parts)) if query.grouped => Formula::aggregate(
                Fold::Exists,
                variables.clone(),
                Formula::all(parts.clone()),
                Formula::ALWAYS,
            ),
            _ => Formula::ALWAYS,
        };
        let is_rounded = query.ty != Type::Float || matches!(body, Formula::Look(..));
        Ok(if is_rounded { body } else { body.under(Function::Round) }.only_if(exists))
    }
}

/// A formula's size, without its variables and constants.
fn operations(formula: &Formula) -> usize {
    usize::from(!formula.parts().is_empty()) + formula.parts().iter().map(operations).sum::<usize>()
}

/// The condition that a provenance value is neither none nor empty.
fn has_terms(value: &Formula) -> Formula {
    let parts = value.parts();
    match value {
        Formula::Constant(_) => Formula::Never,
        Formula::Aggregate(_, variables, _) => Formula::aggregate(
            Fold::Exists,
            variables.clone(),
            Formula::all([parts[0].clone(), has_terms(&parts[1])]),
            Formula::ALWAYS,
        ),
        Formula::Apply(Op::Call(Function::Add), _) => {
            Formula::all([value.clone(), Formula::any(parts.iter().map(has_terms))])
        }
        Formula::Apply(Op::Call(Function::Multiply), _) => Formula::all(parts.iter().map(has_terms)),
        Formula::Apply(Op::If, _) => {
            Formula::apply(Op::If, [parts[0].clone(), has_terms(&parts[1]), has_terms(&parts[2])]).holds()
        }
        Formula::Apply(Op::Otherwise, _) => Formula::any([
            has_terms(&parts[0]),
            Formula::all([parts[0].clone().negation(), has_terms(&parts[1])]),
        ]),
        _ => value.clone(),
    }
}
