//! What each query costs, read off its plan. `docs/guarantees.md` says what that assumes of the data.

mod block;
mod view;

use super::node::{Input, Map, Node, NodeId, Step, Threshold};
use crate::kernel::residual::program::Program;
use crate::plan::catalog::{Catalog, Fact, FactId, FactKind};
use crate::plan::logical::{Analytic, Form, LogicalPlan, Pick, Ranking};
use crate::plan::{Fallback, Formula, Plan, QueryId};
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Constant,
    Logarithmic,
    /// Bounded for each row that changes. It grows with those if a later step takes them in.
    PerRow(Cause),
    GrowsWith(Cause),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Cause {
    what: String,
    /// For a view: the clause that is to blame, and what would avoid it.
    remedy: &'static str,
}

/// A node's costs, with those of its sources.
#[derive(Clone)]
struct Costs {
    update: Class,
    read: Class,
    next: Class,
    /// An update, and finding the rows that it changed.
    changes: Class,
}

impl Class {
    fn grows(what: String, remedy: &'static str) -> Self {
        Self::GrowsWith(Cause { what, remedy })
    }

    /// The worse of two. Of two reasons, the first one stays.
    fn or_worse(self, other: Self) -> Self {
        if std::mem::discriminant(&self) == std::mem::discriminant(&other) { self } else { self.max(other) }
    }

    /// For a step that must look at each changed row, whatever it makes of them.
    fn taken_in(self, remedy: Option<&'static str>) -> Self {
        match self {
            Self::PerRow(cause) => Self::grows(cause.what, remedy.unwrap_or(cause.remedy)),
            other => other,
        }
    }
}

impl fmt::Display for Class {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant => out.write_str("constant"),
            Self::Logarithmic => out.write_str("logarithmic"),
            Self::PerRow(cause) | Self::GrowsWith(cause) => write!(out, "grows with {}", cause.what),
        }
    }
}

struct Assessor<'a> {
    plan: &'a Plan,
    catalog: &'a Catalog,
    costs: Vec<Option<Costs>>,
    shortlisted: Vec<NodeId>,
    /// The nodes that the update in question may change.
    reached: Vec<bool>,
}

impl Plan {
    /// What a query costs, in a few lines. One more names the limit that the planner ran into, if any.
    pub fn cost(&self, logical: &LogicalPlan, query: QueryId) -> String {
        let (mut lines, parts) = match &logical[query].form {
            Form::View(_) => (
                self.view_cost(&logical.catalog, query),
                logical
                    .queries
                    .iter()
                    .enumerate()
                    .filter(|it| it.1.name == logical[query].name)
                    .map(|it| QueryId(it.0))
                    .collect(),
            ),
            _ => (self.query_cost(&logical.catalog, query), vec![query]),
        };
        lines.extend(parts.iter().find_map(|part| self.fallbacks.get(part)).map(|fallback| match fallback {
            Fallback::KeptQuantifier => {
                "limit: a quantifier is too tangled to eliminate, so its rows are stored".into()
            }
            Fallback::SimplerPlan => {
                "limit: its best plan would be too large, so it has a simpler one".into()
            }
        }));
        lines.join("\n")
    }

    /// A line each for an update, a read, the next row of a listing, and an update that is listened to.
    fn query_cost(&self, catalog: &Catalog, query: QueryId) -> Vec<String> {
        let assessor = Assessor::of(self, catalog, query, vec![true; self.nodes.len()]);
        let worst = |of: fn(&Costs) -> &Class| assessor.worst(&self.outputs[query.0], of);
        let [update, read, next, changes] =
            [worst(|of| &of.update), worst(|of| &of.read), worst(|of| &of.next), worst(|of| &of.changes)];
        let is_filtered = self.outputs[query.0].iter().any(|&node| self.is_filtered(node));
        let next = match next {
            Class::PerRow(_) | Class::GrowsWith(_) => next.to_string(),
            _ if is_filtered => {
                format!("{next} after one scan, while following its `changes` costs less than scanning again")
            }
            _ => next.to_string(),
        };
        vec![
            format!("update: {update}"),
            format!("read: {read}"),
            format!("next row: {next}"),
            format!("changes: {changes}"),
        ]
    }
}

impl<'a> Assessor<'a> {
    fn of(plan: &'a Plan, catalog: &'a Catalog, query: QueryId, reached: Vec<bool>) -> Self {
        let mut assessor = Self {
            plan,
            catalog,
            costs: vec![None; plan.nodes.len()],
            shortlisted: plan.shortlisted(),
            reached,
        };
        for node in plan.needed_by(query) {
            assessor.costs[node] = assessor.reached[node].then(|| assessor.assess(node));
        }
        assessor
    }

    fn worst(&self, nodes: &[NodeId], of: fn(&Costs) -> &Class) -> Class {
        nodes
            .iter()
            .flat_map(|&node| &self.costs[node])
            .map(of)
            .cloned()
            .fold(Class::Constant, Class::or_worse)
    }

