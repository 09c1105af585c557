//! Tells what kind of numbers a block adds up, so that its circuit can hold them in words.
//!
//! A wrong guess among numbers costs only speed. Whatever may be no number is [`Numbers::Any`].

use super::node::{Input, NodeId, Step};
use crate::kernel::semiring::Numbers;
use crate::plan::Planner;
use crate::plan::catalog::FactId;
use crate::plan::logical::{Formula, Op, Pick, Ranking, Recursion};
use crate::types::{Datum, Function, Type};
use std::collections::HashMap;

fn of_type(ty: &Type) -> Numbers {
    match ty {
        Type::Bool | Type::Int | Type::Mod(_) | Type::Bits | Type::Boolean | Type::Enum(_) => {
            Numbers::Integers
        }
        Type::Date | Type::Time | Type::Timestamp | Type::Timestamptz => Numbers::Integers,
        Type::Decimal => Numbers::Decimals,
        Type::Float | Type::Real | Type::Double => Numbers::Binary,
        _ => Numbers::Any,
    }
}

pub(super) struct Guesser<'a> {
    planner: &'a Planner<'a>,
    known: HashMap<NodeId, Numbers>,
}

impl<'a> Guesser<'a> {
    pub fn new(planner: &'a Planner<'a>) -> Self {
        Self { planner, known: HashMap::new() }
    }

    pub fn input(&mut self, input: &Input) -> Numbers {
        match input {
            Input::Rows(rows) => self.formula(&rows.value),
            Input::Node { node, valued: true, .. } => self.node(*node),
            Input::Node { .. } => Numbers::Integers,
        }
    }

    fn node(&mut self, node: NodeId) -> Numbers {
        if let Some(&known) = self.known.get(&node) {
            return known;
        }
        let catalog = &self.planner.logical.catalog;
        let numbers = match &self.planner.nodes[node].step {
            Step::Fact(id) => {
                let fact = &catalog[FactId(*id)];
                of_type(&catalog[fact.table].columns()[fact.column].ty)
            }
            Step::Map(map) | Step::Join(map) => self.formula(&map.formula),
            Step::Block(block) => block.shape.numbers,
            Step::Rows(rows) => self.formula(&rows.value),
            Step::Store(source) => self.node(*source),
            Step::Listed(_) | Step::Ranked(..) | Step::Copies(_) => Numbers::Any,
            Step::Threshold(threshold) => {
                threshold.summed.as_ref().map_or(Numbers::Integers, |sum| self.node(sum.node))
            }
            Step::Part(part) => self.node(part.whole),
            Step::Fixpoint(fixpoint) if fixpoint.recursion == Recursion::Least => Numbers::Any,
            Step::Bind(_) | Step::Residuals(_) | Step::Classes(_) | Step::Fixpoint(_) => Numbers::Integers,
        };
        self.known.insert(node, numbers);
        numbers
    }

    fn formula(&mut self, formula: &Formula) -> Numbers {
        use Function::{Abs, Add, End, Multiply, Negate, Pick, Subtract};
        match formula {
            Formula::Never | Formula::Constant(Datum::Unit) => Numbers::Integers,
            Formula::Constant(Datum::Number(number)) if number.is_integer() => Numbers::Integers,
            Formula::Constant(Datum::Number(number)) if number.is_decimal() => Numbers::Decimals,
            Formula::Look(node, _) => self.node(*node),
            Formula::Apply(Op::If, parts) => self.widest(&parts[1..]),
            Formula::Apply(Op::Otherwise | Op::Total | Op::Best(_) | Op::Call(Pick(_) | End(_)), parts) => {
                self.widest(parts)
            }
            // A variable may be a text, but not where it is calculated with.
            Formula::Apply(Op::Call(Add | Subtract | Multiply | Negate | Abs), parts) => {
                self.widest(parts.iter().filter(|part| part.variable().is_none()))
            }
            Formula::Apply(Op::Vector, parts) => self.widest(parts).with(Numbers::Vectors),
            Formula::Apply(Op::Call(Function::Component(_)), parts) => match self.widest(parts) {
                Numbers::Vectors => Numbers::Decimals,
                other => other,
            },
            Formula::Apply(Op::Call(Function::Field(at)), parts) => self.field(&parts[0], *at),
            Formula::Apply(Op::Scalar(routine), _) => of_type(routine.result()),
            Formula::Apply(Op::Call(Function::Round | Function::Quotient), _) => Numbers::Binary,
            Formula::Apply(Op::Call(Function::Reduce(_) | Function::Remainder), _) => Numbers::Integers,
            _ => Numbers::Any,
        }
    }

    fn field(&mut self, row: &Formula, at: usize) -> Numbers {
        match row {
            Formula::Apply(Op::Row, fields) => self.formula(&fields[at]),
            Formula::Apply(Op::If, parts) if parts[2] == Formula::Never => self.field(&parts[1], at),
            Formula::Look(node, _) => match &self.planner.nodes[*node].step {
                Step::Map(map) => self.field(&map.formula, at),
                Step::Ranked(_, Ranking { pick: Pick::Window(window), .. }) if at >= window.shown => {
                    Numbers::Any
                }
                Step::Ranked(source, _) | Step::Copies(source) => {
                    self.field(&Formula::Look(*source, Vec::new()), at)
                }
                _ => Numbers::Any,
            },
            _ => Numbers::Any,
        }
    }

    fn widest<'f>(&mut self, parts: impl IntoIterator<Item = &'f Formula>) -> Numbers {
        parts.into_iter().fold(Numbers::Integers, |all, part| all.with(self.formula(part)))
    }
}
