//! Where a data directory's rows are from. It stores this as a version and JSON, with its position in the stream.

use super::catalog::Picture;
use super::slot::Slot;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

const VERSION: u8 = 1;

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
        let read = match bytes {
            [VERSION, json @ ..] => serde_json::from_slice(json).map_err(|cause| cause.to_string()),
            _ => Err("it is of a later version".into()),
        };
        read.map_err(|cause| {
            Error::Stored(format!("the data directory's note of its database can't be read: {cause}"))
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        [vec![VERSION], serde_json::to_vec(self).expect("texts and numbers are JSON")].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::Origin;

    #[test]
    fn the_sample_of_version_1_is_read_whole() {
        let sample = [&[1], include_bytes!("../../tests/postgres/origin.json").trim_ascii_end()].concat();
        assert_eq!(Origin::from_bytes(&sample).unwrap().to_bytes(), sample);
        assert!(Origin::from_bytes(&[&[2], &sample[1..]].concat()).is_err());
    }
}
