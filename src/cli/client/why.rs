//! `reachout why`.

use super::link::ServerArgs;
use super::screen::ScreenArgs;
use crate::Result;
use clap::Args;
use serde_json::json;

/// List the facts behind one row of a server's query, term by term
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout why 127.0.0.1:7070 degree Ely
  reachout why unix:roads.sock shortest_loop --limit 10")]
pub(in crate::cli) struct Why {
    #[command(flatten)]
    server: ServerArgs,
    /// The query's name
    query: String,
    /// The row's key, one word for each column
    #[arg(allow_negative_numbers = true)]
    key: Vec<String>,
    /// Print at most this many terms
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    screen: ScreenArgs,
}

impl Why {
    pub fn run(self) -> Result<()> {
        let request = json!({"why": self.query, "key": self.key, "limit": self.limit});
        super::get::ask(self.server.dialler()?, self.screen.screen()?.of_reasons(), &request)
    }
}
