//! No table panics, and every refusal names the file.
#![no_main]

use reachout::Pipeline;
use std::sync::LazyLock;
use tempfile::NamedTempFile;

const PIPELINES: [&str; 4] = [
    "weight w(a: text, b: int): decimal",
    "relation r(a: text)",
    "source s key(a) weight w(k: text): float from s(b, w)",
    "function f(k: int): text from s(2, 1)",
];
static COMPILED: LazyLock<[Pipeline; 4]> =
    LazyLock::new(|| PIPELINES.map(|text| Pipeline::compile(text).unwrap()));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    for pipeline in COMPILED.iter() {
        if let Err(error) = reachout::probes::count_rows(pipeline, file.path()) {
            assert!(error.to_string().contains(file.path().to_str().unwrap()), "{error}");
        }
    }
});
