//! `reachout check`.

use super::args::PipelineArgs;
use crate::Result;
use clap::Args;

/// Report a pipeline's errors, or what each of its queries costs
#[derive(Args)]
#[command(after_help = "Example:\n  reachout check roads.flow")]
pub(super) struct Check {
    #[command(flatten)]
    pipeline: PipelineArgs,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let pipeline = self.pipeline.compile()?;
        let mut text = String::new();
        for query in pipeline.queries() {
            text += &format!("{}\n", pipeline.name(query));
            for line in pipeline.cost(query).lines() {
                text += &match line.trim().split_once(": ") {
                    Some((label, cost)) => format!("  {:<10}{cost}\n", format!("{label}: ")),
                    None => format!("  {line}\n"),
                };
            }
        }
        super::print(text)
    }
}
