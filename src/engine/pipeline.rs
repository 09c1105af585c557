//! A pipeline, checked and planned.

use crate::error::Quoted;
use crate::lang::flow::{self, Program, Query, nearest};
use crate::plan::{Description, NodeId, Plan};
use crate::types::CustomType;
use crate::{Error, FactId, QueryId, Result, Semiring};
use std::sync::Arc;

/// How many rows a key may own before it is first considered for promotion.
const ROOM: usize = 64;

/// Declarations and queries, ready to run. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Pipeline {
    program: Arc<Program>,
    plan: Arc<Plan>,
    queries: Arc<[QueryId]>,
    room: usize,
}

/// Compiles a pipeline with options.
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    file: Option<String>,
    only: Vec<String>,
    semirings: Vec<CustomType>,
    room: Option<usize>,
}

impl Compiler {
    /// The name that errors give the pipeline.
    #[must_use]
    pub fn file(mut self, name: &str) -> Self {
        self.file = Some(name.into());
        self
    }

    /// Computes this query. If none is named, all are computed.
    #[must_use]
    pub fn query(mut self, name: &str) -> Self {
        self.only.push(name.into());
        self
    }

    /// Lets weights be declared with the value type `name`.
    #[must_use]
    pub fn semiring<S: Semiring>(mut self, name: &str) -> Self {
        self.semirings.push(CustomType::new::<S>(name));
        self
    }

    /// How many gates a key may own before it is considered for promotion: 64 unless told. Results never depend
    /// on it. Tests make it tiny, so that promotions happen all the time.
    #[must_use]
    pub fn room(mut self, gates: usize) -> Self {
        self.room = Some(gates.clamp(1, 1 << 20));
        self
    }

    /// Checks and plans a pipeline's text.
    pub fn compile(&self, text: &str) -> Result<Pipeline> {
        let program = flow::check(self.file.as_deref().unwrap_or("pipeline"), text, &self.semirings)?;
        let name = |id: &QueryId| program.queries[id.0].name.as_str();
        let mut queries: Vec<_> =
            (0..program.queries.len()).map(QueryId).filter(|id| program.queries[id.0].public).collect();
        if let Some(wrong) = self.only.iter().find(|only| !queries.iter().any(|id| name(id) == *only)) {
            return Err(unknown("query", wrong, queries.iter().map(name)));
        }
        queries.retain(|id| self.only.is_empty() || self.only.iter().any(|only| only == name(id)));
        let plan = Arc::new(Plan::new(&program, &queries)?);
        tracing::debug!(queries = queries.len(), steps = plan.live().count(), "planned");
        Ok(Pipeline {
            program: Arc::new(program),
            plan,
            queries: queries.into(),
            room: self.room.unwrap_or(ROOM),
        })
    }
}

fn unknown<'a>(kind: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let hint = nearest(name, known).map(|near| format!("; did you mean `{near}`?")).unwrap_or_default();
    Error::Usage(format!("no {kind} is named {}{hint}", Quoted(name)))
}

impl Pipeline {
    /// Checks and plans a pipeline's text. [`Compiler`] has the options.
    pub fn compile(text: &str) -> Result<Self> {
        Compiler::default().compile(text)
    }

    /// The relation, weight or function of this name.
    pub fn fact(&self, name: &str) -> Result<FactId> {
        let found = self.program.facts.iter().position(|fact| fact.name == name);
        found
            .map(FactId)
            .ok_or_else(|| unknown("fact", name, self.program.facts.iter().map(|fact| fact.name.as_str())))
    }

    /// The query of this name.
    pub fn query(&self, name: &str) -> Result<QueryId> {
        let found = self.queries().find(|&query| self.name(query) == name);
        found.ok_or_else(|| unknown("query", name, self.queries().map(|query| self.name(query))))
    }

    /// The queries that are computed, as declared.
    pub fn queries(&self) -> impl Iterator<Item = QueryId> + '_ {
        self.queries.iter().copied()
    }

    /// A query's name.
    pub fn name(&self, query: QueryId) -> &str {
        &self.program.queries[query.0].name
    }

    /// What a query costs, as `reachout check` prints it.
    pub fn cost(&self, query: QueryId) -> String {
        self.plan.cost(&self.program, query)
    }

    pub(crate) fn program(&self) -> &Program {
        &self.program
    }

    pub(super) fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub(super) fn room(&self) -> usize {
        self.room
    }

    /// A query that is computed, and the nodes of its rows.
    #[inline]
    pub(super) fn computed(&self, id: QueryId) -> Result<(&Query, &[NodeId])> {
        match self.queries.binary_search(&id) {
            Ok(_) => Ok((&self.program.queries[id.0], &self.plan.outputs[id.0])),
            Err(_) => Err(Error::Usage("the query is not one that this pipeline computes".into())),
        }
    }

    pub(super) fn description(&self) -> Description<'_> {
        Description { plan: &self.plan, program: &self.program }
    }

    /// The plan as text.
    pub(crate) fn explain(&self) -> String {
        self.description().text(&self.queries)
    }

    /// The plan as a Graphviz graph.
    pub(crate) fn dot(&self) -> String {
        self.description().dot(&self.queries)
    }
}
