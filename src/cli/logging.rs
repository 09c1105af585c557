//! What goes to standard error: text for people, or JSON Lines with times for collectors.

use super::progress::Aside;
use super::{Error, Format};
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tracing_subscriber::EnvFilter;

/// The target of what the command has to say, which `REACHOUT_LOG` doesn't silence.
const SAID: &str = "said";

static IS_JSON: AtomicBool = AtomicBool::new(false);

pub(super) fn start(format: Format) {
    let filter = EnvFilter::try_from_env("REACHOUT_LOG").unwrap_or_else(|_| EnvFilter::new("warn"));
    let filter = filter.add_directive(format!("{SAID}=warn").parse().expect("the directive is fixed"));
    let log =
        tracing_subscriber::fmt().with_env_filter(filter).with_writer(|| Aside).log_internal_errors(false);
    IS_JSON.store(format == Format::Json, Relaxed);
    if format == Format::Json {
        log.json().flatten_event(true).with_target(false).init();
    } else {
        let coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        log.with_ansi(coloured).with_target(false).without_time().init();
    }
}

pub(super) fn complain(error: &Error) {
    let message = error.to_string();
    if IS_JSON.load(Relaxed) {
        return tracing::error!(target: SAID, "{}", message.trim_end());
    }
    let label = if message.starts_with("error") { "" } else { "error: " };
    note(&format!("{label}{}", message.trim_end()));
}

/// Writes a line to standard error. One that is JSON already, as that of `--stats` is, stays as it is.
pub(super) fn note(line: &str) {
    if IS_JSON.load(Relaxed) && !line.starts_with('{') {
        return tracing::warn!(target: SAID, "{}", line.trim_start_matches("warning: "));
    }
    // With standard error closed, there is nobody left to tell.
    let _ = Aside.write_all(format!("{line}\n").as_bytes());
}
