//! One client's input, whatever carries it: bytes to lines, and lines to jobs for the sequencer.

use super::clients::ClientId;
use super::message::{Ask, Job, Message, Request, Sequence, Write};
use super::outbox::{self, Answers, Backlog};
use super::{Hub, INPUT, protocol};
use crate::error::bad_input;
use crate::format::subscription::Subscribing;
use crate::format::{Line, Parser, Read};
use crate::types::Type;
use crate::{Error, Result, Update};
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::oneshot;

/// A job holds the lines that end in this many bytes of input.
pub(super) const JOB: usize = 32 << 10;
/// A read of more lines than this is answered between groups, and the client's next line waits for it.
const SHORT_READ: u64 = 32;
const PRODUCER_NAME: usize = 256;

/// Dropping it tells the sequencer that nothing more will come.
pub(super) struct Session {
    hub: Arc<Hub>,
    pub client: ClientId,
    backlog: Arc<Backlog>,
    parser: Parser,
    may_subscribe: bool,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    /// Whether the present line was refused for its length.
    is_skipping: bool,
    line: u64,
    /// The last line that is not part of a feed's open transaction.
    settled: u64,
    /// After `producer NAME next N`, the name and the next line's number.
    numbering: Option<Sequence>,
    requests: Vec<(u64, Request)>,
    updates: Vec<Update>,
    /// The bytes of the lines that are not yet submitted.
    bytes: usize,
}

/// The session is over: the server is stopping, or the client doesn't speak this protocol.
pub(super) struct Closed;

impl Session {
    /// `lines` have already been read from the connection.
    pub fn open(hub: &Arc<Hub>, may_subscribe: bool, lines: u64) -> (Self, Answers) {
        let ((outbox, answers, backlog), client) = (outbox::outbox(&hub.settings.limits), hub.next_client());
        let _ = hub.sequencer.send(Message::Join(client, outbox));
        let session = Self {
            hub: hub.clone(),
            client,
            backlog,
            parser: hub.parser.clone(),
            may_subscribe,
            partial: Vec::new(),
            is_skipping: false,
            line: lines,
            settled: lines,
            numbering: None,
            requests: Vec::new(),
            updates: Vec::new(),
            bytes: 0,
        };
        (session, answers)
    }

    /// Takes more input. It waits while the server or the client is too far behind.
    pub async fn feed(&mut self, input: &[u8]) -> Result<(), Closed> {
        let most = self.hub.settings.limits.line;
        for mut rest in input.chunks(JOB) {
            while !rest.is_empty() {
                let end = memchr::memchr(b'\n', rest);
                let piece = &rest[..end.unwrap_or(rest.len())];
                rest = &rest[end.map_or(rest.len(), |end| end + 1)..];
                if self.is_skipping {
                    self.is_skipping = end.is_none();
                } else if self.partial.len() + piece.len() > most {
                    (self.partial, self.is_skipping) = (Vec::new(), end.is_none());
                    self.count_line();
                    self.parser.reject();
                    self.reject(bad_input!(
                        "the line is longer than {most} bytes, which is the limit (--max-line)"
                    ));
                } else if end.is_none() {
                    self.partial.extend_from_slice(piece);
                } else if let Some(event) = self.end_line(piece) {
                    self.attend(event).await?;
                }
            }
            self.submit().await?;
        }
        Ok(())
    }

    /// Ends the input.
    ///
    /// A last line without its end counts only if the input `is_whole`. On a socket it may be what a broken
    /// connection left of a longer line, and `+= 12` must not pass for `+= 1250`.
    pub async fn finish(mut self, is_whole: bool) -> Result<(), Closed> {
        let is_closed_json = matches!(self.partial.trim_ascii(), [b'{', .., b'}'] | [b'[', .., b']']);
        if is_whole || is_closed_json || self.partial.trim_ascii().first().is_none_or(|&sign| sign == b'?') {
            if let Some(event) = self.end_line(&[]) {
                self.attend(event).await?;
            }
        } else {
            self.count_line();
            self.reject(bad_input!(
                "the last line has no line end, so it may be cut short; it was not applied"
            ));
        }
        if let Err(error) = self.parser.finish() {
            self.reject(error);
        }
        self.submit().await
    }

    /// Puts a question, and waits until its answer is made.
    pub async fn ask(&mut self, question: Ask) -> Result<(), Closed> {
        self.submit().await?;
        let _ = self.put(question)?.await;
        self.backlog.room().await;
        Ok(())
    }

    /// Puts a question. What it gives ends when the answer is made.
    pub fn put(&self, question: Ask) -> Result<oneshot::Receiver<()>, Closed> {
        let (finished, wait) = oneshot::channel();
        let message = Message::Ask { client: self.client, line: self.line, ask: question.into(), finished };
        self.hub.sequencer.send(message).map(|()| wait).map_err(|_| Closed)
    }

    async fn attend(&mut self, event: Event) -> Result<(), Closed> {
        match event {
            Event::Ask(question) => self.ask(question).await,
            Event::HangUp => self.submit().await.and(Err(Closed)),
        }
    }

    async fn submit(&mut self) -> Result<(), Closed> {
        if self.requests.is_empty() {
            return Ok(());
        }
        let received = Instant::now();
        self.backlog.room().await;
        let share = std::mem::take(&mut self.bytes).clamp(128, INPUT) as u32;
        let room = self.hub.input.clone().acquire_many_owned(share).await.map_err(|_| Closed)?;
        let (requests, updates) = (take_like(&mut self.requests), take_like(&mut self.updates));
        let job = Job { client: self.client, requests, updates, received, _room: room };
        self.hub.sequencer.send(Message::Lines(job)).map_err(|_| Closed)
    }

