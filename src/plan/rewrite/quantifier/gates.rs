//! Builds families of gates for conditions, and a network of residuals for those that a block reads.

use super::support::{argument, is_atom};
use crate::kernel::residual::TIERS;
use crate::kernel::residual::program::{Family, FamilyId, Function, Kind, Operand, Program, Terms};
use crate::plan::logical::{Formula, Op, Variable, Variables};
use crate::plan::physical::node::{Part, Step};
use crate::plan::rewrite::domain::Cover;
use crate::plan::{Failure, Planned, Planner};
use crate::types::Comparison;
use std::collections::BTreeSet;
use std::sync::Arc;

/// For each assignment of some keys, the rows that meet a condition.
pub(super) struct Counted {
    pub sign: i64,
    pub keys: Variables,
    pub rows: Formula,
    pub condition: Formula,
}

/// A family's gate at some variables, or its opposite.
struct Literal {
    family: FamilyId,
    variables: Vec<Variable>,
    is_negated: bool,
}

impl Literal {
    /// A multiple of it, as a constant and an operand, where these variables are the columns.
    fn times(&self, sign: i64, columns: &[Variable]) -> (i64, Operand) {
        let (constant, weight) = if self.is_negated { (sign, -sign) } else { (0, sign) };
        (constant, Operand { weight, family: self.family, columns: places(&self.variables, columns) })
    }
}

fn places<'a>(variables: impl IntoIterator<Item = &'a Variable>, columns: &[Variable]) -> Vec<usize> {
    let place = |variable| columns.iter().position(|column| column == variable).expect("one of the columns");
    variables.into_iter().map(place).collect()
}

pub(super) fn has_gates(formula: &Formula) -> bool {
    formula.find(&|part| matches!(part, Formula::Apply(Op::Gate(_), _))).is_some()
}

