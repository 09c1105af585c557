//! One client's share of some transactions: its own answers, and its lines from the blocks, in their order.

use super::output::Output;
use super::{CHUNK, Charge};
use crate::format::Printer;
use crate::format::subscription::Topic;
use crate::server::changes::{Block, End};
use crate::{Pipeline, QueryId};
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

/// Whole lines.
pub(in crate::server) struct Text {
    lines: Vec<u8>,
    charge: Charge,
}

#[derive(Default)]
pub(in crate::server) struct Delivery {
    answers: Option<Arc<Text>>,
    /// The answers up to each of these bytes come after the changes up to its transaction, and before later ones.
    fences: VecDeque<(u64, usize)>,
    written: usize,
    due: usize,
    lanes: Vec<Lane>,
    /// The transaction that is partly written.
    open: Option<u64>,
    /// Whether it ends with that one, though its blocks go on.
    is_last: bool,
}

/// A place in one query's blocks.
pub(in crate::server) struct Lane {
    blocks: VecDeque<Arc<Block>>,
    filter: Filter,
    /// The next transaction of the first block, and how far that block has been read.
    next: usize,
    read: End,
}

/// The rows that a client wants, by query.
#[derive(Clone, Default)]
pub(in crate::server) struct Selection(BTreeMap<QueryId, Filter>);

/// How wanted lines go on after their `tx`, in order, such as `,"query":"road","key":["Ely",`. `None` takes every line.
type Filter = Option<Arc<Vec<Arc<[u8]>>>>;

impl Text {
    pub fn new(mut lines: Vec<u8>) -> Arc<Self> {
        lines.shrink_to_fit();
        Arc::new(Self { charge: Charge::new(lines.len() + size_of::<Delivery>()), lines })
    }
}

impl Selection {
    /// No topic may cover another.
    pub fn add(&mut self, pipeline: &Pipeline, topic: &Topic) {
        let filter = self.0.entry(topic.query).or_default();
        if !topic.prefix.is_empty() {
            let start = Printer::shared_start(pipeline, topic.query, &topic.prefix);
            let starts = Arc::make_mut(filter.get_or_insert_default());
            starts.insert(starts.partition_point(|other| **other < *start), start.into());
        }
    }

    pub fn of<'a>(pipeline: &Pipeline, topics: impl IntoIterator<Item = &'a Topic>) -> Self {
        let mut selection = Self::default();
        topics.into_iter().for_each(|topic| selection.add(pipeline, topic));
        selection
    }

    pub fn queries(&self) -> impl Iterator<Item = QueryId> {
        self.0.keys().copied()
    }

    /// Reads the wanted lines after a transaction from one query's blocks, if they have any.
    pub fn lane(&self, blocks: VecDeque<Arc<Block>>, after: u64) -> Option<Lane> {
        let filter = self.0.get(&blocks.front()?.query)?.clone();
        let mut lane = Lane { blocks, filter, next: 0, read: End::default() };
        while lane.tx().is_some_and(|tx| tx <= after) {
            lane.next = lane.blocks[0].content.ends.partition_point(|end| end.tx <= after) - 1;
            lane.step();
        }
        lane.tx().is_some().then_some(lane)
    }
}

impl Lane {
    #[inline]
    fn tx(&self) -> Option<u64> {
        Some(self.blocks.front()?.content.ends[self.next].tx)
    }

    /// The bytes that are left of the next transaction.
    #[inline]
    fn left(&self) -> usize {
        self.blocks[0].content.ends[self.next].lines - self.read.lines
    }

    #[inline]
    fn step(&mut self) {
        let ends = &self.blocks[0].content.ends;
        (self.read, self.next) = (ends[self.next], self.next + 1);
        if self.next == ends.len() {
            self.blocks.pop_front();
            (self.read, self.next) = (End::default(), 0);
        }
    }

