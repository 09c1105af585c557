//! The same service over HTTP, and the live page.

mod changes;
mod events;
mod guard;
mod health;
mod ids;
mod queries;
mod watch;

pub(super) use ids::EventIds;

use super::listener::Connection;
use super::message::Message;
use super::metrics::Report;
use super::outbox::Answers;
use super::{Hub, protocol};
use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use futures_util::{Stream, StreamExt, TryFutureExt, stream};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use std::convert::Infallible;
use std::fmt::Display;
use std::sync::Arc;
use tokio::sync::{Notify, oneshot};

const JSON: &str = "application/json";
const JSON_LINES: &str = "application/x-ndjson";

/// The routes.
#[derive(Clone)]
pub(super) struct Site {
    hub: Arc<Hub>,
    router: Router,
}

/// A request that is not served, and why.
struct Refused(StatusCode, String);

type Outcome = Result<Response, Refused>;

impl Site {
    pub fn new(hub: &Arc<Hub>) -> Self {
        let file = |kind: &'static str, text: &'static str| {
            get(move || async move { ([(CONTENT_TYPE, kind)], text) })
        };
        let catalogue = Arc::new(queries::catalogue(&hub.settings.pipeline));
        let router = Router::new()
            .route("/events", post(events::post))
            .route("/queries", get(move |State(hub)| queries::list(hub, catalogue)))
            .route("/queries/{name}", get(queries::read))
            .route("/queries/{name}/changes", get(changes::of_one))
            .route("/changes", get(changes::of_several))
            .route("/consumers/{name}", put(changes::commit).delete(changes::forget))
            .route("/queries/{name}/why", get(queries::why))
            .route("/metrics", get(metrics))
            .route_layer(from_fn_with_state(hub.clone(), health::once_loaded))
            .route_layer(from_fn_with_state(hub.clone(), guard::token))
            // These hold no data. The page must load before it can ask for the token.
            .route("/healthz", get(health::alive))
            .route("/readyz", get(health::ready))
            .route("/", file("text/html; charset=utf-8", include_str!("page/index.html")))
            .route("/page.css", file("text/css; charset=utf-8", include_str!("page/page.css")))
            .route("/page.js", file("text/javascript; charset=utf-8", include_str!("page/page.js")))
            .route("/icon.svg", file("image/svg+xml", include_str!("page/icon.svg")))
            .fallback(|| async { Refused::new(StatusCode::NOT_FOUND, "there is no such path; try /queries") })
            .layer(from_fn_with_state(hub.clone(), guard::same_site))
            .with_state(hub.clone());
        Self { hub: hub.clone(), router }
    }

    pub async fn serve(self, connection: Connection) {
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(self.hub.settings.limits.auth)
            .half_close(true)
            .max_buf_size(64 << 10);
        let ((input, output), endless) = (tokio::io::split(connection), Arc::new(Notify::new()));
        let ([input, watched], routes, begun) =
            (watch::Input::pair(input), TowerToHyperService::new(self.router), endless.clone());
        let service = service_fn(move |request| {
            let begun = begun.clone();
            routes.call(request).inspect_ok(move |response: &Response| {
                if response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == "text/event-stream") {
                    begun.notify_one();
                }
            })
        });
        let serving = http.serve_connection(TokioIo::new(tokio::io::join(input, output)), service);
        let (mut serving, mut stopping) = (std::pin::pin!(serving), self.hub.stopping.subscribe());
        let gone = async { (endless.notified().await, watched.closed().await) };
        tokio::select! {
            biased;
            _ = &mut serving => return,
            _ = gone => return,
            _ = stopping.wait_for(|&stopping| stopping) => serving.as_mut().graceful_shutdown(),
        }
        let _ = serving.await;
    }
}

/// The whole response for a connection that is one too many.
pub(super) fn refusal(cause: &str) -> Vec<u8> {
    let body = protocol::error_line(cause, &[("retry", &true)]);
    let head = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-type: {JSON}\r\ncontent-length: {}\r\nconnection: close\r\n\r\n",
        body.len()
    );
    [head.into_bytes(), body].concat()
}

async fn metrics(State(hub): State<Arc<Hub>>) -> Outcome {
    let text = report(&hub).await?.prometheus();
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response())
}

async fn report(hub: &Hub) -> Result<Report, Refused> {
    let (reply, report) = oneshot::channel();
    let _ = hub.sequencer.send(Message::Report(reply));
    report.await.map_err(|_| Refused::stopping())
}

/// Lines that were already taken, and then the rest.
fn continued(first: Vec<u8>, answers: Answers) -> impl Stream<Item = Vec<u8>> {
    stream::iter([first]).chain(answers.into_stream())
}

fn streamed(kind: &'static str, chunks: impl Stream<Item = Vec<u8>> + Send + 'static) -> Response {
    ([(CONTENT_TYPE, kind)], Body::from_stream(chunks.map(Ok::<_, Infallible>))).into_response()
}

impl Refused {
    fn new(status: StatusCode, cause: impl Display) -> Self {
        Self(status, cause.to_string())
    }

    fn stopping() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the server is stopping")
    }
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        (self.0, [(CONTENT_TYPE, JSON)], protocol::error_line(self.1, &[])).into_response()
    }
}
