//! A plan as text, and as a drawing.

use super::fixpoint::{Fixpoint, Origin, Rule};
use super::node::{Block, Input, NodeId, Part, Projection, Step, Threshold};
use super::shape::{Atom, Role};
use crate::kernel::circuit::blueprint::{Blueprint, Kind, View};
use crate::kernel::collections::bits;
use crate::kernel::semiring::{Algebra, Combine};
use crate::plan::Plan;
use crate::plan::catalog::FactId;
use crate::plan::logical::{Formula, LogicalPlan, Op, Pick, QueryId, Ranking};
use crate::types::{Comparison, Extreme, Function};
use std::collections::BTreeSet;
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
        let drawn: BTreeSet<_> = self
            .plan
            .live()
            .flat_map(|node| self.plan.nodes[node].origins())
            .chain(self.plan.live())
            .collect();
        for node in drawn {
            let _ = writeln!(dot, "  n{node} [label={}];", dot_label(&self.step(node)));
            for source in self.plan.nodes[node].origins() {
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
    pub fn view(&self, block: &Block, blueprint: &Blueprint, id: usize) -> String {
        let View { inner, kind, .. } = blueprint.views[id];
        let Some(input) = blueprint.inputs.iter().position(|atoms| atoms.contains(&id)) else {
            return format!("V[{}]", variables(bits(inner)));
        };
        let name = match &block.inputs[input] {
            Input::Node { node, .. } => self.name(*node),
            Input::Rows(rows) => list(rows.facts().iter().map(|fact| self.name(fact.0)), "+"),
        };
        format!("{}{name}", if kind == Kind::Negated { "not " } else { "" })
    }

    fn step(&self, id: NodeId) -> String {
        let node = &self.plan.nodes[id];
        let whole = |source: NodeId| self.look(source, 0..self.plan.nodes[source].arity);
        let body = match &node.step {
            Step::Fact(_) => return whole(id),
            Step::Map(map) | Step::Join(map) => self.formula(&map.formula),
            Step::Store(source) => format!("a stored copy of {}", self.name(*source)),
            Step::Bind(source) => format!("{} = {}", variables([node.arity - 1]), whole(*source)),
            Step::Rows(rows) => self.projection(rows, &Vec::from_iter(0..node.arity)),
            Step::Copies(source) => format!("each copy of {}", self.name(*source)),
            Step::Listed(rows) => format!("{} rows of constants", rows.len()),
            Step::Ranked(source, Ranking { by, pick, .. }) => {
                let picked = match pick {
                    Pick::Stretch { offset, limit: Some(limit) } => format!("{limit} rows after {offset}"),
                    Pick::Stretch { offset, limit: None } => format!("the rows after {offset}"),
                    Pick::Share(share, _) => format!("the percentile {share}"),
                    Pick::Joined => "the joined texts".into(),
                    Pick::Window(window) => {
                        let top = window.top.map(|top| format!(" up to rank {}", top.1)).unwrap_or_default();
                        format!("{} measures of the window{top}", window.analytics.len())
                    }
                };
                let each = if *by == 0 { String::new() } else { format!(", for each {}", variables(0..*by)) };
                format!("in order, {picked} of {}{each}", self.name(*source))
            }
            Step::Threshold(gate) => self.threshold(gate),
            Step::Residuals(program) => format!(
                "residuals of {} kinds of gates over {}, for each row of {}",
                program.families.len(),
                list(program.inputs().into_iter().map(|input| self.name(input)), ", "),
                self.name(program.domain)
            ),
            Step::Classes(links) => {
                format!("the hubs of {}", list(links.iter().map(|&link| self.name(link)), ", "))
            }
            Step::Fixpoint(fixpoint) => self.fixpoint(fixpoint),
            Step::Part(part) => self.part(part),
            Step::Block(block) => self.block(block),
        };
        format!("{} = {body}", whole(id))
    }

    fn part(&self, &Part { whole, nth, .. }: &Part) -> String {
        let name = self.name(whole);
        match &self.plan.nodes[whole].step {
            Step::Fixpoint(_) => format!("r{nth} of {name}"),
            Step::Classes(_) if nth == 0 => format!("the light elements of {name}"),
            Step::Classes(links) if nth % 2 == 1 => {
                format!("the class in {name} of a key of {}", self.name(links[nth / 2]))
            }
            Step::Classes(links) => {
                format!("the hubs in {name} of a class of {}", self.name(links[nth / 2 - 1]))
            }
            _ => format!("the class that tier {} of {name} gives", nth + 1),
        }
    }

    /// Its results are `r0`, `r1` and so on.
    fn fixpoint(&self, fixpoint: &Fixpoint) -> String {
        let rule = |Rule { head, atoms, columns, .. }: &Rule| {
            let atoms = atoms.iter().map(|atom| match (atom.origin, atom.variables.iter().copied()) {
                (Origin::Own(result), own) => format!("r{result}({})", variables(own)),
                (Origin::Joined(node), own) => self.look(node, own),
                (Origin::Probed(node), own) => format!("{}?", self.look(node, own)),
            });
            let columns = columns.iter().map(|it| it.variable().map_or("…".into(), |own| variables([own])));
            format!("r{head}({}) from {}", list(columns, ", "), list(atoms, ", "))
        };
        format!("the least fixed point of {}", list(fixpoint.rules.iter().map(rule), "; "))
    }

    fn block(&self, Block { inputs, shape, .. }: &Block) -> String {
        let atoms = |role: Role| {
            shape
                .atoms
                .iter()
                .filter(move |atom| atom.role == role)
                .map(|atom| self.atom(&inputs[atom.input], atom))
        };
        let unequal = shape.unequal.iter().map(|&(a, b)| format!("{} != {}", variables([a]), variables([b])));
        let condition = list(
            atoms(Role::Relation)
                .chain(atoms(Role::Negated).map(|atom| format!("not {atom}")))
                .chain(unequal),
            " and ",
        );
        let (aggregate, times) = operators(&shape.algebra);
        let head =
            Some(format!("{aggregate} {}", variables(shape.keys..shape.variables)).trim_end().to_owned());
        let head =
            list(head.into_iter().chain((!condition.is_empty()).then(|| format!("where {condition}"))), " ");
        list([head, list(atoms(Role::Weight), times)].into_iter().filter(|part| !part.is_empty()), ": ")
    }

    /// A column that is summed away inside the atom is `_`.
    fn atom(&self, input: &Input, atom: &Atom) -> String {
        let whole = |node: NodeId, columns: &[usize]| {
            let argument = |column| match columns.iter().position(|&own| own == column) {
                Some(at) => variables([atom.variables[at]]),
                None => "_".into(),
            };
            format!("{}({})", self.name(node), list((0..self.plan.nodes[node].arity).map(argument), ", "))
        };
        let rows @ Projection { filter, columns, value } = match input {
            Input::Node { node, columns, .. } => return whole(*node, columns),
            Input::Rows(rows) => rows,
        };
        let keys: Option<Vec<_>> = columns.iter().map(Formula::variable).collect();
        let read = [filter, value].into_iter().filter(|part| **part != Formula::ALWAYS).collect::<Vec<_>>();
        if let (Some(keys), [Formula::Look(fact, _)]) = (keys, &read[..]) {
            return whole(*fact, &keys);
        }
        self.projection(rows, &atom.variables)
    }

    fn projection(&self, rows @ Projection { filter, columns, value }: &Projection, own: &[usize]) -> String {
        let row = |formula| self.written(formula, &|column| format!("key{}", column + 1), false);
        let bound =
            columns.iter().zip(own).map(|(column, &own)| format!("{} = {}", variables([own]), row(column)));
        let condition = list(bound.chain(filter.conjuncts().iter().map(row)), " and ");
        let parts = [condition, if rows.value == Formula::ALWAYS { String::new() } else { row(value) }];
        format!("rows({})", list(parts.into_iter().filter(|part| !part.is_empty()), ": "))
    }

    fn threshold(&self, Threshold { value, comparison, bound, by, summed, terms }: &Threshold) -> String {
        let columns = 0..self.plan.nodes[*value].arity;
        let symbol = infix(&Function::Compare(*comparison).into()).unwrap_or_default();
        if let Some((rows, sum)) = terms.as_ref().zip(summed.as_ref()) {
            let (rows, sum) =
                (self.projection(rows, &Vec::from_iter(0..by.len())), operators(&sum.algebra).0);
            return format!(
                "in order, {sum} of the second where the first {symbol} {}: {rows}",
                self.look(*bound, 0..by.len())
            );
        }
        let test = format!(
            "{} {symbol} {}",
            self.look(*value, columns.clone()),
            self.look(*bound, by.iter().copied())
        );
        match summed {
            Some(sum) => format!(
                "in order, {} where {test}: {}",
                operators(&sum.algebra).0,
                self.look(sum.node, columns)
            ),
            None => format!("in order, {test}"),
        }
    }

    fn look(&self, node: NodeId, columns: impl IntoIterator<Item = usize>) -> String {
        format!("{}({})", self.name(node), variables(columns))
    }

    fn formula(&self, formula: &Formula) -> String {
        self.written(formula, &|variable| variables([variable]), true)
    }

    fn written(&self, formula: &Formula, name: &dyn Fn(usize) -> String, has_arguments: bool) -> String {
        let parts = || formula.parts().iter().map(|part| self.written(part, name, has_arguments));
        match formula {
            Formula::Never | Formula::Named(..) | Formula::Aggregate(..) => "none".into(),
            Formula::Constant(constant) => constant.to_string(),
            Formula::Element(element) => self.plan.constants[*element as usize - 1].to_string(),
            Formula::Variable(variable) => name(*variable),
            Formula::Look(node, _) if !has_arguments => self.name(*node),
            Formula::Look(node, _) => format!("{}({})", self.name(*node), list(parts(), ", ")),
            Formula::Apply(op, _) => match infix(op) {
                Some(symbol) => format!("({})", list(parts(), &format!(" {symbol} "))),
                None => {
                    let name = match op {
                        Op::Call(function) => format!("{function:?}"),
                        Op::Scalar(scalar) => scalar.to_string(),
                        _ => format!("{op:?}"),
                    };
                    let name = name.to_lowercase().replace('(', "_").replace(')', "");
                    format!("{name}({})", list(parts(), ", "))
                }
            },
        }
    }
}

fn layout(Block { blueprint, .. }: &Block) -> String {
    let views = blueprint.views.iter().filter(|view| view.height > 0).count();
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

fn infix(op: &Op) -> Option<&'static str> {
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
