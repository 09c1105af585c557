//! Reads stored files as one run of transactions, in the terms of some pipeline.

use super::cells::{StoredCell, StoredRow, StoredValue};
use super::entry::{Entry, MOST_COPIES, Producer};
use super::notes::{LOADED, Notes, UNKNOWN_FILES};
use super::reader::{Place, Point, Reader, Source, Then};
use super::schema::{Start, Target};
use super::tables::{Conversion, Homeless};
use crate::engine::{Action, RowEvent};
use crate::format::FeedRows;
use crate::plan::catalog::{self, SourceId, StoredId};
use crate::types::Keys;
use crate::{Error, Pipeline, Result, Update};
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;

/// The facts at one transaction, and the transactions after it: a recording, a backup, or a snapshot and its logs.
pub(crate) struct History {
    pub(super) reader: Reader,
    first_tx: u64,
    translation: Translation,
}

/// One stored transaction, or a part of the facts that a history starts with.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Transaction {
    pub tx: u64,
    /// When it was accepted, in microseconds since 1970.
    pub micros: u64,
    pub updates: Vec<Update>,
    /// Those of the sources that the pipeline has.
    pub rows: FeedRows,
    /// With those that stand before it.
    pub producers: Vec<Producer>,
}

/// Puts entries in the terms of a pipeline.
#[derive(Default)]
struct Translation {
    /// The pipeline, and the number of the start, that `targets` are for.
    made_for: Option<(Pipeline, u64)>,
    /// For each of that start's declarations.
    targets: Vec<Target>,
    /// For each of the pipeline's sources, whether that start has all of its declarations.
    fits: Vec<bool>,
    /// The sources whose rows were left out, since they were stored under this start, which they don't fit.
    outgrown: BTreeMap<usize, Start>,
    /// The present facts that the pipeline has no place for, by declaration, with the reason.
    homeless: BTreeMap<String, (Target, HashSet<Keys>)>,
    /// For each of that start's SQL tables, by the number that its entries have.
    conversions: HashMap<u32, Conversion>,
    /// The same as `homeless`, by table, and the tables with rows that were stored with other columns.
    homeless_rows: BTreeMap<String, Homeless>,
    reshaped: HashSet<StoredId>,
    passed_over: Vec<String>,
    notes: Notes,
}

impl History {
    pub(super) fn new(file: Source, later: impl IntoIterator<Item = Source>) -> Self {
        Self {
            first_tx: file.start.tx,
            reader: Reader::new(file, later),
            translation: Translation::default(),
        }
    }

    /// What the stretch that is being read says about itself.
    pub fn start(&self) -> &Start {
        &self.reader.place.start
    }

    /// The transaction that the facts stand at.
    pub fn first_tx(&self) -> u64 {
        self.first_tx
    }

    /// The last transaction that was read.
    pub fn last_tx(&self) -> u64 {
        self.reader.place.tx.unwrap_or(self.first_tx)
    }

    /// Moves up to the next transaction, so that [`Self::start`] is that one's. It passes over producers and notes.
    /// False at the end.
    #[inline]
    pub fn approach(&mut self) -> Result<bool> {
        self.reader.read(true, |_, _, _| Then::Go)
    }

    /// A number that changes whenever [`Self::start`] may have another pipeline.
    pub fn stretch(&self) -> u64 {
        self.reader.place.starts
    }

    /// After an approach, whether a batch ended at the last transaction before it was full.
    pub fn was_cut(&self) -> bool {
        self.reader.place.cut == Some(self.last_tx())
    }

    /// Makes this the end, for now.
    pub fn end_at(&mut self, until: Point) {
        self.reader.until = until;
    }

    /// Reads the next transaction in the terms of `pipeline`. The first holds all facts, remembered rows and producers.
    /// Updates that it has no place for are left out: see [`Self::misfits`]. False at the end, where `into` has only
    /// the producers that follow the last transaction.
    pub fn next(&mut self, pipeline: &Pipeline, into: &mut Transaction) -> Result<bool> {
        self.part(pipeline, usize::MAX, into)
    }

    /// Reads the facts that it starts with a few at a time, so that they take no memory to speak of.
    pub fn facts(
        &mut self,
        pipeline: &Pipeline,
        mut each: impl FnMut(&mut Transaction) -> Result<()>,
    ) -> Result<()> {
        let mut part = Transaction::default();
        while self.reader.place.tx.is_none() && self.part(pipeline, 1024, &mut part)? {
            each(&mut part)?;
        }
        Ok(())
    }

    /// Reads to the end of a transaction, or else `most` entries.
    fn part(&mut self, pipeline: &Pipeline, mut most: usize, into: &mut Transaction) -> Result<bool> {
        into.updates.clear();
        into.rows.clear();
        into.producers.clear();
        let translation = &mut self.translation;
        if translation.made_for.take_if(|(own, _)| !std::ptr::eq(own.script(), pipeline.script())).is_some() {
            translation.reshaped.clear();
        }
        self.reader.read(false, |place, entry, _| {
            most -= 1;
            let is_last = most == 0 || matches!(entry, Entry::Commit);
            match translation.add(pipeline, place, entry, into) {
                None => Then::Fail,
                Some(()) if is_last => Then::Pause,
                Some(()) => Then::Go,
            }
        })
    }

