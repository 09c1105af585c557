//! One client's input, whatever carries it: bytes to lines, and lines to jobs for the sequencer.

mod commands;
mod events;
mod numbering;
pub(super) mod unfinished;

use super::access::Role;
use super::backup::Pieces;
use super::clients::ClientId;
use super::control::{self, Stamped};
use super::message::{Ask, Job, Message, Rejection, Request};
use super::outbox::{self, Answers, Aside, Backlog};
use super::producers::Sequence;
use super::{Hub, protocol};
use crate::error::bad_input;
use crate::format::Parser;
use crate::store::Entries;
use crate::{Error, Result, Update};
use numbering::Numbering;
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::oneshot;
use unfinished::{Share, Shortage};

/// A job holds the lines that end in this many bytes of input.
pub(super) const JOB: usize = 32 << 10;
/// What `send` may add to a line, and the longest line of its own.
const STAMP: usize = 18;
const CONTROL: usize = 4096;
const LONG: usize = 1 << 20;

/// Dropping it tells the sequencer that nothing more will come.
pub(super) struct Session {
    hub: Arc<Hub>,
    pub client: ClientId,
    backlog: Arc<Backlog>,
    aside: Aside,
    /// Each job that is not yet answered has a clone.
    ticket: Arc<()>,
    /// Whether the sequencer may send it lines at any time.
    has_subscribed: bool,
    role: Role,
    parser: Parser,
    may_subscribe: bool,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    /// The memory of that, and of a feed's open transaction.
    line_share: Share,
    feed_share: Share,
    /// Whether the present line was refused for its length.
    is_skipping: bool,
    line: u64,
    /// The last line that is not part of a feed's open transaction.
    settled: u64,
    numbering: Numbering,
    requests: Vec<(u64, Request)>,
    updates: Vec<Update>,
    entries: Entries,
    /// The bytes of the lines that are not yet submitted.
    bytes: usize,
}

/// The session is over: the server is stopping, or the client doesn't speak this protocol.
pub(super) struct Closed;

impl Session {
    /// `lines` have already been read from the connection.
    pub fn open(hub: &Arc<Hub>, may_subscribe: bool, lines: u64) -> (Self, Answers) {
        let ((outbox, answers, backlog), client) = (outbox::outbox(&hub.settings.limits), hub.next_client());
        let aside = outbox.aside();
        let _ = hub.sequencer.send(Message::Join(client, outbox));
        let session = Self {
            hub: hub.clone(),
            client,
            backlog,
            aside,
            ticket: Arc::default(),
            has_subscribed: false,
            role: Role::Writer,
            line_share: Share::default(),
            feed_share: Share::default(),
            parser: hub.parser.clone(),
            may_subscribe,
            partial: Vec::new(),
            is_skipping: false,
            line: lines,
            settled: lines,
            numbering: Numbering::None,
            requests: Vec::new(),
            updates: Vec::new(),
            entries: Entries::default(),
            bytes: 0,
        };
        (session, answers)
    }

    pub fn with_role(mut self, role: Role) -> Self {
        self.role = role;
        self
    }

