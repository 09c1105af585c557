//! Limits how far an archive may expand, so that a small file can't take all time, memory or disk.

use super::{Position, refusal};
use std::io::{self, Read};
use std::sync::atomic::Ordering::Relaxed;

/// So much is always allowed.
const FREE: u64 = 256 << 20;
/// Beyond that, so many bytes for each of the file's own. One layer of gzip never comes to it.
const RATIO: u64 = 1100;

/// Fails once more has come through it than the file's bytes so far allow.
pub(super) struct Limited<R> {
    inner: R,
    expanded: u64,
    position: Position,
}

impl<R> Limited<R> {
    pub fn new(inner: R, position: &Position) -> Self {
        Self { inner, expanded: 0, position: position.clone() }
    }
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.expanded += length as u64;
        check(self.expanded, self.position.load(Relaxed)).map(|()| length)
    }
}

pub(in crate::source) fn check(expanded: u64, packed: u64) -> io::Result<()> {
    if expanded <= FREE.max(packed.saturating_mul(RATIO)) {
        return Ok(());
    }
    Err(refusal(format!(
        "it expands to over {} MiB and over {RATIO} times its size, which is the limit; unpack it first",
        FREE >> 20
    )))
}
