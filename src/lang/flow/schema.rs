//! Key types, sources and facts, and the names by which queries find them.

use super::syntax::{Declarations, FactDeclaration, FactValue, Name};
use super::typing::SHARED_TYPES;
use super::{Column, Fact, FactKind, KeyType, KeyTypeId, Program, QueryId, Source, Span, Symbol, limits};
use crate::lang::diagnostic::{Checked, Fault, counted, line_of, nearest, suggest};
use crate::plan::catalog::{Catalog, FactId};
use crate::types::{CustomType, KeyKind, Type};
use std::collections::{HashMap, HashSet};

pub(super) const PLAIN_INT: KeyTypeId = 0;
pub(super) const PLAIN_TEXT: KeyTypeId = 1;

const VALUE_TYPES: [(&str, Type); 6] = [
    ("int", Type::Int),
    ("decimal", Type::Decimal),
    ("rational", Type::Rational),
    ("float", Type::Float),
    ("bits", Type::Bits),
    ("provenance", Type::Provenance),
];

/// Those that need no declaration. A declared type may take the name of any but the first two.
pub(super) fn key_types() -> impl Iterator<Item = (&'static str, Type)> {
    let shared =
        SHARED_TYPES.into_iter().filter(|(_, ty)| !matches!(ty, Type::Interval | Type::Bytea | Type::Json));
    [("int", Type::Int), ("text", Type::Text)].into_iter().chain(shared)
}

/// A program that has everything but its queries.
pub(super) struct Schema<'a> {
    pub program: Program,
    pub symbols: HashMap<&'a str, Symbol>,
    key_types: HashMap<&'a str, KeyTypeId>,
    sources: HashMap<String, usize>,
}

/// Refuses the second of two equal names.
fn distinct<'n>(names: impl Iterator<Item = (&'n str, &'n Span)>, text: &str) -> Checked<()> {
    let mut names: Vec<_> = names.collect();
    names.sort_by_key(|(_, span)| span.start);
    let mut seen = HashMap::new();
    for (name, span) in names {
        if let Some(first) = seen.insert(name, span.start) {
            let help = format!("the first is on line {}; rename or remove one", line_of(text, first).0);
            return Err(Fault::new(span, format!("`{name}` is declared twice"), help));
        }
    }
    Ok(())
}

fn placed<'n>(name: &'n Name) -> (&'n str, &'n Span) {
    (name.text, &name.span)
}

impl<'a> Schema<'a> {
    pub fn new(
        file: &str,
        text: &str,
        declared: &Declarations<'a>,
        semirings: &[CustomType],
    ) -> Checked<Self> {
        let facts = declared.facts.iter().map(|fact| &fact.name);
        let queries = declared.queries.iter().map(|query| &query.name);
        distinct(facts.clone().chain(queries.clone()).map(placed), text)?;
        distinct(declared.types.iter().map(|(name, _)| placed(name)), text)?;
        distinct(declared.sources.iter().map(|source| (source.name.as_str(), &source.span)), text)?;

        let facts = facts.enumerate().map(|(index, name)| (name.text, Symbol::Fact(FactId(index))));
        let queries = queries.enumerate().map(|(index, name)| (name.text, Symbol::Query(QueryId(index))));
        let mut schema = Self {
            program: Program {
                file: file.into(),
                text: text.into(),
                key_types: Vec::new(),
                facts: Vec::new(),
                queries: Vec::new(),
                sources: Vec::new(),
                catalog: Catalog::default(),
                import: super::Import::default(),
            },
            symbols: facts.chain(queries).collect(),
            key_types: HashMap::new(),
            sources: HashMap::new(),
        };
        key_types().for_each(|(name, ty)| schema.add_key_type(name, ty));
        for (name, ty) in &declared.types {
            if name.text == "text" || VALUE_TYPES.iter().any(|(built_in, _)| *built_in == name.text) {
                let message = format!("`{}` is a built-in type", name.text);
                return Err(Fault::new(&name.span, message, "choose another name"));
            }
            schema.add_key_type(name.text, ty.clone());
        }
        for source in &declared.sources {
            let index = schema.source(&source.name);
            schema.program.sources[index].file.clone_from(&source.file);
            schema.program.sources[index].key.clone_from(&source.key);
        }
        for fact in &declared.facts {
            let fact = schema.fact(fact, semirings)?;
            schema.program.facts.push(fact);
        }
        schema.check_source_names(declared)?;
        schema.program.catalog = super::catalog::catalog(&schema.program);
        Ok(schema)
    }

