//! The bytes of one generation. A read waits for more, and gives none only when the generation is over.

use super::files::{Piece, read_at};
use super::trail::Trail;
use super::{POLL, lock};
use std::io::{self, Read};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

/// So many of the bytes that were read last are read again each time. If they differ, the file was truncated, though
/// it may have grown to its old size since.
const OVERLAP: usize = 4096;
/// How long a renamed file must be left alone before the next is begun. Its writers may not all have moved on.
const GRACE: Duration = Duration::from_millis(250);

pub(super) struct Tail {
    piece: Piece,
    trail: Arc<Mutex<Trail>>,
    offset: u64,
    /// The first bytes and the last.
    head: Vec<u8>,
    last: Vec<u8>,
    crc: crc32fast::Hasher,
    /// When the file was last changed, as of the last look for an earlier generation.
    looked: Option<SystemTime>,
    grew: Instant,
    has_ended: bool,
}

impl Tail {
    pub fn new(piece: Piece, trail: Arc<Mutex<Trail>>) -> Self {
        let (head, last, crc) = Default::default();
        Self {
            piece,
            trail,
            offset: 0,
            head,
            last,
            crc,
            looked: None,
            grew: Instant::now(),
            has_ended: false,
        }
    }

    /// Up to `most` bytes after the offset, unless those before it are not what they were.
    fn beyond(&self, piece: &Piece, most: usize) -> io::Result<Option<Vec<u8>>> {
        let mut bytes = read_at(&piece.file, self.offset - self.last.len() as u64, self.last.len() + most)?;
        Ok(bytes.starts_with(&self.last).then(|| bytes.split_off(self.last.len())))
    }

    fn take(&mut self, bytes: &[u8]) {
        self.head.extend(&bytes[..bytes.len().min(OVERLAP - self.head.len())]);
        self.last.extend(&bytes[bytes.len().saturating_sub(OVERLAP)..]);
        self.last.drain(..self.last.len().saturating_sub(OVERLAP));
        self.crc.update(bytes);
        (self.offset, self.grew) = (self.offset + bytes.len() as u64, Instant::now());
    }

    /// Before its first byte is read, a file may be written, copied and truncated without a trace in itself.
    fn yield_to_earlier(&mut self, has_bytes: bool) -> io::Result<bool> {
        let changed = Some(self.piece.file.metadata()?.modified()?);
        if std::mem::replace(&mut self.looked, changed) == changed && !has_bytes {
            return Ok(false);
        }
        let earlier = lock(&self.trail).copy_of_unread(&self.piece)?;
        Ok(earlier.map(|earlier| self.piece = earlier).is_some())
    }

    /// After a truncation: goes on in the copy, or ends.
    fn move_to_copy(&mut self) -> io::Result<()> {
        let trail = self.trail.clone();
        let mut trail = lock(&trail);
        for copy in trail.kin(&self.piece)? {
            let Some(copy) = copy.open()? else { continue };
            let start = read_at(&copy.file, 0, OVERLAP)?;
            // Lines that came between the copy and the truncation may have been read all the same.
            let is_shorter = copy.file.metadata()?.len() < self.offset;
            if !start.is_empty()
                && start.iter().zip(&self.head).all(|(a, b)| a == b)
                && (is_shorter || self.beyond(&copy, 0)?.is_some())
            {
                trail.learn_name(&copy)?;
                (self.piece, self.has_ended) = (copy, is_shorter);
                self.piece.is_copy = true;
                return if is_shorter { trail.pass(&self.piece, None) } else { Ok(()) };
            }
        }
        tracing::warn!(
            "{} was truncated after byte {}, and no copy is beside it; it is read again from its start, and lines \
             that came just before the truncation may be lost",
            self.piece.name,
            self.offset
        );
        self.has_ended = true;
        Ok(())
    }

    /// Whether nothing more is to be expected, apart from what is in the file now.
    fn is_over(&self) -> io::Result<bool> {
        let age = self.piece.file.metadata()?.modified()?.elapsed().unwrap_or_default();
        let is_quiet = self.piece.is_copy || age.max(self.grew.elapsed()) >= GRACE;
        let mut trail = lock(&self.trail);
        trail.watch_the_last()?;
        Ok(is_quiet && trail.has_moved_on(&self.piece)?)
    }
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (mut is_over, mut nap) = (false, Duration::from_millis(1));
        while !self.has_ended && !buffer.is_empty() {
            let Some(bytes) = self.beyond(&self.piece, buffer.len())? else {
                self.move_to_copy()?;
                continue;
            };
            if self.offset == 0 && self.yield_to_earlier(!bytes.is_empty())? {
                is_over = false;
            } else if !bytes.is_empty() {
                self.take(&bytes);
                buffer[..bytes.len()].copy_from_slice(&bytes);
                return Ok(bytes.len());
            } else if is_over {
                self.has_ended = true;
                lock(&self.trail).pass(&self.piece, Some((self.offset, self.crc.clone().finalize())))?;
            } else {
                is_over = self.is_over()?;
                if !is_over {
                    std::thread::sleep(nap);
                    nap = (nap * 2).min(POLL);
                }
            }
        }
        Ok(0)
    }
}
