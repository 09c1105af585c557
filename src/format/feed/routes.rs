//! Which source a database's table feeds. Two tables never feed one source unless the user says so, and a table that
//! feeds none is named once.

use super::spelling::Spelling;
use crate::error::{Quoted, bad_input};
use crate::format::json::{Json, Object};
use crate::plan::catalog::SourceId;
use crate::{Pipeline, Result};
use foldhash::fast::FixedState;
use std::collections::HashSet;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The schemas that a name without one means, in PostgreSQL and in SQL Server.
const USUAL_SCHEMAS: [&str; 2] = ["public", "dbo"];
/// How many skipped tables are named.
const MOST_NAMED: usize = 1000;

/// Its clones share what they learn, so all of a server's connections follow the same tables.
#[derive(Clone)]
pub(crate) struct Routes(Arc<Shared>);

struct Shared {
    routes: Vec<Route>,
    /// Hashes of their names.
    skipped: Mutex<HashSet<u64>>,
}

pub(super) struct Route {
    pub source: SourceId,
    pub spelling: Spelling,
    name: String,
    /// The user's choice of tables, each as `[SCHEMA.]TABLE`, where `*` stands for any text.
    patterns: Vec<String>,
    /// Without such a choice, the schema and the name of the first table that came.
    followed: OnceLock<(String, String)>,
}

/// The schema is empty if the feed doesn't say.
#[derive(Clone, Copy, Hash)]
struct Table<'a> {
    schema: &'a str,
    name: &'a str,
}

impl Routes {
    /// `chosen` has patterns of tables for some of the sources.
    pub fn new(pipeline: &Pipeline, chosen: &[(SourceId, String)]) -> Self {
        let routes = pipeline.catalog().sources().map(|(id, source)| Route {
            source: id,
            spelling: Spelling::new(pipeline, id),
            name: source.name.clone(),
            patterns: chosen.iter().filter(|it| it.0 == id).map(|it| it.1.clone()).collect(),
            followed: OnceLock::new(),
        });
        Self(Arc::new(Shared { routes: routes.collect(), skipped: Mutex::default() }))
    }

    /// Whether an object that looks like a marker is no plain row. It has just a marker's fields, or else, as where a broker
    /// adds its own, none that the pipeline reads. A marker's own `id` tells nothing, since most tables have one.
    pub(super) fn is_marker(&self, object: &Object, fields: &[&str]) -> bool {
        let is_read = |name: &str| {
            !(name == "id" && fields.contains(&name))
                && self.0.routes.iter().any(|route| route.spelling.of(name).is_some())
        };
        object.fields().all(|(field, _)| fields.iter().any(|name| field.is(name)))
            || !object.fields().any(|(field, _)| field.text().is_ok_and(|name| is_read(&name)))
    }

    /// The route of the table that `place` names, if it has one.
    #[inline]
    pub(super) fn find(&self, place: &Object) -> Result<Option<&Route>> {
        let (name, schema) = (place.read("table", Json::word)?, place.optional("schema", Json::word)?);
        // MySQL has databases where others have schemas.
        let has_schema = schema.is_some();
        let schema = if has_schema { schema } else { place.optional("db", Json::word)? };
        let table = Table { schema: schema.as_deref().unwrap_or_default(), name: &name };

        let is_chosen = |route: &&Route| route.patterns.iter().any(|pattern| table.fits(pattern));
        let by_name = || self.0.routes.iter().filter(|route| route.patterns.is_empty());
        let is_qualified = |route: &&Route| table.is_named(&route.name);
        if let Some(route) = self.0.routes.iter().find(is_chosen).or_else(|| by_name().find(is_qualified)) {
            return Ok(Some(route));
        }
        // Some databases write their names in capitals.
        let exact = by_name().find(|route| route.name == name);
        let Some(route) = exact.or_else(|| by_name().find(|route| route.name.eq_ignore_ascii_case(&name)))
        else {
            self.skip(table, None);
            return Ok(None);
        };
        let (schema, name) = route.followed.get_or_init(|| route.follow(table, has_schema));
        let followed = Table { schema, name };
        if name == table.name && (schema == table.schema || schema.is_empty() || table.schema.is_empty()) {
            Ok(Some(route))
        } else if *name == route.name && followed.is_usual() {
            self.skip(table, Some(route));
            Ok(None)
        } else {
            let source = &route.name;
            Err(bad_input!(
                "both {followed} and {table} could be the source {source}; say which, as in --table {source}=SCHEMA.TABLE"
            ))
        }
    }

    fn skip(&self, table: Table, namesake: Option<&Route>) {
        let mut skipped = self.0.skipped.lock().unwrap_or_else(PoisonError::into_inner);
        if skipped.len() == MOST_NAMED || !skipped.insert(FixedState::default().hash_one(table)) {
            return;
        }
        let parent =
            || self.0.routes.iter().find(|it| it.patterns.is_empty() && table.name.starts_with(&it.name));
        match (namesake, parent()) {
            (Some(Route { name, .. }), _) => tracing::warn!(
                "the changes of {table} are skipped, since {name} follows another table of that name; see --table"
            ),
            (_, Some(Route { name, .. })) => tracing::warn!(
                "the changes of {table} are skipped; if it is a partition of {name}, say --table '{name}={name}*'"
            ),
            _ => tracing::warn!("the changes of {table} are skipped, since no source follows it"),
        }
    }
}

impl Route {
    /// Fails if a truncate of one table need not mean all of the source's rows.
    pub fn check_truncate(&self) -> Result<()> {
        if self.patterns.len() > 1 || self.patterns.iter().any(|pattern| pattern.contains('*')) {
            let source = &self.name;
            return Err(bad_input!(
                "a table is truncated, but {source} follows several, and doesn't know which rows came from it; \
                 load {source} again"
            ));
        }
        Ok(())
    }

    #[cold]
    fn follow(&self, table: Table, has_schema: bool) -> (String, String) {
        if has_schema && !table.is_usual() {
            tracing::warn!(
                "{} follows {table}, the first table of that name in the feed; see --table",
                self.name
            );
        }
        (table.schema.into(), table.name.into())
    }
}

impl Table<'_> {
    fn is_usual(self) -> bool {
        self.schema.is_empty() || USUAL_SCHEMAS.contains(&self.schema)
    }

    /// Whether this is its name with its schema.
    #[inline]
    fn is_named(self, name: &str) -> bool {
        name.strip_suffix(self.name).and_then(|rest| rest.strip_suffix('.')) == Some(self.schema)
    }

    fn fits(self, pattern: &str) -> bool {
        match pattern.split_once('.') {
            Some((schema, name)) => fits(schema, self.schema) && fits(name, self.name),
            None => self.is_usual() && fits(pattern, self.name),
        }
    }
}

impl std::fmt::Display for Table<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let dot = if self.schema.is_empty() { "" } else { "." };
        Quoted(&format!("{}{dot}{}", self.schema, self.name)).fmt(out)
    }
}

fn fits(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    inner
        .and_then(|text| middle.split('*').try_fold(text, |text, part| Some(text.split_once(part)?.1)))
        .is_some()
}
