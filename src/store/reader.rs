//! Reads stored files as one run of entries, and checks that nothing is missing between them.
//!
//! It needs no pipeline. `history` makes transactions of the entries.

use super::cells::StoredRow;
use super::entry::Entry;
use super::frame::{Frames, Kind};
use super::schema::Start;
use crate::Result;
use crate::error::Quoted;
use std::collections::VecDeque;

/// A place in a history: just after a transaction, or at a time in microseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Point {
    Tx(u64),
    Time(u64),
}

pub(super) struct Reader {
    file: Source,
    later: VecDeque<Source>,
    pub place: Place,
    /// Nothing after it is read.
    pub until: Point,
    /// The bytes of the files before the present one.
    passed: u64,
}

/// What the entries so far have established.
pub(super) struct Place {
    /// The last one, with the terms since.
    pub start: Start,
    /// How many there have been.
    pub starts: u64,
    /// The number of the last transaction, or `None` before the end of the facts.
    pub tx: Option<u64>,
    pub micros: u64,
    /// The table and the columns of the rows that don't name theirs.
    pub heading: Option<(String, Vec<String>)>,
    /// The last transaction that ended a batch early.
    pub cut: Option<u64>,
    /// Whether a transaction has begun, and has not ended.
    pub is_inside: bool,
    has_ended: bool,
}

/// What to do after an entry.
pub(super) enum Then {
    Go,
    Pause,
    /// The entry makes no sense.
    Fail,
}

/// One file, with its first record read.
pub(super) struct Source {
    pub frames: Frames,
    pub start: Start,
    record: Vec<u8>,
    at: usize,
}

impl Point {
    pub const END: Self = Self::Tx(u64::MAX);
}

impl Source {
    /// `None` if the file ends before its first record does.
    pub fn new(mut frames: Frames) -> Result<Option<Self>> {
        let mut record = Vec::new();
        if !frames.next(&mut record)? {
            return Ok(None);
        }
        let Some((Entry::Start(start), length)) = Entry::decode(&record) else {
            return Err(frames.damaged("the first record doesn't describe the file"));
        };
        let mut start = start.into_owned();
        if let Some((Entry::About(about), _)) = Entry::decode(&record[length..]) {
            start.about = about.into_owned();
        }
        Ok(Some(Self { start, frames, record, at: 0 }))
    }

    /// The records in turn, from the first, for one who reads no entries.
    pub fn next_record(&mut self) -> Result<Option<&[u8]>> {
        let has_more = std::mem::replace(&mut self.at, 1) == 0 || self.frames.next(&mut self.record)?;
        Ok(has_more.then_some(&self.record))
    }
}

impl Reader {
    pub fn new(file: Source, later: impl IntoIterator<Item = Source>) -> Self {
        let (start, micros) = (file.start.clone(), file.start.about.micros);
        let place = Place {
            start,
            starts: 0,
            tx: None,
            micros,
            heading: None,
            cut: None,
            is_inside: false,
            has_ended: false,
        };
        Self { file, later: later.into_iter().collect(), place, until: Point::END, passed: 0 }
    }

    /// Shows `each` the entries and their bytes, until it pauses or, with `waits`, until the next one is a change.
    /// False at the end.
    #[inline]
    pub fn read(&mut self, waits: bool, mut each: impl FnMut(&Place, Entry, &[u8]) -> Then) -> Result<bool> {
        loop {
            if matches!((self.until, self.place.tx), (Point::Tx(until), Some(tx)) if tx >= until) {
                return Ok(false);
            }
            let file = &mut self.file;
            if file.at == file.record.len() {
                file.at = 0;
                if !file.frames.next(&mut file.record)? && !self.next_file()? {
                    return Ok(false);
                }
                continue;
            }
            let malformed = || file.frames.damaged("a record holds a malformed entry");
            let (entry, length) = Entry::decode(&file.record[file.at..]).ok_or_else(malformed)?;
            match (&entry, self.until) {
                (Entry::Clock { micros, .. }, Point::Time(until)) if *micros > until => return Ok(false),
                _ if waits && entry.is_change() => return Ok(true),
                _ => self.place.follow(&entry, &file.frames)?,
            }
            file.at += length;
            match each(&self.place, entry, &file.record[file.at - length..file.at]) {
                Then::Go => {}
                Then::Pause => return Ok(true),
                Then::Fail => return Err(malformed()),
            }
        }
    }

