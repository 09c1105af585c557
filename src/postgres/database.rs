//! The database as a pipeline is compiled against it: the tables that it declares, and the sources that it feeds.

use super::Options;
use super::catalog::{self, Table, path};
use super::client::{Connection, Purpose, Settings};
use super::fault::{Fault, Outcome, Retries, Shown};
use super::follower::Follower;
use super::source::Source;
use super::target::Target;
use crate::lang::flow;
use crate::lang::sql::{self, Outline};
use crate::plan::catalog::{SourceId, StoredId};
use crate::source::Upstream;
use crate::{Error, Pipeline, Result};
use std::cell::RefCell;
use std::sync::Arc;

/// The first that can copy a slot.
const OLDEST: u32 = 12;

pub(crate) struct Database {
    settings: Settings,
    options: Options,
    connection: RefCell<Option<Connection>>,
}

impl Database {
    pub fn connect(url: &str, options: Options) -> Result<Self> {
        let settings = Settings::new(url, |name| std::env::var(name).ok().filter(|value| !value.is_empty()))?;
        let database = Self { settings, options, connection: RefCell::default() };
        let version = database.ask(|connection| connection.value("show server_version_num"))?;
        if version
            .and_then(|version| version.parse::<u32>().ok())
            .is_none_or(|version| version / 10_000 < OLDEST)
        {
            return Err(Fault::refused(format!("the server's version must be {OLDEST} or later")).into());
        }
        Ok(database)
    }

    /// A text of SQL, with the tables that it names and doesn't declare.
    pub fn complete(&self, text: String) -> Result<String> {
        // If it is faulty, compiling it tells how.
        let Some(outline) = sql::outline(&text) else { return Ok(text) };
        let added = self.ask(|connection| catalog::declarations(connection, &outline))?;
        Ok(if added.is_empty() { text } else { format!("{text}\n;\n-- From the database:\n{added}") })
    }

    /// Feeds each source from the table of its name, unless it `is_loaded` from a file that the user has just named.
    pub fn feed(
        self,
        pipeline: &Pipeline,
        is_loaded: impl Fn(SourceId) -> bool,
    ) -> Result<Arc<dyn Upstream>> {
        let outline = pipeline.sql().and_then(|sql| sql::outline(&sql.context.text)).unwrap_or_default();
        let (mut targets, mut tables, is_read) = (Vec::new(), Vec::new(), pipeline.facts_read());
        let catalog = pipeline.catalog();
        for (id, source) in catalog.sources().filter(|(id, _)| !is_loaded(*id)) {
            let is_used = |stored: StoredId| {
                catalog.facts().any(|(id, fact)| fact.table == catalog[stored].table && is_read(id))
            };
            if source.stored.map_or(!source.bindings.is_empty(), is_used)
                && let Some((path, table)) = self.find(pipeline, id, &outline)?
            {
                targets.push(Target::new(pipeline, id, path, &table)?);
                tables.push(table);
            }
        }
        if targets.is_empty() {
            return Err(Error::Usage("--from: the pipeline reads no table that the database has".into()));
        }
        let (sources, is_durable) =
            (targets.iter().map(|target| target.source).collect(), self.options.is_durable);
        let zone = pipeline.sql().map_or("", |sql| &sql.context.zone);
        let follower = Follower::new(self.settings, self.options, targets, &tables, zone);
        Ok(Arc::new(Source::new(pipeline, sources, follower, is_durable)))
    }

    /// A source may lack a table only if the pipeline shows that its rows come from elsewhere.
    fn find(&self, pipeline: &Pipeline, id: SourceId, outline: &Outline) -> Result<Option<(String, Table)>> {
        let (catalog, source) = (pipeline.catalog(), &pipeline.catalog()[id]);
        let paths = match (source.stored, outline.tables.iter().find(|table| table.own_name == source.name)) {
            (None, _) => vec![path(None, &source.name), path(None, &source.name.to_lowercase())],
            (Some(_), Some(table)) => vec![path(table.schema.as_deref(), &table.name)],
            // A file in a `from`.
            (Some(_), None) => return Ok(None),
        };
        let is_written = source
            .stored
            .is_some_and(|id| pipeline.opening().iter().any(|(it, _)| it.fact == catalog[id].present));
        let name = Shown(&source.name);
        for path in paths {
            match self.ask(|connection| Table::find(connection, &path))? {
                Some(_) if is_written => {
                    return Err(Error::Usage(format!(
                        "--from: {name} is the database's, so the pipeline may not write to it"
                    )));
                }
                Some(table) => return Ok(Some((path, table))),
                None => {}
            }
        }
        let is_copied =
            pipeline.sql().iter().flat_map(|sql| &sql.copies).any(|copy| catalog[copy.table].source == id);
        if is_written || is_copied || pipeline.default_file(id).is_some() {
            return Ok(None);
        }
        // A `.flow` declaration without `from` is a source of its own, which may be meant for events.
        let is_implied =
            |flow: &flow::Program| source.bindings.iter().all(|it| flow.facts[it.fact.0].from.is_none());
        if source.stored.is_none() && source.key.is_empty() && pipeline.flow().is_some_and(is_implied) {
            tracing::warn!("the database has no table {name}, so that starts out empty");
            return Ok(None);
        }
        Err(Error::Usage(format!(
            "--from: the database has no table {name} on the search path. Name its schema, or if its rows come from \
             elsewhere, give it a file with --load"
        )))
    }

    /// A server that can't be reached is waited for only if it has been followed before, since the URL may be wrong.
    fn ask<T>(&self, question: impl Fn(&mut Connection) -> Outcome<T>) -> Result<T> {
        let (mut kept, mut retries) = (self.connection.borrow_mut(), Retries::default());
        loop {
            let is_known = self.options.is_resumed || kept.is_some();
            let connection =
                kept.take().map_or_else(|| Connection::open(&self.settings, Purpose::Queries), Ok);
            match connection.and_then(|mut connection| Ok((question(&mut connection)?, connection))) {
                Ok((answer, connection)) => {
                    *kept = Some(connection);
                    return Ok(answer);
                }
                Err(fault @ Fault::Passing(_)) if is_known || retries.have_begun() => retries.wait(&fault),
                Err(fault) => return Err(fault.into()),
            }
        }
    }
}
