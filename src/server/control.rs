//! The lines by which `send` keeps its place. They start with `@`, as no event does.
//!
//! ```text
//! @{"claim":{"producer":"app","sender":7}}     ←  {"standing":{"seq":2,"sender":7,…},"settled":1}
//! @{"begin":{"producer":"app","sender":7,"next":3,"mark":""}}
//! @00c0ffee00c0ffee w(a) += 1                  ←  {"ack":41}
//! @0123456789abcdef!expected 2 cells           ←  {"error":"expected 2 cells","line":4}
//! @{"sync":{"producer":"app","place":null}}    ←  {"standing":{"seq":3,…},"settled":5}
//! ```
//!
//! The digits before an event are the digest of the producer's input up to there, and may be left out. The server
//! stores digests and marks, and doesn't look into them.

use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub(crate) const SIGN: u8 = b'@';
const DIGITS: usize = 16;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Control {
    /// Takes a name from any earlier sender.
    Claim { producer: Arc<str>, sender: u64 },
    /// Numbers the following lines. It has no answer.
    Begin { producer: Arc<str>, sender: u64, next: u64, mark: String },
    /// Asks for the standing, after moving the producer on past lines that were no transactions.
    Sync { producer: Arc<str>, place: Option<Count> },
    /// Asks for the pipeline's text.
    Pipeline {},
}

/// A number of lines from the start of a producer's input, and their digest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Count {
    pub seq: u64,
    pub digest: u64,
}

/// What a server has of a producer.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Standing {
    pub seq: u64,
    /// 0 if the last to write had claimed nothing.
    pub sender: u64,
    pub digest: Option<u64>,
    pub mark: String,
}

/// The answer to `claim` and `sync`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Synced {
    pub standing: Option<Standing>,
    /// The connection's last line that is not inside a feed's open transaction.
    pub settled: u64,
}

/// What follows a digest.
pub(crate) enum Stamped<'a> {
    Event(&'a [u8]),
    /// Why the sender couldn't read the line.
    Bad(&'a [u8]),
}

impl Control {
    pub fn line(&self) -> Vec<u8> {
        let mut line = vec![SIGN];
        serde_json::to_writer(&mut line, self).expect("texts and numbers are JSON");
        line.push(b'\n');
        line
    }
}

impl Synced {
    pub fn parse(line: &[u8]) -> Option<Self> {
        line.starts_with(b"{\"standing\":").then(|| serde_json::from_slice(line).ok())?
    }
}

impl<'a> Stamped<'a> {
    /// Reads what follows the sign.
    #[inline]
    pub fn parse(line: &'a [u8]) -> Option<(Option<u64>, Self)> {
        let (digest, rest) = match line {
            [b' ' | b'!', ..] => (None, line),
            _ => (
                Some(u64::from_str_radix(str::from_utf8(line.get(..DIGITS)?).ok()?, 16).ok()?),
                &line[DIGITS..],
            ),
        };
        match rest {
            [b' ', event @ ..] => Some((digest, Self::Event(event))),
            [b'!', cause @ ..] => Some((digest, Self::Bad(cause))),
            _ => None,
        }
    }

    /// Appends the line, with its end.
    #[inline]
    pub fn write(&self, digest: Option<u64>, out: &mut Vec<u8>) {
        out.push(SIGN);
        if let Some(digest) = digest {
            out.extend((0..DIGITS).map(|at| b"0123456789abcdef"[(digest >> (60 - 4 * at)) as usize % 16]));
        }
        let (sign, rest) = match self {
            Self::Event(event) => (b' ', event),
            Self::Bad(cause) => (b'!', cause),
        };
        out.push(sign);
        out.extend_from_slice(rest);
        out.push(b'\n');
    }
}
