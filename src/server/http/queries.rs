//! `GET /queries` and all below it.

use super::{JSON, JSON_LINES, Outcome, Refused, continued, report, streamed};
use crate::error::Quoted;
use crate::plan::catalog::{Column, FactKind};
use crate::server::message::Ask;
use crate::server::outbox::Answers;
use crate::server::session::Session;
use crate::server::{Hub, protocol};
use crate::types::Domain;
use crate::{Pipeline, QueryId};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde_json::{Value, json};
use std::sync::Arc;

type Parameters = Query<Vec<(String, String)>>;

/// The part of `GET /queries` that never changes.
pub(super) fn catalogue(pipeline: &Pipeline) -> Value {
    let catalog = pipeline.catalog();
    let keys = |columns: &[Column]| -> Value {
        columns.iter().map(|column| json!({"name": column.name, "type": column.ty.to_string()})).collect()
    };
    let column = |name: &str, domain: &Domain| json!({"name": name, "type": domain.to_string()});
    let tables = catalog.stored().map(|(_, table)| {
        let columns: Value = table.fields.iter().map(|field| column(&field.name, &field.domain)).collect();
        json!({"name": table.name, "columns": columns})
    });
    let queries = pipeline.queries().map(|id| {
        let query = &pipeline.logical()[id];
        let mut shown = json!({
            "name": query.name,
            "keys": keys(&query.keys),
            "type": query.ty.to_string(),
            "text": pipeline.definition(id),
            "cost": pipeline.cost(id).lines().map(str::trim).collect::<Vec<_>>(),
        });
        if let Some(view) = pipeline.view(id) {
            shown["type"] = "view".into();
            shown["columns"] = view.columns.iter().map(|(name, domain)| column(name, domain)).collect();
            shown["ordered"] = (!view.order.is_empty()).into();
        }
        shown
    });
    let declarations = pipeline.flow().into_iter().flat_map(|flow| &flow.facts).zip(catalog.facts()).map(
        |(fact, (_, own))| {
            let value = (own.kind != FactKind::Relation).then(|| fact.value.to_string());
            // Facts that share a table may each have their own names for its key.
            let named = fact.columns.iter().zip(catalog[own.table].key());
            let named: Vec<_> =
                named.map(|(own, key)| Column { name: own.name.clone(), ..key.clone() }).collect();
            json!({"name": fact.name, "keys": keys(&named), "type": value})
        },
    );
    let name = std::path::Path::new(&pipeline.script().file).file_name().map(|name| name.to_string_lossy());
    json!({"pipeline": name, "queries": queries.collect::<Value>(), "declarations": declarations.collect::<Value>(), "tables": tables.collect::<Value>()})
}

pub(super) async fn list(hub: Arc<Hub>, catalogue: Arc<Value>) -> Outcome {
    let (report, mut all) = (report(&hub).await?, Value::clone(&catalogue));
    all["tx"] = report.tx.into();
    all["history"] = format!("{:016x}", report.history).into();
    all["facts"] = report.stats.facts.into();
    all["gates"] = report.stats.gates.into();
    all["subscribers"] = report.backlogs.len().into();
    all["writable"] = report.refusal.is_none().into();
    Ok(([(CONTENT_TYPE, JSON)], format!("{all}\n")).into_response())
}

pub(super) async fn read(
    State(hub): State<Arc<Hub>>,
    Path(name): Path<String>,
    Query(given): Parameters,
) -> Outcome {
    let (query, words, limit) = request(&hub, &name, &given)?;
    let question = Ask::Read(hub.parser.listing(query, &words, limit).map_err(wrong_key)?);
    let (first, answers) = ask(&hub, question, StatusCode::INTERNAL_SERVER_ERROR).await?;
    Ok(streamed(JSON_LINES, continued(first, answers)))
}

pub(super) async fn why(
    State(hub): State<Arc<Hub>>,
    Path(name): Path<String>,
    Query(given): Parameters,
) -> Outcome {
    let (query, words, limit) = request(&hub, &name, &given)?;
    hub.settings.pipeline.check_why(query).map_err(bad)?;
    let question = Ask::Read(hub.parser.why(query, &words, limit).map_err(wrong_key)?);
    let (first, answers) = ask(&hub, question, StatusCode::INTERNAL_SERVER_ERROR).await?;
    Ok(streamed(JSON_LINES, continued(first, answers)))
}

/// The first lines of the answer, and the rest. If it begins with an error, that comes under `status`.
pub(super) async fn ask(
    hub: &Arc<Hub>,
    question: Ask,
    status: StatusCode,
) -> Result<(Vec<u8>, Answers), Refused> {
    let (session, mut answers) = Session::open(hub, true, 0);
    let _ = session.put(question);
    drop(session);
    Ok((first(&mut answers, status).await?, answers))
}

pub(super) async fn first(answers: &mut Answers, status: StatusCode) -> Result<Vec<u8>, Refused> {
    let first = answers.next().await.ok_or_else(Refused::stopping)?;
    if first.starts_with(protocol::ERROR) {
        let error: Value = serde_json::from_slice(&first).unwrap_or_default();
        let status = if error["retry"] == true { StatusCode::SERVICE_UNAVAILABLE } else { status };
        return Err(Refused::new(status, error["error"].as_str().unwrap_or_default()));
    }
    Ok(first)
}

/// The query, the key and the limit that a URL names.
fn request<'a>(
    hub: &Hub,
    name: &str,
    given: &'a [(String, String)],
) -> Result<(QueryId, Vec<&'a String>, Option<u64>), Refused> {
    let query = hub.parser.query(name).map_err(|error| Refused::new(StatusCode::NOT_FOUND, error))?;
    let (mut words, mut limit) = (Vec::new(), None);
    for (parameter, word) in given {
        match parameter.as_str() {
            "key" => words.push(word),
            "limit" => limit = Some(number("limit", word)?),
            _ => {
                return Err(bad(format!("expected the parameter key or limit, found {}", Quoted(parameter))));
            }
        }
    }
    Ok((query, words, limit))
}

pub(super) fn wrong_key(error: crate::Error) -> Refused {
    bad(format!("{error}; give key= once for each column"))
}

fn number(name: &str, word: &str) -> Result<u64, Refused> {
    word.parse().map_err(|_| bad(format!("expected a whole number for {name}, found {}", Quoted(word))))
}

pub(super) fn bad(cause: String) -> Refused {
    Refused(StatusCode::BAD_REQUEST, cause)
}
