//! From a `logical` plan, which a language gives, to a `physical` one: steps that keep its queries current.
//!
//! The planner `rewrite`s each query with the most effort that fits a budget. It knows neither language.

pub(crate) mod catalog;
pub(crate) mod logical;
mod physical;
mod rewrite;

pub use logical::QueryId;
pub(crate) use logical::{Formula, LogicalPlan, Op, Query};
pub(crate) use physical::describe::{Description, dot_label};
pub(crate) use physical::fixpoint::{Fixpoint, Origin, Rule};
pub(crate) use physical::node::{Block, Input, Map, Node, NodeId, Part, Projection, Step, Threshold};
pub(crate) use physical::recipe::{Assignments, Explanation, Listing, Recipe};
pub(crate) use physical::spaces::{Holder, Space, Spaces};

use crate::kernel::collections::Element;
use crate::kernel::residual::program::Family;
use crate::types::Datum;
use crate::{Error, Result};
use logical::Variable;
use std::collections::{HashMap, HashSet};

/// The most blocks that a query may have before a simpler plan is tried.
const MOST_BLOCKS: usize = 128;
/// The most rules that a query may have for the sake of eliminated quantifiers.
const MOST_RULES: usize = 4000;
/// The most formula nodes that one attempt may go through.
const MOST_WORK: usize = 400_000;
/// The planner recurses over formulas, which may be hundreds of levels deep.
const STACK: usize = 256 << 20;

#[derive(Debug)]
pub(crate) struct Plan {
    /// Each comes after its sources.
    pub nodes: Vec<Node>,
    /// For each node that a computed query needs, the first such query.
    pub users: Vec<Option<QueryId>>,
    /// The keys that queries name. The first is element 1.
    pub constants: Vec<Datum>,
    /// For each query that is computed, the node of its rows. A provenance query has a block for each kind
    /// of term, whose keys start with the query's, unless it is folded.
    pub outputs: Vec<Vec<NodeId>>,
    pub spaces: Spaces,
    /// The queries that ran into a limit of the planner.
    fallbacks: HashMap<QueryId, Fallback>,
    /// The formula nodes and rules that the planner went through, in all its attempts.
    pub work: usize,
}

/// A query that no plan fits.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub query: QueryId,
    pub message: String,
    pub help: String,
    pub is_too_large: bool,
}

/// How hard the planner tries to bound a query's cost. More effort makes larger plans.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Effort {
    /// Whatever is not a product takes the fallback.
    Bare,
    /// Alternatives become cases.
    Plain,
    /// Conditions are subtracted, and bodies multiplied out.
    Full,
    /// Quantifiers that spread are eliminated.
    Eliminating,
}

/// What a query had to do without.
#[derive(Clone, Copy, Debug)]
enum Fallback {
    KeptQuantifier,
    SimplerPlan,
}

/// The attempt outgrew its budget, no attempt fits the named query, or its recursion is of no kind that is built.
#[derive(Debug)]
enum Failure {
    TooLarge,
    Refused(QueryId),
    Unfit(QueryId, &'static str),
}

type Planned<T> = std::result::Result<T, Failure>;

#[derive(Clone, Copy)]
struct Attempt {
    effort: Effort,
    blocks: usize,
    work: usize,
    rules: usize,
    has_eliminated: bool,
    /// Whether it has kept a quantifier that spreads. More than a little elimination is then in vain.
    has_kept: bool,
}

impl Attempt {
    fn new(effort: Effort) -> Self {
        Self { effort, blocks: 0, work: 0, rules: 0, has_eliminated: false, has_kept: false }
    }

    fn fallback(self) -> Option<Fallback> {
        let simpler = (self.effort < Effort::Eliminating).then_some(Fallback::SimplerPlan);
        simpler.or(self.has_kept.then_some(Fallback::KeptQuantifier))
    }
}

struct Planner<'a> {
    logical: &'a LogicalPlan,
    nodes: Vec<Node>,
    known: HashMap<Node, NodeId>,
    constants: Vec<Datum>,
    results: HashMap<QueryId, Vec<NodeId>>,
    /// For each variable, the condition that binds it.
    binders: Vec<Formula>,
    /// For each column that can't be null, the fact of its row.
    required: HashMap<NodeId, NodeId>,
    /// Each condition that was copied in, by the effort, its body and its arguments.
    copies: HashMap<(Effort, Formula, Vec<Formula>), Formula>,
    /// The gates that formulas name.
    families: Vec<Family>,
    /// The quantifiers that could not be eliminated.
    kept: HashSet<Formula>,
    fallbacks: HashMap<QueryId, Fallback>,
    /// The recursive queries that are being made into one fixpoint.
    cycle: Vec<QueryId>,
    attempt: Attempt,
    /// Whether the blocks of a minimum or a maximum must have terms that can be ranked.
    ranks: bool,
    /// Whether the query is a view, whose changes are expected to be read.
    is_followed: bool,
    work: usize,
}

