//! `reachout send`.
//!
//! Lines go out in batches. Each starts with `producer NAME next N`, so that a line that is sent again is
//! not applied again, and ends with `status`, whose answer says which lines can be forgotten.

use super::link::{Complaint, Dialler, Link, ServerArgs, Status};
use super::screen::{Screen, ScreenArgs};
use crate::cli::complain;
use crate::error::bad_input;
use crate::format::is_bare;
use crate::source::{Lines, split_line};
use crate::{Error, Result};
use clap::{Args, ValueHint};
use crossbeam_channel::{Receiver, Sender, bounded, never, select, unbounded};
use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::Arc;
use std::{io, thread};

/// How many batches may be unanswered.
const WINDOW: usize = 32;

/// Send events to a server exactly once, resending if the connection breaks
#[derive(Args)]
#[command(after_help = "\
A line that the server rejects is reported, and the rest still go. The exit status is then 1.

Examples:
  reachout send 127.0.0.1:7070 monday.events tuesday.events.gz --quiet
  echo 'road(Ely, March) = 19' | reachout send unix:roads.sock")]
pub(in crate::cli) struct Send {
    #[command(flatten)]
    server: ServerArgs,
    /// Files of events, reads or a database's changes; standard input if none or -
    #[arg(value_hint = ValueHint::FilePath)]
    events: Vec<PathBuf>,
    /// A name for this input, so that sending it again, or with more at its end, applies only the new lines
    #[arg(long, value_name = "NAME", value_parser = producer_name)]
    producer: Option<String>,
    /// Print replies to reads, but no acks
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    screen: ScreenArgs,
}

/// Consecutive lines of one file, each ending in a line feed.
struct Batch {
    file: Arc<str>,
    bytes: Vec<u8>,
    lines: u64,
    /// The first line's number in its file, for the producer, and on the present connection.
    in_file: u64,
    seq: u64,
    on_link: u64,
    /// Whether its answers were printed.
    is_shown: bool,
}

/// What the thread that reads the connection passes on.
enum Heard {
    Complaint(Complaint),
    /// A batch's other answers, and the last line that is settled.
    Answers(Vec<u8>, u64),
}

struct Producer {
    name: String,
    dialler: Dialler,
    screen: Screen,
    is_quiet: bool,
    /// `None` after the end.
    input: Option<Receiver<Result<Batch>>>,
    /// Those that may have to be sent again.
    unsettled: VecDeque<Batch>,
    /// The number of the last line whose rejection was reported.
    complained: u64,
    failures: u64,
}

impl Send {
    pub fn run(self) -> Result<()> {
        let paths = if self.events.is_empty() { vec!["-".into()] } else { self.events };
        paths.iter().try_for_each(|path| Lines::size(path).map(drop))?;
        let (batches, input) = bounded(2);
        thread::spawn(move || read_files(&paths, &batches).map_err(|error| batches.send(Err(error)).is_ok()));
        let random = || RandomState::new().hash_one(std::time::SystemTime::now());
        let mut producer = Producer {
            name: self.producer.unwrap_or_else(|| format!("send-{:016x}", random())),
            dialler: self.server.dialler()?,
            screen: self.screen.screen(),
            is_quiet: self.quiet,
            input: Some(input),
            unsettled: VecDeque::new(),
            complained: 0,
            failures: 0,
        };
        loop {
            let link = producer.dialler.connect()?;
            match producer.converse(&link) {
                Ok(outcome) => return outcome,
                Err(cause) => producer.dialler.pause(cause)?,
            }
        }
    }
}

impl Producer {
    /// The outer error is one that a new connection may mend.
    fn converse(&mut self, link: &Link) -> io::Result<Result<()>> {
        let (reader, is_quiet, (teller, heard)) = (link.try_clone()?, self.is_quiet, unbounded());
        thread::spawn(move || {
            listen(reader, is_quiet, &teller).map_err(|cause| teller.send(Err(cause)).is_ok())
        });
        let (mut lines, mut unanswered) = (link.lines, self.unsettled.len());
        for batch in &mut self.unsettled {
            batch.send(link, &self.name, &mut lines)?;
        }
        if unanswered == 0 {
            self.dialler.progress();
        }
        while self.input.is_some() || unanswered > 0 {
            let input = self.input.clone().filter(|_| unanswered < WINDOW).unwrap_or_else(never);
            select! {
                recv(input) -> batch => match batch {
                    Err(_) => self.input = None,
                    Ok(Err(error)) => self.fail(&error),
                    Ok(Ok(batch)) => {
                        unanswered += 1;
                        self.unsettled.push_back_mut(batch).send(link, &self.name, &mut lines)?;
                    }
                },
                recv(heard) -> word => match word.map_err(io::Error::other)?? {
                    Heard::Complaint(complaint) if complaint.retry => return Err(io::Error::other(complaint.error)),
                    Heard::Complaint(complaint) => self.report(&complaint),
                    Heard::Answers(answers, settled) => {
                        let answered = self.unsettled.len().checked_sub(unanswered);
                        let Some(batch) = answered.and_then(|index| self.unsettled.get_mut(index)) else { continue };
                        if !std::mem::replace(&mut batch.is_shown, true) && let Err(error) = self.screen.show(&answers) {
                            return Ok(Err(unfinished(error)));
                        }
                        unanswered -= 1;
                        self.settle(settled);
                    }
                },
            }
        }
        if let Some(Batch { file, in_file, .. }) = self.unsettled.front() {
            self.fail(&bad_input!(
                "{file}:{in_file}: this transaction has no commit, so none of it was applied"
            ));
        }
        Ok(match self.failures {
            0 => Ok(()),
            count => Err(bad_input!(
                "{count} error{}; all other lines were applied",
                if count == 1 { "" } else { "s" }
            )),
        })
    }

