//! Follows a recipe, lazily: a product turns like an odometer, and nothing is looked at before its term is due.

use crate::FactId;
use crate::engine::network::Nodes;
use crate::kernel::collections::Guard;
use crate::plan::logical::Variable;
use crate::plan::{Explanation, Formula, Recipe};
use crate::types::{Datum, Function, Other};
use std::cell::Cell;
use std::iter::{empty, once};
use std::rc::Rc;

/// A term in the engine's own values. A fact may be in it more than once.
#[derive(Clone, Default)]
pub(super) struct Draft {
    pub facts: Vec<Rc<Found>>,
    pub share: Option<Datum>,
}

pub(super) struct Found {
    pub id: FactId,
    pub key: Vec<Datum>,
    pub value: Datum,
}

pub(super) type Drafts<'a> = Box<dyn Iterator<Item = Draft> + 'a>;

/// What a recipe reads, and the values of the variables so far.
#[derive(Clone)]
pub(super) struct Context<'a> {
    explanation: &'a Explanation,
    pub nodes: Nodes<'a>,
    pub guard: Guard,
    /// Set once memory has run out. No later term can be trusted.
    pub is_exhausted: Rc<Cell<bool>>,
    bound: Rc<[(Variable, Datum)]>,
}

/// Each way to take one term of each of some recipes. The last turns fastest.
struct Product<'a> {
    context: Context<'a>,
    times: Function,
    factors: &'a [Recipe],
    wheels: Vec<Drafts<'a>>,
    /// For each wheel but the last, the product up to it.
    heads: Vec<Draft>,
}

impl<'a> Context<'a> {
    pub fn new(explanation: &'a Explanation, nodes: Nodes<'a>, guard: Guard) -> Self {
        Self { explanation, nodes, guard, is_exhausted: Rc::default(), bound: Rc::new([]) }
    }

    pub fn of_row(&self, key: Vec<Datum>) -> Drafts<'a> {
        self.of_frame(self.explanation.frames.len() - 1, key)
    }

    pub fn variable(&self, variable: Variable) -> Option<&Datum> {
        self.bound.iter().find(|bound| bound.0 == variable).map(|bound| &bound.1)
    }

    fn of_frame(&self, frame: usize, key: Vec<Datum>) -> Drafts<'a> {
        let frame = &self.explanation.frames[frame];
        Self { bound: frame.keys.iter().copied().zip(key).collect(), ..self.clone() }.follow(&frame.recipe)
    }

    fn follow(&self, recipe: &'a Recipe) -> Drafts<'a> {
        let context = self.clone();
        match recipe {
            Recipe::Nothing => Box::new(once(Draft::default())),
            Recipe::Fact(id, key) => Box::new(self.fact(*id, key).into_iter()),
            Recipe::Call(frame, key) => match self.values(key) {
                Some(key) => self.of_frame(*frame, key),
                None => Box::new(empty()),
            },
            Recipe::Product(_, factors) if factors.is_empty() => Box::new(once(Draft::default())),
            Recipe::Product(times, factors) => {
                let wheels = vec![self.follow(&factors[0])];
                Box::new(Product { context, times: *times, factors, wheels, heads: Vec::new() })
            }
            Recipe::Union(parts) => Box::new(parts.iter().flat_map(move |part| context.follow(part))),
            Recipe::If(test, branches) => self.follow(&branches[usize::from(self.value(test).is_none())]),
            Recipe::Each(assignments, recipes) => {
                let mut all = self.assignments(assignments).peekable();
                if all.peek().is_none() {
                    return self.follow(&recipes[1]);
                }
                Box::new(all.flat_map(move |values| {
                    let bound =
                        context.bound.iter().cloned().chain(assignments.own.iter().copied().zip(values));
                    Self { bound: bound.collect(), ..context.clone() }.follow(&recipes[0])
                }))
            }
            Recipe::Worth(value, recipe) => {
                let mut value = self.value(value);
                Box::new(self.follow(recipe).map(move |draft| Draft { share: value.take(), ..draft }))
            }
            Recipe::Under(function, recipe) => Box::new(self.follow(recipe).map(|draft| Draft {
                share: draft.share.and_then(|share| function.apply(&[share])),
                facts: draft.facts,
            })),
        }
    }

    fn fact(&self, id: FactId, key: &[Formula]) -> Option<Draft> {
        let key = self.values(key)?;
        let value = self.nodes.value_at(id.0, &key)?;
        Some(Draft { facts: vec![Rc::new(Found { id, key, value })], share: None })
    }

    fn value(&self, formula: &Formula) -> Option<Datum> {
        self.nodes.value_of(formula, &|variable| self.variable(variable).cloned())
    }

    fn values(&self, formulas: &[Formula]) -> Option<Vec<Datum>> {
        formulas.iter().map(|formula| self.value(formula)).collect()
    }
}

impl Iterator for Product<'_> {
    type Item = Draft;

    fn next(&mut self) -> Option<Draft> {
        loop {
            let Some(mut draft) = self.wheels.last_mut()?.next() else {
                _ = (self.wheels.pop(), self.heads.pop());
                continue;
            };
            if let Some(head) = self.heads.last() {
                let share = head.share.as_ref().zip(draft.share.as_ref());
                let share = share.and_then(|(a, b)| multiply(self.times, a, b));
                draft = Draft { facts: [&head.facts[..], &draft.facts].concat(), share };
            }
            let Some(factor) = self.factors.get(self.wheels.len()) else { return Some(draft) };
            self.heads.push(draft);
            self.wheels.push(self.context.follow(factor));
        }
    }
}

/// A condition that holds is neutral, and the empty provenance is the number 0.
fn multiply(times: Function, a: &Datum, b: &Datum) -> Option<Datum> {
    match (a, b) {
        (Datum::Unit, only) | (only, Datum::Unit) => Some(only.clone()),
        (zero @ Datum::Number(_), Datum::Other(other)) | (Datum::Other(other), zero @ Datum::Number(_))
            if matches!(**other, Other::Tokens(_) | Other::Custom(_)) =>
        {
            Some(zero.clone())
        }
        _ => times.apply(&[a, b]),
    }
}
