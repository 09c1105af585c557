//! The command line: one file for each subcommand, and the parts that they share.

mod args;
mod check;
#[cfg(feature = "server")]
mod client;
mod explain;
mod feeds;
mod from;
mod heap;
mod ingest;
mod init;
mod input;
mod log;
mod logging;
mod memory;
mod playback;
mod progress;
mod rejected;
mod render;
mod replay;
mod restore;
mod results;
#[cfg(feature = "server")]
mod retain;
mod run;
#[cfg(feature = "server")]
mod serve;
mod signals;
mod stages;

pub use heap::Heap;
pub use memory::Metered;
pub(crate) use render::Format;

use crate::{Error, Result};
use clap::{CommandFactory, Parser, Subcommand};
use logging::{complain, note};
use std::io::{self, Write};
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  reachout init --sql demo                      write a pipeline to start from
  reachout check demo/shop.sql                  see what each view costs
  reachout run demo/shop.sql demo/shop.events   keep its results current
  reachout init graph                           the same for a graph, in .flow

Exit status: 0, or 1 for bad data or a failure, or 2 for a bad command line or pipeline.
REACHOUT_LOG=info or debug logs more to standard error.";

/// Keeps standing queries current over sparse, connected data.
#[derive(Parser)]
#[command(name = "reachout", version, after_help = EXAMPLES, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// How to write warnings and errors; json has a line for each, with its time
    #[arg(
        long,
        value_enum,
        value_name = "FORMAT",
        global = true,
        default_value = "text",
        help_heading = "Logging"
    )]
    log_format: Format,
}

#[derive(Subcommand)]
enum Command {
    Run(Box<run::Run>),
    Check(check::Check),
    Explain(explain::Explain),
    Replay(replay::Replay),
    Log(log::Log),
    #[cfg(feature = "server")]
    Serve(Box<serve::Serve>),
    #[cfg(feature = "server")]
    Send(client::Send),
    #[cfg(feature = "server")]
    Subscribe(client::Subscribe),
    #[cfg(feature = "server")]
    Get(client::Get),
    #[cfg(feature = "server")]
    Why(client::Why),
    #[cfg(feature = "server")]
    Backup(client::Backup),
    Restore(restore::Restore),
    Init(init::Init),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(reachout completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    heap::start_small();
    let Arguments { command, log_format } = Arguments::parse();
    logging::start(log_format);
    signals::survive_size_limits();
    let outcome = match command {
        Command::Run(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Replay(command) => command.run(),
        #[cfg(feature = "server")]
        Command::Serve(command) => command.run(),
        #[cfg(feature = "server")]
        Command::Send(command) => command.run(),
        #[cfg(feature = "server")]
        Command::Subscribe(command) => command.run(),
        #[cfg(feature = "server")]
        Command::Get(command) => command.run(),
        #[cfg(feature = "server")]
        Command::Why(command) => command.run(),
        #[cfg(feature = "server")]
        Command::Backup(command) => command.run(),
        Command::Restore(command) => command.run(),
        Command::Log(command) => command.run(),
        Command::Init(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "reachout", &mut script);
            print(script)
        }
    };
    let status = match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Error::Io(step, cause)) if step == WRITING && cause.kind() == io::ErrorKind::BrokenPipe => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            complain(&error);
            ExitCode::from(if matches!(error, Error::Pipeline(_) | Error::Usage(_)) { 2 } else { 1 })
        }
    };
    signals::exit_status().map_or(status, ExitCode::from)
}

const WRITING: &str = "writing to standard output";

/// Writes to standard output at once. If the pipe is closed, its error ends the command quietly.
fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(bytes.as_ref()).and_then(|()| out.flush()).map_err(|cause| Error::Io(WRITING.into(), cause))
}