    fn add_key_type(&mut self, name: &'a str, ty: Type) {
        let kind = if ty == Type::Int { KeyKind::Int } else { KeyKind::Text };
        self.key_types.insert(name, self.program.key_types.len());
        self.program.key_types.push(KeyType { name: name.into(), kind, ty });
    }

    fn source(&mut self, name: &str) -> usize {
        *self.sources.entry(name.into()).or_insert_with(|| {
            self.program.sources.push(Source { name: name.into(), file: None, key: Vec::new() });
            self.program.sources.len() - 1
        })
    }

    fn key_type(&self, name: &Name) -> Checked<KeyTypeId> {
        self.key_types.get(name.text).copied().ok_or_else(|| {
            let other = "a key is an int, text, boolean, date, time, timestamp, timestamptz or uuid, or of a type declared like `type town = text`";
            let help = suggest(name.text, self.key_types.keys().copied(), other);
            Fault::new(&name.span, format!("`{}` is not a key type", name.text), help)
        })
    }

    fn weight_type(&self, name: &Name, semirings: &[CustomType]) -> Checked<Type> {
        let registered = semirings.iter().rev().map(|custom| (custom.name(), Type::Custom(custom.clone())));
        let known: Vec<_> = VALUE_TYPES.into_iter().chain(registered).chain(SHARED_TYPES).collect();
        if let Some((_, found)) = known.iter().find(|(known, _)| *known == name.text) {
            return Ok(found.clone());
        }
        let help = if self.key_types.contains_key(name.text) {
            "to map keys to a key, declare a `function`".into()
        } else {
            let other = "a weight is an int, decimal, rational, float, mod(m), bits or provenance, a boolean, \
                         date, time, timestamp, timestamptz, interval, uuid, bytea or jsonb, \
                         or of a semiring that the program has registered";
            suggest(name.text, known.iter().map(|(known, _)| *known), other)
        };
        Err(Fault::new(&name.span, format!("`{}` is not a value type", name.text), help))
    }

    fn fact(&mut self, declared: &FactDeclaration, semirings: &[CustomType]) -> Checked<Fact> {
        let name = declared.name.text;
        if let Some((extra, _)) = declared.columns.get(limits::COLUMNS) {
            let message = format!("`{name}` has more than {} columns", limits::COLUMNS);
            return Err(Fault::new(&extra.span, message, "declare only the columns that queries use"));
        }
        distinct(declared.columns.iter().map(|(name, _)| placed(name)), &self.program.text)?;
        let column = |(name, key_type): &(Name, Name)| {
            Ok(Column { name: name.text.into(), key_type: self.key_type(key_type)? })
        };
        let columns = declared.columns.iter().map(column).collect::<Checked<Vec<_>>>()?;
        let (kind, value) = match &declared.value {
            FactValue::Relation => (FactKind::Relation, Type::Bool),
            FactValue::Modular(modulus) => (FactKind::Weight, Type::Mod(*modulus)),
            FactValue::Weight(value) => (FactKind::Weight, self.weight_type(value, semirings)?),
            FactValue::Function(value) => {
                let key_type = self.key_type(value)?;
                (FactKind::Function(key_type), self.program.key_types[key_type].ty.clone())
            }
        };
        let from = declared.from.as_ref().and_then(|from| from.columns.clone());
        let needed = columns.len() + usize::from(kind != FactKind::Relation);
        if let (Some(clause), Some(given)) = (&declared.from, &from)
            && given.len() != needed
        {
            let message = format!("`{name}` needs {}, not {}", counted(needed, "column"), given.len());
            let value = if needed > columns.len() { ", then one for the value" } else { "" };
            return Err(Fault::new(&clause.span, message, format!("name a column for each key{value}")));
        }
        let source = self.source(declared.from.as_ref().map_or(name, |from| &from.source));
        Ok(Fact { name: name.into(), kind, columns, value, source, from })
    }

    /// A misspelt `source` line would leave its facts empty without a word.
    fn check_source_names(&self, declared: &Declarations) -> Checked<()> {
        let used: HashSet<_> = self.program.facts.iter().map(|fact| fact.source).collect();
        let implied =
            self.program.sources[declared.sources.len()..].iter().map(|source| source.name.as_str());
        let unused = declared.sources.iter().enumerate().filter(|(index, _)| !used.contains(index));
        // Each search reads every name, so a pipeline of nothing but unused sources gets only a few.
        for (_, source) in unused.take(16) {
            if let Some(near) = nearest(&source.name, implied.clone()) {
                let message = format!("nothing is fed from the source `{}`", source.name);
                return Err(Fault::new(&source.span, message, format!("did you mean `{near}`?")));
            }
        }
        Ok(())
    }
}
