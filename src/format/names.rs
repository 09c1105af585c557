//! Finds a pipeline's facts and queries by name, and says how each is written.

use super::literal::{read_key, read_value};
use crate::engine::Action;
use crate::error::{Quoted, bad_input};
use crate::lang::flow::{Column, FactKind, Program};
use crate::plan::catalog::Catalog;
use crate::plan::logical::Form;
use crate::types::{Domain, KeyKind, Keys, Type, Zone};
use crate::{Error, FactId, Key, Pipeline, QueryId, Result, Value};
use foldhash::HashMap;

/// The names that a line may use.
#[derive(Clone)]
pub(super) struct Names {
    facts: HashMap<Box<str>, FactShape>,
    /// The first few facts, to be tried before any hashing.
    first: Vec<FactShape>,
    queries: HashMap<Box<str>, (QueryId, Shape)>,
    pipeline: Pipeline,
}

/// The name and the key columns of a fact or a query.
#[derive(Clone)]
pub(super) struct Shape {
    pub name: String,
    pub columns: Vec<(String, KeyKind)>,
    /// The keys of other types than int and text. Each is a text, spelt as results have it.
    spelt: Vec<(usize, Domain, Zone)>,
}

#[derive(Clone)]
pub(super) struct FactShape {
    pub id: FactId,
    pub key: Shape,
    pub kind: FactKind,
    pub value: Type,
}

/// What an event does to a fact.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Insert,
    Delete,
    Set,
    Add,
    Subtract,
}

impl Names {
    pub fn new(pipeline: &Pipeline) -> Self {
        let facts = pipeline.flow().into_iter().flat_map(|program| {
            program.facts.iter().enumerate().map(|(index, fact)| {
                let key = Shape::new(program, &fact.name, &fact.columns);
                let shape = FactShape { id: FactId(index), key, kind: fact.kind, value: fact.value.clone() };
                (fact.name.as_str().into(), shape)
            })
        });
        let queries = pipeline.queries().map(|id| {
            let query = &pipeline.logical()[id];
            let kind = |ty: &Type| if *ty == Type::Int { KeyKind::Int } else { KeyKind::Text };
            let spelt =
                query.keys.iter().enumerate().filter(|(_, key)| !matches!(key.ty, Type::Int | Type::Text));
            let spelt = spelt.map(|(place, key)| (place, key.ty.clone().into(), pipeline.zone()));
            let columns = query.keys.iter().map(|key| (key.name.clone(), kind(&key.ty))).collect();
            (
                query.name.as_str().into(),
                (id, Shape { name: query.name.clone(), columns, spelt: spelt.collect() }),
            )
        });
        let first = facts.clone().take(4).map(|fact| fact.1).collect();
        Self { first, facts: facts.collect(), queries: queries.collect(), pipeline: pipeline.clone() }
    }

    pub fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    pub fn catalog(&self) -> &Catalog {
        self.pipeline.catalog()
    }

    /// One of the first few facts, if the text begins with its name and a parenthesis.
    #[inline(always)]
    pub fn leading_fact(&self, text: &[u8]) -> Option<&FactShape> {
        self.first.iter().find(|fact| {
            let name = fact.key.name.as_bytes();
            text.get(name.len()) == Some(&b'(') && name.iter().zip(text).all(|(a, b)| a == b)
        })
    }

    #[inline]
    pub fn fact(&self, name: &str) -> Result<&FactShape> {
        self.facts.get(name).ok_or_else(|| self.unknown_fact(name))
    }

    #[inline]
    pub fn has_fact(&self, name: &str) -> bool {
        self.facts.contains_key(name)
    }

    pub fn query(&self, name: &str) -> Result<(QueryId, &Shape)> {
        // As in SQL, a view's name may be written in capitals.
        let view = || self.queries.get(&*name.to_ascii_lowercase()).filter(|(id, _)| self.is_view(*id));
        self.queries
            .get(name)
            .or_else(view)
            .map(|(id, shape)| (*id, shape))
            .ok_or_else(|| self.unknown_query(name))
    }

    pub fn has_query(&self, name: &str) -> bool {
        self.pipeline.logical().queries.iter().any(|query| query.name == name)
    }

    /// The key columns of a query that is computed.
    pub fn shape(&self, query: QueryId) -> &Shape {
        &self.queries[self.pipeline.name(query)].1
    }

    #[cold]
    fn unknown_fact(&self, name: &str) -> Error {
        let tables = || self.catalog().stored().map(|(_, table)| table.name.as_str());
        if tables().any(|table| table == name) {
            return bad_input!(
                "{name} is a table: expected `+{name}(…)`, `-{name}(…)` or a statement of SQL"
            );
        } else if self.pipeline.flow().is_none() && !self.has_query(name) {
            return bad_input!("no table is named {}{}", Quoted(name), suggestion(name, tables()));
        }
        if self.pipeline.logical().queries.iter().any(|query| query.name == name) {
            return bad_input!("{name} is a query, so events can't change it; read it with `? {name}`");
        }
        let known = self.catalog().facts().map(|(_, fact)| fact.name.as_str());
        bad_input!("no relation, weight or function is named {}{}", Quoted(name), suggestion(name, known))
    }

    #[cold]
    fn unknown_query(&self, name: &str) -> Error {
        match self.pipeline.logical().queries.iter().find(|query| query.name == name) {
            Some(query) if query.public || matches!(query.form, Form::View(_)) => {
                bad_input!("{name} is not computed; add --query {name}")
            }
            Some(_) => bad_input!("{name} is a `let`, which only queries can use; declare it with `query`"),
            None if self.catalog().stored().any(|(_, table)| table.name == name) => {
                bad_input!(
                    "{} is a table, and only views can be read; create a view that selects from it",
                    Quoted(name)
                )
            }
            None if self.facts.contains_key(name) => {
                bad_input!("{name} is a fact, and only queries can be read; declare a query that gives it")
            }
            None => {
                let known = self.pipeline.queries().map(|query| self.pipeline.name(query));
                bad_input!("no query is named {}{}", Quoted(name), suggestion(name, known))
            }
        }
    }
}

