//! `reachout get`.

use super::link::{Complaint, ServerArgs};
use super::screen::ScreenArgs;
use crate::{Error, Result};
use clap::Args;
use serde_json::json;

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
        let (mut dialler, mut screen) = (self.server.dialler()?, self.screen.screen());
        let mut link = dialler.connect()?;
        let request = match self.key.as_slice() {
            [] => json!({"list": self.query, "limit": self.limit}),
            key => json!({"get": self.query, "key": key, "limit": self.limit}),
        };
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
}
