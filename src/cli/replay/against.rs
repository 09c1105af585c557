//! `replay --against`: runs two pipelines side by side.
//!
//! A query's rows are compared whole once. While they agree, they differ first where their changes do.

use crate::cli::args::{Folder, FormArgs, read_pipeline};
use crate::cli::playback::Playback;
use crate::cli::render::Layout;
use crate::cli::results::{Part, Results, Subject};
use crate::cli::{Format, note, print};
use crate::engine::Prefix;
use crate::error::bad_input;
use crate::format::{write_keys, write_row, write_value};
use crate::store::{Mapping, Transaction};
use crate::{Change, Compiler, Delta, Engine, Error, QueryId, Result, Update};
use serde_json::json;
use std::collections::BTreeSet;
use std::path::Path;

struct Comparison {
    /// The recorded pipeline's, and the other's.
    engines: [Engine; 2],
    /// The queries that have agreed so far, by their ids in each.
    agreeing: Vec<[QueryId; 2]>,
    /// By name: all that the recorded pipelines have had, and those that have differed.
    seen: BTreeSet<String>,
    differing: BTreeSet<String>,
    format: Format,
}

pub(super) fn compare(
    mut playback: Playback,
    path: &Path,
    only: &[String],
    format: Option<Layout>,
) -> Result<()> {
    let format = match Layout::or_default(format) {
        Layout::Json => Format::Json,
        Layout::Text => Format::Text,
        Layout::Csv => return Err(Error::Usage("--against prints json or text, not csv".into())),
    };
    let compiler = Compiler::default().file(&path.to_string_lossy());
    let (script, folder) = (compiler.script(&read_pipeline(path)?), path.with_file_name(""));
    let other = if only.is_empty() { compiler } else { compiler.among(only) }
        .compile_with(script, &Folder(&folder, &FormArgs::default(), &Ok))?;
    let (mut recorded, mut mapping) = (playback.engine()?, Mapping::new(&playback.pipeline, &other));
    let against = mapping.carry(recorded.scan(), recorded.tx())?;
    let (agreeing, seen, differing) = Default::default();
    let mut both = Comparison { engines: [recorded, against], agreeing, seen, differing, format };
    both.compare_rows()?;
    let mut transaction = Transaction::default();
    while let Some(approach) = playback.approach()? {
        if approach.turns {
            let engine = &mut both.engines[0];
            *engine =
                Mapping::new(engine.pipeline(), &playback.pipeline).carry(engine.scan(), engine.tx())?;
            (mapping, both.agreeing) = (Mapping::new(&playback.pipeline, &other), Vec::new());
        }
        playback.read(&mut transaction)?;
        let mapped =
            transaction.updates.iter().filter_map(|update| mapping.update(update.clone()).transpose());
        both.apply([&transaction.updates, &mapped.collect::<Result<Vec<_>>>()?])?;
        if approach.turns {
            both.compare_rows()?;
        }
    }
    both.conclude()
}

