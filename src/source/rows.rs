//! A stream of one source's plain rows. It is read as a table is, but each row is an event of its own.

use super::feed::own_name;
use super::schema::{Row, Schema};
use super::table::{self, Pace, Sink, Spot};
use super::{Form, Lines, Sources};
use crate::engine::RowChanges;
use crate::format::write_string;
use crate::plan::catalog::SourceId;
use crate::{Error, Pipeline, Result, Value};
use encoding_rs::Encoding;

/// Reads files of rows, one after another.
pub(crate) struct RowStream {
    target: Target,
    form: Form,
    /// The rows that lacked a cell, and so gave some declaration no fact.
    left_out: u64,
}

/// The source that the rows go to.
#[derive(Clone)]
struct Target {
    source: SourceId,
    schema: Schema,
    /// How each row's event begins.
    opening: Vec<u8>,
}

/// A row, with a value for each use of a column.
pub(crate) struct PlainRow<'a> {
    target: &'a Target,
    values: &'a Row,
}

/// Counts the rows that are left out, and passes the others on.
struct Sieve<'a, S> {
    target: &'a Target,
    file: String,
    left_out: &'a mut u64,
    sink: &'a mut S,
}

impl RowStream {
    /// `source` is an index into the program's sources.
    pub fn new(pipeline: &Pipeline, source: usize, form: Form) -> Self {
        let schema = Schema::new(pipeline, SourceId(source));
        let mut opening = br#"{"change":[{"kind":"insert","table":"#.to_vec();
        write_string(&mut opening, &schema.name);
        opening.extend_from_slice(br#","columnnames":["#);
        for (index, slot) in schema.slots.iter().enumerate() {
            opening.extend((index > 0).then_some(b','));
            write_string(&mut opening, &own_name(&slot.label, ""));
        }
        opening.extend_from_slice(br#"],"columnvalues":["#);
        Self { target: Target { source: SourceId(source), schema, opening }, form, left_out: 0 }
    }

    /// The one that the user named, which its files must be opened with.
    pub fn encoding(&self) -> Option<&'static Encoding> {
        self.form.encoding
    }

    /// Another like it, that warns of nothing.
    pub fn muted(&self) -> Self {
        Self { target: self.target.clone(), form: self.form.clone(), left_out: 1 }
    }

    /// A text that is the same for two streams if they read the same columns in the same way.
    pub fn columns(&self) -> String {
        let slots = self.target.schema.slots.iter();
        slots.map(|slot| format!("{:?}", (&slot.label, &slot.given, &slot.ty))).collect()
    }

    /// Reads one file to its end. Each file shows by itself how it is written, but may lack a header after one that had it.
    pub fn read(&mut self, lines: Lines, sink: &mut impl for<'r> Sink<PlainRow<'r>>) -> Result<()> {
        let (target, file) = (&self.target, lines.name().to_owned());
        let mut sieve = Sieve { target, file, left_out: &mut self.left_out, sink };
        let names = table::read(lines, (&self.form, Pace::Live), &target.schema, &mut sieve)?;
        if names.iter().any(|name| !name.is_empty()) {
            self.form.heading = names;
        }
        Ok(())
    }

    /// The last header that was read.
    pub fn heading(&self) -> &[String] {
        &self.form.heading
    }

    /// Goes on under a header that was read elsewhere.
    pub fn resume(&mut self, heading: &[String]) {
        self.form.heading = heading.into();
    }

    /// Goes on under the header of the source's loaded file, as the end of that file from `tail -f` needs.
    pub fn follow_load(&mut self, sources: &Sources) {
        self.resume(sources.heading(self.target.source));
    }

    /// Ends the stream.
    pub fn finish(&self) {
        if self.left_out > 1 {
            let (source, count) = (&self.target.schema.name, self.left_out);
            tracing::warn!(
                "source {source}: {count} rows in all left out of some declaration for an empty cell"
            );
        }
    }
}

impl PlainRow<'_> {
    /// Appends its insert.
    #[inline]
    pub fn insert(&self, changes: &mut RowChanges) -> Result<()> {
        self.target.schema.insert(self.target.source, self.values, changes)
    }

    /// Appends a line of a change feed, without its end, that means the same to a server with this pipeline.
    pub fn write_event(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.target.opening);
        for (index, value) in self.values.iter().enumerate() {
            out.extend((index > 0).then_some(b','));
            match value {
                None => out.extend_from_slice(b"null"),
                Some(Value::Text(text)) => write_string(out, text),
                Some(value) => write_string(out, &value.to_string()),
            }
        }
        out.extend_from_slice(b"]}]}");
    }
}

impl<S: for<'r> Sink<PlainRow<'r>>> Sink<Row> for Sieve<'_, S> {
    fn row(&mut self, spot: Spot, values: &Row) -> Result<()> {
        let schema = &self.target.schema;
        if let Some(slot) = values.iter().position(Option::is_none).filter(|_| schema.fields.is_none()) {
            *self.left_out += 1;
            // A stream may never end, so the first is told of at once.
            if *self.left_out == 1 {
                let (source, label, line) = (&schema.name, &schema.slots[slot].label, spot.line);
                let name = label.split_once('.').map_or(&**label, |(name, _)| name);
                let name = if values[schema.key.clone()].contains(&None) { source } else { name };
                tracing::warn!(
                    "source {source}: a row left out of {name} for an empty cell ({label}), first at {}:{line}",
                    self.file
                );
            }
            if values[schema.key.clone()].contains(&None) {
                return Ok(());
            }
        }
        self.sink.row(spot, &PlainRow { target: self.target, values })
    }

    fn bad(&mut self, spot: Spot, cause: Error) -> Result<()> {
        self.sink.bad(spot, cause)
    }

    fn pause(&mut self, position: u64) -> Result<()> {
        self.sink.pause(position)
    }
}
