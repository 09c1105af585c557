//! No stored bytes make recovery panic, with sound checksums or without.
#![no_main]

use reachout::Pipeline;
use std::sync::LazyLock;

static COMPILED: LazyLock<Pipeline> =
    LazyLock::new(|| Pipeline::compile(include_str!("../seeds/log.flow")).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for engine in reachout::probes::recover(&COMPILED, bytes).into_iter().flatten() {
        engine.check_invariants();
    }
});
