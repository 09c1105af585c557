//! Brings a data directory up to a pipeline that has new source files or new declarations.
//!
//! After a start, a declaration has the facts that its source gives it, or else the start has said why not. What is
//! loaded becomes one transaction, so subscribers, replays and later starts need to know nothing of this.
//!
//! A note for each declaration says which files it was loaded from, so that none is loaded twice.

use super::entry::Entries;
use super::history::History;
use super::notes::{LOADED, NO_FILES, Notes, UNKNOWN_FILES};
use super::schema::Start;
use super::tail::Tail;
use super::volume::Volume;
use super::{failed, generations};
use crate::engine::{Effects, Loader, RowAction, RowChanges, Scan, Transaction};
use crate::format::{Cell, FeedRows};
use crate::plan::catalog::SourceId;
use crate::source::{self, Load, Sources};
use crate::{Compiler, Error, FactId, Pipeline, Result, Value};
use std::hash::{BuildHasher, RandomState};
use std::io::{BufRead, BufReader};

/// Recovered tables, and what they may yet need.
pub(crate) struct Growth<'a> {
    pub pipeline: &'a Pipeline,
    pub loads: &'a [Load],
    pub guard: fn() -> bool,
    pub tables: &'a mut Loader,
    /// The transactions that they lack so far.
    pub tail: &'a mut Tail,
    pub sources: &'a mut Sources,
    pub notes: &'a mut Notes,
}

/// A source's rows, loaded apart from all others.
pub(super) struct Table {
    pub scan: Scan,
    sources: Sources,
}

/// The transaction in the making.
#[derive(Default)]
struct Addition {
    /// Each with the declarations that get their facts from it.
    tables: Vec<(SourceId, Table, Vec<FactId>)>,
    entries: Entries,
}

impl Notes {
    /// Notes that these files are those of transaction 0.
    pub fn of_first_load(pipeline: &Pipeline, loads: &[Load]) -> Result<Self> {
        let mut notes = Self::default();
        for (id, source) in pipeline.catalog().sources() {
            let files = fingerprint(&files_of(loads, id))?;
            if source.stored.is_some() {
                notes.put(LOADED, &source.name, files.as_deref().unwrap_or(NO_FILES));
            }
            let Some(files) = files else { continue };
            source
                .bindings
                .iter()
                .for_each(|it| notes.put(LOADED, &pipeline.catalog()[it.fact].name, &files));
        }
        Ok(notes)
    }
}

