//! Reads tables on a second thread, while the first puts their rows into the engine.

use super::schema::{Row, Schema};
use super::table::{self, Pace, Sink, Spot};
use super::tally::Tally;
use super::{Form, Lines, Separator, Sources};
use crate::engine::{Loader, RowChanges};
use crate::error::Quoted;
use crate::lang::sql::Copy;
use crate::plan::catalog::{Catalog, SourceId};
use crate::types::Type;
use crate::{Engine, Error, Pipeline, Result, Value};
use crossbeam_channel::{Sender, bounded};
use encoding_rs::Encoding;
use std::path::{Path, PathBuf};
use std::{io, mem, thread};

/// Rows in one chunk, and chunks on their way.
const CHUNK: usize = 1024;
const DEPTH: usize = 16;

/// A file to load into a source.
#[derive(Clone)]
pub(crate) struct Load {
    /// An index into the program's sources.
    pub source: usize,
    pub path: PathBuf,
    pub form: Form,
    /// The fields of a SQL table that it has, if not all.
    pub fields: Option<Vec<usize>>,
    /// SQL's statements before this byte of the pipeline run first.
    pub place: usize,
}

impl Load {
    /// In bytes, or 0 if that is unknown.
    pub fn size(&self) -> u64 {
        Lines::size(&self.path).ok().flatten().unwrap_or(0)
    }

    /// What the user's options say of a file goes before what `copy` does.
    pub fn of_copy(source: usize, copy: &Copy, folder: &Path, mut form: Form) -> Result<Self> {
        let unknown = |what, name: &str| {
            Error::Pipeline(format!("`copy` names the {what} {}, which is none", Quoted(name)))
        };
        if let (None, Some(sign)) = (form.separator, &copy.delimiter) {
            form.separator = Some(Separator::named(sign).ok_or_else(|| unknown("delimiter", sign))?);
        }
        if let (None, Some(name)) = (form.encoding, &copy.encoding) {
            // PostgreSQL writes `WIN1252` for `cp1252`.
            let label = name.to_ascii_lowercase().replace("windows-", "cp").replace("win", "cp");
            let encoding = Encoding::for_label_no_replacement(label.as_bytes());
            form.encoding = Some(encoding.ok_or_else(|| unknown("encoding", name))?);
        }
        (form.header, form.null) = (form.header.or(copy.header), copy.null.clone());
        let path = if copy.file == "-" { "-".into() } else { folder.join(&copy.file) };
        Ok(Self { source, path, form, fields: copy.fields.clone(), place: copy.place })
    }
}

/// An engine whose transaction 0 is these tables.
///
/// `guard` says whether memory has run out, and `progress` hears how many bytes have been read.
pub(crate) fn load(
    pipeline: &Pipeline,
    loads: &[Load],
    guard: fn() -> bool,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<(Engine, Sources)> {
    load_more(pipeline, (Loader::first(pipeline, guard), Sources::new(pipeline)), loads, guard, progress)
}

/// The same, after other sources' rows.
pub(crate) fn load_more(
    pipeline: &Pipeline,
    (mut loader, mut sources): (Loader, Sources),
    loads: &[Load],
    guard: fn() -> bool,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<(Engine, Sources)> {
    let (mut loads, mut earlier) = (loads.to_vec(), 0);
    // Files that no statement stands between are read together.
    let turn = |load: &Load| pipeline.opening().partition_point(|(_, span)| span.start < load.place);
    loads.sort_by_key(turn);
    for loads in loads.chunk_by(|a, b| turn(a) == turn(b)) {
        loader.open(loads[0].place)?;
        ((), sources) =
            read(pipeline, (loads, sources), guard, &|bytes| progress(earlier + bytes), |mut chunks| {
                (&mut chunks).try_for_each(|rows| loader.rows(&rows, false))
            })?;
        earlier += loads.iter().map(Load::size).sum::<u64>();
    }
    loader.open(usize::MAX)?;
    Ok((loader.finish()?, sources))
}

/// Hands the tables' rows to `consume`, as inserts. If a table is bad, what it made is thrown away.
pub(crate) fn read<T>(
    pipeline: &Pipeline,
    (loads, sources): (&[Load], Sources),
    guard: fn() -> bool,
    progress: &(dyn Fn(u64) + Sync),
    consume: impl FnOnce(&mut dyn Iterator<Item = RowChanges>) -> Result<T>,
) -> Result<(T, Sources)> {
    let (sender, chunks) = bounded(DEPTH);
    let (failure, failed) = bounded(1);
    thread::scope(|scope| {
        let reader = thread::Builder::new().name("tables".into()).spawn_scoped(scope, move || {
            let mut tables = Reader { sources, chunk: RowChanges::new(), sender, guard, bytes: 0 };
            let tallies = tables.load_all(pipeline, loads, progress).inspect_err(|_| _ = failure.send(()))?;
            // The consumer can go on while the warnings are worked out.
            drop(tables.sender);
            tallies.into_iter().flat_map(Tally::warnings).for_each(|warning| tracing::warn!("{warning}"));
            Ok(tables.sources)
        });
        let reader = reader.map_err(|cause| Error::Io("starting to read tables".into(), cause))?;
        let mut rows = chunks.into_iter();
        let made = consume(&mut rows);
        // Whichever side failed first has the cause.
        let reader_failed = !failed.is_empty();
        drop(rows);
        match (made, reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))) {
            (Err(error), _) if !reader_failed => Err(error),
            (made, sources) => sources.and_then(|sources| Ok((made?, sources))),
        }
    })
}