impl Planner<'_> {
    /// The condition that some counts add up to at least so much.
    pub(super) fn threshold_gate(
        &mut self,
        least: i64,
        keys: &Variables,
        counts: Vec<Counted>,
    ) -> Planned<Formula> {
        let (columns, mut gate) = (Vec::from_iter(keys.iter().copied()), test(keys.len(), 1 - least));
        for Counted { sign, keys: own, rows, condition } in counts {
            let Some((input, variables)) = rows.plain() else { continue };
            let is_apart = own != *keys;
            let mut terms = Terms {
                input,
                key: places(&own, &variables),
                constant: if is_apart { 1 } else { sign },
                operand: None,
            };
            if condition != Formula::ALWAYS {
                let (constant, operand) = self.literal(&condition, &rows)?.times(terms.constant, &variables);
                (terms.constant, terms.operand) = (constant, Some(operand));
            }
            if is_apart {
                let family =
                    self.family(Family { kind: Kind::Count, terms: vec![terms], ..test(own.len(), 0) });
                gate.operands.push(Operand { weight: sign, family, columns: places(&own, &columns) });
            } else {
                gate.terms.push(terms);
            }
        }
        Ok(Formula::apply(Op::Gate(self.family(gate)), columns.into_iter().map(Formula::Variable)))
    }

    /// A conjunction of two conditions, with atoms for the first that have one assignment where it holds.
    pub(super) fn chain(&mut self, condition: &Formula, given: &Formula) -> Planned<Formula> {
        let covers = given
            .conjuncts()
            .iter()
            .flat_map(|conjunct| conjunct.needs().into_iter().map(|look| vec![look]).chain(conjunct.cover()));
        let covers: Vec<Cover> = covers.map(|cover| cover.into_iter().cloned().collect()).collect();
        let covers: Vec<_> = covers
            .into_iter()
            .filter(|cover| cover.iter().all(|read| matches!(read, Formula::Look(..))))
            .collect();
        let variables = condition.free();
        let domain = if variables.is_empty() {
            Formula::ALWAYS
        } else {
            Formula::any(self.cover(&variables, &covers)?)
        };
        let rows = self.relation(domain, &variables)?;
        let (domain, mut columns) = rows.plain().expect("a relation is plain");
        let mut root = self.literal(condition, &rows)?;
        if root.variables != columns {
            root = self.connective(&[root], 1, columns.clone());
        }
        let program = self.program(domain, &root);
        let whole = self.add(0, Step::Residuals(Arc::new(program)));

        let (mut chain, mut origins) =
            (Vec::new(), Vec::from_iter((0..columns.len()).map(|at| Some((domain, at)))));
        for nth in 0..TIERS {
            let class = self.variable();
            origins.push(None);
            let part = self.add(origins.len(), Step::Part(Part { whole, nth, columns: origins }));
            self.binders[class] = Formula::look(part, columns.iter().chain([&class]));
            chain.push(self.binders[class].clone());
            (columns, origins) = (vec![class], vec![None]);
        }
        let is_implied = |conjunct: &&Formula| **conjunct == rows;
        Ok(Formula::all(given.conjuncts().iter().filter(|it| !is_implied(it)).cloned().chain(chain)))
    }

    /// It need be right only on some rows.
    fn literal(&mut self, condition: &Formula, rows: &Formula) -> Planned<Literal> {
        let variables = condition.free();
        let pair = |comparison| condition.between(comparison).map(|(a, b)| (vec![a, b], comparison));
        if let Some((variables, comparison)) = pair(Comparison::Equal).or_else(|| pair(Comparison::Unequal)) {
            let family = self.family(Family { equal: Some([0, 1]), ..test(2, 0) });
            return Ok(Literal { family, variables, is_negated: comparison == Comparison::Unequal });
        }
        // A function is applied as early as it makes keys narrower, since those are shared.
        let is_connective = matches!(condition, Formula::Apply(Op::And | Op::Or | Op::Not, _));
        let narrows =
            |term: &&Formula| condition.replace(term, &Formula::ALWAYS).free().len() < variables.len();
        if let Some(term) = argument(condition).filter(|term| !is_connective || narrows(term)) {
            return self.application(condition, term, rows);
        }
        let atom = match condition {
            Formula::Apply(Op::Gate(family), arguments) => {
                let variables =
                    arguments.iter().map(|argument| argument.variable().expect("named")).collect();
                return Ok(Literal { family: *family, variables, is_negated: false });
            }
            _ if is_atom(condition) || variables.is_empty() && !has_gates(condition) => condition.clone(),
            Formula::Apply(Op::Not, parts) => {
                let literal = self.literal(&parts[0], rows)?;
                return Ok(Literal { is_negated: !literal.is_negated, ..literal });
            }
            Formula::Apply(op @ (Op::And | Op::Or), parts) => {
                let literals = merge_atoms(op, parts)
                    .iter()
                    .map(|part| self.literal(part, rows))
                    .collect::<Planned<Vec<_>>>()?;
                let least = if *op == Op::And { literals.len() as i64 } else { 1 };
                return Ok(self.connective(&literals, least, variables.into_iter().collect()));
            }
            _ if !rows.free().is_superset(&variables) => return Err(Failure::TooLarge),
            _ => Formula::all([self.project(rows, &variables), condition.clone()]),
        };
        let (input, variables) = self.relation(atom, &variables)?.plain().expect("a relation is plain");
        let terms = vec![Terms { input, key: (0..variables.len()).collect(), constant: 1, operand: None }];
        Ok(Literal {
            family: self.family(Family { terms, ..test(variables.len(), 0) }),
            variables,
            is_negated: false,
        })
    }

    /// A condition on a function's value.
    fn application(&mut self, condition: &Formula, term: &Formula, rows: &Formula) -> Planned<Literal> {
        let (value, link) = self.graph(term)?;
        let (input, mut arguments) = link.plain().expect("a graph is plain");
        let variables = Vec::from_iter(condition.free());
        let columns = [&variables[..], &arguments.split_off(arguments.len() - 1)].concat();
        let mut case = |instead: Formula| match condition.replace(term, &instead).holds() {
            Formula::Never => Ok((0, None)),
            Formula::Constant(_) => Ok((1, None)),
            case => self.literal(&case, rows).map(|it| it.times(1, &columns)).map(|it| (it.0, Some(it.1))),
        };
        let cases = [case(Formula::Never)?, case(Formula::Variable(value))?];
        let function = Some(Function { input, arguments: places(&arguments, &variables), cases });
        Ok(Literal {
            family: self.family(Family { function, ..test(variables.len(), 0) }),
            variables,
            is_negated: false,
        })
    }

    /// That at least so many literals hold.
    fn connective(&mut self, literals: &[Literal], least: i64, variables: Vec<Variable>) -> Literal {
        let (constants, operands): (Vec<_>, _) =
            literals.iter().map(|literal| literal.times(1, &variables)).unzip();
        let family = Family { operands, ..test(variables.len(), constants.iter().sum::<i64>() + 1 - least) };
        Literal { family: self.family(family), variables, is_negated: false }
    }

    /// Equal families are one.
    fn family(&mut self, family: Family) -> FamilyId {
        self.families.iter().position(|known| *known == family).unwrap_or_else(|| {
            self.families.push(family);
            self.families.len() - 1
        })
    }

    /// The families that one needs, numbered afresh.
    fn program(&self, domain: usize, root: &Literal) -> Program {
        let (mut needed, mut waiting) = (BTreeSet::new(), vec![root.family]);
        while let Some(family) = waiting.pop() {
            if needed.insert(family) {
                waiting.extend(self.families[family].reads().map(|operand| operand.family));
            }
        }
        let mut families: Vec<_> = needed.iter().map(|&family| self.families[family].clone()).collect();
        for operand in families.iter_mut().flat_map(Family::reads_mut) {
            operand.family = needed.range(..operand.family).count();
        }
        Program { root: families.len() - 1, families, domain, is_negated: root.is_negated }
    }
}

fn test(arity: usize, constant: i64) -> Family {
    Family {
        kind: Kind::Test,
        arity,
        constant,
        operands: Vec::new(),
        terms: Vec::new(),
        equal: None,
        function: None,
    }
}

/// The same parts, with those that make one atom together as one.
fn merge_atoms(op: &Op, parts: &[Formula]) -> Vec<Formula> {
    let mut merged: Vec<Formula> = Vec::new();
    for part in parts {
        let with = |other: &Formula| Formula::apply(op.clone(), [other.clone(), part.clone()]);
        match merged.iter_mut().find(|other| is_atom(&with(other))) {
            Some(other) => *other = with(other),
            None => merged.push(part.clone()),
        }
    }
    merged
}
