//! What a file says about itself, and how its facts map onto the pipeline that reads it.
//!
//! The serialised types here are part of the stored format.

use super::definition;
use super::lineage::Lineage;
use super::tables::Shape;
use crate::engine::Action;
use crate::lang::{Language, Script};
use crate::plan::catalog::{Catalog, Fact, FactKind};
use crate::{Compiler, FactId, Pipeline, Result, Value};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;

/// The names of properties.
const ROWS: &str = "rows";
const SQL: &str = "SQL";
/// The [`Shape`]s of the SQL tables, as JSON.
const TABLES: &str = "Tables";
/// Before the name of a file that the pipeline took something from.
const ATTACHED: &str = "Attached ";

/// What begins a file, or a stretch of one that has another pipeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Start {
    /// A random number that all files of one history share.
    pub identity: u64,
    /// The transaction that the file's facts stand at, or that its first transaction follows.
    pub tx: u64,
    pub pipeline_name: String,
    pub pipeline_text: String,
    pub(super) facts: Vec<Declaration>,
    /// Every query that this history was ever served with.
    queries: BTreeMap<String, Meaning>,
    /// An entry of its own, which version 1 lacks.
    #[serde(skip)]
    pub(super) about: About,
}

/// What version 2 adds to a [`Start`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct About {
    /// When it was written, in microseconds since 1970, or 0 if that is unknown.
    pub micros: u64,
    pub lineage: Lineage,
    /// A reader must refuse a name that it doesn't know if it starts with a capital, and may pass over others.
    pub properties: BTreeMap<String, String>,
}

/// A declaration, without the names that may change freely.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Declaration {
    pub name: String,
    kind: String,
    keys: Vec<String>,
    value: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Meaning {
    /// The text of the query, and of all that it uses.
    definition: String,
    /// The first transaction that nobody can have seen under another definition.
    since: u64,
}

/// Where a stored declaration's facts go.
#[derive(Clone, Debug)]
pub(super) enum Target {
    Same(FactId),
    Widened(FactId, fn(crate::Number) -> Value),
    Undeclared,
    /// Declared otherwise, as this.
    Changed(Declaration),
}

impl About {
    /// A property that this release can't do without understanding.
    pub fn unknown_property(&self) -> Option<&String> {
        let is_known = |name: &str| name == SQL || name == TABLES || name.starts_with(ATTACHED);
        self.properties.keys().find(|name| name.starts_with(char::is_uppercase) && !is_known(name))
    }
}

impl Start {
    /// The start of a new history.
    pub fn new(pipeline: &Pipeline) -> Self {
        let empty = Self {
            identity: super::random(),
            tx: 0,
            pipeline_name: String::new(),
            pipeline_text: String::new(),
            facts: Vec::new(),
            queries: BTreeMap::new(),
            about: About::default(),
        };
        empty.continued(pipeline, 0)
    }

    /// The start of a file that goes on after `tx`, perhaps under another pipeline.
    pub fn continued(&self, pipeline: &Pipeline, tx: u64) -> Self {
        let (script, catalog) = (pipeline.script(), pipeline.catalog());
        let attached = script.attached.iter().map(|(name, text)| (format!("{ATTACHED}{name}"), text.clone()));
        let language = (script.language == Language::Sql).then(|| (SQL.into(), String::new()));
        let shapes: Vec<_> = catalog.stored().map(|(_, stored)| Shape::of(stored)).collect();
        let tables = (!shapes.is_empty()).then(|| (TABLES.into(), serde_json::json!(shapes).to_string()));
        let properties = attached.chain(language).chain(tables).collect();
        let mut queries = self.queries.clone();
        for name in pipeline.queries().map(|query| pipeline.name(query)) {
            let definition = definition(pipeline, name);
            let since = match queries.get(name) {
                None => 0,
                Some(old) if old.definition == definition => old.since,
                Some(_) => tx + 1,
            };
            queries.insert(name.into(), Meaning { definition, since });
        }
        Self {
            identity: self.identity,
            tx,
            pipeline_name: script.file.clone(),
            pipeline_text: script.text.clone(),
            facts: catalog.facts().map(|(_, fact)| Declaration::new(catalog, fact)).collect(),
            queries,
            about: About { micros: super::now(), lineage: self.about.lineage.clone(), properties },
        }
    }

