//! The queue of what one client has yet to read. Putting never waits.

use super::background::{Stream, Task};
use super::protocol;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use tokio::sync::{Notify, mpsc};

/// The sequencer's end. Dropping it ends the connection, after all that was put.
pub(super) struct Outbox {
    items: mpsc::UnboundedSender<Item>,
    backlog: Arc<Backlog>,
}

/// The connection's end.
pub(super) struct Answers {
    items: mpsc::UnboundedReceiver<Item>,
    backlog: Arc<Backlog>,
    stream: Option<Stream>,
    /// An item that was taken too early.
    ahead: Option<Item>,
}

/// The bytes in an outbox.
#[derive(Default)]
pub(super) struct Backlog {
    bytes: AtomicUsize,
    is_abandoned: AtomicBool,
    shrunk: Notify,
}

enum Item {
    Lines(Vec<u8>),
    /// Lines that are made only as they are read.
    Task(Box<Task>),
}

pub(super) fn outbox() -> (Outbox, Answers, Arc<Backlog>) {
    let ((sender, items), backlog) = (mpsc::unbounded_channel(), Arc::<Backlog>::default());
    let answers = Answers { items, backlog: backlog.clone(), stream: None, ahead: None };
    (Outbox { items: sender, backlog: backlog.clone() }, answers, backlog)
}

impl Outbox {
    pub fn put(&self, lines: Vec<u8>) {
        self.backlog.bytes.fetch_add(lines.len(), Relaxed);
        let _ = self.items.send(Item::Lines(lines));
    }

    pub fn put_task(&self, task: Task) {
        let _ = self.items.send(Item::Task(Box::new(task)));
    }

    pub fn backlog(&self) -> usize {
        self.backlog.bytes.load(Relaxed)
    }

    pub fn is_abandoned(&self) -> bool {
        self.items.is_closed()
    }
}

impl Answers {
    /// Some whole lines, or `None` at the end.
    pub async fn next(&mut self) -> Option<Vec<u8>> {
        loop {
            if let Some(stream) = &mut self.stream {
                match stream.recv().await {
                    Some(Ok(lines)) => return Some(lines),
                    Some(Err(error)) => {
                        // What follows would follow a gap.
                        self.items.close();
                        while self.items.try_recv().is_ok() {}
                        self.stream = None;
                        return Some(protocol::error_line(error, &[]));
                    }
                    None => self.stream = None,
                }
            }
            let item = if self.ahead.is_some() { self.ahead.take() } else { self.items.recv().await };
            match item? {
                Item::Task(task) => self.stream = Some(task.start().await),
                Item::Lines(lines) => return Some(self.with_what_is_ready(lines)),
            }
        }
    }

    /// Joins small pieces, so that a reader who is behind catches up in few writes.
    fn with_what_is_ready(&mut self, mut lines: Vec<u8>) -> Vec<u8> {
        while lines.len() < 1 << 16 && self.ahead.is_none() {
            match self.items.try_recv() {
                Ok(Item::Lines(more)) => lines.extend(more),
                Ok(task) => self.ahead = Some(task),
                Err(_) => break,
            }
        }
        self.backlog.bytes.fetch_sub(lines.len(), Relaxed);
        self.backlog.shrunk.notify_one();
        lines
    }
}

impl Drop for Answers {
    fn drop(&mut self) {
        self.backlog.is_abandoned.store(true, Relaxed);
        self.backlog.shrunk.notify_one();
    }
}

impl Backlog {
    /// Waits until there are fewer bytes than this, or nobody to read them.
    pub async fn below(&self, most: usize) {
        while self.bytes.load(Relaxed) >= most && !self.is_abandoned.load(Relaxed) {
            self.shrunk.notified().await;
        }
    }
}
