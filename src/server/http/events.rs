//! `POST /events`: lines in, answers out.
//!
//! No answer is given before the whole body has come. A proxy such as nginx stops passing a body on once the
//! response begins, and many clients read nothing until they have sent all.

use super::{JSON_LINES, Outcome, Refused, streamed};
use crate::server::access::{READ_ONLY, Role};
use crate::server::session::{Closed, Session};
use crate::server::{Hub, protocol};
use axum::Extension;
use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use futures_util::{Stream, StreamExt, stream};
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tokio::task::block_in_place;

/// Answers beyond this size wait in a temporary file.
const IN_MEMORY: usize = 256 << 10;
/// With so many bytes of answers waiting, no more of the body is taken.
const MOST_WAITING: u64 = 4 << 30;
/// Once the body has come, so many more are waited for. Only long listings have more, and the rest is streamed.
const AFTER_BODY: u64 = 64 << 20;

/// Answers that wait for the status.
#[derive(Default)]
struct Waiting {
    file: Option<File>,
    filed: u64,
    /// Those after the file's.
    rest: Vec<u8>,
    /// The gravest error among them.
    status: Option<StatusCode>,
}

/// How far the body is.
#[derive(Default)]
struct Progress {
    has_come: AtomicBool,
    is_cut_off: AtomicBool,
}

pub(super) async fn post(
    State(hub): State<Arc<Hub>>,
    Extension(role): Extension<Role>,
    body: Body,
) -> Outcome {
    let (session, mut answers) = Session::open(&hub, false, 0);
    let (progress, mut waiting) = (Arc::<Progress>::default(), Waiting::default());
    tokio::spawn(feed(session.with_role(role), body, progress.clone()));
    let (mut late, mut trouble) = (0, None);
    while let Some(lines) = answers.next().await {
        waiting.add(&lines);
        if trouble.is_none()
            && let Err(cause) = waiting.file_away()
        {
            progress.is_cut_off.store(true, Relaxed);
            trouble = Some(cause);
        }
        late += if progress.has_come.load(Relaxed) || trouble.is_some() { lines.len() as u64 } else { 0 };
        if late > AFTER_BODY || (trouble.is_some() && waiting.rest.len() > 32 * IN_MEMORY) {
            break;
        }
    }
    let is_stopping = *hub.stopping.borrow();
    if is_stopping && waiting.filed == 0 && waiting.rest.is_empty() {
        return Err(Refused::stopping());
    }
    let cause = trouble.filter(|_| !progress.has_come.load(Relaxed));
    let cause = cause.map(|cause| format!("the answers can't be held until the body ends: {cause}"));
    let last = cause.or(is_stopping.then(|| "the server is stopping".into())).map(|cause| {
        waiting.status = Some(StatusCode::SERVICE_UNAVAILABLE);
        protocol::error_line(
            format_args!("{cause}; lines without an answer may not be applied"),
            &[("retry", &true)],
        )
    });
    let status = waiting.status.unwrap_or(StatusCode::OK);
    if waiting.file.is_none() && last.is_none() && late <= AFTER_BODY {
        return Ok((status, [(CONTENT_TYPE, JSON_LINES)], waiting.rest).into_response());
    }
    let chunks = waiting.into_stream().chain(answers.into_stream()).chain(stream::iter(last));
    Ok((status, streamed(JSON_LINES, chunks)).into_response())
}

async fn feed(mut session: Session, body: Body, progress: Arc<Progress>) -> Result<(), Closed> {
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.next().await {
        match chunk {
            _ if progress.is_cut_off.load(Relaxed) => return Ok(()),
            Ok(bytes) => {
                progress.has_come.store(chunks.is_end_stream(), Relaxed);
                session.feed(&bytes).await?;
            }
            Err(_) => return session.finish(false).await,
        }
    }
    progress.has_come.store(true, Relaxed);
    session.finish(true).await
}

impl Waiting {
    fn add(&mut self, lines: &[u8]) {
        for start in memchr::memmem::find_iter(lines, protocol::ERROR) {
            let line = lines[start..].split(|&byte| byte == b'\n').next().unwrap_or_default();
            let status = if line.ends_with(b"\"retry\":true}") {
                StatusCode::SERVICE_UNAVAILABLE
            } else if line[protocol::ERROR.len() + 1..].starts_with(READ_ONLY.as_bytes()) {
                StatusCode::FORBIDDEN
            } else {
                StatusCode::UNPROCESSABLE_ENTITY
            };
            self.status = self.status.max(Some(status));
        }
        self.rest.extend_from_slice(lines);
    }

    fn file_away(&mut self) -> io::Result<()> {
        if self.rest.len() < IN_MEMORY {
            return Ok(());
        } else if self.filed > MOST_WAITING {
            return Err(io::Error::other(format!("they are over {MOST_WAITING} bytes, which is the limit")));
        }
        block_in_place(|| {
            let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
            self.file.insert(file).write_all(&self.rest)
        })?;
        self.filed += self.rest.len() as u64;
        self.rest.clear();
        Ok(())
    }

    fn into_stream(self) -> impl Stream<Item = Vec<u8>> {
        let mut file = self.file.map(|mut file| file.rewind().map(|()| file.take(self.filed)));
        let filed = std::iter::from_fn(move || {
            let mut chunk = Vec::new();
            let read = file.take()?.and_then(|mut rest| {
                block_in_place(|| rest.by_ref().take(64 << 10).read_to_end(&mut chunk)).map(|_| rest)
            });
            match read {
                Ok(rest) => file = Some(Ok(rest)),
                Err(cause) => {
                    chunk =
                        [b"\n", &*protocol::error_line(format_args!("some answers are lost: {cause}"), &[])]
                            .concat()
                }
            }
            Some(chunk).filter(|chunk| !chunk.is_empty())
        });
        stream::iter(filed.chain([self.rest]))
    }
}
