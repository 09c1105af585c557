//! `replay --to`: sends stored transactions to a server, each exactly once.
//!
//! Every line is a transaction, and gets one answer. Lines go in batches under a producer's numbers, so a batch
//! whose connection breaks is simply sent again.

use super::link::{Complaint, Dialler, Link, ServerArgs, TokenArgs};
use crate::Result;
use crate::cli::complain;
use crate::error::bad_input;
use crate::server::Address;
use clap::Args;
use std::hash::{BuildHasher, RandomState};
use std::io;

/// A batch is sent once it has this many bytes.
const BATCH: usize = 256 << 10;

#[derive(Args)]
pub(in crate::cli) struct RelayArgs {
    /// Send the transactions to this server, and print nothing; without --from, the facts go first
    #[arg(long, value_name = "ADDR")]
    #[arg(conflicts_with_all = ["against", "query", "print", "skip_initial", "batch", "stats"])]
    to: Option<Address>,
    /// How long to keep trying to connect [default: 60 once connected, and 0 before]
    #[arg(long, value_name = "SECONDS", requires = "to")]
    retry: Option<u32>,
    #[command(flatten)]
    token: TokenArgs,
}

pub(in crate::cli) struct Relay {
    dialler: Dialler,
    link: Link,
    producer: String,
    /// The producer's number for the batch's first line.
    seq: u64,
    batch: Vec<u8>,
    /// For each of its lines, the stored transaction's number.
    numbers: Vec<u64>,
    /// How many of them have been answered, on any connection.
    answered: usize,
    /// The producer's number for the last line that was acknowledged.
    acked: Option<u64>,
    rejections: u64,
}

impl RelayArgs {
    /// `None` without `--to`.
    pub fn connect(self) -> Result<Option<Relay>> {
        let Some(address) = self.to else { return Ok(None) };
        let mut dialler = ServerArgs { address, retry: self.retry, token: self.token }.dialler()?;
        let producer = format!("replay-{:016x}", RandomState::new().hash_one(std::time::SystemTime::now()));
        let (link, batch, numbers) = (dialler.connect()?, Vec::new(), Vec::new());
        Ok(Some(Relay {
            dialler,
            link,
            producer,
            seq: 1,
            batch,
            numbers,
            answered: 0,
            acked: None,
            rejections: 0,
        }))
    }
}

impl Relay {
    pub fn send(&mut self, line: &[u8], tx: u64) -> Result<()> {
        self.batch.extend_from_slice(line);
        self.numbers.push(tx);
        if self.batch.len() >= BATCH { self.flush() } else { Ok(()) }
    }

    /// Returns once every line has been answered. After an error, nothing is left to send.
    pub fn flush(&mut self) -> Result<()> {
        let outcome = self.deliver().map_err(|error| {
            error.at(format_args!(
                "transaction {} and those after it may not have arrived",
                self.numbers[self.answered]
            ))
        });
        self.seq += self.numbers.len() as u64;
        self.batch.clear();
        self.numbers.clear();
        self.answered = 0;
        outcome
    }

    /// Sends what is left, even if reading ended in an error.
    pub fn finish(mut self, read: Result<()>) -> Result<()> {
        read.and(self.flush())?;
        match self.rejections {
            0 => Ok(()),
            count => {
                Err(bad_input!("the server rejected {count} of the transactions, and applied the others"))
            }
        }
    }

    fn deliver(&mut self) -> Result<()> {
        let mut is_sure = true;
        while self.answered < self.numbers.len() {
            let step = if is_sure { self.exchange().map(|()| true) } else { self.has_kept_all() };
            match step {
                Ok(true) => is_sure = true,
                Ok(false) => return Err(bad_input!("the server has lost transactions that it acknowledged")),
                Err(cause) => {
                    self.dialler.pause(cause)?;
                    (self.link, is_sure) = (self.dialler.connect()?, false);
                }
            }
        }
        Ok(())
    }

    /// Whether the server still takes the last number that it acknowledged for a duplicate.
    fn has_kept_all(&mut self) -> io::Result<bool> {
        let Some(seq) = self.acked else { return Ok(true) };
        self.link.write(format!(
            "{}\n",
            serde_json::json!({"producer": self.producer, "seq": seq, "changes": []})
        ))?;
        let mut line = Vec::new();
        self.link.read_line(&mut line)?;
        match Complaint::parse(&line) {
            Some(complaint) if complaint.retry => Err(io::Error::other(complaint.error)),
            _ => Ok(line.ends_with(b"\"duplicate\":true}\n")),
        }
    }

    /// Sends the lines that have no answer yet, and reads their answers.
    fn exchange(&mut self) -> io::Result<()> {
        let mut lines = self.batch.split_inclusive(|&byte| byte == b'\n');
        let done: usize = lines.by_ref().take(self.answered).map(<[u8]>::len).sum();
        let numbering = format!("producer {} next {}\n", self.producer, self.seq + self.answered as u64);
        self.link.write([numbering.as_bytes(), &self.batch[done..]].concat())?;
        let mut line = Vec::new();
        self.link.read_line(&mut line)?;
        if let Some(complaint) = Complaint::parse(&line).filter(|complaint| complaint.retry) {
            return Err(io::Error::other(complaint.error));
        }
        while let Some(tx) = self.numbers.get(self.answered) {
            self.link.read_line(&mut line)?;
            match Complaint::parse(&line) {
                Some(complaint) if complaint.retry => return Err(io::Error::other(complaint.error)),
                Some(complaint) => {
                    complain(&bad_input!("transaction {tx}: {}", complaint.error));
                    self.rejections += 1;
                }
                None => self.acked = Some(self.seq + self.answered as u64),
            }
            self.answered += 1;
            self.dialler.progress();
        }
        Ok(())
    }
}