    /// Reads up to a chunk of the next transaction, and gives the number of bytes.
    #[inline]
    fn read(&mut self, output: &mut Output) -> usize {
        let (content, read) = (&self.blocks[0].content, &mut self.read);
        let lines = first_chunk(&content.lines[read.lines..content.ends[self.next].lines]);
        read.lines += lines.len();
        let is_wanted = |line: &[u8]| {
            self.filter.as_ref().is_none_or(|starts| {
                let key = &line[memchr::memchr(b',', line).unwrap_or(0)..];
                let later = starts.partition_point(|start| **start <= *key);
                later > 0 && key.starts_with(&starts[later - 1])
            })
        };
        if let Some(net) = output.net() {
            let mut replaced = each_line(&content.replaced[read.replaced..]);
            for line in each_line(lines) {
                let before = replaced.next();
                read.replaced += before.map_or(0, <[u8]>::len);
                if is_wanted(line) {
                    net.add(line, before);
                }
            }
        } else if self.filter.is_some() {
            each_line(lines).filter(|line| is_wanted(line)).for_each(|line| output.changes(line));
        } else {
            output.changes(lines);
        }
        lines.len()
    }
}

impl Delivery {
    pub fn answers(answers: Arc<Text>) -> Self {
        Self { answers: Some(answers), ..Self::default() }
    }

    pub fn changes(lanes: Vec<Lane>) -> Self {
        Self { lanes, ..Self::default() }
    }

    /// Puts answers among the changes.
    pub fn with_answers(self, answers: Vec<u8>, fences: Vec<(u64, usize)>) -> Self {
        Self { answers: (!answers.is_empty()).then(|| Text::new(answers)), fences: fences.into(), ..self }
    }

    /// Only the rest of the transaction that is partly written, if one is.
    pub(super) fn open_transaction(mut self) -> Option<Self> {
        let tx = self.open?;
        self.lanes.retain(|lane| lane.tx() == Some(tx));
        self.lanes.iter_mut().for_each(|lane| lane.blocks.truncate(1));
        Some(Self { lanes: self.lanes, open: self.open, is_last: true, ..Self::default() })
    }

    /// The memory that it keeps in use.
    pub(super) fn bytes(&self) -> usize {
        let blocks = self.lanes.iter().flat_map(|lane| &lane.blocks).map(|block| block.bytes());
        blocks.chain(self.answers.iter().map(|answers| answers.charge.bytes())).sum()
    }

    /// Goes on until the output is full or `fuel` bytes have been read, and says whether it has ended.
    pub(super) fn advance(&mut self, output: &mut Output, fuel: &mut usize) -> bool {
        loop {
            let tx = match self.open {
                Some(tx) => tx,
                None => {
                    let next = self.lanes.iter().filter_map(Lane::tx).min();
                    if !self.answer(next, output) {
                        return false;
                    }
                    let Some(tx) = next else { return true };
                    let lanes = self.lanes.iter().filter(|lane| lane.tx() == Some(tx));
                    if !output.begin_transaction(|| lanes.map(Lane::left).sum()) {
                        return false;
                    }
                    *self.open.insert(tx)
                }
            };
            for lane in self.lanes.iter_mut().filter(|lane| lane.tx() == Some(tx)) {
                while lane.left() > 0 {
                    if *fuel == 0 || !output.takes_changes() {
                        return false;
                    }
                    *fuel = fuel.saturating_sub(lane.read(output));
                }
                lane.step();
            }
            output.end_transaction(tx);
            self.open = None;
            if self.is_last {
                return true;
            }
        }
    }

    /// Writes the answers that come before a transaction's changes, and says whether they all fitted.
    #[inline]
    fn answer(&mut self, before: Option<u64>, output: &mut Output) -> bool {
        let Some(answers) = &self.answers else { return true };
        while let Some((_, end)) = self.fences.pop_front_if(|(tx, _)| before.is_none_or(|next| *tx < next)) {
            self.due = end;
        }
        let end = if before.is_some() { self.due } else { answers.lines.len() };
        while self.written < end {
            let lines = first_chunk(&answers.lines[self.written..end]);
            if !output.answers(lines) {
                return false;
            }
            self.written += lines.len();
        }
        true
    }
}

/// The first lines, up to the one that fills a chunk.
#[inline]
pub(super) fn first_chunk(lines: &[u8]) -> &[u8] {
    let end = lines.get(CHUNK..).and_then(|rest| memchr::memchr(b'\n', rest));
    end.map_or(lines, |end| &lines[..=CHUNK + end])
}

/// Each with its line end.
fn each_line(lines: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', lines).map(move |end| &lines[std::mem::replace(&mut start, end + 1)..=end])
}
