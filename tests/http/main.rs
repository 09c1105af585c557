//! `serve --http`: the routes, the manual's curl session, and the page in a browser.

mod api;
mod browser;
mod changes;
#[path = "../service/harness.rs"]
mod harness;
mod page;
mod walkthrough;
mod why;

use harness::PATIENCE;
use std::io::Write;
use std::path::PathBuf;
use ureq::http::{Request, Response};

/// One request, to a server that a test started.
fn request(method: &str, url: &str, headers: &[(&str, &str)], body: &str) -> Response<ureq::Body> {
    let config =
        ureq::Agent::config_builder().proxy(None).http_status_as_error(false).timeout_global(Some(PATIENCE));
    let request = Request::builder().method(method).uri(url);
    let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let agent = config.build().new_agent();
    match method {
        "POST" | "PUT" => agent.run(request.body(body).unwrap()).unwrap(),
        _ => agent.run(request.body(()).unwrap()).unwrap(),
    }
}

fn text(response: Response<ureq::Body>) -> String {
    std::io::read_to_string(response.into_body().into_reader()).unwrap()
}

/// The first of these programs that is installed. If none is, it says that the test is left out.
fn program(names: &[&str]) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut candidates =
        names.iter().flat_map(|name| std::env::split_paths(&path).map(move |folder| folder.join(name)));
    candidates.find(|file| file.is_file()).or_else(|| {
        assert!(std::env::var_os("REACHOUT_ALL_TESTS").is_none(), "{} is not installed", names[0]);
        // Unlike `eprintln!`, this shows even when the test passes.
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        let _ = writeln!(std::io::stderr(), "{test} was left out: {} is not installed", names[0]);
        None
    })
}
