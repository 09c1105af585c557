//! `reachout serve`.

use super::args::{LoadArgs, PipelineArgs};
use super::client::{TokenArgs, read_token};
use super::from::{Followed, FromArgs, Keeping};
use super::memory::{self, parse_size};
use super::print;
use super::retain::Retain;
use crate::engine::Budget;
use crate::server::{self, Access, Address, Doors, Limits, Meter, Settings};
use crate::store::{Folder, Journal, Memory, Volume};
use crate::{Error, Result};
use clap::{ArgGroup, Args, ValueHint, value_parser};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

/// Under a lower `--max-memory`, the allocator's slack would be much of the limit.
const TIGHT: u64 = 256 << 20;

/// Take events and give results over a socket or HTTP, and keep the facts on disk
#[derive(Args)]
#[command(group = ArgGroup::new("doors").required(true).multiple(true), after_help = "\
Examples:
  reachout serve roads.flow --listen 127.0.0.1:7070 --data-dir roads.data
  reachout serve shop.sql --from postgresql://ada@localhost/shop --http 127.0.0.1:8080 --data-dir shop.data
  reachout serve roads.flow --listen unix:roads.sock --http 127.0.0.1:8080")]
pub(super) struct Serve {
    #[command(flatten)]
    pipeline: PipelineArgs,
    /// Where to take connections that carry lines; port 0 picks one
    #[arg(long, value_name = "HOST:PORT|unix:PATH", group = "doors")]
    listen: Option<Address>,
    /// Where to serve HTTP and the live page
    #[arg(long, value_name = "HOST:PORT", group = "doors")]
    http: Option<Address>,
    /// Keep the facts in this folder; an ack then means that a transaction is on disk
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    data_dir: Option<PathBuf>,
    /// What moves the clock that now() reads, besides {"clock":…} lines
    #[arg(long, value_name = "events|wall|TABLE.COLUMN", default_value = "wall")]
    clock: String,
    #[command(flatten, next_help_heading = "Access")]
    token: TokenArgs,
    /// A file that holds a second token, which can read, subscribe and see metrics, but not write
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    read_token_file: Option<PathBuf>,
    /// Let anyone in, even on an address that is not loopback
    #[arg(long, conflicts_with = "token_file")]
    no_auth: bool,
    /// A name that HTTP requests may call this server by, besides addresses and localhost; repeatable
    #[arg(long, value_name = "NAME")]
    http_host: Vec<String>,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    tables: LoadArgs,
    #[command(flatten)]
    feeds: super::feeds::FeedArgs,
    #[command(flatten)]
    from: FromArgs,
    /// Replace the data directory's rows with a new copy of the database's
    #[arg(long, requires = "from", help_heading = "PostgreSQL")]
    recopy: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// The longest line
    #[arg(long, value_name = "SIZE", default_value = "64M", value_parser = parse_size)]
    max_line: u64,
    /// The most steps of work for one transaction, which is rejected whole past it
    #[arg(long, value_name = "N", default_value_t = 50_000_000, value_parser = value_parser!(u64).range(1..))]
    max_work: u64,
    /// The most rows that one transaction may change in the queries that are subscribed to
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    max_changes: usize,
    /// The most connections at once, HTTP included
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..=1_000_000))]
    max_connections: u32,
    /// How far a subscriber may fall behind before it is disconnected
    #[arg(long, value_name = "SIZE", default_value = "16M", value_parser = parse_size)]
    max_backlog: u64,
    /// The time for a client to give its token, or an HTTP request's headers
    #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = value_parser!(u32).range(1..))]
    auth_timeout: u32,
    /// Keep at least this much of the log, for resumes, replays and backups: 64M, say, or 30min, 12h or 7d
    #[arg(long, value_name = "SIZE|TIME", default_value = "64M", value_parser = Retain::parse)]
    retain: Retain,
    /// Take a snapshot when the log has grown by this much, and by the last snapshot's size
    #[arg(long, value_name = "SIZE", default_value = "16M", value_parser = parse_size)]
    snapshot_after: u64,
}

