//! Subscriptions as Server-Sent Events, and consumers' places.

use super::queries::{ask, bad, wrong_key};
use super::{JSON, Outcome, Refused, continued, streamed};
use crate::error::Quoted;
use crate::format::subscription::{self, Manner, Place, Subscription, Topic};
use crate::server::message::Ask;
use crate::server::session::Session;
use crate::server::{Hub, protocol};
use axum::extract::{Path, Query, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use futures_util::StreamExt;
use serde_json::json;
use std::sync::Arc;

type Parameters = Query<Vec<(String, String)>>;

/// `GET /queries/NAME/changes`. Its ids are plain numbers unless places are asked for, since programs parse them so.
pub(super) async fn of_one(
    hub: State<Arc<Hub>>,
    Path(name): Path<String>,
    mut given: Parameters,
    headers: HeaderMap,
) -> Outcome {
    given.splice(0..0, [("places".into(), "false".into()), ("query".into(), name)]);
    of_several(hub, given, headers).await
}

/// `GET /changes`.
pub(super) async fn of_several(
    State(hub): State<Arc<Hub>>,
    Query(given): Parameters,
    headers: HeaderMap,
) -> Outcome {
    let mut wanted = subscription(&hub, &given)?;
    // A browser reconnects to the same URL, so the header is newer than `from`.
    if let Some(id) = headers.get("last-event-id") {
        let id: Place = id.to_str().unwrap_or_default().parse().map_err(wrong("Last-Event-ID"))?;
        if id.term.is_none() && hub.event_ids.is_foreign(id.tx, hub.settings.pulse.restart()) {
            let cause = format!(
                "this server has sent no event with the id {id}, so that belongs to another history, as when a data \
                 directory is put back from a copy; subscribe afresh, or give from= for a number from elsewhere"
            );
            return Err(Refused::new(StatusCode::GONE, cause));
        }
        wanted.from = Some(id);
    }
    let (first, answers) = ask(&hub, Ask::Subscribe(wanted), StatusCode::GONE).await?;
    Ok(streamed("text/event-stream", continued(first, answers).map(move |lines| as_events(&lines, &hub))))
}

/// Each `key` goes with the `query` before it.
fn subscription(hub: &Hub, given: &[(String, String)]) -> Result<Subscription, Refused> {
    let mut wanted = Subscription { manner: Manner { every: None, places: true }, ..Subscription::default() };
    let mut queries = Vec::new();
    for (parameter, word) in given {
        match parameter.as_str() {
            "query" => {
                let query =
                    hub.parser.query(word).map_err(|error| Refused::new(StatusCode::NOT_FOUND, error))?;
                queries.push((query, Vec::new()));
            }
            "key" => {
                queries.last_mut().ok_or_else(|| bad("key= goes after its query=".into()))?.1.push(Some(word))
            }
            "from" => wanted.from = Some(word.parse().map_err(wrong("from"))?),
            "every" => wanted.manner.every = Some(subscription::interval(word).map_err(wrong("every"))?),
            "consumer" => wanted.consumer = Some(subscription::consumer(word).map_err(wrong("consumer"))?),
            "places" => {
                let wrong = |_| bad(format!("expected true or false for places, found {}", Quoted(word)));
                wanted.manner.places = word.parse().map_err(wrong)?;
            }
            _ => {
                let known = "key, from, every, consumer, places or query";
                return Err(bad(format!("expected the parameter {known}, found {}", Quoted(parameter))));
            }
        }
    }
    for (query, words) in queries {
        let topic = Topic { query, prefix: hub.parser.prefix(query, &words).map_err(wrong_key)? };
        if wanted.topics.iter().any(|other| other.covers(&topic) || topic.covers(other)) {
            let name = hub.settings.pipeline.name(query);
            return Err(bad(format!("the stream would have changes of {name} twice")));
        }
        wanted.topics.push(topic);
    }
    if wanted.topics.is_empty() { Err(bad("name each query with query=NAME".into())) } else { Ok(wanted) }
}

/// Each line is one event. A transaction's last line is its `done`, and only that has an id.
fn as_events(lines: &[u8], hub: &Hub) -> Vec<u8> {
    let mut events = Vec::with_capacity(lines.len() * 3 / 2);
    for line in lines.split_inclusive(|&byte| byte == b'\n') {
        if let Some(place) = protocol::ended_by(line) {
            hub.event_ids.note(place.tx, hub.settings.pulse.restart());
            events.extend_from_slice(format!("id: {place}\ndata: ").as_bytes());
            protocol::done(&mut events, Place { term: None, ..place });
        } else {
            events.extend_from_slice(b"data: ");
            events.extend_from_slice(line);
        }
        events.push(b'\n');
    }
    events
}

/// `PUT /consumers/NAME`, with an event's id as the body.
pub(super) async fn commit(State(hub): State<Arc<Hub>>, Path(name): Path<String>, body: String) -> Outcome {
    let place: Place = body.trim().parse().map_err(wrong("the body"))?;
    tell(&hub, &name, json!({"commit": place.to_string(), "consumer": name})).await
}

/// `DELETE /consumers/NAME`.
pub(super) async fn forget(State(hub): State<Arc<Hub>>, Path(name): Path<String>) -> Outcome {
    tell(&hub, &name, json!({"forget": name})).await
}

async fn tell(hub: &Arc<Hub>, name: &str, line: serde_json::Value) -> Outcome {
    subscription::consumer(name).map_err(wrong("the path"))?;
    let (mut session, mut answers) = Session::open(hub, true, 0);
    let _ = session.feed(format!("{line}\n").as_bytes()).await;
    drop(session);
    let answer = super::queries::first(&mut answers, StatusCode::CONFLICT).await?;
    Ok(([(CONTENT_TYPE, JSON)], answer).into_response())
}

fn wrong(what: &str) -> impl Fn(crate::Error) -> Refused {
    move |error| bad(error.at(what).to_string())
}
