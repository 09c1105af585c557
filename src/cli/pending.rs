//! Stands in for the engine's methods of the same names, until it has them.

use crate::{Engine, Pipeline, Result, Update};

pub(crate) trait Pending {
    fn load_within(
        pipeline: &Pipeline,
        facts: impl IntoIterator<Item = Update>,
        _: fn() -> bool,
    ) -> Result<Engine> {
        Engine::load(pipeline, facts)
    }

    fn watch(&mut self, _: crate::QueryId, _: &[crate::Key], _: bool) {
        unimplemented!()
    }

    fn dot(&self) -> String {
        unimplemented!()
    }
}

impl Pending for Engine {}
impl Pending for Pipeline {}
