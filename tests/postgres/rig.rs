//! A database, a pipeline of views over it, and the commands that follow it.

use crate::harness::{self, BINARY, Outcome, PATIENCE, Process, Scratch, eventually, json};
use crate::server::Server;
use serde_json::value::RawValue;
use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Write};
use std::process::Command;
use std::time::{Duration, Instant};

pub const DURABLE: &str = "--data-dir data";

pub struct Rig {
    pub postgres: Server,
    pub scratch: Scratch,
    pub url: String,
    /// They are the views `v0`, `v1` and so on.
    queries: Vec<String>,
}

/// A `run` or a `serve`, with its output in `NAME.out` and `NAME.err`.
pub struct Follower<'a> {
    rig: &'a Rig,
    name: &'static str,
    pub process: Process,
}

pub fn postgres() -> Option<Server> {
    let server = Server::start();
    if server.is_none() {
        assert!(std::env::var_os("REACHOUT_ALL_TESTS").is_none(), "PostgreSQL or wal2json is missing");
        // The harness would hide what `eprintln!` writes.
        let _ = writeln!(io::stderr(), "left out: this test needs postgresql and wal2json");
    }
    server
}

impl Rig {
    /// The pipeline declares no table.
    pub fn new(schema: &str, queries: &[&str]) -> Option<Self> {
        let postgres = postgres()?;
        postgres.sql(schema);
        let url = format!("postgresql://test@127.0.0.1:{}/postgres", postgres.port);
        let mut rig = Self { postgres, scratch: Scratch::new(""), url, queries: Vec::new() };
        rig.declare("", queries);
        Some(rig)
    }

    pub fn declare(&mut self, tables: &str, queries: &[&str]) {
        let views = queries.iter().enumerate().map(|(at, query)| format!("create view v{at} as {query};\n"));
        self.scratch.write("p.sql", format!("{tables}\n{}", String::from_iter(views)));
        self.queries = queries.iter().map(|query| query.to_string()).collect();
    }

    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        self.postgres.sql(statements).trim_end().into()
    }

    /// No variable or file of the user's leads it to another server.
    pub fn program(&self, program: &str) -> Command {
        let mut command = self.scratch.program(program);
        command.env_clear().env("HOME", self.scratch.path(""));
        command
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words.split_whitespace()).args(["--from", &self.url]);
        command
    }

    pub fn start(&self, name: &'static str, command: &mut Command) -> Follower<'_> {
        let file = |ending| File::create(self.scratch.path(&format!("{name}.{ending}"))).unwrap();
        Follower {
            rig: self,
            name,
            process: Process(command.stdout(file("out")).stderr(file("err")).spawn().unwrap()),
        }
    }

    pub fn run(&self, options: &str) -> Follower<'_> {
        self.start("run", &mut self.command(&format!("run p.sql {options}")))
    }

    pub fn serve(&self, options: &str) -> Follower<'_> {
        self.start("serve", &mut self.command(&format!("serve p.sql --listen 127.0.0.1:0 {options}")))
    }

    /// The numbers of slots and of publications.
    pub fn footprint(&self) -> String {
        self.sql("select (select count(*) from pg_replication_slots), (select count(*) from pg_publication)")
    }

    #[track_caller]
    pub fn wait_for(&self, query: &str, answer: &str) {
        eventually(&format!("{query} gives {answer}"), || (self.sql(query) == answer).then_some(()));
    }

    #[track_caller]
    pub fn wait_for_footprint(&self, wanted: &str) {
        eventually(&format!("the footprint is {wanted}"), || (self.footprint() == wanted).then_some(()));
    }

    /// Until the slots have confirmed all that was committed.
    pub fn wait_for_slots(&self) {
        let position = self.sql("select pg_current_wal_lsn()");
        self.wait_for(
            &format!("select bool_and(confirmed_flush_lsn >= '{position}') from pg_replication_slots"),
            "t",
        );
    }

    /// The rows that only one side has. The server reads ours as its own types.
    fn differences(&self, views: &[Vec<String>]) -> String {
        let database = self.url.split(['/', '?']).nth(3).unwrap();
        let mut script = format!("\\connect {database}\n");
        for (at, (query, rows)) in self.queries.iter().zip(views).enumerate() {
            script += &format!(
                "create temp view v{at} as {query};
                 with ours as (select * from json_populate_recordset(null::v{at}, $rows$[{}]$rows$))
                 (select 'v{at} lacks', left(r::text, 200) from (table v{at} except all table ours) r limit 5) union all
                 (select 'v{at} has', left(r::text, 200) from (table ours except all table v{at}) r limit 5);\n",
                rows.join(",")
            );
        }
        self.sql(&script)
    }
}

