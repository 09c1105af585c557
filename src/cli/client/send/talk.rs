//! Sends batches and reports their answers. A batch is kept until the server says that it is settled.

use super::batch::Batch;
use super::greet::Identity;
use crate::cli::client::link::{Complaint, Dialler, Link};
use crate::cli::client::screen::Screen;
use crate::cli::complain;
use crate::cli::rejected::Rejected;
use crate::error::bad_input;
use crate::server::control::Synced;
use crate::{Error, Result};
use crossbeam_channel::{Receiver, Sender, never, select, unbounded};
use std::collections::VecDeque;
use std::time::Duration;
use std::{io, thread};

/// How many batches may be unanswered.
const WINDOW: usize = 32;
/// An idle sender asks this often whether it still has its name.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub(super) struct Talk {
    screen: Screen,
    is_quiet: bool,
    rejected: Option<Rejected>,
    /// `None` after the end.
    input: Option<Receiver<Result<Batch>>>,
    /// Why the input ended early.
    cut_short: Option<Error>,
    /// Those that may have to be sent again, and one without lines that stands after them.
    unsettled: VecDeque<Batch>,
    last: Batch,
    /// The numbers of the last line that is settled, and of the last whose rejection was reported.
    settled: u64,
    complained: u64,
    failures: u64,
}

/// What the thread that reads the connection passes on.
enum Heard {
    Complaint(Complaint),
    /// The end of a batch, and its other answers.
    Synced(Synced, Vec<u8>),
}

impl Talk {
    pub fn new(
        input: Receiver<Result<Batch>>,
        settled: u64,
        screen: Screen,
        is_quiet: bool,
        rejected: Option<Rejected>,
    ) -> Self {
        let (input, (cut_short, unsettled, last)) = (Some(input), Default::default());
        Self {
            screen,
            is_quiet,
            rejected,
            input,
            cut_short,
            unsettled,
            last,
            settled,
            complained: 0,
            failures: 0,
        }
    }

    /// The outer error is one that a new connection may mend.
    pub fn converse(
        &mut self,
        link: &Link,
        identity: &mut Identity,
        dialler: &mut Dialler,
    ) -> io::Result<Result<()>> {
        let (reader, is_quiet, (teller, heard)) = (link.try_clone()?, self.is_quiet, unbounded());
        thread::spawn(move || {
            listen(reader, is_quiet, &teller).map_err(|cause| teller.send(Err(cause)).is_ok())
        });
        let (mut lines, mut unanswered, mut failures) = (link.lines, 0, self.failures);
        if self.unsettled.is_empty() {
            dialler.progress();
        }
        // Of the unsettled batches, the first are answered and the last are not yet sent.
        let mut unsent = self.unsettled.len();
        loop {
            let first = self.unsettled.len() - std::mem::take(&mut unsent);
            for batch in self.unsettled.range_mut(first..) {
                (batch.on_link, lines) = (lines + 2, lines + batch.unsettled() + 2);
                link.write(batch.framed(identity, self.settled))?;
                unanswered += 1;
            }
            if self.input.is_none() && unanswered == 0 {
                return Ok(self.finish());
            }
            let input = self.input.clone().filter(|_| unanswered < WINDOW).unwrap_or_else(never);
            // The server should know at once that a rejection is reported, or a restart would report it again.
            let patience =
                if unanswered == 0 && failures < self.failures { Duration::ZERO } else { HEARTBEAT };
            let next = select! {
                recv(input) -> batch => batch.ok().and_then(|batch| batch.map_err(|error| self.cut_short = Some(error)).ok()).or_else(|| {
                    self.input = None;
                    None
                }),
                recv(heard) -> word => {
                    let outcome = match word.map_err(io::Error::other)?? {
                        Heard::Complaint(complaint) if complaint.retry => return Err(io::Error::other(complaint.error)),
                        Heard::Complaint(complaint) if complaint.superseded => Err(identity.superseded()),
                        Heard::Complaint(complaint) => self.report(&complaint),
                        Heard::Synced(synced, answers) => {
                            dialler.progress();
                            unanswered = unanswered.saturating_sub(1);
                            self.close(unanswered, &answers, synced, identity)
                        }
                    };
                    if outcome.is_err() {
                        return Ok(outcome);
                    }
                    None
                },
                default(patience) => (unanswered == 0).then(|| {
                    failures = self.failures;
                    self.last.after()
                }),
            };
            if let Some(batch) = next {
                // Behind a feed's open transaction, heartbeats would pile up.
                self.unsettled.pop_back_if(|last| last.items.is_empty() && unanswered == 0);
                self.last = batch.after();
                self.unsettled.push_back(batch);
                unsent = 1;
            }
        }
    }

    /// Ends the batch that has this many unanswered ones after it.
    fn close(&mut self, later: usize, answers: &[u8], synced: Synced, identity: &mut Identity) -> Result<()> {
        let answered = self.unsettled.len().saturating_sub(later);
        if let Some(batch) = answered.checked_sub(1).and_then(|index| self.unsettled.get_mut(index))
            && !std::mem::replace(&mut batch.is_shown, true)
        {
            // A closed output pipe ends other commands quietly, but here it leaves events unsent.
            self.screen.show(answers).map_err(|error| bad_input!("{error}; not all events were sent"))?;
        }
        for _ in 0..answered {
            let Some(batch) = self.unsettled.front_mut() else { break };
            let count = (synced.settled + 1).saturating_sub(batch.on_link).min(batch.unsettled());
            (batch.done, batch.on_link) = (batch.done + count as usize, batch.on_link + count);
            self.settled = self.settled.max(batch.seq() - 1);
            if batch.unsettled() > 0 {
                break;
            }
            self.unsettled.pop_front();
        }
        synced.standing.map_or(Ok(()), |standing| identity.hear(&standing))
    }

    fn report(&mut self, Complaint { error, line, .. }: &Complaint) -> Result<()> {
        let place = self.unsettled.iter().find_map(|batch| {
            Some((
                batch,
                line.and_then(|line| line.checked_sub(batch.on_link))
                    .filter(|&offset| offset < batch.unsettled())?,
            ))
        });
        let Some((batch, offset)) = place else {
            return Err(bad_input!("{error}; not all events were sent"));
        };
        if batch.seq() + offset > self.complained {
            (self.complained, self.failures) = (batch.seq() + offset, self.failures + 1);
            self.tell(batch, offset, error)?;
        }
        Ok(())
    }

    fn tell(&self, batch: &Batch, offset: u64, cause: &str) -> Result<()> {
        let (line, text) = batch.item(offset);
        complain(&bad_input!("{}:{line}: {cause}", batch.file));
        self.rejected.as_ref().map_or(Ok(()), |rejected| rejected.append(&batch.file, line, text, cause))
    }

    fn finish(&mut self) -> Result<()> {
        if let Some(batch) = self.unsettled.front() {
            self.tell(batch, 0, "this transaction has no commit, so none of it was applied")?;
            self.failures += 1;
        }
        match (self.cut_short.take(), self.failures) {
            (Some(error), _) => Err(error),
            (None, 0) => Ok(()),
            (None, 1) => Err(bad_input!("1 error; all other lines were applied")),
            (None, count) => Err(bad_input!("{count} errors; all other lines were applied")),
        }
    }
}

fn listen(mut link: Link, is_quiet: bool, teller: &Sender<io::Result<Heard>>) -> io::Result<()> {
    let (mut line, mut answers) = (Vec::new(), Vec::new());
    loop {
        link.read_line(&mut line)?;
        let heard = if let Some(synced) = Synced::parse(&line) {
            Heard::Synced(synced, std::mem::take(&mut answers))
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