    /// Takes more input. It waits while the server or the client is too far behind.
    pub async fn feed(&mut self, input: &[u8]) -> Result<(), Closed> {
        for mut rest in input.chunks(JOB) {
            while !rest.is_empty() {
                let end = memchr::memchr(b'\n', rest);
                let piece = &rest[..end.unwrap_or(rest.len())];
                rest = &rest[end.map_or(rest.len(), |end| end + 1)..];
                if self.is_skipping {
                    self.is_skipping = end.is_none();
                } else if let Err(shortage) = self.make_room(piece, end.is_some()) {
                    (self.partial, self.line_share, self.is_skipping) =
                        (Vec::new(), Share::default(), end.is_none());
                    let sequence = self.count_line();
                    self.lose(shortage, sequence);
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
            // It is not held against its number, since its producer may be sending it again already.
            self.count_line();
            self.reject(
                bad_input!("the last line has no line end, so it may be cut short; it was not applied"),
                None,
            );
        }
        if let Err(error) = self.parser.finish() {
            self.reject(error, None);
        }
        self.submit().await
    }

    /// Puts a question, and waits until its answer is made.
    pub async fn ask(&mut self, question: Ask) -> Result<(), Closed> {
        self.submit().await?;
        self.has_subscribed |= !matches!(question, Ask::Read(_));
        let _ = self.put(question)?.await;
        // Its answer may still be held, and nothing is to overtake it.
        self.send_job().await?;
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
            Event::Backup => self.back_up().await,
            Event::HangUp => self.submit().await.and(Err(Closed)),
        }
    }

    async fn back_up(&mut self) -> Result<(), Closed> {
        self.submit().await?;
        let mut pieces = Pieces::ask(&self.hub).await.ok_or(Closed)?;
        while let Some(lines) = pieces.next(self.line).await {
            self.bytes = lines.len();
            self.requests.push((self.line, Request::Say(lines)));
            self.submit().await?;
        }
        Ok(())
    }

    async fn submit(&mut self) -> Result<(), Closed> {
        if self.requests.is_empty() {
            return Ok(());
        }
        self.backlog.room().await;
        if self.answer_aside() { Ok(()) } else { self.send_job().await }
    }

    /// Answers `status` without the sequencer, if no other answer is due before it.
    fn answer_aside(&mut self) -> bool {
        let pulse = &self.hub.settings.pulse;
        let is_plain =
            |(_, request): &(u64, Request)| matches!(request, Request::Status(_) | Request::Say(_));
        let is_idle = !self.has_subscribed && Arc::get_mut(&mut self.ticket).is_some();
        let Some(history) = pulse.history().filter(|_| is_idle && self.requests.iter().all(is_plain)) else {
            return false;
        };
        let mut lines = Vec::new();
        for (_, request) in self.requests.drain(..) {
            match request {
                Request::Status(settled) => protocol::status(&mut lines, pulse.tx(), history, settled),
                Request::Say(said) => lines.extend(said),
                _ => unreachable!("all are plain"),
            }
        }
        self.bytes = 0;
        self.aside.put(lines);
        true
    }

    async fn send_job(&mut self) -> Result<(), Closed> {
        let received = Instant::now();
        let share = std::mem::take(&mut self.bytes).clamp(128, self.hub.settings.limits.input()) as u32;
        let room = self.hub.input.clone().acquire_many_owned(share).await.map_err(|_| Closed)?;
        let (requests, updates) = (take_like(&mut self.requests), take_like(&mut self.updates));
        let job = Job {
            client: self.client,
            requests,
            updates,
            entries: std::mem::take(&mut self.entries),
            received,
            _room: room,
            _ticket: self.ticket.clone(),
        };
        self.hub.sequencer.send(Message::Lines(job)).map_err(|_| Closed)
    }

    /// Sees to it that the present line may go on with this piece.
    #[inline]
    fn make_room(&mut self, piece: &[u8], is_last: bool) -> Result<(), Shortage> {
        let (limits, length) = (&self.hub.settings.limits, self.partial.len() + piece.len());
        let start = || self.partial.iter().chain(piece).take(2).copied().collect::<Vec<_>>();
        let most = || match start()[..] {
            [control::SIGN, b'{' | b'!'] => limits.line.max(CONTROL),
            [control::SIGN, ..] => limits.line.saturating_add(STAMP),
            _ => limits.line,
        };
        if length > limits.line && length > most() {
            let cause =
                format!("the line is longer than {} bytes, which is the limit (--max-line)", limits.line);
            return Err(Shortage { cause, may_pass: false });
        } else if length > self.partial.capacity() && !(is_last && self.partial.is_empty()) {
            let capacity = length + length / 8;
            self.line_share.resize(capacity, "the line", limits)?;
            self.partial.reserve_exact(capacity - self.partial.len());
        }
        Ok(())
    }

    /// Handles the line that ends with `piece`.
    #[inline]
    fn end_line(&mut self, piece: &[u8]) -> Option<Event> {
        if self.partial.is_empty() {
            return self.take_line(piece);
        }
        let mut line = std::mem::take(&mut self.partial);
        line.extend_from_slice(piece);
        let _held = std::mem::take(&mut self.line_share);
        // Other connections on this thread shouldn't wait while a long line is parsed.
        if line.len() > LONG {
            tokio::task::block_in_place(|| self.take_line(&line))
        } else {
            self.take_line(&line)
        }
    }

    fn take_line(&mut self, line: &[u8]) -> Option<Event> {
        self.bytes += line.len();
        let (mut sequence, stamped) =
            (self.count_line(), line.strip_prefix(&[control::SIGN]).and_then(Stamped::parse));
        if let Err(shortage) = unfinished::check_parsed_size(line, &self.hub.settings.limits) {
            self.lose(shortage, sequence);
            return None;
        }
        let text = match stamped {
            None => line,
            Some((digest, Stamped::Event(text) | Stamped::Bad(text))) => {
                sequence.iter_mut().for_each(|sequence| sequence.digest = digest);
                text
            }
        };
        let parsed = match stamped {
            Some((_, Stamped::Bad(_))) => {
                self.parser.reject();
                Err(bad_input!("{}", String::from_utf8_lossy(text)))
            }
            None if let Some(outcome) = self.command(line) => outcome.inspect_err(|_| sequence = None),
            _ => self.event(text, &mut sequence),
        };
        let is_open = self.parser.in_transaction();
        self.settled = if is_open { self.settled } else { self.line };
        let bytes = if is_open { self.parser.rows().bytes() } else { 0 };
        if let Err(shortage) =
            self.feed_share.resize(bytes, "the feed's open transaction", &self.hub.settings.limits)
        {
            self.lose(shortage, sequence);
            return None;
        }
        parsed.unwrap_or_else(|error| {
            // A web page can make a browser post to this port, with events in the body. Its headers come first.
            let is_http = line.trim_ascii_end().ends_with(b" HTTP/1.1") || line.starts_with(b"Host:");
            let error = if is_http { bad_input!("this port doesn't speak HTTP; see --http") } else { error };
            self.reject(error, numbering::of_bad_line(text).or(sequence));
            is_http.then_some(Event::HangUp)
        })
    }

    /// Counts a line, and gives its producer's number for it.
    #[inline]
    fn count_line(&mut self) -> Option<Sequence> {
        self.line += 1;
        self.numbering.next()
    }

    fn reject(&mut self, error: Error, sequence: Option<Sequence>) {
        self.turn_down(Rejection { cause: error.to_string(), sequence, may_pass: false });
    }

    /// Rejects a line for want of room, and with it a feed's open transaction.
    fn lose(&mut self, Shortage { cause, may_pass }: Shortage, sequence: Option<Sequence>) {
        self.parser.reject();
        self.turn_down(Rejection { cause, sequence, may_pass });
    }

    fn turn_down(&mut self, mut rejection: Rejection) {
        // A reader must leave no trace under a producer's name.
        rejection.sequence.take_if(|_| self.role == Role::Reader);
        self.requests.push((self.line, Request::Reject(rejection.into())));
    }
}

/// A line that interrupts the run of short requests.
enum Event {
    Ask(Ask),
    Backup,
    HangUp,
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.hub.sequencer.send(Message::Leave(self.client));
    }
}

/// The next job is likely to be as long as this one.
fn take_like<T>(items: &mut Vec<T>) -> Vec<T> {
    let capacity = items.len().min(JOB / 8);
    std::mem::replace(items, Vec::with_capacity(capacity + capacity / 8))
}
