//! The middle stage: the only one that touches the engine.

use super::inlet::{Chunk, Step};
use super::outlet::Outlet;
use super::turn::Redefined;
use super::{Mark, Taker};
use crate::cli::args::{OnError, OutputArgs, Print};
use crate::cli::render::Layout;
use crate::engine::{Effects, Transaction};
use crate::error::bad_input;
use crate::format::{self, Read};
use crate::{Engine, Error, Result, Update};
use crossbeam_channel::{Receiver, select_biased};
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// While more input waits, results may wait so long. To wake the output costs as much as fifty lines.
const PATIENCE: Duration = Duration::from_millis(5);

/// How often a clock that follows the wall is moved, while nothing comes.
const TICK: Duration = Duration::from_millis(100);

pub(super) struct Circuit<'a, 'r> {
    /// The system takes the memory back faster than we can free it.
    engine: ManuallyDrop<Engine>,
    options: &'a OutputArgs,
    /// For the recorder, the updates that the last transaction's row changes amounted to.
    given: Vec<Update>,
    outlet: Outlet<'r>,
    redefined: Redefined,
    /// Transactions of the present batch, whose results are still to come.
    staged: u64,
    /// The same, if one of them may give a recursion no end. They are recorded once it is known that none does.
    held: Vec<Held>,
    /// Whether the error that ends the run has its line already.
    is_placed: bool,
    counts: Counts,
    started: Instant,
}

struct Held {
    chunk: Rc<Chunk>,
    step: usize,
    updates: Range<usize>,
    rows: Range<usize>,
    count: u64,
    given: Vec<Update>,
}

#[derive(Default)]
struct Counts {
    transactions: u64,
    updates: u64,
    reads: u64,
    skipped: u64,
}

impl<'a, 'r> Circuit<'a, 'r> {
    pub fn new(engine: Engine, options: &'a OutputArgs, outlet: Outlet<'r>) -> Self {
        let (engine, counts) = (ManuallyDrop::new(engine), Counts::default());
        Self {
            engine,
            options,
            redefined: Redefined::default(),
            given: Vec::new(),
            outlet,
            staged: 0,
            held: Vec::new(),
            is_placed: false,
            counts,
            started: Instant::now(),
        }
    }

    /// Works until the input ends, or an error or a signal stops it. Says whether the input ended.
    pub fn run(&mut self, chunks: &Taker<Chunk>, signal: &Receiver<()>) -> Result<bool> {
        if self.options.print == Print::Changes {
            if !self.options.skip_initial {
                self.print_rows()?;
            }
            for query in self.engine.pipeline().clone().queries() {
                self.engine.listen(query, true);
            }
        }
        let mut flushed = Instant::now();
        let ticks = if self.engine.follows_wall() {
            crossbeam_channel::tick(TICK)
        } else {
            crossbeam_channel::never()
        };
        self.pass_time()?;
        loop {
            if chunks.full.is_empty() {
                self.outlet.flush_recording()?;
            }
            if chunks.full.is_empty() || flushed.elapsed() > PATIENCE {
                self.outlet.flush()?;
                flushed = Instant::now();
            }
            let chunk = select_biased! {
                recv(signal) -> _ => break,
                recv(chunks.full) -> chunk => chunk,
                recv(ticks) -> _ => {
                    self.pass_time()?;
                    continue;
                }
            };
            let Ok(chunk) = chunk else { return Ok(true) };
            self.apply(&chunk)?;
            chunks.recycle(chunk);
        }
        // These lines have left the input, so nobody else can have them.
        chunks
            .full
            .try_iter()
            .take(chunks.full.len())
            .try_for_each(|chunk| self.apply(&chunk))
            .map(|()| false)
    }

    /// Reports all that was accepted, even after an error, and gives the outcome of the run.
    pub fn finish(mut self, applied: Result<()>) -> Result<()> {
        let mut outcome = applied.and(self.settle()).and(self.outlet.flush_recording());
        if outcome.is_ok() && self.options.print == Print::Final {
            outcome = self.print_rows();
        }
        self.engine.report_unmatched();
        if self.options.stats {
            crate::cli::note(&self.stats());
        }
        outcome.and(self.outlet.flush()).and(match self.counts.skipped {
            0 => Ok(()),
            1 => Err(bad_input!("1 bad line was skipped")),
            lines => Err(bad_input!("{lines} bad lines were skipped")),
        })
    }

