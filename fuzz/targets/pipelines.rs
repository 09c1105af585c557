//! No text makes the parser, the checker or the planner panic or hang.
#![no_main]

use reachout::{Engine, Pipeline};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(pipeline) = Pipeline::compile(text) {
        assert!(pipeline.queries().all(|query| !pipeline.cost(query).is_empty()));
        Engine::new(&pipeline).check_invariants();
    }
});