struct Reader {
    sources: Sources,
    chunk: RowChanges,
    sender: Sender<RowChanges>,
    guard: fn() -> bool,
    /// The size of the files that are done.
    bytes: u64,
}

impl Reader {
    fn load_all(
        &mut self,
        pipeline: &Pipeline,
        loads: &[Load],
        progress: &dyn Fn(u64),
    ) -> Result<Vec<Tally>> {
        let mut tallies = Vec::new();
        for (source, _) in pipeline.catalog().sources() {
            let schema = Schema::new(pipeline, source);
            let mut tally = Tally::new(&schema.name);
            for load in loads.iter().filter(|load| load.source == source.0) {
                let catalog = pipeline.catalog();
                let own = catalog[source]
                    .stored
                    .map(|id| Schema::of_table(catalog, &catalog[id], load.fields.as_deref()));
                let schema = own.as_ref().unwrap_or(&schema);
                let watched = watched(catalog, source, schema, &mut tally);
                self.load(load, (schema, &watched), &mut tally, progress)?;
            }
            tallies.push(tally);
        }
        send(&self.sender, &mut self.chunk).map(|()| tallies)
    }

    fn load(
        &mut self,
        load: &Load,
        (schema, watched): (&Schema, &[(usize, usize)]),
        tally: &mut Tally,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let lines = Lines::open_as(&load.path, load.form.encoding)?;
        tally.enter(lines.name());
        let (source, file, earlier) = (SourceId(load.source), lines.name().to_owned(), self.bytes);
        let mut sink = Table { reader: self, source, schema, watched, file, earlier, tally, progress };
        let names = table::read(lines, (&load.form, Pace::Whole), schema, &mut sink)?;
        self.sources.learn(source, &names);
        Ok(())
    }
}

/// The slots whose texts may split a group, each with its number in the tally: keys, and whatever a view reads.
fn watched(catalog: &Catalog, source: SourceId, schema: &Schema, tally: &mut Tally) -> Vec<(usize, usize)> {
    let read = catalog[source].stored.map_or(&[][..], |id| &catalog[id].packing[..catalog[id].worded]);
    let mut slots: Vec<_> = schema.slots.iter().enumerate().collect();
    slots.retain(|(_, slot)| slot.is_text_key() || (slot.ty == Type::Text && read.contains(&slot.column)));
    slots.sort_by_key(|(_, slot)| slot.column);
    slots.dedup_by_key(|(_, slot)| slot.column);
    slots.into_iter().map(|(at, slot)| (at, tally.watch(&slot.label))).collect()
}

/// Takes the rows of one file.
struct Table<'a> {
    reader: &'a mut Reader,
    source: SourceId,
    schema: &'a Schema,
    watched: &'a [(usize, usize)],
    file: String,
    /// The size of the files before it.
    earlier: u64,
    tally: &'a mut Tally,
    progress: &'a dyn Fn(u64),
}

impl Sink<Row> for Table<'_> {
    fn row(&mut self, Spot { line, .. }: Spot, row: &Row) -> Result<()> {
        let Self { reader: Reader { chunk, sender, .. }, schema, tally, .. } = self;
        let key = &row[schema.key.clone()];
        if key.contains(&None) {
            tally.left_out(line, "");
            return Ok(());
        }
        for binding in &schema.bindings {
            match binding.given_by(row) {
                Some((keys, value)) => tally.fact(line, binding.fact, &keys, value),
                None => tally.left_out(line, &binding.name),
            }
        }
        for &(slot, column) in self.watched {
            if let Some(Value::Text(text)) = &row[slot] {
                tally.text(line, column, text);
            }
        }
        if !key.is_empty() {
            tally.keyed_row(line, key, row);
        }
        if let Some(fields) = schema.fields.as_ref().filter(|fields| !fields.key.is_empty()) {
            tally.keyed_row(line, &fields.key.iter().map(|&slot| row[slot].clone()).collect::<Vec<_>>(), row);
        }
        schema
            .insert(self.source, row, chunk)
            .map_err(|error| error.at(format_args!("{}:{line}", self.file)))?;
        if chunk.len() >= CHUNK { send(sender, chunk) } else { Ok(()) }
    }

    fn bad(&mut self, spot: Spot, cause: Error) -> Result<()> {
        Err(cause.at(format_args!("{}:{}", self.file, spot.line)))
    }

    fn pause(&mut self, position: u64) -> Result<()> {
        self.reader.bytes = self.earlier + position;
        (self.progress)(self.reader.bytes);
        if (self.reader.guard)() {
            let source = &self.schema.name;
            return Err(Error::Limit(format!("the rows of {source} need more memory than --max-memory")));
        }
        Ok(())
    }
}

fn send(sender: &Sender<RowChanges>, chunk: &mut RowChanges) -> Result<()> {
    let next = chunk.like();
    let sent = sender.send(mem::replace(chunk, next));
    sent.map_err(|_| Error::Io("handing rows over".into(), io::ErrorKind::BrokenPipe.into()))
}