    fn apply(&mut self, chunk: &Chunk) -> Result<()> {
        let may_redo = self.options.batch.get() > 1 && self.engine.pipeline().may_not_end();
        let (mut start, kept) = ((0, 0), may_redo.then(|| Rc::new(chunk.clone())));
        self.engine.look_at_wall();
        for (at, (_, step)) in chunk.steps.iter().enumerate() {
            let outcome = match *step {
                Step::Transaction(updates, rows) => {
                    let start = std::mem::replace(&mut start, (updates, rows));
                    match &kept {
                        None => {
                            self.transaction(chunk, start.0..updates, start.1..rows, self.options.batch.get())
                        }
                        Some(kept) => self.hold(kept, at, start.0..updates, start.1..rows),
                    }
                }
                Step::Mark(ref mark) => self.mark(mark),
                Step::Read(index) => self.read(&chunk.reads[index]),
                Step::Bad(ref cause) => Err(bad_input!("{cause}")),
            };
            if let Err(error) = outcome {
                self.reject(error, chunk, at)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn transaction(
        &mut self,
        chunk: &Chunk,
        updates: Range<usize>,
        rows: Range<usize>,
        batch: u64,
    ) -> Result<()> {
        let count = self.stage(chunk, updates.clone(), rows)?;
        if self.staged == batch {
            self.settle()?;
        }
        self.counts.transactions += 1;
        self.counts.updates += count;
        record(&mut self.outlet, &chunk.updates[updates], &self.given)?;
        self.outlet.flush_if_full()
    }

    /// Gives the number of updates that it amounted to.
    #[inline]
    fn stage(&mut self, chunk: &Chunk, updates: Range<usize>, rows: Range<usize>) -> Result<u64> {
        self.engine.expect(&chunk.updates, updates.clone());
        self.engine.expect_rows(&chunk.rows, rows.clone());
        let (updates, earlier) = (&chunk.updates[updates], self.engine.given());
        self.given.clear();
        let effects = if self.outlet.recorder.is_some() {
            Effects::Recorded(&mut self.given)
        } else {
            Effects::Applied
        };
        self.engine.stage(Transaction { updates, rows: (&chunk.rows, rows), effects })?;
        self.staged += 1;
        Ok(updates.len() as u64 + self.engine.given() - earlier)
    }

    fn hold(
        &mut self,
        chunk: &Rc<Chunk>,
        step: usize,
        updates: Range<usize>,
        rows: Range<usize>,
    ) -> Result<()> {
        let count = self.stage(chunk, updates.clone(), rows.clone())?;
        self.held.push(Held {
            chunk: chunk.clone(),
            step,
            updates,
            rows,
            count,
            given: std::mem::take(&mut self.given),
        });
        if self.staged == self.options.batch.get() {
            self.settle().and_then(|()| self.outlet.flush_if_full())
        } else {
            Ok(())
        }
    }

    #[inline]
    fn settle(&mut self) -> Result<()> {
        if std::mem::take(&mut self.staged) == 0 {
            return Ok(());
        }
        let settled = self.outlet.changes(|changes| {
            self.engine.settle(changes)?;
            self.redefined.report(&mut self.engine, changes)
        });
        if self.held.is_empty() { settled } else { self.release(settled) }
    }

    /// If the batch had no result, its transactions are applied one by one, so that only those at fault are rejected.
    fn release(&mut self, settled: Result<()>) -> Result<()> {
        let (held, is_undone) = (std::mem::take(&mut self.held), matches!(settled, Err(Error::Input(_))));
        settled.or_else(|error| if is_undone { Ok(()) } else { Err(error) })?;
        for Held { chunk, step, updates, rows, count, given } in held {
            if !is_undone {
                self.counts.transactions += 1;
                self.counts.updates += count;
                record(&mut self.outlet, &chunk.updates[updates], &given)?;
            } else if let Err(error) = self.transaction(&chunk, updates, rows, 1) {
                self.reject(error, &chunk, step).inspect_err(|_| self.is_placed = true)?;
            } else if let Some(recorder) = &mut self.outlet.recorder {
                recorder.cut()?;
            }
        }
        Ok(())
    }

    /// Within a batch, the clock waits for the next transaction.
    fn pass_time(&mut self) -> Result<()> {
        let mut given = None;
        if self.staged == 0 && self.engine.follows_wall() {
            self.outlet.changes(|changes| self.engine.pass_time(changes).map(|updates| given = updates))?;
        }
        let Some((given, recorder)) = given.zip(self.outlet.recorder.as_mut()) else { return Ok(()) };
        recorder.transaction(given.iter()).and_then(|()| recorder.cut())
    }

    fn mark(&mut self, mark: &Mark) -> Result<()> {
        self.settle()?;
        let Mark::Turn(pipeline) = mark else { return Ok(()) };
        self.redefined = Redefined::turn(&mut self.engine, pipeline, self.options.print == Print::Changes)?;
        self.outlet.turn(self.options.renderer(pipeline)?)
    }

    fn read(&mut self, read: &Read) -> Result<()> {
        if read.is_why && self.options.format == Some(Layout::Csv) {
            return Err(bad_input!("the facts behind a row don't fit in its CSV; ask with another --format"));
        }
        let is_cut = self.staged > 0;
        self.settle()?;
        if let Some(recorder) = self.outlet.recorder.as_mut().filter(|_| is_cut) {
            recorder.cut()?;
        }
        self.counts.reads += 1;
        let tx = self.engine.tx();
        if !read.is_why {
            return self.outlet.reply(tx, read.query, format::answer(&self.engine, read)?.map(Ok));
        }
        let why = self.engine.why(read.query, read.row())?;
        self.outlet.reply(tx, read.query, format::reasons(why, tx, read))
    }

    /// Fails, unless the line is merely bad and bad lines are to be skipped.
    #[cold]
    fn reject(&mut self, error: Error, chunk: &Chunk, step: usize) -> Result<()> {
        if self.is_placed {
            return Err(error);
        }
        chunk.set_aside(step, &error)?;
        let line = chunk.steps[step].0;
        let error = match &chunk.file {
            Some(file) if !matches!(error, Error::Io(..)) => error.at(format_args!("{file}:{line}")),
            _ => error,
        };
        if self.options.on_error == OnError::Stop || !matches!(error, Error::Input(_)) {
            return Err(error);
        }
        self.counts.skipped += 1;
        crate::cli::complain(&error);
        Ok(())
    }

    fn print_rows(&mut self) -> Result<()> {
        for query in self.engine.pipeline().queries() {
            for row in format::present(&self.engine, query, &[])? {
                self.outlet.changes(|changes| {
                    changes.push(row);
                    Ok(())
                })?;
                self.outlet.flush_if_full()?;
            }
        }
        Ok(())
    }

    fn stats(&self) -> String {
        let (counts, engine, seconds) =
            (&self.counts, self.engine.stats(), self.started.elapsed().as_secs_f64());
        let stats = serde_json::json!({
            "transactions": counts.transactions,
            "updates": counts.updates,
            "reads": counts.reads,
            "skipped": counts.skipped,
            "seconds": seconds,
            "updates_per_second": (counts.updates as f64 / seconds) as u64,
            "facts": engine.facts,
            "elements": engine.elements,
            "gates": engine.gates,
            "touched": engine.touched,
            "most_touched": engine.most_touched,
            "promotions": engine.promotions,
            "most_owned": engine.most_owned,
        });
        stats.to_string()
    }
}

#[inline]
fn record(outlet: &mut Outlet, updates: &[Update], given: &[Update]) -> Result<()> {
    let logged = updates.iter().filter(|update| update.is_logged()).chain(given);
    outlet.recorder.as_mut().map_or(Ok(()), |recorder| recorder.transaction(logged))
}
