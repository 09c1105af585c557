//! Keeps out other sites' pages, and requests without the token.

use super::Refused;
use crate::error::Quoted;
use crate::server::Hub;
use axum::extract::{Request, State};
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use std::net::IpAddr;
use std::sync::Arc;

/// On every response: the page loads nothing from elsewhere, and nothing elsewhere may embed a response.
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
    // A proxy such as nginx would otherwise hold back a stream.
    ("x-accel-buffering", "no"),
];

pub(super) async fn same_site(State(hub): State<Arc<Hub>>, request: Request, next: Next) -> Response {
    let mut response = match check_site(&request, &hub.settings.hosts) {
        Ok(()) => next.run(request).await,
        Err(cause) => Refused::new(StatusCode::FORBIDDEN, cause).into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn check_site(request: &Request, hosts: &[String]) -> Result<(), String> {
    let header = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    let host = header(HOST.as_str()).unwrap_or_default();
    // Another site can point its own name at this address, and would then count as the same origin.
    let is_ours = |name: &str| {
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || hosts
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|known| known.eq_ignore_ascii_case(name))
    };
    if !host.parse::<Authority>().is_ok_and(|authority| is_ours(authority.host())) {
        return Err(format!("this server doesn't answer to the host {}; see --http-host", Quoted(host)));
    }
    let is_host =
        |origin: &str| origin.split_once("://").is_some_and(|(_, origin)| origin.eq_ignore_ascii_case(host));
    // Browsers send no Origin with a plain GET. A link to the page itself is harmless.
    let is_foreign =
        matches!(header("sec-fetch-site"), Some("cross-site" | "same-site")) && request.uri().path() != "/";
    if is_foreign || !header(ORIGIN.as_str()).is_none_or(is_host) {
        return Err("another site's page may not use this server".into());
    }
    Ok(())
}

pub(super) async fn token(State(hub): State<Arc<Hub>>, mut request: Request, next: Next) -> Response {
    let given = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let given = given
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map_or("", |(_, token)| token.trim());
    if let Ok(role) = hub.settings.access.check(given.as_bytes()) {
        request.extensions_mut().insert(role);
        return next.run(request).await;
    }
    let cause = "the token is missing or wrong; send `Authorization: Bearer TOKEN`";
    ([(WWW_AUTHENTICATE, "Bearer")], Refused::new(StatusCode::UNAUTHORIZED, cause)).into_response()
}