    fn assess(&self, node: NodeId) -> Costs {
        let sources = self.plan.nodes[node].sources();
        let passed = self.worst(&sources, |of| &of.changes);
        let fed = passed.clone().taken_in(None);
        let stored = |changes: Class| Costs {
            update: changes.clone(),
            changes,
            read: Class::Constant,
            next: Class::Constant,
        };
        match &self.plan.nodes[node].step {
            Step::Map(map) => self.assess_map(node, map, &sources),
            Step::Store(_) => stored(passed),
            Step::Join(_) => stored(fed.or_worse(Class::grows(
                format!(
                    "the assignments that hold the changed fact, since {} has so many conditions across atoms that it \
                     takes a plain join",
                    self.name(node)
                ),
                "join on equalities, with fewer `<>` and `not exists` between tables",
            ))),
            Step::Block(block) => self.assess_block(node, block, fed),
            Step::Fixpoint(_) => stored(fed.or_worse(Class::grows(
                "the recursive rows whose rank changes, and the rows that those are joined to".into(),
                "a rank is the fewest steps to a row, so a change far from where the recursion starts costs least",
            ))),
            Step::Threshold(gate @ Threshold { summed: None, .. }) if self.reached[gate.bound] && !self.is_tick() => {
                let what = format!("the rows of {} that a moving threshold passes over", self.name(gate.value));
                let remedy = "they are compared with a subquery; one sum or count of them would be logarithmic";
                stored(fed.or_worse(Class::PerRow(Cause { what, remedy })))
            }
            Step::Ranked(source, Ranking { pick: Pick::Joined, .. }) => stored(fed.or_worse(Class::grows(
                format!("the texts of {} in one group", self.name(*source)),
                "`string_agg` writes them all out again, where a view of the rows themselves would not",
            ))),
            Step::Ranked(source, Ranking { pick: Pick::Window(window), .. })
                if window.top.is_none() && !window.analytics.iter().all(Analytic::is_local) =>
            {
                let what = format!("the rows of {} whose window functions change", self.name(*source));
                let remedy = "a frame of so many `rows`, or a rank that is compared with a constant, would be logarithmic";
                stored(fed.or_worse(Class::PerRow(Cause { what, remedy })))
            }
            Step::Ranked(..) => {
                let remedy = "`limit`, `distinct on` or a window must rank them all, so rank before the join";
                stored(passed.taken_in(Some(remedy)).or_worse(Class::Logarithmic))
            }
            Step::Threshold(_) => stored(fed.or_worse(Class::Logarithmic)),
            Step::Residuals(program) => stored(fed.or_worse(self.assess_functions(program))),
            _ => stored(fed),
        }
    }

    /// Whether the update is a move of the clock, whose cost is given for each row that enters or leaves.
    fn is_tick(&self) -> bool {
        self.catalog.facts().all(|(fact, _)| self.reached[fact.0] == (Some(fact) == self.catalog.clock))
    }

    /// A new value of a function rewires each gate that applies it. Classes change only for keys with few links.
    fn assess_functions(&self, program: &Program) -> Class {
        let functions =
            program.families.iter().filter_map(|family| Some((family.arity, family.function.as_ref()?)));
        let mut wide = functions.filter(|(arity, function)| {
            *arity > function.arguments.len()
                && self.reached[function.input]
                && !self.gives_classes(function.input)
        });
        wide.next().map_or(Class::Constant, |(_, function)| {
            let what = format!("the links of a key that gets a new value in {}", self.name(function.input));
            Class::grows(what, "a nested `exists` uses an outer row's column, where a key would do better")
        })
    }

    fn gives_classes(&self, node: NodeId) -> bool {
        match &self.plan.nodes[node].step {
            Step::Part(part) => !matches!(self.plan.nodes[part.whole].step, Step::Fixpoint(_)),
            Step::Bind(source) => self.gives_classes(*source),
            Step::Map(map) => {
                map.formula.reads().last().is_some_and(|look| self.gives_classes(look.target().0))
            }
            _ => false,
        }
    }

    fn assess_map(&self, node: NodeId, map: &Map, sources: &[NodeId]) -> Costs {
        let domain: Vec<_> = map.domain.iter().map(|look| look.target().0).collect();
        let read = self.worst(sources, |of| &of.read);
        let mut next = self.worst(&domain, |of| &of.next).or_worse(read.clone());
        if !map.total && !domain.is_empty() && !self.shortlisted.contains(&node) {
            next = next.or_worse(Class::grows(
                format!("the rows of {} that its condition leaves out", self.name(domain[0])),
                "",
            ));
        }
        let is_spreading =
            |look: &&Formula| self.reached[look.target().0] && is_partial(&self.plan.nodes, node, look);
        let spread = map.looks().into_iter().find(is_spreading).map_or(Class::Constant, |look| {
            let (wide, narrow) = (self.name(domain[0]), self.name(look.target().0));
            let what = format!("the rows of {wide} that meet one row of {narrow}, since the expression over both doesn't factorise");
            let remedy = "across tables, keep to `=`, `<>`, and sums of products";
            let spread = Class::PerRow(Cause { what, remedy });
            if map.total { spread } else { spread.taken_in(None) }
        });
        Costs {
            update: self.worst(sources, |of| &of.update),
            read,
            next,
            changes: self.worst(sources, |of| &of.changes).or_worse(spread),
        }
    }

