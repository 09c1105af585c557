//! Where a data directory's rows are from. It stores this as JSON, with its position in the stream.

use super::catalog::Picture;
use super::slot::Slot;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct Origin {
    /// As [`System`](super::slot::System) names it.
    pub database: String,
    pub slot: Slot,
    /// Whether the lasting slot goes on from these rows. Until it does, a restart copies them again.
    pub is_kept: bool,
    /// The publication, the time zone and the targets' signatures.
    pub signature: String,
    pub picture: Picture,
}

impl Origin {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let unread = |cause| {
            Error::Stored(format!("the data directory's note of its database can't be read: {cause}"))
        };
        serde_json::from_slice(bytes).map_err(unread)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("texts and numbers are JSON")
    }
}
