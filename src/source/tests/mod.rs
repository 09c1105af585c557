//! These tests stop short of queries: they compare the facts that files and feeds give.

mod cells;
mod feeds;
mod graphs;
mod lines;
mod tables;

use crate::Engine;
use crate::engine::Action;

/// The facts, sorted, as events would spell them.
fn listed(engine: &mut Engine) -> String {
    let (scan, catalog) = (engine.scan(), engine.pipeline().catalog());
    let spell = |update: crate::Update| {
        let keys: Vec<_> = update.key.iter().map(ToString::to_string).collect();
        let value =
            if let Action::Set(value) = update.action { format!(" = {value}") } else { String::new() };
        format!("{}({}){value}", catalog[update.fact].name, keys.join(", "))
    };
    let mut facts: Vec<_> = scan.facts().map(spell).collect();
    facts.sort();
    facts.join("; ")
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
