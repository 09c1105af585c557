//! Gives a connection's lines their producer's numbers.

use crate::Result;
use crate::error::bad_input;
use crate::server::producers::{Sequence, Writer};
use serde::Deserialize;
use std::sync::Arc;

const PRODUCER_NAME: usize = 256;
const MARK: usize = 1 << 20;

#[derive(Default)]
pub(super) enum Numbering {
    #[default]
    None,
    /// With the next line's number.
    By(Arc<Writer>, u64),
    /// The line that was to begin it was bad. Without their numbers, the lines after it might be applied twice.
    Broken,
}

impl Numbering {
    pub fn begin(&mut self, writer: Result<(Writer, u64)>) -> Result<()> {
        *self = Self::Broken;
        let (writer, next) = writer?;
        if writer.mark.len() > MARK {
            return Err(bad_input!("a producer's mark is longer than {MARK} bytes, which is the limit"));
        }
        check_name(&writer.name)?;
        *self = Self::By(Arc::new(writer), next);
        Ok(())
    }

    /// Counts a line.
    #[inline]
    pub fn next(&mut self) -> Option<Sequence> {
        let Self::By(writer, next) = self else { return None };
        let seq = std::mem::replace(next, next.saturating_add(1));
        Some(Sequence { writer: writer.clone(), seq, digest: None })
    }

    /// Fails if a transaction with this number must not be applied.
    #[inline]
    pub fn check(&self, sequence: Option<&Sequence>) -> Result<()> {
        match (self, sequence) {
            // No number could follow it, so all later lines would pass for duplicates.
            (_, Some(Sequence { seq: u64::MAX, .. })) => {
                Err(bad_input!("a producer's numbers end at {}; go on under another name", u64::MAX - 1))
            }
            (Self::Broken, None) => {
                Err(bad_input!("the last `producer` line was bad, so this line has no number"))
            }
            _ => Ok(()),
        }
    }
}

/// The number that a line gives itself.
pub(super) fn own(producer: &str, seq: u64) -> Result<Sequence> {
    check_name(producer)?;
    Ok(Sequence {
        writer: Arc::new(Writer { name: producer.into(), ..Writer::default() }),
        seq,
        digest: None,
    })
}

/// The same, of a line whose changes are bad.
pub(super) fn of_bad_line(line: &[u8]) -> Option<Sequence> {
    #[derive(Deserialize)]
    struct Numbered<'a> {
        #[serde(borrow)]
        producer: &'a serde_json::value::RawValue,
        seq: &'a serde_json::value::RawValue,
    }
    let Numbered { producer, seq } = serde_json::from_slice(line).ok().filter(|_| !line.starts_with(b"["))?;
    // Either may be a string or a number.
    let word = |json: &str| serde_json::from_str(json).unwrap_or_else(|_| json.to_owned());
    own(&word(producer.get()), word(seq.get()).parse().ok()?).ok()
}

pub(super) fn check_name(name: &str) -> Result<()> {
    if name.len() > PRODUCER_NAME {
        return Err(bad_input!("a producer's name is longer than {PRODUCER_NAME} bytes, which is the limit"));
    }
    Ok(())
}
