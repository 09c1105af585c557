//! Reads stored files as one run of transactions.

use super::entry::{self, Entry, Heading, Producer, StoredRow};
use super::frame::{Frames, Kind};
use super::schema::{Start, Target};
use crate::engine::Action;
use crate::format::FeedRows;
use crate::types::Keys;
use crate::{Error, Pipeline, Result, Update};
use foldhash::HashSet;
use std::collections::{BTreeMap, VecDeque};

/// The facts at one transaction, and the transactions after it: a recording, or a snapshot and its logs.
pub(crate) struct History {
    file: Source,
    later: VecDeque<Source>,
    /// The number of the last transaction given, or `None` before the facts.
    tx: Option<u64>,
    micros: u64,
    last_insert: Heading,
    /// The bytes of the files before the present one.
    passed: u64,
    /// The present facts that the pipeline has no place for, by declaration, with the reason.
    homeless: BTreeMap<String, (Target, HashSet<Keys>)>,
}

/// One stored transaction. The first of a history holds all facts, remembered rows and producers.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Transaction {
    pub tx: u64,
    /// When it was accepted, in microseconds since 1970.
    pub micros: u64,
    pub updates: Vec<Update>,
    /// Those of the sources that the pipeline has.
    pub rows: FeedRows,
    pub producers: Vec<Producer>,
}

/// One file, after its first record.
pub(super) struct Source {
    pub frames: Frames,
    pub start: Start,
    kind: Kind,
    /// For each declaration in `start`. Filled in when the file is first read.
    targets: Vec<Target>,
    record: Vec<u8>,
    at: usize,
}

impl Transaction {
    fn add_row(&mut self, pipeline: &Pipeline, table: &str, row: &StoredRow) {
        if let Some((source, _)) = pipeline.catalog().sources().find(|(_, source)| source.name == table) {
            row.read(source, &mut self.rows);
        }
    }
}

impl Source {
    /// `None` if the file ends before its first record does.
    pub fn new(mut frames: Frames, kind: Kind) -> Result<Option<Self>> {
        let mut record = Vec::new();
        if !frames.next(&mut record)? {
            return Ok(None);
        }
        let Some((Entry::Start(start), at)) = Entry::decode(&record) else {
            return Err(frames.damaged("the first record doesn't describe the file"));
        };
        Ok(Some(Self { start: start.into_owned(), frames, kind, targets: Vec::new(), record, at }))
    }
}

impl History {
    pub(super) fn new(file: Source, later: impl IntoIterator<Item = Source>) -> Self {
        Self {
            file,
            later: later.into_iter().collect(),
            tx: None,
            micros: 0,
            last_insert: None,
            passed: 0,
            homeless: BTreeMap::new(),
        }
    }

    /// What the newest file says about itself.
    pub fn newest(&self) -> &Start {
        &self.later.back().unwrap_or(&self.file).start
    }

    /// The transaction that the facts stand at.
    pub fn first_tx(&self) -> u64 {
        self.file.start.tx
    }