    /// If a source's rows were left out because it has gained a declaration, the start that they were stored under.
    pub(super) fn outgrown(&self, source: SourceId) -> Option<&Start> {
        self.translation.outgrown.get(&source.0)
    }

    /// Whether some of a table's rows were stored when it had other columns.
    pub(super) fn is_reshaped(&self, table: StoredId) -> bool {
        self.translation.reshaped.contains(&table)
    }

    /// The notes as of the last transaction read.
    pub fn take_notes(&mut self) -> Notes {
        std::mem::take(&mut self.translation.notes)
    }

    /// Lets go of the rows that were left out, in the tables that `may_lose` them. Gives those tables.
    pub fn lose_rows(&mut self, may_lose: impl Fn(&str) -> bool) -> Vec<String> {
        let lost =
            self.translation.homeless_rows.extract_if(.., |table, rows| rows.count() > 0 && may_lose(table));
        lost.map(|(table, _)| table).collect()
    }

    /// Fails if facts that are present now were left out because their declaration has changed, or, with
    /// `all`, because it is gone.
    #[inline]
    pub fn misfits(&self, all: bool) -> Result<()> {
        for (table, homeless) in &self.translation.homeless_rows {
            let cause = homeless.cause.as_deref().or(all.then_some("the pipeline no longer declares it"));
            if let Some((cause, count @ 1..)) = cause.map(|cause| (cause, homeless.count())) {
                return Err(Error::Stored(format!(
                    "{} holds {} of the table `{table}`, but {cause}; nothing was changed. Declare it as it was (a \
                     server lets you change it once those rows are deleted)",
                    self.reader.frames().path().display(),
                    crate::lang::diagnostic::counted(count as usize, "row"),
                )));
            }
        }
        for (stored, (target, keys)) in
            self.translation.homeless.iter().filter(|(_, (_, keys))| !keys.is_empty())
        {
            let now = match target {
                Target::Changed(now) => format!("now declares `{now}`"),
                _ if all => "no longer declares it".into(),
                _ => continue,
            };
            return Err(Error::Stored(format!(
                "{} holds {} fact{} of `{stored}`, but the pipeline {now}; nothing was changed. Declare it as it was \
                 (a server lets you change it once its facts are deleted)",
                self.reader.frames().path().display(),
                keys.len(),
                if keys.len() == 1 { "" } else { "s" },
            )));
        }
        Ok(())
    }

    /// The declarations that the pipeline lacks, and that have had updates since the last call for the first time.
    #[inline]
    pub fn newly_passed_over(&mut self) -> impl Iterator<Item = String> {
        self.translation.passed_over.drain(..)
    }

    /// The bytes of the files on disk that are not yet read to their end.
    pub fn size(&self) -> u64 {
        self.reader.size()
    }

    /// How many bytes have been read.
    pub fn position(&self) -> u64 {
        self.reader.position()
    }

    /// Whether the history ended in an unfinished record.
    pub fn is_torn(&self) -> bool {
        self.reader.frames().is_torn()
    }

    pub fn warn_if_torn(&self) {
        if self.is_torn() {
            tracing::warn!("the log ends in an unfinished write after transaction {}", self.last_tx());
        }
    }
}

impl Translation {
    /// `None` if the entry is malformed.
    #[inline]
    fn add(
        &mut self,
        pipeline: &Pipeline,
        place: &Place,
        entry: Entry,
        into: &mut Transaction,
    ) -> Option<()> {
        let producer =
            |name: &str, seq, tx, bytes: &[u8]| Producer { name: name.into(), seq, tx, bytes: bytes.into() };
        match entry {
            Entry::Update(index, key, action) => {
                self.aim(pipeline, place);
                let (target, mut action) = (self.targets.get(index as usize)?, action.read()?);
                let key = key.iter().map(|key| key.read()).collect();
                if let Some(fact) = target.admit(&mut action) {
                    into.updates.push(Update { fact, key, action });
                } else {
                    let declaration = place.start.facts[index as usize].to_string();
                    if matches!(target, Target::Undeclared) && !self.homeless.contains_key(&declaration) {
                        self.passed_over.push(declaration.clone());
                    }
                    let (_, keys) =
                        self.homeless.entry(declaration).or_insert((target.clone(), HashSet::default()));
                    let _ = if action == Action::Delete { keys.remove(&key) } else { keys.insert(key) };
                }
            }
            Entry::Put(..) | Entry::Remove(..) | Entry::Clear(_) => {
                self.aim(pipeline, place);
                self.add_event(pipeline, entry.row_event()?, into)?;
            }
            Entry::Commit => {
                (into.tx, into.micros) = (place.tx?, place.micros);
                self.aim(pipeline, place);
            }
            Entry::Row(table, row) => self.add_row(pipeline, place, table, &row, into),
            Entry::NextRow(cells) => self.add_copies(pipeline, place, cells, 1, into)?,
            Entry::Tuple(values, copies) => {
                // As text, a row is read as whatever types the pipeline now gives its columns.
                let text = |value: Option<StoredValue>| {
                    value.map_or(Some(None), |it| Some(Some(it.read()?.to_string())))
                };
                let texts = values.into_iter().map(text).collect::<Option<Vec<_>>>()?;
                let cells =
                    texts.iter().map(|text| text.as_deref().map_or(StoredCell::Null, StoredCell::Text));
                self.add_copies(pipeline, place, cells.collect(), copies, into)?;
            }
            Entry::Numbered(name, seq, tx) => into.producers.push(producer(name, seq, tx, &[])),
            Entry::Producer(name, seq, tx, bytes) => into.producers.push(producer(name, seq, tx, bytes)),
            Entry::Note(kind, name, bytes) => self.notes.put(kind, name, bytes),
            Entry::Start(_)
            | Entry::About(_)
            | Entry::Clock { .. }
            | Entry::Term(_)
            | Entry::Heading(..)
            | Entry::Cut
            | Entry::End => {}
        }
        Some(())
    }