    /// Forgets the lines up to this one of the connection.
    fn settle(&mut self, settled: u64) {
        while let Some(batch) =
            self.unsettled.front_mut().filter(|batch| batch.is_shown && batch.on_link <= settled)
        {
            self.dialler.progress();
            let count = settled + 1 - batch.on_link;
            if count < batch.lines {
                return batch.skip(count);
            }
            self.unsettled.pop_front();
        }
    }

    fn report(&mut self, Complaint { error, line, .. }: &Complaint) {
        let place = self.unsettled.iter().find_map(|batch| {
            Some((
                batch,
                line.and_then(|line| line.checked_sub(batch.on_link))
                    .filter(|&offset| offset < batch.lines)?,
            ))
        });
        match place {
            Some((batch, offset)) if batch.seq + offset <= self.complained => {}
            Some((batch, offset)) => {
                self.complained = batch.seq + offset;
                self.fail(&bad_input!("{}:{}: {error}", batch.file, batch.in_file + offset));
            }
            None => self.fail(&bad_input!("{error}")),
        }
    }

    fn fail(&mut self, error: &Error) {
        complain(error);
        self.failures += 1;
    }
}

impl Batch {
    /// `lines` counts the connection's lines.
    fn send(&mut self, link: &Link, producer: &str, lines: &mut u64) -> io::Result<()> {
        self.on_link = *lines + 2;
        *lines += self.lines + 2;
        link.write(
            [format!("producer {producer} next {}\n", self.seq).as_bytes(), &self.bytes, b"status\n"]
                .concat(),
        )
    }

    fn skip(&mut self, count: u64) {
        let length: usize =
            self.bytes.split_inclusive(|&byte| byte == b'\n').take(count as usize).map(<[u8]>::len).sum();
        self.bytes.drain(..length);
        self.lines -= count;
        [&mut self.in_file, &mut self.seq, &mut self.on_link].into_iter().for_each(|number| *number += count);
    }
}

fn read_files(paths: &[PathBuf], batches: &Sender<Result<Batch>>) -> Result<()> {
    let mut seq = 1;
    for path in paths {
        let mut input = Lines::open(path)?;
        let (file, mut in_file) = (Arc::<str>::from(input.name()), 1);
        loop {
            let place =
                |error: Error| error.at(format_args!("{file}:{in_file}: nothing from here on was sent"));
            let Some(mut block) = input.next_block().map_err(place)? else { break };
            let (mut bytes, mut lines) = (Vec::with_capacity(block.len() + 1), 0);
            while !block.is_empty() {
                let (length, next) = split_line(block);
                // These would upset the count of batches, or the numbers of the lines.
                let is_ours =
                    matches!(block[..length].trim_ascii_end(), b"status") || is_numbering(&block[..length]);
                bytes.extend_from_slice(if is_ours { b" " } else { b"" });
                bytes.extend_from_slice(&block[..length]);
                bytes.push(b'\n');
                (block, lines) = (&block[next..], lines + 1);
            }
            let batch = Batch { file: file.clone(), bytes, lines, in_file, seq, on_link: 0, is_shown: false };
            if batches.send(Ok(batch)).is_err() {
                return Ok(());
            }
            (in_file, seq) = (in_file + lines, seq + lines);
        }
    }
    Ok(())
}

/// A command must start its line. After a space, the server reads this as an event.
fn is_numbering(line: &[u8]) -> bool {
    line.starts_with(b"producer ")
}

fn listen(mut link: Link, is_quiet: bool, teller: &Sender<io::Result<Heard>>) -> io::Result<()> {
    let (mut line, mut answers) = (Vec::new(), Vec::new());
    loop {
        link.read_line(&mut line)?;
        let heard = if let Some(status) = Status::parse(&line) {
            Heard::Answers(std::mem::take(&mut answers), status.settled)
        } else if let Some(complaint) = Complaint::parse(&line) {
            Heard::Complaint(complaint)
        } else {
            if !(line.starts_with(b"{\"ok\"") || (is_quiet && line.starts_with(b"{\"ack\""))) {
                answers.extend_from_slice(&line);
            }
            continue;
        };
        teller.send(Ok(heard)).map_err(io::Error::other)?;
    }
}

/// A closed output pipe ends other commands quietly, but here it leaves events unsent.
fn unfinished(error: Error) -> Error {
    bad_input!("{error}; not all events were sent")
}

fn producer_name(name: &str) -> Result<String, &'static str> {
    let is_sound = name.starts_with(char::is_alphanumeric) && name.len() <= 256 && name.chars().all(is_bare);
    is_sound
        .then(|| name.into())
        .ok_or("expected up to 256 letters, digits and _ . -, starting with a letter or digit")
}
