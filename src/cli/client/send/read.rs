//! Reads the input into batches, and holds it against what was applied under its name.
//!
//! No line past those that the server has is passed on, unless all before it have the digest that the server has.

use super::batch::{Batch, Item, Mark, Origin};
use crate::cli::input::Files;
use crate::error::bad_input;
use crate::server::control::{Count, Stamped, Standing};
use crate::source::{Follower, Generation, Lines, PlainRow, RowStream, Sink, Spot, split_line};
use crate::{Error, Result};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::io::ErrorKind::BrokenPipe;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A batch is sent once it has this many bytes.
const BATCH: usize = 64 << 10;
/// So many batches wait for the check, so that most wrong inputs end in an error alone, with no acks before it.
const MOST_HELD: usize = 64;

pub(super) struct Reader {
    producer: Arc<str>,
    is_named: bool,
    keeps_text: bool,
    /// What the server has, until the input has been held against it.
    applied: Option<Standing>,
    mark: Option<Mark>,
    /// The lines up to this one are only counted.
    passed: u64,
    batch: Batch,
    held: Vec<Batch>,
    batches: Option<Sender<Result<Batch>>>,
}

/// Takes a file's events, be they lines or rows.
trait Events {
    fn event(&mut self, line: u64, text: &[u8], event: Stamped) -> Result<()>;
    fn pause(&mut self) -> Result<()>;
}

/// Counts a file's events up to a number, and then fails so that the reading ends.
struct Counter(Count, u64);

/// Makes an event of each row.
struct Rows<'a, E>(&'a mut E, Vec<u8>);

impl Reader {
    /// `standing` is there if the input has a name.
    pub fn new(producer: Arc<str>, standing: Option<Standing>, keeps_text: bool) -> Self {
        let mark = standing.as_ref().and_then(|standing| Mark::decode(&standing.mark));
        let (is_named, (batch, held, batches)) = (standing.is_some(), Default::default());
        Self { producer, is_named, keeps_text, applied: standing, mark, passed: 0, batch, held, batches }
    }

    /// The number up to which an earlier follower has reported all rejections.
    pub fn settled(&self) -> u64 {
        self.mark.as_ref().map_or(0, |mark| mark.reported)
    }

    /// The batches come from a thread of their own. An error is the last of them.
    pub fn spawn(mut self, files: Files, rows: Option<RowStream>) -> Receiver<Result<Batch>> {
        let (sender, batches) = bounded(2);
        self.batches = Some(sender.clone());
        std::thread::spawn(move || {
            if let Err(error) = self.read_files(files, rows) {
                let _ = self.pause();
                let _ = sender.send(Err(error));
            }
        });
        batches
    }

    fn read_files(&mut self, mut files: Files, mut rows: Option<RowStream>) -> Result<()> {
        if self.applied.as_ref().is_some_and(|applied| applied.seq > 0 && applied.digest.is_none()) {
            tracing::warn!(
                "the lines so far under the name {} came without a digest, so this input can't be held against them",
                self.producer
            );
        }
        if let Files::Followed(follower) = &mut files {
            rows.iter_mut().zip(&self.mark).for_each(|(rows, mark)| rows.resume(&mark.origin.heading));
            self.resume(follower, rows.as_ref())?;
        }
        self.check()?;
        let encoding = rows.as_ref().and_then(RowStream::encoding);
        while let Some(lines) = files.next(encoding, |generation| self.begin(generation, rows.as_ref()))? {
            self.batch.file = lines.name().into();
            read(lines, rows.as_mut(), self)?;
            self.pause()?;
        }
        rows.iter().for_each(RowStream::finish);
        self.applied.as_ref().map_or(Ok(()), |applied| Err(self.differs(applied)))
    }

    /// Finds the file that the server's place is in.
    fn resume(&mut self, follower: &mut Follower, rows: Option<&RowStream>) -> Result<()> {
        let Some(applied) = self.applied.as_ref().filter(|applied| applied.seq > 0 || self.mark.is_some())
        else {
            return Ok(());
        };
        let before = self.mark.as_ref().map_or_else(Count::default, |mark| mark.origin.before);
        let begins_alike = |lines| {
            let mut counter = Counter(before, applied.seq);
            if before.seq < applied.seq {
                let _ = read(lines, rows.map(RowStream::muted).as_mut(), &mut counter);
            }
            is_reached(counter.0, applied)
        };
        let generation = self.mark.as_ref().map(|mark| mark.origin.generation);
        if !follower.resume(generation, rows.and_then(RowStream::encoding), begins_alike)? {
            return Err(self.differs(applied));
        }
        (self.batch.end, self.passed) =
            (before, self.mark.as_ref().map_or(applied.seq, |mark| mark.reported.min(applied.seq)));
        Ok(())
    }

    /// Has the server note a new generation at once. If the last was truncated, nothing else shows that it was all read.
    fn begin(&mut self, generation: Generation, rows: Option<&RowStream>) -> Result<()> {
        if !self.is_named {
            return Ok(());
        }
        let heading = rows.map_or(&[][..], RowStream::heading).to_vec();
        self.batch.origin = Some(Arc::new(Origin { generation, before: self.batch.end, heading }));
        if self.applied.is_none() { self.send(self.batch.after()) } else { Ok(()) }
    }

