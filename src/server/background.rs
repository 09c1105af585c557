//! Answers too long for the sequencer: huge listings, a first `why`, and the changes that a subscriber missed.
//!
//! Each gets an engine and a thread of its own, and goes no faster than its reader.

use super::{Settings, protocol};
use crate::engine::{Inquiry, Why};
use crate::format::{self, Printer, Read};
use crate::store::{History, Transaction};
use crate::types::Keys;
use crate::{Change, Compiler, Engine, Error, QueryId, Result};
use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};

/// How many such engines there may be at once.
pub(super) const ENGINES: usize = 2;
const CHUNK: usize = 1 << 16;

/// A query, or one key of it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Topic {
    pub query: QueryId,
    pub key: Option<Keys>,
}

/// What a client is to be told.
pub(super) enum Question {
    Read(Read),
    /// The rows that a subscription begins with.
    Rows(Vec<Topic>),
    /// The changes after this transaction.
    Missed(Vec<Topic>, u64),
}

/// Where a task's engine comes from.
pub(super) enum Origin {
    Fork(Box<Engine>, OwnedSemaphorePermit),
    /// All that a question of why needs of one.
    Facts(Box<Inquiry>, OwnedSemaphorePermit),
    /// It is built when there is room for it.
    History(Box<History>, Arc<Semaphore>),
}

/// A question to be answered as of transaction `tx`.
pub(super) struct Task {
    pub question: Question,
    pub tx: u64,
    /// The number of the line that asked.
    pub line: u64,
    pub origin: Origin,
    pub settings: Arc<Settings>,
    /// Dropped at the end.
    pub finished: oneshot::Sender<()>,
}

pub(super) type Stream = mpsc::Receiver<Result<Vec<u8>>>;

impl Question {
    pub fn subscription(topics: Vec<Topic>, from: Option<u64>) -> Self {
        match from {
            None => Self::Rows(topics),
            Some(from) => Self::Missed(topics, from),
        }
    }

    /// Appends the answer to a read, or a subscription's first rows. Before each line, `go_on` may take
    /// what is there. If it says no, so does this.
    pub fn print_rows(
        &self,
        engine: &mut Engine,
        printer: &Printer,
        out: &mut Vec<u8>,
        mut go_on: impl FnMut(&mut Vec<u8>) -> bool,
    ) -> Result<bool> {
        if let Some(read) = self.why() {
            let tx = engine.tx();
            return print_reasons(engine.why(read.query, read.row())?, (tx, read), printer, out, go_on);
        }
        let mut print = |out: &mut _, line: Change, form: fn(&Printer, &mut _, &_)| {
            go_on(out).then(|| form(printer, out, &line)).is_some()
        };
        match self {
            Self::Read(read) => {
                if !format::answer(engine, read)?.all(|line| print(out, line, Printer::reply)) {
                    return Ok(false);
                }
                printer.end(out, engine.tx(), read.query);
            }
            Self::Rows(topics) | Self::Missed(topics, _) => {
                for Topic { query, key } in topics {
                    if !format::present(engine, *query, key.as_deref())?
                        .all(|line| print(out, line, Printer::change))
                    {
                        return Ok(false);
                    }
                }
                protocol::done(out, engine.tx());
            }
        }
        Ok(true)
    }

    pub fn why(&self) -> Option<&Read> {
        if let Self::Read(read @ Read { is_why: true, .. }) = self { Some(read) } else { None }
    }

    fn queries(&self) -> Vec<QueryId> {
        match self {
            Self::Read(read) => vec![read.query],
            Self::Rows(topics) | Self::Missed(topics, _) => topics.iter().map(|topic| topic.query).collect(),
        }
    }
}

fn print_reasons(
    why: Why<'_>,
    (tx, read): (u64, &Read),
    printer: &Printer,
    out: &mut Vec<u8>,
    mut go_on: impl FnMut(&mut Vec<u8>) -> bool,
) -> Result<bool> {
    for line in format::reasons(why, tx, read) {
        if !go_on(out) {
            return Ok(false);
        }
        printer.reply(out, &line?);
    }
    printer.end(out, tx, read.query);
    Ok(true)
}

impl Topic {
    /// Whether the engine reports this topic's changes.
    pub fn attend(&self, engine: &mut Engine, on: bool) {
        match &self.key {
            None => engine.listen(self.query, on),
            Some(key) => engine.watch(self.query, key, on),
        }
    }
}

impl Task {
    pub async fn start(self) -> Stream {
        let room = match &self.origin {
            Origin::Fork(..) | Origin::Facts(..) => None,
            Origin::History(_, room) => room.clone().acquire_owned().await.ok(),
        };
        let (sender, stream) = mpsc::channel(4);
        tokio::task::spawn_blocking(move || {
            let mut out = Vec::new();
            let go_on = |out: &mut Vec<u8>| match out.len() {
                ..CHUNK => !sender.is_closed(),
                _ => sender.blocking_send(Ok(std::mem::take(out))).is_ok(),
            };
            let (line, is_why) = (self.line, self.question.why().is_some());
            let mut answered = self.run(&mut out, go_on);
            // It leaves no gap in the changes, so the connection can stay.
            if is_why && let Err(error) = std::mem::replace(&mut answered, Ok(())) {
                protocol::error(&mut out, error, &[("line", &line)]);
            }
            drop(room);
            let _ = sender.blocking_send(answered.map(|()| out));
        });
        stream
    }

    fn run(self, out: &mut Vec<u8>, mut go_on: impl FnMut(&mut Vec<u8>) -> bool) -> Result<()> {
        let Self { question, tx, origin, settings, finished: _finished, .. } = self;
        let printer = Printer::new(&settings.pipeline);
        let mut history = match origin {
            Origin::Fork(mut engine, _room) => {
                return question.print_rows(&mut engine, &printer, out, go_on).map(drop);
            }
            Origin::Facts(mut inquiry, _room) => {
                let read = question.why().expect("only such a question gets an inquiry");
                return print_reasons(inquiry.why(read.row())?, (tx, read), &printer, out, go_on).map(drop);
            }
            Origin::History(history, _) => history,
        };
        // A query keeps its id when the others are left out.
        let names = question.queries().into_iter().map(|query| settings.pipeline.name(query));
        let pipeline =
            names.fold(Compiler::default(), Compiler::query).compile(&settings.pipeline.program().text)?;
        let first = if let Question::Missed(_, from) = question { from } else { tx };
        let mut engine = history.engine_at(&pipeline, first, settings.guard)?;
        let cut_short = || Error::Stored("the stored history ends too soon".into());
        if engine.tx() != first {
            return Err(cut_short());
        }
        let Question::Missed(topics, _) = &question else {
            return question.print_rows(&mut engine, &printer, out, go_on).map(drop);
        };
        topics.iter().for_each(|topic| topic.attend(&mut engine, true));
        let (mut transaction, mut changes) = (Transaction::default(), Vec::new());
        while engine.tx() < tx && go_on(out) {
            if !history.next(&pipeline, &mut transaction)? {
                return Err(cut_short());
            }
            engine.stage(transaction.updates[..].into())?;
            engine.settle(&mut changes)?;
            changes.iter().for_each(|change| printer.change(out, change));
            if !changes.is_empty() || engine.tx() == tx {
                protocol::done(out, engine.tx());
            }
            changes.clear();
        }
        Ok(())
    }
}