impl Plan {
    /// Plans these queries. If one is refused, `place` makes the error, since only a language knows its text.
    pub fn new(
        logical: &LogicalPlan,
        queries: &[QueryId],
        place: impl FnOnce(Refusal) -> Error,
    ) -> Result<Self> {
        on_large_stack(|| Self::build_or_fold(logical, queries))?.map_err(place)
    }

    /// The facts that any step reads.
    pub fn facts_read(&self) -> HashSet<catalog::FactId> {
        let read = self.live().flat_map(|node| self.nodes[node].origins().into_iter().chain([node]));
        read.filter(|&node| matches!(self.nodes[node].step, Step::Fact(_))).map(catalog::FactId).collect()
    }

    /// Each query that is refused gets another try, with its provenance folded.
    fn build_or_fold(logical: &LogicalPlan, queries: &[QueryId]) -> Result<Self, Refusal> {
        let (mut outcome, mut folded) = (Self::build(logical, queries), Vec::new());
        while let Err(Refusal { query, .. }) = &mut outcome {
            *query = logical.unfolded(*query);
            if folded.contains(query) || !logical.reads_provenance(&logical[*query].body) {
                break;
            }
            folded.push(*query);
            outcome = Self::build(&logical.folded(|query| folded.contains(&query)), queries);
        }
        outcome
    }

    fn build(logical: &LogicalPlan, queries: &[QueryId]) -> Result<Self, Refusal> {
        let mut planner = Planner::new(logical);
        let mut outputs = vec![Vec::new(); logical.queries.len()];
        for &query in queries {
            planner.is_followed = matches!(logical[query].form, logical::Form::View(_));
            let nodes = planner.query(query).map_err(|failure| match failure {
                Failure::TooLarge => Refusal::too_large(logical, query),
                Failure::Refused(inner) => Refusal::too_large(logical, inner),
                Failure::Unfit(inner, cause) => Refusal::unfit(logical, inner, cause),
            })?;
            outputs[query.0] = nodes.into_iter().map(|node| planner.listable(node)).collect();
        }
        planner.project_rows(&outputs.concat());
        Ok(Self::of(planner, queries, outputs))
    }

    /// The plan of what a planner has made, in which some queries need the nodes that are their `outputs`.
    fn of(planner: Planner<'_>, queries: &[QueryId], outputs: Vec<Vec<NodeId>>) -> Self {
        let mut plan = Self {
            users: vec![None; planner.nodes.len()],
            nodes: planner.nodes,
            constants: planner.constants,
            outputs,
            spaces: Spaces::default(),
            fallbacks: planner.fallbacks,
            work: planner.work,
        };
        for &query in queries.iter().rev() {
            plan.needed_by(query).into_iter().for_each(|node| plan.users[node] = Some(query));
        }
        plan.spaces = Spaces::new(&planner.logical.catalog, &plan.nodes, plan.live());
        plan
    }

    /// Whether some facts may give a recursion no end.
    pub fn may_not_end(&self) -> bool {
        self.live().any(|node| matches!(&self.nodes[node].step, Step::Fixpoint(it) if it.may_not_end()))
    }

    /// The nodes that computed queries need, in order.
    pub fn live(&self) -> impl Iterator<Item = NodeId> + '_ {
        (0..self.nodes.len()).filter(|&node| self.users[node].is_some())
    }

    /// For each node, whether something reads its changes: a listener, a stored node, or a map that is read so.
    pub fn wanted(&self, listened: &[NodeId]) -> Vec<bool> {
        let mut wanted = vec![false; self.nodes.len()];
        listened.iter().for_each(|&node| wanted[node] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if self.users[id].is_some() && (wanted[id] || !matches!(node.step, Step::Map(_))) {
                node.sources().into_iter().for_each(|source| wanted[source] = true);
            }
        }
        wanted
    }

    /// The nodes that a query is made from, in order.
    pub fn needed_by(&self, query: QueryId) -> Vec<NodeId> {
        let mut needed = std::collections::BTreeSet::new();
        let mut waiting = self.outputs[query.0].clone();
        while let Some(node) = waiting.pop() {
            if needed.insert(node) {
                waiting.extend(self.nodes[node].sources());
            }
        }
        needed.into_iter().collect()
    }
}

fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
        let thread = thread.map_err(|cause| Error::Io("starting the planner".into(), cause))?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

impl Refusal {
    fn unfit(logical: &LogicalPlan, query: QueryId, cause: &str) -> Self {
        let message = format!("the recursion of `{}` isn't built: {cause}", logical[query].name);
        Self { query, message, help: "docs/recursion.md has the forms that are".into(), is_too_large: false }
    }

    fn too_large(logical: &LogicalPlan, query: QueryId) -> Self {
        let help = format!(
            "even its simplest plan has over {} blocks, 64 variables in a block, or {MOST_WORK} steps",
            MOST_BLOCKS * 8
        );
        Self {
            query,
            message: format!("`{}` is too large to plan", logical[query].name),
            help,
            is_too_large: true,
        }
    }
}

impl<'a> Planner<'a> {
    fn new(logical: &'a LogicalPlan) -> Self {
        let catalog = &logical.catalog;
        let facts = catalog
            .facts()
            .map(|(id, fact)| Node { arity: catalog[fact.table].arity(), step: Step::Fact(id.0) });
        Self {
            logical,
            nodes: facts.collect(),
            known: HashMap::new(),
            constants: Vec::new(),
            results: HashMap::new(),
            binders: Vec::new(),
            required: rewrite::presence::required(catalog),
            copies: HashMap::new(),
            families: Vec::new(),
            kept: HashSet::new(),
            fallbacks: HashMap::new(),
            cycle: Vec::new(),
            attempt: Attempt::new(Effort::Eliminating),
            ranks: false,
            is_followed: false,
            work: 0,
        }
    }

    fn query(&mut self, query: QueryId) -> Planned<Vec<NodeId>> {
        if !self.results.contains_key(&query) {
            let planned =
                self.within_budget(|planner| Ok((planner.result(query)?, planner.attempt.fallback())));
            let (nodes, fallback) = planned.map_err(|failure| match failure {
                Failure::TooLarge => Failure::Refused(query),
                refused => refused,
            })?;
            self.results.insert(query, nodes);
            self.fallbacks.extend(fallback.map(|fallback| (query, fallback)));
        }
        Ok(self.results[&query].clone())
    }

    /// Plans something with the most effort that fits the budget.
    fn within_budget<T>(&mut self, plan: impl Fn(&mut Self) -> Planned<T>) -> Planned<T> {
        let (outer, mut outcome) = (self.attempt, Err(Failure::TooLarge));
        for effort in [Effort::Eliminating, Effort::Full, Effort::Plain, Effort::Bare] {
            // Without quantifiers it would be the same attempt again.
            let is_repeat = effort == Effort::Full && !self.attempt.has_eliminated && !self.attempt.has_kept;
            if matches!(outcome, Err(Failure::TooLarge)) && !is_repeat {
                self.attempt = Attempt::new(effort);
                outcome = plan(self);
            }
        }
        self.attempt = outer;
        outcome
    }

    fn tries(&self, effort: Effort) -> bool {
        self.attempt.effort >= effort
    }

    fn spend(&mut self, work: usize) -> Planned<()> {
        self.work += work;
        self.attempt.work += work;
        let most_blocks = if self.tries(Effort::Plain) { MOST_BLOCKS } else { MOST_BLOCKS * 8 };
        let Attempt { blocks, work, rules, has_eliminated, .. } = self.attempt;
        if work > MOST_WORK || blocks > most_blocks || has_eliminated && rules > MOST_RULES {
            Err(Failure::TooLarge)
        } else {
            Ok(())
        }
    }

    /// Equal steps are one node, also between queries.
    fn add(&mut self, arity: usize, step: Step) -> NodeId {
        *self.known.entry(Node { arity, step }).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    fn element(&mut self, key: Datum) -> Element {
        let known = self.constants.iter().position(|constant| *constant == key);
        self.constants.extend(known.is_none().then_some(key));
        known.map_or(self.constants.len(), |at| at + 1) as Element
    }

    fn variable(&mut self) -> Variable {
        self.binders.push(Formula::Never);
        self.binders.len() - 1
    }
}
