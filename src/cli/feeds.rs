//! The options for a database's change feed.

use super::args::source_named;
use crate::error::Quoted;
use crate::format::Routes;
use crate::plan::catalog::SourceId;
use crate::{Error, Pipeline, Result};
use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Change feeds")]
pub(super) struct FeedArgs {
    /// The table of Debezium's or wal2json's feed that a source follows; * stands for any text; repeatable
    #[arg(long, value_name = "SOURCE=[SCHEMA.]TABLE")]
    table: Vec<String>,
}

impl FeedArgs {
    pub fn routes(&self, pipeline: &Pipeline) -> Result<Routes> {
        let chosen = self.table.iter().map(|given| {
            let wrong =
                || Error::Usage(format!("--table takes SOURCE=[SCHEMA.]TABLE, not {}", Quoted(given)));
            let (source, table) =
                given.split_once('=').filter(|(_, table)| !table.is_empty()).ok_or_else(wrong)?;
            Ok((SourceId(source_named(pipeline, "table", source)?), table.into()))
        });
        Ok(Routes::new(pipeline, &chosen.collect::<Result<Vec<_>>>()?))
    }
}
