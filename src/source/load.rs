//! Reads tables on a second thread, while the first builds the engine from their facts.

use super::schema::Schema;
use super::tally::Tally;
use super::{Form, Lines, Sources, table};
use crate::{Error, Pipeline, Result, Update};
use crossbeam_channel::{Sender, bounded};
use std::path::PathBuf;
use std::{io, mem, thread};

/// Updates in one chunk, and chunks on their way.
const CHUNK: usize = 1024;
const DEPTH: usize = 16;

/// A file to load into a source.
pub(crate) struct Load {
    /// An index into the program's sources.
    pub source: usize,
    pub path: PathBuf,
    pub form: Form,
}

/// Hands the tables' facts to `consume`. If a table is bad, what it made is thrown away.
///
/// `guard` says whether memory has run out, and `progress` hears how many bytes have been read.
pub(crate) fn read<T>(
    pipeline: &Pipeline,
    loads: &[Load],
    guard: fn() -> bool,
    progress: &(dyn Fn(u64) + Sync),
    consume: impl FnOnce(&mut dyn Iterator<Item = Update>) -> Result<T>,
) -> Result<(T, Sources)> {
    let (sender, chunks) = bounded(DEPTH);
    let (failure, failed) = bounded(1);
    thread::scope(|scope| {
        let reader = thread::Builder::new().name("tables".into()).spawn_scoped(scope, move || {
            let mut loader =
                Loader { sources: Sources::new(pipeline), chunk: Vec::new(), sender, guard, bytes: 0 };
            let tallies = loader.load_all(pipeline, loads, progress).inspect_err(|_| _ = failure.send(()))?;
            // The consumer can go on while the warnings are worked out.
            drop(loader.sender);
            tallies.into_iter().filter_map(Tally::warning).for_each(|warning| tracing::warn!("{warning}"));
            Ok(loader.sources)
        });
        let reader = reader.map_err(|cause| Error::Io("starting to read tables".into(), cause))?;
        let mut facts = chunks.into_iter().flatten();
        let made = consume(&mut facts);
        // Whichever side failed first has the cause.
        let reader_failed = !failed.is_empty();
        drop(facts);
        match (made, reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))) {
            (Err(error), _) if !reader_failed => Err(error),
            (made, sources) => sources.and_then(|sources| Ok((made?, sources))),
        }
    })
}

struct Loader {
    sources: Sources,
    chunk: Vec<Update>,
    sender: Sender<Vec<Update>>,
    guard: fn() -> bool,
    /// The size of the files that are done.
    bytes: u64,
}

impl Loader {
    fn load_all(
        &mut self,
        pipeline: &Pipeline,
        loads: &[Load],
        progress: &dyn Fn(u64),
    ) -> Result<Vec<Tally>> {
        let mut tallies = Vec::new();
        for source in 0..pipeline.program().sources.len() {
            let schema = Schema::new(pipeline.program(), source);
            let mut tally = Tally::new(&schema.name);
            for load in loads.iter().filter(|load| load.source == source) {
                self.load(load, &schema, &mut tally, progress)?;
            }
            // With `key(…)`, only now is it known which rows stand.
            for update in self.sources.table(source).facts() {
                self.chunk.push(update);
                if self.chunk.len() >= CHUNK {
                    send(&self.sender, &mut self.chunk)?;
                }
            }
            tallies.push(tally);
        }
        send(&self.sender, &mut self.chunk).map(|()| tallies)
    }

    fn load(
        &mut self,
        load: &Load,
        schema: &Schema,
        tally: &mut Tally,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let lines = Lines::open_as(&load.path, load.form.encoding)?;
        tally.enter(lines.name());
        let (remembered, earlier) = (self.sources.table(load.source), self.bytes);
        let mut on_block = |position| {
            self.bytes = earlier + position;
            progress(self.bytes);
            if (self.guard)() {
                return Err(Error::Limit(format!(
                    "the rows of {} need more memory than --max-memory",
                    schema.name
                )));
            }
            Ok(())
        };
        let names = table::read(lines, &load.form, schema, &mut on_block, &mut |line, row| {
            let key = &row[schema.key.clone()];
            if key.contains(&None) {
                tally.left_out(line);
                return Ok(());
            }
            for binding in &schema.bindings {
                let Some((keys, value)) = binding.given_by(row) else {
                    tally.left_out(line);
                    continue;
                };
                tally.fact(line, binding.fact, &keys, value);
                if key.is_empty() {
                    self.chunk.push(binding.update(keys, Some(value)));
                }
            }
            if !key.is_empty() {
                tally.keyed_row(line, key, row);
            }
            remembered.load(row);
            if self.chunk.len() >= CHUNK { send(&self.sender, &mut self.chunk) } else { Ok(()) }
        })?;
        remembered.learn(&names);
        Ok(())
    }
}

fn send(sender: &Sender<Vec<Update>>, chunk: &mut Vec<Update>) -> Result<()> {
    let sent = sender.send(mem::replace(chunk, Vec::with_capacity(CHUNK)));
    sent.map_err(|_| Error::Io("handing facts over".into(), io::ErrorKind::BrokenPipe.into()))
}