    /// Handles the line that ends with `piece`.
    #[inline]
    fn end_line(&mut self, piece: &[u8]) -> Option<Event> {
        if self.partial.is_empty() {
            return self.take_line(piece);
        }
        let mut line = std::mem::take(&mut self.partial);
        line.extend_from_slice(piece);
        self.take_line(&line)
    }

    fn take_line(&mut self, line: &[u8]) -> Option<Event> {
        self.bytes += line.len();
        let sequence = self.count_line();
        let parsed = self.command(line).unwrap_or_else(|| self.event(line, sequence));
        if !self.parser.in_transaction() {
            self.settled = self.line;
        }
        parsed.unwrap_or_else(|error| {
            // A web page can make a browser post to this port, with events in the body. Its headers come first.
            let is_http = line.trim_ascii_end().ends_with(b" HTTP/1.1") || line.starts_with(b"Host:");
            self.reject(if is_http { bad_input!("this port doesn't speak HTTP; see --http") } else { error });
            is_http.then_some(Event::HangUp)
        })
    }

    /// A line of a stream, as `run` would read it too.
    #[inline]
    fn event(&mut self, line: &[u8], sequence: Option<Sequence>) -> Result<Option<Event>> {
        let start = self.updates.len();
        let request = match self.parser.parse_bytes(line, &mut self.updates)? {
            Line::Blank => return Ok(None),
            Line::Transaction => Request::Write(Write::Updates(start..self.updates.len()), sequence),
            Line::Produced { producer, seq } => Request::Write(
                Write::Updates(start..self.updates.len()),
                Some((producer_name(&producer)?, seq)),
            ),
            Line::Rows => Request::Write(Write::Rows(self.parser.rows().clone().into()), sequence),
            Line::Skipped => Request::Skip,
            Line::Read(read) if self.is_short(&read) => {
                // Answers in the making count too, so that few are made for a client that is slow to read.
                self.bytes += 8 * read.limit.unwrap_or(1).min(SHORT_READ) as usize;
                Request::Read(Box::new(read))
            }
            Line::Read(read) => return Ok(Some(Event::Ask(Ask::Read(read)))),
            Line::Subscribing(request) => match *request {
                Subscribing::Begin(_) if !self.may_subscribe => {
                    return Err(bad_input!("a subscription can't be posted; use GET /queries/NAME/changes"));
                }
                Subscribing::Begin(wanted) => return Ok(Some(Event::Ask(Ask::Subscribe(wanted)))),
                Subscribing::End(topic) => return Ok(Some(Event::Ask(Ask::Unsubscribe(topic)))),
                Subscribing::Commit(name, place) => Request::Consumer((name, Some(place)).into()),
                Subscribing::Forget(name) => Request::Consumer((name, None).into()),
            },
            Line::Auth(token) => {
                self.hub.settings.access.check(token.as_bytes())?;
                Request::Say(protocol::OK.into())
            }
        };
        self.requests.push((self.line, request));
        Ok(None)
    }

    /// `status` or `producer NAME next N`. No event looks like these.
    #[inline]
    fn command(&mut self, line: &[u8]) -> Option<Result<Option<Event>>> {
        if !matches!(line, [b's', b't', ..] | [b'p', b'r', ..]) {
            return None;
        }
        let line = str::from_utf8(line).ok()?.trim_end();
        match line.split_once(' ') {
            None if line == "status" => {
                let settled = if self.parser.in_transaction() { self.settled } else { self.line };
                self.requests.push((self.line, Request::Status(settled)));
                Some(Ok(None))
            }
            Some(("producer", rest)) if !rest.starts_with(['(', '=', '+', '-']) => {
                let (name, next) = rest.rsplit_once(" next ")?;
                Some(self.number_lines(name, next).map(|()| None))
            }
            _ => None,
        }
    }

    fn number_lines(&mut self, producer: &str, next: &str) -> Result<()> {
        let next = next.parse().map_err(|_| bad_input!("expected a whole number after next"))?;
        self.numbering = Some((producer_name(producer)?, next));
        self.requests.push((self.line, Request::Say(protocol::OK.into())));
        Ok(())
    }

    fn is_short(&self, read: &Read) -> bool {
        let query = &self.hub.settings.pipeline.program().queries[read.query.0];
        let is_one_value = (read.key.is_some() || query.arity == 0) && query.body.ty != Type::Provenance;
        !read.is_why && (is_one_value || read.limit.is_some_and(|limit| limit <= SHORT_READ))
    }

    /// Counts a line, and gives its producer's number for it.
    #[inline]
    fn count_line(&mut self) -> Option<Sequence> {
        self.line += 1;
        let (name, next) = self.numbering.as_mut()?;
        let seq = std::mem::replace(next, next.saturating_add(1));
        Some((name.clone(), seq))
    }

    fn reject(&mut self, error: Error) {
        self.requests.push((self.line, Request::Reject(error.to_string())));
    }
}

/// A line that interrupts the run of short requests.
enum Event {
    Ask(Ask),
    HangUp,
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.hub.sequencer.send(Message::Leave(self.client));
    }
}

fn producer_name(name: &str) -> Result<Arc<str>> {
    if name.len() > PRODUCER_NAME {
        return Err(bad_input!("a producer's name is longer than {PRODUCER_NAME} bytes, which is the limit"));
    }
    Ok(name.into())
}

/// The next job is likely to be as long as this one.
fn take_like<T>(items: &mut Vec<T>) -> Vec<T> {
    let capacity = items.len().min(JOB / 8);
    std::mem::replace(items, Vec::with_capacity(capacity + capacity / 8))
}
