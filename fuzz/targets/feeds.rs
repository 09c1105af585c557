//! No feed panics, a bad line changes no fact, and what the sources remember survives a restart.
#![no_main]

use reachout::probes::Stream;
use reachout::{Engine, Pipeline};
use std::sync::LazyLock;

const PIPELINE: &str = "
    source k key(id)
    weight price(o: int): decimal from k(id, p)
    relation bought(c: text) from k(c)
    weight heat(c: text): float from n(2, 3)
    function i(id: int): text";
static COMPILED: LazyLock<Pipeline> = LazyLock::new(|| Pipeline::compile(PIPELINE).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut stream, mut engine) = (Stream::new(&COMPILED), Engine::new(&COMPILED));
    for line in bytes.split(|byte| *byte == b'\n') {
        let (mut updates, before) = (Vec::new(), engine.stats().facts);
        let outcome = stream.parse(line, &mut updates).and_then(|()| stream.apply(&mut engine, &updates));
        if let Err(error) = outcome {
            assert!(
                engine.stats().facts == before && !error.to_string().contains(char::is_control),
                "{error:?}"
            );
        }
    }
    assert!(stream.survives_restart(&mut engine).unwrap());
});
