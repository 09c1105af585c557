//! Runs the binary in a scratch folder, and talks to it. The HTTP tests and the benchmark use this too.
#![allow(dead_code)]

use serde_json::Value;
use socket2::Socket;
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_reachout");
/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub const ROADS: &str = "\
weight   road(a: text, b: text): int
relation closed(t: text)
query degree(x)       = count y where road(x, y)
query miles           = sum x, y: road(x, y)
query detour(x, y, z) = road(x, y) and road(y, z) and not closed(y)
";

/// A folder that holds `p.flow`.
pub struct Scratch(TempDir);

/// A child that is killed when it is dropped.
pub struct Process(pub Child);

pub struct Server {
    pub process: Process,
    pub address: String,
    pub http: String,
    folder: PathBuf,
}

pub struct Client(pub BufReader<Socket>);

#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Scratch {
    pub fn new(pipeline: &str) -> Self {
        let scratch = Self(TempDir::new().unwrap());
        scratch.write("p.flow", pipeline);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The names in a folder, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env_remove("REACHOUT_TOKEN")
            .env_remove("REACHOUT_LOG")
            .stdin(Stdio::null());
        command
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words.split_whitespace());
        command
    }

    /// Runs the binary to its end.
    pub fn run(&self, words: &str, input: &str) -> Outcome {
        self.write("input", input);
        finish(self.command(words).stdin(std::fs::File::open(self.path("input")).unwrap()))
    }

    /// Starts the binary, with its output in `NAME.out` and `NAME.err`.
    pub fn spawn(&self, words: &str, name: &str) -> Process {
        let file = |ending| std::fs::File::create(self.path(&format!("{name}.{ending}"))).unwrap();
        Process(
            self.command(words)
                .stdin(Stdio::piped())
                .stdout(file("out"))
                .stderr(file("err"))
                .spawn()
                .unwrap(),
        )
    }

    /// Serves `p.flow`, on a free port unless the options say otherwise.
    pub fn serve(&self, options: &str) -> Server {
        let listen = if options.contains("--listen") { "" } else { "--listen 127.0.0.1:0" };
        self.start(&mut self.command(&format!("serve p.flow {listen} {options}")))
    }

    /// Starts a server, with its log in `server.err`.
    pub fn start(&self, command: &mut Command) -> Server {
        let log = std::fs::File::create(self.path("server.err")).unwrap();
        let mut process = Process(command.stdout(Stdio::piped()).stderr(log).spawn().unwrap());
        let mut line = String::new();
        BufReader::new(process.0.stdout.take().unwrap()).read_line(&mut line).unwrap();
        assert!(!line.is_empty(), "the server didn't start: {}", self.read("server.err"));
        let field = |name: &str| json(&line)[name].as_str().unwrap_or_default().to_owned();
        Server { process, address: field("listening"), http: field("http"), folder: self.0.path().into() }
    }
}

pub fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { code: output.status.code().unwrap_or(-1), out: text(output.stdout), err: text(output.stderr) }
}

impl Outcome {
    /// Standard output, if all went well.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, 0, "{}", self.err);
        self.out
    }

    #[track_caller]
    pub fn fails(&self, code: i32, cause: &str) {
        assert!(self.code == code && self.err.contains(cause), "{self:?}");
    }
}

impl Process {
    pub fn wait(&mut self) -> ExitStatus {
        eventually("a process exits", || self.0.try_wait().unwrap())
    }

    pub fn feed(&mut self, lines: &str) {
        self.0.stdin.as_mut().unwrap().write_all(lines.as_bytes()).unwrap();
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Server {
    pub fn connect(&self) -> Client {
        match self.address.strip_prefix("unix:") {
            Some(path) => Client::new(UnixStream::connect(self.folder.join(path)).unwrap().into()),
            None => Client::tcp(&self.address),
        }
    }

    /// The value of a sample in `/metrics`, which is named without `reachout_`.
    #[track_caller]
    pub fn sample(&self, name: &str) -> u64 {
        let (mut client, mut text) = (Client::tcp(&self.http), String::new());
        client.send("GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r");
        std::io::Read::read_to_string(&mut client.0, &mut text).unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(&format!("reachout_{name} ")));
        value.unwrap_or_else(|| panic!("no {name} in {text}")).parse().unwrap()
    }

    /// The most memory that it has had, in bytes, where the system tells.
    pub fn peak_memory(&self) -> Option<u64> {
        self.memory("VmHWM")
    }

    /// A size in its status in `/proc`.
    pub fn memory(&self, field: &str) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.0.id())).ok()?;
        Some(status.split_once(&format!("{field}:"))?.1.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    }
}

