//! A plan as text, and as a drawing.

use super::node::{Block, NodeId, Role, Step};
use crate::kernel::circuit::blueprint::{Kind, Table};
use crate::kernel::collections::bits;
use crate::kernel::semiring::{Algebra, Combine};
use crate::plan::Plan;
use crate::plan::catalog::FactId;
use crate::plan::logical::{Formula, LogicalPlan, Op, QueryId};
use crate::types::{Comparison, Extreme, Function};
use std::fmt::Write;

pub(crate) struct Description<'a> {
    pub plan: &'a Plan,
    pub logical: &'a LogicalPlan,
}

impl Description<'_> {
    /// Each query's steps. A step that queries share stands under the first.
    pub fn text(&self, queries: &[QueryId]) -> String {
        let mut text = String::new();
        for &query in queries {
            let outputs = list(self.plan.outputs[query.0].iter().map(|&node| self.name(node)), " + ");
            let _ = writeln!(text, "query {} = {outputs}", self.logical[query].name);
            for node in (self.logical.catalog.facts().count()..self.plan.nodes.len())
                .filter(|&node| self.plan.users[node] == Some(query))
            {
                let _ = writeln!(text, "  {}", self.step(node));
                if let Step::Block(block) = &self.plan.nodes[node].step {
                    let _ = writeln!(text, "      {}", layout(block));
                }
            }
        }
        text
    }

    /// The steps as a Graphviz graph.
    pub fn dot(&self, queries: &[QueryId]) -> String {
        let mut dot =
            String::from("digraph plan {\n  rankdir=BT;\n  node [shape=box, fontname=monospace];\n");
        for node in (0..self.plan.nodes.len()).filter(|&node| self.plan.users[node].is_some()) {
            let _ = writeln!(dot, "  n{node} [label={}];", dot_label(&self.step(node)));
            for source in self.plan.nodes[node].sources() {
                let _ = writeln!(dot, "  n{source} -> n{node};");
            }
        }
        for query in queries {
            let _ = writeln!(
                dot,
                "  q{} [shape=ellipse, label={}];",
                query.0,
                dot_label(&self.logical[*query].name)
            );
            for node in &self.plan.outputs[query.0] {
                let _ = writeln!(dot, "  n{node} -> q{};", query.0);
            }
        }
        dot + "}\n"
    }

    /// A fact's name, or a step's number among those in use.
    pub fn name(&self, node: NodeId) -> String {
        let catalog = &self.logical.catalog;
        catalog.fact(FactId(node)).map_or_else(
            || format!("#{}", self.plan.users[catalog.facts().count()..=node].iter().flatten().count()),
            |fact| fact.name.clone(),
        )
    }

    /// An atom's name, or the variables that a view sums over.
    pub fn table(&self, block: &Block, id: usize) -> String {
        let Table { inner, kind, .. } = block.blueprint.tables[id];
        match block.blueprint.inputs.iter().position(|tables| tables.contains(&id)) {
            Some(input) => format!(
                "{}{}",
                if kind == Kind::Negated { "not " } else { "" },
                self.name(block.inputs[input])
            ),
            None => format!("V[{}]", variables(bits(inner))),
        }
    }

    fn step(&self, id: NodeId) -> String {
        let node = &self.plan.nodes[id];
        let whole = |source: NodeId| self.look(source, 0..self.plan.nodes[source].arity);
        let body = match &node.step {
            Step::Fact(_) => return whole(id),
            Step::Map(map) => self.formula(&map.formula),
            Step::Store(source) => format!("a stored copy of {}", self.name(*source)),
            Step::Bind(source) => format!("{} = {}", variables([node.arity - 1]), whole(*source)),
            Step::Group { source, by, algebra, valued } => {
                let rows = if *valued || *algebra == Algebra::Boolean { "" } else { "1 for each " };
                return format!(
                    "{} = {} {rows}{}",
                    self.look(id, by.iter().copied()),
                    operators(algebra).0,
                    whole(*source)
                );
            }
            Step::Slots(source) => format!("the greatest hubs in {}", self.name(*source)),
            Step::Spill(slots) => format!("the rows without a slot in {}", self.name(*slots)),
            Step::Block(block) => self.block(block),
        };
        format!("{} = {body}", whole(id))
    }

    fn block(&self, Block { inputs, shape, .. }: &Block) -> String {
        let atoms = |role: Role| {
            shape
                .atoms
                .iter()
                .filter(move |atom| atom.role == role)
                .map(|atom| self.look(inputs[atom.input], atom.variables.iter().copied()))
        };
        let unequal = shape.unequal.iter().map(|&(a, b)| format!("{} != {}", variables([a]), variables([b])));
        let condition = list(
            atoms(Role::Relation)
                .chain(atoms(Role::Negated).map(|atom| format!("not {atom}")))
                .chain(unequal),
            " and ",
        );
        let (aggregate, times) = operators(&shape.algebra);
        let head = (shape.variables > shape.keys)
            .then(|| format!("{aggregate} {}", variables(shape.keys..shape.variables)));
        let head =
            list(head.into_iter().chain((!condition.is_empty()).then(|| format!("where {condition}"))), " ");
        list([head, list(atoms(Role::Weight), times)].into_iter().filter(|part| !part.is_empty()), ": ")
    }

    fn look(&self, node: NodeId, columns: impl IntoIterator<Item = usize>) -> String {
        format!("{}({})", self.name(node), variables(columns))
    }

    fn formula(&self, formula: &Formula) -> String {
        let parts = || formula.parts().iter().map(|part| self.formula(part));
        match formula {
            Formula::Never | Formula::Named(..) | Formula::Aggregate(..) => "none".into(),
            Formula::Constant(constant) => constant.to_string(),
            Formula::Element(element) => self.plan.constants[*element as usize - 1].to_string(),
            Formula::Variable(variable) => variables([*variable]),
            Formula::Look(node, _) => format!("{}({})", self.name(*node), list(parts(), ", ")),
            Formula::Apply(op, _) => match infix(*op) {
                Some(symbol) => format!("({})", list(parts(), &format!(" {symbol} "))),
                None => {
                    let name =
                        if let Op::Call(function) = op { format!("{function:?}") } else { format!("{op:?}") };
                    let name = name.to_lowercase().replace('(', "_").replace(')', "");
                    format!("{name}({})", list(parts(), ", "))
                }
            },
        }
    }
}

