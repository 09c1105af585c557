//! A pipeline, checked and planned.

use crate::language::{self, Program};
use crate::value::CustomType;
use crate::{Error, FactId, QueryId, Result, Semiring};
use std::sync::Arc;

/// Declarations and queries, ready to run. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Pipeline {
    program: Arc<Program>,
    queries: Arc<[QueryId]>,
}

/// Compiles a pipeline with options.
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    file: Option<String>,
    only: Vec<String>,
    semirings: Vec<CustomType>,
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

    /// Checks and plans a pipeline's text.
    pub fn compile(&self, text: &str) -> Result<Pipeline> {
        let program = language::check(self.file.as_deref().unwrap_or("pipeline"), text, &self.semirings)?;
        let all = (0..program.queries.len()).map(QueryId).filter(|id| program.queries[id.0].public);
        let queries = all
            .filter(|id| self.only.is_empty() || self.only.contains(&program.queries[id.0].name))
            .collect();
        Ok(Pipeline { program: Arc::new(program), queries })
    }
}

impl Pipeline {
    /// Checks and plans a pipeline's text. [`Compiler`] has the options.
    pub fn compile(text: &str) -> Result<Self> {
        Compiler::default().compile(text)
    }

    /// The relation, weight or function of this name.
    pub fn fact(&self, name: &str) -> Result<FactId> {
        let found = self.program.facts.iter().position(|fact| fact.name == name);
        found.map(FactId).ok_or_else(|| Error::Usage(format!("no fact is named {name:?}")))
    }

    /// The query of this name.
    pub fn query(&self, name: &str) -> Result<QueryId> {
        let found = self.queries().find(|&query| self.name(query) == name);
        found.ok_or_else(|| Error::Usage(format!("no query is named {name:?}")))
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
        unimplemented!("{query:?}")
    }

    pub(crate) fn program(&self) -> &Program {
        &self.program
    }

    /// The plan as text.
    pub(crate) fn explain(&self) -> String {
        unimplemented!()
    }
}
