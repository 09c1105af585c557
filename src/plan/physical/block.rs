//! Turns atoms into a block. Every join and every aggregate is one: a group-by is a block of one atom.

use super::fuse::Operand;
use super::node::{Input, NodeId, Projection, Step};
use super::numbers::Guesser;
use super::shape::{Atom, Role, Shape};
use super::views;
use crate::kernel::circuit::blueprint::MAX_VARS;
use crate::kernel::semiring::{Algebra, Numbers};
use crate::plan::logical::{Formula, Variable};
use crate::plan::{Failure, Planned, Planner};

/// An atom's node, the variables of its columns, and its role.
pub(super) type Look = (NodeId, Vec<Variable>, Role);

impl Planner<'_> {
    /// A node of a source's rows, added up by some of their columns. Unless `valued`, each row counts as one.
    pub(in crate::plan) fn group(
        &mut self,
        source: NodeId,
        by: &[usize],
        algebra: &Algebra,
        valued: bool,
    ) -> NodeId {
        let look = (
            source,
            (0..self.nodes[source].arity).collect(),
            if valued { Role::Weight } else { Role::Relation },
        );
        let (inputs, shape, _) = self.shape(algebra, by, &[look], &[]);
        let block = views::design(inputs, shape).expect("one atom needs no views");
        self.add(by.len(), Step::Block(block))
    }

    /// A look-up of the sum, over all variables but the keys, of a product of atoms.
    pub(super) fn combine(
        &mut self,
        algebra: &Algebra,
        keys: &[Variable],
        looks: &[Look],
        unequal: &[(Variable, Variable)],
    ) -> Planned<Formula> {
        match looks {
            [] => return Ok(self.map_total(&[], Vec::new(), Formula::Constant(algebra.one()))),
            [(node, columns, role)]
                if unequal.is_empty() && *algebra != Algebra::Tokens && columns.len() == keys.len() =>
            {
                let look = Formula::look(*node, columns);
                let value = match algebra.counts() && *role == Role::Relation {
                    true => Formula::Constant(algebra.one()).only_if(look.clone()),
                    false => look.clone(),
                };
                return Ok(self.map_total(columns, vec![look], value));
            }
            _ => {}
        }
        let shaped = self.shape(algebra, keys, looks, unequal);
        self.add_block(shaped)
    }

    /// A look-up of the keys that some assignment of plain look-ups has.
    pub(in crate::plan) fn join_looks(
        &mut self,
        keys: &[Variable],
        looks: &[Formula],
        is_sparse: bool,
    ) -> Planned<Formula> {
        let looks =
            looks.iter().filter_map(Formula::plain).map(|(node, columns)| (node, columns, Role::Relation));
        let (inputs, shape, variables) = self.shape(&Algebra::Boolean, keys, &Vec::from_iter(looks), &[]);
        self.add_block((inputs, Shape { is_sparse, ..shape }, variables))
    }

    fn add_block(
        &mut self,
        (inputs, shape, variables): (Vec<Input>, Shape, Vec<Variable>),
    ) -> Planned<Formula> {
        let (arity, is_join) = (shape.keys, shape.atoms.len() > 1);
        let block = (shape.variables <= MAX_VARS)
            .then(|| views::design(inputs, shape))
            .flatten()
            .ok_or(Failure::TooLarge)?;
        self.attempt.rules += block.blueprint.rules.len();
        self.spend(block.blueprint.rules.len())?;
        let known = self.nodes.len();
        let node = self.add(arity, Step::Block(block));
        self.attempt.blocks += usize::from(is_join && self.nodes.len() > known);
        Ok(Formula::look(node, &variables[..arity]))
    }

    /// A block's inputs and shape, and the variable that each of its numbers stands for.
    fn shape(
        &self,
        algebra: &Algebra,
        keys: &[Variable],
        looks: &[Look],
        unequal: &[(Variable, Variable)],
    ) -> (Vec<Input>, Shape, Vec<Variable>) {
        fn number<T: PartialEq>(seen: &mut Vec<T>, item: T) -> usize {
            seen.iter().position(|other| *other == item).unwrap_or_else(|| {
                seen.push(item);
                seen.len() - 1
            })
        }
        let mut operands = self.fuse(algebra, looks);
        if *algebra != Algebra::Tokens {
            sum_private_variables(algebra, keys, &mut operands, unequal);
        }
        for operand in operands.iter_mut().filter(|operand| operand.role == Role::Relation && looks.len() > 1)
        {
            if let Input::Node { node, columns, .. } = &operand.input
                && let Some(rows) = self.witnesses(*node)
            {
                let columns = columns.iter().map(|&at| rows.columns[at].clone()).collect();
                let filter = Formula::all(rows.columns.iter().chain([&rows.filter, &rows.value]).cloned());
                operand.input = Input::Rows(Projection { filter, columns, value: Formula::ALWAYS });
            }
        }
        let (mut variables, mut inputs, mut guesser) = (keys.to_vec(), Vec::new(), Guesser::new(self));
        let numbers =
            operands.iter().fold(Numbers::Integers, |all, operand| all.with(guesser.input(&operand.input)));
        let atom = |Operand { input, variables: own, key, role }: Operand| Atom {
            input: number(&mut inputs, input),
            role,
            dependent: own.iter().rfold(0, |set, variable| set << 1 | u64::from(!key.contains(variable))),
            variables: own.into_iter().map(|variable| number(&mut variables, variable)).collect(),
        };
        let narrowed: Vec<_> = operands.iter().filter_map(Operand::narrowed).collect();
        let atoms = operands.into_iter().map(atom).collect();
        let unequal =
            unequal.iter().map(|&(a, b)| (number(&mut variables, a), number(&mut variables, b))).collect();

        let shape = Shape {
            algebra: algebra.clone(),
            numbers,
            variables: variables.len(),
            keys: if *algebra == Algebra::Tokens { variables.len() } else { keys.len() },
            leading: keys.len(),
            atoms,
            unequal,
            is_sparse: false,
            narrowed: variables.iter().rfold(0, |set, own| set << 1 | u64::from(narrowed.contains(own))),
        };
        (inputs, shape, variables)
    }
}

/// A variable that only one atom has is no variable of the block: the rows that differ in it are terms of one sum.
fn sum_private_variables(
    algebra: &Algebra,
    keys: &[Variable],
    operands: &mut [Operand],
    unequal: &[(Variable, Variable)],
) {
    let is_alone = operands.len() == 1 && unequal.is_empty();
    for at in 0..operands.len() {
        let is_shared = |variable: &Variable| {
            keys.contains(variable)
                || unequal.iter().any(|pair| pair.0 == *variable || pair.1 == *variable)
                || operands.iter().filter(|operand| operand.variables.contains(variable)).count() > 1
        };
        let kept = match is_alone {
            true => keys.to_vec(),
            false => operands[at].variables.iter().copied().filter(is_shared).collect(),
        };
        let operand = &mut operands[at];
        if algebra.counts() && (is_alone || kept.len() < operand.variables.len()) {
            operand.role = Role::Weight;
        }
        operand.keep(kept);
    }
}
