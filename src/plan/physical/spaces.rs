//! Decides which columns number their values together. Only those that some query equates do, so customer 7
//! and order 7 are two elements, each with its own degree and level.

use super::fixpoint::{Fixpoint, Origin};
use super::node::{Input, Node, NodeId, Projection, Step, Threshold};
use crate::kernel::residual::program::Program;
use crate::plan::catalog::{Catalog, FactId, TableId};
use crate::plan::logical::Formula;
use foldhash::HashMap;

/// Counts from 0.
pub(crate) type Space = u32;

/// Something that holds elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Holder {
    /// A column of a node. In a block, any of its variables.
    Node(NodeId, usize),
    /// A column of one of a block's inputs, or of a family of gates.
    Input(NodeId, usize, usize),
    Table(TableId, usize),
    Constant(usize),
}

#[derive(Debug, Default)]
pub(crate) struct Spaces {
    numbers: HashMap<Holder, usize>,
    /// A forest of sets, and after `new` each holder's root.
    parents: Vec<usize>,
}

impl Spaces {
    pub fn new(catalog: &Catalog, nodes: &[Node], live: impl Iterator<Item = NodeId>) -> Self {
        let mut spaces = Self::default();
        live.for_each(|node| spaces.add(catalog, nodes, node));
        let mut dense = HashMap::default();
        let roots: Vec<_> = (0..spaces.parents.len()).map(|number| spaces.root(number)).collect();
        let space = |root| {
            let next = dense.len() + 1;
            *dense.entry(root).or_insert(next)
        };
        spaces.parents = roots.into_iter().map(space).collect();
        spaces
    }

    /// What no query reads is in space 0.
    pub fn of(&self, holder: Holder) -> Space {
        self.numbers.get(&holder).map_or(0, |&number| self.parents[number] as Space)
    }

    fn add(&mut self, catalog: &Catalog, nodes: &[Node], id: NodeId) {
        let (arity, own) = (nodes[id].arity, |column| Holder::Node(id, column));
        let mut pairs: Vec<_> = (0..arity).map(|column| (own(column), own(column))).collect();
        let same = |other: NodeId, count: usize| (0..count).map(move |at| (own(at), Holder::Node(other, at)));
        match &nodes[id].step {
            Step::Fact(fact) => {
                pairs.extend((0..arity).map(|at| (own(at), Holder::Table(catalog[FactId(*fact)].table, at))))
            }
            Step::Map(map) | Step::Join(map) => {
                for (source, arguments) in map.looks().into_iter().map(Formula::target) {
                    pairs.extend(arguments.iter().enumerate().map(|(at, argument)| match argument {
                        Formula::Element(element) => {
                            (Holder::Constant(*element as usize), Holder::Node(source, at))
                        }
                        _ => {
                            (own(argument.variable().expect("a finished look-up")), Holder::Node(source, at))
                        }
                    }));
                }
            }
            Step::Store(source) | Step::Bind(source) | Step::Copies(source) => {
                pairs.extend(same(*source, nodes[*source].arity))
            }
            Step::Ranked(source, _) => pairs.extend(same(*source, arity)),
            Step::Listed(_) => {}
            Step::Rows(rows) => {
                pairs.extend((0..arity).filter_map(|at| Some((own(at), row_origin(catalog, rows, at)?))))
            }
            Step::Residuals(program) => pairs.extend(equated(id, program)),
            Step::Fixpoint(fixpoint) => pairs.extend(equated_by_rules(id, fixpoint)),
            Step::Classes(links) => {
                let last = |link: NodeId| Holder::Node(link, nodes[link].arity - 1);
                pairs.extend(links.iter().map(|&link| (last(link), last(links[0]))));
            }
            Step::Part(part) => {
                let origins = part.columns.iter().enumerate();
                pairs.extend(origins.filter_map(|(at, &origin)| {
                    origin.map(|(node, column)| (own(at), Holder::Node(node, column)))
                }));
            }
            Step::Threshold(Threshold { bound, terms: Some(rows), .. }) => {
                pairs.extend(same(*bound, arity));
                pairs.extend((0..arity).filter_map(|at| Some((own(at), row_origin(catalog, rows, at)?))))
            }
            Step::Threshold(gate) => {
                let row = |column| Holder::Node(gate.value, column);
                pairs.extend(
                    gate.by
                        .iter()
                        .enumerate()
                        .map(|(at, &column)| (row(column), Holder::Node(gate.bound, at))),
                );
                pairs.extend(same(if gate.summed.is_some() { gate.bound } else { gate.value }, arity));
                if let Some(summed) = &gate.summed {
                    pairs.extend(
                        (0..nodes[gate.value].arity).map(|at| (row(at), Holder::Node(summed.node, at))),
                    );
                }
            }
            Step::Block(block) => {
                pairs.extend(block.shape.unequal.iter().map(|&(a, b)| (own(a), own(b))));
                for atom in &block.shape.atoms {
                    for (at, &variable) in atom.variables.iter().enumerate() {
                        let origin = origin(catalog, &block.inputs[atom.input], at);
                        let holders = origin.into_iter().chain([Holder::Input(id, atom.input, at)]);
                        pairs.extend(holders.map(|holder| (own(variable), holder)));
                    }
                }
            }
        }
        for (a, b) in pairs {
            let [a, b] = [a, b].map(|holder| self.enter(holder));
            self.parents[a] = b;
        }
    }

