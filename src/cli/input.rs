//! Where `run` and `send` take their events from: files, a pipe, or a log that is followed.

use super::args::{FormArgs, source_named};
use super::rejected::Rejected;
use crate::source::{Follower, Generation, Lines, RowStream};
use crate::{Error, Pipeline, Result};
use clap::{Args, ValueHint};
use encoding_rs::Encoding;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub(super) struct InputArgs {
    /// Files of events, reads or a database's changes; standard input if none or -
    #[arg(value_hint = ValueHint::FilePath)]
    pub events: Vec<PathBuf>,
    /// Keep reading the one file as it grows, through rotation by renaming or truncation
    #[arg(long)]
    follow: bool,
    /// The events are plain rows of this source: CSV, TSV or JSON Lines
    #[arg(long, value_name = "SOURCE")]
    pub rows: Option<String>,
    /// Append each rejected line to this file, with its place and cause
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    rejected: Option<PathBuf>,
}

pub(super) struct Input {
    pub files: Files,
    /// In bytes, where the input has an end that is known.
    pub size: Option<u64>,
    pub rejected: Option<Rejected>,
}

pub(super) enum Files {
    Listed(std::vec::IntoIter<PathBuf>),
    Followed(Follower),
}

impl InputArgs {
    pub fn is_given(&self) -> bool {
        !self.events.is_empty() || self.follow || self.rows.is_some() || self.rejected.is_some()
    }

    /// Checks all that can be checked without reading.
    pub fn open(&self) -> Result<Input> {
        let paths = if self.events.is_empty() { vec!["-".into()] } else { self.events.clone() };
        let (files, size) = match (self.follow, &paths[..]) {
            (true, [path]) => (Files::Followed(Follower::new(path)?), None),
            (true, _) => return Err(Error::Usage("--follow takes one file".into())),
            (false, _) => {
                let sizes = paths.iter().map(|path| Lines::size(path)).collect::<Result<Vec<_>>>()?;
                (Files::Listed(paths.clone().into_iter()), sizes.into_iter().sum())
            }
        };
        let whole = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        if self.rejected.as_ref().is_some_and(|own| paths.iter().any(|path| whole(path) == whole(own))) {
            return Err(Error::Usage("--rejected names a file of events, which would then never end".into()));
        }
        Ok(Input { files, size, rejected: self.rejected.as_deref().map(Rejected::open).transpose()? })
    }

    /// The reader for `--rows`.
    pub fn rows(&self, pipeline: &Pipeline, form: &FormArgs) -> Result<Option<RowStream>> {
        let Some(name) = &self.rows else { return Ok(None) };
        let source = source_named(pipeline, "rows", name)?;
        Ok(Some(RowStream::new(pipeline, source, form.of(pipeline, source)?)))
    }
}

impl Files {
    /// The next file. `begun` hears of each generation of a followed one, before it has any bytes.
    pub fn next(
        &mut self,
        encoding: Option<&'static Encoding>,
        begun: impl FnOnce(Generation) -> Result<()>,
    ) -> Result<Option<Lines>> {
        match self {
            Self::Listed(paths) => paths.next().map(|path| Lines::open_as(&path, encoding)).transpose(),
            Self::Followed(follower) => follower.next(encoding, begun).map(Some),
        }
    }
}
