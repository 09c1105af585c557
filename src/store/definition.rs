//! What a query means, as a text that changes whenever its rows may.
//!
//! It is the query's own text and that of all that it uses. A mention of a name counts as a use of it, which errs on
//! the safe side. It is stored, so that of a `.flow` query must stay as it is.

use super::schema::Declaration;
use crate::plan::catalog::Stored;
use crate::types::{Domain, Type};
use crate::{Pipeline, QueryId};
use std::collections::BTreeSet;

pub(crate) fn definition(pipeline: &Pipeline, name: &str) -> String {
    let (queries, catalog) = (&pipeline.logical().queries, pipeline.catalog());
    let (mut text, mut seen, mut unread) = (String::new(), BTreeSet::from([name]), vec![name]);
    while let Some(name) = unread.pop() {
        let query = queries.iter().position(|query| query.name == name).map(QueryId);
        if let Some(view) = query.filter(|&query| pipeline.view(query).is_some()) {
            let source = pipeline.definition(view);
            unread.extend(relations_in(pipeline, source).filter(|name| seen.insert(name)));
            text += &format!("{source}\n{}", settings(pipeline, source));
        } else if let Some(query) = query {
            let source = pipeline.definition(query);
            let words = source.split(|c: char| c.is_whitespace() || (c.is_ascii_punctuation() && c != '_'));
            unread.extend(words.filter(|word| seen.insert(word)));
            text += &format!("{source}\n");
        } else if let Some((_, table)) = catalog.stored().find(|(_, table)| table.name == name) {
            text += &format!("{}\n{}", columns(table), settings(pipeline, ""));
        } else if let Some((_, fact)) = catalog.facts().find(|(_, fact)| fact.name == name) {
            text += &format!("{}\n", Declaration::new(catalog, fact));
        }
    }
    text
}

/// The tables and views whose names are in a statement.
fn relations_in<'a>(pipeline: &'a Pipeline, statement: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let queries = pipeline.logical().queries.iter().enumerate();
    let views =
        queries.filter(|(id, _)| pipeline.view(QueryId(*id)).is_some()).map(|(_, view)| view.name.as_str());
    let (tables, words) =
        (pipeline.catalog().stored().map(|(_, table)| table.name.as_str()), words(statement));
    views.chain(tables).filter(move |name| is_among(name, &words))
}

/// The time zone, and the declared types that a statement names.
fn settings(pipeline: &Pipeline, statement: &str) -> String {
    let Some(sql) = pipeline.sql() else { return String::new() };
    let words = words(statement);
    let types = sql.context.types.iter().filter(|(name, _)| is_among(name, &words));
    let types: BTreeSet<_> = types.map(|(name, domain)| format!("{name} {}\n", spelt(domain))).collect();
    format!("{}\n{}", sql.context.zone, String::from_iter(types))
}

fn columns(table: &Stored) -> String {
    let fields = table.fields.iter().map(|field| format!("{} {}", field.name, spelt(&field.domain)));
    let retained = table.retention.map(|it| format!(" retain {} by {}", it.length.number(), it.field));
    let fields = fields.collect::<Vec<_>>().join(", ");
    format!("table {}({fields}) {:?}{}", table.name, table.key, retained.unwrap_or_default())
}

fn spelt(domain: &Domain) -> String {
    match &domain.ty {
        Type::Enum(declared) => format!("enum({})", declared.1.join(", ")),
        _ => domain.to_string(),
    }
}

/// Without regard to case or quotes.
fn words(text: &str) -> BTreeSet<String> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|it| !it.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// A name's schema may be left out.
fn is_among(name: &str, mentioned: &BTreeSet<String>) -> bool {
    words(name.rsplit('.').next().unwrap_or(name)).is_subset(mentioned)
}