    /// The root of a holder's set, which is new if need be.
    fn enter(&mut self, holder: Holder) -> usize {
        let number = *self.numbers.entry(holder).or_insert_with(|| {
            self.parents.push(self.parents.len());
            self.parents.len() - 1
        });
        self.root(number)
    }

    fn root(&mut self, mut number: usize) -> usize {
        while self.parents[number] != number {
            self.parents[number] = self.parents[self.parents[number]];
            number = self.parents[number];
        }
        number
    }
}

/// The columns that have one variable in a rule of a fixpoint.
fn equated_by_rules(id: NodeId, fixpoint: &Fixpoint) -> Vec<(Holder, Holder)> {
    let (mut pairs, own) = (Vec::new(), |result, at| Holder::Node(id, fixpoint.column(result, at)));
    for (nth, rule) in fixpoint.rules.iter().enumerate() {
        let variable = |variable| Holder::Input(id, nth, variable);
        for (at, column) in rule.columns.iter().enumerate() {
            pairs.push((own(rule.head, at), column.variable().map_or(own(rule.head, at), variable)));
        }
        for atom in &rule.atoms {
            pairs.extend(atom.variables.iter().enumerate().map(|(at, &it)| match atom.origin {
                Origin::Own(result) => (variable(it), own(result, at)),
                Origin::Joined(node) | Origin::Probed(node) => (variable(it), Holder::Node(node, at)),
            }));
        }
    }
    pairs
}

/// The columns that meet in a network of residuals.
fn equated(id: NodeId, program: &Program) -> Vec<(Holder, Holder)> {
    let (mut pairs, mut others) = (Vec::new(), Vec::new());
    let mut equate = |family, columns: &[usize], holder: &dyn Fn(usize) -> Holder| {
        pairs.extend(
            columns.iter().enumerate().map(|(at, &column)| (Holder::Input(id, family, at), holder(column))),
        );
    };
    for (own, family) in program.families.iter().enumerate() {
        for operand in &family.operands {
            equate(operand.family, &operand.columns, &|column| Holder::Input(id, own, column));
        }
        if let Some(function) = &family.function {
            let value = Holder::Node(function.input, function.arguments.len());
            let holder = |column| if column == family.arity { value } else { Holder::Input(id, own, column) };
            let operands = function.cases.iter().flat_map(|case| &case.1);
            operands.for_each(|operand| equate(operand.family, &operand.columns, &holder));
            let arguments = function.arguments.iter().enumerate();
            others.extend(arguments.map(|(at, &column)| (holder(column), Holder::Node(function.input, at))));
        }
        others.extend(family.equal.map(|[a, b]| (Holder::Input(id, own, a), Holder::Input(id, own, b))));
        for terms in &family.terms {
            let row = |column| Holder::Node(terms.input, column);
            equate(own, &terms.key, &row);
            terms.operand.iter().for_each(|operand| equate(operand.family, &operand.columns, &row));
        }
    }
    let columns = Vec::from_iter(0..program.families[program.root].arity);
    equate(program.root, &columns, &|column| Holder::Node(program.domain, column));
    [pairs, others].concat()
}

/// Where an input's column comes from, unless it is computed.
fn origin(catalog: &Catalog, input: &Input, at: usize) -> Option<Holder> {
    match input {
        Input::Node { node, columns, .. } => Some(Holder::Node(*node, columns[at])),
        Input::Rows(rows) => row_origin(catalog, rows, at),
    }
}

fn row_origin(catalog: &Catalog, rows: &Projection, at: usize) -> Option<Holder> {
    match &rows.columns[at] {
        Formula::Variable(column) => Some(Holder::Table(catalog[*rows.facts().first()?].table, *column)),
        Formula::Look(fact, _) => {
            Some(Holder::Table(catalog[FactId(*fact)].table, catalog[FactId(*fact)].column))
        }
        _ => None,
    }
}