impl Comparison {
    /// Begins with the recorded pipeline's queries, but for those that have differed already.
    fn compare_rows(&mut self) -> Result<()> {
        let pipeline = self.engines[0].pipeline().clone();
        for own in pipeline.queries() {
            let name = pipeline.name(own);
            self.seen.insert(name.into());
            match self.engines[1].pipeline().query(name) {
                _ if self.differing.contains(name) => {}
                Err(_) => self.report(name, r#""missing":true"#, "the other pipeline doesn't have it")?,
                Ok(its) => {
                    let rows = |side: usize, id| Results::present(&self.engines[side], id, &[]);
                    let difference = rows(0, own)?.first_difference(&rows(1, its)?);
                    self.judge([own, its], difference)?;
                    self.listen([own, its], !self.differing.contains(name));
                }
            }
        }
        Ok(())
    }

    fn apply(&mut self, updates: [&[Update]; 2]) -> Result<()> {
        let (mut changes, tx) = ([Vec::new(), Vec::new()], self.engines[0].tx() + 1);
        for ((engine, updates), changes) in self.engines.iter_mut().zip(updates).zip(&mut changes) {
            let applied = engine.stage(updates.into()).and_then(|_| engine.settle(changes));
            applied.map_err(|error| error.at(format_args!("transaction {tx}")))?;
        }
        for ids in self.agreeing.clone() {
            let of = |side: usize| {
                let own = changes[side].iter().filter(|it: &&Change| it.query == ids[side]);
                Results::of(self.engines[side].pipeline(), own.cloned())
            };
            let difference = Results::first_difference(&of(0), &of(1));
            if difference.is_some() {
                self.listen(ids, false);
            }
            self.judge(ids, difference)?;
        }
        Ok(())
    }

    fn listen(&mut self, ids: [QueryId; 2], on: bool) {
        self.agreeing.retain(|other| *other != ids);
        self.agreeing.extend(on.then_some(ids));
        self.engines.iter_mut().zip(ids).for_each(|(engine, id)| engine.listen(id, on));
    }

    /// Reports a difference, if there is one, with what each side has there.
    fn judge(&mut self, ids: [QueryId; 2], difference: Option<Subject>) -> Result<()> {
        let Some(subject) = difference else { return Ok(()) };
        let rows = [0, 1].map(|side| {
            let (engine, id) = (&self.engines[side], ids[side]);
            let prefix: Prefix = subject.0.iter().map(|key| Some(key.into())).collect();
            // A key that doesn't fit the query has no row.
            let fits = engine.pipeline().logical()[id].arity() == prefix.len();
            fits.then(|| Results::present(engine, id, &prefix).ok()).flatten().unwrap_or_default()
        });
        let found = rows.each_ref().map(|rows| rows.get(&subject));
        let [recorded, against] = found.map(|found| match (found, &subject.1) {
            (Some(Delta::Value(Some(value))), _) => written(|out| write_value(out, value)),
            (Some(Delta::Term(_, count) | Delta::Row(_, count)), _) => count.to_string(),
            (found, Part::Answer) => found.is_some().to_string(),
            (_, Part::Term(_) | Part::Row(_)) => "0".into(),
            (_, Part::Value) => "null".into(),
        });
        let key = written(|out| write_keys(out, &subject.0));
        let (fields, words) = match (&subject.1, found[0].or(found[1])) {
            (_, Some(Delta::Row(row, _))) => {
                let row = written(|out| write_row(out, row));
                (format!(r#""row":{row}"#), format!("row {row}"))
            }
            (Part::Term(tokens), _) => (
                format!(r#""key":{key},"term":{}"#, json!(tokens)),
                format!("key {key}, term {}", json!(tokens)),
            ),
            _ => (format!(r#""key":{key}"#), format!("key {key}")),
        };
        let copies = if let Part::Row(_) = subject.1 { " copies" } else { "" };
        self.report(
            self.engines[0].pipeline().clone().name(ids[0]),
            &format!(r#"{fields},"recorded":{recorded},"against":{against}"#),
            &format!("{words} had {recorded}{copies}, and would have {against}"),
        )
    }

    fn report(&mut self, name: &str, fields: &str, words: &str) -> Result<()> {
        self.differing.insert(name.into());
        let tx = self.engines[0].tx();
        print(match self.format {
            Format::Json => format!("{{\"tx\":{tx},\"query\":{},{fields}}}\n", json!(name)),
            Format::Text => format!("{} first differs at transaction {tx}: {words}\n", name.escape_debug()),
        })
    }

    fn conclude(self) -> Result<()> {
        let (other, tx) = (self.engines[1].pipeline(), self.engines[1].tx());
        for name in other.queries().map(|query| other.name(query)).filter(|name| !self.seen.contains(*name)) {
            note(&format!("{name} is new, so there is nothing to compare it with"));
        }
        if !self.differing.is_empty() {
            return Err(bad_input!(
                "results differ for {} of {} queries",
                self.differing.len(),
                self.seen.len()
            ));
        }
        note(&format!("no results differ, up to transaction {tx}"));
        Ok(())
    }
}

fn written(write: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut out = Vec::new();
    write(&mut out);
    String::from_utf8_lossy(&out).into_owned()
}