impl Follower<'_> {
    pub fn log(&self) -> String {
        self.rig.scratch.read(&format!("{}.err", self.name))
    }

    /// Its whole lines so far.
    pub fn printed(&self) -> String {
        let bytes = std::fs::read(self.rig.scratch.path(&format!("{}.out", self.name))).unwrap();
        String::from_utf8(
            bytes[..bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |at| at + 1)].into(),
        )
        .unwrap()
    }

    /// Of a server, once it is ready.
    pub fn try_connect(&self) -> Option<harness::Client> {
        Some(harness::Client::tcp(json(self.printed().lines().next()?)["listening"].as_str()?))
    }

    #[track_caller]
    pub fn connect(&mut self) -> harness::Client {
        eventually("the server is ready", || {
            self.check_running();
            self.try_connect()
        })
    }

    #[track_caller]
    pub fn check_running(&mut self) {
        assert!(self.process.0.try_wait().unwrap().is_none(), "{} has ended: {}", self.name, self.log());
    }

    /// Waits until each view has the database's rows.
    #[track_caller]
    pub fn agrees(&mut self) {
        let began = Instant::now();
        loop {
            self.check_running();
            let views = self.views();
            let differences = self.rig.differences(&views);
            if differences.is_empty() {
                return;
            }
            assert!(began.elapsed() < PATIENCE, "{}: {differences}\n{}", self.name, self.log());
            std::thread::sleep(Duration::from_millis(30).max(began.elapsed() / 10));
        }
    }

    fn views(&mut self) -> Vec<Vec<String>> {
        let (count, mut copies) = (self.rig.queries.len(), BTreeMap::<(usize, String), i64>::new());
        let lines: Vec<_> = if self.name == "serve" {
            let mut client = self.connect();
            (0..count).flat_map(|at| client.send(&format!("? v{at}")).until("\"end\":true")).collect()
        } else {
            self.printed().lines().map(String::from).collect()
        };
        for line in &lines {
            let line: HashMap<&str, &RawValue> = serde_json::from_str(line).unwrap();
            let Some(row) = line.get("row") else { continue };
            let view = line
                .get("query")
                .or(line.get("reply"))
                .unwrap()
                .get()
                .trim_matches(['"', 'v'])
                .parse()
                .unwrap();
            let has = copies.entry((view, row.get().into())).or_default();
            *has += line["diff"].get().parse::<i64>().unwrap();
            assert!(*has >= 0, "{row} went more often than it came");
        }
        let mut views = vec![Vec::new(); count];
        copies.into_iter().for_each(|((view, row), copies)| views[view].extend(vec![row; copies as usize]));
        views
    }

    pub fn ends(mut self) -> Outcome {
        Outcome { code: self.process.wait().code().unwrap_or(-1), out: self.printed(), err: self.log() }
    }

    pub fn stop(self) -> Outcome {
        self.process.signal("TERM");
        self.ends()
    }

    #[track_caller]
    pub fn never_said(&self, words: &str) {
        assert!(!self.log().contains(words), "{}", self.log());
    }
}
