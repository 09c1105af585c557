//! Named bytes that are kept beside the facts, such as a consumer's place.
//!
//! The store doesn't look into them. The latest note of a kind and a name is the one that counts, and snapshots carry
//! those of every kind, known or not.

use super::entry::{Entries, Entry};
use std::collections::BTreeMap;

/// The kind of note that says which files a declaration was loaded from, and its bytes if that can't be told.
pub(super) const LOADED: &str = "loaded";
pub(super) const UNKNOWN_FILES: &[u8] = b"?";
/// Its bytes for a SQL table that was set up without files.
pub(super) const NO_FILES: &[u8] = b"-";

/// By kind, and then by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Notes(BTreeMap<String, BTreeMap<String, Vec<u8>>>);

impl Notes {
    pub fn get(&self, kind: &str, name: &str) -> Option<&[u8]> {
        self.0.get(kind)?.get(name).map(Vec::as_slice)
    }

    /// The names and the bytes of one kind.
    pub fn all(&self, kind: &str) -> impl Iterator<Item = (&str, &[u8])> {
        self.0.get(kind).into_iter().flatten().map(|(name, bytes)| (name.as_str(), bytes.as_slice()))
    }

    /// Sets a note, or with no bytes removes it, and adds that to a log's entries. It belongs to the transaction that
    /// is being added to them, or else stands between two.
    pub fn set(&mut self, kind: &str, name: &str, bytes: &[u8], entries: &mut Entries) {
        entries.push(&Entry::Note(kind, name, bytes));
        self.put(kind, name, bytes);
    }

    pub(super) fn put(&mut self, kind: &str, name: &str, bytes: &[u8]) {
        let named = self.0.entry(kind.into()).or_default();
        let _ = if bytes.is_empty() { named.remove(name) } else { named.insert(name.into(), bytes.into()) };
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.0.keys().flat_map(|kind| self.all(kind).map(|(name, bytes)| Entry::Note(kind, name, bytes)))
    }
}
