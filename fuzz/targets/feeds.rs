//! No feed panics, a bad line gives no update, and what the sources remember survives a restart.
#![no_main]

use reachout::Pipeline;
use reachout::probes::Stream;
use std::sync::LazyLock;

const PIPELINE: &str = "
    source k key(id)
    weight price(o: int): decimal from k(id, p)
    relation bought(c: text) from k(c)
    weight heat(c: text): float from n(2, 3)
    function i(id: int): text";
static COMPILED: LazyLock<Pipeline> = LazyLock::new(|| Pipeline::compile(PIPELINE).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut stream = Stream::new(&COMPILED);
    for line in bytes.split(|byte| *byte == b'\n') {
        let mut updates = Vec::new();
        if let Err(error) = stream.parse(line, &mut updates) {
            assert!(updates.is_empty() && !error.to_string().contains(char::is_control), "{error:?}");
        }
    }
    assert!(stream.survives_restart());
});
