//! Takes facts from one pipeline to another, by the rules that stored facts follow.

use super::schema::{Declaration, Target};
use crate::engine::{Loader, Scan};
use crate::{Engine, Error, Pipeline, Result, Update};

pub(crate) struct Mapping {
    to: Pipeline,
    /// By the first pipeline's facts. With each, whether an update to it has been passed over.
    targets: Vec<(Declaration, Target, bool)>,
}

impl Mapping {
    pub fn new(from: &Pipeline, to: &Pipeline) -> Self {
        let declarations = from.catalog().facts().map(|(_, fact)| Declaration::new(from.catalog(), fact));
        let targets = declarations.map(|own| (own.clone(), own.target(to), false));
        Self { to: to.clone(), targets: targets.collect() }
    }

    /// `None`, with a warning the first time, if the second pipeline doesn't declare the fact.
    pub fn update(&mut self, mut update: Update) -> Result<Option<Update>> {
        let (declaration, target, was_passed) = &mut self.targets[update.fact.0];
        if let Some(fact) = target.admit(&mut update.action) {
            return Ok(Some(Update { fact, ..update }));
        } else if let Target::Changed(now) = target {
            let file = &self.to.script().file;
            return Err(Error::Stored(format!(
                "there are facts of `{declaration}`, but {file} now declares `{now}`"
            )));
        } else if !std::mem::replace(was_passed, true) {
            warn_of_passing(&declaration.to_string(), &self.to);
        }
        Ok(None)
    }

    /// An engine of the second pipeline, with the facts that one of the first had at `tx`.
    pub fn carry(&mut self, scan: Scan, tx: u64) -> Result<Engine> {
        let mut loader = Loader::new(&self.to, || false);
        scan.facts().try_for_each(|fact| loader.facts(self.update(fact)?))?;
        drop(scan);
        loader.resume_at(tx);
        loader.finish()
    }
}

pub(crate) fn warn_of_passing(declaration: &str, pipeline: &Pipeline) {
    tracing::warn!(
        "the facts of `{declaration}` are passed over, since {} doesn't declare it",
        pipeline.script().file
    );
}