fn layout(Block { blueprint, .. }: &Block) -> String {
    let views = blueprint.tables.iter().filter(|table| table.height > 0).count();
    let order = if blueprint.levelled == 0 {
        "one fixed order".into()
    } else {
        format!("levels for {}", variables(bits(blueprint.levelled)))
    };
    let shared = if blueprint.symmetric { ", views shared between like variables" } else { "" };
    format!("{views} views, {} rules, depth {}, {order}{shared}", blueprint.rules.len(), blueprint.depth())
}

fn operators(algebra: &Algebra) -> (&'static str, &'static str) {
    let times = |combine: &Combine| match combine {
        Combine::Add => " + ",
        Combine::Multiply => " * ",
        Combine::Pick(Extreme::Least) => " least ",
        Combine::Pick(Extreme::Greatest) => " greatest ",
    };
    match algebra {
        Algebra::Boolean => ("exists", " and "),
        Algebra::Best(Extreme::Least, combine) => ("min", times(combine)),
        Algebra::Best(Extreme::Greatest, combine) => ("max", times(combine)),
        Algebra::Span => ("min and max", " * "),
        Algebra::Permanent => ("permanent", " * "),
        Algebra::Ring(_) | Algebra::General(_) | Algebra::Tokens => ("sum", " * "),
    }
}

fn infix(op: Op) -> Option<&'static str> {
    let function = match op {
        Op::And => return Some("and"),
        Op::Or => return Some("or"),
        Op::Otherwise => return Some("??"),
        Op::Call(function) => function,
        _ => return None,
    };
    Some(match function {
        Function::Add | Function::Union => "+",
        Function::Subtract => "-",
        Function::Multiply | Function::Intersect => "*",
        Function::Divide | Function::Quotient => "/",
        Function::Remainder => "%",
        Function::Compare(Comparison::Equal) => "=",
        Function::Compare(Comparison::Unequal) => "!=",
        Function::Compare(Comparison::Less) => "<",
        Function::Compare(Comparison::AtMost) => "<=",
        Function::Compare(Comparison::Greater) => ">",
        Function::Compare(Comparison::AtLeast) => ">=",
        _ => return None,
    })
}

fn variables(numbers: impl IntoIterator<Item = usize>) -> String {
    let name = |number: usize| {
        if number < 26 { char::from(b'a' + number as u8).into() } else { format!("v{number}") }
    };
    list(numbers.into_iter().map(name), ", ")
}

fn list(items: impl IntoIterator<Item = String>, separator: &str) -> String {
    items.into_iter().collect::<Vec<_>>().join(separator)
}

/// A text as a Graphviz string, in which nothing is markup.
pub(crate) fn dot_label(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}
