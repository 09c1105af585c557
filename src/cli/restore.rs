//! `reachout restore`.

use super::playback::parse_point;
use super::print;
use crate::Result;
use crate::store::{self, Point};
use clap::{Args, ValueHint};
use std::path::PathBuf;

/// Make a new data directory from a backup
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout restore roads.backup roads.data
  reachout restore roads.backup before.data --until 2026-03-01T09:30:00Z")]
pub(super) struct Restore {
    /// A backup, a recording or another data directory
    #[arg(value_hint = ValueHint::AnyPath)]
    file: PathBuf,
    /// The directory to make; it must be new or empty
    #[arg(value_hint = ValueHint::DirPath)]
    dir: PathBuf,
    /// Leave out all after this transaction or time
    #[arg(long, value_name = "TX|TIME", value_parser = parse_point)]
    until: Option<Point>,
}

impl Restore {
    pub fn run(self) -> Result<()> {
        let tx = store::restore(&self.file, self.until, &self.dir)?;
        print(format!("{{\"restored\":{},\"tx\":{tx}}}\n", serde_json::json!(self.dir.to_string_lossy())))
    }
}