impl Client {
    fn new(socket: Socket) -> Self {
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(BufReader::with_capacity(1 << 16, socket))
    }

    pub fn tcp(address: &str) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        Self::new(stream.into())
    }

    pub fn send(&mut self, lines: &str) -> &mut Self {
        self.0.get_ref().write_all(format!("{lines}\n").as_bytes()).unwrap();
        self
    }

    /// The next line, or an empty one at the end.
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line.trim_end().into()
    }

    pub fn ask(&mut self, line: &str) -> String {
        self.send(line).line()
    }

    /// The lines up to the first that contains `mark`, and that one.
    pub fn until(&mut self, mark: &str) -> Vec<String> {
        let mut lines = Vec::<String>::new();
        while !lines.last().is_some_and(|line| line.contains(mark)) {
            let line = self.line();
            assert!(!line.is_empty(), "the connection ended before {mark}, after {:?}", lines.last());
            lines.push(line);
        }
        lines
    }

    /// The lines up to the end of this transaction.
    pub fn through(&mut self, tx: u64) -> Vec<String> {
        self.until(&done(tx))
    }

    /// The value that a read of one row gives.
    pub fn value(&mut self, row: &str) -> Value {
        json(&self.send(&format!("? {row}")).until("\"end\"")[0])["value"].clone()
    }

    /// Sends transactions, and gives the number of the last.
    pub fn apply(&mut self, lines: impl IntoIterator<Item: AsRef<str>>) -> u64 {
        let (mut text, mut count) = (String::new(), 0);
        lines
            .into_iter()
            .for_each(|line| (text, count) = (std::mem::take(&mut text) + line.as_ref() + "\n", count + 1));
        self.send(text.trim_end());
        let ack = |line: String| line.strip_prefix("{\"ack\":")?.strip_suffix('}')?.parse().ok();
        (0..count)
            .map(|_| self.line())
            .map(|line| ack(line.clone()).unwrap_or_else(|| panic!("{line}")))
            .fold(0, u64::max)
    }
}

pub fn json(line: &str) -> Value {
    serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line:?}"))
}

pub fn done(tx: u64) -> String {
    format!(r#"{{"tx":{tx},"done":true}}"#)
}

/// The rows that a run of result lines leaves. An answer that comes twice, or goes twice, is an error.
pub fn fold(lines: impl IntoIterator<Item: AsRef<str>>) -> BTreeMap<String, Value> {
    let mut rows = BTreeMap::new();
    for line in lines.into_iter().map(|line| json(line.as_ref())).filter(|line| line["key"].is_array()) {
        let row = format!("{}{}", line.get("query").unwrap_or(&line["reply"]).as_str().unwrap(), line["key"]);
        match (line["diff"].as_i64(), &line["value"]) {
            (Some(1), _) => assert_eq!(rows.insert(row, true.into()), None, "{line}"),
            (Some(_), _) => assert!(rows.remove(&row).is_some(), "{line}"),
            (None, Value::Null) => drop(rows.remove(&row)),
            (None, value) => drop(rows.insert(row, value.clone())),
        }
    }
    rows
}

/// Tries until `check` gives something.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A linear congruential generator, so that a seed means the same on every machine.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) % bound
    }

    /// An event for [`ROADS`].
    pub fn road_event(&mut self) -> String {
        let (a, b) = (self.below(12), self.below(12));
        match self.below(8) {
            0 => format!("+closed(t{a}); -closed(t{b})"),
            1..=3 => format!("-road(t{a}, t{b})"),
            _ => format!("road(t{a}, t{b}) += {}", 1 + self.below(9)),
        }
    }
}