    /// At the server's last number, compares the digests.
    fn check(&mut self) -> Result<()> {
        let Some(applied) = self.applied.as_ref().filter(|applied| applied.seq == self.batch.end.seq) else {
            return Ok(());
        };
        if !is_reached(self.batch.end, applied) {
            let error = self.differs(applied);
            (self.batch, self.held) = Default::default();
            return Err(error);
        }
        self.pause()?;
        self.applied = None;
        let mut held = std::mem::take(&mut self.held);
        held.extend(self.batch.origin.as_ref().map(|_| self.batch.after()));
        held.into_iter().try_for_each(|batch| self.send(batch))
    }

    fn differs(&self, applied: &Standing) -> Error {
        bad_input!(
            "the input no longer begins with the {} lines that were applied as the producer {}, so nothing was \
             applied; it was rotated, or a line was changed or half written. Send new input under a new name, or \
             keep up with a log by --follow",
            applied.seq,
            self.producer
        )
    }

    fn send(&self, batch: Batch) -> Result<()> {
        let sent = self.batches.as_ref().and_then(|batches| batches.send(Ok(batch)).ok());
        sent.ok_or_else(|| Error::Io("passing lines on".into(), BrokenPipe.into()))
    }
}

impl Events for Reader {
    #[inline]
    fn event(&mut self, line: u64, text: &[u8], event: Stamped) -> Result<()> {
        let batch = &mut self.batch;
        batch.end = if self.is_named {
            counted(batch.end, text)
        } else {
            Count { seq: batch.end.seq + 1, digest: 0 }
        };
        if batch.end.seq > self.passed {
            event.write(self.is_named.then_some(batch.end.digest), &mut batch.wire);
            batch.text.extend_from_slice(if self.keeps_text { text } else { b"" });
            batch.items.push(Item { line, wire: batch.wire.len(), text: batch.text.len() });
        }
        if self.applied.is_some() {
            self.check()?;
        }
        if self.batch.wire.len() >= BATCH { self.pause() } else { Ok(()) }
    }

    fn pause(&mut self) -> Result<()> {
        if self.batch.items.is_empty() {
            return Ok(());
        }
        let next = self.batch.after();
        let mut batch = std::mem::replace(&mut self.batch, next);
        if self.applied.is_none() {
            return self.send(batch);
        }
        // A follower sends lines again only to hear of their rejections.
        batch.is_shown = batch.origin.take().is_some();
        self.held.push(batch);
        match self.held.len() > MOST_HELD {
            true => std::mem::take(&mut self.held).into_iter().try_for_each(|batch| self.send(batch)),
            false => Ok(()),
        }
    }
}

impl Events for Counter {
    fn event(&mut self, _: u64, text: &[u8], _: Stamped) -> Result<()> {
        self.0 = counted(self.0, text);
        if self.0.seq < self.1 { Ok(()) } else { Err(bad_input!("enough is read")) }
    }

    fn pause(&mut self) -> Result<()> {
        Ok(())
    }
}

impl<E: Events> Sink<PlainRow<'_>> for Rows<'_, E> {
    fn row(&mut self, spot: Spot, row: &PlainRow) -> Result<()> {
        self.1.clear();
        row.write_event(&mut self.1);
        self.0.event(spot.line, spot.text.as_bytes(), Stamped::Event(&self.1))
    }

    fn bad(&mut self, spot: Spot, cause: Error) -> Result<()> {
        bad(self.0, spot.line, spot.text.as_bytes(), &cause)
    }

    fn pause(&mut self, _: u64) -> Result<()> {
        self.0.pause()
    }
}

fn read(mut lines: Lines, rows: Option<&mut RowStream>, events: &mut impl Events) -> Result<()> {
    if let Some(rows) = rows {
        return rows.read(lines, &mut Rows(events, Vec::new()));
    }
    let (file, mut line) = (lines.name().to_owned(), 1);
    loop {
        match lines.next_block() {
            Ok(None) => return Ok(()),
            Ok(Some(mut block)) => {
                while !block.is_empty() {
                    let (length, next) = split_line(block);
                    events.event(line, &block[..length], Stamped::Event(&block[..length]))?;
                    (block, line) = (&block[next..], line + 1);
                }
            }
            Err(cause @ Error::Input(_)) => {
                bad(events, line, b"", &cause)?;
                line += 1;
            }
            Err(error) => return Err(error.at(format_args!("{file}:{line}: nothing from here on was sent"))),
        }
        events.pause()?;
    }
}

/// The server rejects it in its turn, and so counts it and keeps a feed's transaction from going on without it.
fn bad(events: &mut impl Events, line: u64, text: &[u8], cause: &Error) -> Result<()> {
    events.event(line, text, Stamped::Bad(cause.to_string().replace('\n', " ").as_bytes()))
}

/// Digests are stored, so this must stay as it is.
#[inline]
fn counted(before: Count, text: &[u8]) -> Count {
    Count { seq: before.seq + 1, digest: xxh3_64_with_seed(text, before.digest) }
}

fn is_reached(count: Count, applied: &Standing) -> bool {
    count.seq == applied.seq && applied.digest.is_none_or(|digest| digest == count.digest)
}
