//! These tests stop short of the engine: they compare the facts that files and feeds give.

mod feeds;
mod lines;
mod tables;

use crate::engine::Action;
use crate::{Pipeline, Update};
use std::collections::BTreeMap;

/// Facts as events would spell them.
#[derive(Default)]
struct Facts(BTreeMap<String, String>);

impl Facts {
    fn apply(&mut self, pipeline: &Pipeline, updates: impl IntoIterator<Item = Update>) {
        for update in updates {
            let keys: Vec<_> = update.key.iter().map(ToString::to_string).collect();
            let fact = format!("{}({})", pipeline.program().facts[update.fact.0].name, keys.join(", "));
            match update.action {
                Action::Delete => self.0.remove(&fact),
                Action::Insert => self.0.insert(fact, String::new()),
                Action::Set(value) => self.0.insert(fact, format!(" = {value}")),
                Action::Add(_) => panic!("rows never add"),
            };
        }
    }

    fn listed(&self) -> String {
        self.0.iter().map(|(fact, value)| format!("{fact}{value}")).collect::<Vec<_>>().join("; ")
    }
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