impl Growth<'_> {
    /// Applies what is new to the tables, and gives the entries that the log must take before anyone sees it.
    /// `history` is the one that they were recovered from.
    pub fn catch_up(mut self, history: &History, volume: &dyn Volume) -> Result<Entries> {
        let may_load = |id| {
            history.outgrown(id).is_some()
                || (self.loaded(id).is_none() && !files_of(self.loads, id).is_empty())
        };
        let sources = self.pipeline.catalog().sources().filter(|(_, source)| source.stored.is_none());
        if sources.clone().any(|(id, _)| may_load(id)) {
            self.tail.release(self.tables)?;
        }
        let (mut addition, scan) = (Addition::default(), self.tables.scan());
        let gone = self.notes.all(LOADED).filter(|(name, _)| self.pipeline.fact(name).is_err());
        for name in gone.map(|(name, _)| name.to_owned()).collect::<Vec<_>>() {
            self.notes.set(LOADED, &name, b"", &mut addition.entries);
        }
        for (id, _) in sources {
            self.examine(id, history.outgrown(id), &scan, volume, &mut addition)?;
        }
        drop(scan);
        let tx = history.last_tx() + u64::from(!addition.tables.is_empty());
        let mut entries = self.apply(addition, history.last_tx())?;
        self.reshape(history, tx, &mut entries).map(|()| entries)
    }

    /// `outgrown` is the start that a source's rows were stored under, if that lacked some of its declarations.
    fn examine(
        &mut self,
        id: SourceId,
        outgrown: Option<&Start>,
        scan: &Scan,
        volume: &dyn Volume,
        addition: &mut Addition,
    ) -> Result<()> {
        let (catalog, files) = (self.pipeline.catalog(), files_of(self.loads, id));
        let facts: Vec<_> = catalog[id].bindings.iter().map(|binding| binding.fact).collect();
        let mut loaded = self.loaded(id).map(Vec::from);
        let is_empty = || !facts.iter().any(|&fact| scan.has(fact)) && scan.rows(id).next().is_none();
        if loaded.is_none() && !files.is_empty() && outgrown.is_none() && is_empty() {
            loaded = fingerprint(&files)?;
            addition.tables.push((id, self.read_files(&files)?, facts.clone()));
        } else {
            let mut uses_files = false;
            if let Some(start) = outgrown {
                let new =
                    facts.iter().copied().filter(|&fact| !start.declares(&catalog[fact].name)).collect();
                let table;
                (table, uses_files) = self.widen(id, start, &files, volume)?;
                addition.tables.push((id, table, new));
            }
            if uses_files {
                loaded = fingerprint(&files)?;
            } else if !files.is_empty() {
                // Unknown files may be these, unless they left nothing.
                let loaded = loaded.as_deref().filter(|&loaded| loaded != UNKNOWN_FILES || !is_empty());
                self.warn_of_leaving_out(id, &files, loaded);
            }
        }
        for name in facts.iter().map(|&fact| &catalog[fact].name) {
            if let Some(loaded) =
                loaded.as_deref().filter(|&loaded| self.notes.get(LOADED, name) != Some(loaded))
            {
                self.notes.set(LOADED, name, loaded, &mut addition.entries);
            }
        }
        Ok(())
    }

    /// The files that a source was loaded from.
    fn loaded(&self, id: SourceId) -> Option<&[u8]> {
        let catalog = self.pipeline.catalog();
        catalog[id].bindings.iter().find_map(|binding| self.notes.get(LOADED, &catalog[binding.fact].name))
    }

    pub(super) fn warn_of_leaving_out(&self, id: SourceId, files: &[Load], loaded: Option<&[u8]>) {
        let (source, path) = (&self.pipeline.catalog()[id], &files[0].path);
        // A file may be removed once it is loaded.
        let is_other =
            fingerprint(files).is_ok_and(|now| now.as_deref() != loaded) && loaded != Some(UNKNOWN_FILES);
        let is_copied =
            || self.pipeline.sql().iter().flat_map(|sql| &sql.copies).any(|it| path.ends_with(&it.file));
        let is_option = !is_copied() && self.pipeline.default_file(id).is_none_or(|own| !path.ends_with(own));
        let (name, path) = (&source.name, path.display());
        let option = if is_option { "--load" } else { "its file" };
        if is_other {
            tracing::warn!(
                "source {name}: {option} was left out, though {path} is not what the data directory's facts came from. \
                 To add its rows, use `reachout send ADDR {path} --rows {name}`; to start from it, use a new directory"
            );
        } else if is_option {
            tracing::warn!(
                "source {name}: --load was left out, because the data directory already has its facts"
            );
        }
    }

    pub(super) fn read_files(&self, files: &[Load]) -> Result<Table> {
        let (scan, sources) = source::read(
            self.pipeline,
            (files, Sources::new(self.pipeline)),
            self.guard,
            &|_| {},
            |chunks| {
                let mut loader = Loader::new(self.pipeline, self.guard);
                for rows in chunks {
                    loader.rows(&rows, false)?;
                }
                Ok(loader.scan())
            },
        )?;
        Ok(Table { scan, sources })
    }

    /// A source's stored rows, with the columns that new declarations use, and whether those came from the files.
    fn widen(
        &self,
        id: SourceId,
        start: &Start,
        files: &[Load],
        volume: &dyn Volume,
    ) -> Result<(Table, bool)> {
        let name = &self.pipeline.catalog()[id].name;
        let refusal = |cause: &str| {
            Error::Stored(format!(
                "a new declaration uses a column of {name} that the data directory doesn't remember, and {cause}; \
                 nothing was changed. Give --load {name}=FILE with the table as it is now"
            ))
        };
        let earlier = start.compile(Compiler::default().among(&[]))?;
        let (mut tables, sources) = generations::history(volume, |_| true)?.recover(
            &earlier,
            self.guard,
            &mut Tail::new(0),
            |_| {},
        )?;
        let old = earlier.catalog().sources().find(|(_, old)| old.name == *name).map(|(old, _)| old);
        let old = old.ok_or_else(|| Error::Stored(format!("the stored pipeline has no source {name}")))?;
        let (stored, stored_names) = (tables.scan(), sources.own_names(old));
        drop(tables);

        // Slots keep their labels, and those that share a column tell where the stored rows have it.
        let mut names = self.sources.own_names(id);
        let mut places = vec![None; self.pipeline.catalog()[id].columns.len()];
        for (own, column) in &mut names {
            if let Some((known, place)) = stored_names.iter().find(|(known, _)| label(known) == label(own)) {
                (*own, places[*column]) = (known.clone(), Some(*place));
            }
        }
        if places.iter().all(Option::is_some) || stored.rows(old).next().is_none() {
            let fields: Vec<_> =
                names.into_iter().filter_map(|(own, column)| Some((own, places[column]?))).collect();
            return self.read_rows(id, &fields, stored.rows(old)).map(|table| (table, false));
        } else if files.is_empty() {
            return Err(refusal("there is no file to take it from"));
        }
        let table = self.read_files(files)?;
        let (own, known): (Vec<_>, Vec<_>) =
            places.iter().enumerate().filter_map(|(own, known)| Some((own, (*known)?))).unzip();
        let hasher = RandomState::new();
        if digest(table.scan.rows(id), &own, &hasher) != digest(stored.rows(old), &known, &hasher) {
            return Err(refusal(&format!("{} has other rows than the directory", files[0].path.display())));
        }
        tracing::warn!(
            "source {name}: new columns were taken from {}, which agrees with the data directory in all others",
            files[0].path.display()
        );
        Ok((table, true))
    }

    /// Loads remembered rows, of which `fields` name each slot's place.
    fn read_rows(
        &self,
        id: SourceId,
        fields: &[(String, usize)],
        rows: impl Iterator<Item = Vec<Option<Value>>>,
    ) -> Result<Table> {
        let (mut loader, mut sources) = (Loader::new(self.pipeline, self.guard), Sources::new(self.pipeline));
        let (mut spelled, mut typed) = (FeedRows::default(), RowChanges::new());
        for values in rows {
            spelled.clear();
            typed.clear();
            spell(id, fields, &values, &mut spelled);
            sources.read(&spelled, &mut typed)?;
            loader.rows(&typed, false)?;
        }
        Ok(Table { scan: loader.scan(), sources })
    }

    /// Makes the transaction after `tx`, if there is anything to load.
    fn apply(&mut self, Addition { tables, mut entries }: Addition, tx: u64) -> Result<Entries> {
        if tables.is_empty() {
            return Ok(entries);
        }
        let (catalog, mut updates, mut rows) = (self.pipeline.catalog(), Vec::new(), RowChanges::new());
        entries.clock(tx);
        for (id, Table { scan, sources }, facts) in tables {
            updates.extend(scan.facts().filter(|update| facts.contains(&update.fact)));
            let mut add = |spelled: &FeedRows| {
                entries.rows(catalog, spelled);
                self.sources.read(spelled, &mut rows)
            };
            // It tells a later start that the rows before it no longer matter.
            let mut truncate = FeedRows::default();
            truncate.push(id, RowAction::Truncate);
            add(&truncate).and_then(|()| sources.stored(&scan, add))?;
            tracing::info!("source {} is loaded as transaction {}", catalog[id].name, tx + 1);
        }
        self.tables.apply(Transaction {
            updates: &updates,
            rows: (&rows, 0..rows.len()),
            effects: Effects::Stored,
        })?;
        entries.transaction(&updates);
        Ok(entries)
    }
}

