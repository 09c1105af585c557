//! `reachout get`.

use super::link::{Complaint, Dialler, ServerArgs};
use super::screen::{Screen, ScreenArgs};
use crate::{Error, Result};
use clap::Args;
use serde_json::{Value, json};

/// Read one row of a server's query or view, or list them
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout get 127.0.0.1:7070 degree Ely
  reachout get 127.0.0.1:7070 owed --format csv
  reachout get unix:roads.sock detour --limit 10")]
pub(in crate::cli) struct Get {
    #[command(flatten)]
    server: ServerArgs,
    /// The query's name
    query: String,
    /// The values that the rows' keys, or a view's columns, begin with; without any, every row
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
        let key = Some(self.key).filter(|key| !key.is_empty());
        let request = json!({"list": self.query, "key": key, "limit": self.limit});
        let mut dialler = self.server.dialler()?;
        let screen = self.screen.of_rows(&mut dialler, &[self.query], false)?;
        ask(dialler, screen, &request)
    }
}

/// Sends a read, and prints its reply.
pub(super) fn ask(mut dialler: Dialler, mut screen: Screen, request: &Value) -> Result<()> {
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
