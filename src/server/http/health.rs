//! `/healthz` and `/readyz`. They never wait for the sequencer.

use super::{JSON, Outcome, Refused};
use crate::server::{Hub, protocol};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::middleware::Next;
use axum::response::IntoResponse;
use std::sync::Arc;

pub(super) async fn alive(State(hub): State<Arc<Hub>>) -> Outcome {
    match &*hub.settings.pulse.refusal() {
        None => Ok(([(CONTENT_TYPE, JSON)], protocol::OK).into_response()),
        Some(cause) => {
            Err(Refused::new(StatusCode::SERVICE_UNAVAILABLE, format!("the log can't be written: {cause}")))
        }
    }
}

pub(super) async fn ready(State(hub): State<Arc<Hub>>) -> Outcome {
    check_loaded(&hub)?;
    alive(State(hub)).await
}

/// Stands before the routes that need the facts.
pub(super) async fn once_loaded(State(hub): State<Arc<Hub>>, request: Request, next: Next) -> Outcome {
    check_loaded(&hub)?;
    Ok(next.run(request).await)
}

fn check_loaded(hub: &Hub) -> Result<(), Refused> {
    match hub.settings.pulse.history() {
        None => Err(Refused::new(StatusCode::SERVICE_UNAVAILABLE, "the server is loading its facts")),
        Some(_) => Ok(()),
    }
}
