//! `reachout get`.

use super::link::{Complaint, ServerArgs};
use super::screen::{Screen, ScreenArgs};
use crate::{Error, Result};
use clap::Args;
use serde_json::{Value, json};

/// Read one row of a server's query, or list them all
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout get 127.0.0.1:7070 degree Ely
  reachout get unix:roads.sock detour --limit 10")]
pub(in crate::cli) struct Get {
    #[command(flatten)]
    server: ServerArgs,
    /// The query's name
    query: String,
    /// The row's key, one word for each column; without it, every row
    #[arg(allow_negative_numbers = true)]
    key: Vec<String>,
    /// Print at most this many lines
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    screen: ScreenArgs,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let request = match self.key.as_slice() {
            [] => json!({"list": self.query, "limit": self.limit}),
            key => json!({"get": self.query, "key": key, "limit": self.limit}),
        };
        ask(self.server, self.screen.screen(), &request)
    }
}

/// Sends a read, and prints its reply.
pub(super) fn ask(server: ServerArgs, mut screen: Screen, request: &Value) -> Result<()> {
    let mut dialler = server.dialler()?;
    let mut link = dialler.connect()?;
    link.write(format!("{request}\n")).map_err(|cause| dialler.failed(cause))?;
    let (mut line, mut lines) = (Vec::new(), Vec::new());
    loop {
        link.read_line(&mut line).map_err(|cause| dialler.failed(cause))?;
        if let Some(complaint) = Complaint::parse(&line) {
            return Err(Error::Input(complaint.error));
        }
        lines.extend_from_slice(&line);
        if line.ends_with(b",\"end\":true}\n") {
            return screen.show(&lines);
        } else if !link.has_line() {
            screen.show(&std::mem::take(&mut lines))?;
        }
    }
}