/// The end of a message about an unknown name: the nearest known one, or else a list.
pub(crate) fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 12;
    let known: Vec<_> = known.collect();
    let name = name.chars().take(100).collect::<String>().to_lowercase();
    let distances = known.iter().map(|known| (strsim::osa_distance(&name, &known.to_lowercase()), known));
    match distances.min() {
        None => "; there is none".into(),
        Some((distance, nearest)) if distance <= 1 + nearest.len() / 3 => {
            format!("; did you mean {nearest}?")
        }
        Some(_) if known.len() > MOST_LISTED => format!("; known are {}, …", known[..MOST_LISTED].join(", ")),
        Some(_) => format!("; known are {}", known.join(", ")),
    }
}

impl Shape {
    fn new(program: &Program, name: &str, columns: &[Column]) -> Self {
        let column = |column: &Column| (column.name.clone(), program.key_types[column.key_type].kind);
        let types = columns.iter().map(|column| &program.key_types[column.key_type].ty).enumerate();
        let spelt = types.filter(|(_, ty)| !matches!(ty, Type::Int | Type::Text));
        let spelt = spelt.map(|(place, ty)| (place, ty.clone().into(), Zone::UTC)).collect();
        Self { name: name.into(), columns: columns.iter().map(column).collect(), spelt }
    }

    /// Whether JSON writes a column's keys as `true` and `false`.
    pub fn is_boolean(&self, column: usize) -> bool {
        self.spelt.iter().any(|(place, domain, _)| *place == column && domain.ty == Type::Boolean)
    }

    /// The key in one column.
    #[inline]
    pub fn key(&self, column: usize, word: &str) -> Result<Key> {
        let (name, kind) = &self.columns[column];
        let key = match self.spelt.iter().find(|(place, ..)| *place == column) {
            Some((_, domain, zone)) => domain.read(word, zone).map(|datum| domain.text(&datum).into()),
            None => read_key(*kind, word),
        };
        key.map_err(|error| error.at(format_args!("the key {name} of {}", self.name)))
    }

    pub fn keys(&self, words: &[impl AsRef<str>]) -> Result<Keys> {
        self.check_arity(words.len())?;
        words.iter().enumerate().map(|(column, word)| self.key(column, word.as_ref())).collect()
    }

    #[inline]
    pub fn check_arity(&self, given: usize) -> Result<()> {
        if given == self.columns.len() { Ok(()) } else { Err(self.wrong_arity(given)) }
    }

    #[cold]
    fn wrong_arity(&self, given: usize) -> Error {
        let (name, arity) = (&self.name, self.columns.len());
        let plural = if arity == 1 { "" } else { "s" };
        bad_input!("{name} takes {arity} key{plural}, not {given}: expected {}", self.example())
    }

    /// Such as `road(a, b)`.
    pub fn example(&self) -> String {
        let columns: Vec<_> = self.columns.iter().map(|(name, _)| name.as_str()).collect();
        format!("{}({})", self.name, columns.join(", "))
    }
}

impl FactShape {
    /// What a verb and the value written after it do to this fact.
    pub fn action(&self, verb: Verb, word: Option<&str>) -> Result<Action> {
        let value = |word| {
            read_value(&self.value, word)
                .map_err(|error| error.at(format_args!("the value of {}", self.key.name)))
        };
        let numeric =
            matches!(self.value, Type::Int | Type::Decimal | Type::Rational | Type::Float | Type::Mod(_));
        let adds = numeric && self.kind == FactKind::Weight;
        match (verb, word) {
            (Verb::Delete, None) => Ok(Action::Delete),
            (Verb::Insert, None) if self.kind == FactKind::Relation => Ok(Action::Insert),
            (Verb::Set, Some(word)) if self.kind != FactKind::Relation => Ok(Action::Set(value(word)?)),
            (Verb::Add, Some(word)) if adds => Ok(Action::Add(value(word)?)),
            (Verb::Subtract, Some(word)) if adds => Ok(Action::Add(self.negated(value(word)?))),
            _ => Err(self.misused(verb)),
        }
    }

    fn negated(&self, value: Value) -> Value {
        match (value, &self.value) {
            (Value::Int(number), _) => Value::Int(number.negated()),
            (Value::Decimal(number), _) => Value::Decimal(number.negated()),
            (Value::Rational(number), _) => Value::Rational(number.negated()),
            (Value::Float(number), _) => Value::from(-number),
            (Value::Mod(residue), Type::Mod(modulus)) => Value::Mod((modulus - residue) % modulus),
            _ => unreachable!("only numbers are subtracted"),
        }
    }

    #[cold]
    pub fn misused(&self, verb: Verb) -> Error {
        let (name, example) = (&self.key.name, self.key.example());
        let what = match self.kind {
            FactKind::Relation => {
                return bad_input!(
                    "{name} is a relation, which has no value: expected `+{example}` (insert) or `-{example}` (delete)"
                );
            }
            FactKind::Weight => format!("a weight of type {}", self.value),
            FactKind::Function(_) => "a function".into(),
        };
        let refusal =
            if matches!(verb, Verb::Add | Verb::Subtract) { ", which can't be added to" } else { "" };
        bad_input!("{name} is {what}{refusal}: expected `{example} = VALUE` (set) or `-{example}` (delete)")
    }
}
