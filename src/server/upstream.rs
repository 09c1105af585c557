//! What a data directory notes of the database that it follows.

use crate::Pipeline;
use crate::source::{Place, Upstream};
use crate::store::{Entries, Notes};

/// The kind of the two notes that make a [`Place`], and their names.
const UPSTREAM: &str = "upstream";
const POSITION: &str = "position";
const ORIGIN: &str = "origin";
/// The kind of the notes that say whose rows are copies, by source. One stays when its table leaves the pipeline.
const COPIED: &str = "copied";

pub(super) fn place(notes: &Notes) -> Option<Place> {
    let position = u64::from_le_bytes(notes.get(UPSTREAM, POSITION)?.try_into().ok()?);
    Some(Place { position, origin: notes.get(UPSTREAM, ORIGIN)?.into() })
}

pub(super) fn is_copied(notes: &Notes, table: &str) -> bool {
    notes.get(COPIED, table).is_some()
}

pub(super) fn note_position(position: u64, notes: &mut Notes, entries: &mut Entries) {
    notes.set(UPSTREAM, POSITION, &position.to_le_bytes(), entries);
}

pub(super) fn note_origin(
    origin: &[u8],
    (pipeline, upstream): (&Pipeline, &dyn Upstream),
    notes: &mut Notes,
    entries: &mut Entries,
) {
    if notes.get(UPSTREAM, ORIGIN) != Some(origin) {
        notes.set(UPSTREAM, ORIGIN, origin, entries);
    }
    for (id, source) in pipeline.catalog().sources() {
        let is_fed = upstream.sources().contains(&id);
        if is_fed != is_copied(notes, &source.name) {
            notes.set(COPIED, &source.name, if is_fed { b"+" } else { b"" }, entries);
        }
    }
}