    /// Moves on from a file's last whole record. Only the newest log or a recording may be torn.
    fn next_file(&mut self) -> Result<bool> {
        let (frames, place) = (&self.file.frames, &self.place);
        let may_be_torn = self.later.is_empty() && matches!(frames.kind, Kind::Log | Kind::Recording);
        let lacks_end = frames.kind == Kind::Backup && !place.has_ended;
        if place.is_inside || place.tx.is_none() || lacks_end || (frames.is_torn() && !may_be_torn) {
            return Err(frames.damaged("the file is cut short"));
        }
        let Some(next) = self.later.pop_front() else { return Ok(false) };
        if !place.leads_to(&next.start) {
            return Err(
                frames.damaged(&format!("{} doesn't go on where it ends", next.frames.path().display()))
            );
        }
        self.passed += frames.end();
        self.file = next;
        Ok(true)
    }

    /// The files, if nothing has been read.
    pub fn into_files(mut self) -> VecDeque<Source> {
        self.later.push_front(self.file);
        self.later
    }

    /// The file that is being read.
    pub fn frames(&self) -> &Frames {
        &self.file.frames
    }

    /// The bytes of the files on disk that are not yet read to their end.
    pub fn size(&self) -> u64 {
        let files = self.later.iter().chain([&self.file]);
        files.filter_map(|file| file.frames.path().metadata().ok()).map(|file| file.len()).sum()
    }

    /// How many bytes have been read.
    pub fn position(&self) -> u64 {
        self.passed + self.frames().end()
    }
}

impl Place {
    #[inline]
    fn follow(&mut self, entry: &Entry, frames: &Frames) -> Result<()> {
        let (tx, out_of_order) =
            (self.tx.unwrap_or(self.start.tx), || frames.damaged("transactions are missing or out of order"));
        self.is_inside |= entry.is_change();
        match entry {
            Entry::Commit => {
                self.tx = Some(tx.checked_add(self.tx.is_some().into()).ok_or_else(out_of_order)?);
                self.is_inside = false;
            }
            Entry::Clock { tx: last, .. } if *last != tx => return Err(out_of_order()),
            Entry::Clock { micros, .. } => self.micros = *micros,
            Entry::Start(start) if self.starts > 0 && !self.leads_to(start) => return Err(out_of_order()),
            Entry::Start(start) => (self.start, self.starts) = (Start::clone(start), self.starts + 1),
            Entry::About(about) => {
                if let Some(name) = about.unknown_property() {
                    let (path, name) = (frames.path().display(), Quoted(name));
                    return Err(crate::Error::Stored(format!(
                        "{path} uses {name}, which needs a later release"
                    )));
                }
                self.start.about = about.as_ref().clone();
            }
            Entry::Term(term) => self.start.about.lineage.begin(*term, tx),
            Entry::Row(table, StoredRow::Insert(fields)) => {
                self.head(table, fields.iter().map(|field| field.0))
            }
            Entry::Heading(table, columns) => self.head(table, columns.iter().copied()),
            Entry::Cut => self.cut = Some(tx),
            Entry::End => self.has_ended = true,
            _ => {}
        }
        Ok(())
    }

    fn leads_to(&self, start: &Start) -> bool {
        !self.is_inside && Some(start.tx) == self.tx && start.identity == self.start.identity
    }

    fn head<'a>(&mut self, table: &str, columns: impl Iterator<Item = &'a str>) {
        self.heading = Some((table.into(), columns.map(String::from).collect()));
    }
}
