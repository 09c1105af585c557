//! `reachout log`.

mod info;

use super::playback::{Playback, Under, parse_point};
use super::{Format, note, print};
use crate::Result;
use crate::format::MAX_LINE;
use crate::store::{self, Point};
use clap::{Args, Subcommand, ValueHint};
use std::path::PathBuf;

/// Look into a recording, a backup or a data directory, or cut a stretch out of it
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout log info roads.data
  reachout log cat monday.rec --from 100 | reachout send 127.0.0.1:7070
  reachout log cut roads.data --from 2026-03-01T09:00:00Z --until 2026-03-01T10:00:00Z -o incident.rec")]
pub(super) struct Log {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Print its transactions, times, size, pipelines and any damage
    #[command(
        after_help = "The exit status is 1 if it is damaged.\n\nExample:\n  reachout log info roads.data"
    )]
    Info {
        /// A recording, a backup or a data directory
        #[arg(value_hint = ValueHint::AnyPath)]
        log: PathBuf,
        /// How to print [default: text on a terminal, and otherwise json]
        #[arg(long, value_enum)]
        format: Option<Format>,
    },
    /// Print its transactions as lines of events; without --from, the facts that it starts with come first
    #[command(after_help = "Example:\n  reachout log cat monday.rec --until 500 | reachout run roads.flow")]
    Cat(Stretch),
    /// Write a recording of a stretch, which starts with the facts at --from
    #[command(after_help = "Example:\n  reachout log cut roads.data --from 100 --until 500 -o incident.rec")]
    Cut {
        #[command(flatten)]
        stretch: Stretch,
        /// The recording to write
        #[arg(long, short, value_name = "OUT", value_hint = ValueHint::FilePath)]
        output: PathBuf,
    },
}

#[derive(Args)]
struct Stretch {
    /// A recording, a backup or a data directory
    #[arg(value_hint = ValueHint::AnyPath)]
    log: PathBuf,
    /// Begin after this transaction or time
    #[arg(long, value_name = "TX|TIME", value_parser = parse_point)]
    from: Option<Point>,
    /// Stop after this transaction or time
    #[arg(long, value_name = "TX|TIME", value_parser = parse_point)]
    until: Option<Point>,
}

impl Log {
    pub fn run(self) -> Result<()> {
        match self.action {
            Action::Info { log, format } => info::describe(&log, format),
            Action::Cat(stretch) => cat(&stretch),
            Action::Cut { stretch: Stretch { log, from, until }, output } => {
                let [first, last] = store::cut(&log, from, until.unwrap_or(Point::END), &output)?;
                note(&format!(
                    "{} has the facts at transaction {first}, and goes on to {last}",
                    output.display()
                ));
                Ok(())
            }
        }
    }
}

fn cat(Stretch { log, from, until }: &Stretch) -> Result<()> {
    let mut out = Vec::new();
    let read = Playback::open(log, *from, *until, Under::Declarations)?.transcribe(|line, tx, _| {
        if line.len() > MAX_LINE {
            tracing::warn!(
                "transaction {tx} takes a line of {} bytes, which is more than `run` reads",
                line.len()
            );
        }
        out.extend_from_slice(line);
        if out.len() < 1 << 16 { Ok(()) } else { print(std::mem::take(&mut out)) }
    });
    // What came before any damage is of use.
    read.and(print(out))
}