    /// Finds where the present stretch's facts go.
    #[inline]
    fn aim(&mut self, pipeline: &Pipeline, place: &Place) {
        if self.made_for.as_ref().is_none_or(|(_, start)| *start != place.starts) {
            self.targets = place.start.facts.iter().map(|fact| fact.target(pipeline)).collect();
            if place.start.is_version_1() || place.start.lacks_rows() {
                // It doesn't say what was loaded, so anything may have been.
                place.start.facts.iter().for_each(|fact| self.notes.put(LOADED, &fact.name, UNKNOWN_FILES));
            }
            let catalog = pipeline.catalog();
            let fits = |source: &catalog::Source| {
                source.bindings.iter().all(|it| place.start.declares(&catalog[it.fact].name))
            };
            self.fits = catalog.sources().map(|(_, source)| fits(source)).collect();
            let conversion = |shape| Conversion::new(shape, catalog).map(|it| (it.shape.fact, it));
            self.conversions = place.start.shapes().into_iter().flatten().filter_map(conversion).collect();
            self.made_for = Some((pipeline.clone(), place.starts));
        }
    }

    fn add_event(
        &mut self,
        pipeline: &Pipeline,
        (table, event): (u32, RowEvent<&[u8]>),
        into: &mut Transaction,
    ) -> Option<()> {
        let conversion = self.conversions.get(&table)?;
        let (name, is_clear) = (&conversion.shape.name, event == RowEvent::Clear);
        if !self.homeless_rows.contains_key(name) {
            self.homeless_rows.insert(name.clone(), Homeless::default());
            self.passed_over.extend(pipeline.fact(name).is_err().then(|| format!("table {name}")));
        }
        into.updates.extend(conversion.convert(pipeline, event, self.homeless_rows.get_mut(name)?).ok()?);
        if is_clear {
            self.reshaped.retain(|id| pipeline.catalog()[*id].name != *name);
        } else if conversion.reshapes().is_some_and(|id| self.reshaped.insert(id)) {
            self.passed_over.extend(conversion.dropped().map(|column| format!("column {name}.{column}")));
        }
        Some(())
    }

    /// Adds or removes copies of a row that has the present heading.
    fn add_copies(
        &mut self,
        pipeline: &Pipeline,
        place: &Place,
        cells: Vec<StoredCell>,
        copies: i64,
        into: &mut Transaction,
    ) -> Option<()> {
        let (table, columns) = place.heading.as_ref().filter(|(_, columns)| columns.len() == cells.len())?;
        let count = copies.checked_abs().filter(|count| *count <= MOST_COPIES)?;
        let fields = columns.iter().map(String::as_str).zip(cells).collect();
        let row = if copies > 0 { StoredRow::Insert(fields) } else { StoredRow::Delete(fields) };
        (0..count).for_each(|_| self.add_row(pipeline, place, table, &row, into));
        Some(())
    }

    fn add_row(
        &mut self,
        pipeline: &Pipeline,
        place: &Place,
        table: &str,
        row: &StoredRow,
        into: &mut Transaction,
    ) {
        let Some((source, _)) =
            pipeline.catalog().sources().find(|(_, it)| it.name == table && it.stored.is_none())
        else {
            return;
        };
        self.aim(pipeline, place);
        if !self.fits[source.0] {
            self.outgrown.entry(source.0).or_insert_with(|| place.start.clone());
        }
        if let StoredRow::Truncate = row {
            self.outgrown.remove(&source.0);
        } else if self.outgrown.contains_key(&source.0) {
            return;
        }
        row.read(source, &mut into.rows);
    }
}