pub(super) fn files_of(loads: &[Load], source: SourceId) -> Vec<Load> {
    loads.iter().filter(|load| load.source == source.0).cloned().collect()
}

/// Each file's length and checksum, or `None` if there is no file. A pipe can't be read twice, so it is unknown.
pub(super) fn fingerprint(files: &[Load]) -> Result<Option<Vec<u8>>> {
    let mut print = Vec::new();
    for Load { path, .. } in files {
        let (path, part) = source::split_part(path);
        if path.as_os_str() == "-" || !path.metadata().map_err(failed("open", path))?.is_file() {
            return Ok(Some(UNKNOWN_FILES.into()));
        }
        let mut file =
            BufReader::with_capacity(1 << 16, std::fs::File::open(path).map_err(failed("open", path))?);
        let (mut length, mut checksum) = (0u64, crc32fast::Hasher::new());
        checksum.update(part.unwrap_or_default().as_bytes());
        while let block @ [_, ..] = file.fill_buf().map_err(failed("read", path))? {
            checksum.update(block);
            let count = block.len();
            length += count as u64;
            file.consume(count);
        }
        print.extend(length.to_le_bytes().into_iter().chain(checksum.finalize().to_le_bytes()));
    }
    Ok((!print.is_empty()).then_some(print))
}

/// The slot's label in a stored field's name.
fn label(own_name: &str) -> Option<&str> {
    own_name.split('\0').nth(1)
}

/// Adds an insert of a remembered row.
fn spell(source: SourceId, fields: &[(String, usize)], values: &[Option<Value>], into: &mut FeedRows) {
    let cell =
        |place: usize| values[place].as_ref().map_or(Cell::Null, |value| Cell::Text(value.to_string()));
    let Ok(row) = into.row(|row| {
        fields.iter().for_each(|(name, place)| row.field(name, &cell(*place)));
        Ok::<_, std::convert::Infallible>(())
    });
    into.push(source, RowAction::Insert(row));
}

/// The same for any order of the same rows, as far as these columns go.
fn digest(rows: impl Iterator<Item = Vec<Option<Value>>>, columns: &[usize], hasher: &RandomState) -> u128 {
    let texts = |row: Vec<Option<Value>>| {
        columns.iter().map(|&at| row[at].as_ref().map(Value::to_string)).collect::<Vec<_>>()
    };
    rows.map(|row| u128::from(hasher.hash_one(texts(row)))).sum()
}
