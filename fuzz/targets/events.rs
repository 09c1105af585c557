//! No line of events panics, a bad one gives no update, and no error carries a control character.
#![no_main]

use reachout::probes::Stream;
use reachout::{Engine, Pipeline};
use std::sync::LazyLock;

const PIPELINE: &str = "
    relation closed(t: text)
    weight road(a: text, b: int): int
    weight rate: decimal
    weight share(k: int): rational
    weight heat(k: int): float
    weight turn(k: int): mod(7)
    weight flags(k: int): bits
    weight why(k: int): provenance
    function county(t: text): int
    query degree(x) = count y where road(x, y)
    query total = sum k: share(k) * rate
    query warmth = sum k: heat(k)";
static COMPILED: LazyLock<Pipeline> = LazyLock::new(|| Pipeline::compile(PIPELINE).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut stream = Stream::new(&COMPILED);
    let mut engine = Engine::new(&COMPILED);
    for line in bytes.split(|byte| *byte == b'\n') {
        let mut updates = Vec::new();
        if let Err(error) = stream.parse(line, &mut updates) {
            assert!(updates.is_empty() && !error.to_string().contains(char::is_control), "{error:?}");
        }
        let before = engine.stats().facts;
        if engine.apply(&updates).is_err() {
            assert_eq!(engine.stats().facts, before);
        }
    }
    engine.check_invariants();
});
