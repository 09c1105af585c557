//! A connection to a server, and making it again when it breaks.

use crate::cli::note;
use crate::server::{Address, ERROR};
use crate::source::Lines;
use crate::{Error, Result};
use clap::{Args, ValueHint};
use serde::Deserialize;
use socket2::Socket;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

#[derive(Args)]
pub(in crate::cli) struct TokenArgs {
    /// A file that holds the server's token [default: the variable REACHOUT_TOKEN]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    token_file: Option<PathBuf>,
}

impl TokenArgs {
    pub fn read(&self) -> Result<Option<String>> {
        let token = match &self.token_file {
            None => std::env::var("REACHOUT_TOKEN").ok().filter(|token| !token.is_empty()),
            Some(path) => Some(read_token("token-file", path)?),
        };
        Ok(token.map(|token| token.trim().into()))
    }
}

/// The token in the file that an option names.
pub(in crate::cli) fn read_token(option: &str, path: &Path) -> Result<String> {
    let text = Lines::open(path).and_then(|lines| lines.into_text(1 << 20));
    Ok(text.map_err(|error| Error::Usage(format!("--{option}: {error}")))?.trim().into())
}

#[derive(Args)]
pub(super) struct ServerArgs {
    /// The server: HOST:PORT or unix:PATH
    #[arg(value_name = "ADDR")]
    pub address: Address,
    /// How long to keep trying to connect [default: 60 once connected, and 0 before]
    #[arg(long, value_name = "SECONDS")]
    pub retry: Option<u32>,
    #[command(flatten)]
    pub token: TokenArgs,
}

/// Makes one link after another to the same server.
pub(super) struct Dialler {
    address: Address,
    token: Option<String>,
    retry: Option<u32>,
    /// The server's history, once it has been reached.
    history: Option<String>,
    /// When the present trouble began.
    failing_since: Option<Instant>,
}

pub(super) struct Link {
    input: BufReader<Socket>,
    /// The server's last transaction when the link was made.
    pub tx: u64,
    /// How many lines making it took.
    pub lines: u64,
}

/// The answer to `status`.
#[derive(Deserialize)]
pub(super) struct Status {
    tx: u64,
    history: String,
}

/// An error line.
#[derive(Deserialize)]
pub(super) struct Complaint {
    pub error: String,
    pub line: Option<u64>,
    pub resume: Option<u64>,
    #[serde(default)]
    pub retry: bool,
    #[serde(default)]
    pub superseded: bool,
}

impl Status {
    pub fn parse(line: &[u8]) -> Option<Self> {
        line.starts_with(b"{\"status\":").then(|| serde_json::from_slice(line).ok())?
    }
}

impl Complaint {
    pub fn parse(line: &[u8]) -> Option<Self> {
        line.starts_with(ERROR).then(|| serde_json::from_slice(line).ok())?
    }
}

impl ServerArgs {
    pub fn dialler(self) -> Result<Dialler> {
        let token = self.token.read()?;
        Ok(Dialler { address: self.address, token, retry: self.retry, history: None, failing_since: None })
    }
}

impl Dialler {
    pub fn connect(&mut self) -> Result<Link> {
        loop {
            match self.greet() {
                Ok(outcome) => return outcome,
                Err(cause) => self.pause(cause)?,
            }
        }
    }

    /// Waits before the next try, or gives up if the trouble has lasted too long.
    pub fn pause(&mut self, cause: io::Error) -> Result<()> {
        let patience =
            Duration::from_secs(self.retry.unwrap_or(if self.history.is_some() { 60 } else { 0 }).into());
        let is_new = self.failing_since.is_none();
        let lasted = self.failing_since.get_or_insert_with(Instant::now).elapsed();
        if lasted >= patience {
            return Err(self.failed(cause));
        } else if is_new {
            note(&format!("{}; trying again", self.failed(cause)));
        }
        std::thread::sleep((lasted / 4).clamp(Duration::from_millis(5), Duration::from_secs(1)));
        Ok(())
    }

    /// Notes that work got done, so that later trouble gets the full time again.
    pub fn progress(&mut self) {
        self.failing_since = None;
    }

    pub fn failed(&self, cause: io::Error) -> Error {
        Error::Io(format!("talking to {}", self.address), cause)
    }

    /// The outer error may pass, and the inner one won't.
    fn greet(&mut self) -> io::Result<Result<Link>> {
        let socket: Socket = match &self.address {
            Address::Unix(path) => UnixStream::connect(path)?.into(),
            Address::Tcp(address) => {
                let stream = TcpStream::connect(address)?;
                stream.set_nodelay(true)?;
                stream.into()
            }
        };
        let auth = self.token.iter().map(|token| format!("{}\n", serde_json::json!({"auth": token})));
        let greeting: Vec<_> = auth.chain(["status\n".into()]).collect();
        let mut link =
            Link { input: BufReader::with_capacity(1 << 16, socket), tx: 0, lines: greeting.len() as u64 };
        link.write(greeting.concat())?;
        let mut line = Vec::new();
        for _ in greeting {
            link.read_line(&mut line)?;
            match Complaint::parse(&line) {
                Some(complaint) if complaint.retry => return Err(io::Error::other(complaint.error)),
                Some(complaint) if self.token.is_none() => {
                    let hint = "give --token-file or set REACHOUT_TOKEN";
                    return Ok(Err(Error::Input(format!("{}; {hint}", complaint.error))));
                }
                Some(complaint) => return Ok(Err(Error::Input(complaint.error))),
                None if !line.starts_with(b"{") => break,
                None => {}
            }
        }
        let Some(status) = Status::parse(&line) else {
            return Ok(Err(Error::Input(format!(
                "{} is not the --listen address of a reachout server",
                self.address
            ))));
        };
        if *self.history.get_or_insert_with(|| status.history.clone()) != status.history {
            let cause =
                "has started over with other facts, so there is nothing to resume; serve with --data-dir";
            return Ok(Err(Error::Stored(format!("the server at {} {cause}", self.address))));
        }
        link.tx = status.tx;
        Ok(Ok(link))
    }
}

impl Link {
    pub fn write(&self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.input.get_ref().write_all(bytes.as_ref())
    }

    /// Replaces `line` with the next whole line.
    pub fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<()> {
        line.clear();
        self.input.read_until(b'\n', line)?;
        if line.ends_with(b"\n") { Ok(()) } else { Err(io::Error::other("the connection was closed")) }
    }

    /// Whether the next line can be read without waiting.
    pub fn has_line(&self) -> bool {
        memchr::memchr(b'\n', self.input.buffer()).is_some()
    }

    /// Makes a read fail after this much silence.
    pub fn expect_word_every(&self, interval: Duration) -> io::Result<()> {
        self.input.get_ref().set_read_timeout(Some(interval))
    }

    /// Another handle, for reading on another thread. Dropping either one ends the connection.
    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self { input: BufReader::with_capacity(1 << 16, self.input.get_ref().try_clone()?), ..*self })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let _ = self.input.get_ref().shutdown(Shutdown::Both);
    }
}