    /// The start of a file that goes on under the same pipeline, after `tx` and at this time.
    pub(super) fn at(&self, tx: u64, micros: u64) -> Self {
        let mut start = self.clone();
        (start.tx, start.about.micros) = (tx, micros);
        start
    }

    /// The pipeline that it was written under.
    pub fn compile(&self, compiler: Compiler) -> Result<Pipeline> {
        compiler.compile_script(self.script())
    }

    pub fn script(&self) -> Script {
        let properties = &self.about.properties;
        let attached =
            properties.iter().filter_map(|(name, text)| Some((name.strip_prefix(ATTACHED)?, text)));
        Script {
            file: self.pipeline_name.clone(),
            text: self.pipeline_text.clone(),
            language: if properties.contains_key(SQL) { Language::Sql } else { Language::Flow },
            attached: attached.map(|(name, text)| (name.into(), text.clone())).collect(),
        }
    }

    /// `None` if they are malformed.
    pub(super) fn shapes(&self) -> Option<Vec<Shape>> {
        self.about.properties.get(TABLES).map_or(Some(Vec::new()), |shapes| serde_json::from_str(shapes).ok())
    }

    /// Says that the file has only facts, and not the rows of the sources that gave them.
    pub(super) fn without_rows(mut self) -> Self {
        self.about.properties.insert(ROWS.into(), "omitted".into());
        self
    }

    pub(super) fn is_version_1(&self) -> bool {
        self.about.micros == 0
    }

    pub(super) fn lacks_rows(&self) -> bool {
        self.about.properties.contains_key(ROWS)
    }

    /// Whether it has a declaration of this name.
    pub fn declares(&self, name: &str) -> bool {
        self.facts.iter().any(|fact| fact.name == name)
    }

    /// Whether a file that starts with this can also hold what follows `other`.
    pub fn serves(&self, other: &Self) -> bool {
        self.script() == other.script() && self.queries == other.queries && self.shapes() == other.shapes()
    }

    /// The first transaction at which a subscriber's rows of this query are sure to mean what they do now.
    pub fn unchanged_since(&self, query: &str) -> u64 {
        self.queries.get(query).map_or(0, |meaning| meaning.since)
    }
}

impl Declaration {
    pub fn new(catalog: &Catalog, fact: &Fact) -> Self {
        let kind = match fact.kind {
            FactKind::Relation => "relation",
            FactKind::Weight => "weight",
            FactKind::Function => "function",
        };
        let table = &catalog[fact.table];
        let keys = table.key().iter().map(|column| column.ty.to_string());
        let value = (fact.kind != FactKind::Relation).then(|| table.columns()[fact.column].ty.to_string());
        Self { name: fact.name.clone(), kind: kind.into(), keys: keys.collect(), value }
    }

    /// A declaration fits if it is the same, or if it widens an exact number.
    pub fn target(&self, pipeline: &Pipeline) -> Target {
        let catalog = pipeline.catalog();
        let Some((fact, declared)) = catalog.facts().find(|(_, fact)| fact.name == self.name) else {
            return Target::Undeclared;
        };
        let now = Self::new(catalog, declared);
        match (self.value.as_deref(), now.value.as_deref()) {
            _ if *self == now => Target::Same(fact),
            _ if self.kind != now.kind || self.keys != now.keys => Target::Changed(now),
            (Some("int"), Some("decimal")) => Target::Widened(fact, Value::Decimal),
            (Some("int" | "decimal"), Some("rational")) => Target::Widened(fact, Value::Rational),
            _ => Target::Changed(now),
        }
    }
}

impl Target {
    /// The fact that an action goes to, with the action made to fit it.
    #[inline]
    pub fn admit(&self, action: &mut Action) -> Option<FactId> {
        match *self {
            Self::Same(fact) => Some(fact),
            Self::Widened(fact, widen) => {
                if let Action::Set(value) | Action::Add(value) = action
                    && let Value::Int(number) | Value::Decimal(number) = value
                {
                    *value = widen(number.clone());
                }
                Some(fact)
            }
            Self::Undeclared | Self::Changed(_) => None,
        }
    }
}

impl fmt::Display for Declaration {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}({})", self.kind, self.name, self.keys.join(", "))?;
        self.value.iter().try_for_each(|value| write!(out, ": {value}"))
    }
}
