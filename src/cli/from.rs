//! `--from`, on `run` and `serve`: the pipeline's tables are a database's.

use super::args::{LoadArgs, PipelineArgs};
use super::progress::Progress;
use super::stages::Inlet;
use crate::source::{Load, Sources, Upstream};
use crate::{Engine, Pipeline, Result};
use clap::Args;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

#[derive(Args)]
#[command(next_help_heading = "PostgreSQL")]
pub(super) struct FromArgs {
    /// Copy the tables from this database, and follow it: postgresql://USER@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    from: Option<String>,
    /// Use this publication, and change nothing in the database but a replication slot
    #[arg(long, value_name = "NAME", requires = "from")]
    publication: Option<String>,
}

/// What a data directory means for a database's rows.
#[derive(Default)]
pub(super) struct Keeping {
    pub is_durable: bool,
    pub is_resumed: bool,
    pub recopies: bool,
}

/// Lets go of the database when it is dropped.
pub(super) struct Followed(pub Option<Arc<dyn Upstream>>);

impl FromArgs {
    pub fn is_given(&self) -> bool {
        self.from.is_some()
    }

    pub fn compile(
        &self,
        pipeline: &PipelineArgs,
        tables: &LoadArgs,
        clock: &str,
        keeping: Keeping,
    ) -> Result<(Pipeline, Followed)> {
        match &self.from {
            Some(url) => self.compile_against(url, pipeline, tables, clock, keeping),
            None => Ok((pipeline.compile_reading(&tables.form, &Ok)?.timed_by(clock)?, Followed(None))),
        }
    }

    #[cfg(feature = "postgres")]
    fn compile_against(
        &self,
        url: &str,
        pipeline: &PipelineArgs,
        tables: &LoadArgs,
        clock: &str,
        keeping: Keeping,
    ) -> Result<(Pipeline, Followed)> {
        use crate::postgres::{Database, Options};
        let Keeping { is_durable, is_resumed, recopies } = keeping;
        let database = Database::connect(
            url,
            Options { publication: self.publication.clone(), is_durable, is_resumed, recopies },
        )?;
        let pipeline =
            pipeline.compile_reading(&tables.form, &|text| database.complete(text))?.timed_by(clock)?;
        let named = tables.named(&pipeline)?;
        let upstream = database.feed(&pipeline, |source| named.iter().any(|(own, _)| *own == source.0))?;
        Ok((pipeline, Followed(Some(upstream))))
    }

    #[cfg(not(feature = "postgres"))]
    fn compile_against(
        &self,
        _: &str,
        _: &PipelineArgs,
        _: &LoadArgs,
        _: &str,
        _: Keeping,
    ) -> Result<(Pipeline, Followed)> {
        Err(crate::Error::Usage("--from needs a build with the feature `postgres`".into()))
    }
}

impl Followed {
    /// The files of the other sources. The database goes before a source's own file.
    pub fn loads(&self, tables: &LoadArgs, pipeline: &Pipeline, folder: &Path) -> Result<Vec<Load>> {
        let mut loads = tables.loads(pipeline, folder)?;
        loads.retain(|load| {
            self.0.iter().flat_map(|upstream| upstream.sources()).all(|fed| fed.0 != load.source)
        });
        Ok(loads)
    }

    /// Transaction 0.
    pub fn load(&self, tables: &LoadArgs, pipeline: &Pipeline, folder: &Path) -> Result<(Engine, Sources)> {
        const WHOLE: u64 = 1000;
        let loads = self.loads(tables, pipeline, folder)?;
        let copy = |upstream: &Arc<dyn Upstream>| {
            let bar = Progress::new("copying", WHOLE);
            upstream.copy(tables.guard(), &|done, total| bar.set(WHOLE * done / total.max(done + 1)))
        };
        tables.load_files(pipeline, &loads, self.0.as_ref().map(copy).transpose()?)
    }
}

impl Drop for Followed {
    fn drop(&mut self) {
        self.0.iter().for_each(|upstream| upstream.close());
    }
}

/// The first stage of `run`. Nothing is kept, so a commit counts as stored once it is passed on.
pub(super) fn ingest(upstream: &dyn Upstream, mut sources: Sources, inlet: &mut Inlet) -> Result<()> {
    let changes = upstream.start(None, true, Box::new(|| {}))?;
    for batch in &changes.batches {
        for commit in batch? {
            if !commit.rows.is_empty() {
                sources.read(&commit.rows, inlet.rows()).map_err(|error| upstream.give_up(error))?;
                inlet.commit()?;
            }
            changes.stored.store(commit.position, SeqCst);
        }
        inlet.flush()?;
    }
    Ok(())
}
