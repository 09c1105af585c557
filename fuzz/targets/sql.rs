//! No SQL makes the parser, the binder or the planner panic or hang.
#![no_main]

use reachout::{Compiler, Engine};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(pipeline) = Compiler::default().sql().compile(text) {
        assert!(pipeline.queries().all(|view| !pipeline.cost(view).is_empty()));
        Engine::new(&pipeline).check_invariants();
    }
});
