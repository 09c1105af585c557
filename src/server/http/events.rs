//! `POST /events`: lines in, answers out.

use super::{JSON_LINES, Outcome, Refused, continued, streamed};
use crate::server::session::{Closed, Session};
use crate::server::{Hub, protocol};
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use futures_util::StreamExt;
use std::sync::Arc;

/// Answers up to this size are gathered, so that the status can tell of errors. Longer ones are streamed.
const GATHERED: usize = 1 << 20;

pub(super) async fn post(State(hub): State<Arc<Hub>>, body: Body) -> Outcome {
    let (session, mut answers) = Session::open(&hub, false, 0);
    tokio::spawn(feed(session, body));
    let mut gathered = Vec::new();
    while let Some(lines) = answers.next().await {
        gathered.extend(lines);
        if gathered.len() > GATHERED {
            return Ok(streamed(JSON_LINES, continued(gathered, answers)));
        }
    }
    if *hub.stopping.borrow() && gathered.is_empty() {
        return Err(Refused::stopping());
    }
    let errors = || gathered.split(|&byte| byte == b'\n').filter(|line| line.starts_with(protocol::ERROR));
    let status = if errors().any(|line| line.ends_with(b"\"retry\":true}")) {
        StatusCode::SERVICE_UNAVAILABLE
    } else if errors().next().is_some() {
        StatusCode::UNPROCESSABLE_ENTITY
    } else {
        StatusCode::OK
    };
    Ok((status, [(CONTENT_TYPE, JSON_LINES)], gathered).into_response())
}

async fn feed(mut session: Session, body: Body) -> Result<(), Closed> {
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.next().await {
        match chunk {
            Ok(bytes) => session.feed(&bytes).await?,
            Err(_) => return session.finish(false).await,
        }
    }
    session.finish(true).await
}
