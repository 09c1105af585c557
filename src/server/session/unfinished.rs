//! Bounds the memory of input that has begun and not ended: long lines, and feeds' open transactions.
//!
//! With `--max-memory`, all connections together get a quarter of it. Large holders leave a quarter of that to the
//! small, so a few of them can't shut everyone out.

use crate::Update;
use crate::server::Limits;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// So much is never refused. Any line may be cut by the end of a read.
const FREE: usize = 4 << 10;
/// Up to this, a holder is small, and a line is parsed without a look at the memory.
const SMALL: usize = 128 << 10;

/// Like the memory limit, it is of the whole process.
static HELD: AtomicUsize = AtomicUsize::new(0);

pub(in crate::server) fn held() -> usize {
    HELD.load(Relaxed)
}

/// One connection's part of it.
#[derive(Default)]
pub(super) struct Share(usize);

/// Why input can't be held.
pub(super) struct Shortage {
    pub cause: String,
    /// Whether it might be, once others have finished.
    pub may_pass: bool,
}

impl Share {
    /// Makes it this large. If that is refused, it is given up whole.
    pub fn resize(&mut self, bytes: usize, what: &str, limits: &Limits) -> Result<(), Shortage> {
        let own = std::mem::replace(&mut self.0, bytes);
        if own == bytes {
            return Ok(());
        }
        let others = HELD.fetch_add(bytes.wrapping_sub(own), Relaxed) - own;
        let Some(memory) = limits.memory.filter(|_| bytes > own.max(FREE)) else { return Ok(()) };
        let most = if bytes > SMALL { memory / 16 * 3 } else { memory / 4 };
        let cause = if bytes > most {
            format!("{what} is longer than {most} bytes, which is all that --max-memory leaves for it")
        } else if others + bytes > most {
            format!(
                "{what} can't be held now: other connections' unfinished lines take {others} of the {most} bytes \
                 that --max-memory leaves for long lines"
            )
        } else if bytes > SMALL && (limits.meter.used)() + (bytes - own) > memory {
            format!("{what} can't be held now: the server's data takes all of --max-memory")
        } else {
            return Ok(());
        };
        *self = Self::default();
        Err(Shortage { cause, may_pass: bytes <= most })
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        HELD.fetch_sub(self.0, Relaxed);
    }
}

/// Refuses a long line whose parsed form, which is several times its size, may not fit.
#[inline]
pub(super) fn check_parsed_size(line: &[u8], limits: &Limits) -> Result<(), Shortage> {
    let Some(memory) = limits.memory.filter(|_| line.len() > SMALL) else { return Ok(()) };
    let changes = memchr::memchr2_iter(b';', b'{', line).count();
    let values = memchr::memchr3_iter(b',', b':', b'[', line).count();
    let needed = line.len() + changes * size_of::<Update>() + values * 16;
    if (limits.meter.used)() + needed <= memory {
        return Ok(());
    }
    let cause = format!(
        "the line needs about {needed} bytes once it is read, and --max-memory doesn't leave so many"
    );
    Err(Shortage { cause, may_pass: false })
}
