//! `reachout explain`.

use super::args::{LoadArgs, PipelineArgs};
use crate::Result;
use clap::{Args, ValueEnum};

/// A drawing of more gates than this can't be read.
const MOST_DRAWN: u64 = 300;

/// Print a pipeline's plan and, with data, its circuit's size and reach-out
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout explain roads.flow --load roads=roads.csv
  reachout explain roads.flow --format dot | dot -Tsvg > plan.svg")]
pub(super) struct Explain {
    #[command(flatten)]
    pipeline: PipelineArgs,
    /// How to print
    #[arg(long, value_enum, default_value_t = Drawing::Text)]
    format: Drawing,
    /// Load no tables, not even those that the pipeline names
    #[arg(long, conflicts_with = "load")]
    no_data: bool,
    #[command(flatten)]
    tables: LoadArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Drawing {
    Text,
    /// For Graphviz: the circuit if the data is small, and otherwise the plan
    Dot,
}

impl Explain {
    pub fn run(self) -> Result<()> {
        let pipeline = self.pipeline.compile_reading(&self.tables.form, &Ok)?;
        let loaded =
            (!self.no_data).then(|| self.tables.load(&pipeline, self.pipeline.folder())).transpose()?;
        let engine = loaded.as_ref().map(|(engine, _)| engine).filter(|engine| engine.stats().facts > 0);
        let text = match (self.format, engine) {
            (Drawing::Text, None) => pipeline.explain(),
            (Drawing::Text, Some(engine)) => {
                format!("{}\n\n{}", pipeline.explain().trim_end(), engine.explain())
            }
            (Drawing::Dot, Some(engine)) if engine.stats().gates <= MOST_DRAWN => engine.dot(),
            (Drawing::Dot, _) => pipeline.dot(),
        };
        // The system takes the memory back faster than we can free it.
        std::mem::forget(loaded);
        super::print(format!("{}\n", text.trim_end()))
    }
}