impl Serve {
    pub fn run(self) -> Result<()> {
        if self.tables.max_memory.is_some_and(|bytes| bytes < TIGHT) {
            super::heap::be_frugal();
        }
        let (settings, followed) = self.settings()?;
        let pipeline = settings.pipeline.clone();
        let volume: Arc<dyn Volume> = match &self.data_dir {
            Some(path) => Arc::new(Folder::lock(path)?),
            None => Arc::new(Memory::default()),
        };
        let load = || followed.load(&self.tables, &pipeline, self.pipeline.folder());
        let doors = Doors { socket: self.listen.clone(), http: self.http.clone() };
        server::serve(settings, &doors, volume, load, announce)
    }

    fn settings(&self) -> Result<(Settings, Followed)> {
        let reading =
            self.read_token_file.as_ref().map(|path| read_token("read-token-file", path)).transpose()?;
        let access = match self.token.read()? {
            Some(_) if self.no_auth => {
                return Err(Error::Usage("--no-auth contradicts REACHOUT_TOKEN".into()));
            }
            Some(token) => Access::token(&token, reading.as_deref())?,
            None if reading.is_some() => {
                return Err(Error::Usage(
                    "--read-token-file needs a token for writing too; give --token-file".into(),
                ));
            }
            None if self.no_auth => Access::Anyone,
            None => Access::Local,
        };
        self.listen.iter().chain(&self.http).try_for_each(|address| access.permit(address))?;
        let mut hosts = self.http_host.clone();
        if let Some(Address::Tcp(address)) = &self.http {
            hosts.extend(address.rsplit_once(':').map(|(host, _)| host.into()));
        }
        let (limits, bytes) = (&self.limits, |size: u64| size.try_into().unwrap_or(usize::MAX));
        // What is held in memory must leave most of `--max-memory` to the engine.
        let share = self.tables.max_memory.map_or(u64::MAX, |bytes| bytes / 16);
        let log_share = if self.data_dir.is_some() { u64::MAX } else { share };
        let retention = limits.retain.retention(limits.snapshot_after, log_share);
        let is_resumed = self.data_dir.as_ref().is_some_and(|path| Journal::is_in(&Folder::visit(path)));
        let keeping = Keeping { is_durable: self.data_dir.is_some(), is_resumed, recopies: self.recopy };
        let (pipeline, followed) = self.from.compile(&self.pipeline, &self.tables, &self.clock, keeping)?;
        let settings = Settings {
            loads: followed.loads(&self.tables, &pipeline, self.pipeline.folder())?,
            routes: self.feeds.routes(&pipeline)?,
            upstream: followed.0.clone(),
            pipeline,
            access,
            limits: Limits {
                budget: Budget { work: limits.max_work, changes: limits.max_changes, ..Budget::UNLIMITED },
                meter: Meter { used: memory::used, stretch: memory::stretch_limit, allow: memory::allow },
                line: bytes(limits.max_line),
                connections: limits.max_connections,
                auth: Duration::from_secs(limits.auth_timeout.into()),
                backlog: bytes(limits.max_backlog.min(share)),
                memory: self.tables.max_memory.map(bytes),
            },
            retention,
            guard: self.tables.guard(),
            hosts,
            pulse: Default::default(),
        };
        Ok((settings, followed))
    }
}

fn announce(doors: &Doors) {
    let field = |(name, address): (&str, &Option<Address>)| {
        Some(format!("\"{name}\":{}", serde_json::Value::from(address.as_ref()?.to_string())))
    };
    let fields: Vec<_> =
        [("listening", &doors.socket), ("http", &doors.http)].into_iter().filter_map(field).collect();
    // A server is of use even if nobody reads this.
    let _ = print(format!("{{{}}}\n", fields.join(",")));
}
