//! Changes as they are held: printed once, in blocks that outboxes and resumes only refer to.
//!
//! A block has one query's lines for a run of whole transactions, and never changes once it is sealed.

use super::outbox::Charge;
use crate::format::{Printer, write_value};
use crate::{Change, Delta, Engine, Pipeline, QueryId};
use std::sync::Arc;

/// A buffer that grew past this many bytes or changes is not kept for the next block.
const KEPT_BYTES: usize = (2 << 20) - 1;
const KEPT_CHANGES: usize = 1 << 12;

pub(super) struct Block {
    pub query: QueryId,
    pub content: Content,
    charge: Charge,
}

#[derive(Default)]
pub(super) struct Content {
    pub lines: Vec<u8>,
    /// For each line that gives a value, a line with the value before. Net changes need it.
    pub replaced: Vec<u8>,
    pub ends: Vec<End>,
}

/// Where a transaction ends in `lines` and in `replaced`.
#[derive(Clone, Copy, Default)]
pub(super) struct End {
    pub tx: u64,
    pub lines: usize,
    pub replaced: usize,
}

/// The blocks that are being written.
pub(super) struct Drafts {
    printer: Printer,
    /// By query.
    contents: Vec<Content>,
    begun: Vec<QueryId>,
    bytes: usize,
}

impl Block {
    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.charge.bytes()
    }

    pub fn last_tx(&self) -> u64 {
        self.content.ends.last().map_or(0, |end| end.tx)
    }
}

impl Drafts {
    pub fn new(pipeline: &Pipeline) -> Self {
        let contents = pipeline.logical().queries.iter().map(|_| Content::default()).collect();
        Self { printer: Printer::new(pipeline), contents, begun: Vec::new(), bytes: 0 }
    }

    /// Takes the changes that the engine has just settled. It must keep [`Engine::replaced`].
    #[inline]
    pub fn add(&mut self, changes: &mut Vec<Change>, engine: &mut Engine) {
        let replaced = engine.replaced();
        let mut before = replaced.iter();
        for change in &*changes {
            let content = &mut self.contents[change.query.0];
            let length = content.lines.len();
            if length == 0 {
                self.begun.push(change.query);
            }
            self.printer.change(&mut content.lines, change);
            self.bytes += content.lines.len() - length;
            if let Delta::Value(_) = change.delta {
                match before.next().expect("the engine keeps each value that it replaces") {
                    Some(value) => write_value(&mut content.replaced, value),
                    None => content.replaced.extend_from_slice(b"null"),
                }
                content.replaced.push(b'\n');
            }
            let end = End { tx: change.tx, lines: content.lines.len(), replaced: content.replaced.len() };
            match content.ends.last_mut() {
                Some(last) if last.tx == end.tx => *last = end,
                _ => content.ends.push(end),
            }
        }
        empty(changes);
        empty(replaced);
    }

    /// The bytes of their lines.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Ends the blocks, and begins anew.
    pub fn seal(&mut self) -> Vec<Arc<Block>> {
        self.bytes = 0;
        let seal = |query: QueryId| {
            let Content { lines, replaced, ends } = &mut self.contents[query.0];
            let content = Content { lines: fitted(lines), replaced: fitted(replaced), ends: fitted(ends) };
            let held = content.lines.len() + content.replaced.len() + size_of_val(&content.ends[..]);
            Arc::new(Block { query, content, charge: Charge::new(held + size_of::<Block>()) })
        };
        self.begun.drain(..).map(seal).collect()
    }
}

#[inline]
fn empty<T>(items: &mut Vec<T>) {
    items.clear();
    if items.capacity() > KEPT_CHANGES {
        *items = Vec::new();
    }
}

/// Takes the items, with no room to spare. A huge buffer is never copied, and a small one is used again.
fn fitted<T: Copy>(items: &mut Vec<T>) -> Vec<T> {
    let mut taken =
        if items.capacity() * size_of::<T>() > KEPT_BYTES { std::mem::take(items) } else { items.clone() };
    items.clear();
    taken.shrink_to_fit();
    taken
}
