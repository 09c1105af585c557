//! A pipeline, checked and planned.

#[cfg(test)]
mod tests;

use super::{Loader, Timekeeper};
use crate::error::Quoted;
use crate::lang::diagnostic::{Span, nearest};
use crate::lang::{Files, Language, Program, Script, flow, sql};
use crate::plan::catalog::{Catalog, Place, SourceId};
use crate::plan::logical::{Form, Symbol, View};
use crate::plan::{Description, LogicalPlan, NodeId, Plan, Query, Refusal};
use crate::types::{CustomType, Zone};
use crate::{Error, FactId, Key, QueryId, Result, Semiring, Update};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// How many rows a key may own before it is first considered for promotion.
const ROOM: usize = 64;

/// Declarations and queries, ready to run. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Pipeline {
    /// What it was compiled from, for those who need its text and its sources. An engine doesn't.
    program: Option<Arc<Program>>,
    logical: Arc<LogicalPlan>,
    plan: Arc<Plan>,
    queries: Arc<[QueryId]>,
    /// By query, for rows to share.
    views: Arc<[Option<Arc<View>>]>,
    room: usize,
    has_warned: Arc<AtomicBool>,
    /// SQL's statements of transaction 0, each with its place.
    opening: Arc<[(Update, Span)]>,
    timekeeper: Timekeeper,
}

/// Compiles a pipeline with options.
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    file: Option<String>,
    language: Option<Language>,
    only: Vec<String>,
    /// Whether `only` may be empty, or name queries that the pipeline lacks.
    is_among: bool,
    semirings: Vec<CustomType>,
    room: Option<usize>,
    imports: BTreeMap<String, String>,
}

impl Compiler {
    /// The name that errors give the pipeline. One that ends in `.sql` also says that it is SQL.
    #[must_use]
    pub fn file(mut self, name: &str) -> Self {
        self.file = Some(name.into());
        self
    }

    /// Reads the text as SQL, whatever its file is named.
    #[must_use]
    pub fn sql(self) -> Self {
        Self { language: Some(Language::Sql), ..self }
    }

    /// Gives the text of a SQL file that a `.flow` pipeline imports under this name.
    #[must_use]
    pub fn import(mut self, name: &str, text: &str) -> Self {
        self.imports.insert(name.into(), text.into());
        self
    }

    /// Computes this query. If none is named, all are computed.
    #[must_use]
    pub fn query(mut self, name: &str) -> Self {
        self.only.push(name.into());
        self
    }

    /// Computes those of these queries that the pipeline has, and no others.
    #[must_use]
    pub(crate) fn among(self, names: &[String]) -> Self {
        Self { only: names.into(), is_among: true, ..self }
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
        self.compile_script(self.script(text))
    }

    pub(crate) fn script(&self, text: &str) -> Script {
        let file = self.file.clone().unwrap_or_else(|| "pipeline".into());
        let language = self.language.unwrap_or(Language::of(&file));
        Script { file, text: text.into(), language, attached: self.imports.clone() }
    }

    /// Compiles what an earlier pipeline was compiled from.
    pub(crate) fn compile_script(&self, script: Script) -> Result<Pipeline> {
        self.compile_with(script, &())
    }

    /// The same, where it may take something from other files.
    pub(crate) fn compile_with(&self, script: Script, files: &dyn Files) -> Result<Pipeline> {
        let (mut program, logical) = Program::check(script, &self.semirings, files)?;
        let mut pipeline = self.plan(logical, |refusal| program.refused(refusal))?;
        if let Some(sql) = &mut program.sql {
            let opening = sql.take_opening(pipeline.catalog())?;
            let prepare = |(bound, span)| match pipeline.prepare(bound) {
                Ok(statement) => Ok((statement, span)),
                Err(error) => Err(sql.fault(&span, &error.to_string(), "")),
            };
            pipeline.opening = opening.into_iter().map(prepare).collect::<Result<_>>()?;
        }
        pipeline.program = Some(Arc::new(program));
        // So that `Engine::new` can't fail.
        if !pipeline.opening.is_empty() || pipeline.may_not_end() {
            let mut loader = Loader::new(&pipeline, || false);
            loader.open(usize::MAX)?;
            if let Some(Err(error)) = pipeline.may_not_end().then(|| loader.finish()) {
                return Err(Error::Pipeline(format!("{}: {error}", pipeline.script().file)));
            }
        }
        Ok(pipeline)
    }

