//! Consecutive events of one file, ready to be sent.

use super::greet::Identity;
use crate::server::control::{Control, Count};
use crate::source::Generation;
use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine as _};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Of a stored mark.
const VERSION: u8 = 1;

#[derive(Default)]
pub(super) struct Batch {
    pub file: Arc<str>,
    /// The lines as they are sent, and for `--rejected` as they were written.
    pub wire: Vec<u8>,
    pub text: Vec<u8>,
    pub items: Vec<Item>,
    /// How many of the items are settled.
    pub done: usize,
    /// The input up to the last of them.
    pub end: Count,
    /// Set if the file is followed under a name.
    pub origin: Option<Arc<Origin>>,
    /// The first unsettled line's number on the present connection.
    pub on_link: u64,
    /// Whether its answers were printed, or are not to be.
    pub is_shown: bool,
}

/// An event: its line in the file, and where it ends in the batch's bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Item {
    pub line: u64,
    pub wire: usize,
    pub text: usize,
}

/// A generation of a followed file, and the input before it.
#[derive(Serialize, Deserialize)]
pub(super) struct Origin {
    pub generation: Generation,
    pub before: Count,
    /// For rows, the last header before it.
    pub heading: Vec<String>,
}

/// What the server keeps for a follower, besides its count. It is stored, so its fields must stay as they are.
#[derive(Serialize, Deserialize)]
pub(super) struct Mark {
    pub origin: Arc<Origin>,
    /// The rejections up to this number have been reported. Later lines are sent again after a restart, for theirs.
    pub reported: u64,
}

impl Batch {
    /// One without lines, that stands at this one's end.
    pub fn after(&self) -> Self {
        Self { file: self.file.clone(), end: self.end, origin: self.origin.clone(), ..Self::default() }
    }

    /// The number of the first unsettled line.
    pub fn seq(&self) -> u64 {
        self.end.seq + 1 - self.unsettled()
    }

    pub fn unsettled(&self) -> u64 {
        (self.items.len() - self.done) as u64
    }

    /// The line in the file and the text of an unsettled item.
    pub fn item(&self, offset: u64) -> (u64, &[u8]) {
        let at = self.done + offset as usize;
        (self.items[at].line, &self.text[self.before(at).text..self.items[at].text])
    }

    /// The unsettled lines, between one that numbers them and one that asks how far the server is.
    pub fn framed(&self, identity: &Identity, reported: u64) -> Vec<u8> {
        let mark = self.origin.clone().map(|origin| Mark { origin, reported }.encode()).unwrap_or_default();
        let (producer, sender) = (identity.name.clone(), identity.sender);
        let begin = Control::Begin { producer: producer.clone(), sender, next: self.seq(), mark };
        let sync = Control::Sync { producer, place: self.origin.as_ref().map(|_| self.end) };
        [&begin.line(), &self.wire[self.before(self.done).wire..], &sync.line()].concat()
    }

    fn before(&self, at: usize) -> Item {
        at.checked_sub(1).map_or_else(Item::default, |at| self.items[at])
    }
}

impl Mark {
    fn encode(self) -> String {
        let bytes = bincode::serde::encode_to_vec((VERSION, self), bincode::config::standard());
        BASE64_STANDARD_NO_PAD.encode(bytes.expect("writing to memory can't fail"))
    }

    pub fn decode(text: &str) -> Option<Self> {
        let bytes = BASE64_STANDARD_NO_PAD.decode(text).ok()?;
        let ((VERSION, mark), _) =
            bincode::serde::decode_from_slice(&bytes, bincode::config::standard()).ok()?
        else {
            return None;
        };
        Some(mark)
    }
}