    /// Reads the next transaction in the terms of `pipeline`, which must be the same at each call.
    /// Updates that it has no place for are left out: see [`Self::misfits`]. False at the end.
    pub fn next(&mut self, pipeline: &Pipeline, into: &mut Transaction) -> Result<bool> {
        into.updates.clear();
        into.rows.clear();
        into.producers.clear();
        let mut begun = false;
        loop {
            let file = &mut self.file;
            if file.at == file.record.len() {
                file.at = 0;
                if !file.frames.next(&mut file.record)? && !self.next_file(begun)? {
                    return Ok(false);
                }
                continue;
            }
            if file.targets.len() < file.start.facts.len() {
                file.targets = file.start.facts.iter().map(|fact| fact.target(pipeline.program())).collect();
            }
            let malformed = || file.frames.damaged("a record holds a malformed entry");
            let (entry, length) = Entry::decode(&file.record[file.at..]).ok_or_else(malformed)?;
            file.at += length;
            match entry {
                Entry::Update(index, key, action) => {
                    let target = file.targets.get(index as usize).ok_or_else(malformed)?;
                    let mut action = action.read().ok_or_else(malformed)?;
                    let key = key.iter().map(|key| key.read()).collect();
                    if let Some(fact) = target.admit(&mut action) {
                        into.updates.push(Update { fact, key, action });
                    } else {
                        let declaration = file.start.facts[index as usize].to_string();
                        let (_, keys) = (self.homeless.entry(declaration))
                            .or_insert((target.clone(), HashSet::default()));
                        let _ = if action == Action::Delete { keys.remove(&key) } else { keys.insert(key) };
                    }
                }
                Entry::Row(table, row) => {
                    into.add_row(pipeline, table, &row);
                    self.last_insert = row.heading(table).or(self.last_insert.take());
                }
                Entry::NextRow(cells) => {
                    let (table, row) = entry::next_row(&self.last_insert, cells).ok_or_else(malformed)?;
                    into.add_row(pipeline, table, &row);
                }
                Entry::Producer(producer) => into.producers.push(producer.into_owned()),
                Entry::Clock { tx, micros } if tx == self.tx.unwrap_or(file.start.tx) => self.micros = micros,
                Entry::Clock { .. } => {
                    return Err(file.frames.damaged("transactions are missing or out of order"));
                }
                Entry::Commit => {
                    let tx =
                        self.tx.map_or(Some(file.start.tx), |tx| tx.checked_add(1)).ok_or_else(malformed)?;
                    (self.tx, into.tx, into.micros) = (Some(tx), tx, self.micros);
                    return Ok(true);
                }
                Entry::Start(_) => return Err(malformed()),
            }
            begun = true;
        }
    }

    /// Moves on from a file's last whole record. Only the newest log or a recording may be torn.
    fn next_file(&mut self, in_transaction: bool) -> Result<bool> {
        let frames = &self.file.frames;
        let may_be_torn = self.later.is_empty() && self.file.kind != Kind::Snapshot;
        if in_transaction || self.tx.is_none() || (frames.is_torn() && !may_be_torn) {
            return Err(frames.damaged("the file is cut short"));
        }
        let Some(next) = self.later.pop_front() else { return Ok(false) };
        if Some(next.start.tx) != self.tx || next.start.identity != self.file.start.identity {
            return Err(
                frames.damaged(&format!("{} doesn't go on where it ends", next.frames.path().display()))
            );
        }
        self.passed += frames.end();
        self.file = next;
        Ok(true)
    }

    /// Fails if facts that are present now were left out because their declaration has changed, or, with
    /// `all`, because it is gone.
    #[inline]
    pub fn misfits(&self, all: bool) -> Result<()> {
        for (stored, (target, keys)) in self.homeless.iter().filter(|(_, (_, keys))| !keys.is_empty()) {
            let now = match target {
                Target::Changed(now) => format!("now declares `{now}`"),
                _ if all => "no longer declares it".into(),
                _ => continue,
            };
            return Err(Error::Stored(format!(
                "{} holds {} fact{} of `{stored}`, but the pipeline {now}; nothing was changed. Declare it as it was \
                 (a server lets you change it once its facts are deleted)",
                self.file.frames.path().display(),
                keys.len(),
                if keys.len() == 1 { "" } else { "s" },
            )));
        }
        Ok(())
    }

    /// The bytes of the files on disk that are not yet read to their end.
    pub fn size(&self) -> u64 {
        let files = self.later.iter().chain([&self.file]);
        files.filter_map(|file| file.frames.path().metadata().ok()).map(|file| file.len()).sum()
    }

    /// How many bytes have been read.
    pub fn position(&self) -> u64 {
        self.passed + self.end()
    }

    /// Whether the history ended in an unfinished record.
    pub fn is_torn(&self) -> bool {
        self.file.frames.is_torn()
    }

    pub(super) fn damaged(&self, cause: &str) -> Error {
        self.file.frames.damaged(cause)
    }

    /// Where the whole records read so far end, in the present file.
    pub(super) fn end(&self) -> u64 {
        self.file.frames.end()
    }
}