    /// Plans what a language has checked. `place` makes the error for a query that is refused.
    pub(crate) fn plan(
        &self,
        mut logical: LogicalPlan,
        place: impl FnOnce(Refusal) -> Error,
    ) -> Result<Pipeline> {
        let name = |id: &QueryId| logical[*id].name.as_str();
        // An imported view is computed only if it is named.
        let is_offered = |id: &QueryId| logical[*id].public || matches!(logical[*id].form, Form::View(_));
        let mut queries: Vec<_> = (0..logical.queries.len()).map(QueryId).filter(is_offered).collect();
        if !self.is_among
            && let Some(wrong) = self.only.iter().find(|only| !queries.iter().any(|id| name(id) == *only))
        {
            return Err(unknown("query", wrong, queries.iter().map(name)));
        }
        queries.retain(|id| {
            (self.only.is_empty() && !self.is_among && logical[*id].public)
                || self.only.iter().any(|only| only == name(id))
        });
        let plan = Arc::new(Plan::new(&logical, &queries, place)?);
        let read = plan.facts_read();
        logical.catalog.arrange(&|fact| read.contains(&fact));
        tracing::debug!(queries = queries.len(), steps = plan.live().count(), work = plan.work, "planned");
        let view = |query: &Query| {
            if let Form::View(view) = &query.form { Some(Arc::new(view.clone())) } else { None }
        };
        Ok(Pipeline {
            program: None,
            views: logical.queries.iter().map(view).collect(),
            logical: Arc::new(logical),
            plan,
            queries: queries.into(),
            room: self.room.unwrap_or(ROOM),
            has_warned: Arc::default(),
            opening: Arc::default(),
            timekeeper: Timekeeper::Events,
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

    /// The relation, weight, function or SQL table of this name.
    pub fn fact(&self, name: &str) -> Result<FactId> {
        let facts = || self.catalog().facts().map(|(id, fact)| (id, fact.name.as_str()));
        let found = facts().find(|fact| fact.1 == name).map(|fact| fact.0);
        found.ok_or_else(|| unknown("fact", name, facts().map(|fact| fact.1)))
    }

    /// The query or view of this name.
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
        &self.logical[query].name
    }

    /// What a query costs, as `reachout check` prints it.
    pub fn cost(&self, query: QueryId) -> String {
        self.plan.cost(&self.logical, query)
    }

    /// `None` for a query that is no view.
    #[inline]
    pub(crate) fn view(&self, query: QueryId) -> Option<&Arc<View>> {
        self.views.get(query.0)?.as_ref()
    }

    /// What it was compiled from.
    pub(crate) fn script(&self) -> &Script {
        &self.program().script
    }

    /// The text that declares a query.
    pub(crate) fn definition(&self, query: QueryId) -> &str {
        self.program().definition(query)
    }

    /// The file that a source is loaded from unless an option names another. It is relative to the pipeline.
    pub(crate) fn default_file(&self, source: SourceId) -> Option<&str> {
        self.flow()?.sources.get(source.0)?.file.as_deref()
    }

    pub(crate) fn flow(&self) -> Option<&flow::Program> {
        self.program().flow.as_ref()
    }

    /// The time zone of a `timestamptz` that names none.
    pub(crate) fn zone(&self) -> Zone {
        self.sql().map(sql::Program::zone).unwrap_or_default()
    }

    pub(crate) fn sql(&self) -> Option<&sql::Program> {
        self.program().sql.as_ref()
    }

    fn program(&self) -> &Program {
        self.program.as_ref().expect("the pipeline was compiled from a text")
    }

    #[inline]
    pub(crate) fn logical(&self) -> &LogicalPlan {
        &self.logical
    }

    #[inline]
    pub(crate) fn catalog(&self) -> &Catalog {
        &self.logical.catalog
    }

    /// The same pipeline, with a clock that is moved by `events`, the `wall` or a `TABLE.COLUMN`.
    pub(crate) fn timed_by(self, name: &str) -> Result<Self> {
        Ok(Self { timekeeper: Timekeeper::named(&self, name)?, ..self })
    }

    pub(super) fn timekeeper(&self) -> Timekeeper {
        self.timekeeper
    }

    /// Whether a transaction may be rejected for a recursion without end.
    pub(crate) fn may_not_end(&self) -> bool {
        self.plan.may_not_end()
    }

    /// Those that the computed queries read, and those that tell the time.
    pub(crate) fn facts_read(&self) -> impl Fn(FactId) -> bool {
        let mut read = self.plan.facts_read();
        for (id, stored) in self.catalog().stored() {
            let is_timed = |at| {
                self.timekeeper == Timekeeper::Column(id, at)
                    || stored.retention.is_some_and(|it| it.field == at)
            };
            read.extend(stored.fields.iter().enumerate().filter(|it| is_timed(it.0)).map(
                |it| match it.1.place {
                    Place::Fact(fact) => fact,
                    Place::Key(_) => stored.present,
                },
            ));
        }
        move |fact| read.contains(&fact)
    }

    pub(super) fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub(super) fn shared_logical(&self) -> Arc<LogicalPlan> {
        self.logical.clone()
    }

    /// The statements of transaction 0, each with its place.
    pub(crate) fn opening(&self) -> &[(Update, Span)] {
        &self.opening
    }

    pub(super) fn room(&self) -> usize {
        self.room
    }

    /// True the first time that any of its engines asks.
    pub(super) fn first_warning(&self) -> bool {
        !self.has_warned.swap(true, Relaxed)
    }

    /// A query that is computed, and the nodes of its rows.
    #[inline]
    pub(super) fn computed(&self, id: QueryId) -> Result<(&Query, &[NodeId])> {
        match self.queries.binary_search(&id) {
            Ok(_) => Ok((&self.logical[id], &self.plan.outputs[id.0])),
            Err(_) => Err(Error::Usage("the query is not one that this pipeline computes".into())),
        }
    }

    /// The same, if it is no view and this is a whole key of it.
    #[inline]
    pub(super) fn keyed(&self, id: QueryId, key: &[Key]) -> Result<(&Query, &[NodeId])> {
        let (query @ Query { name, .. }, nodes) = self.computed(id)?;
        if self.view(id).is_some() {
            return Err(Error::Usage(format!("`{name}` is a view, whose rows have no keys: list them")));
        }
        super::convert::check_key(name, &query.keys, key).map_err(Error::Input)?;
        Ok((query, nodes))
    }

    /// Fails for a view, and for a query that reads SQL, a recursion or the clock.
    pub(crate) fn check_why(&self, id: QueryId) -> Result<(), String> {
        let name = Quoted(self.name(id));
        let reads_sql = || self.program.as_ref().is_some_and(|program| program.reads_sql(id));
        let is_opaque = |used: QueryId| {
            let reads = |clock| self.logical[used].body.symbols().contains(&Symbol::Fact(clock));
            matches!(self.logical[used].form, Form::Recursive(_)) || self.catalog().clock.is_some_and(reads)
        };
        match self.view(id) {
            Some(_) => {
                Err(format!("{name} is a SQL view, and `why` explains only the rows of a .flow query"))
            }
            None if reads_sql() => {
                Err(format!("{name} reads SQL tables, and `why` explains only rows that facts give"))
            }
            None if self.logical.used_by(id, |_| true).into_iter().any(is_opaque) => {
                Err(format!("{name} reads a recursive query or the clock, which `why` can't explain"))
            }
            None => Ok(()),
        }
    }

    pub(super) fn description(&self) -> Description<'_> {
        Description { plan: &self.plan, logical: &self.logical }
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
