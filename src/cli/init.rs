//! `reachout init`.

use crate::{Error, Result};
use clap::{Args, ValueHint};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

/// A pipeline, its table and its events.
const FLOW: [(&str, &str); 3] = [
    ("roads.flow", include_str!("starter/roads.flow")),
    ("roads.csv", include_str!("starter/roads.csv")),
    ("roads.events", include_str!("starter/roads.events")),
];
const SQL: [(&str, &str); 3] = [
    ("shop.sql", include_str!("starter/shop.sql")),
    ("orders.csv", include_str!("starter/orders.csv")),
    ("shop.events", include_str!("starter/shop.events")),
];

/// Write a small pipeline with data and events, and print the command that runs it
#[derive(Args)]
#[command(after_help = "Examples:\n  reachout init --sql demo\n  reachout init demo")]
pub(super) struct Init {
    /// The folder to write to; it is made if it is missing
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: PathBuf,
    /// Start with a shop's orders in SQL, rather than with a road map in .flow
    #[arg(long)]
    sql: bool,
}

impl Init {
    pub fn run(self) -> Result<()> {
        let files = if self.sql { SQL } else { FLOW };
        let paths = files.map(|(name, _)| self.folder.join(name));
        if let Some(path) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
            return Err(Error::Usage(format!("{} is already there; choose another folder", path.display())));
        }
        let failed = |path: &Path, cause| Error::Io(format!("creating {}", path.display()), cause);
        fs::create_dir_all(&self.folder).map_err(|cause| failed(&self.folder, cause))?;
        for (path, (_, text)) in paths.iter().zip(files) {
            let written = File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
            written.map_err(|cause| failed(path, cause))?;
        }
        let [pipeline, table, events] = paths.each_ref().map(|path| for_shell(path));
        super::print(format!(
            "Wrote {pipeline}, {table} and {events}. Run them with:\n\n  reachout run {pipeline} {events}\n"
        ))
    }
}

fn for_shell(path: &Path) -> String {
    let path = path.to_string_lossy();
    let path = if path.starts_with('-') { format!("./{path}") } else { path.into_owned() };
    let is_plain = path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) }
}
