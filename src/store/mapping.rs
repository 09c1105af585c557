//! Takes facts from one pipeline to another, by the rules that stored facts follow.

use super::schema::{Declaration, Target};
use super::tables::{Conversion, Homeless, Shape};
use crate::engine::{Action, Loader, Scan, TableAction};
use crate::plan::catalog::Stored;
use crate::{Engine, Error, FactId, Pipeline, Result, Update};
use std::collections::HashMap;

pub(crate) struct Mapping {
    to: Pipeline,
    /// By the first pipeline's facts. With each, whether an update to it has been passed over.
    targets: Vec<(Declaration, Target, bool)>,
    /// By the facts of its SQL tables.
    conversions: HashMap<FactId, Conversion>,
}

impl Mapping {
    pub fn new(from: &Pipeline, to: &Pipeline) -> Self {
        let declarations = from.catalog().facts().map(|(_, fact)| Declaration::new(from.catalog(), fact));
        let targets = declarations.map(|own| (own.clone(), own.target(to), false));
        let conversion =
            |(_, own): (_, &Stored)| Some((own.present, Conversion::new(Shape::of(own), to.catalog())?));
        let conversions = from.catalog().stored().filter_map(conversion).collect();
        Self { to: to.clone(), targets: targets.collect(), conversions }
    }

    /// `None`, with a warning the first time, if the second pipeline doesn't declare the fact.
    pub fn update(&mut self, mut update: Update) -> Result<Option<Update>> {
        let (declaration, target, was_passed) = &mut self.targets[update.fact.0];
        if let Action::Table(TableAction::Row(event)) = &update.action {
            let (mut homeless, name) = (Homeless::default(), &declaration.name);
            let converted =
                self.conversions[&update.fact].convert(&self.to, event.map(|it| &**it), &mut homeless);
            if let Some(cause) = &homeless.cause {
                let file = &self.to.script().file;
                return Err(Error::Stored(format!(
                    "there are rows of the table `{name}`, but in {file} {cause}"
                )));
            } else if homeless.count() > 0 && !std::mem::replace(was_passed, true) {
                warn_of_passing(&format!("table {name}"), &self.to);
            }
            return Ok(converted.expect("the engine packed the row"));
        } else if let Some(fact) = target.admit(&mut update.action) {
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
