//! The pipelines, fixtures and examples that ship with the crate.
//!
//! `REACHOUT_RECORD=1 cargo test --test pipelines` rewrites the fixtures and the recorded outputs. Review the
//! difference like code.

mod examples;
mod fixtures;
#[cfg(feature = "cli")]
mod outputs;

use std::fs;
use std::path::Path;

/// Checks a file of the repository against the text that it should have.
#[track_caller]
fn recorded(file: &str, text: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    let present = fs::read_to_string(&path).unwrap_or_default();
    if present != text && std::env::var_os("REACHOUT_RECORD").is_some() {
        fs::write(path, text).unwrap();
    } else {
        assert!(present == text, "{file} has\n{present}\nbut this run gives\n{text}");
    }
}