    fn feeds_by_value(&self, input: &Input) -> bool {
        match input {
            Input::Node { node, columns, .. } => columns.len() > 1 && self.links_by_value(*node),
            Input::Rows(rows) => {
                let mut reads = rows.columns.iter().flat_map(Formula::reads);
                rows.columns.len() > 1 && reads.any(|look| self.is_weight(look.target().0))
            }
        }
    }

    /// Whether a node makes keys of weights' values. However sparse the facts are, those links may not be.
    fn links_by_value(&self, node: NodeId) -> bool {
        match self.plan.nodes[node].step {
            Step::Bind(source) => self.is_weight(source) && !self.gives_classes(source),
            Step::Rows(ref rows) => {
                rows.columns.iter().flat_map(Formula::reads).any(|look| self.is_weight(look.target().0))
            }
            Step::Map(ref map) => map.domain.iter().any(|look| self.links_by_value(look.target().0)),
            _ => false,
        }
    }

    fn is_weight(&self, node: NodeId) -> bool {
        self.catalog.fact(FactId(node)).map_or(self.plan.nodes[node].arity > 0, |fact| {
            fact.kind == FactKind::Weight && self.table(fact).is_none()
        })
    }

    /// The name of a fact's table, if that is SQL's.
    fn table(&self, fact: &Fact) -> Option<&str> {
        self.catalog
            .stored()
            .find(|(_, stored)| stored.table == fact.table)
            .map(|(_, stored)| stored.name.as_str())
    }

    /// A fact's name, or the facts that a node is made from.
    fn name(&self, node: NodeId) -> String {
        let (mut seen, mut waiting) = (std::collections::BTreeSet::new(), vec![node]);
        while let Some(node) = waiting.pop() {
            if seen.insert(node) {
                waiting.extend(self.plan.nodes[node].origins());
            }
        }
        let is_result = seen.iter().any(|&node| matches!(self.plan.nodes[node].step, Step::Block(_)));
        let facts: Vec<_> = seen.iter().filter_map(|&node| self.catalog.fact(FactId(node))).collect();
        let name = |fact: &&'_ Fact| {
            format!(
                "`{}`",
                self.table(fact)
                    .filter(|_| is_result || facts.len() > 1)
                    .unwrap_or(&fact.name)
                    .escape_debug()
            )
        };
        let mut names: Vec<_> = facts.iter().map(name).collect();
        names.dedup();
        if is_result || names.len() != 1 {
            format!("a result over {}", names.join(", "))
        } else {
            names.concat()
        }
    }
}

/// Whether one row of a look-up may meet many rows of the map that reads it.
fn is_partial(nodes: &[Node], node: NodeId, look: &Formula) -> bool {
    let (free, Step::Map(map)) = (look.free(), &nodes[node].step) else { return false };
    let is_determined = |domain: &Formula| {
        let (source, arguments) = domain.target();
        let is_key = |at: usize| match &nodes[source].step {
            Step::Bind(_) => at + 1 < arguments.len(),
            Step::Rows(rows) => rows.columns[at].variable().is_some(),
            _ => true,
        };
        let key = arguments.iter().enumerate().filter(|(at, _)| is_key(*at));
        key.filter_map(|(_, argument)| argument.variable()).all(|column| free.contains(&column))
    };
    !map.domain.iter().all(is_determined)
}

/// Whether a node's changes may be many for one update, and nobody else need be paying for them.
pub(in crate::plan) fn is_lazy_over_block(nodes: &[Node], node: NodeId) -> bool {
    is_lazy_over(nodes, node, |node| match &nodes[node].step {
        Step::Map(map) => map.looks().iter().any(|look| is_partial(nodes, node, look)),
        _ => is_factorised(&nodes[node]),
    })
}

/// Whether a node's changes need those of a factorised result.
pub(super) fn is_lazy_over_open_block(nodes: &[Node], node: NodeId) -> bool {
    is_lazy_over(nodes, node, |node| is_factorised(&nodes[node]))
}

fn is_factorised(node: &Node) -> bool {
    matches!(&node.step, Step::Block(block) if node.arity > 0 && block.blueprint.is_open())
}

/// Whether a node, or one that it reads through maps alone, passes a test.
fn is_lazy_over(nodes: &[Node], node: NodeId, test: impl Fn(NodeId) -> bool) -> bool {
    let (mut seen, mut waiting) = (std::collections::BTreeSet::new(), vec![node]);
    while let Some(node) = waiting.pop() {
        if test(node) {
            return true;
        } else if matches!(nodes[node].step, Step::Map(_)) && seen.insert(node) {
            waiting.extend(nodes[node].sources());
        }
    }
    false
}
